"""The units of a campaign. Each runs on one worker, and depends only on its arguments and the target."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import chain

from harqcheck.fuzz.campaign.corpus import clause_counts, replay, shipped_suite
from harqcheck.fuzz.generate.boundary_tests import boundary_tests
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.directed_tests import directed_tests
from harqcheck.fuzz.generate.survey import survey
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.features import applies
from harqcheck.fuzz.targets.harness import Harness, Urgency, first_faults
from harqcheck.fuzz.targets.play import BREAKDOWNS, Played, cut, end_of, unreported
from harqcheck.fuzz.targets.session import TargetFailure
from harqcheck.fuzz.triage.causes import Failure, Symptom, group, symptom_of
from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.ue import Turn

SHARD_SUBFRAMES = 20_000
MOST_CONNECTIONS = 1000
"""A shard ends here too, as when most configurations are declined."""
MOST_INQUIRIES = 6
SURVEY_SHARE = 90
"""The first shards each begin with this many connections of the survey."""


@dataclass(frozen=True)
class Aim:
    """What a campaign sends, and when it has found enough."""

    seed: int = 0
    config: Config | None = None
    """None to draw configurations."""
    edition: EditionName = "rel14"
    max_failures: int | None = None


@dataclass
class Totals:
    """What some part of a campaign did."""

    subframes: int = 0
    pusch: int = 0
    connections: int = 0
    failed: int = 0
    """How many of the connections showed a fault."""
    stored: int = 0
    vectors: int = 0
    declined: Counter[str] = field(default_factory=Counter)
    clauses: Counter[str] = field(default_factory=Counter)
    unreported: set[str] = field(default_factory=set)
    failures: list[Failure] = field(default_factory=list)
    familiar: list[Symptom] = field(default_factory=list)
    """Symptoms that need no shrinking, since they have led to one of the failures."""

    def add(self, other: "Totals") -> None:
        """Count another part in."""
        for name in ("subframes", "pusch", "connections", "failed", "stored", "vectors"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.declined += other.declined
        self.clauses += other.clauses
        self.unreported |= other.unreported
        self.failures += other.failures
        self.familiar += other.familiar

    def count(self, played: Played, clauses: Counter[str]) -> None:
        """Count a trace that was played."""
        if played.declined is not None:
            self.declined[played.declined] += 1
            return
        self.connections += 1
        self.failed += bool(played.faults)
        self.subframes += played.subframes
        self.pusch += len(played.sent)
        self.clauses.update(clauses)
        self.unreported.update(unreported(played.sent))


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """The model's memos are large and live long: searching them for cycles takes a quarter of the time."""
    before = gc.get_threshold()
    gc.set_threshold(200_000, 50, 100)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def introduce(harness: Harness) -> tuple[str, frozenset[str]]:
    """The target's name and features."""
    return harness.session.name, harness.session.features


def open_campaign(harness: Harness, aim: Aim, stored: Sequence[tuple[str, Trace]], suite: bool) -> Totals:
    """Replay the stored failures, then play the vectors of the suite and the scripts that apply."""
    shard = _Shard(harness, aim, Totals())
    for path, trace in stored:
        if harness.urgency() == Urgency.NONE:
            result = replay(harness, path, trace)
            shard.totals.failures += result.failures
            if result.played is not None:
                shard.totals.stored += result.played.declined is None
                shard.totals.count(result.played, result.clauses)
    if suite:
        shard.totals.vectors = sum(map(shard.play_script, shipped_suite().values()))
        for script in chain(directed_tests(aim.edition), boundary_tests(aim.edition)):
            shard.play_script(script)
    return shard.totals


@seldom_collecting()
def run_shard(
    harness: Harness, aim: Aim, index: int, earlier: Totals, subframes: int = SHARD_SUBFRAMES
) -> Totals:
    """Walk for some subframes. What `earlier` shards found saves shrinking, and changes no stimulus."""
    shard = _Shard(harness, aim, earlier)
    features = harness.session.features
    first = [] if aim.config else survey(features, aim.edition)[index * SURVEY_SHARE :][:SURVEY_SHARE]
    walker = Walker(f"{aim.seed}/{index}", features, aim.config, aim.edition, first=first)
    walked = 0
    for _ in range(MOST_CONNECTIONS):
        if walked >= subframes or shard.over:
            break
        plan = walker.plan()
        if shard.is_declined(plan.config):
            continue
        enb = walker.connect(plan)
        trace = enb.trace()
        if shard.play(trace, enb.ue.rulings):
            walked += end_of(trace) - trace.header.start + 1
    return shard.totals


class _Shard:
    def __init__(self, harness: Harness, aim: Aim, earlier: Totals) -> None:
        self._harness, self._aim, self._earlier = harness, aim, earlier
        self._inquiries = 0
        self.totals = Totals()
        self._declined: set[Config] = set()

    @property
    def _failures(self) -> list[Failure]:
        return self._earlier.failures + self.totals.failures

    @property
    def over(self) -> bool:
        wanted = self._aim.max_failures
        return self._harness.urgency() > Urgency.NONE or (
            wanted is not None and len(group(self._failures)) >= wanted
        )

    def is_declined(self, config: Config) -> bool:
        """Once a target has declined anything, it is asked before stimuli are made for it."""
        if self._declined and config not in self._declined:
            with suppress(TargetFailure):  # It will fail again, and be looked into, when it is played.
                if (reason := self._harness.session.reset(config, 0)) is not None:
                    self._declined.add(config)
                    self.totals.declined[reason] += 1
        return config in self._declined

    def play_script(self, script: Trace) -> bool:
        """Play what a sensible eNB would send of some stimuli, and say whether they applied."""
        features = self._harness.session.features
        if self.over or not applies(script, features, self._aim.edition, self._aim.config):
            return False
        ue = tidy(script)
        return self.play(ue.trace(), ue.rulings)

    def play(self, trace: Trace, rulings: Iterable[Ruling]) -> bool:
        """Play a trace of the model's, look into its faults, and say whether it was accepted."""
        self._harness.hurry(any(failure.fault.kind == "hang" for failure in self._failures))
        played = self._harness.play(trace)
        self.totals.count(played, clause_counts(rulings))
        if played.declined is not None:
            self._declined.add(trace.header.config)
        for fault in first_faults(played.faults):
            turns: list[Turn] = []
            tidy(cut(trace, fault.t), watch=turns.append)
            symptom = symptom_of(fault, trace, turns, shrunk=False)
            known = [failure.symptom for failure in self._failures]
            alike = (*known, *self._earlier.familiar, *self.totals.familiar)
            explained = any(other._replace(lasting=False).explains(symptom) for other in alike)
            # One that seems familiar is shrunk all the same, in case another fault lies behind it.
            rechecked = explained and fault.kind not in BREAKDOWNS and not self._inquiries
            if rechecked or (not explained and self._inquiries < MOST_INQUIRIES):
                self._inquiries += 1
                failure = self._harness.investigate(played, fault, known, self._aim.config is not None)
                self.totals.failures.append(failure)
                if not failure.symptom.flaky and failure.fault.kind == fault.kind:
                    self.totals.familiar.append(symptom)
        return played.declined is None

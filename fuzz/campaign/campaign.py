"""A campaign: known and stored failures, then fixed stimuli, then seeded shards until a limit is reached."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

from harqcheck.fuzz.campaign.baseline import Absent, Baseline, recall
from harqcheck.fuzz.campaign.explore import Visit, explore
from harqcheck.fuzz.campaign.fixed import FixedStimuli
from harqcheck.fuzz.campaign.pools import InlinePool, Pool, ProcessPool, Unit
from harqcheck.fuzz.campaign.record import Record, record_of
from harqcheck.fuzz.campaign.scope import in_scope
from harqcheck.fuzz.campaign.shard import (
    SHARD_SUBFRAMES,
    Aim,
    Place,
    Totals,
    introduce,
    play_scripts,
    play_shard,
    play_stored,
    reconsider,
)
from harqcheck.fuzz.campaign.walk import Generators, Shard
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.fuzz.enb.symptoms import WARNINGS
from harqcheck.fuzz.enb.traffic import ENB_FEATURES
from harqcheck.fuzz.targets.failure import Abandoned, Urgency
from harqcheck.fuzz.targets.features import FEATURES, config_needs
from harqcheck.fuzz.targets.harness import DEFAULT_TIMEOUT, Harness, TargetSpec
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.fuzz.triage.causes import Cause, folded
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

DEFAULT_SUBFRAMES = 500_000
DEFAULT_TIME = 45.0
GRACE = 5.0
"""Seconds past the time limit in which a failure that has been found is still looked into."""
GRACE_WITH_BASELINE = 40.0
"""Whether a failure is known, and how to know it again, shows only once it has been looked into."""
_MOST_REHEARSALS = 2


@dataclass
class CampaignResult:
    """What a campaign has found so far."""

    aim: Aim
    profile: Profile = field(default_factory=Profile)
    totals: Totals = field(default_factory=Totals)
    seconds: float = 0.0
    interrupted: bool = False
    parts: dict[str, tuple[int, int]] = field(default_factory=dict)
    """For the corpus and each set of scripts, how many of how many traces were played."""
    walked: int = 0
    """How many subframes of the fixed walk were played."""
    complete: bool = False
    """The fixed stimuli were all played a second time, with every cause that they had shown."""
    record: Record | None = None
    """Of that second play."""
    lacks_record: bool = False
    """The baseline needs a record, and has none that holds for this campaign."""
    missing: list[Absent] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The target's."""
        return self.profile.name

    @property
    def features(self) -> frozenset[str]:
        """The target's."""
        return self.profile.features

    @property
    def warnings(self) -> list[Cause]:
        """One of each kind, for what is legal but suspect. With `strict` they are among the `causes` too."""
        return [cause for cause in self.totals.causes if cause.failure.fault.kind in WARNINGS]

    @property
    def causes(self) -> list[Cause]:
        """The new causes, and then the known ones."""
        return [*self.new, *folded(cause for cause in self.totals.causes if cause.known)]

    @property
    def new(self) -> list[Cause]:
        """The causes that are not in the baseline. Of those that the corpus shows, none is left out."""
        harmless = () if self.aim.strict else WARNINGS
        new = folded(c for c in self.totals.causes if not c.known and c.failure.fault.kind not in harmless)
        most = self.aim.max_failures or len(new)
        return new[:most] + [cause for cause in new[most:] if cause.shown.stored]

    @property
    def for_baseline(self) -> list[Cause]:
        """The same causes, with each departure on its own."""
        names = {name for cause in self.causes for name in (cause.id, *cause.replaces)}
        return [cause for cause in self.totals.causes if cause.id in names]

    @property
    def absent(self) -> list[Absent]:
        """The baseline's failures that did not show."""
        return [
            each for each in self.missing if all(each.entry.id != cause.id for cause in self.totals.causes)
        ]

    @property
    def needs_record(self) -> bool:
        """Whether a new fault could pass for one of the causes. Of a flaky UE, no record can be kept."""
        triggers = [trigger for cause in self.causes for trigger in cause.triggers]
        return bool(triggers) and not self.profile.is_enb and not any(each.flaky for each in triggers)

    @property
    def coverage(self) -> dict[str, int]:
        """How often each clause was reached, of those that the target's features put within reach."""
        scope = in_scope(self.profile, self.aim.edition, self.aim.config)
        return {clause: self.totals.clauses[clause] for clause in sorted(scope | set(self.totals.clauses))}

    @property
    def percent(self) -> float:
        """The share of those clauses that was reached."""
        counts = self.coverage.values()
        return 100 * sum(map(bool, counts)) / max(len(counts), 1)

    @property
    def inconclusive(self) -> str | None:
        """Why a campaign without new failures is no pass."""
        totals = self.totals
        if self.interrupted:
            played, count = self.parts.get("the corpus", (0, 0))
            return "the campaign was interrupted" + f", with {count - played} of the corpus left" * (
                played < count
            )
        if totals.declined and not totals.connections:
            return f"the target declined every configuration: {totals.declined.most_common(1)[0][0]}"
        if self.profile.is_enb and totals.connections and not totals.pusch:
            return f"the target scheduled no PUSCH in {totals.subframes:,} subframes, so nothing was judged"
        return None if totals.pusch else "the campaign ended before any PUSCH was checked"


@dataclass
class Campaign:
    """With neither `max_time` nor `max_subframes`, it ends at whichever of their defaults comes first."""

    target: TargetSpec
    aim: Aim = field(default_factory=Aim)
    max_time: float | None = None
    max_subframes: int | None = None
    workers: int = 1
    cluster: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    stored: Sequence[tuple[str, Trace]] = ()
    """Failures to replay first, each with its path."""
    suite: bool = True
    """Whether to play the stimuli that do not depend on the seed."""
    baseline: Baseline | None = None
    for_baseline: bool = False
    """The causes are to be written as a baseline."""
    progress: Callable[[CampaignResult], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.max_time is None and self.max_subframes is None:
            self.max_time, self.max_subframes = DEFAULT_TIME, DEFAULT_SUBFRAMES
        self.outcome = CampaignResult(self.aim)
        self._started = time.monotonic()
        self._began: float | None = None
        self._spent = self._leeway = 0.0

    def interrupt(self) -> None:
        """Have `run` return soon with what it has. A signal handler may call this."""
        self.outcome.interrupted = True

    def explore(self, against: TargetSpec | None = None) -> tuple[list[str], list[Visit]]:
        """Visit open points, in at most half of the time allowed. Gives the targets' names too."""
        began = time.monotonic()

        def over() -> bool:
            return self.outcome.interrupted or time.monotonic() - began > (self.max_time or math.inf) / 2

        harnesses, visits = list[Harness](), list[Visit]()
        with suppress(Abandoned), ExitStack() as stack:
            targets = [self.target] if against is None else [self.target, against]
            harnesses = [stack.enter_context(Harness(each, self.timeout, self._urgency)) for each in targets]
            if any(harness.session.profile.is_enb for harness in harnesses):
                raise InputError("open points are a UE's; leave out --open-points and --against for an eNB")
            self._check_features(frozenset.intersection(*(harness.session.features for harness in harnesses)))
            visits = explore(harnesses, self.aim, over)
        self._spent = time.monotonic() - began
        return [harness.session.name for harness in harnesses], visits

    def run(self) -> CampaignResult:
        """Run to the end."""
        outcome = self.outcome
        piped = isinstance(self.target, str) and not self.target.startswith("python:")
        alone = piped and self.workers == 1 and self.cluster is None
        with suppress(Abandoned), seldom_collecting(), Generators(alone) as generators, self._pool() as pool:
            outcome.profile = pool.result(pool.submit(introduce, self.aim))
            self._check_features(outcome.features)
            self._started = time.monotonic() - self._spent
            for number in [None] * self.suite + list(range(generators.ahead)):
                generators.order(self._shard(number))
            self._replay(pool)
            # The time limit begins only now, so that it never cuts the corpus short.
            self._began = time.monotonic() - self._spent
            fixed = FixedStimuli(self._shard(None), generators) if self.suite else None
            if fixed:
                self._open(pool, fixed)
            self._walk(pool, generators)
            self._finish(pool, reconsider)
            if fixed:
                self._rehearse(pool, fixed)
        return outcome

    def _pool(self) -> Pool:
        if self.cluster is not None:
            from harqcheck.fuzz.campaign.cluster import ClusterPool

            return ClusterPool(self.target, self.timeout, self._urgency, self.cluster)
        if self.workers > 1:
            return ProcessPool(self.target, self.timeout, self._urgency, self.workers)
        return InlinePool(self.target, self.timeout, self._urgency)

    def _check_features(self, features: frozenset[str]) -> None:
        if not features & {"fdd", "tdd"}:
            listed = ", ".join(sorted(features)) or "none"
            raise InputError(f'the target needs "fdd" or "tdd" among its features; it lists {listed}')
        if self.aim.config and (missing := config_needs(self.aim.config) - (features & FEATURES)):
            raise InputError(f"this configuration needs {', '.join(sorted(missing))}, which the target lacks")
        unplayed = config_needs(self.aim.config or Config()) - ENB_FEATURES
        if unplayed and self.outcome.profile.is_enb:
            raise InputError(
                f"this configuration needs {', '.join(sorted(unplayed))}, which no eNB is played"
            )

    def _urgency(self) -> Urgency:
        if self.outcome.interrupted:
            return Urgency.ABANDON
        if self.max_time is None or self._began is None:
            return Urgency.NONE
        late = time.monotonic() - self._began - self.max_time - self._leeway
        grace = GRACE_WITH_BASELINE if self.baseline or self.for_baseline else GRACE
        return Urgency.NONE if late < 0 else Urgency.FINISH if late < grace else Urgency.STOP

    def _goes_on(self) -> bool:
        wanted = self.aim.max_failures
        return self._urgency() == Urgency.NONE and (wanted is None or len(self.outcome.new) < wanted)

    def _take(self, totals: Totals) -> None:
        if self.baseline is not None:
            totals.causes = list(map(self.baseline.marked, totals.causes))
        self.outcome.totals.add(totals)
        self.outcome.seconds = time.monotonic() - self._started
        self.progress(self.outcome)

    def _submit(self, pool: Pool, unit: Unit, place: Place, *arguments: object) -> Any:
        return pool.submit(unit, self.aim, self.outcome.totals.causes, place, *arguments)

    def _finish(self, pool: Pool, unit: Unit, *arguments: object) -> Place | None:
        """Resume a unit until it is done, or say where it was cut short. The corpus is never cut."""
        place: Place | None = Place()
        while place is not None and (
            not self.outcome.interrupted if unit is play_stored else self._goes_on()
        ):
            totals, place = pool.result(self._submit(pool, unit, place, *arguments))
            self._take(totals)
        return place

    def _play_part(self, pool: Pool, name: str, unit: Unit, traces: Sequence[object]) -> bool:
        left = self._finish(pool, unit, traces) if traces else None
        self.outcome.parts.setdefault(name, (left.traces if left else len(traces), len(traces)))
        return left is None

    def _replay(self, pool: Pool) -> None:
        if self.baseline is not None:
            self.aim = replace(self.aim, complete=self.baseline.complete)
            causes, self.outcome.missing = pool.result(
                pool.submit(recall, self.baseline.failures, self.aim.strict)
            )
            self._take(Totals(causes=causes))
        self._play_part(pool, "the corpus", play_stored, self.stored)

    def _open(self, pool: Pool, fixed: FixedStimuli) -> None:
        """Play the fixed stimuli, and hold the target to the baseline's record of them."""
        outcome, record = self.outcome, (self.baseline or Baseline()).record
        if outcome.needs_record and any(cause.known for cause in outcome.causes):
            fits = record is not None and record.fits(fixed.traces(), outcome.totals.causes)
            self.aim, outcome.lacks_record = replace(self.aim, record=record if fits else None), not fits
        with self._overrunning():
            outcome.walked, _ = self._play_fixed(pool, fixed)
            self._finish(pool, reconsider)
        self._rehearse(pool, fixed)
        outcome.totals.causes = [cause._replace(settled=True) for cause in outcome.totals.causes]

    def _rehearse(self, pool: Pool, fixed: FixedStimuli) -> None:
        """For a baseline, play the fixed stimuli as its readers will, until that adds nothing."""
        outcome, totals, whole = self.outcome, self.outcome.totals, fixed.shard.subframes == SHARD_SUBFRAMES
        if not self.for_baseline or not (whole or outcome.needs_record):
            return
        if not outcome.causes:
            outcome.complete = outcome.walked == SHARD_SUBFRAMES
            return
        self.aim = replace(self.aim, recording=True)
        for _ in range(_MOST_REHEARSALS):
            totals.causes.sort(key=attrgetter("id"))
            if outcome.record and outcome.record.follows(totals.causes):
                break
            causes = [cause._replace(probed=frozenset()) for cause in totals.causes]
            totals.causes, totals.onsets = causes, {}
            with self._overrunning():
                _, done = self._play_fixed(pool, fixed)
            outcome.complete |= done and whole
            outcome.record = record_of(fixed.traces(), causes, totals.onsets) if done else None

    @contextmanager
    def _overrunning(self) -> Iterator[None]:
        """A baseline that lacks a cause turns a later run red, so the fixed stimuli may overrun the time."""
        self._leeway = GRACE_WITH_BASELINE if self.for_baseline else 0.0
        yield
        self._leeway = 0.0

    def _play_fixed(self, pool: Pool, fixed: FixedStimuli) -> tuple[int, bool]:
        """How many subframes of the fixed walk were played, and whether nothing was left."""
        done = [self._play_part(pool, name, play_scripts, scripts) for name, scripts in fixed.scripts.items()]
        left = self._finish(pool, play_shard, fixed.shard, fixed.connections) if self._goes_on() else Place()
        return left.subframes if left is not None else fixed.shard.subframes, left is None and all(done)

    def _shard(self, number: int | None) -> Shard:
        """A shard of the walk or, for None, the one that is the same for every seed."""
        subframes, aim = SHARD_SUBFRAMES, self.aim
        if self.max_subframes is not None:
            subframes = min(subframes, self.max_subframes - (number or 0) * SHARD_SUBFRAMES)
        seed = None if number is None else aim.seed
        return Shard(seed, number or 0, subframes, self.outcome.profile, aim.edition, aim.config)

    def _walk(self, pool: Pool, generators: Generators) -> None:
        """Keep the pool busy with one shard after another. Each is told of the causes found so far."""
        totals, number = self.outcome.totals, 0
        running: list[tuple[Any, tuple[object, ...]]] = []
        while True:
            hopeless = number >= 2 + len(running) and not totals.connections
            due = self._shard(number).subframes > 0 and not hopeless and self._goes_on()
            if finished := next((each for each in running if each[0].done()), None):
                running.remove(finished)
                done, place = pool.result(finished[0])
                self._take(done)
                if place is not None and self._goes_on():
                    running.append((self._submit(pool, play_shard, place, *finished[1]), finished[1]))
            elif due and len(running) < pool.width:
                # Stimuli are not made ahead for a target that would decline most of them.
                for ahead in range(generators.ahead if totals.declined.total() <= totals.connections else 0):
                    generators.order(self._shard(number + ahead))
                arguments = self._shard(number), generators.collect(self._shard(number))
                running.append((self._submit(pool, play_shard, Place(), *arguments), arguments))
                number += 1
            elif running and (self._urgency() > Urgency.NONE or self._goes_on()):
                pool.wait([future for future, _ in running])
            else:
                return

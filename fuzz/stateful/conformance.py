"""Tests that the UE that runs is the one that was proved. `verify` shows no proof unless this passes.

`explore` needs no proofs, so it can run beside the solver. It notes the first trace that breaks each
property. `conclude` is then told which properties were proved, since only those must hold.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any, NamedTuple

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)
from msgspec.structs import replace

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.stateful.blind_enb import BlindEnb
from harqcheck.fuzz.stateful.modes import configurations
from harqcheck.fuzz.triage.shrink import Enough, shrink
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FLAGS, Flag
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.lte.mac.step import STEP_DECISIONS
from harqcheck.model.ue.preconditions import broken_assumption
from harqcheck.model.ue.simulate import Run, simulate
from harqcheck.model.ue.ue import Ue
from harqcheck.properties.conformance.judge import Breach, Judgement, judge_trace
from harqcheck.properties.monitor.monitor import check_trace

DEFAULT_STEPS = 200
STEPS_A_CONNECTION = 6
LEAST_JUDGED, LEAST_JUDGED_IN_SCOPE = 0.4, 0.02
"""The share of occasions that open points must leave to the judge: in all modes, and in one configuration,
which may be one that lives at open points, such as bundling with gaps and SPS."""
MOST_SHRINKS = 300

_ACKS = st.sampled_from((0.3, 0.0, 0.7))


class Counterexample(NamedTuple):
    """A trace as the UE answered it, and what is wrong with it."""

    trace: Trace
    breach: Breach


class Conformance(NamedTuple):
    """The outcome of the test. It passed if there is no `failure`."""

    steps: int
    judged: int
    failure: Counterexample | None = None

    @property
    def title(self) -> str:
        """The outcome in words."""
        if self.failure is None:
            return "The UE that runs answered as the one that was proved"
        return "The UE that runs is not the one that was proved"


@dataclass
class Exploration:
    """What the machine has met so far."""

    steps: int = 0
    judged: int = 0
    excused: int = 0
    premises_met: set[str] = field(default_factory=set)
    latest: Trace | None = None
    broken: dict[str | None, Counterexample] = field(default_factory=dict)
    """The first counterexample to each property. Under None is one that fails whatever is proved."""


def examine(stimuli: Trace, edition: Edition) -> tuple[Run, Judgement]:
    """Play stimuli to the UE, by the paths that users' commands take, and judge its answers."""
    try:
        run = simulate(stimuli, edition)
        judgement = judge_trace(run.trace, run.points, edition)
        judgement.breaches += _other_paths(run, edition)
    except Exception as error:  # Whatever the model raises on legal stimuli is a fault of the model.
        crash = Breach(stimuli.header.end or 0, 0, f"The model crashed: {error!r}")
        return Run(stimuli, ()), Judgement([crash])
    return run, judgement


def _other_paths(run: Run, edition: Edition) -> Iterator[Breach]:
    """`check`, a target and an explained run all share the UE's code, and must agree with `simulate`."""
    trace, end = run.trace, run.trace.header.end or 0
    # Past an open point the monitor follows every possible state, which is slow and no test of the UE.
    certain = min((point.t for point in run.points if point.scope == "process"), default=end)
    for violation in check_trace(_through(trace, certain), edition).violations:
        if violation.party == "ue":
            yield Breach(violation.t, violation.cell, f"`check` rejects the model's UE: {violation.message}")
    explained = simulate(trace, edition, explain=True)
    # The first decision of a step has the step's inputs as its facts, and the others follow from those.
    later = set(STEP_DECISIONS[1:])
    distinct = {id(ruling): ruling for ruling in explained.rulings if ruling.decision not in later}
    for ruling in distinct.values():
        if cause := broken_assumption(rules_of(edition), trace.header.config, ruling.decision, ruling.facts):
            yield Breach(end, 0, f"No proof covers what the UE asks: {cause}")
    sent = {event for event in trace.events if isinstance(event, ev.Pusch)}
    for path, events in (
        ("in one batch", Ue(trace.header.config, edition).run(trace.stimuli, end)),
        ("when it explains itself", explained.trace.events),
    ):
        differences = sent.symmetric_difference(event for event in events if isinstance(event, ev.Pusch))
        for pusch in sorted(differences, key=ev.air_order)[:1]:
            yield Breach(pusch.t, pusch.cell, f"The UE answers otherwise {path}")


def _through(trace: Trace, end: int) -> Trace:
    return Trace(replace(trace.header, end=end), tuple(event for event in trace.events if event.t <= end))


class ConformanceMachine(RuleBasedStateMachine):
    """One run is one connection. A rule covers many subframes, and the whole is judged when it ends.

    The configuration changes from run to run behind Hypothesis's back, so no draw may depend on it.
    """

    def __init__(self, edition: Edition, config: Config, scoped: bool, seed: str, found: Exploration) -> None:
        super().__init__()
        self._edition, self._scoped, self._found = edition, scoped, found
        self._dice = Dice(seed)
        self._flags = [flag for flag in FLAGS if getattr(config, flag.key)]
        # Half of the connections pass the wrap of the SFN.
        start = self._dice.pick((self._dice.below(80), SFN_WRAP - 20 - self._dice.below(80)))
        self._enb = BlindEnb(rules_of(edition), config, start, self._dice)

    @initialize()
    def connect(self) -> None:
        """Put every mode to work, however few steps follow."""
        enb = self._enb
        enb.play(50, load=0.5, acks=0.3)
        enb.random_access(30, acks=0.1)
        enb.send(ev.RaDone)
        if enb.sps_command(release=False, acks=0.3):
            enb.play(50, load=0.1, acks=0.5)
            enb.send(ev.Data, available=False)
            enb.play(70, load=0, acks=0.5)
            enb.send(ev.Data, available=True)
        for flag in self._flags:
            self._try_out(flag)

    def _try_out(self, flag: Flag) -> None:
        """Schedule with a feature's flag set and then cleared, each with and without data."""
        for kinds in (flag.set_by, flag.cleared_by):
            self._enb.send_any(kinds)
            self._enb.sps_command(release=False, acks=0.3)
            for data in (False, True):
                self._enb.send(ev.Data, available=data)
                self._enb.play(25, load=0.5, acks=0.3)

    @rule(subframes=st.integers(10, 50), load=st.sampled_from((0.3, 0.1, 0.9)), acks=_ACKS)
    def schedule(self, subframes: int, load: float, acks: float) -> None:
        """Grant and give feedback."""
        self._step().play(subframes, load, acks)

    @rule(subframes=st.integers(10, 80), acks=st.sampled_from((0.0, 0.1)))
    def answer(self, subframes: int, acks: float) -> None:
        """Grant nothing, so that retransmissions run to the limit."""
        self._step().play(subframes, 0, acks)

    @rule(attempts=st.lists(st.integers(0, 50), min_size=1, max_size=2), acks=_ACKS)
    def random_access(self, attempts: list[int], acks: float) -> None:
        """Go through random access, with this many subframes after each RAR."""
        enb = self._step()
        for subframes in attempts:
            enb.random_access(subframes, acks)
        enb.send(ev.RaDone)
        enb.play(10, 0.1, acks)

    @rule(release=st.sampled_from((False, False, True)), acks=_ACKS)
    def semi_persistent(self, release: bool, acks: float) -> None:
        """Activate or release the configured grant, if there is SPS."""
        self._step().sps_command(release, acks)
        self._enb.play(30, 0.1, acks)

    @rule(kind=st.sampled_from((ev.MacReset, ev.TaExpiry)), acks=_ACKS)
    def interrupt(self, kind: type[ev.Event], acks: float) -> None:
        """Flush the buffers from outside HARQ. Then set or clear each flag that the configuration has."""
        self._step().send(kind)
        self._enb.play(15, 0.4, acks)
        for flag in self._flags:
            self._enb.send_any(self._dice.pick((flag.cleared_by, flag.cleared_by, flag.set_by)))
        self._enb.play(20, 0.4, acks)

    @rule(limit=st.sampled_from((None, 1, 2, 4, 7, 28)), data=st.booleans())
    def upper_layers(self, limit: int | None, data: bool) -> None:
        """Change whether there is data and, unless the proofs are for one configuration, maxHARQ-Tx."""
        self._step().send(ev.Data, available=data)
        if limit is not None and not self._scoped:
            self._enb.send(ev.Reconfigure, max_harq_tx=limit)
        self._enb.play(30, 0.2, 0.2)

    def _step(self) -> BlindEnb:
        self._found.steps += 1
        return self._enb

    def teardown(self) -> None:
        """Judge the connection. A breach is noted and not raised, since it may be of no proved property."""
        found = self._found
        if None in found.broken:
            return
        self._enb.play(12, 0, 0.3)
        run, judgement = examine(self._enb.trace(), self._edition)
        found.latest = run.trace
        found.judged += judgement.judged
        found.excused += judgement.excused
        found.premises_met |= judgement.premises_met
        for breach in judgement.breaches:
            found.broken.setdefault(breach.stated, Counterexample(run.trace, breach))


def explore(
    edition: Edition, scope: Config | None = None, steps: int | None = None, seed: int = 0
) -> Exploration:
    """Run the machine for about this many steps, in every mode or in one configuration."""
    found, steps = Exploration(), steps or DEFAULT_STEPS
    configs = enumerate(repeat(scope) if scope else configurations(edition.name, edition.readings, seed))

    def connect() -> ConformanceMachine:
        number, config = next(configs)
        return ConformanceMachine(edition, config, scope is not None, f"{seed}/{number}", found)

    while found.steps < steps and None not in found.broken:
        settings = hypothesis.settings(
            max_examples=min(100, 1 + (steps - found.steps) // STEPS_A_CONNECTION),
            stateful_step_count=1 + STEPS_A_CONNECTION,
            phases=[hypothesis.Phase.generate],
            database=None,
            deadline=None,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        seeded: Any = hypothesis.seed(f"{seed}/{found.steps}")(connect)
        run_state_machine_as_test(seeded, settings=settings)
    total, least = found.judged + found.excused, LEAST_JUDGED_IN_SCOPE if scope else LEAST_JUDGED
    if found.latest is not None and found.judged <= least * total:
        message = f"Open points left only {found.judged} of {total} occasions to judge, which is too few"
        found.broken.setdefault(
            None, Counterexample(found.latest, Breach(found.latest.header.start, 0, message))
        )
    return found


def conclude(found: Exploration, proved: Collection[str], edition: Edition, scoped: bool) -> Conformance:
    """The outcome, given the ids of the proved properties. A failure's trace is shrunk."""
    for stated in (*proved, None):
        if stated in found.broken:
            return Conformance(found.steps, found.judged, _shrunk(found.broken[stated], edition, scoped))
    return Conformance(found.steps, found.judged)


def _faults_of_the_enb(run: Run) -> set[str]:
    return {point.id for point in run.points if point.kind == "enb"}


def _shrunk(example: Counterexample, edition: Edition, scoped: bool) -> Counterexample:
    examples, tries = {example.trace: example}, iter(range(MOST_SHRINKS))
    blamed = _faults_of_the_enb(examine(example.trace, edition)[0])

    def still_fails(candidate: Trace) -> Trace | None:
        if next(tries, None) is None:
            raise Enough
        run, judgement = examine(candidate, edition)
        if _faults_of_the_enb(run) - blamed:
            return None  # The shrinker has made a grant illegal.
        for breach in judgement.breaches:
            if breach.stated == example.breach.stated and breach.message[:16] == example.breach.message[:16]:
                cut = _through(run.trace, breach.t)
                examples[cut] = Counterexample(cut, breach)
                return cut
        return None

    # The shrinker calls on the model too, which is known to be faulty. The shortest trace so far will do.
    with suppress(Exception):
        return examples[shrink(still_fails(example.trace) or example.trace, still_fails, scoped)]
    return min(examples.values(), key=lambda shown: len(shown.trace.events))

"""Tests that the UE that runs is the one that was proved. `verify` shows no proof unless this passes.

`explore` needs no proofs, so it can run beside the solver. It notes the first trace that breaks each
property. `conclude` is then told which properties were proved, since only those must hold.
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.stateful.blind_enb import ConnectionStimuli
from harqcheck.fuzz.stateful.modes import configurations
from harqcheck.fuzz.triage.shrink import Enough, shrink
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.mac.step import STEP_DECISIONS
from harqcheck.model.ue.preconditions import broken_assumption
from harqcheck.model.ue.simulate import Run, simulate
from harqcheck.model.ue.ue import Ue
from harqcheck.properties.conformance.judge import Breach, Judgement, judge_trace
from harqcheck.properties.monitor.monitor import check_trace

DEFAULT_STEPS = 200
LEAST_JUDGED, LEAST_JUDGED_IN_SCOPE = 0.4, 0.02
"""The share of occasions that open points must leave to the judge: in all modes, and in one configuration,
which may be one that lives at open points, such as bundling with gaps and SPS."""
MOST_SHRINKS = 300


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
        return "The UE that runs could not be shown to be the one that was proved"


@dataclass
class Exploration:
    """What the judge has met so far."""

    steps: int = 0
    judged: int = 0
    excused: int = 0
    premises_met: set[str] = field(default_factory=set)
    latest: Trace | None = None
    broken: dict[str | None, Counterexample] = field(default_factory=dict)
    """The first counterexample to each property. Under None is one that fails whatever is proved."""

    def add(self, later: "Exploration") -> None:
        self.steps += later.steps
        self.judged += later.judged
        self.excused += later.excused
        self.premises_met |= later.premises_met
        self.latest, self.broken = later.latest, later.broken | self.broken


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


def connections(
    edition: Edition, scope: Config | None = None, steps: int | None = None, seed: int = 0
) -> Iterator[ConnectionStimuli]:
    """The stimuli of about this many steps of the machine, in every mode or in one configuration."""
    # Hypothesis is slow to import, and the process that runs the solver does not need it.
    from harqcheck.fuzz.stateful.conformance_machine import run_machine

    configs = repeat(scope) if scope else configurations(edition.name, edition.readings, seed)
    return run_machine(edition, configs, scope is not None, steps or DEFAULT_STEPS, seed)


def play(connection: ConnectionStimuli, edition: Edition) -> Exploration:
    """Judge the UE on one connection. A breach is only noted, since it may be of no proved property."""
    run, judgement = examine(connection.stimuli, edition)
    broken = {breach.stated: Counterexample(run.trace, breach) for breach in reversed(judgement.breaches)}
    return Exploration(
        connection.steps, judgement.judged, judgement.excused, judgement.premises_met, run.trace, broken
    )


def explore(edition: Edition, played: Iterable[ConnectionStimuli], scoped: bool = False) -> Exploration:
    """Judge the UE on some connections."""
    return together((play(connection, edition) for connection in played), scoped)


def together(of_connections: Iterable[Exploration], scoped: bool) -> Exploration:
    """What was met in all, up to the first failure. Too few judged occasions are a failure too."""
    found = Exploration()
    for each in of_connections:
        found.add(each)
        if None in found.broken:
            break
    total, least = found.judged + found.excused, LEAST_JUDGED_IN_SCOPE if scoped else LEAST_JUDGED
    if found.latest is not None and found.judged <= least * total:
        message = f"Open points and obligations left only {found.judged} of {total} occasions to judge"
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

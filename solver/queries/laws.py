"""The laws of timing: of each PUSCH that a decision books, and of any two subframes of a cell."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from msgspec import structs

from harqcheck.model.core.clause import Examples, Judge, Start
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.property import Property
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.events import Pusch
from harqcheck.model.lte.cell import Serving, Setup, serving
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.frames import FRAME, SUBFRAMES, SubframeNumber
from harqcheck.model.ue.simulate import simulate
from harqcheck.model.ue.trace_builder import TraceBuilder
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, EVERY_SUBFRAME, Flight
from harqcheck.solver.queries.asking import Wanted, blames_the_enb, cut_after
from harqcheck.solver.queries.backends import DecisionScenario, Scenario, Solution
from harqcheck.solver.queries.proofs import (
    BROKEN,
    LiftedProperty,
    asks_for,
    examine,
    lift_property,
    what_is_required,
    what_should_hold,
)
from harqcheck.solver.results import Result, Witness
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.shapes import Shape, mapped, typed
from harqcheck.solver.symbolic.terms import all_of
from harqcheck.solver.symbolic.variables import choice, variable


def laws_of_grants(scenario: DecisionScenario, wanted: Wanted) -> Iterator[Result]:
    """Hold each PUSCH that a decision can book to the laws about any PUSCH."""
    starts = scenario.decision.starts
    if starts is None or not scenario.meets(True):
        return
    for start in starts(scenario.parameters, scenario.outcome):
        for law in scenario.edition.properties_in(EVERY_GRANT):
            lift, confirm = (
                partial(_lift_on_start, scenario, law, start),
                partial(_replay_start, scenario, law),
            )
            yield from examine(scenario, law, wanted, lift, confirm)


def _flight(judge: Judge, cell: Serving, start: Start) -> Flight:
    return Flight(
        judge,
        cell,
        judge.call(reference_of, cell),
        start.granted_at,
        start.t,
        start.t,
        start.valid,
        start.repeated,
    )


def _lift_on_start(scenario: DecisionScenario, law: Property[Flight], start: Start) -> LiftedProperty:
    judge, frame = scenario.judge.fork(), variable("start!frame")
    subframe, in_frame = choice("start!subframe", SUBFRAMES) if start.any_subframe else (0, True)
    shift = FRAME * frame + subframe
    at_any_time = start._replace(
        t=start.t + shift, granted_at=None if start.granted_at is None else start.granted_at + shift
    )
    lifted = lift_property(judge, law, _flight(judge, scenario.setup.cell, at_any_time))
    return lifted._replace(premise=all_of(start.booked, frame >= 0, in_frame, judge.decided, lifted.premise))


def _replay_start(
    scenario: DecisionScenario, law: Property[Flight], blank: Result, case: str, solution: Solution
) -> Result | None:
    edition, decision, stimuli = scenario.edition, scenario.decision, solution.stimuli
    assert decision.starts is not None
    run = simulate(stimuli.trace, edition, explain=True)
    cell = serving(stimuli.trace.header.config, stimuli.cell)
    for ruling in (ruling for ruling in run.rulings if ruling.decision is decision and not ruling.open):
        flights = [
            _flight(rules_of(edition), cell, start)
            for start in decision.starts(ruling.facts, ruling.outcome)
            if start.booked
        ]
        if any(law.statement(flight) is False and law.case(flight) == case for flight in flights):
            trace, t, index = cut_after(run, ruling, stimuli)
            used = [
                name for each in run.rulings if each.decision.id in law.decisions for name in each.clauses
            ]
            what = "the grant, which the UE cannot act on," if blames_the_enb(run) else "the PUSCH"
            witness = Witness(simulate(trace, edition).trace, t, index, BROKEN)
            return _broken(edition, law, blank, used, what, witness)
    return None


class TwoSubframes(NamedTuple):
    """Any uplink subframe, and any other subframe. Each is a frame from 1 on, and a place in it."""

    other_frame: int = 1
    other_subframe: SubframeNumber = 0
    frame: int = 1
    subframe: SubframeNumber = 0

    def flight(self, judge: Judge, cell: Serving) -> Flight:
        t, other = FRAME * self.frame + self.subframe, FRAME * self.other_frame + self.other_subframe
        return Flight(judge, cell, judge.call(reference_of, cell), None, t, other)


def _in_a_licensed_cell(judge: Judge, setup: Setup, x: TwoSubframes) -> bool:
    return (setup.cell.laa ^ True) & (x.frame >= 1) & (x.other_frame >= 1) & setup.cell.is_uplink(x.subframe)


def _grants_from_it_on(build: TraceBuilder, x: TwoSubframes) -> Examples:
    """A grant for each subframe of a frame that can have one. As a last resort, the tables alone."""
    if build.careless:
        yield []
    first = FRAME * x.frame + x.subframe
    for t in range(first, first + FRAME):
        if found := build.grant_for(t):
            yield [build.dci(t=found[0], ul_index=found[1])]


def laws_of_subframes(edition: Edition, scope: Scope, wanted: Wanted) -> Iterator[Result]:
    """Hold the tables to the laws about a cell's subframes."""
    laws = [law for law in edition.properties_in(EVERY_SUBFRAME) if asks_for(wanted, law)]
    if laws:
        shape = Shape(TwoSubframes, "subframes", logical=True)
        # The tables must agree with each other whatever the eNB may not send.
        scenario = Scenario(
            replace(edition, obligations=()), scope, shape, _in_a_licensed_cell, _grants_from_it_on
        )
    for law in laws:
        scenario.afresh(mostly_logic=True)
        yield from examine(
            scenario,
            law,
            wanted,
            partial(_lift_on_subframes, scenario, law),
            partial(_replay_subframes, scenario, law),
        )


def _lift_on_subframes(scenario: Scenario, law: Property[Flight]) -> LiftedProperty:
    judge = scenario.judge.fork()
    lifted = lift_property(judge, law, scenario.parameters.flight(judge, scenario.setup.cell))
    # A law about the tables does not hold where they leave its question open.
    return lifted._replace(holds=all_of(lifted.holds, judge.decided))


def _replay_subframes(
    scenario: Scenario, law: Property[Flight], blank: Result, case: str, solution: Solution
) -> Result | None:
    rules, (trace, _, index) = rules_of(scenario.edition), solution.stimuli
    cell = serving(trace.header.config, index)
    flight = typed(mapped(solution.value, scenario.parameters)).flight(rules, cell)
    sent = [event.t for event in simulate(trace, scenario.edition).trace.events if isinstance(event, Pusch)]
    if sent:
        flight = flight._replace(t=sent[0], other=flight.other + sent[0] - flight.t)
    holds, rulings, undecided = rules.logged(lambda _: law.statement(flight), ())
    if holds is None or (holds and not undecided) or (not holds and law.case(flight) != case):
        return None
    if law.kind == "unreachable" or not sent:
        t = flight.other if law.kind == "unreachable" else flight.t
        return replace(blank, text=f"{what_should_hold(law)} {_where(cell, t)}")
    answered = simulate(
        trace._replace(header=structs.replace(trace.header, end=flight.t + FRAME)), scenario.edition
    ).trace
    used = [name for ruling in rulings if ruling.decision.id in law.decisions for name in ruling.clauses]
    return _broken(
        scenario.edition, law, blank, used, "the PUSCH", Witness(answered, flight.t, index, BROKEN)
    )


def _broken(
    edition: Edition, law: Property[Flight], blank: Result, used: list[str], what: str, witness: Witness
) -> Result:
    text = (
        f"{what_is_required(edition, used)}\n"
        f"{what_should_hold(law)} That does not hold for {what} at t={witness.t}."
    )
    clauses = tuple(dict.fromkeys(used)) or blank.clauses
    return replace(blank, clauses=clauses, text=text.strip(), witnesses=(witness,))


def _where(cell: Serving, t: int) -> str:
    place = f"TDD configuration {cell.config}" if cell.tdd else "FDD"
    if cell.cross_scheduled:
        place += " scheduled from " + (
            f"TDD configuration {cell.scheduler_config}" if cell.scheduler_tdd else "FDD"
        )
    return f"That does not hold, for one, in subframe {t % FRAME} of {place}."

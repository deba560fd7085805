"""A run of the two ends as two traces, which the concrete UE must bear out.

One trace holds what reached the UE. The other holds what the eNB sent and expected.
"""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling, rules_of
from harqcheck.model.format.events import Dci, Event, Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Source
from harqcheck.model.ue.simulate import simulate
from harqcheck.model.ue.trace_builder import MCS
from harqcheck.properties.spec.link import Choices, End, Exchange, Link, Outcome, exchange, starts_new_pdu
from harqcheck.solver.process.system import Inputs
from harqcheck.solver.process.timelines import ProcessSubframe, Timeline
from harqcheck.solver.queries.asking import sent_at

OTHER_MCS = MCS + 2


class PlannedOccasion(NamedTuple):
    """One occasion as the solver chose it."""

    choices: Choices
    sent: Inputs
    arrived: Inputs


class PlayedOccasion(NamedTuple):
    """One occasion as it went. `rulings` are the UE's, and `mcs` sizes the PDU that the eNB expects."""

    at: ProcessSubframe
    exchange: Exchange
    outcome: Outcome
    rulings: tuple[Ruling, ...]
    mcs: int
    expected: Pusch | None = None
    pusch: Pusch | None = None


class LinkRun(NamedTuple):
    """The occasions of a run, and its trace as each end has it."""

    occasions: list[PlayedOccasion]
    at_ue: Trace
    at_enb: Trace
    cell: int

    @property
    def errors(self) -> int:
        return self.occasions[-1].outcome.link.errors


def replay(
    edition: Edition, timeline: Timeline, plan: list[PlannedOccasion], gap_offset: int | None
) -> LinkRun | None:
    """Run a plan on concrete values. None if the traces do not show what the steps do."""
    stepped = list(_stepped(edition, timeline, plan))
    # Only a missed grant moves to other PRBs, so the plan decides whether the ends differ in them.
    places = [int(each.choices.errors.dci_lost and not each.choices.prbs_coincide) for each in plan]
    sent, _, cell = timeline.stage([each.sent for each in plan], gap_offset, places)
    arrived = timeline.stage([each.arrived for each in plan], gap_offset, places).trace
    at_enb = simulate(_sized(sent, stepped), edition).trace
    at_ue = simulate(_sized(arrived._replace(header=sent.header), stepped), edition).trace

    def pusch_of(trace: Trace, played: PlayedOccasion) -> Pusch | None:
        return next(iter(sent_at(trace, played.at.t, cell)), None)

    occasions = [
        each._replace(expected=pusch_of(at_enb, each), pusch=pusch_of(at_ue, each)) for each in stepped
    ]
    if not all(_is_borne_out(occasions[: i + 1]) for i in range(len(occasions))):
        return None
    return LinkRun(occasions, at_ue, _as_received(at_enb, occasions), cell)


def _stepped(edition: Edition, timeline: Timeline, plan: list[PlannedOccasion]) -> Iterator[PlayedOccasion]:
    rules, link, view, own, mcs = rules_of(edition), Link(), Process(), Process(), MCS
    for nth, (choices, sent, arrived) in enumerate(plan):
        expected, done = rules.explain(step, view, *sent[1:]), rules.explain(step, own, *arrived[1:])
        enb, ue = End(view, *sent[1:], expected.value), End(own, *arrived[1:], done.value)
        both = Exchange(link, choices, enb, ue)
        outcome = exchange(both)
        if starts_new_pdu(enb):
            mcs = MCS if choices.sizes_coincide else OTHER_MCS
        yield PlayedOccasion(timeline.occasion(nth), both, outcome, done.rulings, mcs)
        link, view, own = outcome.link, enb.step.process, ue.step.process


def _sized(trace: Trace, occasions: list[PlayedOccasion]) -> Trace:
    """The trace, with the size that the eNB expects in each DCI that gives one."""
    mcs = {played.at.dci[0]: played.mcs for played in occasions if played.at.dci}

    def sized(event: Event) -> Event:
        return replace(event, mcs=mcs[event.t]) if isinstance(event, Dci) and event.mcs == MCS else event

    return trace._replace(events=tuple(map(sized, trace.events)))


def _is_borne_out(so_far: list[PlayedOccasion]) -> bool:
    """Whether the last occasion's PUSCH in the two traces are as the steps and the link say."""
    last = so_far[-1]
    link, expected, pusch = last.outcome.link, last.expected, last.pusch
    for end, shown in ((last.exchange.enb, expected), (last.exchange.ue, pusch)):
        if (shown and shown.rv) != (end.step.rv if end.step.on_air else None):
            return False
    built = next((each for each in reversed(so_far) if each.exchange.ue.step.new), None)
    if pusch is None or built is None:
        return pusch is None
    if any(each.pusch and (each.pusch.pdu == pusch.pdu) != (each.at.t >= built.at.t) for each in so_far):
        return False
    if expected is None:
        return True
    own_mcs = MCS if built.exchange.ue.signal.source == Source.NONE else built.mcs
    sizes_differ = built.exchange.ue.signal.rv != 0 or own_mcs != last.mcs
    return (expected.prb != pusch.prb, sizes_differ) == (link.prbs_differ, link.sizes_differ)


def _as_received(trace: Trace, occasions: list[PlayedOccasion]) -> Trace:
    """The eNB's trace, with the CRC of each PUSCH that it expected."""
    passed = {played.expected: played.outcome.link.decoded for played in occasions if played.expected}

    def with_crc(event: Event) -> Event:
        return replace(event, crc=passed[event]) if isinstance(event, Pusch) and event in passed else event

    return Trace(replace(trace.header, viewpoint="enb"), tuple(map(with_crc, trace.events)))

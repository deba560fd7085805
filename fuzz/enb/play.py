"""Plays a scenario to a scheduler, and judges its decisions."""

from collections import deque
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.enb.coverage import Situations
from harqcheck.fuzz.enb.decisions import LEAD, DecisionReader
from harqcheck.fuzz.enb.scenario import EnbScenario
from harqcheck.fuzz.enb.served_ue import ServedUe
from harqcheck.fuzz.targets.failure import TargetFailure
from harqcheck.fuzz.targets.play import Played, UeFault
from harqcheck.fuzz.targets.session import Session
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.enb_inputs import ENB_INPUTS, Connect, Preamble
from harqcheck.model.format.events import Event, Pusch
from harqcheck.model.format.trace import Header, Trace
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.properties.monitor.verdict import Violation

_time = attrgetter("t")


class _Crc(NamedTuple):
    """A run's event that a trace holds as a field of the PUSCH."""

    t: int
    event: str
    ue: object
    ok: bool | None


def play_scenario(session: Session, scenario: EnbScenario, edition: Edition) -> Played:
    """Reset the scheduler, play it a scenario, and judge all that it has decided up to the scenario's end."""
    cell, broke = _ServedCell(session, scenario, edition), list[UeFault]()
    # Every run is as long as the protocol allows, so that a replay brings the very same requests.
    until = scenario.start
    try:
        if (refusal := session.reset(scenario.config, scenario.start)) is not None:
            return Played(cell.trace(scenario.end), declined=refusal)
        for until in range(scenario.start + LEAD - 1, scenario.end + LEAD, LEAD):
            cell.run(until)
        until = scenario.end
    except TargetFailure as failure:
        kind = failure.kind
        broke.append(UeFault(until, kind, f"target.{kind}", failure.message, stderr=failure.stderr))
    trace = cell.trace(until)
    sent = [event for event in trace.events if type(event) is Pusch]
    faults, warnings = judge_decisions(trace, edition)
    faults = [fault for fault in faults if not cell.excuses(fault)]
    reached = cell.situations.counted(scenario.config, sent, session.profile.max_ues)
    return Played(trace, sent, (*faults, *broke), None, until, tuple(warnings), reached)


def judge_decisions(trace: Trace, edition: Edition) -> tuple[list[UeFault], list[UeFault]]:
    """The faults and the warnings that `check` gives for a trace."""
    decisions = tuple(event for event in trace.events if not isinstance(event, ENB_INPUTS))
    verdict = check_trace(Trace(trace.header, decisions), edition)
    return list(map(_as_fault, verdict.violations)), list(map(_as_fault, verdict.warnings))


def _as_fault(found: Violation) -> UeFault:
    about = found.t, found.kind, found.clause, found.message, found.cell, found.expected, found.observed
    return UeFault(*about, ue=found.ue, history=found.history)


class _ServedCell:
    """The UEs of one connection, and all that has passed between them and the scheduler."""

    def __init__(self, session: Session, scenario: EnbScenario, edition: Edition) -> None:
        self._session, self._scenario, profile = session, scenario, session.profile
        self.situations = Situations()
        self._new_ue = partial(
            ServedUe,
            config=scenario.config,
            edition=edition,
            unreported=profile.unreported,
            decodes=scenario.channel.decoder(),
            watch=self.situations.watch,
        )
        self._ues: dict[object, ServedUe] = {}
        self._reader = DecisionReader(
            scenario.config, scenario.start, self._ues, profile.max_ues, profile.unreported
        )
        self._inputs = deque(scenario.inputs)
        self._arrived_at: dict[object, int] = {}
        self._held: dict[object, dict[type, Event]] = {}
        """For each UE in random access, its latest reports. The eNB gets them with Msg3."""
        self._events: list[Event] = []

    def run(self, until: int) -> None:
        """Tell the scheduler what it receives through a subframe, and hand its decisions to the UEs."""
        on_air = [event for ue in self._ues.values() for event in ue.advance(until)]
        inputs = self._inputs_through(until)
        self._events += on_air + inputs
        crcs = [_Crc(each.t, "crc", each.ue, each.crc) for each in on_air if type(each) is Pusch]
        told = [each._asdict() if type(each) is _Crc else each for each in sorted(crcs + inputs, key=_time)]
        for decision in self._session.advance(told, until, partial(self._reader.read, until=until)):
            self._ues[decision.ue].expect(decision)

    def trace(self, end: int) -> Trace:
        """All that has happened through a subframe."""
        self._events += [event for ue in self._ues.values() for event in ue.advance(end)]
        scenario, unknown = self._scenario, self._session.profile.unreported & {"phich"}
        header = Header(config=scenario.config, start=scenario.start, end=end, viewpoint="enb")
        events = sorted((event for event in self._events if event.t <= end), key=_time)
        return Trace(replace(header, unknown=tuple(unknown)), tuple(events))

    def excuses(self, fault: UeFault) -> bool:
        """A scheduler that reports no PUSCH may have taken the UE to leave out one that the model sends."""
        if "pusch" not in self._session.profile.unreported or fault.kind != "missing-phich":
            return False
        last = max((event.t for event in fault.history if type(event) is Pusch), default=None)
        return last in self._ues[fault.ue].optional

    def _inputs_through(self, until: int) -> list[Event]:
        """The scenario's inputs, as far as a right UE would send them after what has happened."""
        inputs: list[Event] = []
        while self._inputs and self._inputs[0].t <= until:
            event = self._inputs.popleft()
            if isinstance(event, Connect | Preamble):
                inputs += [event] if self._arrives(event) else []
            elif event.ue in self._held:
                self._held[event.ue][type(event)] = event
            elif event.ue in self._ues:
                inputs.append(event)
        for number in list(self._held):
            if (decoded_at := self._ues[number].msg3_decoded_at) is not None:
                inputs += (
                    replace(each, t=max(each.t, decoded_at)) for each in self._held.pop(number).values()
                )
        return inputs

    def _arrives(self, event: Connect | Preamble) -> bool:
        """A UE connects once. It sends a preamble as it arrives, and again only after Msg3 has failed."""
        number, new = event.ue, event.ue not in self._ues
        if not isinstance(number, int):
            return False
        if new:
            self._ues[number], self._arrived_at[number] = self._new_ue(number), event.t
        if type(event) is Connect:
            return new
        if number in self._held:
            return self._ues[number].tries_again(event.t)
        if self._arrived_at[number] == event.t:
            self._held[number] = {}
        return number in self._held

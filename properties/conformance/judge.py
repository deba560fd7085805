"""Holds the air to what the proved `step` gives, and to the properties."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.property import Property, Subject
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import event_line
from harqcheck.model.format.events import Event, MacReset, Prb, Pusch, RaDone, TaExpiry
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.history import History, Seen, history_after
from harqcheck.model.lte.mac.state import Process, Setting
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import Claim, Feedback, Interruption, Request, Source
from harqcheck.properties.conformance.cells import Opportunity, ProcessId
from harqcheck.properties.conformance.definitions import in_bitmap, limit_of
from harqcheck.properties.conformance.timetable import Timetable
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, Flight

CAUSES = {
    RaDone: Interruption.RANDOM_ACCESS_DONE,
    TaExpiry: Interruption.ALIGNMENT_EXPIRY,
    MacReset: Interruption.MAC_RESET,
}
NO_EXCUSE = ("gap", "conflict", "divergence", "enb", "unrecorded")
"""Where a decision is open, the model takes its fallback, and so does the judge. Nor may a UE blame the
eNB or the recording, since the stimuli are legal and complete."""


class Breach(NamedTuple):
    """The air breaks the property `stated` or, if that is None, differs from what `step` gives."""

    t: int
    cell: int
    message: str
    stated: str | None = None


@dataclass
class Judgement:
    """The breaches in order of time, and how many opportunities open points did and did not leave free."""

    breaches: list[Breach] = field(default_factory=list)
    judged: int = 0
    excused: int = 0
    premises_met: set[str] = field(default_factory=set)


@dataclass
class _Pdu:
    """A MAC PDU. It has the trace's name for it once it has been on the air."""

    name: object = None


@dataclass
class _Known:
    """What the judge knows of one process."""

    state: Process = Process()  # noqa: RUF009 - it is immutable
    history: History | None = History()  # noqa: RUF009 - it is immutable
    """None from a step that the text leaves open, since the proofs end there, until the next new PDU."""
    pdu: _Pdu | None = None
    prb: Prb | None = None
    free: bool = False
    """An open point has made `state` a guess."""


def judge_trace(trace: Trace, points: Iterable[OpenPoint], edition: Edition) -> Judgement:
    """Judge a whole trace, given the open points that its UE says it met."""
    events: defaultdict[int, list[Event]] = defaultdict(list)
    for event in trace.events:
        events[event.t].append(event)
    air = _Air(trace, points, edition)
    for t in range(trace.header.start, (trace.header.end or 0) + 1):
        air.subframe(t, events[t])
    return air.judgement


class _Air:
    """Follows every process through one trace, a subframe at a time."""

    def __init__(self, trace: Trace, points: Iterable[OpenPoint], edition: Edition) -> None:
        self.judgement = Judgement()
        self._rules = rules_of(edition)
        self._steps = self._rules.memo(step)
        self._timetable = Timetable(self._rules, trace.header.config)
        self._known: defaultdict[ProcessId, _Known] = defaultdict(_Known)
        self._msg3 = _Pdu()
        self._on_air: set[object] = set()
        self._names: set[object] = set()
        """Of the PDUs that have been on the air, those that were judged."""
        points = [point for point in points if point.scope == "process"]
        self._open = _subframes(points)
        # The stimuli know nothing of the obligations that a patch lays on the eNB.
        breached = {f"enb/{excuse.obligation}" for _, excuse in edition.obligations}
        self._freed = _subframes(each for each in points if each.kind not in NO_EXCUSE or each.id in breached)
        self._invariants = edition.properties_in(INVARIANTS)
        self._laws = edition.properties_in(EVERY_GRANT)

    def subframe(self, t: int, events: list[Event]) -> None:
        for event in events:
            self._timetable.take(event)
            if type(event) in CAUSES:
                self._interrupt(CAUSES[type(event)])
        due = self._timetable.due(t)
        sent = [_with_its_block(event, due) for event in events if isinstance(event, Pusch)]
        for pusch in sent:
            if not any(_carries(at, pusch) for at in due):
                due.append(self._unexpected(pusch))
        inputs = [self._timetable.inputs(at, due) for at in due]
        senders = [at for at, given in zip(due, inputs, strict=True) if self._contends(at, *given)]
        for at, (heard, setting) in zip(due, inputs, strict=True):
            if at in senders:
                setting = self._timetable.contention.settle(at, senders, setting)
            self._serve(at, heard, setting, due, sent)
        self._on_air.update(pusch.pdu for pusch in sent)

    def _interrupt(self, cause: Interruption) -> None:
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self._msg3 = _Pdu()
        cells = {*self._timetable.cells, self._timetable.msg3_cell}
        for cell in cells:
            for number in range(max(cell.processes, 16)):
                for tb in range(cell.configured.ul_mode):
                    known = self._known[ProcessId(cell, number, tb)]
                    known.state = self._rules.decide(INTERRUPTION, Interrupted(known.state, cause))
                    known.history = known.history and known.history.interrupted(known.state.full)

    def _unexpected(self, pusch: Pusch) -> Opportunity:
        """An opportunity with no grant, for the process that a stray PUSCH must have come from."""
        cell = self._timetable.cells[pusch.cell]
        if cell.asynchronous:
            return Opportunity(pusch.t, ProcessId(cell, pusch.harq_id or 0, pusch.tb))
        return Opportunity(pusch.t, cell.process_at(pusch.t, pusch.tb))

    def _contends(self, at: Opportunity, heard: Feedback, setting: Setting) -> bool:
        """Whether the process wants the subframe: it has a grant, or a PDU that no ACK has suspended."""
        state = self._known[at.process].state
        if at.granted_at is not None:
            wants = not (at.signal.disabled or at.signal.release)
        else:
            acked = state.awaiting and at.member == 0 and (heard == Feedback.ACK or setting.no_phich)
            wants = state.full and state.feedback != Feedback.ACK and not acked
            at.claim = Claim.MSG3 if state.msg3 else Claim.RETRANSMISSION
        if at.csi_only and not wants:
            at.claim = Claim.CSI_REPORT
        return wants or at.csi_only is not None

    def _serve(
        self, at: Opportunity, heard: Feedback, setting: Setting, due: list[Opportunity], sent: list[Pusch]
    ) -> None:
        known = self._known[at.process]
        done, _, undecided = self._steps[known.state, at.signal, heard, setting]
        held, same_pdu = known.pdu and known.pdu.name, known.state.full and not done.new
        expected = self._advance(at, known, done, setting)
        shown = _pusch_of(at, due, sent, expected)
        if undecided or known.free:
            known.history = None
        if self._is_free(at, known, done, shown):
            self.judgement.excused += 1
            return
        self.judgement.judged += 1
        if not self._compare(at, known.pdu, expected, shown):
            # The properties are held to what the air shows instead, and the process is lost from here on.
            done = done._replace(sent=bool(shown), on_air=bool(shown))
            for pusch in shown[:1]:
                new = pusch.pdu not in self._on_air and (done.new or held is not None)
                done = done._replace(rv=pusch.rv or 0, new=new)
                same_pdu = pusch.pdu == held or (held is None and same_pdu)
            known.free = True
        seen = Seen(known.history or History(), at.signal, heard, setting, done, same_pdu)
        self._hold_to_properties(at, known, seen)
        if not undecided and (known.history is not None or done.new):
            known.history = history_after(seen)

    def _is_free(self, at: Opportunity, known: _Known, done: Step, shown: list[Pusch]) -> bool:
        """An open point frees a process until a C-RNTI grant puts a new PDU on the air, whatever it held."""
        fresh = any(pusch.rv is not None and pusch.pdu not in self._on_air for pusch in shown)
        if (at.process.cell.index, at.t) in self._freed:
            known.free = True
        elif fresh and done.new and at.signal.source == Source.C_RNTI:
            known.free = False
        return known.free

    def _advance(self, at: Opportunity, known: _Known, done: Step, setting: Setting) -> Pusch | None:
        """Take the step, and give the PUSCH that it puts on the air."""
        cell, number, tb = at.process
        known.state = done.process
        if done.new:
            known.pdu = self._msg3 if done.msg3 else _Pdu()
        adapts = done.request == Request.ADAPTIVE and done.generated
        if at.prb is not None and (done.new or adapts or cell.asynchronous):
            known.prb = at.prb
        if done.process.full and not cell.asynchronous:
            self._timetable.follow(at)
        if setting.dropped:
            return None
        if done.sent and known.prb is not None:
            harq_id = number if cell.asynchronous else None
            csi = at.csi or at.csi_only is not None
            return Pusch(at.t, cell.index, None, done.rv, known.prb, tb, csi, harq_id)
        if at.csi_only is not None and not setting.in_gap:
            return Pusch(at.t, cell.index, None, prb=at.csi_only, tb=tb, csi=True)
        return None

    def _compare(self, at: Opportunity, pdu: _Pdu | None, expected: Pusch | None, shown: list[Pusch]) -> bool:
        if expected is not None and expected.rv is not None and pdu is not None:
            # A PDU takes the name under which it first shows, unless another PDU has that name.
            if pdu.name is None and shown and shown[0].pdu not in self._names:
                pdu.name = shown[0].pdu
                self._names.add(pdu.name)
            expected = replace(expected, pdu="a new PDU" if pdu.name is None else pdu.name)
        wanted = [] if expected is None else [expected]
        if wanted == [replace(pusch, layers=None, precoder=None) for pusch in shown]:
            return True
        self._breach(at, f"The proved step gives {_words(wanted)}, but the UE sent {_words(shown)}")
        return False

    def _hold_to_properties(self, at: Opportunity, known: _Known, seen: Seen) -> None:
        config, cell = self._timetable.config, at.process.cell
        if seen.limit != limit_of(seen.setting, seen.past.msg3):
            self._breach(at, f"The properties take {seen.limit} as this PDU's limit, which it is not")
        if known.history is not None:
            self._hold(self._invariants, seen, at)
        timed = (cell.index, at.t) not in self._open
        if timed and seen.step.sent and at.granted_at is not None and at.member == 0:
            valid = in_bitmap(config, at.t)
            flight = Flight(self._rules, cell.facts, cell.reference, at.granted_at, at.t, at.t, valid)
            self._hold(self._laws, flight, at)

    def _hold(self, properties: list[Property[Subject]], subject: Subject, at: Opportunity) -> None:
        for stated in properties:
            holds = stated.statement(subject)
            if holds is not None:
                self.judgement.premises_met.add(stated.id)
                if not holds:
                    self._breach(at, stated.failure, stated.id)

    def _breach(self, at: Opportunity, message: str, stated: str | None = None) -> None:
        self.judgement.breaches.append(Breach(at.t, at.process.cell.index, message, stated))


def _subframes(points: Iterable[OpenPoint]) -> set[tuple[int, int]]:
    return {(point.cell, t) for point in points for t in range(point.first, point.last + 1)}


def _place(at: Opportunity) -> tuple[int, int | None, int]:
    """All that the air shows of a process: the cell, an asynchronous one's number, and the block."""
    cell, number, tb = at.process
    return cell.index, number if cell.asynchronous else None, tb


def _carries(at: Opportunity, pusch: Pusch) -> bool:
    """Whether a PUSCH of the opportunity's subframe can be its process's."""
    cell, number, tb = _place(at)
    return pusch.cell == cell and pusch.tb == tb and number in (None, pusch.harq_id or 0)


def _with_its_block(pusch: Pusch, due: list[Opportunity]) -> Pusch:
    """A CSI-only PUSCH shows neither an RV nor which block its DCI enabled."""
    for at in due:
        if pusch.rv is None and at.csi_only and at.process.cell.index == pusch.cell:
            return replace(pusch, tb=at.process.tb)
    return pusch


def _pusch_of(
    at: Opportunity, due: list[Opportunity], sent: list[Pusch], expected: Pusch | None
) -> list[Pusch]:
    """What the air shows for an opportunity. One that should be silent leaves it to another in its place."""
    if expected is None and any(other is not at and _place(other) == _place(at) for other in due):
        return []
    return [pusch for pusch in sent if _carries(at, pusch)]


def _words(sent: list[Pusch]) -> str:
    return " and ".join(map(event_line, sent)) or "nothing"

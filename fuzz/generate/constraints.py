"""Stimulus constraints: which events a sensible eNB sends. The generator and the shrinker both ask here.

An objection only keeps an event from being sent, for one of three reasons: the eNB may not send it, honest
implementers differ on it, or it would lead to an open point and so end the connection. An eNB that explores
open points ignores the last kind. What is judged never rests on an objection, but on the model alone.
"""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from harqcheck.fuzz.generate import asynchronous
from harqcheck.fuzz.generate.grants import dci_objections
from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import check_event, missing_field
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS, setting_after
from harqcheck.model.lte.frames import SUBFRAMES, is_uplink
from harqcheck.model.lte.grant_limits import illegal_grant
from harqcheck.model.lte.latitude import LATITUDE
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Feedback, Source
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.scheduler import flush_of, is_flushed
from harqcheck.model.ue.ue import Turn

ROOM_FOR_RANDOM_ACCESS = 30
"""Random access starts only when the next SPS occasion is this far off."""


def objection(ue: ReferenceUe, event: ev.Event) -> str | None:
    """Why the eNB does not send this event in the UE's present subframe; None if it may."""
    if isinstance(event, _CONTROL) and (why := _control(ue, event)):
        return why
    return next(_OBJECTIONS.get(type(event), _setting_change)(ue, event), None)


def tidy(
    trace: Trace,
    edition: Edition | None = None,
    watch: Callable[[Turn], None] | None = None,
    exploring: bool = False,
) -> ReferenceUe:
    """Run the model on as much of a trace's stimuli as a sensible eNB would send.

    A grant is tried with its NDI toggled before it is left out, since deleting one grant changes the
    meaning of the next.
    """
    header = trace.header
    ue = ReferenceUe(header.config, header.start, edition, watch, exploring)
    end = header.end if header.end is not None else max((e.t for e in trace.events), default=header.start)
    for event in (event for event in trace.stimuli if event.t <= end):
        ue.advance(event.t)
        if ue.open_point is not None and not exploring:
            return ue
        forms = [event] if can_exist(header.config, event) else []
        if forms and isinstance(event, ev.Dci) and event.rnti == "c" and isinstance(event.ndi, int):
            forms.append(replace(event, ndi=1 - event.ndi))
        if sensible := next((form for form in forms if objection(ue, form) is None), None):
            ue.send(sensible)
    ue.advance(end + 1)
    return ue


def can_exist(config: Config, event: ev.Event) -> bool:
    """Whether an event is one that a UE with this configuration can act on."""
    try:
        check_event(config, event)
    except InputError:
        return False
    return type(event) is ev.Phich or missing_field(event) is None


def _control(ue: ReferenceUe, event: ev.Event) -> str | None:
    """What holds for every message on a control channel."""
    setup = ue.scheduler.setups[event.cell]
    if not setup.cell.can_be_scheduled(event.t):
        return "control in an uplink subframe"
    if ue.config.ce and asynchronous.is_turning_round(ue, event.t):
        return "control beside a half-duplex UE's PUSCH"
    for_random_access = isinstance(event, ev.Rar) or getattr(event, "rnti", "") == "temp"
    if not ue.scheduler.hears(event.t, for_random_access).value:
        return "control that the UE does not hear"
    if isinstance(event, _GRANTS) and (fault := illegal_grant(setup, event)):
        return fault.message
    return None


def _phich(ue: ReferenceUe, phich: ev.Phich) -> Iterator[str]:
    blocks = ue.awaited.get(phich.t, ())
    places = [(block.process.entity.index, block.process.tb, block.i_phich) for block in blocks]
    if (phich.cell, phich.tb, phich.i_phich) not in places:
        yield "a PHICH for no block"


def _rar(ue: ReferenceUe, rar: ev.Rar) -> Iterator[str]:
    if rar.t in (ue.last_upset, *ue.last_dci) or rar.t <= ue.msg3_at or rar.mcs is None:
        yield "a RAR on the heels of another message, or without an I_MCS"
    if rar.contention_free and ue.scheduler.random_access:
        yield "a contention-free RAR during random access"
    entity, at = ue.scheduler.msg3_entity, ue.msg3_subframe(rar)
    process = entity.numbered(0) if entity.asynchronous else entity.process_at(at)
    if entity.asynchronous:
        yield from asynchronous.repeated_pusch(ue, rar, process, at)
    if not ue.exploring:
        yield from _rivals_of_msg3(ue, rar, process)


def _rivals_of_msg3(ue: ReferenceUe, rar: ev.Rar, process: HarqProcess) -> Iterator[str]:
    if rar.t <= ue.sps_command_at or 0 <= ue.next_occasion < rar.t + ROOM_FOR_RANDOM_ACCESS:
        yield "random access across an SPS occasion"
    if ue.waiting() or _has_grant_on_its_way(ue):
        yield "random access with a grant on its way"
    for occasion in ue.scheduler.booked():
        state = occasion.process.state
        if (state.msg3 and may_send(occasion)) or (state.full and occasion.process.entity.size > 1):
            yield "Msg3 beside an earlier Msg3, or among bundles"
    signal = Signal(Source.RAR, contention_free=rar.contention_free)
    setting = process.entity.setting._replace(random_access=not rar.contention_free)
    if ue.rules.explain(step, process.state, signal, Feedback.NONE, setting).open:
        yield "a RAR that leaves its process at an open point"


def _has_grant_on_its_way(ue: ReferenceUe) -> bool:
    return any(occasion.grant or occasion.report for occasion in ue.scheduler.booked())


def _flush(ue: ReferenceUe, event: ev.Event) -> Iterator[str]:
    done, cause = isinstance(event, ev.RaDone), INTERRUPTIONS[type(event)]
    if done != ue.scheduler.random_access or (done and event.t <= ue.msg3_at):
        yield "a flush at the wrong point of random access"
    if event.t in (ue.last_upset, *ue.last_dci) or event.t <= ue.sps_command_at:
        yield "a flush on the heels of another message"
    if not done and ue.waiting():
        yield "a flush while a grant waits for its trigger"
    for occasion in () if ue.exploring else ue.scheduler.booked():
        if is_flushed(occasion, cause) and ue.rules.ask(LATITUDE, flush_of(occasion, event.t)).open:
            yield "a flush between a grant or NACK and its PUSCH"


def _eimta(ue: ReferenceUe, command: ev.Eimta) -> Iterator[str]:
    cell = ue.scheduler.cells[command.cell].cell
    if any(is_uplink(command.tdd_config, n) and not cell.is_uplink(n) for n in SUBFRAMES):
        yield "eIMTA cannot turn a downlink subframe into an uplink one"


def _reconfigure(ue: ReferenceUe, event: ev.Reconfigure) -> Iterator[str]:
    if any(occasion.process.state.tx_nb + 2 > event.max_harq_tx for occasion in ue.scheduler.booked()):
        yield "a limit that a process has passed"
    # A PDU may keep its old limit, and then the next bundle could overlap it.
    if ue.config.tti_bundling and any(occasion.process.state.full for occasion in ue.scheduler.booked()):
        yield "a new limit while a bundle is held"


def _setting_change(ue: ReferenceUe, event: ev.Event) -> Iterator[str]:
    """For any other event. A UE may build its PDU as soon as it has the grant, so the change comes before."""
    before = ue.scheduler.cells[0].setting
    bears = any(before.flags) and setting_after(ue.config, before, event) != before
    if bears and not ue.exploring and _has_grant_on_its_way(ue):
        yield "a change under a flag, between a grant and its PUSCH"


_GRANTS = (ev.Dci, ev.Rar)
_CONTROL = (ev.Dci, ev.Rar, ev.TriggerB, ev.Pdsch, ev.Eimta)
_OBJECTIONS: dict[type[ev.Event], Callable[..., Iterator[str]]] = {
    ev.Phich: _phich,
    ev.Dci: dci_objections,
    ev.Rar: _rar,
    ev.TriggerB: asynchronous.trigger_b,
    ev.Pdsch: asynchronous.pdsch,
    ev.Eimta: _eimta,
    ev.Reconfigure: _reconfigure,
    **dict.fromkeys(INTERRUPTIONS, _flush),
}

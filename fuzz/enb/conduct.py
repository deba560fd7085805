"""Which stimuli a sensible eNB sends: those whose answer is the same for every right UE.

The generator and the shrinker both ask here. What shows only later, such as a collision that no clause
settles, is caught by the shadow as `trouble`.
"""

from collections.abc import Callable

from msgspec.structs import replace

from harqcheck.fuzz.enb import ce, laa, synchronous
from harqcheck.fuzz.enb.grants import corner, resource_objection
from harqcheck.fuzz.enb.shadow import Shadow
from harqcheck.model import events as ev
from harqcheck.model.edition import Edition
from harqcheck.model.errors import InputError
from harqcheck.model.frames import is_uplink
from harqcheck.model.legality import check_event, missing_field
from harqcheck.model.surroundings import may_send
from harqcheck.model.terms import Claim
from harqcheck.model.trace import Trace
from harqcheck.model.ue import Turn

ROOM_FOR_RANDOM_ACCESS = 30
"""Random access starts only when the next SPS occasion is this far off."""


def objection(shadow: Shadow, event: ev.Event) -> str | None:
    """Why the eNB does not send this event in the shadow's present subframe; None if it may."""
    match event:
        case ev.Phich():
            return _phich(shadow, event)
        case ev.Dci():
            return _unheard(shadow, event) or _dci(shadow, event)
        case ev.Rar():
            return _unheard(shadow, event) or resource_objection(shadow, event) or _rar(shadow, event)
        case ev.TriggerB():
            return _unheard(shadow, event) or laa.trigger_objection(shadow, event)
        case ev.Pdsch():
            return _unheard(shadow, event) or ce.pdsch_objection(shadow, event)
        case ev.Eimta():
            return _unheard(shadow, event) or _eimta(shadow, event)
        case ev.RaDone() | ev.MacReset() | ev.TaExpiry():
            return _flush(shadow, event)
        case ev.Reconfigure():
            passed = any(slot.seat.process.tx_nb + 2 > event.max_harq_tx for slot in shadow.slots())
            return "a limit that a process has passed" if passed else None
    return None


def tidy(
    trace: Trace,
    edition: Edition | None = None,
    watch: Callable[[Turn], None] | None = None,
    bold: bool = False,
) -> Shadow:
    """Run the model on as much of a trace's stimuli as a sensible eNB would send.

    A grant is tried with its NDI toggled before it is left out, since deleting one grant changes the
    meaning of the next.
    """
    header = trace.header
    shadow = Shadow(header.config, header.start, edition, watch, bold)
    end = header.end if header.end is not None else max((e.t for e in trace.events), default=header.start)
    for event in trace.stimuli:
        if event.t > end:
            break
        shadow.advance(event.t)
        if shadow.trouble is not None and not bold:
            return shadow
        if _can_exist(shadow, event):
            sensible = (form for form in _forms(event) if objection(shadow, form) is None)
            if (form := next(sensible, None)) is not None:
                shadow.send(form)
    shadow.advance(end + 1)
    return shadow


def _can_exist(shadow: Shadow, event: ev.Event) -> bool:
    try:
        check_event(shadow.config, event)
    except InputError:
        return False
    return missing_field(event) is None


def _forms(event: ev.Event) -> list[ev.Event]:
    if isinstance(event, ev.Dci) and event.rnti == "c" and isinstance(event.ndi, int):
        return [event, replace(event, ndi=1 - event.ndi)]
    return [event]


def _unheard(shadow: Shadow, event: ev.Event) -> str | None:
    cells = shadow.config.cells
    by = cells[event.cell].scheduled_by
    tdd_config = cells[event.cell if by is None else by].tdd_config
    if tdd_config is not None and is_uplink(tdd_config, event.t):
        return "control in an uplink subframe"
    if shadow.in_gap(event.t) and not (isinstance(event, ev.Rar) or getattr(event, "rnti", "") == "temp"):
        return "control in a measurement gap"
    if shadow.config.ce is not None and ce.is_deaf(shadow, event.t):
        return "control while a half-duplex UE sends"
    return None


def _phich(shadow: Shadow, phich: ev.Phich) -> str | None:
    place = (phich.cell, phich.tb, phich.i_phich)
    awaited = shadow.awaited.get(phich.t, ())
    if any((block.seat.lane.index, block.seat.tb, block.i_phich) == place for block in awaited):
        return None
    return "a PHICH for no block"


def _dci(shadow: Shadow, dci: ev.Dci) -> str | None:
    if dci.t in (shadow.last_dci[dci.cell], shadow.last_access):
        return "two messages whose order in a subframe would matter"
    if dci.format not in ev.GRANT_FORMATS:
        return None
    if dci.rnti != "c" and (dci.cell or dci.csi):
        return "SPS or random access on a secondary cell, or with a CSI request"
    if dci.rnti == "temp" and not shadow.agenda.random_access:
        return "a Temporary C-RNTI outside random access"
    if dci.rnti != "temp" and shadow.agenda.random_access and not shadow.bold:
        return "a grant during random access"
    why = resource_objection(shadow, dci) or (_sps_command(shadow, dci) if dci.rnti == "sps" else None)
    if why is not None:
        return why
    if shadow.config.ce is not None:
        return ce.grant_objection(shadow, dci)
    if shadow.lane_of(dci).asynchronous:
        return laa.grant_objection(shadow, dci)
    return synchronous.grant_objection(shadow, dci)


def _sps_command(shadow: Shadow, dci: ev.Dci) -> str | None:
    if dci.ul_index in ("00", "11"):
        return "an SPS grant for other than one subframe"
    if dci.ndi == 1:
        return "a release with NDI 1" if dci.release else None
    delays = shadow.timing[shadow.agenda.cells[0]][dci.t % 10].get(dci.ul_index, (0,))
    if dci.t <= shadow.sps_command_at or dci.t <= shadow.next_occasion < dci.t + delays[0]:
        return "an SPS command with an occasion before it takes effect"
    return "a release of no configured grant" if dci.release and shadow.next_occasion < 0 else None


def _rar(shadow: Shadow, rar: ev.Rar) -> str | None:
    if rar.t in (shadow.last_access, *shadow.last_dci) or rar.t <= shadow.msg3_at:
        return "a RAR on the heels of another message"
    if rar.contention_free and (shadow.agenda.random_access or shadow.config.edition == "draft"):
        return "a contention-free RAR during random access"
    if shadow.config.ce is not None:
        return ce.rar_objection(shadow, rar)
    if shadow.bold:
        return None
    if rar.t <= shadow.sps_command_at or 0 <= shadow.next_occasion < rar.t + ROOM_FOR_RANDOM_ACCESS:
        return "random access across an SPS occasion"
    if any(rar.t <= dci.t + (dci.v or 0) for dci, _ in shadow.waiting.values()):
        return "random access while a grant waits for its trigger"
    for slot in shadow.slots():
        if slot.grant is not None or slot.report is not None:
            return "random access with a grant on its way"
        if slot.seat.process.msg3 and may_send(slot):
            return "a RAR while Msg3 is still being sent"
        if slot.seat.lane.size > 1 and slot.seat.process.full:
            return "Msg3 among bundles"
    if shadow.config.edition == "draft":
        used = shadow.agenda.msg3_lane.seat_at(shadow.msg3_subframe(rar)).process.used
        return "the draft starts Msg3 only on an unused process" if used else None
    return None


def _flush(shadow: Shadow, event: ev.Event) -> str | None:
    done = isinstance(event, ev.RaDone)
    if done != shadow.agenda.random_access or (done and event.t <= shadow.msg3_at):
        return "a flush at the wrong point of random access"
    if event.t in (shadow.last_access, *shadow.last_dci) or event.t <= shadow.sps_command_at:
        return "a flush on the heels of another message"
    if not done and any(event.t <= dci.t + (dci.v or 0) for dci, _ in shadow.waiting.values()):
        return "a flush while a grant waits for its trigger"
    for slot in shadow.slots():
        reached = not done or slot.claim == Claim.MSG3 or slot.seat.process.msg3
        if reached and (slot.report or (may_send(slot) and slot.phich_at <= event.t)):
            return corner(shadow, "a flush between a grant or NACK and its PUSCH")
    return None


def _eimta(shadow: Shadow, command: ev.Eimta) -> str | None:
    own = shadow.config.cells[command.cell].tdd_config
    if any(is_uplink(command.tdd_config, n) and not is_uplink(own, n) for n in range(10)):
        return "eIMTA cannot turn a downlink subframe into an uplink one"
    return None

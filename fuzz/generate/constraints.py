"""Which stimuli a sensible eNB sends: those whose answer is the same for every right UE.

The generator and the shrinker both ask here. What shows only later, such as a collision that no clause
settles, is caught by the reference UE as `trouble`.
"""

from collections.abc import Callable

from msgspec.structs import replace

from harqcheck.fuzz.generate import ce, laa, synchronous
from harqcheck.fuzz.generate.grants import corner, resource_objection
from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import check_event, missing_field
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.upper_layers import setting_after
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.ue import Turn

ROOM_FOR_RANDOM_ACCESS = 30
"""Random access starts only when the next SPS occasion is this far off."""


def objection(reference_ue: ReferenceUe, event: ev.Event) -> str | None:
    """Why the eNB does not send this event in the reference UE's present subframe; None if it may."""
    match event:
        case ev.Phich():
            return _phich(reference_ue, event)
        case ev.Dci():
            return _unheard(reference_ue, event) or _dci(reference_ue, event)
        case ev.Rar():
            return (
                _unheard(reference_ue, event)
                or resource_objection(reference_ue, event)
                or _rar(reference_ue, event)
            )
        case ev.TriggerB():
            return _unheard(reference_ue, event) or laa.trigger_objection(reference_ue, event)
        case ev.Pdsch():
            return _unheard(reference_ue, event) or ce.pdsch_objection(reference_ue, event)
        case ev.Eimta():
            return _unheard(reference_ue, event) or _eimta(reference_ue, event)
        case ev.RaDone() | ev.MacReset() | ev.TaExpiry():
            return _flush(reference_ue, event)
        case ev.Reconfigure():
            passed = any(
                occasion.process.state.tx_nb + 2 > event.max_harq_tx for occasion in reference_ue.occasions()
            )
            return "a limit that a process has passed" if passed else None
    return _setting_change(reference_ue, event)


def _setting_change(reference_ue: ReferenceUe, event: ev.Event) -> str | None:
    before = reference_ue.scheduler.cells[0].setting
    after = setting_after(reference_ue.config, before, event)
    on_its_way = any(occasion.grant or occasion.report for occasion in reference_ue.occasions())
    if on_its_way and before != after and any(before.flags + after.flags):
        return corner(reference_ue, "a change that bears on a flag, between a grant and its PUSCH")
    return None


def tidy(
    trace: Trace,
    edition: Edition | None = None,
    watch: Callable[[Turn], None] | None = None,
    bold: bool = False,
) -> ReferenceUe:
    """Run the model on as much of a trace's stimuli as a sensible eNB would send.

    A grant is tried with its NDI toggled before it is left out, since deleting one grant changes the
    meaning of the next.
    """
    header = trace.header
    reference_ue = ReferenceUe(header.config, header.start, edition, watch, bold)
    end = header.end if header.end is not None else max((e.t for e in trace.events), default=header.start)
    for event in trace.stimuli:
        if event.t > end:
            break
        reference_ue.advance(event.t)
        if reference_ue.trouble is not None and not bold:
            return reference_ue
        if can_exist(header.config, event):
            sensible = (form for form in _forms(event) if objection(reference_ue, form) is None)
            if (form := next(sensible, None)) is not None:
                reference_ue.send(form)
    reference_ue.advance(end + 1)
    return reference_ue


def can_exist(config: Config, event: ev.Event) -> bool:
    """Whether an event is one that a UE with this configuration can act on."""
    try:
        check_event(config, event)
    except InputError:
        return False
    return missing_field(event) is None


def _forms(event: ev.Event) -> list[ev.Event]:
    if isinstance(event, ev.Dci) and event.rnti == "c" and isinstance(event.ndi, int):
        return [event, replace(event, ndi=1 - event.ndi)]
    return [event]


def _unheard(reference_ue: ReferenceUe, event: ev.Event) -> str | None:
    cells = reference_ue.config.cells
    by = cells[event.cell].scheduled_by
    tdd_config = cells[event.cell if by is None else by].tdd_config
    if tdd_config is not None and is_uplink(tdd_config, event.t):
        return "control in an uplink subframe"
    if reference_ue.in_gap(event.t) and not (
        isinstance(event, ev.Rar) or getattr(event, "rnti", "") == "temp"
    ):
        return "control in a measurement gap"
    if reference_ue.config.ce is not None and ce.is_deaf(reference_ue, event.t):
        return "control while a half-duplex UE sends"
    return None


def _phich(reference_ue: ReferenceUe, phich: ev.Phich) -> str | None:
    place = (phich.cell, phich.tb, phich.i_phich)
    awaited = reference_ue.awaited.get(phich.t, ())
    if any((block.process.entity.index, block.process.tb, block.i_phich) == place for block in awaited):
        return None
    return "a PHICH for no block"


def _dci(reference_ue: ReferenceUe, dci: ev.Dci) -> str | None:
    if dci.t in (reference_ue.last_dci[dci.cell], reference_ue.last_access):
        return "two messages whose order in a subframe would matter"
    if dci.format not in ev.GRANT_FORMATS:
        return None
    if dci.rnti != "c" and (dci.cell or dci.csi):
        return "SPS or random access on a secondary cell, or with a CSI request"
    if dci.rnti == "temp" and not reference_ue.scheduler.random_access:
        return "a Temporary C-RNTI outside random access"
    if dci.rnti != "temp" and reference_ue.scheduler.random_access and not reference_ue.bold:
        return "a grant during random access"
    why = resource_objection(reference_ue, dci) or (
        _sps_command(reference_ue, dci) if dci.rnti == "sps" else None
    )
    if why is not None:
        return why
    if reference_ue.config.ce is not None:
        return ce.grant_objection(reference_ue, dci)
    if reference_ue.entity_of(dci).asynchronous:
        return laa.grant_objection(reference_ue, dci)
    return synchronous.grant_objection(reference_ue, dci)


def _sps_command(reference_ue: ReferenceUe, dci: ev.Dci) -> str | None:
    if dci.ul_index in ("00", "11"):
        return "an SPS grant for other than one subframe"
    if dci.ndi == 1:
        return "a release with NDI 1" if dci.release else None
    delays = reference_ue.timing[reference_ue.scheduler.cells[0]][dci.t % 10].get(dci.ul_index, (0,))
    if dci.t <= reference_ue.sps_command_at or dci.t <= reference_ue.next_occasion < dci.t + delays[0]:
        return "an SPS command with an occasion before it takes effect"
    return "a release of no configured grant" if dci.release and reference_ue.next_occasion < 0 else None


def _rar(reference_ue: ReferenceUe, rar: ev.Rar) -> str | None:
    if rar.t in (reference_ue.last_access, *reference_ue.last_dci) or rar.t <= reference_ue.msg3_at:
        return "a RAR on the heels of another message"
    if rar.contention_free and (
        reference_ue.scheduler.random_access or reference_ue.config.edition == "draft"
    ):
        return "a contention-free RAR during random access"
    if reference_ue.config.ce is not None:
        return ce.rar_objection(reference_ue, rar)
    if reference_ue.bold:
        return None
    if (
        rar.t <= reference_ue.sps_command_at
        or 0 <= reference_ue.next_occasion < rar.t + ROOM_FOR_RANDOM_ACCESS
    ):
        return "random access across an SPS occasion"
    if any(rar.t <= dci.t + (dci.v or 0) for dci, _ in reference_ue.waiting.values()):
        return "random access while a grant waits for its trigger"
    for occasion in reference_ue.occasions():
        if occasion.grant is not None or occasion.report is not None:
            return "random access with a grant on its way"
        if occasion.process.state.msg3 and may_send(occasion):
            return "a RAR while Msg3 is still being sent"
        if occasion.process.entity.size > 1 and occasion.process.state.full:
            return "Msg3 among bundles"
    if reference_ue.config.edition == "draft":
        used = reference_ue.scheduler.msg3_entity.process_at(reference_ue.msg3_subframe(rar)).state.used
        return "the draft starts Msg3 only on an unused process" if used else None
    return None


def _flush(reference_ue: ReferenceUe, event: ev.Event) -> str | None:
    done = isinstance(event, ev.RaDone)
    if done != reference_ue.scheduler.random_access or (done and event.t <= reference_ue.msg3_at):
        return "a flush at the wrong point of random access"
    if (
        event.t in (reference_ue.last_access, *reference_ue.last_dci)
        or event.t <= reference_ue.sps_command_at
    ):
        return "a flush on the heels of another message"
    if not done and any(event.t <= dci.t + (dci.v or 0) for dci, _ in reference_ue.waiting.values()):
        return "a flush while a grant waits for its trigger"
    for occasion in reference_ue.occasions():
        reached = not done or occasion.claim == Claim.MSG3 or occasion.process.state.msg3
        if reached and (occasion.report or (may_send(occasion) and occasion.phich_at <= event.t)):
            return corner(reference_ue, "a flush between a grant or NACK and its PUSCH")
    return None


def _eimta(reference_ue: ReferenceUe, command: ev.Eimta) -> str | None:
    own = reference_ue.config.cells[command.cell].tdd_config
    if any(is_uplink(command.tdd_config, n) and not is_uplink(own, n) for n in range(10)):
        return "eIMTA cannot turn a downlink subframe into an uplink one"
    return None

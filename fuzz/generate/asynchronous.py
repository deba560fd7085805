"""Objections that only BL/CE and LAA have. They keep each PUSCH clear of the others, of gaps and of PDSCH."""

from collections.abc import Iterator, Sequence

from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.model.format.events import Dci, Pdsch, Rar, TriggerB
from harqcheck.model.lte.features.bl_ce.configuration import LONGEST_BITMAP, in_bitmap
from harqcheck.model.lte.features.bl_ce.drops import PDSCH_DELAY
from harqcheck.model.lte.features.csi import LAA_CSI_TIMING, LaaRequest
from harqcheck.model.lte.features.laa import LAA_TIMING, NOT_RELEASED, Trigger, trigger_of
from harqcheck.model.lte.features.semi_persistent import SPS_PROCESS, SpsOccasion, sps_period
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.lte.terms import CeMode
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.routing import GrantedBlock


def grant(ue: ReferenceUe, dci: Dci, process: HarqProcess, block: GrantedBlock) -> Iterator[str]:
    """Each reason not to grant one block."""
    if process.entity.cell.laa:
        yield from _laa_grant(ue, dci, process, block)
        return
    if dci.t <= ue.sps_command_at or (dci.rv_index and process.entity.cell.ce == CeMode.B):
        yield "a grant while the configured grant changes, or with an RV that its mode cannot signal"
    if dci.rnti == "sps" and dci.ndi == 0:
        yield from _sps_command(ue, dci, dci.t + block.delay)
    else:
        yield from repeated_pusch(ue, dci, process, dci.t + block.delay)


def is_turning_round(ue: ReferenceUe, t: int) -> bool:
    """Whether a half-duplex UE has a PUSCH in or beside subframe t."""
    due = ue.scheduler.due
    return bool(ue.config.ce.half_duplex) and (ue.last_served == t - 1 or t in due or t + 1 in due)


def _sps_process(ue: ReferenceUe, t: int) -> int:
    sps, cell = ue.config.sps, ue.scheduler.cells[0].cell
    return ue.rules.decide(SPS_PROCESS, SpsOccasion(t % SFN_WRAP, sps.interval, sps.processes, cell.tdd))


def _sps_command(ue: ReferenceUe, dci: Dci, first: int) -> Iterator[str]:
    sps, entity = ue.config.sps, ue.scheduler.cells[0]
    if dci.harq_id or dci.rv_index or max(each.busy_until for each in entity.processes[0]) >= dci.t:
        yield "an SPS command with a process or RV, or during a PUSCH"
    if dci.release:
        return
    if _sps_process(ue, first) or sps.processes > entity.count or sps.two_intervals:
        yield "an activation whose process could be the DCI's or the occasion's"
    period = sps_period(ue.rules, entity.cell, sps)
    starts = range(first, first + LONGEST_BITMAP * period, period)
    if ue.config.gap or not all(in_bitmap(ue.config, start) for start in starts):
        yield "SPS occasions among measurement gaps, or outside the bitmap"
    if not ue.exploring and (
        ue.scheduler.repetitions_of(first, dci)[-1] >= starts[1] or first <= ue.pdsch_until + 1
    ):
        yield "an SPS PUSCH that lasts until the next, or starts in a PDSCH"


def repeated_pusch(ue: ReferenceUe, grant: Dci | Rar, process: HarqProcess, first: int) -> Iterator[str]:
    """Each reason not to grant a BL/CE PUSCH that starts in subframe `first`."""
    config = ue.config
    if not in_bitmap(config, first):
        yield "a PUSCH that starts outside the bitmap"
    if ue.exploring:
        return
    if process.busy_until >= ue.t or first <= ue.granted_until:
        yield "a grant for a process that is still sending, or before another PUSCH has ended"
    if config.ce.half_duplex and first <= ue.pdsch_until + 1:
        yield "a granted PUSCH across a PDSCH"
    # A long PUSCH is costly to lay out, and one that meets a gap mostly does so without being postponed.
    if config.gap and any(map(ue.at_gap, range(first, first + (grant.repetitions or 1)))):
        yield "an asynchronous PUSCH at a measurement gap"
    if config.gap or ue.next_occasion >= 0:
        last = ue.scheduler.repetitions_of(first, grant)[-1]
        if any(map(ue.at_gap, range(first, last + 1))):
            yield "a PUSCH that is postponed into a measurement gap"
        if ue.next_occasion >= 0:
            starts = range(ue.next_occasion, last + 1, sps_period(ue.rules, process.entity.cell, config.sps))
            if isinstance(grant, Rar) or process.number in (_sps_process(ue, start) for start in starts):
                yield "Msg3 beside SPS, or a granted PUSCH that shares its process with an SPS occasion"


def pdsch(ue: ReferenceUe, event: Pdsch) -> Iterator[str]:
    """Each reason not to send a downlink assignment."""
    if ue.scheduler.cells[0].cell.tdd or event.first < event.t + PDSCH_DELAY:
        yield "a PDSCH in TDD, or too soon after its MPDCCH"
    if ue.pdsch_until >= event.t or any(map(ue.at_gap, range(event.first, event.first + event.length))):
        yield "a PDSCH across another, or across a gap"
    if ue.config.ce.half_duplex and event.t <= ue.granted_until + 1 and not ue.exploring:
        yield "a PDSCH across a granted PUSCH"


def _laa_grant(ue: ReferenceUe, dci: Dci, process: HarqProcess, block: GrantedBlock) -> Iterator[str]:
    waiting = [each for each in ue.waiting() if each.dci.cell == dci.cell]
    if waiting and dci.trigger_a:
        yield "a two-step grant in the window of another"
    taken = {each.process.number for each in ue.scheduler.booked() if each.process.entity is process.entity}
    if process.number in taken.union(each.harq_id for grant in waiting for each in grant.route.value.blocks):
        yield "a grant for a process that has one"
    if not dci.trigger_a:
        delay = ue.rules.decide(LAA_TIMING, Trigger(False, dci.k or 0))
        yield from _laa_subframes(ue, dci, dci.t + delay, [block])


def trigger_b(ue: ReferenceUe, event: TriggerB) -> Iterator[str]:
    """Each reason not to send a trigger B."""
    if event.t in (ue.last_dci[event.cell], ue.last_upset):
        yield "two messages whose order in a subframe would matter"
    for dci, route, released in (each for each in ue.waiting() if each.dci.cell == event.cell):
        timing = ue.rules.ask(LAA_TIMING, trigger_of(ue.scheduler.setups[event.cell], dci, event, released))
        if timing.open and not ue.exploring:
            yield "a second trigger B, or one that leaves the UE too little time"
        if timing.value > NOT_RELEASED:
            yield from _laa_subframes(ue, dci, event.t + timing.value, route.value.blocks)


def _laa_subframes(ue: ReferenceUe, dci: Dci, first: int, blocks: Sequence[GrantedBlock]) -> Iterator[str]:
    cell, lead = dci.cell, first - dci.t
    requests = (
        LaaRequest(lead, lead + each.delay, ue.scheduler.cells[0].cell.fdd) for each in blocks if each.csi
    )
    if not ue.exploring and any(ue.rules.ask(LAA_CSI_TIMING, request).open for request in requests):
        yield "a CSI request that two rules place in different subframes"
    for t in (first + block.delay for block in blocks):
        if ue.at_gap(t):
            yield "an asynchronous PUSCH at a measurement gap"
        if not ue.exploring and any(
            each.process.entity.index == cell for each in ue.scheduler.due.get(t, ())
        ):
            yield "two granted PUSCH in one subframe"

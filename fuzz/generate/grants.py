"""Objections to a DCI. The model says what it would book, and what each process would make of that."""

from collections.abc import Iterator

from harqcheck.fuzz.generate import asynchronous
from harqcheck.fuzz.generate.reference_ue import ReferenceUe, size_of
from harqcheck.model.format.events import GRANT_FORMATS, Dci
from harqcheck.model.lte.content import CONTENT, LAST_SIZED_MCS, Coding
from harqcheck.model.lte.features.semi_persistent import Change
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Feedback, Request
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import HarqEntity, HarqProcess
from harqcheck.model.ue.routing import GrantedBlock, Route


def dci_objections(ue: ReferenceUe, dci: Dci) -> Iterator[str]:
    """Each reason not to send a DCI that is legal, and that the UE would hear."""
    if dci.t in (ue.last_dci[dci.cell], ue.last_upset):
        yield "two messages whose order in a subframe would matter"
    entity, answer, _ = ue.scheduler.route_of(dci)
    route = answer.value
    if route.fault is not None:
        yield route.fault.message
    if not ue.exploring and (answer.open or (dci.rnti != "temp" and ue.scheduler.random_access)):
        yield "a DCI whose timing is open, or that may end random access"
    if dci.format not in GRANT_FORMATS:
        return
    yield from _fields(ue, dci, entity)
    if dci.rnti == "sps":
        yield from _sps_command(ue, dci, route)
    for block in route.blocks:
        at = dci.t + block.delay
        if entity.asynchronous:
            process = entity.numbered(block.harq_id, block.tb)
            yield from asynchronous.grant(ue, dci, process, block)
        else:
            process = entity.process_at(at, block.tb)
            yield from _synchronous(ue, dci, block, process, route)
        if not (block.csi_only or dci.release):
            yield from _block(ue, dci, block, process)


def _fields(ue: ReferenceUe, dci: Dci, entity: HarqEntity) -> Iterator[str]:
    if dci.rnti != "c" and dci.csi:
        yield "a CSI request in SPS or random access"
    if dci.rnti == "temp" and not (ue.scheduler.random_access and dci.t > ue.msg3_at):
        yield "a Temporary C-RNTI outside random access, or before Msg3"
    if dci.ul_index != "10" and (entity.cell.laa or len(ue.delays[entity][dci.t % FRAME]) < 2):
        yield "a UL index in a cell that has none"
    # 36.213 §8.6.2 gives these two values to a disabled block. A trace writes that as null.
    if isinstance(dci.mcs, tuple) and dci.prb and (0 if dci.prb[1] > 1 else LAST_SIZED_MCS) in dci.mcs:
        yield "an I_MCS that disables its block"


def _sps_command(ue: ReferenceUe, dci: Dci, route: Route) -> Iterator[str]:
    if dci.ul_index in ("00", "11") and not ue.exploring:
        yield "an SPS grant for other than one subframe"
    if dci.release and (route.change != Change.CLEARED or ue.next_occasion < 0):
        yield "a release with NDI 1, or of no configured grant"
    overtaken = dci.t <= ue.sps_command_at or dci.t <= ue.next_occasion < dci.t + route.change_delay
    if route.change != Change.KEPT and overtaken:
        yield "an SPS command with an occasion before it takes effect"


def _block(ue: ReferenceUe, dci: Dci, block: GrantedBlock, process: HarqProcess) -> Iterator[str]:
    """Whether the grant fits what the process holds."""
    occasion = None if process.entity.asynchronous else ue.occasion_of(process, dci.t + block.delay)
    heard = occasion.heard if occasion else Feedback.NONE
    done, _, undecided = ue.rules.memo(step)[process.state, block.signal, heard, process.entity.setting]
    if not ue.exploring and (undecided or (block.signal.disabled and done.generated)):
        yield "a grant that leaves its process at an open point, or disables a block that is due"
    if block.signal.disabled:
        return
    size, resent = size_of(dci, block.tb), done.request == Request.ADAPTIVE
    if size.mcs > LAST_SIZED_MCS:
        if process.entity.asynchronous or not resent:
            yield "I_MCS 29 to 31 for a new block, or beside an RV field"
    elif resent and size != ue.sizes.get(process, size):
        yield "a block whose size changes"
    if dci.csi and (dci.format == "4" or len(ue.config.cells) > 1):
        # A UE that takes the report to be on several cells, or the block to be alone, would send no block.
        widest = Coding(size.mcs, dci.csi, size.prbs, several_cells=True, single=True)
        if not ue.rules.decide(CONTENT, widest).block:
            yield "a grant that could be taken as CSI-only"


def _synchronous(
    ue: ReferenceUe, dci: Dci, block: GrantedBlock, process: HarqProcess, route: Route
) -> Iterator[str]:
    entity, at = process.entity, dci.t + block.delay
    if (block.csi_only or dci.release) and entity.blocks > 1 and entity.process_at(at, 1).state.full:
        yield "a DCI with no block that may or may not disable the second"
    if ue.exploring:
        return
    occasion = ue.occasion_of(process, at)
    if occasion and (occasion.grant or occasion.report):
        yield "two grants for one subframe"
    if block.csi_only:
        on_sps = not dci.cell and (at == ue.next_occasion or dci.t <= ue.sps_command_at)
        if on_sps or (occasion and may_send(occasion)) or process.state.after_sps:
            yield "a CSI-only grant for a process that has a block to send, or has had one from SPS"
        if entity.size > 1 or ue.at_gap(at):
            yield "a CSI-only grant for a bundle, or at a gap"
    if entity.size > 1 and not dci.release:
        yield from _bundle(ue, process, at, activates=route.change == Change.STORED)


def lost_in_gap(ue: ReferenceUe, entity: HarqEntity, t: int) -> bool:
    """Whether a gap, with the subframe after it, could take every member of a bundle that starts in t."""
    for _ in range(entity.size):
        if not ue.at_gap(t):
            return False
        t += entity.next_uplink[t % FRAME]
    return True


def _bundle(ue: ReferenceUe, own: HarqProcess, at: int, activates: bool) -> Iterator[str]:
    entity = own.entity
    if lost_in_gap(ue, entity, at):
        yield "a bundle that lies wholly in a gap"
    for other in {occasion.process for occasion in ue.scheduler.booked()}:
        apart = (own.number - other.number) % entity.period
        if other.entity is not entity:
            if other.state.full:
                yield "a bundle beside a RAR's PUSCH"
        elif 0 < min(apart, entity.period - apart) < entity.size or (activates and apart % entity.size):
            yield "a bundle that overlaps another process's, now or on a later SPS occasion"
    # The configured grant walks through the round trip, so every bundle keeps in step with it.
    start = ue.sps_command_at if ue.t <= ue.sps_command_at else ue.next_occasion
    if not activates and start >= 0 and (at - start) % entity.size:
        yield "a bundle out of step with SPS"

"""Formats 0 and 4: the grants that may be sent, and the scheduler that draws them."""

from bisect import bisect_right
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.grants import block_objection, corner
from harqcheck.fuzz.generate.reference_ue import ReferenceUe, size_of
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import Dci, Prb
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.bundling import MOST_BUNDLED_PRBS
from harqcheck.model.lte.grant_limits import PRB_COUNTS
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.lte.terms import Feedback
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion

CSI_ONLY_PRBS, CSI_ONLY_PRBS_SEVERAL_CELLS = 4, 20


def grant_objection(reference_ue: ReferenceUe, dci: Dci) -> str | None:
    """Why a synchronous cell cannot be sent this grant."""
    entity = reference_ue.entity_of(dci)
    delays = reference_ue.timing[entity][dci.t % 10].get(dci.ul_index)
    if delays is None or dci.format not in ("0", "4"):
        return "no grant timing here"
    if dci.format == "4" and (entity.blocks == 1 or entity.size > 1 or dci.rnti != "c"):
        return "format 4 outside plain uplink mode 2"
    if (
        dci.csi
        and dci.ul_index == "01"
        and reference_ue.config.edition not in ("draft", "rel8")
        and not reference_ue.bold
    ):
        return "a CSI request with only the LSB of the UL index"
    for delay in delays:
        at = dci.t + delay
        for tb in range(entity.blocks):
            if why := _block_objection(reference_ue, dci, entity.process_at(at, tb), at):
                return why
        if entity.size > 1 and not dci.release and (why := _bundle_objection(reference_ue, dci, entity, at)):
            return why
    return None


def _block_objection(reference_ue: ReferenceUe, dci: Dci, process: HarqProcess, at: int) -> str | None:
    occasion, state = reference_ue.occasion_of(process, at), process.state
    if (
        occasion is not None
        and (occasion.grant is not None or occasion.report is not None)
        and not reference_ue.bold
    ):
        return "two grants for one subframe"
    blockless = _csi_only(dci)
    if size_of(dci, process.tb) is None:
        if state.full and (dci.release or blockless):
            return "a DCI with no block that may or may not disable the second"
        acknowledged = state.awaiting or state.feedback == Feedback.ACK
        acknowledged = acknowledged and not (occasion and _misses_its_ack(occasion, dci.t))
        return corner(reference_ue, "a disabled block is due") if state.full and not acknowledged else None
    if dci.release:
        return None
    ndi = dci.ndi[process.tb] if isinstance(dci.ndi, tuple) else dci.ndi
    if not blockless:
        unsure = dci.csi and 29 in (dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,))
        narrow = dci.prb is not None and dci.prb[1] <= CSI_ONLY_PRBS_SEVERAL_CELLS
        if unsure and narrow and (dci.format == "4" or len(reference_ue.config.cells) > 1):
            return "a grant that could be taken as CSI-only"
        return block_objection(reference_ue, dci, process, ndi)
    if reference_ue.bold:
        return None
    if (
        dci.ul_index == "11"
        or process.entity.size > 1
        or reference_ue.in_gap(at)
        or reference_ue.in_gap(at - 1)
    ):
        return "a CSI-only grant for two subframes, a bundle or a gap"
    if (occasion is not None and may_send(occasion)) or state.after_sps or state.ndi not in (ndi, NO_NDI):
        return "a CSI-only grant with a retransmission due or its NDI toggled"
    if not dci.cell and (at == reference_ue.next_occasion or dci.t <= reference_ue.sps_command_at):
        return "a CSI-only grant on an SPS occasion"
    return None


def _misses_its_ack(occasion: Occasion, disabled_at: int) -> bool:
    apart = occasion.process.state.awaiting and disabled_at != occasion.phich_at
    return apart and occasion.heard != Feedback.ACK and not occasion.no_phich


def _csi_only(dci: Dci) -> bool:
    most = CSI_ONLY_PRBS_SEVERAL_CELLS if dci.csi_cells > 1 else CSI_ONLY_PRBS
    return dci.csi and dci.mcs == 29 and dci.prb is not None and dci.prb[1] <= most


def lost_in_gap(reference_ue: ReferenceUe, entity: HarqEntity, start: int) -> bool:
    """Whether a gap, with the subframe after it, could take every member of a bundle."""
    t = start
    for _ in range(entity.size):
        if not (reference_ue.in_gap(t) or reference_ue.in_gap(t - 1)):
            return False
        t += entity.next_uplink[t % 10]
    return True


def _bundle_objection(reference_ue: ReferenceUe, dci: Dci, entity: HarqEntity, at: int) -> str | None:
    if reference_ue.bold:
        return None
    if lost_in_gap(reference_ue, entity, at):
        return "a bundle that lies wholly in a gap"
    own = entity.process_at(at)
    taken = {
        occasion.process.number
        for occasion in reference_ue.occasions()
        if occasion.process.entity is entity and occasion.process is not own
    }
    if any(
        min((own.number - n) % entity.period, (n - own.number) % entity.period) < entity.size for n in taken
    ):
        return "a bundle that overlaps another process's"
    if any(
        occasion.process.entity is not entity and occasion.process.state.full
        for occasion in reference_ue.occasions()
    ):
        return "a bundle beside a RAR's PUSCH"
    # The configured grant walks through the round trip, so every bundle keeps in step with it.
    start = (
        reference_ue.sps_command_at if dci.t <= reference_ue.sps_command_at else reference_ue.next_occasion
    )
    if dci.rnti == "sps" and dci.ndi == 0:
        return "an SPS bundle out of step" if any((own.number - n) % entity.size for n in taken) else None
    return "a bundle out of step with SPS" if start >= 0 and (at - start) % entity.size else None


class SynchronousScheduler(CellScheduler):
    """Schedules a cell with synchronous HARQ."""

    def resource(self, count: int | None = None) -> Prb:
        width = self.cell.n_prb
        if count is None:
            most = (
                MOST_BUNDLED_PRBS
                if self.reference_ue.config.tti_bundling
                else self.pick((6, 6, 6, 24, width))
            )
            count = PRB_COUNTS[self.chooser.below(bisect_right(PRB_COUNTS, min(most, width)))]
        return self.chooser.below(width - count + 1), count

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        reference_ue = self.reference_ue
        accessing = reference_ue.scheduler.random_access and not (reference_ue.bold and self.chance(0.1))
        entity = reference_ue.scheduler.msg3_entity if accessing and not self.entity.index else self.entity
        timing = reference_ue.timing[entity][t % 10]
        if not timing:
            return None
        index: Any = self.pick(list(timing)) if len(timing) > 1 else next(iter(timing))
        at = t + (timing[index] or (4,))[0]
        process = entity.process_at(at)
        dci = None
        if accessing:
            if (process.state.msg3 or (reference_ue.bold and self.chance(0.1))) and (
                eager or self.wants(process)
            ):
                dci = self._resend(t, process, "temp", self.chooser.below(2))
        elif self.commands_sps() or (
            at == reference_ue.next_occasion and not entity.index and self.chance(0.1)
        ):
            dci = self._sps_command(t)
        elif eager or self.wants(process):
            dci = self._dynamic(t, process, at)
        return dci if dci is None or index == "10" else replace(dci, ul_index=index)

    def _sps_command(self, t: int) -> Dci:
        if self.reference_ue.next_occasion >= 0 and self.chance(0.6):
            return Dci(t, rnti="sps", ndi=0, mcs=31, prb=self.resource(), release=True)
        return Dci(t, rnti="sps", ndi=0, mcs=self.mcs(short_field=True), prb=self.resource())

    def _resend(self, t: int, process: HarqProcess, rnti: Any, ndi: int) -> Dci:
        size = self.reference_ue.sizes.get(process)
        if size is not None and size.layers == 1 and self.chance(0.3):
            return Dci(t, self.entity.index, "0", rnti, ndi, size.mcs, self.resource(size.prbs))
        return Dci(t, self.entity.index, "0", rnti, ndi, self.pick((30, 31, 29)), self.resource())

    def _dynamic(self, t: int, process: HarqProcess, at: int) -> Dci:
        entity, state, moves = self.entity, process.state, self.style.moves
        if entity.blocks == 2 and entity.size == 1 and self.chance(0.75):
            dci = self._two_blocks(t, at)
        elif (
            self.reference_ue.bold and self.reference_ue.config.sps and not entity.index and self.chance(0.1)
        ):
            return self._resend(t, process, "sps", 1)
        elif "csi" in moves and self.chance(0.15):
            return self._report(t, process)
        elif self.resent(process) is None or (state.ndi == NO_NDI and not self.is_semi_persistent(process)):
            dci = Dci(t, entity.index, "0", "c", self.fresh_ndi(process), self.mcs(), self.resource())
        elif self.is_semi_persistent(process):
            return self._resend(t, process, "sps", 1)
        else:
            dci = self._resend(t, process, "c", state.ndi)
        if "phich_resource" in moves:
            dci = replace(dci, dmrs=self.chooser.below(8))
        return replace(dci, csi=True) if self.asks_for_csi(dci.format == "0" and entity.size == 1) else dci

    def _report(self, t: int, process: HarqProcess) -> Dci:
        """I_MCS 29 with a CSI request, on either side of the width up to which that is CSI-only."""
        several = "csi_cells" in self.style.moves and len(self.reference_ue.config.cells) > 1
        count = min(self.pick((5, 20, 20, 24) if several else (1, 2, 3, 4, 4, 5)), self.cell.n_prb)
        ndi = process.state.ndi % 2 if not self.reference_ue.bold else self.chooser.below(2)
        return Dci(
            t, self.entity.index, ndi=ndi, mcs=29, prb=self.resource(count), csi=True, csi_cells=1 + several
        )

    def _two_blocks(self, t: int, at: int) -> Dci:
        prb = self.resource()
        enabled = self.pick(((0, 1), (0, 1), (0, 1), (0,), (1,)))
        ndi: list[int | None] = [None, None]
        mcs: list[int | None] = [None, None]
        for tb in enabled:
            process = self.entity.process_at(at, tb)
            size = None if process.state.after_sps or process.state.ndi == NO_NDI else self.resent(process)
            if size is None:
                ndi[tb], mcs[tb] = self.fresh_ndi(process), min(max(self.mcs(), 1), LAST_SIZED_MCS - 1)
            elif LAST_SIZED_MCS not in mcs and tb == enabled[0] and self.chance(0.3):
                ndi[tb], mcs[tb], prb = process.state.ndi, size.mcs, self.resource(size.prbs)
            else:
                same = size.prbs == prb[1] and self.chance(0.5)
                ndi[tb], mcs[tb] = process.state.ndi, size.mcs if same else self.pick((30, 31, 29))
        dci = Dci(t, self.entity.index, "4", ndi=tuple(ndi), mcs=tuple(mcs), prb=prb)
        if "precoding" in self.style.moves:
            layers = self.pick((2, 3, 4) if len(enabled) == 2 else (1, 2))
            return replace(dci, layers=layers, precoder=0 if layers == 4 else self.chooser.below(6))
        return dci

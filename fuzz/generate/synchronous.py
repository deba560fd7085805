"""The eNB's scheduler for a cell with synchronous HARQ."""

from bisect import bisect_right
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import Dci, Prb
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS, LAST_SIZED_MCS
from harqcheck.model.lte.features.bundling import MOST_BUNDLED_PRBS
from harqcheck.model.lte.features.spatial import LAYERS
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.grant_limits import PRB_COUNTS, SHORT_FIELD_MCS
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.ue.entities import HarqProcess

_RESENDING_MCS = range(FIRST_RETRANSMISSION_MCS, FIRST_RETRANSMISSION_MCS + 3)


class SynchronousScheduler(CellScheduler):
    """Schedules a cell with synchronous HARQ."""

    def resource(self, count: int | None = None) -> Prb:
        width = self.cell.n_prb
        if count is None:
            # Mostly few: the model remembers what each width books, and works out any other afresh.
            most = self.pick((2, 2, 2, 2, 2, 2, 6, 6, 24, width))
            most = min(most, MOST_BUNDLED_PRBS) if self.entity.size > 1 else most
            count = PRB_COUNTS[self.chooser.below(bisect_right(PRB_COUNTS, min(most, width)))]
        return self.chooser.below(width - count + 1), count

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        ue = self.ue
        accessing = ue.scheduler.random_access and not self._strays()
        entity = ue.scheduler.msg3_entity if accessing and not self.entity.index else self.entity
        delays = ue.delays[entity][t % FRAME]
        if not delays:
            return None
        index: Any = self.ul_index() if len(delays) > 1 else "10"
        at = t + delays[index == "01"]
        process, dci = entity.process_at(at), None
        if accessing:
            if (process.state.msg3 or self._strays()) and (eager or self.wants(process)):
                dci = self._resend(t, process, "temp", self.chooser.below(2))
        elif self.has_sps and (self.commands_sps() or (at == ue.next_occasion and self.chance(0.1))):
            dci = self._sps_command(t)
        elif eager or self.wants(process):
            dci = self._dynamic(t, process, at)
        return dci if dci is None or index == "10" else replace(dci, ul_index=index)

    def _strays(self) -> bool:
        """Whether to give a grant that makes no sense, in search of an open point."""
        return self.ue.exploring and self.chance(0.1)

    def _sps_command(self, t: int) -> Dci:
        if self.ue.next_occasion >= 0 and self.chance(0.6):
            return Dci(t, rnti="sps", ndi=0, mcs=_RESENDING_MCS[-1], prb=self.resource(), release=True)
        return Dci(t, rnti="sps", ndi=0, mcs=self.mcs(SHORT_FIELD_MCS), prb=self.resource())

    def _resend(self, t: int, process: HarqProcess, rnti: Any, ndi: int) -> Dci:
        size = self.ue.sizes.get(process)
        if size is not None and size.layers == 1 and self.chance(0.3):
            return Dci(t, self.entity.index, "0", rnti, ndi, size.mcs, self.resource(size.prbs))
        return Dci(t, self.entity.index, "0", rnti, ndi, self.pick(_RESENDING_MCS), self.resource())

    def _dynamic(self, t: int, process: HarqProcess, at: int) -> Dci:
        entity, state, moves = self.entity, process.state, self.style.moves
        if entity.blocks == 2 and entity.size == 1 and self.chance(0.75):
            dci = self._two_blocks(t, at)
        elif self.ue.config.sps and not entity.index and self._strays():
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
        several = "csi_cells" in self.style.moves and len(self.ue.config.cells) > 1
        count = min(self.pick((5, 20, 20, 24) if several else (1, 2, 3, 4, 4, 5)), self.cell.n_prb)
        ndi = process.state.ndi % 2 if not self.ue.exploring else self.chooser.below(2)
        dci = Dci(t, self.entity.index, ndi=ndi, mcs=FIRST_RETRANSMISSION_MCS, prb=self.resource(count))
        return replace(dci, csi=True, csi_cells=1 + several)

    def _two_blocks(self, t: int, at: int) -> Dci:
        prb = self.resource()
        enabled = self.pick(((0, 1), (0, 1), (0, 1), (0,), (1,)))
        ndi: list[int | None] = [None, None]
        mcs: list[int | None] = [None, None]
        for tb in enabled:
            process = self.entity.process_at(at, tb)
            size = None if process.state.after_sps or process.state.ndi == NO_NDI else self.resent(process)
            if size is None:
                ndi[tb], mcs[tb] = self.fresh_ndi(process), self.two_block_mcs()
            elif LAST_SIZED_MCS not in mcs and tb == enabled[0] and self.chance(0.3):
                ndi[tb], mcs[tb], prb = process.state.ndi, size.mcs, self.resource(size.prbs)
            else:
                same = size.prbs == prb[1] and self.chance(0.5)
                ndi[tb], mcs[tb] = process.state.ndi, size.mcs if same else self.pick(_RESENDING_MCS)
        dci = Dci(t, self.entity.index, "4", ndi=tuple(ndi), mcs=tuple(mcs), prb=prb)
        if "precoding" in self.style.moves:
            layers = self.pick(LAYERS[len(enabled)])
            return replace(dci, layers=layers, precoder=0 if layers == 4 else self.chooser.below(6))
        return dci

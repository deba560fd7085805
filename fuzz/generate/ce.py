"""The eNB's scheduler for a BL/CE UE."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import Dci, Event, Pdsch, Prb
from harqcheck.model.lte.features.bl_ce.configuration import HIGHEST_MCS
from harqcheck.model.lte.features.bl_ce.drops import PDSCH_DELAY
from harqcheck.model.lte.features.bl_ce.repetitions import repetition_levels
from harqcheck.model.lte.features.prach import PRACH_WIDTH
from harqcheck.model.lte.frames import FRAME, NARROWBAND, narrowbands
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.lte.terms import CeMode

BOOKED_AHEAD = 12
"""No grant is drawn while a PUSCH has more than this many subframes to go."""


class CeScheduler(CellScheduler):
    """Schedules a BL/CE UE."""

    def resource(self, count: int | None = None) -> Prb:
        count = count or 1 + self.chooser.below(NARROWBAND if self.entity.cell.ce == CeMode.A else 2)
        bands, prach = narrowbands(self.cell.n_prb), self.ue.config.prach
        if prach is not None and self.chance(0.8):
            # In TDD, PRACH resources lie at both ends of the cell.
            mirrored = self.cell.n_prb - prach.first_prb - PRACH_WIDTH
            start = self.pick((prach.first_prb, mirrored)) if self.entity.cell.tdd else prach.first_prb
            bands = [band for band in bands if abs(band - start) <= NARROWBAND] or bands
        return self.pick(bands) + self.chooser.between(0, NARROWBAND - count), count

    def mcs(self, most: int = 0) -> int:
        return super().mcs(HIGHEST_MCS[f"6-0{self.entity.cell.ce.name}"])

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        ue = self.ue
        delays = ue.delays[self.entity][t % FRAME]
        if not delays or (ue.granted_until > t + BOOKED_AHEAD and not ue.exploring):
            return None
        if self.commands_sps():
            release = ue.next_occasion >= 0 and self.chance(0.6)
            dci = replace(self._dci(t, "sps", 0, self.mcs(), self.resource()), release=release)
        elif eager or self.chance(0.1 if ue.config.sps else self.load_between(0.1, 0.5)):
            dci = self._dynamic(t)
        else:
            return None
        if len(delays) == 1:
            return dci
        # With a UL index, only a PUSCH without repetitions has a timing.
        return replace(dci, ul_index=self.ul_index(), repetitions=dci.repetitions if ue.exploring else 1)

    def others(self, t: int) -> Iterator[Event]:
        ahead = self.ue.next_occasion - t
        if not self.entity.cell.tdd and self.chance(self.style.rival / (1 if 0 < ahead < 8 else 40)):
            first = t + self.pick((PDSCH_DELAY, PDSCH_DELAY, PDSCH_DELAY + self.chooser.below(12)))
            yield Pdsch(t, first=first, length=self.pick((1, 1, 2, 4, 8)))

    def _dci(self, t: int, rnti: Any, ndi: int, mcs: int, prb: Prb) -> Dci:
        levels = repetition_levels(self.ue.rules, self.entity.cell.ce, self.ue.config.ce.max_repetitions or 0)
        if self.entity.cell.ce == CeMode.B:
            levels = levels[: self.pick((2, 4, 8, 8))]
        format_: Any = f"6-0{self.entity.cell.ce.name}"
        return Dci(t, 0, format_, rnti, ndi, mcs, prb, harq_id=0, repetitions=self.pick(levels))

    def _dynamic(self, t: int) -> Dci:
        entity, accessing = self.entity, self.ue.scheduler.random_access
        processes = entity.processes[0][: entity.count]
        full = [process for process in processes if process.state.full]
        process = processes[0] if accessing else self.pick(full if full and self.chance(0.5) else processes)
        size = self.ue.sizes.get(process) if accessing else self.resent(process)
        if size is None:
            dci = self._dci(t, "c", self.fresh_ndi(process), self.mcs(), self.resource())
        elif accessing:
            dci = self._dci(t, "temp", self.chooser.below(2), size.mcs, self.resource(size.prbs))
        else:
            rnti, ndi = ("sps", 1) if self.is_semi_persistent(process) else ("c", process.state.ndi % NO_NDI)
            dci = self._dci(t, rnti, ndi, size.mcs, self.resource(size.prbs))
        if entity.cell.ce == CeMode.A:
            csi = dci.rnti == "c" and self.asks_for_csi(lone_block=False)
            dci = replace(dci, rv_index=self.chooser.below(4), csi=csi)
        return replace(dci, harq_id=process.number)

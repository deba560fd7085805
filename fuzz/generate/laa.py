"""The eNB's scheduler for an LAA cell."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.configs import draw_record, draw_value
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import ChannelBusy, Dci, Event, Prb, TriggerB
from harqcheck.model.lte.features.laa import LAA_PROCESSES, TWO_STEP_DELAY
from harqcheck.model.lte.mac.state import NO_NDI


class LaaScheduler(CellScheduler):
    """Schedules an LAA cell."""

    _trigger_at = -1
    _usual: tuple[int, int] | None = None

    def resource(self, count: int | None = None) -> Prb:
        return self.chooser.below(5), count or self.pick((10, 10, 20))

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        if not (eager or self.chance(self.load_between(0.05, 0.3))):
            return None
        listed, two_blocks = self.chance(0.5), self.entity.blocks == 2 and self.chance(0.6)
        first = self.pick((0, 0, -3, -2, -1, self.chooser.below(LAA_PROCESSES))) % LAA_PROCESSES
        subframes = range(self.chooser.between(1, self.cell.max_subframes) if listed else 1)
        enabled = self.pick(((0, 1), (0, 1), (0,), (1,))) if two_blocks else (0,)
        # One I_MCS and width serve every subframe, so blocks can be resent together only if they are alike.
        if self._usual is None or self.chance(0.1):
            self._usual = self.two_block_mcs(), self.resource()[1]
        mcs, count = self._usual
        pairs = [
            tuple(self._ndi(first + i, tb) if tb in enabled else None for tb in (0, 1)) for i in subframes
        ]
        ndis: Any = tuple(pair if two_blocks else pair[0] for pair in pairs)
        format_: Any = ("4" if two_blocks else "0") + ("B" if listed else "A")
        dci = Dci(
            t,
            self.entity.index,
            format_,
            ndi=ndis if listed else ndis[0],
            mcs=tuple(mcs if tb in enabled else None for tb in (0, 1)) if two_blocks else mcs,
            prb=self.resource(count),
            csi=self.asks_for_csi(False),
            harq_id=first,
            rv=tuple(self.pick((0, 2)) for _ in subframes) if listed else self.chooser.below(4),
            k=draw_value(self.chooser, Dci, "k"),
        )
        return self._two_step(dci) if t > self._trigger_at and self.chance(self.style.two_step) else dci

    def others(self, t: int) -> Iterator[Event]:
        index = self.entity.index
        if t == self._trigger_at or self.chance(self.style.two_step / (5 if self.ue.exploring else 50)):
            yield draw_record(self.chooser, TriggerB, t=t, cell=index)
        sending = any(occasion.process.entity is self.entity for occasion in self.ue.scheduler.due.get(t, ()))
        if self.chance(self.style.rival / (1 if sending else 20)):
            yield ChannelBusy(t, index)

    def _ndi(self, number: int, tb: int) -> int:
        process = self.entity.numbered(number, tb)
        size = self.resent(process)
        return (
            process.state.ndi % NO_NDI
            if size and (size.mcs, size.prbs) == self._usual
            else self.fresh_ndi(process)
        )

    def _two_step(self, dci: Dci) -> Dci:
        window = draw_value(self.chooser, Dci, "v")
        self._trigger_at = dci.t + self.pick((window, window + 1, 1, 2, 1 + self.chooser.below(window)))
        return replace(dci, k=self.chooser.below(len(TWO_STEP_DELAY.cells)), trigger_a=True, v=window)

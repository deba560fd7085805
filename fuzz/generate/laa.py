"""LAA: the grants and triggers that may be sent, and the scheduler that draws them."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.grants import block_objection, corner
from harqcheck.fuzz.generate.reference_ue import ReferenceUe, size_of
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import ChannelBusy, Dci, Event, Prb, TriggerB
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.mac.state import NO_NDI

PROCESSES = 16
LEAST_DELAY = 4
_TRIGGER_OFFSETS: tuple[Any, ...] = (4, 1, 2, 3, 6)


def _ndis(dci: Dci) -> tuple[Any, ...]:
    """The NDI, or pair of them, of each subframe."""
    return dci.ndi if dci.format[1] == "B" and isinstance(dci.ndi, tuple) else (dci.ndi,)


def _processes(dci: Dci) -> list[int]:
    return [((dci.harq_id or 0) + i) % PROCESSES for i in range(len(_ndis(dci)))]


def _in_window(dci: Dci, t: int) -> bool:
    return t - dci.t <= (dci.v or 0)


def _subframes_objection(reference_ue: ReferenceUe, dci: Dci, first: int) -> str | None:
    for t in range(first, first + len(_ndis(dci))):
        if reference_ue.in_gap(t) or reference_ue.in_gap(t - 1):
            return "an asynchronous PUSCH at a measurement gap"
        if any(
            occasion.process.entity.index == dci.cell for occasion in reference_ue.scheduler.due.get(t, ())
        ):
            return corner(reference_ue, "two granted PUSCH in one subframe")
    return None


def grant_objection(reference_ue: ReferenceUe, dci: Dci) -> str | None:
    """Why an LAA cell cannot be sent this grant."""
    entity, processes = reference_ue.scheduler.cells[dci.cell], _processes(dci)
    formats = ("0A", "0B", "4A", "4B")[: 2 * entity.blocks]
    if dci.format not in formats or len(processes) > reference_ue.config.cells[dci.cell].max_subframes:
        return "a grant that this cell cannot signal"
    taken = {
        occasion.process.number for occasion in reference_ue.occasions() if occasion.process.entity is entity
    }
    waiting = reference_ue.waiting.get(dci.cell)
    if waiting is not None and _in_window(waiting[0], dci.t):
        if dci.trigger_a:
            return "a two-step grant in the window of another"
        taken.update(_processes(waiting[0]))
    if taken.intersection(processes):
        return "a grant for a process that has one"
    for number, ndi in zip(processes, _ndis(dci), strict=True):
        for tb in range(entity.blocks):
            if (size := size_of(dci, tb)) is not None:
                own = ndi[tb] if isinstance(ndi, tuple) else ndi
                if size.mcs > LAST_SIZED_MCS:
                    return "I_MCS 29 to 31 beside an RV field"
                if why := block_objection(reference_ue, dci, entity.processes[tb][number], own):
                    return why
    return (
        None if dci.trigger_a else _subframes_objection(reference_ue, dci, dci.t + LEAST_DELAY + (dci.k or 0))
    )


def trigger_objection(reference_ue: ReferenceUe, trigger: TriggerB) -> str | None:
    """Why this trigger B cannot be sent."""
    if trigger.t == reference_ue.last_dci[trigger.cell]:
        return "two messages whose order in a subframe would matter"
    dci, released = reference_ue.waiting.get(trigger.cell, (None, False))
    if dci is None or not _in_window(dci, trigger.t):
        return None
    delay = trigger.l + (dci.k or 0)
    too_soon = (
        trigger.t - dci.t + delay < LEAST_DELAY or delay < reference_ue.config.cells[dci.cell].min_l_plus_k
    )
    if released or too_soon:
        return corner(reference_ue, "a second trigger B, or one that leaves the UE too little time")
    return _subframes_objection(reference_ue, dci, trigger.t + delay)


class LaaScheduler(CellScheduler):
    """Schedules an LAA cell."""

    _trigger_at = -1
    _usual: tuple[int, int] | None = None

    def resource(self, count: int | None = None) -> Prb:
        return self.chooser.below(5), count or self.pick((10, 10, 20))

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        if not (eager or self.chance(min(max(self.style.load, 0.1), 0.4))):
            return None
        listed, two_blocks = self.chance(0.5), self.entity.blocks == 2 and self.chance(0.6)
        first = self.pick((0, 0, 13, 14, 15, self.chooser.below(PROCESSES)))
        subframes = range(self.chooser.between(1, self.cell.max_subframes) if listed else 1)
        enabled = self.pick(((0, 1), (0, 1), (0,), (1,))) if two_blocks else (0,)
        # One I_MCS and width serve every subframe, so blocks can be resent together only if they are alike.
        if self._usual is None or self.chance(0.1):
            self._usual = min(max(self.mcs(), 1), LAST_SIZED_MCS - 1), self.resource()[1]
        mcs, count = self._usual
        pairs = [
            tuple(self._ndi((first + i) % PROCESSES, tb) if tb in enabled else None for tb in (0, 1))
            for i in subframes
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
            k=self.chooser.below(16),
        )
        return self._two_step(dci) if t > self._trigger_at and self.chance(self.style.two_step) else dci

    def others(self, t: int) -> Iterator[Event]:
        index = self.entity.index
        if t == self._trigger_at or self.chance(self.style.two_step / (5 if self.reference_ue.bold else 50)):
            yield TriggerB(t, index, l=self.pick(_TRIGGER_OFFSETS))
        sending = any(
            occasion.process.entity is self.entity for occasion in self.reference_ue.scheduler.due.get(t, ())
        )
        if self.chance(self.style.rival / (1 if sending else 20)):
            yield ChannelBusy(t, index)

    def _ndi(self, number: int, tb: int) -> int:
        process = self.entity.processes[tb][number]
        size = self.resent(process)
        return process.state.ndi % NO_NDI if size and size[:2] == self._usual else self.fresh_ndi(process)

    def _two_step(self, dci: Dci) -> Dci:
        window: Any = self.pick((8, 12, 16, 20))
        self._trigger_at = dci.t + self.pick((window, window + 1, 1, 2, 1 + self.chooser.below(window)))
        return replace(dci, k=self.chooser.below(4), trigger_a=True, v=window)

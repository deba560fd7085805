"""LAA: the grants and triggers that may be sent, and the scheduler that draws them."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.enb.grants import LAST_SIZED_MCS, block_objection, corner
from harqcheck.fuzz.enb.scheduler import Scheduler
from harqcheck.fuzz.enb.shadow import Shadow, size_of
from harqcheck.model.events import ChannelBusy, Dci, Event, Prb, TriggerB
from harqcheck.model.state import NO_NDI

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


def _subframes_objection(shadow: Shadow, dci: Dci, first: int) -> str | None:
    for t in range(first, first + len(_ndis(dci))):
        if shadow.in_gap(t) or shadow.in_gap(t - 1):
            return "an asynchronous PUSCH at a measurement gap"
        if any(slot.seat.lane.index == dci.cell for slot in shadow.agenda.due.get(t, ())):
            return corner(shadow, "two granted PUSCH in one subframe")
    return None


def grant_objection(shadow: Shadow, dci: Dci) -> str | None:
    """Why an LAA cell cannot be sent this grant."""
    lane, processes = shadow.agenda.cells[dci.cell], _processes(dci)
    formats = ("0A", "0B", "4A", "4B")[: 2 * lane.blocks]
    if dci.format not in formats or len(processes) > shadow.config.cells[dci.cell].max_subframes:
        return "a grant that this cell cannot signal"
    taken = {slot.seat.number for slot in shadow.slots() if slot.seat.lane is lane}
    waiting = shadow.waiting.get(dci.cell)
    if waiting is not None and _in_window(waiting[0], dci.t):
        if dci.trigger_a:
            return "a two-step grant in the window of another"
        taken.update(_processes(waiting[0]))
    if taken.intersection(processes):
        return "a grant for a process that has one"
    for number, ndi in zip(processes, _ndis(dci), strict=True):
        for tb in range(lane.blocks):
            if (size := size_of(dci, tb)) is not None:
                own = ndi[tb] if isinstance(ndi, tuple) else ndi
                if size.mcs > LAST_SIZED_MCS:
                    return "I_MCS 29 to 31 beside an RV field"
                if why := block_objection(shadow, dci, lane.seats[tb][number], own):
                    return why
    return None if dci.trigger_a else _subframes_objection(shadow, dci, dci.t + LEAST_DELAY + (dci.k or 0))


def trigger_objection(shadow: Shadow, trigger: TriggerB) -> str | None:
    """Why this trigger B cannot be sent."""
    if trigger.t == shadow.last_dci[trigger.cell]:
        return "two messages whose order in a subframe would matter"
    dci, released = shadow.waiting.get(trigger.cell, (None, False))
    if dci is None or not _in_window(dci, trigger.t):
        return None
    delay = trigger.l + (dci.k or 0)
    too_soon = trigger.t - dci.t + delay < LEAST_DELAY or delay < shadow.config.cells[dci.cell].min_l_plus_k
    if released or too_soon:
        return corner(shadow, "a second trigger B, or one that leaves the UE too little time")
    return _subframes_objection(shadow, dci, trigger.t + delay)


class LaaScheduler(Scheduler):
    """Schedules an LAA cell."""

    _trigger_at = -1
    _usual: tuple[int, int] | None = None

    def resource(self, count: int | None = None) -> Prb:
        return self.chooser.below(5), count or self.pick((10, 10, 20))

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        if not (eager or self.chance(min(max(self.style.load, 0.1), 0.4))):
            return None
        listed, two_blocks = self.chance(0.5), self.lane.blocks == 2 and self.chance(0.6)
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
            self.lane.index,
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
        index = self.lane.index
        if t == self._trigger_at or self.chance(self.style.two_step / (5 if self.shadow.bold else 50)):
            yield TriggerB(t, index, l=self.pick(_TRIGGER_OFFSETS))
        sending = any(slot.seat.lane is self.lane for slot in self.shadow.agenda.due.get(t, ()))
        if self.chance(self.style.rival / (1 if sending else 20)):
            yield ChannelBusy(t, index)

    def _ndi(self, number: int, tb: int) -> int:
        seat = self.lane.seats[tb][number]
        size = self.resent(seat)
        return seat.process.ndi % NO_NDI if size and size[:2] == self._usual else self.fresh_ndi(seat)

    def _two_step(self, dci: Dci) -> Dci:
        window: Any = self.pick((8, 12, 16, 20))
        self._trigger_at = dci.t + self.pick((window, window + 1, 1, 2, 1 + self.chooser.below(window)))
        return replace(dci, k=self.chooser.below(4), trigger_a=True, v=window)

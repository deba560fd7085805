"""The open points that are about a grant as a whole, and not about one booked occasion.

The model may have booked nothing for such a grant, while a UE acts on it. What that can explain is limited
to the subframes that the grant can reach, to its PRBs, and under asynchronous HARQ to its processes.
"""

from collections.abc import Collection
from typing import NamedTuple

from harqcheck.model.core.clause import Scope
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Event, Prb, Pusch

MOST_WINDOWS = 256


class Window(NamedTuple):
    """An open point, the event behind it, and the asynchronous processes that it reaches (None for all)."""

    point: OpenPoint
    cause: Event | None
    processes: Collection[int] | None

    def reaches(self, harq_id: int | None) -> bool:
        """Whether it bears on a process, or may on one whose number is not known."""
        return self.processes is None or harq_id is None or harq_id in self.processes


def is_window(point: OpenPoint) -> bool:
    """Whether a point reaches beyond the occasions that carry it."""
    return not point.t == point.first == point.last


class Windows:
    """Those that are still open. `sent` is the monitor's list of the PUSCH in the present subframe."""

    def __init__(self, sent: list[Pusch]) -> None:
        self._sent = sent
        self._open: list[Window] = []
        self.until = -1

    def add(self, window: Window) -> None:
        """Keep one, and forget those that are over."""
        self._open = [kept for kept in self._open[-MOST_WINDOWS:] if kept.point.last >= window.point.t]
        self._open.append(window)
        self.until = max(self.until, window.point.last)

    def reach(self, t: int, cell: int, scope: Scope = "process") -> list[Window]:
        """Those that reach a subframe."""
        covering = (each for each in self._open if each.point.first <= t <= each.point.last)
        return [each for each in covering if (each.point.cell, each.point.scope) == (cell, scope)]

    def at(self, t: int, cell: int, granted: bool = False, scope: Scope = "process") -> list[Window]:
        """Those that can explain the present subframe. `granted` says that another grant points at it."""
        reaching = self.reach(t, cell, scope) if t <= self.until else []
        return [window for window in reaching if self._may_be_taken(window, granted)]

    def _may_be_taken(self, window: Window, granted: bool) -> bool:
        point = window.point
        # A UE that is given a choice, or a faulty grant and no other, may send on any PRBs.
        any_prbs = point.kind == "latitude" or (point.kind == "enb" and not granted)
        return any_prbs or self.may_use(point.cell, [getattr(window.cause, "prb", None)])

    def may_use(self, cell: int, allocations: Collection[Prb | None]) -> bool:
        """Whether the present subframe is silent, or may have a PUSCH on one of these allocations."""
        used = [pusch.prb for pusch in self._sent if pusch.cell == cell]
        return not used or None in used or None in allocations or any(prb in allocations for prb in used)

    def opened_by(self, grant: Event | None) -> bool:
        """Whether the text leaves it open where, or if at all, a UE acts on this grant."""
        return any(window.cause is grant and window.point.scope == "process" for window in self._open)

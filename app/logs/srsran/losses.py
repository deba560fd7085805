"""Tells the lines that an srsRAN log has lost from a fault of the link.

Lines call for each other: srsUE logs a PHICH for each PUSCH, and srsENB a PUSCH for each one that it has
planned. A line that is called for and absent can mean three things. If no line of its kind is there, the
log was filtered. If its subframe has no line at all, or an ACK shows that its PUSCH was there, it was lost.
Otherwise it may be a fault.
"""

from array import array
from bisect import bisect_left, bisect_right, insort
from collections import Counter, deque
from typing import Literal, NamedTuple

from harqcheck.logs.recording import Hole
from harqcheck.logs.srsran.lines import SLACK
from harqcheck.properties.monitor.verdict import Violation

Kind = Literal["pusch", "phich", "ack", "control"]
AIR_LEAD = 4
"""What a line is about goes on the air at most this many subframes after the line's own."""
ROUND_TRIP = 8
"""In FDD, a line is this many subframes before the one on the same process's next occasion."""
MISTIMED = 3
"""A PUSCH this close to one that is missing may be that one."""
LONG_PAUSE = 100
"""After this many subframes with no line, the log may as well have ended and begun again."""
IDLE_PAUSE = 28
"""An idle srsENB logs no more than a scheduling request every 20 subframes, and a grant's round trip."""
LONGEST_MEMORY = 32
"""By then srsRAN's usual limit has flushed whatever a process held before a pause."""
MOST_HOLES_FOR_AN_UNSEEN_KIND = 1_000
CUT_OUT = "lines are missing from the log"


class _Call(NamedTuple):
    """A line that subframe `t` should have, according to line `witness`."""

    t: int
    kind: Kind
    rnti: int
    witness: int
    alone: bool
    """No fault of HARQ can remove it, so it counts as lost even if its subframe has other lines."""
    planned: bool
    """The eNB's scheduler has named the subframe."""


def has_its_grant(violation: Violation) -> bool:
    """Whether the PUSCH at fault answers a grant that is in the log."""
    return violation.kind.startswith("wrong-") and violation.granted


class LostLines:
    """Follows the workers' lines of one end of the link."""

    def __init__(self) -> None:
        self.absent = Counter[Kind]()
        """How many lines of each kind were called for in vain."""
        self.seen = Counter[Kind]()
        self._holes: list[tuple[Kind | None, Hole]] = []
        self._lines: dict[int, set[tuple[Kind, int]]] = {}
        self._times: list[int] = []
        """The recent subframes that have a line, in order."""
        self._calls: deque[_Call] = deque()
        self._rightly_empty: deque[tuple[int, int]] = deque(maxlen=SLACK)
        """The subframes, with the RNTI, that have no line because a PUSCH was mistimed."""
        self._planning: deque[int] = deque(maxlen=8 * SLACK)
        """The latest subframes in which the eNB's scheduler has logged a plan."""
        self._unheard = (-1, -1)
        """The start of the last short pause that lacks a planned PUSCH, and that PUSCH's subframe."""
        self._announced: tuple[str, int] | None = None
        self._pause_starts, self._pause_ends, self._pause_lines = array("q"), array("q"), array("q")

    def tick(self, t: int, line: int) -> None:
        """A worker has logged something in subframe t."""
        times = self._times
        if self._announced is not None:
            (cause, number), self._announced = self._announced, None
            if times:
                self._holes.append(
                    (None, Hole(min(times[-1], t), max(times[-1], t) + AIR_LEAD, cause, number))
                )
        if t in self._lines:
            return
        if times and t - times[-1] > LONG_PAUSE:
            self._pause_starts.append(times[-1])
            self._pause_ends.append(t)
            self._pause_lines.append(line)
        self._lines[t] = set()
        insort(times, t)
        while self._calls and self._calls[0].t < t - SLACK:
            self._answer(self._calls.popleft())
        if len(times) > 8 * SLACK:
            for old in times[: 4 * SLACK]:
                del self._lines[old]
            del times[: 4 * SLACK]

    def has(self, t: int, kind: Kind, rnti: int) -> None:
        """Subframe t has a line of this kind."""
        self.seen[kind] += 1
        if t in self._lines:
            self._lines[t].add((kind, rnti))

    def call_for(
        self, t: int, kind: Kind, rnti: int, witness: int, alone: bool = False, planned: bool = False
    ) -> None:
        """Subframe t should have a line of this kind."""
        self._calls.append(_Call(t, kind, rnti, witness, alone, planned))
        if planned:
            self._planning.append(t - ROUND_TRIP)

    def call_off(self, rnti: int, since: int) -> None:
        """A UE was reset or removed, so nothing more is owed for it from this subframe on."""
        self._calls = deque(call for call in self._calls if call.rnti != rnti or call.t < since)

    def announce(self, cause: str, line: int) -> None:
        """Something is known to be lost between the last line and the next."""
        self._announced = self._announced or (cause, line)

    def end(self) -> None:
        """The log ends, or the program starts again."""
        if self._announced is not None and self._times:
            self.tick(self._times[-1], 0)
        while self._calls:
            self._answer(self._calls.popleft())
        self._announced, self._times, self._lines = None, [], {}

    def _answer(self, call: _Call) -> None:
        times = self._times
        if (
            not times
            or not times[0] < call.t < times[-1]
            or (call.kind, call.rnti) in self._lines.get(call.t, ())
        ):
            return
        self.absent[call.kind] += 1
        alone = call.alone or (call.planned and ("ack", call.rnti) in self._lines.get(call.t, ()))
        if self._is_mistimed(call) or (call.t in self._lines and not alone):
            return
        before, after = times[bisect_left(times, call.t) - 1], times[bisect_right(times, call.t)]
        if not alone and after - before <= IDLE_PAUSE and self._is_only_idle(call, before):
            return
        if self.seen[call.kind] or len(self._holes) < MOST_HOLES_FOR_AN_UNSEEN_KIND:
            self._holes.append((call.kind, Hole(before, after + AIR_LEAD, CUT_OUT, call.witness)))

    def _is_only_idle(self, call: _Call, pause: int) -> bool:
        """Whether an eNB's short pause shows no loss, other than the one subframe that may be at fault."""
        if not call.planned:
            return call.kind == "control" and call.t in self._planning
        earlier, self._unheard = self._unheard, (pause, call.t)
        return earlier[0] != pause or earlier[1] == call.t

    def _is_mistimed(self, call: _Call) -> bool:
        """Whether the PUSCH that was called for is there, a little early or late. Then no line is lost."""
        if call.kind == "control":
            return (call.t, call.rnti) in self._rightly_empty
        if not call.planned:
            return False
        for t in range(call.t - MISTIMED, call.t + MISTIMED + 1):
            before = self._lines.get(t - ROUND_TRIP, set())
            is_asked = not before.isdisjoint((("control", call.rnti), ("pusch", call.rnti)))
            # One cut would take both its grant and the PUSCH that was planned, unless a line lies between.
            has_line_between = any(at in self._lines for at in range(t - ROUND_TRIP + 1, call.t))
            if ("pusch", call.rnti) in self._lines.get(t, ()) and not is_asked and has_line_between:
                self._rightly_empty += (t - ROUND_TRIP, call.rnti), (call.t, call.rnti)
                return True
        return False

    def holes(self, filtered: set[str], lag: int) -> list[Hole]:
        """The stretches that were lost, in order. `lag` is how far threads put lines out of order."""
        joined: list[Hole] = []
        for hole in sorted(hole for kind, hole in self._holes if kind not in filtered):
            wider = hole._replace(first=max(hole.first - lag, 0), last=hole.last + lag)
            if joined and wider.first <= joined[-1].last and wider.cause == joined[-1].cause:
                joined[-1] = joined[-1]._replace(last=max(joined[-1].last, wider.last))
            else:
                joined.append(wider)
        return joined

    def at_a_pause(self, violation: Violation, lag: int) -> Hole | None:
        """The long pause at whose edge a few lost lines would explain a violation."""
        index = bisect_right(self._pause_starts, violation.t + lag) - 1
        if index < 0:
            return None
        start, end = self._pause_starts[index], self._pause_ends[index]
        if violation.kind.startswith("missing-"):
            reach = end - 1
        elif violation.kind in ("sizeless-grant", "size-changed"):
            reach = end + LONGEST_MEMORY
        elif not has_its_grant(violation):
            reach = end + 2 * AIR_LEAD + lag
        else:
            return None
        cause = "the log pauses in the middle of a transmission, so lines may be missing"
        hole = Hole(max(start - lag, 0), end + AIR_LEAD + lag, cause, self._pause_lines[index])
        return hole if violation.t <= reach else None

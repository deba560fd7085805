"""The monitor's record of violations and open points: one report a fault, in bounded memory."""

from collections import Counter, deque
from itertools import islice
from operator import attrgetter

from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Event, Pusch, sfn_subframe
from harqcheck.properties.monitor.verdict import Violation

Item = tuple[int | None, Event]
"""An event with its line."""

MOST_OF_A_KIND = 2_000
MOST_WITH_HISTORY = 200
MOST_POINTS_OF_AN_ID = 100
FURTHEST_SHIFT = 8
"""A missing and an extra PUSCH or PHICH this close together are one that went astray."""
_ASTRAY = {
    "missing-pusch": "extra-pusch",
    "extra-pusch": "missing-pusch",
    "missing-phich": "stray-phich",
    "stray-phich": "missing-phich",
}


class Ledger:
    """Past MOST_OF_A_KIND, violations only add to the `repeats` of the last one kept."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.faults = 0
        self.recent: deque[Item] = deque(maxlen=8192)
        self.points: dict[OpenPoint, None] = {}
        self.point_counts = Counter[str]()
        self._kinds = Counter[str]()
        self._latest: dict[str, int] = {}

    def line_of(self, event: Event | None) -> int | None:
        """The line of a recent event."""
        if event is None:
            return None
        return next((line for line, kept in reversed(self.recent) if kept is event), None)

    def before(self, event: Event) -> tuple[Event, ...]:
        """The last few events of an event's cell that came before it."""
        latest = [kept for _, kept in islice(reversed(self.recent), 24) if kept.cell == event.cell]
        return tuple(
            kept for kept in latest[::-1] if event.t - 2 * FURTHEST_SHIFT <= kept.t and kept is not event
        )[-12:]

    def awaits(self, pusch: Pusch) -> bool:
        """Whether a PUSCH is like one that went missing just before it."""
        missing = (v.expected for v in self.violations[-4:] if v.kind == "missing-pusch")
        return any(due and pusch.t - due.t <= FURTHEST_SHIFT and _alike(due, pusch) for due in missing)

    def meet(self, point: OpenPoint) -> None:
        """Record an open point."""
        if point not in self.points:
            self.point_counts[point.id] += 1
            if self.point_counts[point.id] <= MOST_POINTS_OF_AN_ID:
                self.points[point] = None

    def report(self, violation: Violation) -> int:
        """Record a violation, and say which report holds it."""
        for index in range(len(self.violations) - 1, max(len(self.violations) - 17, -1), -1):
            merged = _as_one(self.violations[index], violation)
            if merged is not None:
                self.violations[index] = merged
                return index
        kind = violation.kind
        self._kinds[kind] += 1
        if self._kinds[kind] > MOST_OF_A_KIND:
            self.repeat(self._latest[kind])
            return self._latest[kind]
        self.faults += 1
        self._latest[kind] = len(self.violations)
        self.violations.append(
            violation if self._kinds[kind] <= MOST_WITH_HISTORY else violation._replace(history=())
        )
        return self._latest[kind]

    def repeat(self, index: int, times: int = 1) -> None:
        """Let a report stand for more of its kind."""
        self.faults += times
        self.violations[index] = self.violations[index]._replace(
            repeats=self.violations[index].repeats + times
        )

    def in_order(self) -> tuple[Violation, ...]:
        """The violations by subframe."""
        return tuple(sorted(self.violations, key=attrgetter("t")))


def _as_one(earlier: Violation, later: Violation) -> Violation | None:
    """One report for both, if they are one fault."""
    if (earlier.t, earlier.cell, earlier.kind, earlier.message) == (
        later.t,
        later.cell,
        later.kind,
        later.message,
    ):
        return earlier if earlier.observed is None and earlier.expected is None else None
    if _ASTRAY.get(earlier.kind) != later.kind or abs(later.t - earlier.t) > FURTHEST_SHIFT:
        return None
    missing, extra = (earlier, later) if earlier.kind.startswith("missing") else (later, earlier)
    t, due, came = min(missing.t, extra.t), sfn_subframe(missing.t), sfn_subframe(extra.t)
    if missing.expected is None or extra.observed is None:
        if missing.cell != extra.cell:
            return None
        message = f"the PHICH due in {due} came in {came}"
        if due == came:
            message = f"the PHICH in {due} has the wrong I_PHICH or block"
        return missing._replace(t=t, kind="misplaced-phich", message=message, line=extra.line)
    expected, observed = missing.expected, extra.observed
    if not _alike(expected, observed) or (missing.cell != extra.cell and due != came):
        return None
    if due != came:
        kind, message = "wrong-subframe", f"the PUSCH due in {due} came in {came}"
    else:
        where = (
            f"block {observed.tb} of cell {observed.cell}, not block {expected.tb} of cell {expected.cell}"
        )
        kind, message = "wrong-process", f"the PUSCH is {where}"
    return missing._replace(
        t=t, kind=kind, clause="36.213 §8.0", message=message, line=extra.line, observed=observed
    )


def _alike(expected: Pusch, observed: Pusch) -> bool:
    named = all(isinstance(pusch.pdu, int | float | str) for pusch in (expected, observed))
    pairs = ((expected.prb, observed.prb), (expected.rv, observed.rv))
    return (not named or expected.pdu == observed.pdu) and all(
        None in pair or pair[0] == pair[1] for pair in pairs
    )

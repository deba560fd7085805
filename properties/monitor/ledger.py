"""The monitor's record of violations and open points: one report a fault, in bounded memory."""

from collections import Counter, deque
from itertools import islice
from operator import attrgetter

from msgspec import UNSET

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


_identity = attrgetter("t", "cell", "kind", "message")


class Ledger:
    """Past MOST_OF_A_KIND, violations only add to the `repeats` of the last one kept."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.faults = 0
        self.recent: deque[Item] = deque(maxlen=8192)
        self._points: dict[OpenPoint, None] = {}
        self._times_met = Counter[str]()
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
        near = [kept for kept in latest if event.t - 2 * FURTHEST_SHIFT <= kept.t and kept is not event]
        return tuple(reversed(near[:12]))

    def awaits(self, pusch: Pusch) -> bool:
        """Whether a PUSCH is like one that went missing just before it."""
        missing = (v.expected for v in self.violations[-4:] if v.kind == "missing-pusch")
        return any(due and pusch.t - due.t <= FURTHEST_SHIFT and _alike(due, pusch) for due in missing)

    def meet(self, point: OpenPoint) -> None:
        """Record an open point."""
        if point not in self._points:
            self._times_met[point.id] += 1
            if self._times_met[point.id] <= MOST_POINTS_OF_AN_ID:
                self._points[point] = None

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
        if self._kinds[kind] > MOST_WITH_HISTORY:
            violation = violation._replace(history=())
        self.violations.append(violation)
        return self._latest[kind]

    def repeat(self, index: int, times: int = 1) -> None:
        """Let a report stand for more of its kind."""
        self.faults += times
        report = self.violations[index]
        self.violations[index] = report._replace(repeats=report.repeats + times)

    def met_through(self, end: int) -> tuple[tuple[OpenPoint, ...], tuple[tuple[str, int], ...]]:
        """The open points through a subframe in order of time, and how often each id was met by then."""
        met = sorted((point for point in self._points if point.t <= end), key=attrgetter("t"))
        counts = self._times_met - Counter(point.id for point in self._points if point.t > end)
        return tuple(met), tuple({point.id: counts[point.id] for point in met}.items())


def _as_one(earlier: Violation, later: Violation) -> Violation | None:
    """One report for both, if they are one fault."""
    if _identity(earlier) == _identity(later):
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
    kind, message = "wrong-subframe", f"the PUSCH due in {due} came in {came}"
    if due == came:
        found, wanted = (f"block {pusch.tb} of cell {pusch.cell}" for pusch in (observed, expected))
        kind, message = "wrong-process", f"the PUSCH is {found}, not {wanted}"
    where = missing._replace(t=t, line=extra.line, observed=observed)
    return where._replace(kind=kind, clause="36.213 §8.0", message=message)


def _alike(expected: Pusch, observed: Pusch) -> bool:
    """Whether two PUSCH agree in what is known of both."""
    pairs = ((expected.pdu, observed.pdu), (expected.prb, observed.prb), (expected.rv, observed.rv))
    return all(None in pair or UNSET in pair or pair[0] == pair[1] for pair in pairs)

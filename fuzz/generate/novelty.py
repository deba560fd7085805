"""What a campaign has reached: clauses for its report, and pairs of clauses and table cells to steer by."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from operator import attrgetter

from harqcheck.model.core.rules import Ruling
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.ue import Turn

_clauses, _cells = attrgetter("clauses"), attrgetter("cells")


def clause_counts(rulings: Iterable[Ruling]) -> Counter[str]:
    """How often each clause settled a decision."""
    counts = Counter[str]()
    for clauses, times in Counter(map(_clauses, rulings)).items():
        for clause in clauses:
            counts[clause] += times
    return counts


class Reach:
    """Watches the model. A pair of clauses meets in one turn of a process, or in two turns running."""

    def __init__(self) -> None:
        self.novelty = 0
        """Grows with each pair and cell that is reached for the first time."""
        self._numbers: dict[str, int] = {}
        self._sets: dict[Hashable, int] = {}
        self._latest: dict[HarqProcess, int] = {}
        self._steps: set[tuple[int, int]] = set()
        self._partners: dict[int, int] = {}
        self._cells: set[Hashable] = set()

    def watch(self, turn: Turn) -> None:
        """Take one turn."""
        occasion = turn.occasion
        key = tuple(map(_clauses, occasion.why))
        now = self._sets.get(key)
        if now is None:
            numbers = {self._numbers.setdefault(c, len(self._numbers)) for clauses in key for c in clauses}
            now = self._sets[key] = sum(1 << number for number in numbers)
        step = self._latest.get(occasion.process, 0), now
        self._latest[occasion.process] = now
        if step not in self._steps:
            self._steps.add(step)
            self._pair(now, step[0] | now)

    def finish(self, rulings: Sequence[Ruling]) -> None:
        """End a connection, given all its rulings."""
        self._latest.clear()
        before = len(self._cells)
        self._cells.update(map(_cells, rulings))
        self.novelty += 10 * (len(self._cells) - before)

    def _pair(self, clauses: int, partners: int) -> None:
        while clauses:
            clause = clauses & -clauses
            clauses ^= clause
            known = self._partners.get(clause, 0)
            if partners & ~known:
                self.novelty += (partners & ~known).bit_count()
                self._partners[clause] = known | partners

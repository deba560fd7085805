"""Folds idle stretches and long runs of repetitions into one column each."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from harqcheck.report.diagram import Column, Item, Row

LONGEST_IDLE = 8
LONGEST_RUN = 8
SHOWN_OF_A_RUN = 4
SHORTEST_FOLD = 3


def _routine(items: list[Item]) -> set[Item]:
    """Repetitions that show nothing new: all but the first few, the last, and the first of each change."""
    runs: dict[object, list[Item]] = {}
    for item in items:
        if item.repeated_pusch is not None:
            runs.setdefault(item.repeated_pusch, []).append(item)
    routine = set()
    for run in runs.values():
        changes = set()
        telling = {*run[:SHOWN_OF_A_RUN], run[-1], *(item for item in run if item.faulty)}
        for before, item in pairwise(run):
            change = tuple(
                (each.kind, each.label, each.kind == "drop" and each.detail) for each in (before, item)
            )
            if change[0] != change[1] and change not in changes:
                changes.add(change)
                telling |= {before, item}
        if len(run) > LONGEST_RUN:
            routine |= set(run) - telling
    return routine


def fold(items: list[Item], first: int, last: int, kept: Iterable[int]) -> tuple[list[Column], list[Item]]:
    """Columns from `first` to `last`, and the items, with a "run" in place of folded repetitions."""
    routine = _routine(items)
    busy = sorted(item.t for item in routine)
    anchors = sorted({*kept, *(item.t for item in items if item not in routine)})
    columns = []
    for before, t in pairwise([first - 1, *anchors, last + 1]):
        repeating = bisect_right(busy, t - 1) - bisect_right(busy, before)
        if t - before - 1 > LONGEST_IDLE or repeating >= SHORTEST_FOLD:
            columns.append(Column(before + 1, t - 1))
        else:
            columns += [Column(idle, idle) for idle in range(before + 1, t)]
        if t <= last:
            columns.append(Column(t, t))
    starts = [column.first for column in columns]
    shown, runs = [], dict[tuple[int, Row], Counter[str]]()
    for item in items:
        column = columns[bisect_right(starts, item.t) - 1]
        if column.folded:
            runs.setdefault((column.first, item.row), Counter())[item.kind] += 1
        else:
            shown.append(item)
    for (t, row), count in runs.items():
        dropped = f"{count['drop']} dropped" if count["drop"] else ""
        shown.append(Item(t, row, "run", f"{count.total()} more", dropped))
    standing = set(shown)
    for item in shown:
        item.sources = [source for source in item.sources if source in standing]
    return columns, sorted(shown, key=lambda item: (item.t, item.row))

"""Which PUSCH belongs to which occasion, where a subframe has several for one cell and block."""

from collections.abc import Sequence
from itertools import permutations

MISS = 100
"""The cost of a fault. Lesser costs only rank the matchings that have none."""

Matching = tuple[int | None, ...]
"""For each occasion, the index of its PUSCH."""


def best_matchings(costs: Sequence[dict[int | None, int]], spare: Sequence[int]) -> list[Matching]:
    """The matchings that need no fault or else the cheapest ones, the best first.

    `costs` gives each occasion's cost of each PUSCH and of silence, and `spare` that of a PUSCH left over.
    """
    nobody, totals = len(costs), dict[Matching, int]()
    for owners in sorted(set(permutations([*range(nobody), *[nobody] * len(spare)], len(spare)))):
        matching = tuple(owners.index(n) if n in owners else None for n in range(nobody))
        totals[matching] = sum(cost[index] for cost, index in zip(costs, matching, strict=True))
        totals[matching] += sum(cost for index, cost in enumerate(spare) if index not in matching)
    bar = max(min(totals.values()), MISS - 1)
    return sorted((matching for matching in totals if totals[matching] <= bar), key=totals.__getitem__)

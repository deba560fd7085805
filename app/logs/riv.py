"""Reads a resource indication value, by turning the model's rule round."""

from functools import cache

from harqcheck.model.format.events import Prb
from harqcheck.model.lte.features.random_access import resource_indication_value


def allocation(riv: int, width: int) -> Prb | None:
    """The first PRB and the count that it stands for in a cell of this width."""
    return _allocations(width).get(riv)


@cache
def _allocations(width: int) -> dict[int, Prb]:
    every = ((first, count) for first in range(width) for count in range(1, width - first + 1))
    return {resource_indication_value(width, *prb): prb for prb in every}

"""A configuration for each row of the timing tables. Drawn at random, some would take minutes to come up."""

from collections.abc import Iterator, Set
from itertools import product

from msgspec.structs import replace

from harqcheck.fuzz.features import config_needs
from harqcheck.model.config import Ce, Cell, Config, EditionName, Gap, Sps
from harqcheck.model.legality import is_legal

_CELLS = (Cell(), *(Cell("tdd", number) for number in range(7)))
_PHASES = 8
"""Bundles and two-interval SPS keep to the subframe that they start in, so their rows need several starts."""


def survey(features: Set[str], edition: EditionName) -> list[Config]:
    """Those of the configurations that a target can be sent, plainest first."""
    configs = (replace(config, edition=edition) for config in _configs())
    return [config for config in configs if is_legal(config) and config_needs(config) <= features]


def _configs() -> Iterator[Config]:
    yield from (Config(cells=(cell,), max_harq_tx=4) for cell in _CELLS)
    yield from (Config(cells=(cell,), gap=Gap(40, 17)) for cell in _CELLS[:3])
    for cell, pattern in product(_CELLS, (False, True)):
        yield from [Config(cells=(cell,), max_harq_tx=8, tti_bundling=True, e_harq_pattern=pattern)] * (
            _PHASES if cell.duplex == "tdd" else 2
        )
    yield from (Config(cells=(replace(cell, ul_mode=2),)) for cell in _CELLS)
    yield from (Config(cells=(cell,), sps=Sps(32)) for cell in _CELLS[:3])
    for cell in _CELLS[2:6] * _PHASES:
        yield Config(cells=(cell,), max_harq_tx=1, sps=Sps(10, two_intervals=True))
    yield from (Config(cells=(cell,), ce=ce) for cell, ce in product(_CELLS, (Ce("A"), Ce("B", 192))))
    yield from (Config(cells=(Cell(), Cell("laa", min_l_plus_k=least))) for least in (1, 2, 3))
    for scheduler, cell in product(_CELLS, _CELLS):
        crossed = scheduler, replace(cell, scheduled_by=0)
        yield Config(cells=crossed)
        if scheduler == cell != Cell():  # Only beside a cell of another kind do these two read Table 8-0A.
            yield Config(cells=(*crossed, _CELLS[6 if cell.tdd_config != 5 else 5]))

"""A connection for each row of the timing tables, and for rare meetings of features.

Drawn at random, some would take minutes to come up.
"""

from collections.abc import Iterable, Iterator, Set
from functools import lru_cache
from itertools import product
from typing import Literal

from msgspec.structs import replace

from harqcheck.fuzz.generate.style import Style, moves_for
from harqcheck.fuzz.generate.walker import Plan
from harqcheck.fuzz.targets.features import config_needs
from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.legality import is_legal
from harqcheck.model.lte.features.bl_ce.configuration import Ce
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.prach import Prach
from harqcheck.model.lte.features.semi_persistent import Sps

_CELLS = (Cell(), *(Cell("tdd", number) for number in range(7)))
_BRISK = Style(load=0.5, attention=0.25, ack=0.5, silence=0)
_LENGTH = 50
_PHASES = 8
"""Bundles and two-interval SPS keep to the subframe that they start in, so their rows need several starts."""


@lru_cache(maxsize=8)
def survey(features: frozenset[str], edition: EditionName) -> list[Plan]:
    """What a target can be sent: the plainest first, and last the rows that the suite also has."""
    return flag_plans(features, edition) + _within(_plans(), features, edition)


def flag_plans(features: Set[str], edition: EditionName) -> list[Plan]:
    """Connections with the key of each declared flag set, and the events that bear on it."""
    configs = [Config(cells=(cell,), **{flag.key: True}) for flag in FLAGS for cell in _CELLS[:3]]
    styles = [Style(moves=frozenset(moves_for(config) & features)) for config in configs]
    plans = (Plan(config, style, 6 * _LENGTH) for config, style in zip(configs, styles, strict=True))
    return _within(plans, features, edition)


def _within(plans: Iterable[Plan], features: Set[str], edition: EditionName) -> list[Plan]:
    plans = (plan._replace(config=replace(plan.config, edition=edition)) for plan in plans)
    return [p for p in plans if is_legal(p.config) and config_needs(p.config) | p.style.moves <= features]


def _plans() -> Iterator[Plan]:
    yield from (Plan(Config(cells=(cell,), max_harq_tx=4), _BRISK, _LENGTH) for cell in _CELLS)
    for config, moves in _meetings():
        length = _LENGTH * (12 if config.ce and config.ce.ul_gaps else 3)
        yield Plan(config, _BRISK._replace(moves=frozenset(moves.split())), length)
    yield from (Plan(config, _BRISK, _LENGTH) for config in _rows())


def _meetings() -> Iterator[tuple[Config, str]]:
    """Features that have a clause only where they meet."""
    two_blocks, semi_persistent = Config(cells=(Cell(ul_mode=2),), max_harq_tx=12), Sps(10, processes=2)
    half_duplex = Config(ce=Ce("A", half_duplex="B"), sps=Sps(20, processes=2))
    yield from [(two_blocks, "msg3")] * _PHASES
    yield from [(Config(gap=Gap(40, 17)), "msg3"), (Config(), "csi"), (half_duplex, "")] * 3
    yield from [(Config(gap=Gap(40, 17), max_harq_tx=28), "")] * 4
    yield from [(Config(ce=Ce("A"), sps=semi_persistent, prach=Prach(12, 7)), "")] * 3
    yield from [(Config(ce=Ce("B", 2048, ul_gaps=True)), "")] * 3
    # TDD configuration 5 has one process, so every upset meets the same one, as in the directed tests.
    upset = Config(cells=(_CELLS[6],), max_harq_tx=28, sps=Sps(80))
    yield from [(upset, "msg3"), (upset, "msg3 contention_free ta_expiry mac_reset")] * 3
    yield from [(Config(sps=Sps(10, implicit_release_after=2)), "no_data"), (two_blocks, "precoding")] * 2
    yield Config(cells=(Cell("tdd", 0, eimta_period=10),)), ""
    yield Config(cells=(_CELLS[2], Cell("tdd", 2, scheduled_by=0), Cell())), ""
    yield Config(cells=(_CELLS[2], Cell("tdd", 4, scheduled_by=0), Cell())), ""
    modes: tuple[Literal[1, 2], ...] = 1, 2
    for mode in modes:
        cells = Cell(ul_mode=mode), Cell("laa", ul_mode=mode)
        yield from [(Config(cells=cells, sps=Sps(40)), "search_spaces msg3")] * 2


def _rows() -> Iterator[Config]:
    yield from (Config(cells=(cell,), gap=Gap(40, 17)) for cell in _CELLS[:3])
    for cell, pattern in product(_CELLS, (False, True)):
        yield from [Config(cells=(cell,), max_harq_tx=16, tti_bundling=True, e_harq_pattern=pattern)] * (
            2 * _PHASES if cell.duplex == "tdd" else 2
        )
    yield from (Config(cells=(replace(cell, ul_mode=2),)) for cell in _CELLS)
    yield from (Config(cells=(cell,), sps=Sps(32)) for cell in _CELLS[:3])
    for cell in (*_CELLS[2:6], _CELLS[2], _CELLS[2], _CELLS[4]) * _PHASES:
        yield Config(cells=(cell,), max_harq_tx=1, sps=Sps(10, two_intervals=True))
    yield from (Config(cells=(cell,), ce=ce) for cell, ce in product(_CELLS, (Ce("A"), Ce("B", 192))))
    yield from (Config(cells=(Cell(), Cell("laa", min_l_plus_k=least))) for least in (1, 2, 3))
    for scheduling, cell in product(_CELLS, _CELLS):
        crossed = scheduling, replace(cell, scheduled_by=0)
        yield from [Config(cells=crossed)] * (3 if cell.tdd_config == 0 else 1)
        # Only beside a cell of another kind do these two read Table 8-0A.
        if scheduling == cell != Cell():
            yield Config(cells=(*crossed, _CELLS[6 if cell.tdd_config != 5 else 5]))

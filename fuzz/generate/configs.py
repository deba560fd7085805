"""Draws configurations within a target's features.

Each key that a feature declares is drawn from its declared values, and kept if the model finds the result
legal. The weights here are only hints, and a key without one is drawn all the same.
"""

from collections.abc import Sequence, Set
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import fields, replace

from harqcheck.fuzz.generate.chooser import Chooser
from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FEATURES, KEYS, ConfigKey
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import options
from harqcheck.model.format.legality import config_features, is_legal, listed_features
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.frames import COMMON_PERIOD, SFN_WRAP, WIDTHS

_TRIES = 8
_SECONDARY_CELLS = (0,) * 35 + (1,) * 11 + (2, 2, 3, 4)
_USUALLY = 0.25
_OFTEN = {"scheduled_by": 0.65, "tti_bundling": 0.35, "e_harq_pattern": 0.5, "max_msg3_tx": 0.6}
_OFTEN |= {"ce": 0.4, "half_duplex": 0.6, "max_repetitions": 0.8, "prach": 0.5, "processes": 0.7}
_OFTEN |= {"gap": 0.25, "sps": 0.35, "ul_mode": 0.2, "eimta_period": 0.1, "phich_ng": 0.04}
_OFTEN |= {"extended_cp": 0.03, "two_intervals": 0.9, "ul_gaps": 0.6, "ul_bitmap": 0.35}
"""How often a key is given a value."""
_FAVOURED: dict[str, Sequence[Any]] = {
    "max_harq_tx": (5, 5, 5, 4, 4, 4, 3, 2, 2, 8, 28) * 8,
    "interval": (20, 10, 10, 20, 32, 40),
    "tdd_config": (1, 0, 0, 6),
    "period": (40,),
    "mode": ("A",),
    "ul_bitmap": ("1111011111", "0111101110", "1011110011", "1110111011" + "0111111100" * 3),
}
"""Values that are drawn beside the declared ones, and so more often."""


def draw_start(chooser: Chooser) -> int:
    """The first subframe: often just before the SFN wraps."""
    place = chooser.below(5)
    if place < 2:
        return chooser.below(COMMON_PERIOD) * place
    if place == 2:
        return chooser.below(SFN_WRAP)
    return SFN_WRAP * chooser.pick((1, 1, 1, 2, 7)) - 1 - chooser.below(chooser.pick((40, 160)))


def draw_value(chooser: Chooser, owner: type[Struct], name: str) -> Any:
    """A value of a key or field. A section gets the fields that it cannot do without."""
    values = options(owner, name)
    if isinstance(values, range) and name not in _FAVOURED:
        return chooser.between(values[0], values[-1])
    value = chooser.pick([*_FAVOURED.get(name, ()), *(each for each in values if each is not None)])
    return draw_record(chooser, value) if isinstance(value, type) else value


def draw_record(chooser: Chooser, kind: Any, **given: Any) -> Any:
    """A section or an event, with a value drawn for each field that has no default and is not given."""
    drawn = {name: draw_value(chooser, kind, name) for name in _required(kind) if name not in given}
    return kind(**given, **drawn)


@lru_cache
def _required(kind: Any) -> list[str]:
    return [field.name for field in fields(kind) if field.required]


def draw_config(chooser: Chooser, features: Set[str], edition: EditionName = "rel14") -> Config:
    """A legal configuration that needs no more than these features."""
    if not features & {"fdd", "tdd"}:
        raise InputError('the target lists neither "fdd" nor "tdd" among its features, so no cell suits it')
    draw = _Draw(chooser, frozenset(features), edition)
    for _ in range(chooser.pick(_SECONDARY_CELLS) if features & {"ca", "laa"} else 0):
        draw.add_cell()
    for key in _keys_of(frozenset(features)):
        for index in range(len(draw.config.cells) if key.per_cell else 1):
            draw.set_key(key, index)
    # Each pair of limits has states of its own for the model to work out, so only one of them ranges widely.
    config = draw.config
    if config.ce or config.max_msg3_tx != KEYS["max_msg3_tx"].default:
        return config if chooser.chance(0.05) else replace(config, max_harq_tx=Config().max_harq_tx)
    return config


@lru_cache(maxsize=16)
def _keys_of(features: frozenset[str]) -> list[ConfigKey]:
    return [key for key in KEYS.values() if listed_features([key.feature.name]) <= features]


@lru_cache(maxsize=4096)
def _suits(config: Config, features: frozenset[str]) -> bool:
    return is_legal(config) and listed_features(config_features(config)) <= features


class _Draw:
    """A configuration that grows a step at a time, and suits the target after each."""

    def __init__(self, chooser: Chooser, features: frozenset[str], edition: EditionName) -> None:
        self._chooser, self._features = chooser, features
        self.config = Config(edition, (self._cell("fdd", "tdd"),), draw_value(chooser, Config, "max_harq_tx"))

    def add_cell(self) -> None:
        cells = self.config.cells
        for _ in range(_TRIES):
            cell = cells[0] if self._chooser.chance(0.1) else self._cell("fdd", "tdd", "tdd", "laa", "laa")
            if self._keep(replace(self.config, cells=(*cells, cell))):
                return

    def set_key(self, key: ConfigKey, index: int) -> None:
        for _ in range(_TRIES if self._wants(key.name) else 0):
            value = self._value(key, index)
            if value == key.default:
                continue
            config = self._with(key, index, value)
            if not _has_a_use(config, key, index):
                return
            if self._keep(config):
                self._fill_section(key, index, value)
                return

    def _fill_section(self, key: ConfigKey, index: int, section: Any) -> None:
        kind: Any = type(section)
        for name in section.__struct_fields__ if isinstance(section, Struct) else ():
            if name not in _required(kind) and self._wants(name):
                fuller = replace(section, **{name: draw_value(self._chooser, kind, name)})
                if self._keep(self._with(key, index, fuller)):
                    section = fuller

    def _cell(self, *duplex_modes: str) -> Cell:
        duplex = self._chooser.pick([mode for mode in duplex_modes if mode in self._features])
        tdd_config = draw_value(self._chooser, Cell, "tdd_config") if duplex == "tdd" else None
        widths = (50, 100) if duplex == "laa" else (50, 50, *WIDTHS)
        return Cell(duplex, tdd_config, self._chooser.pick(widths))

    def _wants(self, name: str) -> bool:
        return self._chooser.chance(_OFTEN.get(name, _USUALLY))

    def _value(self, key: ConfigKey, index: int) -> Any:
        if key.name == "scheduled_by":  # Few of its 32 values name a cell.
            return self._chooser.below(max(index, 1))
        return draw_value(self._chooser, Cell if key.per_cell else Config, key.name)

    def _with(self, key: ConfigKey, index: int, value: Any) -> Config:
        if not key.per_cell:
            return replace(self.config, **{key.name: value})
        cells = list(self.config.cells)
        cells[index] = replace(cells[index], **{key.name: value})
        return replace(self.config, cells=tuple(cells))

    def _keep(self, config: Config) -> bool:
        if suits := _suits(config, self._features):
            self.config = config
        return suits


def _has_a_use(config: Config, key: ConfigKey, index: int) -> bool:
    """Whether the cell is configured for a key's feature, and for those that the feature is built on."""
    features = key.feature, *(FEATURES[name] for name in key.feature.needs)
    return all(each.configured is None or each.configured(setups(config)[index]) for each in features)

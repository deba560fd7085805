"""The configurations that differ from a given one in one key, from the keys that the features declare.

The hints here only order or thin out the search. A key that has none is tried last, with all its values.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from msgspec.structs import fields, replace

from harqcheck.model.core.feature import KEYS
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import Section, options
from harqcheck.model.format.legality import config_features, is_legal
from harqcheck.model.lte.features.semi_persistent import Sps

MOST_ADDED_CELLS = 4
_LIKELY_KEYS = ("max_harq_tx", "max_msg3_tx", "tti_bundling", "e_harq_pattern", "sps", "gap", "ce", "prach")
_LIKELY_VALUES: dict[str, Sequence[Any]] = {
    "max_harq_tx": range(4, 29),
    "max_msg3_tx": (4, 5, 6, 7, 8, 3, 2),
    "tdd_config": (2, 1, 0, 6),
    "period": (80,),
    "edition": options(Config, "edition")[::-1],
}
_PRACH_STRIDE = 6


class KeyChange(NamedTuple):
    """A configuration, and the one key in which it differs from another."""

    key: str
    value: object
    config: Config


def key_changes(config: Config, unknown: frozenset[str]) -> Iterator[KeyChange]:
    """The legal changes of one unknown key, the likeliest first."""
    in_use = config_features(config)
    for change in _any_changes(config, unknown):
        if change.config != config and is_legal(change.config) and _has_effect(change, in_use):
            yield change


def _has_effect(change: KeyChange, in_use: frozenset[str]) -> bool:
    """Whether the key's feature, and those that it is built on, are configured before or after."""
    key = KEYS.get(change.key.rpartition(".")[2])
    if key is None or key.feature.configured is None:
        return True
    needed = [name for name in key.feature.needs if name in KEYS]
    return (in_use | config_features(change.config)).issuperset([key.feature.name, *needed])


def _any_changes(config: Config, unknown: frozenset[str]) -> Iterator[KeyChange]:
    for index, cell in enumerate(config.cells):
        for key, value, changed in _cell_changes(cell, config, unknown):
            cells = (*config.cells[:index], changed, *config.cells[index + 1 :])
            yield KeyChange(f"cells.{index}.{key}", value, replace(config, cells=cells))
    if "cells" in unknown:
        for added, count in product((config.cells[0], Cell("laa")), range(1, MOST_ADDED_CELLS + 1)):
            cells = (*config.cells, *[added] * count)
            yield KeyChange("cells", len(cells), replace(config, cells=cells))
    if {"tti_bundling", "e_harq_pattern"} <= unknown and not config.tti_bundling:
        # The pattern is illegal without bundling, which explains little without the pattern.
        bundled = replace(config, tti_bundling=True)
        yield KeyChange("tti_bundling", True, bundled)
        yield KeyChange("e_harq_pattern", True, replace(bundled, e_harq_pattern=True))
        unknown -= {"tti_bundling"}
    for key in dict.fromkeys((*_LIKELY_KEYS, *Config.__struct_fields__)):
        for value in _values(config, key, config) if key in unknown else ():
            yield KeyChange(key, value, replace(config, **{key: value}))


def _cell_changes(cell: Cell, config: Config, unknown: frozenset[str]) -> Iterator[tuple[str, object, Cell]]:
    if "cells" in unknown:
        unknown |= {"duplex", *(name for name, key in KEYS.items() if key.inferred)}
    for duplex in options(Cell, "duplex") if "duplex" in unknown else ():
        yield "duplex", duplex, replace(cell, duplex=duplex, tdd_config=None)
    if "duplex" in unknown or ("tdd_config" in unknown and cell.duplex == "tdd"):
        for number in _likeliest_first(Cell, "tdd_config"):
            yield "tdd_config", number, replace(cell, duplex="tdd", tdd_config=number)
    for key in (name for name, key in KEYS.items() if key.per_cell and name in unknown):
        for value in _values(cell, key, config):
            yield key, value, replace(cell, **{key: value})


def _likeliest_first(owner: type[Section], name: str) -> Sequence[Any]:
    values = options(owner, name)
    likely = [value for value in _LIKELY_VALUES.get(name, ()) if value in values]
    return list(dict.fromkeys([*likely, *values]))


def _values(owner: Section, key: str, config: Config) -> Iterator[object]:
    for value in _likeliest_first(type(owner), key):
        if isinstance(value, type):
            yield from dict.fromkeys(_sections(value, getattr(owner, key), config))
        else:
            yield value


def _sections(kind: type[Section], present: Section | None, config: Config) -> Iterator[Section]:
    """The fields that go together in every combination, and then each field by itself."""
    together = {field.name: _likeliest_first(kind, field.name) for field in fields(kind) if field.required}
    together |= {name: values for name, values in _joint_values(config).items() if hasattr(kind, name)}
    for values in product(*together.values()):
        given = dict(zip(together, values, strict=True))
        yield replace(present, **given) if present else kind(**given)
    if present:
        for name in kind.__struct_fields__:
            yield from (replace(present, **{name: value}) for value in options(kind, name))


def _joint_values(config: Config) -> dict[str, Sequence[Any]]:
    """A hint: the fields of a section that explain nothing unless its required ones are right too."""
    joint: dict[str, Sequence[Any]] = {
        "two_intervals": (False, True),
        "first_prb": range(0, config.cells[0].n_prb, _PRACH_STRIDE),
    }
    if config.ce and config.sps:
        joint["processes"] = options(Sps, "processes")
    return joint

"""Which DCI formats a UE looks for, and where: Tables 8-3 to 8-8A (36.213 §8.0)."""

from collections.abc import Mapping

from harqcheck.model.core.clause import EDITIONS, FROM_REL10, REL14
from harqcheck.model.core.table import Key, Table, publish
from harqcheck.model.lte.terms import Format, Space


def _formats(name: str, rows: Mapping[Format, tuple[Space, ...]], mode_2: tuple[Format, ...] = ()) -> Table:
    """Which formats lie in which search spaces; those in `mode_2` only in that uplink mode."""
    cells: dict[Key, int] = {
        (mode, int(format_), int(space)): 1
        for format_, spaces in rows.items()
        for space in spaces
        for mode in (1, 2)
        if (mode == 2 or format_ not in mode_2) and (mode == 1 or not _for_ce(format_, space))
    }
    return Table(name, f"36.213 Table {name}", ("uplink mode", "format", "search space"), cells)


def _for_ce(format_: Format, space: Space) -> bool:
    return format_.name.startswith("F6") or space in (Space.TYPE0, Space.TYPE2)


BOTH, OWN, COMMON = (Space.COMMON, Space.UE), (Space.UE,), (Space.COMMON,)
CE_BOTH = (Space.TYPE0, Space.UE)
TWO_BLOCKS = (Format.F4, Format.F4A, Format.F4B)
_LATER = dict.fromkeys((Format.F0A, Format.F0B, *TWO_BLOCKS), OWN)
_POWER = (Format.F3, Format.F3A)
REL8_FORMATS = (
    _formats("8-3", {Format.F0: BOTH}),
    _formats("8-4", {Format.F1A: BOTH}),
    _formats("8-5", {Format.F0: BOTH}),
    _formats("8-6", {Format.F0: COMMON}),
    _formats("8-7", dict.fromkeys(_POWER, COMMON)),
    _formats("8-8", dict.fromkeys(_POWER, COMMON)),
)
REL10_FORMATS = (_formats("8-3", {Format.F0: BOTH, Format.F4: OWN}, TWO_BLOCKS),)
REL14_FORMATS = (
    _formats("8-3", {Format.F0: BOTH, **_LATER}, TWO_BLOCKS),
    _formats("8-3A", {Format.F0: OWN, **_LATER}, TWO_BLOCKS),
    _formats("8-3B", {Format.F6_0A: CE_BOTH, Format.F6_0B: OWN}),
    _formats("8-4A", {Format.F1A: OWN}),
    _formats("8-4B", {Format.F6_1A: CE_BOTH, Format.F6_1B: OWN}),
    _formats("8-5A", {Format.F0: OWN}),
    _formats("8-5B", {Format.F6_0A: CE_BOTH}),
    _formats("8-6A", dict.fromkeys((Format.F6_0A, Format.F6_0B), (Space.TYPE2,))),
    _formats("8-7A", dict.fromkeys(_POWER, (Space.TYPE0,))),
    _formats("8-8A", dict.fromkeys(_POWER, (Space.TYPE0,))),
)


def _mode_1(table: Table) -> Table:
    return Table(table.name, table.cite, table.axes, {key: 1 for key in table.cells if key[0] == 1})


publish(EDITIONS[:2], *map(_mode_1, REL8_FORMATS))
publish(FROM_REL10, *REL8_FORMATS, *REL10_FORMATS)
publish(REL14, *REL14_FORMATS)

"""The tables of the excerpts, and those that they lean on."""

from collections.abc import Mapping

from harqcheck.model.core.table import Key, Table, grid
from harqcheck.model.lte.terms import Format, Space

BY_SUBFRAME = ("configuration", "subframe")

UL_REFERENCE = grid(
    "8-0A",
    "36.213 Table 8-0A",
    ("scheduling cell's configuration", "serving cell's configuration"),
    {
        0: "0 1 1 3 1 1 6",
        1: "0 1 1 3 1 1 6",
        2: "0 1 2 3 4 2 6",
        3: "0 1 2 3 3 3 6",
        4: "0 1 2 3 4 4 6",
        5: "0 1 2 3 4 5 6",
        6: "0 1 1 3 4 1 6",
    },
    blank=-1,
)
PROCESSES = grid(
    "8-1",
    "36.213 Table 8-1",
    ("configuration", "bundling"),
    {0: "7 3", 1: "4 2", 2: "2 .", 3: "3 .", 4: "2 .", 5: "1 .", 6: "6 3"},
)
GRANT_DELAY = grid(
    "8-2",
    "36.213 Table 8-2",
    BY_SUBFRAME,
    {
        0: "4 6 . . . 4 6 . . .",
        1: ". 6 . . 4 . 6 . . 4",
        2: ". . . 4 . . . . 4 .",
        3: "4 . . . . . . . 4 4",
        4: ". . . . . . . . 4 4",
        5: ". . . . . . . . 4 .",
        6: "7 7 . . . 7 7 . . 5",
    },
)
BUNDLE_FEEDBACK = grid(
    "8-2a",
    "36.213 Table 8-2a",
    BY_SUBFRAME,
    {0: "9 6 . . . 9 6 . . .", 1: ". 2 . . 3 . 2 . . 3", 6: "5 5 . . . 6 6 . . 8"},
)
PHICH_DELAY = grid(
    "9.1.2-1",
    "36.213 Table 9.1.2-1",
    BY_SUBFRAME,
    {
        0: ". . 4 7 6 . . 4 7 6",
        1: ". . 4 6 . . . 4 6 .",
        2: ". . 6 . . . . 6 . .",
        3: ". . 6 6 6 . . . . .",
        4: ". . 6 6 . . . . . .",
        5: ". . 6 . . . . . . .",
        6: ". . 4 6 6 . . 4 7 .",
    },
)
PHICH_FACTOR = grid(
    "6.9-1",
    "36.211 Table 6.9-1",
    BY_SUBFRAME,
    {
        0: "2 1 . . . 2 1 . . .",
        1: ". 1 . . 1 . 1 . . 1",
        2: ". . . 1 . . . . 1 .",
        3: "1 . . . . . . . 1 1",
        4: ". . . . . . . . 1 1",
        5: ". . . . . . . . 1 .",
        6: "1 1 . . . 1 1 . . 1",
    },
)

# Row 0 is "not configured".
BY_LEVEL = ("most repetitions", "repetition number field")
LEVELS_A = grid("8-2b", "36.213 Table 8-2b", BY_LEVEL, {0: "1 2 4 8", 16: "1 4 8 16", 32: "1 4 16 32"})
LEVELS_B = grid(
    "8-2c",
    "36.213 Table 8-2c",
    BY_LEVEL,
    {
        0: "4 8 16 32 64 128 256 512",
        192: "1 4 8 16 32 64 128 192",
        256: "4 8 16 32 64 128 192 256",
        384: "4 16 32 64 128 192 256 384",
        512: "4 16 64 128 192 256 384 512",
        768: "8 32 128 192 256 384 512 768",
        1024: "4 8 16 64 128 256 512 1024",
        1536: "4 16 64 256 512 768 1024 1536",
        2048: "4 16 64 128 256 512 1024 2048",
    },
)
MOST_REPETITIONS = {
    mode: sorted({most for most, _ in table.cells}) for mode, table in (("A", LEVELS_A), ("B", LEVELS_B))
}


def _column(name: str, cite: str, axis: str, values: tuple[int, ...]) -> Table:
    return Table(name, cite, (axis,), {(field,): value for field, value in enumerate(values)}, blank=-1)


ONE_STEP_DELAY = _column("8.2d", "36.213 Table 8.2d", "scheduling delay field", tuple(range(16)))
TWO_STEP_DELAY = _column("8.2e", "36.213 Table 8.2e", "scheduling delay field", (0, 1, 2, 3))
VALIDITY = _column("8.2f", "36.213 Table 8.2f", "validation duration field", (8, 12, 16, 20))
RV_SEQUENCE = _column("rv", "36.321 §5.4.2.2", "CURRENT_IRV", (0, 2, 3, 1))

SPS_OFFSET = Table(
    "7.4-1",
    "36.321 Table 7.4-1",
    ("configuration", "first subframe"),
    {(1, 2): 1, (1, 3): -1, (1, 7): 1, (1, 8): -1, (2, 2): 5, (2, 7): -5}
    | {(3, 2): 1, (3, 3): 1, (3, 4): -2, (4, 2): 1, (4, 3): -1},
)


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


_SHARED = (PROCESSES, GRANT_DELAY, BUNDLE_FEEDBACK, PHICH_DELAY, PHICH_FACTOR, RV_SEQUENCE, SPS_OFFSET)
_REL8 = (*_SHARED, *map(_mode_1, REL8_FORMATS))
_REL10 = (*_SHARED, *REL8_FORMATS, *REL10_FORMATS)
_REL14 = (*_REL10, *REL14_FORMATS, UL_REFERENCE, LEVELS_A, LEVELS_B, ONE_STEP_DELAY, TWO_STEP_DELAY, VALIDITY)

# A later table replaces an earlier one of the same name.
EDITION_TABLES: dict[str, dict[str, Table]] = {
    edition: {table.name: table for table in tables}
    for edition, tables in {
        "draft": _REL8,
        "rel8": _REL8,
        "rel10-before-cr": _REL10,
        "rel10": _REL10,
        "rel14": _REL14,
    }.items()
}

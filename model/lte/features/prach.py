"""Where a cell's PRACH resources lie (36.211 §5.7.1), and the BL/CE PUSCH that they drop (36.213 §8.0)."""

from typing import TYPE_CHECKING, Annotated

from msgspec import Meta
from msgspec.structs import replace

from harqcheck.model.core.clause import REL14, Examples
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Key, Table, Tables
from harqcheck.model.format.events import Dci, Event, Prb, Rar
from harqcheck.model.format.fields import Section
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash
from harqcheck.model.lte.frames import narrowbands
from harqcheck.model.lte.terms import Claim, Fate

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class Prach(Section, frozen=True):
    """The cell's PRACH resources."""

    index: Annotated[int, Meta(ge=0, le=63)]
    first_prb: Annotated[int, Meta(ge=0, le=104)]


PRACH = Feature("prach", "PRACH", configured=lambda setup: setup.config.prach, needs=("ce",), listed=False)
PRACH.key("prach", Prach | None, None, inferred=True)
Feature(
    "prach_tdd",
    "PRACH in TDD",
    configured=lambda setup: setup.config.prach and setup.cell.tdd and not setup.cell.secondary,
)

PRACH_WIDTH = 6
FDD_ROW = 7  # The row of FDD in RESOURCES, after the TDD configurations.

# The subframes in which a preamble starts; "e" and "o" confine one to even or odd frames.
# Table 5.7.1-2, by index mod 16.
_FDD_STARTS = (
    *("e1", "e4", "e7", "1", "4", "7", "1 6", "2 7", "3 8", "1 4 7", "2 5 8", "3 6 9"),
    *("0 2 4 6 8", "1 3 5 7 9", "0 1 2 3 4 5 6 7 8 9", "e9"),
)
_FDD_UNUSED = (30, 46, 60, 61, 62)
# Table 5.7.1-4, a column for each configuration. A subframe is repeated for each further frequency.
# Indices 30 to 39 repeat 20 to 29; those from 48 lie in UpPTS.
_TDD_STARTS = {
    0: "e4 | e3 | e2 | e4 | e3 | e2 | e4",
    1: "o4 | o3 | o2 | o4 | o3 | o2 | o4",
    2: "e9 | e8 | e7 | e3 | e2 | - | e8",
    3: "4 | 3 | 2 | 4 | 3 | 2 | 4",
    4: "9 | 8 | 7 | 3 | 2 | - | 8",
    5: "3 | 2 | - | 2 | - | - | 3",
    6: "4 9 | 3 8 | 2 7 | 3 4 | 2 3 | 2 2 | 4 8",
    7: "3 8 | 2 7 | - | 2 4 | - | - | 3 7",
    8: "2 7 | - | - | 2 3 | - | - | 2 8",
    9: "3 4 9 | 2 3 8 | 2 2 7 | 2 3 4 | 2 3 3 | 2 2 2 | 3 4 8",
    10: "2 7 8 | 3 7 8 | 2 7 7 | - | 2 2 3 | - | 2 4 7",
    11: "- | 2 3 7 | - | - | - | - | 3 7 8",
    12: "3 4 8 9 | 2 3 7 8 | 2 2 7 7 | 2 3 4 4 | 2 2 3 3 | 2 2 2 2 | 3 4 7 8",
    13: "2 4 7 9 | - | - | 2 3 3 4 | - | - | 2 3 4 8",
    14: "2 3 7 8 | - | - | 2 2 3 4 | - | - | 2 4 7 8",
    15: "2 3 4 8 9 | 2 3 3 7 8 | 2 2 2 7 7 | 2 3 3 4 4 | 2 2 3 3 3 | 2 2 2 2 2 | 2 3 4 7 8",
    16: "3 4 7 8 9 | 2 3 7 8 8 | 2 2 7 7 7 | 2 2 3 4 4 | 2 2 2 3 3 | - | -",
    17: "2 3 4 7 9 | 2 2 3 7 8 | - | 2 2 3 3 4 | - | - | -",
    18: "2 3 4 7 8 9 | 2 3 3 7 8 8 | 2 2 2 7 7 7 | 2 2 3 3 4 4 | 2 2 2 3 3 3 | 2 2 2 2 2 2 | 2 3 4 4 7 8",
    19: "- | 2 2 3 7 7 8 | - | - | - | - | 2 3 4 7 8 8",
    20: "e3 | e2 | - | e3 | e2 | - | e3",
    21: "o3 | o2 | - | o3 | o2 | - | o3",
    22: "e8 | e7 | - | - | - | - | e7",
    23: "3 | 2 | - | 3 | 2 | - | 3",
    24: "8 | 7 | - | - | - | - | 7",
    25: "3 8 | 2 7 | - | 3 3 | 2 2 | - | 3 7",
    26: "3 3 8 | 2 2 7 | - | 3 3 3 | 2 2 2 | - | 3 3 7",
    27: "3 3 8 8 | 2 2 7 7 | - | 3 3 3 3 | 2 2 2 2 | - | 3 3 7 7",
    28: "3 3 3 8 8 | 2 2 2 7 7 | - | 3 3 3 3 3 | 2 2 2 2 2 | - | 3 3 3 7 7",
    29: "3 3 3 8 8 8 | 2 2 2 7 7 7 | - | 3 3 3 3 3 3 | 2 2 2 2 2 2 | - | 3 3 3 7 7 7",
    40: "e2 | - | - | e2 | - | - | e2",
    41: "o2 | - | - | o2 | - | - | o2",
    42: "e7 | - | - | - | - | - | -",
    43: "2 | - | - | 2 | - | - | 2",
    44: "7 | - | - | - | - | - | -",
    45: "2 7 | - | - | 2 2 | - | - | 2 2",
    46: "2 2 7 | - | - | 2 2 2 | - | - | 2 2 2",
    47: "2 2 7 7 | - | - | 2 2 2 2 | - | - | 2 2 2 2",
    48: "e1 | e1 | e1 | e1 | e1 | e1 | e1",
    49: "o1 | o1 | o1 | o1 | o1 | o1 | o1",
    50: "e6 | e6 | e6 | - | - | - | e6",
    51: "1 | 1 | 1 | 1 | 1 | 1 | 1",
    52: "6 | 6 | 6 | - | - | - | 6",
    53: "1 6 | 1 6 | 1 6 | 1 1 | 1 1 | 1 1 | 1 6",
    54: "1 1 6 | 1 1 6 | 1 1 6 | 1 1 1 | 1 1 1 | 1 1 1 | 1 1 6",
    55: "1 1 6 6 | 1 1 6 6 | 1 1 6 6 | 1 1 1 1 | 1 1 1 1 | 1 1 1 1 | 1 1 6 6",
    56: "1 1 1 6 6 | 1 1 1 6 6 | 1 1 1 6 6 | 1 1 1 1 1 | 1 1 1 1 1 | 1 1 1 1 1 | 1 1 1 6 6",
    57: "1 1 1 6 6 6 | 1 1 1 6 6 6 | 1 1 1 6 6 6 | 1 1 1 1 1 1 | 1 1 1 1 1 1 | 1 1 1 1 1 1 | 1 1 1 6 6 6",
}
_FORMAT_LENGTH = (1, 2, 2, 3, 1)


def _starts(row: int, index: int) -> tuple[list[str], int]:
    """The starting subframes of one configuration, and its preamble format."""
    if row == FDD_ROW:
        return ([] if index in _FDD_UNUSED else _FDD_STARTS[index % 16].split()), index // 16
    line = _TDD_STARTS.get(index - 10 if 30 <= index < 40 else index)
    starts = line.split("|")[row].replace("-", "").split() if line else []
    return starts, sum(index >= first for first in (20, 30, 40, 48))


def _resources() -> dict[Key, int]:
    cells: dict[Key, int] = {}
    for row in range(FDD_ROW + 1):
        for index in range(64):
            starts, preamble_format = _starts(row, index)
            for start in starts:
                for frame in {"e": (0,), "o": (10,)}.get(start[0], (0, 10)):
                    for step in range(_FORMAT_LENGTH[preamble_format]):
                        key = (row, index, (frame + int(start[-1]) + step) % 20)
                        cells[key] = cells.get(key, 0) + 1
    return cells


RESOURCES = Table(
    "5.7.1", "36.211 §5.7.1", ("configuration", "index", "subframe of two frames"), _resources()
)


_USED = Table("used", RESOURCES.cite, RESOURCES.axes[:2], {key[:2]: 1 for key in RESOURCES.cells})


def legal_indices(tdd_config: int | None) -> list[int]:
    """The PRACH configuration indices that a cell can use."""
    # int() has the solver take one configuration at a time, and not branch at each index.
    row = FDD_ROW if tdd_config is None else int(tdd_config)
    return [index for index in range(64) if _USED[row, index]]


def overlaps_prach(row: int, index: int, offset: int, n_prb: int, t: int, first: int, count: int) -> bool:
    """Whether `count` PRBs from `first` touch a PRACH resource in the uplink subframe t."""
    resources = RESOURCES[row, index, t % 20]
    # Resources stack inwards from the offset, at the two edges of the band in turn.
    low, high = PRACH_WIDTH * ((resources + 1) // 2), PRACH_WIDTH * (resources // 2)
    if low > 0 and first < offset + low and offset < first + count:
        return True
    return high > 0 and first < n_prb - offset and n_prb - offset - high < first + count


def _row(cell: Serving) -> int:
    return cell.config if cell.tdd else FDD_ROW


@PRACH.config_rule
def _fits_the_cell(setup: Setup) -> str | None:
    prach, own = setup.config.prach, setup.own
    if prach is None or setup.cell.secondary:
        return None
    if not _USED[_row(setup.cell), prach.index]:
        legal = ", ".join(map(str, legal_indices(own.tdd_config)))
        return f"prach.index {prach.index} is unused here (36.211 §5.7.1); legal are {legal}"
    if prach.first_prb + PRACH_WIDTH > own.n_prb:
        return f"PRACH takes 6 PRBs, so prach.first_prb is at most {own.n_prb - PRACH_WIDTH} in this cell"
    return None


def on_prach(setup: Setup, t: int, prb: Prb) -> bool:
    """Whether some PRBs of a cell touch its PRACH resources in the uplink subframe t."""
    prach = setup.config.prach
    return overlaps_prach(_row(setup.cell), prach.index, prach.first_prb, setup.own.n_prb, t, *prb)


def _on_its_prbs(build: "TraceBuilder", grant: Event) -> Examples:
    assert isinstance(grant, Dci | Rar)
    first = max(build.config.prach.first_prb, narrowbands(build.setup.own.n_prb)[0])
    return build.each_frame([replace(grant, prb=(first, 1))])


CLAIMANTS[Claim.PRACH] = Claimant(
    "PRACH",
    lambda setup: setup.config.ce and setup.config.prach,
    takes=lambda setup, pusch, events: pusch.prb is not None and on_prach(setup, pusch.t, pusch.prb),
    by_prb=True,
    against=_on_its_prbs,
)


@COLLISION.clause("ce-prach", "36.213 §8.0", REL14)
def ce_prach(x: Clash, tables: Tables) -> Fate | None:
    """A BL/CE PUSCH is dropped in each subframe where it shares a PRB with PRACH resources."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.ce and x.rival == Claim.PRACH else None

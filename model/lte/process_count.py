"""How many HARQ processes a cell has, which one an asynchronous grant uses, and how long a bundle is."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from harqcheck.model.core.clause import (
    AFTER_CR,
    EDITIONS,
    FROM_REL10,
    REL14,
    Decision,
    Examples,
    Judge,
)
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import ul_index
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.frames import UlDlConfiguration
from harqcheck.model.lte.terms import CeMode

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


MOST_PROCESSES = 16
"""The HARQ process number field names no more than this many."""
TTI_BUNDLE_SIZE = 4
BEFORE_CR = EDITIONS[:3]


class Counted(NamedTuple):
    """A cell, with the uplink subframes in its round trip; 0 for asynchronous HARQ."""

    cell: Serving
    reference: UlDlConfiguration
    round_trip: int


def _case(x: Counted) -> str:
    if x.cell.fdd and x.cell.scheduler_tdd:
        return "an FDD cell that a TDD cell schedules"
    if x.cell.tdd and x.cell.secondary:
        return "a TDD secondary cell"
    return "uplink mode 2" if x.cell.mode_2 else "uplink mode 1"


PROCESS_COUNT = Decision[Counted, int](
    "process-count",
    "How many HARQ processes has this cell?",
    lambda x: x.round_trip * x.cell.blocks,
    _case,
    least=1,
    answer=lambda _, count: f"there are {count} processes",
)


def _fdd(x: Counted) -> int | None:
    if x.cell.fdd and x.cell.ce == CeMode.NONE and not x.cell.scheduler_tdd and not x.cell.e_harq:
        return 4 if x.cell.bundling else 8
    return None


def _tdd(x: Counted, tables: Tables) -> int | None:
    if x.cell.tdd and x.cell.ce == CeMode.NONE:
        count = tables["8-1", x.reference, 1 if x.cell.bundling else 0]
        return count if count > 0 else None
    return None


def doubled(x: Counted, count: int | None) -> int | None:
    """The count for the cell's uplink mode, from that for mode 1."""
    return None if count is None else count * x.cell.blocks


@PROCESS_COUNT.clause("two-a-subframe", "36.321 §5.4.2.1", FROM_REL10)
def two_a_subframe(x: Counted, tables: Tables) -> int | None:
    """With spatial multiplexing, MAC has two processes for each subframe, or bundle, of the round trip."""
    if not (x.cell.mode_2 and x.cell.synchronous):
        return None
    return 2 * (x.round_trip // TTI_BUNDLE_SIZE if x.cell.bundling else x.round_trip)


@PROCESS_COUNT.clause("fdd-in-any-mode", "36.213 §8", BEFORE_CR)
def fdd_in_any_mode(x: Counted, tables: Tables) -> int | None:
    """FDD has 8 processes, or 4 with bundling, whatever the uplink mode."""
    return _fdd(x)


@PROCESS_COUNT.clause("tdd-for-the-ue", "36.213 §8", BEFORE_CR)
def tdd_for_the_ue(x: Counted, tables: Tables) -> int | None:
    """Table 8-1 gives the TDD count, once for the UE and whatever the uplink mode."""
    return None if x.cell.secondary else _tdd(x, tables)


@PROCESS_COUNT.clause("fdd", "36.213 §8", AFTER_CR)
def fdd(x: Counted, tables: Tables) -> int | None:
    """An FDD cell has 8 processes, or 4 with bundling, doubled in uplink mode 2."""
    return doubled(x, _fdd(x))


@PROCESS_COUNT.clause("tdd", "36.213 §8.0", AFTER_CR)
def tdd(x: Counted, tables: Tables) -> int | None:
    """Each TDD cell has the processes of Table 8-1, doubled in uplink mode 2 without bundling."""
    return None if x.cell.mode_2 and x.cell.bundling else doubled(x, _tdd(x, tables))


@PROCESS_COUNT.clause("tdd-bundles-doubled", "36.213 §8.0", ("rel10",))
def tdd_bundles_doubled(x: Counted, tables: Tables) -> int | None:
    """Uplink mode 2 doubles the TDD count with bundling too."""
    return doubled(x, _tdd(x, tables)) if x.cell.mode_2 and x.cell.bundling else None


@PROCESS_COUNT.clause("fdd-from-tdd", "36.213 §8", REL14, default=True, assumed=True, scope="nothing")
def fdd_from_tdd(x: Counted, tables: Tables) -> int | None:
    """An FDD cell that a TDD cell schedules is given a process for each subframe of its round trip."""
    return doubled(x, x.round_trip) if x.cell.fdd and x.cell.scheduler_tdd else None


BUNDLE_SIZE = Decision[Serving, int](
    "bundle-size",
    "How many subframes does one grant fill?",
    lambda _: 1,
    answer=lambda _, size: f"the grant fills {size} subframes",
)


@BUNDLE_SIZE.clause("unbundled", "36.321 §5.4.2.1")
def unbundled(cell: Serving, tables: Tables) -> int | None:
    """Without bundling, and for Msg3, a synchronous grant fills one subframe."""
    return None if cell.bundling else 1


class Numbered(NamedTuple):
    """The `position`-th PUSCH of a DCI that names `harq_id`."""

    laa: bool
    harq_id: Annotated[int, range(MOST_PROCESSES)]
    position: Annotated[int, range(4)]


ASYNC_PROCESS = Decision[Numbered, int](
    "async-process", "Which process does this PUSCH use?", lambda x: x.harq_id
)


@ASYNC_PROCESS.given
def _asynchronous(judge: Judge, setup: Setup, x: Numbered) -> bool:
    """HARQ is asynchronous, and only an LAA grant has more than two PUSCH."""
    return (setup.cell.synchronous ^ True) & (x.laa == setup.cell.laa) & (x.laa | (x.position <= 1))


@ASYNC_PROCESS.example
def _that_process(build: "TraceBuilder", x: Numbered) -> Examples:
    if x.laa:
        return build.alone(build.several_subframes(x.position + 1, harq_id=x.harq_id))
    return build.alone(build.dci(harq_id=x.harq_id, ul_index=ul_index(True, x.position > 0)))

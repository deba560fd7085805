"""How many HARQ processes a cell has, and how long a bundle is (36.213 §8, 36.321 §5.4.2.1)."""

from typing import NamedTuple

from harqcheck.model.core.clause import AFTER_CR, DRAFT, EDITIONS, FROM_REL10, PUBLISHED, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.features.aggregation import Serving
from harqcheck.model.lte.terms import CeMode, Duplex

BEFORE_CR = EDITIONS[:3]
TTI_BUNDLE_SIZE = 4


class Counted(NamedTuple):
    """A cell, with the uplink subframes in its round trip; 0 for asynchronous HARQ."""

    cell: Serving
    reference: int
    round_trip: int


def _case(x: Counted) -> str:
    if x.cell.tdd and x.cell.secondary:
        return "a TDD secondary cell"
    return "uplink mode 2" if x.cell.mode_2 else "uplink mode 1"


PROCESS_COUNT = Decision[Counted, int](
    "process-count",
    "How many HARQ processes has this cell?",
    lambda x: x.round_trip * (2 if x.cell.mode_2 else 1),
    _case,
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


def _doubled(x: Counted, count: int | None) -> int | None:
    return 2 * count if count is not None and x.cell.mode_2 and not x.cell.bundling else count


@PROCESS_COUNT.clause("two-a-subframe", "36.321 §5.4.2.1", FROM_REL10)
def two_a_subframe(x: Counted, tables: Tables) -> int | None:
    """With spatial multiplexing, MAC has two processes for each subframe of the round trip."""
    return 2 * x.round_trip if x.cell.mode_2 and x.cell.normal else None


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
    """An FDD cell has 8 processes, 16 in uplink mode 2, or 4 with bundling."""
    return _doubled(x, _fdd(x))


@PROCESS_COUNT.clause("tdd", "36.213 §8.0", AFTER_CR)
def tdd(x: Counted, tables: Tables) -> int | None:
    """Each TDD cell has the processes of Table 8-1, doubled in uplink mode 2 without bundling."""
    return _doubled(x, _tdd(x, tables))


@PROCESS_COUNT.clause("e-harq", "36.213 §8", REL14)
def e_harq(x: Counted, tables: Tables) -> int | None:
    """The e-HARQ pattern has 3 processes."""
    return 3 if x.cell.e_harq else None


@PROCESS_COUNT.clause("fdd-from-tdd", "36.213 §8", REL14)
def fdd_from_tdd(x: Counted, tables: Tables) -> int | None:
    """An FDD cell that a TDD cell schedules has a process for each subframe of its 10 ms round trip."""
    return _doubled(x, 10) if x.cell.fdd and x.cell.scheduler_tdd else None


@PROCESS_COUNT.clause("ce-mode-a", "36.213 §8.0", REL14)
def ce_mode_a(x: Counted, tables: Tables) -> int | None:
    """CE mode A has 8 processes in FDD, and in TDD those of Table 8-1."""
    if x.cell.ce == CeMode.A:
        return tables["8-1", x.reference, 0] if x.cell.tdd else 8
    return None


@PROCESS_COUNT.clause("ce-mode-b", "36.213 §8.0", REL14)
def ce_mode_b(x: Counted, tables: Tables) -> int | None:
    """CE mode B has 2 processes."""
    return 2 if x.cell.ce == CeMode.B else None


@PROCESS_COUNT.clause("laa", "36.213 §8.0", REL14)
def laa(x: Counted, tables: Tables) -> int | None:
    """An LAA cell has 16 processes for each transport block."""
    return _doubled(x, 16) if x.cell.duplex == Duplex.LAA else None


BUNDLE_SIZE = Decision[Serving, int]("bundle-size", "How many subframes does one grant fill?", lambda _: 1)


@BUNDLE_SIZE.clause("unbundled", "36.321 §5.4.2.1")
def unbundled(cell: Serving, tables: Tables) -> int | None:
    """Without bundling, and for Msg3, a synchronous grant fills one subframe."""
    return None if cell.bundling else 1


@BUNDLE_SIZE.clause("tti-bundle-size", "36.321 §5.4.2.1", PUBLISHED)
def tti_bundle_size(cell: Serving, tables: Tables) -> int | None:
    """A bundle has TTI_BUNDLE_SIZE subframes."""
    return TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("draft-includes-first", "36.321 §5.4.2.1", DRAFT, reading="bundle-includes-first")
def draft_includes_first(cell: Serving, tables: Tables) -> int | None:
    """The TTI_BUNDLE_SIZE subframes that follow a grant begin with its own."""
    return TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("draft-follows-first", "36.321 §5.4.2.1", DRAFT, reading="bundle-follows-first")
def draft_follows_first(cell: Serving, tables: Tables) -> int | None:
    """TTI_BUNDLE_SIZE retransmissions follow the first transmission."""
    return 1 + TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("four-subframes", "36.213 §8")
def four_subframes(cell: Serving, tables: Tables) -> int | None:
    """A bundle is four consecutive uplink subframes."""
    return 4 if cell.bundling else None

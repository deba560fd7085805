"""Aperiodic CSI reports, and what I_MCS says about the block (36.213 §8.0, §7.2.1, §8.6)."""

from typing import NamedTuple

from harqcheck.model.core.clause import FROM_REL10, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.grant_timing import Granted

CSI_TIMING = Decision[Granted, int](
    "csi-timing",
    "Which PUSCH carries the requested CSI report?",
    lambda _: 0,
    lambda x: "only the LSB of the UL index" if x.indexed and not x.msb else "any other UL index",
    scope="csi",
)


@CSI_TIMING.clause("report", "36.213 §7.2.1")
def report(x: Granted, tables: Tables) -> int:
    """The report goes in n+4 in FDD and n+k in TDD; in n+7 if only the LSB of the UL index is set."""
    if not x.cell.tdd:
        return 4
    return 7 if x.indexed and x.lsb and not x.msb else tables["8-2", x.reference, x.subframe]


@CSI_TIMING.clause("fdd", "36.213 §8.0", FROM_REL10)
def fdd(x: Granted, tables: Tables) -> int | None:
    """In FDD, a CSI request in n maps UCI onto the PUSCH in n+4."""
    return 4 if x.cell.fdd and x.cell.normal else None


@CSI_TIMING.clause("tdd", "36.213 §8.0", FROM_REL10)
def tdd(x: Granted, tables: Tables) -> int | None:
    """In TDD, a CSI request in n maps UCI onto the PUSCH in n+k."""
    return tables["8-2", x.reference, x.subframe] if x.cell.tdd and x.cell.normal else None


class Coding(NamedTuple):
    """One block's I_MCS in a synchronous grant. `single` says that it is the only block, on one layer."""

    mcs: int
    csi: bool
    prbs: int
    several_cells: bool
    single: bool


class Content(NamedTuple):
    """Whether a grant is for a transport block, and the RV that it signals."""

    block: bool = True
    rv: int = 0


CONTENT = Decision[Coding, Content]("content", "What does this I_MCS ask for?", lambda _: Content())


def _csi_only(x: Coding) -> bool:
    return x.mcs == 29 and x.csi and x.single and x.prbs <= (20 if x.several_cells else 4)


@CONTENT.clause("rv-0", "36.213 §8.6.1")
def rv_0(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 0 to 28 signals RV 0."""
    return Content(True, 0) if x.mcs <= 28 else None


@CONTENT.clause("rv-1-to-3", "36.213 §8.6.1")
def rv_1_to_3(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 29, 30 and 31 signal RV 1, 2 and 3."""
    return Content(True, x.mcs - 28) if x.mcs > 28 and not _csi_only(x) else None


@CONTENT.clause("csi-only", "36.213 §8.6.2")
def csi_only(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 29 with a CSI request on at most 4 PRBs, or 20 for several cells, carries no block."""
    return Content(False, 0) if _csi_only(x) else None

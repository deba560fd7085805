"""What I_MCS says about a transport block (36.213 §8.6)."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.clause import Decision, Examples, Judge
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.frames import MOST_PRBS

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


LAST_SIZED_MCS = 28
FIRST_RETRANSMISSION_MCS = LAST_SIZED_MCS + 1


class Coding(NamedTuple):
    """One block's I_MCS in a synchronous grant. `single` says that it is the only block, on one layer."""

    mcs: Annotated[int, range(32)]
    csi: bool
    prbs: Annotated[int, range(1, MOST_PRBS + 1)]
    several_cells: bool
    single: bool


class Content(NamedTuple):
    """Whether a grant is for a transport block, and the RV that it signals."""

    block: bool = True
    rv: Annotated[int, range(4)] = 0


CONTENT = Decision[Coding, Content]("content", "What does this I_MCS ask for?", lambda _: Content())


@CONTENT.given
def _synchronous_grant(judge: Judge, setup: Setup, x: Coding) -> bool:
    """HARQ is synchronous, and only uplink mode 2 has a second block or layer."""
    return setup.cell.synchronous & (x.single | setup.cell.mode_2)


@CONTENT.example
def _that_mcs(build: "TraceBuilder", x: Coding) -> Examples:
    dci = build.dci(mcs=x.mcs) if x.single else build.two_blocks(mcs=(x.mcs, x.mcs))
    dci = replace(dci, prb=(0, x.prbs), csi=x.csi, csi_cells=1 + x.several_cells)
    if x.mcs <= LAST_SIZED_MCS or x.csi:
        yield from build.alone(dci)
    yield from build.pairs([build.dci() if x.single else build.two_blocks()], [dci])


def _csi_only(x: Coding) -> bool:
    return (
        x.mcs == FIRST_RETRANSMISSION_MCS and x.csi and x.single and x.prbs <= (20 if x.several_cells else 4)
    )


@CONTENT.clause("rv-0", "36.213 §8.6.1")
def rv_0(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 0 to 28 signals RV 0."""
    return Content(True, 0) if x.mcs <= LAST_SIZED_MCS else None


@CONTENT.clause("rv-1-to-3", "36.213 §8.6.1")
def rv_1_to_3(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 29, 30 and 31 signal RV 1, 2 and 3."""
    return Content(True, x.mcs - LAST_SIZED_MCS) if x.mcs > LAST_SIZED_MCS and not _csi_only(x) else None


@CONTENT.clause("csi-only", "36.213 §8.6.2")
def csi_only(x: Coding, tables: Tables) -> Content | None:
    """I_MCS 29 with a CSI request on at most 4 PRBs, or 20 for several cells, carries no block."""
    return Content(False, 0) if _csi_only(x) else None

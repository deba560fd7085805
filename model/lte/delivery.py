"""What the physical layer hands to MAC with a grant (36.213 §8.0)."""

from typing import TYPE_CHECKING

from harqcheck.model.core.clause import Decision, Examples, Judge
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.cell import Serving, Setup

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


DELIVERY = Decision[Serving, bool](
    "delivery",
    "Are a grant's NDI, RV and block size delivered to MAC?",
    lambda _: True,
    lambda cell: "FDD and TDD cells" if cell.synchronous else "MPDCCH and LAA",
    scope="nothing",
    answer=lambda _, delivered: "they are delivered" if delivered else "they are not delivered",
)


@DELIVERY.given
def _any_cell(judge: Judge, setup: Setup, cell: Serving) -> bool:
    """The cell is one of a legal configuration."""
    return setup.has(cell)


@DELIVERY.example
def _any_grant(build: "TraceBuilder", cell: Serving) -> Examples:
    return build.alone(build.dci())


@DELIVERY.clause("from-pdcch", "36.213 §8.0")
def from_pdcch(cell: Serving, tables: Tables) -> bool | None:
    """On FDD and TDD cells, the NDI of a PDCCH or EPDCCH goes to MAC with the RV and the block size."""
    return cell.synchronous or None

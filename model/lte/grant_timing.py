"""From a DCI or a Random Access Response to its PUSCH (36.213 §8.0, §6.1.1)."""

from typing import NamedTuple

from harqcheck.model.core.clause import PUBLISHED, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.features.aggregation import Serving
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.terms import CeMode


class Granted(NamedTuple):
    """A DCI in `subframe` (0 to 9), for a cell that `reference` times. The bits are the UL index."""

    cell: Serving
    reference: int
    subframe: int
    msb: bool = True
    lsb: bool = False
    repeated: bool = False

    @property
    def indexed(self) -> bool:
        """Whether the DCI has a UL index."""
        return self.cell.tdd and self.reference == 0 and self.cell.ce != CeMode.B


class Delays(NamedTuple):
    """Subframes from a DCI to its PUSCH, and to a second one; 0 for none."""

    first: int = 0
    second: int = 0


def _case(x: Granted) -> str:
    if not x.indexed:
        return "no UL index"
    if not x.msb and not x.lsb:
        return "UL index 00"
    if x.repeated:
        return "CE mode A with repetitions in configuration 0"
    if x.msb and x.lsb:
        return "both UL index bits with bundling" if x.cell.bundling else "both UL index bits"
    return "one UL index bit"


CARRIES_GRANT = Decision[Granted, bool](
    "carries-grant", "May this DCI come in this subframe?", lambda _: False
)
GRANT_TIMING = Decision[Granted, Delays](
    "grant-timing", "In which subframes does this DCI send?", lambda _: Delays(), _case
)


@CARRIES_GRANT.clause("downlink-with-k", "36.213 §8.0", default=True)
def downlink_with_k(x: Granted, tables: Tables) -> bool:
    """A grant comes in a downlink or special subframe and, BL/CE aside, in one that has a k."""
    if x.cell.scheduler_tdd and is_uplink(x.cell.scheduler_config, x.subframe):
        return False
    return not x.cell.tdd or x.cell.ce != CeMode.NONE or tables["8-2", x.reference, x.subframe] > 0


def k_of(x: Granted, tables: Tables) -> Delays | None:
    """The delay of Table 8-2, if the subframe has one."""
    k = tables["8-2", x.reference, x.subframe]
    return Delays(k) if k > 0 else None


@GRANT_TIMING.clause("fdd", "36.213 §8.0")
def fdd(x: Granted, tables: Tables) -> Delays | None:
    """In FDD, a DCI in n sends in n+4."""
    return Delays(4) if x.cell.fdd and x.cell.normal and not x.cell.fdd_tdd else None


@GRANT_TIMING.clause("fdd-tdd", "36.213 §8.0", REL14)
def fdd_tdd(x: Granted, tables: Tables) -> Delays | None:
    """In FDD-TDD, a DCI in n for an FDD cell sends in n+4."""
    return Delays(4) if x.cell.fdd and x.cell.normal and x.cell.fdd_tdd else None


@GRANT_TIMING.clause("fdd-bundle", "36.213 §8.0")
def fdd_bundle(x: Granted, tables: Tables) -> Delays | None:
    """In FDD, a DCI in n starts a bundle in n+4."""
    return Delays(4) if x.cell.fdd and x.cell.bundling else None


@GRANT_TIMING.clause("tdd", "36.213 §8.0")
def tdd(x: Granted, tables: Tables) -> Delays | None:
    """In configurations 1 to 6, a DCI in n sends in n+k."""
    return k_of(x, tables) if x.cell.tdd and x.cell.normal and x.reference != 0 else None


@GRANT_TIMING.clause("msb", "36.213 §8.0")
def msb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the MSB of the UL index sends in n+k."""
    return k_of(x, tables) if x.indexed and x.cell.normal and x.msb else None


@GRANT_TIMING.clause("lsb", "36.213 §8.0")
def lsb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the LSB of the UL index sends in n+7."""
    return Delays(7) if x.indexed and x.cell.normal and x.lsb else None


@GRANT_TIMING.clause("both-bits", "36.213 §8.0", PUBLISHED, overrides=("msb", "lsb"))
def both_bits(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, both bits of the UL index send in both n+k and n+7."""
    if x.indexed and x.cell.normal and x.msb and x.lsb:
        return Delays(tables["8-2", 0, x.subframe], 7)
    return None


@GRANT_TIMING.clause("tdd-bundle", "36.213 §8.0")
def tdd_bundle(x: Granted, tables: Tables) -> Delays | None:
    """In configurations 1 and 6, a DCI in n starts a bundle in n+k."""
    return k_of(x, tables) if x.cell.tdd and x.cell.bundling and x.reference in (1, 6) else None


@GRANT_TIMING.clause("bundle-msb", "36.213 §8.0")
def bundle_msb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the MSB of the UL index starts a bundle in n+k."""
    return k_of(x, tables) if x.indexed and x.cell.bundling and x.msb else None


@GRANT_TIMING.clause("bundle-lsb", "36.213 §8.0")
def bundle_lsb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the LSB of the UL index starts a bundle in n+7."""
    return Delays(7) if x.indexed and x.cell.bundling and x.lsb else None


@GRANT_TIMING.clause(
    "bundle-both-bits",
    "36.213 §8.0",
    PUBLISHED,
    overrides=("bundle-msb", "bundle-lsb"),
    reading="both-bits-with-bundling",
)
def bundle_both_bits(x: Granted, tables: Tables) -> Delays | None:
    """The sentence on both bits names no kind of operation, so it starts two bundles."""
    if x.indexed and x.cell.bundling and x.msb and x.lsb:
        return Delays(tables["8-2", 0, x.subframe], 7)
    return None


class Response(NamedTuple):
    """A Random Access Response in `subframe` (0 to 9)."""

    cell: Serving
    subframe: int
    ul_delay: bool


MSG3_TIMING = Decision[Response, int]("msg3-timing", "In which subframe is Msg3 sent?", lambda _: 0)


@MSG3_TIMING.clause("from-n-plus-6", "36.213 §6.1.1")
def from_n_plus_6(x: Response, tables: Tables) -> int:
    """Msg3 takes the first uplink subframe from n+6, or with UL delay the one after it."""
    delay = _next_uplink(x, 6)
    return _next_uplink(x, delay + 1) if x.ul_delay else delay


def _next_uplink(x: Response, delay: int) -> int:
    while x.cell.tdd and not is_uplink(x.cell.config, x.subframe + delay):
        delay += 1
    return delay

"""From a DCI to its PUSCH (36.213 §8.0)."""

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.additions import DCI_FIELDS, AddedFields
from harqcheck.model.core.clause import PUBLISHED, REL14, Decision, Examples, Judge, Start
from harqcheck.model.core.ranges import implies
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Dci, ul_index
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.features.aggregation import is_timed_by, reference_of
from harqcheck.model.lte.frames import SUBFRAMES, SubframeNumber, UlDlConfiguration
from harqcheck.model.lte.terms import CeMode, Duplex

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class Granted(NamedTuple):
    """A DCI in `subframe` (0 to 9), for a cell that `reference` times. The bits are the UL index."""

    cell: Serving
    reference: UlDlConfiguration
    subframe: SubframeNumber
    msb: bool = True
    lsb: bool = False
    repeated: bool = False
    format_4: bool = False
    added: AddedFields = 0

    @property
    def indexed(self) -> bool:
        """Whether the DCI has a UL index."""
        return self.cell.tdd and self.reference == 0 and self.cell.ce != CeMode.B


class Delays(NamedTuple):
    """Subframes from a DCI to its PUSCH, and to a second one; 0 for none."""

    first: int = 0
    second: int = 0


def _case(x: Granted) -> str:
    if x.format_4 and x.cell.bundling:
        return "format 4 with bundling"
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


def _in_words(x: Granted, delays: Delays) -> str:
    subframes = " and ".join(f"n+{delay}" for delay in delays if delay)
    return f"a PUSCH is sent in {subframes}" if subframes else "nothing is sent"


GRANT_TIMING = Decision[Granted, Delays](
    "grant-timing", "In which subframes does this DCI send?", lambda _: Delays(), _case, answer=_in_words
)


@GRANT_TIMING.intended("36.213 §9.3")
def _names_no_subframe(x: Granted) -> bool:
    """A UL index of 00 names no subframe, and a UE discards a DCI that is not consistent."""
    return x.indexed and not x.msb and not x.lsb


def grant_delays(judge: Judge, grant: Granted) -> Delays | None:
    """Subframes from a DCI to its PUSCH; None for a DCI that no eNB may send there."""
    return judge.decide(GRANT_TIMING, grant) if judge.decide(CARRIES_GRANT, grant) else None


def can_send_two(judge: Judge, cell: Serving) -> bool:
    """Whether a DCI with both UL index bits sends two PUSCH in some subframe."""
    reference, two = judge.call(reference_of, cell), False
    for subframe, added in product(SUBFRAMES, DCI_FIELDS):
        grant = Granted(cell, reference, subframe, msb=True, lsb=True, added=added)
        two |= judge.decide(CARRIES_GRANT, grant) & (judge.decide(GRANT_TIMING, grant).second > 0)
    return two


@CARRIES_GRANT.given
def _decodable(judge: Judge, setup: Setup, x: Granted) -> bool:
    """The DCI is for a licensed cell. Only BL/CE has repetitions, and only uplink mode 2 has format 4."""
    return (
        is_timed_by(judge, setup, x.cell, x.reference)
        & (x.cell.duplex != Duplex.LAA)
        & implies(x.repeated, x.cell.ce != CeMode.NONE)
        & implies(x.format_4, x.cell.mode_2)
    )


@GRANT_TIMING.given
def _carried(judge: Judge, setup: Setup, x: Granted) -> bool:
    """The UE can decode the DCI, and its subframe may carry it."""
    return CARRIES_GRANT.precondition(judge, setup, x) & judge.decide(CARRIES_GRANT, x)


def dci_of(build: "TraceBuilder", x: Granted) -> Dci:
    """A DCI with these facts."""
    dci = build.two_blocks() if x.format_4 else build.dci()
    if x.repeated:
        dci = replace(dci, repetitions=build.repetitions(above=1))
    return replace(dci, t=x.subframe, ul_index=ul_index(x.msb, x.lsb), added=x.added)


def _that_dci(build: "TraceBuilder", x: Granted) -> Examples:
    return build.each_frame([dci_of(build, x)])


CARRIES_GRANT.example(_that_dci)
GRANT_TIMING.example(_that_dci)


@GRANT_TIMING.books
def _one_or_two_pusch(x: Granted, delays: Delays) -> list[Start]:
    return [Start(delay > 0, x.subframe, x.subframe + delay) for delay in delays]


@CARRIES_GRANT.clause("downlink-with-k", "36.213 §8.0", default=True)
def downlink_with_k(x: Granted, tables: Tables) -> bool:
    """A grant comes in a downlink or special subframe and, BL/CE aside, in one that has a k."""
    if not x.cell.can_be_scheduled(x.subframe):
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

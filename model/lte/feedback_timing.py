"""From a PUSCH to its PHICH, and from a PHICH to the retransmission (36.213 §9.1.2, §8.0, §8.3)."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from harqcheck.model.core.clause import REL14, Decision, Examples, Judge
from harqcheck.model.core.ranges import implies
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.features.aggregation import is_timed_by
from harqcheck.model.lte.frames import FRAME, SUBFRAMES, SubframeNumber, UlDlConfiguration, is_uplink

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class At(NamedTuple):
    """A PUSCH or a PHICH in `subframe` (0 to 9), for a cell that `reference` times."""

    cell: Serving
    reference: UlDlConfiguration
    subframe: SubframeNumber
    i_phich: Annotated[int, range(2)] = 0


class PhichPlace(NamedTuple):
    """Subframes from a PUSCH to its PHICH, 0 for none, and its I_PHICH."""

    delay: int = 0
    i_phich: int = 0


PHICH_TIMING = Decision[At, PhichPlace](
    "phich-timing", "Where is this PUSCH's PHICH?", lambda _: PhichPlace()
)


@PHICH_TIMING.clause("fdd", "36.213 §9.1.2")
def phich_fdd(x: At, tables: Tables) -> PhichPlace | None:
    """In FDD, the PHICH comes 4 subframes after the PUSCH."""
    return PhichPlace(4) if x.cell.fdd and not x.cell.scheduler_tdd else None


@PHICH_TIMING.clause("fdd-from-tdd", "36.213 §9.1.2", REL14)
def phich_fdd_from_tdd(x: At, tables: Tables) -> PhichPlace | None:
    """An FDD cell that a TDD cell schedules has its PHICH 6 subframes after the PUSCH."""
    return PhichPlace(6) if x.cell.fdd and x.cell.scheduler_tdd else None


@PHICH_TIMING.clause("tdd", "36.213 §9.1.2")
def phich_tdd(x: At, tables: Tables) -> PhichPlace | None:
    """In TDD, Table 9.1.2-1 gives the delay; I_PHICH is 1 for subframes 4 and 9 of configuration 0."""
    if x.cell.tdd and (delay := tables["9.1.2-1", x.reference, x.subframe]) > 0:
        return PhichPlace(delay, 1 if x.reference == 0 and x.subframe in (4, 9) else 0)
    return None


PHICH_EXISTS = Decision[At, bool]("phich-exists", "Has this subframe such a PHICH resource?", lambda _: False)


@PHICH_EXISTS.clause("fdd", "36.211 §6.9")
def exists_fdd(x: At, tables: Tables) -> bool | None:
    """An FDD subframe has one set of PHICH groups."""
    return None if x.cell.scheduler_tdd else x.i_phich == 0


@PHICH_EXISTS.clause("tdd", "36.211 §6.9")
def exists_tdd(x: At, tables: Tables) -> bool | None:
    """A TDD subframe has m_i sets of PHICH groups."""
    return tables["6.9-1", x.cell.scheduler_config, x.subframe] > x.i_phich if x.cell.scheduler_tdd else None


RETRANSMISSION_TIMING = Decision[At, int](
    "retransmission-timing", "Which PUSCH does this PHICH adjust?", lambda _: 0
)


def k_after(x: At, subframe: int, tables: Tables) -> int | None:
    """The delay of Table 8-2, if the subframe has one."""
    k = tables["8-2", x.reference, subframe]
    return k if k > 0 else None


@RETRANSMISSION_TIMING.clause("fdd", "36.213 §8.0")
def fdd(x: At, tables: Tables) -> int | None:
    """In FDD, a PHICH in n adjusts the PUSCH in n+4."""
    return 4 if x.cell.fdd and x.cell.normal else None


@RETRANSMISSION_TIMING.clause("tdd", "36.213 §8.0")
def tdd(x: At, tables: Tables) -> int | None:
    """In configurations 1 to 6, a PHICH in n adjusts the PUSCH in n+k."""
    return k_after(x, x.subframe, tables) if x.cell.tdd and x.cell.normal and x.reference != 0 else None


@RETRANSMISSION_TIMING.clause("config-0-k", "36.213 §8.0")
def config_0_k(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in subframe 0 or 5 with I_PHICH 0 adjusts n+k."""
    if x.cell.tdd and x.cell.normal and x.reference == 0 and x.subframe in (0, 5) and x.i_phich == 0:
        return k_after(x, x.subframe, tables)
    return None


@RETRANSMISSION_TIMING.clause("config-0-seven", "36.213 §8.0")
def config_0_seven(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in subframe 0 or 5 with I_PHICH 1, or in 1 or 6, adjusts n+7."""
    second_set = x.subframe in (0, 5) and x.i_phich == 1
    if x.cell.tdd and x.cell.normal and x.reference == 0 and (second_set or x.subframe in (1, 6)):
        return 7
    return None


@PHICH_TIMING.given
def _synchronous_pusch(judge: Judge, setup: Setup, x: At) -> bool:
    """HARQ is synchronous, and the subframe is uplink in the UL-reference configuration."""
    uplink = implies(x.cell.tdd, is_uplink(x.reference, x.subframe))
    return is_timed_by(judge, setup, x.cell, x.reference) & x.cell.synchronous & uplink & (x.i_phich == 0)


def _answers_a_pusch(judge: Judge, setup: Setup, x: At) -> bool:
    """The PHICH is that of a synchronous PUSCH."""
    answers = False
    for subframe in SUBFRAMES:
        place = judge.decide(PHICH_TIMING, At(x.cell, x.reference, subframe))
        uplink = implies(x.cell.tdd, is_uplink(x.reference, subframe))
        answers |= uplink & ((subframe + place.delay) % FRAME == x.subframe) & (place.i_phich == x.i_phich)
    return is_timed_by(judge, setup, x.cell, x.reference) & x.cell.synchronous & answers


def _any_grant(build: "TraceBuilder", x: At) -> Examples:
    return build.alone(*build.grants())


PHICH_EXISTS.given(_answers_a_pusch)
RETRANSMISSION_TIMING.given(_answers_a_pusch)
for _decision in (PHICH_TIMING, PHICH_EXISTS, RETRANSMISSION_TIMING):
    _decision.example(_any_grant)

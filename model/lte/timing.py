"""The timing decisions, chained. The UE and the solver both call these."""

from typing import NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.table import Table
from harqcheck.model.format.config import Config, Sps
from harqcheck.model.lte.features.aggregation import UL_REFERENCE, Serving
from harqcheck.model.lte.features.semi_persistent import SPS_PERIOD, Period
from harqcheck.model.lte.feedback_timing import PHICH_EXISTS, PHICH_TIMING, RETRANSMISSION_TIMING, At
from harqcheck.model.lte.frames import PATTERNS
from harqcheck.model.lte.grant_timing import CARRIES_GRANT, GRANT_TIMING, Delays, Granted
from harqcheck.model.lte.process_count import BUNDLE_SIZE, PROCESS_COUNT, Counted
from harqcheck.model.lte.tables import BY_SUBFRAME
from harqcheck.model.lte.terms import CeMode, Duplex

_FDD_ROW = len(PATTERNS)
_UPLINKS = [[n for n, kind in enumerate(pattern) if kind == "U"] for pattern in (*PATTERNS, "U" * 10)]
# How many uplink subframes of the frame come before a subframe, and how far off the next one is.
_RANK = Table(
    "rank",
    "36.211 Table 4.2-2",
    BY_SUBFRAME,
    {(row, n): sum(up < n for up in ups) for row, ups in enumerate(_UPLINKS) for n in range(11)},
)
_NEXT = Table(
    "next",
    "36.211 Table 4.2-2",
    BY_SUBFRAME,
    {
        (row, n): min((up - n - 1) % 10 + 1 for up in ups)
        for row, ups in enumerate(_UPLINKS)
        for n in range(10)
    },
)


def serving(config: Config, index: int) -> Serving:
    """A cell of a configuration, as the clauses see it."""
    cell = config.cells[index]
    scheduler = config.cells[index if cell.scheduled_by is None else cell.scheduled_by]
    duplexes = {other.duplex for other in config.cells}
    return Serving(
        duplex=Duplex[cell.duplex.upper()],
        config=cell.tdd_config or 0,
        secondary=index > 0,
        cross_scheduled=cell.scheduled_by not in (None, index),
        scheduler_tdd=scheduler.duplex == "tdd",
        scheduler_config=scheduler.tdd_config or 0,
        configs_differ=len({other.tdd_config for other in config.cells} - {None}) > 1,
        fdd_tdd={"fdd", "tdd"} <= duplexes,
        eimta=any(other.eimta_period for other in config.cells),
        mode_2=cell.ul_mode == 2,
        bundling=config.tti_bundling,
        e_harq=config.e_harq_pattern,
        ce=CeMode[config.ce.mode] if config.ce else CeMode.NONE,
    )


def reference_of(judge: Judge, cell: Serving) -> int:
    """The UL/DL configuration that times a cell; 0 for one that is not TDD."""
    return judge.decide(UL_REFERENCE, cell) if cell.tdd else 0


def frame_row(cell: Serving, reference: int) -> int:
    """The pattern of uplink subframes that a cell's HARQ timing assumes."""
    return reference if cell.tdd else _FDD_ROW


def to_next_uplink(row: int, subframe: int) -> int:
    """Subframes from this one (0 to 9) to the next uplink subframe."""
    return _NEXT[row, subframe]


def uplinks_before(row: int, t: int) -> int:
    """How many uplink subframes come before subframe t."""
    return t // 10 * _RANK[row, 10] + _RANK[row, t % 10]


def grant_delays(judge: Judge, grant: Granted) -> Delays | None:
    """Subframes from a DCI to its PUSCH; None for a DCI that no eNB may send there."""
    return judge.decide(GRANT_TIMING, grant) if judge.decide(CARRIES_GRANT, grant) else None


def pusch_delay(judge: Judge, grant: Granted, second: bool = False) -> int:
    """Subframes from a DCI to its first or second PUSCH; 0 for none, or for a stray UL index."""
    if not grant.indexed and (grant.lsb or not grant.msb):
        return 0
    delays = grant_delays(judge, grant)
    return 0 if delays is None else delays.second if second else delays.first


def sps_period(judge: Judge, cell: Serving, sps: Sps) -> int:
    """Subframes between SPS occasions, where there is one interval."""
    return max(judge.decide(SPS_PERIOD, Period(cell, sps.interval, False, 0, False)), 1)


class RoundTrip(NamedTuple):
    """A synchronous PUSCH and what follows it, in subframes from its first."""

    last: int
    """The last member of the bundle."""
    phich: int
    i_phich: int
    phich_exists: bool
    again: int
    """The retransmission that the PHICH adjusts."""
    uplinks: int
    """Uplink subframes from the first one up to the retransmission."""


def round_trip(judge: Judge, cell: Serving, reference: int, subframe: int) -> RoundTrip:
    """Follow a PUSCH that starts in an uplink subframe (0 to 9) to its PHICH and on to its retransmission."""
    row = frame_row(cell, reference)
    last = 0
    for _ in range(judge.decide(BUNDLE_SIZE, cell) - 1):
        last += to_next_uplink(row, (subframe + last) % 10)
    place = judge.decide(PHICH_TIMING, At(cell, reference, (subframe + last) % 10))
    phich = last + place.delay
    feedback = At(cell, reference, (subframe + phich) % 10, place.i_phich)
    exists = judge.decide(PHICH_EXISTS, feedback)
    again = phich + judge.decide(RETRANSMISSION_TIMING, feedback)
    uplinks = uplinks_before(row, subframe + again) - uplinks_before(row, subframe)
    return RoundTrip(last, phich, place.i_phich, exists, again, uplinks)


def process_count(judge: Judge, cell: Serving, reference: int) -> int:
    """How many HARQ processes a cell has."""
    synchronous = cell.duplex != Duplex.LAA and cell.ce == CeMode.NONE
    # Subframe 2 is uplink in every configuration.
    uplinks = judge.call(round_trip, cell, reference, 2).uplinks if synchronous else 0
    return judge.decide(PROCESS_COUNT, Counted(cell, reference, uplinks))

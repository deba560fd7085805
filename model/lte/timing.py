"""The timing decisions, chained. The UE and the solver both call these."""

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.clause import Examples, Judge
from harqcheck.model.core.table import Table
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.features.aggregation import is_timed_by, reference_of
from harqcheck.model.lte.feedback_timing import PHICH_EXISTS, PHICH_TIMING, RETRANSMISSION_TIMING, At
from harqcheck.model.lte.frames import BY_SUBFRAME, FRAME, PATTERNS, SUBFRAMES
from harqcheck.model.lte.grant_timing import Granted, grant_delays
from harqcheck.model.lte.process_count import BUNDLE_SIZE, PROCESS_COUNT, Counted

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


ALWAYS_UPLINK = 2
"""This subframe is uplink in every configuration."""
_FDD_ROW = len(PATTERNS)
_UPLINKS = [[n for n, kind in enumerate(pattern) if kind == "U"] for pattern in (*PATTERNS, "U" * FRAME)]
# How many uplink subframes of the frame come before a subframe, and how far off the next one is.
_RANK = Table(
    "rank",
    "36.211 Table 4.2-2",
    BY_SUBFRAME,
    {(row, n): sum(up < n for up in ups) for row, ups in enumerate(_UPLINKS) for n in range(FRAME + 1)},
)
_NEXT = Table(
    "next",
    "36.211 Table 4.2-2",
    BY_SUBFRAME,
    {
        (row, n): min((up - n - 1) % FRAME + 1 for up in ups)
        for row, ups in enumerate(_UPLINKS)
        for n in SUBFRAMES
    },
)


def frame_row(cell: Serving, reference: int) -> int:
    """The pattern of uplink subframes that a cell's HARQ timing assumes."""
    return reference if cell.tdd else _FDD_ROW


def to_next_uplink(row: int, subframe: int) -> int:
    """Subframes from this one (0 to 9) to the next uplink subframe."""
    return _NEXT[row, subframe]


def uplinks_before(row: int, t: int) -> int:
    """How many uplink subframes come before subframe t."""
    return t // FRAME * _RANK[row, FRAME] + _RANK[row, t % FRAME]


def synchronous_process(row: int, processes: int, t: int) -> int:
    """The process that has the uplink subframe t, where so many take turns."""
    return uplinks_before(row, t) % processes


def pusch_delay(judge: Judge, grant: Granted, second: bool = False) -> int:
    """Subframes from a DCI to its first or second PUSCH; 0 for none, or for a stray UL index."""
    if not grant.indexed and (grant.lsb or not grant.msb):
        return 0
    delays = grant_delays(judge, grant)
    return 0 if delays is None else delays.second if second else delays.first


def possible_delays(judge: Judge, cell: Serving, reference: int, subframe: int) -> tuple[int, ...]:
    """Subframes from a DCI in this subframe (0 to 9) to each PUSCH that either UL index bit can grant."""
    delays = (pusch_delay(judge, Granted(cell, reference, subframe, msb, not msb)) for msb in (True, False))
    return tuple(delay for delay in delays if delay > 0)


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
        last += to_next_uplink(row, (subframe + last) % FRAME)
    place = judge.decide(PHICH_TIMING, At(cell, reference, (subframe + last) % FRAME))
    phich = last + place.delay
    feedback = At(cell, reference, (subframe + phich) % FRAME, place.i_phich)
    exists = judge.decide(PHICH_EXISTS, feedback)
    again = phich + judge.decide(RETRANSMISSION_TIMING, feedback)
    uplinks = uplinks_before(row, subframe + again) - uplinks_before(row, subframe)
    return RoundTrip(last, phich, place.i_phich, exists, again, uplinks)


def dci_can_miss_phich(judge: Judge, cell: Serving) -> bool:
    """Whether some DCI may adjust a retransmission from another subframe than the PHICH for it."""
    reference = judge.call(reference_of, cell)
    if cell.bundling or Granted(cell, reference, 0).indexed:
        return cell.synchronous
    apart = False
    for n, added in product(SUBFRAMES, DCI_FIELDS):
        delay = judge.call(pusch_delay, Granted(cell, reference, n, added=added))
        apart |= (delay > 0) & (delay != judge.decide(RETRANSMISSION_TIMING, At(cell, reference, n)))
    return cell.synchronous & apart


def _counted(judge: Judge, cell: Serving, reference: int) -> Counted:
    if not cell.synchronous:
        return Counted(cell, reference, 0)
    return Counted(cell, reference, judge.call(round_trip, cell, reference, ALWAYS_UPLINK).uplinks)


def process_count(judge: Judge, cell: Serving, reference: int) -> int:
    """How many HARQ processes a cell has."""
    return judge.decide(PROCESS_COUNT, _counted(judge, cell, reference))


@PROCESS_COUNT.given
def _own_round_trip(judge: Judge, setup: Setup, x: Counted) -> bool:
    """The round trip is the one that the cell's timing gives."""
    own = judge.call(_counted, x.cell, x.reference)
    return is_timed_by(judge, setup, x.cell, x.reference) & (x.round_trip == own.round_trip)


@BUNDLE_SIZE.given
def _any_cell(judge: Judge, setup: Setup, cell: Serving) -> bool:
    """The cell is one of a legal configuration."""
    return setup.has(cell)


def _any_grant(build: "TraceBuilder", facts: object) -> Examples:
    return build.alone(*build.grants(), build.rar())


PROCESS_COUNT.example(_any_grant)
BUNDLE_SIZE.example(_any_grant)

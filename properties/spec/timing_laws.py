"""What must hold of the timing, and between the tables."""

from itertools import product
from typing import NamedTuple, get_args

from harqcheck.model.core.clause import REL14, Judge
from harqcheck.model.core.property import Catalogue
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.features.semi_persistent import SPS_PERIOD, Period, SpsInterval
from harqcheck.model.lte.feedback_timing import PHICH_EXISTS, At
from harqcheck.model.lte.frames import FRAME, SUBFRAMES, is_uplink
from harqcheck.model.lte.grant_timing import CARRIES_GRANT, Granted
from harqcheck.model.lte.process_count import TTI_BUNDLE_SIZE
from harqcheck.model.lte.terms import CeMode
from harqcheck.model.lte.timing import RoundTrip, process_count, pusch_delay, round_trip


class Flight(NamedTuple):
    """A PUSCH that starts in subframe `t`, on a grant from subframe `granted_at` if that matters.

    `other` is any subframe at all, for the laws about two. `valid` says that t is in the BL/CE bitmap.
    """

    judge: Judge
    cell: Serving
    reference: int
    granted_at: int | None
    t: int
    other: int
    valid: bool = True
    repeated: bool = False

    def trip(self, t: int) -> RoundTrip:
        """The round trip of a PUSCH that starts in subframe t."""
        return self.judge.call(round_trip, self.cell, self.reference, t % FRAME)

    def uplink(self, t: int) -> bool:
        """Whether the cell itself has an uplink subframe at t."""
        return self.cell.is_uplink(t)


EVERY_GRANT = Catalogue[Flight]()
"""Laws about any PUSCH, however it was granted."""
EVERY_SUBFRAME = Catalogue[Flight]()
"""Laws about the tables, which look only at the cell and at subframes."""
TIMING, PHICH = "36.213 §8.0", "36.213 §9.1.2"
GRANTS = ("grant-timing", "msg3-timing", "laa-timing", "sps-period")
TRIP = ("phich-timing", "retransmission-timing")


def _borrowing(flight: Flight) -> str:
    if not flight.cell.borrowed:
        return "CE mode B" if flight.cell.ce == CeMode.B else "a cell with its own timing"
    own, other = "a TDD" if flight.cell.tdd else "an FDD", "a TDD" if flight.cell.scheduler_tdd else "an FDD"
    return f"{own} cell that {other} cell schedules"


@EVERY_GRANT.state("pusch-in-uplink", TIMING, "A grant points at a subframe that is not uplink", GRANTS)
def pusch_in_uplink(flight: Flight) -> bool | None:
    """A PUSCH lies in an uplink subframe, in every cell that is its own UL-reference."""
    return flight.uplink(flight.t) if flight.reference == flight.cell.config else None


@EVERY_GRANT.state(
    "referenced-pusch-in-uplink",
    TIMING,
    "Under a UL-reference configuration from Table 8-0A, a grant can point at a subframe that is not uplink",
    ("ul-reference", "grant-timing"),
    editions=REL14,
    harmful=False,
)
def referenced_pusch_in_uplink(flight: Flight) -> bool | None:
    """A PUSCH lies in an uplink subframe, where Table 8-0A gives another UL-reference."""
    return flight.uplink(flight.t) if flight.reference != flight.cell.config else None


@referenced_pusch_in_uplink.misuse(TIMING)
def _need_not_grant_it(flight: Flight) -> bool:
    """The eNB grants a subframe that only the UL-reference configuration has as uplink."""
    return is_uplink(flight.reference, flight.t)


@EVERY_GRANT.state("four-after-grant", TIMING, "A PUSCH comes less than 4 subframes after its grant", GRANTS)
def four_after_grant(flight: Flight) -> bool | None:
    """A PUSCH comes at least 4 subframes after its grant."""
    return None if flight.granted_at is None else flight.t - flight.granted_at >= 4


@EVERY_GRANT.state(
    "pusch-in-bitmap",
    TIMING,
    "A BL/CE PUSCH is sent in a subframe that the bitmap excludes",
    ("takes-repetition",),
    editions=REL14,
    harmful=False,
)
def pusch_in_bitmap(flight: Flight) -> bool | None:
    """A BL/CE PUSCH lies in a BL/CE uplink subframe."""
    return None if flight.cell.ce == CeMode.NONE else flight.valid


@pusch_in_bitmap.intended("36.213 §6.1.1, §8.0")
def _bitmap_is_for_repetitions(flight: Flight) -> bool:
    """The bitmap places repetitions only, and a PUSCH without any goes where its grant points."""
    return not flight.repeated


@EVERY_SUBFRAME.state("own-phich", PHICH, "A PUSCH has no PHICH of its own", ("phich-timing", "phich-exists"))
def own_phich(flight: Flight) -> bool | None:
    """In a cell that schedules itself, each PUSCH has a PHICH of its own, at least 4 subframes later."""
    if not flight.cell.synchronous or flight.cell.borrowed or not flight.uplink(flight.other):
        return None
    one, other = flight.trip(flight.t), flight.trip(flight.other)
    shared = flight.t + one.phich == flight.other + other.phich and one.i_phich == other.i_phich
    return one.phich_exists and one.phich - one.last >= 4 and shared == (flight.t == flight.other)


@EVERY_SUBFRAME.state(
    "cross-carrier-phich",
    "36.213 §8.3",
    "A cross-scheduled PUSCH has no PHICH resource, so the UE takes it as ACKed",
    ("phich-timing", "phich-exists"),
    editions=REL14,
    harmful=False,
)
def cross_carrier_phich(flight: Flight) -> bool | None:
    """A PUSCH that a different kind of cell schedules has a PHICH resource in that cell."""
    return flight.trip(flight.t).phich_exists if flight.cell.synchronous and flight.cell.borrowed else None


@cross_carrier_phich.intended("36.213 §8.3")
def _suspended_until_a_dci(flight: Flight) -> bool:
    """The text foresees this. The ACK suspends the process, and the eNB can resume it with a DCI."""
    return flight.cell.borrowed


@EVERY_SUBFRAME.state("phich-leads-back", TIMING, "A PHICH leads to another process, or nowhere", TRIP)
def phich_leads_back(flight: Flight) -> bool | None:
    """A PHICH leads back to the same process: every round trip spans as many uplink subframes."""
    if not flight.cell.synchronous or not flight.uplink(flight.other):
        return None
    one, other = flight.trip(flight.t), flight.trip(flight.other)
    return one.uplinks == other.uplinks and flight.uplink(flight.t + one.again) and one.again - one.phich >= 4


@EVERY_SUBFRAME.state(
    "process-counts",
    "36.213 Table 8-1",
    "A process count does not follow from the timing",
    ("process-count", *TRIP),
)
def process_counts(flight: Flight) -> bool | None:
    """The process counts, those of Table 8-1 too, follow from the timing tables."""
    if not flight.cell.synchronous:
        return None
    uplinks, count = (
        flight.trip(flight.t).uplinks,
        flight.judge.call(process_count, flight.cell, flight.reference),
    )
    if not flight.cell.bundling:
        return count == uplinks * flight.cell.blocks
    # Only in configuration 0 do the bundles leave subframes of the round trip over.
    filled = uplinks % TTI_BUNDLE_SIZE == 0 or (flight.cell.tdd and flight.reference == 0)
    return filled and count == uplinks // TTI_BUNDLE_SIZE * flight.cell.blocks


def _delays(flight: Flight, n: int) -> list[int]:
    """From a DCI in subframe n to its PUSCH, for the MSB and for the LSB of the UL index; 0 for none."""
    grants = (Granted(flight.cell, flight.reference, n % FRAME, msb, not msb) for msb in (True, False))
    return [flight.judge.call(pusch_delay, grant) for grant in grants]


def _grants(flight: Flight, n: int, t: int) -> bool:
    """Whether some DCI in subframe n sends in subframe t."""
    by_msb, by_lsb = _delays(flight, n)
    return (n + by_msb == t) | (n + by_lsb == t)


@EVERY_SUBFRAME.state(
    "grant-beside-phich",
    TIMING,
    "A PHICH and the DCI beside it adjust different PUSCH",
    ("grant-timing", *TRIP),
)
def grant_beside_phich(flight: Flight) -> bool | None:
    """A DCI in the subframe of a PHICH can adjust the same retransmission."""
    if not flight.cell.normal or flight.cell.borrowed:
        return None
    trip = flight.trip(flight.t)
    return _grants(flight, flight.t + trip.phich, flight.t + trip.again)


@EVERY_SUBFRAME.state(
    "grant-after-feedback",
    TIMING,
    "A DCI comes too early, or its two UL index bits name one subframe",
    ("grant-timing",),
)
def grant_after_feedback(flight: Flight) -> bool | None:
    """A DCI never precedes the feedback on the process that it grants, and each UL index bit has its own."""
    if not flight.cell.normal or flight.cell.borrowed:
        return None
    trip = flight.trip(flight.t)
    by_msb, by_lsb = _delays(flight, flight.other)
    grants = _grants(flight, flight.other, flight.t + trip.again)
    return not (grants and flight.other < flight.t + trip.phich) and (by_msb == 0 or by_msb != by_lsb)


@EVERY_SUBFRAME.state(
    "grant-as-usual", TIMING, "Bundling or CE mode A moves the PUSCH of a DCI", ("grant-timing",)
)
def grant_as_usual(flight: Flight) -> bool | None:
    """With bundling, and in CE mode A, a DCI starts a PUSCH where it would in normal HARQ operation."""
    if not (flight.cell.bundling or flight.cell.ce == CeMode.A):
        return None
    normal = flight._replace(cell=flight.cell._replace(bundling=False, e_harq=False, ce=CeMode.NONE))
    holds = True
    for delay, usual in zip(_delays(flight, flight.other), _delays(normal, flight.other), strict=True):
        holds &= (usual == 0) | (delay == usual)
    return holds


@EVERY_SUBFRAME.state(
    "grant-where-phich",
    "36.211 Table 6.9-1",
    "A subframe has a k but no PHICH",
    ("carries-grant", "phich-exists"),
)
def grant_where_phich(flight: Flight) -> bool | None:
    """Table 8-2 has a k in just the subframes to which 36.211 Table 6.9-1 gives PHICH groups."""
    if not flight.cell.tdd or not flight.cell.normal or flight.cell.borrowed:
        return None
    judge, subframe = flight.judge, flight.other % FRAME
    granting = judge.decide(CARRIES_GRANT, Granted(flight.cell, flight.reference, subframe))
    return granting == judge.decide(PHICH_EXISTS, At(flight.cell, flight.reference, subframe))


@EVERY_SUBFRAME.state(
    "reference-covers-uplink",
    "36.213 Table 8-0A",
    "A UL-reference configuration lacks an uplink subframe of its cell",
    ("ul-reference",),
    editions=REL14,
)
def reference_covers_uplink(flight: Flight) -> bool | None:
    """A UL-reference configuration has every uplink subframe of the cell that it times."""
    return (
        is_uplink(flight.reference, flight.other) if flight.cell.tdd and flight.uplink(flight.other) else None
    )


@EVERY_SUBFRAME.state(
    "sps-whole-frames", "36.321 §5.10.2", "SPS occasions drift through the TDD frame", ("sps-period",)
)
def sps_whole_frames(flight: Flight) -> bool | None:
    """In TDD, every second SPS occasion comes a whole number of frames later."""
    if not flight.cell.tdd or flight.cell.secondary:
        return None
    holds = True
    for interval, two_intervals in product(get_args(SpsInterval), (False, True)):
        period = Period(flight.cell, interval, two_intervals, flight.t % FRAME, False)
        even, odd = (flight.judge.decide(SPS_PERIOD, period._replace(odd=odd)) for odd in (False, True))
        holds &= (even % FRAME + odd % FRAME) % FRAME == 0
    return holds


def grantable(flight: Flight) -> bool:
    """Whether some DCI starts a PUSCH in the subframe `other`."""
    granted = False
    for n in SUBFRAMES:
        for delay in _delays(flight, n):
            granted |= (delay > 0) & ((n + delay) % FRAME == flight.other % FRAME)
    return granted


@EVERY_SUBFRAME.state(
    "uplink-grantable", TIMING, "No DCI can grant an uplink subframe", ("grant-timing",), kind="unreachable"
)
def uplink_grantable(flight: Flight) -> bool | None:
    """Every uplink subframe can be granted, in a cell with its own timing."""
    if flight.cell.synchronous and not flight.cell.borrowed and flight.uplink(flight.other):
        return grantable(flight)
    return None


@EVERY_SUBFRAME.state(
    "uplink-startable",
    TIMING,
    "No DCI can start a PUSCH in some uplink subframes",
    ("grant-timing", "ul-reference"),
    _borrowing,
    REL14,
    "unreachable",
    harmful=False,
)
def uplink_startable(flight: Flight) -> bool | None:
    """A PUSCH can start in every uplink subframe of a BL/CE or cross-scheduled cell."""
    special = flight.cell.ce != CeMode.NONE or (flight.cell.synchronous and flight.cell.borrowed)
    return grantable(flight) if special and flight.uplink(flight.other) else None


@uplink_startable.intended("36.213 §8.0")
def _no_control_region(flight: Flight) -> bool:
    """The scheduling cell is uplink where the DCI would be, which is the accepted cost of such a pair."""
    from_an_fdd_cell = flight.cell._replace(scheduler_tdd=False, scheduler_config=0)
    return flight.cell.borrowed and grantable(flight._replace(cell=from_an_fdd_cell))


@uplink_startable.intended("36.212 §5.3.3.1.11")
def _no_ul_index_in_mode_b(flight: Flight) -> bool:
    """Format 6-0B has no UL index. Repetitions that start in other subframes fill these."""
    return flight.cell.ce == CeMode.B and flight.cell.tdd and flight.reference == 0

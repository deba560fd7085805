"""Precoding and the PHICH resource. They take a whole subframe, and fields that a DCI may omit."""

from fractions import Fraction
from math import ceil

from harqcheck.model.booking import Calendar
from harqcheck.model.clauses.collisions import COLLISION, Clash
from harqcheck.model.clauses.feedback_timing import PHICH_RESOURCE, Assignment, Resource
from harqcheck.model.clauses.spatial import PRECODING, Precoding, Spatial
from harqcheck.model.config import Cell
from harqcheck.model.events import Dci
from harqcheck.model.lanes import Slot
from harqcheck.model.terms import Claim, Source


def phich_groups(cell: Cell) -> int:
    """N_group (36.211 §6.9)."""
    return ceil(Fraction(cell.phich_ng) * cell.n_prb / 8) * (2 if cell.extended_cp else 1)


def _blocks(slot: Slot, on_air: list[Slot]) -> list[Slot]:
    return [other for other in on_air if other.seat.lane is slot.seat.lane]


def precoding(calendar: Calendar, slot: Slot, on_air: list[Slot]) -> Precoding | None:
    """The layers and precoder of a block that is sent, if a format 4 DCI has given `layers`."""
    seat = slot.seat
    format_0 = (
        isinstance(slot.grant, Dci) and slot.grant.format[0] != "4" and slot.signal.source != Source.NONE
    )
    dci = seat.spatial
    if slot.grant is not None:
        seat.spatial = slot.grant if isinstance(slot.grant, Dci) and slot.grant.layers else None
        dci = dci if format_0 else seat.spatial
    if dci is None or dci.layers is None:
        return None
    blocks = _blocks(slot, on_air)
    resent = {block.seat.tb for block in blocks}
    granted = sum(mcs is not None for mcs in dci.mcs) if isinstance(dci.mcs, tuple) else 1
    phich = any(block.phich is not None for block in blocks)
    first = 0 in resent and not (format_0 and slot.phich is not None and slot.phich.ack)
    facts = Spatial(
        Precoding(dci.layers, dci.precoder), granted, slot.grant is dci, format_0, phich, first, 1 in resent
    )
    answer = calendar.rules.ask(PRECODING, facts)
    calendar.explain(slot, answer.rulings, answer.open)
    return answer.value


def _phich_of(calendar: Calendar, slot: Slot, on_air: list[Slot]) -> tuple[int, int, Resource] | None:
    """The scheduling cell, delay and resource of a block's PHICH, if its DCI has given `dmrs`."""
    lane, dci = slot.seat.lane, slot.seat.latest
    trip = lane.trips.get(slot.t % 10)
    if trip is None or not isinstance(dci, Dci) or dci.dmrs is None or dci.prb is None:
        return None
    cells = calendar.config.cells
    scheduler = cells[lane.index].scheduled_by
    scheduler = lane.index if scheduler is None else scheduler
    alone = slot.grant is None and len(_blocks(slot, on_air)) == 1
    second = slot.seat.tb == 1
    facts = Assignment(
        dci.prb[0],
        dci.dmrs,
        phich_groups(cells[scheduler]),
        trip.value.i_phich,
        cells[scheduler].extended_cp,
        second,
        alone,
    )
    answer = calendar.rules.ask(PHICH_RESOURCE, facts)
    calendar.explain(slot, answer.rulings, answer.open)
    return (scheduler, lane.to_phich[slot.t % 10], answer.value) if trip.value.phich_exists else None


def share_phichs(calendar: Calendar, on_air: list[Slot]) -> None:
    """Put it to the collision clauses if two blocks of one subframe get their feedback on one resource."""
    places = [_phich_of(calendar, slot, on_air) for slot in on_air]
    for slot, place in zip(on_air, places, strict=True):
        if place is not None and places.count(place) > 1:
            fate = calendar.rules.ask(COLLISION, Clash(slot.claim, Claim.SHARED_PHICH))
            calendar.explain(slot, fate.rulings, fate.open)

"""Precoding and the PHICH resource. They take a whole subframe, and fields that a DCI may omit."""

from fractions import Fraction
from math import ceil

from harqcheck.model.format.config import Cell
from harqcheck.model.format.events import Dci
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.features.spatial import PRECODING, Precoding, Spatial
from harqcheck.model.lte.feedback_timing import PHICH_RESOURCE, Assignment, Resource
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.queue import EventQueue


def phich_groups(cell: Cell) -> int:
    """N_group (36.211 §6.9)."""
    return ceil(Fraction(cell.phich_ng) * cell.n_prb / 8) * (2 if cell.extended_cp else 1)


def _blocks(occasion: Occasion, on_air: list[Occasion]) -> list[Occasion]:
    return [other for other in on_air if other.process.entity is occasion.process.entity]


def precoding(queue: EventQueue, occasion: Occasion, on_air: list[Occasion]) -> Precoding | None:
    """The layers and precoder of a block that is sent, if a format 4 DCI has given `layers`."""
    process = occasion.process
    format_0 = (
        isinstance(occasion.grant, Dci)
        and occasion.grant.format[0] != "4"
        and occasion.signal.source != Source.NONE
    )
    dci = process.spatial
    if occasion.grant is not None:
        process.spatial = (
            occasion.grant if isinstance(occasion.grant, Dci) and occasion.grant.layers else None
        )
        dci = dci if format_0 else process.spatial
    if dci is None or dci.layers is None:
        return None
    blocks = _blocks(occasion, on_air)
    resent = {block.process.tb for block in blocks}
    granted = sum(mcs is not None for mcs in dci.mcs) if isinstance(dci.mcs, tuple) else 1
    phich = any(block.phich is not None for block in blocks)
    first = 0 in resent and not (format_0 and occasion.phich is not None and occasion.phich.ack)
    facts = Spatial(
        Precoding(dci.layers, dci.precoder),
        granted,
        occasion.grant is dci,
        format_0,
        phich,
        first,
        1 in resent,
    )
    answer = queue.rules.ask(PRECODING, facts)
    queue.explain(occasion, answer.rulings, answer.open)
    return answer.value


def _phich_of(
    queue: EventQueue, occasion: Occasion, on_air: list[Occasion]
) -> tuple[int, int, Resource] | None:
    """The scheduling cell, delay and resource of a block's PHICH, if its DCI has given `dmrs`."""
    entity, dci = occasion.process.entity, occasion.process.latest
    trip = entity.trips.get(occasion.t % 10)
    if trip is None or not isinstance(dci, Dci) or dci.dmrs is None or dci.prb is None:
        return None
    cells = queue.config.cells
    scheduling = cells[entity.index].scheduled_by
    scheduling = entity.index if scheduling is None else scheduling
    alone = occasion.grant is None and len(_blocks(occasion, on_air)) == 1
    second = occasion.process.tb == 1
    facts = Assignment(
        dci.prb[0],
        dci.dmrs,
        phich_groups(cells[scheduling]),
        trip.value.i_phich,
        cells[scheduling].extended_cp,
        second,
        alone,
    )
    answer = queue.rules.ask(PHICH_RESOURCE, facts)
    queue.explain(occasion, answer.rulings, answer.open)
    return (scheduling, entity.to_phich[occasion.t % 10], answer.value) if trip.value.phich_exists else None


def share_phichs(queue: EventQueue, on_air: list[Occasion]) -> None:
    """Put it to the collision clauses if two blocks of one subframe get their feedback on one resource."""
    places = [_phich_of(queue, occasion, on_air) for occasion in on_air]
    for occasion, place in zip(on_air, places, strict=True):
        if place is not None and places.count(place) > 1:
            fate = queue.rules.ask(COLLISION, Clash(occasion.claim, Claim.SHARED_PHICH))
            queue.explain(occasion, fate.rulings, fate.open)

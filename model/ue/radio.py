"""Precoding and the PHICH resource. They take a whole subframe, and fields that a DCI may omit."""

from harqcheck.model.format.events import TWO_BLOCK_FORMATS, Dci, Rar
from harqcheck.model.lte.collisions import COLLISION, clash_in
from harqcheck.model.lte.features.phich_resource import PHICH_RESOURCE, Assignment, Resource, phich_groups
from harqcheck.model.lte.features.spatial import PRECODING, Precoding, Spatial
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.queue import EventQueue


def _blocks(occasion: Occasion, on_air: list[Occasion]) -> list[Occasion]:
    return [other for other in on_air if other.process.entity is occasion.process.entity]


def _with_layers(grant: Dci | Rar | None) -> Dci | None:
    return grant if isinstance(grant, Dci) and grant.layers and grant.format in TWO_BLOCK_FORMATS else None


def precoding(queue: EventQueue, occasion: Occasion, on_air: list[Occasion]) -> Precoding | None:
    """The layers and precoder of a block that is sent, if a format 4 DCI has given `layers`."""
    process, grant, earlier = occasion.process, occasion.grant, occasion.process.spatial
    # The most recent DCI counts even if its own PUSCH was never sent.
    process.spatial = _with_layers(grant or (earlier and process.latest))
    one_port = isinstance(grant, Dci) and grant.format not in TWO_BLOCK_FORMATS
    format_0 = one_port and occasion.signal.source != Source.NONE
    dci = earlier if format_0 else process.spatial
    if dci is None or dci.layers is None:
        return None
    blocks = _blocks(occasion, on_air)
    nacked = {block.process.tb for block in blocks}
    acknowledged = format_0 and occasion.phich is not None and occasion.phich.ack
    granted_blocks = sum(mcs is not None for mcs in dci.mcs) if isinstance(dci.mcs, tuple) else 1
    # The text counts the blocks that are NACKed, which includes one that MAC has flushed at its limit.
    other, flushed = occasion.other_phich, 0
    if other and not other.ack and nacked == {1 - other.tb} and grant is None and granted_blocks == 2:
        nacked.add(other.tb)
        flushed = other.tb + 1
    facts = Spatial(
        granted=Precoding(dci.layers, dci.precoder),
        blocks=granted_blocks,
        format_4=grant is dci,
        format_0=format_0,
        phich=flushed > 0 or any(block.phich is not None for block in blocks),
        first_nacked=0 in nacked and not acknowledged,
        second_nacked=1 in nacked,
        tdd=process.entity.cell.tdd,
        flushed=flushed,
    )
    return queue.ask(occasion, PRECODING, facts)


def _phich_of(
    queue: EventQueue, occasion: Occasion, on_air: list[Occasion]
) -> tuple[int, int, Resource] | None:
    """The scheduling cell, delay and resource of a block's PHICH, if its DCI has given `dmrs`."""
    entity, dci = occasion.process.entity, occasion.process.latest
    trip = entity.trips.get(occasion.t % FRAME)
    if trip is None or not isinstance(dci, Dci) or dci.dmrs is None or dci.prb is None:
        return None
    cells = queue.config.cells
    scheduling = cells[entity.index].scheduled_by if entity.cell.cross_scheduled else entity.index
    facts = Assignment(
        lowest_prb=dci.prb[0],
        dmrs=dci.dmrs,
        groups=phich_groups(cells[scheduling]),
        i_phich=trip.value.i_phich,
        extended_cp=cells[scheduling].extended_cp,
        second_block=occasion.process.tb == 1,
        alone=occasion.grant is None and len(_blocks(occasion, on_air)) == 1,
    )
    resource = queue.ask(occasion, PHICH_RESOURCE, facts)
    return (scheduling, entity.to_phich[occasion.t % FRAME], resource) if trip.value.phich_exists else None


def share_phichs(queue: EventQueue, on_air: list[Occasion]) -> None:
    """Ask the collision clauses about two cells' blocks that would get their feedback on one resource."""
    places = [_phich_of(queue, occasion, on_air) for occasion in on_air]
    cells = [occasion.process.entity.index for occasion in on_air]
    for occasion, place, own in zip(on_air, places, cells, strict=True):
        if place and any(place == other and own != cell for other, cell in zip(places, cells, strict=True)):
            cell = queue.cells[own].cell
            queue.ask(
                occasion, COLLISION, clash_in(cell, occasion.claim, Claim.SHARED_PHICH, same_start=False)
            )

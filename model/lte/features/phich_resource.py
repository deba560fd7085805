"""The group and sequence of a PHICH (36.213 §9.1.2; 36.211 §6.9)."""

from fractions import Fraction
from math import ceil
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.clause import FROM_REL10, Decision, Examples, Judge
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.ranges import implies
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Dci, Event
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash
from harqcheck.model.lte.frames import MOST_PRBS
from harqcheck.model.lte.terms import Claim

if TYPE_CHECKING:
    from harqcheck.model.format.config import Cell
    from harqcheck.model.ue.trace_builder import TraceBuilder


RESOURCE = Feature(
    "phich_resource",
    "PHICH resources",
    configured=lambda setup: setup.own.phich_ng != "1" or setup.own.extended_cp,
    signalled=lambda config, event: isinstance(event, Dci) and event.dmrs is not None,
)
RESOURCE.key("phich_ng", Literal["1/6", "1/2", "1", "2"], "1", per_cell=True)
RESOURCE.key("extended_cp", bool, False, per_cell=True)


def phich_groups(cell: "Cell") -> int:
    """N_group."""
    groups: int = ceil(Fraction(cell.phich_ng) * cell.n_prb / 8)
    return 2 * groups if cell.extended_cp else groups


class Assignment(NamedTuple):
    """What places a block's PHICH. `groups` is N_group; `alone`: a PHICH made it the only one resent."""

    lowest_prb: Annotated[int, range(MOST_PRBS)]
    dmrs: Annotated[int, range(8)]
    groups: Annotated[int, range(1, 57)]
    i_phich: Annotated[int, range(2)]
    extended_cp: bool
    second_block: bool
    alone: bool


class Resource(NamedTuple):
    """A PHICH resource."""

    group: int = 0
    sequence: int = 0


PHICH_RESOURCE = Decision[Assignment, Resource](
    "phich-resource", "Which group and sequence carry this PHICH?", lambda _: Resource(), scope="feedback"
)


@PHICH_RESOURCE.given
def _synchronous_block(judge: Judge, setup: Setup, x: Assignment) -> bool:
    """HARQ is synchronous, and only uplink mode 2 has a second block."""
    return setup.cell.synchronous & implies(x.second_block, setup.cell.mode_2)


@PHICH_RESOURCE.example
def _with_cyclic_shift(build: "TraceBuilder", x: Assignment) -> Examples:
    dci = build.two_blocks(enabled=[1]) if x.second_block else build.dci()
    return build.alone(replace(dci, prb=(x.lowest_prb, 1), dmrs=x.dmrs))


def _resource(x: Assignment, prb: int) -> Resource:
    sequences = 4 if x.extended_cp else 8
    group = (prb + x.dmrs) % x.groups + (x.groups if x.i_phich == 1 else 0)
    return Resource(group, (prb // x.groups + x.dmrs) % sequences)


@PHICH_RESOURCE.clause("lowest-prb", "36.213 §9.1.2")
def lowest_prb(x: Assignment, tables: Tables) -> Resource | None:
    """The lowest PRB and the DMRS cyclic shift give the group and the sequence."""
    return _resource(x, x.lowest_prb) if x.alone or not x.second_block else None


@PHICH_RESOURCE.clause("second-block", "36.213 §9.1.2", FROM_REL10)
def second_block(x: Assignment, tables: Tables) -> Resource | None:
    """The second block counts from the next PRB, unless a PHICH made it the only one resent."""
    return _resource(x, x.lowest_prb + 1) if x.second_block and not x.alone else None


def _same_grant_on_another_cell(build: "TraceBuilder", grant: Event) -> Examples:
    if isinstance(grant, Dci):
        others = (index for index in range(len(build.config.cells)) if index != grant.cell)
        yield from ([replace(grant, cell=other, dmrs=0), replace(grant, dmrs=0)] for other in others)


CLAIMANTS[Claim.SHARED_PHICH] = Claimant(
    "another cell's PHICH",
    lambda setup: setup.cell.synchronous & setup.cell.cross_scheduled,
    against=_same_grant_on_another_cell,
    unsettled="The two cannot be acknowledged separately, and no rule says to which the feedback belongs.",
)


@COLLISION.misuse("36.213 §9.1.2")
def _one_resource_twice(x: Clash) -> bool:
    """The eNB books one PHICH resource twice, which another DMRS cyclic shift would avoid."""
    return x.rival == Claim.SHARED_PHICH

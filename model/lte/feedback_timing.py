"""From a PUSCH to its PHICH, and from a PHICH to the retransmission (36.213 §9.1.2, §8.0, §8.3)."""

from typing import NamedTuple

from harqcheck.model.core.clause import FROM_REL10, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.features.aggregation import Serving


class At(NamedTuple):
    """A PUSCH or a PHICH in `subframe` (0 to 9), for a cell that `reference` times."""

    cell: Serving
    reference: int
    subframe: int
    i_phich: int = 0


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


def _k(x: At, subframe: int, tables: Tables) -> int | None:
    k = tables["8-2", x.reference, subframe]
    return k if k > 0 else None


@RETRANSMISSION_TIMING.clause("fdd", "36.213 §8.0")
def fdd(x: At, tables: Tables) -> int | None:
    """In FDD, a PHICH in n adjusts the PUSCH in n+4."""
    return 4 if x.cell.fdd and x.cell.normal else None


@RETRANSMISSION_TIMING.clause("fdd-bundle", "36.213 §8.0")
def fdd_bundle(x: At, tables: Tables) -> int | None:
    """In FDD, a PHICH in n-5 adjusts the bundle that starts in n+4."""
    return 5 + 4 if x.cell.fdd and x.cell.bundling and not x.cell.e_harq else None


@RETRANSMISSION_TIMING.clause("e-harq", "36.213 §8.0", REL14)
def e_harq(x: At, tables: Tables) -> int | None:
    """With the e-HARQ pattern, a PHICH in n-1 adjusts the bundle that starts in n+4."""
    return 1 + 4 if x.cell.e_harq else None


@RETRANSMISSION_TIMING.clause("tdd", "36.213 §8.0")
def tdd(x: At, tables: Tables) -> int | None:
    """In configurations 1 to 6, a PHICH in n adjusts the PUSCH in n+k."""
    return _k(x, x.subframe, tables) if x.cell.tdd and x.cell.normal and x.reference != 0 else None


@RETRANSMISSION_TIMING.clause("config-0-k", "36.213 §8.0")
def config_0_k(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in subframe 0 or 5 with I_PHICH 0 adjusts n+k."""
    if x.cell.tdd and x.cell.normal and x.reference == 0 and x.subframe in (0, 5) and x.i_phich == 0:
        return _k(x, x.subframe, tables)
    return None


@RETRANSMISSION_TIMING.clause("config-0-seven", "36.213 §8.0")
def config_0_seven(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in subframe 0 or 5 with I_PHICH 1, or in 1 or 6, adjusts n+7."""
    second_set = x.subframe in (0, 5) and x.i_phich == 1
    if x.cell.tdd and x.cell.normal and x.reference == 0 and (second_set or x.subframe in (1, 6)):
        return 7
    return None


def _look_back(x: At, tables: Tables) -> int:
    """The l by which some subframe n looks back to this PHICH; 0 if none does."""
    for back in range(1, 11):
        if tables["8-2a", x.reference, (x.subframe + back) % 10] == back:
            return back
    return 0


@RETRANSMISSION_TIMING.clause("tdd-bundle", "36.213 §8.0")
def tdd_bundle(x: At, tables: Tables) -> int | None:
    """In TDD, a PHICH in n-l with I_PHICH 0 adjusts the bundle that starts in n+k."""
    if x.cell.tdd and x.cell.bundling and x.i_phich == 0 and (back := _look_back(x, tables)):
        k = _k(x, (x.subframe + back) % 10, tables)
        return None if k is None else back + k
    return None


@RETRANSMISSION_TIMING.clause("config-0-bundle-seven", "36.213 §8.0")
def config_0_bundle_seven(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in n-l with I_PHICH 1 adjusts the bundle that starts in n+7."""
    if x.cell.tdd and x.cell.bundling and x.reference == 0 and x.i_phich == 1:
        back = _look_back(x, tables)
        return back + 7 if back else None
    return None


class Assignment(NamedTuple):
    """What places a block's PHICH. `groups` is N_group; `alone`: a PHICH made it the only one resent."""

    lowest_prb: int
    dmrs: int
    groups: int
    i_phich: int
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

"""Slips that an implementer could make, and whether a trace would expose one.

A trace can reach a cell without resting on it: a NACK that is missed acts like one that is heard.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from harqcheck.model.edition import Edition, Patch
from harqcheck.model.simulate import simulate
from harqcheck.model.tables import LEVELS_A, LEVELS_B
from harqcheck.model.trace import Trace
from harqcheck.solver.flaws import by_decision
from harqcheck.solver.lifting import lift
from harqcheck.solver.reach import Part
from harqcheck.solver.shapes import mapped, same, typed
from harqcheck.solver.terms import all_of, any_of, negate
from harqcheck.solver.worlds import SceneWorld

MOST_NEIGHBOURS = 300
# A trace carries the number of repetitions itself, so a target never looks it up.
_NOT_THE_TARGETS = (LEVELS_A.name, LEVELS_B.name)


class Slip(NamedTuple):
    """A clause that is left out, or a cell that is off `by` one."""

    part: Part
    by: int = 0


def slips_of(parts: Iterable[Part], edition: Edition) -> Iterator[Slip]:
    """The slips in some parts, in a fixed order. A cell that only ticks a box can only be left out."""
    for part in sorted(parts, key=str):
        if isinstance(part, str):
            yield Slip(part)
        elif part[0] not in _NOT_THE_TARGETS and part[1] in (cells := edition.tables[part[0]].cells):
            yield Slip(part, -1)
            if set(cells.values()) != {1}:
                yield Slip(part, 1)


@lru_cache(maxsize=64)
def slipped(edition: Edition, slip: Slip) -> Edition:
    """The edition as someone who made the slip has it."""
    if isinstance(slip.part, str):
        return Patch().remove(slip.part).apply(edition)
    name, key = slip.part
    return Patch().set_cell(name, key, edition.tables[name][key] + slip.by).apply(edition)


def exposes(trace: Trace, edition: Edition, slip: Slip) -> bool:
    """Whether a UE with the slip answers a trace otherwise than the trace says."""
    return simulate(trace, slipped(edition, slip)).trace.events != trace.events


def swayed(slip: Slip, world: SceneWorld, origin: Any) -> Iterator[Any]:
    """Parameters for which the slip changes a decision, each in a new way.

    They lie around `origin` if the slip changes one there, and otherwise around the solver's plainest.
    """
    wrong = slipped(world.edition, slip)
    frontier = [origin] if origin and _changes(world, wrong, origin) else _plainest(world, wrong)
    seen, ways = set(frontier), set[object]()
    for values in islice(frontier, MOST_NEIGHBOURS):
        changes = _changes(world, wrong, values)
        if changes and (way := (values.setup, getattr(values, "n", 0), changes)) not in ways:
            ways.add(way)
            yield values
        if changes and len(frontier) < MOST_NEIGHBOURS:
            frontier += [near for near in dict.fromkeys(world.around(values)) if near not in seen]
            seen.update(frontier)


def _changes(world: SceneWorld, wrong: Edition, values: Any) -> tuple[tuple[object, object], ...]:
    outcomes = ([ruling.outcome for ruling in world.rulings(values, text)] for text in (None, wrong))
    return tuple((right, other) for right, other in zip_longest(*outcomes) if right != other)


def _plainest(world: SceneWorld, wrong: Edition) -> list[Any]:
    changed = [
        call.when(negate(same(call.lifted.outcome, other.outcome)))
        for decision, calls in by_decision(world.calls).items()
        if (other := lift(wrong, decision)) is not calls[0].lifted
        for call in calls
    ]
    world.afresh()
    model = world.search.simplest(all_of(world.judge.decided, any_of(*changed)), world.shape.wishes)
    return [typed(mapped(model, world.p))] if model else []

"""Mutants that an implementer could make, and whether a trace would expose one.

A trace can reach a cell without resting on it: a NACK that is missed acts like one that is heard.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.bl_ce.configuration import LEVELS_A, LEVELS_B
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.backends import SceneWorld
from harqcheck.solver.queries.flaws import by_decision
from harqcheck.solver.queries.reach import Part
from harqcheck.solver.symbolic.lifting import lift
from harqcheck.solver.symbolic.shapes import mapped, same, typed
from harqcheck.solver.symbolic.terms import all_of, any_of, negate

MOST_NEIGHBOURS = 300
# A trace carries the number of repetitions itself, so a target never looks it up.
_NOT_THE_TARGETS = (LEVELS_A.name, LEVELS_B.name)


class Mutant(NamedTuple):
    """A clause that is left out, or a cell that is off `by` one."""

    part: Part
    by: int = 0


def mutants_of(parts: Iterable[Part], edition: Edition) -> Iterator[Mutant]:
    """The mutants in some parts, in a fixed order. A cell that only ticks a box can only be left out."""
    for part in sorted(parts, key=str):
        if isinstance(part, str):
            yield Mutant(part)
        elif part[0] not in _NOT_THE_TARGETS and part[1] in (cells := edition.tables[part[0]].cells):
            yield Mutant(part, -1)
            if set(cells.values()) != {1}:
                yield Mutant(part, 1)


@lru_cache(maxsize=64)
def mutated(edition: Edition, mutant: Mutant) -> Edition:
    """The edition as someone who made the mutant has it."""
    if isinstance(mutant.part, str):
        return Patch().remove(mutant.part).apply(edition)
    name, key = mutant.part
    return Patch().set_cell(name, key, edition.tables[name][key] + mutant.by).apply(edition)


def exposes(trace: Trace, edition: Edition, mutant: Mutant) -> bool:
    """Whether a UE with the mutant answers a trace otherwise than the trace says."""
    return simulate(trace, mutated(edition, mutant)).trace.events != trace.events


def swayed(mutant: Mutant, world: SceneWorld, origin: Any) -> Iterator[Any]:
    """Parameters for which the mutant changes a decision, each in a new way.

    They lie around `origin` if the mutant changes one there, and otherwise around the solver's plainest.
    """
    wrong = mutated(world.edition, mutant)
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

"""Mutants that an implementer could make, and whether a trace would expose one.

A trace can reach a cell without resting on it: a NACK that is missed acts like one that is heard.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.bl_ce.configuration import LEVELS_A, LEVELS_B
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.backends import DecisionScenario
from harqcheck.solver.queries.reach import Part
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.lifting import lift
from harqcheck.solver.symbolic.shapes import same
from harqcheck.solver.symbolic.terms import negate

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


def sways(mutant: Mutant, scenario: DecisionScenario) -> Term:
    """The facts for which a mutant changes the outcome of a scenario's decision."""
    [call] = scenario.calls
    wrong = lift(mutated(scenario.edition, mutant), scenario.decision)
    return call.when(negate(same(call.lifted.outcome, wrong.outcome)))

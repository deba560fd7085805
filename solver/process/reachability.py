"""Finds an invariant by property-directed reachability (IC3) over a fixed set of predicates.

A state is known only by which predicates hold in it. There are finitely many such states, so the search
ends, and it finds an invariant just when one can be written with the predicates. Its answer therefore
depends on what the clauses mean, and not on how they are written. Z3's own Horn-clause engine has no such
guarantee: on the process's counters it can answer at once for one formula, and never for an equal one.

Frame i holds all states that at most i occasions reach. It is described by the cubes that it excludes, and
a cube is a conjunction of predicates and negated predicates.
"""

import time
from collections.abc import Iterable
from itertools import combinations, count

from harqcheck.solver.process.cores import CoreSearch
from harqcheck.solver.process.system import System
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.limits import LIMITS
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.terms import all_of, any_of, equal, implies, negate, split
from harqcheck.solver.symbolic.variables import Substitution, variable

Literal = tuple[int, bool]
"""The number of a predicate, and whether it holds."""
Cube = tuple[Literal, ...]

DIFFERENCES = (-2, -1, 0, 1)
"""Two counters are compared up to these differences."""


def predicates_of(system: System) -> list[Term]:
    """Each flag, each value of an enumeration, and how any two counters compare."""
    predicates: list[Term] = []
    counters: list[Term] = []
    for symbol in system.now:
        unbounded, cases = split(symbol)
        if symbol.boolean:
            predicates.append(symbol)
        elif unbounded:
            counters.append(symbol)
        else:
            predicates += cases.values()
    constants = [0] if system.scope.config is None else [0, system.scope.config.max_harq_tx]
    pairs = [*combinations(counters, 2), *((counter, value) for counter in counters for value in constants)]
    return predicates + [one <= other + difference for one, other in pairs for difference in DIFFERENCES]


class Frames:
    """The frames of one system. They do not depend on the question, so each question starts from the last."""

    def __init__(self, system: System) -> None:
        self._predicates = predicates = predicates_of(system)
        afterwards = Substitution(system.now, system.next)
        self._now = self._named("now", len(predicates))
        self._next = self._named("next", len(predicates))
        meanings = [equal(self._now[i, True], each) for i, each in enumerate(predicates)]
        self._start = CoreSearch(system.start, *meanings)
        self._moves, self._starts = variable("frames!moves", True), variable("frames!starts", True)
        self._step = CoreSearch(
            system.legal,
            implies(self._moves, system.goes_on),
            implies(self._starts, system.start),
            *meanings,
            *(equal(self._next[i, True], afterwards(each)) for i, each in enumerate(predicates)),
        )
        self._excluded: list[list[Cube]] = [[], []]
        """For each frame, the cubes that it is the last to exclude."""
        self._serial = count()
        self._deadline = 0.0

    @staticmethod
    def _named(when: str, total: int) -> dict[Literal, Term]:
        names = [variable(f"frames!{when}{i}", True) for i in range(total)]
        return {
            (i, holds): name if holds else negate(name)
            for i, name in enumerate(names)
            for holds in (True, False)
        }

    def assume(self, invariant: Term) -> None:
        """Take in an invariant that is already proved."""
        self._step.assume(invariant)

    def invariant_against(self, condition: Term) -> Term | None:
        """An inductive invariant that rules out the condition; None if the predicates can state none."""
        self._deadline = time.process_time() + LIMITS.timeout
        if self._step.possible(self._starts, condition):
            return None
        level = 1
        while True:
            while state := self._state(*self._frame(level), condition):
                if not self._exclude(state, level):
                    return None
            if level + 1 == len(self._excluded):
                self._excluded.append([])
            for lower in range(1, level + 1):
                self._push_forward(lower)
                if not self._excluded[lower]:
                    cubes = (cube for later in self._excluded[lower:] for cube in later)
                    return all_of(*map(self._outside, cubes))
            level += 1

    def _outside(self, cube: Cube) -> Term:
        return any_of(*(negate(self._predicates[i]) if holds else self._predicates[i] for i, holds in cube))

    def _frame(self, level: int) -> list[Term]:
        if level == 0:
            return [self._starts]
        return [variable(f"frames!level{i}", True) for i in range(level, len(self._excluded))]

    def _state(self, *conditions: Term) -> Cube | None:
        model = self._step.example(*conditions)
        if model is None:
            return None
        return tuple((i, model(self._now[i, True])) for i in range(len(self._predicates)))

    def _holds(self, cube: Iterable[Literal]) -> list[Term]:
        return [self._now[literal] for literal in cube]

    def _enters(self, cube: Cube, level: int) -> list[Term]:
        """The conditions under which a step from the frame before enters a cube from outside it."""
        if time.process_time() > self._deadline:
            raise GaveUp("timeout")
        outside = variable(f"frames!outside{next(self._serial)}", True)
        self._step.assume(implies(outside, negate(all_of(*self._holds(cube)))))
        return [*self._frame(level - 1), self._moves, outside, *(self._next[literal] for literal in cube)]

    def _exclude(self, state: Cube, level: int) -> bool:
        """Take a state out of a frame, and first all that leads to it. False if the start leads to it."""
        pending = [(state, level)]
        while pending:
            cube, at = pending[-1]
            if at == 0 or self._start.possible(*self._holds(cube)):
                return False
            if before := self._state(*self._enters(cube, at)):
                pending.append((before, at - 1))
            else:
                self._add(self._widened(cube, at), at)
                pending.pop()
        return True

    def _needed(self, cube: Cube) -> Cube:
        """The part of a cube that showed, in the last question, that no step enters it."""
        core = self._step.blamed(self._next[each] for each in cube)
        if self._start.possible(*self._holds(each for each in cube if self._next[each].node.id in core)):
            self._start.possible(*self._holds(cube))
            core |= self._start.blamed(self._holds(cube))
        return tuple(each for each in cube if {self._next[each].node.id, self._now[each].node.id} & core)

    def _widened(self, cube: Cube, level: int) -> Cube:
        """A cube with as few literals as will keep it out of reach."""
        cube = self._needed(cube)
        for literal in reversed(cube):
            wider = tuple(other for other in cube if other != literal)
            if wider == cube or self._start.possible(*self._holds(wider)):
                continue
            if not self._step.possible(*self._enters(wider, level)):
                cube = self._needed(wider)
        return cube

    def _add(self, cube: Cube, level: int) -> None:
        for frame in self._excluded[: level + 1]:
            frame[:] = [other for other in frame if not set(cube) <= set(other)]
        self._excluded[level].append(cube)
        self._step.assume(implies(self._frame(level)[0], negate(all_of(*self._holds(cube)))))

    def _push_forward(self, level: int) -> None:
        for cube in self._excluded[level].copy():
            if not self._step.possible(
                *self._frame(level), self._moves, *(self._next[each] for each in cube)
            ):
                self._add(cube, level + 1)

"""Concrete runs of the transition system: those that the solver finds, and precedents played again."""

from collections.abc import Iterable
from typing import NamedTuple

from harqcheck.solver.process.system import INPUTS, System
from harqcheck.solver.process.timelines import Carried, Timeline
from harqcheck.solver.process.unrolling import Occasions, Unrolling
from harqcheck.solver.queries.backends import Solution
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import Batch, Model
from harqcheck.solver.symbolic.shapes import filled, leaves, mapped, typed
from harqcheck.solver.symbolic.terms import all_of

Values = tuple[int, ...]


class Run(NamedTuple):
    """The system's variables at each occasion of a timeline."""

    timeline: Timeline
    gap_offset: int | None
    occasions: list[Model]

    def solution(self) -> Solution:
        """The run as a trace."""
        inputs = [typed(mapped(occasion, INPUTS.value)) for occasion in self.occasions]
        return Solution(self.timeline.stage(inputs, self.gap_offset), self.occasions[-1])


class Plan(NamedTuple):
    """All that is free in a run: its first state, and each occasion's inputs and choices."""

    timeline: int
    gap_offset: int | None
    start: Values
    free: tuple[Values, ...]


class _Played(NamedTuple):
    """The occasions of a run so far, and what they lead to."""

    occasions: list[Model]
    goes_on: bool
    state: Values
    carried: list[Carried]


class Runs:
    """The runs of a system on some timelines."""

    def __init__(self, system: System, timelines: Iterable[Timeline], precedents: Precedents | None) -> None:
        self._system, self._precedents = system, precedents or Precedents()
        occasions = Occasions(system)
        self.unrollings = [Unrolling(occasions, timeline) for timeline in timelines]
        self._free = [*INPUTS.symbols, *system.choices]
        self._variables = [*system.now, *self._free]
        self._outputs = system.legal, system.goes_on, tuple(system.next), tuple(system.viewpoints)
        self._batch = Batch(leaves(self._outputs))
        self._played: dict[Plan, _Played | None] = {}

    def found(self, unrolling: Unrolling, depth: int, model: Model, name: str = "") -> Run:
        """The run that a model of an unrolling stands for. It becomes the precedent of a named question."""
        steps, gap_offset = unrolling.at[:depth], unrolling.gap_offset(model)
        states = [tuple(model(at(each)) for each in self._system.now) for at in steps]
        free = tuple(tuple(model(at(each)) for each in self._free) for at in steps)
        if name:
            timeline = self.unrollings.index(unrolling)
            self._precedents.found[name] = Plan(timeline, gap_offset, states[0], free)
        occasions = [
            Model.of(self._variables, (*state, *own)) for state, own in zip(states, free, strict=True)
        ]
        return Run(unrolling.timeline, gap_offset, occasions)

    def precedent(self, name: str, condition: Term, throughout: Term = True) -> Run | None:
        """A question's precedent, if this system can follow it and then meets the condition."""
        plan: Plan | None = self._precedents.earlier.get(name)
        if plan is None or plan.timeline >= len(self.unrollings) or not (played := self._play(plan)):
            return None
        occasions = played.occasions
        if not (occasions[0](self._system.start) and occasions[-1](condition)):
            return None
        if not all(occasion(throughout) for occasion in occasions):
            return None
        return Run(self.unrollings[plan.timeline].timeline, plan.gap_offset, occasions)

    def _play(self, plan: Plan) -> _Played | None:
        """Work out each state from the last. Many plans start alike, so each start is played once."""
        if not plan.free:
            return _Played([], True, plan.start, [Carried() for _ in self._system.viewpoints])
        if plan not in self._played:
            before = self._play(plan._replace(free=plan.free[:-1]))
            self._played[plan] = self._last_occasion(plan, before) if before and before.goes_on else None
        return self._played[plan]

    def _last_occasion(self, plan: Plan, before: _Played) -> _Played | None:
        occasion = Model.of(self._variables, (*before.state, *plan.free[-1]))
        legal, goes_on, state, viewpoints = filled(self._outputs, occasion.all(self._batch))
        timeline = self.unrollings[plan.timeline].timeline.with_gaps_at(plan.gap_offset)
        extended = [
            timeline.extend(len(before.occasions), given, process, carried)
            for (given, process), carried in zip(viewpoints, before.carried, strict=True)
        ]
        if not all_of(legal, *(fits for fits, _ in extended)):
            return None
        return _Played([*before.occasions, occasion], goes_on, state, [carried for _, carried in extended])

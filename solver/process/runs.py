"""Concrete runs of the transition system: those that the solver finds, and precedents.

Both are played step by step on the formulas that the proofs use. So neither a fault in the unrolling nor a
precedent from another edition can give a run that the system does not have.
"""

from collections.abc import Iterable
from typing import NamedTuple

from harqcheck.solver.process.system import INPUTS, System
from harqcheck.solver.process.timelines import Carried, Timeline
from harqcheck.solver.process.unrolling import Occasions, Unrolling
from harqcheck.solver.queries.backends import Solution
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import Batch, GaveUp, Model
from harqcheck.solver.symbolic.shapes import filled, leaves, mapped, typed
from harqcheck.solver.symbolic.terms import all_of

Values = tuple[int, ...]
DOES_NOT_CHECK = "the run that the solver offered does not check"


class ProcessRun(NamedTuple):
    """The system's variables at each occasion of a timeline."""

    timeline: Timeline
    gap_offset: int | None
    occasions: list[Model]

    def solution(self) -> Solution:
        """The run as a trace."""
        inputs = [typed(mapped(occasion, INPUTS.value)) for occasion in self.occasions]
        return Solution(self.timeline.stage(inputs, self.gap_offset), self.occasions[-1])


class RunPlan(NamedTuple):
    """All that is free in a run: its timeline's number, its first state, and each occasion's inputs."""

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
        self._played: dict[RunPlan, _Played | None] = {}

    def found(self, unrolling: Unrolling, depth: int, model: Model, name: str = "") -> ProcessRun:
        """The run that a model of an unrolling stands for. It becomes the precedent of a named question."""
        steps = unrolling.at[:depth]
        plan = RunPlan(
            self.unrollings.index(unrolling),
            unrolling.gap_offset(model),
            tuple(model(steps[0](each)) for each in self._system.now),
            tuple(tuple(model(at(each)) for each in self._free) for at in steps),
        )
        run = self._run_of(plan)
        if run is None:
            raise GaveUp(DOES_NOT_CHECK)
        if name:
            self._precedents.found[name] = plan
        return run

    def precedent(self, name: str, condition: Term, throughout: Term = True) -> ProcessRun | None:
        """A question's precedent, if this system can follow it and then meets the condition."""
        plan: RunPlan | None = self._precedents.earlier.get(name)
        run = self._run_of(plan) if plan else None
        meets_it = run and run.occasions[-1](condition) and all(each(throughout) for each in run.occasions)
        return run if meets_it else None

    def _run_of(self, plan: RunPlan) -> ProcessRun | None:
        """A plan as a run, if the system and the timeline allow every step of it."""
        played = self._play(plan) if plan.timeline < len(self.unrollings) else None
        if played is None or not played.occasions[0](self._system.start):
            return None
        return ProcessRun(self.unrollings[plan.timeline].timeline, plan.gap_offset, played.occasions)

    def _play(self, plan: RunPlan) -> _Played | None:
        """Work out each state from the last. Many plans start alike, so each start is played once."""
        if not plan.free:
            return _Played([], True, plan.start, [Carried() for _ in self._system.viewpoints])
        if plan not in self._played:
            before = self._play(plan._replace(free=plan.free[:-1]))
            self._played[plan] = self._last_occasion(plan, before) if before and before.goes_on else None
        return self._played[plan]

    def _last_occasion(self, plan: RunPlan, before: _Played) -> _Played | None:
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

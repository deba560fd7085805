"""The transition system, step after step, as one formula for each timeline."""

from typing import NamedTuple, get_args

from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.terms import Feedback, Interruption, Source
from harqcheck.solver.process.system import INPUTS, Inputs, System, Viewpoint
from harqcheck.solver.process.timelines import Carried, Timeline
from harqcheck.solver.symbolic.counters import LogicalSubstitution
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import Model, Search
from harqcheck.solver.symbolic.shapes import Shape, mapped, same
from harqcheck.solver.symbolic.terms import Int, Sym, all_of, choose, equal, implies, negate, split
from harqcheck.solver.symbolic.variables import choice, variable

EVERY_LIMIT = get_args(MaxHarqTx)
"""The only integers that are free in a run are limits. Every counter follows from them."""


class _Occasion(NamedTuple):
    """One step of the system on variables of its own. `possible` includes that the last step led to it."""

    inputs: Shape
    at: LogicalSubstitution
    definitions: Term
    possible: Term
    viewpoints: list[Viewpoint]


def _free(like: Sym, name: str) -> tuple[Term, Term]:
    """A fresh variable of the same kind, and what must be assumed of it."""
    if like.boolean:
        return variable(name, True), True
    unbounded, cases = split(like)
    return choice(name, EVERY_LIMIT if unbounded else list(cases))


def _standing_for(term: Term, name: str) -> tuple[Term, Term]:
    """A fresh variable, and that it equals a term. Z3 is far slower if the steps are nested instead."""
    if not isinstance(term, Sym):
        return term, True
    if term.boolean:
        return variable(name, True), equal(variable(name, True), term)
    large, cases = split(term)
    names = {value: variable(f"{name}={value}", True) for value in cases}
    return Int(large, dict(names)), all_of(*(equal(names[value], when) for value, when in cases.items()))


class Occasions:
    """The steps of a system. They are the same on every timeline, so each is made once."""

    def __init__(self, system: System) -> None:
        self.system, self._made = system, list[_Occasion]()

    def __getitem__(self, nth: int) -> _Occasion:
        while len(self._made) <= nth:
            self._made.append(self._next())
        return self._made[nth]

    def _next(self) -> _Occasion:
        system, nth = self.system, len(self._made)
        if nth:
            before = self._made[-1].at
            state, follows = list(map(before, system.next)), before(system.goes_on)
        else:
            state, follows = system.first, True
        own = [*system.now, *system.choices]
        values = [*state, *(None for _ in system.choices)]
        made = [
            _free(formal, f"at{nth}!{i}") if value is None else _standing_for(value, f"at{nth}!{i}")
            for i, (formal, value) in enumerate(zip(own, values, strict=True))
        ]
        inputs = Shape(Inputs, f"in{nth}", logical=True, counters=EVERY_LIMIT)
        at = LogicalSubstitution([*own, *INPUTS.symbols], [*(term for term, _ in made), *inputs.symbols])
        return _Occasion(
            inputs,
            at,
            all_of(inputs.bounds, *(definition for _, definition in made)),
            all_of(follows, at(system.legal), nth > 0 or at(system.start)),
            [mapped(at, viewpoint) for viewpoint in system.viewpoints],
        )


class Unrolling:
    """The system, step after step, on one timeline."""

    def __init__(self, occasions: Occasions, timeline: Timeline) -> None:
        self._occasions, self.system, self.timeline = occasions, occasions.system, timeline
        self.search = Search(timeline.bounds, mostly_logic=True)
        self.inputs: list[Shape] = []
        self.at: list[LogicalSubstitution] = []
        self.reaches: list[Term] = []
        """For each occasion, that the run gets there."""
        self._carried = [Carried() for _ in self.system.viewpoints]

    def grow(self, depth: int) -> None:
        """Unroll to this many occasions."""
        while len(self.at) < depth:
            self._add_occasion(len(self.at))

    def _add_occasion(self, nth: int) -> None:
        occasion = self._occasions[nth]
        rules = [occasion.possible, *self.reaches[-1:]]
        for i, (given, process) in enumerate(occasion.viewpoints):
            fits, self._carried[i] = self.timeline.extend(nth, given, process, self._carried[i])
            rules.append(fits)
        reaches = variable(f"reaches{nth}", True)
        # What is asserted outright is simplified away, and not worked out again at each question.
        self.search.assume(*self.timeline.fixed(nth, occasion.inputs.value))
        self.search.assume(occasion.definitions, implies(reaches, all_of(*rules)))
        self.inputs.append(occasion.inputs)
        self.at.append(occasion.at)
        self.reaches.append(reaches)

    def at_depth(self, condition: Term, depth: int, throughout: Term = True) -> Term:
        """The condition is met at the last of so many occasions."""
        self.grow(depth)
        return all_of(
            self.reaches[depth - 1],
            self.at[depth - 1](condition),
            *(at(throughout) for at in self.at[:depth]),
        )

    def wishes(self, depth: int) -> list[tuple[Term, int]]:
        """What makes a run plain: no gap, no event outside HARQ, few grants, and then the defaults."""
        run = [shape.value for shape in self.inputs[:depth]]
        wishes: list[tuple[Term, int]] = [(self.timeline.gapped, False)]
        wishes += [(given.interruption, Interruption.NONE) for given in run]
        wishes += [(given.setting.limit == run[0].setting.limit, True) for given in run]
        wishes += [
            (flag, False) for given in run for flag in (*given.setting.flags, given.setting.csi_requested)
        ]
        wishes += [(given.setting.has_data, True) for given in run]
        wishes += [(given.signal.source, Source.NONE) for given in reversed(run)]
        wishes += [(run[0].setting.limit, Setting().limit), (run[0].setting.msg3_limit, Setting().msg3_limit)]
        for _, signal, heard, setting in run:
            flags = (
                signal.release,
                signal.disabled,
                signal.contention_free,
                signal.ccch,
                setting.msg3_elsewhere,
            )
            wishes += [
                (flag, False)
                for flag in (*flags, signal.ndi == 1, heard == Feedback.ACK, heard == Feedback.NONE)
            ]
            wishes += [(setting.random_access, False), (signal.rv, 0), (signal.added, 0)]
        changed = (
            choose(given.setting.limit == run[0].setting.limit, 0, given.setting.limit) for given in run
        )
        return [*wishes, *((limit, 0) for limit in changed), (self.timeline.offset, 0)]

    def gap_offset(self, model: Model) -> int | None:
        """Where a model has the measurement gaps, if it has any."""
        return model(self.timeline.offset) if model(self.timeline.gapped) else None

    def other_signals(self, model: Model, depth: int) -> Term:
        """That some grant differs from a model's."""
        signals = (shape.value.signal for shape in self.inputs[:depth])
        return negate(all_of(*(same(signal, mapped(model, signal)) for signal in signals)))

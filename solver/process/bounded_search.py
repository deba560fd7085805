"""Questions about the process: proved by `induction`, or answered with a shortest run on a timeline."""

from collections.abc import Callable, Iterator
from typing import Any, get_args

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.terms import Feedback, Interruption, Source
from harqcheck.solver.process.cores import CoreSearch
from harqcheck.solver.process.induction import Prover
from harqcheck.solver.process.system import INPUTS, Inputs, System
from harqcheck.solver.process.timelines import GAP_PERIOD, Carried, Timeline, timelines
from harqcheck.solver.queries.backends import GIVEN, Hints, OnlyBounded, Solution
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import Model
from harqcheck.solver.symbolic.shapes import Shape, mapped, same, typed
from harqcheck.solver.symbolic.terms import Sym, all_of, choose, implies, negate, split
from harqcheck.solver.symbolic.variables import Substitution, choice, variable

SHALLOW = 2
"""Round trips that are searched before a proof is tried: most witnesses are that short."""
DEEP = 8
ATTEMPTS = 3
"""Witnesses offered at each depth, in case side effects spoil the plainest."""


def _like(old: Sym, name: str) -> tuple[Term, Term]:
    """A fresh variable of the same kind, and what must be assumed of it."""
    large, cases = split(old)
    return (variable(name, old.boolean), True) if old.boolean or large else choice(name, list(cases))


class Unrolling:
    """The system, step after step, on one timeline."""

    def __init__(self, system: System, timeline: Timeline) -> None:
        self.system, self.timeline = system, timeline
        self.search = CoreSearch(timeline.offset >= 0, timeline.offset < 2 * GAP_PERIOD, mostly_logic=True)
        self.inputs: list[Shape] = []
        self.at: list[Substitution] = []
        self.reaches: list[Term] = []
        """For each occasion, that the run gets there."""
        self._carried = [Carried() for _ in system.viewpoints]

    def grow(self, depth: int) -> None:
        """Unroll to this many occasions."""
        while len(self.at) < depth:
            self._add_occasion(len(self.at))

    def _add_occasion(self, nth: int) -> None:
        system = self.system
        own = [*system.now, *system.choices]
        fresh, typed_fresh = zip(*(_like(old, f"at{nth}!{i}") for i, old in enumerate(own)), strict=True)
        inputs = Shape(Inputs, f"in{nth}", logical=True)
        at = Substitution([*own, *INPUTS.symbols], [*fresh, *inputs.symbols])
        rules = [*typed_fresh, inputs.bounds, at(system.legal)]
        if nth:
            before = self.at[-1]
            follows = same(fresh[: len(system.now)], tuple(map(before, system.next)))
            rules += [self.reaches[-1], before(system.goes_on), follows]
        else:
            rules.append(at(system.start))
        for i, viewpoint in enumerate(system.viewpoints):
            given, process = mapped(at, viewpoint)
            fits, self._carried[i] = self.timeline.extend(nth, given, process, self._carried[i])
            rules.append(fits)
        reaches = variable(f"reaches{nth}", True)
        self.search.assume(implies(reaches, all_of(*rules)))
        self.inputs.append(inputs)
        self.at.append(at)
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

    def solution(self, model: Model, depth: int) -> Solution:
        """A model's run as a trace."""
        run = [typed(mapped(model, shape.value)) for shape in self.inputs[:depth]]
        return Solution(self.timeline.stage(run, self.gap_offset(model)), self.reader(model, depth))

    def gap_offset(self, model: Model) -> int | None:
        """Where a model has the measurement gaps, if it has any."""
        return model(self.timeline.offset) if model(self.timeline.gapped) else None

    def other_signals(self, model: Model, depth: int) -> Term:
        """That some grant differs from a model's."""
        signals = (shape.value.signal for shape in self.inputs[:depth])
        return negate(all_of(*(same(signal, mapped(model, signal)) for signal in signals)))

    def reader(self, model: Model, depth: int) -> Callable[[Term], Any]:
        """Reads terms of the system at the last occasion."""
        return lambda term: model(self.at[depth - 1](term))


class ProcessBackend:
    """The lifted process of an edition. `throughout` narrows the witnesses, and has no say in proofs."""

    def __init__(self, system: System, edition: Edition) -> None:
        self.system, self.edition = system, edition
        self.calls = system.processes[0].judge.calls
        self.narrowed = system.scope.config is not None
        self.prover = Prover(system)
        self.unrollings = [Unrolling(system, timeline) for timeline in timelines(edition, system.scope)]
        self.throughout: Term = True

    def depths(self, first: int, last: int) -> Iterator[tuple[Unrolling, int]]:
        """Each timeline with each depth that lies in round trips `first` to `last`, soonest first."""
        for trip in range(first, last + 1):
            for unrolling in self.unrollings:
                size = max(unrolling.timeline.entity.size, min(unrolling.timeline.repetitions, 2))
                for depth in range((trip - 1) * size + 1, min(trip * size, 2 * DEEP) + 1):
                    yield unrolling, depth

    def _search(self, condition: Term, first: int, last: int) -> Iterator[tuple[Unrolling, int]]:
        for unrolling, depth in self.depths(first, last):
            if unrolling.search.possible(unrolling.at_depth(condition, depth, self.throughout)):
                yield unrolling, depth

    def _places(self, condition: Term) -> Iterator[tuple[Unrolling, int]]:
        if self.prover.excluded(condition):
            return
        for stage in (self._shallow, self._at_the_given_limit, self._deep, self._at_a_long_limit):
            if stage == self._deep and self.prover.never(condition):
                return
            found = False
            for place in stage(condition):
                found = True
                yield place
            if found:
                return
        raise OnlyBounded(DEEP)

    def _shallow(self, condition: Term) -> Iterator[tuple[Unrolling, int]]:
        return self._search(condition, 1, SHALLOW)

    def _deep(self, condition: Term) -> Iterator[tuple[Unrolling, int]]:
        return self._search(condition, SHALLOW + 1, DEEP)

    def _at_the_given_limit(self, condition: Term) -> Iterator[tuple[Unrolling, int]]:
        """A given limit can put a witness too deep to find by a proof that fails, or one depth at a time."""
        config = self.system.scope.config
        if (
            config is not None
            and config.max_harq_tx > DEEP // 2
            and self._can_count(condition, config.max_harq_tx)
        ):
            yield from self._search(condition, SHALLOW + 1, SHALLOW + 1)
            yield from self._around(condition, config.max_harq_tx)

    def _at_a_long_limit(self, condition: Term) -> Iterator[tuple[Unrolling, int]]:
        for limit in () if self.narrowed else get_args(MaxHarqTx):
            if limit >= DEEP and self._can_count(condition, limit):
                yield from self._around(condition, limit)

    def _can_count(self, condition: Term, limit: int) -> bool:
        count = self.system.processes[0].register.now.tx_nb
        return not self.prover.excluded(all_of(condition, count >= limit - 2))

    def _around(self, condition: Term, limit: int) -> Iterator[tuple[Unrolling, int]]:
        """The depths at which a PDU that is resent from the start passes a limit."""
        unrolling, process = self.unrollings[0], self.system.processes[0].register.now
        for depth in range(limit, limit + 2 * unrolling.timeline.entity.size + 1):
            # Keeping to one PDU for most of the way makes the query easy.
            unrolling.grow(depth)
            steady = all_of(
                *(at(process.tx_nb) == i for i, at in enumerate(unrolling.at[1 : limit - 1])),
                *(shape.value.signal.source == Source.NONE for shape in unrolling.inputs[1 : limit - 2]),
            )
            if unrolling.search.possible(unrolling.at_depth(condition, depth, self.throughout), steady):
                yield unrolling, depth

    def meets(self, condition: Term) -> Callable[[Term], Any] | None:
        for unrolling, depth in self._places(condition):
            model = unrolling.search.example(unrolling.at_depth(condition, depth, self.throughout))
            assert model is not None
            return unrolling.reader(model, depth)
        return None

    def solutions(self, condition: Term, hints: Hints | None = None) -> Iterator[Solution]:
        for unrolling, depth in self._places(condition):
            yield from self.solutions_at(unrolling, depth, condition)

    def solutions_within(self, condition: Term, trips: int) -> Iterator[Solution]:
        """Witnesses of at most so many round trips, with no attempt at a proof."""
        for unrolling, depth in () if self.prover.excluded(condition) else self._search(condition, 1, trips):
            yield from self.solutions_at(unrolling, depth, condition)

    def solutions_at(self, unrolling: Unrolling, depth: int, condition: Term) -> Iterator[Solution]:
        """Witnesses of one depth on one timeline, plainest first."""
        met = unrolling.at_depth(condition, depth, self.throughout)
        for _ in range(ATTEMPTS):
            model = unrolling.search.simplest(met, unrolling.wishes(depth))
            if model is None:
                return
            yield unrolling.solution(model, depth)
            met = all_of(met, unrolling.other_signals(model, depth))

    def affected(self, condition: Term) -> list[str]:
        """The operations in which a short run meets it or, if it needs a long one, those not ruled out."""
        everywhere, possible, shown = self.unrollings, list[str](), list[str]()
        if self.narrowed:
            return [GIVEN]
        try:
            for operation in dict.fromkeys(unrolling.timeline.operation for unrolling in everywhere):
                self.unrollings = [
                    unrolling for unrolling in everywhere if unrolling.timeline.operation == operation
                ]
                setting = INPUTS.value.setting
                mode = all_of(
                    setting.bundling == (operation == "bundling"),
                    setting.asynchronous == (operation[0] == "a"),
                )
                if not self.prover.excluded(all_of(condition, mode)):
                    possible.append(operation)
                    if any(self._search(condition, 1, SHALLOW + 2)):
                        shown.append(operation)
        finally:
            self.unrollings = everywhere
        return shown or possible

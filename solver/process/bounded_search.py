"""Questions about the process: proved by `induction`, or answered with a shortest run on a timeline."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, get_args

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.terms import Source
from harqcheck.solver.process.induction import Prover
from harqcheck.solver.process.system import INPUTS, System
from harqcheck.solver.process.timelines import timelines
from harqcheck.solver.process.unrolling import Run, Unrolling, Unrollings
from harqcheck.solver.queries.backends import GIVEN, Hints, OnlyBounded, Solution
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.terms import all_of

SHALLOW = 2
"""Round trips that are searched before a proof is tried: most witnesses are that short."""
DEEP = 8
ATTEMPTS = 3
"""Witnesses offered at each depth, in case side effects spoil the plainest."""


class ProcessBackend:
    """The lifted process of an edition. `throughout` narrows the witnesses, and has no say in proofs."""

    def __init__(self, system: System, edition: Edition, precedents: Precedents | None = None) -> None:
        self.system, self.edition = system, edition
        self.calls = system.processes[0].judge.calls
        self.narrowed = system.scope.config is not None
        self.prover = Prover(system)
        self.unrollings = Unrollings(system, timelines(edition, system.scope), precedents)
        self.throughout: Term = True

    def depths(self, first: int, last: int) -> Iterator[tuple[Unrolling, int]]:
        """Each timeline with each depth that lies in round trips `first` to `last`, soonest first."""
        for trip in range(first, last + 1):
            for unrolling in self.unrollings:
                size = max(unrolling.timeline.entity.size, min(unrolling.timeline.repetitions, 2))
                for depth in range((trip - 1) * size + 1, min(trip * size, 2 * DEEP) + 1):
                    yield unrolling, depth

    def _search(
        self, condition: Term, first: int, last: int, operation: str = ""
    ) -> Iterator[tuple[Unrolling, int]]:
        for unrolling, depth in self.depths(first, last):
            if operation and operation != unrolling.timeline.operation:
                continue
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

    def _any_run(self, condition: Term, places: Iterable[tuple[Unrolling, int]], name: str) -> Run | None:
        """A question's precedent, or else some run in the first of the places where there is one."""
        if run := self.unrollings.recall(name, condition, self.throughout):
            return run
        for unrolling, depth in places:
            model = unrolling.search.example(unrolling.at_depth(condition, depth, self.throughout))
            assert model is not None
            run = Run(unrolling, depth, model)
            self.unrollings.remember(name, run)
            return run
        return None

    def meets(self, condition: Term, name: str = "") -> Callable[[Term], Any] | None:
        run = self._any_run(condition, self._places(condition), name)
        return run and run.unrolling.reader(run.model, run.depth)

    def solutions(self, condition: Term, hints: Hints | None = None, name: str = "") -> Iterator[Solution]:
        if run := self.unrollings.recall(name, condition, self.throughout):
            yield run.unrolling.solution(run.model, run.depth)
        for unrolling, depth in self._places(condition):
            yield from self.solutions_at(unrolling, depth, condition, name)

    def solutions_within(self, condition: Term, trips: int) -> Iterator[Solution]:
        """Witnesses of at most so many round trips, with no attempt at a proof."""
        for unrolling, depth in () if self.prover.excluded(condition) else self._search(condition, 1, trips):
            yield from self.solutions_at(unrolling, depth, condition)

    def solutions_at(
        self, unrolling: Unrolling, depth: int, condition: Term, name: str = ""
    ) -> Iterator[Solution]:
        """Witnesses of one depth on one timeline, plainest first."""
        met = unrolling.at_depth(condition, depth, self.throughout)
        for _ in range(ATTEMPTS):
            model = unrolling.search.simplest(met, unrolling.wishes(depth))
            if model is None:
                return
            self.unrollings.remember(name, Run(unrolling, depth, model))
            yield unrolling.solution(model, depth)
            met = all_of(met, unrolling.other_signals(model, depth))

    def affected(self, condition: Term, name: str = "") -> list[str]:
        """The operations in which a short run meets it or, if it needs a long one, those not ruled out."""
        if self.narrowed:
            return [GIVEN]
        setting, possible, shown = INPUTS.value.setting, list[str](), list[str]()
        for operation in dict.fromkeys(unrolling.timeline.operation for unrolling in self.unrollings):
            mode = all_of(
                setting.bundling == (operation == "bundling"),
                setting.asynchronous == (operation == "asynchronous HARQ"),
            )
            if not self.prover.excluded(all_of(condition, mode)):
                possible.append(operation)
                places = self._search(condition, 1, SHALLOW + 2, operation)
                if self._any_run(condition, places, name and f"{name} in {operation}"):
                    shown.append(operation)
        return shown or possible

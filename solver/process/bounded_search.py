"""Questions about the process: proved by `induction`, or answered with a shortest run on a timeline."""

from collections.abc import Iterable, Iterator
from typing import get_args

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.terms import Source
from harqcheck.solver.process.induction import Prover
from harqcheck.solver.process.runs import DOES_NOT_CHECK, ProcessRun, Runs
from harqcheck.solver.process.system import INPUTS, System
from harqcheck.solver.process.timelines import OPERATIONS, timelines
from harqcheck.solver.process.unrolling import Unrolling
from harqcheck.solver.queries.backends import GIVEN, Hints, OnlyBounded, Solution
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import GaveUp, Model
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
        self.runs = Runs(system, timelines(edition, system.scope), precedents)
        self.unrollings = self.runs.unrollings
        self.throughout: Term = True

    def depths(self, first: int, last: int) -> Iterator[tuple[Unrolling, int]]:
        """Each timeline with each depth that lies in round trips `first` to `last`, soonest first."""
        for trip in range(first, last + 1):
            for unrolling in self.unrollings:
                size = max(unrolling.timeline.entity.size, min(unrolling.timeline.repetitions, 2))
                for depth in range((trip - 1) * size + 1, min(trip * size, 2 * DEEP) + 1):
                    yield unrolling, depth

    def _search(
        self, condition: Term, first: int, last: int, among: list[Unrolling] | None = None
    ) -> Iterator[tuple[Unrolling, int]]:
        for unrolling, depth in self.depths(first, last):
            if among is not None and unrolling not in among:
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

    def _any_run(
        self, condition: Term, places: Iterable[tuple[Unrolling, int]], name: str
    ) -> ProcessRun | None:
        """Some run in the first of the places where there is one."""
        for unrolling, depth in places:
            model = unrolling.search.example(unrolling.at_depth(condition, depth, self.throughout))
            assert model is not None
            run = self.runs.found(unrolling, depth, model, name)
            if not run.occasions[-1](condition):
                raise GaveUp(DOES_NOT_CHECK)
            return run
        return None

    def meets(self, condition: Term, name: str = "") -> Model | None:
        run = self.runs.precedent(name, condition) or self._any_run(condition, self._places(condition), name)
        return run.occasions[-1] if run else None

    def solutions(self, condition: Term, hints: Hints | None = None, name: str = "") -> Iterator[Solution]:
        if run := self.runs.precedent(name, condition, self.throughout):
            yield run.solution()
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
            yield self.runs.found(unrolling, depth, model, name).solution()
            met = all_of(met, unrolling.other_signals(model, depth))

    def affected(self, condition: Term, name: str = "") -> list[str]:
        """The operations in which a short run meets it or, if it needs a long one, those not ruled out."""
        if self.narrowed:
            return [GIVEN]
        possible, shown = list[str](), list[str]()
        for operation in dict.fromkeys(unrolling.timeline.operation for unrolling in self.unrollings):
            question = name and f"{name} in {operation}"
            if self.runs.precedent(question, condition):
                shown.append(operation)
            elif not self.prover.excluded(all_of(condition, OPERATIONS[operation])):
                possible.append(operation)
                places = self._search(condition, 1, SHALLOW + 2, self._worth_searching(condition, operation))
                if self._any_run(condition, places, question):
                    shown.append(operation)
        return shown or possible

    def _worth_searching(self, condition: Term, operation: str) -> list[Unrolling]:
        """The timelines of one kind of operation that have the inputs which a condition needs."""
        return [
            unrolling
            for unrolling in self.unrollings
            if unrolling.timeline.operation == operation
            and not self.prover.excluded(all_of(condition, *unrolling.timeline.always(INPUTS.value)))
        ]

"""Proves that a condition of the process is never met, for all time, with Z3's Horn-clause engine."""

from typing import Any

import z3

from harqcheck.solver.process.system import INPUTS, System
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import LIMITS, GaveUp, Search
from harqcheck.solver.symbolic.terms import all_of, negate, node_of
from harqcheck.solver.symbolic.variables import Substitution, adopt, variable


class Prover:
    """Keeps each invariant that it finds, so that most later questions need no new one."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._step = Search(system.legal)
        self._known: Term = True

    def adopt_inductive(self, guesses: list[Term]) -> None:
        """Keep the largest set of guesses that holds at the start and that every step preserves."""
        system, start = self._system, Search(self._system.start)
        afterwards = Substitution(system.now, system.next)
        kept = [(guess, afterwards(guess)) for guess in guesses if not start.possible(negate(guess))]
        while broken := self._step.example(
            system.goes_on, *(now for now, _ in kept), negate(all_of(*(then for _, then in kept)))
        ):
            kept = [(now, then) for now, then in kept if broken(then)]
        self._learn(all_of(*(now for now, _ in kept)))

    def _learn(self, invariant: Term) -> None:
        self._known = all_of(self._known, invariant)
        self._step.assume(invariant)

    def excluded(self, condition: Term) -> bool:
        """Whether the invariants found so far already rule the condition out."""
        return not self._step.possible(condition)

    def never(self, condition: Term, timeout: float | None = None) -> bool:
        """Whether no run, however long, meets the condition."""
        if self.excluded(condition):
            return True
        invariant = self._invariant(condition, min(timeout or LIMITS.timeout, LIMITS.timeout))
        if invariant is None:
            return False
        self._certify(invariant, condition)
        self._learn(invariant)
        return True

    def _invariant(self, condition: Term, timeout: float) -> Term | None:
        system = self._system
        later = [variable(f"next!{i}", old.boolean) for i, old in enumerate(system.now)]
        now, then = [old.expr for old in system.now], [new.expr for new in later]
        reachable = z3.Function("reachable", *(old.sort() for old in now), z3.BoolSort())
        everything = [*now, *then, *(given.expr for given in INPUTS.symbols)]
        moves = all_of(system.goes_on, *(new == value for new, value in zip(later, system.next, strict=True)))

        def rule(body: Term, head: Any, *premises: Any) -> Any:
            return z3.ForAll(everything, z3.Implies(z3.And(z3.BoolRef(node_of(body).ast), *premises), head))

        engine = z3.SolverFor("HORN")
        engine.set(timeout=max(1, round(timeout * 1000)))
        for option in ("xform.slice", "xform.inline_linear", "xform.inline_eager"):
            engine.set(option, False)
        engine.add(rule(system.start, reachable(*now)))
        engine.add(rule(all_of(self._known, system.legal, moves), reachable(*then), reachable(*now)))
        engine.add(rule(all_of(self._known, system.legal, condition), z3.BoolVal(False), reachable(*now)))
        answer = engine.check()
        if answer == z3.unknown:
            raise GaveUp(engine.reason_unknown())
        return adopt(engine.model().eval(reachable(*now))) if answer == z3.sat else None

    def _certify(self, invariant: Term, condition: Term) -> None:
        """Check the engine's answer with three plain queries."""
        system = self._system
        afterwards = Substitution(system.now, system.next)(invariant)
        if (
            Search(system.start).possible(negate(invariant))
            or self._step.possible(invariant, system.goes_on, negate(afterwards))
            or self._step.possible(invariant, condition)
        ):
            raise GaveUp("the invariant that the solver offered does not check")

"""Proves that a condition of the process is never met, for all time, by an inductive invariant."""

from harqcheck.solver.process.reachability import Frames
from harqcheck.solver.process.system import System
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import GaveUp, Search
from harqcheck.solver.symbolic.terms import all_of, negate
from harqcheck.solver.symbolic.variables import Substitution


class Prover:
    """Keeps each invariant that it finds, so that most later questions need no new one."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._step = Search(system.legal)
        self._known: Term = True
        self._frames: Frames | None = None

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

    def never(self, condition: Term) -> bool:
        """Whether it is proved that no run, however long, meets the condition."""
        if self.excluded(condition):
            return True
        invariant = self._invariant(condition)
        if invariant is None:
            return False
        self._certify(invariant, condition)
        self._learn(invariant)
        return True

    def _invariant(self, condition: Term) -> Term | None:
        if self._frames is None:
            self._frames = Frames(self._system)
        self._frames.assume(self._known)
        return self._frames.invariant_against(condition)

    def _certify(self, invariant: Term, condition: Term) -> None:
        """Check the invariant with three plain queries."""
        system = self._system
        afterwards = Substitution(system.now, system.next)(invariant)
        if (
            Search(system.start).possible(negate(invariant))
            or self._step.possible(invariant, system.goes_on, negate(afterwards))
            or self._step.possible(invariant, condition)
        ):
            raise GaveUp("the invariant that the solver offered does not check")

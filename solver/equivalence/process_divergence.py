"""Two processes on the same inputs, run until they differ on the air."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.model.lte.terms import Request
from harqcheck.solver.equivalence.contrast import Contrast, NamedEdition, differing, hybrid
from harqcheck.solver.process.bounded_search import ATTEMPTS, ProcessBackend
from harqcheck.solver.process.system import Register, System, lifted_process
from harqcheck.solver.process.unrolling import Unrolling
from harqcheck.solver.queries.backends import Solution
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.lifting import can_hold, lift, rules_apart
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.shapes import leaves, same
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, equal, implies, negate
from harqcheck.solver.symbolic.variables import variable
from harqcheck.solver.wording import outcome_in_words

ROUND_TRIPS = 3


class Difference(NamedTuple):
    """One trace, as a finding for each decision that causes it."""

    place: int
    """The number of its timeline and depth, in the order of the search."""
    wishes: list[tuple[bool, int]]
    """For each wish for a plain trace, whether it was refused, and the value that the trace has."""
    findings: dict[str, Result]


RunJobs = Callable[[dict[str, Callable[[], list[Difference]]]], list[list[Difference]]]


class Pair:
    """The product of two processes. `apart` is the first occasion at which an eNB could tell them apart."""

    def __init__(self, one: Edition, other: Edition, scope: Scope) -> None:
        self.processes = processes = [lifted_process(one, "one"), lifted_process(other, "other")]
        registers, air = [], []
        for name, each in zip(("one", "other"), processes, strict=True):
            # Whether the buffer's PDU has yet to be on the air.
            unseen, step = variable(f"{name}!unseen", True), each.step
            fresh = any_of(unseen, step.new)
            registers.append(Register(unseen, False, all_of(fresh, negate(step.on_air), step.process.full)))
            air.append(
                (
                    step.on_air,
                    choose(step.on_air, step.rv, 0),
                    all_of(step.on_air, fresh),
                    all_of(step.on_air, step.granted),
                )
            )
        guesses = [
            equal(*pair) for pair in zip(*(leaves(each.register.now) for each in processes), strict=True)
        ]
        idle = all_of(processes[0].register.now.full, negate(processes[0].register.now.awaiting))
        guesses += [equal(registers[0].now, registers[1].now), *(implies(idle, guess) for guess in guesses)]
        self.differed: dict[Decision[Any, Any], Term] = {}
        for decision in differing(one, other):
            calls = [call for call in processes[0].judge.calls if call.lifted.decision is decision]
            if calls:
                flag, apart = (
                    variable(f"differed!{decision.id}", True),
                    rules_apart(calls[0].lifted, lift(other, decision)),
                )
                self.differed[decision] = any_of(flag, *(call.when(apart) for call in calls))
                registers.append(Register(flag, False, self.differed[decision]))
        decided = [each.judge.decided for each in processes]
        together = all_of(*decided, same(*air))
        self.apart = all_of(any_of(*decided), negate(together))
        self.backend = ProcessBackend(System(scope, processes, registers, together), one)
        self.backend.prover.adopt_inductive([self.backend.system.typed, *guesses])

    def differences(self, one: NamedEdition, other: NamedEdition, part: Term = True) -> Iterator[Difference]:
        """A shortest trace for each set of causes, and each way in which it can show on the air."""
        left = all_of(self.apart, part)
        places = () if self.backend.prover.excluded(left) else self._places()
        for place, (unrolling, depth) in enumerate(places):
            unrolling.grow(depth)
            wishes = unrolling.wishes(depth)
            spoilt: list[Term] = []
            failures = 0
            while failures < ATTEMPTS and (
                model := unrolling.search.simplest(all_of(unrolling.at_depth(left, depth), *spoilt), wishes)
            ):
                solution = self.backend.runs.found(unrolling, depth, model).solution()
                contrast = Contrast(one, other, solution.stimuli)
                if contrast.differs and (causes := contrast.causes()):
                    plainness = [(model(term) != wished, model(term)) for term, wished in wishes]
                    yield Difference(
                        place, plainness, _findings(contrast, causes, unrolling.timeline.operation)
                    )
                    left, failures = all_of(left, negate(self._alike(solution, causes))), 0
                else:
                    spoilt.append(unrolling.other_signals(model, depth))
                    failures += 1

    def differences_at_once(
        self, one: NamedEdition, other: NamedEdition, spread: RunJobs
    ) -> list[Difference]:
        """The same, on several cores. Those that end in different requests are never alike."""
        for unrolling, depth in self._places():
            unrolling.grow(depth)  # Once, before the workers are forked.
        parts = [self.processes[1].step.request == request for request in reversed(Request)]
        parts.append(negate(any_of(*parts)))
        jobs: dict[str, Callable[[], list[Difference]]] = {
            f"the process, part {number}": partial(list, self.differences(one, other, part))
            for number, part in enumerate(parts, 1)
        }
        return sorted(chain(*spread(jobs)), key=lambda found: (found.place, found.wishes))

    def _places(self) -> Iterator[tuple[Unrolling, int]]:
        """Each timeline with each depth, up to the first subframe of the last round trip."""
        for unrolling, depth in self.backend.depths(1, ROUND_TRIPS):
            size = unrolling.timeline.entity.size
            if size == 1 or depth <= size * (ROUND_TRIPS - 1) + 1:
                yield unrolling, depth

    def _alike(self, solution: Solution, causes: list[tuple[Ruling, Ruling]]) -> Term:
        """That a difference has the causes of one that was found, and shows in the same way."""
        flags = (self.differed.get(ruling.decision, False) for ruling, _ in causes)
        shown = (
            term
            for each in self.processes
            for term in (each.judge.decided, each.step.on_air, each.step.request)
        )
        return all_of(*filter(solution.value, flags), *(equal(term, solution.value(term)) for term in shown))


def _name(cause: tuple[Ruling, Ruling]) -> str:
    one, other = ("+".join(name.partition(".")[2] for name in side.clauses) or "none" for side in cause)
    return f"divergence/{cause[0].decision.id}/{one}-vs-{other}"


def _title(cause: tuple[Ruling, Ruling], sides: tuple[NamedEdition, NamedEdition]) -> str:
    says = (
        f"{side.label}: {'left open' if ruling.open else outcome_in_words(ruling.outcome)}"
        for side, ruling in zip(sides, cause, strict=True)
    )
    decision = cause[0].decision
    case = decision.case(cause[0].facts)
    return decision.question + ("" if case == "any" else f" For {case},") + f" {'; '.join(says)}"


def _findings(contrast: Contrast, causes: list[tuple[Ruling, Ruling]], operation: str) -> dict[str, Result]:
    """One trace as a finding for each decision that causes it."""
    return {
        cause[0].decision.id: replace(
            contrast.finding(_name(cause), _title(cause, contrast.sides), causes), configurations=(operation,)
        )
        for cause in causes
    }


def process_differences(
    one: NamedEdition,
    other: NamedEdition,
    scope: Scope,
    spread: RunJobs | None = None,
) -> Iterator[Result]:
    """A shortest trace for each cause of a difference, and a verdict on each decision that caused none.

    With `spread` the search runs on several cores. Without it, each trace is given as soon as it is found.
    """
    unlike = [
        decision
        for decision in differing(one.edition, other.edition)
        if decision in MAC_DECISIONS
        and can_hold(decision, rules_apart(lift(one.edition, decision), lift(other.edition, decision)))
    ]
    if not unlike:
        return
    pair = Pair(one.edition, other.edition, scope)
    blamed, found = set[str](), set[str]()
    differences = pair.differences_at_once(one, other, spread) if spread else pair.differences(one, other)
    for *_, findings in differences:
        blamed.update(findings)
        if new := [finding for finding in findings.values() if finding.id not in found]:
            found.update(finding.id for finding in new)
            yield new[0]
    if found and one.edition.name != other.edition.name:
        text = (
            f"Differences were sought up to the first subframe of round trip {ROUND_TRIPS}, and no further."
        )
        yield Result(
            "equal/process",
            f"No further difference in the HARQ process shows within {ROUND_TRIPS} round trips",
            "bounded",
            text=text,
            depth=ROUND_TRIPS,
        )
    for decision in unlike:
        if decision.id not in blamed:
            yield _verdict(one.edition, other.edition, decision, scope, pair, bool(found))


def _verdict(
    one: Edition, other: Edition, decision: Decision[Any, Any], scope: Scope, whole: Pair, alone: bool
) -> Result:
    clauses = tuple(
        dict.fromkeys(clause.id for edition in (one, other) for clause in edition.in_force[decision.id])
    )
    proof = Result(
        f"equal/{decision.id}", f"{decision.question} No difference reaches the air", "proved", clauses
    )
    pair = Pair(one, hybrid(one, other, [decision]), scope) if alone else whole
    if pair.backend.prover.excluded(pair.apart):
        return proof
    if (
        not alone
        and not any(pair.backend.solutions_within(pair.apart, 2))
        and pair.backend.prover.never(pair.apart)
    ):
        return proof
    title = f"{decision.question} The clauses differ, and the air may too"
    text = f"No trace of up to {ROUND_TRIPS} round trips shows a difference. Longer ones may."
    return replace(proof, title=title, verdict="bounded", text=text, depth=ROUND_TRIPS)

"""The generic queries on a decision: gaps, conflicts, collisions and choices. They know no one clause."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from harqcheck.model.core.clause import Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import finding_id, latitude_id, slug
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.asking import Wanted, ask, blames_the_enb, cut_after, sent_at
from harqcheck.solver.queries.backends import Backend, Hints, Scenario, Solution
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call
from harqcheck.solver.symbolic.lifting import LiftedDecision, can_hold, cases_of
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.wording import answers, outcome_in_words, pusch_in_words, sentence

FlawKind = Literal["gap", "conflict", "settled", "latitude"]
EXTENTS = {"lost in part": True, "lost in whole": False}
"""For a rival that may take only some repetitions: whether any is still sent."""

_OF_A_COLLISION = {
    "gap": "no clause says what is sent",
    "conflict": "the clauses disagree",
    "settled": "the text settles it",
}
_OF_A_QUESTION = {
    "gap": "No clause says",
    "conflict": "The clauses disagree",
    "settled": "One clause overrides others",
}


@dataclass(frozen=True)
class Flaw:
    """One thing to look for in a decision: a kind of flaw in one case, or the choice that a clause leaves."""

    decision: Decision[Any, Any]
    kind: FlawKind
    case: str = ""
    extent: str = ""
    clause: Clause | None = None

    @property
    def finding_kind(self) -> str:
        if self.decision is COLLISION and self.kind in ("gap", "settled"):
            return "collision"
        return "conflict" if self.kind == "settled" else self.kind

    @property
    def id(self) -> str:
        if self.clause is not None:
            return latitude_id(self.clause)
        name = finding_id(self.finding_kind, self.decision.id, self.case)
        return f"{name}/{slug(self.extent or 'settled')}" if self.kind == "settled" else name

    @property
    def title(self) -> str:
        if self.clause is not None:
            return f"Left to the UE: {self.clause.summary.rstrip('.')}"
        if self.decision is COLLISION:
            return f"{sentence(self.case)}: {self.extent or _OF_A_COLLISION[self.kind]}"
        title = f"{self.decision.question} {_OF_A_QUESTION[self.kind]}"
        return title if self.case == "any" else f"{title}, for {self.case}"

    def shows_in(self, ruling: Ruling) -> bool:
        """Whether a concrete ruling has this flaw."""
        if ruling.decision is not self.decision:
            return False
        if self.clause is not None:
            return self.clause in ruling.left_by
        if self.decision.case(ruling.facts) != self.case:
            return False
        if self.kind != "settled":
            return ruling.open == self.kind
        return ruling.open not in ("gap", "conflict") and (
            self.decision is COLLISION or bool(ruling.overridden)
        )


def by_decision(calls: list[Call]) -> dict[Decision[Any, Any], list[Call]]:
    """Calls, grouped."""
    groups: dict[Decision[Any, Any], list[Call]] = {}
    for call in calls:
        groups.setdefault(call.lifted.decision, []).append(call)
    return groups


def possible_flaws(lifted: LiftedDecision) -> Iterator[tuple[Flaw, Term]]:
    """Each flaw that some facts within the declared ranges have, with the condition on those facts."""
    decision = lifted.decision
    settled = all_of(negate(lifted.open), decision is COLLISION or lifted.overruled)
    kinds: dict[FlawKind, Term] = {"gap": lifted.gap, "conflict": lifted.conflict, "settled": settled}
    for kind, condition in kinds.items():
        for case, in_case in cases_of(decision).items() if can_hold(decision, condition) else ():
            if can_hold(decision, both := all_of(condition, in_case)):
                yield from ((Flaw(decision, kind, case, extent), both) for extent in _extents(kind, case))
    for clause, says in lifted.standing.items():
        if can_hold(decision, chosen := all_of(says, lifted.latitude)):
            yield Flaw(decision, "latitude", clause=clause), chosen


def _extents(kind: FlawKind, case: str) -> list[str]:
    partly = any(rival.by_prb and case.endswith(rival.name) for rival in CLAIMANTS.values())
    return list(EXTENTS) if kind == "settled" and partly else [""]


def is_wanted(flaw: Flaw, wanted: Wanted) -> bool:
    """Whether a flaw is asked for, or could stand in the way of a proof that is."""
    return wanted(flaw.id) or (flaw.kind != "settled" and wanted(f"decided/{flaw.decision.id}"))


def flaws(backend: Backend, wanted: Wanted) -> Iterator[tuple[Flaw, Result]]:
    """Every flaw that the back end cannot rule out. A settled one that no trace shows is left out."""
    for calls in by_decision(backend.calls).values():
        for flaw, formal in possible_flaws(calls[0].lifted):
            result = _examine(backend, calls, flaw, formal) if is_wanted(flaw, wanted) else None
            if result and (flaw.kind != "settled" or result.verdict != "bounded"):
                yield flaw, result


def _examine(backend: Backend, calls: list[Call], flaw: Flaw, formal: Term) -> Result | None:
    consequence = Consequence.UNDEFINED if flaw.kind in ("gap", "conflict") else Consequence.SETTLED
    cited = tuple(clause.id for clause in calls[0].lifted.clauses) if flaw.kind == "gap" else ()
    blank = Result(flaw.id, flaw.title, "finding", cited, flaw.finding_kind, consequence)
    condition = any_of(*(call.when(formal) for call in calls))
    result = ask(
        backend, blank, condition, partial(_confirm, backend.edition, blank, flaw), hints_for(flaw.clause)
    )
    if result and result.verdict == "finding" and flaw.kind == "gap" and isinstance(backend, Scenario):
        names = flaw.decision.listed
        rows = (
            backend.search.every(condition, [getattr(calls[0].facts, name) for name in names])
            if names
            else ()
        )
        return replace(result, values=tuple(dict(zip(names, row, strict=True)) for row in sorted(rows)))
    return result


def hints_for(clause: Clause | None) -> Hints | None:
    """A clause's own examples, if it has any."""
    if clause is None or (examples := clause.examples) is None:
        return None
    return lambda build, facts: examples(build)


def _confirm(edition: Edition, blank: Result, flaw: Flaw, solution: Solution) -> Result | None:
    run = simulate(solution.stimuli.trace, edition, explain=True)
    rulings = [ruling for ruling in run.rulings if flaw.shows_in(ruling)]
    if not rulings or blames_the_enb(run):
        return None
    if flaw.extent and any(turn.step.on_air for turn in run.turns) != EXTENTS[flaw.extent]:
        return None
    # Of the two sides of a collision, the one that gives way tells more.
    ruling = max(rulings, key=lambda each: each.outcome) if flaw.decision is COLLISION else rulings[0]
    trace, t, cell = cut_after(run, ruling, solution.stimuli)
    answered = simulate(trace, edition).trace
    note, text = _in_words(
        edition, flaw, ruling, f"sends {pusch_in_words(sent_at(answered, t, cell))} at t={t}"
    )
    clauses = (flaw.clause.id,) if flaw.clause else (*ruling.overridden, *ruling.clauses)
    return replace(
        blank, clauses=clauses or blank.clauses, text=text, witnesses=(Witness(answered, t, cell, note),)
    )


def _in_words(edition: Edition, flaw: Flaw, ruling: Ruling, sends: str) -> tuple[str, str]:
    """A note for the timeline, and the finding's text."""
    if flaw.clause is not None:
        return (
            "the UE has a choice",
            f"By {flaw.clause.cite}, right UEs may differ here. The simulated UE {sends}.",
        )
    if flaw.kind == "gap" and ruling.left_by:
        return (
            "the text does not say",
            f"No clause applies here. The model assumes: {ruling.left_by[0].summary}",
        )
    if flaw.kind == "gap" and not ruling.frees:
        return (
            "the text does not say",
            f"No clause applies here. The model assumes: {outcome_in_words(ruling.outcome)}.",
        )
    if flaw.kind == "gap":
        return (
            "the text does not say what is sent",
            f"No clause applies here, so UEs may differ. The simulated UE {sends}.",
        )
    says = answers(edition, ruling, (*ruling.overridden, *ruling.clauses))
    if flaw.kind == "conflict":
        return "the clauses disagree", f"{says} The simulated UE follows the first."
    return outcome_in_words(ruling.outcome), f"{says} The UE {sends}."

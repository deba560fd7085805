"""The generic queries on a decision: gaps, conflicts, collisions and choices. They know no one clause."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from harqcheck.model.core.clause import CLAUSES, Clause, Decision, Scope
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.excuses import FindingClass
from harqcheck.model.core.open_points import finding_id, latitude_id, slug
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.asking import Wanted, ask, blames_the_enb, classify, cut_after, sent_at
from harqcheck.solver.queries.backends import Backend, Hints, Scenario, Solution
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call
from harqcheck.solver.symbolic.lifting import LiftedDecision, can_hold, cases_of, lift_excuse
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.wording import (
    answer_in_words,
    answers,
    cited,
    clauses_named,
    continued,
    listed,
    pusch_in_words,
    quoted,
    sentence,
)

FlawKind = Literal["gap", "conflict", "settled", "latitude"]
EXTENTS = {"lost in part": True, "lost in whole": False}
"""For a rival that may take only some repetitions: whether any is still sent."""

_OF_A_COLLISION = {
    "gap": "no rule covers it",
    "conflict": "the clauses disagree",
    "settled": "the text settles it",
}
_OF_A_QUESTION = {
    "gap": "No rule says",
    "conflict": "The clauses disagree",
    "settled": "One clause overrides others",
}
_NOTES = {
    "gap": "no rule applies",
    "conflict": "the clauses disagree",
    "settled": "the text decides",
    "latitude": "either behaviour is accepted",
}
_WHAT_IS_OPEN: dict[Scope, str] = {
    "process": "UEs that follow the text may send different things, so the eNB cannot know what to receive.",
    "silence": "A UE that follows the text may send or not, so the eNB cannot know what to receive.",
    "csi": "The eNB cannot know whether a PUSCH has the report, and so how its data is rate-matched.",
    "precoding": "The eNB cannot know the layers and the precoder, which it needs to receive the PUSCH.",
    "scrambling": "The eNB cannot know with which RNTI to descramble the PUSCH.",
    "feedback": "The UE may take the feedback on one PUSCH for that on another.",
    "size": "The UE has no size for the block, so it may send nothing, or one that the eNB cannot decode.",
    "nothing": "Nothing changes on the air, but an implementer has to guess.",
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
    def declared_class(self) -> FindingClass:
        """Its class before any excuse is asked."""
        if self.clause is not None:
            return self.clause.finding_class
        return "intended" if self.kind == "settled" else "defect"

    @property
    def id(self) -> str:
        if self.clause is not None:
            return latitude_id(self.clause)
        name = finding_id(self.finding_kind, self.decision.id, self.case)
        return f"{name}/{slug(self.extent or 'settled')}" if self.kind == "settled" else name

    @property
    def title(self) -> str:
        if self.clause is not None:
            return ("" if self.clause.grounds else "Left to the UE: ") + self.clause.summary.rstrip(".")
        if self.decision is COLLISION:
            return f"{sentence(self.case)}: {self.extent or _OF_A_COLLISION[self.kind]}"
        question = self.decision.question
        if self.case != "any":
            question = f"For {self.case}: {continued(question)}"
        return f"{question} {_OF_A_QUESTION[self.kind]}"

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
    # What a patch's own clause settles is no news to its author.
    patched = any_of(*(says for clause, says in lifted.standing.items() if clause.id not in CLAUSES))
    settled = all_of(negate(lifted.open), negate(patched), decision is COLLISION or lifted.overruled)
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
    lifted = calls[0].lifted
    silent = tuple(clause.id for clause in lifted.clauses) if flaw.kind == "gap" else ()
    blank = Result(flaw.id, flaw.title, "finding", silent, flaw.finding_kind)
    condition, confirm = _met(calls, formal), partial(_confirm, backend.edition, flaw)
    if flaw.declared_class != "defect":
        blank = replace(blank, finding_class=flaw.declared_class)
        return ask(backend, blank, condition, partial(confirm, blank), hints_for(flaw.clause))
    on_facts = {
        excuse: lift_excuse(flaw.decision, excuse) for excuse in backend.edition.excuses_of(flaw.decision)
    }
    relevant = {
        excuse: _met(calls, formal, applies)
        for excuse, applies in on_facts.items()
        if can_hold(flaw.decision, all_of(formal, applies))
    }
    result = classify(backend, blank, condition, relevant, confirm, hints_for(flaw.clause))
    names = flaw.decision.listed
    if result and result.verdict == "finding" and names and isinstance(backend, Scenario):
        rows = backend.search.every(condition, [getattr(calls[0].facts, name) for name in names])
        return replace(result, values=tuple(dict(zip(names, row, strict=True)) for row in sorted(rows)))
    return result


def _met(calls: list[Call], *formal: Term) -> Term:
    return any_of(*(call.when(*formal) for call in calls))


def hints_for(clause: Clause | None) -> Hints | None:
    """A clause's own examples, if it has any."""
    if clause is None or (examples := clause.examples) is None:
        return None
    return lambda build, facts: examples(build)


def _confirm(edition: Edition, flaw: Flaw, blank: Result, solution: Solution) -> Result | None:
    run = simulate(solution.stimuli.trace, edition, explain=True)
    rulings = [ruling for ruling in run.rulings if flaw.shows_in(ruling)]
    if blank.finding_class == "defect":
        excuses = [each for each in edition.excuses_of(flaw.decision) if each.finding_class != "defect"]
        rulings = [
            ruling for ruling in rulings if not any(excuse.applies(ruling.facts) for excuse in excuses)
        ]
    if not rulings or (blames_the_enb(run) and not rulings[0].breaks):
        return None
    if flaw.extent and any(turn.step.on_air for turn in run.turns) != EXTENTS[flaw.extent]:
        return None
    # Of the two sides of a collision, the one that gives way tells more.
    ruling = max(rulings, key=lambda each: each.outcome) if flaw.decision is COLLISION else rulings[0]
    trace, t, cell = cut_after(run, ruling, solution.stimuli)
    answered = simulate(trace, edition).trace
    text = _what_the_text_says(edition, flaw, ruling)
    if any(turn.occasion.t == t for turn in run.turns):
        text += f" At t={t} the simulated UE sends {pusch_in_words(sent_at(answered, t, cell))}."
    clauses = (flaw.clause.id,) if flaw.clause else (*ruling.overridden, *ruling.clauses)
    witness = Witness(answered, t, cell, _NOTES[flaw.kind])
    found = replace(blank, clauses=clauses or blank.clauses, text=text, witnesses=(witness,))
    return _with_outcome(found, edition, flaw, ruling)


def _with_outcome(found: Result, edition: Edition, flaw: Flaw, ruling: Ruling) -> Result:
    """Add why a hole in the text matters, or else where the text decides."""
    if flaw.kind in ("gap", "conflict") and found.finding_class == "intended":
        title = f"{found.title}, but another clause settles it"
        return replace(found, title=title, consequence=Consequence.ELSEWHERE)
    if flaw.clause is not None and flaw.clause.grounds:
        found = replace(found, grounds=cited(flaw.clause.grounds, flaw.clause.cite))
    if found.finding_class != "intended":
        consequence = Consequence.UNDEFINED if ruling.frees else Consequence.UNSEEN
        return replace(found, text=f"{found.text}\n{_WHAT_IS_OPEN[ruling.scope]}", consequence=consequence)
    if found.grounds:
        return found
    deciding = [flaw.clause] if flaw.clause else clauses_named(edition, ruling.clauses)
    does = "leaves the choice to the UE" if ruling.open == "latitude" else "decides it"
    return replace(found, grounds=f"The text {does}, in {listed(clause.cite for clause in deciding)}.")


def _what_the_text_says(edition: Edition, flaw: Flaw, ruling: Ruling) -> str:
    if flaw.clause is not None:
        return "A check accepts either behaviour here." if flaw.clause.grounds else quoted(flaw.clause)
    if flaw.kind != "gap":
        return answers(edition, ruling, (*ruling.overridden, *ruling.clauses))
    places = listed(sorted({clause.cite for clause in edition.in_force[flaw.decision.id]}))
    silence = f"No rule of {places} covers this." if places else "No rule covers this."
    if flaw.decision is COLLISION:
        silence = CLAIMANTS[ruling.facts.rival].unsettled
    if ruling.left_by:
        return f"{silence} The model assumes that {continued(ruling.left_by[0].summary)}"
    if not ruling.frees:
        return f"{silence} The model assumes that {answer_in_words(ruling, ruling.outcome)}."
    return silence

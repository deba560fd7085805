"""The generic queries over decisions: gaps, conflicts and collisions. They know nothing of any one clause."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import finding_id, slug
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.collisions import COLLISION
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.asking import Wanted, ask, sent_at
from harqcheck.solver.queries.backends import Example, SceneWorld, World
from harqcheck.solver.queries.scene import Extent
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call
from harqcheck.solver.symbolic.lifting import can_hold, cases_of
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.wording import answers, outcome_in_words, pusch_in_words, sentence

SETTLED = "settled"


def by_decision(calls: list[Call]) -> dict[Decision[Any, Any], list[Call]]:
    """Calls, grouped."""
    groups: dict[Decision[Any, Any], list[Call]] = {}
    for call in calls:
        groups.setdefault(call.lifted.decision, []).append(call)
    return groups


def asks_about(wanted: Wanted, decision: Decision[Any, Any]) -> bool:
    """Whether any result on a decision may be wanted."""
    kinds, ends = ("gap", "conflict", "collision"), ("", *(f"/{slug(end)}" for end in (SETTLED, *Extent)))
    names = (
        finding_id(kind, decision.id, case) + end
        for case in cases_of(decision)
        for kind in kinds
        for end in ends
    )
    return wanted(f"decided/{decision.id}") or any(map(wanted, names))


def flaws(world: World, wanted: Wanted, extents: dict[Extent, Term]) -> Iterator[Result]:
    """Every gap, conflict and collision that the world reaches, one for each case of each decision."""
    for decision, calls in by_decision(world.calls).items():
        if not asks_about(wanted, decision):
            continue
        lifted = calls[0].lifted
        settled = all_of(negate(lifted.open), True if decision is COLLISION else lifted.overruled)
        for flaw, formal in (("gap", lifted.gap), ("conflict", lifted.conflict), (SETTLED, settled)):
            if not can_hold(decision, formal):
                continue
            for case, in_case in cases_of(decision).items():
                if can_hold(decision, all_of(formal, in_case)):
                    condition = any_of(*(call.when(formal, in_case) for call in calls))
                    yield from _findings(world, wanted, calls, flaw, case, condition, extents)


def _findings(
    world: World,
    wanted: Wanted,
    calls: list[Call],
    flaw: str,
    case: str,
    condition: Term,
    extents: dict[Extent, Term],
) -> Iterator[Result]:
    decision = calls[0].lifted.decision
    kind = (
        "collision"
        if decision is COLLISION and flaw != "conflict"
        else "gap"
        if flaw == "gap"
        else "conflict"
    )
    name = finding_id(kind, decision.id, case)
    met: dict[str, Term] = {
        extent: term
        for extent, term in extents.items()
        if flaw == SETTLED and world.meets(all_of(condition, term))
    }
    for extent, term in (met or {"": True}).items():
        result_id = f"{name}/{slug(extent or SETTLED)}" if flaw == SETTLED else name
        if not wanted(result_id) and not (flaw != SETTLED and wanted(f"decided/{decision.id}")):
            continue
        consequence = Consequence.SETTLED if flaw == SETTLED else Consequence.UNDEFINED
        cited = tuple(clause.id for clause in calls[0].lifted.clauses) if flaw == "gap" else ()
        blank = Result(result_id, _title(decision, flaw, case, extent), "finding", cited, kind, consequence)
        confirm = partial(_confirm, world.edition, blank, decision, flaw, case, extent)
        result = ask(world, blank, all_of(condition, term), confirm)
        if (
            result
            and result.verdict == "finding"
            and flaw == "gap"
            and decision.listed
            and isinstance(world, SceneWorld)
        ):
            result = replace(result, values=_listed(world, calls, case))
        if result and result.verdict == "bounded" and flaw == SETTLED:
            continue
        if result:
            yield result


def _title(decision: Decision[Any, Any], flaw: str, case: str, extent: str) -> str:
    if decision is COLLISION:
        says = {
            "gap": "no clause says what is sent",
            "conflict": "the clauses disagree",
            SETTLED: "the text settles it",
        }
        return f"{sentence(case)}: {extent or says[flaw]}"
    says = {
        "gap": "No clause says",
        "conflict": "The clauses disagree",
        SETTLED: "One clause overrides others",
    }
    return f"{decision.question} {says[flaw]}" + ("" if case == "any" else f", for {case}")


def _shows(ruling: Ruling, flaw: str) -> bool:
    if flaw != SETTLED:
        return ruling.open == flaw
    return ruling.open in (None, "divergence") and (ruling.decision is COLLISION or bool(ruling.overridden))


def _confirm(
    edition: Edition,
    blank: Result,
    decision: Decision[Any, Any],
    flaw: str,
    case: str,
    extent: str,
    example: Example,
) -> Result | None:
    if example.staged is None:
        return None
    trace, t, cell = example.staged
    run = simulate(trace, edition, explain=True)
    rulings = [
        r
        for r in run.rulings
        if r.decision is decision and _shows(r, flaw) and decision.case(r.facts) == case
    ]
    if not rulings:
        return None
    if extent and any(turn.step.on_air for turn in run.turns) == (extent == Extent.WHOLE):
        return None
    # Of the two sides of a collision, the one that gives way tells more.
    ruling = max(rulings, key=lambda r: r.outcome) if decision is COLLISION else rulings[0]
    clauses = (*ruling.overridden, *ruling.clauses)
    sends = pusch_in_words(sent_at(run.trace, t, cell))
    if flaw == "gap":
        note = "the text does not say what is sent"
        text = f"No clause applies here, so UEs may differ. The simulated UE sends {sends} at t={t}."
    elif flaw == "conflict":
        note = "the clauses disagree"
        text = f"{answers(edition, ruling, clauses)} The simulated UE follows the first."
    else:
        note = outcome_in_words(ruling.outcome)
        text = f"{answers(edition, ruling, clauses)} At t={t} the UE sends {sends}."
    return replace(
        blank, clauses=clauses or blank.clauses, text=text, witnesses=(Witness(run.trace, t, cell, note),)
    )


def _listed(world: SceneWorld, calls: list[Call], case: str) -> tuple[dict[str, int], ...]:
    lifted = calls[0].lifted
    names = lifted.decision.listed
    found: set[tuple[int, ...]] = set()
    for call in calls:
        condition = call.when(lifted.gap, cases_of(lifted.decision)[case])
        found.update(world.search.every(condition, [getattr(call.facts, name) for name in names]))
    return tuple(dict(zip(names, values, strict=True)) for values in sorted(found))

"""Holds a world to the properties: a proof with a reachable premise, or a violation for each cause."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import finding_id
from harqcheck.model.core.property import Property, one_case
from harqcheck.model.core.rules import Rules, rules_of
from harqcheck.model.ue.routing import NOT_UPLINK
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.spec.runtime import Onlooker
from harqcheck.properties.spec.timing_laws import EVERY_SUBFRAME, Flight
from harqcheck.solver.queries.asking import Wanted, ask, sent_at
from harqcheck.solver.queries.backends import Example, OnlyBounded, SceneWorld, World
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.paths import by_name, follow
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.terms import all_of, negate, truth
from harqcheck.solver.wording import pusch_in_words


class Lifted(NamedTuple):
    """A property on a world's variables."""

    premise: Term
    holds: Term
    cases: dict[str, Term]


def proof_id(stated: Property[Any]) -> str:
    """The id of a property's proof."""
    return f"property/{stated.id}"


def asks_for(wanted: Wanted, stated: Property[Any]) -> bool:
    """Whether any result of a property may be wanted."""
    name = finding_id(stated.kind, stated.id, "any")
    names = proof_id(stated), f"unreachable/premise/{stated.id}", name
    return any(map(wanted, names)) or (stated.case is not one_case and wanted.some_of(f"{name}/"))


def applicable(catalogue: list[Property[Any]], edition: Edition) -> list[Property[Any]]:
    """The properties that an edition is held to."""
    return [stated for stated in catalogue if edition.name in stated.editions]


def lift_property(judge: SymbolicJudge, stated: Property[Any], subject: Any) -> Lifted:
    """Run a property's statement and cases symbolically."""
    premise, holds = judge.run(stated.statement, subject)
    cases = by_name(follow(judge.search, lambda: stated.case(subject)))
    return Lifted(premise, True if holds is None else truth(holds), cases)


def examine(
    world: World,
    stated: Property[Any],
    wanted: Wanted,
    lift: Callable[[], Lifted],
    confirm: Callable[[Result, str, Example], Result | None],
) -> Iterator[Result]:
    """A property's violations in a world or else, if its premise is reached there, its proof."""
    in_force = world.edition.in_force
    clauses = tuple(clause.id for decision in stated.decisions for clause in in_force[decision])
    proof = Result(proof_id(stated), stated.title, "proved", clauses)
    consequence = Consequence.HARMFUL if stated.harmful else Consequence.SETTLED
    if not asks_for(wanted, stated):
        return
    lifted = lift()
    ids = {case: finding_id(stated.kind, stated.id, case) for case in lifted.cases}
    if not any(map(wanted, (proof.id, f"unreachable/premise/{stated.id}", *ids.values()))):
        return
    results = []
    for case, in_case in lifted.cases.items():
        title = stated.failure + ("" if case == "any" else f": {case}")
        blank = Result(ids[case], title, "finding", clauses, stated.kind, consequence)
        condition = all_of(lifted.premise, negate(lifted.holds), in_case)
        if result := ask(world, blank, condition, partial(confirm, blank, case)):
            results.append(result)
    findings = [result for result in results if result.verdict == "finding"]
    yield from findings
    doubts = [result for result in results if result.verdict == "unknown" or not findings]
    try:
        if doubts:
            worst = max(doubts, key=lambda result: result.verdict == "unknown")
            yield replace(
                proof, verdict=worst.verdict, text=f"{worst.title}. {worst.text}", depth=worst.depth
            )
        elif findings:
            # It tells the merge that a proof from another world does not stand.
            yield replace(proof, verdict="finding")
        elif world.meets(lifted.premise):
            yield proof
    except GaveUp as error:
        yield replace(proof, verdict="unknown", text=f"The solver gave up on its premise ({error}).")
    except OnlyBounded:
        return


def hold_to_laws(world: SceneWorld, wanted: Wanted) -> Iterator[Result]:
    """The timing laws, in one scene."""
    for stated in applicable(world.scene.laws, world.edition) if world.sent else ():
        yield from examine(
            world, stated, wanted, partial(_lift_law, world, stated), partial(_replay_law, world, stated)
        )


def _lift_law(world: SceneWorld, stated: Property[Flight]) -> Lifted:
    world.afresh()
    judge = world.before_sequel.fork()
    decided = judge.decided
    lifted = lift_property(judge, stated, Flight(judge, world.p.setup.cell, *world.sent))
    # A law about the tables does not hold where they leave its question open.
    return Lifted(
        all_of(world.sends, decided, lifted.premise), all_of(lifted.holds, judge.decided), lifted.cases
    )


def _replay_law(
    world: SceneWorld, stated: Property[Flight], blank: Result, case: str, example: Example
) -> Result | None:
    values, rules = typed(mapped(example.value, world.p)), rules_of(world.edition)
    sent = world.scene.play(rules, values)
    if sent is None:
        return None

    def judged(judge: Rules) -> bool | None:
        return stated.statement(Flight(judge, values.setup.cell, *sent))

    holds, rulings, undecided = rules.logged(judged, ())
    if holds is None or (holds and not undecided):
        return None
    text = _should(stated)
    used = tuple(dict.fromkeys(name for ruling in rulings for name in ruling.clauses))
    if stated.kind == "unreachable" or example.staged is None:
        return replace(
            blank, text=f"{text} {_where(values, sent.other if stated.kind == 'unreachable' else sent.t)}"
        )
    trace, t, cell = example.staged
    run = simulate(trace, world.edition, explain=True)
    refused = any(point.id == NOT_UPLINK.id for point in run.points)
    if not refused and not any(turn.occasion.t == t and turn.step.sent for turn in run.turns):
        return None
    if stated not in EVERY_SUBFRAME:
        used = tuple(
            dict.fromkeys(n for r in run.rulings if r.decision.id in stated.decisions for n in r.clauses)
        )
    text += f" It does not for the PUSCH at t={t}" + (", which the UE cannot send." if refused else ".")
    return replace(
        blank,
        clauses=used or blank.clauses,
        text=text,
        witnesses=(Witness(run.trace, t, cell, stated.failure),),
    )


def _should(stated: Property[Any]) -> str:
    return f'What should hold is "{stated.title}" ({stated.cite}).'


def _where(values: Any, t: int) -> str:
    cell = values.setup.cell
    own = f"TDD configuration {cell.config}" if cell.tdd else "FDD"
    scheduler = f"TDD configuration {cell.scheduler_config}" if cell.scheduler_tdd else "FDD"
    return f"It does not, for one, in subframe {t % 10} of {own}" + (
        f" scheduled from {scheduler}." if cell.cross_scheduled else "."
    )


def replay_invariant(
    edition: Edition, stated: Property[Any], blank: Result, case: str, example: Example
) -> Result | None:
    """Run a witness on the concrete UE, under the run-time check of the same property."""
    assert example.staged is not None
    trace, t, cell = example.staged
    run = simulate(trace, edition, explain=True)
    onlooker = Onlooker(trace.header.config, edition)
    for turn in run.turns:
        onlooker(turn)
    if (stated.id, False, case, t, cell) not in onlooker.outcomes:
        return None
    rulings = [ruling for turn in run.turns if turn.occasion.t == t for ruling in turn.rulings]
    used = tuple(
        dict.fromkeys(name for r in rulings if r.decision.id in stated.decisions for name in r.clauses)
    )
    sends = pusch_in_words(sent_at(run.trace, t, cell))
    text = f"{_should(stated)} A UE that follows the text breaks this at t={t}, where it sends {sends}."
    return replace(blank, clauses=used, text=text, witnesses=(Witness(run.trace, t, cell, blank.title),))

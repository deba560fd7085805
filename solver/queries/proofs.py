"""Holds a back end to the properties: a proof with a reachable premise, or a violation for each cause."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.excuses import Excuse
from harqcheck.model.core.open_points import finding_id
from harqcheck.model.core.property import Property, one_case
from harqcheck.model.lte.mac.history import History, Seen, history_after
from harqcheck.model.lte.mac.state import Process, Signal
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.simulate import simulate
from harqcheck.model.ue.ue import Turn
from harqcheck.solver.queries.asking import Wanted, classify, sent_at
from harqcheck.solver.queries.backends import Backend, OnlyBounded, Solution
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.lifting import lifting
from harqcheck.solver.symbolic.paths import by_name, follow
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.terms import all_of, negate, truth
from harqcheck.solver.wording import clauses_named, continued, pusch_in_words, quoted

BROKEN = "the property is broken"
HARM = ", so data can be lost, or the UE can do other than the eNB expects"


class LiftedProperty(NamedTuple):
    """A property on a back end's variables."""

    premise: Term
    holds: Term
    cases: dict[str, Term]
    excuses: dict[Excuse, Term]


def proof_id(stated: Property[Any]) -> str:
    """The id of a property's proof."""
    return f"property/{stated.id}"


def asks_for(wanted: Wanted, stated: Property[Any]) -> bool:
    """Whether any result of a property may be wanted."""
    name = finding_id(stated.kind, stated.id, "any")
    names = proof_id(stated), f"unreachable/premise/{stated.id}", name
    return any(map(wanted, names)) or (stated.case is not one_case and wanted.some_of(f"{name}/"))


def lift_property(judge: SymbolicJudge, stated: Property[Any], subject: Any) -> LiftedProperty:
    """Run a property's statement and cases symbolically."""
    with lifting(stated.statement, f"the property {stated.id}"):
        premise, holds = judge.run(stated.statement, subject)
        cases = by_name(follow(judge.search, lambda: stated.case(subject)))
    excuses = {excuse: truth(judge.run(excuse.applies, subject).value) for excuse in stated.excuses}
    return LiftedProperty(premise, True if holds is None else truth(holds), cases, excuses)


def examine(
    backend: Backend,
    stated: Property[Any],
    wanted: Wanted,
    lift: Callable[[], LiftedProperty],
    confirm: Callable[[Result, str, Solution], Result | None],
) -> Iterator[Result]:
    """A property's violations in a back end or else, if its premise is reached there, its proof."""
    in_force = backend.edition.in_force
    clauses = tuple(clause.id for decision in stated.decisions for clause in in_force[decision])
    proof = Result(proof_id(stated), stated.title, "proved", clauses)
    consequence = Consequence.HARMFUL if stated.harmful else None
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
        if result := classify(backend, blank, condition, lifted.excuses, partial(_in_case, confirm, case)):
            results.append(result)
    yield from results
    yield from _verdict(backend, proof, lifted.premise, results)


def _in_case(
    confirm: Callable[[Result, str, Solution], Result | None], case: str, blank: Result, solution: Solution
) -> Result | None:
    return confirm(blank, case, solution)


def _verdict(backend: Backend, proof: Result, premise: Term, results: list[Result]) -> Iterator[Result]:
    """What becomes of a property's proof, given the results of the search for its violations."""
    if results:
        # One that is a finding tells the merge that a proof from another back end does not stand.
        worst = min(results, key=lambda result: ("unknown", "finding", "bounded").index(result.verdict))
        yield replace(proof, verdict=worst.verdict, text=f"{worst.title}. {worst.text}", depth=worst.depth)
        return
    try:
        if backend.meets(premise, f"the premise of {proof.id}"):
            yield proof
    except GaveUp as error:
        yield replace(proof, verdict="unknown", text=f"The solver gave up on its premise ({error}).")
    except OnlyBounded:
        return


def what_should_hold(stated: Property[Any]) -> str:
    """A property with its source, as a sentence."""
    return f"From {stated.cite} one would expect that {continued(stated.title)}."


def what_is_required(edition: Edition, clauses: Iterable[str]) -> str:
    """What some clauses require, a sentence each."""
    return " ".join(map(quoted, clauses_named(edition, clauses)))


def replay_invariant(
    edition: Edition, stated: Property[Any], blank: Result, case: str, solution: Solution
) -> Result | None:
    """Run a witness on the concrete UE, and hold that to the same statement."""
    trace, t, cell = solution.stimuli
    run = simulate(trace, edition, explain=True)
    broken = (
        turn.occasion
        for turn, seen in observed(run.turns)
        if stated.statement(seen) is False and stated.case(seen) == case
    )
    if not any((occasion.t, occasion.process.entity.index) == (t, cell) for occasion in broken):
        return None
    rulings = [ruling for turn in run.turns if turn.occasion.t == t for ruling in turn.rulings]
    used = tuple(
        dict.fromkeys(name for r in rulings if r.decision.id in stated.decisions for name in r.clauses)
    )
    sends = pusch_in_words(sent_at(run.trace, t, cell))
    text = (
        f"{what_is_required(edition, used)} So at t={t} the UE sends {sends}.\n"
        f"{what_should_hold(stated)} That does not hold here{HARM if stated.harmful else ''}."
    )
    return replace(blank, clauses=used, text=text.strip(), witnesses=(Witness(run.trace, t, cell, BROKEN),))


def observed(turns: Iterable[Turn]) -> Iterator[tuple[Turn, Seen]]:
    """Each turn of a UE as the invariants see it."""
    histories: dict[HarqProcess, tuple[History, Process]] = {}
    for turn in turns:
        occasion, done = turn.occasion, turn.step
        past, left = histories.get(occasion.process, (History(), Process()))
        if turn.before != left:
            past = past.interrupted(turn.before.full)
        signal = occasion.signal if done.processed else Signal()
        seen = Seen(past, signal, occasion.heard, turn.setting, done, turn.before.full and not done.new)
        yield turn, seen
        # An empty process is not stepped, so no later occasion will tell the history that it is over.
        history = history_after(seen)
        histories[occasion.process] = (
            history._replace(on_air=history.on_air and done.process.full),
            done.process,
        )

"""A conformance suite: traces, found by the solver, that between them reach every clause and table cell."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.format.codec import config_dict
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.terms import Request, Source
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.jobs import run_jobs
from harqcheck.solver.process.questions import ObservedProcess
from harqcheck.solver.process.system import INPUTS
from harqcheck.solver.queries.asking import cut_after
from harqcheck.solver.queries.backends import (
    SCENARIO_DECISIONS,
    DecisionScenario,
    Hints,
    OnlyBounded,
)
from harqcheck.solver.queries.flaws import hints_for
from harqcheck.solver.queries.reach import Part, conditions, parts_of
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.lifting import lift, rules_apart
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.terms import all_of, any_of, implies, negate
from harqcheck.solver.testgen.mutants import Mutant, exposes, mutants_of, sways
from harqcheck.solver.testgen.vectors import Vector, acknowledged_at_once, joined, vector_of

TRIES, ROUND_TRIPS = 3, 3
MOST_SIMULATED = 300
"""This many stimuli are tried for one part."""
MOST_PLAYED = 24
"""This many traces are tried for one mutant."""


def build_suite(edition: Edition) -> dict[str, Trace]:
    """The suite, by name. Names that start with "open-" meet an open point or a fault of the eNB."""
    scope = Scope.of(edition.name)
    jobs: dict[str, Callable[[], list[Vector]]] = {"process": partial(_process_vectors, edition, scope)}
    jobs |= {each.id: partial(_decision_vectors, each, edition, scope) for each in SCENARIO_DECISIONS}
    vectors = [vector for found in run_jobs(jobs, None, None) for vector in found]
    reached: set[Part | Mutant] = set()
    groups: dict[tuple[str, str], list[Vector]] = {}
    for vector in sorted(vectors, key=lambda vector: (not vector.sure, vector.subject != "process")):
        if not vector.parts | vector.mutants <= reached:
            vector = vector._replace(mutants=vector.mutants - reached)
            reached |= vector.parts | vector.mutants
            subject = vector.subject if vector.sure else f"open-{vector.subject}"
            group = groups.setdefault((subject, str(config_dict(vector.trace.header.config))), [])
            if group and vector.sure and (both := joined(group[-1], vector, edition)):
                group[-1] = both
            else:
                group.append(vector)
    suite: dict[str, Trace] = {}
    for (subject, _), group in groups.items():
        for vector in group:
            number = 1 + sum(name.rpartition("-")[0] == subject for name in suite)
            suite[f"{subject}-{number:02}"] = vector.trace
    return suite


def _decision_vectors(decision: Decision[Any, Any], edition: Edition, scope: Scope) -> list[Vector]:
    """A trace for each clause and cell of a decision, and more where those expose no mutant of it."""
    scenario, vectors = DecisionScenario(edition, scope, decision), list[Vector]()
    parts = dict(conditions(scenario))
    clauses = {clause.id: clause for clause in edition.clauses}
    for part, condition in parts.items():
        hints = hints_for(clauses.get(part) if isinstance(part, str) else None)
        for wish in (_one_answer(scenario), True):
            if not any(part in vector.parts and (vector.sure or wish is True) for vector in vectors):
                vectors += _surest(_reaching(scenario, all_of(wish, condition), part, hints))
    sure = {part for vector in vectors if vector.sure for part in vector.parts}
    for mutant in mutants_of(parts.keys() & sure, edition):
        _expose(mutant, scenario, vectors)
    return vectors


def _one_answer(scenario: DecisionScenario) -> Term:
    """The facts on which the scenario's decision is not open, under any reading."""
    [call] = scenario.calls
    others = (
        lift(scenario.edition.read_as(each.other), scenario.decision) for each in AMBIGUITIES if each.either
    )
    apart = (rules_apart(call.lifted, other) for other in others if other is not call.lifted)
    return call.when(negate(any_of(call.lifted.open, call.lifted.latitude, *apart)))


def _reaching(
    scenario: DecisionScenario, condition: Term, part: Part, hints: Hints | None = None
) -> Iterator[Vector]:
    """Vectors in which the scenario's decision rests on a part, from the solutions of a condition."""
    with suppress(OnlyBounded):
        for solution in islice(scenario.solutions(condition, hints), MOST_SIMULATED):
            run = simulate(solution.stimuli.trace, scenario.edition, explain=True)
            own = (ruling for ruling in run.rulings if ruling.decision is scenario.decision)
            if ruling := next((ruling for ruling in own if part in parts_of([ruling])), None):
                stimuli = cut_after(run, ruling, solution.stimuli)
                # The feedback that a vector adds can keep it from the part.
                if part in (vector := vector_of(scenario.decision.id, stimuli, scenario.edition)).parts:
                    yield vector


def _surest(vectors: Iterator[Vector]) -> list[Vector]:
    """The first vector with one right answer, or else the first of all."""
    first: list[Vector] = []
    for vector in islice(vectors, MOST_PLAYED):
        if vector.sure:
            return [vector]
        first = first or [vector]
    return first


def _expose(mutant: Mutant, scenario: DecisionScenario, vectors: list[Vector]) -> None:
    """Give a mutant to a vector that exposes it. If none does, seek a new one."""
    edition = scenario.edition
    reaching = [i for i, vector in enumerate(vectors) if vector.sure and mutant.part in vector.parts]
    for i in reaching[:MOST_PLAYED]:
        if exposes(vectors[i].trace, edition, mutant):
            vectors[i] = vectors[i]._replace(mutants=vectors[i].mutants | {mutant})
            return
    for found in islice(
        _reaching(scenario, all_of(_one_answer(scenario), sways(mutant, scenario)), mutant.part), MOST_PLAYED
    ):
        for vector in (found, acknowledged_at_once(found, edition)):
            if vector.sure and exposes(vector.trace, edition, mutant):
                vectors.append(vector._replace(mutants=frozenset({mutant})))
                return


def _process_vectors(edition: Edition, scope: Scope) -> list[Vector]:
    observed = ObservedProcess(edition, scope)
    signal, setting, step, before = (
        INPUTS.value.signal,
        INPUTS.value.setting,
        observed.process.step,
        observed.process.before,
    )
    observed.backend.throughout = all_of(
        implies(step.request != Request.ADAPTIVE, signal.rv == 0),
        implies(setting.random_access, signal.source != Source.C_RNTI),
        implies(signal.source == Source.TEMPORARY_C_RNTI, before.msg3),
        implies(
            all_of(signal.source == Source.SPS_C_RNTI, signal.ndi == 1), before.origin == Source.SPS_C_RNTI
        ),
    )
    backend, vectors, sure = observed.backend, list[Vector](), set[Part]()
    for part, condition in conditions(backend):
        for wish in (observed.decided, True):
            for solution in (
                ()
                if part in sure
                else islice(backend.solutions_within(all_of(wish, condition), ROUND_TRIPS), TRIES)
            ):
                vectors.append(vector_of("process", solution.stimuli, edition))
                sure |= vectors[-1].parts if vectors[-1].sure else set()
                if part in sure:
                    break
    return vectors

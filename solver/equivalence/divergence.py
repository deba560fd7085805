"""Where two editions, or two readings of one, differ on the air."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

from harqcheck.model.core.clause import DECISIONS, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import finding_id, slug
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import EDITION_FEATURES
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.solver.equivalence.contrast import Contrast, NamedEdition, differing, rulings_apart
from harqcheck.solver.equivalence.process_divergence import process_differences
from harqcheck.solver.jobs import Progress, guarded, run_jobs
from harqcheck.solver.queries.asking import Wanted, ask, classify, cut_after
from harqcheck.solver.queries.backends import DecisionScenario, Solution
from harqcheck.solver.results import Consequence, Result, one_for_each_id, ranked
from harqcheck.solver.symbolic.lifting import can_hold, cases_of, lift, lift_excuse, rules_apart
from harqcheck.solver.symbolic.setups import Scope


def _in_decision(
    decision: Decision[Any, Any], one: NamedEdition, other: NamedEdition, scope: Scope
) -> Iterator[Result]:
    """Each case in which the two sides answer a decision differently."""
    apart = rules_apart(lift(one.edition, decision), lift(other.edition, decision))
    if not can_hold(decision, apart):
        return
    scenario = DecisionScenario(one.edition, scope, decision)
    [call] = scenario.calls
    # A patch may settle an ambiguity by forbidding the eNB the case.
    obligations = {
        excuse: call.when(lift_excuse(on, excuse)) for on, excuse in one.edition.obligations if on is decision
    }
    for case, in_case in cases_of(decision).items():
        title = decision.question + ("" if case == "any" else f" For {case}")
        blank = Result(finding_id("divergence", decision.id, case), title, "finding", (decision.id,))
        confirm, condition = partial(_confirm, one, other, decision, case), call.when(apart, in_case)
        if obligations:
            result = classify(scenario, blank, condition, obligations, confirm)
        else:
            result = ask(scenario, blank, condition, partial(confirm, blank))
        if result:
            yield result


def _confirm(
    one: NamedEdition,
    other: NamedEdition,
    decision: Decision[Any, Any],
    case: str,
    blank: Result,
    solution: Solution,
) -> Result | None:
    whole = Contrast(one, other, solution.stimuli)
    apart = [
        ruling
        for ruling, _ in rulings_apart(whole.runs[0], other.edition, decision)
        if decision.case(ruling.facts) == case
    ]
    if not (whole.differs and apart):
        return None
    short = Contrast(one, other, cut_after(whole.runs[0], apart[0], solution.stimuli))
    contrast = short if short.differs else whole
    finding = contrast.finding(blank.id, blank.title, contrast.causes())
    return replace(finding, finding_class=blank.finding_class)


def _unlike(one: NamedEdition, other: NamedEdition) -> list[Decision[Any, Any]]:
    return [decision for decision in differing(one.edition, other.edition) if decision not in MAC_DECISIONS]


def between_readings(
    ambiguity: Ambiguity, edition: Edition, scope: Scope, wanted: Wanted
) -> Iterator[Result]:
    """For a sentence with two readings, a trace on which they differ, or a proof that none exists."""
    readings = ambiguity.usual, ambiguity.other
    clauses = tuple(clause.id for clause in edition.clauses if clause.reading in readings)
    differ, agree = f"divergence/{ambiguity.id}", f"equal/{ambiguity.id}"
    if not clauses or not (wanted(differ) or wanted(agree)) or set(readings) & set(edition.readings):
        return
    one, other = (NamedEdition(name, edition.read_as(name)) for name in readings)
    in_decisions = (_in_decision(decision, one, other, scope) for decision in _unlike(one, other))
    title, unproved = f"Two readings: {ambiguity.question}", list[Result]()
    for result in chain(*in_decisions, process_differences(one, other, scope)):
        if result.verdict == "finding":
            yield replace(result, id=differ, title=title)
            return
        if result.verdict != "proved":
            unproved.append(result)
    if unproved:
        yield replace(ranked(unproved)[0], id=agree, title=title)
    elif scope.config is None:
        yield Result(agree, f"{ambiguity.question} It makes no difference on the air", "proved", clauses)


def diff(
    one: Edition,
    other: Edition,
    config: Config | None = None,
    only: Iterable[str] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Every difference on the air, over the configurations that both editions have, or over one."""
    results = differences(one, other, Scope.of(one.name, other.name, config=config), workers, progress)
    if not any(name.startswith("solver/") for name in results):
        results |= {result.id: result for result in _equal(one, other, results)}
    results |= {result.id: result for result in _features(one, other) if config is None}
    wanted = Wanted(tuple(only))
    return ranked(
        result for result in results.values() if wanted(result.id) or result.id.startswith("solver/")
    )


def differences(
    one: Edition, other: Edition, scope: Scope, workers: int | None = None, progress: Progress | None = None
) -> dict[str, Result]:
    """What the solver makes of the decisions whose clauses differ, by id."""
    sides = NamedEdition(one.label, one), NamedEdition(other.label, other)
    queries = {f"decision {each.id}": partial(_in_decision, each, *sides, scope) for each in _unlike(*sides)}
    jobs = {name: partial(_results_of, name, query) for name, query in queries.items()}
    answers = run_jobs(jobs, workers, progress)
    # The process takes longest, so it has all the workers to itself.
    spread = partial(run_jobs, workers=workers, progress=progress)
    answers.append(_results_of("the process", partial(process_differences, *sides, scope, spread)))
    return one_for_each_id(result for answer in answers for result in answer)


def _results_of(name: str, query: Callable[[], Iterator[Result]]) -> list[Result]:
    return guarded(name, lambda: list(query()), lambda result: [result])


def _equal(one: Edition, other: Edition, results: dict[str, Result]) -> Iterator[Result]:
    blamed = {clause.partition(".")[0] for result in results.values() for clause in result.clauses}
    blamed |= {part for name in results for part in name.split("/")[1].split("+")}
    for name, decision in DECISIONS.items():
        if one.in_force[name] and other.in_force[name] and name not in blamed:
            clauses = dict.fromkeys(
                clause.id for edition in (one, other) for clause in edition.in_force[name]
            )
            yield Result(f"equal/{name}", f"{decision.question} Both answer alike", "proved", tuple(clauses))


def _features(one: Edition, other: Edition) -> Iterator[Result]:
    for has, lacks in ((one, other), (other, one)):
        for feature in sorted(EDITION_FEATURES[has.name] - EDITION_FEATURES[lacks.name]):
            title = f"Only {has.name} has {feature}"
            text = f"No configuration with it is legal in {lacks.name}, so no one trace runs under both."
            yield Result(
                f"divergence/feature/{slug(feature)}",
                title,
                "finding",
                (),
                "divergence",
                Consequence.SETTLED,
                text,
            )

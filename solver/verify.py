"""Runs every query on an edition, and merges the answers so that one cause is one finding."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from harqcheck.model.core.clause import DECISIONS, Decision, sentence_of
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.ranges import values_of
from harqcheck.model.format.config import Config
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.frames import UlDlConfiguration
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, EVERY_SUBFRAME
from harqcheck.solver.equivalence import divergence
from harqcheck.solver.jobs import Progress, guarded, run_jobs
from harqcheck.solver.process.bounded_search import ProcessBackend
from harqcheck.solver.process.lemmas import state_guesses
from harqcheck.solver.process.questions import ObservedProcess
from harqcheck.solver.process.system import System, lifted_process
from harqcheck.solver.queries.asking import Wanted
from harqcheck.solver.queries.backends import SCENARIO_DECISIONS, Backend, DecisionScenario
from harqcheck.solver.queries.flaws import flaws, is_wanted, possible_flaws
from harqcheck.solver.queries.laws import laws_of_grants, laws_of_subframes
from harqcheck.solver.queries.proofs import applicable, asks_for, proof_id
from harqcheck.solver.queries.reach import Part, beyond_ranges, reach
from harqcheck.solver.results import Consequence, Result, merged, ranked
from harqcheck.solver.symbolic.lifting import can_hold, lift
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.terms import all_of, any_of, negate, one_of
from harqcheck.solver.wording import quoted

BEYOND_RANGES = "a clause or table gives a value outside the range of the fact that it feeds"


@dataclass
class Answers:
    """What one job found. `undecided` are the decisions with an open point that is not ruled out."""

    results: list[Result] = field(default_factory=list)
    reached: set[Part] = field(default_factory=set)
    doubtful: set[Part] = field(default_factory=set)
    undecided: set[str] = field(default_factory=set)

    def add(self, other: "Answers") -> None:
        self.results += other.results
        self.reached |= other.reached
        self.doubtful |= other.doubtful
        self.undecided |= other.undecided


class Verification(NamedTuple):
    """The results, worst first, and the clauses that some input reaches."""

    results: list[Result]
    reached: frozenset[str]


class Analysis(NamedTuple):
    """What is asked of an edition. Nobody asks whether the `needless` parts are reached."""

    edition: Edition
    scope: Scope
    wanted: Wanted
    needless: set[Part]


def verify(
    edition: Edition,
    config: Config | None = None,
    only: Iterable[str] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Analyse an edition over every configuration, or over one."""
    wanted = Wanted(tuple(only))
    parts: list[Part] = [clause.id for clause in edition.clauses]
    parts += [(name, key) for name, table in edition.tables.items() for key in table.cells]
    needless = {part for part in parts if not _asked_for(part, wanted, config)}
    analysis = Analysis(edition, Scope.of(edition.name, config=config), wanted, needless)

    found = Answers()
    for answers in run_jobs(_jobs(analysis), workers, progress):
        found.add(answers)
    results = merged(found.results)
    if not any(name.startswith("solver/") for name in results):
        conclusions = list(_decided(edition, found))
        if config is None:
            unreached = {part for part in parts if part not in found.reached and part not in needless}
            conclusions += [*_unreachable(edition, unreached, found.doubtful), *_vacuous(edition, results)]
        results |= {result.id: result for result in conclusions}
    # A property's own id with the verdict "finding" has only served to void its proof.
    standing = (result for result in results.values() if result.verdict != "finding" or result.kind)
    shown = [result for result in standing if wanted(result.id) or result.id.startswith("solver/")]
    return Verification(ranked(shown), frozenset(part for part in found.reached if isinstance(part, str)))


def _asked_for(part: Part, wanted: Wanted, config: Config | None) -> bool:
    if isinstance(part, str):
        return wanted(f"unreachable/clause/{part}") or wanted(f"decided/{part.partition('.')[0]}")
    return config is None and wanted(f"unreachable/table/{part[0]}")


def _jobs(analysis: Analysis) -> dict[str, Callable[[], Answers]]:
    """The independent pieces of work, the longest first."""
    edition, scope, wanted, _ = analysis
    jobs: dict[str, Callable[[], Answers]] = {
        "invariants of the process": partial(_invariants, analysis),
        "decisions of the process": partial(_process, analysis),
        "laws of timing": lambda: Answers(list(laws_of_subframes(edition, scope, wanted))),
        "readings": lambda: Answers(list(divergence.between_readings(edition, scope, wanted))),
    }
    for decision in SCENARIO_DECISIONS:
        jobs[f"decision {decision.id}"] = partial(_decision, analysis, decision)
    return {name: partial(guarded, name, job, lambda result: Answers([result])) for name, job in jobs.items()}


def _is_asked_about(analysis: Analysis, decision: Decision[Any, Any]) -> bool:
    edition, _, wanted, needless = analysis
    lifted = lift(edition, decision)
    tables = {read.table for clause in lifted.clauses.values() for read in clause.reads}
    parts: set[Part] = {clause.id for clause in lifted.clauses}
    parts |= {(name, key) for name in tables for key in edition.tables[name].cells}
    return bool(parts - needless) or any(is_wanted(flaw, wanted) for flaw, _ in possible_flaws(lifted))


def _questioned(backend: Backend, analysis: Analysis) -> Answers:
    found = list(flaws(backend, analysis.wanted))
    undecided = {flaw.decision.id for flaw, _ in found if flaw.kind != "settled"}
    return Answers([result for _, result in found], *reach(backend, analysis.needless), undecided)


def _decision(analysis: Analysis, decision: Decision[Any, Any]) -> Answers:
    laws = decision.starts and any(asks_for(analysis.wanted, law) for law in EVERY_GRANT)
    if not (laws or _is_asked_about(analysis, decision)):
        return Answers()
    scenario = DecisionScenario(analysis.edition, analysis.scope, decision)
    if scenario.meets(beyond_ranges(scenario.assumed.calls)) or _has_no_reference(scenario):
        raise GaveUp(BEYOND_RANGES)
    answers = _questioned(scenario, analysis)
    answers.results += laws_of_grants(scenario, analysis.wanted)
    return answers


def _has_no_reference(scenario: DecisionScenario) -> bool:
    """Whether some cell's UL-reference is no UL/DL configuration, which would leave it out of proofs."""
    reference = scenario.judge.fork().call(reference_of, scenario.setup.cell)
    return scenario.judge.search.possible(negate(one_of(reference, values_of(UlDlConfiguration) or ())))


def _process(analysis: Analysis) -> Answers:
    if not any(_is_asked_about(analysis, decision) for decision in MAC_DECISIONS):
        return Answers()
    # An open point that only follows another is one that `check` can meet too.
    process = lifted_process(analysis.edition, "running", past_open_points=True)
    backend = ProcessBackend(System(analysis.scope, [process], [], True), analysis.edition)
    backend.prover.adopt_inductive([backend.system.typed, *state_guesses(process.register.now)])
    if not backend.prover.never(any_of(beyond_ranges(backend.calls), negate(backend.system.typed))):
        raise GaveUp(BEYOND_RANGES)
    return _questioned(backend, analysis)


def _invariants(analysis: Analysis) -> Answers:
    wanted = analysis.wanted
    if not (wanted.some_of("collision/process/") or any(asks_for(wanted, stated) for stated in INVARIANTS)):
        return Answers()
    observed = ObservedProcess(analysis.edition, analysis.scope)
    beyond = any_of(
        beyond_ranges(observed.backend.calls), all_of(observed.decided, negate(observed.in_bounds))
    )
    if not observed.backend.prover.never(any_of(beyond, negate(observed.backend.system.typed))):
        raise GaveUp(BEYOND_RANGES)
    return Answers([*observed.invariants(wanted), *observed.collisions(wanted)])


def _decided(edition: Edition, found: Answers) -> Iterator[Result]:
    """A proof for each decision that is reached, and in which every open point is ruled out."""
    for name, decision in DECISIONS.items():
        clauses = tuple(clause.id for clause in edition.in_force[name])
        if name not in found.undecided and found.reached.intersection(clauses):
            title = f"{decision.question} Every input has one answer"
            yield Result(f"decided/{name}", title, "proved", clauses, text=_rests_on(edition, decision))


def _rests_on(edition: Edition, decision: Decision[Any, Any]) -> str:
    if not can_hold(decision, lift(edition, decision).open):
        return "This holds over the whole declared range of each fact."
    if decision in MAC_DECISIONS:
        return "This holds in every state that a process can reach, on any inputs that can be signalled."
    return f"This holds under a precondition. {sentence_of(decision.precondition)}"


def _unreachable(edition: Edition, parts: set[Part], doubtful: set[Part]) -> Iterator[Result]:
    for clause in edition.clauses:
        if clause.id in parts and clause in edition.in_force[clause.decision.id]:
            text = f"No input brings {quoted(clause)} to have its say."
            yield _unreached(
                f"clause/{clause.id}", f"No input reaches {clause.id}", text, clause.id, clause.id in doubtful
            )
    for name, table in edition.tables.items():
        if keys := [key for key in table.cells if (name, key) in parts]:
            places = f"({', '.join(table.axes)}) = {', '.join(map(str, keys))}"
            title = f"No input reaches some cells of {table.cite}"
            text = f"No input makes a clause answer from the cells at {places}."
            yield _unreached(
                f"table/{name}", title, text, table.cite, any((name, key) in doubtful for key in keys)
            )


def _vacuous(edition: Edition, results: dict[str, Result]) -> Iterator[Result]:
    for stated in applicable([*INVARIANTS, *EVERY_GRANT, *EVERY_SUBFRAME], edition):
        if proof_id(stated) not in results:
            text = (
                f"Nothing meets the premise of this property, so it is not counted as proved: {stated.title}."
            )
            yield _unreached(
                f"premise/{stated.id}", f"The property {stated.id} is vacuous", text, stated.cite, False
            )


def _unreached(name: str, title: str, text: str, source: str, doubtful: bool) -> Result:
    if doubtful:
        text = "The solver could not tell whether it is reached."
        return Result(f"unreachable/{name}", title, "unknown", (source,), text=text)
    everywhere = ("every configuration",)
    return Result(
        f"unreachable/{name}",
        title,
        "finding",
        (source,),
        "unreachable",
        Consequence.SETTLED,
        text,
        everywhere,
    )

"""Runs every query on an edition, and merges the answers so that one cause is one finding."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

from harqcheck.model.core.clause import DECISIONS, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.excuses import sentence_of
from harqcheck.model.core.property import CATALOGUES
from harqcheck.model.core.ranges import values_of
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.format.config import Config
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.frames import UlDlConfiguration
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT
from harqcheck.solver.cache import JobCache, noted, unnoted
from harqcheck.solver.equivalence import divergence
from harqcheck.solver.findings import as_findings
from harqcheck.solver.ids import with_successors
from harqcheck.solver.jobs import Progress, finished, guarded
from harqcheck.solver.process.bounded_search import ProcessBackend
from harqcheck.solver.process.lemmas import state_guesses
from harqcheck.solver.process.questions import ObservedProcess
from harqcheck.solver.process.system import System, inputs_in, lifted_process
from harqcheck.solver.process.two_ends import two_ends
from harqcheck.solver.queries.asking import Wanted
from harqcheck.solver.queries.backends import SCENARIO_DECISIONS, Backend, DecisionScenario
from harqcheck.solver.queries.flaws import flaws, is_wanted, possible_flaws
from harqcheck.solver.queries.laws import laws_of_grants, laws_of_subframes
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.queries.proofs import asks_for, proof_id
from harqcheck.solver.queries.reach import Part, beyond_ranges, reach
from harqcheck.solver.results import Consequence, Result, one_for_each_id
from harqcheck.solver.symbolic.lifting import can_hold, lift
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.terms import all_of, any_of, negate, one_of
from harqcheck.solver.wording import quoted

BEYOND_RANGES = "a clause or table gives a value outside the range of the fact that it feeds"
STOPPED = "The run was interrupted."
PARTLY = "The solver did not finish every query that its proof needs."


@dataclass
class Answers:
    """What one job found. It could not tell whether the `untold` parts are reached.

    `undecided` are the decisions with an open point that is not ruled out. The `total` ones have none over
    the whole declared range of their facts. The `precedents` are for a patched edition to start from.
    """

    results: list[Result] = field(default_factory=list)
    reached: set[Part] = field(default_factory=set)
    untold: set[Part] = field(default_factory=set)
    undecided: set[str] = field(default_factory=set)
    total: set[str] = field(default_factory=set)
    precedents: dict[str, Any] = field(default_factory=dict)

    @property
    def complete(self) -> bool:
        """The solver gave up on nothing."""
        return not self.untold and all(each.verdict != "unknown" for each in self.results)

    def add(self, other: "Answers") -> None:
        self.results += other.results
        self.reached |= other.reached
        self.untold |= other.untold
        self.undecided |= other.undecided
        self.total |= other.total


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
    precedents: Precedents


Job = Callable[[Analysis], Answers]


class Unfinished(KeyboardInterrupt):
    """Ctrl-C, with what had been found by then. The jobs that had not ended are unknown."""

    def __init__(self, so_far: Verification) -> None:
        self.so_far = so_far


def verify(
    edition: Edition,
    config: Config | None = None,
    only: Iterable[str] = (),
    workers: int | None = None,
    progress: Progress | None = None,
    cache: JobCache | None = None,
) -> Verification:
    """Analyse an edition over every configuration, or over one. A cache is for one `config` and `only`."""
    wanted = Wanted(tuple(sorted(with_successors(only, edition.name))))
    needless = {part for part in _parts(edition) if not _asked_for(part, wanted, config)}
    analysis = Analysis(edition, Scope.of(edition.name, config=config), wanted, needless, Precedents())
    jobs, done = _jobs(), dict[str, Answers]()
    try:
        for name, answers in _solve(jobs, analysis, workers, cache):
            done[name] = answers
            if progress:
                progress(name, len(done), len(jobs))
    except KeyboardInterrupt:
        stopped = Result("solver/interrupted", "The queries that had not ended", "unknown", text=STOPPED)
        raise Unfinished(_conclude(analysis, [*done.values(), Answers([stopped])])) from None
    return _conclude(analysis, [done[name] for name in jobs])


def _parts(edition: Edition) -> list[Part]:
    cells = ((name, key) for name, table in edition.tables.items() for key in table.cells)
    return [*(clause.id for clause in edition.clauses), *cells]


def _solve(
    jobs: dict[str, Job], analysis: Analysis, workers: int | None, cache: JobCache | None
) -> Iterator[tuple[str, Answers]]:
    """Each job's answers as they come: from the cache, and then from the solver."""
    edition, unsolved = analysis.edition, {}
    is_kept = cache is not None and edition is cache.published
    for name, job in jobs.items():
        if cache is not None and (answers := cache.find(name, edition)) is not None:
            yield name, answers
        else:
            published = None if cache is None else cache.find(name, cache.published)
            own = analysis._replace(precedents=Precedents(published.precedents if published else {}))
            unsolved[name] = partial(noted if is_kept else unnoted, partial(_run, name, job, own), edition)
    if unsolved.keys() >= _OF_THE_PROCESS.keys() and not analysis.wanted.globs:
        # The workers inherit the lifted clauses and inputs, so that each need not make them.
        inputs_in(analysis.scope)
        lifted_process(edition, "process")
    for name, solved in finished(unsolved, workers):
        if cache is not None and is_kept and solved.answers.complete:
            cache.keep(name, solved)
        yield name, solved.answers


def _run(name: str, job: Job, analysis: Analysis, edition: Edition) -> Answers:
    answers = guarded(
        name, partial(job, analysis._replace(edition=edition)), lambda result: Answers([result])
    )
    return replace(answers, precedents=analysis.precedents.found)


def _conclude(analysis: Analysis, of_the_jobs: list[Answers]) -> Verification:
    edition, scope, wanted, needless, _ = analysis
    found = Answers()
    for answers in of_the_jobs:
        found.add(answers)
    if any(result.id.startswith("solver/") for result in found.results):
        # Several jobs share the proof of a law about any PUSCH, so one that is missing leaves it unproved.
        laws = edition.properties_in(EVERY_GRANT)
        results = one_for_each_id(
            [*found.results, *(Result(proof_id(law), law.title, "unknown", text=PARTLY) for law in laws)]
        )
    else:
        results = one_for_each_id(found.results)
        conclusions = list(_decided(edition, found))
        if scope.config is None:
            unreached = set(_parts(edition)) - found.reached - needless
            conclusions += [*_unreachable(edition, unreached, found.untold), *_vacuous(edition, results)]
        results |= {result.id: result for result in conclusions}
    # A property's own id with the verdict "finding" has only served to void its proof.
    standing = (result for result in results.values() if result.verdict != "finding" or result.kind)
    shown = [result for result in standing if wanted(result.id) or result.id.startswith("solver/")]
    reached = frozenset(part for part in found.reached if isinstance(part, str))
    return Verification(as_findings(shown, edition), reached)


def _asked_for(part: Part, wanted: Wanted, config: Config | None) -> bool:
    if isinstance(part, str):
        return wanted(f"unreachable/clause/{part}") or wanted(f"decided/{part.partition('.')[0]}")
    return config is None and wanted(f"unreachable/table/{part[0]}")


def _jobs() -> dict[str, Job]:
    """The independent pieces of work, the longest first."""
    return {
        "laws of timing": partial(_results_of, laws_of_subframes),
        **_OF_THE_PROCESS,
        **{f"decision {decision.id}": partial(_decision, decision) for decision in SCENARIO_DECISIONS},
        **{
            f"readings of {each.id}": partial(_results_of, partial(divergence.between_readings, each))
            for each in AMBIGUITIES
        },
    }


def _results_of(query: Callable[[Edition, Scope, Wanted], Iterable[Result]], analysis: Analysis) -> Answers:
    return Answers(list(query(analysis.edition, analysis.scope, analysis.wanted)))


def _two_ends(analysis: Analysis) -> Answers:
    return Answers(list(two_ends(analysis.edition, analysis.scope, analysis.wanted, analysis.precedents)))


def _is_asked_about(analysis: Analysis, decision: Decision[Any, Any]) -> bool:
    edition, _, wanted, needless, _ = analysis
    starts = [f"{kind}/{decision.id}" for kind in ("decided", "gap", "conflict", "unreachable/clause")]
    starts += ["unreachable/table/", *(("collision/", "latitude/") if decision.choice is not None else ())]
    if not any(map(wanted.some_of, starts)):
        return False  # Which spares lifting it.
    lifted = lift(edition, decision)
    tables = {read.table for clause in lifted.clauses.values() for read in clause.reads}
    parts: set[Part] = {clause.id for clause in lifted.clauses}
    parts |= {(name, key) for name in tables for key in edition.tables[name].cells}
    return bool(parts - needless) or any(is_wanted(flaw, wanted) for flaw, _ in possible_flaws(lifted))


def _questioned(backend: Backend, analysis: Analysis) -> Answers:
    found = list(flaws(backend, analysis.wanted))
    undecided = {flaw.decision.id for flaw, _ in found if flaw.kind != "settled"}
    lifted = {call.lifted for call in backend.calls}
    total = {each.decision.id for each in lifted if not can_hold(each.decision, each.open)}
    return Answers([result for _, result in found], *reach(backend, analysis.needless), undecided, total)


def _decision(decision: Decision[Any, Any], analysis: Analysis) -> Answers:
    laws = decision.starts and any(
        asks_for(analysis.wanted, law) for law in analysis.edition.properties_in(EVERY_GRANT)
    )
    if not (laws or _is_asked_about(analysis, decision)):
        return Answers()
    scenario = DecisionScenario(analysis.edition, analysis.scope, decision, analysis.precedents)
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
    backend = ProcessBackend(
        System(analysis.scope, [process], [], True), analysis.edition, analysis.precedents
    )
    backend.prover.adopt_inductive([backend.system.typed, *state_guesses(process.register.now)])
    if not backend.prover.never(any_of(beyond_ranges(backend.calls), negate(backend.system.typed))):
        raise GaveUp(BEYOND_RANGES)
    return _questioned(backend, analysis)


def _invariants(analysis: Analysis) -> Answers:
    wanted = analysis.wanted
    invariants = analysis.edition.properties_in(INVARIANTS)
    if not (wanted.some_of("collision/process/") or any(asks_for(wanted, stated) for stated in invariants)):
        return Answers()
    observed = ObservedProcess(analysis.edition, analysis.scope, analysis.precedents)
    beyond = any_of(
        beyond_ranges(observed.backend.calls), all_of(observed.decided, negate(observed.in_bounds))
    )
    if not observed.backend.prover.never(any_of(beyond, negate(observed.backend.system.typed))):
        raise GaveUp(BEYOND_RANGES)
    return Answers([*observed.invariants(wanted), *observed.collisions(wanted)])


_OF_THE_PROCESS: dict[str, Job] = {
    "invariants of the process": _invariants,
    "two ends": _two_ends,
    "decisions of the process": _process,
}


def _decided(edition: Edition, found: Answers) -> Iterator[Result]:
    """A proof for each decision that is reached, and in which every open point is ruled out."""
    for name, decision in DECISIONS.items():
        clauses = tuple(clause.id for clause in edition.in_force[name])
        if name not in found.undecided and found.reached.intersection(clauses):
            title = f"{decision.question} Every input has one answer"
            yield Result(f"decided/{name}", title, "proved", clauses, text=_rests_on(decision, found))


def _rests_on(decision: Decision[Any, Any], found: Answers) -> str:
    if decision.id in found.total:
        return "This holds over the whole declared range of each fact."
    if decision in MAC_DECISIONS:
        return "This holds in every state that a process can reach, on any inputs that can be signalled."
    return f"This holds under a precondition. {sentence_of(decision.precondition)}"


def _unreachable(edition: Edition, parts: set[Part], untold: set[Part]) -> Iterator[Result]:
    for clause in edition.clauses:
        if clause.id in parts and clause in edition.in_force[clause.decision.id]:
            text = f"{quoted(clause)} No input brings this rule to have its say."
            title = f"No input reaches {clause.id}"
            result = _unreached(f"clause/{clause.id}", title, text, clause.id, clause.id in untold)
            yield replace(result, finding_class="intended", grounds=clause.spare) if clause.spare else result
    for name, table in edition.tables.items():
        if keys := [key for key in table.cells if (name, key) in parts]:
            places = f"({', '.join(table.axes)}) = {', '.join(map(str, keys))}"
            title = f"No input reaches some cells of {table.cite}"
            text = f"No input makes a clause answer from the cells at {places}."
            yield _unreached(
                f"table/{name}", title, text, table.cite, any((name, key) in untold for key in keys)
            )


def _vacuous(edition: Edition, results: dict[str, Result]) -> Iterator[Result]:
    for stated in chain.from_iterable(map(edition.properties_in, CATALOGUES)):
        if proof_id(stated) not in results:
            text = (
                f"Nothing meets the premise of this property, so it is not counted as proved: {stated.title}."
            )
            yield _unreached(
                f"premise/{stated.id}", f"The property {stated.id} is vacuous", text, stated.cite, False
            )


def _unreached(name: str, title: str, text: str, source: str, untold: bool) -> Result:
    if untold:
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

"""Runs every query on an edition, and merges the answers so that one cause is one finding."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.config import Config
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, EVERY_SUBFRAME
from harqcheck.solver.equivalence import divergence
from harqcheck.solver.jobs import Progress, run_jobs
from harqcheck.solver.process.questions import Watched
from harqcheck.solver.queries.asking import Wanted
from harqcheck.solver.queries.backends import OnlyBounded, SceneWorld, World
from harqcheck.solver.queries.flaws import asks_about, flaws
from harqcheck.solver.queries.proofs import applicable, asks_for, hold_to_laws, proof_id
from harqcheck.solver.queries.reach import Part, Reach, out_of_bounds, reach
from harqcheck.solver.queries.scene import Scene
from harqcheck.solver.queries.scenes import SCENES
from harqcheck.solver.queries.setups import Scope
from harqcheck.solver.results import Consequence, Result, gave_up, merged, ranked
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.wording import quoted


class Answers(NamedTuple):
    """What one job found."""

    results: list[Result]
    reach: Reach


class Verification(NamedTuple):
    """The results, worst first, and the clauses that some input reaches."""

    results: list[Result]
    reached: frozenset[str]


def verify(
    edition: Edition,
    config: Config | None = None,
    only: Iterable[str] = (),
    workers: int | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Analyse an edition over every configuration, or over one."""
    scope, wanted = Scope.of(edition.name, config=config), Wanted(tuple(only))
    parts: list[Part] = [clause.id for clause in edition.clauses]
    parts += [(name, key) for name, table in edition.tables.items() for key in table.cells]
    needless = {part for part in parts if not _asked_for(part, wanted, config)}
    jobs: dict[str, Callable[[], Answers]] = {
        "invariants of the process": partial(_invariants, edition, scope, wanted)
    }
    jobs |= {"decisions of the process": partial(_process, edition, scope, wanted, needless)}
    jobs |= {
        f"{scene.name} scene": partial(_scene, scene, edition, scope, wanted, needless) for scene in SCENES
    }
    jobs |= {"readings": partial(_readings, edition, scope, wanted)}
    answers = run_jobs({name: partial(_guarded, name, job) for name, job in jobs.items()}, workers, progress)
    found = Reach(*(set().union(*sets) for sets in zip(*(answer.reach for answer in answers), strict=True)))
    results = merged(result for answer in answers for result in answer.results)
    if not any(name.startswith("solver/") for name in results):
        results |= {result.id: result for result in _decided(edition, results, found)}
        if config is None:
            unreached = [part for part in parts if part not in found.reached and part not in needless]
            results |= {result.id: result for result in _unreachable(edition, unreached, found, results)}
    shown = [
        r
        for r in results.values()
        if (wanted(r.id) and (r.verdict != "finding" or r.kind)) or r.id.startswith("solver/")
    ]
    return Verification(ranked(shown), frozenset(part for part in found.reached if isinstance(part, str)))


def _asked_for(part: Part, wanted: Wanted, config: Config | None) -> bool:
    if isinstance(part, str):
        return wanted(f"unreachable/clause/{part}") or wanted(f"decided/{part.partition('.')[0]}")
    return config is None and wanted(f"unreachable/table/{part[0]}")


def _guarded(name: str, job: Callable[[], Answers]) -> Answers:
    try:
        return job()
    except (GaveUp, OnlyBounded) as error:
        return Answers([gave_up(name, error)], Reach(set(), set()))


def _check_bounds(world: World) -> None:
    if world.meets(out_of_bounds(world)):
        raise GaveUp("a clause or table gives a value outside the range of the fact that it feeds")


def _scene(scene: Scene, edition: Edition, scope: Scope, wanted: Wanted, needless: set[Part]) -> Answers:
    clauses = {clause.id for name in scene.questioned for clause in edition.in_force[name]}
    cells = any((name, key) not in needless for name, table in edition.tables.items() for key in table.cells)
    asked = any(asks_about(wanted, DECISIONS[name]) for name in scene.questioned)
    if not (asked or cells or clauses - needless or any(asks_for(wanted, law) for law in scene.laws)):
        return Answers([], Reach(set(), set()))
    world = SceneWorld(scene, edition, scope)
    _check_bounds(world)
    extents = scene.extents(world.judge.fork(), world.p) if world.calls else {}
    return Answers([*flaws(world, wanted, extents), *hold_to_laws(world, wanted)], reach(world, needless))


def _process(edition: Edition, scope: Scope, wanted: Wanted, needless: set[Part]) -> Answers:
    watched = Watched(edition, scope)
    world = watched.world
    if not world.prover.never(
        any_of(
            out_of_bounds(world),
            all_of(watched.decided, negate(watched.in_bounds)),
            negate(world.system.typed),
        )
    ):
        raise GaveUp("a clause gives a value outside the range of the fact that it feeds")
    return Answers([*flaws(world, wanted, {}), *watched.collisions(wanted)], reach(world, needless))


def _invariants(edition: Edition, scope: Scope, wanted: Wanted) -> Answers:
    return Answers(list(Watched(edition, scope).invariants(wanted)), Reach(set(), set()))


def _readings(edition: Edition, scope: Scope, wanted: Wanted) -> Answers:
    return Answers(list(divergence.between_readings(edition, scope, wanted)), Reach(set(), set()))


def _decided(edition: Edition, results: dict[str, Result], found: Reach) -> Iterator[Result]:
    """A proof for each decision that is reached, and in which no query found or suspects an open point."""
    for name, decision in DECISIONS.items():
        clauses = tuple(clause.id for clause in edition.in_force[name])
        prefixes = (f"gap/{name}/", f"conflict/{name}/", f"{name}/")
        doubts = [
            r
            for r in results.values()
            if f"{r.id}/".startswith(prefixes) and r.consequence != Consequence.SETTLED
        ]
        if not doubts and found.reached.intersection(clauses):
            yield Result(
                f"decided/{name}", f"{decision.question} Every input has one answer", "proved", clauses
            )


def _unreachable(
    edition: Edition, parts: list[Part], found: Reach, results: dict[str, Result]
) -> Iterator[Result]:
    def finding(name: str, title: str, text: str, clauses: tuple[str, ...], doubtful: bool) -> Result:
        if doubtful:
            return Result(
                name, title, "unknown", clauses, text="The solver could not tell whether it is reached."
            )
        return Result(
            name,
            title,
            "finding",
            clauses,
            "unreachable",
            Consequence.SETTLED,
            text,
            ("every configuration",),
        )

    for clause in edition.clauses:
        if clause.id in parts and edition.follows(clause.reading):
            text = f"No input brings {quoted(clause)} to have its say."
            yield finding(
                f"unreachable/clause/{clause.id}",
                f"No input reaches {clause.id}",
                text,
                (clause.id,),
                clause.id in found.doubtful,
            )
    for name, table in edition.tables.items():
        keys = [key for key in table.cells if (name, key) in parts]
        if keys:
            places = f"({', '.join(table.axes)}) = {', '.join(map(str, keys))}"
            text = f"No input makes a clause answer from the cells at {places}."
            doubtful = any((name, key) in found.doubtful for key in keys)
            yield finding(
                f"unreachable/table/{name}",
                f"No input reaches some cells of {table.cite}",
                text,
                (table.cite,),
                doubtful,
            )
    for stated in applicable([*INVARIANTS, *EVERY_GRANT, *EVERY_SUBFRAME], edition):
        if proof_id(stated) not in results:
            text = (
                f"Nothing meets the premise of this property, so it is not counted as proved: {stated.title}."
            )
            yield finding(
                f"unreachable/premise/{stated.id}",
                f"The property {stated.id} is vacuous",
                text,
                (stated.cite,),
                False,
            )

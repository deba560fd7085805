"""A conformance suite: traces, found by the solver, that between them reach every clause and table cell."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import Any

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.codec import config_dict
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.terms import Request, Source
from harqcheck.solver.jobs import run_jobs
from harqcheck.solver.process.questions import Watched
from harqcheck.solver.process.system import INPUTS
from harqcheck.solver.queries.backends import SceneWorld
from harqcheck.solver.queries.reach import Part, conditions, parts_of
from harqcheck.solver.queries.scene import Scene, uplink
from harqcheck.solver.queries.scenes import SCENES
from harqcheck.solver.queries.setups import Scope
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.terms import all_of, any_of, implies
from harqcheck.solver.testgen.mutants import Mutant, exposes, mutants_of, swayed
from harqcheck.solver.testgen.vectors import Vector, joined, vector_of

TRIES, ROUND_TRIPS = 3, 3
MOST_PLAYED = 12
"""This many traces are tried for one mutant."""


def build_suite(edition: Edition) -> dict[str, Trace]:
    """The suite, by name. Names that start with "open-" meet an open point or a fault of the eNB."""
    scope = Scope.of(edition.name)
    jobs: dict[str, Callable[[], list[Vector]]] = {"process": partial(_process_vectors, edition, scope)}
    jobs |= {scene.name: partial(_scene_vectors, scene, edition, scope) for scene in SCENES}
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


def _scene_vectors(scene: Scene, edition: Edition, scope: Scope) -> list[Vector]:
    """The plainest trace that reaches something new, and its neighbours that do too, until none does."""
    world, vectors = SceneWorld(scene, edition, scope), list[Vector]()
    pending, sure, reached, tried = dict(conditions(world)), set[Part](), set[Part](), set[object]()
    questioned, origins = set(pending), dict[Part, Any]()
    on_air = world.sent is not None and all_of(world.sends, uplink(world.p.setup.cell, world.sent.t))
    for wish in (all_of(world.judge.decided, on_air), world.judge.decided, True):
        pending = {part: when for part, when in pending.items() if part not in reached}
        left = dict(pending)
        while model := world.search.simplest(all_of(wish, any_of(*left.values())), world.shape.wishes):
            frontier = [typed(mapped(model, world.p))]
            for values in frontier:
                rulings = world.rulings(values)
                new = frozenset(parts_of(rulings) - sure)
                # Fields that change neither what is new nor where the PUSCH falls are not worth a trace.
                attempt = new, values.setup.cell, tuple(r.outcome for r in rulings), getattr(values, "n", 0)
                if new and attempt not in tried and (staged := world.stage(values)):
                    vectors.append(vector := vector_of(scene.name, staged, edition))
                    origins = dict.fromkeys(new if vector.sure else (), values) | origins
                    reached |= vector.parts
                    sure |= vector.parts if vector.sure else set()
                    frontier += world.around(values) if new & sure or len(frontier) == 1 else ()
                tried.add(attempt)
            left = {part: when for part, when in left.items() if part not in reached and not model(when)}
    for mutant in mutants_of(questioned & sure, edition):
        _expose(mutant, world, vectors, origins.get(mutant.part))
    return vectors


def _expose(mutant: Mutant, world: SceneWorld, vectors: list[Vector], origin: Any) -> None:
    """Give a mutant to a vector that exposes it. If none does, seek a new one."""
    edition = world.edition
    reaching = [i for i, vector in enumerate(vectors) if vector.sure and mutant.part in vector.parts]
    for i in reaching[:MOST_PLAYED]:
        if exposes(vectors[i].trace, edition, mutant):
            vectors[i] = vectors[i]._replace(mutants=vectors[i].mutants | {mutant})
            return
    for staged in filter(None, map(world.stage, islice(swayed(mutant, world, origin), MOST_PLAYED))):
        for at_once in False, True:
            vector = vector_of(world.scene.name, staged, edition, at_once)
            if vector.sure and exposes(vector.trace, edition, mutant):
                vectors.append(vector._replace(mutants=frozenset({mutant})))
                return


def _process_vectors(edition: Edition, scope: Scope) -> list[Vector]:
    watched = Watched(edition, scope)
    signal, setting, step, before = (
        INPUTS.value.signal,
        INPUTS.value.setting,
        watched.track.step,
        watched.track.before,
    )
    watched.world.throughout = all_of(
        implies(step.request != Request.ADAPTIVE, signal.rv == 0),
        implies(setting.random_access, signal.source != Source.C_RNTI),
        implies(signal.source == Source.TEMPORARY_C_RNTI, before.msg3),
        implies(
            all_of(signal.source == Source.SPS_C_RNTI, signal.ndi == 1), before.origin == Source.SPS_C_RNTI
        ),
    )
    world, vectors, sure = watched.world, list[Vector](), set[Part]()
    for part, condition in conditions(world):
        for wish in (watched.decided, True):
            for example in (
                ()
                if part in sure
                else islice(world.examples_within(all_of(wish, condition), ROUND_TRIPS), TRIES)
            ):
                assert example.staged is not None
                vectors.append(vector_of("process", example.staged, edition))
                sure |= vectors[-1].parts if vectors[-1].sure else set()
                if part in sure:
                    break
    return vectors

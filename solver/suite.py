"""A conformance suite: traces, found by the solver, that between them reach every clause and table cell."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.codec import config_dict
from harqcheck.model.edition import Edition
from harqcheck.model.events import Pdsch, Phich, RaDone, Rar
from harqcheck.model.frames import in_gap
from harqcheck.model.simulate import Run, simulate
from harqcheck.model.terms import Request, Source
from harqcheck.model.trace import Trace
from harqcheck.properties.monitor import check_trace
from harqcheck.solver.jobs import run_jobs
from harqcheck.solver.process_questions import Watched
from harqcheck.solver.process_system import INPUTS
from harqcheck.solver.reach import Part, conditions, parts_of, reach
from harqcheck.solver.scene import Scene
from harqcheck.solver.scenes import SCENES
from harqcheck.solver.setups import Scope
from harqcheck.solver.stagehand import Staged
from harqcheck.solver.terms import all_of, implies
from harqcheck.solver.worlds import Example, OnlyBounded, SceneWorld, World

TRIES = 6
TAIL = 60
"""Subframes after a vector's last stimulus: enough for two round trips of any kind."""
STRIDE = 80
"""Every pattern of a configuration repeats after this many subframes, so a trace can be moved by it."""
OPEN = "It reaches a clause that speaks only where a UE is left free: judge answers with `harqcheck check`."


class Vector(NamedTuple):
    """A trace with its answers, and what it reaches. A `sure` one has one right answer."""

    subject: str
    trace: Trace
    parts: frozenset[Part]
    sure: bool


def build_suite(edition: Edition) -> dict[str, Trace]:
    """The suite, by name. Names that start with "open-" meet an open point or a fault of the eNB."""
    scope = Scope.of(edition.name)
    jobs: dict[str, Callable[[], list[Vector]]] = {"process": partial(_process_vectors, edition, scope)}
    jobs |= {scene.name: partial(_scene_vectors, scene, edition, scope) for scene in SCENES}
    vectors = [vector for found in run_jobs(jobs, None, None) for vector in found]
    reached: set[Part] = set()
    groups: dict[tuple[str, str], list[Vector]] = {}
    for vector in sorted(vectors, key=lambda vector: (not vector.sure, vector.subject != "process")):
        if not vector.parts <= reached:
            reached |= vector.parts
            subject = vector.subject if vector.sure else f"open-{vector.subject}"
            group = groups.setdefault((subject, str(config_dict(vector.trace.header.config))), [])
            if group and vector.sure and (both := _joined(group[-1], vector, edition)):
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
    world = SceneWorld(scene, edition, scope)
    return list(_vectors(world, scene.name, world.judge.decided))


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
    return list(_vectors(watched.world, "process", watched.decided))


def _vectors(world: World, subject: str, decided: object) -> Iterator[Vector]:
    pending = dict(conditions(world))
    reachable = reach(world, set()).reached
    sure: set[Part] = set()
    for part, condition in pending.items():
        if part in sure or part not in reachable:
            continue
        found = []
        for example in _examples(world, [all_of(condition, decided), condition]):
            vector = example.staged and _vector(
                subject, _answered(example.staged, world.edition), world.edition
            )
            if vector and part in vector.parts:
                found.append(vector)
                if vector.sure:
                    sure |= vector.parts
                    break
        yield from found[-1:] if found and found[-1].sure else found[:1]


def _examples(world: World, wishes: list[object]) -> Iterator[Example]:
    for condition in wishes:
        try:
            yield from islice(world.examples(condition), TRIES)
        except OnlyBounded:
            continue


def _vector(subject: str, run: Run, edition: Edition) -> Vector:
    sure = not run.points and not check_trace(run.trace, edition).violations
    trace = run.trace if sure else run.trace._replace(header=replace(run.trace.header, note=OPEN))
    return Vector(subject, trace, frozenset().union(*(parts_of([ruling]) for ruling in run.rulings)), sure)


def _answered(staged: Staged, edition: Edition) -> Run:
    """Go on as an eNB would, so that the timing of feedback shows too: NACK what is in flight, then ACK it."""
    trace = staged.trace
    quiet_from = max(event.t for event in trace.events) + 1
    header = replace(trace.header, end=(trace.header.end or 0) + TAIL)
    events, gap = list(trace.events), header.config.gap
    answered: set[tuple[int, int, int, int]] = set()
    nacked: set[object] = set()
    while True:
        run = simulate(Trace(header, tuple(sorted(events, key=lambda event: event.t))), edition, explain=True)
        for turn in run.turns:
            slot, lane = turn.slot, turn.slot.seat.lane
            trip = lane.trips.get(slot.t % 10)
            if (
                trip
                and turn.pusch
                and turn.step.on_air
                and slot.member == lane.size - 1
                and trip.value.phich_exists
            ):
                place = (slot.t + lane.to_phich[slot.t % 10], lane.index, trip.value.i_phich, slot.seat.tb)
                heard = turn.step.msg3 or gap is None or not in_gap(gap.period, gap.offset, place[0])
                if place not in answered and quiet_from <= place[0] <= (header.end or 0) and heard:
                    answered.add(place)
                    events.append(
                        Phich(place[0], place[1], ack=turn.pusch.pdu in nacked, i_phich=place[2], tb=place[3])
                    )
                    nacked.add(turn.pusch.pdu)
                    break
        else:
            return run


def _joined(one: Vector, other: Vector, edition: Edition) -> Vector | None:
    """Two vectors of one configuration, one after the other, if each still reaches what it did."""
    end = one.trace.header.end or 0
    shift = (end // STRIDE + 1) * STRIDE
    events = [*one.trace.stimuli, *[RaDone(end)] * any(isinstance(event, Rar) for event in one.trace.events)]
    for event in other.trace.stimuli:
        moved = replace(event, first=event.first + shift) if isinstance(event, Pdsch) else event
        events.append(replace(moved, t=event.t + shift))
    header = replace(one.trace.header, end=shift + (other.trace.header.end or 0))
    both = _vector(one.subject, simulate(Trace(header, tuple(events)), edition, explain=True), edition)
    return both if both.sure and both.parts >= one.parts | other.parts else None

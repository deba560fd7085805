"""A conformance suite: traces, found by the solver, that between them reach every clause and table cell."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.codec import config_dict
from harqcheck.model.edition import Edition
from harqcheck.model.events import Phich, RaDone, Rar
from harqcheck.model.frames import in_gap
from harqcheck.model.simulate import Run, simulate
from harqcheck.model.terms import Request, Source
from harqcheck.model.trace import Trace
from harqcheck.properties.monitor import check_trace
from harqcheck.solver.jobs import run_jobs
from harqcheck.solver.process_questions import Watched
from harqcheck.solver.process_system import INPUTS
from harqcheck.solver.reach import Part, conditions, parts_of
from harqcheck.solver.scene import Scene, uplink
from harqcheck.solver.scenes import SCENES
from harqcheck.solver.setups import Scope
from harqcheck.solver.shapes import mapped, typed
from harqcheck.solver.stagehand import Staged, later
from harqcheck.solver.terms import all_of, any_of, implies
from harqcheck.solver.worlds import SceneWorld

TRIES, ROUND_TRIPS = 3, 3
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
    """The plainest trace that reaches something new, and its neighbours that do too, until none does."""
    world, vectors = SceneWorld(scene, edition, scope), list[Vector]()
    pending, sure, reached, tried = dict(conditions(world)), set[Part](), set[Part](), set[object]()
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
                    vectors.append(vector := _vector(scene.name, _answered(staged, edition), edition))
                    reached |= vector.parts
                    sure |= vector.parts if vector.sure else set()
                    frontier += world.around(values) if new & sure or len(frontier) == 1 else ()
                tried.add(attempt)
            left = {part: when for part, when in left.items() if part not in reached and not model(when)}
    return vectors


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
                vectors.append(_vector("process", _answered(example.staged, edition), edition))
                sure |= vectors[-1].parts if vectors[-1].sure else set()
                if part in sure:
                    break
    return vectors


def _vector(subject: str, run: Run, edition: Edition) -> Vector:
    sure = not run.points and not check_trace(run.trace, edition).violations
    trace = run.trace if sure else run.trace._replace(header=replace(run.trace.header, note=OPEN))
    return Vector(subject, trace, frozenset().union(*(parts_of([ruling]) for ruling in run.rulings)), sure)


def _answered(staged: Staged, edition: Edition) -> Run:
    """Go on as an eNB would, so that feedback timing shows too: NACK what is in flight, then ACK it."""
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
    events += later(other.trace.stimuli, shift)
    header = replace(one.trace.header, end=shift + (other.trace.header.end or 0))
    both = _vector(one.subject, simulate(Trace(header, tuple(events)), edition, explain=True), edition)
    return both if both.sure and both.parts >= one.parts | other.parts else None

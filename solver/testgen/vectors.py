"""A test vector: stimuli, played on with an eNB's feedback and answered by the model."""

from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.events import MacReset, Phich, RaDone, Rar, moved
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.model.lte.frames import COMMON_PERIOD, FRAME
from harqcheck.model.ue.simulate import Run, simulate
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.solver.queries.backends import Stimuli
from harqcheck.solver.queries.reach import Part, parts_of
from harqcheck.solver.testgen.mutants import Mutant, exposes

THREE_BUNDLES = 12
TAIL = 60
"""Subframes after a vector's last stimulus: enough for two round trips of any kind."""
OPEN = "It reaches a clause that speaks only where a UE is left free: judge answers with `harqcheck check`."


class Vector(NamedTuple):
    """A trace with its answers, what it reaches, and the mutants that it is there to expose.

    A `sure` one has one right answer.
    """

    subject: str
    trace: Trace
    parts: frozenset[Part]
    sure: bool
    mutants: frozenset[Mutant] = frozenset()
    origin: Stimuli | None = None


def vector_of(subject: str, stimuli: Stimuli, edition: Edition, at_once: bool = False) -> Vector:
    """The vector of stimuli. What is in flight at its end is ACKed after one NACK, or `at_once`."""
    return _vector(subject, _answered(stimuli, edition, at_once), edition)._replace(origin=stimuli)


def acknowledged_at_once(vector: Vector, edition: Edition) -> Vector:
    """The same vector, with no NACK at its end."""
    assert vector.origin is not None
    return vector_of(vector.subject, vector.origin, edition, at_once=True)


def as_it_stands(subject: str, trace: Trace, edition: Edition) -> Vector:
    """The vector of a trace to which no feedback may be added."""
    return _vector(subject, simulate(trace, edition, explain=True), edition)


def _vector(subject: str, run: Run, edition: Edition) -> Vector:
    sure = not run.points and not check_trace(run.trace, edition).violations
    trace = run.trace if sure else run.trace._replace(header=replace(run.trace.header, note=OPEN))
    return Vector(subject, trace, frozenset().union(*(parts_of([ruling]) for ruling in run.rulings)), sure)


def _answered(stimuli: Stimuli, edition: Edition, at_once: bool) -> Run:
    """Go on as an eNB would, so that feedback timing shows too."""
    trace = stimuli.trace
    quiet_from = max(event.t for event in trace.events) + 1
    header = replace(trace.header, end=(trace.header.end or 0) + TAIL)
    if header.config.tti_bundling:  # Under the usual limit, an ACK would find nothing left to stop.
        header = replace(header, config=replace(header.config, max_harq_tx=THREE_BUNDLES))
    events, gap = list(trace.events), header.config.gap
    answered: set[tuple[int, int, int, int]] = set()
    nacked: set[object] = set()
    while True:
        run = simulate(Trace(header, tuple(sorted(events, key=lambda event: event.t))), edition, explain=True)
        for turn in run.turns:
            occasion, entity = turn.occasion, turn.occasion.process.entity
            trip = entity.trips.get(occasion.t % FRAME)
            if (
                trip
                and turn.pusch
                and turn.step.on_air
                and occasion.member == entity.size - 1
                and trip.value.phich_exists
            ):
                place = (
                    occasion.t + entity.to_phich[occasion.t % FRAME],
                    entity.index,
                    trip.value.i_phich,
                    occasion.process.tb,
                )
                heard = turn.step.msg3 or gap is None or not in_gap(gap.period, gap.offset, place[0])
                if place not in answered and quiet_from <= place[0] <= (header.end or 0) and heard:
                    answered.add(place)
                    ack = at_once or turn.pusch.pdu in nacked
                    events.append(Phich(place[0], place[1], ack=ack, i_phich=place[2], tb=place[3]))
                    nacked.add(turn.pusch.pdu)
                    break
        else:
            return run


def joined(one: Vector, other: Vector, edition: Edition) -> Vector | None:
    """Two vectors of one configuration, one after the other, if each still reaches what it did."""
    # A second activation would meet the occasions of the first, where right UEs differ.
    if one.trace.header.config.sps:
        return None
    end = one.trace.header.end or 0
    shift = (end // COMMON_PERIOD + 1) * COMMON_PERIOD
    access = [event for event in one.trace.events if isinstance(event, Rar | RaDone | MacReset)]
    unfinished = any(isinstance(event, Rar) and not event.contention_free for event in access[-1:])
    events = [*one.trace.stimuli, *[RaDone(end)] * unfinished]
    events += [moved(event, shift) for event in other.trace.stimuli]
    header = replace(one.trace.header, end=shift + (other.trace.header.end or 0))
    both = as_it_stands(one.subject, Trace(header, tuple(events)), edition)
    kept = both.sure and both.parts >= one.parts | other.parts
    if kept and all(exposes(both.trace, edition, mutant) for mutant in other.mutants):
        return both._replace(mutants=one.mutants | other.mutants)
    return None

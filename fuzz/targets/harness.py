"""A live target, and what is done with a fault that it shows: confirm it, shrink it and name its cause."""

import time
from collections.abc import Callable, Sequence
from enum import IntEnum
from operator import attrgetter
from typing import NamedTuple, Self

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.play import (
    BATCH,
    BREAKDOWNS,
    Played,
    UeFault,
    cut,
    end_of,
    judge,
    play,
    same_answers,
)
from harqcheck.fuzz.targets.session import Session, Target, open_session
from harqcheck.fuzz.triage.causes import UNDECODED, Failure, Symptom, is_lasting, symptom_of
from harqcheck.fuzz.triage.shrink import SLACK, Enough, shrink
from harqcheck.model.format.events import Phich
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.terms import Feedback
from harqcheck.model.ue.ue import Turn

DEFAULT_TIMEOUT = 5.0
MOST_PLAYS = 600
"""The shrinker plays at most this many candidates for one failure."""
LONGEST_SHRINK = 20.0
"""Seconds; it matters only for a target that is slow, or that has to be restarted for each candidate."""
_LEAST_TIMEOUT = 0.25
_MISTIMED = {"missing-pusch", "extra-pusch", "wrong-subframe"}

TargetSpec = str | Target | type[Target]


class Urgency(IntEnum):
    """How soon a campaign is to end."""

    NONE = 0
    FINISH = 1
    """Start nothing new, but go on shrinking."""
    STOP = 2


class Attempt(NamedTuple):
    """A candidate as it was played, with the model's turns."""

    played: Played
    turns: list[Turn]


class Harness:
    """Owns the session with one target."""

    def __init__(self, target: TargetSpec, timeout: float = DEFAULT_TIMEOUT) -> None:
        self._target, self._timeout, self._patience = target, timeout, timeout
        self._slowest = 0.0
        self._running = True
        self.session: Session = open_session(target, timeout)
        self.urgency: Callable[[], int] = lambda: Urgency.NONE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the target."""
        self.session.close()

    def play(self, trace: Trace, modelled: bool = True, batch: int = BATCH) -> Played:
        """Play a trace."""
        began = time.monotonic()
        played = play(self.session, trace, modelled, batch)
        if self._running and not played.faults:
            self._slowest = max(self._slowest, time.monotonic() - began)
        self._running = not any(fault.kind in BREAKDOWNS for fault in played.faults)
        return played

    def hurry(self, hangs: bool, margin: int = 1) -> None:
        """Once the target is known to hang, wait only a few times as long as it has ever needed."""
        wanted = margin * max(self._timeout / 20, 4 * self._slowest) if hangs else self._timeout
        wanted = min(max(wanted, _LEAST_TIMEOUT), self._timeout)
        if not wanted <= self._patience <= 2 * wanted:
            self._patience = wanted
            self.session.close()
            self.session = open_session(self._target, wanted)

    def attempt(self, candidate: Trace, batch: int = BATCH) -> Attempt | None:
        """Play as much of a candidate as a sensible eNB would send, if the target's features cover it."""
        turns: list[Turn] = []
        trace = tidy(candidate, watch=turns.append).trace()
        if not features_of(trace) <= self.session.features:
            return None
        return Attempt(self.play(trace, batch=batch), turns)

    def investigate(
        self, played: Played, fault: UeFault, known: Sequence[Symptom] = (), keep_config: bool = False
    ) -> Failure:
        """The simplest failure that a fault can be shrunk to, given the symptoms already `known`."""
        inquiry = _Inquiry(self, played, fault, known)
        if self.urgency() < Urgency.STOP:
            inquiry.run(keep_config)
        failure = inquiry.failure
        if fault.kind == "hang" and not failure.symptom.flaky:  # Not the shorter time-out's words.
            return failure._replace(fault=failure.fault._replace(message=fault.message))
        return failure


def first_faults(faults: Sequence[UeFault]) -> list[UeFault]:
    """The faults that no earlier one can have caused: the first of each kind, until the UE is out of step."""
    firsts: dict[str, UeFault] = {}
    astray = False
    for fault in faults:
        if not astray or fault.kind in BREAKDOWNS:
            firsts.setdefault(fault.kind, fault)
        astray = astray or is_lasting(fault)
    return list(firsts.values())


def failure_at(fault: UeFault, played: Played, turns: Sequence[Turn] | None = None) -> Failure:
    """A fault with its trace as it stands, ended as early as the fault still shows."""
    trace = cut(played.trace, fault.end)
    if fault.kind not in BREAKDOWNS and (fault.t, fault.kind) not in (found[:2] for found in judge(trace)):
        trace = played.trace
    if turns is None:
        noted: list[Turn] = []
        tidy(trace, watch=noted.append)
        turns = noted
    return Failure(trace, fault, symptom_of(fault, trace, turns))


def called_flaky(failure: Failure) -> Failure:
    """A failure that did not happen again."""
    message = f"flaky: {failure.fault.message}; played the same trace again, the target answered differently"
    return failure._replace(
        fault=failure.fault._replace(message=message), symptom=failure.symptom._replace(flaky=True)
    )


def repeats(first: Played, again: Played, through: int) -> bool:
    """Whether two plays of one trace went alike up to a subframe."""
    one, other = ([pusch for pusch in played.sent if pusch.t <= through] for played in (first, again))
    kinds = [{f.kind for f in played.faults if f.t <= through} for played in (first, again)]
    return kinds[0] == kinds[1] and same_answers(one, other)


class _Inquiry:
    def __init__(self, harness: Harness, played: Played, fault: UeFault, known: Sequence[Symptom]) -> None:
        self._harness, self._kind, self._known = harness, fault.kind, known
        self.failure = failure_at(fault, played)
        self._found: dict[Trace, Failure] = {}
        self._plays = 0
        self._brittle = False
        """The target has broken down while a wrong answer was being shrunk."""
        self._deadline = time.monotonic() + LONGEST_SHRINK / (3 if fault.kind == "hang" else 1)

    def run(self, keep_config: bool) -> None:
        harness, original = self._harness, self.failure
        harness.hurry(self._kind == "hang" or any(symptom.kind == "hang" for symptom in self._known))
        # A breakdown is pinned to its subframe by sending one at a time.
        again = self._fails(original.trace, 1) if self._kind in BREAKDOWNS else None
        again = again or self._fails(original.trace)
        if again is None or (self._kind not in BREAKDOWNS and again.fault.t != original.fault.t):
            self.failure = called_flaky(original)
            return
        self.failure = again
        self._found[again.trace] = again
        self.failure = self._found[shrink(again.trace, self._test, keep_config)]
        familiar = any(symptom.explains(self.failure.symptom) for symptom in self._known)
        if harness.urgency() < Urgency.STOP and not familiar:
            self._confirm(original)

    def _fails(self, candidate: Trace, batch: int = BATCH) -> Failure | None:
        """The candidate's failure, if it is of the kind in question or of a related one that is new."""
        attempt = self._harness.attempt(candidate, batch)
        if attempt is None:
            return None
        if self._kind not in BREAKDOWNS and any(f.kind in BREAKDOWNS for f in attempt.played.faults):
            self._brittle = True
        for fault in first_faults(attempt.played.faults):
            if fault.kind == self._kind or {fault.kind, self._kind} <= _MISTIMED:
                failure = failure_at(fault, attempt.played, attempt.turns)
                if fault.kind == self._kind or not any(
                    known.explains(failure.symptom) for known in self._known
                ):
                    return failure
        return None

    def _test(self, candidate: Trace) -> Trace | None:
        self._plays += 1
        if (
            self._plays > MOST_PLAYS
            or time.monotonic() > self._deadline
            or self._harness.urgency() >= Urgency.STOP
        ):
            raise Enough
        stepwise = self._kind in BREAKDOWNS and end_of(candidate) - candidate.header.start < 2 * BATCH
        failure = None if self._brittle else self._fails(candidate, 1 if stepwise else BATCH)
        if failure is None and self._brittle:
            # A UE that has gone astray may soon die, which loses its answers and costs a restart.
            failure = self._fails(cut(candidate, max(end_of(candidate) - SLACK, candidate.header.start)))
        if failure is None:
            return None
        # Deleting a NACK brings in an undecoded PHICH, and with it any known fault that needs one.
        if any(UNDECODED in known.circumstances and known.explains(failure.symptom) for known in self._known):
            return None
        self._found[failure.trace] = failure
        return failure.trace

    def _confirm(self, original: Failure) -> None:
        """Play the result to a fresh target, as `replay` will."""
        harness, shrunk = self._harness, self.failure
        harness.hurry(self._kind == "hang", margin=4)
        if self._kind not in BREAKDOWNS:
            harness.session.restart()
        for _ in range(1 if self._kind in BREAKDOWNS else 3):
            again = self._fails(shrunk.trace)
            if again is None or again.fault.t != shrunk.fault.t:
                # A hang under a shorter time-out may be none, and one subframe at a time is not how we play.
                steady = self._kind in BREAKDOWNS and self._fails(original.trace) is not None
                self.failure = original if steady else called_flaky(shrunk)
                return
        self.failure = again = again or shrunk
        if (
            UNDECODED in again.symptom.circumstances
            and self._kind != "hang"
            and self._fails(_nacked(again.trace))
        ):
            needs = again.symptom.circumstances - {UNDECODED}
            self.failure = again._replace(symptom=again.symptom._replace(circumstances=needs))


def _nacked(trace: Trace) -> Trace:
    """The trace with a NACK wherever no PHICH was decoded."""
    turns: list[Turn] = []
    tidy(trace, watch=turns.append)
    occasions = (
        turn.occasion
        for turn in turns
        if turn.occasion.phich_at >= 0 and turn.occasion.heard == Feedback.NONE
    )
    nacks = [
        Phich(
            occasion.phich_at,
            occasion.process.entity.index,
            ack=False,
            i_phich=i_phich,
            tb=occasion.process.tb,
        )
        for occasion in occasions
        for i_phich in (0, 1)
    ]
    return Trace(trace.header, tuple(sorted((*nacks, *trace.stimuli), key=attrgetter("t"))))

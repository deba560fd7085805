"""What is done with one fault against the live target: see it again, shrink it, and confirm the result."""

import time
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from msgspec.structs import replace

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.targets.failure import Urgency
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.play import BATCH, BREAKDOWNS, Played, UeFault, cut, end_of, judge
from harqcheck.fuzz.triage.departures import MISFITS
from harqcheck.fuzz.triage.shrink import SLACK, Enough, shrink, with_gap_moved
from harqcheck.fuzz.triage.symptoms import GAP_EDGE, UNDECODED, Failure, Symptom, symptom_of
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Phich
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.terms import Feedback
from harqcheck.model.ue.ue import Turn, Ue

if TYPE_CHECKING:
    from harqcheck.fuzz.targets.harness import Harness

MOST_PLAYS = 600
"""The shrinker plays at most this many candidates for one failure."""
LONGEST_SHRINK = 20.0
"""Seconds; it matters only for a target that is slow, or that has to be restarted for each candidate."""
_MISTIMED = {"missing-pusch", "extra-pusch", "wrong-subframe"}

Text = Callable[[Config], Edition]
"""Gives the edition that a target is judged by."""


def turns_of(trace: Trace, edition: Edition) -> list[Turn]:
    """What the model does on a trace's stimuli."""
    turns: list[Turn] = []
    Ue(trace.header.config, edition, turns.append).run(trace.stimuli, end_of(trace))
    return turns


def failure_at(fault: UeFault, played: Played, edition: Edition) -> Failure:
    """A fault with its trace as it stands, ended as early as the fault still shows."""
    trace = cut(played.trace, fault.end)
    if fault.kind not in BREAKDOWNS and fault[:2] not in (found[:2] for found in judge(trace, edition)):
        trace = played.trace
    return Failure(trace, fault, symptom_of(fault, trace, turns_of(trace, edition)))


def called_flaky(failure: Failure) -> Failure:
    """A failure that did not happen again."""
    message = f"flaky: {failure.fault.message}; played the same trace again, the target answered differently"
    return failure._replace(
        fault=failure.fault._replace(message=message), symptom=replace(failure.symptom, flaky=True)
    )


class Inquiry:
    """Each step gives the failure back as it was if it is flaky, or if the campaign has no time left."""

    def __init__(self, harness: "Harness", text: Text, keep_config: bool, hangs: bool = False) -> None:
        self._harness, self._text, self._keep_config, self._hangs = harness, text, keep_config, hangs
        self._brittle = False
        """The target has broken down while a wrong answer was being shrunk."""
        self._original: Failure | None = None
        self.sensible = True
        """False if the fault needs stimuli that our eNB would not send. It cannot be shrunk then."""

    def repeated(self, played: Played, fault: UeFault) -> Failure:
        """A fault's failure, once the same stimuli have shown it again."""
        edition = self._text(played.trace.header.config)
        failure = self._original = failure_at(fault, played, edition)._replace(confirmed=False)
        if self._is_over(failure):
            return failure
        self._harness.hurry(self._hangs or fault.kind == "hang")
        # A breakdown is pinned to its subframe by sending one at a time.
        again = self._fails(failure.trace, fault.kind, 1) if fault.kind in BREAKDOWNS else None
        again = again or self._fails(failure.trace, fault.kind, since=fault.t)
        if again is not None and (fault.kind in BREAKDOWNS or again.fault.t == fault.t):
            return again
        if not self._shows(failure):
            return called_flaky(failure)
        self.sensible = False
        return failure

    def shrunk(self, failure: Failure, avoid: Callable[[Symptom], bool] | None = None) -> Failure:
        """The simplest failure of its kind that it leads to, short of the symptoms to `avoid`."""
        if self._is_over(failure) or not self.sensible:
            return failure
        kind, found = failure.fault.kind, {failure.trace: failure}
        deadline = time.monotonic() + LONGEST_SHRINK / (3 if kind == "hang" else 1)
        plays = iter(range(MOST_PLAYS))

        def test(candidate: Trace) -> Trace | None:
            if next(plays, None) is None or time.monotonic() > deadline or self._is_over(failure):
                raise Enough
            stepwise = kind in BREAKDOWNS and end_of(candidate) - candidate.header.start < 2 * BATCH
            smaller = None if self._brittle else self._fails(candidate, kind, 1 if stepwise else BATCH, avoid)
            if smaller is None and self._brittle:
                # A UE that has gone astray may soon die, which loses its answers and costs a restart.
                shorter = cut(candidate, max(end_of(candidate) - SLACK, candidate.header.start))
                smaller = self._fails(shorter, kind, avoid=avoid)
            if smaller is not None:
                found[smaller.trace] = smaller
            return smaller and smaller.trace

        return self._without_accidents(found[shrink(failure.trace, test, self._keep_config)])

    def pared(self, failure: Failure) -> Failure:
        """A failure with stimuli left out and nothing else changed, so that it stays the same fault."""
        if not self.sensible or failure.fault.kind in BREAKDOWNS:  # Each try would cost a restart.
            return failure
        config, stimuli = failure.trace.header.config, set(failure.trace.stimuli)
        found = {failure.trace: failure}

        def test(candidate: Trace) -> Trace | None:
            if self._is_over(failure):
                raise Enough
            if candidate.header.config != config or not stimuli.issuperset(candidate.stimuli):
                return None
            smaller = self._fails(candidate, failure.fault.kind, since=failure.fault.t)
            if smaller is None or smaller.fault[:2] != failure.fault[:2]:
                return None
            return found.setdefault(smaller.trace, smaller).trace

        return found[shrink(failure.trace, test, keep_config=True)]

    def confirmed(self, failure: Failure) -> Failure:
        """A failure as a fresh target shows it, played as `replay` will play it."""
        original, kind = self._original, failure.fault.kind
        if self._is_over(failure) or original is None:
            return failure
        self._harness.hurry(kind == "hang", margin=4)
        if kind not in BREAKDOWNS:
            self._harness.session.restart()
        if not all(self._shows(failure) for _ in range(1 if kind in BREAKDOWNS else 3)):
            # A hang under a shorter time-out may be none, and one subframe at a time is not how we play.
            if kind not in BREAKDOWNS or not self._shows(original):
                return called_flaky(failure)
            failure = original
        if kind == "hang":  # Not the shorter time-out's words.
            failure = failure._replace(fault=failure.fault._replace(message=original.fault.message))
        return failure._replace(confirmed=True)

    def _is_over(self, failure: Failure) -> bool:
        return failure.symptom.flaky or self._harness.urgency() >= Urgency.STOP

    def _shows(self, failure: Failure) -> bool:
        """Whether its very stimuli bring the same fault."""
        edition, fault = self._text(failure.trace.header.config), failure.fault
        faults = self._harness.play(failure.trace, modelled=False, edition=edition).faults
        return any(
            each.kind == fault.kind and (each.t == fault.t or each.kind in BREAKDOWNS) for each in faults
        )

    def _fails(
        self,
        candidate: Trace,
        kind: str,
        batch: int = BATCH,
        avoid: Callable[[Symptom], bool] | None = None,
        since: int = 0,
    ) -> Failure | None:
        """The first failure of a kind, on as much of a candidate as a sensible eNB would send."""
        edition, turns = self._text(candidate.header.config), list[Turn]()
        try:
            trace = tidy(candidate, edition, turns.append).trace()
        except MISFITS:
            return None
        if not features_of(trace) <= self._harness.session.features:
            return None
        played = self._harness.play(trace, batch=batch, edition=edition)
        if kind not in BREAKDOWNS and any(fault.kind in BREAKDOWNS for fault in played.faults):
            self._brittle = True
        for fault in played.faults:
            related = fault.kind == kind or {fault.kind, kind} <= _MISTIMED
            if not related or (fault.t < since and kind not in BREAKDOWNS):
                continue
            if avoid is None or not avoid(symptom_of(fault, trace, turns, whole=False)):
                return failure_at(fault, played, edition)._replace(confirmed=False)
        return None

    def _without_accidents(self, failure: Failure) -> Failure:
        """Shrinking can bring in a circumstance that the fault does not need, as by deleting a NACK."""
        symptom, trace = failure.symptom, failure.trace
        if symptom.kind == "hang" or self._is_over(failure):
            return failure
        needs = set(symptom.circumstances)
        if UNDECODED in needs:
            nacked = _nacked(trace, turns_of(trace, self._text(trace.header.config)))
            needs -= {UNDECODED} if self._fails(nacked, symptom.kind) else set()
        moved = (with_gap_moved(trace, shift) for shift in (-1, 1))
        if GAP_EDGE in needs and (
            self._keep_config or any(self._fails(each, symptom.kind) for each in moved)
        ):
            needs.remove(GAP_EDGE)
        return failure._replace(symptom=replace(symptom, circumstances=frozenset(needs)))


def _nacked(trace: Trace, turns: Sequence[Turn]) -> Trace:
    """The trace with a NACK wherever no PHICH was decoded."""
    nacks = [
        Phich(each.phich_at, each.process.entity.index, ack=False, i_phich=i_phich, tb=each.process.tb)
        for each in (turn.occasion for turn in turns)
        if each.phich_at >= 0 and each.heard == Feedback.NONE
        for i_phich in (0, 1)
    ]
    return Trace(trace.header, tuple(sorted((*nacks, *trace.stimuli), key=attrgetter("t"))))

"""Puts each fault of a scheduler down to a cause, and shrinks those that no known cause accounts for."""

import time
from collections.abc import Callable, Iterable, Sequence

from msgspec.structs import replace

from harqcheck.fuzz.enb.scenario import EnbScenario, scenario_of
from harqcheck.fuzz.enb.shrink import shrink_scenario
from harqcheck.fuzz.enb.symptoms import (
    WARNINGS,
    failure_in,
    first_faults,
    is_akin,
    symptom_in,
    trigger_of,
    words_of,
)
from harqcheck.fuzz.targets.failure import Abandoned, Urgency
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import BREAKDOWNS, Played, UeFault
from harqcheck.fuzz.triage.causes import Cause, unexplained
from harqcheck.fuzz.triage.inquiry import LONGEST_SHRINK, MOST_PLAYS, called_flaky
from harqcheck.fuzz.triage.shrink import Enough
from harqcheck.fuzz.triage.symptoms import Failure, Symptom
from harqcheck.model.format.config import Config

_MOST_PLAYS_FOR_A_WARNING = 60


class EnbTriage:
    """Knows the causes so far, and adds to them. With a `config`, the target is sent no other."""

    def __init__(
        self,
        harness: Harness,
        play: Callable[[EnbScenario], Played],
        causes: Iterable[Cause] = (),
        config: Config | None = None,
    ) -> None:
        self._harness, self._play, self._keep_config = harness, play, config is not None
        self.causes = {cause.id: cause for cause in causes}
        self.fixed_stimuli = False
        """Every campaign sends these stimuli, so a sign of a known cause would have been seen before."""
        self.complete = False
        """The known causes were found by a campaign, and so have all the triggers that fixed stimuli meet."""
        self._replaying = False

    @property
    def hangs(self) -> bool:
        """Whether the target is known to hang."""
        return any(cause.failure.fault.kind == "hang" for cause in self.causes.values())

    def examine(self, played: Played, thorough: bool = False) -> list[str]:
        """The ids of the causes of a play's faults or, if it has none, of its warnings.

        `thorough` is for a stored trace.
        """
        names, self._replaying = [], thorough
        for fault in first_faults(played.faults or played.warnings):
            cause = self._covering(symptom_in(played.trace, fault))
            names.append(cause.id if cause else self._look_into(played, fault))
        return list(dict.fromkeys(names))

    def file(self, failure: Failure, names: Sequence[str]) -> Sequence[str]:
        """Keep a stored failure with the first of its causes. One that has none becomes a cause."""
        names = names or [self._sort(failure._replace(stored=None), failure.symptom)]
        self.causes[names[0]] = self.causes[names[0]].joined([failure])
        return names

    def reconsider(self) -> None:
        """A scheduler's causes do not hang on the order in which they were found."""

    def _covering(self, symptom: Symptom) -> Cause | None:
        return next(
            (c for c in self.causes.values() if any(each.covers(symptom) for each in c.triggers)), None
        )

    def _look_into(self, played: Played, fault: UeFault) -> str:
        edition = self._harness.text(played.trace.header.config)
        first = failure_in(played.trace, fault, edition)._replace(confirmed=False)
        try:
            failure = self._investigated(first)
        except Abandoned:
            self._sort(first, first.symptom)
            raise
        return self._sort(failure, first.symptom)

    def _investigated(self, first: Failure) -> Failure:
        """The simplest failure that a fault leads to, as a freshly started target shows it."""
        harness, kind = self._harness, first.fault.kind
        if harness.urgency() >= Urgency.STOP:
            return first
        harness.hurry(self.hangs or kind == "hang")
        if self._again(first) is None:
            return first if kind in WARNINGS else called_flaky(first)
        # One fault shows in many wordings, and a report has only the first in full.
        shrunk = self._shrunk(first, roughly=True) if self._adds_to_a_new_cause(first) else first
        if not self._adds_to_a_new_cause(shrunk):
            shrunk = self._shrunk(shrunk)
        if harness.urgency() >= Urgency.STOP:
            return shrunk
        harness.hurry(kind == "hang", margin=4)
        if kind not in BREAKDOWNS:
            harness.session.restart()
        fresh = self._again(shrunk) or self._again(first)
        if fresh is None:
            return shrunk if kind in WARNINGS else called_flaky(shrunk)
        if kind == "hang":  # Not the shorter time-out's words.
            fresh = fresh._replace(fault=fresh.fault._replace(message=first.fault.message))
        return fresh._replace(confirmed=True)

    def _adds_to_a_new_cause(self, failure: Failure) -> bool:
        owner = self._owner_of(trigger_of(failure.symptom))
        return owner is not None and not owner.known

    def _shrunk(self, failure: Failure, roughly: bool = False) -> Failure:
        kind, start = failure.fault.kind, self._scenario_of(failure)
        found = {start: failure}
        deadline = time.monotonic() + LONGEST_SHRINK / (3 if kind == "hang" else 1)
        plays = iter(range(_MOST_PLAYS_FOR_A_WARNING if kind in WARNINGS else MOST_PLAYS))

        def trial(candidate: EnbScenario) -> EnbScenario | None:
            late = time.monotonic() > deadline or self._harness.urgency() >= Urgency.STOP
            if next(plays, None) is None or late:
                raise Enough
            smaller = self._shown_by(candidate, failure.symptom.words)
            if smaller is None:
                return None
            as_played = self._scenario_of(smaller)
            found[as_played] = smaller
            return as_played

        return found[shrink_scenario(start, trial, self._keep_config, roughly)]

    def _scenario_of(self, failure: Failure) -> EnbScenario:
        return scenario_of(failure.trace, self._harness.text(failure.trace.header.config))

    def _again(self, failure: Failure) -> Failure | None:
        return self._shown_by(self._scenario_of(failure), failure.symptom.words)

    def _shown_by(self, scenario: EnbScenario, words: str) -> Failure | None:
        """The failure in these words that a scenario brings, if it brings one."""
        played = self._play(scenario)
        for fault in first_faults(played.faults or played.warnings):
            if words_of(fault) == words:
                edition = self._harness.text(scenario.config)
                return failure_in(played.trace, fault, edition)._replace(confirmed=False)
        return None

    def _sort(self, failure: Failure, as_met: Symptom) -> str:
        """Make a failure a cause of its own, or a variant of one. `as_met` is its symptom as first seen."""
        trigger = trigger_of(failure.symptom)
        # The trigger must take in the connection that it came from, or the next campaign finds it anew.
        wide = replace(trigger, circumstances=trigger.circumstances & as_met.circumstances)
        new = unexplained(failure._replace(symptom=trigger))._replace(failure=failure, triggers=(wide,))
        owner = self.causes.get(new.id) or self._covering(failure.symptom) or self._owner_of(trigger)
        cause = new if owner is None else owner.joined([failure], [wide])
        self.causes[cause.id] = cause
        return cause.id

    def _owner_of(self, trigger: Symptom) -> Cause | None:
        """The cause that a shrunk failure seems to be another sign of."""
        for cause in self.causes.values():
            signs = cause.triggers
            if cause.known and (self.fixed_stimuli or self._replaying):
                # Had a known cause another sign, the run that wrote the baseline would have met it here too.
                signs = tuple(each for each in signs if each.words == trigger.words and not self.complete)
            if any(is_akin(each, trigger, loosely=not self.fixed_stimuli) for each in signs):
                return cause
        return None

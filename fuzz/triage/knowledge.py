"""What the causes so far say about a play or a failure. Nothing here asks the target."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.targets.play import (
    BREAKDOWNS,
    Played,
    UeFault,
    agrees,
    end_of,
    judge,
    judged,
    same_answers,
)
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.departures import MISFITS, Departure, following
from harqcheck.fuzz.triage.inquiry import Text
from harqcheck.fuzz.triage.symptoms import Failure, Onset, Symptom, symptom_of
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Pusch, air_order
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.ue import Turn, Ue

_MOST_OF_A_KIND, _MOST_STORED = 2, 50


class Followed(NamedTuple):
    """The faults of a play by the model that follows the target, and that model's run."""

    faults: Sequence[UeFault]
    ue: Ue
    turns: Sequence[Turn]


class Sighting(NamedTuple):
    """A fault as it showed in a connection."""

    fault: UeFault
    symptom: Symptom
    """In its own process."""
    cause: Cause | None
    """One whose trigger the connection meets."""
    doubtful: bool
    """The trigger is met only in another process, or by an earlier fault."""


class Knowledge:
    """The causes so far, and the `specified` model as it follows the target in them."""

    def __init__(self, specified: Text, causes: Iterable[Cause]) -> None:
        self._specified = specified
        self.causes = {cause.id: cause for cause in causes}

    def text(self, config: Config, without: str = "") -> Edition:
        """The edition as the target is known to have it, perhaps `without` one cause."""
        departures = (c.departure for c in self.causes.values() if c.departure and c.id != without)
        return following(self._specified(config), departures, config)

    def onset(self, played: Played) -> Onset:
        """Where a play goes wrong, by the model that follows the target."""
        judgement = self.judgement(played)
        return Onset.of(played.trace, judgement.faults) if judgement else Onset(0, 0)

    def judgement(self, played: Played) -> Followed | None:
        """None if a departure has led the model where it cannot go on."""
        trace, turns = played.trace, list[Turn]()
        edition = self.text(trace.header.config)
        try:
            ue = Ue(trace.header.config, edition, turns.append)
            predicted = ue.run(trace.stimuli, end_of(trace))
            faults = played.faults if agrees(played, predicted) else judged(played, edition).faults
        except MISFITS:
            if edition is self._specified(trace.header.config):
                raise
            return None
        return Followed(faults, ue, turns)

    def sightings(self, played: Played, thorough: bool) -> Iterator[Sighting]:
        """The first few faults of a play, each with the cause that seems to account for it."""
        if (judgement := self.judgement(played)) is None:
            return
        trace, (faults, ue, turns) = played.trace, judgement
        after = self._in_play(
            [cause for cause in self.causes.values() if faults and cause.triggers], trace, ue
        )
        earlier: Cause | None = None
        astray = False
        for fault in _first_few(faults, _MOST_STORED if thorough else _MOST_OF_A_KIND):
            first = not astray or fault.kind in BREAKDOWNS
            if not first and earlier is None:
                continue
            own = replace(symptom_of(fault, trace, turns, whole=False), after=after)
            cause, doubtful = self.covering(own), False
            if cause is None:
                whole = replace(symptom_of(fault, trace, turns), after=after)
                cause, doubtful = self.covering(whole) or (None if first else earlier), True
            if own.lasting and not astray:
                astray, earlier = True, cause
            yield Sighting(fault, own, cause, doubtful)

    def covering(self, symptom: Symptom) -> Cause | None:
        """A cause whose trigger a symptom meets."""
        return next((cause for cause in self.causes.values() if cause.covers(symptom)), None)

    def special_cases_of(self, symptom: Symptom) -> list[Cause]:
        """The unexplained causes that a symptom would account for."""
        symptom = replace(symptom, after=frozenset())
        return [c for c in self.causes.values() if not c.departure and symptom.resembles(c.failure.symptom)]

    def repeated_by(self, failure: Failure) -> list[Cause]:
        """The explained causes that a failure looks like, and whose departure is at work in it."""
        alike = [c for c in self.causes.values() if c.departure and c.failure.symptom.covers(failure.symptom)]
        trace = failure.trace
        judgement = self.judgement(Played(trace)) if alike else None
        return (
            [self.causes[name] for name in sorted(self._in_play(alike, trace, judgement.ue))]
            if judgement
            else []
        )

    def is_first(self, failure: Failure) -> bool:
        """Whether no earlier fault in its trace can have caused it."""
        if failure.fault.kind in BREAKDOWNS:
            return True
        faults = judge(failure.trace, self.text(failure.trace.header.config))
        return not any(fault.t < failure.fault.t and Symptom(fault.kind).lasting for fault in faults)

    def breaks_the_text(self, failure: Failure) -> bool:
        """Whether it breaks the specification, and not only the model that follows the target."""
        trace = failure.trace
        return failure.fault.kind in BREAKDOWNS or bool(judge(trace, self._specified(trace.header.config)))

    def as_specified(self, failure: Failure) -> Failure:
        """A failure that quotes what the specification asks, not the model that follows the target."""
        if failure.symptom.flaky or failure.fault.kind in BREAKDOWNS:
            return failure
        faults = judge(failure.trace, self._specified(failure.trace.header.config))
        same = (
            fault for fault in faults if fault[:2] == failure.fault[:2] and fault.cell == failure.fault.cell
        )
        return failure._replace(fault=next(same, failure.fault))

    def with_after(self, failure: Failure) -> Failure:
        """A failure whose symptom names the departures that sway its trace."""
        return failure._replace(
            symptom=replace(failure.symptom, after=frozenset(self.swaying(failure.trace)))
        )

    def swaying(self, trace: Trace) -> list[str]:
        """The departures without which the model would answer a trace otherwise."""
        config = trace.header.config
        names = [
            cause.id for cause in self.causes.values() if cause.departure and cause.departure.suits(config)
        ]
        predicted = _predicted(trace, self.text(config)) if names else []
        return [
            name for name in names if not same_answers(predicted, _predicted(trace, self.text(config, name)))
        ]

    def partners(self, departure: Departure, trace: Trace) -> list[Cause]:
        """The known departures without which another would not show on a trace. It only completes them."""
        config = trace.header.config

        def shows(edition: Edition) -> bool:
            changed = following(edition, [departure], config)
            return not same_answers(_predicted(trace, edition), _predicted(trace, changed))

        if shows(self._specified(config)):
            return []
        explained = (cause for cause in self.causes.values() if cause.departure)
        return [cause for cause in explained if not shows(self.text(config, without=cause.id))]

    def _in_play(self, causes: Iterable[Cause], trace: Trace, ue: Ue) -> frozenset[str]:
        """Those of some causes whose departure has changed a ruling of a run."""
        config, found = trace.header.config, set()
        for cause in causes:
            if cause.departure and cause.departure.suits(config):
                before = rules_of(self.text(config, without=cause.id))
                rulings = {
                    r for r in ue.scheduler.rulings or () if cause.departure.decision in (None, r.decision.id)
                }
                if any(before.decide(ruling.decision, ruling.facts) != ruling.outcome for ruling in rulings):
                    found.add(cause.id)
        return frozenset(found)


def _predicted(trace: Trace, edition: Edition) -> list[Pusch]:
    try:
        return sorted(Ue(trace.header.config, edition).run(trace.stimuli, end_of(trace)), key=air_order)
    except MISFITS:
        return []


def _first_few(faults: Sequence[UeFault], most: int) -> Iterator[UeFault]:
    """The first few faults of each kind."""
    counts = Counter[str]()
    for fault in faults:
        counts[fault.kind] += 1
        if counts[fault.kind] <= most:
            yield fault

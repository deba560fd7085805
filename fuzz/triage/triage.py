"""Puts each fault of a connection down to a cause, and looks into those that no known cause accounts for."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial

from msgspec.structs import replace

from harqcheck.fuzz.targets.failure import Abandoned, Urgency
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import (
    BREAKDOWNS,
    Played,
    judge,
)
from harqcheck.fuzz.triage.causes import Cause, unexplained
from harqcheck.fuzz.triage.explain import Explanation, explain
from harqcheck.fuzz.triage.inquiry import Inquiry, failure_at
from harqcheck.fuzz.triage.knowledge import Knowledge, Sighting
from harqcheck.fuzz.triage.shrink import Enough
from harqcheck.fuzz.triage.symptoms import ONCE_RIGHT, UNSEEN_BY_CLAUSES, Failure, Onset, Symptom
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

_MOST_ROUNDS = 8


class Triage:
    """Knows the causes so far, and adds to them. With a `config`, the target is sent no other."""

    def __init__(self, harness: Harness, causes: Iterable[Cause] = (), config: Config | None = None) -> None:
        self._harness, self._config = harness, config
        self._known = Knowledge(harness.text, causes)
        self.causes, self.onset = self._known.causes, self._known.onset
        self.fixed_stimuli = False
        """Every campaign sends these stimuli, so a sign of a known cause would have been seen before."""
        self.seeded = False
        """The stimuli are those of the seeded walk."""
        self.complete = False
        """The known causes were found by a campaign, and so have all the triggers that fixed stimuli meet."""

    @property
    def hangs(self) -> bool:
        """Whether the target is known to hang."""
        return any(cause.failure.fault.kind == "hang" for cause in self.causes.values())

    def examine(self, played: Played, thorough: bool = False) -> list[str]:
        """The ids of the causes at work in a play whose answers are not the specification's.

        Unless it is `thorough`, a doubtful fault is looked into only if something about it is new, and a
        cause is left out if the model follows it.
        """
        met: dict[str, None] = {}
        seen: set[tuple[int, str]] = set()
        for _ in range(_MOST_ROUNDS):
            sightings = [
                each for each in self._known.sightings(played, thorough) if each.fault[:2] not in seen
            ]
            sighting = self._next_to_look_into(sightings, thorough)
            if sighting is None:
                break
            seen.add(sighting.fault[:2])
            if cause := sighting.cause:
                self.causes[cause.id] = cause._replace(probed=cause.probed | sighting.symptom.aspects)
            met |= dict.fromkeys(self._look_into(played, sighting))
        met |= {each.cause.id: None for each in sightings if each.cause and not each.doubtful}
        names = dict.fromkeys((*(self._known.swaying(played.trace) if thorough else ()), *met))
        return [name for name in names if name in self.causes]

    def hold_to(self, before: Onset, played: Played) -> list[str]:
        """Make a cause of a fault that passes for a known one, if it comes sooner than any did `before`."""
        if not all(cause.known for cause in self.causes.values()):
            return []  # The new cause that there is may well be this one.
        judgement = self._known.judgement(played)
        for fault in judgement.faults if judgement else ():
            if Onset.of(played.trace, [fault]).is_before(before):
                inquiry = self._inquiry()
                failure = inquiry.confirmed(inquiry.pared(inquiry.repeated(played, fault)))
                if failure.symptom.flaky or not self._known.breaks_the_text(failure):
                    break
                marked = replace(failure.symptom, circumstances=failure.symptom.circumstances | {ONCE_RIGHT})
                cause = unexplained(failure._replace(symptom=marked))._replace(triggers=(failure.symptom,))
                return [self.causes.setdefault(cause.id, cause).id]
        return []

    def file(self, failure: Failure, names: Sequence[str]) -> Sequence[str]:
        """Keep a stored failure with the first of its causes. One that has none becomes a cause."""
        if not names:
            owner = self._known.covering(failure.symptom)
            names = [owner.id if owner else self._add(failure._replace(stored=None))]
        self.causes[names[0]] = self.causes[names[0]].joined([failure])
        return names

    def reconsider(self) -> None:
        """Try again to explain the causes that were found while the model followed the target less."""
        order = list(self.causes.values())
        for index, cause in enumerate(order):
            later = any(other.departure for other in order[index + 1 :])
            closed = cause.departure or cause.known or not _is_explicable(cause.failure)
            if later and not closed and cause.id in self.causes:
                with suppress(Enough):
                    if explanation := self._explain(cause.failure):
                        self._add_explained(cause.failure, explanation)

    def _next_to_look_into(self, sightings: Sequence[Sighting], thorough: bool) -> Sighting | None:
        for sighting in sightings:
            if sighting.cause is None or (thorough and sighting.doubtful):
                return sighting
        # Another fault may lie behind a known trigger. Breakdowns cost too much to look at twice.
        for sighting in sightings if self._harness.urgency() == Urgency.NONE else ():
            novel = sighting.cause and not sighting.symptom.aspects <= sighting.cause.probed
            if novel and sighting.fault.kind not in BREAKDOWNS:
                return sighting
        return None

    def _look_into(self, played: Played, sighting: Sighting) -> list[str]:
        """Shrink a fault, and give the id of its cause. None is given if it turns out to be no fault."""
        try:
            return self._inquire(self._inquiry(), played, sighting)
        except Abandoned:
            if sighting.cause is None:
                raw = failure_at(sighting.fault, played, self._known.text(played.trace.header.config))
                self._add(raw._replace(confirmed=False))
            raise

    def _inquiry(self) -> Inquiry:
        return Inquiry(self._harness, self._known.text, self._config is not None, self.hangs)

    def _inquire(self, inquiry: Inquiry, played: Played, sighting: Sighting) -> list[str]:
        first = inquiry.repeated(played, sighting.fault)
        failure = inquiry.shrunk(first)
        owner = self._known.covering(self._known.with_after(failure).symptom)
        if owner is not None and (failure.symptom.flaky or not sighting.doubtful or not inquiry.sensible):
            return [owner.id]
        if owner is not None:
            # The shrinker may have strayed from another fault to this one.
            failure = inquiry.shrunk(first, lambda symptom: self._known.covering(symptom) is not None)
            covered = self._known.covering(self._known.with_after(failure).symptom)
            if covered or not self._known.is_first(failure):
                return [owner.id]
        elif sighting.cause is not None and not self._known.is_first(failure):
            return [sighting.cause.id]
        failure = self._known.as_specified(self._known.with_after(inquiry.confirmed(failure)))
        if not failure.confirmed and (suspect := owner or sighting.cause):
            return [suspect.id]
        if not inquiry.sensible and failure.symptom.after:
            return list(failure.symptom.after)  # The stimuli made no sense for the UE as it is.
        return self._sort(failure, owner or sighting.cause)

    def _sort(self, failure: Failure, suspect: Cause | None) -> list[str]:
        """Make a confirmed failure a cause of its own, or a variant of one."""
        symptom = failure.symptom
        behind = [self.causes[name] for name in sorted(symptom.after)]
        if (revised := self._revised(behind[:1], failure)) is not None:
            return revised
        if behind and not self._known.breaks_the_text(failure):
            # The departure says too much here: the target does what the specification asks.
            self.causes[behind[0].id] = behind[0].joined(triggers=[symptom])
            return []
        searched, partners = True, list[Cause]()
        if _is_explicable(failure) and not self._is_side_effect(symptom, behind):
            try:
                explanation = self._explain(failure)
            except Enough:
                explanation, searched = None, False
            revised = self._revised(self._on_same_rule(explanation), failure) if explanation else None
            if revised is not None:
                return revised
            if explanation and not (partners := self._known.partners(explanation.departure, failure.trace)):
                return [self._add_explained(failure, explanation)]
        owner = self._owner_of(symptom, partners + behind + self._known.repeated_by(failure), suspect)
        if owner is None:
            return [self._add(failure._replace(symptom=replace(symptom, after=frozenset())), searched)]
        if (
            self.fixed_stimuli
            and not (owner.departure or owner.known or behind)
            and _is_simpler(failure, owner)
        ):
            name = self._add(failure, searched)
            if owner.id in self.causes and owner.id != name:
                self.causes[name] = self.causes[name].absorbing(self.causes.pop(owner.id))
            return [name]
        trigger = replace(symptom, after=symptom.after & {owner.id})
        self.causes[owner.id] = owner.joined([failure], [trigger])
        return [owner.id]

    def _is_side_effect(self, symptom: Symptom, behind: Sequence[Cause]) -> bool:
        """Whether a cause that is not wholly explained is at work. A departure would fit only by chance."""
        settled = (cause for cause in self.causes.values() if cause.settled and cause.departure is None)
        return any(cause.triggers for cause in behind) or any(cause.is_akin_to(symptom) for cause in settled)

    def _owner_of(self, symptom: Symptom, behind: Sequence[Cause], suspect: Cause | None) -> Cause | None:
        """The cause that a failure which nothing explains is another sign of."""
        owners = [cause for cause in self.causes.values() if cause.is_akin_to(symptom)]
        # A departure that changes only how a block is sent cannot put the UE out of step.
        owners += [
            cause
            for cause in behind
            if symptom.kind not in BREAKDOWNS
            and (cause.failure.symptom.lasting or cause.failure.symptom.kind == symptom.kind)
        ]
        # What depends on the seed must not split a cause, or take its id away.
        if not self.fixed_stimuli:
            owners += self._known.special_cases_of(symptom)
        if suspect is not None and suspect.failure.symptom.kind == symptom.kind:
            wider = suspect.known and suspect in self._known.special_cases_of(symptom)
            related = not self.fixed_stimuli and symptom.shares_a_need_with(suspect.triggers[0])
            owners += [suspect] if wider or related else []
        if self.fixed_stimuli and self.complete and suspect is None:
            owners = [cause for cause in owners if not cause.known]
        return owners[0] if owners else None

    def _add(self, failure: Failure, searched: bool = True) -> str:
        cause = unexplained(failure)._replace(searched=searched)
        if same := self.causes.get(cause.id):
            cause = same.joined([failure], cause.triggers)
        elif failure.confirmed:
            for other in self._known.special_cases_of(failure.symptom):
                cause = cause if other.known else cause.absorbing(self.causes.pop(other.id))
        self.causes[cause.id] = cause
        return cause.id

    def _add_explained(self, failure: Failure, explanation: Explanation) -> str:
        """Add a departure. It takes the place of each lesser cause whose failure it reproduces."""
        departure, predicted = explanation
        cause = self.causes.setdefault(departure.id, Cause(departure.id, failure, departure, predicted))
        for other in list(self.causes.values()):
            trace = other.failure.trace
            open_to_it = other.departure is None and _is_explicable(other.failure)
            # A wrong cell may first have been met where a narrower departure did as well.
            narrower = departure.change == "cell" and other.departure and other.departure.when
            open_to_it |= bool(narrower) and not (other.known or other.settled)
            if open_to_it and not judge(trace, self._known.text(trace.header.config, without=other.id)):
                cause = cause.absorbing(self.causes.pop(other.id))
        if self.seeded and self.complete:
            # Which parts of a known fault the walk meets depends on the seed.
            known = any(other.known and cause.is_part_of(other) for other in self.causes.values())
            cause = cause._replace(known=cause.known or known)
        self.causes[cause.id] = cause
        return cause.id

    def _on_same_rule(self, explanation: Explanation) -> list[Cause]:
        rule = explanation.departure.rule
        return [cause for cause in self.causes.values() if cause.departure and cause.departure.rule == rule]

    def _revised(self, causes: Sequence[Cause], failure: Failure) -> list[str] | None:
        """Replace a cause's departure by one that also predicts a further trace, if there is one."""
        for cause in causes:
            final = cause.known or cause.settled or len(cause.triggers) + len(cause.replaces) > 2
            if final or not _is_explicable(failure):
                continue
            with suppress(Enough):
                better = self._explain(cause.failure, cause.id, [failure.trace])
                if better is not None and better.departure.id not in self.causes:
                    revised = Cause(better.departure.id, cause.failure, *better)
                    self.causes[revised.id] = revised.absorbing(self.causes.pop(cause.id))
                    return [revised.id] if self._known.breaks_the_text(failure) else []
        return None

    def _explain(self, failure: Failure, without: str = "", also: Sequence[Trace] = ()) -> Explanation | None:
        def over() -> bool:
            return self._harness.urgency() >= Urgency.STOP

        self._harness.hurry(self.hangs)
        return explain(
            self._harness, failure.trace, partial(self._known.text, without=without), self._config, over, also
        )


def _is_simpler(failure: Failure, cause: Cause) -> bool:
    return len(failure.symptom.core) < len(cause.failure.symptom.core)


def _is_explicable(failure: Failure) -> bool:
    symptom = failure.symptom
    if symptom.flaky or symptom.kind in BREAKDOWNS or symptom.circumstances & UNSEEN_BY_CLAUSES:
        return False
    return failure.confirmed

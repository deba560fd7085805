"""A cause: one fault of the target, however many failures it makes."""

from collections.abc import Iterable
from hashlib import sha256
from typing import NamedTuple

from harqcheck.fuzz.targets.play import BREAKDOWNS
from harqcheck.fuzz.triage.departures import CELL, Departure
from harqcheck.fuzz.triage.symptoms import ONCE_RIGHT, Failure, Symptom
from harqcheck.fuzz.triage.wording import WELL_KNOWN, departure_in_words, needs_in_words

MOST_VARIANTS = 6
"""Once a cause has shown in so many ways, any failure that resembles one of them is put down to it."""


class Cause(NamedTuple):
    """With a `departure`, the model follows the target from then on. The `triggers` are steered round."""

    id: str
    failure: Failure
    """The first that was found, shrunk."""
    departure: Departure | None = None
    predicted: int = 0
    """How many further failures the departure predicted before it was accepted."""
    triggers: tuple[Symptom, ...] = ()
    variants: tuple[Failure, ...] = ()
    """The other failures that were put down to it, those of stored traces included."""
    replaces: tuple[str, ...] = ()
    """The ids of causes that turned out to be this one."""
    searched: bool = True
    """False if time ran out before an explanation was found or ruled out."""
    known: bool = False
    """It is in the baseline."""
    settled: bool = False
    """The fixed stimuli have shown it. Were its departure revised later, its id would depend on the seed."""
    probed: frozenset[tuple[str, str]] = frozenset()
    """The aspects of the faults that it seemed to account for, and that were looked into all the same."""

    @property
    def title(self) -> str:
        """What the target does, in a sentence."""
        if self.departure is not None:
            return departure_in_words(self.departure)
        message, symptom = self.failure.fault.message, self.failure.symptom
        if symptom.flaky or not self.failure.confirmed:
            return message
        return f"{message}; {needs_in_words(symptom.circumstances)}"

    @property
    def shown(self) -> Failure:
        """The failure to report: a stored one if there is one, so that a corpus gains no second trace."""
        return next((variant for variant in self.variants if variant.stored), self.failure)

    def covers(self, symptom: Symptom) -> bool:
        """Whether a symptom meets one of its triggers."""
        if len(self.triggers) > MOST_VARIANTS:
            return any(trigger.covers(symptom) or trigger.resembles(symptom) for trigger in self.triggers)
        return any(trigger.covers(symptom) for trigger in self.triggers)

    def is_akin_to(self, symptom: Symptom) -> bool:
        """Whether it would account for the symptom of a shrunk failure."""
        return any(trigger.is_akin_to(symptom) for trigger in self.triggers)

    def is_part_of(self, other: "Cause") -> bool:
        """Whether both change one delay or one variable, each under conditions of its own."""
        ours, theirs = self.departure, other.departure
        if ours is None or theirs is None or not (ours.when and theirs.when) or ours.id in WELL_KNOWN:
            return False
        if str(ours.decision).endswith("timing"):
            # Each cell of a table can be wrong on its own.
            return ours.decision == theirs.decision and all(
                c.fact != CELL for c in (*ours.when, *theirs.when)
            )
        return bool(ours.field) and (ours.rule, ours.field) == (theirs.rule, theirs.field)

    def absorbing(self, other: "Cause") -> "Cause":
        """With another cause that has turned out to be this one."""
        joined = self.joined([other.failure, *other.variants], () if self.departure else other.triggers)
        replaces = tuple(name for name in (*self.replaces, *other.replaces, other.id) if name != self.id)
        return joined._replace(replaces=replaces, known=self.known or other.known)

    def joined(self, variants: Iterable[Failure] = (), triggers: Iterable[Symptom] = ()) -> "Cause":
        """With further variants and triggers, each of them once."""
        by_trace = {(each.trace, each.stored): each for each in (*self.variants, *variants)}
        by_trace.pop((self.failure.trace, None), None)
        return self._replace(
            variants=tuple(by_trace.values()), triggers=tuple(dict.fromkeys((*self.triggers, *triggers)))
        )


def unexplained(failure: Failure) -> Cause:
    """The cause of a failure that no departure explains. Its id follows from what the failure needs."""
    symptom = failure.symptom
    if symptom.flaky:
        name = f"flaky/{symptom.kind if symptom.kind in BREAKDOWNS else 'answers'}"
    else:
        needs = "\n".join([symptom.words, *sorted(symptom.circumstances)])
        name = f"{symptom.kind}/{sha256(needs.encode(errors='replace')).hexdigest()[:8]}"
    return Cause(name, failure, triggers=(symptom,))


def folded(causes: Iterable[Cause]) -> list[Cause]:
    """The causes as they are reported. A fault that takes several departures to describe is one of them."""
    wholes: list[Cause] = []
    for cause in causes:
        alike = (
            i for i, whole in enumerate(wholes) if cause.is_part_of(whole) and cause.known == whole.known
        )
        if (index := next(alike, None)) is None:
            wholes.append(cause)
        else:
            wholes[index] = wholes[index].absorbing(cause).joined(triggers=cause.triggers)
    return wholes


def merged(causes: Iterable[Cause], others: Iterable[Cause]) -> list[Cause]:
    """The causes that two workers know of, each once."""
    by_id = {cause.id: cause for cause in causes}
    for other in others:
        same = by_id.get(other.id) or next(
            (each for each in by_id.values() if other.id in each.replaces), None
        )
        distinct = other.departure or other.known or ONCE_RIGHT in other.failure.symptom.circumstances
        if same is None and not distinct:
            same = next((each for each in by_id.values() if each.covers(other.failure.symptom)), None)
        if same is None:
            by_id[other.id] = other
        elif same.id == other.id or same.departure is None:
            joined = same.joined((other.failure, *other.variants), other.triggers)
            by_id[same.id] = joined._replace(probed=same.probed | other.probed)
        for replaced in other.replaces:
            by_id.pop(replaced, None)
    return list(by_id.values())

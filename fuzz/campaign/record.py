"""How far a target answered each fixed connection rightly, when its baseline was written.

Two faults that nothing explains can have the same kind and needs. But every campaign sends the fixed
stimuli, so a connection among them that now fails sooner than it did shows a new fault, whatever it is like.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from hashlib import sha256
from typing import Annotated

from msgspec import Meta, Struct

from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.symptoms import Onset
from harqcheck.model.format.trace import Trace


class Record(Struct, frozen=True, forbid_unknown_fields=True):
    """It holds for the same `stimuli`, judged by a model with the same `departures`. Both are digests."""

    stimuli: str
    departures: str
    failed: Annotated[str, Meta(pattern=r"^(\w+:\d{1,16}:\d{1,16}( |$))*$")]
    """The name and the onset of each connection that failed or was declined."""

    def onset(self, trace: Trace, causes: Iterable[Cause]) -> Onset | None:
        """That of a fixed connection; None if the model now follows the target otherwise."""
        if not self.follows(causes):
            return None
        return _onsets(self.failed).get(name_of(trace)) or Onset.of(trace, ())

    def follows(self, causes: Iterable[Cause]) -> bool:
        """Whether it was made by the model that follows these causes."""
        return _followed(causes) == self.departures

    def fits(self, stimuli: Iterable[Trace], causes: Iterable[Cause]) -> bool:
        """Whether it holds for a campaign."""
        return self.follows(causes) and _digest(list(stimuli)) == self.stimuli


def record_of(stimuli: Iterable[Trace], causes: Iterable[Cause], onsets: Mapping[str, Onset]) -> Record:
    """The record of some connections, from the onsets of those that failed."""
    failed = (f"{name}:{first}:{lasting}" for name, (first, lasting) in sorted(onsets.items()))
    return Record(_digest(list(stimuli)), _followed(causes), " ".join(failed))


def name_of(trace: Trace) -> str:
    """A connection's name in a record."""
    return _digest([trace.header, trace.stimuli])


def _followed(causes: Iterable[Cause]) -> str:
    return _digest([cause.id for cause in causes if cause.departure])


def _digest(value: object) -> str:
    # JSON would leave out a default in one copy of an event, and spell it out in another.
    return sha256(repr(value).encode()).hexdigest()[:8]


@lru_cache(maxsize=1)
def _onsets(failed: str) -> dict[str, Onset]:
    items = (item.split(":") for item in failed.split())
    return {name: Onset(int(first), int(lasting)) for name, first, lasting in items}

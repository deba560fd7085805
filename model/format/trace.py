"""A trace: a header, then events in order of time."""

from typing import Literal, NamedTuple

from msgspec import Struct

from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Eimta, Event, Pusch, Subframe, TriggerB, UeName

FORMAT_VERSION = 1
FOR_THE_CELL = (Eimta, TriggerB)
"""In a trace of several UEs, such an event with no `ue` reaches them all."""


class Header(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The first line of a trace."""

    harqcheck: int = FORMAT_VERSION
    config: Config = Config()
    start: Subframe = 0
    end: Subframe | None = None
    unknown: tuple[str, ...] = ()
    viewpoint: Literal["ue", "enb"] = "ue"
    note: str | None = None


class Trace(NamedTuple):
    """A whole trace in memory."""

    header: Header
    events: tuple[Event, ...]

    @property
    def stimuli(self) -> tuple[Event, ...]:
        """Everything but the UE's answers."""
        return tuple(event for event in self.events if not isinstance(event, Pusch))

    def by_ue(self) -> "dict[UeName | None, Trace]":
        """A trace for each UE. If no event names one, that is this trace, under None."""
        if all(event.ue is None for event in self.events):
            return {None: self}
        own = (event for event in self.events if event.ue is not None or not isinstance(event, FOR_THE_CELL))
        parts: dict[UeName | None, list[Event]] = {event.ue: [] for event in own}
        for event in self.events:
            for_all = event.ue is None and isinstance(event, FOR_THE_CELL)
            for part in parts.values() if for_all else [parts[event.ue]]:
                part.append(event)
        return {name: Trace(self.header, tuple(part)) for name, part in parts.items()}

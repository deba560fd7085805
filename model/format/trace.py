"""A trace: a header, then events in order of time."""

from typing import Literal, NamedTuple

from msgspec import Struct

from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Event, Pusch, Subframe

FORMAT_VERSION = 1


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

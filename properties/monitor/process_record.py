"""What the monitor keeps of one HARQ process, in `HarqProcess.memory`."""

from collections import deque
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from msgspec import UNSET

from harqcheck.model.format.events import Event, Prb
from harqcheck.properties.monitor.possible_states import StateSet
from harqcheck.properties.monitor.verdict import LimitStep

LEAD_IN = 8
"""A report shows a process's events from this many subframes before its PDU was new."""


class PhichDue(IntEnum):
    """Whether a process's last occasion calls for a PHICH."""

    NO = 0
    MAYBE = 1
    YES = 2


@dataclass(slots=True)
class ProcessRecord:
    """`pdu`, `prb` and `size` describe the process's buffer, as far as they were shown."""

    states: StateSet
    pdu: Any = UNSET
    prb: Prb | None = None
    size: int | None = None
    granted_size: int | None = None
    """The size in the grant of the occasion that was weighed last."""
    stored_at: int = -1
    """The last subframe in which the buffer took a new PDU, other than because it had been flushed."""
    due: PhichDue = PhichDue.NO
    at_limit: bool = False
    """The last transmission reached the limit, and its feedback is still to come."""
    flushed: bool = False
    """The buffer is empty because of the limit."""
    seen: int = 0
    """The clue FOLLOWS, if it holds."""
    dmrs: int | None = None
    """The cyclic shift of the grant that the process last took up."""
    crc: bool | None = None
    """At the eNB, how the last PUSCH was decoded."""
    silent: int = 0
    """For how many occasions a vague state has had nothing to show for it."""
    last_fault: tuple[object, str, int] = (None, "", 0)
    """A run of repetitions, the way in which it went wrong, and the report on that."""
    history: deque[tuple[Event | None, ...]] = field(default_factory=lambda: deque(maxlen=32))
    limit_steps: deque[tuple[int, bool]] = field(default_factory=lambda: deque(maxlen=32))

    def steps_since(self, events: tuple[Event, ...]) -> tuple[LimitStep, ...]:
        """Its silent occasions and flushes, from the first of some events on."""
        return tuple(LimitStep(*step) for step in self.limit_steps if events and step[0] >= events[0].t)

    def events(self, *latest: Event | None) -> tuple[Event, ...]:
        """The process's events that bear on its PDU, and these further ones."""
        distinct = {id(event): event for turn in (*self.history, latest) for event in turn if event}
        recent = (each for each in distinct.values() if each.t >= self.stored_at - LEAD_IN or each in latest)
        return tuple(sorted(recent, key=lambda event: event.t))

"""What the monitor keeps of one HARQ process, in `Seat.memory`."""

from collections import deque
from enum import IntEnum
from typing import Any

from msgspec import UNSET

from harqcheck.model.format.events import Event, Prb
from harqcheck.properties.monitor.possible_states import PossibleStates

LEAD_IN = 8


class Due(IntEnum):
    """Whether a process's last occasion calls for a PHICH."""

    NO = 0
    MAYBE = 1
    YES = 2


class Track:
    """`pdu`, `prb` and `size` describe the process's buffer, as far as they were shown."""

    def __init__(self, belief: PossibleStates) -> None:
        self.belief = belief
        self.pdu: Any = UNSET
        self.prb: Prb | None = None
        self.size: int | None = None
        self.granted_size: int | None = None
        """The size in the grant of the occasion that was weighed last."""
        self.born = -1
        """The last subframe in which the buffer took a new PDU."""
        self.due = Due.NO
        self.at_limit = False
        """The last transmission reached the limit, and its feedback is still to come."""
        self.flushed = False
        """The buffer is empty because of the limit."""
        self.silent = 0
        """For how many occasions a vague guess has had nothing to show for it."""
        self.faulted: tuple[object, str, int] | None = None
        """A run of repetitions, the way in which it went wrong, and the report on that."""
        self.history: deque[tuple[Event | None, ...]] = deque(maxlen=32)

    def events(self, *latest: Event | None) -> tuple[Event, ...]:
        """The process's events, from a round trip before its PDU was new."""
        distinct = {
            id(event): event for turn in (*self.history, latest) for event in turn if event is not None
        }
        recent = (event for event in distinct.values() if event.t >= self.born - LEAD_IN or event in latest)
        return tuple(sorted(recent, key=lambda event: event.t))

"""The states of one HARQ process that fit what a recording has shown."""

from enum import IntEnum
from typing import Any, NamedTuple

from harqcheck.model.lte.mac.inputs import LONGEST_LIMIT
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.terms import Feedback

MOST_EXACT_STATES = 24
BEYOND_LIMITS = LONGEST_LIMIT + 4
"""A count that no limit reaches, at the start of a bundle."""


class PduName(IntEnum):
    """What the recording will call the PDU in a buffer."""

    AS_BEFORE = 0
    FRESH = 1
    MSG3 = 2
    ANYTHING = 3


class Vague(IntEnum):
    """How loosely a state gives CURRENT_TX_NB."""

    NO = 0
    AT_LEAST = 1
    OVERRUN = 2
    """RRC lowered the limit past it, so the test for equality never flushes the buffer."""


class PossibleState(NamedTuple):
    """One state that a process may be in."""

    process: Process
    name: PduName = PduName.AS_BEFORE
    vague: Vague = Vague.NO
    old_limit: int = 0
    """If not 0, the maxHARQ-Tx that the PDU has kept through a reconfiguration (36.321 §5.8)."""

    def but(self, **variables: Any) -> "PossibleState":
        """The same, with other values for some of the process's variables."""
        return self._replace(process=self.process._replace(**variables))

    def overrun(self) -> "PossibleState":
        """The same, with a count beyond every limit."""
        return self.but(tx_nb=BEYOND_LIMITS)._replace(vague=Vague.OVERRUN)


class StateSet:
    """Some states. The scheduler sees only `process`, the one that is likeliest to want its subframe."""

    def __init__(self, states: frozenset[PossibleState]) -> None:
        self.all = sorted(states, key=_eager_first)
        self.process = self.all[0].process
        self.several = len(states) > 1
        self.maybe_msg3 = self.several and any(state.process.msg3 for state in states)
        self.hides_msg3 = self.maybe_msg3 and not self.process.msg3
        """Some state holds Msg3, but not the one that the scheduler sees."""
        self.vague = any(state.vague for state in states)
        self.transitions: dict[tuple[Any, ...], Any] = {}
        """The estimator's cache: a `Transition` for each `Observation`."""


def _eager_first(state: PossibleState) -> tuple[Any, ...]:
    process = state.process
    return not process.full, process.feedback == Feedback.ACK, process.msg3, process.awaiting, state


def merged(states: frozenset[PossibleState]) -> frozenset[PossibleState]:
    """The same states or a few more. Those that differ only in their count become one, so that sets recur."""
    many = sum(not state.vague for state in states) > MOST_EXACT_STATES
    kept: set[PossibleState] = set()
    lowest: dict[tuple[Process, PduName, int], PossibleState] = {}
    for state in sorted(states, key=lambda state: (state.process.tx_nb, not state.vague)):
        if state.vague == Vague.AT_LEAST or (many and state.process.full and not state.vague):
            key = state.process._replace(tx_nb=0), state.name, state.old_limit
            lowest[key] = lowest[key]._replace(vague=Vague.AT_LEAST) if key in lowest else state
        else:
            kept.add(state)
    return frozenset((*kept, *lowest.values()))

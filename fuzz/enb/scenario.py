"""The stimuli of one connection with a scheduler, in a form that does not depend on its decisions."""

from collections import defaultdict
from typing import NamedTuple

from harqcheck.fuzz.enb.channel import Attempt, Fading, Losses
from harqcheck.fuzz.enb.served_ue import ServedUe
from harqcheck.fuzz.targets.play import end_of
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.config import Config
from harqcheck.model.format.enb_inputs import ENB_INPUTS, Connect, Preamble
from harqcheck.model.format.events import Dci, Event, Pusch
from harqcheck.model.format.trace import Trace


class EnbScenario(NamedTuple):
    """A cell from subframe `start` through `end`. The `inputs` are in order of time."""

    config: Config
    start: int
    end: int
    inputs: tuple[Event, ...]
    channel: Losses | Fading = Losses()

    @property
    def subframes(self) -> int:
        """Its length."""
        return self.end - self.start + 1

    @property
    def ues(self) -> list[int]:
        """The UEs that come into the cell."""
        arrivals = (each.ue for each in self.inputs if isinstance(each, Connect | Preamble))
        return sorted({ue for ue in arrivals if isinstance(ue, int)})


def inputs_of(trace: Trace) -> tuple[Event, ...]:
    """What a trace's scheduler was told, but for the CRCs."""
    return tuple(event for event in trace.events if isinstance(event, ENB_INPUTS))


def was_played_to_an_enb(trace: Trace) -> bool:
    """Whether a trace holds all that a scheduler was told. One that crashed in `reset` was told nothing."""
    return trace.header.viewpoint == "enb" and (bool(inputs_of(trace)) or not trace.events)


def attempts_of(trace: Trace, edition: Edition) -> list[tuple[Attempt, Pusch]]:
    """Each PUSCH of a trace, with the attempt that it is."""
    header = trace.header
    decisions: dict[int, list[Event]] = defaultdict(list)
    for event in trace.events:
        if isinstance(event.ue, int) and not isinstance(event, ENB_INPUTS):
            decisions[event.ue].append(event)
    recorded = {(each.ue, each.t): each for each in trace.events if isinstance(each, Pusch)}
    found: list[tuple[Attempt, Pusch]] = []

    def as_recorded(attempt: Attempt, t: int, dci: Dci | None) -> bool:
        found.append((attempt, recorded[attempt.ue, t]))
        return recorded[attempt.ue, t].crc is not False

    for number, own in decisions.items():
        ue = ServedUe(number, header.config, edition, {"phich"}.intersection(header.unknown), as_recorded)
        for decision in own:
            ue.expect(decision)
        ue.advance(end_of(trace))
    return found


def scenario_of(trace: Trace, edition: Edition) -> EnbScenario:
    """The scenario that brings a trace again."""
    lost = frozenset(attempt for attempt, pusch in attempts_of(trace, edition) if pusch.crc is False)
    return EnbScenario(trace.header.config, trace.header.start, end_of(trace), inputs_of(trace), Losses(lost))

"""What an eNB knows of its UE: the model run beside the stimuli, and the eNB's own notes on it."""

from bisect import bisect_right
from collections.abc import Callable
from operator import attrgetter

from msgspec import Struct

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.block_sizes import layers_of, mcs_of
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.lte.frames import FRAME, SUBFRAMES
from harqcheck.model.lte.timing import possible_delays
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.scheduler import TwoStepGrant
from harqcheck.model.ue.ue import Turn, Ue

_LONG_AGO = -FRAME
_time = attrgetter("t")
_UPSETS = frozenset({ev.Rar, *INTERRUPTIONS})


class BlockSize(Struct, frozen=True, gc=False):
    """What fixes the size of a transport block."""

    mcs: int
    prbs: int
    layers: int


class Awaited(Struct, frozen=True):
    """A block that the eNB may answer on PHICH."""

    process: HarqProcess
    i_phich: int
    again: int
    """The subframe that a NACK would fill."""
    needed: bool
    """With no PHICH decoded, the UE would be at an open point."""


def size_of(grant: ev.Dci | ev.Rar, tb: int) -> BlockSize:
    """The size that a grant gives a block which it enables."""
    assert grant.prb is not None
    return BlockSize(mcs_of(grant, tb) or 0, grant.prb[1], layers_of(grant, tb) or 1)


def _onset(point: OpenPoint) -> int:
    return min(point.t, point.first)


class ReferenceUe:
    """Takes stimuli that can exist, in order of time. Subframes before `t` have been served.

    With `exploring`, it belongs to an eNB that looks for open points.
    """

    def __init__(
        self,
        config: Config,
        start: int,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        exploring: bool = False,
    ) -> None:
        self.config, self.start, self.t, self.exploring = config, start, start, exploring
        self._model = Ue(config, edition, self._note)
        self.scheduler, self.rules = self._model.scheduler, self._model.rules
        self.scheduler.vetted = True
        self.in_gap = self.scheduler.arbiter.in_gap
        self.delays = {entity: self._delays(entity) for entity in self.scheduler.entities}
        """By subframe of the frame, the delay from a DCI to its PUSCH; with a UL index, for each bit."""
        self.stimuli: list[ev.Event] = []
        self.sent: list[ev.Pusch] = []
        self.open_point: OpenPoint | None = None
        """The earliest one that was met. From there on, a right UE need not do what the model does."""
        self.awaited: dict[int, list[Awaited]] = {}
        """By the subframe of the PHICH."""
        self.sizes: dict[HarqProcess, BlockSize] = {}
        self.last_dci = [-1] * len(config.cells)
        self.last_upset = -1
        """The subframe of the latest RAR, flush or change of a flag."""
        self.msg3_at = self.sps_command_at = self.last_served = _LONG_AGO
        self.granted_until = self.pdsch_until = _LONG_AGO
        """BL/CE: the last subframe of a granted PUSCH, and of a PDSCH."""
        self._watch = watch
        self._rulings_before = 0

    @property
    def rulings(self) -> list[Ruling]:
        """The model's rulings, short of the open point."""
        rulings = self.scheduler.rulings or []
        return rulings if self.open_point is None else rulings[: self._rulings_before]

    @property
    def next_occasion(self) -> int:
        """The next subframe of the configured grant; -1 with none."""
        return self.scheduler.sps.next if self.scheduler.sps else -1

    def advance(self, t: int) -> None:
        """Serve every subframe before t."""
        self.t = t
        times = self.scheduler.times
        if times and times[0] < t:
            self._run(())

    def send(self, event: ev.Event) -> None:
        """Give the UE an event of the present subframe."""
        self.stimuli.append(event)
        if type(event) is ev.Phich:
            self.scheduler.phich(event)
            return
        primary = self.scheduler.cells[0]
        flags = primary.setting.flags
        self._run((event,))
        if type(event) in _UPSETS or primary.setting.flags != flags:
            self.last_upset = event.t
        if isinstance(event, ev.Dci):
            self.last_dci[event.cell] = event.t
            if event.rnti == "sps" and event.ndi == 0:
                self.sps_command_at = event.t + self.scheduler.route_of(event).route.value.change_delay
        elif isinstance(event, ev.Rar):
            self.msg3_at = self.msg3_subframe(event)
        elif isinstance(event, ev.Pdsch):
            self.pdsch_until = event.first + event.length - 1
        if self.config.ce and isinstance(event, ev.Dci | ev.Rar):
            self.granted_until = max(process.busy_until for process in primary.processes[0])

    def trace(self) -> Trace:
        """The stimuli so far with the model's answers. Unless exploring, it ends before the open point."""
        end = self.t - 1
        if self.open_point is not None and not self.exploring:
            end = min(end, _onset(self.open_point) - 1)
        events = sorted((*self.stimuli, *self.sent), key=_time)
        header = Header(config=self.config, start=self.start, end=max(end, self.start))
        return Trace(header, tuple(events[: bisect_right(events, end, key=_time)]))

    def occasion_of(self, process: HarqProcess, t: int) -> Occasion | None:
        """What is booked for a process in a subframe."""
        for occasion in self.scheduler.due.get(t, ()):
            if occasion.process is process:
                return occasion
        return None

    def msg3_subframe(self, rar: ev.Rar) -> int:
        """Where a RAR puts Msg3."""
        return rar.t + self.scheduler.msg3_delay(rar).value

    def waiting(self) -> list[TwoStepGrant]:
        """The two-step LAA grants whose window is still open."""
        return [each for each in self.scheduler.two_step_grants if self.t <= each.dci.t + (each.dci.v or 0)]

    def at_gap(self, t: int) -> bool:
        """Whether a subframe lies in a measurement gap, or is the next one, which may be barred too."""
        return self.in_gap(t) or self.in_gap(t - 1)

    def _delays(self, entity: HarqEntity) -> list[tuple[int, ...]]:
        ask = self.rules.memo(possible_delays)
        return [] if entity.cell.laa else [ask[entity.cell, entity.reference, n].value for n in SUBFRAMES]

    def _run(self, events: tuple[ev.Event, ...]) -> None:
        if self.open_point is None:
            self._rulings_before = len(self.scheduler.rulings or ())
        self.sent += self._model.run(events, self.t - 1)
        points = self.scheduler.points
        while points:
            point = points.pop(0)
            # Where the UE may only keep silent, the connection goes on and the monitor allows for that.
            matters = self.exploring or point.scope != "silence"
            if matters and (self.open_point is None or _onset(point) < _onset(self.open_point)):
                self.open_point = point

    def _note(self, turn: Turn) -> None:
        occasion, done = turn.occasion, turn.step
        process = occasion.process
        if done.new and occasion.grant is not None:
            self.sizes[process] = size_of(occasion.grant, process.tb)
        if process.entity.asynchronous:
            self.last_served = occasion.t
        elif occasion.member + 1 == process.entity.size and (done.on_air or done.process.awaiting):
            self._await(turn)
        if self._watch is not None:
            self._watch(turn)

    def _await(self, turn: Turn) -> None:
        t, process = turn.occasion.t, turn.occasion.process
        entity, subframe = process.entity, t % FRAME
        trip = entity.trips.get(subframe)
        if trip is None or not trip.value.phich_exists:
            return
        at = t + entity.to_phich[subframe]
        cut = entity.size > 1 and (turn.occasion.cut or turn.setting.in_gap)
        # The subframe after a gap may have been barred, and then there is no block to answer.
        if not turn.step.msg3 and (self.in_gap(at) or (not cut and self.in_gap(t - 1))):
            return
        needed = cut or process.spatial is not None
        block = Awaited(process, trip.value.i_phich, t + entity.onward[subframe], needed)
        self.awaited.setdefault(at, []).append(block)

"""What an eNB knows of its UE: the model run beside the stimuli, and the eNB's own notes on it."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Rules, Ruling
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.grant_timing import Granted, grant_delays
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.ue import Turn, Ue

Timing = list[dict[str, tuple[int, ...]]]
"""For each subframe of the frame, the delays of each UL index that a DCI may carry there."""


class Size(NamedTuple):
    """What fixes the size of a transport block."""

    mcs: int
    prbs: int
    layers: int


class Awaited(NamedTuple):
    """A block that the eNB may answer on PHICH."""

    process: HarqProcess
    i_phich: int
    again: int
    """The subframe that a NACK would fill."""
    needed: bool
    """With no PHICH decoded, the UE would be at an open point."""


class Trouble(NamedTuple):
    """From subframe `t` on, a right UE need not do what the model does."""

    t: int
    reason: str
    point: OpenPoint | None = None


def size_of(grant: ev.Dci | ev.Rar, tb: int) -> Size | None:
    """The size that a grant gives a block; None for a block that it disables."""
    mcs = grant.mcs[tb] if isinstance(grant.mcs, tuple) else None if tb else grant.mcs
    if mcs is None or grant.prb is None:
        return None
    layers = (grant.layers or 1) if isinstance(grant, ev.Dci) else 1
    if isinstance(grant.mcs, tuple) and None not in grant.mcs:
        layers = max((layers + tb) // 2, 1)
    return Size(mcs, grant.prb[1], layers)


@lru_cache(maxsize=4096)
def _timing(rules: Rules, cell: Serving, reference: int, bold: bool) -> Timing:
    timing: Timing = [{} for _ in range(10)]
    for subframe, known in enumerate(timing):
        for index in ("10", "01", "11", "00") if Granted(cell, reference, 0).indexed else ("10",):
            grant = Granted(cell, reference, subframe, index[0] == "1", index[1] == "1")
            found = rules.explain(grant_delays, grant)
            if found.value is not None and (bold or not found.open):
                delays = tuple(delay for delay in found.value if delay > 0)
                if not cell.tdd or all(is_uplink(cell.config, subframe + delay) for delay in delays):
                    known[index] = delays
    return timing


class ReferenceUe:
    """Takes stimuli in order of time. Subframes before `t` have been served.

    A `bold` one belongs to an eNB that looks for open points.
    """

    def __init__(
        self,
        config: Config,
        start: int,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        bold: bool = False,
    ) -> None:
        self.config, self.start, self.t, self.bold = config, start, start, bold
        self.ue = Ue(config, edition, self._note)
        self.scheduler = self.ue.scheduler
        self.in_gap = self.scheduler.arbiter.in_gap
        self.timing = {
            entity: _timing(self.ue.rules, entity.cell, entity.reference, bold)
            for entity in self.scheduler.entities
        }
        self.stimuli: list[ev.Event] = []
        self.sent: list[ev.Pusch] = []
        self.trouble: Trouble | None = None
        self.awaited: dict[int, list[Awaited]] = {}
        """By the subframe of the PHICH."""
        self.sizes: dict[HarqProcess, Size | None] = {}
        self.unseen: set[HarqProcess] = set()
        """Processes whose latest SPS PDU was dropped before it began."""
        self.last_dci = [-1] * len(config.cells)
        self.last_access = self.msg3_at = self.sps_command_at = -1
        self.msg3_process: HarqProcess | None = None
        self.spans: list[tuple[int, int, bool]] = []
        """BL/CE: the first and last subframe of each recent PUSCH, and whether it had an MPDCCH."""
        self.pdsch: ev.Pdsch | None = None
        self.waiting: dict[int, tuple[ev.Dci, bool]] = {}
        """LAA: each cell's latest two-step grant, and whether a trigger B has released it."""
        self._watch = watch
        self._points_read = self._rulings_before = 0

    @property
    def rulings(self) -> list[Ruling]:
        """The model's rulings, short of any trouble."""
        rulings = self.scheduler.rulings or []
        return rulings if self.trouble is None else rulings[: self._rulings_before]

    def advance(self, t: int) -> None:
        """Serve every subframe before t."""
        self.t = t
        if self.trouble is None:
            self._rulings_before = len(self.scheduler.rulings or ())
        times = self.scheduler.times
        if times and times[0] < t:
            self.sent += self.ue.run((), t - 1)
            if len(self.scheduler.points) > self._points_read:
                self._read_points()

    def send(self, event: ev.Event) -> None:
        """Give the UE an event of the present subframe."""
        self.stimuli.append(event)
        if type(event) is ev.Phich:
            self.scheduler.phich(event)
            return
        flags = self.scheduler.cells[0].setting.flags
        self.ue.run((event,), event.t - 1)
        self._remember(event)
        if self.scheduler.cells[0].setting.flags != flags:
            self.last_access = event.t
        if len(self.scheduler.points) > self._points_read:
            self._read_points()

    def trace(self) -> Trace:
        """The stimuli so far with the model's answers, up to any trouble."""
        end = self.t - 1
        if self.trouble is not None and not self.bold:
            end = min(end, self.trouble.t - 1)
        events = merge(self.stimuli, self.sent, key=attrgetter("t"))
        header = Header(config=self.config, start=self.start, end=max(end, self.start))
        return Trace(header, tuple(event for event in events if event.t <= end))

    def entity_of(self, dci: ev.Dci) -> HarqEntity:
        """The HARQ entity whose timing a DCI follows."""
        return self.scheduler.msg3_entity if dci.rnti == "temp" else self.scheduler.cells[dci.cell]

    def occasions(self) -> Iterator[Occasion]:
        """Every occasion that is booked."""
        return (occasion for occasions in self.scheduler.due.values() for occasion in occasions)

    def occasion_of(self, process: HarqProcess, t: int) -> Occasion | None:
        """What is booked for a process in a subframe."""
        for occasion in self.scheduler.due.get(t, ()):
            if occasion.process is process:
                return occasion
        return None

    @property
    def next_occasion(self) -> int:
        """The next subframe of the configured grant; -1 with none."""
        return self.scheduler.sps.next if self.scheduler.sps else -1

    def msg3_subframe(self, rar: ev.Rar) -> int:
        """Where a RAR puts Msg3."""
        response = Response(self.scheduler.msg3_entity.cell, rar.t % 10, rar.ul_delay == 1)
        return rar.t + self.ue.rules.decide(MSG3_TIMING, response)

    def _remember(self, event: ev.Event) -> None:
        if isinstance(event, ev.Dci):
            self.last_dci[event.cell] = event.t
            if event.trigger_a:
                self.waiting[event.cell] = event, False
            elif event.rnti == "sps" and event.ndi == 0:
                delays = self.timing[self.scheduler.cells[0]][event.t % 10].get(event.ul_index)
                self.sps_command_at = event.t + max(delays or (0,))
        elif isinstance(event, ev.Rar):
            entity, self.msg3_at = self.scheduler.msg3_entity, self.msg3_subframe(event)
            self.msg3_process = (
                entity.processes[0][0] if entity.asynchronous else entity.process_at(self.msg3_at)
            )
            self.last_access = event.t
        elif isinstance(event, ev.Pdsch):
            self.pdsch = event
        elif isinstance(event, ev.TriggerB) and event.cell in self.waiting:
            self.waiting[event.cell] = self.waiting[event.cell][0], True
        elif isinstance(event, ev.RaDone | ev.MacReset | ev.TaExpiry):
            self.last_access = event.t
        if self.config.ce is not None and isinstance(event, ev.Dci | ev.Rar):
            self.spans = [span for span in self.spans if span[1] >= event.t - 1]
            firsts = (
                occasion for occasion in self.occasions() if occasion.grant is event and not occasion.member
            )
            self.spans += [
                (occasion.t, occasion.repeated_pusch.times[-1], True)
                for occasion in firsts
                if occasion.repeated_pusch
            ]

    def _read_points(self) -> None:
        for point in self.scheduler.points[self._points_read :]:
            if self.bold or point.scope != "silence":
                self._flag(Trouble(min(point.t, point.first), point.id, point))
        self._points_read = len(self.scheduler.points)

    def _flag(self, trouble: Trouble) -> None:
        if self.trouble is None or trouble.t < self.trouble.t:
            self.trouble = trouble

    def _note(self, turn: Turn) -> None:
        occasion, done = turn.occasion, turn.step
        process = occasion.process
        if done.new and occasion.grant is not None:
            self.sizes[process] = size_of(occasion.grant, process.tb)
        if process.entity.asynchronous:
            self._note_asynchronous(turn)
        elif occasion.member + 1 == process.entity.size and (done.on_air or done.process.awaiting):
            self._await(turn)
        if occasion.report is not None and done.on_air and not self.bold:
            self._flag(Trouble(occasion.t, "a CSI-only grant with a retransmission due"))
        if occasion.grant is not None and not self.bold:
            if occasion.signal.source == Source.RAR and not done.new:
                self._flag(Trouble(occasion.t, "a RAR grant that starts no Msg3"))
            if occasion.claim == Claim.CONFIGURED_PUSCH and self.scheduler.random_access:
                self._flag(Trouble(occasion.t, "an SPS occasion during random access"))
        if self._watch is not None:
            self._watch(turn)

    def _note_asynchronous(self, turn: Turn) -> None:
        occasion = turn.occasion
        if self.config.gap and not self.bold and (self.in_gap(occasion.t) or self.in_gap(occasion.t - 1)):
            self._flag(Trouble(occasion.t, "an asynchronous PUSCH at a measurement gap"))
        if occasion.repeated_pusch is not None and not occasion.member:
            self.unseen.discard(occasion.process)
            if occasion.claim == Claim.CONFIGURED_PUSCH:
                self.spans.append((occasion.t, occasion.repeated_pusch.times[-1], False))
                if not turn.step.on_air:
                    self.unseen.add(occasion.process)

    def _await(self, turn: Turn) -> None:
        occasion = turn.occasion
        t, entity = occasion.t, occasion.process.entity
        trip = entity.trips.get(t % 10)
        if trip is None or not trip.value.phich_exists:
            return
        at = t + entity.to_phich[t % 10]
        cut = entity.size > 1 and (occasion.cut or turn.setting.in_gap)
        # The subframe after a gap may have been barred, and then there is no block to answer.
        if not turn.step.msg3 and (self.in_gap(at) or (not cut and self.in_gap(t - 1))):
            return
        awaited = Awaited(
            occasion.process,
            trip.value.i_phich,
            t + entity.onward[t % 10],
            cut or occasion.process.spatial is not None,
        )
        self.awaited.setdefault(at, []).append(awaited)

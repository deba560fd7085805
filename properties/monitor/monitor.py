"""Holds a recording against the model, event by event. It is the checker's core and the fuzzer's oracle."""

from collections.abc import Callable, Collection, Iterable
from operator import attrgetter
from typing import Any

from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint, latitude_id
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format import events as ev
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, Rar
from harqcheck.model.format.legality import check_event
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.features.bl_ce.repetitions import process_busy
from harqcheck.model.lte.features.random_access import grant_in_random_access
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.ue.entities import HarqProcess, Occasion
from harqcheck.model.ue.scheduler import LATEST_GRANT, Scheduler
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.monitor.blame import Blame
from harqcheck.properties.monitor.flags import with_recorded_flags
from harqcheck.properties.monitor.inference import best_verdict
from harqcheck.properties.monitor.ledger import Item, Ledger
from harqcheck.properties.monitor.possible_states import UNSEEN, Tally, frees_the_process
from harqcheck.properties.monitor.subframe import SubframeJudge
from harqcheck.properties.monitor.track import Due
from harqcheck.properties.monitor.tracker import Tracker
from harqcheck.properties.monitor.unrecorded import Unrecorded, is_window, missing_events
from harqcheck.properties.monitor.verdict import Counts, Verdict, Violation

PATIENCE = 1_500
"""This far into a stretch with no events, the rest of it has nothing new to show."""
MOST_INTERVALS = 400
GRANTS_REMEMBERED = 20_000
_judged_fields = attrgetter("mcs", "prb", "cell", "rnti", "format", "dmrs", "layers", "csi")
_ACKS, _NACKS = int(Tally.ACK), int(Tally.NACK)


def check_trace(trace: Trace, edition: Edition | None = None) -> Verdict:
    """Judge a whole trace. `edition` stands in for the one that its header names."""
    return check_events(trace.header, lambda: ((None, event) for event in trace.events), edition)


def check_events(
    header: Header,
    read: Callable[[], Iterable[Item]],
    edition: Edition | None = None,
    unlikely: Collection[str] = (),
) -> Verdict:
    """Judge a recording as a stream. It is read again to try other values of unknown configuration keys.

    The keys in `unlikely` are not known either, but are changed only on good evidence.
    """
    return best_verdict(header, read, lambda candidate: Monitor(candidate, edition), frozenset(unlikely))


class Monitor:
    """Judges events as they come, in order of time, under the header's configuration as it stands."""

    def __init__(self, header: Header, edition: Edition | None = None) -> None:
        self._header, config = header, header.config
        rules = rules_of(edition or edition_named(config.edition, config.readings))
        self._scheduler = scheduler = Scheduler(with_recorded_flags(config, missing_events(header)), rules)
        self._enb = header.viewpoint == "enb"
        self._ledger = ledger = Ledger()
        self._doubts = doubts = Unrecorded(header, scheduler)
        self._obligations = obligations = Obligations(header, scheduler, doubts, ledger)
        self._blame = Blame(rules.edition, ledger, header.viewpoint)
        self._tracker = Tracker(scheduler, doubts, obligations, self._enb)
        self._judge = SubframeJudge(scheduler, self._tracker, doubts, obligations, self._blame, ledger)
        self._now = header.start
        self._judged_through = header.start - 1
        self._seen: list[Pusch] = []
        self._pusch = self._silent_grants = 0
        self._legal: set[Any] = set()
        self._activity: list[tuple[int, Counts]] = []
        self._stride, self._next_mark = 10, header.start
        if doubts.history:
            self._tracker.start_anywhere(header.start)

    @property
    def violations(self) -> tuple[Violation, ...]:
        """Those found so far, in order of time."""
        return self._ledger.in_order()

    @property
    def faults(self) -> int:
        """How many have been found so far, with their repeats."""
        return self._ledger.faults

    def feed(self, event: Event, line: int | None = None) -> None:
        """Take the next event."""
        self.run(((line, event),))

    def run(self, items: Iterable[Item]) -> None:
        """Take the next events, each with its line."""
        scheduler, tally, legal, seen = self._scheduler, self._tracker.tally, self._legal, self._seen
        remember, times, cells = self._ledger.recent.append, self._scheduler.times, len(self._scheduler.cells)
        placed, at_enb, now = not self._doubts.misplaces, self._enb, -1
        for item in items:
            event = item[1]
            if event.t != now:
                now = event.t
                if now <= self._judged_through:
                    raise InputError(f"t={now} comes after that subframe was judged", line=item[0])
                if seen or (times and times[0] < now):
                    self.advance(now - 1)
                self._now, self._judged_through = now, now - 1
            remember(item)
            try:
                if type(event) is Pusch and event.cell < cells:
                    seen.append(event)
                elif type(event) is Phich and placed:
                    tally[_ACKS if event.ack else _NACKS] += 1
                    answered = scheduler.phich(event)
                    if at_enb:
                        self._obligations.phich(event, answered)
                elif type(event) is Dci and placed and _judged_fields(event) in legal:
                    scheduler.dci(event)
                else:
                    self._take(event)
            except InputError as error:
                raise error.at(None, item[0]) from None
            if scheduler.points:
                self._take_points(event)

    def _take(self, event: Event) -> None:
        scheduler, doubts, tracker = self._scheduler, self._doubts, self._tracker
        check_event(scheduler.config, event)
        if isinstance(event, Phich):
            tracker.tally[_ACKS if event.ack else _NACKS] += 1
        elif not isinstance(event, Dci):
            doubts.take_flags(event)
        if isinstance(event, Dci | Phich | Rar) and doubts.misplaces and doubts.unplaced(event):
            return
        if isinstance(event, ev.Reconfigure):
            tracker.change_limit(doubts.history or event.max_harq_tx < scheduler.cells[0].setting.limit)
        scheduler.feed(event)
        if isinstance(event, Dci):
            self._take_dci(event)
        elif isinstance(event, Rar):
            self._obligations.grant(event)
            tracker.doubt_msg3()
        elif isinstance(event, Phich) and self._enb:
            self._obligations.phich(event, None)
        elif isinstance(event, ev.Data):
            doubts.settle_data()
        elif cause := INTERRUPTIONS.get(type(event)):
            tracker.interrupt(cause)
            doubts.interrupt(cause, event.t)

    def _take_dci(self, dci: Dci) -> None:
        scheduler, doubts, judge = self._scheduler, self._doubts, self._judge
        judge.has_dmrs = judge.has_dmrs or dci.dmrs is not None
        judge.has_layers = judge.has_layers or dci.layers is not None
        legal = self._obligations.grant(dci)
        if dci.rnti == "c" and legal:
            if len(self._legal) > GRANTS_REMEMBERED:
                self._legal.clear()
            self._legal.add(_judged_fields(dci))
        elif dci.rnti == "sps" and (dci.release or dci.ndi != 1) and not scheduler.arbiter.in_gap(dci.t):
            if legal and not any(map(is_window, scheduler.points)):
                booked = [
                    occasion.t
                    for occasions in scheduler.due.values()
                    for occasion in occasions
                    if occasion.grant is dci
                ]
                doubts.settle_sps(max(booked, default=dci.t + LATEST_GRANT) - 1)
            else:
                judge.spoilt = dci
                doubts.doubt_sps()

    def _take_points(self, cause: Event | None) -> None:
        for point in self._scheduler.points:
            if point.kind == "enb" and cause is not None:
                self._obligations.blame(point, cause)
            else:
                self._ledger.meet(point)
            if point.id == latitude_id(grant_in_random_access):
                self._doubts.msg3_pdu = True
            if is_window(point):
                self._doubts.open_window(point, self._now)
                if point.scope == "process":
                    self._lose_sight(point, cause)
        self._scheduler.points.clear()

    def _lose_sight(self, window: OpenPoint, cause: Event | None) -> None:
        """Allow for what the UE may do in a window without any PUSCH to show for it."""
        entity = self._scheduler.cells[window.cell]
        if window.id == latitude_id(process_busy):
            return
        if cause is None:
            self._doubts.doubt_sps()
        if window.kind == "latitude" or isinstance(cause, Rar):
            self._doubts.msg3_pdu = True
        # A bundle that the UE may start can take subframes from another, and so stay unseen.
        for t in self._doubts.reached_from(window.t, entity) if entity.size > 1 else ():
            if (occasion := self._scheduler.occasion(entity.process_at(t), t)).grant is None:
                self._tracker.widen(occasion.process)
        for process in self._tracker.processes:
            if process.entity.index == window.cell and (entity.asynchronous or self._scheduler.config.gap):
                self._tracker.widen(process)

    def advance(self, t: int) -> None:
        """Judge everything through subframe t."""
        scheduler, times, seen, judge = self._scheduler, self._scheduler.times, self._seen, self._judge
        if seen and self._now <= t:
            now = self._now
            if not times or times[0] != now:
                scheduler.subframe(now)
            if now >= self._next_mark:
                self._mark(now)
            occasions = scheduler.next_subframe()
            self._pusch += len(seen)
            self._blame.lapse = None
            if self._doubts.flags.pending:
                self._doubts.sent(now, occasions)
            alone = len(occasions) == len(seen) == 1 and not (
                now <= self._doubts.until or scheduler.points or judge.has_layers
            )
            if not (alone and judge.plainly(occasions[0], seen[0])):
                self._in_full(now, occasions, seen)
            seen.clear()
        while times and times[0] <= t:
            now = times[0]
            if now - self._now > PATIENCE and t - now > PATIENCE:
                self._skip_to(t - PATIENCE // 2)
                continue
            occasions = scheduler.next_subframe()
            for occasion in occasions:
                self._silent_grants += occasion.grant is not None
            alone = len(occasions) == 1 and not (
                now <= self._doubts.until or scheduler.points or judge.has_layers
            )
            if not (alone and judge.plainly(occasions[0], None)):
                self._in_full(now, occasions, [])
        if t > self._judged_through:
            self._judged_through = t

    def _in_full(self, t: int, occasions: list[Occasion], seen: list[Pusch]) -> None:
        if self._scheduler.points:
            self._take_points(None)
        self._judge.judge(t, occasions, seen)
        if self._scheduler.points:
            self._take_points(None)

    def _skip_to(self, t: int) -> None:
        scheduler, lapse, sps = self._scheduler, self._blame.lapse, self._scheduler.config.sps
        if lapse is not None and sps is not None and scheduler.sps and scheduler.sps.grant:
            self._ledger.repeat(lapse, (t - scheduler.times[0]) // sps.interval)
        scheduler.skip_to(t)
        for process in self._tracker.processes:
            process.memory.due, process.memory.at_limit = Due.NO, False
            if process.state.full:
                self._tracker.widen(process)

    def _counts(self) -> Counts:
        return Counts(*self._tracker.tally[: len(Counts._fields)])

    def _mark(self, t: int) -> None:
        self._activity.append((t, self._counts()))
        if len(self._activity) > MOST_INTERVALS:
            del self._activity[1::2]
            self._stride *= 2
        self._next_mark = t + self._stride

    def finish(self) -> Verdict:
        """Judge through the header's end, or else the last event, and sum up."""
        end = self._now if self._header.end is None else self._header.end
        end = max(end, self._judged_through)
        self.advance(end)
        self._judge_pending(end)
        ledger = self._ledger
        met = tuple(sorted((point for point in ledger.points if point.t <= end), key=lambda point: point.t))
        counts = {point.id: ledger.point_counts[point.id] for point in met}
        for point in ledger.points:
            if point.t > end and point.id in counts:
                counts[point.id] -= 1
        judged = self._pusch - self._judge.unjudged
        if "pusch" not in self._doubts.unknown:
            judged += self._silent_grants
        return Verdict(
            ledger.in_order(),
            met,
            self._pusch,
            judged,
            tuple(counts.items()),
            self._counts(),
            (*self._activity, (end + 1, self._counts())),
            self._header.config,
        )

    def _judge_pending(self, end: int) -> None:
        """Judge what the eNB has done by the end for subframes after it."""
        tracker, doubts, done = self._tracker, self._doubts, set[HarqProcess]()
        for occasion in (
            occasion for t in sorted(self._scheduler.due) for occasion in self._scheduler.due[t]
        ):
            process = occasion.process
            later = process in done or occasion.member
            done.add(process)
            if later:
                continue
            if (
                occasion.grant is not None
                and not occasion.open
                and not doubts.windows(occasion.t, process.entity.index)
            ):
                move = tracker.weigh(occasion, None, doubts.of(occasion), UNSEEN)
                if move.fault and not any(map(frees_the_process, move.open)):
                    self._obligations.unfit_grant(occasion, move.fault)
            answered = occasion.phich is not None or occasion.t - doubts.grant_lead(occasion) <= end
            if not process.entity.asynchronous and 0 <= occasion.phich_at <= end and answered:
                tracker.close_feedback(occasion, process.memory)

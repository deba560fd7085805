"""Holds a recording against the model, event by event. It is the checker's core and the fuzzer's oracle."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from harqcheck.model import events as ev
from harqcheck.model import points
from harqcheck.model.agenda import INTERRUPTIONS, LATEST_GRANT, Agenda
from harqcheck.model.edition import Edition, edition_named
from harqcheck.model.errors import InputError
from harqcheck.model.events import Dci, Event, Phich, Pusch, Rar
from harqcheck.model.lanes import Slot
from harqcheck.model.legality import check_event
from harqcheck.model.points import OpenPoint
from harqcheck.model.rules import rules_of
from harqcheck.model.terms import Interruption
from harqcheck.model.trace import Header, Trace
from harqcheck.properties.belief import UNSEEN, Tally
from harqcheck.properties.doubts import Doubts, is_window
from harqcheck.properties.grants import illegal_grant
from harqcheck.properties.inference import best_verdict
from harqcheck.properties.ledger import Item, Ledger
from harqcheck.properties.subframe import SubframeJudge
from harqcheck.properties.tracker import Due, Tracker
from harqcheck.properties.verdict import Counts, Verdict, Violation

PATIENCE = 1_500
"""This far into a stretch with no events, the rest of it has nothing new to show."""
MOST_INTERVALS = 400
LONGEST_ROUND_TRIP = 80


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
        self._agenda = agenda = Agenda(config, rules)
        self._ledger = Ledger()
        self._doubts = Doubts(header, agenda)
        self._tracker = Tracker(agenda, self._doubts, self._ledger, header.viewpoint)
        self._judge = SubframeJudge(agenda, self._tracker, self._doubts, self._ledger, header.viewpoint)
        self._enb = header.viewpoint == "enb"
        self._now = header.start
        self._judged_through = header.start - 1
        self._seen: list[Pusch] = []
        self._pusch = self._silent_grants = 0
        self._legal: set[Any] = set()
        self._activity: list[tuple[int, Counts]] = []
        self._stride, self._next_mark = 10, header.start
        if self._doubts.history:
            self._start_anywhere()

    @property
    def violations(self) -> tuple[Violation, ...]:
        """Those found so far, in order of time."""
        return self._ledger.in_order()

    @property
    def faults(self) -> int:
        """How many have been found so far, with their repeats."""
        return self._ledger.faults

    def _start_anywhere(self) -> None:
        agenda, start = self._agenda, self._header.start
        for seat in self._tracker.seats:
            self._tracker.widen(seat, self._tracker.may_hold_msg3(seat))
        for lane in (lane for lane in agenda.lanes if not lane.asynchronous):
            earlier = [t for t in range(start - LONGEST_ROUND_TRIP * 2, start) if lane.is_uplink(t)]
            for t in earlier[-lane.period :]:
                for tb in range(lane.blocks):
                    slot = Slot(t, lane.seat_at(t, tb))
                    while slot.t < start:
                        slot = agenda.follow(slot)
                    slot.seat.memory.due = Due.MAYBE if self._enb else Due.NO
        agenda.skip_to(start)
        agenda.points.clear()

    def feed(self, event: Event, line: int | None = None) -> None:
        """Take the next event."""
        self.run(((line, event),))

    def run(self, items: Iterable[Item]) -> None:
        """Take the next events, each with its line."""
        agenda, tally, legal, seen = self._agenda, self._tracker.tally, self._legal, self._seen
        remember, times, cells = self._ledger.recent.append, self._agenda.times, len(self._agenda.cells)
        plain = not self._enb and not self._doubts.misplaces
        now = -1
        for item in items:
            event = item[1]
            if event.t != now:
                now = event.t
                if now <= self._judged_through:
                    raise InputError(
                        f"t={now} comes after subframe {self._judged_through} was judged", line=item[0]
                    )
                if seen or (times and times[0] < now):
                    self.advance(now - 1)
                self._now, self._judged_through = now, now - 1
            remember(item)
            try:
                if type(event) is Pusch and event.cell < cells:
                    seen.append(event)
                elif type(event) is Phich and plain:
                    agenda.phich(event)
                    tally[6 - event.ack] += 1
                elif (
                    type(event) is Dci
                    and plain
                    and (
                        event.mcs,
                        event.prb,
                        event.cell,
                        event.rnti,
                        event.format,
                        event.dmrs,
                        event.layers,
                        event.csi,
                    )
                    in legal
                ):
                    agenda.dci(event)
                else:
                    self._other(event)
            except InputError as error:
                raise error.at(None, item[0]) from None
            if agenda.points:
                self._take_points(event)

    def _other(self, event: Event) -> None:
        agenda, doubts = self._agenda, self._doubts
        if not isinstance(event, Dci | Phich) or event.cell >= len(agenda.cells):
            check_event(agenda.config, event)
        if isinstance(event, Phich):
            self._tracker.tally[Tally.ACK if event.ack else Tally.NACK] += 1
        if isinstance(event, Dci | Phich | Rar) and doubts.misplaces and doubts.unplaced(event):
            return
        if isinstance(event, ev.Reconfigure):
            self._tracker.change_limit(doubts.history or event.max_harq_tx < agenda.cells[0].setting.limit)
        agenda.feed(event)
        if isinstance(event, Dci | Rar):
            self._grant(event)
        elif isinstance(event, Phich) and self._enb:
            self._phich_sent(event)
        elif isinstance(event, ev.Data):
            doubts.settle_data()
        elif cause := INTERRUPTIONS.get(type(event)):
            self._tracker.interrupt(cause)
            if cause != Interruption.ALIGNMENT_EXPIRY:
                doubts.settle_random_access()
            if cause != Interruption.RANDOM_ACCESS_DONE:
                doubts.settle_sps(event.t - 1)

    def _grant(self, grant: Dci | Rar) -> None:
        agenda, doubts, judge = self._agenda, self._doubts, self._judge
        reason = illegal_grant(agenda.config, grant, "n_prb" not in doubts.unknown)
        if isinstance(grant, Dci):
            judge.has_dmrs = judge.has_dmrs or grant.dmrs is not None
            judge.has_layers = judge.has_layers or grant.layers is not None
            if grant.rnti == "sps" and (grant.release or grant.ndi != 1):
                self._sps_command(grant, reason is None and not agenda.points)
            elif reason is None and grant.rnti == "c" and not grant.release:
                if len(self._legal) > 20_000:
                    self._legal.clear()
                self._legal.add(
                    (
                        grant.mcs,
                        grant.prb,
                        grant.cell,
                        grant.rnti,
                        grant.format,
                        grant.dmrs,
                        grant.layers,
                        grant.csi,
                    )
                )
        if reason is not None:
            booked = [
                s for slots in agenda.due.values() for s in slots if grant is s.grant or grant is s.report
            ]
            last = max((slot.t for slot in booked), default=grant.t)
            point = reason.point(grant.t, grant.cell, min((slot.t for slot in booked), default=last), last)
            for slot in booked:
                slot.open += (point,)
            if not any(met.kind == "enb" for met in agenda.points):
                self._blame_enb(point, grant)

    def _sps_command(self, dci: Dci, clear: bool) -> None:
        if not clear:
            self._judge.spoilt = dci
            self._doubts.doubt_sps()
        elif not self._agenda.surroundings.in_gap(dci.t):
            booked = [s.t for slots in self._agenda.due.values() for s in slots if s.grant is dci]
            self._doubts.settle_sps(max(booked, default=dci.t + LATEST_GRANT) - 1)

    def _phich_sent(self, phich: Phich) -> None:
        doubts, ledger = self._doubts, self._ledger
        if "pusch" in doubts.unknown or (doubts.history and phich.t < self._header.start + LATEST_GRANT):
            return
        if any(s.phich is phich and s.seat.memory.due for slots in self._agenda.due.values() for s in slots):
            return
        recent = [event for _, event in list(ledger.recent)[-24:] if event.cell == phich.cell]
        unplaced = any(v.observed and 0 <= phich.t - v.observed.t <= 7 for v in ledger.violations[-4:])
        if not unplaced and not doubts.windows(phich.t - 4, phich.cell):
            message = f"this {'ACK' if phich.ack else 'NACK'} answers no PUSCH"
            line = ledger.line_of(phich)
            ledger.report(
                Violation(
                    phich.t,
                    phich.cell,
                    "enb",
                    "stray-phich",
                    "36.213 §9.1.2",
                    message,
                    line,
                    history=tuple(recent[-8:]),
                )
            )

    def _blame_enb(self, point: OpenPoint, event: Event | None) -> None:
        ledger, history = self._ledger, () if event is None else (event,)
        kind, line = point.id.removeprefix("enb/"), ledger.line_of(event)
        ledger.meet(point)
        ledger.report(
            Violation(
                point.t, point.cell, "enb", kind, point.clauses[0], point.message, line, history=history
            )
        )

    def _take_points(self, event: Event | None) -> None:
        for point in self._agenda.points:
            if point.kind == "enb":
                self._blame_enb(point, event)
            else:
                self._ledger.meet(point)
            if is_window(point):
                self._doubts.open_window(point)
                if point.scope == "process":
                    self._lose_sight(point, event)
        self._agenda.points.clear()

    def _lose_sight(self, window: OpenPoint, event: Event | None) -> None:
        """Allow for what the UE may do in a window without any PUSCH to show for it."""
        lane = self._agenda.cells[window.cell]
        if event is None and window.id != points.PROCESS_BUSY.id:
            self._doubts.doubt_sps()
        if window.kind == "latitude" or isinstance(event, Rar):
            self._doubts.msg3_pdu = True
        for seat in self._tracker.seats:
            if seat.lane.index == window.cell and (lane.asynchronous or self._agenda.config.gap):
                self._tracker.widen(seat)

    def advance(self, t: int) -> None:
        """Judge everything through subframe t."""
        agenda, times, seen, tracker, judge = (
            self._agenda,
            self._agenda.times,
            self._seen,
            self._tracker,
            self._judge,
        )
        if seen and self._now <= t:
            now = self._now
            if not times or times[0] != now:
                agenda.subframe(now)
            if now >= self._next_mark:
                self._mark(now)
            slots = agenda.next_subframe()
            self._pusch += len(seen)
            tracker.lapse = None
            if not self._quickly(slots, seen):
                self._in_full(now, slots, seen)
            seen.clear()
        while times and times[0] <= t:
            now = times[0]
            if now - self._now > PATIENCE and t - now > PATIENCE:
                self._skip_to(t - PATIENCE // 2)
                continue
            slots = agenda.next_subframe()
            for slot in slots:
                self._silent_grants += slot.grant is not None
            if len(slots) == 1 and now > self._doubts.until and not agenda.points:
                slot = slots[0]
                if not (slot.open or slot.report or judge.has_layers or judge.spoilt):
                    move = tracker.weigh(slot, None, None)
                    if move.plain:
                        tracker.commit(slot, None, move)
                        continue
            self._in_full(now, slots, [])
        if t > self._judged_through:
            self._judged_through = t

    def _quickly(self, slots: list[Slot], seen: list[Pusch]) -> bool:
        """Judge a subframe in which each slot has its own PUSCH and nothing is in doubt."""
        judge, tracker = self._judge, self._tracker
        if len(slots) != 1 or len(seen) != 1 or self._now <= self._doubts.until or self._agenda.points:
            return False
        slot, pusch = slots[0], seen[0]
        seat = slot.seat
        if (
            slot.open
            or slot.report
            or judge.has_layers
            or judge.spoilt
            or pusch.cell != seat.lane.index
            or pusch.tb != seat.tb
            or pusch.csi != slot.csi
            or pusch.pdu is None
            or pusch.tbs == 0
            or (pusch.harq_id is not None and pusch.harq_id != seat.number)
        ):
            return False
        move = tracker.weigh(slot, pusch, None)
        if move.plain:
            seat.latest = slot.grant or seat.latest
            tracker.commit(slot, pusch, move)
        return move.plain

    def _in_full(self, t: int, slots: list[Slot], seen: list[Pusch]) -> None:
        if self._agenda.points:
            self._take_points(None)
        self._judge.judge(t, slots, seen)
        if self._agenda.points:
            self._take_points(None)

    def _skip_to(self, t: int) -> None:
        agenda, tracker, sps = self._agenda, self._tracker, self._agenda.config.sps
        if tracker.lapse is not None and sps is not None and agenda.sps and agenda.sps.grant:
            self._ledger.repeat(tracker.lapse, (t - agenda.times[0]) // sps.interval)
        agenda.skip_to(t)
        for seat in tracker.seats:
            seat.memory.due, seat.memory.at_limit = Due.NO, False
            if seat.process.full:
                tracker.widen(seat)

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
        tracker, doubts, done = self._tracker, self._doubts, set()
        for slot in (slot for t in sorted(self._agenda.due) for slot in self._agenda.due[t]):
            seat = slot.seat
            if seat in done or slot.member:
                done.add(seat)
                continue
            done.add(seat)
            if slot.grant is not None and not slot.open and not doubts.windows(slot.t, seat.lane.index):
                move = tracker.weigh(slot, None, doubts.of(slot), UNSEEN)
                if move.fault and not move.open:
                    tracker.report_grant(slot, move.fault)
            answered = slot.phich is not None or slot.t - doubts.grant_lead(slot) <= end
            if not seat.lane.asynchronous and 0 <= slot.phich_at <= end and answered:
                tracker.close_feedback(slot, seat.memory)

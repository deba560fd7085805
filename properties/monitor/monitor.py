"""Holds a recording against the model, event by event."""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import repeat
from operator import attrgetter
from typing import Any

from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import UNRECORDED, OpenPoint, latitude_id
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.events import Dci, Event, Pdsch, Phich, Pusch, Rar, Reconfigure
from harqcheck.model.format.legality import check_event
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.features.random_access import grant_in_random_access
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.ue.entities import HarqProcess, Occasion
from harqcheck.model.ue.reach import processes_within_reach
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.enb.sharing import OnSent, phich_resource
from harqcheck.properties.monitor.blame import Blame
from harqcheck.properties.monitor.breaks import UNBROKEN, Breaks, BrokenRecording
from harqcheck.properties.monitor.csi_reports import carries_no_block
from harqcheck.properties.monitor.inference import best_verdict
from harqcheck.properties.monitor.ledger import Item, Ledger
from harqcheck.properties.monitor.many_ues import check_each
from harqcheck.properties.monitor.observation import UNSEEN
from harqcheck.properties.monitor.process_record import PhichDue
from harqcheck.properties.monitor.subframe import SubframeJudge
from harqcheck.properties.monitor.tracker import Tracker
from harqcheck.properties.monitor.trials import Trials
from harqcheck.properties.monitor.unrecorded import Unrecorded
from harqcheck.properties.monitor.verdict import Counts, Judged, Verdict, Violation
from harqcheck.properties.monitor.windows import Window, is_window

PATIENCE = 1_500
"""This far into a stretch with no events, the rest of it has nothing new to show."""
MOST_INTERVALS = 400
GRANTS_REMEMBERED = 20_000
_judged_fields = attrgetter("mcs", "prb", "cell", "rnti", "format", "dmrs", "layers", "csi")


def check_trace(trace: Trace, edition: Edition | None = None) -> Verdict:
    """Judge a whole trace. `edition` stands in for the one that its header names."""

    def check_one(part: Trace, on_sent: OnSent | None) -> Verdict:
        return check_events(part.header, lambda: zip(repeat(None), part.events), edition, on_sent=on_sent)

    parts = trace.by_ue()
    return check_one(trace, None) if list(parts) == [None] else check_each(parts, check_one)


def check_events(
    header: Header,
    read: Callable[[], Iterable[Item]],
    edition: Edition | None = None,
    unlikely: Collection[str] = (),
    breaks: Breaks = UNBROKEN,
    on_sent: OnSent | None = None,
) -> Verdict:
    """Judge a recording as a stream. It is read again to try other values of unknown configuration keys.

    The keys in `unlikely` are not known either, but are changed only on good evidence.
    """
    listeners = [on_sent]

    def make(candidate: Header, breaks: Breaks) -> Monitor | BrokenRecording:
        # The first monitor reads the whole recording, so it alone tells of each PUSCH.
        listener = listeners.pop() if listeners else None
        if breaks == UNBROKEN:
            return Monitor(candidate, edition, listener)
        return BrokenRecording(candidate, breaks, lambda first: Monitor(first, edition, listener))

    return best_verdict(header, Trials(read, make, breaks), frozenset(unlikely))


class Monitor:
    """Judges events as they come, in order of time, under the header's configuration as it stands."""

    def __init__(self, header: Header, edition: Edition | None = None, on_sent: OnSent | None = None) -> None:
        self._on_sent = on_sent
        self._edition, self._ledger, self._warnings = edition, Ledger(), Ledger()
        self._pusch = self._unjudged = self._unused_grants = self._unanswered = 0
        self._stretches: list[Header] = []
        self._activity: list[tuple[int, Counts]] = []
        self._stride, self._next_mark = 10, header.start
        self._begin(header)

    def _begin(self, header: Header) -> None:
        """Set up all that lasts for one unbroken stretch."""
        self._header, config = header, header.config
        rules = rules_of(self._edition or edition_named(config.edition, config.readings))
        self._seen: list[Pusch] = []
        """The PUSCH of the present subframe."""
        self._unrecorded = unrecorded = Unrecorded(header, rules, self._seen)
        self._scheduler = unrecorded.scheduler
        self._obligations = Obligations(unrecorded, self._ledger, self._warnings)
        self._blame = Blame(rules.edition, self._ledger, header.viewpoint)
        self._tracker = Tracker(unrecorded, self._obligations)
        self._judge = SubframeJudge(unrecorded, self._tracker, self._obligations, self._blame)
        self._now, self._judged_through = header.start, header.start - 1
        self._legal_grants: set[Any] = set()
        self._watches_gaps = header.viewpoint == "enb" and config.gap is not None
        self._control: list[tuple[Dci | Pdsch, bool]] = []
        """In half duplex, the latest control messages, and whether the scheduler had the UE sending."""
        self._reached: dict[HarqProcess, int] = {}
        """From these subframes on, an open grant may have changed these asynchronous processes."""
        if unrecorded.history:
            self._tracker.start_anywhere(header.start)

    def resume(self, header: Header) -> None:
        """End the present stretch, and go on with a later one."""
        end = self._end_stretch()
        before, limit = self._tracker, self._header.config.max_harq_tx
        was_answering = not self._unrecorded.flags.pending
        self._begin(header)
        if was_answering and header.start == end + 1:
            self.expect_answers()
        self._tracker.counts.update(before.counts)
        self._tracker.judged[:] = before.judged
        if header.config.max_harq_tx < limit:
            self._tracker.change_limit(limit, lower=True)

    def expect_answers(self) -> None:
        """The stretch goes on from a part in which the UE was time-aligned, so it has to answer grants."""
        self._unrecorded.take_answer(self._header.start, [])

    @property
    def violations(self) -> tuple[Violation, ...]:
        """Those found so far, in order of time."""
        return tuple(sorted(self._ledger.violations, key=attrgetter("t")))

    @property
    def faults(self) -> int:
        """How many have been found so far, with their repeats."""
        return self._ledger.faults

    @property
    def unjudged(self) -> int:
        """How many PUSCH have been accepted so far without being held against a rule."""
        return self._unjudged + self._judge.unjudged

    def feed(self, event: Event, line: int | None = None) -> None:
        """Take the next event."""
        self.run(((line, event),))

    def run(self, items: Iterable[Item]) -> None:
        """Take the next events, each with its line. For speed, the commonest take a short cut."""
        scheduler, counts, legal, seen = self._scheduler, self._tracker.counts, self._legal_grants, self._seen
        remember, cells = self._ledger.recent.append, len(scheduler.cells)
        plain_phich, now = not self._unrecorded.misplaces and self._header.viewpoint == "ue", -1
        for item in items:
            line, event = item
            if event.t != now:
                now = event.t
                if now <= self._judged_through:
                    raise InputError(f"t={now} comes after that subframe was judged", line=line)
                self.advance(now - 1)
                self._now = now
            remember(item)
            try:
                if type(event) is Pusch and event.cell < cells:
                    seen.append(event)
                elif type(event) is Phich and plain_phich and event.lowest_prb is event.dmrs is None:
                    counts["acks" if event.ack else "nacks"] += 1
                    scheduler.phich(event)
                elif type(event) is Dci and _judged_fields(event) in legal:
                    scheduler.dci(event)
                else:
                    self._take(event)
            except InputError as error:
                raise error.at(None, line) from None
            if scheduler.points:
                self._take_points(event)

    def _take(self, event: Event) -> None:
        scheduler, unrecorded, tracker = self._scheduler, self._unrecorded, self._tracker
        if type(event) is Phich:
            self._take_phich(event)
            return
        if unrecorded.misplaces:
            # The scheduler checks what it is fed, but this event may not get that far.
            check_event(scheduler.config, event)
        if isinstance(event, Dci | Pdsch) and scheduler.half_duplex:
            # Asking books any SPS occasion of this subframe, whose open points are not this event's.
            scheduler.hears(event.t)
            self._take_points(None)
            self._control.append((event, scheduler.arbiter.is_sending(event.t)))
        if not isinstance(event, Dci):
            unrecorded.take(event)
        if isinstance(event, Dci | Rar) and unrecorded.unplaced(event):
            return
        if isinstance(event, Reconfigure):
            old = scheduler.cells[0].setting.limit
            tracker.change_limit(old, lower=unrecorded.history or event.max_harq_tx < old)
        scheduler.feed(event)
        if isinstance(event, Dci):
            self._take_dci(event)
        elif isinstance(event, Rar):
            self._obligations.grant(event)
            tracker.may_flush_msg3()
        elif cause := INTERRUPTIONS.get(type(event)):
            tracker.interrupt(event, cause)

    def _take_phich(self, phich: Phich) -> None:
        if phich.cell >= len(self._scheduler.cells):
            check_event(self._scheduler.config, phich)
        self._tracker.counts["acks" if phich.ack else "nacks"] += 1
        if not self._unrecorded.unplaced(phich):
            answered = self._scheduler.phich(phich)
            if self._header.viewpoint == "enb":
                self._obligations.phich(phich, answered)
            if answered is not None and (phich.lowest_prb, phich.dmrs) != (None, None):
                self._obligations.resource(phich, answered)

    def _take_dci(self, dci: Dci) -> None:
        scheduler, unrecorded = self._scheduler, self._unrecorded
        self._judge.has_dmrs |= dci.dmrs is not None
        self._judge.has_layers |= dci.layers is not None
        legal = self._obligations.grant(dci)
        if self._watches_gaps:
            self._obligations.audible(dci)
        each_matters = unrecorded.misplaces or scheduler.half_duplex or self._watches_gaps
        ordinary = dci.rnti == "c" and legal and not each_matters
        if ordinary and len(self._legal_grants) < GRANTS_REMEMBERED:
            self._legal_grants.add(_judged_fields(dci))
        if dci.rnti != "sps" or (dci.ndi == 1 and not dci.release):
            return
        unrecorded.sps_prbs.add(dci.prb if legal else None)
        if not legal:
            self._judge.illegal_activation = dci
        if not legal or any(is_window(point) and point.scope == "process" for point in scheduler.points):
            unrecorded.lose_sps()
        elif scheduler.hears(dci.t).value:
            booked = [occasion.t for occasion in scheduler.booked() if occasion.grant is dci]
            unrecorded.know_sps(max(booked, default=scheduler.reach(dci, scheduler.cells[0])[1]) - 1)

    def _take_points(self, cause: Event | None, occasions: Sequence[Occasion] = ()) -> None:
        """Take the open points that an event has led to or, with None, that the passing of time has."""
        for point in self._scheduler.points:
            if point.kind == "enb" and cause is not None:
                self._obligations.blame(point, cause)
            else:
                self._obligations.take_point(point, next((o for o in occasions if point in o.open), None))
            if point.id == latitude_id(grant_in_random_access):
                self._unrecorded.any_msg3_pdu = True
            if is_window(point):
                self._open_window(point, cause)
        self._scheduler.points.clear()

    def _open_window(self, point: OpenPoint, cause: Event | None) -> None:
        """Allow for a grant that the UE may act on, with or without a PUSCH to show for it."""
        scheduler, entity = self._scheduler, self._scheduler.cells[point.cell]
        if cause is None:
            # Time alone brings nothing but the occasions of the configured grant.
            self._unrecorded.lose_sps()
            cause = scheduler.sps.grant if scheduler.sps and entity.asynchronous else None
        if cause is None:
            return
        window = Window(
            point, cause, processes_within_reach(scheduler, cause) if entity.asynchronous else None
        )
        self._unrecorded.add_window(window)
        for processes in entity.processes if point.scope == "process" else ():
            if entity.asynchronous:
                for process in (process for process in processes if window.reaches(process.number)):
                    self._reached.setdefault(process, point.first)
            else:
                for t in filter(entity.is_uplink, range(point.first, point.last + 1)):
                    scheduler.occasion(entity.process_at(t, processes[0].tb), t)

    def _check_hearing(self, t: int) -> None:
        """A half-duplex UE may have heard what the scheduler took it to miss, or the other way round."""
        for event, sending in self._control:
            if event.t == t and sending != bool(self._seen):
                if isinstance(event, Dci):
                    first, last = self._scheduler.reach(event, self._scheduler.cells[0])
                else:
                    first, last = t + 1, event.first + event.length
                self._open_window(UNRECORDED.point(t, 0, first, last), event)
                if isinstance(event, Pdsch) or event.rnti == "sps":
                    self._unrecorded.lose_sps()
        self._control.clear()

    def advance(self, t: int) -> None:
        """Judge everything through subframe t."""
        now, times, seen = self._now, self._scheduler.times, self._seen
        if seen and now <= t:
            if not times or times[0] != now:
                self._scheduler.subframe(now)
            if now >= self._next_mark:
                self._mark(now)
            self._pusch += len(seen)
            self._blame.lapse = None
            occasions = self._judge_subframe(now)
            if self._on_sent is not None:
                self._tell(self._on_sent, occasions)
            seen.clear()
        while times and times[0] <= t:
            if times[0] - now > PATIENCE and t - times[0] > PATIENCE:
                self._skip_to(t - PATIENCE // 2)
            else:
                self._judge_subframe(times[0])
        if t > self._judged_through:
            self._judged_through = t

    def _tell(self, on_sent: OnSent, occasions: list[Occasion]) -> None:
        """Pass on the present subframe's PUSCH. On an LAA cell their PRBs are only labels."""
        scheduler = self._scheduler
        shifts = {
            each.process.entity.index: each.process.memory.dmrs for each in occasions if not each.process.tb
        }
        for pusch in (each for each in self._seen if not scheduler.cells[each.cell].cell.laa):
            entity, dmrs, resource = scheduler.cells[pusch.cell], shifts.get(pusch.cell), None
            answered = not (entity.asynchronous or entity.size > 1 or carries_no_block(pusch))
            if answered and dmrs is not None and pusch.prb is not None and self._unrecorded.width_known:
                resource = phich_resource(
                    scheduler.rules, scheduler.config, pusch.cell, pusch.prb[0] + pusch.tb, dmrs
                )
            on_sent(self._ledger.line_of(pusch), pusch, resource)

    def _judge_subframe(self, t: int) -> list[Occasion]:
        scheduler, unrecorded, seen = self._scheduler, self._unrecorded, self._seen
        occasions = scheduler.next_subframe()
        if seen and unrecorded.flags.pending:
            unrecorded.take_answer(t, occasions)
        elif unrecorded.flags.pending:
            self._unanswered += any(isinstance(occasion.grant, Dci) for occasion in occasions)
        elif not seen and t > unrecorded.until:
            self._unused_grants += sum(each.grant is not None and not each.open for each in occasions)
        if self._control:
            self._check_hearing(t)
        if self._reached:
            for process in [process for process, first in self._reached.items() if first <= t]:
                self._tracker.widen(process)
                del self._reached[process]
        alone = len(occasions) == 1 >= len(seen) and t > unrecorded.until and not scheduler.points
        if alone and self._judge.plainly(occasions[0], seen[0] if seen else None):
            return occasions
        if scheduler.points:
            self._take_points(None, occasions)
        self._judge.judge(t, occasions, seen)
        if scheduler.points:
            self._take_points(None, occasions)
        return occasions

    def _skip_to(self, t: int) -> None:
        """Pass over a long silence. Any SPS occasions in it are missed as the last one was."""
        scheduler, lapse = self._scheduler, self._blame.lapse
        if lapse is not None and scheduler.sps and scheduler.sps.grant:
            self._ledger.repeat(lapse, (t - scheduler.times[0]) // scheduler.config.sps.interval)
        scheduler.skip_to(t)
        for process in self._tracker.processes:
            process.memory.due, process.memory.at_limit = PhichDue.NO, False
            if process.state.full:
                self._tracker.widen(process)

    def _mark(self, t: int) -> None:
        """Keep the counts so far, at ever longer intervals."""
        self._activity.append((t, Counts(**self._tracker.counts)))
        if len(self._activity) > MOST_INTERVALS:
            del self._activity[1::2]
            self._stride *= 2
        self._next_mark = t + self._stride

    def _end_stretch(self) -> int:
        """Judge through the header's end, or else the last event, and say which subframe that is."""
        end = max(self._now if self._header.end is None else self._header.end, self._judged_through)
        self.advance(end)
        self._judge_pending(end)
        self._stretches.append(self._header)
        self._unjudged += self._judge.unjudged
        return end

    def finish(self) -> Verdict:
        """Judge what is left, and sum up."""
        end = self._end_stretch()
        met, times_met = self._ledger.met_through(end)
        counts = Counts(**self._tracker.counts)
        by_respects = list(enumerate(self._tracker.judged))
        judged_on = (
            sum(n for each, n in by_respects if each >> bit & 1) for bit in range(len(Judged._fields))
        )
        return Verdict(
            self.violations,
            met,
            self._pusch,
            self._pusch - self._unjudged + self._unused_grants,
            times_met,
            counts,
            (*self._activity, (end + 1, counts)),
            self._header.config,
            judged_on=Judged(*judged_on),
            unused_grants=self._unused_grants,
            unanswered=self._unanswered,
            warnings=tuple(sorted(self._warnings.violations, key=attrgetter("t"))),
            stretches=tuple(self._stretches),
        )

    def _judge_pending(self, end: int) -> None:
        """Judge what the eNB has done by the end for each process's next occasion."""
        unrecorded, booked = self._unrecorded, sorted(self._scheduler.booked(), key=attrgetter("t"))
        earliest = {occasion.process: occasion for occasion in reversed(booked)}
        for occasion in (each for each in booked if earliest[each.process] is each and not each.member):
            entity = occasion.process.entity
            if occasion.grant and not occasion.open and not unrecorded.windows.at(occasion.t, entity.index):
                transition = self._tracker.weigh(occasion, None, unrecorded.alternatives(occasion), UNSEEN)
                if transition.fault and not transition.free:
                    self._obligations.unfit_grant(occasion, transition.fault)
            if 0 <= occasion.phich_at <= end and (occasion.phich or unrecorded.last_chance(occasion) <= end):
                self._tracker.close_feedback(occasion)

"""The physical layer's side of a UE: turns events into slots for the HARQ processes.

It keeps no HARQ state of its own. The simulated UE and the monitor each step the processes, by

    agenda.feed(event)                      for each event of subframe t, then
    for slot in agenda.next_subframe():     while agenda.times[0] <= t
        ...; agenda.follow(slot)            if the buffer is full and the lane is synchronous
"""

from heapq import heappop
from typing import Any

from msgspec.structs import replace

from harqcheck.model import events as ev
from harqcheck.model import points
from harqcheck.model.booking import Calendar
from harqcheck.model.clauses.grant_timing import MSG3_TIMING, Response
from harqcheck.model.clauses.laa import LAA_TIMING, NOT_RELEASED, VALIDITY_FIELDS, Trigger
from harqcheck.model.clauses.semi_persistent import Change
from harqcheck.model.config import Config
from harqcheck.model.configured_grant import ConfiguredGrant
from harqcheck.model.lanes import NO_SIGNAL, Lane, Seat, Slot
from harqcheck.model.legality import check_event
from harqcheck.model.routing import Receiver, Route, route
from harqcheck.model.rules import MOST_REMEMBERED, Explained, Rules
from harqcheck.model.state import Signal
from harqcheck.model.surroundings import Surroundings, may_send
from harqcheck.model.terms import Claim, Feedback, Interruption, Source

LATEST_GRANT = 24
"""No DCI reaches further than this many subframes, repetitions aside."""
LONGEST_VALIDITY = 40
Plain = tuple[int, Signal] | None
"""The delay and signal of a DCI that books one block, with nothing else to consider."""
_ACK, _NACK, _GRANTED = Feedback.ACK, Feedback.NACK, Claim.GRANTED_PUSCH
INTERRUPTIONS: dict[type[ev.Event], Interruption] = {
    ev.RaDone: Interruption.RANDOM_ACCESS_DONE,
    ev.TaExpiry: Interruption.ALIGNMENT_EXPIRY,
    ev.MacReset: Interruption.MAC_RESET,
}
"""After feeding one of these, the owner puts each process to the `interruption` decision."""


def _serving_order(slot: Slot) -> tuple[int, int, bool]:
    return slot.seat.lane.index, slot.seat.tb, slot.claim == Claim.CONFIGURED_PUSCH


class Agenda(Calendar):
    """Books what each event asks for, and hands out the subframes in order."""

    def __init__(self, config: Config, rules: Rules, record: bool = False) -> None:
        super().__init__(config, rules, record)
        self.surroundings = Surroundings(self)
        self.sps = ConfiguredGrant(self, config.sps) if config.sps else None
        self.random_access = False
        self._msg3_seat: Seat | None = None
        self._listening = [self.lanes] if config.tti_bundling else [[lane] for lane in self.cells]
        self._gapped = config.gap is not None
        self._routes: dict[ev.Dci, tuple[Lane, Explained[Route], Plain]] = {}
        self._waiting: list[tuple[ev.Dci, Explained[Route], bool]] = []

    def feed(self, event: ev.Event) -> None:
        """Take any event but a PUSCH. Every earlier subframe must have been handed out."""
        if isinstance(event, ev.Phich):
            self.phich(event)
        elif isinstance(event, ev.Dci):
            self.dci(event)
        else:
            check_event(self.config, event)
            self._rare(event)

    def next_subframe(self) -> list[Slot]:
        """The slots of the earliest booked subframe, which may be none."""
        t = self.times[0]
        if self.sps is not None:
            self.sps.tick(t)
        heappop(self.times)
        slots = self.due.pop(t)
        if len(slots) != 1 or not self.surroundings.plain or slots[0].displaced or slots[0].report:
            slots.sort(key=_serving_order)
            self.surroundings.settle(t, slots)
        return slots

    def record(self) -> None:
        """Keep rulings from now on."""
        self.rulings = []
        self._routes.clear()

    def skip_to(self, t: int) -> None:
        """Forget whatever is booked before subframe t, in one stride."""
        while self.times and self.times[0] < t:
            del self.due[heappop(self.times)]
        if self.sps is not None:
            self.sps.skip_to(t)

    def phich(self, event: ev.Phich) -> Slot | None:
        """Give feedback to the slot that waits for it, if one does."""
        t = event.t
        if event.cell >= len(self.cells):
            check_event(self.config, event)
        for lane in self._listening[event.cell]:
            delay = lane.from_phich.get((t % 10, event.i_phich))
            for slot in self.due.get(t + delay, ()) if delay else ():
                seat = slot.seat
                if slot.phich_at == t and seat.lane is lane and seat.tb == event.tb:
                    slot.heard, slot.phich = _ACK if event.ack else _NACK, event
                    if seat.process.awaiting:
                        return slot
        return None

    def dci(self, dci: ev.Dci) -> None:
        """Book a grant."""
        t = dci.t
        # Of its PRBs, only the count matters, and only with a CSI request.
        key = replace(dci, t=t % 10, prb=(0, dci.prb[1]) if dci.csi and dci.prb else None)
        lane, routed, plain = self._routes.get(key) or self._route(key)
        if plain and not (self._gapped and self.surroundings.in_gap(t)):
            delay, signal = plain
            slot = self.slot(lane.seat_at(t + delay), t + delay)
            if slot.grant is None:
                slot.signal, slot.grant, slot.claim = signal, dci, _GRANTED
            else:
                self.book(slot, signal, dci, _GRANTED)
        else:
            self._any_dci(dci, lane, routed)

    def _route(self, dci: ev.Dci) -> tuple[Lane, Explained[Route], Plain]:
        check_event(self.config, dci)
        lane = self.msg3_lane if dci.rnti == "temp" and dci.cell == 0 else self.cells[dci.cell]
        most = self.config.ce.max_repetitions or 0 if self.config.ce else 0
        subframes = self.config.cells[dci.cell].max_subframes
        receiver = Receiver(lane.cell, lane.reference, lane.count, most, subframes, self.random_access)
        routed = self.rules.explain(route, receiver, dci)
        special = lane.asynchronous or lane.open or routed.open or self.random_access or dci.csi
        bookings = routed.value.bookings
        lone = len(bookings) == 1 and dci.rnti == "c" and not special and self.rulings is None
        plain = (bookings[0].delay, bookings[0].signal) if lone else None
        if len(self._routes) > MOST_REMEMBERED:
            self._routes.clear()
        self._routes[dci] = lane, routed, plain
        return lane, routed, plain

    def _any_dci(self, dci: ev.Dci, lane: Lane, routed: Explained[Route]) -> None:
        t, (bookings, change, fault) = dci.t, routed.value
        reach = t + LATEST_GRANT + 10 * (dci.repetitions or 0) + (LONGEST_VALIDITY if dci.trigger_a else 0)
        contested = self.random_access and dci.rnti == "c"
        if self.surroundings.in_gap(t) and dci.rnti != "temp":
            if contested:
                self.points.append(points.DURING_RANDOM_ACCESS.point(t, 0, t + 1, reach))
            return
        self.take(routed, t, lane.index, reach)
        if fault is not None:
            self.points.append(fault.point(t, lane.index, t + 1, reach))
        elif lane.asynchronous and self.config.ce is None:
            if dci.trigger_a:
                self._waiting = [
                    *(kept for kept in self._waiting if t - kept[0].t <= LONGEST_VALIDITY),
                    (dci, routed, False),
                ]
            else:
                self._release(dci, routed, Trigger(False, dci.k or 0), t)
            bookings = ()
        claim = Claim.MSG3 if dci.rnti == "temp" else _GRANTED
        for delay, tb, signal, harq_id, csi, csi_only in bookings:
            at = t + delay
            if change != Change.KEPT and self.sps is not None:
                self.sps.command(at, change, dci)
            if not lane.asynchronous:
                slots = [self.slot(lane.seat_at(at, tb), at)]
                if csi_only:
                    slots[0].displaced += (Claim.CSI_REPORT,) if slots[0].report else ()
                    slots[0].report = dci
                else:
                    self.book(slots[0], signal, dci, claim)
            elif signal.release:
                continue
            else:
                seat = (
                    self.sps.seat_at(at)
                    if self.sps and change == Change.STORED
                    else lane.seats[0][harq_id % 16]
                )
                slots = self.repeat(seat, at, signal, dci, claim)
            for slot in slots:
                slot.csi = slot.csi or csi
            for slot in slots[:1]:
                self._explain_grant(slot, routed)
                if contested and lane.index == 0:
                    self.free(slot, points.DURING_RANDOM_ACCESS)
                if (
                    claim == Claim.MSG3
                    and slot.seat.process.msg3
                    and self._msg3_seat not in (None, slot.seat)
                ):
                    self.free(slot, points.ATTEMPT_FAILED)
        if contested:
            for slot in self._msg3_slots():
                self.free(slot, points.DURING_RANDOM_ACCESS)

    def _explain_grant(self, slot: Slot, routed: Explained[Any]) -> None:
        self.explain(slot, slot.seat.lane.rulings, slot.seat.lane.open)
        if self.rulings is not None:
            slot.why += routed.rulings

    def _msg3_slots(self) -> list[Slot]:
        booked = (slot for slots in self.due.values() for slot in slots)
        return [slot for slot in booked if slot.claim == Claim.MSG3 or slot.seat.process.msg3]

    def _release(self, dci: ev.Dci, routed: Explained[Route], trigger: Trigger, t: int) -> bool:
        """Book an LAA grant from subframe t, if its timing says so."""
        timing = self.rules.ask(LAA_TIMING, trigger)
        if self.take(timing, t, dci.cell, t + LATEST_GRANT) <= NOT_RELEASED:
            return False
        for delay, tb, signal, harq_id, csi, _ in routed.value.bookings:
            at = t + timing.value + delay
            slot = Slot(
                at,
                self.cells[dci.cell].seats[tb][harq_id % 16],
                signal=signal,
                grant=dci,
                claim=_GRANTED,
                csi=csi,
            )
            self.subframe(at).append(slot)
            self._explain_grant(slot, routed)
            slot.why += timing.rulings
        return True

    def _rare(self, event: ev.Event) -> None:
        heard = not self.surroundings.in_gap(event.t)
        match event:
            case ev.Rar():
                self._rar(event)
            case ev.TriggerB() if heard:
                self._trigger_b(event)
            case ev.Pdsch() if heard:
                self.surroundings.pdsch(event)
            case ev.Eimta() if heard:
                self.surroundings.eimta(event)
            case ev.ChannelBusy():
                self.surroundings.channel_busy(event)
            case ev.Reconfigure():
                self._set(limit=event.max_harq_tx)
            case ev.Data():
                self._set(has_data=event.available)
            case ev.RaDone() | ev.MacReset() | ev.TaExpiry():
                self._interrupt(event)

    def _set(self, **changes: Any) -> None:
        for lane in self.lanes:
            lane.setting = lane.setting._replace(**changes)

    def _in_random_access(self, ongoing: bool) -> None:
        self.random_access = ongoing
        self._routes.clear()
        for lane in (self.msg3_lane, self.cells[0]):
            lane.setting = lane.setting._replace(random_access=ongoing)

    def _rar(self, rar: ev.Rar) -> None:
        lane, t = self.msg3_lane, rar.t
        for slot in filter(may_send, self._msg3_slots()):
            self.free(slot, points.ATTEMPT_FAILED)
        self._in_random_access(not rar.contention_free)
        timing = self.rules.ask(MSG3_TIMING, Response(lane.cell, t % 10, rar.ul_delay == 1))
        if self.take(timing, t, 0, t + LATEST_GRANT) <= 0:
            return
        at, signal = t + timing.value, Signal(Source.RAR, contention_free=rar.contention_free, ccch=rar.ccch)
        if lane.asynchronous:
            slots = self.repeat(lane.seats[0][0], at, signal, rar, Claim.MSG3)
        else:
            slots = [self.slot(lane.seat_at(at), at)]
            self.book(slots[0], signal, rar, Claim.MSG3)
        for slot in slots[:1]:
            self._msg3_seat = slot.seat
            self._explain_grant(slot, timing)

    def _trigger_b(self, event: ev.TriggerB) -> None:
        least = self.config.cells[event.cell].min_l_plus_k
        for i, (dci, routed, released) in enumerate(self._waiting):
            if dci.cell == event.cell:
                p = min(event.t - dci.t, LONGEST_VALIDITY)
                trigger = Trigger(True, dci.k or 0, p, event.l, VALIDITY_FIELDS[dci.v or 8], least, released)
                self._waiting[i] = dci, routed, self._release(dci, routed, trigger, event.t) or released

    def _interrupt(self, event: ev.Event) -> None:
        everything = not isinstance(event, ev.RaDone)
        if not isinstance(event, ev.TaExpiry):
            self._in_random_access(False)
        if everything:
            self._waiting.clear()
            if self.sps is not None:
                self.sps.clear()
        for slots in self.due.values():
            for slot in slots:
                if everything or slot.claim == Claim.MSG3 or (slot.seat.process.msg3 and slot.grant is None):
                    if (may_send(slot) and slot.phich_at <= event.t) or slot.report:
                        self.free(slot, points.LATE_FLUSH)
                    slot.signal, slot.grant, slot.report, slot.csi = NO_SIGNAL, None, None, False

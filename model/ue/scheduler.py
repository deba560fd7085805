"""The physical layer's side of a UE: turns events into occasions for the HARQ processes.

It keeps no HARQ state of its own. The simulated UE and the monitor each step the processes, by

    scheduler.feed(event)                      for each event of subframe t, then
    for occasion in scheduler.next_subframe():     while scheduler.times[0] <= t
        ...; scheduler.follow(occasion)            if the buffer is full and the HARQ entity is synchronous
"""

from heapq import heappop
from typing import Any

from msgspec.structs import replace

from harqcheck.model.core import open_points
from harqcheck.model.core.rules import MOST_REMEMBERED, Explained, Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import check_event
from harqcheck.model.lte.features.laa import LAA_TIMING, NOT_RELEASED, VALIDITY_FIELDS, Trigger
from harqcheck.model.lte.features.semi_persistent import Change
from harqcheck.model.lte.grant_timing import MSG3_TIMING, Response
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.routing import Receiver, Route, route
from harqcheck.model.lte.terms import Claim, Feedback, Interruption, Source
from harqcheck.model.ue.arbitration import Arbiter, may_send
from harqcheck.model.ue.configured_grant import ConfiguredGrant
from harqcheck.model.ue.entities import NO_SIGNAL, HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.queue import EventQueue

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


def _serving_order(occasion: Occasion) -> tuple[int, int, bool]:
    return occasion.process.entity.index, occasion.process.tb, occasion.claim == Claim.CONFIGURED_PUSCH


class Scheduler(EventQueue):
    """Books what each event asks for, and hands out the subframes in order."""

    def __init__(self, config: Config, rules: Rules, record: bool = False) -> None:
        super().__init__(config, rules, record)
        self.arbiter = Arbiter(self)
        self.sps = ConfiguredGrant(self, config.sps) if config.sps else None
        self.random_access = False
        self._msg3_process: HarqProcess | None = None
        self._listening = [self.entities] if config.tti_bundling else [[entity] for entity in self.cells]
        self._gapped = config.gap is not None
        self._routes: dict[ev.Dci, tuple[HarqEntity, Explained[Route], Plain]] = {}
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

    def next_subframe(self) -> list[Occasion]:
        """The occasions of the earliest booked subframe, which may be none."""
        t = self.times[0]
        if self.sps is not None:
            self.sps.tick(t)
        heappop(self.times)
        occasions = self.due.pop(t)
        if len(occasions) != 1 or not self.arbiter.plain or occasions[0].displaced or occasions[0].report:
            occasions.sort(key=_serving_order)
            self.arbiter.settle(t, occasions)
        return occasions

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

    def phich(self, event: ev.Phich) -> Occasion | None:
        """Give feedback to the occasion that waits for it, if one does."""
        t = event.t
        if event.cell >= len(self.cells):
            check_event(self.config, event)
        for entity in self._listening[event.cell]:
            delay = entity.from_phich.get((t % 10, event.i_phich))
            for occasion in self.due.get(t + delay, ()) if delay else ():
                process = occasion.process
                if occasion.phich_at == t and process.entity is entity and process.tb == event.tb:
                    occasion.heard, occasion.phich = _ACK if event.ack else _NACK, event
                    if process.state.awaiting:
                        return occasion
        return None

    def dci(self, dci: ev.Dci) -> None:
        """Book a grant."""
        t = dci.t
        # Of its PRBs, only the count matters, and only with a CSI request.
        key = replace(dci, t=t % 10, prb=(0, dci.prb[1]) if dci.csi and dci.prb else None)
        entity, routed, plain = self._routes.get(key) or self._route(key)
        if plain and not (self._gapped and self.arbiter.in_gap(t)):
            delay, signal = plain
            occasion = self.occasion(entity.process_at(t + delay), t + delay)
            if occasion.grant is None:
                occasion.signal, occasion.grant, occasion.claim = signal, dci, _GRANTED
            else:
                self.book(occasion, signal, dci, _GRANTED)
        else:
            self._any_dci(dci, entity, routed)

    def _route(self, dci: ev.Dci) -> tuple[HarqEntity, Explained[Route], Plain]:
        check_event(self.config, dci)
        entity = self.msg3_entity if dci.rnti == "temp" and dci.cell == 0 else self.cells[dci.cell]
        most = self.config.ce.max_repetitions or 0 if self.config.ce else 0
        subframes = self.config.cells[dci.cell].max_subframes
        receiver = Receiver(entity.cell, entity.reference, entity.count, most, subframes, self.random_access)
        routed = self.rules.explain(route, receiver, dci)
        special = entity.asynchronous or entity.open or routed.open or self.random_access or dci.csi
        bookings = routed.value.bookings
        lone = len(bookings) == 1 and dci.rnti == "c" and not special and self.rulings is None
        plain = (bookings[0].delay, bookings[0].signal) if lone else None
        if len(self._routes) > MOST_REMEMBERED:
            self._routes.clear()
        self._routes[dci] = entity, routed, plain
        return entity, routed, plain

    def _any_dci(self, dci: ev.Dci, entity: HarqEntity, routed: Explained[Route]) -> None:
        t, (bookings, change, fault) = dci.t, routed.value
        reach = t + LATEST_GRANT + 10 * (dci.repetitions or 0) + (LONGEST_VALIDITY if dci.trigger_a else 0)
        contested = self.random_access and dci.rnti == "c"
        if self.arbiter.in_gap(t) and dci.rnti != "temp":
            if contested:
                self.points.append(open_points.DURING_RANDOM_ACCESS.point(t, 0, t + 1, reach))
            return
        self.take(routed, t, entity.index, reach)
        if fault is not None:
            self.points.append(fault.point(t, entity.index, t + 1, reach))
        elif entity.asynchronous and self.config.ce is None:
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
            if not entity.asynchronous:
                occasions = [self.occasion(entity.process_at(at, tb), at)]
                if csi_only:
                    occasions[0].displaced += (Claim.CSI_REPORT,) if occasions[0].report else ()
                    occasions[0].report = dci
                else:
                    self.book(occasions[0], signal, dci, claim)
            elif signal.release:
                continue
            else:
                process = (
                    self.sps.process_at(at)
                    if self.sps and change == Change.STORED
                    else entity.processes[0][harq_id % 16]
                )
                occasions = self.repeat(process, at, signal, dci, claim)
            for occasion in occasions:
                occasion.csi = occasion.csi or csi
            for occasion in occasions[:1]:
                self._explain_grant(occasion, routed)
                if contested and entity.index == 0:
                    self.free(occasion, open_points.DURING_RANDOM_ACCESS)
                if (
                    claim == Claim.MSG3
                    and occasion.process.state.msg3
                    and self._msg3_process not in (None, occasion.process)
                ):
                    self.free(occasion, open_points.ATTEMPT_FAILED)
        if contested:
            for occasion in self._msg3_occasions():
                self.free(occasion, open_points.DURING_RANDOM_ACCESS)

    def _explain_grant(self, occasion: Occasion, routed: Explained[Any]) -> None:
        self.explain(occasion, occasion.process.entity.rulings, occasion.process.entity.open)
        if self.rulings is not None:
            occasion.why += routed.rulings

    def _msg3_occasions(self) -> list[Occasion]:
        booked = (occasion for occasions in self.due.values() for occasion in occasions)
        return [
            occasion for occasion in booked if occasion.claim == Claim.MSG3 or occasion.process.state.msg3
        ]

    def _release(self, dci: ev.Dci, routed: Explained[Route], trigger: Trigger, t: int) -> bool:
        """Book an LAA grant from subframe t, if its timing says so."""
        timing = self.rules.ask(LAA_TIMING, trigger)
        if self.take(timing, t, dci.cell, t + LATEST_GRANT) <= NOT_RELEASED:
            return False
        for delay, tb, signal, harq_id, csi, _ in routed.value.bookings:
            at = t + timing.value + delay
            occasion = Occasion(
                at,
                self.cells[dci.cell].processes[tb][harq_id % 16],
                signal=signal,
                grant=dci,
                claim=_GRANTED,
                csi=csi,
            )
            self.subframe(at).append(occasion)
            self._explain_grant(occasion, routed)
            occasion.why += timing.rulings
        return True

    def _rare(self, event: ev.Event) -> None:
        heard = not self.arbiter.in_gap(event.t)
        match event:
            case ev.Rar():
                self._rar(event)
            case ev.TriggerB() if heard:
                self._trigger_b(event)
            case ev.Pdsch() if heard:
                self.arbiter.pdsch(event)
            case ev.Eimta() if heard:
                self.arbiter.eimta(event)
            case ev.ChannelBusy():
                self.arbiter.channel_busy(event)
            case ev.Reconfigure():
                self._set(limit=event.max_harq_tx)
            case ev.Data():
                self._set(has_data=event.available)
            case ev.RaDone() | ev.MacReset() | ev.TaExpiry():
                self._interrupt(event)

    def _set(self, **changes: Any) -> None:
        for entity in self.entities:
            entity.setting = entity.setting._replace(**changes)

    def _in_random_access(self, ongoing: bool) -> None:
        self.random_access = ongoing
        self._routes.clear()
        for entity in (self.msg3_entity, self.cells[0]):
            entity.setting = entity.setting._replace(random_access=ongoing)

    def _rar(self, rar: ev.Rar) -> None:
        entity, t = self.msg3_entity, rar.t
        for occasion in filter(may_send, self._msg3_occasions()):
            self.free(occasion, open_points.ATTEMPT_FAILED)
        self._in_random_access(not rar.contention_free)
        timing = self.rules.ask(MSG3_TIMING, Response(entity.cell, t % 10, rar.ul_delay == 1))
        if self.take(timing, t, 0, t + LATEST_GRANT) <= 0:
            return
        at, signal = t + timing.value, Signal(Source.RAR, contention_free=rar.contention_free, ccch=rar.ccch)
        if entity.asynchronous:
            occasions = self.repeat(entity.processes[0][0], at, signal, rar, Claim.MSG3)
        else:
            occasions = [self.occasion(entity.process_at(at), at)]
            self.book(occasions[0], signal, rar, Claim.MSG3)
        for occasion in occasions[:1]:
            self._msg3_process = occasion.process
            self._explain_grant(occasion, timing)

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
        for occasions in self.due.values():
            for occasion in occasions:
                if (
                    everything
                    or occasion.claim == Claim.MSG3
                    or (occasion.process.state.msg3 and occasion.grant is None)
                ):
                    if (may_send(occasion) and occasion.phich_at <= event.t) or occasion.report:
                        self.free(occasion, open_points.LATE_FLUSH)
                    occasion.signal, occasion.grant, occasion.report, occasion.csi = (
                        NO_SIGNAL,
                        None,
                        None,
                        False,
                    )

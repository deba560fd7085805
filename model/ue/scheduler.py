"""The physical layer's side of a UE: turns events into occasions for the HARQ processes.

It keeps no HARQ state of its own. The simulated UE and the monitor each step the processes, by

    scheduler.feed(event)                         for each event of subframe t, then
    for occasion in scheduler.next_subframe():    while scheduler.times[0] <= t
        ...; scheduler.follow(occasion)           if the buffer is full and HARQ is synchronous
"""

from heapq import heappop
from typing import Any, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.rules import MOST_REMEMBERED, Explained, Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import check_event
from harqcheck.model.lte.collisions import CLAIMANTS
from harqcheck.model.lte.control import HEARD, Listening
from harqcheck.model.lte.features.csi import LAA_CSI_TIMING, REPORT_LENGTH, LaaRequest
from harqcheck.model.lte.features.laa import LAA_TIMING, LONGEST_VALIDITY, NOT_RELEASED, Trigger, trigger_of
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.features.semi_persistent import Change
from harqcheck.model.lte.features.upper_layers import (
    INTERRUPTIONS,
    clears_grants,
    ends_random_access,
    setting_after,
)
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Claim, Feedback, Interruption, Source
from harqcheck.model.lte.timing import possible_delays
from harqcheck.model.ue.arbitration import Arbiter, claim_of, may_send
from harqcheck.model.ue.configured_grant import ConfiguredGrant
from harqcheck.model.ue.entities import NO_SIGNAL, HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.queue import EventQueue
from harqcheck.model.ue.repetitions import Repeater
from harqcheck.model.ue.routing import GrantedBlock, Receiver, Route, route

LATEST_GRANT = 24
"""No DCI reaches further than this many subframes, repetitions aside."""

_ANNOUNCED = {rival.event: claim for claim, rival in CLAIMANTS.items() if rival.event}
_IN_RANDOM_ACCESS = Situation(c_rnti_in_random_access=True)
_ACK, _NACK, _GRANTED = Feedback.ACK, Feedback.NACK, Claim.GRANTED_PUSCH


class Routed(NamedTuple):
    """A DCI's route. `only` is its one block, where booking that is all there is to do."""

    entity: HarqEntity
    route: Explained[Route]
    only: GrantedBlock | None


class TwoStepGrant(NamedTuple):
    """An LAA grant that waits for a trigger B."""

    dci: ev.Dci
    route: Explained[Route]
    released: bool = False


def _serving_order(occasion: Occasion) -> tuple[int, int, bool]:
    return occasion.process.entity.index, occasion.process.tb, occasion.claim == Claim.CONFIGURED_PUSCH


class Scheduler(EventQueue):
    """Books what each event asks for, and hands out the subframes in order."""

    def __init__(self, config: Config, rules: Rules, record: bool = False) -> None:
        super().__init__(config, rules, record)
        self.arbiter, self._repeater = Arbiter(self), Repeater(self)
        self.sps = ConfiguredGrant(self, self._repeater, config.sps) if config.sps else None
        self.random_access = False
        self.two_step_grants: list[TwoStepGrant] = []
        self.msg3_process: HarqProcess | None = None
        """The process of the latest RAR's grant."""
        self._listening = [[e for e in self.entities if e.index == cell.index] for cell in self.cells]
        self.half_duplex = bool(config.ce and config.ce.half_duplex)
        self._gapped = config.gap is not None
        self._routes: dict[ev.Dci, Routed] = {}
        self._hearings: dict[tuple[bool, bool, bool], Explained[bool]] = {}
        self.vetted = False
        """Its owner sends only events that can exist, so they are not checked again."""

    def feed(self, event: ev.Event) -> None:
        """Take any event but a PUSCH. Every earlier subframe must have been handed out."""
        if isinstance(event, ev.Phich):
            self.phich(event)
        elif isinstance(event, ev.Dci):
            self.dci(event)
        else:
            self._check(event)
            self._rare(event)

    def next_subframe(self) -> list[Occasion]:
        """The occasions of the earliest booked subframe, which may be none."""
        t = self.times[0]
        if self.sps is not None:
            self.sps.tick(t)
        heappop(self.times)
        occasions = self.due.pop(t)
        if len(occasions) != 1:
            occasions.sort(key=_serving_order)
        elif self.arbiter.plain:
            only = occasions[0]
            if not (only.displaced or only.report or only.csi):
                return occasions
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
            delay = entity.from_phich.get((t % FRAME, event.i_phich))
            for occasion in self.due.get(t + delay, ()) if delay else ():
                process = occasion.process
                if occasion.phich_at != t or process.entity is not entity:
                    continue
                if process.tb == event.tb:
                    occasion.heard, occasion.phich = _ACK if event.ack else _NACK, event
                    if process.state.awaiting:
                        return occasion
                elif entity.blocks == 2 and not entity.process_at(occasion.t, event.tb).state.full:
                    occasion.other_phich = event
        return None

    def dci(self, dci: ev.Dci) -> None:
        """Book a grant."""
        entity, route, only = self.route_of(dci)
        if only is None or (self._gapped and self.arbiter.in_gap(dci.t)):
            self._any_dci(dci, entity, route)
        elif entity.asynchronous:
            self._repeater.book(entity.numbered(only.harq_id), dci.t + only.delay, only.signal, dci, _GRANTED)
        else:
            t = dci.t + only.delay
            self.book(self.occasion(entity.process_at(t), t), only.signal, dci, _GRANTED)

    def route_of(self, dci: ev.Dci) -> Routed:
        """What a DCI would book. It books nothing."""
        # Of its PRBs, only the count matters.
        key = replace(dci, t=dci.t % FRAME, prb=dci.prb and (0, dci.prb[1]))
        return self._routes.get(key) or self._route(key)

    def receiver(self, entity: HarqEntity) -> Receiver:
        """What routing needs to know of a HARQ entity."""
        ce, cell = self.config.ce, self.config.cells[entity.index]
        most = (ce and ce.max_repetitions) or 0
        return Receiver(
            entity.cell, entity.reference, entity.count, most, cell.max_subframes, self.random_access
        )

    def hears(self, t: int, for_random_access: bool = False) -> Explained[bool]:
        """Whether the UE hears a control message in subframe t."""
        if self.half_duplex and self.sps is not None:
            self.sps.tick(t)
        sending = self.half_duplex and self.arbiter.is_sending(t)
        return self._hearing((self.arbiter.in_gap(t), sending, for_random_access))

    def msg3_delay(self, rar: ev.Rar) -> Explained[int]:
        """Subframes from a RAR to the one that its grant points at."""
        response = Response(self.msg3_entity.cell, rar.t % FRAME, rar.ul_delay == 1, rar.repetitions > 1)
        return self.rules.ask(MSG3_TIMING, response)

    def repetitions_of(self, start: int, grant: ev.Dci | ev.Rar) -> list[int]:
        """The subframes of a BL/CE PUSCH whose grant points at `start`. It books nothing."""
        return self._repeater.subframes(start, grant)

    def delays_from(self, t: int, entity: HarqEntity) -> Explained[tuple[int, ...]]:
        """Subframes from a DCI in subframe t to each synchronous PUSCH that it could grant."""
        return self.rules.explain(possible_delays, entity.cell, entity.reference, t % FRAME)

    def reach(self, dci: ev.Dci, entity: HarqEntity) -> tuple[int, int]:
        """The first and last subframe that a UE could take a DCI to grant. A bundle counts by its first."""
        t = dci.t
        delays, _, undecided = ((), (), ()) if entity.asynchronous else self.delays_from(t, entity)
        if not entity.asynchronous and (undecided or not delays):
            # This subframe has no delay of its own, so the UE may use that of any other.
            delays = tuple(delay for n in range(FRAME) for delay in self.delays_from(n, entity).value)
        if not delays:
            return t + 1, t + LATEST_GRANT + FRAME * (dci.repetitions or 0) + LONGEST_VALIDITY * dci.trigger_a
        before_last = t + max(delays) - 1
        return t + min(delays), before_last + entity.next_uplink[before_last % FRAME]

    def _check(self, event: ev.Event) -> None:
        if not self.vetted:
            check_event(self.config, event)

    def _hearing(self, facts: tuple[bool, bool, bool]) -> Explained[bool]:
        if facts not in self._hearings:
            self._hearings[facts] = self.rules.ask(HEARD, Listening(*facts))
        return self._hearings[facts]

    def _route(self, dci: ev.Dci) -> Routed:
        self._check(dci)
        entity = self.msg3_entity if dci.rnti == "temp" and dci.cell == 0 else self.cells[dci.cell]
        answer = self.rules.memo(route)[self.receiver(entity), dci]
        hearing, blocks = self._hearing(Listening()), answer.value.blocks
        ordinary = (
            dci.rnti == "c" and len(blocks) == 1 and not (dci.csi or entity.cell.laa or self.half_duplex)
        )
        noteworthy = (
            entity.open or answer.open or hearing.open or self.random_access or self.rulings is not None
        )
        if len(self._routes) > MOST_REMEMBERED:
            self._routes.clear()
        only = blocks[0] if ordinary and not blocks[0].csi_only and hearing.value and not noteworthy else None
        routed = self._routes[dci] = Routed(entity, answer, only)
        return routed

    def _any_dci(self, dci: ev.Dci, entity: HarqEntity, answer: Explained[Route]) -> None:
        t, routed = dci.t, answer.value
        may_complete = self.random_access and dci.rnti == "c"
        hearing = self.hears(t, dci.rnti == "temp")
        # Only an open point needs the reach.
        reach = (
            self.reach(dci, entity) if hearing.open or answer.open or routed.fault or may_complete else (t, t)
        )
        firsts = []
        if self.take(hearing, t, entity.index, *reach):
            self.take(answer, t, entity.index, *reach)
            if routed.fault is not None:
                self.points.append(routed.fault.point(t, entity.index, *reach))
            if routed.change != Change.KEPT and self.sps is not None:
                self.sps.command(t + routed.change_delay, routed.change, dci)
            firsts = self._book_dci(dci, entity, answer)
        elif may_complete:
            self.take(self.rules.ask(LATITUDE, _IN_RANDOM_ACCESS), t, entity.index, *reach)
        if may_complete:
            for occasion in (*(first for first in firsts if entity.index == 0), *self._msg3_occasions()):
                self.ask(occasion, LATITUDE, _IN_RANDOM_ACCESS)

    def _book_dci(self, dci: ev.Dci, entity: HarqEntity, answer: Explained[Route]) -> list[Occasion]:
        """Book a DCI's blocks, and give the first occasion of each that lies on a licensed cell."""
        if entity.cell.laa:
            if answer.value.blocks:
                self._laa_grant(TwoStepGrant(dci, answer))
            return []
        firsts = []
        for block in answer.value.blocks:
            occasions = self._book_block(dci, entity, block, answer.value.change)
            for occasion in occasions:
                occasion.csi |= block.csi
            firsts += occasions[:1]
        for first in firsts:
            self._explain_grant(first, answer)
            if (
                dci.rnti == "temp"
                and first.process.state.msg3
                and self.msg3_process not in (None, first.process)
            ):
                self.ask(first, LATITUDE, Situation(later_rar=True))
        return firsts

    def _book_block(
        self, dci: ev.Dci, entity: HarqEntity, block: GrantedBlock, change: Change
    ) -> list[Occasion]:
        t = dci.t + block.delay
        claim = Claim.MSG3 if dci.rnti == "temp" else _GRANTED
        if entity.asynchronous:
            if block.signal.release:
                return []
            process = (
                self.sps.process_at(t)
                if self.sps and change == Change.STORED
                else entity.numbered(block.harq_id)
            )
            return self._repeater.book(process, t, block.signal, dci, claim)
        occasion = self.occasion(entity.process_at(t, block.tb), t)
        if not block.csi_only:
            self.book(occasion, block.signal, dci, claim)
            return [occasion]
        if occasion.report:
            occasion.displaced += (Claim.CSI_REPORT,)
        occasion.report = dci
        if entity.size > 1:
            self.take(self.rules.ask(REPORT_LENGTH, entity.cell), t, 0, t + 1, entity.last_of_bundle(t))
        return [occasion]

    def _explain_grant(self, occasion: Occasion, *answers: Explained[Any]) -> None:
        entity = occasion.process.entity
        self.explain(occasion, entity.rulings, entity.open)
        if self.rulings is not None:
            for answer in answers:
                occasion.why += answer.rulings

    def _msg3_occasions(self) -> list[Occasion]:
        return [each for each in self.booked() if each.claim == Claim.MSG3 or each.process.state.msg3]

    def _laa_grant(self, grant: TwoStepGrant) -> None:
        t = grant.dci.t
        if grant.dci.trigger_a:
            kept = [earlier for earlier in self.two_step_grants if t - earlier.dci.t <= LONGEST_VALIDITY]
            self.two_step_grants = [*kept, grant]
        else:
            self._release(grant, Trigger(False, grant.dci.k or 0), t)

    def _trigger_b(self, event: ev.TriggerB) -> None:
        for i, grant in enumerate(self.two_step_grants):
            if grant.dci.cell == event.cell:
                trigger = trigger_of(self.setups[event.cell], grant.dci, event, grant.released)
                if self._release(grant, trigger, event.t):
                    self.two_step_grants[i] = grant._replace(released=True)

    def _release(self, grant: TwoStepGrant, trigger: Trigger, t: int) -> bool:
        """Book an LAA grant from subframe t, if its timing says so."""
        dci, timing = grant.dci, self.rules.ask(LAA_TIMING, trigger)
        if self.take(timing, t, dci.cell, t, t + LATEST_GRANT) <= NOT_RELEASED:
            return False
        for block in grant.route.value.blocks:
            at, process = (
                t + timing.value + block.delay,
                self.cells[dci.cell].numbered(block.harq_id, block.tb),
            )
            occasion = Occasion(at, process, signal=block.signal, grant=dci, claim=_GRANTED, csi=block.csi)
            self.subframe(at).append(occasion)
            self._explain_grant(occasion, grant.route, timing)
            if block.csi:
                self._place_laa_report(dci, t + timing.value, at)
        return True

    def _place_laa_report(self, dci: ev.Dci, first: int, reporting: int) -> None:
        """Ask where a CSI report goes. A conflict leaves open the grant's first and reporting subframes."""
        request = LaaRequest(first - dci.t, reporting - dci.t, self.cells[0].cell.fdd)
        for t in (first, reporting):
            self.take(self.rules.ask(LAA_CSI_TIMING, request), dci.t, dci.cell, t, t)

    def _rare(self, event: ev.Event) -> None:
        before = self.cells[0].setting.flags
        for entity in self.entities:
            entity.setting = setting_after(self.config, entity.setting, event)
        self.arbiter.note_flags(event.t, before, self.cells[0].setting.flags)
        if isinstance(event, ev.Rar):
            self._rar(event)
        elif isinstance(event, ev.TriggerB) and self._heard(event):
            self._trigger_b(event)
        elif claim := _ANNOUNCED.get(type(event)):
            if not CLAIMANTS[claim].heard or self._heard(event):
                self.arbiter.keep(claim, event)
        elif cause := INTERRUPTIONS.get(type(event)):
            self._interrupt(event.t, cause)

    def _heard(self, event: ev.Event) -> bool:
        return self.take(self.hears(event.t), event.t, event.cell, event.t, event.t + LATEST_GRANT)

    def _in_random_access(self, ongoing: bool) -> None:
        self.random_access = ongoing
        self._routes.clear()
        for entity in (self.msg3_entity, self.cells[0]):
            entity.setting = entity.setting._replace(random_access=ongoing)

    def _rar(self, rar: ev.Rar) -> None:
        for occasion in filter(may_send, self._msg3_occasions()):
            self.ask(occasion, LATITUDE, Situation(later_rar=True))
        self._in_random_access(not rar.contention_free)
        entity, timing = self.msg3_entity, self.msg3_delay(rar)
        if self.take(timing, rar.t, 0, rar.t, rar.t + LATEST_GRANT) <= 0:
            return
        t, signal = (
            rar.t + timing.value,
            Signal(Source.RAR, contention_free=rar.contention_free, ccch=rar.ccch),
        )
        if entity.asynchronous:
            occasions = self._repeater.book(entity.numbered(0), t, signal, rar, Claim.MSG3)
        else:
            occasions = [self.occasion(entity.process_at(t), t)]
            self.book(occasions[0], signal, rar, Claim.MSG3)
        for first in occasions[:1]:
            self.msg3_process = first.process
            self._explain_grant(first, timing)

    def _interrupt(self, t: int, cause: Interruption) -> None:
        if ends_random_access(cause):
            self._in_random_access(False)
        if clears_grants(cause):
            self.two_step_grants.clear()
            if self.sps is not None:
                self.sps.clear()
        for occasion in self.booked():
            if is_flushed(occasion, cause):
                self.ask(occasion, LATITUDE, flush_of(occasion, t))
                occasion.signal, occasion.grant, occasion.report, occasion.csi = NO_SIGNAL, None, None, False


def is_flushed(occasion: Occasion, cause: Interruption) -> bool:
    """Whether an interruption takes an occasion's grant or PDU."""
    for_msg3 = occasion.claim == Claim.MSG3 or (occasion.process.state.msg3 and occasion.grant is None)
    return clears_grants(cause) or for_msg3


def flush_of(occasion: Occasion, t: int) -> Situation:
    """The situation of an occasion that is flushed in subframe t."""
    to_come = occasion.phich_at > t and occasion.report is None
    return Situation(due=claim_of(occasion) is not None, flushed=True, feedback_to_come=to_come)

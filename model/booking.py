"""The queue of booked subframes."""

from heapq import heappush

from harqcheck.model import points
from harqcheck.model.clauses.coverage_enhancement import (
    REPETITION_RV,
    TAKES_REPETITION,
    Candidate,
    Repetition,
)
from harqcheck.model.config import Config, in_bitmap
from harqcheck.model.events import Dci, Rar
from harqcheck.model.frames import is_uplink
from harqcheck.model.lanes import Burst, Lane, Seat, Slot
from harqcheck.model.points import OpenPoint, Reason, point_of
from harqcheck.model.rules import Explained, Rules, Ruling, T
from harqcheck.model.state import Setting, Signal
from harqcheck.model.terms import Claim
from harqcheck.model.timing import serving

LONGEST_WAIT = 10_000
"""Repetitions wait this long for a subframe at most, which only a broken patch can make them do."""
LONGEST_BITMAP = 40
LONGEST_KEPT_PLAN = 32
Plan = list[tuple[int, Signal, tuple[Ruling, ...], tuple[Ruling, ...]]]
"""For each repetition: its delay, its RV, the rulings behind it, and the open ones."""


class Calendar:
    """Slots by subframe, the lanes that they belong to, and the open points met so far."""

    def __init__(self, config: Config, rules: Rules, record: bool) -> None:
        self.config = config
        self.rules = rules
        self.due: dict[int, list[Slot]] = {}
        self.times: list[int] = []
        """A heap of the keys of `due`."""
        self.points: list[OpenPoint] = []
        """Grows until its reader empties it."""
        self.rulings: list[Ruling] | None = [] if record else None
        """When recording, every ruling made outside the HARQ processes."""
        self._plans: dict[tuple[int, int, int, bool], Plan] = {}
        setting = Setting(config.max_harq_tx, config.max_msg3_tx)
        self.cells = [Lane(rules, i, serving(config, i), setting) for i in range(len(config.cells))]
        primary = self.cells[0]
        unbundled = primary.cell._replace(bundling=False, e_harq=False)
        self.msg3_lane = Lane(rules, 0, unbundled, setting) if config.tti_bundling else primary
        self.lanes = list(dict.fromkeys([self.msg3_lane, *self.cells]))

    def subframe(self, t: int) -> list[Slot]:
        """The slots of a subframe, which is queued if it was not."""
        slots = self.due.get(t)
        if slots is None:
            slots = self.due[t] = []
            heappush(self.times, t)
        return slots

    def slot(self, seat: Seat, t: int) -> Slot:
        """The slot of a synchronous process, which is made if there is none."""
        if t not in self.due:
            slot = Slot(t, seat)
            self.due[t] = [slot]
            heappush(self.times, t)
            return slot
        for slot in self.due[t]:
            if slot.seat is seat:
                return slot
        self.due[t].append(Slot(t, seat))
        return self.due[t][-1]

    def follow(self, slot: Slot) -> Slot:
        """Book the next subframe of a synchronous process whose buffer is full after `slot`."""
        t, seat = slot.t, slot.seat
        lane, subframe = seat.lane, t % 10
        cut = lane.size > 1 and ((slot.member > 0 and slot.cut) or bool(slot.setting and slot.setting.in_gap))
        if slot.member + 1 < lane.size:
            later = self.slot(seat, t + lane.next_uplink[subframe])
            later.member, later.cut = slot.member + 1, cut
            return later
        later = self.slot(seat, t + lane.onward[subframe])
        later.phich_at = t + lane.to_phich[subframe]
        if (self.rulings is not None or not lane.simple) and (trip := lane.trips.get(subframe)):
            later.no_phich, later.cut = not trip.value.phich_exists, cut
            self.explain(later, trip.rulings, trip.open)
        return later

    def book(self, slot: Slot, signal: Signal, grant: Dci | Rar, claim: Claim) -> None:
        """Put a grant in a synchronous slot. Of two, a RAR's is kept, or else the later one."""
        if slot.grant is not None:
            if signal.disabled or (slot.claim == Claim.MSG3 and claim != Claim.MSG3):
                slot.displaced += (claim,)
                return
            slot.displaced += (slot.claim,)
        slot.signal, slot.grant, slot.claim = signal, grant, claim

    def repeat(self, seat: Seat, start: int, signal: Signal, grant: Dci | Rar, claim: Claim) -> list[Slot]:
        """Book a BL/CE PUSCH with all its repetitions."""
        rv_index = grant.rv_index if isinstance(grant, Dci) else 0
        key = (start % LONGEST_BITMAP, grant.repetitions or 1, rv_index, self.rulings is None)
        plan = self._plans.get(key) or self._plan(*key[:3])
        if len(plan) <= LONGEST_KEPT_PLAN:
            self._plans[key] = plan
        burst, slots, t = Burst([start + delay for delay, _, _, _ in plan]), list[Slot](), start
        for member, (delay, own, rulings, undecided) in enumerate(plan):
            own = own if member else signal if signal.rv == own.rv else signal._replace(rv=own.rv)
            slot = Slot(start + delay, seat, -1, member, own, grant=grant, claim=claim, burst=burst)
            if rulings or undecided:
                self.explain(slot, rulings, undecided)
            self.subframe(slot.t).append(slot)
            slots.append(slot)
            t = slot.t + 1
        if claim != Claim.GRANTED_PUSCH and len(slots) == 1 and not in_bitmap(self.config, start):
            self.points.append(points.OUTSIDE_BITMAP.point(start, 0, start, start + LONGEST_BITMAP))
        if slots and seat.busy_until >= slots[0].t:
            self.points.append(points.PROCESS_BUSY.point(start, 0, slots[0].t, max(t - 1, seat.busy_until)))
        seat.busy_until = max(t - 1, seat.busy_until)
        return slots

    def _plan(self, start: int, count: int, rv_index: int) -> Plan:
        cell, config, rules = self.cells[0].cell, self.config, self.rules
        plan, t = Plan(), start
        waited: dict[Ruling, None] = {}
        while len(plan) < count and t < start + (plan[-1][0] if plan else 0) + LONGEST_WAIT:
            candidate = Candidate(is_uplink(config.cells[0].tdd_config, t), in_bitmap(config, t), count > 1)
            takes = rules.ask(TAKES_REPETITION, candidate)
            if self.rulings is not None or takes.open:
                waited[takes.rulings[0]] = None
            if takes.value:
                first = start + plan[0][0] if plan else t
                rv = rules.ask(
                    REPETITION_RV, Repetition(cell.ce, cell.tdd, first % 20, (t - first) % 80, rv_index)
                )
                rulings = () if self.rulings is None else (*waited, *rv.rulings)
                plan.append((t - start, Signal(rv=rv.value), rulings, (*takes.open, *rv.open)))
                waited.clear()
            t += 1
        return plan

    def take(self, answer: Explained[T], t: int, cell: int, last: int) -> T:
        """Act on an answer that belongs to no one slot. If it is open, the cell is free through `last`."""
        if self.rulings is not None:
            self.rulings += answer.rulings
        self.points += [point_of(ruling, t, cell, t, last) for ruling in answer.open]
        return answer.value

    def explain(self, slot: Slot, rulings: tuple[Ruling, ...], undecided: tuple[Ruling, ...]) -> None:
        """Attach to a slot the rulings behind it, and the open points among them."""
        if self.rulings is not None:
            self.rulings += rulings
            slot.why += rulings
        for ruling in undecided:
            self._open(slot, point_of(ruling, slot.t, slot.seat.lane.index, slot.t, slot.t))

    def free(self, slot: Slot, reason: Reason) -> None:
        """Leave the UE free in a slot."""
        self._open(slot, reason.point(slot.t, slot.seat.lane.index, slot.t, slot.t))

    def _open(self, slot: Slot, point: OpenPoint) -> None:
        if point not in slot.open:
            slot.open += (point,)
            self.points.append(point)

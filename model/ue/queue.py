"""The queue of booked subframes."""

from heapq import heappush

from harqcheck.model.core import open_points
from harqcheck.model.core.open_points import OpenPoint, Reason, point_of
from harqcheck.model.core.rules import Explained, Rules, Ruling, T
from harqcheck.model.format.config import Config, in_bitmap
from harqcheck.model.format.events import Dci, Rar
from harqcheck.model.lte.features.coverage_enhancement import (
    REPETITION_RV,
    TAKES_REPETITION,
    Candidate,
    Repetition,
)
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.mac.state import Setting, Signal
from harqcheck.model.lte.terms import Claim
from harqcheck.model.lte.timing import serving
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion, RepeatedPusch

LONGEST_WAIT = 10_000
"""Repetitions wait this long for a subframe at most, which only a broken patch can make them do."""
LONGEST_BITMAP = 40
LONGEST_KEPT_PLAN = 32
Plan = list[tuple[int, Signal, tuple[Ruling, ...], tuple[Ruling, ...]]]
"""For each repetition: its delay, its RV, the rulings behind it, and the open ones."""


class EventQueue:
    """Occasions by subframe, the HARQ entities that they belong to, and the open points met so far."""

    def __init__(self, config: Config, rules: Rules, record: bool) -> None:
        self.config = config
        self.rules = rules
        self.due: dict[int, list[Occasion]] = {}
        self.times: list[int] = []
        """A heap of the keys of `due`."""
        self.points: list[OpenPoint] = []
        """Grows until its reader empties it."""
        self.rulings: list[Ruling] | None = [] if record else None
        """When recording, every ruling made outside the HARQ processes."""
        self._plans: dict[tuple[int, int, int, bool], Plan] = {}
        setting = Setting(config.max_harq_tx, config.max_msg3_tx)
        self.cells = [HarqEntity(rules, i, serving(config, i), setting) for i in range(len(config.cells))]
        primary = self.cells[0]
        unbundled = primary.cell._replace(bundling=False, e_harq=False)
        self.msg3_entity = HarqEntity(rules, 0, unbundled, setting) if config.tti_bundling else primary
        self.entities = list(dict.fromkeys([self.msg3_entity, *self.cells]))

    def subframe(self, t: int) -> list[Occasion]:
        """The occasions of a subframe, which is queued if it was not."""
        occasions = self.due.get(t)
        if occasions is None:
            occasions = self.due[t] = []
            heappush(self.times, t)
        return occasions

    def occasion(self, process: HarqProcess, t: int) -> Occasion:
        """The occasion of a synchronous process, which is made if there is none."""
        if t not in self.due:
            occasion = Occasion(t, process)
            self.due[t] = [occasion]
            heappush(self.times, t)
            return occasion
        for occasion in self.due[t]:
            if occasion.process is process:
                return occasion
        self.due[t].append(Occasion(t, process))
        return self.due[t][-1]

    def follow(self, occasion: Occasion) -> Occasion:
        """Book the next subframe of a synchronous process whose buffer is full after `occasion`."""
        t, process = occasion.t, occasion.process
        entity, subframe = process.entity, t % 10
        cut = entity.size > 1 and (
            (occasion.member > 0 and occasion.cut) or bool(occasion.setting and occasion.setting.in_gap)
        )
        if occasion.member + 1 < entity.size:
            later = self.occasion(process, t + entity.next_uplink[subframe])
            later.member, later.cut = occasion.member + 1, cut
            return later
        later = self.occasion(process, t + entity.onward[subframe])
        later.phich_at = t + entity.to_phich[subframe]
        if (self.rulings is not None or not entity.simple) and (trip := entity.trips.get(subframe)):
            later.no_phich, later.cut = not trip.value.phich_exists, cut
            self.explain(later, trip.rulings, trip.open)
        return later

    def book(self, occasion: Occasion, signal: Signal, grant: Dci | Rar, claim: Claim) -> None:
        """Put a grant in a synchronous occasion. Of two, a RAR's is kept, or else the later one."""
        if occasion.grant is not None:
            if signal.disabled or (occasion.claim == Claim.MSG3 and claim != Claim.MSG3):
                occasion.displaced += (claim,)
                return
            occasion.displaced += (occasion.claim,)
        occasion.signal, occasion.grant, occasion.claim = signal, grant, claim

    def repeat(
        self, process: HarqProcess, start: int, signal: Signal, grant: Dci | Rar, claim: Claim
    ) -> list[Occasion]:
        """Book a BL/CE PUSCH with all its repetitions."""
        rv_index = grant.rv_index if isinstance(grant, Dci) else 0
        key = (start % LONGEST_BITMAP, grant.repetitions or 1, rv_index, self.rulings is None)
        plan = self._plans.get(key) or self._plan(*key[:3])
        if len(plan) <= LONGEST_KEPT_PLAN:
            self._plans[key] = plan
        repeated_pusch, occasions, t = (
            RepeatedPusch([start + delay for delay, _, _, _ in plan]),
            list[Occasion](),
            start,
        )
        for member, (delay, own, rulings, undecided) in enumerate(plan):
            own = own if member else signal if signal.rv == own.rv else signal._replace(rv=own.rv)
            occasion = Occasion(
                start + delay,
                process,
                -1,
                member,
                own,
                grant=grant,
                claim=claim,
                repeated_pusch=repeated_pusch,
            )
            if rulings or undecided:
                self.explain(occasion, rulings, undecided)
            self.subframe(occasion.t).append(occasion)
            occasions.append(occasion)
            t = occasion.t + 1
        if claim != Claim.GRANTED_PUSCH and len(occasions) == 1 and not in_bitmap(self.config, start):
            self.points.append(open_points.OUTSIDE_BITMAP.point(start, 0, start, start + LONGEST_BITMAP))
        if occasions and process.busy_until >= occasions[0].t:
            self.points.append(
                open_points.PROCESS_BUSY.point(start, 0, occasions[0].t, max(t - 1, process.busy_until))
            )
        process.busy_until = max(t - 1, process.busy_until)
        return occasions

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
        """Act on an answer that belongs to no one occasion. If it is open, the cell is free through
        `last`."""
        if self.rulings is not None:
            self.rulings += answer.rulings
        self.points += [point_of(ruling, t, cell, t, last) for ruling in answer.open]
        return answer.value

    def explain(self, occasion: Occasion, rulings: tuple[Ruling, ...], undecided: tuple[Ruling, ...]) -> None:
        """Attach to an occasion the rulings behind it, and the open points among them."""
        if self.rulings is not None:
            self.rulings += rulings
            occasion.why += rulings
        for ruling in undecided:
            self._open(
                occasion, point_of(ruling, occasion.t, occasion.process.entity.index, occasion.t, occasion.t)
            )

    def free(self, occasion: Occasion, reason: Reason) -> None:
        """Leave the UE free in an occasion."""
        self._open(occasion, reason.point(occasion.t, occasion.process.entity.index, occasion.t, occasion.t))

    def _open(self, occasion: Occasion, point: OpenPoint) -> None:
        if point not in occasion.open:
            occasion.open += (point,)
            self.points.append(point)

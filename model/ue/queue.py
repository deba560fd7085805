"""The event queue: the occasions that are booked, by subframe."""

from collections.abc import Iterator
from heapq import heappush
from itertools import chain

from harqcheck.model.core.clause import Decision, Facts, Outcome
from harqcheck.model.core.open_points import OpenPoint, points_of
from harqcheck.model.core.rules import Explained, Rules, Ruling, T
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Rar
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.mac.state import Signal, first_setting
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion


class EventQueue:
    """Occasions by subframe, the HARQ entities that they belong to, and the open points met so far."""

    def __init__(self, config: Config, rules: Rules, record: bool) -> None:
        self.config, self.rules, self.setups = config, rules, setups(config)
        self.due: dict[int, list[Occasion]] = {}
        self.times: list[int] = []
        """A heap of the keys of `due`."""
        self.points: list[OpenPoint] = []
        """Grows until its reader empties it."""
        self.rulings: list[Ruling] | None = [] if record else None
        """When recording, every ruling made so far."""

        setting = first_setting(config)
        self.cells = [HarqEntity(rules, setup.number, setup.cell, setting) for setup in self.setups]
        self.msg3_entity = primary = self.cells[0]
        if primary.cell.bundling:
            exempt = setting._replace(exempt_from_bundling=True)
            self.msg3_entity = HarqEntity(rules, 0, primary.cell.for_msg3(), exempt)
        self.entities = list(dict.fromkeys([self.msg3_entity, *self.cells]))

    def subframe(self, t: int) -> list[Occasion]:
        """The occasions of a subframe, which is queued if it was not."""
        occasions = self.due.get(t)
        if occasions is None:
            occasions = self.due[t] = []
            heappush(self.times, t)
        return occasions

    def booked(self) -> Iterator[Occasion]:
        """Every occasion in the queue."""
        return chain.from_iterable(self.due.values())

    def occasion(self, process: HarqProcess, t: int) -> Occasion:
        """The occasion of a synchronous process, which is made if there is none."""
        occasions = self.due.get(t) or self.subframe(t)
        for occasion in occasions:
            if occasion.process is process:
                return occasion
        occasions.append(occasion := Occasion(t, process))
        return occasion

    def follow(self, occasion: Occasion) -> Occasion:
        """Book the next subframe of a synchronous process whose buffer is full after an occasion."""
        t, process = occasion.t, occasion.process
        entity, subframe = process.entity, t % FRAME
        cut = entity.size > 1 and _is_cut(occasion)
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

    def take(self, answer: Explained[T], t: int, cell: int, first: int, last: int) -> T:
        """Act on an answer that belongs to no one occasion. If open, it leaves `first` to `last` free."""
        if self.rulings is not None:
            self.rulings += answer.rulings
        for ruling in answer.open:
            self.points += points_of(ruling, t, cell, first, last)
        return answer.value

    def explain(self, occasion: Occasion, rulings: tuple[Ruling, ...], undecided: tuple[Ruling, ...]) -> None:
        """Attach to an occasion the rulings behind it, and the open points among them."""
        if self.rulings is not None:
            self.rulings += rulings
            occasion.why += rulings
        t = occasion.t
        for ruling in undecided:
            for point in points_of(ruling, t, occasion.process.entity.index, t, t):
                if point not in occasion.open:
                    occasion.open += (point,)
                    self.points.append(point)

    def ask(self, occasion: Occasion, decision: Decision[Facts, Outcome], facts: Facts) -> Outcome:
        """Put a question about an occasion to the clauses."""
        outcome, rulings, undecided = self.rules.ask(decision, facts)
        self.explain(occasion, rulings, undecided)
        return outcome


def _is_cut(occasion: Occasion) -> bool:
    """Whether a gap has taken this member of a bundle, or an earlier one."""
    return (occasion.member > 0 and occasion.cut) or bool(occasion.setting and occasion.setting.in_gap)

"""Books the repetitions of a BL/CE PUSCH."""

from functools import cached_property
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.events import Dci, Rar
from harqcheck.model.lte.features.bl_ce.configuration import LONGEST_BITMAP, in_bitmap
from harqcheck.model.lte.features.bl_ce.repetitions import (
    REPETITION_RV,
    RV_CYCLE,
    RV_PHASES,
    TAKES_REPETITION,
    Candidate,
    Repetition,
)
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.entities import HarqProcess, Occasion, RepeatedPusch
from harqcheck.model.ue.queue import EventQueue

LONGEST_WAIT = 10_000
"""Repetitions wait this long for a subframe at most, which only a broken patch can make them do."""
LONGEST_KEPT_PLAN = 32


class _Place(NamedTuple):
    """One repetition: its delay from the subframe that the grant points at, its RV, and why."""

    delay: int
    signal: Signal
    rulings: tuple[Ruling, ...]
    undecided: tuple[Ruling, ...]


def _takes(judge: Judge, *facts: Any) -> bool:
    return judge.decide(TAKES_REPETITION, Candidate(*facts))


def _version(judge: Judge, *facts: Any) -> int:
    return judge.decide(REPETITION_RV, Repetition(*facts))


class Repeater:
    """Asks the clauses for each repetition's subframe and RV. Short runs are remembered."""

    def __init__(self, queue: EventQueue) -> None:
        self._queue = queue
        self._plans: dict[tuple[int, int, int, bool, bool], list[_Place]] = {}

    def book(
        self, process: HarqProcess, start: int, signal: Signal, grant: Dci | Rar, claim: Claim
    ) -> list[Occasion]:
        """Book a PUSCH with all its repetitions."""
        queue, plan = self._queue, self._plan_for(start, grant)
        repeated = RepeatedPusch([start + place.delay for place in plan])
        occasions = []
        for member, (delay, own, rulings, undecided) in enumerate(plan):
            if not member:
                own = signal if signal.rv == own.rv else signal._replace(rv=own.rv)
            occasion = Occasion(
                start + delay, process, -1, member, own, grant=grant, claim=claim, repeated_pusch=repeated
            )
            if rulings or undecided:
                queue.explain(occasion, rulings, undecided)
            queue.subframe(occasion.t).append(occasion)
            occasions.append(occasion)
        if occasions:
            self._offer_choices(occasions[0], occasions[-1].t, start)
        return occasions

    def subframes(self, start: int, grant: Dci | Rar) -> list[int]:
        """The subframes that a grant's repetitions would take. It books nothing."""
        return [start + place.delay for place in self._plan_for(start, grant)]

    def _offer_choices(self, first: Occasion, last: int, start: int) -> None:
        queue, process = self._queue, first.process
        if first.claim == Claim.CONFIGURED_PUSCH and not in_bitmap(queue.config, first.t):
            choice = queue.rules.ask(LATITUDE, Situation(outside_bitmap=True))
            queue.take(choice, start, 0, start, start + LONGEST_BITMAP)
        busy = process.busy_until >= first.t
        process.busy_until = max(last, process.busy_until)
        if busy:
            choice = queue.rules.ask(LATITUDE, Situation(process_busy=True))
            queue.take(choice, start, 0, first.t, max(process.busy_until, start + 1))

    @cached_property
    def _usable(self) -> list[tuple[bool, bool]]:
        """Whether each subframe is uplink, and whether it is in the bitmap."""
        cell, config = self._queue.cells[0].cell, self._queue.config
        return [(cell.is_uplink(t), in_bitmap(config, t)) for t in range(LONGEST_BITMAP)]

    def _plan_for(self, start: int, grant: Dci | Rar) -> list[_Place]:
        count = grant.repetitions or 1
        rv_index = grant.rv_index if isinstance(grant, Dci) else 0
        delayed = isinstance(grant, Rar) and grant.ul_delay == 1 and count > 1
        key = (start % LONGEST_BITMAP, count, rv_index, delayed, self._queue.rulings is not None)
        plan = self._plans.get(key) or self._plan(*key)
        if count <= LONGEST_KEPT_PLAN:
            self._plans[key] = plan
        return plan

    def _plan(self, start: int, count: int, rv_index: int, delayed: bool, recording: bool) -> list[_Place]:
        queue, cell = self._queue, self._queue.cells[0].cell
        takings, versions = queue.rules.memo(_takes), queue.rules.memo(_version)
        plan: list[_Place] = []
        waited: dict[Ruling, None] = {}
        t = first = latest = start
        while len(plan) < count and t < latest + LONGEST_WAIT:
            uplink, valid = self._usable[t % LONGEST_BITMAP]
            takes = takings[uplink, valid, count > 1, delayed, t % FRAME]
            delayed = delayed and not (uplink and valid)
            if recording:
                waited[takes.rulings[0]] = None
            if takes.value:
                first, latest = first if plan else t, t
                rv = versions[cell.ce, cell.tdd, first % RV_PHASES, (t - first) % RV_CYCLE, rv_index]
                rulings = (*waited, *rv.rulings) if recording else ()
                plan.append(_Place(t - start, Signal(rv=rv.value), rulings, takes.open + rv.open))
                waited.clear()
            t += 1
        return plan

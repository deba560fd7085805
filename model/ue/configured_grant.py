"""The configured grant of semi-persistent scheduling, as time goes by."""

from typing import Any

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.rules import T
from harqcheck.model.format.events import Dci
from harqcheck.model.lte.collisions import COLLISION, clash_in
from harqcheck.model.lte.features.semi_persistent import (
    IMPLICIT_RELEASE,
    SPS_PERIOD,
    SPS_PROCESS,
    Change,
    Padding,
    Period,
    Sps,
    SpsOccasion,
)
from harqcheck.model.lte.frames import FRAME, SFN_WRAP
from harqcheck.model.lte.mac.entity import GRANT_PROCESSING
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Claim, Fate, Source
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.queue import EventQueue
from harqcheck.model.ue.repetitions import Repeater

OCCASION = Signal(configured=True)


class ConfiguredGrant:
    """Stores, clears and books the configured grant. MAC acts on a DCI in the subframe that it points to."""

    def __init__(self, queue: EventQueue, repeater: Repeater, sps: Sps) -> None:
        self._queue, self._repeater, self._sps, self._entity = queue, repeater, sps, queue.cells[0]
        self._commands: dict[int, tuple[Change, Dci]] = {}
        self.grant: Dci | None = None
        """The activating DCI, while the grant is active."""
        self.next = -1
        """The next occasion."""
        self._first = self._padding = 0
        self._odd = False

    def command(self, t: int, change: Change, dci: Dci) -> None:
        """Have a DCI store or clear the grant in subframe t."""
        self._commands[t] = (change, dci)
        self._queue.subframe(t)

    def clear(self) -> None:
        """Forget the grant, and any DCI on its way."""
        self.grant, self.next = None, -1
        self._commands.clear()

    def process_at(self, t: int) -> HarqProcess:
        """The asynchronous process of an occasion."""
        facts = SpsOccasion(t % SFN_WRAP, self._sps.interval, self._sps.processes, self._entity.cell.tdd)
        return self._entity.numbered(self._decide(SPS_PROCESS, facts, t))

    def tick(self, t: int) -> None:
        """Carry out what is due in subframe t, before it is served. A second call does nothing."""
        command = self._commands.pop(t, None)
        if command is not None and self._queue.rules.decide(GRANT_PROCESSING, self._entity.setting):
            self._obey(t, *command)
        elif t == self.next and self.grant is not None:
            self._advance(t, self._book(t, self.grant))

    def skip_to(self, t: int) -> None:
        """Pass over the occasions before subframe t in one stride."""
        if self.grant is not None and self.next < t:
            stride = self._period(self.next, self._odd) + self._period(self.next, not self._odd)
            self.next += (t - self.next) // stride * stride
            while self.next < t:
                self._move_on(self.next)
            self._queue.subframe(self.next)

    def _obey(self, t: int, change: Change, dci: Dci) -> None:
        if any(occasion.claim == Claim.MSG3 for occasion in self._queue.due[t]):
            # A UE that takes the RAR's grant does not act on the DCI, then or later.
            clash = clash_in(self._entity.cell, Claim.MSG3, Claim.GRANTED_PUSCH, same_start=True)
            self._queue.take(self._queue.rules.ask(COLLISION, clash), t, 0, t, t + 1)
        if change == Change.CLEARED:
            self.grant, self.next = None, -1
        else:
            self.grant, self._first, self._odd, self._padding = dci, t % FRAME, False, 0
            self._advance(t, used=True)

    def _book(self, t: int, grant: Dci) -> bool:
        """Book an occasion, and say whether it is the configured grant that gets used."""
        if self._entity.asynchronous:
            delivered = not self._is_hidden(t)
            if delivered:
                self._repeater.book(self.process_at(t), t, OCCASION, grant, Claim.CONFIGURED_PUSCH)
            return delivered
        occasion = self._queue.occasion(self._entity.process_at(t), t)
        if occasion.signal.source == Source.NONE:
            occasion.signal, occasion.grant, occasion.claim = OCCASION, grant, Claim.CONFIGURED_PUSCH
            return True
        occasion.signal = occasion.signal._replace(configured=True)
        if occasion.claim == Claim.MSG3:
            occasion.displaced += (Claim.CONFIGURED_PUSCH,)
        return False

    def _is_hidden(self, t: int) -> bool:
        """Whether another grant for the subframe keeps MAC from delivering the configured one."""
        for other in self._queue.due[t]:
            if other.grant is not None and not other.member:
                clash = clash_in(self._entity.cell, Claim.CONFIGURED_PUSCH, other.claim, same_start=True)
                if self._queue.ask(other, COLLISION, clash) == Fate.NOT_DELIVERED:
                    return True
        return False

    def _advance(self, t: int, used: bool) -> None:
        if used:
            self._padding = 0 if self._entity.setting.has_data else self._padding + 1
        after = self._sps.implicit_release_after
        released = self._decide(IMPLICIT_RELEASE, Padding(self._padding, after), t) if after else False
        if released:
            self.grant, self.next = None, -1
        else:
            self._move_on(t)
            self._queue.subframe(self.next)

    def _move_on(self, t: int) -> None:
        self.next = t + self._period(t, self._odd)
        self._odd = not self._odd

    def _period(self, t: int, odd: bool) -> int:
        facts = Period(self._entity.cell, self._sps.interval, self._sps.two_intervals, self._first, odd)
        return max(self._decide(SPS_PERIOD, facts, t), 1)

    def _decide(self, decision: Decision[Any, T], facts: object, t: int) -> T:
        return self._queue.take(self._queue.rules.ask(decision, facts), t, 0, t, t + self._sps.interval)

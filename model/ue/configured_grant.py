"""The configured grant of semi-persistent scheduling, as time goes by."""

from harqcheck.model.core.open_points import EITHER_GRANT
from harqcheck.model.core.rules import Explained, T
from harqcheck.model.format.config import Sps
from harqcheck.model.format.events import SFN_WRAP, Dci
from harqcheck.model.lte.features.semi_persistent import (
    IMPLICIT_RELEASE,
    SPS_PERIOD,
    SPS_PROCESS,
    Change,
    Padding,
    Period,
    SpsOccasion,
)
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.queue import EventQueue

OCCASION = Signal(configured=True)


class ConfiguredGrant:
    """Stores, clears and books the configured grant. MAC acts on a DCI in the subframe that it points to."""

    def __init__(self, queue: EventQueue, sps: Sps) -> None:
        self._queue, self._sps, self._entity = queue, sps, queue.cells[0]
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
        return self._entity.processes[0][self._take(self._queue.rules.ask(SPS_PROCESS, facts), t) % 16]

    def tick(self, t: int) -> None:
        """Carry out what is due in subframe t, before its occasions are served."""
        command = self._commands.pop(t, None)
        if command is not None and any(occasion.claim == Claim.MSG3 for occasion in self._queue.due[t]):
            # A UE that takes the RAR's grant does not act on the DCI, then or later.
            self._queue.points.append(EITHER_GRANT.point(t, 0, t, t + 1))
        if command is not None and command[0] == Change.CLEARED:
            self.grant, self.next = None, -1
        elif command is not None:
            self.grant, self._first, self._odd, self._padding = command[1], t % 10, False, 0
            self._advance(t, True)
        elif t == self.next and self.grant is not None:
            self._advance(t, self._book(t, self.grant))

    def skip_to(self, t: int) -> None:
        """Pass over the occasions before subframe t in one stride."""
        if self.grant is not None and self.next < t:
            stride = self._period(self.next) + self._period(self.next, later=True)
            self.next += (t - self.next) // stride * stride
            while self.next < t:
                self.next += self._period(self.next)
                self._odd = not self._odd
            self._queue.subframe(self.next)

    def _book(self, t: int, grant: Dci) -> bool:
        """Book an occasion, and say whether it is the configured grant that gets used."""
        queue = self._queue
        if self._entity.asynchronous:
            queue.repeat(self.process_at(t), t, OCCASION, grant, Claim.CONFIGURED_PUSCH)
            return True
        occasion = queue.occasion(self._entity.process_at(t), t)
        if occasion.signal.source == Source.NONE:
            occasion.signal, occasion.grant, occasion.claim = OCCASION, grant, Claim.CONFIGURED_PUSCH
            return True
        occasion.signal = occasion.signal._replace(configured=True)
        if occasion.claim == Claim.MSG3:
            occasion.displaced += (Claim.CONFIGURED_PUSCH,)
        return False

    def _advance(self, t: int, used: bool) -> None:
        if used:
            self._padding = 0 if self._entity.setting.has_data else self._padding + 1
        after = self._sps.implicit_release_after
        if after is not None:
            released = self._queue.rules.ask(IMPLICIT_RELEASE, Padding(self._padding, after))
            if self._take(released, t):
                self.grant, self.next = None, -1
                return
        self.next = t + self._period(t)
        self._odd = not self._odd
        self._queue.subframe(self.next)

    def _period(self, t: int, later: bool = False) -> int:
        sps = self._sps
        period = Period(self._entity.cell, sps.interval, sps.two_intervals, self._first, self._odd != later)
        return max(self._take(self._queue.rules.ask(SPS_PERIOD, period), t), 1)

    def _take(self, answer: Explained[T], t: int) -> T:
        return self._queue.take(answer, t, 0, t + self._sps.interval)

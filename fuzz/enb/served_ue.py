"""One UE of the cell: the model, which hears all that the scheduler sends it."""

from collections import Counter
from collections.abc import Callable, Container
from heapq import heappop, heappush
from itertools import count

from msgspec import UNSET
from msgspec.structs import replace

from harqcheck.fuzz.enb.channel import NO_BLOCK, Attempt, Decoder
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, RaDone, Rar
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.ue import Turn, Ue

CONTENTION_TIMER = 16
"""Subframes from Msg3's last occasion until the UE may send another preamble."""
_ORDER = {Phich: 0, RaDone: 1, Rar: 2, Dci: 3, Pusch: 4}
"""Within a subframe."""


class ServedUe:
    """Turns the scheduler's decisions for one UE into that UE's events of the trace.

    It adds each PUSCH's CRC, the end of random access and, if they are `unreported`, the PUSCH themselves.
    `watch` is given each turn of a HARQ process, and whether the process's last CRC had failed.
    """

    def __init__(
        self,
        number: int,
        config: Config,
        edition: Edition,
        unreported: Container[str],
        decodes: Decoder,
        watch: Callable[[Turn, bool], None] = lambda turn, failed: None,
    ) -> None:
        self._number, self._decodes, self._watch = number, decodes, watch
        self._announces, self._answers = "pusch" not in unreported, "phich" not in unreported
        self._turns: list[Turn] = []
        self._model = Ue(config, edition, self._turns.append)
        self._model.scheduler.rulings = None  # Nothing reads them, and keeping them is slow.
        self._queue: list[tuple[int, int, int, Event]] = []
        self._ties = count()
        self._attempts = Counter[int]()
        self._failed: dict[object, bool] = {}
        self._granted = False
        self._msg3_at: int | None = None
        self.msg3_decoded_at: int | None = None
        self.optional: set[int] = set()
        """The subframes of the occasions in which a right UE may or may not send."""

    def expect(self, decision: Event) -> None:
        """Keep a decision until its subframe."""
        self._granted |= type(decision) is Dci and decision.rnti == "c"
        heappush(self._queue, (decision.t, _ORDER.get(type(decision), 0), next(self._ties), decision))

    def next_stop(self) -> int | None:
        """The next subframe in which something happens."""
        return min((*self._model.scheduler.times[:1], *(entry[0] for entry in self._queue[:1])), default=None)

    def advance(self, until: int) -> list[Event]:
        """The events through a subframe. All the decisions up to then must have been given."""
        events: list[Event] = []
        while (t := self.next_stop()) is not None and t <= until:
            announced = self._hear(t, events)
            sent = self._model.run((), t)
            if not self._announces:
                announced = [replace(each, ue=self._number, pdu=each.pdu and UNSET) for each in sent]
            if announced or self._turns:
                events += self._receive(t, announced)
        return events

    def tries_again(self, t: int) -> bool:
        """Whether the UE sends another preamble in subframe t, because the last has led nowhere."""
        given_up = self._msg3_at is not None and t >= self._msg3_at + CONTENTION_TIMER
        if not given_up or self._granted or self.msg3_decoded_at is not None or self.next_stop() is not None:
            return False
        self._msg3_at = None
        return True

    def _hear(self, t: int, events: list[Event]) -> list[Pusch]:
        """Give the model the downlink of a subframe, and return the PUSCH that the eNB listens for in it."""
        announced, queue = [], self._queue
        while queue and queue[0][0] == t:
            decision = heappop(queue)[-1]
            if type(decision) is Pusch:
                announced.append(decision)
                continue
            heard = [decision]
            if type(decision) is Dci and decision.rnti == "c" and self._awaits_contention_resolution(t):
                heard.insert(0, RaDone(t, ue=self._number))  # 36.321 §5.1.5
            self._model.run(heard, t - 1)
            if self._answers or type(decision) is not Phich:
                events += heard
        return announced

    def _awaits_contention_resolution(self, t: int) -> bool:
        """Whether random access goes on, though the eNB can no longer be waiting for Msg3."""
        scheduler = self._model.scheduler
        if not scheduler.random_access:
            return False
        of_msg3 = (each for each in scheduler.booked() if each.claim == Claim.MSG3 or each.process.state.msg3)
        return all(self.msg3_decoded_at is not None and not _is_asked_for(each, t) for each in of_msg3)

    def _receive(self, t: int, announced: list[Pusch]) -> list[Pusch]:
        """Put the PUSCH of a subframe through the channel."""
        sending = None
        for turn in self._turns:
            self._watch(turn, self._failed.get(turn.occasion.process, False))
            if turn.step.msg3 or turn.before.msg3:
                self._msg3_at = t
            if turn.occasion.open:
                self.optional.add(t)
            if turn.pusch is not None and turn.step.on_air:
                sending = turn
        self._turns.clear()
        if not announced:
            return []
        pdu = sending.pusch.pdu if sending and sending.pusch else None
        block = pdu if isinstance(pdu, int) else NO_BLOCK
        self._attempts[block] += 1
        grant = sending and sending.occasion.grant
        attempt = Attempt(self._number, block, self._attempts[block])
        decoded = self._decodes(attempt, t, grant if isinstance(grant, Dci) else None)
        if sending is not None:
            self._note_crc(sending, decoded)
        return [replace(pusch, crc=decoded) for pusch in announced]

    def _note_crc(self, turn: Turn, decoded: bool) -> None:
        t, entity = turn.occasion.t, turn.occasion.process.entity
        self._failed[turn.occasion.process] = not decoded
        if decoded and turn.step.msg3 and self.msg3_decoded_at is None:
            self.msg3_decoded_at = t
        # Where the PHICH is not reported, it is taken to follow the CRC.
        if not self._answers and turn.occasion.member == entity.size - 1:
            i_phich = entity.trips[t % FRAME].value.i_phich
            self.expect(Phich(t + entity.to_phich[t % FRAME], ack=decoded, i_phich=i_phich))


def _is_asked_for(occasion: Occasion, t: int) -> bool:
    """Whether a retransmission stands, when a DCI for new data comes in subframe t."""
    replaces_phich = occasion.phich_at == t and occasion.phich is None and occasion.grant is None
    return may_send(occasion) and not replaces_phich

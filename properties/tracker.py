"""Follows each HARQ process through a recording, one slot at a time."""

from collections import deque
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, cast

from msgspec import UNSET

from harqcheck.model import points
from harqcheck.model.agenda import Agenda
from harqcheck.model.events import Dci, Event, Prb, Pusch, Rar, sfn_subframe
from harqcheck.model.lanes import Seat, Slot
from harqcheck.model.state import Process
from harqcheck.model.surroundings import may_send
from harqcheck.model.terms import Claim, Duplex, Feedback, Interruption, Source
from harqcheck.properties import belief as b
from harqcheck.properties import blame
from harqcheck.properties.belief import Belief, Doubt, Guess, Move, Naming, Occasion, Tally, Vague, beliefs_of
from harqcheck.properties.block_sizes import FIRST_RETRANSMISSION_MCS, block_bytes, layers_of, mcs_of
from harqcheck.properties.doubts import Doubts
from harqcheck.properties.ledger import Ledger
from harqcheck.properties.verdict import Party, Violation

PDUS_REMEMBERED = 16_384
LEAD_IN = 8
LONGEST_SUSPENSION = 32
"""No limit lets a buffer stay full for this many occasions."""
_ACK = Feedback.ACK


class Due(IntEnum):
    """Whether a process's last occasion calls for a PHICH."""

    NO = 0
    MAYBE = 1
    YES = 2


class Track:
    """What is known of one process. `pdu`, `prb` and `size` describe its buffer, as far as they were shown."""

    __slots__ = (
        "at_limit",
        "belief",
        "born",
        "due",
        "faulted",
        "flushed",
        "history",
        "pdu",
        "prb",
        "silent",
        "size",
    )

    def __init__(self, belief: Belief) -> None:
        self.belief = belief
        self.pdu: Any = UNSET
        self.prb: Prb | None = None
        self.size: int | None = None
        self.due = Due.NO
        self.at_limit = False
        """The last transmission reached the limit, and its feedback is still to come."""
        self.flushed = False
        self.silent = 0
        self.born = -1
        """The last subframe in which the buffer took a new PDU."""
        self.faulted: tuple[object, str, int] | None = None
        """A run of repetitions, the way in which it went wrong, and the report on that."""
        self.history: deque[tuple[Event | None, ...]] = deque(maxlen=32)

    def events(self, *latest: Event | None) -> tuple[Event, ...]:
        """The process's events, from a round trip before its PDU was new."""
        distinct = {
            id(event): event for turn in (*self.history, latest) for event in turn if event is not None
        }
        recent = (event for event in distinct.values() if event.t >= self.born - LEAD_IN or event in latest)
        return tuple(sorted(recent, key=lambda event: event.t))


class Tracker:
    """Weighs an observation against a slot, moves its process on, and reports what no state explains."""

    def __init__(self, agenda: Agenda, doubts: Doubts, ledger: Ledger, party: Party) -> None:
        self._agenda, self._doubts, self._ledger, self._party = agenda, doubts, ledger, party
        self._enb = party == "enb"
        self.beliefs = beliefs_of(agenda.rules)
        self.tally = [0] * len(Tally)
        self.seats = [seat for lane in agenda.lanes for seats in lane.seats for seat in seats]
        self._pdus: set[object] = set()
        self._older_pdus: set[object] = set()
        self._msg3_pdu: object = UNSET
        self._sizes: dict[Any, tuple[int | None, int]] = {}
        self._granted_size: int | None = None
        self._limit_lowered = "reconfigure" in doubts.unknown
        self.lapse: int | None = None
        """The report on missed SPS occasions, while no PUSCH has come since."""
        empty = self.beliefs.of([Guess(Process())])
        for seat in self.seats:
            seat.memory = Track(empty)

    def weigh(self, slot: Slot, pusch: Pusch | None, doubt: Doubt | None, clues: int = 0) -> Move:
        """Where a PUSCH, or silence, would take the slot's process."""
        seat, grant = slot.seat, slot.grant
        track: Track = seat.memory
        size = None
        if grant is not None:
            size, sizeless = self._sizes.get((grant.mcs, grant.prb)) or self._size(slot, grant)
            clues |= sizeless
            if size != track.size and size and track.size:
                clues |= b.RESIZED
        self._granted_size = size
        setting = slot.setting or seat.lane.setting
        if pusch is None:
            key: tuple[Any, ...] = (slot.signal, slot.heard, setting, clues, None, None, None, doubt)
        else:
            pdu, prb, tbs = pusch.pdu, pusch.prb, pusch.tbs
            clues |= 1
            if pdu == track.pdu:
                if pdu is not UNSET:
                    clues |= 20 if pdu == self._msg3_pdu or self._doubts.msg3_pdu else 28
            elif pdu is not UNSET:
                clues |= self._pdu_clues(pdu)
            if prb is not None:
                if prb != track.prb and track.prb is not None:
                    clues |= b.OFF_STORED_PRB
                if grant is not None and prb != grant.prb and grant.prb is not None:
                    clues |= b.OFF_GRANTED_PRB
            if tbs is not None:
                clues |= b.OFF_STORED_SIZE if track.size not in (None, tbs) else 0
                clues |= b.OFF_GRANTED_SIZE if size not in (None, tbs) else 0
            key = (slot.signal, slot.heard, setting, clues, pusch.rv, pusch.tx_nb, pusch.rnti, doubt)
        return track.belief.moves.get(key) or self.beliefs.move(track.belief, Occasion(*key))

    def _pdu_clues(self, pdu: object) -> int:
        old = pdu in self._pdus or pdu in self._older_pdus
        fits_msg3 = pdu == self._msg3_pdu or self._doubts.msg3_pdu or (self._msg3_pdu is UNSET and not old)
        return b.NAMED_PDU | b.OTHER_PDU | (b.OLD_PDU if old else 0) | (0 if fits_msg3 else b.NOT_MSG3_PDU)

    def _size(self, slot: Slot, grant: Dci | Rar) -> tuple[int | None, int]:
        config, seat = self._agenda.config, slot.seat
        mcs, layers = mcs_of(grant, seat.tb), layers_of(grant, seat.tb)
        # An LAA grant's PRBs are only a label, and a BL/CE RAR has tables of its own.
        tabled = seat.lane.cell.duplex != Duplex.LAA and not (config.ce and slot.claim == Claim.MSG3)
        size = (
            block_bytes(mcs, grant.prb[1], layers)
            if tabled and mcs is not None and grant.prb and layers
            else None
        )
        known = size, b.SIZELESS if mcs is not None and mcs >= FIRST_RETRANSMISSION_MCS else 0
        if not isinstance(grant.mcs, tuple) and not any(lane.asynchronous for lane in self._agenda.lanes):
            if len(self._sizes) > 20_000:
                self._sizes.clear()
            self._sizes[grant.mcs, grant.prb] = known
        return known

    def commit(self, slot: Slot, pusch: Pusch | None, move: Move) -> None:
        """Move a process on by the move that was weighed last."""
        seat, grant = slot.seat, slot.grant
        track: Track = seat.memory
        if not slot.member and (track.at_limit or self._enb):
            self.close_feedback(slot, track)
        track.belief = belief = move.belief
        seat.process = belief.process
        if move.granted is not False:
            track.prb = grant.prb if move.granted and grant is not None else None
            track.flushed = False
            if move.new is not False:
                track.born = slot.t if move.new else track.born
                size = self._granted_size
                track.size = size if move.granted and (move.new or size == track.size) else None
        if pusch is not None:
            track.history.append((slot.phich, grant, pusch))
            if not slot.member:
                self.tally[move.tally] += 1
            if pusch.pdu != track.pdu and pusch.pdu is not UNSET:
                self._name(track, pusch.pdu, move.msg3)
            if track.prb is None:
                track.prb = pusch.prb
            if track.size is None:
                track.size = pusch.tbs
            if self._enb:
                track.due = Due.YES
            if belief.vague and (slot.member == 0 and seat.lane.size == 1 or grant is not None):
                track.silent = 0
        else:
            if grant is not None or slot.phich is not None:
                track.history.append((slot.phich, grant))
            if track.due:
                track.due = Due.MAYBE
        if move.at_limit:
            self._reach_limit(slot, track, move, pusch)
        elif belief.vague:
            self._age(slot, track)
        if (track.belief.full or track.at_limit or track.due) and not seat.lane.asynchronous:
            self._agenda.follow(slot)

    def _name(self, track: Track, pdu: object, msg3: bool | None) -> None:
        track.pdu = pdu
        self._pdus.add(pdu)
        if msg3:
            self._msg3_pdu = pdu
        elif msg3 is None:
            self._doubts.msg3_pdu = True
        if len(self._pdus) > PDUS_REMEMBERED:
            self._older_pdus, self._pdus = self._pdus, set()

    def _reach_limit(self, slot: Slot, track: Track, move: Move, pusch: Pusch | None) -> None:
        track.flushed = True
        if pusch is not None or (slot.member and move.nearest.value.feedback != _ACK):
            track.at_limit = True
        elif move.nearest.value.generated:
            self.tally[Tally.DROPPED] += 1

    def _age(self, slot: Slot, track: Track) -> None:
        """End a guess that only open points have kept alive."""
        track.silent = 0 if slot.grant is not None else track.silent + 1
        if track.silent > LONGEST_SUSPENSION:
            aged = (Guess(g.process.flushed()) if g.vague else g for g in track.belief.guesses)
            self.believe(slot.seat, self.beliefs.of(aged))

    def close_feedback(self, slot: Slot, track: Track) -> None:
        """Settle the feedback on a process's last transmission, once no DCI can come in its place."""
        unknown = self._doubts.unknown
        if track.at_limit and slot.heard != _ACK and (slot.phich is not None or "phich" not in unknown):
            self.tally[Tally.DROPPED] += not slot.no_phich
        if self.lacks_phich(slot):
            sent = sfn_subframe(max(event.t for event in track.events() if isinstance(event, Pusch)))
            message = f"the PUSCH in {sent} gets no PHICH, and no DCI in its place"
            history = track.events()
            line = self._ledger.line_of(history[-1])
            cell = slot.seat.lane.index
            self._ledger.report(
                Violation(
                    slot.phich_at,
                    cell,
                    "enb",
                    "missing-phich",
                    "36.213 §9.1.2",
                    message,
                    line,
                    history=history,
                )
            )
        track.at_limit, track.due = False, Due.NO

    def lacks_phich(self, slot: Slot) -> bool:
        """Whether the eNB failed to answer the transmission before a slot."""
        if slot.seat.memory.due != Due.YES or slot.phich is not None or slot.phich_at < 0 or slot.no_phich:
            return False
        replaced = slot.signal.source != Source.NONE or slot.signal.disabled or slot.report is not None
        unseen = "phich" in self._doubts.unknown or "dci" in self._doubts.unknown
        in_gap = self._agenda.surroundings.in_gap(slot.phich_at)
        return not (replaced or unseen or in_gap or self._doubts.windows(slot.t, slot.seat.lane.index))

    def believe(self, seat: Seat, belief: Belief) -> None:
        """Set a process's states."""
        seat.memory.belief, seat.process = belief, belief.process

    def anything(self, seat: Seat) -> tuple[Guess, ...]:
        """Every state that a process could be in at present."""
        agenda, lane, doubts = self._agenda, seat.lane, self._doubts
        first = seat.tb == 0 and lane.index == 0
        msg3 = agenda.random_access or "rar" in doubts.unknown or doubts.in_random_access
        msg3 = msg3 or any(guess.process.msg3 for guess in seat.memory.belief.guesses)
        sps = first and agenda.config.sps is not None
        return self._with_overruns(self.beliefs.anything(msg3 and self.may_hold_msg3(seat), sps))

    def may_hold_msg3(self, seat: Seat) -> bool:
        """Whether Msg3 can go on a process. In the draft, any grant may send it."""
        agenda = self._agenda
        return agenda.config.edition == "draft" or (seat.lane is agenda.msg3_lane and seat.tb == 0)

    def _with_overruns(self, guesses: Sequence[Guess]) -> tuple[Guess, ...]:
        if not self._limit_lowered:
            return tuple(guesses)
        return (*guesses, *(guess.overrun() for guess in guesses if guess.vague))

    def change_limit(self, lower: bool) -> None:
        """Allow for a new maxHARQ-Tx where the count that it meets is not known."""
        self._limit_lowered = self._limit_lowered or lower
        for seat in self.seats:
            guesses = seat.memory.belief.guesses
            back = [
                Guess(g.process._replace(tx_nb=0), g.naming, Vague.AT_LEAST)
                for g in guesses
                if g.vague == Vague.OVERRUN
            ]
            self.believe(seat, self.beliefs.of((*self._with_overruns(guesses), *back)))

    def widen(self, seat: Seat, msg3: bool = False) -> None:
        """Forget what was known of a process."""
        track: Track = seat.memory
        extra = self.beliefs.anything(True, self._agenda.config.sps is not None) if msg3 else ()
        self.believe(seat, self.beliefs.of((*track.belief.guesses, *self.anything(seat), *extra)))
        track.prb = track.size = seat.spatial = None

    def interrupt(self, cause: Interruption) -> None:
        """Put every process through an event from outside HARQ."""
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self._msg3_pdu = UNSET
        for seat in self.seats:
            track: Track = seat.memory
            self.believe(
                seat, self.beliefs.of(self.beliefs.interrupted(g, cause) for g in track.belief.guesses)
            )
            if cause != Interruption.RANDOM_ACCESS_DONE:
                track.due = min(track.due, Due.MAYBE)

    def accept(self, slot: Slot, pusch: Pusch | None, guesses: list[Guess] | None = None) -> None:
        """Move a process on without judging it: to `guesses`, or else to any state."""
        seat = slot.seat
        track: Track = seat.memory
        if not slot.member and (track.at_limit or self._enb):
            self.close_feedback(slot, track)
        if guesses is None:
            guesses = list(self.anything(seat))
            if exact := track.belief.exact:
                occasion = Occasion(slot.signal, slot.heard, slot.setting or seat.lane.setting, b.UNSEEN)
                guesses += self.beliefs.move(self.beliefs.of(exact), occasion).belief.guesses
        if any(guess.process.msg3 for guess in (*guesses, *track.belief.guesses)):
            self._doubts.msg3_pdu = True
        unnamed = (g._replace(naming=Naming.ANYTHING) if g.process.full else g for g in guesses)

        track.prb = track.size = seat.spatial = None
        track.history.append((slot.phich, slot.grant, slot.report, pusch))
        wanted = pusch is not None or may_send(slot) or (slot.member > 0 and track.due)
        track.due = Due.MAYBE if self._enb and wanted else Due.NO
        track.flushed = False
        self.believe(seat, self.beliefs.of(unnamed))
        if pusch is not None:
            self.tally[Tally.UNCLASSIFIED] += not slot.member
            if seat.lane.size == 1:
                track.silent = 0
        self._age(slot, track)
        if (track.belief.full or track.due) and not seat.lane.asynchronous:
            self._agenda.follow(slot)

    def recover(self, slot: Slot, pusch: Pusch | None, move: Move) -> None:
        """Report a miss, and keep both the states that the model reaches and those that the PUSCH suggests."""
        self._report(slot, pusch, move)
        guesses = list(move.belief.guesses)
        swapped = slot.grant is not None and not slot.member and pusch is not None and pusch.pdu is UNSET
        if move.miss in ("missing-pusch", "extra-pusch", "wrong-pdu", "wrong-count") or (
            move.miss == "wrong-rv" and swapped
        ):
            ndis = {guess.process.ndi for guess in (*guesses, *slot.seat.memory.belief.guesses)}
            anything = self.anything(slot.seat)
            guesses += (
                g._replace(process=g.process._replace(ndi=ndi))
                for g in anything
                for ndi in ndis
                if not g.process.full or slot.member or g.process.awaiting == (pusch is not None)
            )
        elif move.miss == "wrong-rv" and pusch is not None and pusch.rv is not None:
            irv = self.beliefs.pointer_after(pusch.rv)
            guesses += [g._replace(process=g.process._replace(irv=irv)) for g in guesses if g.process.full]
        self.accept(slot, pusch, guesses)
        slot.seat.memory.silent = 0

    def expected(self, slot: Slot, move: Move) -> Pusch | None:
        """The PUSCH that the nearest guess sends, as far as it is known."""
        done, seat = move.nearest.value, slot.seat
        track: Track = seat.memory
        if not done.on_air:
            return None
        named = not done.new and all(g.naming == Naming.AS_BEFORE for g in track.belief.guesses)
        pdu: Any = track.pdu if named else self._msg3_pdu if done.new and done.msg3 else UNSET
        prb = slot.prb if done.granted or seat.lane.asynchronous else track.prb
        harq_id = seat.number if seat.lane.asynchronous else None
        size = self._granted_size if done.new else track.size
        return Pusch(slot.t, seat.lane.index, pdu, done.rv, prb, seat.tb, slot.csi, harq_id, size)

    def _report(self, slot: Slot, pusch: Pusch | None, move: Move) -> None:
        miss, expected = cast(str, move.miss), self.expected(slot, move)
        if self.lapse is not None and pusch is None and slot.claim == Claim.CONFIGURED_PUSCH:
            self._ledger.repeat(self.lapse, not slot.member)
            return
        decision, message = blame.describe(
            miss, slot, move.nearest, expected or Pusch(slot.t), pusch, self._enb, slot.seat.memory.flushed
        )
        fallback = {"size": "36.213 §8.6.2", "collision": "36.213 §8.0"}.get(decision, "36.321 §5.4.2.2")
        clause = blame.cited(self._agenda.rules.edition, move.nearest.rulings, decision, fallback)
        index = self.report(slot, miss, clause, message, expected, pusch)
        if pusch is None and slot.claim == Claim.CONFIGURED_PUSCH:
            self.lapse = index

    def report(
        self, slot: Slot, kind: str, clause: str, message: str, expected: Pusch | None, seen: Pusch | None
    ) -> int:
        """Report a fault in a slot's PUSCH. A run of repetitions gets one report of a kind."""
        track: Track = slot.seat.memory
        if slot.burst is not None and track.faulted is not None and track.faulted[:2] == (slot.burst, kind):
            self._ledger.repeat(track.faulted[2])
            return track.faulted[2]
        history = track.events(slot.phich, slot.grant, slot.report)
        line = self._ledger.line_of(seen or (history[-1] if history else None))
        cell = slot.seat.lane.index
        index = self._ledger.report(
            Violation(slot.t, cell, self._party, kind, clause, message, line, expected, seen, history)
        )
        track.faulted = (slot.burst, kind, index)
        return index

    def report_grant(self, slot: Slot, fault: str) -> None:
        """Report a grant that cannot be right for what the process holds. It was weighed last."""
        grant, track = cast(Dci, slot.grant), slot.seat.memory
        if fault == "size-changed":
            clause = "36.213 §8.6.2"
            message = f"the grant keeps the NDI, but changes the block from {track.size} to {self._granted_size} bytes"
        else:
            clause = "36.213 §8.6.1"
            message = (
                f"the grant is for a new block, but I_MCS {mcs_of(grant, slot.seat.tb)} gives it no size"
            )
        message += "" if self._enb else blame.MISSED_DCI
        line, history = self._ledger.line_of(grant), track.events(slot.phich, grant)
        self._ledger.report(
            Violation(grant.t, grant.cell, "enb", fault, clause, message, line, history=history)
        )
        self._ledger.meet(
            points.Reason(f"enb/{fault}", clause, message).point(grant.t, grant.cell, slot.t, slot.t)
        )

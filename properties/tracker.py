"""Follows each HARQ process through a recording, one slot at a time."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from msgspec import UNSET

from harqcheck.model.agenda import Agenda
from harqcheck.model.events import Dci, Pusch, Rar
from harqcheck.model.lanes import Seat, Slot
from harqcheck.model.state import Process
from harqcheck.model.surroundings import may_send
from harqcheck.model.terms import Claim, Duplex, Feedback, Interruption
from harqcheck.properties import belief as b
from harqcheck.properties.belief import Belief, Doubt, Guess, Move, Naming, Occasion, Tally, Vague, beliefs_of
from harqcheck.properties.block_sizes import FIRST_RETRANSMISSION_MCS, block_bytes, layers_of, mcs_of
from harqcheck.properties.doubts import Doubts
from harqcheck.properties.duties import Duties
from harqcheck.properties.track import Due, Track

PDUS_REMEMBERED = 16_384
SIZES_REMEMBERED = 20_000
LONGEST_SUSPENSION = 32
"""No limit lets a buffer stay full for this many occasions."""
_ACK = Feedback.ACK
_SAME_PDU = b.NAMED_PDU | b.OLD_PDU


class Tracker:
    """Weighs an observation against a slot, moves its process on, and finds it again after a fault."""

    def __init__(self, agenda: Agenda, doubts: Doubts, duties: Duties, at_enb: bool) -> None:
        self._agenda, self._doubts, self._duties, self._enb = agenda, doubts, duties, at_enb
        self.beliefs = beliefs_of(agenda.rules)
        self.tally = [0] * len(Tally)
        self.seats = [seat for lane in agenda.lanes for seats in lane.seats for seat in seats]
        self._pdus: set[object] = set()
        self._older_pdus: set[object] = set()
        self.msg3_pdu: object = UNSET
        self._sizes: dict[Any, tuple[int | None, int]] = {}
        self._limit_lowered = "reconfigure" in doubts.unknown
        empty = self.beliefs.of([Guess(Process())])
        for seat in self.seats:
            seat.memory = Track(empty)

    def start_anywhere(self, start: int) -> None:
        """Let every process be in any state, and part of the way through a round trip or a bundle."""
        agenda = self._agenda
        for seat in self.seats:
            self.widen(seat, self.may_hold_msg3(seat))
        for lane in (lane for lane in agenda.lanes if not lane.asynchronous):
            earlier = [t for t in range(start - 10 * lane.period, start) if lane.is_uplink(t)]
            for t, tb in product(earlier[-lane.period :], range(lane.blocks)):
                slot = Slot(t, lane.seat_at(t, tb))
                while slot.t < start:
                    slot = agenda.follow(slot)
                slot.seat.memory.due = Due.MAYBE if self._enb else Due.NO
        agenda.skip_to(start)
        agenda.points.clear()

    def weigh(self, slot: Slot, pusch: Pusch | None, doubt: Doubt | None, clues: int = 0) -> Move:
        """Where a PUSCH, or silence, would take the slot's process."""
        seat, grant = slot.seat, slot.grant
        track: Track = seat.memory
        size = None
        if grant is not None:
            size, sizeless = self._sizes.get((grant.mcs, grant.prb, grant.cell, slot.claim)) or self._size(
                slot, grant
            )
            clues |= sizeless
            if size != track.size and size and track.size:
                clues |= b.RESIZED
        track.granted_size = size
        setting = slot.setting or seat.lane.setting
        if pusch is None:
            key: tuple[Any, ...] = (slot.signal, slot.heard, setting, clues, None, None, None, doubt)
        else:
            pdu, prb, tbs = pusch.pdu, pusch.prb, pusch.tbs
            clues |= b.SENT
            if pdu == track.pdu:
                if pdu is not UNSET:
                    clues |= _SAME_PDU
                    if pdu != self.msg3_pdu and not self._doubts.msg3_pdu:
                        clues |= b.NOT_MSG3_PDU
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
        fits_msg3 = pdu == self.msg3_pdu or self._doubts.msg3_pdu or (self.msg3_pdu is UNSET and not old)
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
        if len(self._sizes) > SIZES_REMEMBERED:
            self._sizes.clear()
        if not isinstance(grant.mcs, tuple):
            self._sizes[grant.mcs, grant.prb, grant.cell, slot.claim] = known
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
                size = track.granted_size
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
            if belief.vague and seat.lane.size == 1:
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
            self.msg3_pdu = pdu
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
        """Settle the feedback on a process's last transmission."""
        heard = slot.phich is not None or "phich" not in self._doubts.unknown
        if track.at_limit and heard and slot.heard != _ACK and not slot.no_phich:
            self.tally[Tally.DROPPED] += 1
        if slot.phich is None and track.due:
            self._duties.feedback(slot)
        track.at_limit, track.due = False, Due.NO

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
        track.silent = 0

    def interrupt(self, cause: Interruption) -> None:
        """Put every process through an event from outside HARQ."""
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self.msg3_pdu = UNSET
        for seat in self.seats:
            track: Track = seat.memory
            after = (self.beliefs.interrupted(guess, cause) for guess in track.belief.guesses)
            if cause != Interruption.RANDOM_ACCESS_DONE:
                track.due = min(track.due, Due.MAYBE)
            elif track.belief.hides_msg3:
                continue
            self.believe(seat, self.beliefs.of(after))
        self.doubt_msg3()

    def doubt_msg3(self) -> None:
        """Let each Msg3 that the agenda cannot see, and so has not freed, be flushed or not."""
        for seat in self.seats:
            belief = seat.memory.belief
            if belief.hides_msg3:
                flushed = (
                    self.beliefs.interrupted(g, Interruption.RANDOM_ACCESS_DONE) for g in belief.guesses
                )
                self.believe(seat, self.beliefs.of((*belief.guesses, *flushed)))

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
        track.flushed, track.silent = False, track.silent * track.belief.vague
        self.believe(seat, self.beliefs.of(unnamed))
        if pusch is not None:
            self.tally[Tally.UNCLASSIFIED] += not slot.member
            if seat.lane.size == 1:
                track.silent = 0
        self._age(slot, track)
        if (track.belief.full or track.due) and not seat.lane.asynchronous:
            self._agenda.follow(slot)

    def recover(self, slot: Slot, pusch: Pusch | None, move: Move) -> None:
        """After a miss, keep both the states that the model reaches and those that the PUSCH suggests."""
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
        slot.seat.memory.silent = 0
        self.accept(slot, pusch, guesses)

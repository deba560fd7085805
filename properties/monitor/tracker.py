"""Follows each HARQ process through a recording, one occasion at a time."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from msgspec import UNSET

from harqcheck.model.format.events import Dci, Pusch, Rar
from harqcheck.model.lte.block_sizes import block_bytes, layers_of, mcs_of
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.terms import Claim, Duplex, Feedback, Interruption
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import HarqProcess, Occasion
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.monitor import possible_states as b
from harqcheck.properties.monitor.possible_states import (
    Alternatives,
    Guess,
    Move,
    Naming,
    Observation,
    PossibleStates,
    Tally,
    Vague,
    beliefs_of,
)
from harqcheck.properties.monitor.track import Due, Track
from harqcheck.properties.monitor.unrecorded import Unrecorded

PDUS_REMEMBERED = 16_384
SIZES_REMEMBERED = 20_000
LONGEST_SUSPENSION = 32
"""No limit lets a buffer stay full for this many occasions."""
_ACK = Feedback.ACK
_SAME_PDU = b.NAMED_PDU | b.OLD_PDU


class Tracker:
    """Weighs an observation against an occasion, moves its process on, and finds it again after a fault."""

    def __init__(
        self, scheduler: Scheduler, doubts: Unrecorded, obligations: Obligations, at_enb: bool
    ) -> None:
        self._scheduler, self._doubts, self._obligations, self._enb = scheduler, doubts, obligations, at_enb
        self.beliefs = beliefs_of(scheduler.rules)
        self.tally = [0] * len(Tally)
        self.processes = [
            process
            for entity in scheduler.entities
            for processes in entity.processes
            for process in processes
        ]
        self._pdus: set[object] = set()
        self._older_pdus: set[object] = set()
        self.msg3_pdu: object = UNSET
        self._sizes: dict[Any, tuple[int | None, int]] = {}
        self._limit_lowered = "reconfigure" in doubts.unknown
        empty = self.beliefs.of([Guess(Process())])
        for process in self.processes:
            process.memory = Track(empty)

    def start_anywhere(self, start: int) -> None:
        """Let every process be in any state, and part of the way through a round trip or a bundle."""
        scheduler = self._scheduler
        for process in self.processes:
            self.widen(process, self.may_hold_msg3(process))
        for entity in (entity for entity in scheduler.entities if not entity.asynchronous):
            earlier = [t for t in range(start - 10 * entity.period, start) if entity.is_uplink(t)]
            for t, tb in product(earlier[-entity.period :], range(entity.blocks)):
                occasion = Occasion(t, entity.process_at(t, tb))
                while occasion.t < start:
                    occasion = scheduler.follow(occasion)
                occasion.process.memory.due = Due.MAYBE if self._enb else Due.NO
        scheduler.skip_to(start)
        scheduler.points.clear()

    def weigh(
        self, occasion: Occasion, pusch: Pusch | None, doubt: Alternatives | None, clues: int = 0
    ) -> Move:
        """Where a PUSCH, or silence, would take the occasion's process."""
        process, grant = occasion.process, occasion.grant
        track: Track = process.memory
        size = None
        if grant is not None:
            size, sizeless = self._sizes.get(
                (grant.mcs, grant.prb, grant.cell, occasion.claim)
            ) or self._size(occasion, grant)
            clues |= sizeless
            if size != track.size and size and track.size:
                clues |= b.RESIZED
        track.granted_size = size
        setting = occasion.setting or process.entity.setting
        if pusch is None:
            key: tuple[Any, ...] = (occasion.signal, occasion.heard, setting, clues, None, None, None, doubt)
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
            key = (occasion.signal, occasion.heard, setting, clues, pusch.rv, pusch.tx_nb, pusch.rnti, doubt)
        return track.belief.moves.get(key) or self.beliefs.move(track.belief, Observation(*key))

    def _pdu_clues(self, pdu: object) -> int:
        old = pdu in self._pdus or pdu in self._older_pdus
        fits_msg3 = pdu == self.msg3_pdu or self._doubts.msg3_pdu or (self.msg3_pdu is UNSET and not old)
        return b.NAMED_PDU | b.OTHER_PDU | (b.OLD_PDU if old else 0) | (0 if fits_msg3 else b.NOT_MSG3_PDU)

    def _size(self, occasion: Occasion, grant: Dci | Rar) -> tuple[int | None, int]:
        config, process = self._scheduler.config, occasion.process
        mcs, layers = mcs_of(grant, process.tb), layers_of(grant, process.tb)
        # An LAA grant's PRBs are only a label, and a BL/CE RAR has tables of its own.
        tabled = process.entity.cell.duplex != Duplex.LAA and not (config.ce and occasion.claim == Claim.MSG3)
        size = (
            block_bytes(mcs, grant.prb[1], layers)
            if tabled and mcs is not None and grant.prb and layers
            else None
        )
        known = size, b.SIZELESS if mcs is not None and mcs >= FIRST_RETRANSMISSION_MCS else 0
        if len(self._sizes) > SIZES_REMEMBERED:
            self._sizes.clear()
        if not isinstance(grant.mcs, tuple):
            self._sizes[grant.mcs, grant.prb, grant.cell, occasion.claim] = known
        return known

    def commit(self, occasion: Occasion, pusch: Pusch | None, move: Move) -> None:
        """Move a process on by the move that was weighed last."""
        process, grant = occasion.process, occasion.grant
        track: Track = process.memory
        if not occasion.member and (track.at_limit or self._enb):
            self.close_feedback(occasion, track)
        track.belief = belief = move.belief
        process.state = belief.process
        if move.granted is not False:
            track.prb = grant.prb if move.granted and grant is not None else None
            track.flushed = False
            if move.new is not False:
                track.born = occasion.t if move.new else track.born
                size = track.granted_size
                track.size = size if move.granted and (move.new or size == track.size) else None
        if pusch is not None:
            track.history.append((occasion.phich, grant, pusch))
            if not occasion.member:
                self.tally[move.tally] += 1
            if pusch.pdu != track.pdu and pusch.pdu is not UNSET:
                self._name(track, pusch.pdu, move.msg3)
            if track.prb is None:
                track.prb = pusch.prb
            if track.size is None:
                track.size = pusch.tbs
            if self._enb:
                track.due = Due.YES
            if belief.vague and process.entity.size == 1:
                track.silent = 0
        else:
            if grant is not None or occasion.phich is not None:
                track.history.append((occasion.phich, grant))
            if track.due:
                track.due = Due.MAYBE
        if move.at_limit:
            self._reach_limit(occasion, track, move, pusch)
        elif belief.vague:
            self._age(occasion, track)
        if (track.belief.full or track.at_limit or track.due) and not process.entity.asynchronous:
            self._scheduler.follow(occasion)

    def _name(self, track: Track, pdu: object, msg3: bool | None) -> None:
        track.pdu = pdu
        self._pdus.add(pdu)
        if msg3:
            self.msg3_pdu = pdu
        elif msg3 is None:
            self._doubts.msg3_pdu = True
        if len(self._pdus) > PDUS_REMEMBERED:
            self._older_pdus, self._pdus = self._pdus, set()

    def _reach_limit(self, occasion: Occasion, track: Track, move: Move, pusch: Pusch | None) -> None:
        track.flushed = True
        if pusch is not None or (occasion.member and move.nearest.value.feedback != _ACK):
            track.at_limit = True
        elif move.nearest.value.generated:
            self.tally[Tally.DROPPED] += 1

    def _age(self, occasion: Occasion, track: Track) -> None:
        """End a guess that only open points have kept alive."""
        track.silent = 0 if occasion.grant is not None else track.silent + 1
        if track.silent > LONGEST_SUSPENSION:
            aged = (Guess(g.process.flushed()) if g.vague else g for g in track.belief.guesses)
            self.believe(occasion.process, self.beliefs.of(aged))

    def close_feedback(self, occasion: Occasion, track: Track) -> None:
        """Settle the feedback on a process's last transmission."""
        heard = occasion.phich is not None or "phich" not in self._doubts.unknown
        if track.at_limit and heard and occasion.heard != _ACK and not occasion.no_phich:
            self.tally[Tally.DROPPED] += 1
        if occasion.phich is None and track.due:
            self._obligations.feedback(occasion)
        track.at_limit, track.due = False, Due.NO

    def believe(self, process: HarqProcess, belief: PossibleStates) -> None:
        """Set a process's states."""
        process.memory.belief, process.state = belief, belief.process

    def anything(self, process: HarqProcess) -> tuple[Guess, ...]:
        """Every state that a process could be in at present."""
        scheduler, entity, doubts = self._scheduler, process.entity, self._doubts
        first = process.tb == 0 and entity.index == 0
        msg3 = scheduler.random_access or "rar" in doubts.unknown or doubts.in_random_access
        msg3 = msg3 or any(guess.process.msg3 for guess in process.memory.belief.guesses)
        sps = first and scheduler.config.sps is not None
        return self._with_overruns(self.beliefs.anything(msg3 and self.may_hold_msg3(process), sps))

    def may_hold_msg3(self, process: HarqProcess) -> bool:
        """Whether Msg3 can go on a process. In the draft, any grant may send it."""
        scheduler = self._scheduler
        return scheduler.config.edition == "draft" or (
            process.entity is scheduler.msg3_entity and process.tb == 0
        )

    def _with_overruns(self, guesses: Sequence[Guess]) -> tuple[Guess, ...]:
        if not self._limit_lowered:
            return tuple(guesses)
        return (*guesses, *(guess.overrun() for guess in guesses if guess.vague))

    def change_limit(self, lower: bool) -> None:
        """Allow for a new maxHARQ-Tx where the count that it meets is not known."""
        self._limit_lowered = self._limit_lowered or lower
        for process in self.processes:
            guesses = process.memory.belief.guesses
            back = [
                Guess(g.process._replace(tx_nb=0), g.naming, Vague.AT_LEAST)
                for g in guesses
                if g.vague == Vague.OVERRUN
            ]
            self.believe(process, self.beliefs.of((*self._with_overruns(guesses), *back)))

    def widen(self, process: HarqProcess, msg3: bool = False) -> None:
        """Forget what was known of a process."""
        track: Track = process.memory
        extra = self.beliefs.anything(True, self._scheduler.config.sps is not None) if msg3 else ()
        self.believe(process, self.beliefs.of((*track.belief.guesses, *self.anything(process), *extra)))
        track.prb = track.size = process.spatial = None
        track.silent = 0

    def interrupt(self, cause: Interruption) -> None:
        """Put every process through an event from outside HARQ."""
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self.msg3_pdu = UNSET
        for process in self.processes:
            track: Track = process.memory
            after = (self.beliefs.interrupted(guess, cause) for guess in track.belief.guesses)
            if cause != Interruption.RANDOM_ACCESS_DONE:
                track.due = min(track.due, Due.MAYBE)
            elif track.belief.hides_msg3:
                continue
            self.believe(process, self.beliefs.of(after))
        self.doubt_msg3()

    def doubt_msg3(self) -> None:
        """Let each Msg3 that the scheduler cannot see, and so has not freed, be flushed or not."""
        for process in self.processes:
            belief = process.memory.belief
            if belief.hides_msg3:
                flushed = (
                    self.beliefs.interrupted(g, Interruption.RANDOM_ACCESS_DONE) for g in belief.guesses
                )
                self.believe(process, self.beliefs.of((*belief.guesses, *flushed)))

    def accept(self, occasion: Occasion, pusch: Pusch | None, guesses: list[Guess] | None = None) -> None:
        """Move a process on without judging it: to `guesses`, or else to any state."""
        process = occasion.process
        track: Track = process.memory
        if not occasion.member and (track.at_limit or self._enb):
            self.close_feedback(occasion, track)
        if guesses is None:
            guesses = list(self.anything(process))
            if exact := track.belief.exact:
                observation = Observation(
                    occasion.signal, occasion.heard, occasion.setting or process.entity.setting, b.UNSEEN
                )
                guesses += self.beliefs.move(self.beliefs.of(exact), observation).belief.guesses
        if any(guess.process.msg3 for guess in (*guesses, *track.belief.guesses)):
            self._doubts.msg3_pdu = True
        unnamed = (g._replace(naming=Naming.ANYTHING) if g.process.full else g for g in guesses)

        track.prb = track.size = process.spatial = None
        track.history.append((occasion.phich, occasion.grant, occasion.report, pusch))
        wanted = pusch is not None or may_send(occasion) or (occasion.member > 0 and track.due)
        track.due = Due.MAYBE if self._enb and wanted else Due.NO
        track.flushed, track.silent = False, track.silent * track.belief.vague
        self.believe(process, self.beliefs.of(unnamed))
        if pusch is not None:
            self.tally[Tally.UNCLASSIFIED] += not occasion.member
            if process.entity.size == 1:
                track.silent = 0
        self._age(occasion, track)
        if (track.belief.full or track.due) and not process.entity.asynchronous:
            self._scheduler.follow(occasion)

    def recover(self, occasion: Occasion, pusch: Pusch | None, move: Move) -> None:
        """After a miss, keep both the states that the model reaches and those that the PUSCH suggests."""
        guesses = list(move.belief.guesses)
        swapped = (
            occasion.grant is not None and not occasion.member and pusch is not None and pusch.pdu is UNSET
        )
        if move.miss in ("missing-pusch", "extra-pusch", "wrong-pdu", "wrong-count") or (
            move.miss == "wrong-rv" and swapped
        ):
            ndis = {guess.process.ndi for guess in (*guesses, *occasion.process.memory.belief.guesses)}
            anything = self.anything(occasion.process)
            guesses += (
                g._replace(process=g.process._replace(ndi=ndi))
                for g in anything
                for ndi in ndis
                if not g.process.full or occasion.member or g.process.awaiting == (pusch is not None)
            )
        elif move.miss == "wrong-rv" and pusch is not None and pusch.rv is not None:
            irv = self.beliefs.pointer_after(pusch.rv)
            guesses += [g._replace(process=g.process._replace(irv=irv)) for g in guesses if g.process.full]
        occasion.process.memory.silent = 0
        self.accept(occasion, pusch, guesses)

"""Follows each HARQ process through a recording, one occasion at a time."""

from collections.abc import Iterable
from itertools import chain, product
from typing import Any

from msgspec import UNSET

from harqcheck.model.format.events import Dci, Event, Pusch, Rar
from harqcheck.model.lte.block_sizes import granted_bytes, mcs_of
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.upper_layers import clears_grants, ends_random_access
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.terms import Feedback, Interruption, Source
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import HarqProcess, Occasion
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.monitor import observation as shows
from harqcheck.properties.monitor.estimator import Transition, estimator_of
from harqcheck.properties.monitor.observation import NO_ALTERNATIVES, Alternatives, Observation
from harqcheck.properties.monitor.possible_states import BEYOND_LIMITS, PduName, PossibleState, Vague
from harqcheck.properties.monitor.process_record import PhichDue, ProcessRecord
from harqcheck.properties.monitor.unrecorded import Unrecorded
from harqcheck.properties.monitor.verdict import Counts, Judged

PDUS_REMEMBERED = 16_384
SIZES_REMEMBERED = 20_000


class Tracker:
    """Weighs an observation against an occasion, moves its process on, and finds it again after a fault."""

    def __init__(self, unrecorded: Unrecorded, obligations: Obligations) -> None:
        self._unrecorded, self._obligations = unrecorded, obligations
        self._scheduler = scheduler = unrecorded.scheduler
        self._estimator = estimator_of(scheduler.rules)
        self._at_enb = unrecorded.header.viewpoint == "enb"
        self._silence = shows.UNSEEN if "pusch" in unrecorded.unknown else 0
        self._limit_lowered = "reconfigure" in unrecorded.unknown
        self.counts = Counts()._asdict()
        self.judged = [0] * (1 << len(Judged._fields))
        """For each set of respects, how many PUSCH were judged in just those."""
        self.msg3_pdu: object = UNSET
        self._pdus: set[object] = set()
        self._older_pdus: set[object] = set()
        self._sizes: dict[Any, tuple[int | None, int]] = {}
        self.processes = [process for entity in scheduler.entities for process in chain(*entity.processes)]
        empty = self._estimator.of([PossibleState(Process())])
        for process in self.processes:
            process.memory = ProcessRecord(empty)

    def start_anywhere(self, start: int) -> None:
        """Let every process be in any state, and part of the way through a round trip or a bundle."""
        scheduler = self._scheduler
        for process in self.processes:
            self.widen(process, msg3=True)
        for entity in (entity for entity in scheduler.entities if not entity.asynchronous):
            earlier = [t for t in range(start - FRAME * entity.period, start) if entity.is_uplink(t)]
            for t, tb in product(earlier[-entity.period :], range(entity.blocks)):
                occasion = Occasion(t, entity.process_at(t, tb))
                while occasion.t < start:
                    occasion = scheduler.follow(occasion)
                occasion.process.memory.due = PhichDue.MAYBE if self._at_enb else PhichDue.NO
        scheduler.skip_to(start)
        scheduler.points.clear()

    def weigh(
        self, occasion: Occasion, pusch: Pusch | None, others: Alternatives = NO_ALTERNATIVES, clues: int = 0
    ) -> Transition:
        """Where a PUSCH, or silence, would take the occasion's process."""
        record: ProcessRecord = occasion.process.memory
        grant, setting = occasion.grant, occasion.setting or occasion.process.entity.setting
        record.granted_size = None
        if grant is not None:
            key = grant.mcs, grant.prb, grant.cell, occasion.claim
            size, sizeless = self._sizes.get(key) or self._size_in(grant, occasion.process, key)
            record.granted_size = size
            clues |= sizeless | (shows.RESIZED if size != record.size and size and record.size else 0)
        # A plain tuple finds the cached transition, and is quicker to make than an `Observation`.
        seen: tuple[Any, ...]
        if pusch is None:
            seen = occasion.signal, occasion.heard, setting, clues | self._silence, others, None, None, None
        else:
            clues |= self._clues_in(pusch, record, grant)
            seen = occasion.signal, occasion.heard, setting, clues, others, pusch.rv, pusch.tx_nb, pusch.rnti
        known: Transition | None = record.states.transitions.get(seen)
        return known or self._estimator.transition(record.states, Observation(*seen))

    def _size_in(self, grant: Dci | Rar, process: HarqProcess, key: object) -> tuple[int | None, int]:
        sizeless = (mcs_of(grant, process.tb) or 0) > LAST_SIZED_MCS
        known = granted_bytes(process.entity.cell, grant, process.tb), shows.SIZELESS * sizeless
        if len(self._sizes) < SIZES_REMEMBERED and not isinstance(grant.mcs, tuple):
            self._sizes[key] = known
        return known

    def _clues_in(self, pusch: Pusch, record: ProcessRecord, grant: Dci | Rar | None) -> int:
        """How a PUSCH compares with the stored block and with the grant. What is not known never differs."""
        pdu, prb, size, clues = pusch.pdu, pusch.prb, pusch.tbs, shows.SENT | record.seen
        if pdu is not UNSET:
            same = pdu == record.pdu
            old = same or pdu in self._pdus or pdu in self._older_pdus
            clues |= shows.NAMED_PDU | (0 if same else shows.OTHER_PDU) | (shows.OLD_PDU if old else 0)
            if self._unrecorded.any_msg3_pdu:
                clues |= shows.ANY_MSG3_PDU
            elif pdu != self.msg3_pdu and (old or self.msg3_pdu is not UNSET):
                clues |= shows.NOT_MSG3_PDU
        if prb is not None:
            if record.prb is not None:
                clues |= shows.ON_STORED_PRB if prb == record.prb else shows.OFF_STORED_PRB
            if grant is not None and grant.prb is not None:
                clues |= shows.ON_GRANTED_PRB if prb == grant.prb else shows.OFF_GRANTED_PRB
        if size is not None:
            if record.size is not None:
                clues |= shows.ON_STORED_SIZE if size == record.size else shows.OFF_STORED_SIZE
            if record.granted_size is not None:
                clues |= shows.ON_GRANTED_SIZE if size == record.granted_size else shows.OFF_GRANTED_SIZE
        return clues

    def commit(self, occasion: Occasion, pusch: Pusch | None, transition: Transition) -> None:
        """Move a process on by the transition that was weighed last."""
        process = occasion.process
        record: ProcessRecord = process.memory
        if (record.at_limit or record.due) and not occasion.member:
            self.close_feedback(occasion)
        if transition.granted is not False:
            self._take_up_grant(record, occasion, transition)
        if transition.at_limit or (pusch is None and process.state.full and not occasion.member):
            record.limit_steps.append((occasion.t, transition.at_limit))
        record.states = states = transition.states
        process.state = states.process
        if pusch is not None:
            self._note_pusch(record, occasion, pusch, transition)
        elif occasion.grant is not None or occasion.phich is not None:
            record.history.append((occasion.phich, occasion.grant))
        if record.due and pusch is None:
            record.due = PhichDue.MAYBE
        if transition.at_limit:
            self._reach_limit(occasion, pusch, transition)
        elif states.vague:
            self._age(occasion, pusch)
        if (process.state.full or record.at_limit or record.due) and not process.entity.asynchronous:
            self._scheduler.follow(occasion)

    def _take_up_grant(self, record: ProcessRecord, occasion: Occasion, transition: Transition) -> None:
        """Store a grant's PRBs and size, or forget them if the process may not have taken this grant."""
        grant = occasion.grant if transition.granted else None
        record.prb = None if grant is None else grant.prb
        # A RAR's grant counts as having the shift 0 (36.213 §9.1.2).
        record.dmrs = None if grant is None else getattr(grant, "dmrs", 0)
        record.flushed = False
        if record.crc is False and transition.new:
            self._obligations.abandoned(occasion)
        before = occasion.process.state
        if transition.new and (before.full or occasion.signal.ndi != before.ndi):
            record.stored_at = occasion.t
        if transition.new is not False:
            known = transition.granted and (transition.new or record.granted_size == record.size)
            record.size = record.granted_size if known else None

    def _note_pusch(self, record: ProcessRecord, occasion: Occasion, pusch: Pusch, done: Transition) -> None:
        """Count a PUSCH, and learn from it what was not known of the buffer."""
        record.history.append((occasion.phich, occasion.grant, pusch))
        if not occasion.member:
            self.counts[done.counted_as] += 1
        self.judged[done.judged] += 1
        record.seen = shows.FOLLOWS
        if self._at_enb:
            record.due, record.crc = PhichDue.YES, pusch.crc
        record.prb = record.prb or pusch.prb
        record.size = record.size or pusch.tbs
        if pusch.pdu != record.pdu and pusch.pdu is not UNSET:
            record.pdu = pusch.pdu
            self._pdus.add(pusch.pdu)
            if done.msg3:
                self.msg3_pdu = pusch.pdu
            elif done.msg3 is None:
                self._unrecorded.any_msg3_pdu = True
            if len(self._pdus) > PDUS_REMEMBERED:
                self._older_pdus, self._pdus = self._pdus, set()

    def _reach_limit(self, occasion: Occasion, pusch: Pusch | None, transition: Transition) -> None:
        """Count the PDU as dropped, or leave that until the feedback on its last transmission."""
        record, done = occasion.process.memory, transition.nearest.value
        record.flushed = True
        if pusch is not None or (occasion.member and done.feedback != Feedback.ACK):
            record.at_limit = True
        elif done.generated:
            self.counts["dropped"] += 1

    def _age(self, occasion: Occasion, pusch: Pusch | None) -> None:
        """End the vague states that only open points have kept alive for longer than any limit."""
        process, record = occasion.process, occasion.process.memory
        active = occasion.grant is not None or (pusch is not None and process.entity.size == 1)
        record.silent = 0 if active else record.silent + 1
        if record.silent > BEYOND_LIMITS:
            states = record.states.all
            self._set(process, (PossibleState(s.process.flushed()) if s.vague else s for s in states))

    def close_feedback(self, occasion: Occasion) -> None:
        """Settle the feedback on a process's last transmission."""
        record: ProcessRecord = occasion.process.memory
        known = occasion.phich is not None or "phich" not in self._unrecorded.unknown
        if record.at_limit and known and occasion.heard != Feedback.ACK and not occasion.no_phich:
            self.counts["dropped"] += 1
        if occasion.phich is None and record.due:
            self._obligations.feedback(occasion)
        record.at_limit, record.due = False, PhichDue.NO

    def _set(self, process: HarqProcess, states: Iterable[PossibleState]) -> None:
        process.memory.states = self._estimator.of(states)
        process.state = process.memory.states.process

    def _any_state(self, process: HarqProcess, msg3: bool = False) -> list[PossibleState]:
        """Every state that a process could be in at present. With `msg3`, random access may be going on."""
        scheduler, probes = self._scheduler, self._estimator.probes
        msg3 = (
            msg3
            or scheduler.random_access
            or self._unrecorded.random_access
            or "rar" in self._unrecorded.unknown
        )
        msg3 = msg3 or any(state.process.msg3 for state in process.memory.states.all)
        msg3 &= probes.any_grant_takes_msg3 or (process.entity is scheduler.msg3_entity and process.tb == 0)
        sps = scheduler.sps is not None and process.tb == process.entity.index == 0
        states = (state for state in probes.every_state if msg3 or not state.process.msg3)
        return self._with_overruns([s for s in states if sps or s.process.origin != Source.SPS_C_RNTI])

    def _with_overruns(self, states: list[PossibleState]) -> list[PossibleState]:
        return states + [state.overrun() for state in states if state.vague and self._limit_lowered]

    def widen(self, process: HarqProcess, msg3: bool = False) -> None:
        """Forget what was known of a process."""
        record: ProcessRecord = process.memory
        self._set(process, record.states.all + self._any_state(process, msg3))
        record.prb = record.size = record.dmrs = record.crc = process.spatial = None
        record.silent = record.seen = 0

    def change_limit(self, old: int, lower: bool) -> None:
        """Allow for a new maxHARQ-Tx. A PDU may keep the old one, and its count may not be known."""
        self._limit_lowered |= lower
        for process in self.processes:
            states = process.memory.states.all
            overrun = (state for state in states if state.vague == Vague.OVERRUN)
            within = [state.but(tx_nb=0)._replace(vague=Vague.AT_LEAST) for state in overrun]
            holding = (state for state in states if state.process.full and not state.old_limit)
            keeping = [state._replace(old_limit=old) for state in holding]
            self._set(process, self._with_overruns(states) + within + keeping)

    def interrupt(self, event: Event, cause: Interruption) -> None:
        """Put every process through an event from outside HARQ."""
        if ends_random_access(cause):
            self.msg3_pdu = UNSET
        for process in self.processes:
            record: ProcessRecord = process.memory
            if process.state.full and (clears_grants(cause) or process.state.msg3):
                record.history.append((event,))
            if clears_grants(cause):
                record.due = min(record.due, PhichDue.MAYBE)
            if clears_grants(cause) or not record.states.hides_msg3:
                record.states = self._estimator.all_interrupted(record.states, cause)
                process.state = record.states.process
        self.may_flush_msg3()

    def may_flush_msg3(self) -> None:
        """Let each Msg3 that the scheduler cannot see, and so has not left free, be flushed or not."""
        for process in (process for process in self.processes if process.memory.states.hides_msg3):
            flushed = self._estimator.all_interrupted(process.memory.states, Interruption.RANDOM_ACCESS_DONE)
            self._set(process, process.memory.states.all + flushed.all)

    def accept(
        self, occasion: Occasion, pusch: Pusch | None, states: list[PossibleState] | None = None
    ) -> None:
        """Move a process on without judging it: to `states`, or else to any state."""
        process = occasion.process
        record: ProcessRecord = process.memory
        if not occasion.member:
            self.close_feedback(occasion)
        if states is None:
            states = self._any_state(process) + self._as_the_model_goes(occasion)
        if any(state.process.msg3 for state in states + record.states.all):
            self._unrecorded.any_msg3_pdu = True
        record.prb = record.size = record.dmrs = record.crc = process.spatial = None
        record.seen = 0
        record.history.append((occasion.phich, occasion.grant, occasion.report, pusch))
        may_have_sent = pusch is not None or may_send(occasion) or (occasion.member > 0 and record.due)
        record.due = PhichDue.MAYBE if self._at_enb and may_have_sent else PhichDue.NO
        record.flushed, record.silent = False, record.silent if record.states.vague else 0
        self._set(process, (s._replace(name=PduName.ANYTHING) if s.process.full else s for s in states))
        if pusch is not None and not occasion.member:
            self.counts["unclassified"] += 1
        self._age(occasion, pusch)
        if (process.state.full or record.due) and not process.entity.asynchronous:
            self._scheduler.follow(occasion)

    def _as_the_model_goes(self, occasion: Occasion) -> list[PossibleState]:
        """The exact states of a process after an occasion, whatever was sent."""
        exact = [state for state in occasion.process.memory.states.all if not state.vague]
        setting = occasion.setting or occasion.process.entity.setting
        unseen = Observation(occasion.signal, occasion.heard, setting, shows.UNSEEN)
        return self._estimator.transition(self._estimator.of(exact), unseen).states.all if exact else []

    def recover(self, occasion: Occasion, pusch: Pusch | None, missed: Transition) -> None:
        """After a miss, keep both the states that the model reaches and those that the PUSCH suggests."""
        process, states = occasion.process, list(missed.states.all)
        # With no PDU named, a wrong RV for a grant may be a new block in place of the old, or the reverse.
        unnamed = occasion.grant is not None and not occasion.member and pusch and pusch.pdu is UNSET
        if missed.miss == "wrong-rv" and not unnamed and pusch and pusch.rv is not None:
            irv = self._estimator.probes.pointer_after(pusch.rv)
            states += [state.but(irv=irv) for state in states if state.process.full]
        elif missed.miss not in ("wrong-prb", "wrong-size", "wrong-rnti"):
            ndis = {state.process.ndi for state in states + process.memory.states.all}
            if missed.miss == "extra-pusch" and occasion.grant is None and pusch and not pusch.rv:
                # It looks like a new block, so the recording may have lost a grant with either NDI.
                ndis |= {0, 1}
            for state in self._any_state(process):
                if not state.process.full or occasion.member or state.process.awaiting == (pusch is not None):
                    states += [state.but(ndi=ndi) for ndi in ndis]
        process.memory.silent = 0
        self.judged[missed.judged] += pusch is not None
        self.accept(occasion, pusch, states)

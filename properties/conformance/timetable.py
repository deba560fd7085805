"""From the stimuli to the opportunities of each process, and to the inputs that `step` takes there."""

from collections import defaultdict
from dataclasses import replace as copied
from itertools import count

from msgspec.structs import replace

from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.lte.content import Coding
from harqcheck.model.lte.control import HEARD, Listening
from harqcheck.model.lte.features import laa
from harqcheck.model.lte.features import semi_persistent as sps
from harqcheck.model.lte.features.bl_ce import repetitions as ce
from harqcheck.model.lte.features.csi import CSI_TIMING
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.mac.entity import GRANT_PROCESSING
from harqcheck.model.lte.mac.state import Setting, Signal
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.terms import Claim, Fate, Feedback, Source
from harqcheck.properties.conformance.cells import Opportunity, ProcessId, ServingCell
from harqcheck.properties.conformance.configured_grant import SpsOccasions
from harqcheck.properties.conformance.contention import Contention
from harqcheck.properties.conformance.definitions import (
    builds_a_pdu,
    entry_of,
    in_bitmap,
    in_gap,
    is_uplink,
    setting_at_start,
    setting_from,
    signal_of,
    uplink_after,
)

LONGEST_PUSCH = 100_000
"""Subframes that repetitions may span. Only a patch that leaves them no subframe needs a bound."""


class Timetable:
    """Takes the stimuli in order of time, and hands out each subframe's opportunities."""

    def __init__(self, rules: Rules, config: Config) -> None:
        self.rules, self.config = rules, config
        self.cells = [ServingCell(rules, config, index) for index in range(len(config.cells))]
        self.msg3_cell = self.cells[0]
        if config.tti_bundling:
            self.msg3_cell = ServingCell(rules, replace(config, tti_bundling=False, e_harq_pattern=False), 0)
        self.contention = Contention(rules, config)
        self._setting = setting_at_start(config)
        self.booked: defaultdict[int, list[Opportunity]] = defaultdict(list)
        self._feedback: dict[tuple[int, int, int, int], Feedback] = {}
        self._two_step: dict[ev.Dci, bool] = {}
        """LAA grants that wait for a trigger B, and whether one has released them."""
        self._sps = config.sps and SpsOccasions(self.cells[0], config.sps)

    def take(self, event: ev.Event) -> None:
        """Take a stimulus of the subframe that `due` is asked for next."""
        self._setting = setting_from(event, self.config, self._setting)
        match event:
            case ev.Dci() if self._hears(event.t, event.rnti == "temp"):
                self._dci(event)
            case ev.TriggerB() if self._hears(event.t):
                self._trigger_b(event)
            case ev.Pdsch() | ev.Eimta() if self._hears(event.t):
                self.contention.take(event)
            case ev.ChannelBusy():
                self.contention.take(event)
            case ev.Phich():
                feedback = Feedback.ACK if event.ack else Feedback.NACK
                self._feedback[event.t, event.cell, event.i_phich, event.tb] = feedback
            case ev.Rar():
                self._rar(event)
            case ev.RaDone() | ev.MacReset() | ev.TaExpiry():
                self._interrupt(event)

    def due(self, t: int) -> list[Opportunity]:
        """The opportunities of subframe t."""
        self._book_configured_grant(t)
        due = self.booked.pop(t, [])
        for at in due:
            if at.csi_only and not self.rules.decide(GRANT_PROCESSING, self._setting_of(at.process.cell)):
                at.csi_only = None
        return due

    def inputs(self, at: Opportunity, due: list[Opportunity]) -> tuple[Feedback, Setting]:
        """The feedback decoded for one of the opportunities `due`, and its setting before collisions."""
        cell, phich, heard = at.process.cell, at.phich, Feedback.NONE
        if phich is not None and phich.answers < phich.t < phich.adjusts == at.t:
            heard = self._feedback.get((phich.t, cell.index, phich.i_phich, at.process.tb), heard)
        return heard, self._setting_of(cell)._replace(
            continues=at.member > 0,
            in_gap=in_gap(self.config, at.t),
            feedback_in_gap=phich is not None and in_gap(self.config, phich.t),
            no_phich=phich is not None and not phich.exists,
            csi_requested=any(other.csi or other.csi_only for other in due),
            other_pdu=any(other is not at and builds_a_pdu(other.signal) for other in due),
        )

    def _setting_of(self, cell: ServingCell) -> Setting:
        random_access = self._setting.random_access and cell.index == 0
        return self._setting._replace(
            bundling=cell.bundling,
            exempt_from_bundling=self.config.tti_bundling and not cell.bundling,
            asynchronous=cell.asynchronous,
            random_access=random_access,
        )

    def _hears(self, t: int, for_random_access: bool = False) -> bool:
        gap, sending = in_gap(self.config, t), False
        if self.config.ce and self.config.ce.half_duplex:
            self._book_configured_grant(t)
            sending = any(
                self.contention.is_clear(at) and (not gap or at.claim == Claim.MSG3) for at in self.booked[t]
            )
        return self.rules.decide(HEARD, Listening(gap, sending, for_random_access))

    def _book_configured_grant(self, t: int) -> None:
        occasions, has_data = self._sps, self._setting.has_data
        if occasions is None:
            return
        if t in occasions.commands and self.rules.decide(GRANT_PROCESSING, self._setting_of(self.cells[0])):
            occasions.obey(t, has_data)
        occasions.commands.pop(t, None)
        if occasions.grant is not None and (occasion := occasions.occasion(t)) is not None:
            used = not self._is_overridden(occasion)
            if used:
                self.book(occasion, occasions.grant.repetitions, occasions.grant.rv_index)
            occasions.recur(used, has_data)

    def _is_overridden(self, occasion: Opportunity) -> bool:
        """Whether MAC takes another grant for the subframe of an SPS occasion instead."""
        if occasion.process.cell.asynchronous:
            starting = (at for at in self.booked[occasion.t] if at.repetitions and at.member == 0)
            return any(
                self.contention.fate(occasion, at.claim, True) == Fate.NOT_DELIVERED for at in starting
            )
        at = self.opportunity(occasion.t, occasion.process)
        if at.signal.source != Source.NONE:
            at.signal = at.signal._replace(configured=True)
        return at.signal.source != Source.NONE

    def follow(self, at: Opportunity) -> None:
        """Book a full synchronous process's next subframe: in its bundle, or when its turn comes round."""
        cell = at.process.cell
        if at.member + 1 < cell.bundle_size:
            self.opportunity(uplink_after(cell.frame, at.t, 1), at.process).member = at.member + 1
        else:
            t = uplink_after(cell.frame, at.t, cell.processes - at.member)
            self.opportunity(t, at.process).phich = cell.phich_of(at.t)

    def opportunity(self, t: int, process: ProcessId) -> Opportunity:
        """The opportunity of a synchronous process in subframe t, which is booked if it was not."""
        for at in self.booked[t]:
            if at.process == process:
                return at
        self.booked[t].append(Opportunity(t, process))
        return self.booked[t][-1]

    def book(
        self, grant: Opportunity, repetitions: int | None = 1, rv_index: int = 0, delayed: bool = False
    ) -> None:
        """Book a grant. Synchronous HARQ has room for one in a subframe: Msg3's, or else the later."""
        if self.config.ce is not None:
            self._repeat(grant, repetitions or 1, rv_index, delayed)
            return
        at = self.opportunity(grant.t, grant.process)
        if at.claim != Claim.MSG3 or grant.claim == Claim.MSG3:
            at.signal, at.claim, at.granted_at = grant.signal, grant.claim, grant.granted_at
            at.prb, at.csi = grant.prb, grant.csi

    def _repeat(self, grant: Opportunity, repetitions: int, rv_index: int, delayed: bool) -> None:
        cell, decide = self.cells[0], self.rules.decide
        subframes: tuple[int, ...] = ()
        for t in range(grant.t, grant.t + LONGEST_PUSCH):
            uplink, valid = is_uplink(cell.frame, t), in_bitmap(self.config, t)
            if decide(ce.TAKES_REPETITION, ce.Candidate(uplink, valid, repetitions > 1, delayed, t % 10)):
                subframes += (t,)
            delayed = delayed and not (uplink and valid)
            if len(subframes) == repetitions:
                break
        for member, t in enumerate(subframes):
            first = subframes[0]
            facts = ce.Repetition(cell.facts.ce, cell.facts.tdd, first % 20, (t - first) % 80, rv_index)
            signal = (Signal() if member else grant.signal)._replace(rv=decide(ce.REPETITION_RV, facts))
            self.booked[t].append(copied(grant, t=t, signal=signal, member=member, repetitions=subframes))

    def _dci(self, dci: ev.Dci) -> None:
        cell = self.msg3_cell if dci.rnti == "temp" else self.cells[dci.cell]
        if dci.format not in ev.GRANT_FORMATS or not cell.decodes(dci, self._setting.random_access):
            return
        if cell.laa and not cell.has_control_region(dci.t):
            return
        if dci.trigger_a:
            self._two_step[dci] = False
        elif cell.laa:
            self._laa(dci, dci.t, laa.Trigger(False, dci.k or 0))
        elif subframes := cell.pusch_subframes(dci):
            change = self._sps.command(dci, subframes) if self._sps and dci.rnti == "sps" else sps.Change.KEPT
            for position, t in enumerate(subframes):
                self._licensed(cell, dci, t, position, change)

    def _licensed(self, cell: ServingCell, dci: ev.Dci, t: int, position: int, change: sps.Change) -> None:
        """Book one of the PUSCH that a DCI points to."""
        claim = Claim.MSG3 if dci.rnti == "temp" else Claim.GRANTED_PUSCH
        for tb in range(cell.configured.ul_mode):
            signal = signal_of(dci, 0 if dci.release else dci.ndi, tb)
            if not signal.disabled:
                stored, cleared = change == sps.Change.STORED, change == sps.Change.CLEARED
                signal = signal._replace(configured=stored, release=cleared)
            grant = Opportunity(t, cell.process_at(t, tb), signal, claim, dci.t, dci.prb)
            if not cell.asynchronous:
                self._synchronous(dci, grant)
            elif not signal.release:
                number = self.rules.decide(ASYNC_PROCESS, Numbered(False, dci.harq_id or 0, position))
                grant.process = ProcessId(cell, number)
                if self._sps and signal.configured:
                    grant.process = self._sps.process_at(t)
                grant.csi = dci.csi and position == 0
                self.book(grant, dci.repetitions, dci.rv_index)

    def _synchronous(self, dci: ev.Dci, grant: Opportunity) -> None:
        cell = grant.process.cell
        grant.csi = dci.csi and grant.t == dci.t + self.rules.decide(CSI_TIMING, cell.granted(dci))
        by_block = dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,)
        enabled = {tb: mcs for tb, mcs in enumerate(by_block) if mcs is not None}
        if dci.release or dci.prb is None:
            self.book(grant)
            return
        single = len(enabled) == 1 and (dci.layers or 1) == 1
        for tb, mcs in enabled.items():
            content = cell.content(Coding(mcs, dci.csi, dci.prb[1], dci.csi_cells > 1, single))
            if not content.block:
                # MAC sees no such grant, so it does not disable the other block either.
                if tb == grant.process.tb:
                    self.opportunity(grant.t, grant.process).csi_only = dci.prb
                return
            if tb == grant.process.tb:
                grant.signal = grant.signal._replace(rv=content.rv)
        self.book(grant)

    def _trigger_b(self, trigger: ev.TriggerB) -> None:
        least = self.config.cells[trigger.cell].min_l_plus_k
        for dci, released in self._two_step.items():
            if dci.cell == trigger.cell and trigger.t - dci.t <= laa.LONGEST_VALIDITY:
                validity = (8, 12, 16, 20).index(dci.v or 8)
                facts = laa.Trigger(True, dci.k or 0, trigger.t - dci.t, trigger.l, validity, least, released)
                self._two_step[dci] = self._laa(dci, trigger.t, facts) or released

    def _laa(self, dci: ev.Dci, t: int, trigger: laa.Trigger) -> bool:
        """Book the subframes of an LAA grant, if the DCI or trigger B in subframe t releases it."""
        cell, delay = self.cells[dci.cell], self.rules.decide(laa.LAA_TIMING, trigger)
        if delay <= 0:
            return False
        ndis = dci.ndi if dci.format.endswith("B") and isinstance(dci.ndi, tuple) else (dci.ndi,)
        # 36.213 §7.2.1: the last subframe carries the report, or of three or more the last but one.
        report = len(ndis) - 1 - (len(ndis) > 2)
        for position, ndi, at in zip(count(), ndis, count(t + delay)):
            number = self.rules.decide(ASYNC_PROCESS, Numbered(True, dci.harq_id or 0, position))
            for tb in range(cell.configured.ul_mode):
                signal = signal_of(dci, ndi, tb, entry_of(dci.rv, position))
                grant = Opportunity(
                    at, ProcessId(cell, number, tb), signal, Claim.GRANTED_PUSCH, dci.t, dci.prb
                )
                grant.csi = dci.csi and position == report
                if not signal.disabled:
                    self.booked[at].append(grant)
        return True

    def _rar(self, rar: ev.Rar) -> None:
        cell, repeated, delayed = self.msg3_cell, rar.repetitions > 1, rar.ul_delay == 1
        t = rar.t + self.rules.decide(MSG3_TIMING, Response(cell.facts, rar.t % 10, delayed, repeated))
        process = ProcessId(cell, 0) if cell.asynchronous else cell.process_at(t)
        signal = Signal(Source.RAR, contention_free=rar.contention_free, ccch=rar.ccch)
        grant = Opportunity(t, process, signal, Claim.MSG3, rar.t, rar.prb)
        if t > rar.t:
            self.book(grant, rar.repetitions, delayed=delayed and repeated)

    def _interrupt(self, event: ev.Event) -> None:
        """The end of random access cancels the grants for Msg3. A reset or an expiry cancels them all."""
        everything = not isinstance(event, ev.RaDone)
        if everything:
            self._two_step.clear()
            self._sps = self.config.sps and SpsOccasions(self.cells[0], self.config.sps)
        for opportunities in self.booked.values():
            for place, at in enumerate(opportunities):
                if everything or at.claim == Claim.MSG3:
                    opportunities[place] = Opportunity(at.t, at.process, member=at.member, phich=at.phich)

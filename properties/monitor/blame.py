"""Puts a wrong PUSCH into words, and finds the clause that it breaks."""

from typing import Any

from msgspec import UNSET
from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import brief
from harqcheck.model.format.events import Prb, Pusch, sfn_subframe
from harqcheck.model.lte.mac.step import Step
from harqcheck.model.lte.terms import SOURCES, Claim, Feedback, Request, Source
from harqcheck.model.ue.entities import HarqEntity, Occasion
from harqcheck.properties.monitor.estimator import Transition
from harqcheck.properties.monitor.ledger import Ledger
from harqcheck.properties.monitor.possible_states import PduName
from harqcheck.properties.monitor.process_record import ProcessRecord
from harqcheck.properties.monitor.verdict import Party, Violation

_RNTI_NAMES = {
    Source.C_RNTI: "C-RNTI",
    Source.SPS_C_RNTI: "SPS C-RNTI",
    Source.TEMPORARY_C_RNTI: "Temporary C-RNTI",
}
_PHY = "36.213 §8.0"
_OUTSIDE_MAC = {"size": "36.213 §8.6.2", "collision": _PHY}


def span(prb: Prb | None) -> str:
    """PRBs as engineers write them."""
    if prb is None:
        return "any PRBs"
    return f"PRB {prb[0]}" if prb[1] == 1 else f"PRBs {prb[0]}-{prb[0] + prb[1] - 1}"


def _expected(occasion: Occasion, transition: Transition, msg3_pdu: Any = UNSET) -> Pusch | None:
    """The PUSCH that the nearest state sends, as far as it is known."""
    done, process = transition.nearest.value, occasion.process
    record: ProcessRecord = process.memory
    if not done.on_air:
        return None
    if done.new:
        pdu, size = msg3_pdu if done.msg3 else UNSET, record.granted_size
    else:
        named = all(state.name == PduName.AS_BEFORE for state in record.states.all)
        pdu, size = record.pdu if named else UNSET, record.size
    prb = occasion.prb if done.granted or process.entity.asynchronous else record.prb
    harq_id = process.number if process.entity.asynchronous else None
    return Pusch(occasion.t, process.entity.index, pdu, done.rv, prb, process.tb, occasion.csi, harq_id, size)


class Blame:
    """Reports faults in PUSCH. Seen from the eNB, a PUSCH is what it expected, and the fault is its own."""

    def __init__(self, edition: Edition, ledger: Ledger, party: Party) -> None:
        self._edition, self.ledger, self._party = edition, ledger, party
        self.has = "the eNB expects" if party == "enb" else "the UE sent"
        self.lacks = "the eNB expects no PUSCH" if party == "enb" else "no PUSCH was sent"
        self.lapse: int | None = None
        """The report on missed SPS occasions, while no PUSCH has come since."""

    def report(
        self,
        occasion: Occasion,
        kind: str,
        clause: str,
        message: str,
        wanted: Pusch | None,
        seen: Pusch | None,
    ) -> int:
        """Report a fault in an occasion's PUSCH. A run of repetitions gets one report of a kind."""
        record: ProcessRecord = occasion.process.memory
        repeated, last_kind, index = record.last_fault
        if repeated is not None and (repeated, last_kind) == (occasion.repeated_pusch, kind):
            self.ledger.repeat(index)
            return index
        history = record.events(occasion.phich, occasion.grant, occasion.report)
        line = self.ledger.line_of(seen or (history[-1] if history else None))
        place = occasion.t, occasion.process.entity.index
        index = self.ledger.report(
            Violation(
                *place,
                self._party,
                kind,
                clause,
                message,
                line,
                wanted,
                seen,
                history,
                0,
                record.steps_since(history),
            )
        )
        record.last_fault = occasion.repeated_pusch, kind, index
        return index

    def extra(self, pusch: Pusch, why: str, clause: str) -> None:
        """Report a PUSCH that belongs to no process."""
        message, line = f"{self.has} a PUSCH, but {why}", self.ledger.line_of(pusch)
        violation = Violation(pusch.t, pusch.cell, self._party, "extra-pusch", clause, message, line)
        self.ledger.report(violation._replace(observed=pusch, history=self.ledger.before(pusch)))

    def stray(self, pusch: Pusch, entity: HarqEntity, taken: bool) -> None:
        """Report a block that no occasion is left for. With `taken`, another PUSCH has the occasion."""
        if pusch.tb >= entity.blocks:
            self.extra(pusch, "uplink mode 1 has no second block", _PHY)
        elif not entity.is_uplink(pusch.t):
            self.extra(pusch, "this is no uplink subframe", "36.211 Table 4.2-2")
        elif taken:
            self.extra(pusch, "the subframe has another PUSCH for that block", "36.321 §5.4.2.1")
        else:
            self.extra(pusch, "no grant points at this subframe", _PHY)

    def wrong_field(self, occasion: Occasion, seen: Pusch, transition: Transition, misnumbered: bool) -> None:
        """Report a wrong process number, or else a wrong CSI report."""
        kind, clause, what = "wrong-csi", "36.213 §7.2.1", "no CSI report, but the grant asks for one"
        if misnumbered:
            kind, clause = "wrong-process", _PHY
            what = f"process {seen.harq_id}, but the grant is for process {occasion.process.number}"
        elif seen.csi:
            what = "a CSI report that no grant asks for here"
        self.report(occasion, kind, clause, f"{self.has} {what}", _expected(occasion, transition), seen)

    def judge_precoding(self, occasion: Occasion, seen: Pusch, layers: int, precoder: int) -> None:
        """Report a PUSCH that shows other layers or another precoder than these."""
        if seen.layers not in (None, layers) or seen.precoder not in (None, precoder):
            message = (
                f"{self.has} layers={seen.layers} and precoder={seen.precoder}, not {layers} and {precoder}"
            )
            wanted = replace(seen, layers=layers, precoder=precoder)
            self.report(occasion, "wrong-precoding", _PHY, message, wanted, seen)

    def miss(self, occasion: Occasion, seen: Pusch | None, missed: Transition, msg3_pdu: Any) -> None:
        """Report what no state of a process explains."""
        assert missed.miss is not None
        lapsed = seen is None and occasion.claim == Claim.CONFIGURED_PUSCH
        if lapsed and self.lapse is not None:
            self.ledger.repeat(self.lapse, not occasion.member)
            return
        wanted, (done, rulings, _) = _expected(occasion, missed, msg3_pdu), missed.nearest
        decision, message = self._describe(missed.miss, occasion, done, wanted or Pusch(occasion.t), seen)
        fired = {name for ruling in rulings if ruling.decision.id == decision for name in ruling.clauses}
        cited = (f"{clause.cite} ({clause.id})" for clause in self._edition.clauses if clause.id in fired)
        clause = next(cited, _OUTSIDE_MAC.get(decision, "36.321 §5.4.2.2"))
        index = self.report(occasion, missed.miss, clause, message, wanted, seen)
        if lapsed:
            self.lapse = index

    def _describe(
        self, miss: str, occasion: Occasion, done: Step, wanted: Pusch, seen: Pusch | None
    ) -> tuple[str, str]:
        """The decision behind a miss, and a sentence on it."""
        has, what = self.has, _what(occasion, done)
        if seen is None:
            decision = "entity" if done.granted or occasion.repeated_pusch is not None else "generate"
            return decision, f"{self.lacks}, but {_cause(occasion, done)} asks for {what}"
        if miss == "extra-pusch":
            decision, why = _silence(occasion, done)
            return decision, f"{has} a PUSCH, but {why}"
        if miss == "wrong-pdu" and done.new and wanted.pdu is UNSET:
            cause = _cause(occasion, done)
            return "entity", f"{has} the old PDU {brief(seen.pdu)}, but {cause} asks for a new one"
        if miss == "wrong-pdu":
            return "entity", f"{has} PDU {brief(seen.pdu)}, but {what} carries the PDU in the buffer"
        if miss == "wrong-rv":
            decision = "update" if done.granted and not occasion.process.entity.asynchronous else "version"
            return decision, f"{has} RV {seen.rv}, but {what} here has RV {done.rv}"
        if miss == "wrong-count":
            return "update", f"CURRENT_TX_NB is {seen.tx_nb}, but {what} here makes it {done.tx_nb}"
        if miss == "wrong-prb":
            return "update", f"{has} {span(seen.prb)}, but {what} here takes {span(wanted.prb)}"
        if miss == "wrong-size":
            return "size", f"{has} {seen.tbs} bytes, but {what} here has {wanted.tbs}"
        used, right = _RNTI_NAMES[SOURCES[seen.rnti or "c"]], _RNTI_NAMES.get(done.rnti, "other RNTI")
        return "scrambling", f"{has} a PUSCH scrambled by the {used}, not the {right}"


def _what(occasion: Occasion, done: Step) -> str:
    if occasion.member:
        return f"{'repetition' if occasion.repeated_pusch else 'bundle member'} {occasion.member + 1}"
    if done.new and done.msg3:
        return "Msg3"
    if done.new:
        return "the SPS PUSCH" if occasion.signal.configured else "a new transmission"
    return f"{'an adaptive' if done.request == Request.ADAPTIVE else 'a non-adaptive'} retransmission"


def _cause(occasion: Occasion, done: Step) -> str:
    if occasion.grant is not None and (done.granted or occasion.repeated_pusch):
        configured = occasion.claim == Claim.CONFIGURED_PUSCH
        return f"the {'configured grant from' if configured else 'grant in'} {sfn_subframe(occasion.grant.t)}"
    if occasion.member:
        return "the bundle"
    if occasion.phich is not None and not occasion.phich.ack:
        return f"the NACK in {sfn_subframe(occasion.phich.t)}"
    return "the lack of an ACK"


def _silence(occasion: Occasion, done: Step) -> tuple[str, str]:
    """The decision that keeps a process silent, and why."""
    if not done.processed and occasion.grant is not None:
        return "grant-processing", "MAC does not act on grants at this time"
    if done.sent:
        return "collision", "the physical layer must drop it in this subframe"
    if occasion.setting is not None and occasion.setting.in_gap and (done.process.full or done.at_limit):
        return "send" if done.generated else "generate", "this subframe is in a measurement gap"
    if done.generated:
        why = "the DCI disables this block" if occasion.signal.disabled else "Msg3 takes this subframe"
        return "send", why
    if done.request == Request.NON_ADAPTIVE and done.feedback != Feedback.NACK:
        return "generate", "the last feedback counts as ACK, and no grant resumes the process"
    if done.request == Request.FLUSH:
        return "assembly", "the UE has no data to send"
    if occasion.process.memory.flushed:
        return "limit", "the buffer was flushed at the limit of transmissions, and there is no new grant"
    return "entity", "there is no grant, and nothing in this process's buffer"

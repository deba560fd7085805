"""Puts a miss into words, and finds the clause that it breaks."""

from harqcheck.model.edition import Edition
from harqcheck.model.events import Prb, Pusch, sfn_subframe
from harqcheck.model.lanes import Slot
from harqcheck.model.rules import Explained, Ruling
from harqcheck.model.step import Step
from harqcheck.model.terms import SOURCES, Feedback, Request, Source

_RNTI_NAMES = {
    Source.C_RNTI: "C-RNTI",
    Source.SPS_C_RNTI: "SPS C-RNTI",
    Source.TEMPORARY_C_RNTI: "Temporary C-RNTI",
}
MISSED_DCI = "; a DCI that the UE missed can also cause this"


def cited(
    edition: Edition, rulings: tuple[Ruling, ...], decision: str, otherwise: str = "36.321 §5.4.2.2"
) -> str:
    """The clause that settled a decision, as the specification and as the model name it."""
    settled = {name for ruling in rulings if ruling.decision.id == decision for name in ruling.clauses}
    return next((f"{c.cite} ({c.id})" for c in edition.clauses if c.id in settled), otherwise)


def span(prb: Prb | None) -> str:
    """PRBs as engineers write them."""
    if prb is None:
        return "any PRBs"
    return f"PRB {prb[0]}" if prb[1] == 1 else f"PRBs {prb[0]}-{prb[0] + prb[1] - 1}"


def _what(slot: Slot, done: Step) -> str:
    if slot.member:
        return f"{'repetition' if slot.burst else 'bundle member'} {slot.member + 1}"
    if done.new:
        return "Msg3" if done.msg3 else "the SPS PUSCH" if slot.signal.configured else "a new transmission"
    return (
        "an adaptive retransmission" if done.request == Request.ADAPTIVE else "a non-adaptive retransmission"
    )


def _cause(slot: Slot, done: Step) -> str:
    if slot.grant is not None and (done.granted or slot.burst):
        name = "configured grant from" if slot.signal.configured else "grant in"
        return f"the {name} {sfn_subframe(slot.grant.t)}"
    if slot.member:
        return "the bundle"
    if slot.phich is not None:
        return f"the NACK in {sfn_subframe(slot.phich.t)}"
    return "the lack of an ACK"


def _silence(slot: Slot, done: Step, flushed_at_limit: bool) -> tuple[str, str]:
    """The decision that keeps a process silent, and why."""
    if done.sent:
        return "collision", "the physical layer must drop it in this subframe"
    if slot.setting is not None and slot.setting.in_gap and done.process.full:
        return "send" if done.generated else "generate", "this subframe is in a measurement gap"
    if done.generated:
        return "send", "the DCI disables this block" if slot.signal.disabled else "Msg3 takes this subframe"
    if done.request == Request.NON_ADAPTIVE and done.feedback != Feedback.NACK:
        return "generate", "the last feedback counts as ACK, and no grant resumes the process"
    if done.request == Request.FLUSH:
        return "entity", "the UE has no data to send"
    if flushed_at_limit:
        return "limit", "the buffer was flushed at the limit of transmissions, and there is no new grant"
    return "entity", "there is no grant, and nothing in this process's buffer"


def describe(
    miss: str,
    slot: Slot,
    nearest: Explained[Step],
    wanted: Pusch,
    seen: Pusch | None,
    enb: bool,
    flushed: bool,
) -> tuple[str, str]:
    """The decision behind a miss, and a sentence on it. With `enb`, `seen` is what the eNB expected."""
    done = nearest.value
    what = _what(slot, done)
    if seen is None:
        lack = "the eNB expects no PUSCH" if enb else "no PUSCH was sent"
        granted = done.granted or slot.burst is not None
        return "entity" if granted else "generate", f"{lack}, but {_cause(slot, done)} asks for {what}"
    has = "the eNB expects" if enb else "the UE sent"
    if miss == "extra-pusch":
        decision, why = _silence(slot, done, flushed)
        return decision, f"{has} a PUSCH, but {why}"
    if miss == "wrong-pdu":
        if done.new and not isinstance(wanted.pdu, int | float | str):
            return "entity", f"{has} the old PDU {seen.pdu!r}, but {_cause(slot, done)} asks for a new one"
        return "entity", f"{has} PDU {seen.pdu!r}, but {what} carries the PDU in the buffer"
    if miss == "wrong-rv":
        decision = "update" if done.granted and not slot.seat.lane.asynchronous else "version"
        return decision, f"{has} RV {seen.rv}, but {what} here has RV {done.rv}"
    if miss == "wrong-count":
        return "update", f"CURRENT_TX_NB is {seen.tx_nb}, but {what} here makes it {done.tx_nb}"
    if miss == "wrong-prb":
        return "update", f"{has} {span(seen.prb)}, but {what} here takes {span(wanted.prb)}"
    if miss == "wrong-size":
        return "size", f"{has} {seen.tbs} bytes, but {what} here has {wanted.tbs}"
    used, right = _RNTI_NAMES[SOURCES[seen.rnti or "c"]], _RNTI_NAMES.get(done.rnti, "other RNTI")
    return "scrambling", f"{has} a PUSCH scrambled by the {used}, not the {right}"

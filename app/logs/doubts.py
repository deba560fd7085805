"""What else than a fault could lie behind a violation, and what fault behind an inferred value."""

from collections.abc import Collection, Iterator

from harqcheck.model.format.events import Pusch
from harqcheck.properties.monitor.verdict import Verdict, Violation

_LOST = {
    "missing-pusch": "this PUSCH",
    "stray-phich": "the PUSCH that this answers",
    "missing-phich": "this PHICH",
}
_FROM_A_GRANT = ("extra-pusch", "wrong-rv", "wrong-prb", "wrong-size", "wrong-pdu", "wrong-count")


def with_doubts(verdict: Verdict, may_lose_lines: bool, unstated: Collection[str]) -> Verdict:
    """The verdict with each violation's doubt. `unstated` has the keys that no log or user has given."""
    has_gaps = any(stretch.config.gap for stretch in verdict.stretches)
    doubted = []
    for violation in verdict.violations:
        sentences = []
        if may_lose_lines and (lost := _lost_line(violation)):
            sentences.append(f"The log would look the same if it had lost the line of {lost}.")
        if keys := " or ".join(key for key in _changed_keys(violation, has_gaps) if key in unstated):
            sentences.append(
                f"RRC may have changed {keys} with too little effect to be inferred; --set rules that out."
            )
        doubted.append(violation._replace(doubt=" ".join(sentences) or None))
    return verdict._replace(violations=tuple(doubted), warnings=(*verdict.warnings, *_excuses(verdict)))


def _excuses(verdict: Verdict) -> Iterator[Violation]:
    """A warning for each inferred value under which a UE that fails to send looks just like a good one."""
    for each in verdict.inferred:
        first = each.first
        if not each.taken or first.party != "ue" or first.kind != "missing-pusch":
            continue
        if each.key == "max_harq_tx" and each.since is not None:
            fault = "begins to give up early"
        elif each.key == "max_harq_tx" and each.value == "1":
            fault = "never retransmits"
        elif each.key == "skip_uplink_tx_dynamic":
            fault = "ignores grants"
        else:
            continue
        message = (
            f"a UE that {fault} would look the same as {each.key} = {each.value}, which is only inferred; "
            "give the real value with --set"
        )
        yield first._replace(kind="excused-silence", message=message, repeats=max(each.explains - 1, 0))


def _is_past_the_limit(violation: Violation) -> bool:
    return any(step.flushed for step in violation.limit_steps[-1:])


def _lost_line(violation: Violation) -> str | None:
    if violation.kind == "missing-pusch" and violation.history and isinstance(violation.history[-1], Pusch):
        return "this PUSCH, or of an ACK before it"
    if violation.kind not in _FROM_A_GRANT or violation.granted or violation.observed is None:
        return _LOST.get(violation.kind)
    # Only a new block, which has RV 0, can follow a flush or have another size or PDU.
    needs_a_new_block = violation.kind in ("wrong-size", "wrong-pdu") or _is_past_the_limit(violation)
    return None if needs_a_new_block and violation.observed.rv else "a grant for this PUSCH"


def _changed_keys(violation: Violation, has_gaps: bool) -> list[str]:
    if violation.kind == "missing-pusch":
        return ["gap"] if violation.granted else ["gap", "max_harq_tx"]
    if violation.kind == "extra-pusch":
        # A gap that is not known may have put off a retransmission, and a wrong one may bar any PUSCH.
        resends = violation.observed is not None and bool(violation.observed.rv)
        return ["gap"] * (has_gaps or resends) + ["max_harq_tx"] * _is_past_the_limit(violation)
    return ["gap"] if violation.kind == "missing-phich" else []

"""Departures and circumstances in words."""

import re
from collections.abc import Iterable

from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.fuzz.triage.departures import CELL, CONFIG, Condition, Departure, Value
from harqcheck.fuzz.triage.symptoms import ONCE_RIGHT, PAST_WRAP, WRAP
from harqcheck.model.core import feature
from harqcheck.model.core.clause import CLAUSES, DECISIONS
from harqcheck.model.core.table import TABLES, Key, Table

WELL_KNOWN = {
    "update.non-adaptive/tx_nb-kept/process.feedback=ack": "does not count a suspended occasion",
    "update.non-adaptive/tx_nb-kept/setting.in_gap": "does not count an occasion in a measurement gap",
    "update.adaptive/tx_nb-kept": "does not count an adaptive retransmission",
    "update.adaptive/tx_nb-is-0": "starts counting afresh at an adaptive retransmission",
    "update.adaptive/irv-kept": "ignores the RV that an adaptive retransmission's grant signals",
    "update.adaptive/irv-kept/signal.rv=0": "goes on with the RV sequence where a grant signals RV 0",
    "update.new/full-kept": "sends nothing on a grant for an empty buffer",
    "update.new/irv-kept": "does not start a new block at RV 0",
    "update.new/tx_nb-kept": "does not zero CURRENT_TX_NB for a new block",
    "version.sequence/irv-kept/request=adaptive": "does not step the RV after an adaptive retransmission",
    "limit.at-limit/is-false": "never flushes a buffer at the limit of transmissions",
    "limit.at-limit/is-false/not-process.msg3": "never flushes a buffer at maxHARQ-Tx",
    "limit.at-limit/is-false/process.msg3": "never flushes Msg3 at maxHARQ-Msg3Tx",
    "limit/reads-setting.msg3_limit-as-setting.limit": "holds Msg3 to maxHARQ-Tx, not to maxHARQ-Msg3Tx",
    "limit/reads-setting.limit-plus-1": "allows one transmission more than maxHARQ-Tx",
    "limit/reads-setting.limit-minus-1": "allows one transmission fewer than maxHARQ-Tx",
    "feedback.nack/is-ack/heard=none": "takes an undecoded PHICH for an ACK",
    "feedback.in-gap/is-nack": "does not take feedback in a measurement gap for an ACK",
    "generate.on-nack/is-true": "retransmits after an ACK",
    "grant-timing.both-bits/second-is-0": "sends only the first PUSCH when both UL index bits are set",
    "interruption.random-access-done/kept": "does not flush Msg3 when random access ends",
    "interruption.alignment-expiry/kept": "does not flush its buffers when timing alignment expires",
    "sps-period.tdd/omitted": "does not round the SPS interval down to whole frames in TDD",
    "sps-period/reads-interval-plus-9/cell.duplex=tdd": "rounds the SPS interval up to whole frames in TDD",
    "heard.in-gap/is-true": "acts on control messages in a measurement gap",
}
"""Faults that stacks are known for, by id. They are found like any other, and win where two fit as well."""

_LETTERS = {"8-2": "k", "8-2a": "l", "9.1.2-1": "k_PHICH", "6.9-1": "m_i", "rv": "RV"}
_OUTCOMES = {
    "grant-timing": "the delay from DCI to PUSCH",
    "retransmission-timing": "the delay from PHICH to retransmission",
    "msg3-timing": "the delay from RAR to Msg3",
    "laa-timing": "the delay to the PUSCH",
    "feedback": "HARQ_FEEDBACK",
    "entity": "the HARQ entity's request",
    "reception": "the grant as MAC passes it on",
    "update": "the process",
    "interruption": "the process",
    "bundle-size": "the size of a bundle",
    "process-count": "the number of processes",
    "sps-period": "the time to the next SPS occasion",
    "repetition-rv": "the RV",
    "collision": "the PUSCH's fate",
}
_YES_AND_NO = {
    "send": ("sends a transmission", "holds a transmission back"),
    "generate": ("generates a transmission", "generates no transmission"),
    "limit": ("flushes the buffer", "does not flush the buffer"),
    "heard": ("hears a control message", "does not hear a control message"),
    "decoded": ("decodes a DCI", "does not decode a DCI"),
    "carries-grant": ("takes a grant", "ignores a grant"),
    "phich-exists": ("expects a PHICH", "expects no PHICH"),
    "assembly": ("builds a PDU", "builds no PDU"),
}
_NAMES = {
    "tx_nb": "CURRENT_TX_NB",
    "irv": "CURRENT_IRV",
    "feedback": "HARQ_FEEDBACK",
    "rv": "the RV",
    "ndi": "the stored NDI",
    "first": "the delay from DCI to PUSCH",
    "second": "the delay from DCI to the second PUSCH",
    "delay": "the delay from PUSCH to PHICH",
    "heard": "the PHICH",
    "request": "the request",
    "reference": "the TDD configuration",
    "cell.config": "the TDD configuration",
    "config.tdd_config": "the TDD configuration",
    "subframe": "the subframe",
    "half_frame_subframe": "the subframe of the half-frame",
    "i_phich": "I_PHICH",
    "mcs": "I_MCS",
    "prbs": "the number of PRBs",
    "signal.rv": "the signalled RV",
    "signal.ndi": "the grant's NDI",
    "signal.source": "the grant's address",
    "process.origin": "the first transmission's RNTI",
    "interval": "the SPS interval",
    "limit": "the limit",
    "setting.limit": "maxHARQ-Tx",
    "setting.msg3_limit": "maxHARQ-Msg3Tx",
}
_FLAGS = {
    "process.msg3": "the PDU is Msg3",
    "process.full": "the buffer is full",
    "process.awaiting": "feedback is due",
    "process.after_sps": "the last grant was an SPS one",
    "process.used": "the process has been used",
    "signal.configured": "the subframe is an SPS occasion",
    "setting.in_gap": "the subframe is in a measurement gap",
    "setting.feedback_in_gap": "the feedback is in a measurement gap",
    "setting.continues": "the subframe is a later one of a bundle",
    "setting.bundling": "bundling is on",
    "setting.asynchronous": "HARQ is asynchronous",
    "setting.random_access": "random access is going on",
    "new": "the transmission is new",
    "resending": "the transmission is a retransmission",
    "msb": "the UL index's MSB is set",
    "lsb": "the UL index's LSB is set",
    "ul_delay": "UL delay is set",
}
_TESTS = {"=": "is", "!=": "is not", ">=": "is at least", "<=": "is at most"}
_IN_CAPITALS = ("ack", "nack", "rar", "c_rnti", "sps_c_rnti", "fdd", "tdd", "laa")


def departure_in_words(departure: Departure) -> str:
    """What a target with this departure does, and where the text says otherwise."""
    if departure.change == "cell":
        return f"the UE has {_in_place_of(*departure.cell, departure.value)}"
    cite = citation(departure)
    if departure.id in WELL_KNOWN:
        return f"the UE {WELL_KNOWN[departure.id]} ({cite})"
    cells = [str(each.value) for each in departure.when if each.fact == CELL]
    others = [each for each in departure.when if each.fact != CELL]
    when = f" when {' and '.join(map(_condition, others))}" if others else ""
    if cells and departure.change in ("is", "plus") and departure.field in ("first", "delay", ""):
        name, key = Departure(cells[0], "cell").cell
        if name in _LETTERS and type(departure.value) is int:
            value = departure.value + (_table(name)[key] if departure.change == "plus" else 0)
            return f"the UE has {_in_place_of(name, key, value)}{when} ({departure.rule})"
    place = "".join(f" at {_cell(*Departure(cell, 'cell').cell)}" for cell in cells)
    return f"the UE {_change(departure)}{place}{when} ({cite}, {departure.rule})"


def citation(departure: Departure) -> str:
    """The part of the specification that a departure is from."""
    if departure.change == "cell":
        return _table(departure.cell[0]).cite
    own = (c for c in CLAUSES.values() if departure.rule in (c.id, c.decision.id))
    return next((clause.cite for clause in own), "the patch")


def needs_in_words(circumstances: Iterable[str]) -> str:
    """The circumstances that a shrunk failure still has."""
    left, highest = set(circumstances), dict[str, int]()
    if ONCE_RIGHT in left:
        return f"it is like a known fault, but shows on {ONCE_RIGHT}"
    for each in sorted(left):
        if rung := re.fullmatch(r"at least (\d+) (.*)", each):
            highest[rung[2]] = max(highest.get(rung[2], 0), int(rung[1]))
            left.remove(each)
    left -= {each.removesuffix(" as the last") for each in left if each.endswith(" as the last")}
    if any(each.startswith("TDD configuration") for each in left):
        left.discard("tdd")
    needs = [feature.FEATURES[name].label if name in FEATURES else name for name in sorted(left - {WRAP})]
    needs += [f"at least {number} {what}" for what, number in highest.items()]
    if WRAP in left:
        needs = [each for each in needs if each != PAST_WRAP]
        return "it fails only across the SFN wrap" + (f", with {_listed(needs)}" if needs else "")
    return f"it needs {_listed(needs)}" if needs else "it needs nothing in particular"


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _table(name: str) -> Table:
    return next(table for table, _ in reversed(TABLES) if table.name == name)


def _cell(name: str, key: Key) -> str:
    table = _table(name)
    return f"{table.cite} ({', '.join(f'{axis} {part}' for axis, part in zip(table.axes, key, strict=True))})"


def _in_place_of(name: str, key: Key, value: object) -> str:
    table, letter = _table(name), _LETTERS.get(name)
    own = f"no {letter or 'entry'}" if value == table.blank else f"{letter} = {value}" if letter else value
    return f"{own} where {_cell(name, key)} has {table[key]}"


def _change(departure: Departure) -> str:
    decision, field, value = departure.decision or "", departure.field, departure.value
    question = DECISIONS[decision].question
    if departure.change == "omitted":
        clause = CLAUSES.get(departure.rule)
        return f'lacks the rule "{clause.summary.rstrip(".")}"' if clause else "lacks a rule"
    if departure.change.startswith("reads"):
        if departure.value is False and field in _FLAGS:
            return f'ignores that {_FLAGS[field]}, in deciding "{question}"'
        return f'decides "{question}" as if {_misreading(departure)}'
    if isinstance(value, bool) and not field:
        answers = _YES_AND_NO.get(decision) or (f'answers yes to "{question}"', f'answers no to "{question}"')
        return answers[not value]
    what = _name(field) if field else _OUTCOMES.get(decision, f'the answer to "{question}"')
    if departure.change == "kept":
        return f"leaves {what} as it was"
    if departure.change == "plus" and isinstance(value, int):
        return f"has {what} {abs(value)} too {'high' if value > 0 else 'low'}"
    return f"takes {what} to be {_value(value)}"


def _misreading(departure: Departure) -> str:
    value = departure.value
    assert value is not None
    if departure.change == "reads":
        return _condition(Condition(departure.field, "=", value))
    if departure.change == "reads-as":
        return f"{_name(departure.field)} is {_name(str(value))}"
    return f"{_name(departure.field)} is {abs(int(value))} {'higher' if int(value) > 0 else 'lower'}"


def _condition(condition: Condition) -> str:
    fact, value = condition.fact, condition.value
    if (fact, value) == ("heard", "none"):
        return "no PHICH was decoded" if condition.test == "=" else "a PHICH was decoded"
    if not isinstance(value, bool):
        return f"{_name(fact)} {_TESTS[condition.test]} {_value(value)}"
    used = feature.FEATURES.get(fact.removeprefix(CONFIG)) if fact.startswith(CONFIG) else None
    said = f"the UE is configured with {used.label}" if used else _FLAGS.get(fact, f"`{fact}` is set")
    return said if value else re.sub(r"\b(is|has|was)\b", r"\1 not", said, count=1)


def _name(fact: str) -> str:
    return _NAMES.get(fact) or _NAMES.get(fact.removeprefix("process.")) or f"`{fact}`"


def _value(value: Value | None) -> str:
    text = str(value).lower()
    return (
        text.upper().replace("_", "-")
        if text in _IN_CAPITALS
        else text.replace("non_", "non-").replace("_", " ")
    )

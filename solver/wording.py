"""Outcomes and clauses in plain words. The clauses are our paraphrases, so none stands in quotation marks."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from harqcheck.model.core.clause import Clause
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Pusch
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.terms import in_words


def outcome_in_words(outcome: Any) -> str:
    """What a decision came to."""
    if isinstance(outcome, bool):
        return "yes" if outcome else "no"
    if isinstance(outcome, IntEnum):
        return in_words(outcome)
    if isinstance(outcome, Process):
        return (
            f"CURRENT_TX_NB {outcome.tx_nb} and CURRENT_IRV {outcome.irv}"
            if outcome.full
            else "an empty buffer"
        )
    if isinstance(outcome, tuple):
        return listed(f"{name} {outcome_in_words(value)}" for name, value in outcome._asdict().items())  # type: ignore[attr-defined]
    return str(outcome)


def answer_in_words(ruling: Ruling, outcome: Any) -> str:
    """An outcome for a ruling's facts, as a part of a sentence."""
    decision = ruling.decision
    if decision.answer is not None:
        return decision.answer(ruling.facts, outcome)
    if isinstance(outcome, bool):
        return f"the answer is {outcome_in_words(outcome)}"
    return f"the outcome is {outcome_in_words(outcome)}"


def clauses_named(edition: Edition, ids: Iterable[str]) -> list[Clause]:
    """An edition's clauses of these ids, decision by decision."""
    wanted = list(ids)
    decisions = dict.fromkeys(name.partition(".")[0] for name in wanted)
    return [clause for decision in decisions for clause in edition.in_force[decision] if clause.id in wanted]


def quoted(clause: Clause) -> str:
    """What a clause requires, with its citation, as a sentence."""
    return f"By {clause.cite}, {continued(clause.summary or f'the clause {clause.id} applies.')}"


def cited(statement: str, cite: str) -> str:
    """A sentence with its source, if it has one."""
    return f"{statement.rstrip('.')} ({cite})." if cite else statement


def answers(edition: Edition, ruling: Ruling, ids: Iterable[str]) -> str:
    """What each of some clauses requires, and what that means for a ruling's facts."""
    return " ".join(
        f"{quoted(clause)} Here that means that "
        f"{answer_in_words(ruling, clause.rule(ruling.facts, Tables(edition.tables)))}."
        for clause in clauses_named(edition, ids)
    )


def pusch_in_words(sent: Iterable[Pusch], prb: bool = False) -> str:
    """What a UE sends in a subframe."""
    return " and ".join(_block_in_words(pusch, prb) for pusch in sent) or "nothing"


def _block_in_words(pusch: Pusch, prb: bool) -> str:
    if pusch.pdu is None:
        return "a CSI report alone"
    words = f"PDU {pusch.pdu} with RV {pusch.rv}"
    if prb and pusch.prb:
        words += f" from PRB {pusch.prb[0]}"
    if pusch.layers:
        words += f" on {counted(pusch.layers, 'layer')} with precoder {pusch.precoder}"
    return words


def counted(count: int, noun: str, plural: str = "") -> str:
    """A number with its noun."""
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[str]) -> str:
    """Some things, each named once, with commas and an "and"."""
    *others, last = list(dict.fromkeys(items)) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def sentence(text: str) -> str:
    """With a capital first letter."""
    return text[:1].upper() + text[1:]


def continued(text: str) -> str:
    """A sentence as the later part of another. A name such as MAC, Msg3 or Table 8-2 keeps its capital."""
    first = text.partition(" ")[0].rstrip(",")
    is_a_word = first == "A" or (first.isalpha() and first[1:].islower() and first != "Table")
    return text[:1].lower() + text[1:] if is_a_word else text

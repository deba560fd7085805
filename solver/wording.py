"""Outcomes and clauses in plain words."""

from collections.abc import Iterable
from enum import IntEnum
from typing import Any

from harqcheck.model.core.clause import Clause
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Pusch
from harqcheck.model.lte.grant_timing import Delays
from harqcheck.model.lte.mac.state import Process


def outcome_in_words(outcome: Any) -> str:
    """What a decision came to."""
    if isinstance(outcome, bool):
        return "yes" if outcome else "no"
    if isinstance(outcome, IntEnum):
        words = outcome.name.lower().replace("_", " ")
        for term in ("C-RNTI", "ACK", "NACK", "SPS", "MAC", "UE", "Msg3", "RRC", "ARQ"):
            words = f" {words} ".replace(f" {term.lower().replace('-', ' ')} ", f" {term} ").strip()
        return words
    if isinstance(outcome, Delays):
        return " and ".join(f"n+{delay}" for delay in outcome if delay)
    if isinstance(outcome, Process):
        return (
            f"CURRENT_TX_NB {outcome.tx_nb}, CURRENT_IRV {outcome.irv}" if outcome.full else "an empty buffer"
        )
    if isinstance(outcome, tuple):
        return ", ".join(f"{name} {outcome_in_words(value)}" for name, value in outcome._asdict().items())  # type: ignore[attr-defined]
    return str(outcome)


def clauses_named(edition: Edition, ids: Iterable[str]) -> list[Clause]:
    """An edition's clauses of these ids, in its own order."""
    wanted = set(ids)
    return [clause for clause in edition.clauses if clause.id in wanted]


def quoted(clause: Clause) -> str:
    """A clause with its citation."""
    return f'{clause.cite} ({clause.layer}), "{clause.summary or clause.id}"'


def answers(edition: Edition, ruling: Ruling, ids: Iterable[str]) -> str:
    """What each of some clauses says to a ruling's facts."""
    return " ".join(
        f"{quoted(clause)}, gives: {outcome_in_words(clause.rule(ruling.facts, Tables(edition.tables)))}."
        for clause in clauses_named(edition, ids)
    )


def pusch_in_words(sent: Iterable[Pusch], prb: bool = False) -> str:
    """What a UE sends in a subframe."""
    blocks = [
        "a CSI report alone"
        if pusch.pdu is None
        else f"PDU {pusch.pdu} with RV {pusch.rv}"
        + (f" from PRB {pusch.prb[0]}" if prb and pusch.prb else "")
        + (
            f" on {pusch.layers} layer{'s' * (pusch.layers > 1)}, precoder {pusch.precoder}"
            if pusch.layers
            else ""
        )
        for pusch in sent
    ]
    return " and ".join(blocks) or "nothing"


def sentence(text: str) -> str:
    """With a capital first letter."""
    return text[:1].upper() + text[1:]

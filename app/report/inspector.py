"""What the page shows of a selected item: its fields, the process's variables, and the clauses that fired."""

from collections.abc import Hashable
from typing import Any

from harqcheck.model.core.clause import CLAUSES, Clause
from harqcheck.model.core.edition import Edition
from harqcheck.model.lte.mac.state import NO_NDI, Process
from harqcheck.model.lte.terms import Feedback, Notice, Request
from harqcheck.model.ue.ue import Turn
from harqcheck.report.commentary import DROP_REASONS
from harqcheck.report.diagram import Diagram, Item
from harqcheck.report.labels import fields_of, moment, title_of

_REQUESTS = {
    Request.NOTHING: "nothing",
    Request.NEW: "a new transmission",
    Request.NEW_FROM_MSG3_BUFFER: "a new transmission from the Msg3 buffer",
    Request.ADAPTIVE: "an adaptive retransmission",
    Request.NON_ADAPTIVE: "a non-adaptive retransmission",
    Request.FLUSH: "a flush",
}


class Inspector:
    """Gathers the data of a whole page. What repeats is stored once, and named by its index."""

    def __init__(self) -> None:
        self._items: list[dict[str, Any]] = []
        self._shared: dict[Hashable, int] = {}
        self._clauses: dict[Clause, int] = {}

    def data(self) -> dict[str, Any]:
        """Plain data for the page's script."""
        clauses = [(clause.id, clause.cite, clause.summary) for clause in self._clauses]
        return {"items": self._items, "shared": list(self._shared), "clauses": clauses}

    def add(self, diagram: Diagram, edition: Edition | None) -> dict[Item, int]:
        """Take in a diagram, and number its items."""
        known = CLAUSES if edition is None else {clause.id: clause for clause in edition.clauses}
        numbers = {item: number for number, item in enumerate(diagram.items, len(self._items))}
        for item in diagram.items:
            process = diagram.names[item.row._replace(expected=False)]
            cell = f"cell {item.row.cell}, " if len(diagram.cells) > 1 else ""
            described = {
                "title": f"{cell}{process}: {title_of(item)}",
                "fields": self._share(tuple(fields_of(item.event)) if item.event else ()),
            }
            if item.turn:
                fired = dict.fromkeys(name for ruling in item.turn.rulings for name in ruling.clauses)
                clauses = (self._clauses.setdefault(known[name], len(self._clauses)) for name in fired)
                described |= {
                    "at": moment(item.turn.occasion.t),
                    "story": self._share(_story(item, item.turn)),
                    "variables": self._share(_variables(item.turn)),
                    "clauses": self._share(tuple(clauses)),
                }
            self._items.append(described)
        return numbers

    def _share(self, value: Hashable) -> int:
        return self._shared.setdefault(value, len(self._shared))


def _story(item: Item, turn: Turn) -> str:
    step = turn.step
    parts = [
        turn.occasion.member > 0
        and f"This is number {turn.occasion.member + 1} of its "
        f"{'repetitions' if turn.occasion.repeated_pusch else 'bundle'}.",
        not step.processed and "MAC does not act on grants at this time.",
        f"The HARQ entity asks for {_REQUESTS[step.request]}.",
        f"RV {step.rv} goes on the air." if step.on_air else "No block goes on the air.",
        item.kind == "drop" and f"It is dropped because {DROP_REASONS[item.detail.split()[0]]}.",
        step.at_limit and "The limit is reached, and the buffer is flushed.",
        step.notice != Notice.NOBODY and f"{Notice(step.notice).name} is told.",
        *(f"A UE may differ here: {point.message}" for point in turn.occasion.open),
    ]
    return " ".join(part for part in parts if part)


def _variables(turn: Turn) -> tuple[tuple[str, str, str], ...]:
    before, after = (
        _values(process, turn.setting.asynchronous) for process in (turn.before, turn.step.process)
    )
    return tuple((name, before[name], after[name]) for name in before)


def _values(process: Process, asynchronous: bool) -> dict[str, str]:
    values = {
        "HARQ buffer": ("Msg3" if process.msg3 else "a PDU") if process.full else "empty",
        "NDI": "none" if process.ndi == NO_NDI else str(process.ndi),
    }
    counters = {
        "CURRENT_TX_NB": str(process.tx_nb),
        "CURRENT_IRV": str(process.irv),
        "HARQ_FEEDBACK": Feedback(process.feedback).name.replace("NONE", "none"),
    }
    return values if asynchronous else values | counters

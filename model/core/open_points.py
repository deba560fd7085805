"""Open points: places where a UE cannot be held to one behaviour."""

import re
from typing import Literal, NamedTuple

from harqcheck.model.core.clause import Clause, Scope
from harqcheck.model.core.rules import Ruling

Kind = Literal["gap", "conflict", "collision", "divergence", "latitude", "enb", "unrecorded"]


class OpenPoint(NamedTuple):
    """Something in subframe `t` leaves the PUSCH of `cell` free in subframes `first` to `last`.

    `enb` is a fault of the eNB, and `unrecorded` a missing field. The other kinds are the text's doing, and
    are findings of `verify` under the same id. `latitude` is a choice that the text leaves to the UE.
    """

    t: int
    cell: int
    id: str
    kind: Kind
    clauses: tuple[str, ...]
    message: str
    first: int
    last: int
    scope: Scope = "process"


class Reason(NamedTuple):
    """An open point that is not the text's doing: a fault of the eNB, or a hole in a recording."""

    id: str
    cite: str
    message: str

    def point(self, t: int, cell: int, first: int, last: int) -> OpenPoint:
        """This reason at a place."""
        kind: Kind = "enb" if self.id.startswith("enb/") else "unrecorded"
        return OpenPoint(t, cell, self.id, kind, (self.cite,), self.message, first, last)


UNRECORDED = Reason("unrecorded/grant", "36.213 §8.0", "the recording lacks a field that places this grant")

_SAYS = {
    "gap": "no clause says",
    "collision": "no clause says",
    "conflict": "the clauses disagree",
    "divergence": "two readings disagree",
}


def slug(text: str) -> str:
    """A case's name as part of an id."""
    return re.sub(r"[^a-z0-9+]+", "-", text.lower().replace("'", "")).strip("-")


def finding_id(kind: str, decision: str, case: str) -> str:
    """The stable id of what a query finds in one case of a decision."""
    parts = [kind] if decision == kind else [kind, decision]
    return "/".join(parts if case == "any" else [*parts, slug(case)])


def latitude_id(clause: Clause) -> str:
    """The id of the choice that a clause leaves to the UE."""
    return f"latitude/{clause.name}"


def points_of(ruling: Ruling, t: int, cell: int, first: int, last: int) -> list[OpenPoint]:
    """The open points of a ruling at which the text did not decide."""
    if ruling.breaks:
        reasons = (
            Reason(f"enb/{each.obligation}", each.cite, each.summary.rstrip(".")) for each in ruling.breaks
        )
        return [reason.point(t, cell, first, last) for reason in reasons]
    assert ruling.open
    decision = ruling.decision
    if ruling.open == "latitude":
        return [
            OpenPoint(
                t, cell, latitude_id(c), "latitude", (c.cite,), c.summary, first, last, c.scope or "process"
            )
            for c in ruling.left_by
        ]
    kind: Kind = "collision" if ruling.open == "gap" and decision.id == "collision" else ruling.open
    case = decision.case(ruling.facts)
    answer = _SAYS[kind].capitalize() if case == "any" else f"For {case}, {_SAYS[kind]}"
    message = f"{decision.question} {answer}."
    point_id = finding_id(kind, decision.id, case)
    if ruling.open == "divergence":
        point_id = f"divergence/{ruling.ambiguity}"
    return [OpenPoint(t, cell, point_id, kind, ruling.clauses, message, first, last, ruling.scope)]

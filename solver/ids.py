"""What can be told of a result's id before anything is solved."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from harqcheck.model.core.clause import CLAUSES, DECISIONS, DRAFT, EDITIONS
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError, brief, unknown_name
from harqcheck.model.core.property import CATALOGUES
from harqcheck.model.core.readings import AMBIGUITIES

KINDS = (
    "property",
    "decided",
    "equal",
    "gap",
    "conflict",
    "collision",
    "latitude",
    "divergence",
    "unreachable",
    "violation",
    "two-ends",
    "solver",
)
HOW_IDS_START = f"ids start with {'/, '.join(KINDS[:-2])}/ or {KINDS[-2]}/"


class Successor(NamedTuple):
    """The id that a released one has become, and the editions in which it has."""

    id: str
    editions: tuple[str, ...] = EDITIONS


SUCCESSORS = {
    "collision/msg3-among-another-grants-repetitions": Successor(
        "collision/msg3-among-another-grants-repetitions/settled"
    ),
    "conflict/collision/granted-pusch-against-sps-pusch-in-bl-ce": Successor(
        "collision/granted-pusch-against-sps-pusch-in-bl-ce/settled"
    ),
    "conflict/feedback/msg3": Successor("conflict/feedback/msg3/settled"),
    "collision/retransmission-against-msg3/settled": Successor(
        "collision/retransmission-against-msg3", DRAFT
    ),
    "collision/a-bundle-against-msg3/settled": Successor("collision/a-bundle-against-msg3", DRAFT),
}
"""Released ids whose finding a correction of the model has moved to another. Each still stands for it."""


def with_successors(ids: Iterable[str], edition: str) -> frozenset[str]:
    """Some ids, and those that they have become in one edition."""
    released = frozenset(ids)
    moved = (SUCCESSORS[name] for name in released if name in SUCCESSORS)
    return released | {successor.id for successor in moved if edition in successor.editions}


def refuse_if_mistyped(glob: str, edition: Edition) -> None:
    """Raise InputError for a glob whose first two parts no id of `verify` can have."""
    fixed = re.split(r"[*?\[]", glob, maxsplit=1)[0]
    parts = fixed.split("/")
    for place, part in enumerate(parts[:2]):
        names = _subjects(edition).get(parts[0]) if place else KINDS
        goes_on = place == len(parts) - 1 and fixed != glob
        if names is not None and not any(
            name.startswith(part) if goes_on else name == part for name in names
        ):
            hint = unknown_name("name", part, names) if place else HOW_IDS_START
            raise InputError(f"no result has an id that matches {brief(glob)}; {hint}")


def _subjects(edition: Edition) -> dict[str, tuple[str, ...]]:
    """What can follow a kind, for the kinds where that is known."""
    stated = [each.id for catalogue in CATALOGUES for each in catalogue]
    stated += [each.id for _, each in edition.added_properties]
    choices = [
        clause.name for clause in (*CLAUSES.values(), *edition.clauses) if clause.decision.choice is not None
    ]
    return {
        **dict.fromkeys(("decided", "gap", "conflict"), tuple(DECISIONS)),
        **dict.fromkeys(("property", "violation"), tuple(stated)),
        **dict.fromkeys(("divergence", "equal"), tuple(ambiguity.id for ambiguity in AMBIGUITIES)),
        "latitude": tuple(choices),
    }

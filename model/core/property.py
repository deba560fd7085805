"""A property: one statement, which the solver proves and a running UE is held to."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.excuses import Excusable, Excuse

Subject = TypeVar("Subject")
CATALOGUES: "list[Catalogue[Any]]" = []


def one_case(subject: object) -> str:
    """For a property that fails in only one way."""
    return "any"


@dataclass(frozen=True, eq=False)
class Property(Excusable[Subject]):
    """`statement` gives None where its premise is false, and otherwise whether it holds.

    `failure` words a violation, and `case` tells its causes apart. `decisions` are those that it tests.
    """

    id: str
    cite: str
    statement: Callable[[Subject], bool | None]
    failure: str
    decisions: tuple[str, ...]
    case: Callable[[Subject], str]
    editions: tuple[str, ...]
    kind: str
    harmful: bool
    """A violation loses data or puts the peers out of step."""
    excuses: list[Excuse] = field(default_factory=list)

    @property
    def title(self) -> str:
        """What must hold, in words."""
        return (inspect.getdoc(self.statement) or "").partition("\n")[0].rstrip(".")


class Catalogue(list[Property[Subject]]):
    """The properties of one kind of subject."""

    def __init__(self) -> None:
        super().__init__()
        CATALOGUES.append(self)

    def state(
        self,
        name: str,
        cite: str,
        failure: str,
        decisions: tuple[str, ...],
        case: Callable[[Subject], str] = one_case,
        editions: tuple[str, ...] = EDITIONS,
        kind: str = "violation",
        harmful: bool = True,
    ) -> Callable[[Callable[[Subject], bool | None]], Property[Subject]]:
        """Make a function a property."""

        def add(statement: Callable[[Subject], bool | None]) -> Property[Subject]:
            self.append(Property(name, cite, statement, failure, decisions, case, editions, kind, harmful))
            return self[-1]

        return add

"""Clauses and the decisions that they answer."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar

from harqcheck.model.core.table import Tables

Facts = TypeVar("Facts")
Outcome = TypeVar("Outcome")
Scope = Literal["process", "csi", "precoding", "scrambling", "feedback"]

EDITIONS = ("draft", "rel8", "rel10-before-cr", "rel10", "rel14")
DRAFT = EDITIONS[:1]
PUBLISHED = EDITIONS[1:]
FROM_REL10 = EDITIONS[2:]
AFTER_CR = EDITIONS[3:]
REL14 = EDITIONS[4:]

DECISIONS: dict[str, "Decision[Any, Any]"] = {}


@dataclass(frozen=True, eq=False)
class Decision(Generic[Facts, Outcome]):
    """A question that clauses answer.

    `fallback` is what a simulated UE does where no clause speaks. `case` sorts inputs into the
    situations that an engineer would name, so that one cause is one finding. `scope` is how much of
    a PUSCH an open point here leaves free. `listed` names the facts whose values a finding lists.
    """

    id: str
    question: str
    fallback: Callable[[Facts], Outcome]
    case: Callable[[Facts], str] = lambda _: "any"
    scope: Scope = "process"
    listed: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        DECISIONS[self.id] = self

    def clause(
        self,
        name: str,
        cite: str,
        editions: tuple[str, ...] = EDITIONS,
        *,
        overrides: tuple[str, ...] = (),
        reading: str | None = None,
        default: bool = False,
    ) -> Callable[[Callable[[Facts, Tables], Outcome | None]], "Clause"]:
        """Make a function a clause of this decision. It returns None where its sentence does not apply."""

        def make(rule: Callable[[Facts, Tables], Outcome | None]) -> Clause:
            beaten = tuple(other if "." in other else f"{self.id}.{other}" for other in overrides)
            return Clause(f"{self.id}.{name}", self, cite, rule, editions, beaten, reading, default)

        return make


@dataclass(frozen=True, eq=False)
class Clause:
    """One sentence.

    Where it applies, the clauses that it `overrides` are silent. A `default` clause is the text's
    "otherwise": it speaks only where no other does.
    """

    id: str
    decision: Decision[Any, Any]
    cite: str
    rule: Callable[[Any, Tables], Any]
    editions: tuple[str, ...] = EDITIONS
    overrides: tuple[str, ...] = ()
    reading: str | None = None
    default: bool = False

    @property
    def summary(self) -> str:
        """The sentence in our own words."""
        return " ".join((inspect.getdoc(self.rule) or "").split())

    @property
    def layer(self) -> str:
        """MAC or PHY."""
        return "MAC" if self.cite.startswith(("36.321", "36.331")) else "PHY"


class Judge(Protocol):
    """Answers decisions: concretely in `Rules`, symbolically in the solver."""

    def decide(self, decision: Decision[Facts, Outcome], facts: Facts) -> Outcome:
        """The outcome of the clauses that apply."""

    def call(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """`function(self, *arguments)`, which never gives None. The solver joins its paths into one."""

"""What makes a finding no defect. It is declared beside a rule, as a condition on that rule's facts.

The solver looks for a trace of the finding to which no excuse applies. Only if there is none is the finding
a misuse or intended.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

FindingClass = Literal["defect", "misuse", "intended"]
Subject = TypeVar("Subject")


def sentence_of(function: Callable[..., Any]) -> str:
    """A function's docstring, on one line."""
    return " ".join((inspect.getdoc(function) or "").split())


@dataclass(frozen=True, eq=False)
class Excuse:
    """Where `applies` holds, the eNB has erred or the text means it. Its docstring says how.

    One of the class "defect" excuses nothing. It answers an objection that a reader would raise.
    """

    finding_class: FindingClass
    cite: str
    applies: Callable[[Any], bool]
    obligation: str = ""
    """The name of a duty that the text lays on the eNB. `check` then reports a breach as the eNB's fault."""

    @property
    def summary(self) -> str:
        """The excuse in our own words."""
        return sentence_of(self.applies)


class Excusable(Generic[Subject]):
    """A decision or a property."""

    excuses: list[Excuse]

    def misuse(self, cite: str = "") -> Callable[[Callable[[Subject], bool]], None]:
        """Declare facts that only an eNB's error brings about, even if messages are lost."""
        return lambda applies: self.excuses.append(Excuse("misuse", cite, applies))

    def intended(self, cite: str) -> Callable[[Callable[[Subject], bool]], None]:
        """Declare facts on which the text is deliberate, or which a clause outside the model settles."""
        return lambda applies: self.excuses.append(Excuse("intended", cite, applies))

    def still_a_defect(self, cite: str) -> Callable[[Callable[[Subject], bool]], None]:
        """Declare facts that seem excused and are not, such as an eNB's error that a lost message mimics."""
        return lambda applies: self.excuses.append(Excuse("defect", cite, applies))

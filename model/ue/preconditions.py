"""Holds a running UE to the ranges and preconditions that the proofs assume."""

from functools import lru_cache
from typing import Any

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.excuses import sentence_of
from harqcheck.model.core.ranges import out_of_range
from harqcheck.model.core.rules import MOST_REMEMBERED, Rules
from harqcheck.model.format.config import Config
from harqcheck.model.lte.cell import setups


@lru_cache(maxsize=MOST_REMEMBERED)
def broken_assumption(rules: Rules, config: Config, decision: Decision[Any, Any], facts: Any) -> str | None:
    """Why no proof covers a question that the UE has put; None if the proofs do cover it."""
    if outside := ", ".join(out_of_range(facts)):
        return f"{decision.id} is asked with {outside}, which is outside its declared range"
    if any(decision.precondition(rules, setup, facts) for setup in setups(config)):
        return None
    return (
        f"{decision.id} is asked with {facts}, against its precondition: {sentence_of(decision.precondition)}"
    )

"""What a patch does: whether its clauses lift faithfully, and which results it changes."""

import random
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.table import Tables
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.lifting import LiftedClause, blame, facts_of, lift_clause, lift_excuse
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.terms import equal

SAMPLES = 200
UNBOUNDED = range(32)


def check_patch(patched: Edition, original: Edition) -> None:
    """Lift each new function, and hold the formula against it, since `is` fools the lifting."""
    for clause in patched.clauses:
        if clause not in original.clauses:
            lifted = lift_clause(clause, patched.tables)
            _compare(clause.id, clause.decision, clause.rule, lifted, Tables(patched.tables))
    for decision, excuse in patched.obligations:
        lifted = LiftedClause(True, lift_excuse(decision, excuse), ())
        _compare(f"{decision.id}.{excuse.obligation}", decision, excuse.applies, lifted)


def _compare(
    name: str, decision: Decision[Any, Any], rule: Callable[..., Any], lifted: LiftedClause, *tables: Tables
) -> None:
    """Hold a function against its formula, on random facts. Without tables it is a condition."""
    draw, shape = random.Random(0), facts_of(decision)
    search = Search(shape.bounds, timed=False)
    for _ in range(SAMPLES):
        model = search.example(*(equal(f.symbol, draw.choice(f.values or UNBOUNDED)) for f in shape.fields))
        assert model is not None
        try:
            outcome = rule(typed(mapped(model, shape.value)), *tables)
        except Exception as error:
            raise blame(rule, f"{name} fails: {type(error).__name__}: {error}", error) from None
        expected = mapped(model, lifted.outcome) if model(lifted.applies) else None
        if (outcome if tables else bool(outcome)) != expected:
            cause = "it must be a pure function of its facts, and compare them with == and not with `is`"
            raise blame(rule, f"the solver cannot lift {name}: {cause}")


class Changes(NamedTuple):
    """Ids of results, by what a patch did to them."""

    closed: tuple[str, ...]
    opened: tuple[str, ...]
    broken: tuple[str, ...]
    """Proofs that stood before, and do not now."""
    proved: tuple[str, ...]
    reclassified: tuple[str, ...]
    """Findings that stand with and without the patch, in another class."""
    unknown: tuple[str, ...]
    """Results that the solver could not settle with the patch, or without it. They are in no other list."""


def changes(before: Iterable[Result], after: Iterable[Result]) -> Changes:
    """Compare the results without a patch and with it."""
    old, new = ({name: result for result in results for name in result.ids} for results in (before, after))
    names = [name for name in old | new if not name.startswith("solver/")]
    unknown = [name for name in names if _is_unknown(name, old) or _is_unknown(name, new)]
    known = [name for name in names if name not in unknown]

    def having(verdict: str, results: dict[str, Result]) -> list[str]:
        return [name for name in known if name in results and results[name].verdict == verdict]

    found_before, found_now = having("finding", old), having("finding", new)
    proved_before, proved_now = having("proved", old), having("proved", new)
    return Changes(
        # One that is neither shown nor ruled out is not closed.
        closed=tuple(name for name in found_before if name not in new),
        opened=tuple(name for name in found_now if name not in found_before),
        broken=tuple(name for name in proved_before if name not in proved_now),
        proved=tuple(name for name in proved_now if name not in proved_before),
        reclassified=tuple(
            name
            for name in found_now
            if name in found_before and old[name].finding_class != new[name].finding_class
        ),
        unknown=tuple(unknown),
    )


def _is_unknown(name: str, results: dict[str, Result]) -> bool:
    """A result that is missing may be one that an unfinished job would have given."""
    if name in results:
        return results[name].verdict == "unknown"
    return any(other.startswith("solver/") for other in results)

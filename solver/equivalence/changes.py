"""What a patch does: whether its clauses lift faithfully, and which results it changes."""

import random
from collections.abc import Iterable
from typing import NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.table import Tables
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.lifting import blame, facts_of, lift_clause
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.terms import equal

SAMPLES = 200
UNBOUNDED = range(32)


def check_patch(patched: Edition, original: Edition) -> None:
    """Lift each new clause, and hold the formula against the function, since `is` fools the lifting."""
    draw = random.Random(0)
    for clause in patched.clauses:
        if clause in original.clauses:
            continue
        lifted, shape = lift_clause(clause, patched.tables), facts_of(clause.decision)
        search = Search(shape.bounds)
        for _ in range(SAMPLES):
            model = search.example(
                *(equal(f.symbol, draw.choice(f.values or UNBOUNDED)) for f in shape.fields)
            )
            assert model is not None
            try:
                outcome = clause.rule(typed(mapped(model, shape.value)), Tables(patched.tables))
            except Exception as error:
                raise blame(
                    clause.rule, f"{clause.id} fails: {type(error).__name__}: {error}", error
                ) from None
            if outcome != (mapped(model, lifted.outcome) if model(lifted.applies) else None):
                cause = "it must be a pure function of its facts, and compare them with == and not with `is`"
                raise blame(clause.rule, f"the solver cannot lift {clause.id}: {cause}")


class Changes(NamedTuple):
    """Ids of results, by what a patch did to them."""

    closed: tuple[str, ...]
    opened: tuple[str, ...]
    broken: tuple[str, ...]
    """Proofs that stood before, and do not now."""
    proved: tuple[str, ...]


def changes(before: Iterable[Result], after: Iterable[Result]) -> Changes:
    """Compare the results without a patch and with it. A finding that is now in doubt is not closed."""
    old, new = ({result.id: result.verdict for result in results} for results in (before, after))
    unsure = any(name.startswith("solver/") for name in new)
    return Changes(
        tuple(
            name for name, verdict in old.items() if verdict == "finding" and name not in new and not unsure
        ),
        tuple(name for name, verdict in new.items() if verdict == "finding" and old.get(name) != "finding"),
        tuple(name for name, verdict in old.items() if verdict == "proved" and new.get(name) != "proved"),
        tuple(name for name, verdict in new.items() if verdict == "proved" and old.get(name) != "proved"),
    )

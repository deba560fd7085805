"""Faulty UEs, derived mechanically from every clause and table cell of the latest edition.

`python benchmarks/mutants.py NAME` is one of them as a target.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from functools import cache, partial
from typing import Any, NamedTuple, get_args, get_type_hints

from harqcheck.fuzz.model_target import ModelTarget, serve
from harqcheck.model.core.clause import Clause
from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.terms import Source

MODEL = edition_named("rel14", ())


class Mutant(NamedTuple):
    """The model with one change, to a clause of `decision` or to a cell of `table`."""

    edition: Edition
    decision: str | None = None
    table: str | None = None


def _other(value: Any) -> Any:
    """The next value of the same type."""
    if isinstance(value, Source) and value == Source.SPS_C_RNTI:
        return Source.C_RNTI  # The next is no RNTI, so no trace could show it.
    if isinstance(value, IntEnum):
        return type(value)((value + 1) % len(type(value)))
    return not value if isinstance(value, bool) else value + 1


def _altered(clause: Clause, field: str, facts: Any, tables: Tables) -> Any:
    outcome = clause.rule(facts, tables)
    if outcome is None:
        return None
    return outcome._replace(**{field: _other(getattr(outcome, field))}) if field else _other(outcome)


def _of_clause(clause: Clause) -> Iterator[tuple[str, Mutant]]:
    """The clause deleted, and each part of its outcome changed."""
    decision = clause.decision
    without = tuple(other for other in MODEL.clauses if other is not clause)
    yield f"{clause.id}:deleted", Mutant(replace(MODEL, clauses=without), decision.id)
    returns = get_type_hints(clause.rule)["return"]
    for field in getattr((*get_args(returns), returns)[0], "_fields", ("",)):
        changed = replace(clause, rule=partial(_altered, clause, field))
        clauses = tuple(changed if other is clause else other for other in MODEL.clauses)
        yield f"{clause.id}:{field or 'outcome'}", Mutant(replace(MODEL, clauses=clauses), decision.id)


def _of_tables() -> Iterator[tuple[str, Mutant]]:
    """Each cell one higher. Where that means nothing, a tick is taken away and a value wraps round."""
    for name, table in MODEL.tables.items():
        values = set(table.cells.values())
        for key, value in table.cells.items():
            wraps = {"rv": 4, "8-0A": 7}.get(name)
            other = table.blank if values == {1} else (value + 1) % wraps if wraps else value + 1
            tables = {**MODEL.tables, name: table.with_cell(key, other)}
            yield f"{name}[{','.join(map(str, key))}]", Mutant(replace(MODEL, tables=tables), table=name)


@cache
def mutants() -> dict[str, Mutant]:
    """Every mutant, by name."""
    clauses = (clause for in_force in MODEL.in_force.values() for clause in in_force)
    return {name: mutant for clause in clauses for name, mutant in _of_clause(clause)} | dict(_of_tables())


def target(name: str) -> ModelTarget:
    """A mutant as a target. It shows the RNTI that scrambles its PUSCH only if that is what was changed."""
    ue = ModelTarget(mutants()[name].edition)
    ue.detail = name.startswith("scrambling.") or name.endswith(":origin")
    return ue


if __name__ == "__main__":
    serve(target(sys.argv[1]))

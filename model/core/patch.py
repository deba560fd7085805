"""A change request: what a user adds to an edition, or takes from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from harqcheck.model.core.clause import CLAUSES, DECISIONS, Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.table import TABLES, Key, Tables

Rule = Callable[[Any, Tables], Any]


@dataclass
class Patch:
    """A change request: clauses to add, replace or remove, and table cells to change."""

    title: str = ""
    _added: list[Clause] = field(default_factory=list, init=False)
    _replaced: dict[str, Rule] = field(default_factory=dict, init=False)
    _removed: list[str] = field(default_factory=list, init=False)
    _cells: list[tuple[str, Key, int]] = field(default_factory=list, init=False)

    def add(
        self, clause_id: str, cite: str = "change request", overrides: tuple[str, ...] = ()
    ) -> Callable[[Rule], Rule]:
        """Decorate a new clause. Its id is the decision's, a dot and a name."""
        decision_id, _, name = clause_id.partition(".")
        if decision_id not in DECISIONS:
            raise InputError(unknown_name("decision", decision_id, DECISIONS))
        if not name or clause_id in CLAUSES or any(added.id == clause_id for added in self._added):
            raise InputError(f"a new clause needs an id of its own, such as '{decision_id}.my-rule'")
        decision: Decision[Any, Any] = DECISIONS[decision_id]
        for other in overrides:
            _known_clause(other)

        def record(rule: Rule) -> Rule:
            self._added.append(Clause(clause_id, decision, cite, rule, overrides=tuple(overrides)))
            return rule

        return record

    def replace(self, clause_id: str) -> Callable[[Rule], Rule]:
        """Decorate a new wording for an existing clause."""
        _known_clause(clause_id)

        def record(rule: Rule) -> Rule:
            self._replaced[clause_id] = rule
            return rule

        return record

    def remove(self, clause_id: str) -> "Patch":
        """Delete a clause."""
        self._removed.append(_known_clause(clause_id))
        return self

    def set_cell(self, table: str, key: Key, value: int) -> "Patch":
        """Change a table's cell."""
        known = {published.name: published for published, _ in TABLES}
        if table not in known:
            raise InputError(unknown_name("table", table, known))
        axes = known[table].axes
        parts = (*key, value) if isinstance(key, tuple) else ()
        if len(parts) != len(axes) + 1 or not all(isinstance(part, int) for part in parts):
            raise InputError(f"a cell of table {table} is a whole number under the key ({', '.join(axes)})")
        self._cells.append((table, key, value))
        return self

    def apply(self, edition: Edition) -> Edition:
        """The edition as this patch leaves it."""
        present = {clause.id for clause in edition.clauses} | set(edition.tables)
        for name in (*self._replaced, *self._removed, *(table for table, _, _ in self._cells)):
            if name not in present:
                raise InputError(f"edition {edition.name} has no {name}")
        kept = tuple(self._reworded(clause) for clause in edition.clauses if clause.id not in self._removed)
        tables = dict(edition.tables)
        for name, key, value in self._cells:
            tables[name] = tables[name].with_cell(key, value)
        return replace(edition, clauses=(*kept, *self._added), tables=tables)

    def _reworded(self, clause: Clause) -> Clause:
        if clause.id not in self._replaced:
            return clause
        return replace(clause, rule=self._replaced[clause.id], assumed=False)


def _known_clause(clause_id: str) -> str:
    if clause_id not in CLAUSES:
        raise InputError(unknown_name("clause", clause_id, CLAUSES))
    return clause_id

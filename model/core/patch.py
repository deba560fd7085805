"""A change request: what a user adds to an edition, or takes from it."""

from collections.abc import Callable, Container
from dataclasses import dataclass, field, replace
from typing import Any

from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS, Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.excuses import Excuse
from harqcheck.model.core.property import CATALOGUES, Catalogue, Property, one_case
from harqcheck.model.core.table import TABLES, Key, Tables
from harqcheck.model.lte.declarations import Declarations, check_name

Rule = Callable[[Any, Tables], Any]
Condition = Callable[[Any], Any]


@dataclass
class Patch(Declarations):
    """A change request: clauses, table cells, properties and obligations, and the facts that they need."""

    title: str = ""
    _added: list[Clause] = field(default_factory=list, init=False)
    _replaced: dict[str, Rule] = field(default_factory=dict, init=False)
    _removed: list[str] = field(default_factory=list, init=False)
    _cells: list[tuple[str, Key, int]] = field(default_factory=list, init=False)
    _obligations: list[tuple[Decision[Any, Any], Excuse]] = field(default_factory=list, init=False)
    _properties: list[tuple[Catalogue[Any], Property[Any]]] = field(default_factory=list, init=False)
    _removed_properties: list[str] = field(default_factory=list, init=False)

    def add(
        self, clause_id: str, cite: str = "change request", overrides: tuple[str, ...] = ()
    ) -> Callable[[Rule], Rule]:
        """Decorate a new clause. Its id is the decision's, a dot and a name."""
        decision = _decision_of(clause_id)
        if clause_id in CLAUSES or any(added.id == clause_id for added in self._added):
            raise InputError(f"a new clause needs an id of its own, such as '{decision.id}.my-rule'")
        if isinstance(overrides, str):
            raise InputError(f"overrides takes a tuple of ids, as in overrides=({overrides!r},)")

        def record(rule: Rule) -> Rule:
            clause = Clause(clause_id, decision, cite, rule, overrides=tuple(overrides))
            clause.check_overrides((*CLAUSES.values(), *self._added))
            self._added.append(clause)
            return rule

        return record

    def replace(self, clause_id: str) -> Callable[[Rule], Rule]:
        """Decorate a new wording for an existing clause."""
        _check_clause(clause_id, self._removed)

        def record(rule: Rule) -> Rule:
            self._replaced[clause_id] = rule
            return rule

        return record

    def remove(self, clause_id: str) -> "Patch":
        """Delete a clause or, by its id `property/NAME`, a property."""
        if not clause_id.startswith("property/"):
            _check_clause(clause_id, self._replaced)
            self._removed.append(clause_id)
        elif clause_id in _property_ids():
            self._removed_properties.append(clause_id.removeprefix("property/"))
        else:
            raise InputError(unknown_name("property", clause_id, _property_ids()))
        return self

    def obligation(
        self, obligation_id: str, cite: str = "change request"
    ) -> Callable[[Condition], Condition]:
        """Decorate a condition on a decision's facts that the eNB must not bring about."""
        decision, name = _decision_of(obligation_id), obligation_id.partition(".")[2]

        def record(forbidden: Condition) -> Condition:
            self._obligations.append((decision, Excuse("misuse", cite, _described(forbidden), name)))
            return forbidden

        return record

    def state(
        self,
        catalogue: Catalogue[Any],
        name: str,
        cite: str,
        failure: str,
        decisions: tuple[str, ...] = (),
    ) -> Callable[[Condition], Condition]:
        """Decorate a property. It gives None where its premise is false, and otherwise whether it holds."""
        if not isinstance(catalogue, Catalogue):
            raise InputError("a property is stated in INVARIANTS, EVERY_GRANT or EVERY_SUBFRAME")
        check_name(name)
        if f"property/{name}" in _property_ids() and name not in self._removed_properties:
            raise InputError(f"there is a property {name} already; remove it first, or take another name")
        for decision in decisions:
            _decision_of(f"{decision}.any")

        def record(statement: Condition) -> Condition:
            stated = Property(
                name, cite, _described(statement), failure, decisions, one_case, EDITIONS, "violation", True
            )
            self._properties.append((catalogue, stated))
            return statement

        return record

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
        if twice := present.intersection(clause.id for clause in self._added):
            raise InputError(f"another patch has added {min(twice)} already")
        kept = tuple(self._reworded(clause) for clause in edition.clauses if clause.id not in self._removed)
        tables = dict(edition.tables)
        for name, key, value in self._cells:
            tables[name] = tables[name].with_cell(key, value)
        return replace(
            edition,
            clauses=(*kept, *self._added, *self._defaults),
            tables=tables,
            obligations=(*edition.obligations, *self._obligations),
            added_properties=(*edition.added_properties, *self._properties),
            removed_properties=(*edition.removed_properties, *self._removed_properties),
            asked_first=(*edition.asked_first, *self._asked_first),
            asked_last=(*edition.asked_last, *self._asked_last),
            patched=True,
        )

    def _reworded(self, clause: Clause) -> Clause:
        if clause.id not in self._replaced:
            return clause
        return replace(clause, rule=self._replaced[clause.id], assumed=False)


def _check_clause(clause_id: str, changed_otherwise: Container[str]) -> None:
    if clause_id not in CLAUSES:
        raise InputError(unknown_name("clause", clause_id, CLAUSES))
    if clause_id in changed_otherwise:
        raise InputError(f"the patch both replaces and removes {clause_id}")


def _decision_of(dotted_id: str) -> Decision[Any, Any]:
    decision_id, _, name = dotted_id.partition(".")
    if decision_id not in DECISIONS:
        raise InputError(unknown_name("decision", decision_id, DECISIONS))
    if not name:
        raise InputError(f"it needs an id of its own after the decision's, such as '{decision_id}.my-rule'")
    return DECISIONS[decision_id]


def _property_ids() -> list[str]:
    return [f"property/{stated.id}" for catalogue in CATALOGUES for stated in catalogue]


def _described(function: Condition) -> Condition:
    if not function.__doc__:
        raise InputError(f"{function.__name__} needs a docstring, which reports print")
    return function

"""Editions, and the patches that change them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, cast

from harqcheck.model.core.clause import DECISIONS, EDITIONS, Clause, Decision
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.readings import READINGS
from harqcheck.model.core.table import Key, Table, Tables
from harqcheck.model.format.config import EditionName
from harqcheck.model.lte import collisions, control, feedback_timing, grant_timing, process_count
from harqcheck.model.lte.features import aggregation, coverage_enhancement, csi, laa, semi_persistent, spatial
from harqcheck.model.lte.mac import draft as draft_mac
from harqcheck.model.lte.mac import entity, process
from harqcheck.model.lte.tables import EDITION_TABLES

# Where clauses conflict, a simulated UE follows the one that comes first.
_MODULES = (
    aggregation,
    control,
    grant_timing,
    feedback_timing,
    process_count,
    coverage_enhancement,
    laa,
    csi,
    spatial,
    collisions,
    semi_persistent,
    draft_mac,
    entity,
    process,
)
CLAUSES = {item.id: item for module in _MODULES for item in vars(module).values() if isinstance(item, Clause)}


@dataclass(frozen=True, eq=False)
class Edition:
    """A set of clauses, those of every reading included, with its tables and the readings picked."""

    name: EditionName
    clauses: tuple[Clause, ...]
    tables: Mapping[str, Table]
    readings: tuple[str, ...] = ()

    def follows(self, reading: str | None) -> bool:
        """Whether the clauses of a reading are in force."""
        if reading is None or reading in self.readings:
            return True
        return reading == READINGS[reading].usual and READINGS[reading].other not in self.readings

    @cached_property
    def in_force(self) -> dict[str, tuple[Clause, ...]]:
        """The clauses in force, by decision, with the default ones last."""
        active = sorted((c for c in self.clauses if self.follows(c.reading)), key=lambda c: c.default)
        return {name: tuple(c for c in active if c.decision.id == name) for name in DECISIONS}

    def read_as(self, *readings: str) -> "Edition":
        """The same text with further readings picked."""
        return replace(self, readings=self.readings + readings)


@cache
def edition_named(name: str, readings: tuple[str, ...] = ()) -> Edition:
    """One of the shipped editions."""
    if name not in EDITIONS:
        raise InputError(unknown_name("edition", name, EDITIONS))
    clauses = tuple(clause for clause in CLAUSES.values() if name in clause.editions)
    return Edition(cast(EditionName, name), clauses, EDITION_TABLES[name], readings)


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
            self._added.append(decision.clause(name, cite, overrides=overrides)(rule))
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
        known = EDITION_TABLES["rel14"]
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
        kept = tuple(
            replace(clause, rule=self._replaced[clause.id]) if clause.id in self._replaced else clause
            for clause in edition.clauses
            if clause.id not in self._removed
        )
        tables = dict(edition.tables)
        for name, key, value in self._cells:
            tables[name] = tables[name].with_cell(key, value)
        return replace(edition, clauses=(*kept, *self._added), tables=tables)


def _known_clause(clause_id: str) -> str:
    if clause_id not in CLAUSES:
        raise InputError(unknown_name("clause", clause_id, CLAUSES))
    return clause_id

"""An edition: the clauses and tables of one version of the text."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Literal, cast

from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS, Clause
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.readings import READINGS
from harqcheck.model.core.table import TABLES, Table

EditionName = Literal["draft", "rel8", "rel10-before-cr", "rel10", "rel14"]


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
        followed = (c for c in self.clauses if self.follows(c.reading) and self.follows(c.second_reading))
        active = sorted(followed, key=lambda c: c.default)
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
    tables = {table.name: table for table, editions in TABLES if name in editions}
    return Edition(cast(EditionName, name), clauses, tables, readings)

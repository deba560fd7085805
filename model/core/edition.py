"""An edition: the clauses and tables of one version of the text."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal, cast

from harqcheck.model.core.additions import Digit
from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS, Clause, Decision
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.excuses import Excuse
from harqcheck.model.core.property import Catalogue, Property
from harqcheck.model.core.readings import READINGS
from harqcheck.model.core.table import TABLES, Table

EditionName = Literal["draft", "rel8", "rel10-before-cr", "rel10", "rel14"]
AddedDecisions = tuple[tuple[Decision[Any, Any], Digit], ...]


@dataclass(frozen=True, eq=False)
class Edition:
    """A set of clauses, those of every reading included, with its tables and the readings picked."""

    name: EditionName
    clauses: tuple[Clause, ...]
    tables: Mapping[str, Table]
    readings: tuple[str, ...] = ()
    obligations: tuple[tuple[Decision[Any, Any], Excuse], ...] = ()
    """What patches forbid the eNB, each on the facts of a decision."""
    added_properties: tuple[tuple[Catalogue[Any], Property[Any]], ...] = ()
    removed_properties: tuple[str, ...] = ()
    asked_first: AddedDecisions = ()
    """The decisions that patches add to an occasion, before grant reception."""
    asked_last: AddedDecisions = ()
    """Likewise after `send`. These give the state variables their next values."""
    patched: bool = False

    @property
    def label(self) -> str:
        """Its name, as a comparison shows it."""
        return f"{self.name}-patched" if self.patched else self.name

    def excuses_of(self, decision: Decision[Any, Any]) -> list[Excuse]:
        """What may make a finding in a decision no defect."""
        return [*(excuse for on, excuse in self.obligations if on is decision), *decision.excuses]

    def properties_in(self, catalogue: Catalogue[Any]) -> list[Property[Any]]:
        """The properties of one kind that the edition is held to."""
        published = (each for each in catalogue if self.name in each.editions)
        kept = [each for each in published if each.id not in self.removed_properties]
        return [*kept, *(stated for home, stated in self.added_properties if home is catalogue)]

    def follows(self, reading: str | None) -> bool:
        """Whether the clauses of a reading are in force."""
        if reading is None or reading in self.readings:
            return True
        return reading == READINGS[reading].usual and READINGS[reading].other not in self.readings

    @cached_property
    def followed(self) -> list[Clause]:
        """The clauses that belong to no reading, or to one that is followed."""
        return [c for c in self.clauses if self.follows(c.reading) and self.follows(c.second_reading)]

    @cached_property
    def in_force(self) -> dict[str, tuple[Clause, ...]]:
        """Those clauses by decision, with the default ones last."""
        active = sorted(self.followed, key=lambda c: c.default)
        return {name: tuple(c for c in active if c.decision.id == name) for name in DECISIONS}

    def clauses_for(self, decision: Decision[Any, Any], facts: object) -> tuple[Clause, ...]:
        """The clauses to which concrete facts are put."""
        return self.in_force[decision.id]

    def read_as(self, *readings: str) -> "Edition":
        """The same text with further readings picked."""
        return replace(self, readings=self.readings + readings)


_IN_FORCE: list[Callable[[Edition], Edition]] = []


def put_in_force(patch: Callable[[Edition], Edition]) -> None:
    """Have a command run a patched model: from now on, every edition that is named has this patch."""
    _IN_FORCE.append(patch)
    edition_named.cache_clear()


@cache
def edition_named(name: str, readings: tuple[str, ...] = ()) -> Edition:
    """An edition, with any patches that are in force."""
    edition = published_edition(name, readings)
    for patch in _IN_FORCE:
        edition = patch(edition)
    return edition


@cache
def published_edition(name: str, readings: tuple[str, ...] = ()) -> Edition:
    """One of the shipped editions."""
    if name not in EDITIONS:
        raise InputError(unknown_name("edition", name, EDITIONS))
    clauses = tuple(clause for clause in CLAUSES.values() if name in clause.editions)
    for clause in clauses:
        clause.check_overrides(CLAUSES.values())
    tables = {table.name: table for table, editions in TABLES if name in editions}
    return Edition(cast(EditionName, name), clauses, tables, readings)

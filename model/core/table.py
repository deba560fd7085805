"""A table of a specification, as data that the solver can look into and a patch can change."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

Key = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Table:
    """Integer cells under integer keys. A cell that the table leaves empty reads as `blank`."""

    name: str
    cite: str
    axes: tuple[str, ...]
    cells: Mapping[Key, int]
    blank: int = 0

    def __getitem__(self, key: Key) -> int:
        for part in key:
            if not isinstance(part, int):
                # One of the solver's values: it builds a formula over all the cells.
                return part.look_up(self, key)
        return self.cells.get(key, self.blank)

    def with_cell(self, key: Key, value: int) -> "Table":
        """A copy with one cell changed; `blank` empties it."""
        cells = {**self.cells, key: value}
        return replace(self, cells={at: cell for at, cell in cells.items() if cell != self.blank})


def grid(name: str, cite: str, axes: tuple[str, str], rows: Mapping[int, str], blank: int = 0) -> Table:
    """A table written row by row, with a dot for an empty cell."""
    cells: dict[Key, int] = {
        (row, column): int(text)
        for row, line in rows.items()
        for column, text in enumerate(line.split())
        if text != "."
    }
    return Table(name, cite, axes, cells, blank)


TABLES: list[tuple[Table, tuple[str, ...]]] = []
"""Each table with the editions that have it. A later one replaces an earlier one of the same name."""


def publish(editions: tuple[str, ...], *tables: Table) -> None:
    """Give tables to the clauses of some editions."""
    TABLES.extend((table, editions) for table in tables)


def column(name: str, cite: str, axis: str, values: tuple[int, ...]) -> Table:
    """A table with one axis, in which 0 is a value."""
    return Table(name, cite, (axis,), {(field,): value for field, value in enumerate(values)}, blank=-1)


class Tables:
    """An edition's tables as a clause sees them: `tables["8-2", configuration, subframe]`."""

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self.reads: list[tuple[str, Key]] = []

    def __getitem__(self, cell: tuple[str, *Key]) -> int:
        name, key = cell[0], cell[1:]
        self.reads.append((name, key))
        return self._tables[name][key]

"""Puts a log's records in order of time, UE by UE, on disk, so that memory stays flat."""

import marshal
import sqlite3
from collections.abc import Iterator
from typing import Any

from harqcheck.model.core.errors import InputError
from harqcheck.model.format.events import LAST_SUBFRAME

_BATCH = 4096


class Spool:
    """Records are tuples of plain values. Those of one subframe keep the order in which they came."""

    def __init__(self) -> None:
        self._store = sqlite3.connect("")
        self._store.execute(
            "CREATE TABLE records (stream, t, n, record, PRIMARY KEY (stream, t, n)) WITHOUT ROWID"
        )
        self._waiting: list[tuple[int, int, int, bytes]] = []
        self._arrivals = 0

    def add(self, stream: int, t: int, record: tuple[Any, ...]) -> None:
        """Keep a record."""
        self._arrivals += 1
        self._waiting.append((stream, t, self._arrivals, marshal.dumps(record)))
        if len(self._waiting) >= _BATCH:
            self._flush()

    def _flush(self) -> None:
        try:
            self._store.executemany("INSERT INTO records VALUES (?, ?, ?, ?)", self._waiting)
        except sqlite3.Error as error:
            raise InputError(f"cannot sort it in a temporary file ({error})") from None
        self._waiting.clear()

    def read(
        self, stream: int, first: int = -LAST_SUBFRAME, last: int = LAST_SUBFRAME
    ) -> Iterator[tuple[int, Any]]:
        """A stream's records from one subframe through another."""
        self._flush()
        query = "SELECT t, record FROM records WHERE stream = ? AND t BETWEEN ? AND ? ORDER BY t, n"
        return ((t, marshal.loads(record)) for t, record in self._store.execute(query, (stream, first, last)))

    def close(self) -> None:
        """Delete the records."""
        self._store.close()

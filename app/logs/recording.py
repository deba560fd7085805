"""What a reader makes of a file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from harqcheck.model.core.feature import KEYS
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.verdict import Violation

_SHOWN_BY_EVENTS = ("ce", "ul_mode", "eimta_period")
"""Any log would show these, by its DCI formats or commands."""


def unstated_keys(*stated: str) -> tuple[str, ...]:
    """The keys that are to be inferred, other than those that a log states or rules out."""
    known = (*stated, *_SHOWN_BY_EVENTS)
    return tuple(name for name, key in KEYS.items() if key.inferred and name not in known)


class Hole(NamedTuple):
    """Subframes that cannot be judged. What follows is judged afresh, with the processes in any state."""

    first: int
    last: int
    cause: str
    """It completes the sentence "These subframes were not judged, because ...". Reports group by it."""
    line: int | None = None


class Reconfiguration(NamedTuple):
    """What a log states of the configuration, from subframe `t` until the next of these."""

    t: int
    values: Mapping[str, Any]
    """All the keys that are stated by then, as `--set` names them: {"gap": None, "cells.0.n_prb": 50}."""


@dataclass(frozen=True)
class Recording:
    """One stretch of one UE. Stretches with the same `name` are summed up together.

    `read` gives the events in order of time, each with its line, as often as it is called.
    """

    name: str
    header: Header
    read: Callable[[], Iterable[Item]]
    unlikely: tuple[str, ...] = ()
    """Configuration keys that the log does not show, but that seldom differ from the header's values."""
    holes: Sequence[Hole] = ()
    """In order of `first`. They may overlap, or lie outside the stretch, so recordings can share a list."""
    reconfigurations: Sequence[Reconfiguration] = ()
    """In order of time. They too may lie outside the stretch."""
    carrier: int | None = None
    """If the log has other UEs on the same clock and cells: the number that its cell 0 has among those."""
    hole_for: Callable[[Violation], Hole | None] | None = None
    """Gives the hole that would explain a violation, where the log neither shows one nor rules it out."""


@dataclass
class Log:
    """A file's recordings, whose headers hold what the log shows of the configuration."""

    format: str
    recordings: Iterable[Recording]
    advice: str
    """What to log, for when there is nothing to judge."""
    pusch: int | None = None
    """How many PUSCH the file has, where some may lie outside every recording."""
    shown: dict[str, str] = field(default_factory=dict)
    """The configuration that was read from the log, with its evidence."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed."""
    holes: list[Hole] = field(default_factory=list)
    """Those that lie between recordings. They are only reported."""
    may_lose_lines: bool = False
    """Nothing in the format would show that a single line is gone."""
    settled: bool = False
    """The user's settings are in the headers already."""

"""Finds where RRC changed a setting that the recording does not show, such as gaps that start and stop.

The recording is followed from its start. At a violation, each other value of a key is tried from there on.
The one that goes furthest without a fault is taken, if it gets past enough violations on its way.
"""

import json
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from msgspec import to_builtins
from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import LAST_SUBFRAME
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.breaks import Overlay
from harqcheck.properties.monitor.candidates import KeyChange, key_changes
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.sieve import Sieve
from harqcheck.properties.monitor.trials import SAMPLE, Trials, batches
from harqcheck.properties.monitor.verdict import Violation

CHANGEABLE = frozenset(("gap", "tti_bundling", "e_harq_pattern", "max_harq_tx"))
ENOUGH_FAULTS = 3
EVIDENCE = 6
"""The values to try are picked by this many violations, as later ones may follow another change."""
MOST_FAILURES = 4
"""After so many violations in a row that no change explains, the rest are taken as real."""
_LEAD = 8
"""A change is put this many subframes before its first violation, so as to take in the grant."""


class FoundChange(NamedTuple):
    """A key's new value from subframe `t`, and the violations that it explains."""

    t: int
    change: KeyChange
    explained: list[Violation]


def overlays_of(found: list[FoundChange]) -> tuple[Overlay, ...]:
    """The changes as overlays, each with the values of all the keys that have changed by then."""
    keys, overlays = set[str](), []
    for t, change, _ in found:
        keys |= {change.key} | (
            {"tti_bundling", "e_harq_pattern"} if change.key == "e_harq_pattern" else set()
        )
        sets = (f"{key}={json.dumps(to_builtins(getattr(change.config, key)))}" for key in sorted(keys))
        overlays.append(Overlay(t, tuple(sets)))
    return tuple(overlays)


class _Events:
    """A stream of events that can look a little way back and ahead."""

    def __init__(self, items: Iterator[Item]) -> None:
        self._items, self._ahead = items, deque[Item]()
        self._behind: deque[Item] = deque(maxlen=SAMPLE // 2)

    def __iter__(self) -> Iterator[Item]:
        while item := self._ahead.popleft() if self._ahead else next(self._items, None):
            self._behind.append(item)
            yield item

    def sample(self, header: Header, start: int) -> tuple[Header, list[Item]]:
        """The events from a recent subframe on, as a recording of their own."""
        self._ahead.extend(islice(self._items, max(SAMPLE - len(self._ahead), 0)))
        part = _from(header, start)
        items = [item for item in (*self._behind, *self._ahead) if item[1].t >= start]
        if len(self._ahead) >= SAMPLE:
            part = replace(part, end=max(items[-1][1].t - 1, start))
            items = [item for item in items if item[1].t < items[-1][1].t]
        return part, items

    def go_back(self, start: int) -> None:
        """Give the events from a recent subframe on again."""
        while self._behind and self._behind[-1][1].t >= start:
            self._ahead.appendleft(self._behind.pop())


def _from(header: Header, start: int) -> Header:
    return replace(header, start=start, unknown=tuple(dict.fromkeys((*header.unknown, "history"))))


def find_changes(header: Header, trials: Trials, keys: frozenset[str]) -> list[FoundChange]:
    """The changes of these keys, in order of time."""
    found: list[FoundChange] = []
    events, held = _Events(iter(trials.read())), {header.config}
    while (next_one := _next_change(header, trials, keys, events, held)) is not None:
        found.append(next_one)
        events.go_back(next_one.t)
        header = replace(_from(header, next_one.t), config=next_one.change.config)
        held.add(header.config)
    return found


def _next_change(
    header: Header, trials: Trials, keys: frozenset[str], events: _Events, held: set[Config]
) -> FoundChange | None:
    monitor, faults, failures = trials.make(header, trials.breaks), 0, 0
    tried_through = header.start + _LEAD
    for batch in batches(events):
        monitor.run(batch)
        if monitor.faults == faults:
            continue
        faults = monitor.faults
        t = next((violation.t for violation in monitor.violations if violation.t > tried_through), None)
        if t is None:
            continue
        if (change := _best_change(*events.sample(header, t - _LEAD), trials, keys, held)) is not None:
            return change
        tried_through, failures = t, failures + 1
        if failures >= MOST_FAILURES:
            break
    return None


def _best_change(
    header: Header, items: list[Item], trials: Trials, keys: frozenset[str], held: set[Config]
) -> FoundChange | None:
    """The change at the start of a sample that gets past the most violations."""
    baseline = trials.attempt(header, items, None)
    violations = list(baseline.violations) if baseline else []
    if not violations:
        return None
    # A new value must get at least this far.
    needed = violations[:ENOUGH_FAULTS][-1].t
    nearest = violations[:EVIDENCE]
    sieve = Sieve(header, (item for item in items if item[1].t <= nearest[-1].t), nearest)
    best, furthest = None, needed
    for change in key_changes(header.config, keys):
        # Going back to an earlier value needs no new evidence, as long as all that follows fits it.
        returns = change.config in held
        if (len(violations) < ENOUGH_FAULTS and not returns) or sieve.is_hopeless(change):
            continue
        reach = _first_fault(replace(header, config=change.config), items, trials)
        if reach > furthest and (len(violations) >= ENOUGH_FAULTS or reach == LAST_SUBFRAME):
            best, furthest = change, reach
        if furthest == LAST_SUBFRAME:
            break
    if best is None:
        return None
    return FoundChange(header.start, best, [violation for violation in violations if violation.t < furthest])


def _first_fault(header: Header, items: list[Item], trials: Trials) -> int:
    """The subframe of a sample's first violation, or LAST_SUBFRAME."""
    monitor = trials.make(header, trials.breaks)
    try:
        for batch in batches(items):
            monitor.run(batch)
            if monitor.faults:
                return monitor.violations[0].t
    except InputError:
        return header.start
    return next((violation.t for violation in monitor.finish().violations), LAST_SUBFRAME)

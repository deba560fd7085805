"""Finds where RRC changed a setting that the recording does not show, such as gaps that start and stop.

The recording is followed from its start. At a violation, each other value of a key is tried from there on.
The one that explains most before it makes a violation of its own is taken, if that is enough.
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
from harqcheck.model.format.events import LAST_SUBFRAME, Event
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.breaks import Overlay
from harqcheck.properties.monitor.candidates import KeyChange, key_changes
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.sieve import ChangeSieve
from harqcheck.properties.monitor.silences import shows_in_silences
from harqcheck.properties.monitor.trials import SAMPLE, Trials, batches
from harqcheck.properties.monitor.verdict import Violation

CHANGEABLE = frozenset(("gap", "tti_bundling", "e_harq_pattern", "max_harq_tx"))
ENOUGH_FAULTS = 3
MOST_FAILURES = 4
"""After so many violations in a row that no change explains, the rest are taken as real."""
MOST_LEFT_FREE = 3
"""A value that leaves more PUSCH than this to open points explains nothing, but only stops the judging."""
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

    def in_sight(self) -> list[Event]:
        """The events a little way back and ahead."""
        return [event for _, event in (*self._behind, *self._ahead)]

    def go_back(self, start: int) -> None:
        """Give the events from a recent subframe on again."""
        while self._behind and self._behind[-1][1].t >= start:
            self._ahead.appendleft(self._behind.pop())


def _from(header: Header, start: int) -> Header:
    return replace(header, start=start, unknown=tuple(dict.fromkeys((*header.unknown, "history"))))


def find_changes(header: Header, trials: Trials, keys: frozenset[str]) -> list[FoundChange]:
    """The changes of these keys, in order of time."""
    found: list[FoundChange] = []
    trials = trials.midway(header.start)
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
    # After a change, the next must begin later.
    tried_through = header.start + _LEAD if len(held) > 1 else -1
    for batch in batches(events):
        monitor.run(batch)
        if monitor.faults == faults:
            continue
        faults = monitor.faults
        for first in (violation for violation in monitor.violations if violation.t > tried_through):
            if change := _best_change(first, header, events, trials, keys, held):
                return change
            tried_through, failures = first.t, failures + 1
            if failures >= MOST_FAILURES:
                return None
    return None


def _best_change(
    first: Violation,
    header: Header,
    events: _Events,
    trials: Trials,
    keys: frozenset[str],
    held: set[Config],
) -> FoundChange | None:
    """The change just before a violation that explains it, and the most others."""
    header, items = events.sample(header, max(first.t - _LEAD, header.start))
    baseline = trials.attempt(header, items, None)
    if baseline is None:
        return None
    # The sample starts with the processes in any state, which may by itself explain the first.
    violations = [first, *(each for each in baseline.violations if each.t > first.t)]
    # Another key may be wrong too, so a value is not held to the violations that there are without it.
    tolerated = {each.t for each in violations[1:]}
    most_unjudged = baseline.pusch + baseline.unused_grants - baseline.judged + MOST_LEFT_FREE
    sieve, in_sight = ChangeSieve(header, items, first), events.in_sight()
    best, best_score = None, (False, 0, 0, 0)
    for change in sieve.hopeful(key_changes(header.config, keys)):
        if change.key == "max_harq_tx" and 1 in (header.config.max_harq_tx, change.config.max_harq_tx):
            # That would excuse any UE that stops retransmitting for a while.
            continue
        # Going back to an earlier value needs no new evidence, as long as all that follows fits it.
        # The first limit is only a guess, so a limit always does.
        is_earlier = change.config in held or (change.key, change.value) == ("gap", None)
        returns = bool(baseline.violations) and is_earlier and change.key != "max_harq_tx"
        gap = change.config.gap if change.key == "gap" else None
        shows = gap is not None and shows_in_silences(gap, header.config.gap, in_sight, first.t)
        needed = 1 if gap and shows and sieve.takes_its_pusch(gap) else ENOUGH_FAULTS
        if (len(violations) < needed and not returns) or shows < best_score[0]:
            continue
        if gap and not (shows or returns or sieve.lasts(gap)):
            continue
        reach, met = _reach(replace(header, config=change.config), items, trials, tolerated, most_unjudged)
        sieve.learn(each for each in met if each.t == reach)
        left = {each.t for each in met}
        explained = [each for each in violations if each.t < reach and each.t not in left]
        # One silence is no pattern, however many PUSCH it takes.
        recurs = gap is None or shows or any(each.t > first.t + gap.period // 2 for each in explained)
        enough = (len(explained) >= needed and recurs) or (returns and reach == LAST_SUBFRAME)
        # A value that is nearly right can go further than the right one, but leaves violations on its way.
        in_a_row = sum(each.t < min(left, default=LAST_SUBFRAME) for each in explained)
        if (
            enough
            and first.t not in left
            and (score := (shows, in_a_row, len(explained), reach)) > best_score
        ):
            best, best_score = FoundChange(header.start, change, explained), score
            sieve.learn(each for each in met if each.t < reach)
        if best_score[1:] == (len(violations), len(violations), LAST_SUBFRAME):
            break
    return best


def _reach(
    header: Header, items: list[Item], trials: Trials, tolerated: set[int], most_unjudged: int
) -> tuple[int, tuple[Violation, ...]]:
    """The subframe of a sample's first violation that is not tolerated, and all that were met."""
    monitor, faults = trials.make(header, trials.breaks), 0
    try:
        for batch in batches(items):
            monitor.run(batch)
            if monitor.unjudged > most_unjudged:
                return header.start, ()
            if monitor.faults > faults and any(each.t not in tolerated for each in monitor.violations):
                break
            faults = monitor.faults
        else:
            monitor.finish()
    except InputError:
        return header.start, ()
    met = monitor.violations
    return min({each.t for each in met} - tolerated, default=LAST_SUBFRAME), met

"""Holes in a recording, and changes of its configuration. After each, judging starts afresh."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_dict, config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import LAST_SUBFRAME, Pusch, Reconfigure
from harqcheck.model.format.overrides import with_settings
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.verdict import Verdict, Violation

if TYPE_CHECKING:
    from harqcheck.properties.monitor.monitor import Monitor


class Overlay(NamedTuple):
    """Values that lie over the header's from subframe `t` until the next overlay, each as KEY=VALUE."""

    t: int
    sets: tuple[str, ...]


class Breaks(NamedTuple):
    """Where a recording is cut."""

    holes: tuple[tuple[int, int], ...] = ()
    """The first and last subframe of each, in order of the first."""
    layers: tuple[tuple[Overlay, ...], ...] = ()
    """Series of overlays, each in order of time. A later series lies over an earlier one."""

    def config_at(self, base: Config, t: int) -> Config:
        """The configuration in a subframe."""
        for layer in self.layers:
            if count := bisect_right(layer, t, key=attrgetter("t")):
                base = overlaid(base, layer[count - 1].sets)
        return base

    def stretches(self, header: Header) -> Iterator[Header]:
        """The parts of a recording that have no hole and one configuration."""
        changes = sorted({overlay.t for layer in self.layers for overlay in layer})
        for first, last in self._between_holes(header):
            config = self.config_at(header.config, first)
            for t in changes[bisect_right(changes, first) : bisect_right(changes, last)]:
                if (changed := self.config_at(header.config, t)) != config:
                    yield _part(header, config, first, t - 1)
                    first, config = t, changed
            yield _part(header, config, first, last)

    def _between_holes(self, header: Header) -> Iterator[tuple[int, int]]:
        start, end = header.start, end_of(header)
        for first, last in self.holes:
            if first > end:
                break
            if first > start:
                yield start, first - 1
            start = max(start, last + 1)
        if start <= end:
            yield start, end


UNBROKEN = Breaks()


def end_of(header: Header) -> int:
    """The last subframe that a recording can have."""
    return LAST_SUBFRAME if header.end is None else header.end


@lru_cache(maxsize=1024)
def overlaid(config: Config, sets: tuple[str, ...]) -> Config:
    """A configuration with these values. If they are not legal together, with each one that is."""
    try:
        return config_from(with_settings(config_dict(config), sets))
    except InputError:
        for one in sets if len(sets) > 1 else ():
            config = overlaid(config, (one,))
        return config


def _part(header: Header, config: Config, first: int, last: int) -> Header:
    unknown = header.unknown
    if first > header.start and "history" not in unknown:
        unknown = ("history", *unknown)
    end = header.end if last == end_of(header) else last
    return replace(header, config=config, start=first, end=end, unknown=unknown)


class Cutter:
    """Deals a stream of events out to stretches, and leaves out those that lie in none."""

    def __init__(self) -> None:
        self.left_out = 0
        """How many PUSCH lay in no stretch."""
        self.waiting: Item | None = None
        """The event that came after the last stretch."""
        self._limit: Reconfigure | None = None

    def restated(self, stretch: Header) -> list[Item]:
        """The limit that an earlier event set, for the start of a stretch."""
        return [] if self._limit is None else [(None, replace(self._limit, t=stretch.start))]

    def within(self, stretch: Header, items: Iterator[Item]) -> Iterator[Item]:
        """The next events that lie in a stretch. Any later one is kept in `waiting`."""
        start, end = stretch.start, end_of(stretch)
        item, self.waiting = self.waiting or next(items, None), None
        while item is not None:
            event = item[1]
            if event.t > end:
                self.waiting = item
                return
            if type(event) is Reconfigure:
                self._limit = event
                yield item[0], replace(event, t=max(event.t, start))
            elif event.t >= start:
                yield item
            else:
                self.left_out += type(event) is Pusch
            item = next(items, None)


class BrokenRecording:
    """Has one monitor judge each stretch in turn, and is used as a monitor is."""

    def __init__(self, header: Header, breaks: Breaks, make: "Callable[[Header], Monitor]") -> None:
        self._config, self._stretches, self._cutter = header.config, breaks.stretches(header), Cutter()
        self._start, self._stretch = header.start, next(self._stretches, None)
        self._monitor = make(self._stretch or header)

    @property
    def faults(self) -> int:
        """How many have been found so far, with their repeats."""
        return self._monitor.faults

    @property
    def unjudged(self) -> int:
        """How many PUSCH have been accepted so far without being held against a rule."""
        return self._monitor.unjudged

    @property
    def violations(self) -> tuple[Violation, ...]:
        """Those found so far, in order of time."""
        return self._monitor.violations

    def expect_answers(self) -> None:
        """The UE was time-aligned just before the recording, unless that begins with a hole."""
        if self._stretch is not None and self._stretch.start == self._start:
            self._monitor.expect_answers()

    def run(self, items: Iterable[Item]) -> None:
        """Take the next events, each with its line."""
        remaining, cutter = iter(items), self._cutter
        while self._stretch is not None:
            self._monitor.run(cutter.within(self._stretch, remaining))
            if cutter.waiting is None:
                return
            self._next_stretch()
        if cutter.waiting is not None:
            cutter.left_out += type(cutter.waiting[1]) is Pusch
            cutter.waiting = None
        cutter.left_out += sum(type(event) is Pusch for _, event in remaining)

    def _next_stretch(self) -> None:
        self._stretch = next(self._stretches, None)
        if self._stretch is not None:
            self._monitor.resume(self._stretch)
            self._monitor.run(self._cutter.restated(self._stretch))

    def finish(self) -> Verdict:
        """Judge what is left, and sum up. A stretch that begins after the last event has nothing to judge."""
        verdict = self._monitor.finish()
        return verdict._replace(pusch=verdict.pusch + self._cutter.left_out, config=self._config)

"""Judges a recording, or a sample of it, under configurations that are being tried."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.breaks import Breaks, BrokenRecording
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.verdict import Verdict, Violation

if TYPE_CHECKING:
    from harqcheck.properties.monitor.monitor import Monitor

SAMPLE = 1_500
"""Candidates are ranked on this many events around a violation."""
_BATCH = 16


class Trials(NamedTuple):
    """A recording that can be read again and again, its breaks, and how to make its monitor."""

    read: Callable[[], Iterable[Item]]
    make: Callable[[Header, Breaks], "Monitor | BrokenRecording"]
    breaks: Breaks

    def midway(self, start: int) -> "Trials":
        """The same, for samples that begin where the UE is at work, unless that is in subframe `start`."""

        def make(header: Header, breaks: Breaks) -> "Monitor | BrokenRecording":
            monitor = self.make(header, breaks)
            if header.start > start:
                monitor.expect_answers()
            return monitor

        return self._replace(make=make)

    def whole(self, header: Header) -> Verdict:
        """The verdict on the whole recording."""
        monitor = self.make(header, self.breaks)
        monitor.run(self.read())
        return monitor.finish()

    def attempt(
        self,
        header: Header,
        items: Iterable[Item],
        to_beat: int | None,
        tell: Callable[[Iterable[Violation]], None] = lambda _: None,
    ) -> Verdict | None:
        """The verdict on some events, if they are legal and have fewer faults than `to_beat`.

        Whether or not they have, `tell` is given the violations that were met.
        """
        monitor = self.make(header, self.breaks)
        try:
            for batch in batches(items):
                monitor.run(batch)
                if to_beat is not None and monitor.faults >= to_beat:
                    tell(monitor.violations)
                    return None
        except InputError:
            return None
        verdict = monitor.finish()
        tell(verdict.violations)
        return verdict if to_beat is None or verdict.faults < to_beat else None


def batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    """A few events at a time, so that a trial can stop soon after a fault."""
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch


def around(header: Header, items: Iterable[Item], t: int, last: int) -> tuple[Header, list[Item]]:
    """The events around subframe t and none after `last`, as a recording of their own."""
    before: deque[Item] = deque(maxlen=SAMPLE // 2)
    after: list[Item] = []
    settings: dict[type, Item] = {}
    cut = False
    for item in items:
        event = item[1]
        if event.t <= t:
            if len(before) == before.maxlen:
                cut = True
                if isinstance(before[0][1], ev.Reconfigure | ev.Data):
                    settings[type(before[0][1])] = before[0]
            before.append(item)
        elif event.t <= last and (len(after) < SAMPLE // 2 or event.t == after[-1][1].t):
            after.append(item)
        else:
            header = replace(header, end=event.t - 1)
            break
    if not cut:
        return header, [*before, *after]
    start = min(before[0][1].t + 1, t)
    kept = [(line, replace(event, t=start)) for line, event in settings.values()]
    header = replace(header, start=start, unknown=(*header.unknown, "history"))
    return header, [*kept, *(item for item in before if item[1].t >= start), *after]

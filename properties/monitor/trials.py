"""Judges a recording, or a sample of it, under configurations that are being tried."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.properties.monitor.breaks import Breaks, BrokenRecording
from harqcheck.properties.monitor.candidates import KeyChange
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.verdict import Verdict, Violation

if TYPE_CHECKING:
    from harqcheck.properties.monitor.monitor import Monitor

SAMPLE = 1_500
"""Candidates are ranked on this many events around a violation."""
_BATCH = 16
_MSG3_SPAN = 100
"""Msg3 is sent in gaps too. Its last transmission comes within this many subframes of its RAR."""
_GAP_LEADS = (0, 4, 8)
"""A gap that explains a violation takes in its subframe, or that of the grant or the feedback before it."""
_UNSEEN_MSG3 = 4
"""So many PUSCH in gaps are allowed for where RARs are not recorded."""


class Trials(NamedTuple):
    """A recording that can be read again and again, its breaks, and how to make its monitor."""

    read: Callable[[], Iterable[Item]]
    make: Callable[[Header, Breaks], "Monitor | BrokenRecording"]
    breaks: Breaks

    def whole(self, header: Header) -> Verdict:
        """The verdict on the whole recording."""
        monitor = self.make(header, self.breaks)
        monitor.run(self.read())
        return monitor.finish()

    def attempt(self, header: Header, items: Iterable[Item], to_beat: int | None) -> Verdict | None:
        """The verdict on some events, if they are legal and have fewer faults than `to_beat`."""
        monitor = self.make(header, self.breaks)
        try:
            for batch in batches(items):
                monitor.run(batch)
                if to_beat is not None and monitor.faults >= to_beat:
                    return None
        except InputError:
            return None
        verdict = monitor.finish()
        return verdict if to_beat is None or verdict.faults < to_beat else None


def batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    """A few events at a time, so that a trial can stop soon after a fault."""
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch


class Sieve:
    """Rules candidates out by the PUSCH and the violations alone, which is much quicker than trying them."""

    def __init__(self, header: Header, items: Iterable[Item], violations: Sequence[Violation]) -> None:
        self._violations = violations
        self._sent: list[ev.Pusch] = []
        self._barred_in_gaps: list[int] = []
        self._unseen_rars = "rar" in header.unknown
        msg3_until = -1
        for _, event in items:
            if isinstance(event, ev.Rar):
                msg3_until = event.t + _MSG3_SPAN
            elif isinstance(event, ev.RaDone):
                msg3_until = -1
            elif isinstance(event, ev.Pusch):
                self._sent.append(event)
                if event.t > msg3_until:
                    self._barred_in_gaps.append(event.t)

    def is_hopeless(self, candidate: KeyChange, to_beat: int) -> bool:
        """Whether a candidate would leave at least so many faults."""
        gap = candidate.config.gap
        if candidate.key == "skip_uplink_tx_dynamic" and candidate.value:
            return all(violation.kind.startswith("wrong-") for violation in self._violations)
        if candidate.key == "gap" and gap is not None:
            touched = (violation.t - lead for violation in self._violations for lead in _GAP_LEADS)
            if not any(in_gap(gap.period, gap.offset, t) for t in touched):
                return True
            in_gaps = (t for t in self._barred_in_gaps if in_gap(gap.period, gap.offset, t))
            return (
                next(islice(in_gaps, to_beat + _UNSEEN_MSG3 * self._unseen_rars - 1, None), None) is not None
            )
        if candidate.key in ("tti_bundling", "e_harq_pattern") and candidate.config.tti_bundling:
            members = sum(
                0 < later.t - one.t <= 5 and one.prb == later.prb and (one.rv != later.rv or one.rv is None)
                for one, later in pairwise(self._sent)
            )
            return members * 3 < len(self._sent)
        return False


def around(header: Header, items: Iterable[Item], t: int) -> tuple[Header, list[Item]]:
    """The events around a subframe, as a recording of their own."""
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
        elif len(after) < SAMPLE // 2 or event.t == after[-1][1].t:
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

"""Plays a trace to a target, and judges the answers."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec import UNSET

from harqcheck.fuzz.targets.session import Session, TargetFailure
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.events import Event, Pusch, UeName, air_order
from harqcheck.model.format.trace import Header, Trace
from harqcheck.properties.monitor.monitor import check_trace

BATCH = 200
"""Subframes in one request."""
BREAKDOWNS = ("crash", "hang", "garbled", "error")
_time = attrgetter("t")


class UeFault(NamedTuple):
    """A rule that the target broke or, with a `kind` of BREAKDOWNS, a request that it failed."""

    t: int
    kind: str
    clause: str
    message: str
    cell: int = 0
    expected: Pusch | None = None
    observed: Pusch | None = None
    stderr: str = ""
    ue: UeName | None = None
    """With an eNB as the target, the UE concerned."""
    history: tuple[Event, ...] = ()
    """With an eNB as the target, the earlier events of the HARQ process concerned."""

    @property
    def end(self) -> int:
        """The subframe by which it shows. That is after `t` for a PUSCH that comes early or late."""
        return max([self.t, *(pusch.t for pusch in (self.expected, self.observed) if pusch is not None)])


class Played(NamedTuple):
    """A trace with the target's own PUSCH, as far as the target got."""

    trace: Trace
    sent: Sequence[Pusch] = ()
    faults: tuple[UeFault, ...] = ()
    declined: str | None = None
    answered: int = -1
    """The last subframe that the target answered for."""
    warnings: tuple[UeFault, ...] = ()
    """What an eNB did that is legal but suspect."""
    situations: Counter[str] | None = None
    """How often an eNB was in each."""

    @property
    def subframes(self) -> int:
        """How many subframes the target ran."""
        return 0 if self.declined else end_of(self.trace) - self.trace.header.start + 1


def end_of(trace: Trace) -> int:
    """The last subframe that a trace covers."""
    if trace.header.end is not None:
        return trace.header.end
    return trace.events[-1].t if trace.events else trace.header.start


def cut(trace: Trace, end: int) -> Trace:
    """The trace through subframe `end`."""
    header = Header(config=trace.header.config, start=trace.header.start, end=end)
    return Trace(header, trace.events[: bisect_right(trace.events, end, key=_time)])


def ask(session: Session, trace: Trace, batch: int = BATCH) -> Played:
    """Reset the target and play it a trace's stimuli. A breakdown is noted, but no answer is judged."""
    until, sent, broke = trace.header.start, list[Pusch](), list[UeFault]()
    answered = until - 1
    stimuli = trace.stimuli
    try:
        if (refusal := session.reset(trace.header.config, until)) is not None:
            return Played(trace, declined=refusal)
        for events, until in _batches(stimuli, trace.header.start, end_of(trace), batch):
            sent += session.run(events, until)
            answered = until
    except TargetFailure as failure:
        broke.append(
            UeFault(until, failure.kind, f"target.{failure.kind}", failure.message, stderr=failure.stderr)
        )
    answers = cut(Trace(trace.header, tuple(sorted((*stimuli, *sent), key=_time))), until)
    return Played(answers, sent, tuple(broke), None, answered)


def agrees(played: Played, expected: Sequence[Event]) -> bool:
    """Whether the target sent just the PUSCH among some events, as far as it answered."""
    due = [event for event in expected if type(event) is Pusch and event.t <= played.answered]
    return same_answers(due, played.sent)


def judged(played: Played, edition: Edition | None = None) -> Played:
    """A play with the rules that it breaks, by the monitor, and then its breakdown."""
    if played.answered < played.trace.header.start:
        return played
    broke = (fault for fault in played.faults if fault.kind in BREAKDOWNS)
    return played._replace(faults=(*judge(cut(played.trace, played.answered), edition), *broke))


def judge(trace: Trace, edition: Edition | None = None) -> list[UeFault]:
    """The rules that the UE of a trace breaks."""
    return [
        UeFault(found.t, found.kind, found.clause, found.message, found.cell, found.expected, found.observed)
        for found in check_trace(trace, edition).violations
        if found.party == "ue"
    ]


def same_answers(expected: Sequence[Pusch], observed: Sequence[Pusch]) -> bool:
    """Whether each field that was observed is as expected, whatever the names of the PDUs."""
    return len(expected) == len(observed) and first_difference(expected, observed) == math.inf


def first_difference(expected: Sequence[Pusch], observed: Sequence[Pusch]) -> float:
    """The first subframe in which the answers are not the same; infinite if there is none."""
    ours: dict[object, object] = {None: None}
    theirs: dict[object, object] = {None: None}
    expected = sorted(expected, key=air_order)
    for a, b in zip(expected, observed, strict=False):
        if a.t != b.t or a.cell != b.cell or a.tb != b.tb or a.csi != b.csi:
            return min(a.t, b.t)
        if (b.rv is not None and a.rv != b.rv) or (b.prb is not None and a.prb != b.prb):
            return a.t
        if b.pdu is not UNSET and (
            ours.setdefault(a.pdu, b.pdu) != b.pdu or theirs.setdefault(b.pdu, a.pdu) != a.pdu
        ):
            return a.t
        rare = _rare_fields(b)
        if rare != _NO_RARE and any(y not in (None, x) for x, y in zip(_rare_fields(a), rare, strict=True)):
            return a.t
    unmatched = expected[len(observed) :] or observed[len(expected) :]
    return unmatched[0].t if unmatched else math.inf


_rare_fields = attrgetter("harq_id", "layers", "precoder", "tbs", "tx_nb", "rnti")
_NO_RARE = _rare_fields(Pusch(0))


def reported(sent: Sequence[Pusch]) -> Iterator[tuple[str, bool]]:
    """Each field that a target may leave out: with True if some block had it, and False if one had not."""
    blocks = [pusch for pusch in sent if not pusch.csi]
    yield from (("pdu", given) for given in {pusch.pdu is not UNSET for pusch in blocks})
    yield from (
        ("rv", given) for given in {pusch.rv is not None for pusch in blocks if pusch.pdu is not None}
    )
    yield from (("prb", given) for given in {pusch.prb is not None for pusch in sent})


def _batches(
    stimuli: Sequence[Event], start: int, end: int, size: int
) -> Iterator[tuple[Sequence[Event], int]]:
    done, until = 0, start - 1
    while until < end:
        until = min(until + size, end)
        upto = bisect_right(stimuli, until, done, key=_time)
        yield stimuli[done:upto], until
        done = upto

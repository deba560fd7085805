"""Plays a trace to a target, and judges the answers."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from msgspec import UNSET

from harqcheck.fuzz.targets.session import Session, TargetFailure
from harqcheck.model.format.events import Event, Pusch, air_order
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


def play(session: Session, trace: Trace, modelled: bool = False, batch: int = BATCH) -> Played:
    """Reset the target and play it a trace's stimuli.

    With `modelled`, the trace's own PUSCH are the model's, so answers that equal them need no monitor.
    """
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
    answers = cut(Trace(trace.header, tuple(merge(stimuli, sent, key=_time))), until)
    agrees = modelled and same_answers([e for e in cut(trace, answered).events if type(e) is Pusch], sent)
    faults = [] if agrees or answered < trace.header.start else judge(cut(answers, answered))
    return Played(answers, sent, (*faults, *broke))


def judge(trace: Trace) -> list[UeFault]:
    """The rules that the UE of a trace breaks."""
    return [
        UeFault(found.t, found.kind, found.clause, found.message, found.cell, found.expected, found.observed)
        for found in check_trace(trace).violations
        if found.party == "ue"
    ]


def same_answers(expected: Sequence[Pusch], observed: Sequence[Pusch]) -> bool:
    """Whether each field that was observed is as expected, whatever the names of the PDUs."""
    if len(expected) != len(observed):
        return False
    ours: dict[object, object] = {None: None}
    theirs: dict[object, object] = {None: None}
    for a, b in zip(sorted(expected, key=air_order), observed, strict=True):
        if a.t != b.t or a.cell != b.cell or a.tb != b.tb or a.csi != b.csi:
            return False
        if (b.rv is not None and a.rv != b.rv) or (b.prb is not None and a.prb != b.prb):
            return False
        if b.pdu is not UNSET and (ours.setdefault(a.pdu, b.pdu), theirs.setdefault(b.pdu, a.pdu)) != (
            b.pdu,
            a.pdu,
        ):
            return False
        rare = _rare_fields(b)
        if rare != _NO_RARE and any(y not in (None, x) for x, y in zip(_rare_fields(a), rare, strict=True)):
            return False
    return True


_rare_fields = attrgetter("harq_id", "layers", "precoder", "tbs", "tx_nb", "rnti")
_NO_RARE = _rare_fields(Pusch(0))


def unreported(sent: Sequence[Pusch]) -> Iterator[str]:
    """The fields that a target left out of some block's PUSCH, and so is not judged on."""
    if any(pusch.pdu is UNSET and not pusch.csi for pusch in sent):
        yield "pdu"
    if any(pusch.rv is None and not pusch.csi for pusch in sent):
        yield "rv"
    if any(pusch.prb is None for pusch in sent):
        yield "prb"


def _batches(
    stimuli: Sequence[Event], start: int, end: int, size: int
) -> Iterator[tuple[Sequence[Event], int]]:
    done, until = 0, start - 1
    while until < end:
        until = min(until + size, end)
        upto = bisect_right(stimuli, until, done, key=_time)
        yield stimuli[done:upto], until
        done = upto

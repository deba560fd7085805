"""A whole trace through the concrete UE."""

from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.terms import Notice
from harqcheck.model.ue.ue import Turn, Ue

MOST_PUSCH = 2_000_000
LONGEST_TAIL = 100_000
STRIDE = 10_000


class Run(NamedTuple):
    """A simulated trace, with its `end`. `turns` and `rulings` are empty unless it was explained."""

    trace: Trace
    points: tuple[OpenPoint, ...]
    turns: tuple[Turn, ...] = ()
    rulings: tuple[Ruling, ...] = ()
    notices: tuple[tuple[int, int, Notice], ...] = ()


def simulate(
    trace: Trace, edition: Edition | None = None, *, explain: bool = False, detail: bool = False
) -> Run:
    """Put the model's PUSCH in place of the trace's own. Without an `end`, run until the UE falls quiet."""
    parts = trace.by_ue()
    if list(parts) == [None]:
        return _simulate_one(trace, edition, explain, detail)
    runs = {name: _simulate_one(part, edition, False, detail) for name, part in parts.items()}
    sent = (
        [replace(event, ue=name) for event in run.trace.events if isinstance(event, Pusch)]
        for name, run in runs.items()
    )
    events = tuple(merge(trace.stimuli, *sent, key=attrgetter("t")))
    header = replace(trace.header, end=max(run.trace.header.end or 0 for run in runs.values()))
    return Run(Trace(header, events), tuple(point for run in runs.values() for point in run.points))


def _simulate_one(trace: Trace, edition: Edition | None, explain: bool, detail: bool) -> Run:
    turns: list[Turn] = []
    ue = Ue(trace.header.config, edition, turns.append if explain else None, detail)
    stimuli, sent = trace.stimuli, list[Pusch]()
    for event in stimuli:
        _run_until(ue, event.t - 1, sent)
        sent += ue.run((event,), event.t - 1)
    end = trace.header.end
    if end is None:
        last = stimuli[-1].t if stimuli else trace.header.start
        _run_until(ue, last + LONGEST_TAIL, sent)
        if not ue.quiet:
            raise InputError("the UE never falls quiet, as when SPS is left active; give `end` in the header")
        end = max([last, *(pusch.t for pusch in sent[-1:])])
    _run_until(ue, end, sent)
    events = tuple(merge(stimuli, sent, key=attrgetter("t")))
    points = tuple(dict.fromkeys(point for point in ue.points if point.t <= end))
    answered = Trace(replace(trace.header, end=end), events)
    return Run(answered, points, tuple(turns), tuple(ue.scheduler.rulings or ()), tuple(ue.notices))


def _run_until(ue: Ue, until: int, sent: list[Pusch]) -> None:
    times = ue.scheduler.times
    for _ in range(MOST_PUSCH // STRIDE):
        if not times or times[0] > until:
            return
        sent += ue.run((), min(until, times[0] + STRIDE))
        if len(sent) > MOST_PUSCH:
            break
    raise InputError(f"the UE would stay busy for more than {MOST_PUSCH:,} subframes; shorten the trace")

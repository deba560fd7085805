"""Makes a trace smaller in events, configuration, time and fields, while it still shows the same thing."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from harqcheck.fuzz.generate.plain_fdd import LEAD, MSG3_LEAD, ROUND_TRIP
from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.fuzz.targets.play import end_of
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import LAA_FORMATS, Dci, Event, Phich, Rar, moved
from harqcheck.model.format.fields import options
from harqcheck.model.format.legality import is_legal
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import FRAME, SFN_WRAP, narrowbands
from harqcheck.model.lte.grant_limits import PRB_COUNTS
from harqcheck.model.lte.timing import uplinks_before

SLACK = 40
"""A candidate runs this much longer, since a change can put the fault off."""
FEW = 10
"""Up to this many events are also deleted in pairs, and moved one by one."""
PLAIN_MCS = 5
"""A shrunk grant has any other I_MCS only if its fault needs that."""
_PLAIN = Config()

Test = Callable[[Trace], Trace | None]
"""Gives a candidate back as it was played, up to the subframe of interest; None if it shows nothing."""


class Enough(Exception):
    """A test raises this to end the shrinking."""


def shrink(trace: Trace, test: Test, keep_config: bool = False) -> Trace:
    """The smallest trace found that passes the test."""
    shrinker = _Shrinker(trace, test)
    try:
        before = None
        while before is not shrinker.best:
            before = shrinker.best
            for candidates in _passes(keep_config):
                while any(map(shrinker.improves, candidates(shrinker.best))):
                    pass
    except Enough:
        pass
    return shrinker.best


def simplifications(trace: Trace, keep_config: bool = False) -> Iterator[Trace]:
    """The candidates that are one step simpler than a trace."""
    candidates = (candidate for step in reversed(_passes(keep_config)) for candidate in step(trace))
    return (candidate for candidate in dict.fromkeys(candidates) if is_legal(candidate.header.config))


def with_gap_moved(trace: Trace, shift: int) -> Trace:
    """The same events, with the measurement gaps some subframes later."""
    config = trace.header.config
    gap = config.gap and replace(config.gap, offset=(config.gap.offset + shift) % config.gap.period)
    return Trace(replace(trace.header, config=replace(config, gap=gap)), trace.events)


def _passes(keep_config: bool) -> list[Callable[[Trace], Iterator[Trace]]]:
    configs = [] if keep_config else [_simpler_cells, _simpler_configs]
    return [_without_events, *configs, _with_c_rnti, _earlier, _plainer_fields]


class _Shrinker:
    def __init__(self, trace: Trace, test: Test) -> None:
        self.best, self._test = trace, test
        self._tried: set[tuple[Config, int, tuple[Event, ...]]] = set()

    def improves(self, candidate: Trace) -> bool:
        key = candidate.header.config, candidate.header.start, candidate.events
        if key in self._tried or not is_legal(candidate.header.config):
            return False
        self._tried.add(key)
        result = self._test(candidate)
        if result is None or _weight(result) >= _weight(self.best):
            return False
        self.best = result
        return True


def _fields_given(value: object) -> int:
    """How many keys and fields differ from their declared defaults, which the JSON leaves out."""
    return msgspec.json.encode(value).count(b":")


def _weight(trace: Trace) -> tuple[int, ...]:
    """Orders traces from the simplest."""
    header, stimuli = trace.header, trace.stimuli
    # Any limit is as plain as any other, so it counts only once all else is equal.
    unlimited = replace(header.config, max_harq_tx=_PLAIN.max_harq_tx, max_msg3_tx=_PLAIN.max_msg3_tx)
    grants = [event for event in stimuli if isinstance(event, Dci | Rar)]
    return (
        len(stimuli),
        _fields_given(unlimited),
        sum(isinstance(grant, Rar) or grant.rnti != "c" for grant in grants),
        end_of(trace) - header.start,
        header.start,
        _fields_given(header.config),
        header.config.gap.period if header.config.gap else 0,
        _fields_given(stimuli),
        sum(sum(grant.prb or ()) + (grant.mcs != PLAIN_MCS) + (grant.repetitions or 0) for grant in grants),
        sum((grant.harq_id or 0) + (grant.k or 0) for grant in grants if isinstance(grant, Dci)),
    )


def _like(trace: Trace, events: Sequence[Event], config: Config | None = None, shift: int = 0) -> Trace:
    """A candidate that starts at its first event or, given a `shift`, that much earlier."""
    start = trace.header.start - shift
    if shift:
        events = [moved(event, -shift) for event in events]
    header = Header(
        config=config or trace.header.config,
        start=max(start, 0) if shift or not events else events[0].t,
        end=max(end_of(trace) - shift, 0) + SLACK,
    )
    return Trace(header, tuple(events))


def _without_events(trace: Trace) -> Iterator[Trace]:
    events, end = trace.stimuli, end_of(trace)
    for candidate in _subsets(events, end, {event.cell for event in events}):
        if len(candidate) < len(events):
            yield _like(trace, candidate)
            if len(events) <= FEW and candidate and candidate[0].t > trace.header.start:
                yield Trace(replace(trace.header, end=end + SLACK), tuple(candidate))
    # A grant for a retransmission can come first only with an I_MCS that gives a size.
    for index, event in enumerate(events if len(events) <= FEW else ()):
        if isinstance(event, Dci) and isinstance(event.mcs, int) and event.mcs > LAST_SIZED_MCS:
            yield _like(trace, [replace(event, mcs=PLAIN_MCS), *events[index + 1 :]])
    # An ACK that lets a flush through is not needed if the flush comes before it.
    for index in range(1, len(events) - 1 if len(events) <= FEW else 0):
        room = events[index + 1].t - max(events[index].t - 1, events[index - 1].t)
        yield _like(trace, [*events[:index], *(moved(event, -room) for event in events[index + 1 :])])


def _subsets(events: Sequence[Event], end: int, cells: set[int]) -> Iterator[Sequence[Event]]:
    """Likely ones first: most faults need only the last few occasions of one process."""
    for window in (8, 16, 32, 64, 128, 256):
        yield [event for event in events if event.t >= end - window]
    yield [event for event in events if not isinstance(event, Phich)]
    yield [event for event in events if not isinstance(event, Phich) or event.ack]
    for cell in sorted(cells):
        yield [event for event in events if event.cell == cell]
    size = len(events) // 2
    while size:
        for first in range(0, len(events), size):
            yield [*events[:first], *events[first + size :]]
        size //= 2
    for pair in combinations(range(len(events)) if len(events) <= FEW else (), 2):
        yield [event for index, event in enumerate(events) if index not in pair]


def _simpler_cells(trace: Trace) -> Iterator[Trace]:
    config, events = trace.header.config, trace.stimuli
    cells = config.cells
    if len(cells) == 1 and config.ce is None and (cells[0].duplex == "tdd" or config.tti_bundling):
        plain = _in_plain_fdd(trace)
        yield plain
        # The events have moved, so the gap has to find them again.
        shifts = range(1, config.gap.period) if config.gap and len(events) <= FEW else ()
        yield from (with_gap_moved(plain, shift) for shift in shifts)
    for index, cell in enumerate(cells if len(cells) > 1 else ()):
        alone = replace(config, cells=(replace(cell, scheduled_by=None),))
        yield _like(trace, [replace(e, cell=0) for e in events if e.cell == index], alone)
        others = tuple(_renumbered(other, index) for i, other in enumerate(cells) if i != index)
        kept = [replace(e, cell=e.cell - (e.cell > index)) for e in events if e.cell != index]
        yield _like(trace, kept, replace(config, cells=others))
    for index, cell in enumerate(cells):
        for simpler in _reset_fields(cell, {"duplex": {"tdd_config": None, "eimta_period": None}}):
            changed = replace(config, cells=(*cells[:index], simpler, *cells[index + 1 :]))
            yield _like(trace, [_fitted(e, simpler) if e.cell == index else e for e in events], changed)


def _simpler_configs(trace: Trace) -> Iterator[Trace]:
    """Each key, and each field of a section, back at its declared default; then lower counts."""
    config, events = trace.header.config, trace.stimuli
    for simpler in _reset_fields(config, {"tti_bundling": {"e_harq_pattern": False}}, "edition", "readings"):
        yield _like(trace, events, simpler)
    for name, section in asdict(config).items():
        for simpler in _reset_fields(section, {}) if isinstance(section, msgspec.Struct) else ():
            yield _like(trace, events, replace(config, **{name: simpler}))
    for name in ("max_harq_tx", "max_msg3_tx"):
        for limit in (value for value in (1, 2, 3, 4, 8) if value < getattr(config, name)):
            yield _like(trace, events, replace(config, **{name: limit}))
    if config.gap:
        period = min(options(Gap, "period"))
        yield _like(trace, events, replace(config, gap=Gap(period, config.gap.offset % period)))
    if config.sps:
        shortest = min(options(Sps, "interval"))
        yield _like(trace, events, replace(config, sps=replace(config.sps, interval=shortest)))


def _in_plain_fdd(trace: Trace) -> Trace:
    """The same story for each process, occasion by occasion, in the timing of FDD without bundling."""
    config = trace.header.config
    ue = ReferenceUe(config, trace.header.start)
    entity = ue.scheduler.cells[0]

    def occasion(t: int) -> int:
        turn, place = divmod(uplinks_before(entity.row, t), entity.period)
        return ROUND_TRIP * (turn + 1) + place // entity.size

    cell, events = replace(config.cells[0], duplex="fdd", tdd_config=None, eimta_period=None), []
    for event in trace.stimuli:
        if isinstance(event, Dci):
            blocks = ue.scheduler.route_of(event).route.value.blocks
            times = {occasion(event.t + block.delay) - LEAD for block in blocks}
        elif isinstance(event, Phich):
            times = {occasion(event.t + entity.from_phich.get((event.t % FRAME, event.i_phich), 0)) - LEAD}
        elif isinstance(event, Rar):
            times = {occasion(ue.msg3_subframe(event)) - MSG3_LEAD}
        else:
            times = {occasion(event.t)}
        events += [replace(_fitted(event, cell), t=t) for t in times]
    events.sort(key=lambda event: event.t)
    plain = replace(config, cells=(cell,), tti_bundling=False, e_harq_pattern=False)
    return _like(Trace(replace(trace.header, end=occasion(end_of(trace))), ()), events, plain)


def _with_c_rnti(trace: Trace) -> Iterator[Trace]:
    """Grants to the C-RNTI in place of those of random access and SPS."""
    for ndi in (0, 1):
        events: list[Event] = []
        for event in trace.stimuli:
            if isinstance(event, Rar):
                event = Dci(
                    event.t + MSG3_LEAD + event.ul_delay - LEAD, ndi=ndi, mcs=event.mcs, prb=event.prb
                )
            elif isinstance(event, Dci) and event.rnti != "c":
                event = replace(event, rnti="c", ndi=ndi, release=False)
            events.append(event)
        if tuple(events) != trace.stimuli:
            yield _like(trace, sorted(events, key=lambda event: event.t))


def _renumbered(cell: Cell, removed: int) -> Cell:
    by = cell.scheduled_by
    return replace(cell, scheduled_by=None if by is None or by == removed else by - (by > removed))


def _fitted(event: Event, cell: Cell) -> Event:
    """The event as a simpler cell can take it."""
    if isinstance(event, Dci) and cell.tdd_config is None:
        event = replace(event, ul_index="10")
    if isinstance(event, Phich) and cell.tdd_config is None:
        event = replace(event, i_phich=0)
    if isinstance(event, Dci) and event.format == "4" and cell.ul_mode == 1:
        assert isinstance(event.ndi, tuple) and isinstance(event.mcs, tuple)
        tb = event.mcs[0] is None
        return replace(event, format="0", ndi=event.ndi[tb], mcs=event.mcs[tb], layers=None, precoder=0)
    return event


def _reset_fields(value: Any, along: dict[str, dict[str, object]], *kept: str) -> Iterator[Any]:
    """Copies with one field back at its default, and `along` with it the fields that depend on it."""
    names, defaults = value.__struct_fields__, value.__struct_defaults__
    for name, default in zip(names[len(names) - len(defaults) :], defaults, strict=True):
        if name not in kept and default is not msgspec.NODEFAULT and getattr(value, name) != default:
            yield replace(value, **{name: default}, **along.get(name, {}))


def _earlier(trace: Trace) -> Iterator[Trace]:
    config, events, start = trace.header.config, trace.stimuli, trace.header.start
    yield _like(trace, events)
    for period in (1, 10, 20, 40, 80, 640, SFN_WRAP):
        shift = start - start % period
        gap = config.gap and replace(config.gap, offset=(config.gap.offset - shift) % config.gap.period)
        if shift:
            yield _like(trace, events, config, shift)
            yield _like(trace, events, replace(config, gap=gap), shift)
    for index in range(1, len(events) if len(events) <= FEW else 0):
        room = events[index].t - events[index - 1].t
        strides = {room - room % period for period in (1, 8, 10, 16, 40, 80)} | {8, 10, 12, 16, 40, 60, 70}
        for stride in sorted((stride for stride in strides if 0 < stride <= room), reverse=True):
            yield _like(trace, [*events[:index], *(moved(event, -stride) for event in events[index:])])


def _plainer_fields(trace: Trace) -> Iterator[Trace]:
    events, config = trace.stimuli, trace.header.config
    first = narrowbands(config.cells[0].n_prb)[0] if config.ce else 0
    edits: list[Callable[[Any], dict[str, object]]] = [
        lambda grant: {"prb": (first, 10 if getattr(grant, "format", "") in LAA_FORMATS else 1)},
        lambda grant: {"prb": (first, grant.prb[1])},
        lambda grant: {"prb": (grant.prb[0], 1)},
        lambda grant: {"prb": (max(grant.prb[0] // 2, first), grant.prb[1])},
        lambda grant: {"prb": (grant.prb[0], max(n for n in PRB_COUNTS if n < max(grant.prb[1], 2)))},
        lambda grant: (
            {"mcs": PLAIN_MCS} if isinstance(grant.mcs, int) and grant.mcs <= LAST_SIZED_MCS else {}
        ),
        lambda grant: {"harq_id": 0} if getattr(grant, "harq_id", None) else {},
        lambda grant: {"k": 0} if getattr(grant, "k", None) else {},
        *(_fewer_repetitions(count) for count in (1, 2, 4, 8, 16, 32)),
    ]
    grants = [i for i, event in enumerate(events) if isinstance(event, Dci | Rar) and event.prb]
    for chosen in [grants, *([index] for index in grants if len(events) <= FEW)]:
        for edit in edits:
            yield _like(trace, [replace(e, **edit(e)) if i in chosen else e for i, e in enumerate(events)])
    for index in grants if len(events) <= FEW else ():
        along: dict[str, dict[str, object]] = {
            "channel": {"search_space": None},
            "layers": {"precoder": 0},
            "trigger_a": {"v": None},
        }
        needed = ("cell", "format", "ndi", "mcs", "prb", "harq_id", "rv", "k", "v", "repetitions")
        for plainer in _reset_fields(events[index], along, *needed):
            yield _like(trace, [*events[:index], plainer, *events[index + 1 :]])


def _fewer_repetitions(count: int) -> Callable[[Any], dict[str, object]]:
    return lambda grant: {"repetitions": count} if (grant.repetitions or 0) > count else {}

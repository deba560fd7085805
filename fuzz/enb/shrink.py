"""Makes a scenario smaller in UEs, traffic, failed CRCs, cell and time, while it shows the same fault."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from operator import attrgetter
from typing import TypeVar

from msgspec.structs import replace

from harqcheck.fuzz.enb.channel import LOSES_ALL, Attempt, Losses
from harqcheck.fuzz.enb.scenario import EnbScenario
from harqcheck.fuzz.enb.traffic import FULL_BUFFER, SMALL_BUFFER
from harqcheck.fuzz.triage.shrink import Enough
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.enb_inputs import Bsr, Connect, Preamble, Quality
from harqcheck.model.format.events import Event, moved
from harqcheck.model.format.fields import options
from harqcheck.model.format.legality import is_legal
from harqcheck.model.lte.frames import FRAME, SFN_WRAP, WIDTHS

SLACK = 24
"""A candidate runs this much longer, since a change can put the fault off."""
_PLAIN = Config()

T = TypeVar("T")
Trial = Callable[[EnbScenario], EnbScenario | None]
"""Gives a candidate back as it was played, with its `Losses` and up to the fault; None if it shows none."""


def shrink_scenario(scenario: EnbScenario, trial: Trial, keep_config: bool, roughly: bool) -> EnbScenario:
    """The smallest scenario found that passes the trial. That may raise Enough to end the search.

    `roughly` takes only the steps that bear on what a cause is named by, and each of them once.
    """
    best, tried = scenario, set[EnbScenario]()
    cells = [] if keep_config else [_simpler_cells]
    steps = [_plain_traffic, _fewer_ues, *cells, _other_start]
    steps += [] if roughly else [_fewer_losses, _fewer_inputs, _sooner]

    def improves(candidate: EnbScenario) -> bool:
        nonlocal best
        if candidate in tried or not is_legal(candidate.config):
            return False
        tried.add(candidate)
        result = trial(candidate._replace(end=candidate.end + SLACK))
        if result is None or _weight(result) >= _weight(best):
            return False
        best = result
        return True

    def take(step: Callable[[EnbScenario], Iterator[EnbScenario]]) -> None:
        """After a gain a step goes on from where it was, since its bolder candidates have just failed."""
        place: int | None = 0
        while place is not None:
            candidates = islice(enumerate(step(best)), place, None)
            place = next((number for number, each in candidates if improves(each)), None)

    with suppress(Enough):
        while True:
            before = best
            for step in steps:
                take(step)
            if roughly or best is before:
                break
    return best


def _weight(scenario: EnbScenario) -> tuple[int, ...]:
    """Orders scenarios from the simplest. What a cause is named by counts first."""
    config, cell = scenario.config, scenario.config.cells[0]
    features = (cell.tdd_config is not None, config.gap is not None, config.tti_bundling)
    wraps = (scenario.end >= SFN_WRAP) + (scenario.start // SFN_WRAP < scenario.end // SFN_WRAP)
    preambles = any(isinstance(each, Preamble) for each in scenario.inputs)
    return (
        sum(features) + wraps + preambles,
        len(scenario.ues),
        bool(_lost(scenario)),
        cell.tdd_config not in (None, 1),
        len(scenario.inputs) + len(_lost(scenario)) + scenario.subframes // 4,
        scenario.subframes,
        config.e_harq_pattern + (config.max_msg3_tx != _PLAIN.max_msg3_tx),
        config.max_harq_tx + cell.n_prb,
        scenario.start + sum(scenario.ues),
    )


def _lost(scenario: EnbScenario) -> list[Attempt]:
    return sorted(scenario.channel.lost) if isinstance(scenario.channel, Losses) else []


def _losing(scenario: EnbScenario, lost: Sequence[Attempt]) -> EnbScenario:
    return scenario._replace(channel=Losses(frozenset(lost)))


def _with_inputs(scenario: EnbScenario, inputs: Sequence[Event]) -> EnbScenario:
    return scenario._replace(inputs=tuple(sorted(inputs, key=attrgetter("t"))))


def _in_each_channel(scenario: EnbScenario) -> Iterator[EnbScenario]:
    """A change moves the blocks about, so it is also tried with losses that hit whichever block it is."""
    yield scenario
    if lost := _lost(scenario):
        yield scenario._replace(channel=LOSES_ALL)
        longest = max(each.number for each in lost)
        yield scenario._replace(channel=LOSES_ALL._replace(runs=(longest,)))


def _parts_removed(items: Sequence[T]) -> Iterator[list[T]]:
    """Without all of them, then without each half, each quarter and so on."""
    size = len(items)
    while size:
        for first in range(0, len(items), size):
            yield [*items[:first], *items[first + size :]]
        size = (size + 1) // 2 if size > 1 else 0


def _plain_traffic(scenario: EnbScenario) -> Iterator[EnbScenario]:
    """Every UE is there from the start with one report. Many faults need no more, and show at once."""
    start, ues = scenario.start, scenario.ues
    connected = [Connect(start, ue=ue) for ue in ues]
    for size in (SMALL_BUFFER, FULL_BUFFER):
        plain = _with_inputs(scenario, [*connected, *(Bsr(start, ue=ue, bytes=size) for ue in ues)])
        yield _losing(plain, [])
        yield from _in_each_channel(plain)
    arrivals = {each.ue: each.t for each in reversed(scenario.inputs) if isinstance(each, Connect | Preamble)}
    reports = [each for each in scenario.inputs if isinstance(each, Bsr | Quality)]
    connected = [Connect(t, ue=ue) for ue, t in arrivals.items()]
    yield from _in_each_channel(_with_inputs(scenario, [*connected, *reports]))


def _fewer_ues(scenario: EnbScenario) -> Iterator[EnbScenario]:
    ues = scenario.ues
    for kept in (ues, *filter(None, _parts_removed(ues))):
        numbers = {old: new for new, old in enumerate(kept)}
        # A fault may hang on a UE's number, so both the old and new numbers are tried.
        for names in (numbers, {ue: ue for ue in kept}):
            inputs = [replace(each, ue=names[each.ue]) for each in scenario.inputs if each.ue in names]
            lost = [each._replace(ue=names[each.ue]) for each in _lost(scenario) if each.ue in names]
            candidate = _losing(_with_inputs(scenario, inputs), lost)
            yield from _in_each_channel(candidate) if len(kept) <= 2 else [candidate]


def _simpler_cells(scenario: EnbScenario) -> Iterator[EnbScenario]:
    config, cell = scenario.config, scenario.config.cells[0]
    cells = [Cell(n_prb=cell.n_prb), *[replace(cell, tdd_config=1)] * (cell.tdd_config is not None)]
    configs = [replace(config, gap=None), replace(config, tti_bundling=False, e_harq_pattern=False)]
    configs += [replace(config, cells=(each,)) for each in cells]
    for simpler in configs:
        yield from _in_each_channel(scenario._replace(config=simpler)) if simpler != config else ()
    configs = [replace(config, e_harq_pattern=False), replace(config, max_msg3_tx=_PLAIN.max_msg3_tx)]
    limits = [limit for limit in options(Config, "max_harq_tx") if limit < config.max_harq_tx]
    configs += [replace(config, max_harq_tx=limit) for limit in limits[:6]]
    configs += [replace(config, cells=(replace(cell, n_prb=each),)) for each in WIDTHS if each < cell.n_prb]
    yield from (scenario._replace(config=simpler) for simpler in configs if simpler != config)


def _other_start(scenario: EnbScenario) -> Iterator[EnbScenario]:
    """The whole scenario earlier: at the start of time, or at the first SFN wrap."""
    start, gap = scenario.start, scenario.config.gap
    for new in (0, start % FRAME, start % (gap.period if gap else 40), start % SFN_WRAP):
        if new < start:
            inputs = [moved(each, new - start) for each in scenario.inputs]
            yield _with_inputs(scenario, inputs)._replace(start=new, end=scenario.end + new - start)


def _fewer_losses(scenario: EnbScenario) -> Iterator[EnbScenario]:
    lost = _lost(scenario)
    blocks = sorted({each[:2] for each in lost})
    # The run of one block is often all that is needed, and may come sooner as a UE's first.
    runs = {(ue, tuple(each.number for each in lost if each[:2] == (ue, block))) for ue, block in blocks}
    for ue, numbers in sorted(runs, key=lambda run: (-len(run[1]), run))[:4]:
        yield _losing(scenario, [Attempt(ue, 1, number) for number in numbers])
    for kept in map(set, _parts_removed(blocks)):
        yield _losing(scenario, [each for each in lost if each[:2] in kept])
    for left in _parts_removed(lost) if len(lost) <= 16 else ():
        yield _losing(scenario, left)


def _fewer_inputs(scenario: EnbScenario) -> Iterator[EnbScenario]:
    yield _with_inputs(scenario, [each for each in scenario.inputs if not isinstance(each, Quality)])
    firsts = {(each.ue, type(each)): each for each in reversed(scenario.inputs)}
    yield _with_inputs(scenario, [each for each in scenario.inputs if firsts[each.ue, type(each)] is each])
    connects = [each for each in scenario.inputs if isinstance(each, Connect)]
    for kept in _parts_removed([each for each in scenario.inputs if not isinstance(each, Connect)]):
        yield _with_inputs(scenario, [*connects, *kept])


def _sooner(scenario: EnbScenario) -> Iterator[EnbScenario]:
    """Time is taken out at the front: the scenario starts later, or its inputs come earlier."""
    start, skipped = scenario.start, scenario.subframes // 2
    while skipped:
        late = [replace(each, t=max(each.t, start + skipped)) for each in scenario.inputs]
        latest = {(each.t, each.ue, type(each)): each for each in late}
        later = _with_inputs(scenario, list(latest.values()))._replace(start=start + skipped)
        yield from _in_each_channel(later)
        earlier = [moved(each, -skipped) for each in later.inputs]
        yield _with_inputs(scenario, earlier)
        skipped //= 2

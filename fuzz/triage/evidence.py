"""Further stimuli on which an explanation is tested, and what the target's answers to them show.

None of them depends on the campaign's seed, so that a cause gets the same name in every campaign.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.directed_tests import directed_tests
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.plain_fdd import ROUND_TRIP
from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.fuzz.generate.style import draw_style
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.features import applies, features_of
from harqcheck.fuzz.targets.play import end_of, first_difference
from harqcheck.fuzz.triage.departures import MISFITS
from harqcheck.fuzz.triage.shrink import with_gap_moved
from harqcheck.model.core.edition import Edition, EditionName
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Rules, Ruling
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Pusch, Rar, air_order, moved
from harqcheck.model.format.fields import options
from harqcheck.model.format.legality import is_legal
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.ue.ue import Ue

AFTERMATH = 44
"""Subframes in which a block is watched after its fault."""
NEAR_MISS = 0.5
"""Rules fall this short of the model if they change the PUSCH that the target gets wrong, but otherwise."""
_SHIFTS = (1, 2, 3, 5, 10, 13, 20, 30, 5010)
_CONTINUED, _ALIKE, _UNRELATED = 10, 50, 200

Rehearsed = tuple[Trace, frozenset[Ruling]]
"""A connection with the model's rulings, which show whether it is worth playing."""


class Experiment(NamedTuple):
    """Stimuli with the target's answers, and the model's rulings on them."""

    trace: Trace
    stimuli: tuple[Event, ...]
    sent: Sequence[Pusch]
    modelled: Sequence[Pusch]
    rules: Rules
    rulings: tuple[Ruling, ...]
    parted: float
    """The subframe in which the target first differs from the model; infinite if it never does."""

    def agreement(self, rules: Rules) -> float:
        """Up to which subframe other rules predict the target. Less than `parted` if they predict wrongly."""
        try:
            ue = Ue(self.trace.header.config, rules=rules)
            ue.scheduler.vetted = True
            predicted = sorted(ue.run(self.stimuli, end_of(self.trace)), key=air_order)
        except MISFITS:
            return -1
        parted = first_difference(predicted, self.sent)
        if parted > self.parted or any(_excuses(point, parted) for point in ue.points):
            return max(parted, self.parted)
        if parted == self.parted < math.inf and first_difference(self.modelled, predicted) == parted:
            return parted - NEAR_MISS
        return parted


def _excuses(point: OpenPoint, t: float) -> bool:
    """Whether a UE may keep silent in a subframe, or has had to choose between two PUSCH by then."""
    return point.first == t if point.scope == "silence" else point.kind == "collision" and point.first <= t


def longer(trace: Trace, subframes: int = AFTERMATH) -> Trace:
    """The same stimuli, watched for longer."""
    return Trace(replace(trace.header, end=end_of(trace) + subframes), trace.stimuli)


def variations(trace: Trace, keep_config: bool) -> Iterator[Trace]:
    """A failing trace at other times, and with other fields, gaps, SPS intervals and limits."""
    trace = longer(trace)
    yield trace
    yield from (_later(trace, shift, keep_config) for shift in _SHIFTS)
    yield from _with_other_fields(trace)
    if trace.header.config.gap and not keep_config:
        yield from (with_gap_moved(trace, shift) for shift in (-2, -1, 1, 2, 3, -3))
    if (sps := trace.header.config.sps) and not keep_config:
        for interval in options(Sps, "interval"):
            config = replace(trace.header.config, sps=replace(sps, interval=interval))
            yield longer(Trace(replace(trace.header, config=config), trace.events), interval)
    for name in () if keep_config else ("max_harq_tx", "max_msg3_tx"):
        limit = getattr(trace.header.config, name)
        for other in sorted({limit - 1, limit + 1, 8} - {0, 9, limit}):
            config = replace(trace.header.config, **{name: other})
            if other <= 8 and is_legal(config):
                yield Trace(replace(trace.header, config=config), trace.events)


def continuations(trace: Trace, edition: Edition) -> Iterator[Trace]:
    """A failing trace as an eNB might go on with it: after its last stimulus, and just before its fault."""
    last = max((event.t for event in trace.stimuli), default=trace.header.start)
    for since, n in product(sorted({last, max(last, end_of(trace) - ROUND_TRIP)}), range(_CONTINUED)):
        yield _continued(trace, features_of(trace), edition, Dice(n), 0.01, since).trace()


def alike(trace: Trace, edition: Edition) -> list[Rehearsed]:
    """Other connections with a trace's configuration and features."""
    starts = (Trace(Header(config=trace.header.config, start=7 * n), ()) for n in range(_ALIKE))
    ues = (_continued(each, features_of(trace), edition, Dice(n), 0.12) for n, each in enumerate(starts))
    return [(ue.trace(), frozenset(ue.rulings)) for ue in ues]


def _later(trace: Trace, shift: int, keep_config: bool) -> Trace:
    header = (trace if keep_config else with_gap_moved(trace, shift)).header
    # The UE starts as early as before, so that the events also meet another process.
    return Trace(
        Header(config=header.config, start=header.start + shift - shift % 8, end=end_of(trace) + shift),
        tuple(moved(event, shift) for event in trace.stimuli),
    )


def _with_other_fields(trace: Trace) -> Iterator[Trace]:
    def toggled(grant: Dci | Rar) -> Dci | Rar:
        plain = isinstance(grant, Dci) and grant.rnti != "sps" and isinstance(grant.ndi, int)
        return replace(grant, ndi=1 - grant.ndi) if plain else grant  # type: ignore[union-attr, operator]

    def recoded(grant: Dci | Rar) -> Dci | Rar:
        if not isinstance(grant.mcs, int):
            return grant
        return replace(
            grant, mcs=9 if grant.mcs <= LAST_SIZED_MCS else LAST_SIZED_MCS + 1 + (grant.mcs - 1) % 3
        )

    def wider(grant: Dci | Rar) -> Dci | Rar:
        return replace(grant, prb=grant.prb and (grant.prb[0] + 1, max(grant.prb[1], 3)))

    for change in toggled, recoded, wider:
        events = (change(event) if isinstance(event, Dci | Rar) else event for event in trace.stimuli)
        yield Trace(trace.header, tuple(events))


def _continued(
    trace: Trace, moves: frozenset[str], edition: Edition, dice: Dice, load: float, since: int = 0
) -> ReferenceUe:
    """A trace's stimuli and then, after subframe `since`, an eNB's own."""
    style = draw_style(dice, moves)._replace(load=load, silence=0, moves=moves)
    enb = Enb(trace.header.config, trace.header.start, dice, style, edition)
    for event in trace.stimuli:
        enb.ue.advance(event.t)
        enb.offer(event)
    enb.ue.advance(max(enb.t, since) + 1)
    for t in [t for t in enb.ue.awaited if t < enb.t]:
        del enb.ue.awaited[t]
    enb.play(AFTERMATH)
    enb.wait(AFTERMATH // 3)
    return enb.ue


@lru_cache(maxsize=4)
def unrelated(features: frozenset[str], edition: EditionName, config: Config | None) -> list[Rehearsed]:
    """Short connections over all of a target's features."""
    ues = [tidy(script) for script in directed_tests(edition) if applies(script, features, edition, config)]
    walker = Walker("evidence", features, config, edition)
    for _ in range(_UNRELATED):
        plan = walker.plan()
        style = plan.style._replace(load=min(plan.style.load, 0.07), silence=0)
        ues.append(walker.connect(plan._replace(style=style, length=AFTERMATH)).ue)
    # Each kind comes in turn, since only the first few that bear on a departure are played.
    ues.sort(key=lambda ue: Dice(ue.start + len(ue.stimuli) + 7 * len(ue.sent)).below(1000))
    return [(ue.trace(), frozenset(ue.rulings)) for ue in ues]

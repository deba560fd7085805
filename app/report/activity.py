"""Retransmissions and the NACK rate over time, ready to chart."""

from collections.abc import Sequence
from itertools import count, pairwise
from statistics import median_low
from typing import NamedTuple

from harqcheck.properties.monitor.verdict import Verdict
from harqcheck.report.document import Interval

MOST_BARS = 102


class Chart(NamedTuple):
    """Bars of `step` subframes each, from `first`. Those with nothing in them are left out."""

    first: int
    step: int
    places: int
    """How many bars there is room for."""
    bars: list[Interval]
    total: Interval
    top: int
    """The end of the axis of transmissions."""


def intervals_of(verdict: Verdict) -> tuple[Interval, ...]:
    """What happened between each two of a verdict's running counts."""
    return tuple(
        Interval(t, b.new - a.new, b.retransmissions - a.retransmissions, b.acks - a.acks, b.nacks - a.nacks)
        for (t, a), (_, b) in pairwise(verdict.activity)
    )


def _sum(t: int, intervals: Sequence[Interval]) -> Interval:
    return Interval(
        t,
        sum(each.new for each in intervals),
        sum(each.retransmissions for each in intervals),
        sum(each.acks for each in intervals),
        sum(each.nacks for each in intervals),
    )


def _round_up(least: float, factors: tuple[int, ...]) -> int:
    rounds = (factor * int(10**power) for power in count() for factor in factors)
    return next(number for number in rounds if number >= least)


def chart(intervals: Sequence[Interval]) -> Chart:
    """Merge intervals into bars of a round length, no shorter than the intervals usually are."""
    times = sorted({interval.t for interval in intervals})
    usual = median_low([later - earlier for earlier, later in pairwise(times)] or [1])
    step = _round_up(max(usual, (times[-1] - times[0]) / (MOST_BARS - 2)), (1, 2, 5))
    groups: dict[int, list[Interval]] = {}
    for interval in intervals:
        groups.setdefault(interval.t // step * step, []).append(interval)
    bars = [_sum(t, group) for t, group in sorted(groups.items())]
    top = 2 * _round_up(max(bar.new + bar.retransmissions for bar in bars) / 2, (1, 2, 3, 4, 5))
    first = bars[0].t
    return Chart(first, step, (bars[-1].t - first) // step + 1, bars, _sum(first, bars), top)

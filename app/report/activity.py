"""Retransmissions and the NACK rate over time, ready to chart."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from harqcheck.report.document import Interval

MOST_BARS = 120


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


def _sum(t: int, intervals: Sequence[Interval]) -> Interval:
    return Interval(
        t,
        sum(each.new for each in intervals),
        sum(each.retransmissions for each in intervals),
        sum(each.acks for each in intervals),
        sum(each.nacks for each in intervals),
    )


def chart(intervals: Sequence[Interval]) -> Chart:
    """Merge intervals into as many bars as a page can show."""
    times = sorted({interval.t for interval in intervals})
    unit = math.gcd(*(later - earlier for earlier, later in pairwise(times))) or 1
    length = times[-1] - times[0] + unit
    step = unit * -(-length // (unit * MOST_BARS))
    groups: dict[int, list[Interval]] = {}
    for interval in intervals:
        groups.setdefault(interval.t - (interval.t - times[0]) % step, []).append(interval)
    bars = [_sum(t, group) for t, group in sorted(groups.items())]
    most = max(2, *(bar.new + bar.retransmissions for bar in bars))
    power = 10 ** (len(str(most)) - 1)
    top = next(factor * power for factor in (1, 2, 4, 6, 8, 10) if factor * power >= most)
    return Chart(times[0], step, -(-length // step), bars, _sum(times[0], bars), top)

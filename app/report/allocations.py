"""A cell's PRBs against time, by UE, ready to chart."""

from collections.abc import Sequence
from itertools import groupby, islice, pairwise
from operator import attrgetter
from typing import NamedTuple

from harqcheck.model.format.events import Prb, Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.properties.enb.sharing import MOST_USES, Use, overlap, ue_name, window_around

COLOURS = 12
"""The style sheet has so many, and further UEs repeat them."""


class PrbChart(NamedTuple):
    """One cell, over `subframes` subframes from `first`."""

    cell: int
    first: int
    subframes: int
    prbs: int
    uses: list[Use]
    colours: dict[str, int]
    """By UE."""
    overlaps: list[tuple[int, Prb]]


def allocations_of(trace: Trace, focus: int) -> tuple[Use, ...]:
    """The PUSCH around a subframe, if the trace has several UEs."""
    if len({event.ue for event in trace.events}) < 2:
        return ()
    (first, last), cells = window_around(focus), trace.header.config.cells
    uses = (
        Use(event.t, event.cell, ue_name(event.ue), event.prb)
        for event in trace.events
        if isinstance(event, Pusch)
        and event.prb
        and first <= event.t <= last
        and cells[event.cell].duplex != "laa"
    )
    return tuple(islice(uses, MOST_USES))


def prb_charts(uses: Sequence[Use]) -> list[PrbChart]:
    """A chart for each cell. A UE has the same colour in all."""
    colours = {ue: n % COLOURS for n, ue in enumerate(dict.fromkeys(use.ue for use in uses))}
    charts = []
    for cell, group in groupby(sorted(uses, key=attrgetter("cell", "t", "prb")), attrgetter("cell")):
        own = list(group)
        first, prbs = own[0].t, max(sum(use.prb) for use in own)
        named = {use.ue: colours[use.ue] for use in own}
        charts.append(PrbChart(cell, first, own[-1].t - first + 1, prbs, own, named, _overlaps(own)))
    return charts


def _overlaps(uses: list[Use]) -> list[tuple[int, Prb]]:
    found = []
    furthest = uses[0]
    for before, use in pairwise(uses):
        if before.t == use.t and use.ue != furthest.ue and (common := overlap(use.prb, furthest.prb)):
            found.append((use.t, common))
        if before.t != use.t or sum(use.prb) > sum(furthest.prb):
            furthest = use
    return found

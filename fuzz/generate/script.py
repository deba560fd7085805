"""What the scripts that open a campaign are written with."""

from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich
from harqcheck.model.format.legality import is_legal
from harqcheck.model.format.trace import Header, Trace

MCS, PRB = 5, (1, 2)
"""Blocks of one size make each grant legal both for a new block and for the old."""


class Script(NamedTuple):
    """Stimuli in any order, and the last subframe."""

    config: Config
    events: Sequence[Event]
    end: int


def grant(config: Config, t: int, **fields: Any) -> Dci:
    """The plainest grant of a configuration, with any fields changed."""
    plain: dict[str, Any] = {"ndi": 1, "mcs": MCS, "prb": PRB}
    if config.ce:
        plain |= {"format": f"6-0{config.ce.mode}", "harq_id": 0, "repetitions": 4}
    return Dci(t, **plain | fields)


def nacked(config: Config, first: Sequence[Event], subframes: int) -> Script:
    """Some events among NACKs in every subframe. Tidying keeps those that fall on a PHICH resource."""
    since, places = first[0].t + 1, (0, 1) if config.cells[0].tdd_config == 0 else (0,)
    answered = {event.t for event in first if isinstance(event, Phich)}
    times = (t for t in range(since, since + subframes) if t not in answered)
    nacks = (Phich(t, ack=False, i_phich=place) for t in times for place in places)
    return Script(config, [*first, *nacks], since + subframes)


def traces_of(scripts: Iterable[Script], edition: EditionName) -> Iterator[Trace]:
    """The scripts that an edition allows, as traces."""
    for config, events, end in scripts:
        if is_legal(config := replace(config, edition=edition)):
            ordered = tuple(sorted(events, key=attrgetter("t")))
            yield Trace(Header(config=config, start=ordered[0].t, end=end), ordered)

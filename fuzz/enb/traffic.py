"""Draws scenarios: the cell, when the UEs come, what they report, and how the channel treats them."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.enb.channel import LOSES_ALL, Fading
from harqcheck.fuzz.enb.scenario import EnbScenario
from harqcheck.fuzz.generate.chooser import Chooser, Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start, draw_value
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.enb_inputs import Bsr, Connect, Preamble, Quality
from harqcheck.model.format.events import Event
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

ENB_FEATURES = frozenset({"fdd", "tdd", "gaps", "msg3", "bundling", "e_harq_pattern"})
"""The features that are played against a scheduler."""
MOST_UES = 1_000
FULL_BUFFER = 150_000
"""Bytes: the highest level of a BSR (36.321 Table 6.1.3.1-1)."""
SMALL_BUFFER = 10

_ROUND_TRIP = 12
"""Subframes that are enough for one in any cell, but with bundling."""
_MOST_UE_SUBFRAMES = 6_000
"""A connection of many UEs is kept short."""
_BUFFERS = {
    "full": (FULL_BUFFER,),
    "small": (SMALL_BUFFER,),
    "mixed": (0, 1, SMALL_BUFFER, 40, 100, 300, 1_000, 5_000, FULL_BUFFER),
}


class Load(NamedTuple):
    """What the UEs of a connection do."""

    ues: int
    buffers: str = "full"
    """A key of _BUFFERS."""
    report_every: int = 16
    arrive_within: int = 1
    """Subframes from the start."""
    random_access: float = 0.0
    """The share of the UEs that come by random access."""


class Outline(NamedTuple):
    """A connection in outline."""

    config: Config
    start: int
    length: int
    load: Load
    channel: Fading


def draw_scenario(
    seed: str, profile: Profile, edition: EditionName, config: Config | None, place: int | None = None
) -> EnbScenario:
    """A scenario that follows from a seed. With a `place` among the stress tests, it is that one."""
    dice = Dice(seed)
    tests = _stress_tests(profile, edition, config)
    if place is not None and place < len(tests):
        outline = tests[place]._replace(channel=tests[place].channel._replace(seed=seed))
    else:
        outline = _draw_outline(dice, seed, profile, config or _draw_cell(dice, profile, edition))
    end = outline.start + outline.length - 1
    inputs = (each for ue in range(outline.load.ues) for each in _inputs(dice, ue, outline, profile))
    in_order = tuple(sorted((each for each in inputs if each.t <= end), key=attrgetter("t")))
    return EnbScenario(outline.config, outline.start, end, in_order, outline.channel)


@lru_cache
def _stress_tests(profile: Profile, edition: EditionName, given: Config | None) -> list[Outline]:
    """What breaks schedulers, each in every frame structure. Small cases come first, as they shrink fast."""
    most = min(profile.max_ues, MOST_UES)
    half, often = Fading(runs=(0, 1)), Fading(runs=(0, 0, 1, 2, 3, 5, 8))
    tests: list[tuple[int, int, int, Load, Fading]] = [
        # The width, maxHARQ-Tx and the start, and then the traffic.
        (25, 3, 0, Load(1), LOSES_ALL),
        (100, 5, SFN_WRAP - 30, Load(min(most, 2), "mixed", 5), often),
        (6, 8, 0, Load(min(most, 4), "mixed", 3), often),
        (100, 2, 0, Load(most, "small", 1), half),
    ]
    if "msg3" in profile.features:
        tests.append((25, 2, 0, Load(1, random_access=1), LOSES_ALL))
        tests.append((6, 8, 0, Load(min(most, 6), arrive_within=40, random_access=0.7), often))
    cells = [Cell()] * ("fdd" in profile.features)
    cells += [Cell("tdd", number) for number in (1, 0, 6, 2, 3, 4, 5) if "tdd" in profile.features]
    gaps = [None, *[Gap(40, 23)] * ("gaps" in profile.features)]
    outlines = []
    for cell, gap, (width, limit, start, load, channel) in product(cells, gaps, tests):
        config = given or Config(edition, (replace(cell, n_prb=width),), limit, gap=gap)
        length = 40 if load.ues > 8 else _ROUND_TRIP * (min(config.max_harq_tx, 8) + 4)
        outlines.append(Outline(config, start, length, load, channel))
    return list(dict.fromkeys(outlines))


def _draw_cell(chooser: Chooser, profile: Profile, edition: EditionName) -> Config:
    config = draw_config(chooser, profile.features & ENB_FEATURES, edition)
    cell = replace(config.cells[0], n_prb=chooser.pick(WIDTHS))
    return replace(config, cells=(cell,), max_harq_tx=draw_value(chooser, Config, "max_harq_tx"))


def _draw_outline(chooser: Chooser, seed: str, profile: Profile, config: Config) -> Outline:
    most = min(profile.max_ues, MOST_UES)
    ues = min(chooser.pick((1, 1, 2, 3, 4, 1 + chooser.below(most), 1 + chooser.below(most), most)), most)
    to_the_limit = _ROUND_TRIP * (config.max_harq_tx + 4)
    length = 2_000 if chooser.chance(0.02) else to_the_limit * chooser.pick((1, 1, 2, 3))
    length = min(length, max(_MOST_UE_SUBFRAMES // ues, 60))
    load = Load(
        ues,
        chooser.pick(("full", "small", "mixed", "mixed")),
        chooser.pick((1, 2, 5, 10, 20, 60)),
        chooser.pick((1, 1, 10, length // 2)),
        chooser.pick((0, 0, 0.3, 1)) if "msg3" in profile.features else 0,
    )
    start = draw_start(chooser)
    return Outline(config, start, length, load, _draw_channel(chooser, seed, config, start, length))


def _draw_channel(chooser: Chooser, seed: str, config: Config, start: int, length: int) -> Fading:
    limits = (config.max_harq_tx, config.max_msg3_tx)
    at_the_limit = tuple(limit + step for limit in limits for step in (-1, 0, 30))
    failures = chooser.pick(((1,), (1, 1, 2, 3), (1, 2, 4, 5), at_the_limit, (1, 2, *at_the_limit)))
    runs = (0,) * len(failures) * chooser.pick((0, 1, 1, 3, 9)) + failures
    begins = [start + chooser.below(length) for _ in range(chooser.pick((0, 0, 1, 3)))]
    outages = tuple(range(t, t + chooser.pick((1, 8, 30, 100))) for t in begins)
    return Fading(f"{seed}/channel", runs, chooser.pick((0, 0, 0.02, 0.2)), outages)


def _inputs(chooser: Chooser, ue: int, outline: Outline, profile: Profile) -> Iterator[Event]:
    """One UE's inputs. The player leaves out those that the UE turns out to have no cause for."""
    load, end = outline.load, outline.start + outline.length
    arrival = outline.start + chooser.below(load.arrive_within)
    by_random_access = chooser.chance(load.random_access)
    if not (by_random_access and profile.preamble_alone):
        yield Connect(arrival, ue=ue)
    if by_random_access:
        yield from (Preamble(t, ue=ue) for t in range(arrival, end, 20))
    # Small buffers in a good channel let a scheduler serve the most UEs at once.
    steady = load.buffers == "small" or chooser.chance(0.5)
    for t in range(arrival, arrival + 1 if steady else end, chooser.pick((5, 20, 80))):
        cqi = chooser.between(7 if load.buffers == "small" else 0, 15)
        yield Quality(t, ue=ue, snr=2 * cqi - 6, cqi=cqi)
    for t in range(arrival, end, load.report_every):
        yield Bsr(t, ue=ue, bytes=chooser.pick(_BUFFERS[load.buffers]))

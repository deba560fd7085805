"""Boundary tests, which take each count to its end: limits, gaps, intervals, repetitions and silences.

An error in one value of one field shows only when that value is played out in full, which a walk seldom does.
"""

from collections.abc import Iterator
from itertools import chain, product
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.plain_fdd import ROUND_TRIP
from harqcheck.fuzz.generate.script import MCS, PRB, Script, grant, nacked, traces_of
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.bl_ce.configuration import LEVELS_A, LEVELS_B, Ce
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.prach import Prach, legal_indices
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import GAP_LENGTH, NARROWBAND, SFN_WRAP, narrowbands

_START = SFN_WRAP - 19
"""Just before the SFN wraps, in a subframe that can carry a grant in FDD and in TDD 0, 1 and 6."""
_TDD = {number: (Cell("tdd", number),) for number in (0, 1, 6)}
_LONGEST_TRIP = 14
_PAST_8_BITS, _PAST_10_BITS = 260, 1030


def boundary_tests(edition: EditionName) -> Iterator[Trace]:
    """The stimuli of each script, to be tidied."""
    groups = (
        _limits,
        _gaps,
        _gaps_in_random_access,
        _process_numbers,
        _half_duplex,
        _intervals,
        _bitmaps,
        _prach,
        _silences,
        _repetitions,
    )
    return traces_of(chain.from_iterable(group() for group in groups), edition)


def _limits() -> Iterator[Script]:
    for limit in options(Config, "max_harq_tx"):
        yield nacked(Config(max_harq_tx=limit), [grant(Config(), 0)], ROUND_TRIP * (limit + 1))
    for limit in options(Config, "max_msg3_tx"):
        yield nacked(Config(max_msg3_tx=limit), [ev.Rar(0, 0, 0, (0, 1))], ROUND_TRIP * (limit + 2))
    most = Config(max_harq_tx=28)
    resumed = nacked(most, [grant(most, 25 * ROUND_TRIP)], 5 * ROUND_TRIP)
    yield resumed._replace(events=[grant(most, 0), ev.Phich(ROUND_TRIP, ack=True), *resumed.events])
    configs = [
        replace(most, cells=cells, tti_bundling=bundling)
        for cells, bundling in product((most.cells, *_TDD.values()), (False, True))
    ]
    for config in (*configs, replace(most, tti_bundling=True, e_harq_pattern=True)):
        yield nacked(config, [grant(config, _START)], 29 * _LONGEST_TRIP)


def _gaps() -> Iterator[Script]:
    """A block comes a subframe nearer to each gap in turn. The gaps straddle the end of their period."""
    for gap in Gap(40, 37), Gap(80, 77):
        config = Config(max_harq_tx=3, gap=gap)
        sweep: list[ev.Event] = [grant(config, 21 + 41 * n) for n in range(2 * ROUND_TRIP)]
        yield nacked(config, sweep, 41 * len(sweep))
    yield nacked(Config(gap=Gap(40, 8)), [ev.Rar(0, 0, 0, (0, 1))], 40)
    # In FDD nothing but an SPS occasion can fall late in a gap: a grant or NACK for it would go unheard.
    for into in range(-1, GAP_LENGTH + 2):
        config = Config(max_harq_tx=1, gap=Gap(40, 24 - into), sps=Sps(20))
        yield Script(config, [grant(config, 0, rnti="sps", ndi=0)], 50)
    config = Config(gap=Gap(40, 0))
    yield Script(config, [grant(config, GAP_LENGTH)], 20)


def _gaps_in_random_access() -> Iterator[Script]:
    """A gap falls on each step in turn. Msg3 has an ACK first, so a lost grant leaves a silence."""
    access = [ev.Rar(0, 0, MCS, PRB), ev.Phich(10, ack=True), grant(Config(), 18, rnti="temp", ndi=0)]
    feedback = [ev.Phich(26, ack=False), ev.Phich(34, ack=True)]
    for step in 0, 6, 10, 18, 22, 26, 30:
        yield Script(Config(max_msg3_tx=8, gap=Gap(80, (step - 2) % 80)), [*access, *feedback], 40)


def _process_numbers() -> Iterator[Script]:
    both_bits = Config(cells=_TDD[0], ce=Ce("A"))
    last: list[ev.Event] = [grant(both_bits, 0, harq_id=6, repetitions=1, ul_index="11")]
    yield Script(both_bits, [*last, grant(both_bits, 10, repetitions=1)], 20)
    laa = Config(cells=(Cell(), Cell("laa")))
    burst: dict[str, Any] = {
        "cell": 1,
        "format": "0B",
        "prb": (0, 10),
        "ndi": (1,) * 4,
        "rv": (0,) * 4,
        "k": 0,
    }
    yield Script(laa, [grant(laa, 10 * n, harq_id=first, **burst) for n, first in enumerate((14, 0))], 20)


def _half_duplex() -> Iterator[Script]:
    """A PDSCH of one subframe moves across the SPS PUSCH, an occasion at a time."""
    for kind in "A", "B":
        config = Config(ce=Ce("A", half_duplex=kind), sps=Sps(20))
        sweep = [ev.Pdsch(20 * n - 1, first=20 * n + n, length=1) for n in range(1, 11)]
        yield Script(config, [grant(config, 0, rnti="sps", ndi=0), *sweep], 220)


def _intervals() -> Iterator[Script]:
    kinds = ((Cell(),), False), (_TDD[1], False), (_TDD[1], True)
    for interval, (cells, two_intervals) in product(options(Sps, "interval"), kinds):
        config = Config(cells=cells, max_harq_tx=1, sps=Sps(interval, two_intervals))
        occasions = _PAST_8_BITS if (interval, cells) == (10, (Cell(),)) else 2
        yield Script(config, [grant(config, _START, rnti="sps", ndi=0)], _START + interval * occasions + 10)
    # The process of an occasion goes by the SFN, so three of them fall out of step where it wraps.
    config = Config(ce=Ce("A"), sps=Sps(10, processes=3))
    yield Script(config, [grant(config, SFN_WRAP - 40, rnti="sps", ndi=0)], SFN_WRAP + 30)


def _bitmaps() -> Iterator[Script]:
    """Repetitions wait for the subframes that the bitmap or a TDD pattern leaves out."""
    for bitmap in "1111101001", "1111110111" + "0" * 29 + "1":
        config = Config(ce=Ce("A", ul_bitmap=bitmap))
        yield Script(config, [grant(config, 0, repetitions=8)], 60)
    config = Config(cells=_TDD[1], ce=Ce("A"))
    yield Script(config, [grant(config, _START, repetitions=8)], _START + 30)


def _prach() -> Iterator[Script]:
    """Two frames of each PRACH pattern, and then a PRB on either side of each of its ends."""
    band = narrowbands(Cell().n_prb)[1]
    for index in legal_indices(None):
        config = Config(ce=Ce("A", 32), prach=Prach(index, band))
        yield Script(config, [grant(config, 0, prb=(band, 2), repetitions=32)], 24)
    config = Config(ce=Ce("A"), prach=Prach(14, band + 3))
    ends = (band + 3 + step for step in (-1, 0, NARROWBAND - 1, NARROWBAND))
    yield Script(config, [grant(config, 10 * n, prb=(prb, 1)) for n, prb in enumerate(ends)], 40)


def _silences() -> Iterator[Script]:
    config = Config(max_harq_tx=1)
    for silence in _PAST_8_BITS, _PAST_10_BITS, SFN_WRAP:
        yield Script(config, [grant(config, 0), grant(config, silence + ROUND_TRIP)], silence + 20)


def _repetitions() -> Iterator[Script]:
    """Every count that each maximum offers. It is played out the first time that it comes up."""
    seen = set()
    for mode, table in ("A", LEVELS_A), ("B", LEVELS_B):
        for (most, _), count in table.cells.items():
            config = Config(ce=Ce(mode, most or None))  # type: ignore[arg-type]
            yield Script(
                config, [grant(config, 0, repetitions=count)], 10 + count * ((mode, count) not in seen)
            )
            seen.add((mode, count))

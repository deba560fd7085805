"""Directed tests: are the buffer, NDI, RV and count right after random access, a flush or SPS?

A walk seldom lands so many events on one process.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.plain_fdd import LEAD, MSG3_LEAD, ROUND_TRIP, TO_PHICH
from harqcheck.fuzz.generate.script import MCS, PRB, Script, grant, nacked, traces_of
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.legality import is_legal
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.features.bl_ce.configuration import Ce
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import FRAME, PATTERNS

_STEP = 32
"""Subframes from one step's PUSCH to the next one's: whole round trips, with room for repetitions."""

Stage = Callable[[Config, int], list[ev.Event]]
"""Gives the events around a PUSCH in some subframe."""


def directed_tests(edition: EditionName) -> Iterator[Trace]:
    """The stimuli of each test, to be tidied."""
    upsets: tuple[Stage, ...] = _random_access, _contention_free, _alignment_expiry, _mac_reset, _sps
    plain = Config(max_harq_tx=28)
    configs = plain, replace(plain, ce=Ce("A")), replace(plain, ce=Ce("B"))
    singles = [_between_grants(config, upset) for config, upset in product(configs, upsets)]
    pairs = [_between_grants(plain, *pair) for pair in product(upsets, repeat=2)]
    return traces_of([*_in_flight(), *_adapted_in_tdd(), *singles, *pairs], edition)


def _in_flight() -> Iterator[Script]:
    """A block is upset, and then runs on to its limit, which shows its RV and its count."""
    config = Config(max_harq_tx=8)
    first, span = grant(config, 0), 3 * _STEP
    for ack, mcs in product((False, True), (MCS, 29, 30, 31)):
        again = grant(config, ROUND_TRIP, mcs=mcs, prb=(PRB[0] + 1, PRB[1]))
        adapted = [first, ev.Phich(ROUND_TRIP, ack=ack), again]
        yield nacked(config, adapted, span)
        yield Script(config, [*adapted, grant(config, 32)], span)
        yield nacked(replace(config, gap=Gap(40, 9)), adapted, span)
    yield nacked(config, [first, ev.Rar(7, 0, MCS, PRB), ev.RaDone(14)], span)
    config = replace(config, sps=Sps(20))
    activation = grant(config, 0, rnti="sps", ndi=0)
    yield nacked(config, [activation, replace(activation, t=25, release=True)], span)


def _adapted_in_tdd() -> Iterator[Script]:
    """A grant in each subframe that can have one, and then adaptive retransmissions."""
    for number, bundling in product(range(len(PATTERNS)), (False, True)):
        config = Config(cells=(Cell("tdd", number),), max_harq_tx=8, tti_bundling=bundling)
        # A bundle leaves no room for the grants that follow it, so each comes first in turn.
        for first in range(FRAME if bundling else 1) if is_legal(config) else ():
            grants = (grant(config, first + n, mcs=MCS if n < FRAME else 30) for n in range(4 * FRAME))
            sent = tidy(Trace(Header(config=config), tuple(grants))).stimuli
            if sent and (sent[0].t == first or not bundling):
                yield Script(config, sent, 2 * _STEP)


def _between_grants(config: Config, *upsets: Stage) -> Script:
    """The last grant repeats the first, so it sends a new block only if buffer or NDI have been lost."""
    config = replace(config, sps=Sps(640)) if _sps in upsets else config
    steps = _grants, *upsets, _grants
    events = [event for n, step in enumerate(steps, 1) for event in step(config, n * _STEP)]
    return Script(config, events, (len(steps) + 1) * _STEP)


def _granted(config: Config, t: int, **fields: Any) -> list[ev.Event]:
    return [grant(config, t - LEAD, **fields), ev.Phich(t + TO_PHICH, ack=True)]


def _grants(config: Config, t: int) -> list[ev.Event]:
    """A second process stands by, which only a flush of every buffer may touch."""
    other = {"harq_id": 1} if config.ce else {}
    return [*_granted(config, t), *_granted(config, t + 5, **other)]


def _sps(config: Config, t: int) -> list[ev.Event]:
    return _granted(config, t, rnti="sps", ndi=0)


def _random_access(config: Config, t: int) -> list[ev.Event]:
    again = _granted(config, t + ROUND_TRIP, rnti="temp", ndi=0)
    msg3 = [ev.Rar(t - MSG3_LEAD, 0, MCS, PRB), ev.Phich(t + TO_PHICH, ack=False)]
    return [*msg3, *again, ev.RaDone(t + 2 * ROUND_TRIP)]


def _contention_free(config: Config, t: int) -> list[ev.Event]:
    return [ev.Rar(t - MSG3_LEAD, 0, MCS, PRB, contention_free=True), ev.Phich(t + TO_PHICH, ack=True)]


def _alignment_expiry(config: Config, t: int) -> list[ev.Event]:
    return [ev.TaExpiry(t)]


def _mac_reset(config: Config, t: int) -> list[ev.Event]:
    return [ev.MacReset(t)]

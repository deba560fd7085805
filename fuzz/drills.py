"""Short scripts that ask what a process remembers: a grant, one or two upsets, and the same grant again.

The last grant sends the old block or a new one, by what is left of the buffer and the NDI. A walk seldom
lands so many events on one process.
"""

from collections.abc import Callable, Iterator
from itertools import product
from operator import attrgetter

from msgspec.structs import replace

from harqcheck.model import events as ev
from harqcheck.model.config import Ce, Config, EditionName, Sps
from harqcheck.model.legality import is_legal
from harqcheck.model.trace import Header, Trace

_STEP = 32
"""Subframes from one step's PUSCH to the next one's: whole round trips, with room for repetitions."""
_MCS, _PRB = 5, (1, 2)
"""Every block has one size, so that each grant is legal both for a new block and for the old."""

Step = Callable[[Config, int], list[ev.Event]]
"""Gives the events around a PUSCH in some subframe."""


def drills(edition: EditionName) -> Iterator[Trace]:
    """The stimuli of each drill. Some need tidying, as a PHICH for a BL/CE UE does."""
    upsets: tuple[Step, ...] = _random_access, _contention_free, _alignment_expiry, _mac_reset, _sps
    plain = Config(edition=edition, max_harq_tx=28)
    scripts = [(plain, pair) for pair in product(upsets, repeat=2)]
    configs = plain, replace(plain, ce=Ce("A")), replace(plain, ce=Ce("B"))
    scripts = [(config, (upset,)) for config, upset in product(configs, upsets)] + scripts
    for config, script in scripts:
        config = replace(config, sps=Sps(640)) if _sps in script else config
        if is_legal(config):
            steps = list(enumerate((_grants, *script, _grants), 1))
            events = sorted((e for n, step in steps for e in step(config, n * _STEP)), key=attrgetter("t"))
            yield Trace(Header(config=config, end=(len(steps) + 1) * _STEP), tuple(events))


def _granted(
    config: Config, t: int, rnti: ev.Rnti = "c", ndi: ev.Bit = 1, process: int = 0
) -> list[ev.Event]:
    dci = ev.Dci(t - 4, 0, "0", rnti, ndi, _MCS, _PRB)
    if config.ce:
        dci = replace(dci, format=f"6-0{config.ce.mode}", harq_id=process, repetitions=4)
    return [dci, ev.Phich(t + 4, ack=True)]


def _grants(config: Config, t: int) -> list[ev.Event]:
    """A second process stands by, which only a flush of every buffer may touch."""
    return [*_granted(config, t), *_granted(config, t + 5, process=1)]


def _sps(config: Config, t: int) -> list[ev.Event]:
    return _granted(config, t, "sps", 0)


def _random_access(config: Config, t: int) -> list[ev.Event]:
    again = _granted(config, t + 8, "temp", 0)
    return [ev.Rar(t - 6, 0, _MCS, _PRB), ev.Phich(t + 4, ack=False), *again, ev.RaDone(t + 16)]


def _contention_free(config: Config, t: int) -> list[ev.Event]:
    return [ev.Rar(t - 6, 0, _MCS, _PRB, contention_free=True), ev.Phich(t + 4, ack=True)]


def _alignment_expiry(config: Config, t: int) -> list[ev.Event]:
    return [ev.TaExpiry(t)]


def _mac_reset(config: Config, t: int) -> list[ev.Event]:
    return [ev.MacReset(t)]

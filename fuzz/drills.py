"""Short scripts that ask what a process remembers: a grant, one or two upsets, and the same grant again.

The last grant sends the old block or a new one, by what is left of the buffer and the NDI. A walk seldom
lands so many events on one process.
"""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.script import MCS, PRB, Script, grant, traces_of
from harqcheck.model import events as ev
from harqcheck.model.config import Ce, Config, EditionName, Sps
from harqcheck.model.trace import Trace

_STEP = 32
"""Subframes from one step's PUSCH to the next one's: whole round trips, with room for repetitions."""

Step = Callable[[Config, int], list[ev.Event]]
"""Gives the events around a PUSCH in some subframe."""


def drills(edition: EditionName) -> Iterator[Trace]:
    """The stimuli of each drill, to be tidied."""
    upsets: tuple[Step, ...] = _random_access, _contention_free, _alignment_expiry, _mac_reset, _sps
    plain = Config(max_harq_tx=28)
    configs = plain, replace(plain, ce=Ce("A")), replace(plain, ce=Ce("B"))
    singles = [_drill(config, upset) for config, upset in product(configs, upsets)]
    return traces_of([*singles, *(_drill(plain, *pair) for pair in product(upsets, repeat=2))], edition)


def _drill(config: Config, *upsets: Step) -> Script:
    config = replace(config, sps=Sps(640)) if _sps in upsets else config
    steps = _grants, *upsets, _grants
    events = [event for n, step in enumerate(steps, 1) for event in step(config, n * _STEP)]
    return Script(config, events, (len(steps) + 1) * _STEP)


def _granted(config: Config, t: int, **fields: Any) -> list[ev.Event]:
    return [grant(config, t - 4, **fields), ev.Phich(t + 4, ack=True)]


def _grants(config: Config, t: int) -> list[ev.Event]:
    """A second process stands by, which only a flush of every buffer may touch."""
    other = {"harq_id": 1} if config.ce else {}
    return [*_granted(config, t), *_granted(config, t + 5, **other)]


def _sps(config: Config, t: int) -> list[ev.Event]:
    return _granted(config, t, rnti="sps", ndi=0)


def _random_access(config: Config, t: int) -> list[ev.Event]:
    again = _granted(config, t + 8, rnti="temp", ndi=0)
    return [ev.Rar(t - 6, 0, MCS, PRB), ev.Phich(t + 4, ack=False), *again, ev.RaDone(t + 16)]


def _contention_free(config: Config, t: int) -> list[ev.Event]:
    return [ev.Rar(t - 6, 0, MCS, PRB, contention_free=True), ev.Phich(t + 4, ack=True)]


def _alignment_expiry(config: Config, t: int) -> list[ev.Event]:
    return [ev.TaExpiry(t)]


def _mac_reset(config: Config, t: int) -> list[ev.Event]:
    return [ev.MacReset(t)]

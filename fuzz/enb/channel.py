"""The radio channel, which settles each PUSCH's CRC."""

from collections.abc import Callable
from typing import NamedTuple

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.model.format.events import Dci
from harqcheck.model.lte.content import LAST_SIZED_MCS

NO_BLOCK = 0
"""Stands for the block of a PUSCH that carries none, or that a right UE would not send."""
_FOR_EVER = 1_000


class Attempt(NamedTuple):
    """A UE's `number`th transmission of its `block`th block. Both count from 1.

    Unlike a subframe, this still names the same thing when the scheduler's decisions move.
    """

    ue: int
    block: int
    number: int


Decoder = Callable[[Attempt, int, Dci | None], bool]
"""Whether the eNB decodes an attempt, which is made in this subframe and perhaps on this DCI."""


class Losses(NamedTuple):
    """A channel that loses just these attempts."""

    lost: frozenset[Attempt] = frozenset()

    def decoder(self) -> Decoder:
        return lambda attempt, t, dci: attempt not in self.lost


class Fading(NamedTuple):
    """A channel that follows from a seed."""

    seed: str = ""
    runs: tuple[int, ...] = (_FOR_EVER,)
    """Each block fails as many times in a row as one of these."""
    lost_dcis: float = 0.0
    """The share of DCIs that a UE misses."""
    outages: tuple[range, ...] = ()
    """In these subframes the CRC fails for every UE."""

    def decoder(self) -> Decoder:
        dice = Dice(self.seed)
        runs: dict[tuple[int, int], int] = {}
        unaware: dict[tuple[int, int], bool] = {}

        def decodes(attempt: Attempt, t: int, dci: Dci | None) -> bool:
            block = attempt.ue, attempt.block
            if block not in runs:
                runs[block] = dice.pick(self.runs)
            # A UE that has missed a DCI does not send where the eNB listens, until one gives it the size.
            if dci is not None and self.lost_dcis:
                sized = isinstance(dci.mcs, int) and dci.mcs <= LAST_SIZED_MCS
                unaware[block] = dice.chance(self.lost_dcis) or (unaware.get(block, False) and not sized)
            faded = attempt.number <= runs[block] or any(t in outage for outage in self.outages)
            return not (faded or unaware.get(block, False))

        return decodes


LOSES_ALL = Fading()

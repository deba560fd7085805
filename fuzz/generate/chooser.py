"""Where the eNB's choices come from: a seeded generator here, Hypothesis in `stateful`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from random import Random
from typing import TypeVar

T = TypeVar("T")


class Chooser(ABC):
    """A source of choices. Callers put the plainest option first, since Hypothesis shrinks towards it."""

    @abstractmethod
    def below(self, count: int) -> int:
        """A number from 0 to `count` - 1."""

    @abstractmethod
    def chance(self, probability: float) -> bool:
        """True about this often; never at 0 and always at 1."""

    def pick(self, options: Sequence[T]) -> T:
        """One of the options. Repeat one to make it likelier."""
        return options[self.below(len(options))]

    def between(self, least: int, most: int) -> int:
        """A number from `least` to `most`; half of the time one of those two."""
        return self.pick((least, most)) if self.chance(0.5) else least + self.below(most - least + 1)


class Dice(Chooser):
    """Choices that follow from a seed, on any machine and version of Python."""

    def __init__(self, seed: int | str) -> None:
        self._random = Random(seed).random

    def below(self, count: int) -> int:
        return int(self._random() * count)

    def chance(self, probability: float) -> bool:
        return self._random() < probability

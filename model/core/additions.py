"""The keys, DCI fields and state variables that patches add to the facts.

The facts are named tuples, which cannot gain a field. So each that a patch can extend has one, `added`, whose
digits are the added values. Without such a patch it is always 0.
"""

from collections.abc import Mapping, Sequence
from math import prod
from typing import Annotated, Any, NamedTuple

from harqcheck.model.core.errors import InputError

MOST_COMBINATIONS = 32


class Digit(NamedTuple):
    """One added value, from 0 to `size` - 1. With two values it is a boolean."""

    name: str
    size: int
    weight: int

    def of(self, added: int) -> Any:
        """Its value."""
        value = added // self.weight % self.size
        return value == 1 if self.size == 2 else value

    def set_to(self, added: int, value: int) -> int:
        """The same digits, but for this one."""
        return added + (value - added // self.weight % self.size) * self.weight


class Additions(Sequence[int]):
    """The digits of one kind of `added`. As a sequence it is that fact's range."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.digits: list[Digit] = []

    def declare(self, name: str, size: int = 2) -> Digit:
        """One more digit."""
        if size < 2 or len(self) * size > MOST_COMBINATIONS:
            raise InputError(
                f"the {self._kind} of patches can have from 2 to {MOST_COMBINATIONS} combinations of values"
            )
        self.digits.append(Digit(name, size, len(self)))
        return self.digits[-1]

    def packed(self, values: Mapping[str, int]) -> int:
        """The digits of some values, by name."""
        return sum(values.get(digit.name, 0) * digit.weight for digit in self.digits)

    def unpacked(self, added: int) -> dict[str, Any]:
        """The values that are not 0, by name."""
        return {digit.name: digit.of(added) for digit in self.digits if digit.of(added)}

    def __len__(self) -> int:
        return prod(digit.size for digit in self.digits)

    def __getitem__(self, index: Any) -> Any:
        return range(len(self))[index]


CELL_KEYS, DCI_FIELDS, VARIABLES = (
    Additions("keys"),
    Additions("DCI fields"),
    Additions("variables and decisions"),
)
AddedKeys = Annotated[int, CELL_KEYS]
AddedFields = Annotated[int, DCI_FIELDS]
AddedVariables = Annotated[int, VARIABLES]

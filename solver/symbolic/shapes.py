"""Named tuples of terms: making them of variables, taking them apart, and reading them back from a model."""

from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args, get_type_hints

from harqcheck.model.core.feature import FLAGS, Flags
from harqcheck.model.lte.features.bl_ce.configuration import MOST_REPETITIONS
from harqcheck.model.lte.features.semi_persistent import SpsInterval
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.terms import Sym, all_of, choose, equal
from harqcheck.solver.symbolic.variables import MOST_CASES, choice, variable, within

# The values of integer facts, by name; any other is unbounded. `verify` checks that each call keeps to them.
BOUNDS: dict[str, Sequence[int]] = {
    "config": range(7),
    "scheduler_config": range(7),
    "reference": range(7),
    "subframe": range(10),
    "first_subframe": range(10),
    "i_phich": range(2),
    "interval": get_args(SpsInterval),
    "processes": range(1, 9),
    "groups": range(1, 57),
    "v_field": range(4),
    "rv_index": range(4),
    "rv": range(4),
    "irv": range(4),
    "next_rv": range(4),
    "ndi": range(3),
    "mcs": range(32),
    "prbs": range(1, 33),
    "round_trip": range(-1, 65),
    "most": sorted({*MOST_REPETITIONS["A"], *MOST_REPETITIONS["B"]}),
    "field": range(8),
    "start": range(20),
    "elapsed": range(80),
    "harq_id": range(16),
    "position": range(4),
    "k": range(16),
    "p": range(41),
    "l": range(7),
    "min_l_plus_k": range(1, 4),
    "layers": range(1, 5),
    "precoder": range(24),
    "blocks": range(1, 3),
    "dmrs": range(8),
    "after": (2, 3, 4, 8),
}

Time = Annotated[int, 10]
"""Any subframe from 0 on."""
LongTime = Annotated[int, 40]
"""The same, where it also matters modulo 20 or 40."""


class Field(NamedTuple):
    """One variable of a shape, its values (None for all integers) and its plainest one."""

    name: str
    symbol: Sym
    values: Sequence[int] | None
    plainest: int


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _is_record(kind: object) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple)


class Shape:
    """A value of a named tuple type, made of fresh variables. `Annotated[int, values]` bounds a field."""

    def __init__(self, kind: type, name: str, logical: bool = False) -> None:
        self._logical = logical
        self.fields: list[Field] = []
        self.bounds: Term = True
        self.value = self._build(kind, name, None)
        self.symbols = [field.symbol for field in self.fields]

    def _build(self, kind: Any, name: str, default: Any) -> Any:
        if _is_record(kind):
            defaults = kind._field_defaults if default is None else default._asdict()
            return kind(
                *(self._build(hint, f"{name}.{key}", defaults.get(key)) for key, hint in _hints(kind).items())
            )
        if kind == Flags:
            return tuple(self._build(bool, f"{name}.{flag.name}", False) for flag in FLAGS)
        if kind in (Time, LongTime):
            period = get_args(kind)[1]
            frame = self._build(int, f"{name}.frame", 0)
            self.bounds = all_of(self.bounds, frame >= 0)
            return period * frame + self._build(Annotated[int, range(period)], f"{name}.subframe", 0)
        values: Sequence[int] | None = BOUNDS.get(name.rpartition(".")[2])
        if get_args(kind):
            values = get_args(kind)[1]
        elif kind is bool:
            values = (False, True)
        elif issubclass(kind, IntEnum):
            values = range(len(kind))
        plainest = default if default is not None else values[0] if values else 0
        if self._logical and values is not None and kind is not bool and len(values) <= MOST_CASES:
            symbol, bounded = choice(name, values)
        else:
            symbol = variable(name, kind is bool, values)
            bounded = within(symbol, values)
        self.bounds = all_of(self.bounds, bounded)
        self.fields.append(Field(name, symbol, values, plainest))
        return symbol

    @property
    def wishes(self) -> list[tuple[Term, int]]:
        """Each variable with its plainest value."""
        return [(field.symbol, field.plainest) for field in self.fields]


def leaves(value: Any) -> Iterator[Term]:
    """The terms of nested tuples, in order."""
    if isinstance(value, tuple):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def mapped(function: Callable[..., Term], *values: Any) -> Any:
    """Apply a function leaf by leaf to values of one shape."""
    first = values[0]
    if not isinstance(first, tuple):
        return function(*values)
    items = [mapped(function, *parts) for parts in zip(*values, strict=True)]
    return type(first)(*items) if hasattr(first, "_fields") else tuple(items)


def same(one: Any, other: Any) -> Term:
    """Equality of two values of one shape."""
    return all_of(*map(equal, leaves(one), leaves(other)))


def either(condition: Term, one: Any, other: Any) -> Any:
    """If, then, else, on values of one shape."""
    return mapped(lambda first, second: choose(condition, first, second), one, other)


def typed(value: Any, kind: Any = None) -> Any:
    """A tuple of plain values with its enumerations restored."""
    if _is_record(type(value)):
        hints = _hints(type(value)).values()
        return type(value)(*(typed(item, hint) for item, hint in zip(value, hints, strict=True)))
    return kind(value) if isinstance(kind, type) and issubclass(kind, (IntEnum, bool)) else value

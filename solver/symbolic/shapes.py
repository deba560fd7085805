"""Named tuples of terms: making them of variables, taking them apart, and reading them back from a model."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

from harqcheck.model.core.feature import FLAGS, Flags
from harqcheck.model.core.ranges import fact_types, values_of
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.terms import Sym, all_of, choose, equal
from harqcheck.solver.symbolic.variables import MOST_CASES, choice, variable, within


def _is_record(kind: object) -> bool:
    return hasattr(kind, "_fields")


class Field(NamedTuple):
    """One variable of a shape, its values (None for all integers) and its plainest one."""

    name: str
    symbol: Sym
    values: Sequence[int] | None
    plainest: int


class Variables:
    """Fresh variables, and what is assumed of them. With `logical`, a small integer is truth values alone."""

    def __init__(self, logical: bool) -> None:
        self._logical = logical
        self.fields: list[Field] = []
        self.bounds: Term = True

    def add(self, name: str, values: Sequence[int] | None, plainest: int, boolean: bool = False) -> Term:
        """One more variable."""
        if self._logical and values is not None and not boolean and len(values) <= MOST_CASES:
            symbol, bounded = choice(name, values)
        else:
            symbol = variable(name, boolean, values)
            bounded = within(symbol, values)
        self.bounds = all_of(self.bounds, bounded)
        self.fields.append(Field(name, symbol, values, plainest))
        return symbol

    @property
    def symbols(self) -> list[Sym]:
        return [field.symbol for field in self.fields]

    @property
    def wishes(self) -> list[tuple[Term, int]]:
        """Each variable with its plainest value."""
        return [(field.symbol, field.plainest) for field in self.fields]


class Shape(Variables):
    """A value of a named tuple type, made of variables over the ranges that its fields declare.

    `counters` are the values of the integers that declare none. By default they may have any.
    """

    def __init__(
        self, kind: type, name: str, logical: bool = False, counters: Sequence[int] | None = None
    ) -> None:
        super().__init__(logical)
        self._counters = counters
        self.value = self._build(kind, name, None)

    def _build(self, kind: Any, name: str, default: Any) -> Any:
        if kind == Flags:
            return tuple(self._build(bool, f"{name}.{flag.name}", False) for flag in FLAGS)
        if _is_record(kind):
            defaults = kind._field_defaults if default is None else default._asdict()
            fields = fact_types(kind).items()
            return kind(*(self._build(field, f"{name}.{key}", defaults.get(key)) for key, field in fields))
        values = values_of(kind) or self._counters
        if default is None:
            default = values[0] if values else 0
        return self.add(name, values, default, kind is bool)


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


def filled(shape: Any, values: Iterable[Term]) -> Any:
    """A value of the same shape, with other leaves."""
    remaining = iter(values)
    return mapped(lambda _: next(remaining), shape)


def same(one: Any, other: Any) -> Term:
    """Equality of two values of one shape."""
    return all_of(*map(equal, leaves(one), leaves(other)))


def either(condition: Term, one: Any, other: Any) -> Any:
    """If, then, else, on values of one shape."""
    return mapped(lambda first, second: choose(condition, first, second), one, other)


def typed(value: Any, kind: Any = None) -> Any:
    """A tuple of plain values with its enumerations restored."""
    record: type = type(value)
    if _is_record(record):
        kinds = fact_types(record).values()
        return record(*(typed(item, field) for item, field in zip(value, kinds, strict=True)))
    return kind(value) if isinstance(kind, type) and issubclass(kind, (IntEnum, bool)) else value

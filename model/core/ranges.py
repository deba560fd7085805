"""The declared ranges of facts.

A fact is a boolean, an enumeration, a named tuple of facts, or an integer. `Annotated[int, values]` gives
an integer its range; a bare `int` may be any integer.
"""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, get_args, get_origin, get_type_hints


@cache
def fact_types(record: type) -> dict[str, Any]:
    """The type of each field of a named tuple."""
    return get_type_hints(record, include_extras=True)


def values_of(kind: Any) -> Sequence[int] | None:
    """The values that a fact of this type can have; None for all integers."""
    if get_origin(kind) is Annotated:
        values: Sequence[int] = get_args(kind)[1]
        return values
    if kind is bool:
        return (False, True)
    if isinstance(kind, type) and issubclass(kind, IntEnum):
        return range(len(kind))
    return None


@cache
def _ranges_in(record: type) -> list[tuple[str, Sequence[int] | None]]:
    """The fields that have a range, and with None those that are records."""
    kinds = fact_types(record).items()
    return [(name, values_of(kind)) for name, kind in kinds if values_of(kind) or hasattr(kind, "_fields")]


def out_of_range(facts: Any) -> Iterator[str]:
    """Each concrete fact that lies outside its range, as `name=value`."""
    record: type = type(facts)
    for name, values in _ranges_in(record):
        value = getattr(facts, name)
        if values is None:
            yield from (f"{name}.{inner}" for inner in out_of_range(value))
        elif value not in values:
            yield f"{name}={value}"


def alike(one: Sequence[Any], other: Sequence[Any]) -> bool:
    """Whether two records are equal. Unlike ==, it gives the solver one condition and not a path a field."""
    equal = True
    for first, second in zip(one, other, strict=True):
        equal &= first == second
    return equal


def implies(premise: bool, conclusion: bool) -> bool:
    """If, then, without a branch."""
    return (premise ^ True) | conclusion

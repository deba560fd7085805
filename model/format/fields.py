"""The types that configurations and events share, and the values that a type allows."""

from collections.abc import Sequence
from functools import cache
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, inspect

MaxHarqTx = Literal[1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 28]
TddConfig = Annotated[int, Meta(ge=0, le=6)]
CellIndex = Annotated[int, Meta(ge=0, le=31)]


class Section(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A part of the configuration."""


@cache
def options(owner: type[Struct], name: str) -> Sequence[Any]:
    """The values of a key or field, None first if it may be left out.

    A section stands as its type. A string, or an integer with no bounds, stands as its declared examples.
    """
    record = inspect.type_info(owner)
    assert isinstance(record, inspect.StructType)
    kind = next(field.type for field in record.fields if field.name == name)
    if not isinstance(kind, inspect.UnionType):
        return _values(kind)
    return sorted(
        (value for part in kind.types for value in _values(part)), key=lambda value: value is not None
    )


def _values(kind: inspect.Type) -> Sequence[Any]:
    match kind:
        case inspect.NoneType():
            return [None]
        case inspect.BoolType():
            return [False, True]
        case inspect.LiteralType():
            return kind.values
        case inspect.IntType(ge=int(least), le=int(most)):
            return range(least, most + 1)
        case inspect.StructType():
            return [kind.cls]
        case inspect.Metadata(extra_json_schema={"examples": list(examples)}):
            return examples
    return []

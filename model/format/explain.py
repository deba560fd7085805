"""Finds, in words, why a decoded JSON or TOML value does not fit its type."""

import json
from typing import Any

from msgspec import inspect

from harqcheck.model.core.errors import brief, unknown_name


def misfit(value: object, kind: Any, path: str = "") -> str | None:
    """Why `value` is not a `kind`, or None when it is one."""
    return _misfit(value, inspect.type_info(kind), path)


def _misfit(value: object, kind: inspect.Type, path: str) -> str | None:
    for option in map(_bare, kind.types if isinstance(kind, inspect.UnionType) else (kind,)):
        if isinstance(option, inspect.StructType) and isinstance(value, dict):
            return _misfit_fields(value, option, path)
        if isinstance(value, list | tuple) and (items := _item_types(option, len(value))) is not None:
            causes = (_misfit(value[i], item, f"{path}.{i}") for i, item in enumerate(items))
            return next(filter(None, causes), None)
        if _fits(value, option):
            return None
    return f"{path or 'the value'} cannot be {brief(value)}; it must be {_legal(kind)}"


def _bare(kind: inspect.Type) -> inspect.Type:
    return kind.type if isinstance(kind, inspect.Metadata) else kind


def _misfit_fields(value: dict[str, object], kind: inspect.StructType, path: str) -> str | None:
    fields = {field.encode_name: field for field in kind.fields}
    prefix = f"{path}." if path else ""
    for key, item in value.items():
        if key == kind.tag_field:
            continue
        if key not in fields:
            return unknown_name(f"{path} key".strip(), key, fields)
        if cause := _misfit(item, fields[key].type, prefix + key):
            return cause
    for key, field in fields.items():
        if field.required and key not in value:
            return f"{prefix}{key} is missing; it must be {_legal(field.type)}"
    return None


def _item_types(kind: inspect.Type, count: int) -> tuple[inspect.Type, ...] | None:
    if isinstance(kind, inspect.TupleType) and len(kind.item_types) == count:
        return kind.item_types
    if isinstance(kind, inspect.VarTupleType) and (kind.min_length or 0) <= count <= (
        kind.max_length or count
    ):
        return (kind.item_type,) * count
    return None


def _fits(value: Any, kind: inspect.Type) -> bool:
    if isinstance(kind, inspect.LiteralType):
        return any(type(value) is type(legal) and value == legal for legal in kind.values)
    if isinstance(kind, inspect.IntType):
        return type(value) is int and (kind.ge is None or kind.le is None or kind.ge <= value <= kind.le)
    return type(value) is _SCALARS.get(type(kind), (None, ""))[0]


_SCALARS: dict[type, tuple[type | None, str]] = {
    inspect.BoolType: (bool, "true or false"),
    inspect.StrType: (str, "a string"),
    inspect.FloatType: (float, "a number"),
    inspect.NoneType: (type(None), "null"),
}


def _legal(kind: inspect.Type) -> str:
    match kind:
        case inspect.UnionType():
            return ", or ".join(_legal(_bare(option)) for option in kind.types)
        case inspect.LiteralType():
            return "one of " + ", ".join(json.dumps(value) for value in kind.values)
        case inspect.IntType():
            return "a whole number" + ("" if kind.ge is None else f" from {kind.ge} to {kind.le}")
        case inspect.TupleType():
            return f"a list of {len(kind.item_types)} entries"
        case inspect.VarTupleType():
            return "a list" + (
                f" of {kind.min_length} to {kind.max_length} entries" if kind.max_length else ""
            )
        case inspect.StructType():
            return "an object with the keys " + ", ".join(field.encode_name for field in kind.fields)
        case _:
            return _SCALARS[type(kind)][1]

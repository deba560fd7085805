"""Changes to a configuration, as `--set` and `--config` give them."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import parse_json

_TEXT_KEYS = ("ul_bitmap", "phich_ng", "edition")


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Plain configuration data with other such data laid over it, table by table."""
    result = dict(base)
    for key, value in changes.items():
        both = isinstance(value, dict) and isinstance(result.get(key), dict)
        result[key] = merged(result[key], value) if both else value
    return result


def with_settings(base: Mapping[str, Any], settings: Iterable[str]) -> dict[str, Any]:
    """Plain configuration data with each KEY=VALUE applied, such as `cells.0.tdd_config=1`."""
    result = copy.deepcopy(dict(base))
    told = set()
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals or not key:
            raise InputError(f"--set takes KEY=VALUE, such as max_harq_tx=4, not {brief(setting)}")
        path = key.split(".")
        owner = _owner(result, path, key)
        owner[_index(owner, path[-1], key)] = _value(path[-1], text)
        told.add(key)
        # A TDD configuration says enough about the duplex mode, and the other way round.
        if (
            path[-1] == "tdd_config"
            and owner[path[-1]] is not None
            and f"cells.{path[-2]}.duplex" not in told
        ):
            owner["duplex"] = "tdd"
        if path[-1] == "duplex" and text != "tdd" and f"cells.{path[-2]}.tdd_config" not in told:
            owner.pop("tdd_config", None)
    return result


def _owner(data: dict[str, Any], path: list[str], key: str) -> Any:
    """The table or list that holds the last part of a path, made where it is missing."""
    if len(path) < 3 and path[-1] in ("tdd_config", "duplex"):
        raise InputError(f"--set {key}: that is a key of a cell; write cells.0.{path[-1]}")
    owner: Any = data
    for part in path[:-1]:
        index = _index(owner, part, key)
        if isinstance(owner, dict) and owner.get(index) is None:
            owner[index] = [{}] if part == "cells" else {}
        owner = owner[index]
        if not isinstance(owner, dict | list):
            raise InputError(f"--set {key}: {part} has no keys")
    return owner


def _index(owner: Any, part: str, key: str) -> str | int:
    """A part of a path as a table's key or a list's index. A list grows by one if need be."""
    if isinstance(owner, dict):
        return part
    if not (part.isascii() and part.isdigit() and len(part) < 3 and int(part) <= len(owner)):
        raise InputError(f"--set {key}: {brief(part)} must be an index from 0 to {len(owner)}")
    if int(part) == len(owner):
        owner.append({})
    return int(part)


def _value(key: str, text: str) -> object:
    if text.lower() in ("none", "null"):
        return None
    if key in _TEXT_KEYS:
        return text.strip('"')
    if key == "readings" and not text.startswith("["):
        return text.split(",")
    try:
        return parse_json(text.lower() if text.lower() in ("true", "false") else text)
    except InputError:
        return text

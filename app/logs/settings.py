"""The configuration that a user gives with `--config`, `--set` and `--edition`."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import to_builtins

from harqcheck.logs.source import HEAD, opened
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import config_dict, config_from
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.overrides import merged, with_settings
from harqcheck.properties.monitor.unrecorded import plain_name

DEEPEST_NESTING = 16


@dataclass(frozen=True)
class Settings:
    """`--set` and `--edition` beat `--config`, which beats whatever they are laid over."""

    file: Path | None = None
    sets: tuple[str, ...] = ()
    edition: str | None = None
    columns: tuple[str, ...] = ()
    """Each `--column NAME=FIELD`, which the reader of tables parses."""

    @cached_property
    def _from_file(self) -> dict[str, Any]:
        return {} if self.file is None else read_config(self.file)

    def validate(self) -> None:
        """Raise InputError for what is wrong whatever the settings are laid over."""
        with_settings({"cells": [{} for _ in range(32)]}, self.sets)
        if self.edition is not None:
            edition_named(self.edition)
        merged({}, self._from_file)

    def over(self, base: Config | None = None) -> Config:
        """A legal configuration: `base`, or the default one, with these settings applied."""
        return self.over_plain(config_dict(base or Config()))

    def over_plain(self, base: Mapping[str, Any]) -> Config:
        """The same for plain data, which need only be legal once the settings are applied."""
        plain = merged(base, self._from_file)
        if isinstance(base.get("cells"), list) and isinstance(self._from_file.get("cells"), list):
            # A file's cells replace the others, but a width that it leaves out is still the cell's.
            widths = [
                {"n_prb": c["n_prb"]} if isinstance(c, dict) and "n_prb" in c else {} for c in base["cells"]
            ]
            plain["cells"] = [
                widths[n] | cell if n < len(widths) and isinstance(cell, dict) else cell
                for n, cell in enumerate(plain["cells"])
            ]
        plain = with_settings(plain, self.sets)
        if self.edition is not None:
            plain["edition"] = self.edition
        try:
            return config_from(plain)
        except InputError as error:
            raise error.at(str(self.file) if self.file and not self.sets else None) from None

    @cached_property
    def given(self) -> frozenset[str]:
        """The keys that the user has set, with those of a cell by their own names."""
        names = {plain_name(setting.partition("=")[0].strip()) for setting in self.sets} | set(
            self._from_file
        )
        cells = self._from_file.get("cells")
        if isinstance(cells, list):
            names |= set(Cell.__struct_fields__) - {"n_prb"}
            names |= {key for cell in cells if isinstance(cell, dict) for key in cell}
        names |= {"duplex"} if "tdd_config" in names else set()
        return frozenset(names | ({"edition"} if self.edition else set()))

    def still_unknown(self, unknown: tuple[str, ...]) -> tuple[str, ...]:
        """A header's `unknown`, less the keys that are set here."""
        if "cells" in unknown and not self.given.isdisjoint(Cell.__struct_fields__):
            unknown = (*(name for name in unknown if name != "cells"), *Cell.__struct_fields__)
        return tuple(name for name in unknown if plain_name(name) not in self.given)


def as_sets(config: Mapping[str, Any]) -> Iterator[str]:
    """Plain configuration data as `--set` would give it."""
    for key, value in config.items():
        if key == "cells" and isinstance(value, list | tuple) and all(isinstance(c, Mapping) for c in value):
            for index, cell in enumerate(value):
                yield from as_sets({f"cells.{index}.{name}": item for name, item in cell.items()})
            continue
        try:
            yield f"{key}={json.dumps(to_builtins(value))}"
        except TypeError:
            raise InputError(f"{brief(key)} must be plain data, not {brief(value)}") from None


def read_config(path: Path) -> dict[str, Any]:
    """A TOML or JSON configuration file as plain data."""
    with opened(path) as source:
        if len(source.head) >= HEAD:
            raise InputError(f"a configuration file is smaller than {HEAD:,} bytes")
        text = source.head_text.rstrip("\x00\x1a").replace("\xa0", " ")
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        data = parse_strictly(text) if is_json else _parse_toml(text)
        if not isinstance(data, dict):
            raise InputError('a configuration is an object such as {"max_harq_tx": 4}')
        if source.truncated:
            raise InputError("the gzip stream ends early")
        tidy: dict[str, Any] = _tidy(data)
        return tidy


def _tidy(value: Any, key: str = "") -> Any:
    """A configuration's keys and words, whatever their case and the spaces around them."""
    if isinstance(value, dict):
        pairs = [(name.strip().lower(), item) for name, item in value.items()]
        return {name: _tidy(item, name) for name, item in _without_repeats(pairs).items()}
    if isinstance(value, list):
        return [_tidy(item, key) for item in value]
    if isinstance(value, str):
        return value.strip().upper() if key in ("mode", "half_duplex") else value.strip().lower()
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e6 else value


def parse_strictly(text: str) -> Any:
    """JSON that has no key twice and is not nested beyond reason."""
    try:
        return _shallow(json.loads(text, object_pairs_hook=_without_repeats))
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON ({error.msg})", line=error.lineno) from None
    except RecursionError:
        raise _too_deep() from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _parse_toml(text: str) -> Any:
    # Parsing a dotted key takes the square of its length.
    if any(
        line.partition("=")[0].partition("#")[0].count(".") > DEEPEST_NESTING for line in text.split("\n")
    ):
        raise _too_deep()
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"not valid TOML ({str(error)[:200]})") from None
    return _shallow(data)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for key, value in pairs:
        if key in plain:
            raise InputError(f"the key {brief(key)} is given twice")
        plain[key] = value
    return plain


def _shallow(value: Any) -> Any:
    level = [value]
    for _ in range(DEEPEST_NESTING + 1):
        holders = [
            item.values() if isinstance(item, dict) else item
            for item in level
            if isinstance(item, dict | list)
        ]
        level = [item for holder in holders for item in holder]
        if any(isinstance(item, int) and item.bit_length() > 64 for item in level):
            raise InputError("a number has too many digits")
    if level:
        raise _too_deep()
    return value


def _too_deep() -> InputError:
    return InputError(f"it is nested too deeply, beyond {DEEPEST_NESTING} levels")

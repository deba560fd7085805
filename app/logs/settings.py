"""The configuration that a user gives with `--config`, `--set` and `--edition`."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harqcheck.model.codec import config_dict, config_from, parse_json
from harqcheck.model.config import Config
from harqcheck.model.errors import InputError
from harqcheck.model.overrides import merged, with_settings


@dataclass(frozen=True)
class Settings:
    """`--set` and `--edition` beat `--config`, which beats whatever they are laid over."""

    file: Path | None = None
    sets: tuple[str, ...] = ()
    edition: str | None = None

    def over(self, base: Config | None = None) -> Config:
        """A legal configuration: `base`, or the default one, with these settings applied."""
        plain = config_dict(base or Config())
        if self.file is not None:
            plain = merged(plain, read_config(self.file))
        plain = with_settings(plain, self.sets)
        if self.edition is not None:
            plain["edition"] = self.edition
        try:
            return config_from(plain)
        except InputError as error:
            raise error.at(str(self.file) if self.file and not self.sets else None) from None


def read_config(path: Path) -> dict[str, Any]:
    """A TOML or JSON configuration file as plain data."""
    try:
        text = path.read_text("utf-8-sig")
        data: dict[str, Any] = parse_json(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise InputError(str(error), str(path)) from None
    return data

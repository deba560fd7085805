"""A baseline: the findings that a team has accepted."""

import json
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

from harqcheck.fuzz.files import write_text
from harqcheck.logs.source import opened
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import parse_json
from harqcheck.solver.ids import with_successors
from harqcheck.solver.results import Result

VERSION = 1


def save_baseline(path: Path, edition: str, results: Iterable[Result]) -> None:
    """Write the ids of the findings, one to a line, so that a change to them reviews well."""
    ids = sorted(name for result in results if result.verdict == "finding" for name in result.ids)
    write_text(
        path,
        json.dumps({"harqcheck_baseline": VERSION, "edition": edition, "findings": ids}, indent=2) + "\n",
    )


def read_baseline(path: Path, edition: str) -> frozenset[str]:
    """The ids in a baseline, or in the saved output of `verify --json`."""
    try:
        with opened(path) as source:
            return _ids(parse_json("\n".join(line for _, line in source.lines())), edition)
    except InputError as error:
        raise error.at(str(path)) from None


def _ids(data: object, edition: str) -> frozenset[str]:
    plain = data if isinstance(data, dict) else {}
    ids = plain.get("findings")
    if isinstance(results := plain.get("results"), list):
        findings = [item for item in results if isinstance(item, dict) and item.get("verdict") == "finding"]
        merged = (item["merged"] for item in findings if isinstance(item.get("merged"), list))
        ids = [*(item.get("id") for item in findings), *chain.from_iterable(merged)]
    if plain.get("harqcheck_baseline", VERSION) != VERSION:
        raise InputError(
            f"baseline format {brief(plain['harqcheck_baseline'])} is not known; this release reads {VERSION}"
        )
    if not isinstance(ids, list) or not all(isinstance(name, str) for name in ids):
        raise InputError("it is not a baseline; `harqcheck verify --write-baseline FILE` writes one")
    if plain.get("edition", edition) != edition:
        raise InputError(f"it is a baseline of edition {brief(plain['edition'])}, not of {edition}")
    return with_successors(ids, edition)

"""Keeps each job's answers for a published edition, so that a patch costs only the jobs that it touches.

A job's answers depend on the program, the solver's version, the question and the edition's name. Those make
the key. They also depend on the clauses, which a patch changes. So as a job runs, it notes how it uses each
decision: either whole, as a formula, or only on some concrete facts, as when it replays a trace.

The answers then hold for a patched edition too if the patch changes no decision that was used whole, and if
the other decisions still rule alike on those facts. That is checked anew at each use, and nothing patched is
ever stored. A job that must be solved again starts from the `precedents` among its old answers.
"""

import hashlib
import io
import os
import pickle
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass, replace
from enum import Enum
from functools import cache, cached_property
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Generic, NamedTuple, TypeVar

from msgspec import Struct

from harqcheck.model.core.clause import DECISIONS, Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import rule_on
from harqcheck.model.format.config import Config
from harqcheck.solver.symbolic.limits import LIMITS

T = TypeVar("T")
MOST_ANALYSES = 40
"""The cache keeps the answers of this many different runs, and drops the one that was used least recently."""


@dataclass
class Consulted:
    """What a job has used of an edition. Facts are kept by decision, each with the readings picked."""

    whole: set[str] = field(default_factory=set)
    facts: dict[str, set[tuple[tuple[str, ...], Any]]] = field(default_factory=dict)


class _NotingClauses(dict[str, tuple[Clause, ...]]):
    consulted: Consulted

    def __getitem__(self, decision: str) -> tuple[Clause, ...]:
        self.consulted.whole.add(decision)
        return super().__getitem__(decision)


@dataclass(frozen=True, eq=False)
class _NotingEdition(Edition):
    """Being a new object, it misses every memo that is kept by edition, so no use goes unnoted."""

    consulted: Consulted = field(default_factory=Consulted)

    @cached_property
    def in_force(self) -> dict[str, tuple[Clause, ...]]:
        clauses = _NotingClauses(Edition(self.name, self.clauses, self.tables, self.readings).in_force)
        clauses.consulted = self.consulted
        return clauses

    def clauses_for(self, decision: Decision[Any, Any], facts: object) -> tuple[Clause, ...]:
        self.consulted.facts.setdefault(decision.id, set()).add((self.readings, facts))
        return self.in_force.get(decision.id, ())


class Solved(NamedTuple, Generic[T]):
    """A job's answers, and what they rest on. A decision's facts are unpacked only if a patch changes it."""

    answers: T
    whole: set[str]
    facts: dict[str, bytes]


def noted(job: Callable[[Edition], T], edition: Edition) -> Solved[T]:
    """Run a job on an edition, and note what it uses."""
    noting = _NotingEdition(**{each.name: getattr(edition, each.name) for each in fields(edition)})
    answers, consulted = job(noting), noting.consulted
    packed = {name: zlib.compress(pickle.dumps(facts), 1) for name, facts in consulted.facts.items()}
    return Solved(answers, consulted.whole, packed)


def unnoted(job: Callable[[Edition], T], edition: Edition) -> Solved[T]:
    """Run a job that will not be kept. It counts as resting on every decision."""
    return Solved(job(edition), set(DECISIONS), {})


def changed_decisions(published: Edition, patched: Edition) -> set[str] | None:
    """The decisions whose clauses or obligations differ. None if anything else does, such as a table."""
    others = (each.name for each in fields(Edition) if each.name not in ("clauses", "obligations", "patched"))
    if any(getattr(published, name) != getattr(patched, name) for name in others):
        return None
    clauses = set(published.clauses).symmetric_difference(patched.clauses)
    return {clause.decision.id for clause in clauses} | {decision.id for decision, _ in patched.obligations}


def still_holds(solved: Solved[Any], published: Edition, patched: Edition) -> bool:
    """Whether a job that was solved for a published edition would go the same way on a patched one."""
    changed = changed_decisions(published, patched)
    if changed is None or changed & solved.whole:
        return False
    return all(
        _rules_alike(DECISIONS[name], solved.facts[name], published, patched)
        for name in changed & set(solved.facts)
    )


def _rules_alike(decision: Decision[Any, Any], packed: bytes, published: Edition, patched: Edition) -> bool:
    @cache
    def read_as(edition: Edition, readings: tuple[str, ...]) -> Edition:
        return replace(edition, readings=readings)

    obligations = [excuse for on, excuse in patched.obligations if on is decision]
    return all(
        rule_on(read_as(published, readings), decision, facts)
        == rule_on(read_as(patched, readings), decision, facts)
        and not any(excuse.applies(facts) for excuse in obligations)
        for readings, facts in _DataOnly(io.BytesIO(zlib.decompress(packed))).load()
    )


class _DataOnly(pickle.Unpickler):
    """Builds this program's records and nothing else, since others may be able to write to the cache."""

    def find_class(self, module: str, name: str) -> Any:
        found = getattr(sys.modules.get(module), name, None)
        is_record = isinstance(found, type) and (
            issubclass(found, tuple | Enum | Struct) or is_dataclass(found)
        )
        if (is_record and module.startswith("harqcheck.")) or (
            module.startswith("msgspec") and name in _OF_MSGSPEC
        ):
            return found
        raise pickle.UnpicklingError(f"{module}.{name} is no record")


_OF_MSGSPEC = ("rebuild", "_rebuild", "UNSET")


def users_folder() -> Path | None:
    """harqcheck's folder in the user's cache, by the XDG rules; None for a user with no home."""
    given = os.environ.get("XDG_CACHE_HOME", "")
    base = given if os.path.isabs(given) else os.path.expanduser("~/.cache")
    return Path(base) / "harqcheck" if os.path.isabs(base) else None


def _program() -> Iterator[bytes]:
    yield " ".join([sys.version, *map(version, ("z3-solver", "msgspec", "hypothesis"))]).encode()
    for package in ("model", "properties", "solver", "fuzz"):
        folder = Path(str(files(f"harqcheck.{package}")))
        yield from (path.read_bytes() for path in sorted(folder.rglob("*.py")))


class JobCache:
    """The jobs of one analysis of a published edition, in memory and, given a folder, on disk.

    What cannot be read, or is not exactly what was written, is solved again. What cannot be written is not
    kept.
    """

    def __init__(
        self,
        published: Edition,
        folder: Path | None,
        config: Config | None = None,
        only: tuple[str, ...] = (),
    ) -> None:
        self.published, self._solved = published, dict[str, Solved[Any]]()
        self._folder: Path | None = None
        if folder is not None:
            key = hashlib.sha256(
                repr((published.name, published.readings, config, only, LIMITS.timeout)).encode()
            )
            for part in _program():
                key.update(hashlib.sha256(part).digest())
            self._folder = folder / "verify" / key.hexdigest()[:32]
            with suppress(OSError):
                os.utime(self._folder)

    def find(self, job: str, edition: Edition) -> Any:
        """A job's answers for the published edition or a patched one, or None if it must be solved."""
        solved = self._solved.get(job) or self._read(job)
        if solved is None:
            return None
        self._solved[job] = solved
        return solved.answers if still_holds(solved, self.published, edition) else None

    def find_or_make(self, job: str, edition: Edition, make: Callable[[Edition], T]) -> T:
        """What a function makes of an edition. What it makes of the published one is kept."""
        if self.find(job, self.published) is None:
            self.keep(job, noted(make, self.published))
        found: T | None = self.find(job, edition)
        return make(edition) if found is None else found

    def keep(self, job: str, solved: Solved[Any]) -> None:
        """Keep a job that was solved for the published edition."""
        self._solved[job] = solved
        if self._folder is None:
            return
        body = pickle.dumps(solved)
        with suppress(OSError):
            if not self._folder.is_dir():
                self._folder.mkdir(parents=True, exist_ok=True)
                _drop_the_oldest(self._folder.parent)
            with TemporaryDirectory(dir=self._folder) as scratch:
                partial = Path(scratch) / "partial"
                partial.write_bytes(self._digest(job, body) + body)
                partial.replace(self._folder / job.replace(" ", "-"))

    def _digest(self, job: str, body: bytes) -> bytes:
        """It covers the key too, so that a file in the wrong place is not believed."""
        assert self._folder is not None
        return hashlib.sha256(f"{self._folder.name}/{job}".encode() + body).digest()

    def _read(self, job: str) -> Solved[Any] | None:
        if self._folder is None:
            return None
        with suppress(OSError, pickle.UnpicklingError):
            stored, size = (self._folder / job.replace(" ", "-")).read_bytes(), hashlib.sha256().digest_size
            if stored[:size] == self._digest(job, stored[size:]):
                solved: Solved[Any] = _DataOnly(io.BytesIO(stored[size:])).load()
                return solved
        return None


def _drop_the_oldest(folder: Path) -> None:
    for analysis in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[:-MOST_ANALYSES]:
        shutil.rmtree(analysis, ignore_errors=True)

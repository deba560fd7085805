"""The functions of the public API. The solver is imported only by those that use it."""

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harqcheck.fuzz.files import write_text
from harqcheck.logs.native import load_trace
from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.codec import config_from, dumps, event_line, header_from, header_line, loads
from harqcheck.model.format.events import Event
from harqcheck.model.format.trace import FORMAT_VERSION, Trace
from harqcheck.model.ue import simulate as model
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.properties.monitor.verdict import Verdict

if TYPE_CHECKING:
    from harqcheck.solver.results import Result


def read_trace(path: str | Path) -> Trace:
    """A trace from a file."""
    return load_trace(path)


def write_trace(trace: Trace, path: str | Path) -> None:
    """Save a trace, whole or not at all."""
    write_text(Path(path), dumps(trace))


def make_trace(events: Iterable[Event], config: Mapping[str, Any] | None = None, **header: Any) -> Trace:
    """A trace of events in order of time. It is held to the same rules as one that is read from a file."""
    first = header_from({"harqcheck": FORMAT_VERSION, "config": dict(config or {}), **header})
    return loads("\n".join([header_line(first), *map(event_line, events)]))


def _edition(name: str, readings: tuple[str, ...], patch: Patch | None) -> Edition:
    edition = edition_named(name, readings)
    return edition if patch is None else patch.apply(edition)


def simulate(trace: Trace, *, patch: Patch | None = None) -> Trace:
    """The trace with the model's PUSCH in place of its own."""
    config = trace.header.config
    return model.simulate(trace, _edition(config.edition, config.readings, patch)).trace


def check(trace: Trace, *, patch: Patch | None = None) -> Verdict:
    """Hold a trace against the model. One with nothing to judge is an InputError, and never a pass."""
    config = trace.header.config
    verdict = check_trace(trace, _edition(config.edition, config.readings, patch))
    if not (any(verdict.judged_on) or verdict.unused_grants or verdict.violations):
        raise InputError("the trace has nothing to judge")
    return verdict


def verify(
    edition: str = "rel14",
    *,
    config: Mapping[str, Any] | None = None,
    patch: Patch | None = None,
    only: Iterable[str] = (),
) -> "list[Result]":
    """The proofs and findings of an edition, over every configuration or over one.

    If the UE fails the conformance test, nothing is proved, and a first result `conformance` says why.
    """
    from harqcheck.cli.conformance_run import conformance_run
    from harqcheck.cli.verification import with_conformance
    from harqcheck.solver import verify as solver
    from harqcheck.solver.results import Result, Witness
    from harqcheck.solver.symbolic.vetting import check_patch

    chosen = config_from({**(config or {}), "edition": edition})
    text = _edition(edition, chosen.readings, patch)
    check_patch(text, _edition(edition, chosen.readings, None))
    scope = None if config is None else chosen
    with conformance_run(text, scope) as explored:
        solve = partial(solver.verify, text, scope, _globs(only))
        done, conformance = with_conformance(solve, explored, text, scope)
    if conformance.failure is None:
        return done.results
    trace, breach = conformance.failure
    witness = Witness(trace, breach.t, breach.cell, breach.message)
    failure = Result("conformance", conformance.title, "unknown", text=breach.message, witnesses=(witness,))
    return [failure, *done.results]


def diff(one: str, other: str, *, only: Iterable[str] = (), patch: Patch | None = None) -> "list[Result]":
    """How two editions differ on the air. A patch applies to the second."""
    from harqcheck.solver.equivalence import divergence

    return divergence.diff(edition_named(one), _edition(other, (), patch), None, _globs(only))


def _globs(only: Iterable[str]) -> Iterable[str]:
    return [only] if isinstance(only, str) else only

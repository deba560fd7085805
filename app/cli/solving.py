"""What `verify` and `diff` share: their scope, progress, saved traces and output."""

import json
import shlex
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from harqcheck.cli.outputs import write_reports
from harqcheck.fuzz.files import write_text
from harqcheck.logs.settings import Settings
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import dumps
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace
from harqcheck.solver.ids import HOW_IDS_START, refuse_if_mistyped
from harqcheck.solver.results import Result

if TYPE_CHECKING:
    from harqcheck.fuzz.stateful.conformance import Conformance
    from harqcheck.report.findings import Report
    from harqcheck.solver.jobs import Progress


def scope_of(settings: Settings) -> tuple[Config, Config | None]:
    """The settings as a configuration; and the same again if they narrow the analysis to it, or else None."""
    settings.validate()
    config = settings.over()
    return config, config if settings.given - {"edition", "readings"} else None


@contextmanager
def progress(subject: str) -> Iterator["Progress"]:
    """A bar on a terminal, and otherwise a line for each job."""
    if not sys.stderr.isatty():
        print(f"Analysing {subject}", file=sys.stderr, flush=True)
        yield lambda job, done, total: print(f"  {done}/{total} {job}", file=sys.stderr, flush=True)
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    # It draws only when told to: a drawing thread would not survive the workers' fork.
    with Bar(*columns, console=Console(stderr=True), transient=True, auto_refresh=False) as bar:
        task = bar.add_task(f"Analysing {subject}", total=None)
        yield lambda _, done, total: bar.update(task, completed=done, total=total, refresh=True)


def globs_of(only: Sequence[str] | None, edition: Edition) -> tuple[str, ...]:
    """The ids that `--only` picks. The path of a finding's trace stands for its id."""
    globs = tuple(_id_of_trace(glob) if glob.endswith(".jsonl") else glob for glob in only or ())
    for glob in globs:
        refuse_if_mistyped(glob, edition)
    return globs


def _id_of_trace(path: str) -> str:
    parts = Path(path).stem.split(".")
    has_two_traces = parts[0] in ("divergence", "two-ends") and len(parts) > 2
    return "/".join(parts[:-1] if has_two_traces else parts)


def need_results(results: Sequence[Result], only: Sequence[str] | None) -> None:
    """Refuse to pass on nothing."""
    if not results:
        raise InputError(
            f"no result has an id that matches {', '.join(map(brief, only or ()))}; {HOW_IDS_START}"
        )


def save_traces(results: Sequence[Result], folder: Path) -> dict[str, tuple[str, ...]]:
    """Save each witness, and give the paths by the id of their finding."""
    saved: dict[str, tuple[str, ...]] = {}
    for result in results:
        for witness in result.witnesses:
            path = folder / ".".join([*result.id.split("/"), *filter(None, [witness.label]), "jsonl"])
            _save(witness.trace, path, f"{result.id}: look at t={witness.t}")
            saved[result.id] = (*saved.get(result.id, ()), str(path))
    return saved


def save_counterexample(conformance: "Conformance | None", folder: Path) -> dict[str, tuple[str, ...]]:
    """Save the trace on which the UE failed the conformance test, if it did."""
    if conformance is None or conformance.failure is None:
        return {}
    path = folder / "conformance.jsonl"
    _save(conformance.failure.trace, path, f"conformance: look at t={conformance.failure.breach.t}")
    return {"conformance": (str(path),)}


def _save(trace: Trace, path: Path, note: str) -> None:
    write_text(path, dumps(trace._replace(header=replace(trace.header, note=note))))


def show(
    report: "Report", as_json: bool, junit: Path | None, html: Path | None, in_full: bool = True
) -> None:
    """Write the files asked for, then print the results."""
    from harqcheck.report.findings_text import print_findings

    write_reports(junit, lambda: report.document(for_ci=True), html, report.document)
    if as_json:
        print(json.dumps(report.json()))
    else:
        print_findings(report, in_full, _again_with("--all"))


def _again_with(option: str) -> str:
    return shlex.join(["harqcheck", *sys.argv[1:], option])

"""`harqcheck check`."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite, write_reports
from harqcheck.cli.patches import use_patches
from harqcheck.model.core.errors import InputError
from harqcheck.report.text import printable

if TYPE_CHECKING:
    from harqcheck.logs.checked import CheckedFile
    from harqcheck.logs.source import Progress
    from harqcheck.properties.monitor.verdict import Party

LARGE_FILE = 2_000_000
MANY_PUSCH = 20_000


class RecordedAt(StrEnum):
    """The end of the link at which a file was recorded."""

    ue = "ue"
    enb = "enb"


def check(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...",
            help="Traces, srsRAN logs, Qualcomm DIAG logs or tables, or folders and archives of them; "
            "- is standard input.",
        ),
    ],
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    patches: options.Patches = None,
    viewpoint: Annotated[
        RecordedAt | None,
        Option("--viewpoint", help="Where it was recorded, in place of what the file shows."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="FIELD=HEADING",
            help="Read a table's column HEADING as FIELD, as in rv='Red. version'.",
        ),
    ] = None,
    strict: Annotated[bool, Option("--strict", help="Fail on a warning too.")] = False,
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="DIR",
            help="Also write each UE's HARQ events here, as a trace with no identities.",
        ),
    ] = None,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
) -> None:
    """Hold traces or logs against the model."""
    use_patches(patches)
    from harqcheck.cli.check_export import Exporter
    from harqcheck.logs.checking import Options, Outcome, Skipped, check_all, check_source
    from harqcheck.logs.headings import mapping
    from harqcheck.logs.settings import Settings
    from harqcheck.logs.source import InputFile

    settings = Settings(config, tuple(sets or ()), edition, tuple(columns or ()))
    settings.validate()
    mapping(settings.columns)
    if files.count("-") > 1:
        raise InputError("standard input can be read only once")
    inputs = {path.resolve() for path in (*map(Path, files), *(patches or ()), *([config] if config else []))}
    refuse_to_overwrite(inputs, [junit, html])
    check_writable([out] if out else [], [junit, html])
    party: Party | None = None if viewpoint is None else "enb" if viewpoint == "enb" else "ue"
    exporter = Exporter(out, inputs) if out is not None else None

    def judge(source: InputFile) -> "CheckedFile":
        if exporter:
            exporter.begin(source.name)
        with _progress(source.name) as (source.progress, judging):
            return check_source(
                source, settings, Options(party, strict, exporter.write if exporter else None, judging)
            )

    outcomes: list[Outcome] = []
    status, spaced = 0, False
    for outcome in check_all(files, judge):
        if isinstance(outcome, Skipped):
            print("harqcheck: skipped", printable(str(outcome.why)), file=sys.stderr)
        elif isinstance(outcome, InputError):
            print("harqcheck:", printable(str(outcome)), file=sys.stderr)
            status = 2
        else:
            _print(outcome, exporter.written if exporter else None, as_json, spaced)
            status, spaced = max(status, int(not outcome.passed)), True
        outcomes += [outcome] if junit or html else []
    if junit or html:
        from harqcheck.cli.check_document import cases_of, page_of

        write_reports(junit, lambda: cases_of(outcomes), html, lambda: page_of(outcomes))
    raise Exit(status)


def _print(result: "CheckedFile", traces: list[Path] | None, as_json: bool, spaced: bool) -> None:
    if as_json:
        from harqcheck.cli.check_json import as_plain

        print(
            json.dumps(as_plain(result) | ({} if traces is None else {"traces": list(map(str, traces))})),
            flush=True,
        )
        return
    from harqcheck.cli.check_document import document_of
    from harqcheck.report.terminal import print_document

    if spaced:
        print()
    print_document(document_of(result, traces or []))


@contextmanager
def _progress(name: str) -> "Iterator[tuple[Progress | None, Progress | None]]":
    """On a terminal, a bar for reading a file and then for judging it, which appears if the file is large."""
    if not sys.stderr.isatty():
        yield None, None
        return
    from rich import progress
    from rich.console import Console
    from rich.filesize import decimal

    label, amount = (
        progress.TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[amount]}")
    )
    columns = (label, progress.BarColumn(), amount, progress.TimeRemainingColumn())
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    short = printable(Path(name).name)
    read, judged = (
        bar.add_task(f"Reading {short}", amount=""),
        bar.add_task(f"Judging {short}", amount="", visible=False),
    )

    def reading(done: int, size: int) -> None:
        if size >= LARGE_FILE:
            bar.update(read, completed=done, total=size, amount=f"{decimal(done)} of {decimal(size)}")
            bar.start()

    def judging(done: int, size: int) -> None:
        if size >= MANY_PUSCH:
            bar.update(read, visible=False)
            bar.update(judged, completed=done, total=size, amount=f"{done:,} of {size:,} PUSCH", visible=True)
            bar.start()

    try:
        yield reading, judging
    finally:
        if bar.live.is_started:
            bar.stop()

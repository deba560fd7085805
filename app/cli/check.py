"""`harqcheck check`."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import refuse_to_overwrite, write_reports
from harqcheck.model.core.errors import InputError
from harqcheck.report.text import printable

if TYPE_CHECKING:
    from harqcheck.logs.checking import CheckedFile, Export
    from harqcheck.logs.source import Progress
    from harqcheck.model.format.events import Event
    from harqcheck.model.format.trace import Header

LARGE_FILE = 2_000_000


class Viewpoint(StrEnum):
    """The end of the link at which a file was recorded."""

    ue = "ue"
    enb = "enb"


def check(
    files: Annotated[
        list[str],
        Argument(
            metavar="FILE...", help="Traces, srsRAN logs, Qualcomm DIAG logs or CSV; - is standard input."
        ),
    ],
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    viewpoint: Annotated[
        Viewpoint | None,
        Option("--viewpoint", help="Where it was recorded, in place of what the file shows."),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--column", metavar="NAME=FIELD", help="Read a table's column NAME as FIELD. Repeatable."),
    ] = None,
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
    from harqcheck.logs.checking import check_file
    from harqcheck.logs.settings import Settings

    settings = Settings(config, tuple(sets or ()), edition, tuple(columns or ()))
    settings.validate()
    if files.count("-") > 1:
        raise InputError("standard input can be read only once")
    inputs = {path.resolve() for path in (*map(Path, files), *([config] if config else []))}
    refuse_to_overwrite(inputs, [junit, html])
    outcomes: list[CheckedFile | InputError] = []
    exporter = _Exporter(out, inputs) if out is not None else None
    for name in files:
        try:
            with _progress(name) as progress:
                result = check_file(
                    name,
                    settings,
                    viewpoint=None if viewpoint is None else "enb" if viewpoint == "enb" else "ue",
                    export=exporter.of(name) if exporter else None,
                    progress=progress,
                )
        except InputError as error:
            print("harqcheck:", printable(str(error)), file=sys.stderr)
            outcomes.append(error.at(name))
            continue
        _print(result, exporter.written if exporter else None, as_json, bool(outcomes))
        outcomes.append(result)
    if junit or html:
        from harqcheck.cli.check_document import cases_of, page_of

        write_reports(junit, lambda: cases_of(outcomes), html, lambda: page_of(outcomes))
    raise Exit(max(2 if isinstance(each, InputError) else 0 if each.passed else 1 for each in outcomes))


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
def _progress(name: str) -> "Iterator[Progress | None]":
    """A bar on a terminal, which appears once a file turns out to be large."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    label = progress.TextColumn("{task.description}", markup=False)
    columns = (label, progress.BarColumn(), progress.DownloadColumn(), progress.TimeRemainingColumn())
    bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(printable(Path(name).name))

    def show(done: int, size: int) -> None:
        if size >= LARGE_FILE:
            bar.update(task, completed=done, total=size)
            bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()


class _Exporter:
    """Writes recordings as traces, named after their file and numbered from the second on."""

    def __init__(self, folder: Path, inputs: set[Path]) -> None:
        self._folder, self._inputs = folder, inputs
        self._stem = ""
        self._taken: set[Path] = set()
        self.written: list[Path] = []

    def of(self, name: str) -> "Export":
        """The writer for one file."""
        self._stem = "stdin" if name == "-" else Path(Path(name).name.removesuffix(".gz")).stem
        self.written = []
        return self._write

    def _write(self, header: "Header", events: "Iterable[Event]") -> None:
        from msgspec.structs import replace

        from harqcheck.fuzz.files import replacing
        from harqcheck.model.format.codec import event_line, header_line

        number = len(self.written) + 1
        while (path := self._folder / f"{self._stem}{f'.{number}' * (number > 1)}.jsonl") in self._taken:
            number += 1
        refuse_to_overwrite(self._inputs, [path])
        with replacing(path) as file:
            print(header_line(replace(header, note=None)), file=file)
            file.writelines(f"{event_line(event)}\n" for event in events)
        self._taken.add(path)
        self.written.append(path)

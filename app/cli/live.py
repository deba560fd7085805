"""What the commands that drive a live target share: stored traces, Ctrl-C, progress and output."""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from harqcheck.cli.outputs import write_reports
from harqcheck.fuzz.campaign.campaign import CampaignResult
from harqcheck.fuzz.campaign.corpus import playable, trace_files
from harqcheck.logs.native import load_trace
from harqcheck.logs.settings import Settings
from harqcheck.model.format.trace import Trace
from harqcheck.report.document import Document
from harqcheck.report.text import printable


def stored_traces(paths: Iterable[Path], settings: Settings) -> list[tuple[str, Trace]]:
    """Each trace in these files and folders, with its path."""
    names = [str(path) for path in trace_files(paths)]
    return [(name, playable(load_trace(name, settings, complete=True), name)) for name in names]


def warn(message: str) -> None:
    """Say something on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


@contextmanager
def interrupts(stop: Callable[[], None]) -> Iterator[None]:
    """Turn the first Ctrl-C or SIGTERM into a call of `stop`. A second Ctrl-C ends the command at once."""

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.write(2, b"\nStopping; what was found is kept.\n")
        stop()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Progress:
    """Announces each new cause and, on a terminal, keeps a line of counts up to date."""

    def __init__(self) -> None:
        self._announced = 0
        self._erase = "\r\x1b[K" if sys.stderr.isatty() else ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        sys.stderr.write(self._erase)

    def __call__(self, outcome: CampaignResult) -> None:
        sys.stderr.write(self._erase)
        causes = outcome.causes
        if len(causes) > self._announced:
            self._announced = len(causes)
            warn(f"{outcome.seconds:.1f} s: {len(causes)} found so far")
        if self._erase:
            counts = f"{outcome.totals.subframes:,} subframes, {outcome.percent:.0f}% of clauses"
            print(f"{outcome.seconds:.0f} s: {counts}", end="\r", file=sys.stderr, flush=True)


def deliver(document: Document, result: dict[str, Any] | None, junit: Path | None, html: Path | None) -> None:
    """Print the JSON result if there is one, or else the document; then write the files asked for."""
    sys.stderr.write("\r\x1b[K" if sys.stderr.isatty() else "")
    try:
        if result is not None:
            print(json.dumps(result))
        else:
            from harqcheck.report.terminal import print_document

            print_document(document)
    finally:  # A reader that has gone away must not cost a campaign its reports.
        write_reports(junit, lambda: document, html, lambda: document)

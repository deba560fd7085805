"""What the commands that drive a live target share: their reports' files, Ctrl-C, progress and output."""

import json
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from harqcheck.cli.outputs import write_reports
from harqcheck.fuzz.campaign.campaign import CampaignResult
from harqcheck.model.core.errors import InputError
from harqcheck.report.campaign import CampaignReport
from harqcheck.report.document import Document
from harqcheck.report.failures import as_page, counted, unfinished
from harqcheck.report.text import printable

LOG_INTERVAL = 10.0
"""Seconds between two lines of progress in a log."""


def warn(message: str) -> None:
    """Say something on standard error, unless the terminal has gone."""
    _say(printable(" ".join(message.split("\n"))) + "\n")


def _say(text: str) -> None:
    with suppress(OSError):
        sys.stderr.write(text)
        sys.stderr.flush()


@contextmanager
def no_stale_reports(junit: Path | None, html: Path | None) -> Iterator[None]:
    """Until a run has a verdict, its report files say that it has none."""
    junit, html = (None if path and path.exists() and not path.is_file() else path for path in (junit, html))
    write_reports(junit, unfinished, html, unfinished)
    try:
        yield
    except InputError as error:
        document = unfinished(error)
        with suppress(InputError):
            write_reports(junit, lambda: document, html, lambda: document)
        raise


@contextmanager
def interrupts(stop: Callable[[], None]) -> Iterator[None]:
    """Turn the first Ctrl-C, SIGTERM or SIGHUP into a call of `stop`. A second Ctrl-C ends the command."""

    def handle(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        stop()
        with suppress(OSError):
            os.write(2, b"\nStopping; what was found is kept.\n")

    # Under nohup a hang-up is ignored, and stays so.
    hang_up = [signal.SIGHUP] if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN else []
    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM, *hang_up)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Progress:
    """Announces each new cause. Counts are kept current on a terminal, and are logged elsewhere."""

    def __init__(self, report: CampaignReport) -> None:
        self._report, self._announced = report, set[str]()
        self._erase = "\r\x1b[K" if sys.stderr.isatty() else ""
        self._logged = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        _say(self._erase)

    def __call__(self, outcome: CampaignResult) -> None:
        _say(self._erase)
        for cause in outcome.new:
            if cause.id not in self._announced:
                self._announced.add(cause.id)
                warn(
                    f"{outcome.seconds:.1f} s: found that {cause.title}: {self._report.path_of(cause.shown)}"
                )
        if self._erase or time.monotonic() >= self._logged + LOG_INTERVAL:
            self._logged = time.monotonic()
            reached = f"{outcome.percent:.0f}% of {outcome.profile.coverage_unit}"
            counts = f"{outcome.totals.subframes:,} subframes, {reached}"
            end = "\r" if self._erase else "\n"
            _say(f"{outcome.seconds:.0f} s: {counts}, {counted(len(outcome.new), 'new failure')}{end}")


def deliver(document: Document, result: dict[str, Any] | None, junit: Path | None, html: Path | None) -> None:
    """Print the JSON result if there is one, or else the document; then write the files asked for."""
    try:
        if result is not None:
            print(json.dumps(result))
        else:
            from harqcheck.report.terminal import print_document

            print_document(document)
    finally:  # A reader that has gone away must not cost a campaign its reports.
        write_reports(junit, lambda: document, html, lambda: as_page(document))

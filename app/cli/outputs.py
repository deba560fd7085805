"""A command's output files: checks on their paths before its work begins, and its reports afterwards."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from harqcheck.model.core.errors import InputError

if TYPE_CHECKING:
    from harqcheck.report.document import Document


def check_writable(folders: Iterable[Path], files: Iterable[Path | None]) -> None:
    """Refuse now what could only be written after a long run, and then not."""
    for path, is_folder in [*((path, True) for path in folders), *((path, False) for path in files if path)]:
        nearest = next(
            place for place in (path.absolute(), *path.absolute().parents) if os.path.exists(place)
        )
        if nearest.is_dir() != (is_folder or nearest != path.absolute()):
            raise InputError(
                f"cannot write it ({nearest} is {'a' if nearest.is_dir() else 'no'} folder)", str(path)
            )
        if not os.access(nearest, os.W_OK):
            raise InputError("cannot write it (Permission denied)", str(path))


def refuse_to_overwrite(inputs: Iterable[Path | str | None], outputs: Iterable[Path | None]) -> None:
    """Refuse an output that is also an input, or another output."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError("this command already reads or writes it, so it is not overwritten", str(path))
        taken.add(os.path.realpath(path))


def write_reports(
    junit: Path | None, cases: "Callable[[], Document]", html: Path | None, page: "Callable[[], Document]"
) -> None:
    """Write the files that `--junit` and `--html` ask for. Only their documents are made."""
    from harqcheck.fuzz.files import write_text

    if junit is not None:
        from harqcheck.report.junit import render_junit

        write_text(junit, render_junit(cases()))
    if html is not None:
        from harqcheck.report.html import render_html

        write_text(html, render_html(page()))

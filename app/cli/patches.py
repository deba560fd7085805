"""Loads a user's change request."""

import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path

from harqcheck.logs.source import opened
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.patch import Patch


def load_patch(path: Path, edition: Edition) -> Edition:
    """Run a Python file, and apply the one `Patch` that it makes."""
    with opened(path) as source:
        text = "".join(block for _, block in source.blocks())
    names: dict[str, object] = {"__name__": "harqcheck_patch", "__file__": str(path)}
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(text, str(path), "exec"), names)
    except SyntaxError as error:
        raise InputError(f"the patch is not Python: {error.msg}", str(path), error.lineno) from None
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(
            f"the patch does not load: {cause}", str(path), lines[-1] if lines else None
        ) from None
    patches = {id(value): value for value in names.values() if isinstance(value, Patch)}
    if len(patches) != 1:
        raise InputError(
            f"it makes {len(patches)} patches; it needs one, as in `patch = harqcheck.Patch()`", str(path)
        )
    patch = next(iter(patches.values()))
    if patch == Patch(patch.title):
        raise InputError("the patch changes nothing", str(path))
    try:
        return patch.apply(edition)
    except InputError as error:
        raise error.at(str(path)) from None

"""Loads a user's change requests. That comes before all else, since a patch may declare keys and events."""

import sys
import traceback
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from harqcheck.model.core.errors import InputError

if TYPE_CHECKING:
    from harqcheck.model.core.edition import Edition
    from harqcheck.model.core.patch import Patch

_LOADED: list[str] = []


class PatchFiles:
    """The files of `--patch`, in order."""

    def __init__(self, paths: Sequence[Path] | None) -> None:
        self.paths = list(dict.fromkeys(paths or ()))
        self._patches = [_load(path) for path in self.paths]

    def apply(self, published: "Edition") -> "Edition":
        """An edition with every patch, once the solver has made sure that it can follow their functions."""
        from harqcheck.solver.symbolic.vetting import check_patch

        edition = self.unvetted(published)
        check_patch(edition, published)
        return edition

    def unvetted(self, published: "Edition") -> "Edition":
        """The same without the solver, which takes time to load."""
        edition = published
        for path, patch in zip(self.paths, self._patches, strict=True):
            try:
                edition = patch.apply(edition)
            except InputError as error:
                raise error.at(str(path)) from None
        return edition


def use_patches(paths: Sequence[Path] | None) -> None:
    """Have all that this command does go by the patched model."""
    if paths:
        from harqcheck.model.core.edition import put_in_force

        put_in_force(PatchFiles(paths).apply)


def save_patch_traces(edition: "Edition", folder: Path) -> tuple[list[Path], list[str]]:
    """Write the traces on which a patch shows. Gives their paths, and remarks for the report."""
    from harqcheck.fuzz.files import write_text
    from harqcheck.model.format.codec import dumps
    from harqcheck.solver.testgen.patch_traces import patch_traces

    traces, remarks = patch_traces(edition)
    paths = [folder / f"{name}.jsonl" for name in traces]
    for path, trace in zip(paths, traces.values(), strict=True):
        write_text(path, dumps(trace))
    if paths:
        remarks = [f"the traces that show the patch are in {folder}, and count as corpus", *remarks]
    return paths, remarks


def fault_of_a_patch(error: BaseException, what: str = "the patch fails") -> InputError | None:
    """An error as a message with its line, if a patch's own code has raised it."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in _LOADED]
    if not frames:
        return None
    cause = error.cause if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return InputError(f"{what}: {cause}", frames[-1].filename, frames[-1].lineno)


def _load(path: Path) -> "Patch":
    """Run a Python file, and take the one `Patch` that it makes."""
    from harqcheck.model.core.patch import Patch

    try:
        program = compile(path.read_bytes(), str(path), "exec")
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})", str(path)) from None
    except (SyntaxError, ValueError) as error:
        cause, line = getattr(error, "msg", error), getattr(error, "lineno", None)
        raise InputError(f"the patch is not Python: {cause}", str(path), line) from None
    _LOADED.append(str(path))
    names: dict[str, object] = {"__name__": "harqcheck_patch", "__file__": str(path)}
    try:
        with redirect_stdout(sys.stderr):
            exec(program, names)
    except (Exception, SystemExit) as error:
        raise fault_of_a_patch(error, "the patch does not load") or error from None
    patches = {id(value): value for value in names.values() if isinstance(value, Patch)}
    if len(patches) != 1:
        raise InputError(
            f"it makes {len(patches)} patches; it needs one, as in `patch = harqcheck.Patch()`", str(path)
        )
    [patch] = patches.values()
    if patch == Patch(patch.title):
        raise InputError(
            "the patch changes nothing: it has no clause, cell, property or obligation", str(path)
        )
    return patch

"""A target's process and everything that it starts: how they begin, and how they all end."""

import contextlib
import os
import shlex
import signal
import subprocess
from pathlib import Path
from subprocess import DEVNULL, PIPE

from harqcheck.model.core.errors import InputError

# Its standard input closes however we die, even by SIGKILL, and it then ends the target's group.
_GUARD = 'read _; kill -s KILL -- "-$0"'


class ProcessTree:
    """A shell command in a session of its own, so that Ctrl-C reaches only us."""

    def __init__(self, command: str) -> None:
        line = shlex.quote(command) if " " in command and os.path.isfile(command) else command
        try:
            self.root = subprocess.Popen(
                line, shell=True, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=PIPE, start_new_session=True
            )
        except (OSError, ValueError) as error:
            raise InputError(f"the target did not start: {error}") from None
        self._family: set[int] = set()
        self._guard: subprocess.Popen[bytes] | None = None
        try:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, str(self.root.pid)],
                stdin=PIPE,
                stdout=DEVNULL,
                stderr=DEVNULL,
                start_new_session=True,
            )
        except BaseException:
            self.kill()
            raise

    def ending(self, patience: float) -> str | None:
        """How the command ended, if it does so within `patience` seconds."""
        try:
            status = self.root.wait(patience)
        except subprocess.TimeoutExpired:
            return None
        # A shell reports its command's signal as 128 plus the number.
        number = -status if status < 0 else status - 128
        with contextlib.suppress(ValueError):
            return f"was killed by {signal.Signals(number).name}"
        return f"exited with status {status}"

    def note_family(self) -> None:
        """Remember the descendants now: once their parent has exited, nothing leads to them."""
        self._family |= _family(self.root.pid)

    def kill(self) -> None:
        """End every process of the tree."""
        self.note_family()
        for pid in (-self.root.pid, *self._family):
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(pid, signal.SIGKILL)
        self.root.wait()
        if self._guard:
            self._guard.kill()
            self._guard.communicate()


def _family(root: int) -> set[int]:
    """The members of a session and their descendants, where /proc tells: some leave the process group."""
    parents, family = {}, set()
    for stat in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError, ValueError):
            _, parent, _, session = (stat / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            parents[int(stat.name)] = int(parent)
            if int(session) == root:
                family.add(int(stat.name))
    while children := {pid for pid, parent in parents.items() if parent in family} - family:
        family |= children
    return family

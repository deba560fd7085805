"""A target that is a program: a line to its standard input, a line from its standard output."""

import contextlib
import os
import select
import time
from collections.abc import Callable
from typing import Any

import msgspec

from harqcheck.fuzz.targets.failure import GLANCE, TAIL_BYTES, Abandoned, TargetFailure
from harqcheck.fuzz.targets.process import ProcessTree
from harqcheck.model.core.errors import brief

MAX_REPLY_BYTES = 64 * 2**20
_CHUNK = 2**16
_TIME_TO_EXIT = 1.0


class PipeLink:
    """All three pipes are served in one loop, so a full one blocks neither side."""

    def __init__(self, command: str, abandoned: Callable[[], bool] = lambda: False) -> None:
        self._abandoned = abandoned
        self._tree = ProcessTree(command)
        root = self._tree.root
        assert root.stdin and root.stdout and root.stderr
        self._streams = root.stdin, root.stdout, root.stderr
        self._in, self._out, self._err = (stream.fileno() for stream in self._streams)
        self._poll = select.poll()
        for stream in self._streams:
            os.set_blocking(stream.fileno(), False)
        self._poll.register(self._out, select.POLLIN)
        self._poll.register(self._err, select.POLLIN)
        self._tail = b""

    @property
    def stderr(self) -> str:
        """The end of what the target has written to standard error."""
        return self._tail.decode(errors="replace")

    def ask(self, request: dict[str, Any], timeout: float) -> bytes:
        """Send a request and return the line that answers it."""
        began = time.monotonic()
        unsent = self._write(memoryview(msgspec.json.encode(request) + b"\n"))
        if unsent:
            self._poll.register(self._in, select.POLLOUT)
        reply = bytearray()
        while True:
            ready = self._poll.poll(GLANCE * 1000)
            for descriptor, _ in ready:
                if descriptor == self._err:
                    self._read_stderr()
                elif descriptor == self._in:
                    if not (unsent := self._write(unsent)):
                        self._poll.unregister(self._in)
                elif self._read_reply(reply, request["op"]):
                    return _only_line(reply, bool(unsent))
            # A child of the target can hold the pipes open after the target's own death.
            if all(descriptor != self._out for descriptor, _ in ready) and self._died_in_silence():
                raise self._crash(request["op"])
            if self._waited(began) > timeout:
                raise TargetFailure("hang", _hang_message(request["op"], timeout, bool(unsent), bool(reply)))

    def close(self, gently: bool) -> None:
        """End the target. A gentle end lets it see the end of its input first, and write its own files."""
        try:
            if gently:
                self._tree.note_family()
                self._streams[0].close()
                self._tree.ending(_TIME_TO_EXIT)
        finally:
            self._tree.kill()
            for _ in range(32):
                if not self._read_stderr():
                    break
            for stream in self._streams:
                stream.close()

    def _waited(self, since: float) -> float:
        waited = time.monotonic() - since
        if waited > GLANCE and self._abandoned():
            raise Abandoned
        return waited

    def _write(self, data: memoryview) -> memoryview:
        try:
            return data[os.write(self._in, data) :]
        except BlockingIOError:
            return data
        except BrokenPipeError:  # Its output, or the end of it, will say what happened.
            return data[:0]

    def _read_reply(self, reply: bytearray, op: str) -> bool:
        chunk = os.read(self._out, _CHUNK)
        if not chunk:
            raise self._crash(op)
        if not reply:
            chunk = chunk.lstrip()
        reply += chunk
        if len(reply) > MAX_REPLY_BYTES:
            raise TargetFailure("garbled", f"the reply to {op} is longer than {MAX_REPLY_BYTES >> 20} MiB")
        return b"\n" in chunk

    def _read_stderr(self) -> bool:
        try:
            chunk = os.read(self._err, _CHUNK)
        except BlockingIOError:
            return False
        if not chunk:
            with contextlib.suppress(KeyError):
                self._poll.unregister(self._err)
        self._tail = (self._tail + chunk)[-TAIL_BYTES:]
        return bool(chunk)

    def _died_in_silence(self) -> bool:
        return self._tree.root.poll() is not None and self._out not in dict(self._poll.poll(0))

    def _crash(self, op: str) -> TargetFailure:
        ending = self._tree.ending(_TIME_TO_EXIT) or "closed its standard output"
        return TargetFailure("crash", f"the target {ending} before it answered {op}")


def _only_line(reply: bytearray, too_early: bool) -> bytes:
    line, _, rest = bytes(reply).partition(b"\n")
    if too_early or rest.strip():
        fault = "before it had read the request" if too_early else "and more, where one line was due"
        text = brief(line[:200].decode(errors="replace"))
        raise TargetFailure(
            "garbled", f"the target wrote {text} {fault}; a target's own prints belong on standard error"
        )
    return line


def _hang_message(op: str, timeout: float, unread: bool, partial: bool) -> str:
    if unread:
        return f"the target did not read the whole {op} request within {timeout:g} s"
    hint = "its reply has no line end" if partial else "if it did answer, it must flush standard output"
    return f"the target did not answer {op} within {timeout:g} s; {hint}"

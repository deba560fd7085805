"""A target that is a Python object in this process."""

import ctypes
import importlib
import importlib.util
import io
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from harqcheck.fuzz.targets.failure import GLANCE, TAIL_BYTES, Abandoned, TargetFailure
from harqcheck.model.core.errors import InputError, brief


class _Overdue(BaseException):
    """Raised inside a target that is out of time. `except Exception` does not catch it."""


class _Tail(io.TextIOBase):
    """Stands in for both standard streams, so that a target's prints stay out of our results."""

    text = ""

    def write(self, text: str) -> int:
        self.text = (self.text + text)[-TAIL_BYTES:]
        return len(text)


class LocalLink:
    """Calls the object's methods with plain JSON data, just as a pipe would deliver it."""

    def __init__(self, make: Callable[[], Any], timeout: float, abandoned: Callable[[], bool]) -> None:
        self._tail, self._abandoned = _Tail(), abandoned
        try:
            self._target = self._call(make, "start-up", timeout)
        except TargetFailure as failure:
            raise InputError(f"the target did not start: {failure}") from None
        for method in ("hello", "reset", "run"):
            if not callable(getattr(self._target, method, None)):
                raise InputError(f"the target has no method {method}; it needs hello, reset and run")

    @property
    def stderr(self) -> str:
        """The end of what the target has printed, with the traceback of a crash."""
        return self._tail.text

    def ask(self, request: dict[str, Any], timeout: float) -> object:
        """Call the method that the request names."""
        op, *arguments = msgspec.json.decode(msgspec.json.encode(request)).values()
        method = getattr(self._target, op)
        return self._call(method if op == "hello" else partial(method, *arguments), op, timeout)

    def close(self, gently: bool) -> None:
        """There is nothing to end."""

    def _call(self, call: Callable[[], Any], op: str, timeout: float) -> Any:
        try:
            if threading.current_thread() is threading.main_thread():
                return self._call_with_alarm(call, timeout)
            return _call_with_timer(call, timeout)
        except _Overdue as error:
            self._tail.write("".join(traceback.format_tb(error.__traceback__)[2:]))
            raise TargetFailure("hang", f"the target did not answer {op} within {timeout:g} s") from None
        except InputError as error:
            if op == "start-up":
                raise
            raise self._crash(error, op) from None
        except (Exception, SystemExit) as error:
            raise self._crash(error, op) from None

    def _crash(self, error: BaseException, op: str) -> TargetFailure:
        self._tail.write("".join(traceback.format_exception(error)))
        what = traceback.format_exception_only(error)[-1].strip()[:300]
        return TargetFailure("crash", f"the target raised {what} in {op}")

    def _call_with_alarm(self, call: Callable[[], Any], timeout: float) -> Any:
        deadline = time.monotonic() + timeout

        def look(*_: object) -> None:
            nonlocal deadline
            if self._abandoned():
                raise Abandoned
            if time.monotonic() >= deadline:
                deadline += 1.0  # It comes again, for a target that swallows the first one.
                raise _Overdue

        streams = sys.stdout, sys.stderr
        handler = signal.signal(signal.SIGALRM, look)
        timer = signal.setitimer(signal.ITIMER_REAL, min(timeout, GLANCE), GLANCE)
        try:
            sys.stdout = sys.stderr = self._tail
            return call()
        finally:
            sys.stdout, sys.stderr = streams
            signal.setitimer(signal.ITIMER_REAL, *timer)
            signal.signal(signal.SIGALRM, handler or signal.SIG_DFL)


def _call_with_timer(call: Callable[[], Any], timeout: float) -> Any:
    """Signals reach only the main thread. Any other is interrupted between two bytecodes."""
    thread = ctypes.c_ulong(threading.get_ident())
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
    timer = threading.Timer(timeout, interrupt, (thread, ctypes.py_object(_Overdue)))
    timer.start()
    try:
        return call()
    finally:
        timer.cancel()
        timer.join()


def instantiate(spec: str) -> object:
    """A new object of the class that "python:module:Class" or "python:path.py:Class" names."""
    where, _, name = spec.removeprefix("python:").rpartition(":")
    if not where or not name:
        raise InputError(f"{brief(spec)} names no class; write python:module:Class or python:file.py:Class")
    module = _module_from_file(Path(where)) if where.endswith(".py") else _module_by_name(where)
    if not callable(getattr(module, name, None)):
        raise InputError(f"the target did not start: {where} has no class {brief(name)}")
    return getattr(module, name)()


def _module_by_name(name: str) -> object:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return importlib.import_module(name)


def _module_from_file(path: Path) -> object:
    if not path.is_file():
        raise InputError(f"the target did not start: there is no file {path}")
    folder = str(path.resolve().parent)
    if folder not in sys.path:  # As for a script, its neighbours can be imported.
        sys.path.append(folder)
    spec = importlib.util.spec_from_file_location(f"harqcheck_target_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

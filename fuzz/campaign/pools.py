"""Where a campaign's units run: in this process, in worker processes, or on a Dask cluster."""

import multiprocessing
import multiprocessing.connection
import multiprocessing.util
import os
import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from typing import Any, Self

from harqcheck.fuzz.targets.failure import Urgency
from harqcheck.fuzz.targets.harness import Harness, TargetSpec
from harqcheck.model.core.errors import InputError

GLANCE = 0.05
"""Seconds between two looks at the clock and at Ctrl-C."""

Unit = Callable[..., Any]
"""Takes a Harness, and then its arguments."""


class Pool(ABC):
    """Runs units, each with a harness of the same target."""

    @property
    @abstractmethod
    def width(self) -> int:
        """How many units to keep under way."""

    @abstractmethod
    def submit(self, unit: Unit, *arguments: object) -> Any:
        """Start a unit, and give a future for it."""

    @abstractmethod
    def wait(self, futures: Collection[Any]) -> None:
        """Pass the urgency on, and return when a future is done or a moment has gone by."""

    @abstractmethod
    def close(self) -> None:
        """End the targets and the workers."""

    def result(self, future: Any) -> Any:
        """What a unit returned, once it has."""
        while not future.done():
            self.wait([future])
        return future.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class InlinePool(Pool):
    """Runs each unit as it is submitted."""

    width = 1

    def __init__(self, target: TargetSpec, timeout: float, urgency: Callable[[], int]) -> None:
        self._harness = Harness(target, timeout, urgency)

    def submit(self, unit: Unit, *arguments: object) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(unit(self._harness, *arguments))
        return future

    def wait(self, futures: Collection[Any]) -> None:
        return

    def close(self) -> None:
        self._harness.close()


class ProcessPool(Pool):
    """Each worker keeps a target of its own."""

    def __init__(self, target: TargetSpec, timeout: float, urgency: Callable[[], int], workers: int) -> None:
        # A forked worker starts with the model loaded, and can be given a class that has no module.
        context = multiprocessing.get_context("fork")
        self._urgency, self._workers = urgency, workers
        self._shared = context.RawValue("i", Urgency.NONE)
        self._executor = ProcessPoolExecutor(workers, context, _start_worker, (target, timeout, self._shared))

    @property
    def width(self) -> int:
        return 2 * self._workers

    def submit(self, unit: Unit, *arguments: object) -> Future[Any]:
        try:
            return self._executor.submit(_run_in_worker, unit, *arguments)
        except BrokenExecutor:
            raise _worker_died() from None

    def wait(self, futures: Collection[Any]) -> None:
        self._shared.value = self._urgency()
        wait(futures, GLANCE, FIRST_COMPLETED)

    def result(self, future: Any) -> Any:
        try:
            return super().result(future)
        except BrokenExecutor:
            raise _worker_died() from None

    def close(self) -> None:
        self._shared.value = Urgency.ABANDON
        self._executor.shutdown(cancel_futures=True)


def _worker_died() -> InputError:
    return InputError("a worker process died; a target that can take its process down belongs behind a pipe")


class _Worker:
    """The state of a worker process."""

    open_harness: Callable[[], Harness]
    harness: Harness | None = None


def _start_worker(target: TargetSpec, timeout: float, shared: Any) -> None:
    def open_harness() -> Harness:
        harness = Harness(target, timeout, lambda: int(shared.value))
        multiprocessing.util.Finalize(None, harness.close, exitpriority=0)
        return harness

    _Worker.open_harness = open_harness
    become_helper()


def become_helper() -> None:
    """Leave Ctrl-C and a hang-up to the campaign, and end with it however it ends."""
    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, lambda *_: None)  # Unlike SIG_IGN, a handler is not passed on to targets.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    with suppress(OSError):
        multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)


def _run_in_worker(unit: Unit, *arguments: object) -> Any:
    _Worker.harness = _Worker.harness or _Worker.open_harness()
    return unit(_Worker.harness, *arguments)

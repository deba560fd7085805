"""Runs a campaign's units on Dask distributed, which gives those of a lost worker to another."""

import threading
import time
import uuid
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

from harqcheck.fuzz.campaign.pools import GLANCE, Pool, Unit
from harqcheck.fuzz.targets.failure import Urgency
from harqcheck.fuzz.targets.harness import Harness, TargetSpec
from harqcheck.model.core.errors import InputError

try:
    import distributed
except ImportError:
    raise InputError("--cluster needs Dask: pip install 'harqcheck[cluster]'") from None

PATIENCE = 10.0
"""Seconds to wait for the scheduler, or for a worker while there is none."""
_POLL = 0.2
# The model's memos belong to one thread, and the threads of a worker share one core anyway.
_ONE_AT_A_TIME = threading.Lock()
_dask: Any = distributed


class ClusterPool(Pool):
    """Each unit starts a target and ends it, so a worker is left as it was found."""

    def __init__(self, target: TargetSpec, timeout: float, urgency: Callable[[], int], address: str) -> None:
        self._target, self._timeout, self._urgency, self._address = target, timeout, urgency, address
        try:
            self._client = _dask.Client(address, timeout=PATIENCE, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._name = f"harqcheck-{uuid.uuid4().hex}"
        self._told = int(Urgency.NONE)
        self._workers, self._counted_at, self._staffed_at = 0, 0.0, time.monotonic()

    @property
    def width(self) -> int:
        return 2 * max(self._count_workers(), 1)

    def submit(self, unit: Unit, *arguments: object) -> Any:
        # One opaque callable, since Dask would take dataclasses and tuples among the arguments apart.
        task = partial(_run_on_cluster, self._name, self._target, self._timeout, unit, arguments)
        return self._client.submit(task, key=f"{self._name}-{uuid.uuid4().hex}")

    def wait(self, futures: Collection[Any]) -> None:
        self._tell(self._urgency())
        if not self._count_workers() and time.monotonic() > self._staffed_at + PATIENCE:
            raise InputError(f"the Dask cluster at {self._address} has no workers")
        time.sleep(GLANCE)

    def result(self, future: Any) -> Any:
        try:
            return super().result(future)
        except InputError:
            raise
        except Exception as error:  # Dask has many ways to say so, and passes on a worker's own.
            raise InputError(f"the Dask cluster at {self._address} failed: {error!r}") from None

    def close(self) -> None:
        with suppress(InputError):
            self._tell(Urgency.ABANDON)
        self._client.close()

    def _tell(self, urgency: int) -> None:
        if urgency > self._told:
            self._told = int(urgency)
            self._ask(lambda: self._client.set_metadata([self._name], self._told))

    def _count_workers(self) -> int:
        now = time.monotonic()
        if now > self._counted_at + _POLL:
            self._workers, self._counted_at = len(self._ask(self._client.nthreads)), now
            self._staffed_at = now if self._workers else self._staffed_at
        return self._workers

    def _ask(self, question: Callable[[], Any]) -> Any:
        try:
            return question()
        except (OSError, AttributeError, RuntimeError) as error:
            raise InputError(f"the Dask scheduler at {self._address} is lost: {error!r}") from None


def _run_on_cluster(
    name: str, target: TargetSpec, timeout: float, unit: Unit, arguments: tuple[object, ...]
) -> Any:
    client, asked_at, told = _dask.get_client(), 0.0, 0

    def urgency() -> int:
        nonlocal asked_at, told
        if time.monotonic() > asked_at + _POLL:
            asked_at, told = time.monotonic(), client.get_metadata([name], 0)
        return told

    with _ONE_AT_A_TIME, Harness(target, timeout, urgency) as harness:
        return unit(harness, *arguments)

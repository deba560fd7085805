"""Spreads independent pieces of solving over the cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from harqcheck.model.core.errors import InputError
from harqcheck.solver.queries.backends import OnlyBounded
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.search import GaveUp

T = TypeVar("T")
Progress = Callable[[str, int, int], None]
"""Told the name of each job as it ends, how many have, and how many there are."""

_JOBS: dict[str, Callable[[], Any]] = {}


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(3)  # The conformance test runs beside the workers and cannot be split, so it goes first.
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _run(name: str) -> Any:
    return _JOBS[name]()


def cores() -> int:
    """How many processes are worth starting."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(jobs: Mapping[str, Callable[[], T]], workers: int | None, progress: Progress | None) -> list[T]:
    """Each job's result, in the jobs' order. Put the longest first."""
    done: dict[str, T] = {}
    for name, result in finished(jobs, workers):
        done[name] = result
        if progress:
            progress(name, len(done), len(jobs))
    return [done[name] for name in jobs]


def finished(jobs: Mapping[str, Callable[[], T]], workers: int | None) -> Iterator[tuple[str, T]]:
    """Each job's name and result, as it ends."""
    workers = min(workers or cores(), len(jobs))
    # Workers are forked so that they inherit a user's patch, whose functions cannot be pickled.
    if workers <= 1 or "fork" not in multiprocessing.get_all_start_methods():
        yield from ((name, job()) for name, job in jobs.items())
        return
    _JOBS.update(jobs)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start_worker)
    try:
        futures = {pool.submit(_run, name): name for name in jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        raise InputError("a solver process died, perhaps for lack of memory; try --workers 1") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)
        _JOBS.clear()


def guarded(name: str, job: Callable[[], T], instead: Callable[[Result], T]) -> T:
    """A job's results or, if the solver cannot finish it, one that stands in for them all."""
    try:
        return job()
    except (GaveUp, OnlyBounded) as error:
        text = f"The solver gave up ({error})."
        return instead(
            Result(f"solver/{name.replace(' ', '-')}", f"The queries on: {name}", "unknown", text=text)
        )

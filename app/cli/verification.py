"""The two halves of `verify`: the solver's proofs, and the test that they hold of the UE that runs."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection as Pipe
from tempfile import TemporaryDirectory
from typing import NamedTuple

from harqcheck.cli.solving import progress
from harqcheck.fuzz.stateful.blind_enb import Connection
from harqcheck.fuzz.stateful.conformance import Conformance, Exploration, conclude, connections, explore
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.model.lte.declarations import has_declarations
from harqcheck.solver.cache import JobCache, users_folder
from harqcheck.solver.results import Result
from harqcheck.solver.verify import Unfinished, Verification, verify

WITHDRAWN = "The solver's answer does not stand, because the UE failed the conformance test."
UNTESTED = (
    "The solver's answer does not stand, because the run was interrupted before the UE had been tested."
)


class Question(NamedTuple):
    """What `verify` is asked. `edition` is the published one, or that with patches."""

    published: Edition
    edition: Edition
    scope: Config | None
    only: tuple[str, ...]
    workers: int | None
    steps: int | None
    seed: int
    use_cache: bool


class Answer(NamedTuple):
    """The results, and with a patch those without it. An interrupted run has no conformance test."""

    done: Verification
    before: list[Result] | None
    conformance: Conformance | None


def answer(question: Question) -> Answer:
    """Solve the published edition and then, for a patch, only the jobs that it touches."""
    published, edition, scope, only, workers, steps, seed, use_cache = question
    # What a patch declares is in every formula, even in those of the published edition.
    folder = users_folder() if use_cache and not has_declarations() else None
    cache, solved = JobCache(published, folder, scope, only), list[Verification]()

    def solve() -> Verification:
        for text in dict.fromkeys((published, edition)):
            with progress(text.label) as tell:
                solved.append(verify(text, scope, only, workers, tell, cache))
        return solved[-1]

    def stimuli() -> Iterable[Connection]:
        if folder is None or steps or seed:
            return connections(edition, scope, steps, seed)
        return cache.find_or_make("stimuli", edition, lambda text: list(connections(text, scope)))

    try:
        done, conformance = with_conformance(solve, edition, scope, stimuli)
    except KeyboardInterrupt as stop:
        begun = [*solved, stop.so_far] if isinstance(stop, Unfinished) else solved
        if len(begun) < len({published, edition}):
            raise
        return Answer(_withdrawn(begun[-1], UNTESTED), None, None)
    compared = edition is not published and conformance.failure is None
    return Answer(done, solved[0].results if compared else None, conformance)


def with_conformance(
    solve: Callable[[], Verification],
    edition: Edition,
    scope: Config | None,
    stimuli: Callable[[], Iterable[Connection]] | None = None,
) -> tuple[Verification, Conformance]:
    """Solve, and test the UE meanwhile. If it fails, no result is left proved."""
    make = stimuli or partial(connections, edition, scope)
    with _beside(lambda: explore(edition, make(), scope is not None)) as explored:
        try:
            done = solve()
        except Exception as error:
            # The solver replays its findings on the UE, so a faulty UE can stop it. Then that is the news.
            if isinstance(error, InputError) or None not in (found := explored()).broken:
                raise
            done = Verification([], frozenset())
        else:
            found = explored()
    proved = [result.id.removeprefix("property/") for result in done.results if result.verdict == "proved"]
    conformance = conclude(found, proved, edition, scoped=scope is not None)
    if conformance.failure is not None:
        done = _withdrawn(done, WITHDRAWN)
    return done, conformance


def _withdrawn(done: Verification, why: str) -> Verification:
    results = [
        replace(result, verdict="unknown", text=why) if result.verdict in ("proved", "bounded") else result
        for result in done.results
    ]
    return done._replace(results=results)


@contextmanager
def _beside(job: Callable[[], Exploration]) -> Iterator[Callable[[], Exploration]]:
    """Start a job in a forked process, which inherits a user's patch. Gives a way to wait for its result."""
    if "fork" not in multiprocessing.get_all_start_methods() or multiprocessing.current_process().daemon:
        yield job
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def result() -> Exploration:
        try:
            found: Exploration = receiver.recv()
        except EOFError:
            raise InputError("the process of the conformance test died") from None
        return found

    with TemporaryDirectory() as scratch, receiver:
        child = context.Process(target=_work, args=(job, sender, scratch), daemon=True)
        child.start()
        sender.close()
        try:
            yield result
        finally:
            child.terminate()
            child.join()


def _work(job: Callable[[], Exploration], sender: Pipe, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _confine_hypothesis(scratch)
    sender.send(job())


def _confine_hypothesis(scratch: str) -> None:
    """Set Hypothesis up in a process that does nothing else."""
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = scratch  # Or it leaves its caches in the user's folder.
    os.environ["HYPOTHESIS_NO_PLUGINS"] = "1"
    # In a checkout, it parses each module's file for numbers to try. That takes as long as the test.
    for name, module in list(sys.modules.items()):
        if name.startswith("harqcheck."):
            vars(module).pop("__file__", None)

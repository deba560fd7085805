"""The two halves of `verify`: the solver's proofs, and the test that they hold of the UE that runs."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from multiprocessing.connection import Connection
from tempfile import TemporaryDirectory

from hypothesis.configuration import set_hypothesis_home_dir

from harqcheck.fuzz.stateful.conformance import Conformance, Exploration, conclude, explore
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.solver.results import Result
from harqcheck.solver.verify import Verification

WITHDRAWN = "The solver's answer does not stand, because the UE failed the conformance test."


def with_conformance(
    solve: Callable[[], Verification],
    edition: Edition,
    scope: Config | None,
    steps: int | None = None,
    seed: int = 0,
) -> tuple[Verification, Conformance]:
    """Solve, and test the UE meanwhile. If it fails, no result is left proved."""
    with _beside(partial(explore, edition, scope, steps, seed)) as explored:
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
        done = done._replace(results=[_withdrawn(result) for result in done.results])
    return done, conformance


def _withdrawn(result: Result) -> Result:
    if result.verdict in ("proved", "bounded"):
        return replace(result, verdict="unknown", text=WITHDRAWN)
    return result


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


def _work(job: Callable[[], Exploration], sender: Connection, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    set_hypothesis_home_dir(scratch)  # Hypothesis would leave its caches in the user's folder.
    sender.send(job())

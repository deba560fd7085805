"""Runs the conformance test in a process of its own. It needs no solver, so it starts before that loads."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

from harqcheck.cli.patches import fault_of_a_patch
from harqcheck.fuzz.stateful.blind_enb import ConnectionStimuli
from harqcheck.fuzz.stateful.conformance import Exploration, connections, explore, play, together
from harqcheck.model.core.edition import Edition, published_edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.solver.cache import JobCache

Explored = Callable[[], Exploration]
"""Waits for the test to end, and gives what it met."""


@contextmanager
def conformance_run(
    edition: Edition,
    scope: Config | None,
    steps: int | None = None,
    seed: int = 0,
    folder: Path | None = None,
) -> Iterator[Explored]:
    """Start the test in a forked process, which inherits a user's patch. `folder` is the cache's."""

    def test() -> Exploration:
        if folder is None or steps or seed:
            return explore(edition, connections(edition, scope, steps, seed), scope is not None)
        cache = JobCache(published_edition(edition.name, edition.readings), folder, scope)
        return together(_played_with(cache, edition, scope), scope is not None)

    if "fork" not in multiprocessing.get_all_start_methods() or multiprocessing.current_process().daemon:
        yield test
        return
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    with TemporaryDirectory() as scratch, receiver:
        child = context.Process(target=_work, args=(test, sender, scratch), daemon=True)
        child.start()
        sender.close()
        try:
            yield lambda: _received(receiver)
        finally:
            child.terminate()
            child.join()


def _played_with(cache: JobCache, edition: Edition, scope: Config | None) -> Iterator[Exploration]:
    """The default run. A patch plays only the connections in which it changes some ruling."""

    def stimuli_for(text: Edition) -> list[ConnectionStimuli]:
        return cache.find_or_make("stimuli", text, lambda noting: list(connections(noting, scope)))

    # The eNB keeps to the edition's timing, so a patch may change the stimuli too.
    unpatched = dict(enumerate(stimuli_for(cache.published)))
    for number, connection in enumerate(stimuli_for(edition)):
        if connection == unpatched.get(number):
            yield _outcome(cache, f"connection {number}", connection, edition)
        else:
            yield play(connection, edition)


def _outcome(cache: JobCache, name: str, connection: ConnectionStimuli, edition: Edition) -> Exploration:
    """Only a pass is taken from the cache, and only for a patched edition."""
    kept: Exploration | None = cache.find(name, cache.published)
    if kept is not None and (None in kept.broken or edition is cache.published):
        return play(connection, edition)
    return cache.find_or_make(name, edition, partial(play, connection))


def _work(test: Explored, sender: Connection, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _confine_hypothesis(scratch)
    try:
        sender.send(test())
    except Exception as error:
        sender.send(str(fault_of_a_patch(error) or f"the conformance test could not run: {error!r}"))


def _received(receiver: Connection) -> Exploration:
    try:
        found: Exploration | str = receiver.recv()
    except EOFError:
        raise InputError("the process of the conformance test died") from None
    if isinstance(found, str):
        raise InputError(found)
    return found


def _confine_hypothesis(scratch: str) -> None:
    """Set Hypothesis up in a process that does nothing else."""
    os.environ["HYPOTHESIS_STORAGE_DIRECTORY"] = scratch  # Or it leaves its caches in the user's folder.
    os.environ["HYPOTHESIS_NO_PLUGINS"] = "1"
    # In a checkout, it parses each module's file for numbers to try. That takes as long as the test.
    for name, module in list(sys.modules.items()):
        if name.startswith("harqcheck."):
            vars(module).pop("__file__", None)

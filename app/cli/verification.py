"""The two halves of `verify`: the solver's proofs, and the test that they hold of the UE that runs."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from harqcheck.cli.conformance_run import Explored
from harqcheck.cli.solving import progress
from harqcheck.fuzz.stateful.conformance import Conformance, conclude
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.solver.cache import JobCache
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.vetting import check_patch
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
    cache: Path | None


class Answer(NamedTuple):
    """The results, and with a patch those without it. An interrupted run has no conformance test."""

    done: Verification
    before: list[Result] | None
    conformance: Conformance | None


def answer(question: Question, explored: Explored) -> Answer:
    """Solve the published edition and then, for a patch, only the jobs that it touches."""
    published, edition, scope, only, workers, folder = question
    check_patch(edition, published)
    cache, solved = JobCache(published, folder, scope, only), list[Verification]()

    def solve() -> Verification:
        for text in dict.fromkeys((published, edition)):
            with progress(text.label) as tell:
                solved.append(verify(text, scope, only, workers, tell, cache))
        return solved[-1]

    try:
        done, conformance = with_conformance(solve, explored, edition, scope)
    except KeyboardInterrupt as stop:
        begun = [*solved, stop.so_far] if isinstance(stop, Unfinished) else solved
        if len(begun) < len({published, edition}):
            raise
        return Answer(_withdrawn(begun[-1], UNTESTED), None, None)
    compared = edition is not published and conformance.failure is None
    return Answer(done, solved[0].results if compared else None, conformance)


def with_conformance(
    solve: Callable[[], Verification], explored: Explored, edition: Edition, scope: Config | None
) -> tuple[Verification, Conformance]:
    """Solve while the UE is being tested. If it fails, no result is left proved."""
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

"""`harqcheck replay`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from harqcheck.cli import options
from harqcheck.cli.fuzz import Target, Timeout
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite


def replay(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Traces, folders of them, or - for standard input.")
    ],
    target: Target,
    timeout: Timeout = 5.0,
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Save each failure with the target's present answers."),
    ] = None,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
) -> None:
    """Run saved traces against a live implementation: fixed, or still failing?"""
    from threading import Event

    from harqcheck.cli import live
    from harqcheck.fuzz.campaign import corpus
    from harqcheck.fuzz.targets.harness import Harness
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.errors import InputError
    from harqcheck.report.campaign import ReplayReport

    check_writable([out] if out else [], [junit, html])
    refuse_to_overwrite([*paths, config], [junit, html])
    stored = live.stored_traces(paths, Settings(config, tuple(sets or ()), edition))
    if not stored:
        raise InputError(f"there is no trace (*.jsonl) in {', '.join(map(str, paths))}")
    stop = Event()
    with live.interrupts(stop.set):
        with Harness(target, timeout) as harness:
            results = [corpus.replay(harness, path, trace) for path, trace in stored if not stop.is_set()]
            report = ReplayReport(
                results, harness.session.name, harness.session.features, target, timeout, stop.is_set()
            )
        for failure in report.failures if out else ():
            corpus.save(failure, out or options.DEFAULT_OUT)
        live.deliver(report.document(), report.as_json() if as_json else None, junit, html)
    if report.unjudged:
        raise InputError(report.unjudged)
    raise Exit(1 if report.failures else 0)

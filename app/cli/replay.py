"""`harqcheck replay`."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from threading import Event
from typing import Annotated

from typer import Argument, Exit, Option

from harqcheck.cli import options
from harqcheck.cli.fuzz import Baseline, Strict, Target, Timeout, WriteBaseline, first_steps
from harqcheck.cli.outputs import check_writable
from harqcheck.model.core.errors import InputError


def replay(
    paths: Annotated[
        list[Path], Argument(metavar="PATH...", help="Traces, folders of them, or - for standard input.")
    ],
    target: Target,
    baseline: Baseline = None,
    write_baseline: WriteBaseline = None,
    strict: Strict = False,
    timeout: Timeout = 5.0,
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    patches: options.Patches = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Save each failure with the target's present answers."),
    ] = None,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
) -> None:
    """Run saved traces against a live implementation: fixed, or still failing?"""
    with first_steps(patches, [*paths, config, baseline], write_baseline, junit, html):
        from harqcheck.campaigns import BaselineFiles, stored_traces
        from harqcheck.cli import live
        from harqcheck.fuzz.campaign.corpus import replay_command, save
        from harqcheck.fuzz.campaign.replayer import Replayer
        from harqcheck.fuzz.targets.failure import Abandoned, Urgency
        from harqcheck.fuzz.targets.harness import Harness
        from harqcheck.logs.settings import Settings
        from harqcheck.report.replay import ReplayReport

        check_writable([out] if out else [], [])
        stored = stored_traces(paths, Settings(config, tuple(sets or ()), edition))
        if not stored:
            raise InputError(f"there is no trace (*.jsonl) in {', '.join(map(str, paths))}")
        baselines, stop, replayer = BaselineFiles(baseline, write_baseline), Event(), None
        with (
            suppress(Abandoned),
            live.interrupts(stop.set),
            Harness(target, timeout, lambda: Urgency.ABANDON if stop.is_set() else Urgency.NONE) as harness,
        ):
            replayer = Replayer(harness, baselines.known, write_baseline is not None, strict)
            for path, trace in stored:
                failures = () if stop.is_set() else replayer.replay(path, trace).failures
                if out and failures:
                    save(failures[0], out)
        if replayer is None:
            raise InputError("the replay was interrupted")
        command = partial(
            replay_command, target=target, timeout=timeout, patches=patches or (), strict=strict
        )
        report = ReplayReport(replayer, command, len(stored) - len(replayer.results))
        if not report.unjudged:
            baselines.write(replayer.causes, replayer.absent)
    live.deliver(report.document(), report.as_json() if as_json else None, junit, html)
    if report.unjudged:
        raise InputError(report.unjudged)
    raise Exit(1 if report.verdict == "fail" else 0)

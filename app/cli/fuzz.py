"""`harqcheck fuzz`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite
from harqcheck.cli.patches import save_patch_traces, use_patches
from harqcheck.model.core.errors import InputError

Target = Annotated[
    str,
    Option(
        "--target", metavar="CMD", help="The UE or eNB: a shell command, or python:MODULE:CLASS to load it."
    ),
]
Timeout = Annotated[float, Option("--timeout", metavar="S", help="Seconds that the target has for a reply.")]
Baseline = Annotated[
    Path | None,
    Option("--baseline", metavar="FILE", help="Exit 1 only for a failure that is not in this file."),
]
WriteBaseline = Annotated[
    Path | None, Option("--write-baseline", metavar="FILE", help="Store the failures as known, and exit 0.")
]
Strict = Annotated[bool, Option("--strict", help="Fail on a warning too. Only an eNB gets warnings.")]


def fuzz(
    target: Target,
    seed: Annotated[
        int | None, Option(metavar="N", help="Fixes the stimuli. Drawn, and shown, if left out.")
    ] = None,
    max_time: Annotated[
        float | None, Option(metavar="S", help="Stop after this many seconds. With no limit given, 45.")
    ] = None,
    max_subframes: Annotated[
        int | None,
        Option(
            metavar="N", min=1, help="Walk about this many, after the scripts. With no limit given, 500,000."
        ),
    ] = None,
    max_failures: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after this many causes.")
    ] = None,
    workers: Annotated[int, Option(metavar="N", min=1, max=1024, help="Run this many targets at once.")] = 1,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None,
    corpus: Annotated[
        Path | None, Option(metavar="DIR", help="Replay the traces here first, and add new failures.")
    ] = None,
    baseline: Baseline = None,
    write_baseline: WriteBaseline = None,
    min_coverage: Annotated[
        float, Option(metavar="PERCENT", min=0, max=100, help="Exit 2 if fewer of the clauses are reached.")
    ] = 0,
    open_points: Annotated[
        bool, Option("--open-points", help="Also report what the target does where the text leaves it free.")
    ] = False,
    against: Annotated[
        str | None, Option(metavar="CMD", help="A second target, to compare with at open points.")
    ] = None,
    strict: Strict = False,
    timeout: Timeout = 5.0,
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    patches: options.Patches = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Where traces are saved: harqcheck-out, or the corpus."),
    ] = None,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
) -> None:
    """Test a live implementation, and name the cause of what it gets wrong."""
    with first_steps(patches, [config, baseline], write_baseline, junit, html):
        from harqcheck.campaigns import BaselineFiles, conduct, draw_seed, read_corpus, stored_traces
        from harqcheck.cli import live
        from harqcheck.fuzz.campaign.campaign import Campaign
        from harqcheck.fuzz.campaign.corpus import replay_command
        from harqcheck.fuzz.campaign.shard import Aim
        from harqcheck.logs.settings import Settings
        from harqcheck.model.core.edition import edition_named
        from harqcheck.report.campaign import CampaignReport

        if max_time is not None and not max_time > 0:
            raise InputError("--max-time must be more than 0 seconds")
        if cluster is not None and workers > 1:
            raise InputError("--cluster uses the cluster's own workers; leave out --workers")
        if cluster is not None and patches:
            raise InputError("--patch does not reach the workers of a cluster; use --workers")
        given = Settings(config, tuple(sets or ()), edition).over()
        aim = Aim(
            draw_seed() if seed is None else seed,
            given if config or sets else None,
            given.edition,
            max_failures,
            strict=strict,
        )
        stored, remarks = read_corpus(corpus)
        check_writable([folder for folder in (corpus, out) if folder] or [options.DEFAULT_OUT], [])
        if patches:
            # A patch often changes just a corner that the usual stimuli avoid.
            folder = (out or options.DEFAULT_OUT) / "patch"
            paths, on_them = save_patch_traces(edition_named(given.edition, given.readings), folder)
            stored, remarks = [*stored, *stored_traces(paths)], [*remarks, *on_them]
        baselines = BaselineFiles(baseline, write_baseline)
        campaign = Campaign(target, aim, max_time, max_subframes, workers, cluster, timeout, stored)
        campaign.baseline, campaign.for_baseline = baselines.known, write_baseline is not None
        command = partial(
            replay_command, target=target, timeout=timeout, patches=patches or (), strict=strict
        )
        report = CampaignReport(campaign, command, min_coverage, corpus, out, options.DEFAULT_OUT, remarks)
        with live.interrupts(campaign.interrupt), live.Progress(report) as progress:
            if open_points or against is not None:
                report.names, report.visits = campaign.explore(against)
            conduct(campaign, report, baselines, progress)
    for note in report.notes():
        live.warn(f"note: {note}")
    live.deliver(report.document(), report.as_json() if as_json else None, junit, html)
    if report.unjudged:
        raise InputError(report.unjudged)
    raise Exit(1 if report.verdict == "fail" else 0)


@contextmanager
def first_steps(
    patches: list[Path] | None,
    inputs: Sequence[Path | None],
    write_baseline: Path | None,
    junit: Path | None,
    html: Path | None,
) -> Iterator[None]:
    """Check the output files and load the patches. From here on, no earlier report is left in place."""
    check_writable([], [junit, html, write_baseline])
    refuse_to_overwrite([*inputs, *(patches or ()), write_baseline], [junit, html])
    # A patch may declare keys and events, so it is loaded before anything that imports the model.
    problem = None
    try:
        use_patches(patches)
    except InputError as error:
        problem = error
    from harqcheck.cli.live import no_stale_reports

    with no_stale_reports(junit, html):
        if problem is not None:
            raise problem
        yield

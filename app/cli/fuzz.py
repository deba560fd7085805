"""`harqcheck fuzz`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite

Target = Annotated[
    str, Option("--target", metavar="CMD", help="The UE: a shell command, or python:MODULE:CLASS to load it.")
]
Timeout = Annotated[float, Option("--timeout", metavar="S", help="Seconds that the target has for a reply.")]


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
    min_coverage: Annotated[
        float, Option(metavar="PERCENT", min=0, max=100, help="Exit 2 if fewer of the clauses are reached.")
    ] = 0,
    open_points: Annotated[
        bool, Option("--open-points", help="Also report what the target does where the text leaves it free.")
    ] = False,
    against: Annotated[
        str | None, Option(metavar="CMD", help="A second target, to compare with at open points.")
    ] = None,
    timeout: Timeout = 5.0,
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="DIR", help="Where traces are saved: harqcheck-out, or the corpus."),
    ] = None,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
) -> None:
    """Test a live implementation, and shrink what it gets wrong."""
    import secrets

    from harqcheck.cli import live
    from harqcheck.fuzz.campaign.campaign import Campaign
    from harqcheck.fuzz.campaign.shard import Aim
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.errors import InputError
    from harqcheck.report.campaign import CampaignReport

    if max_time is not None and not max_time > 0:
        raise InputError("--max-time must be more than 0 seconds")
    if cluster is not None and workers > 1:
        raise InputError("--cluster uses the cluster's own workers; leave out --workers")
    if corpus is not None and corpus.exists() and not corpus.is_dir():
        raise InputError("a corpus is a folder", str(corpus))
    given = Settings(config, tuple(sets or ()), edition).over()
    seed = secrets.randbelow(10**9) if seed is None else seed
    aim = Aim(seed, given if config or sets else None, given.edition, max_failures)
    folders = [folder for folder in (corpus, out) if folder is not None] or [options.DEFAULT_OUT]
    check_writable(folders, [junit, html])
    refuse_to_overwrite([config], [junit, html])
    stored = live.stored_traces([corpus], Settings()) if corpus and corpus.is_dir() else []
    campaign = Campaign(target, aim, max_time, max_subframes, workers, cluster, timeout, stored)
    report = CampaignReport(campaign.outcome, target, timeout, min_coverage)
    with live.interrupts(campaign.interrupt), live.Progress() as campaign.progress:
        if open_points or against is not None:
            report.names, report.visits = campaign.explore(against)
        try:
            campaign.run()
        except InputError as error:
            if not campaign.outcome.causes:
                raise
            live.warn(f"the campaign ended early: {error}")
        report.save(folders, out or options.DEFAULT_OUT)
        live.deliver(report.document(), report.as_json() if as_json else None, junit, html)
    if report.unjudged:
        raise InputError(report.unjudged)
    raise Exit(1 if campaign.outcome.causes else 0)

"""A campaign with its files: what the `fuzz` command and `harqcheck.run_campaign` share."""

import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from harqcheck.fuzz.campaign import corpus as corpora
from harqcheck.fuzz.campaign.baseline import Absent, Baseline, baseline_from, write_baseline
from harqcheck.fuzz.campaign.campaign import Campaign, CampaignResult
from harqcheck.fuzz.campaign.record import Record
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.targets.harness import DEFAULT_TIMEOUT, TargetSpec
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.logs.native import load_trace
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import opened
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.trace import Trace
from harqcheck.report.campaign import CampaignReport


def stored_traces(paths: Iterable[Path], settings: Settings | None = None) -> list[tuple[str, Trace]]:
    """Each trace in these files and folders, with its path."""
    names = [str(path) for path in corpora.trace_files(paths)]
    return [(name, corpora.playable(load_trace(name, settings, complete=True), name)) for name in names]


def read_baseline(path: Path | str) -> Baseline:
    """The known failures in a file."""
    try:
        with opened(path) as source:
            return baseline_from("\n".join(line for _, line in source.lines()))
    except InputError as error:
        raise error.at(str(path)) from None


class BaselineFiles:
    """The baseline to read, and the one to write. Both are looked at before the target is started."""

    def __init__(self, read: Path | str | None, write: Path | str | None) -> None:
        self.known = None if read is None else read_baseline(read)
        self.path = None if write is None else Path(write)
        # What is there already keeps its reasons, and a file of another kind is not overwritten.
        overwritten = self.path is not None and self.path.is_file() and self.path.stat().st_size > 0
        self._earlier = read_baseline(write) if write and overwritten else Baseline()

    def write(
        self,
        causes: Sequence[Cause],
        absent: Iterable[Absent],
        complete: bool = False,
        record: Record | None = None,
    ) -> None:
        """Store the causes, and those known failures that could not be checked."""
        if self.path is not None:
            earlier = Baseline(failures=(*self._earlier.failures, *(self.known or Baseline()).failures))
            unchecked = (each.entry for each in absent if each.status != "gone")
            write_baseline(self.path, causes, earlier, unchecked, complete, record)


def conduct(
    campaign: Campaign,
    report: CampaignReport,
    baselines: BaselineFiles,
    progress: Callable[[CampaignResult], None] = lambda _: None,
) -> None:
    """Run a campaign. Each failure is saved before `progress` hears of it, and the baseline at the end."""

    def save_and_tell(outcome: CampaignResult) -> None:
        report.save()
        progress(outcome)

    campaign.progress = save_and_tell
    try:
        campaign.run()
    except InputError as error:
        if not campaign.outcome.new or baselines.path:
            raise
        report.remarks.append(f"the campaign ended early: {error}")
    report.save()
    if not report.unjudged:
        outcome = campaign.outcome
        record = outcome.record if outcome.needs_record else None
        baselines.write(outcome.for_baseline, outcome.absent, outcome.complete, record)


def read_corpus(corpus: Path | None) -> tuple[list[tuple[str, Trace]], list[str]]:
    """The traces of a campaign's corpus, and a remark if there are none."""
    if corpus is None:
        return [], []
    if not corpus.exists():
        return [], [f"the corpus {corpus} does not exist, so nothing was replayed; a failure will create it"]
    if not corpus.is_dir():
        raise InputError("a corpus is a folder", str(corpus))
    stored = stored_traces([corpus])
    return stored, [] if stored else [f"the corpus {corpus} holds no trace, so nothing was replayed"]


def draw_seed() -> int:
    """A seed for a campaign that was given none."""
    return secrets.randbelow(10**9)


class CampaignFailure(NamedTuple):
    """One cause of failures. `t`, `clause` and `message` describe the fault at the end of its `trace`."""

    id: str
    title: str
    known: bool
    t: int
    clause: str
    message: str
    trace: Trace


class CampaignSummary(NamedTuple):
    """`verdict` is "pass" or "fail". `gone` are the ids in the baseline that no longer fail."""

    verdict: str
    seed: int
    subframes: int
    failures: list[CampaignFailure]
    gone: list[str]
    notes: list[str]
    """What the campaign left untested."""


def run_campaign(
    target: TargetSpec,
    *,
    seed: int | None = None,
    max_time: float | None = None,
    max_subframes: int | None = None,
    max_failures: int | None = None,
    workers: int = 1,
    timeout: float = DEFAULT_TIMEOUT,
    edition: str | None = None,
    config: Mapping[str, Any] | None = None,
    corpus: Path | str | None = None,
    out: Path | str | None = None,
    baseline: Path | str | None = None,
    write_baseline: Path | str | None = None,
    strict: bool = False,
) -> CampaignSummary:
    """Fuzz a target as `harqcheck fuzz` does. Traces are saved only to a `corpus` or an `out` folder.

    A campaign that could not judge raises InputError, and is never a pass.
    """
    limits = {"max_time": max_time, "max_subframes": max_subframes, "max_failures": max_failures}
    for name, value in (*limits.items(), ("workers", workers)):
        if value is not None and not value > 0:
            raise InputError(f"{name} must be more than 0")
    given = config_from({**(config or {}), **({"edition": edition} if edition else {})})
    seed = draw_seed() if seed is None else seed
    aim = Aim(seed, None if config is None else given, given.edition, max_failures, strict=strict)
    folder, baselines = None if corpus is None else Path(corpus), BaselineFiles(baseline, write_baseline)
    stored, remarks = read_corpus(folder)
    campaign = Campaign(target, aim, max_time, max_subframes, workers, timeout=timeout, stored=stored)
    campaign.baseline, campaign.for_baseline = baselines.known, baselines.path is not None
    report = CampaignReport(campaign, corpus=folder, out=None if out is None else Path(out), remarks=remarks)
    conduct(campaign, report, baselines)
    if report.unjudged:
        raise InputError(report.unjudged)
    outcome, failures = campaign.outcome, []
    for cause in outcome.causes:
        fault, known = cause.shown.fault, report.is_known(cause)
        failures.append(
            CampaignFailure(
                cause.id, cause.title, known, fault.t, fault.clause, fault.message, cause.shown.trace
            )
        )
    gone = [each.entry.id for each in outcome.absent if each.status == "gone"]
    return CampaignSummary(report.verdict, aim.seed, outcome.totals.subframes, failures, gone, report.notes())

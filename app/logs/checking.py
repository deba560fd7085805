"""A file from its bytes to its verdicts."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.logs.native import CutShort
from harqcheck.logs.readers import read_log
from harqcheck.logs.recording import Log, Recording
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import Progress, opened
from harqcheck.logs.spool import Spool
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Event
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.ledger import MOST_OF_A_KIND, MOST_POINTS_OF_AN_ID, MOST_WITH_HISTORY, Item
from harqcheck.properties.monitor.monitor import MOST_INTERVALS, check_events
from harqcheck.properties.monitor.verdict import Counts, Inference, Party, Verdict, Violation

Export = Callable[[Header, Iterable[Event]], None]
"""Is given each recording, under the configuration that it was held to."""


class LoggedViolation(NamedTuple):
    """A violation, with whose it is and the header that it was judged under."""

    violation: Violation
    ue: str
    header: Header


@dataclass
class CheckedFile:
    """What a file shows."""

    file: str
    format: str
    pusch: int = 0
    """How many were read."""
    judged: int = 0
    faults: list[LoggedViolation] = field(default_factory=list)
    open: list[OpenPoint] = field(default_factory=list)
    open_counts: Counter[str] = field(default_factory=Counter)
    counts: dict[str, Counts] = field(default_factory=dict)
    """By UE."""
    activity: dict[str, list[tuple[int, Counts]]] = field(default_factory=dict)
    """By UE, the counts of each interval."""
    shown: dict[str, str] = field(default_factory=dict)
    inferred: list[tuple[str, Inference]] = field(default_factory=list)
    unknown: dict[str, Header] = field(default_factory=dict)
    """What was not recorded, each with a header that lacks it."""
    notes: list[str] = field(default_factory=list)
    _kept: dict[str, list[int]] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return not self.faults

    def add(self, ue: str, header: Header, verdict: Verdict) -> None:
        """Take in the verdict on one recording."""
        self.pusch += verdict.pusch
        self.judged += verdict.judged
        for violation in verdict.violations:
            self._keep(LoggedViolation(violation, ue, header))
        self.open += [point for point in verdict.open if self.open_counts[point.id] < MOST_POINTS_OF_AN_ID]
        self.open_counts.update(dict(verdict.open_counts))
        self.counts[ue] = _added(self.counts.get(ue, Counts()), verdict.counts)
        self.activity.setdefault(ue, []).extend(
            (t, Counts(*(later - earlier for earlier, later in zip(before, after, strict=True))))
            for (t, before), (_, after) in zip(verdict.activity, verdict.activity[1:], strict=False)
        )
        if len(intervals := self.activity[ue]) > 4 * MOST_INTERVALS:
            pairs = zip(intervals[::2], [*intervals[1::2], (0, Counts())], strict=False)
            self.activity[ue] = [(t, _added(one, other)) for (t, one), (_, other) in pairs]
        self.inferred += [(ue, inference) for inference in verdict.inferred]
        settled = {inference.key.rpartition(".")[2] for inference in verdict.inferred if inference.taken}
        self.unknown |= {name: header for name in header.unknown if name not in self.unknown.keys() | settled}

    def _keep(self, fault: LoggedViolation) -> None:
        kept, violation = self._kept.setdefault(fault.violation.kind, []), fault.violation
        if len(kept) >= MOST_OF_A_KIND:
            last = self.faults[kept[-1]]
            repeats = last.violation.repeats + violation.repeats + 1
            self.faults[kept[-1]] = last._replace(violation=last.violation._replace(repeats=repeats))
            return
        kept.append(len(self.faults))
        if len(kept) > MOST_WITH_HISTORY:
            fault = fault._replace(violation=violation._replace(history=()))
        self.faults.append(fault)


def _added(one: Counts, other: Counts) -> Counts:
    return Counts(*map(sum, zip(one, other, strict=True)))


def check_file(
    path: str | Path,
    settings: Settings | None = None,
    *,
    viewpoint: Party | None = None,
    export: Export | None = None,
    progress: Progress | None = None,
) -> CheckedFile:
    """Judge a trace or log, or "-". InputError says why it cannot be, as when it holds nothing to judge."""
    settings = settings or Settings()
    with opened(path, progress) as source, closing(Spool()) as spool:
        log = read_log(source, settings, spool)
        result = CheckedFile(source.name, log.format)
        for recording in log.recordings:
            header, verdict, read = _judge(_settled(recording, log, settings, viewpoint), log)
            result.add(recording.name, header, verdict)
            if export is not None and (verdict.judged or verdict.violations):
                export(header, (event for _, event in read()))
        if not result.judged and result.passed:
            found = "no PUSCH that can be held against a rule" if result.pusch or log.pusch else "no PUSCH"
            raise InputError(
                " ".join([f"nothing to judge: this {log.format} has {found}. {log.advice}.", *log.notes])
            )
        if log.pusch is not None and log.pusch > result.pusch:
            log.notes.append(
                f"PUSCH at an end of the log or a break in it, not judged: {log.pusch - result.pusch:,}."
            )
        if source.truncated and not log.settled:
            log.notes.append("The gzip stream ends early. What comes before that was judged.")
    result.pusch, result.notes = log.pusch or result.pusch, log.notes
    overridden = settings.given | ({"viewpoint"} if viewpoint else set())
    result.shown = {key: text for key, text in log.shown.items() if key.rpartition(".")[2] not in overridden}
    result.faults.sort(key=lambda fault: fault.violation.t)
    result.open.sort(key=lambda point: point.t)
    return result


def _settled(recording: Recording, log: Log, settings: Settings, viewpoint: Party | None) -> Recording:
    """A recording with the user's word in place of the log's."""
    header = replace(recording.header, viewpoint=viewpoint or recording.header.viewpoint)
    if not log.settled:
        unknown = settings.still_unknown(header.unknown)
        if "max_harq_tx" in settings.given:
            unknown = tuple(name for name in unknown if name != "reconfigure")
        header = replace(header, config=settings.over(header.config), unknown=unknown)
    # A configuration file that leaves a feature out says that it is off.
    unlikely = () if settings.file else settings.still_unknown(recording.unlikely)
    return Recording(recording.name, header, recording.read, unlikely)


def _judge(recording: Recording, log: Log) -> tuple[Header, Verdict, Callable[[], Iterable[Item]]]:
    header, read = recording.header, recording.read
    try:
        verdict = check_events(header, read, unlikely=recording.unlikely)
    except CutShort as cut:
        end = cut.end
        log.notes.append(f"{cut.cause.capitalize()}, so the trace was judged through t={end} only.")
        header = replace(header, end=end)
        read = partial(_through, end, recording)
        verdict = check_events(header, read, unlikely=recording.unlikely)
    return replace(header, config=verdict.config), verdict, read


def _through(end: int, recording: Recording) -> Iterable[Item]:
    try:
        yield from takewhile(lambda item: item[1].t <= end, recording.read())
    except CutShort:
        return

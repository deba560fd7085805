"""A file from its bytes to its verdicts."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from dataclasses import replace as changed
from functools import partial
from itertools import chain, takewhile
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.logs.cell_uses import CellUses
from harqcheck.logs.checked import CheckedFile
from harqcheck.logs.doubts import with_doubts
from harqcheck.logs.inputs import arguments, logs_in
from harqcheck.logs.native import CutShort
from harqcheck.logs.precedence import Settled, settle
from harqcheck.logs.readers import read_log
from harqcheck.logs.recording import Log, Recording
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile, NotALog, Progress
from harqcheck.logs.spool import Spool
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.events import Event, Pusch
from harqcheck.model.format.trace import Header
from harqcheck.properties.enb.sharing import OnSent
from harqcheck.properties.monitor.breaks import Cutter
from harqcheck.properties.monitor.changes import ENOUGH_FAULTS
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.monitor import check_events
from harqcheck.properties.monitor.unrecorded import unknown_names
from harqcheck.properties.monitor.verdict import Party, Verdict

Export = Callable[[Header, Iterable[Event]], None]
"""Is given each unbroken stretch, under the configuration that it was held to."""
EVENTS_IN_A_STEP = 8_192
_CAUSES = {
    "dci": "its grants are not recorded",
    "history": "it does not show the state at its start",
}


class Skipped(NamedTuple):
    """A file of a folder or an archive that is no HARQ log."""

    why: InputError


Outcome = CheckedFile | Skipped | InputError


@dataclass(frozen=True)
class Options:
    """How to judge, besides the configuration."""

    viewpoint: Party | None = None
    strict: bool = False
    export: Export | None = None
    progress: Progress | None = None
    """Is told how many PUSCH of a log have been judged, once the log has been read."""


def check_file(
    path: str | Path,
    settings: Settings | None = None,
    *,
    viewpoint: Party | None = None,
    export: Export | None = None,
) -> CheckedFile:
    """Judge one trace or log, or "-". InputError says why it cannot be, as when it holds nothing to judge."""
    how = Options(viewpoint, export=export)
    results = judged_logs(check_all([path], lambda source: check_source(source, settings or Settings(), how)))
    if len(results) > 1:
        raise InputError(f"it holds {len(results)} logs, not one", str(path))
    return results[0]


def check_all(paths: Iterable[str | Path], judge: Callable[[InputFile], CheckedFile]) -> Iterator[Outcome]:
    """Each log among some files, folders and archives. One of those with no log in it is an error."""
    for group in arguments(paths):
        has_log = False
        for source in logs_in(group):
            outcome = source if isinstance(source, InputError) else _attempt(source, judge)
            named = not source.found if isinstance(source, InputFile) else source.source in group
            skipped = isinstance(outcome, NotALog) and not named
            has_log |= not skipped
            yield Skipped(outcome) if isinstance(outcome, NotALog) and skipped else outcome
        if not has_log:
            yield InputError("nothing to judge: none of its files is a log with a PUSCH", group[0])


def _attempt(source: InputFile, judge: Callable[[InputFile], CheckedFile]) -> CheckedFile | InputError:
    try:
        return judge(source)
    except InputError as error:
        return error.at(source.name)


def judged_logs(outcomes: Iterable[Outcome]) -> list[CheckedFile]:
    """The results, with a note on each file that was skipped. The first error is raised."""
    results, notes = [], []
    for outcome in outcomes:
        if isinstance(outcome, InputError):
            raise outcome
        if isinstance(outcome, Skipped):
            notes.append(f"Skipped {outcome.why}")
        else:
            results.append(outcome)
    results[0].notes += notes
    return results


def check_source(source: InputFile, settings: Settings, options: Options) -> CheckedFile:
    """Judge one log that is open."""
    with closing(Spool()) as spool, closing(Spool()) as cell_spool:
        log = read_log(source, settings, spool)
        result = CheckedFile(source.name, log.format, strict=options.strict)
        uses = CellUses(cell_spool)
        for recording in log.recordings:
            if options.progress is not None and log.pusch:
                report = partial(_reporting, recording.read, result.pusch, log.pusch, options.progress)
                recording = changed(recording, read=report)
            verdict = _take(recording, log, settings, options, result, uses.listener(recording))
            uses.add_unplanned(recording, verdict)
        uses.compare(result)
    result.holes |= dict.fromkeys(log.holes)
    result.notes = [*log.notes, *dict.fromkeys(result.notes), *result.notes_on_holes()]
    if not (result.judged or result.faults):
        raise _nothing_to_judge(log, result).at(source.name)
    if log.pusch is not None and log.pusch > result.pusch:
        outside = log.pusch - result.pusch
        result.notes.append(f"PUSCH at an end of the log or a break in it, not judged: {outside:,}.")
    if result.unanswered:
        result.notes.append(
            f"Grants with no PUSCH, not judged: {result.unanswered:,}. The UE had not sent since the start, "
            "a hole or a reset, so it may not have been time-aligned."
        )
    if source.truncated and not log.settled:
        result.notes.append("The packed file ends early. What comes before that was judged.")
    result.pusch = log.pusch or result.pusch
    overridden = settings.given | ({"viewpoint"} if options.viewpoint else set())
    result.shown = {key: text for key, text in log.shown.items() if key.rpartition(".")[2] not in overridden}
    for reports in (result.faults, result.warnings):
        reports.sort(key=lambda fault: fault.violation.t)
    result.open.sort(key=lambda point: point.t)
    return result


def _take(
    recording: Recording,
    log: Log,
    settings: Settings,
    options: Options,
    result: CheckedFile,
    on_sent: OnSent | None,
) -> Verdict:
    """Judge one recording, and add it to the result."""
    viewpoint = options.viewpoint or recording.header.viewpoint
    recording = changed(recording, header=replace(recording.header, viewpoint=viewpoint))
    try:
        settled, verdict = _judge(recording, settings, log, on_sent)
    except CutShort as cut:
        result.notes.append(f"{cut.cause.capitalize()}, so the trace was judged through t={cut.end} only.")
        header, read = replace(recording.header, end=cut.end), partial(_through, cut.end, recording.read)
        recording = changed(recording, header=header, read=read)
        settled, verdict = _judge(recording, settings, log, None)
    verdict = with_doubts(verdict, log.may_lose_lines, {*unknown_names(settled.header), *settled.unlikely})
    result.add(recording.name, replace(settled.header, config=verdict.config), verdict)
    result.holes |= dict.fromkeys(settled.holes)
    result.notes += (note for note in settled.notes if note not in result.notes)
    changing = dict.fromkeys(each.key for each in verdict.inferred if each.since is not None)
    result.notes += [
        f"RRC seems to change {key} during the recording, which does not show it." for key in changing
    ]
    if options.export is not None and (verdict.pusch or verdict.judged or verdict.violations):
        cutter, items = Cutter(), iter(recording.read())
        for stretch in verdict.stretches:
            restated = cutter.restated(stretch)
            options.export(stretch, (event for _, event in chain(restated, cutter.within(stretch, items))))
    return verdict


def _judge(
    recording: Recording, settings: Settings, log: Log, on_sent: OnSent | None
) -> tuple[Settled, Verdict]:
    """The verdict, once every hole that a violation points to has been allowed for."""
    while True:
        settled = settle(recording, settings, log.settled)
        verdict = check_events(
            settled.header, recording.read, unlikely=settled.unlikely, breaks=settled.breaks, on_sent=on_sent
        )
        on_sent = None
        if recording.hole_for is None:
            return settled, verdict
        # A hole is a better explanation than an inferred value, other than a gap pattern that recurs.
        doubted = (each for each in verdict.inferred if each.key != "gap" or each.explains < ENOUGH_FAULTS)
        suspects = [*verdict.violations, *(each.first for each in doubted)]
        found = set(filter(None, map(recording.hole_for, suspects))).difference(settled.holes)
        if not found:
            return settled, verdict
        recording = changed(recording, holes=sorted([*settled.holes, *found], key=attrgetter("first")))


def _through(end: int, read: Callable[[], Iterable[Item]]) -> Iterable[Item]:
    try:
        yield from takewhile(lambda item: item[1].t <= end, read())
    except CutShort:
        return


def _reporting(
    read: Callable[[], Iterable[Item]], done: int, size: int, progress: Progress
) -> Iterator[Item]:
    for number, item in enumerate(read()):
        done += type(item[1]) is Pusch
        if not number % EVENTS_IN_A_STEP:
            progress(done, size)
        yield item


def _nothing_to_judge(log: Log, result: CheckedFile) -> InputError:
    """The refusal, with what kept each PUSCH from being judged."""
    count = log.pusch or result.pusch
    points = [] if "pusch" in result.unknown and not count else list(result.open_counts)[:3]
    causes = [f"the open point {name} leaves the UE free" for name in points]
    if count:
        causes += [cause for name, cause in _CAUSES.items() if name in result.unknown][: 1 - bool(causes)]
        causes += ["they lie at an end of the log or in a hole"] * (
            bool(result.holes) or count > result.pusch
        )
    found = f"{count:,} PUSCH, but none can be held against a rule" if count else "no PUSCH"
    because = f": {'; '.join(causes)}" if causes else ""
    advice = [] if points else [f"{log.advice}."]
    message = " ".join([f"nothing to judge: this {log.format} has {found}{because}.", *advice, *result.notes])
    return InputError(message) if count else NotALog(message)

"""A baseline of failures: the causes that a team knows of, each with all that is needed to know it again."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import msgspec
from msgspec import Struct

from harqcheck.fuzz.campaign.record import Record
from harqcheck.fuzz.campaign.roles import role_of
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.symptoms import WARNINGS
from harqcheck.fuzz.files import write_text
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import BREAKDOWNS, Played, UeFault, end_of, judged
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.departures import MISFITS, Departure, following
from harqcheck.fuzz.triage.inquiry import failure_at
from harqcheck.fuzz.triage.symptoms import Failure, Symptom
from harqcheck.fuzz.triage.wording import departure_in_words
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import dumps, loads, parse_json
from harqcheck.model.format.trace import Trace

VERSION = 1


class KnownFailure(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """One entry. `reason` is the team's own note, and `lines` are those of the cause's shortest trace."""

    id: str
    title: str
    lines: tuple[dict[str, Any], ...] = msgspec.field(name="trace")
    reason: str = ""
    departure: Departure | None = None
    triggers: tuple[Symptom, ...] = ()

    @property
    def trace(self) -> Trace:
        """The trace, read."""
        return loads("\n".join(map(json.dumps, self.lines)))


class Baseline(Struct, frozen=True, forbid_unknown_fields=True):
    """`complete` says that a campaign wrote it, after all of the stimuli that do not depend on the seed."""

    harqcheck_baseline: int = VERSION
    complete: bool = False
    failures: tuple[KnownFailure, ...] = ()
    record: Record | None = None

    def reason_for(self, cause: Cause) -> str:
        """What the team has noted about a cause."""
        reasons = (each.reason for each in self.failures if each.id in (cause.id, *cause.replaces))
        return next(filter(None, reasons), "")

    def marked(self, cause: Cause) -> Cause:
        """A cause as known if it has an entry's id, also where the entry's own trace did not show it."""
        return cause._replace(known=cause.known or any(each.id == cause.id for each in self.failures))


class Absent(NamedTuple):
    """A known failure that the target did not show."""

    entry: KnownFailure
    status: Literal["gone", "not checked"]
    why: str


def baseline_from(text: str) -> Baseline:
    """Read a baseline, and check each of its entries."""
    data = parse_json(text)
    if not isinstance(data, dict) or "failures" not in data or "harqcheck_baseline" not in data:
        raise InputError(
            "it is not a baseline of failures; `harqcheck fuzz --write-baseline FILE` writes one"
        )
    if data["harqcheck_baseline"] != VERSION:
        version = brief(data["harqcheck_baseline"])
        raise InputError(f"baseline format {version} is not known; this release reads {VERSION}")
    try:
        baseline = msgspec.convert(data, Baseline)
    except msgspec.ValidationError as error:
        raise InputError(f"the baseline is damaged: {error}") from None
    for entry in baseline.failures:
        _check(entry)
    return baseline


def _check(entry: KnownFailure) -> None:
    try:
        end = entry.trace.header.end
    except InputError as error:
        raise InputError(f"the trace of {brief(entry.id)} is damaged: {error.cause}") from None
    if end is None or not (entry.departure or entry.triggers):
        raise InputError(f"{brief(entry.id)} needs a trace with an `end`, and a `departure` or `triggers`")
    try:
        if entry.departure:
            departure_in_words(entry.departure)
    except (*MISFITS, StopIteration):
        raise InputError(f"the departure of {brief(entry.id)} names nothing in the model") from None


def write_baseline(
    path: Path,
    causes: Iterable[Cause],
    earlier: Baseline,
    kept: Iterable[KnownFailure],
    complete: bool,
    record: Record | None = None,
) -> None:
    """Write some causes, with the reasons of an `earlier` baseline, and the entries to be `kept`."""
    entries = {entry.id: entry for entry in kept}
    for cause in causes:
        lines = tuple(map(json.loads, dumps(cause.failure.trace).splitlines()))
        entry = cause.id, cause.title, lines, earlier.reason_for(cause), cause.departure, cause.triggers
        entries[cause.id] = KnownFailure(*entry)
    listed = ",\n".join(_laid_out(entries[name]) for name in sorted(entries))
    head = f'  "harqcheck_baseline": {VERSION},\n  "complete": {json.dumps(complete)},\n'
    tail = f',\n  "record": {json.dumps(msgspec.to_builtins(record))}' if record else ""
    write_text(path, f'{{\n{head}  "failures": [\n{listed}\n  ]{tail}\n}}\n')


def _laid_out(entry: KnownFailure) -> str:
    """An entry with a line for each key, trigger and event, so that a change to it reviews well."""
    plain = msgspec.to_builtins(entry, order="deterministic") | {"reason": entry.reason}
    lines = []
    for key in ("id", "title", "reason", "departure", "triggers", "trace"):
        if isinstance(value := plain.get(key), list | tuple):
            items = ",\n".join(f"        {json.dumps(item, ensure_ascii=False)}" for item in value)
            lines.append(f'      "{key}": [\n{items}\n      ]')
        elif value is not None:
            lines.append(f'      "{key}": {json.dumps(value, ensure_ascii=False)}')
    return "    {\n" + ",\n".join(lines) + "\n    }"


def recall(
    harness: Harness, entries: Sequence[KnownFailure], strict: bool = False
) -> tuple[list[Cause], list[Absent]]:
    """Play each known failure. Only one that the target still shows is followed or steered round."""
    plays: dict[str, Played] = {}
    absent: list[Absent] = []
    role = role_of(harness, strict)
    for entry in entries:
        if misfit := role.misfit(entry.trace):
            absent.append(Absent(entry, "not checked", misfit))
        elif not strict and any(trigger.kind in WARNINGS for trigger in entry.triggers):
            absent.append(Absent(entry, "not checked", "it is a warning, which fails only with --strict"))
        elif (played := role.replay(entry.trace)).declined is not None:
            absent.append(Absent(entry, "not checked", f"the target declined it: {played.declined}"))
        elif not played.faults and (idle := role.idle(entry.trace, played)) and entry.trace.stimuli:
            absent.append(Absent(entry, "not checked", idle))
        elif not played.faults and not _is_flaky(entry):
            absent.append(Absent(entry, "gone", "the target now passes its trace"))
        else:
            plays[entry.id] = played
    failing = [entry for entry in entries if entry.id in plays]
    causes = []
    for entry in list(failing):
        if failure := _own_failure(harness, entry, plays[entry.id], failing):
            causes.append(Cause(entry.id, failure, entry.departure, triggers=entry.triggers, known=True))
        else:
            failing.remove(entry)
            absent.append(Absent(entry, "gone", "its trace now fails for another cause"))
    return causes, absent


def _is_flaky(entry: KnownFailure) -> bool:
    return any(trigger.flaky for trigger in entry.triggers[:1]) and entry.departure is None


def _own_failure(
    harness: Harness, entry: KnownFailure, played: Played, failing: Sequence[KnownFailure]
) -> Failure | None:
    """The failure that an entry's trace shows, if it is the entry's own and not that of another."""
    config = played.trace.header.config
    if _is_flaky(entry):  # One play cannot tell whether it is gone.
        symptom = entry.triggers[0]
        fault = UeFault(end_of(entry.trace), symptom.kind, "target.flaky", entry.title)
        return Failure(entry.trace, fault, symptom)
    if harness.session.profile.is_enb:
        words = {trigger.words for trigger in entry.triggers}
        return next((each for each in EnbRole(harness).failures(played) if each.symptom.words in words), None)
    others = [each.departure for each in failing if each.departure and each is not entry]
    text = following(harness.text(config), others, config)
    faults = judged(played, text).faults
    if entry.departure is None:
        kind = entry.triggers[0].kind
        own = [fault for fault in faults if fault.kind == kind or kind not in BREAKDOWNS]
        own.sort(key=lambda fault: fault.kind != kind)
    else:
        left = judged(played, following(harness.text(config), [*others, entry.departure], config)).faults
        own = [fault for fault in faults[:1] if not any(each.t <= fault.t for each in left)]
    if not own:
        return None
    failure = failure_at(own[0], played, text)
    return failure if entry.departure else failure._replace(symptom=entry.triggers[0])

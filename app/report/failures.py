"""What the reports of `fuzz` and `replay` share: a failure, a cause and coverage, as entries and as JSON."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from harqcheck.fuzz.campaign.baseline import Absent
from harqcheck.fuzz.enb.scenario import inputs_of
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.play import BREAKDOWNS, UeFault, end_of
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.symptoms import ONCE_RIGHT, Failure
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.events import Pusch, sfn_subframe
from harqcheck.model.format.trace import Trace
from harqcheck.report.document import Document, Entry, Figure, Mark

_MOST_CLAUSES = 8
_STDERR_LINES = 15


def counted(number: int, noun: str) -> str:
    """As in "2 causes"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(items: Iterable[str], most: int, joint: str = ", ") -> str:
    """The first few items, and how many more there are."""
    listed = list(dict.fromkeys(items))
    return joint.join(listed[:most] + [f"and {len(listed) - most} more"] * (len(listed) > most))


def message_of(failure: Failure) -> str:
    """The fault, with a label if no fresh target has shown it."""
    doubted = not failure.confirmed and not failure.symptom.flaky
    return f"{'unconfirmed: ' * doubted}{failure.fault.message}"


def failure_entry(failure: Failure, path: str, command: str, more: Iterable[tuple[str, str]] = ()) -> Entry:
    """A failure with its timeline, and `more` labelled lines."""
    fault = failure.fault
    details = (
        (
            "subframe",
            f"{sfn_subframe(fault.t)} (t={fault.t}), after {_what_led_to(failure.trace)}",
        ),
        ("stderr", "\n".join(fault.stderr.strip().splitlines()[-_STDERR_LINES:])),
        *more,
        ("trace", path),
        ("replay", command),
    )
    mark = Mark(fault.t, fault.message, fault.cell, fault.expected, fault.observed, fault.ue)
    return Entry(
        path,
        message_of(failure),
        "fail",
        "flaky" if failure.symptom.flaky else fault.kind,
        tuple(sorted(features_of(failure.trace))),
        clauses=(fault.clause,),
        details=tuple((label, text) for label, text in details if text),
        figures=(Figure(failure.trace, marks=(mark,)),),
    )


def _what_led_to(trace: Trace) -> str:
    inputs = inputs_of(trace)
    if not inputs:
        return counted(len(trace.stimuli), "event")
    ues = counted(len({event.ue for event in inputs}), "UE")
    failed = sum(isinstance(event, Pusch) and event.crc is False for event in trace.events)
    subframes = counted(end_of(trace) - trace.header.start, "subframe")
    return f"{subframes} with {ues} and {counted(failed, 'failed CRC')}"


def as_warning(entry: Entry) -> Entry:
    """An entry as legal but suspect."""
    details = tuple(pair for pair in entry.details if pair[0] != "replay")
    return replace(entry, verdict="warning", text="", details=details, figures=())


def warning_json(fault: UeFault, path: str) -> dict[str, Any]:
    """A warning for scripts, with the keys of `check`."""
    about = {"party": "enb", "ue": fault.ue, "kind": fault.kind, "clause": fault.clause}
    return {"t": fault.t, **about, "message": fault.message, "trace": path}


def as_known(entry: Entry, reason: str) -> Entry:
    """An entry as an expected failure. Its timeline is left out, so that the new ones stand out."""
    kept = [pair for pair in entry.details if pair[0] in ("cause", "untested", "trace")]
    details = (*([("reason", reason)] if reason else []), *kept)
    return replace(entry, verdict="known", text="", clauses=(), modes=(), details=details, figures=())


def how_it_was_named(cause: Cause) -> str:
    """What a cause's title rests on."""
    failure = cause.failure
    if cause.departure is not None:
        further = f", and predicted {counted(cause.predicted, 'further failure')}" if cause.predicted else ""
        return (
            f"In this trace, {cause.shown.fault.message}. The model with that change does the same{further}."
        )
    if failure.symptom.flaky:
        return ""
    if not failure.confirmed:
        return "The campaign ended before a fresh target had shown this, so its trace may not fail again."
    if ONCE_RIGHT in failure.symptom.circumstances:
        return "This is cut from a connection that fails sooner than the baseline's record says."
    if failure.fault.kind in BREAKDOWNS or failure.trace.header.viewpoint == "enb":
        return "What it needs is what is left of the shortest trace that still fails."
    found = (
        "No small change to the model explains"
        if cause.searched
        else "Time ran out in the search for what explains"
    )
    return f"{found} it. What it needs is what is left of the shortest trace that still fails."


def failure_json(failure: Failure, path: str) -> dict[str, Any]:
    """A failure for scripts."""
    fault = failure.fault
    result = {"t": fault.t, "clause": fault.clause, "message": message_of(failure), "trace": path}
    result |= {"kind": fault.kind, "flaky": failure.symptom.flaky, "confirmed": failure.confirmed}
    result |= {} if fault.ue is None else {"ue": fault.ue}
    return result | ({"stderr": fault.stderr} if fault.stderr else {})


def cause_json(cause: Cause) -> dict[str, Any]:
    """The keys that a failure has for its cause."""
    needs = [] if cause.departure else sorted(cause.failure.symptom.circumstances)
    return {"id": cause.id, "title": cause.title, "explained": cause.departure is not None, "needs": needs}


def absent_entry(absent: Absent) -> Entry:
    """A known failure that did not show."""
    advice = "; remove it from the baseline" if absent.status == "gone" else ""
    title = f"{absent.entry.id} is {absent.status}, since {absent.why}{advice}"
    verdict = "warning" if absent.status == "gone" else "skipped"
    return Entry(absent.entry.id, title, verdict, absent.status, text=f"It was: {absent.entry.title}")


def absent_json(absent: Sequence[Absent]) -> dict[str, Any]:
    """The ids in the baseline that did not show."""
    statuses = {"gone": "gone", "not_checked": "not checked"}
    return {
        key: [each.entry.id for each in absent if each.status == status] for key, status in statuses.items()
    }


def coverage_json(coverage: dict[str, int]) -> dict[str, Any]:
    """Clause coverage for scripts."""
    missed = [clause for clause, times in coverage.items() if not times]
    return {"reached": len(coverage) - len(missed), "clauses": len(coverage), "missed": missed}


def coverage_line(coverage: dict[str, int], profile: Profile) -> str:
    """Coverage for people."""
    missed = [clause for clause, times in coverage.items() if not times]
    reached = len(coverage) - len(missed)
    line = f"{reached} of the {len(coverage)} {profile.coverage_unit} that its features reach"
    return f"{line}; not {some(missed, _MOST_CLAUSES)}" if missed else line


def left_out(reported: Collection[tuple[str, bool]], profile: Profile) -> list[str]:
    """The fields that some PUSCH came without, and the events that an eNB does not report."""
    # An eNB listens for a PUSCH before it can know the PDU in it.
    fields = {name for name, given in reported if not given} - ({"pdu"} if profile.is_enb else set())
    return sorted(fields | profile.unreported)


def left_out_lines(reported: Collection[tuple[str, bool]], profile: Profile) -> Iterator[tuple[str, str]]:
    """What the target never gives, apart from the fields that it gives only sometimes."""
    if profile.unreported:
        events = " or ".join(sorted(profile.unreported))
        yield "unreported", f"the target reports no {events}, so a fault there goes unseen"
    fields = [name for name in left_out(reported, profile) if name not in profile.unreported]
    for label, which, sometimes in ("not judged", "its PUSCH", False), ("partly judged", "some PUSCH", True):
        if names := [name for name in fields if ((name, True) in reported) == sometimes]:
            yield (
                label,
                f"{', '.join(names)}: the target leaves that out of {which}, so a fault there goes unseen",
            )


def verdict_line(verdict: str, new: int, known: int, gone: int, unjudged: str | None) -> str:
    """The verdict with its counts of failures."""
    counts = [counted(new, "new failure" if known or gone else "failure")] if new else []
    counts += [f"{number} {word}" for number, word in ((known, "known"), (gone, "gone")) if number]
    return f"{verdict.upper()}: {unjudged or ', '.join(counts) or 'no failure'}"


def as_page(document: Document) -> Document:
    """A page leads with the verdict and the failures, so the rest of the summary comes after them."""
    rest = Entry("tested", "What was tested", "info", details=document.summary[1:])
    entries = (*document.entries, *([rest] if rest.details else []))
    return replace(document, summary=document.summary[:1], entries=entries)


def unfinished(error: InputError | None = None) -> Document:
    """The report of a run that has no verdict, which takes the place of an earlier run's."""
    why = str(error or "the run has not finished, or was killed")
    return Document("No verdict", (("verdict", f"UNKNOWN: {why}"),), (Entry("campaign", why, "unknown"),))

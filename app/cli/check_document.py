"""The results of `check` as documents, for the terminal, JUnit and HTML."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from harqcheck.cli.check_json import nack_rate
from harqcheck.logs.checked import CheckedFile, LoggedViolation
from harqcheck.logs.checking import Outcome, Skipped
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint, slug
from harqcheck.model.format.events import Pusch, sfn_subframe
from harqcheck.model.format.trace import Header, Trace
from harqcheck.properties.monitor.blame import span
from harqcheck.properties.monitor.unrecorded import plain_name
from harqcheck.properties.monitor.verdict import Counts, Inference, Violation, total
from harqcheck.report.document import Document, Entry, Figure, Interval, Mark

UES_ON_A_SCREEN = 4
UES_ON_A_PAGE = 20
INFERENCES_ON_A_SCREEN = 8
PLACES_LISTED = 12
DRAWN_OF_A_KIND = 10
_PARTIES = {"ue": "UE", "enb": "eNB"}
_RESPECTS = {"timing": "timing", "rv": "RV", "prb": "PRBs", "size": "size", "pdu": "PDU"}
_ABOUT_RESOURCES = ("wrong-prb", "wrong-size", "size-changed", "prb-count", "outside-cell", "rar-resource")
_UNJUDGED = {
    "history": "the state at the start",
    "dci": "grants, so any PUSCH that some grant would explain is accepted",
    "phich": "feedback, so a missing retransmission passes",
    "pusch": "some PUSCH, so a missing one passes",
    "rar": "random access",
    "ndi": "the NDI",
    "mcs": "the MCS",
    "csi": "CSI reports",
    "n_prb": "the cell's width",
    "mac_reset": "MAC resets",
    "ra_done": "the end of random access",
    "reconfigure": "when the limit changed",
}


def document_of(result: CheckedFile, traces: Sequence[Path] = (), *, whole: bool = False) -> Document:
    """One file. Unless `whole`, each kind of violation is drawn once, and a long list of UEs is cut."""
    entries = [entry for faults in _by_kind(result.faults) for entry in _violations(faults, whole, "fail")]
    for warnings in _by_kind(result.warnings):
        entries += _violations(warnings, whole, "fail" if result.strict else "warning", warning=True)
    entries += _inferences(result, whole)
    first_points = {point.id: point for point in reversed(result.open)}.values()
    entries += [_open_point(point, result) for point in first_points if point.kind != "enb"]
    summary = [*_summary(result, whole), *(("trace", str(path)) for path in traces)]
    title = f"{'PASS' if result.passed else 'FAIL'}  {result.file}"
    busiest = sorted(result.activity, key=lambda name: -sum(result.counts[name]))[:UES_ON_A_PAGE]
    activity = {name: tuple(_interval(*each) for each in result.activity[name]) for name in busiest}
    return Document(title, tuple(summary), tuple(entries), activity=activity, allocations=tuple(result.uses))


def cases_of(outcomes: Sequence[Outcome]) -> Document:
    """A test case for each kind of violation in a file, or else one for the file."""
    entries: list[Entry] = []
    for outcome in outcomes:
        if isinstance(outcome, Skipped):
            continue
        if isinstance(outcome, InputError):
            entries.append(_unjudged(outcome))
            continue
        document = document_of(outcome)
        failures = [entry for entry in document.entries if entry.verdict == "fail"]
        judged = ("judged", _judged(outcome))
        entries += [replace(e, id=f"{outcome.file}: {e.id}", details=(*e.details, judged)) for e in failures]
        if not failures:
            remarks = "\n".join(entry.title for entry in document.entries)
            entries.append(
                Entry(outcome.file, outcome.file, "pass", "check", text=remarks, details=document.summary)
            )
    skipped = (("skipped", str(each.why)) for each in outcomes if isinstance(each, Skipped))
    return Document("harqcheck check", tuple(skipped), tuple(entries))


def page_of(outcomes: Sequence[Outcome]) -> Document:
    """All files on one page."""
    if len(outcomes) == 1 and isinstance(outcomes[0], CheckedFile):
        return document_of(outcomes[0], whole=True)
    summary, entries = [], []
    activity: dict[str, tuple[Interval, ...]] = {}
    for number, outcome in enumerate(outcomes, 1):
        if isinstance(outcome, Skipped):
            summary.append((outcome.why.source or "", f"skipped: {outcome.why.cause}"))
            continue
        if isinstance(outcome, InputError):
            summary.append((outcome.source or "", "could not be judged"))
            entries.append(_unjudged(outcome))
            continue
        document = document_of(outcome, whole=True)
        summary.append((outcome.file, f"{'pass' if outcome.passed else 'fail'}: {_tally(outcome)}"))
        entries.append(
            Entry(f"{number}", outcome.file, "pass" if outcome.passed else "info", details=document.summary)
        )
        entries += [
            replace(e, id=f"{number}/{e.id}", title=f"{outcome.file}: {e.title}") for e in document.entries
        ]
        activity |= {f"{outcome.file}: {name}": each for name, each in document.activity.items()}
    return Document("harqcheck check", tuple(summary), tuple(entries), activity=activity)


def _unjudged(error: InputError) -> Entry:
    return Entry(error.source or "", str(error), "unknown", "check")


def _interval(t: int, counts: Counts) -> Interval:
    return Interval(t, counts.new, counts.retransmissions, counts.acks, counts.nacks)


def _several(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _total(faults: Sequence[LoggedViolation]) -> int:
    return sum(1 + fault.violation.repeats for fault in faults)


def _tally(result: CheckedFile) -> str:
    faults = _several(_total(result.faults), "violation") if result.faults else "no violation"
    warnings = f", {_several(_total(result.warnings), 'warning')}" if result.warnings else ""
    return f"{result.pusch:,} PUSCH, {faults}{warnings}"


def _judged(result: CheckedFile) -> str:
    """In which respects the PUSCH were held against a rule, and in which none was."""
    counts = {_RESPECTS[name]: count for name, count in result.judged_on._asdict().items()}
    parts = [", ".join(f"{name} {count:,}" for name, count in counts.items() if count)]
    if result.unused_grants:
        parts.append(f"{_several(result.unused_grants, 'grant')} left unused")
    if unjudged := [name for name, count in counts.items() if not count]:
        parts.append(f"not judged: {', '.join(unjudged)}")
    return "; ".join(filter(None, parts))


def _place(violation: Violation) -> str:
    line = "" if violation.line is None else f", line {violation.line}"
    return f"{sfn_subframe(violation.t)} (t={violation.t}{line})"


def _by_kind(faults: Sequence[LoggedViolation]) -> list[list[LoggedViolation]]:
    groups: dict[tuple[str, str, str], list[LoggedViolation]] = {}
    for fault in faults:
        violation = fault.violation
        groups.setdefault((violation.party, violation.kind, violation.clause), []).append(fault)
    return list(groups.values())


def _summary(result: CheckedFile, whole: bool) -> Iterator[tuple[str, str]]:
    yield result.format, _tally(result)
    yield "judged", _judged(result)
    for faults in _by_kind(result.faults):
        yield f"{_PARTIES[faults[0].violation.party]} at fault", _first_of(faults)
    yield from (("warning", _first_of(warnings)) for warnings in _by_kind(result.warnings))
    names = list(result.counts)
    if len(names) > UES_ON_A_SCREEN:
        yield f"all {len(names):,} UEs", _counted(total(Counts, result.counts.values()))
        if not whole:
            names = list(dict.fromkeys(fault.ue for fault in result.faults))[:UES_ON_A_SCREEN]
    yield from ((name, _counted(result.counts[name])) for name in names if name in result.counts)
    if result.shown:
        yield "from the log", "; ".join(f"{key} = {text}" for key, text in result.shown.items())
    assumed = {name: _value(name, header) for name, header in result.unknown.items()}
    if any(assumed.values()):
        listed = "; ".join(
            f"{name} = {value}{' where the log does not state it' * (name in result.shown)}"
            for name, value in assumed.items()
            if value
        )
        yield "assumed", f"{listed}. The recording does not show this; give the real values with --set."
    if lacking := [_UNJUDGED.get(name, name) for name, value in assumed.items() if not value]:
        yield "not recorded", "; ".join(lacking)
    yield from (("note", note) for note in result.notes)


def _first_of(faults: Sequence[LoggedViolation]) -> str:
    first = faults[0].violation
    return f"{first.kind} ×{_total(faults):,}, first at {_place(first)}"


def _value(name: str, header: Header) -> str | None:
    """What an unknown configuration key was taken to be; None for anything else."""
    key, config = plain_name(name), header.config
    holder = config if key in config.__struct_fields__ else config.cells[0]
    if key not in holder.__struct_fields__ or key in ("n_prb", "cells"):
        return None
    value = getattr(holder, key)
    if hasattr(value, "__struct_fields__"):
        return ", ".join(f"{field} {item}" for field, item in structs.asdict(value).items() if item)
    return str(value).lower()


def _counted(counts: Counts) -> str:
    parts = [
        f"{counts.new:,} new",
        f"{counts.adaptive:,} adaptive and {counts.non_adaptive:,} non-adaptive retransmissions",
    ]
    if counts.other_retransmissions:
        parts.append(f"{counts.other_retransmissions:,} retransmissions of either kind")
    if counts.unclassified:
        parts.append(f"{counts.unclassified:,} unclassified")
    rate = nack_rate(counts)
    parts.append("no feedback recorded" if rate is None else f"NACK rate {rate:.1%}")
    return ", ".join([*parts, f"{counts.dropped:,} dropped at the limit"])


def _violations(
    faults: list[LoggedViolation], whole: bool, verdict: str, warning: bool = False
) -> Iterator[Entry]:
    first = faults[0].violation
    name = f"{first.party}/{first.kind}/{slug(first.clause.partition('(')[2] or first.clause)}"
    blame = "Legal but suspect" if warning else f"{_PARTIES[first.party]} at fault"
    drawn = faults[: DRAWN_OF_A_KIND if whole else 1]
    for number, fault in enumerate(drawn, 1):
        violation = fault.violation
        cell = f", cell {violation.cell}" if violation.cell else ""
        details = [("at", f"{_place(violation)}, {fault.ue}{cell}")]
        if violation.expected is not None or violation.observed is not None:
            details.append(("expected", _described(violation.expected)))
            details.append(("observed", _described(violation.observed)))
        if violation.doubt:
            details.append(("doubt", violation.doubt))
        if violation.repeats:
            details.append(("repeats", f"{violation.repeats:,} more of the same follow from here"))
        if fault is drawn[-1] and (later := faults[len(drawn) :]):
            more = f", and {len(later) - PLACES_LISTED:,} more" * (len(later) > PLACES_LISTED)
            places = ", ".join(_place(each.violation) for each in later[:PLACES_LISTED])
            details.append(("also at", places + more))
        yield Entry(
            name if number == 1 else f"{name}/{number}",
            f"{blame}: {violation.message}",
            verdict,
            violation.kind,
            clauses=(violation.clause,),
            details=tuple(details),
            figures=() if violation.kind.startswith("shared-") else (_figure(fault),),
        )


def _described(pusch: Pusch | None) -> str:
    if pusch is None:
        return "no PUSCH"
    facts = [
        "CSI only" if pusch.pdu is None else "",
        f"PDU {pusch.pdu!r:.60}" if isinstance(pusch.pdu, int | float | str) else "",
        "" if pusch.rv is None else f"RV {pusch.rv}",
        "" if pusch.prb is None else span(pusch.prb),
        "" if pusch.tbs is None else f"{pusch.tbs} bytes",
        "" if pusch.harq_id is None else f"process {pusch.harq_id}",
        "" if pusch.layers is None else _several(pusch.layers, "layer"),
        "second block" * pusch.tb,
        "with CSI" * (pusch.csi and pusch.pdu is not None),
    ]
    return f"PUSCH in {sfn_subframe(pusch.t)}: {', '.join(filter(None, facts))}".removesuffix(": ")


def _figure(fault: LoggedViolation) -> Figure:
    violation = fault.violation
    events = list(violation.history)
    if violation.observed is not None and violation.observed not in events:
        events.append(violation.observed)
    events.sort(key=lambda event: event.t)
    times = [violation.t, *(event.t for event in events), *(step.t for step in violation.limit_steps)]
    unknown = ("history", *fault.header.unknown)
    header = structs.replace(fault.header, start=min(times), end=max(times), unknown=unknown, note=None)
    mark = Mark(violation.t, violation.message, violation.cell, violation.expected, violation.observed)
    fields = ("mcs", "prb") if violation.kind in _ABOUT_RESOURCES else ("mcs",)
    caption, steps = "The earlier events of the process", violation.limit_steps
    return Figure(Trace(header, tuple(events)), caption, (mark,), grant_fields=fields, limit_steps=steps)


def _inferences(result: CheckedFile, whole: bool) -> list[Entry]:
    """An entry for each inferred value. On a screen, UEs that share one have an entry between them."""
    alike: dict[tuple[object, ...], list[tuple[str, Inference]]] = {}
    for ue, each in result.inferred:
        alike.setdefault((each.key, each.value, each.taken, each.since, whole and ue), []).append((ue, each))
    entries = []
    for (ue, inference), *others in alike.values():
        more = len({name for name, _ in others} - {ue})
        explains = inference.explains + sum(each.explains for _, each in others)
        whose = f"{ue} and {_several(more, 'other UE')}" if more else ue
        entries.append(_inference(whose, inference._replace(explains=explains)))
    most = UES_ON_A_PAGE if whole else INFERENCES_ON_A_SCREEN
    if len(entries) > most:
        title = f"{_several(len(entries) - most, 'more value')} inferred, which --json lists"
        entries[most:] = [Entry("inferred/more", title, "info", "inferred")]
    return entries


def _inference(ue: str, inference: Inference) -> Entry:
    key, value, explains, first, taken, since = inference
    if since is not None:
        value += f" from about {sfn_subframe(since)} (t={since})"
    count = _several(explains, "violation")
    if taken:
        title = f"{ue}: inferred {key} = {value}, which explains away {count}"
        text = f"If the real value is another, give it with --set. Without this one, at {_place(first)} "
        text += f"{first.message}."
    else:
        title = f"{ue}: {key} = {value} would explain away {count}, but may fit by chance"
        text = f"If that is the real value, give it with --set. The first is at {_place(first)}."
    return Entry(f"inferred/{slug(ue)}/{key}/{first.t}", title, "info", "inferred", text=text)


def _open_point(point: OpenPoint, result: CheckedFile) -> Entry:
    met = f"{_several(result.open_counts[point.id], 'time')}, first at {sfn_subframe(point.t)} (t={point.t})"
    title = f"The UE was left free here: {point.message}"
    return Entry(point.id, title, "open", point.kind, clauses=point.clauses, details=(("met", met),))

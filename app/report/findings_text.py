"""The results of `verify` and `diff` on a terminal: a list, some findings in full, and the summary last."""

import sys
from dataclasses import replace

from harqcheck.report.document import Document, Entry
from harqcheck.report.findings import Report
from harqcheck.report.terminal import entry_text, print_document, print_entry
from harqcheck.report.text import printable
from harqcheck.solver.results import CLASSES, Result

MOST_LINES = 190
"""What a list and the findings in full may take together. It leaves room for a narrow terminal's wrapping."""
MOST_IN_FULL = 3
HEADINGS = {
    "defect": "Defects: the text is silent, contradicts itself or does harm, although the eNB does no wrong",
    "misuse": "Misuse: the text gives no behaviour, but only an eNB that errs gets there",
    "intended": "Intended: the text decides, or leaves the choice to the UE",
}


def print_findings(report: Report, in_full: bool, more: str) -> None:
    """Print what is news. `more` is the command that prints it all."""
    summary, news = list(report.summary()), _news(report)
    if report.conformance is not None and not report.conforms:
        # A failure is not to be buried under the results that it withdraws.
        entries = [report.conformance_entry(report.conformance)]
    elif in_full:
        shown = [result for result in report.results if result.verdict != "proved"]
        entries = [*map(report.entry, shown), *_proofs(report)]
    else:
        summary.append(("everything", more))
        summary.append(("one finding", "add --only and the path of its trace, or its id"))
        lines = _list(report, news)
        sys.stdout.write("".join(f"{printable(line)}\n" for line in lines))
        room = MOST_LINES - len(lines) - sum(2 + value.count("\n") for _, value in summary)
        entries = _first_in_full(report, news, room)
    for entry in entries:
        print_entry(_headed(entry))
    print_document(Document(report.title, tuple(summary)))


def _news(report: Report) -> list[Result]:
    """The findings, without those that a baseline has, or that are as they were without the patch."""
    findings = report.having("finding")
    if report.changes is not None:
        changed = {*report.changes.opened, *report.changes.reclassified}
        return [finding for finding in findings if changed.intersection(finding.ids)]
    return findings if report.baseline is None else [each for each in findings if each.id in report.new]


def _list(report: Report, findings: list[Result]) -> list[str]:
    lines = []
    for name in CLASSES:
        own = [finding for finding in findings if finding.finding_class == name]
        places = [report.traces.get(finding.id, [finding.id])[0] for finding in own]
        if own:
            lines += [
                HEADINGS[name],
                *(f"  {each.title}  [{place}]" for each, place in zip(own, places, strict=True)),
                "",
            ]
    return lines


def _first_in_full(report: Report, findings: list[Result], room: int) -> list[Entry]:
    """The first defects that fit. A short list, as after a patch, has room for findings of any class."""
    entries: list[Entry] = []
    few = len(findings) <= MOST_IN_FULL
    longest = room if few else room // 2  # One long finding is not to crowd out all the others.
    for finding in (each for each in findings if few or each.finding_class == "defect"):
        entry = report.entry(finding)
        length = entry_text(entry).count("\n") + 2
        if length <= min(room, longest):
            entries.append(entry)
            room -= length
        if len(entries) == MOST_IN_FULL:
            break
    return entries


def _headed(entry: Entry) -> Entry:
    """A finding's class stands before its title. Its text already says whom it affects."""
    return (
        replace(entry, title=f"{entry.kind.capitalize()}. {entry.title}", modes=())
        if entry.kind in CLASSES
        else entry
    )


def _proofs(report: Report) -> list[Entry]:
    leads = {"decided": "Every input has one answer in", "equal": "No difference on the air in"}
    proofs = [(*result.id.split("/", 1), result.title) for result in report.having("proved")]
    lines = [f"- {title}" for kind, _, title in proofs if kind not in leads]
    for wanted, lead in leads.items():
        if names := [name for kind, name, _ in proofs if kind == wanted]:
            lines.append(f"- {lead}: {', '.join(names)}")
    return [Entry("", "Proved for all time", "info", text="\n".join(lines))] if lines else []

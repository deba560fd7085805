"""A document as JUnit XML, which CI servers show as test results."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from harqcheck.report.document import Document
from harqcheck.report.terminal import entry_text
from harqcheck.report.text import printable

_OUTCOMES = {"fail": "failure", "unknown": "error", "known": "skipped", "skipped": "skipped"}


def render_junit(document: Document) -> str:
    """A test case for each entry: `fail` is a failure, `unknown` an error, and most others pass.

    JUnit has no expected failure, so a `known` one is written as pytest writes it: skipped, with a type.
    """
    outcomes = [_OUTCOMES.get(entry.verdict) for entry in document.entries]
    counts = {
        "tests": str(len(outcomes)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
    }
    root = Element("testsuites", counts, name="harqcheck")
    suite = SubElement(
        root, "testsuite", counts, name=printable(document.title), skipped=str(outcomes.count("skipped"))
    )
    if document.summary:
        properties = SubElement(suite, "properties")
        for label, value in document.summary:
            SubElement(properties, "property", name=printable(label), value=printable(value))
    for entry, outcome in zip(document.entries, outcomes, strict=True):
        group = printable(f"harqcheck.{entry.kind or entry.verdict}")
        case = SubElement(suite, "testcase", classname=group, name=printable(entry.id or entry.title))
        if outcome:
            kind = "pytest.xfail" if entry.verdict == "known" else printable(entry.kind or entry.verdict)
            SubElement(case, outcome, message=printable(entry.title), type=kind).text = entry_text(entry)
        else:
            SubElement(case, "system-out").text = entry_text(entry)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, "unicode")}\n'

"""A document as one HTML file that works offline."""

import re
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator
from hashlib import sha256
from importlib.resources import files
from typing import NamedTuple

from markupsafe import Markup

from harqcheck.model.core.clause import CLAUSES
from harqcheck.report.activity import chart
from harqcheck.report.allocations import prb_charts
from harqcheck.report.document import Document, Entry
from harqcheck.report.inspector import Inspector
from harqcheck.report.layout import lay_out
from harqcheck.report.pages import render
from harqcheck.report.svg import draw

MOST_ITEMS = 20_000
"""Once this many are drawn, later entries go without their diagrams."""
MOST_OPEN = 5
_OWN_ANCHORS = ("results", "prbs", "activity", "coverage", "inspector", "data")


class Card(NamedTuple):
    """An entry on the page."""

    entry: Entry
    anchor: str
    modes: list[str]
    diagrams: list[Markup]
    open: bool


def render_html(document: Document) -> str:
    """The whole page, with its style, script and diagrams inside it."""
    inspector, entries = Inspector(), document.entries
    editions = {figure.edition for entry in entries for figure in entry.figures if figure.edition}
    style, script = _asset("report.css"), _asset("report.js")
    page = render(
        "report.html",
        document=document,
        cards=list(_cards(entries, inspector)),
        filters={
            "verdict": Counter(entry.verdict for entry in entries),
            "kind": Counter(entry.kind for entry in entries if entry.kind),
            "mode": Counter(mode for entry in entries for mode in _tags(entry)),
        },
        charts={name: chart(intervals) for name, intervals in document.activity.items() if intervals},
        prb_charts=prb_charts(document.allocations),
        clauses=CLAUSES | {clause.id: clause for edition in editions for clause in edition.clauses},
        data=inspector.data(),
        style=style,
        script=script,
        policy=f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}",
    )
    return f"{page}\n"


def _tags(entry: Entry) -> list[str]:
    """What to filter by: the modes, without the configurations that may follow a colon."""
    return list(dict.fromkeys(tag for mode in entry.modes for tag in mode.partition(": ")[0].split(", ")))


def _cards(entries: tuple[Entry, ...], inspector: Inspector) -> Iterator[Card]:
    drawn = [entry for entry in entries if entry.figures]
    opened = {id(entry) for entry in (drawn if len(drawn) <= MOST_OPEN else drawn[:1])}
    taken, uses, items = set(_OWN_ANCHORS), Counter[str](), 0
    for entry in entries:
        anchor = stem = re.sub(r"[^A-Za-z0-9/._+-]+", "-", entry.id).strip("-") or "entry"
        while anchor in taken:
            uses[stem] += 1
            anchor = f"{stem}-{uses[stem] + 1}"
        taken.add(anchor)
        diagrams = []
        for figure in entry.figures if items < MOST_ITEMS else ():
            diagram = lay_out(figure)
            items += len(diagram.items) + len(diagram.columns) // 2
            diagrams.append(draw(diagram, inspector.add(diagram, figure.edition)))
        yield Card(entry, anchor, _tags(entry), diagrams, id(entry) in opened or len(entries) == 1)


def _asset(name: str) -> Markup:
    return Markup(files("harqcheck.report").joinpath("templates", name).read_text("utf-8"))


def _digest(text: str) -> str:
    return f"'sha256-{b64encode(sha256(text.encode()).digest()).decode()}'"

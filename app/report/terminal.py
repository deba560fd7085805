"""A document on standard output. Colour only repeats what the words say, and is left out of a pipe."""

import re
import sys
import textwrap
from collections.abc import Iterable, Iterator
from itertools import zip_longest

from rich.console import Console
from rich.text import Text

from harqcheck.model.core.clause import CLAUSES
from harqcheck.report.diagram import Diagram
from harqcheck.report.document import Document, Entry
from harqcheck.report.layout import lay_out
from harqcheck.report.text import printable
from harqcheck.report.timeline import NARROWEST, as_text, in_one_band

PIPED_WIDTH = 100
WIDEST = 160
PROSE_WIDTH = 100
ENTRY_COLUMNS = 100
EXCERPT_COLUMNS = 50
"""An excerpt starts nowhere in particular, so less of it will do."""
_STYLES = {
    "proved": "green",
    "pass": "green",
    "bounded": "cyan",
    "finding": "yellow",
    "open": "yellow",
    "warning": "yellow",
    "known": "yellow",
    "skipped": "dim",
    "unknown": "magenta",
    "fail": "red",
}
_TIMELINE_STYLES = {
    re.compile(r"^(t|SFN\.sf)  .*$|(?<= )-+>?(?= |$)", re.M): "dim",
    re.compile(r"\[[^\] ]+\]"): "bold",
    re.compile(r"\bACK\b"): "green",
    re.compile(r"\bNACK\b|\bx(#\S+|PDU)x\b|(?<!\S)!\d*(?!\S)"): "red",
    re.compile(r"\bDCI\b|\bRAR\b"): "cyan",
}


def print_document(document: Document) -> None:
    """The title and summary, then each entry."""
    console = _console()
    _print(console, [Text(printable(document.title), "bold"), *_pairs(document.summary, _width(console))])
    spaced = True
    for entry in document.entries:
        lines = list(_entry(entry, _width(console)))
        _print(console, [Text()] * (spaced or len(lines) > 1) + lines)
        spaced = len(lines) > 1


def print_entry(entry: Entry) -> None:
    """One entry, as soon as it is known."""
    console = _console()
    _print(console, [*_entry(entry, _width(console)), Text()])


def print_diagram(diagram: Diagram) -> None:
    """One timeline by itself."""
    console = _console()
    _print(console, [_timeline(diagram, _width(console))])


def entry_text(entry: Entry) -> str:
    """An entry as it would be piped."""
    return "\n".join(line.plain for line in _entry(entry, PIPED_WIDTH))


def _console() -> Console:
    return Console(soft_wrap=True, highlight=False, markup=False, emoji=False)


def _width(console: Console) -> int:
    return max(NARROWEST, min(console.width, WIDEST)) if sys.stdout.isatty() else PIPED_WIDTH


def _print(console: Console, lines: Iterable[Text]) -> None:
    # Rich would exit with status 1 at a closed pipe, and 1 means that a rule was broken.
    with console.capture() as captured:
        console.print(Text("\n").join(lines))
    sys.stdout.write(captured.get())
    sys.stdout.flush()


def _wrapped(text: str, width: int) -> list[str]:
    width = max(min(width, PROSE_WIDTH), NARROWEST // 2)
    return [
        line
        for paragraph in printable(text).split("\n")
        for line in textwrap.wrap(
            paragraph,
            width,
            subsequent_indent="  " * paragraph.startswith("- "),
            break_long_words=False,
            break_on_hyphens=False,
        )
        or [""]
    ]


def _pairs(pairs: Iterable[tuple[str, str]], width: int) -> Iterator[Text]:
    shown = [(" ".join(printable(label).split()), value) for label, value in pairs]
    margin = min(max((len(label) for label, _ in shown), default=0), width // 3)
    for label, value in shown:
        # A command or a path must survive being copied.
        whole = value.startswith("harqcheck ") or label.lower() in ("trace", "replay")
        lines = printable(value).split("\n") if whole else _wrapped(value, width - margin - 4)
        for index, line in enumerate(lines):
            yield Text.assemble("  ", (("" if index else label).ljust(margin), "dim"), "  ", line)


def _cited(clause: str) -> str:
    """A clause's id with its citation; anything else as it is."""
    return f"{clause} ({CLAUSES[clause].cite})" if clause in CLAUSES else clause


def _entry(entry: Entry, width: int) -> Iterator[Text]:
    verdict = "" if entry.verdict == "info" else f"{printable(entry.verdict).upper()}  "
    settled = entry.verdict in ("proved", "pass") and not entry.figures
    for index, line in enumerate(_wrapped(entry.title, width - len(verdict)) if entry.title else ()):
        lead = " " * len(verdict) if index else verdict
        yield Text.assemble(
            (lead, f"bold {_STYLES.get(entry.verdict, '')}"), (line, "" if settled else "bold")
        )
    if entry.text:
        yield from (Text(f"  {line}".rstrip()) for line in _wrapped(entry.text, width - 2))
    facts = [
        ("id", entry.id if entry.verdict != "info" else ""),
        ("clauses", ", ".join(map(_cited, entry.clauses))),
        ("modes", ("; " if any("," in mode for mode in entry.modes) else ", ").join(entry.modes)),
    ]
    if not settled or entry.text or entry.details:
        yield from _pairs([*(fact for fact in facts if fact[1]), *entry.details], width)
    for block in _figures(entry, width - 2):
        yield Text()
        yield from (Text("  ") + line if line else line for line in block)


def _figures(entry: Entry, width: int) -> list[list[Text]]:
    """The lines of each figure. Two stand side by side if each fits half the width in one band."""
    diagrams = [
        lay_out(figure, EXCERPT_COLUMNS if "history" in figure.trace.header.unknown else ENTRY_COLUMNS)
        for figure in entry.figures
    ]
    if len(diagrams) == 1:
        # The entry has just said it, so under the diagram its first clause will do.
        said, notes = printable(f"{entry.title} {entry.text}"), diagrams[0].notes
        for index, note in enumerate(notes):
            if note.sign and len(note.text) > NARROWEST and note.text in said:
                notes[index] = note._replace(text=note.text.partition(", but ")[0])
    half = (width - 3) // 2
    if len(diagrams) == 2 and half >= NARROWEST and all(in_one_band(each, half) for each in diagrams):
        pairs = zip_longest(*(_timeline(each, half).split("\n") for each in diagrams), fillvalue=Text())
        return [[a + " " * (half - a.cell_len) + (" | " if b else " |") + b for a, b in pairs]]
    return [list(_timeline(diagram, width).split("\n")) for diagram in diagrams]


def _timeline(diagram: Diagram, width: int) -> Text:
    drawn = Text(as_text(diagram, width))
    for pattern, style in _TIMELINE_STYLES.items():
        for match in pattern.finditer(drawn.plain):
            drawn.stylize(style, *match.span())
    return drawn

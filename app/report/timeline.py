"""A figure as plain ASCII, for a terminal or a CI log."""

import textwrap
from collections.abc import Iterator
from itertools import groupby

from harqcheck.model.format.events import sfn_subframe
from harqcheck.model.lte.frames import FRAME, subframe_kind
from harqcheck.report.diagram import Band, Column, Diagram, Item, Row
from harqcheck.report.document import Figure
from harqcheck.report.labels import moment
from harqcheck.report.layout import lay_out

NARROWEST = 40
_BRACKETS = {"pusch": "[{}]", "drop": "x{}x", "expected": "({})", "run": "..{}.."}
_KEYS = {
    "pusch": "[#n] PUSCH with PDU n",
    "expected": "(#n) the model's PUSCH, not observed",
    "drop": "x#nx dropped",
    "held": "o an occasion with nothing sent",
}


def timeline(figure: Figure, width: int = 100) -> str:
    """Subframes across and a row for each process, in as many bands as the width calls for."""
    return as_text(lay_out(figure), width)


def as_text(diagram: Diagram, width: int) -> str:
    """The timeline of a figure that is already laid out."""
    width = max(width, NARROWEST)
    lines = [line for text in (diagram.caption, diagram.setup) for line in textwrap.wrap(text, width)]
    sheet = _TextSheet(diagram)
    for columns in sheet.bands(width):
        lines += ["", *sheet.draw(diagram.band(columns))]
    lines.append("")
    for note in diagram.notes:
        text = note.text if note.t is None else f"{note.sign} {moment(note.t)}: {note.text}"
        lines += textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)
    lines += _key(diagram, width)
    return "\n".join(line.rstrip() for line in lines).rstrip()


def in_one_band(diagram: Diagram, width: int) -> bool:
    """Whether the timeline fits the width without wrapping."""
    return len(list(_TextSheet(diagram).bands(width))) <= 1


def _key(diagram: Diagram, width: int) -> list[str]:
    kinds = {item.kind for item in diagram.items}
    keys = [text for kind, text in _KEYS.items() if kind in kinds]
    if not any(item.label.startswith("#") for item in diagram.items):
        keys = [key.replace("[#n] PUSCH with PDU n", "").replace("#n", "..") for key in keys]
    if any(item.detail.endswith("last") for item in diagram.items):
        keys.append("last: flushed at the limit")
    if any(column.folded for column in diagram.columns):
        keys.append("~n~ n subframes folded")
    unbroken = "   ".join(key.replace(" ", "\0") for key in keys if key)
    return [line.replace("\0", " ") for line in textwrap.wrap(unbroken, width)]


class _TextSheet:
    """Gives each column the width of its widest label. A detail may run on under idle columns."""

    def __init__(self, diagram: Diagram) -> None:
        self._diagram = diagram
        self._texts: dict[int, dict[Row, tuple[str, str]]] = {}
        for (t, row), group in groupby(diagram.items, lambda item: (item.t, item.row)):
            self._texts.setdefault(t, {})[row] = _texts(list(group))
        self._signs = {t: " ".join(signs) for t, signs in diagram.band(diagram.columns).signs.items()}
        self._headings = [
            f"cell {index} {cell.name}" if len(diagram.cells) > 1 else cell.name
            for index, cell in enumerate(diagram.cells)
        ]
        names = [
            "SFN.sf",
            *self._headings,
            *diagram.names.values(),
            *(strip.name for strip in diagram.strips),
        ]
        self._margin = 2 + max(map(len, names))

    def _clock(self, column: Column, opens: bool) -> tuple[str, str]:
        t = column.first
        if column.folded:
            return "", f"~{column.last - t + 1}~"
        if opens or t in self._texts or t in self._signs:
            return str(t), sfn_subframe(t)
        return "", f".{t % FRAME}"

    def _places(self, columns: list[Column]) -> Iterator[tuple[int, int]]:
        """Where each column starts, and how far the band reaches with it."""
        x, ends = self._margin, dict[Row, int]()
        for index, column in enumerate(columns):
            texts = self._texts.get(column.first, {})
            x = max([x, *(ends.get(row, 0) + 1 for row in texts)])
            words = [*self._clock(column, not index), self._signs.get(column.first, "")]
            width = max(map(len, [*words, *(label for label, _ in texts.values())]))
            ends |= {row: x + len(detail) for row, (_, detail) in texts.items()}
            yield x, max([x + width, *ends.values()])
            x += width + 1

    def bands(self, width: int) -> Iterator[list[Column]]:
        columns = self._diagram.columns
        while columns:
            over = (index for index, (_, reach) in enumerate(self._places(columns)) if reach > width)
            count = max(1, next(over, len(columns)))
            band, columns = columns[:count], columns[count:]
            alone = count == len(self._diagram.columns)
            if alone or columns or any(c.first in self._texts or c.first in self._signs for c in band):
                yield band

    def draw(self, band: Band) -> Iterator[str]:
        places = list(self._places(band.columns))
        xs = {column.first: x for column, (x, _) in zip(band.columns, places, strict=True)}
        single = [column.first for column in band.columns if not column.folded]
        clocks = {column.first: self._clock(column, not index) for index, column in enumerate(band.columns)}

        yield _line("t", xs, {t: clock[0] for t, clock in clocks.items()})
        yield _line("SFN.sf", xs, {t: clock[1] for t, clock in clocks.items()})
        for strip in band.strips:
            yield _line(strip.name, xs, {t: "==" for t in single if t in strip.times})
        cells = self._diagram.cells
        for index in sorted({row.cell for row in band.rows} or {0}):
            if index < len(cells) and cells[index].tdd_config is not None:
                kinds = {t: subframe_kind(cells[index].tdd_config, t) for t in single}
                yield _line(self._headings[index], xs, kinds)
            elif len(cells) > 1:
                yield self._headings[index] if index < len(cells) else f"cell {index}"
            for row in (row for row in band.rows if row.cell == index):
                yield from self._draw_row(band, row, xs, right=places[-1][1])
        if band.signs:
            yield _line("", xs, {t: self._signs[t] for t in xs if t in band.signs})

    def _draw_row(self, band: Band, row: Row, xs: dict[int, int], right: int) -> Iterator[str]:
        """A row's labels with the arrows between them, and then its details."""
        texts = {t: self._texts[t][row] for t in xs if row in self._texts.get(t, ())}
        labels = _line(self._diagram.names.get(row, ""), xs, {t: label for t, (label, _) in texts.items()})
        for source, target in band.arrows:
            if source.row == target.row == row:
                start = xs[source.t] + len(texts[source.t][0]) + 1 if source.t in xs else self._margin - 1
                stop = xs[target.t] - 1 if target.t in xs else right
                labels = _arrow(labels, start, stop, target.t in xs)
        yield labels
        if details := _line("", xs, {t: detail for t, (_, detail) in texts.items()}):
            yield details


def _line(name: str, xs: dict[int, int], words: dict[int, str]) -> str:
    """A name, and then each word at the place of its subframe."""
    text = name
    for t, word in words.items():
        text = text.ljust(xs[t]) + word if word else text
    return text


def _texts(items: list[Item]) -> tuple[str, str]:
    labels = (_BRACKETS.get(item.kind, "{}").format(item.label) for item in items)
    return "+".join(labels), " ".join(item.detail for item in items if item.detail)


def _arrow(line: str, start: int, stop: int, arrives: bool) -> str:
    """Draw over blanks only, so that an arrow passes behind whatever is in its way."""
    letters = list(line.ljust(stop))
    for x in range(start, stop):
        if not line[max(x - 1, start) : x + 2].strip(" -"):
            letters[x] = ">" if arrives and x == stop - 1 else "-"
    return "".join(letters)

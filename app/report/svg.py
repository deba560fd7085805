"""The HARQ timing diagram as SVG. It uses no CSS, markers or ids, so that office programs import it whole."""

import math
import re
import textwrap
from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

from markupsafe import Markup

from harqcheck.model.lte.frames import FRAME, SFN_WRAP, is_uplink, subframe_kind
from harqcheck.report.diagram import Band, Column, Diagram, Item, Row
from harqcheck.report.document import Figure
from harqcheck.report.labels import moment, title_of
from harqcheck.report.layout import lay_out
from harqcheck.report.pages import render

COLUMN, FOLD, MARGIN, PAD = 34, 58, 82, 12
ROW, STRIP, LINE = 52, 17, 16
BLOCK_TOP, BLOCK_HEIGHT, PILL_HEIGHT = 11, 30, 14
MOST_PER_BAND = 36
NARROWEST = 520
LETTER = 0.56
"""The mean width of a letter, as a share of the font's size."""
PDU_FILLS = ("#cfe3f7", "#fde3b8", "#d4ecd0", "#e6d7f2", "#fbd5d5", "#cdeeee", "#f3efb9", "#e4dcd3")
_DRAWN_AS_PILLS = {"grant": 0, "ack": BLOCK_HEIGHT - PILL_HEIGHT, "nack": BLOCK_HEIGHT - PILL_HEIGHT}
_SPELT_OUT = {"rv": "RV", "ndi": "NDI ", "mcs": "MCS ", "ul": "UL index ", "last": "at limit"}
_SHORTHAND = re.compile(rf"\b(?:{'|'.join(_SPELT_OUT)})(?![a-z])")
_KEY = {
    "grant": ("DCI", "grant"),
    "pusch": ("#n", "PUSCH with PDU n"),
    "ack": ("ACK", "PHICH"),
    "nack": ("NACK", "PHICH"),
    "drop": ("#n", "dropped"),
    "expected": ("#n", "the model's, not observed"),
    "held": ("o", "occasion with nothing sent"),
}


class Box(NamedTuple):
    """A rectangle with a text in it."""

    x: float
    y: float
    width: float
    height: float
    text: str = ""
    look: str = ""


class DrawnItem(NamedTuple):
    """An item in its place. `inside` is its second line, and `beside` what does not fit there."""

    box: Box
    inside: str = ""
    beside: str = ""
    fill: str = "#fff"
    faulty: bool = False
    title: str = ""
    number: int | None = None


class Arrow(NamedTuple):
    """A straight arrow. It has no head where it runs on into the next band."""

    x1: float
    y1: float
    x2: float
    y2: float
    look: str
    arrives: bool


def render_svg(figure: Figure) -> str:
    """A figure as an SVG file."""
    return f"{draw(lay_out(figure))}\n"


def draw(diagram: Diagram, numbers: Mapping[Item, int] | None = None) -> Markup:
    """The `svg` element. With `numbers`, each item can be selected, and carries its number."""
    columns = diagram.columns
    per_band = math.ceil(len(columns) / math.ceil(sum(map(_width, columns)) / COLUMN / MOST_PER_BAND))
    parts = [columns[start : start + per_band] for start in range(0, len(columns), per_band)]
    # The spare column is for the words beside an item in the last one.
    width = max(NARROWEST, MARGIN + COLUMN + max(sum(map(_width, part)) for part in parts))
    sheet = _SvgSheet(diagram, width, numbers or {})
    sheet.write(diagram.caption, "caption", 14)
    sheet.write(diagram.setup, "setup", 11)
    for part in parts:
        sheet.add_band(diagram.band(part))
    sheet.add_notes()
    sheet.add_key()
    return render("diagram.svg", sheet=sheet, diagram=diagram, interactive=numbers is not None)


def _width(column: Column) -> int:
    return FOLD if column.folded else COLUMN


def _fitted(text: str, room: float, size: float) -> str:
    most = int(room / size / LETTER)
    return text if len(text) <= most else text[: max(most - 1, 0)] + "…"


class _SvgSheet:
    """Collects the boxes, arrows and shapes from top to bottom."""

    def __init__(self, diagram: Diagram, width: int, numbers: Mapping[Item, int]) -> None:
        self.width, self.y = width, PAD - 4
        self.shades: list[Box] = []
        self.boxes: list[Box] = []
        self.arrows: list[Arrow] = []
        self.shapes: list[DrawnItem] = []
        self._diagram, self._numbers = diagram, numbers
        self._fills: dict[str, str] = {}
        self._xs: dict[int, tuple[int, int]] = {}

    def write(self, text: str, look: str, size: int, indent: int = 0) -> None:
        for line in textwrap.wrap(text, int((self.width - 2 * PAD - indent) / size / LETTER)):
            self.boxes.append(Box(PAD + indent, self.y, 0, size + 6, line, look))
            self.y += size + 5

    def add_band(self, band: Band) -> None:
        self._xs, right = {}, MARGIN
        for column in band.columns:
            self._xs[column.first] = right, _width(column)
            right += _width(column)
        self.y += 10
        self._add_signs(band)
        top = self.y
        self._add_clock(band.columns)
        single = [column.first for column in band.columns if not column.folded]
        for strip in band.strips:
            self._add_strip(strip.name, {t: strip.name if t in strip.times else "" for t in single}, "taken")
        rows_top, ys = self.y, dict[Row, int]()
        for cell in sorted({row.cell for row in band.rows} or {0}):
            ys |= self._add_cell(cell, [row for row in band.rows if row.cell == cell], single, right)
        for column in band.columns:
            x, width = self._xs[column.first]
            gap = any(strip.name == "gap" and column.first in strip.times for strip in band.strips)
            look = "fold" if column.folded else "gap" if gap else "grid"
            self.shades.append(Box(x, rows_top, width, self.y - rows_top, look=look))
            if any(sign.startswith("!") for sign in band.signs.get(column.first, ())):
                self.boxes.append(Box(x, top, width, self.y - top, look="marked"))
        self._add_items(band, ys, right)
        self.y += 8

    def _add_signs(self, band: Band) -> None:
        for t, signs in band.signs.items():
            self.boxes.append(Box(self._xs[t][0], self.y, COLUMN, LINE, " ".join(signs), "sign"))
        self.y += LINE * bool(band.signs)

    def _add_clock(self, columns: list[Column]) -> None:
        for name, line in (("SFN", 0), ("subframe", 1), ("t", 2)):
            self.boxes.append(Box(0, self.y + line * LINE, MARGIN - 8, LINE, name, "axis"))
        for frame, group in groupby(columns, lambda column: None if column.folded else column.first // FRAME):
            members = list(group)
            x, width = self._xs[members[0].first][0], sum(map(_width, members))
            if frame is None:
                count = members[-1].last - members[0].first + 1
                self.boxes.append(Box(x, self.y + LINE, width, LINE, f"{count:,} ms", "time"))
                self.boxes.append(Box(x, self.y, width, LINE, "· · ·", "time"))
                continue
            self.boxes.append(Box(x, self.y, width, LINE, str(frame % (SFN_WRAP // FRAME)), "frame"))
            for t, _ in members:
                x = self._xs[t][0]
                self.boxes.append(Box(x, self.y + LINE, COLUMN, LINE, str(t % FRAME), "subframe"))
                label = str(t) if t < 10**6 else f"…{t % 10**4:04}"
                self.boxes.append(Box(x, self.y + 2 * LINE, COLUMN, LINE, label, "time"))
        self.y += 3 * LINE

    def _add_strip(self, name: str, texts: dict[int, str], look: str = "") -> None:
        self.boxes.append(Box(0, self.y, MARGIN - 8, STRIP, name, "axis"))
        for t, text in texts.items():
            if text:
                self.boxes.append(Box(self._xs[t][0], self.y, COLUMN, STRIP, text, look or text))
        self.y += STRIP

    def _add_cell(self, index: int, rows: list[Row], single: list[int], right: int) -> dict[Row, int]:
        cells = self._diagram.cells
        name, pattern = cells[index] if index < len(cells) else ("", None)
        name = f"cell {index} {name}" if len(cells) > 1 or index else name
        if pattern is not None:
            self._add_strip(name, {t: subframe_kind(pattern, t) for t in single})
        elif len(cells) > 1:
            self.boxes.append(Box(MARGIN, self.y, right - MARGIN, STRIP, look="frame"))
            self._add_strip(name, {})
        top, ys = self.y, {}
        for row in rows:
            ys[row] = self.y
            self.boxes.append(Box(0, self.y, MARGIN - 8, ROW, self._diagram.names[row], "process"))
            self.boxes.append(Box(MARGIN, self.y, right - MARGIN, ROW, look="row"))
            self.y += ROW
        for t in single if pattern is not None else ():
            if not is_uplink(pattern, t):
                self.shades.append(Box(self._xs[t][0], top, COLUMN, self.y - top, look="downlink"))
        return ys

    def _add_items(self, band: Band, ys: dict[Row, int], right: int) -> None:
        for source, target in band.arrows:
            pill = source if source.kind in _DRAWN_AS_PILLS else target
            down = BLOCK_TOP + _DRAWN_AS_PILLS.get(pill.kind, _DRAWN_AS_PILLS["ack"]) + PILL_HEIGHT / 2
            x1 = self._xs[source.t][0] + COLUMN - 2 if source.t in self._xs else MARGIN
            x2 = self._xs[target.t][0] + 1 if target.t in self._xs else right
            look = source.kind if pill is source else "feedback"
            self.arrows.append(Arrow(x1, ys[source.row] + down, x2, ys[target.row] + down, look, x2 < right))
        following: dict[tuple[Row, bool], int] = {}
        shapes = []
        for item in reversed(band.items):
            x, width = self._xs[item.t]
            shape = self._shape(item, x, ys[item.row] + BLOCK_TOP, width)
            if shape.beside:
                side = item.row, item.kind == "grant"
                until = following.get(side, self.width - 4)
                following[side] = x
                shape = shape._replace(beside=_fitted(shape.beside, max(until - x, COLUMN + 2), 8.5))
            shapes.append(shape)
        self.shapes += reversed(shapes)

    def _shape(self, item: Item, x: int, y: int, width: int) -> DrawnItem:
        words = _SHORTHAND.sub(lambda match: _SPELT_OUT[match[0]], item.detail)
        inside, beside = "", words
        if item.kind in _DRAWN_AS_PILLS:
            box = Box(x + 1.5, y + _DRAWN_AS_PILLS[item.kind], width - 3, PILL_HEIGHT, item.label, item.kind)
        else:
            box = Box(x + 1.5, y, width - 3, BLOCK_HEIGHT, item.label, item.kind)
            if words.startswith("RV"):
                inside, _, beside = words.partition(" ")
        fill = "#fff"
        if item.kind == "pusch":
            fill = self._fills.setdefault(item.label, PDU_FILLS[len(self._fills) % len(PDU_FILLS)])
        return DrawnItem(box, inside, beside, fill, item.faulty, title_of(item), self._numbers.get(item))

    def add_notes(self) -> None:
        for note in self._diagram.notes:
            if note.t is None:
                self.write(note.text, "note", 11)
            else:
                self.boxes.append(Box(PAD - 6, self.y + 1, COLUMN, LINE, note.sign, "sign"))
                self.write(f"{moment(note.t)}: {note.text}", "note", 11, COLUMN - 4)
                self.y += 2

    def add_key(self) -> None:
        kinds = {item.kind for item in self._diagram.items}
        if not any(item.label.startswith("#") for item in self._diagram.items):
            kinds.discard("pusch")
        x: float = PAD
        self.y += 6
        for kind, (label, meaning) in _KEY.items():
            if kind in kinds:
                width = COLUMN + 20 + len(meaning) * 10 * LETTER
                if x + width > self.width:
                    x, self.y = PAD, self.y + 20
                self.shapes.append(
                    DrawnItem(Box(x, self.y, COLUMN - 3, PILL_HEIGHT, label, kind), fill=PDU_FILLS[0])
                )
                self.boxes.append(Box(x + COLUMN + 2, self.y, 0, PILL_HEIGHT, meaning, "key"))
                x += width
        self.y += PILL_HEIGHT + PAD

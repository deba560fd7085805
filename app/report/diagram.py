"""A timing diagram with no sizes in it: what the terminal and the SVG both draw."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from harqcheck.model.format.events import Event
from harqcheck.model.ue.ue import Turn

Kind = Literal["grant", "ack", "nack", "pusch", "drop", "held", "expected", "nothing", "run", "event"]
ANY_PROCESS = 99


class Row(NamedTuple):
    """A row. `level` counts the extra rows taken by things that share a subframe."""

    cell: int
    process: int = ANY_PROCESS
    tb: int = 0
    msg3: bool = False
    """The process that sends Msg3 unbundled, beside the bundled ones."""
    expected: bool = False
    level: int = 0


@dataclass(eq=False, slots=True)
class Item:
    """Something drawn in one subframe of one row. `turn` is the model's account of it, where that holds."""

    t: int
    row: Row
    kind: Kind
    label: str
    detail: str = ""
    event: Event | None = None
    turn: Turn | None = None
    sources: list["Item"] = field(default_factory=list)
    """The items from which an arrow leads here."""
    repeated_pusch: object = None
    """Shared by the repetitions of one PUSCH."""
    faulty: bool = False


class Column(NamedTuple):
    """One subframe, or a folded stretch of them."""

    first: int
    last: int

    @property
    def folded(self) -> bool:
        return self.last > self.first


class Note(NamedTuple):
    """A line under the diagram. One with a `sign` is pointed at from its subframe."""

    text: str
    t: int | None = None
    sign: str = ""


class Strip(NamedTuple):
    """Subframes that something else takes: a gap, PRACH resources, a PDSCH."""

    name: str
    times: frozenset[int]


class CellView(NamedTuple):
    """A serving cell's heading."""

    name: str
    tdd_config: int | None


@dataclass
class Diagram:
    """Items in order of time, on columns that cover the span without a hole."""

    caption: str
    setup: str
    cells: list[CellView]
    columns: list[Column]
    items: list[Item]
    names: dict[Row, str]
    strips: list[Strip]
    notes: list[Note]

    def arrows(self) -> Iterator[tuple[Item, Item]]:
        """Each arrow's two ends."""
        return ((source, item) for item in self.items for source in item.sources)

    def as_dict(self) -> dict[str, Any]:
        """As plain JSON data."""
        items = [
            {
                "t": item.t,
                "cell": item.row.cell,
                "lane": self.names[item.row],
                "kind": item.kind,
                "text": f"{item.label} {item.detail}".strip(),
            }
            for item in self.items
        ]
        notes = [{"t": note.t, "text": note.text} for note in self.notes]
        return {"from": self.columns[0].first, "to": self.columns[-1].last, "items": items, "notes": notes}

    def band(self, columns: list[Column]) -> "Band":
        """The part that falls in some of the columns."""
        first, last = columns[0].first, columns[-1].last
        items = [item for item in self.items if first <= item.t <= last]
        rows = {item.row for item in items}
        arrows = [(a, b) for a, b in self.arrows() if a.t <= last and b.t >= first]
        rows |= {b.row for a, b in arrows if a.row == b.row}
        strips = [strip for strip in self.strips if any(c.first in strip.times for c in columns)]
        signs: dict[int, list[str]] = {}
        for note in self.notes:
            if note.sign and note.t is not None and first <= note.t <= last:
                signs.setdefault(note.t, []).append(note.sign)
        arrows = [(a, b) for a, b in arrows if a.row in rows and b.row in rows]
        return Band(columns, sorted(rows), items, arrows, strips, signs)


class Band(NamedTuple):
    """As much of a diagram as fits the width. An arrow may have an end in another band."""

    columns: list[Column]
    rows: list[Row]
    items: list[Item]
    arrows: list[tuple[Item, Item]]
    strips: list[Strip]
    signs: dict[int, list[str]]

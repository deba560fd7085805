"""Lays a figure out as a diagram: the one step behind both the terminal's timeline and the SVG."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import brief
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Event, Pdsch, Pusch, UeName
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.features.bl_ce.configuration import in_bitmap
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.model.lte.features.prach import on_prach
from harqcheck.properties.enb.sharing import ue_name
from harqcheck.report import labels
from harqcheck.report.commentary import DROP_REASONS, comment_on
from harqcheck.report.diagram import ANY_PROCESS, CellView, Column, Diagram, Item, Note, Row, Strip
from harqcheck.report.document import Figure, Mark
from harqcheck.report.folding import fold
from harqcheck.report.items import Items
from harqcheck.report.placing import Placing
from harqcheck.report.text import printable

MOST_EVENTS = 10_000
MOST_COLUMNS = 400
MOST_STAND_INS = 6
_time = attrgetter("t")


def lay_out(figure: Figure, most_columns: int = MOST_COLUMNS) -> Diagram:
    """Of a figure too long to draw, the part that leads up to its first mark is taken, or else its start."""
    figure = _of_one_ue(figure)
    header, config = figure.trace.header, figure.trace.header.config
    edition = figure.edition or edition_named(config.edition, config.readings)
    whole = extent(figure)
    first, last, events = _span(figure, *(figure.span or whole))
    marks = [mark for mark in figure.marks if first <= mark.t <= last]
    sent = [event for event in events if isinstance(event, Pusch)]
    comments, points = comment_on(figure, edition, first, last, sent)
    built = Items(figure, Placing(config, rules_of(edition), events), comments)
    for event in events:
        built.add_event(event)
    built.add_silences({mark.t for mark in marks})
    built.add_limit_steps(figure.limit_steps)
    for mark in marks:
        built.add_mark(mark)
    items = [item for item in built.join() if first <= item.t <= last]
    pointed = list(_pointers(marks, points))
    columns, items = fold(items, first, last, (note.t for note in pointed if note.t is not None))
    columns = _most(columns, most_columns, min((mark.t for mark in marks), default=first))
    first, last = columns[0].first, columns[-1].last
    items = [item for item in items if first <= item.t <= last]
    notes = [note for note in pointed if note.t is not None and first <= note.t <= last]
    notes += _drop_notes(items)
    drawn = {item.label for item in items}
    stand_ins = [
        f"{name} is {brief(pdu)}" for pdu, name in built.pdu_names.stand_ins.items() if name in drawn
    ]
    if stand_ins:
        more = ", and so on" if len(stand_ins) > MOST_STAND_INS else ""
        notes.append(Note(printable(f"PDU {', '.join(stand_ins[:MOST_STAND_INS])}{more}.")))
    if first > whole[0] or last < whole[1]:
        notes.append(Note(f"This is t={first} to {last} of a trace that runs from {whole[0]} to {whole[1]}."))
    notes += _unknown_notes(header.unknown, any(item.turn for item in items))
    cells = [CellView(labels.cell_name(cell), cell.tdd_config) for cell in config.cells]
    strips = _strips(config, [column.first for column in columns if not column.folded], events)
    names = _names(config, items)
    return Diagram(
        printable(figure.caption), labels.setup(header), cells, columns, items, names, strips, notes
    )


def of_each_ue(figure: Figure) -> dict[UeName | None, Figure]:
    """A figure for each UE of a trace. Those with a mark come first."""
    parts = figure.trace.by_ue()
    if list(parts) == [None]:
        return {None: figure}
    figures = {}
    for ue in dict.fromkeys([*(mark.ue for mark in figure.marks if mark.ue in parts), *parts]):
        marks = tuple(mark for mark in figure.marks if mark.ue == ue or mark.ue not in parts)
        caption = f"{figure.caption}, {ue_name(ue)}".removeprefix(", ")
        figures[ue] = replace(figure, trace=parts[ue], caption=caption, marks=marks)
    return figures


def _of_one_ue(figure: Figure) -> Figure:
    """A diagram has one UE's processes, so of several that of the first mark is drawn."""
    figures = of_each_ue(figure)
    return next(iter(figures.values())) if len(figures) > 1 else figure


def extent(figure: Figure) -> tuple[int, int]:
    """From the first thing that happens to the end of the trace."""
    header, events = figure.trace
    times = [event.t for event in (*events[:1], *events[-1:])]
    times += [each.t for mark in figure.marks for each in (mark, mark.expected, mark.observed) if each]
    return min(times, default=header.start), max([*times, header.start if header.end is None else header.end])


def _span(figure: Figure, first: int, last: int) -> tuple[int, int, Sequence[Event]]:
    events = figure.trace.events
    start, stop = bisect_left(events, first, key=_time), bisect_right(events, last, key=_time)
    if stop - start > MOST_EVENTS:
        focus = min((mark.t for mark in figure.marks if first <= mark.t <= last), default=first)
        lead = bisect_left(events, focus, key=_time) - MOST_EVENTS // 2
        if lead > start:
            first = events[lead].t
            start = bisect_left(events, first, key=_time)
        if stop - start > MOST_EVENTS:
            stop = start + MOST_EVENTS
            last = max(first, events[stop].t - 1)
    return first, last, [event for event in events[start:stop] if event.t <= last]


def _most(columns: list[Column], most: int, focus: int) -> list[Column]:
    at = bisect_left(columns, focus, key=attrgetter("last"))
    start = max(0, min(at - most * 4 // 5, len(columns) - most))
    return columns[start : start + most]


def _pointers(marks: Sequence[Mark], points: Sequence[OpenPoint]) -> Iterator[Note]:
    for number, mark in enumerate(marks, 1):
        yield Note(printable(mark.text), mark.t, f"!{number}" if len(marks) > 1 else "!")
    met = {point.id: point for point in reversed(points)}.values()
    unmarked = [p for p in sorted(met, key=_time) if not any(p.t <= mark.t <= p.last for mark in marks)]
    for number, point in enumerate(unmarked, 1):
        yield Note(f"a UE may differ: {point.message}", point.t, f"?{number}" if len(unmarked) > 1 else "?")


def _drop_notes(items: list[Item]) -> Iterator[Note]:
    for reason in dict.fromkeys(item.detail.split()[0] for item in items if item.kind == "drop"):
        yield Note(f"Dropped ({reason}): {DROP_REASONS[reason]}.")


def _unknown_notes(unknown: Sequence[str], explained: bool) -> Iterator[Note]:
    if "history" in unknown:
        replayed = " What the model adds rests on these events alone, from the first new PDU on."
        yield Note(f"Earlier events are not shown.{replayed if explained else ''}")
    if others := [name for name in unknown if name != "history"]:
        yield Note(printable(f"Not recorded: {', '.join(others)}."))


def _strips(config: Config, times: list[int], events: Sequence[Event]) -> list[Strip]:
    gap, ce, resources, cell = config.gap, config.ce, config.prach, config.cells[0]
    assigned = [range(each.first, each.first + each.length) for each in events if isinstance(each, Pdsch)]
    taken = {"PDSCH": [t for t in times if any(t in span for span in assigned)]}
    if gap:
        taken["gap"] = [t for t in times if in_gap(gap.period, gap.offset, t)]
    if ce and ce.ul_bitmap:
        taken["invalid"] = [t for t in times if not in_bitmap(config, t)]
    if ce and resources:
        taken["PRACH"] = [t for t in times if on_prach(setups(config)[0], t, (0, cell.n_prb))]
    return [Strip(name, frozenset(found)) for name, found in taken.items() if found]


def _names(config: Config, items: list[Item]) -> dict[Row, str]:
    rows, names = {item.row for item in items}, {}
    # There are more places to start a bundle than there are processes, so those in use are counted off.
    bundled = sorted({row.process for row in rows if config.tti_bundling and not row.msg3})
    for row in rows:
        two_blocks = row.cell < len(config.cells) and config.cells[row.cell].ul_mode == 2
        number = bundled.index(row.process) if row.process in bundled else row.process
        process = "Msg3" if row.msg3 else f"P{number}{f' TB{row.tb + 1}' if two_blocks else ''}"
        names[row] = "expected" if row.expected else "other" if row.process == ANY_PROCESS else process
    return names

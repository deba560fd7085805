"""A table's rows and their subframes. What is ambiguous is refused, and what is left out is noted."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from harqcheck.logs.columns import column_name, is_blank, whole_number
from harqcheck.logs.headings import Heading
from harqcheck.logs.source import InputFile
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import EVENT_TYPES
from harqcheck.model.format.events import sfn_subframe
from harqcheck.model.lte.frames import FRAME, SFN_WRAP

SLACK = 64
"""Rows may be this many subframes out of order, as exports of batched records are."""
DOTTED_TIME = re.compile(r"(\d{1,4})(?:[.,/:] ?(\d))?")
"""SFN.subframe. A spreadsheet takes it for a number, and drops a subframe of 0."""
_ELLIPSIS = re.compile(r"[\s\[(]*(?:\.\.\.|…)[\s\]),;|.…]*|--\s*")
"""`grep -C` prints two dashes between its pieces."""


class TableRow(NamedTuple):
    """`values` has the filled cells by field. `missing` has the fields that a cut last row does not reach."""

    line: int
    values: dict[str, str]
    unterminated: bool
    missing: list[str]


def rows(source: InputFile, heading: Heading, skip: Callable[[int, str], None]) -> Iterator[TableRow]:
    """The rows that hold anything, other than rules and repeats of the heading.

    Comments and ellipses go to `skip`.
    """
    terminated = True

    def lines() -> Iterator[str]:
        nonlocal terminated
        for number, text in source.lines():
            terminated = text.endswith("\n")
            if number > heading.line and (_ELLIPSIS.fullmatch(text) or heading.is_comment(text)):
                skip(number, text)
                yield "\n"
            elif number > heading.line:
                yield text

    reader, fields = csv.reader(lines(), delimiter=heading.delimiter, skipinitialspace=True), heading.fields
    line, shortest = heading.line + 1, len(fields)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if reader.line_num + heading.line > line:
                _refuse_swallowed_rows(row, heading, line)
            if any(cells[len(fields) :]):
                advice = "quote a value that holds the delimiter"
                raise InputError(f"the row has more values than columns; {advice}", line=line)
            if any(cell.strip("-=+: ") for cell in cells) and cells[: len(fields)] != heading.texts:
                # Some programs leave out the empty cells at the end of a row.
                is_cut = not terminated and (source.truncated or len(cells) < shortest)
                whole = len(cells) - (is_cut and not _is_complete(fields[len(cells) - 1 :], cells[-1]))
                values = {
                    name: cell
                    for name, cell in zip(fields[:whole], cells, strict=False)
                    if name and not is_blank(name, cell)
                }
                yield TableRow(
                    line, values, not terminated, list(filter(None, fields[whole:])) if is_cut else []
                )
                shortest = min(shortest, len(cells))
            line = heading.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"not valid CSV ({error}); is a quotation mark not closed?", line=line) from None


def _is_complete(fields: list[str], text: str) -> bool:
    """Whether the last cell of a cut row cannot have been longer."""
    name = fields[0] if fields else ""
    if name == "event":
        return column_name(text) in ("dci", "phich", "pusch")
    return name in ("rv", "ndi", "subframe", "ack", "crc", "csi") and text.lower() not in ("", "0x", "n")


def _refuse_swallowed_rows(row: list[str], heading: Heading, line: int) -> None:
    """A quoted comment may have several lines, but none that looks like a row."""
    for cell in row:
        for text in cell.split("\n")[1:]:
            parts = text.split(heading.delimiter)
            has_event = any(column_name(part.strip(' "')) in EVENT_TYPES for part in parts)
            if len(parts) >= len(heading.fields) or (has_event and len(parts) > 1):
                raise InputError(
                    "a quotation mark is not closed on this line, so it would swallow the rows that follow; "
                    "close it or remove it",
                    line=line,
                )


class RowClock:
    """The subframe of each row, which never wraps."""

    def __init__(self, dotted: bool) -> None:
        self.dotted = dotted
        """The column `tti` is written as SFN.subframe."""
        self.latest: int | None = None
        self.long_silences: list[int] = []
        """The lines that seem to go back in time, and were taken to follow a wrap."""
        self._previous = 0
        self._jump: tuple[int, int] | None = None
        """Where the latest jump in time began, and its length."""
        self._events: set[str] = set()

    def gone_back_to(self, values: dict[str, str]) -> int | None:
        """A row's subframe, if it may lie further back than rows can be out of order."""
        if self.latest is None:
            return None
        if "t" in values:
            back = self.latest - _whole_time(values["t"])
        elif (back := (self.latest - _tti(values, self.dotted)) % SFN_WRAP) >= SFN_WRAP // 2:
            return None
        return self.latest - back if SLACK < back <= self.latest else None

    def time(self, line: int, values: dict[str, str], event: str) -> int:
        """Take the next row."""
        if "t" in values:
            t = _whole_time(values["t"])
            if self.latest is not None and t < self.latest - SLACK:
                advice = "sort the rows, or if t wraps give sfn and subframe instead"
                raise InputError(f"t={t} follows t={self.latest}; {advice}")
        else:
            t = self._unwrapped(line, _tti(values, self.dotted), event)
        self._previous, self.latest = t, max(t, self.latest or 0)
        self._events.add(event)
        return t

    def _unwrapped(self, line: int, tti: int, event: str) -> int:
        if self.latest is None:
            return tti
        step = (tti - self.latest + SLACK) % SFN_WRAP - SLACK
        if step <= SLACK and self.latest + step >= 0:
            return self.latest + step
        if step < 0 or self._is_out_of_place(tti, step, event):
            raise InputError(
                f"the rows are out of order: {sfn_subframe(tti)} follows {sfn_subframe(self._previous)}; "
                "sort them by time, or give a column t that does not wrap"
            )
        if step > SFN_WRAP // 2:
            self.long_silences.append(line)
        self._jump = self.latest, step
        return self.latest + step

    def _is_out_of_place(self, tti: int, step: int, event: str) -> bool:
        """A silence leads anywhere, but misplaced rows lead back to where the table was."""
        if self._jump is not None:
            origin, length = self._jump
            if (tti - origin + SLACK) % SFN_WRAP <= 2 * SLACK and max(step, length) > SFN_WRAP // 2:
                return True
        starts_next_channel = event in ("dci", "phich", "pusch") and event not in self._events
        descends = self._previous != self.latest and step > SFN_WRAP - 4 * SLACK
        return step > SFN_WRAP // 2 and (starts_next_channel or descends)


def _whole_time(text: str) -> int:
    if (parts := DOTTED_TIME.fullmatch(text)) and int(parts[2] or 0):
        advice = "t counts whole subframes; if this is SFN.subframe, read it with --column tti=HEADING"
        raise InputError(f"t cannot be {brief(text)}; {advice}")
    return whole_number("t", text)


def _tti(values: dict[str, str], dotted: bool) -> int:
    if dotted and "tti" in values:
        parts = DOTTED_TIME.fullmatch(values["tti"])
        if parts is None:
            raise InputError(f"the time cannot be {brief(values['tti'])}; other rows have SFN.subframe")
        values = {"sfn": parts[1], "subframe": parts[2] or "0"}
    if "sfn" in values and "subframe" in values:
        sfn, subframe = whole_number("sfn", values["sfn"]), whole_number("subframe", values["subframe"])
        if sfn * FRAME >= SFN_WRAP or subframe >= FRAME:
            raise InputError(
                f"sfn runs from 0 to 1023 and subframe from 0 to 9, so {sfn}.{subframe} is no time"
            )
        return FRAME * sfn + subframe
    if "tti" not in values:
        raise InputError("the row has no time; it needs t, or sfn and subframe")
    return whole_number("tti", values["tti"]) % SFN_WRAP

"""CSV with our event fields as columns: the way in for QXDM, Amarisoft and test-equipment exports."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec

from harqcheck.logs.columns import column_name, event_fields, whole_number
from harqcheck.logs.recording import Log, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.model.core.errors import InputError, brief, unknown_name
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import EVENT_TYPES, AnyEvent, event_from
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.bl_ce.configuration import Ce
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.properties.monitor.ledger import Item

LONGEST_TITLE = 50
SLACK = 64
"""Rows may be this many subframes out of order, as exports of batched records are."""
ADVICE = "Export a row for each uplink DCI, PHICH and PUSCH, with dci, phich or pusch in the column `event`"
_COLUMNS = {name for kind in EVENT_TYPES.values() for name in kind.__struct_fields__}
_COLUMNS |= {"event", "sfn", "subframe", "prb_first", "prb_count"}
_NUMBERED_RNTI = re.compile(r"0x[0-9a-f]{1,4}|[0-9]{1,5}")
_decode = msgspec.msgpack.Decoder(AnyEvent).decode


@dataclass
class _Ue:
    """What one UE's rows show."""

    stream: int
    start: int
    events: set[str] = field(default_factory=set)
    cells: dict[int, set[str]] = field(default_factory=dict)
    """For each cell, the DCI formats and other hints that were seen."""
    enb: bool = False


def _heading(source: InputFile) -> tuple[int, str, list[str]] | None:
    """The line, the delimiter and the names of the row that heads the columns."""
    lines = ((n, line) for n, line in enumerate(source.head_text.split("\n"), 1) if line.strip(" \t,;|"))
    for _, (number, line) in zip(range(LONGEST_TITLE), lines, strict=False):
        for delimiter in ",;\t|" if len(line) < 10_000 and not line.lstrip().startswith("{") else "":
            try:
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                continue
            names = [column_name(name) for name in row]
            if len(_COLUMNS.intersection(names)) >= 2 and not {"event", "t", "sfn"}.isdisjoint(names):
                return number, delimiter, names
    return None


def recognises(source: InputFile) -> bool:
    """A row near the top names some of our fields."""
    return _heading(source) is not None


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A recording for each numbered RNTI, or else one for the table."""
    heading = _heading(source)
    assert heading is not None
    table = _Table(spool, *heading)
    for line, row in table.rows(source):
        try:
            table.take(line, row)
        except InputError as error:
            raise error.at(None, line) from None
    if len(table.ues) > 1 and "UE" in table.ues:
        raise InputError("some rows have a numbered RNTI and some have none, so the UEs cannot be told apart")
    log = Log("CSV", [_recording(name, ue, table.end, spool) for name, ue in table.ues.items()], ADVICE)
    log.pusch, log.notes = table.pusch, table.notes
    if table.ignored:
        log.notes.append(f"Not used: {', '.join(sorted(table.ignored)[:20])}.")
    if any(ue.enb for ue in table.ues.values()):
        log.shown["viewpoint"] = "enb, since there is a crc column"
    return log


class _Table:
    def __init__(self, spool: Spool, line: int, delimiter: str, names: list[str]) -> None:
        self._spool, self._line, self._delimiter, self._names = spool, line, delimiter, names
        self.ues: dict[str, _Ue] = {}
        self.ignored = {f"the column {brief(name)}" for name in names if name and name not in _COLUMNS}
        self.notes: list[str] = []
        self.pusch = 0
        self.end: int | None = None
        self._latest: int | None = None
        self._settled = False
        """The last row is the one PUSCH that its subframe can have."""
        for name in _COLUMNS:
            if names.count(name) > 1:
                raise InputError(f"there are two columns named {name}", line=line)
        if "event" not in names or not ("t" in names or {"sfn", "subframe"} <= set(names)):
            raise InputError(
                "a table needs the column event, and either t or both sfn and subframe", line=line
            )

    def rows(self, source: InputFile) -> Iterator[tuple[int, dict[str, str]]]:
        """The rows that hold anything, each as its filled columns."""
        terminated = True

        def lines() -> Iterator[str]:
            nonlocal terminated
            for number, line in source.lines():
                terminated = line.endswith("\n")
                if number > self._line:
                    yield line

        reader, names = csv.reader(lines(), delimiter=self._delimiter, skipinitialspace=True), self._names
        line = self._line + 1
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                filled = {
                    name: cell for name, cell in zip(names, cells, strict=False) if cell and name in _COLUMNS
                }
                if any(cells[len(names) :]):
                    raise InputError(
                        "the row has more values than columns; quote a value that holds the delimiter",
                        line=line,
                    )
                if any(cells) and not terminated and (source.truncated or self._is_cut(cells, filled)):
                    self.notes.append(f"Line {line} is cut short, and was left out.")
                    self.end = None if self._latest is None else self._latest - (not self._settled)
                elif any(cells) and column_name(filled.get("event", "")) != "event":
                    yield line, filled
                line = self._line + reader.line_num + 1
        except csv.Error as error:
            raise InputError(f"not valid CSV ({error})", line=line) from None

    def _is_cut(self, cells: list[str], filled: dict[str, str]) -> bool:
        if len(cells) < len(self._names):
            return True
        try:
            self._event(filled, 0)
        except InputError:
            return len(cells) == len(self._names) and bool(cells[-1])
        return False

    def _time(self, row: dict[str, str]) -> int:
        latest = self._latest
        if "t" in row:
            t = whole_number("t", row["t"])
            if latest is not None and t < latest - SLACK:
                raise InputError(
                    f"t={t} follows t={latest}; sort the rows, or if t wraps give sfn and subframe instead"
                )
            return t
        if "sfn" not in row or "subframe" not in row:
            raise InputError("the row has no time; it needs t, or sfn and subframe")
        sfn, subframe = whole_number("sfn", row["sfn"]), whole_number("subframe", row["subframe"])
        if sfn > 1023 or subframe > 9:
            raise InputError(
                f"sfn runs from 0 to 1023 and subframe from 0 to 9, so {sfn}.{subframe} is no time"
            )
        if latest is None:
            return 10 * sfn + subframe
        t = latest + (10 * sfn + subframe - latest + SLACK) % SFN_WRAP - SLACK
        return t if t >= 0 else t + SFN_WRAP

    def _event(self, row: dict[str, str], t: int) -> ev.Event:
        name = column_name(row.get("event", ""))
        if name not in EVENT_TYPES:
            raise InputError(unknown_name("event", row.get("event", ""), EVENT_TYPES))
        own = EVENT_TYPES[name].__struct_fields__
        texts = {key: text for key, text in row.items() if key not in ("t", "sfn", "subframe", "event")}
        if _NUMBERED_RNTI.fullmatch(texts.get("rnti", "").lower()):
            del texts["rnti"]
        fields = event_fields(texts)
        self.ignored.update(f"{key} in {name} rows" for key in fields if key not in own)
        if name == "dci" and fields.get("format", "0") in ("0", "4"):
            fields.pop("rv", None)
        return event_from(
            {"t": t, "event": name} | {key: value for key, value in fields.items() if key in own}
        )

    def take(self, line: int, row: dict[str, str]) -> None:
        """Keep a row's event."""
        t = self._time(row)
        event = self._event(row, t)
        self._latest = max(t, self._latest or 0)
        rnti = row.get("rnti", "").lower()
        name = f"RNTI {int(rnti, 16 if 'x' in rnti else 10):#x}" if _NUMBERED_RNTI.fullmatch(rnti) else "UE"
        ue = self.ues.setdefault(name, _Ue(len(self.ues), t))
        ue.start, ue.enb = min(ue.start, t), ue.enb or "crc" in row
        ue.events.add(ev.name_of(event))
        ue.cells.setdefault(event.cell, set()).update(_hints(event))
        self.pusch += isinstance(event, ev.Pusch)
        self._spool.add(ue.stream, t, (line, msgspec.msgpack.encode(event)))
        self.end = self._latest
        alone = len(self.ues) == len(ue.cells) == 1 and "4" not in ue.cells[event.cell]
        self._settled = alone and isinstance(event, ev.Pusch)


def _hints(event: ev.Event) -> Iterator[str]:
    yield ev.name_of(event)
    if isinstance(event, ev.Dci):
        yield from (event.format, event.rnti)
        if event.ul_index != "10":
            yield "ul_index"
    if isinstance(event, ev.Pusch | ev.Phich) and event.tb:
        yield "4"
    if isinstance(event, ev.Pusch):
        yield "csi" if event.csi else ""


def _cell(index: int, hints: set[str]) -> Cell:
    mode: Any = 1 if hints.isdisjoint(("4", "4A", "4B")) else 2
    if index and not hints.isdisjoint(("0A", "0B", "4A", "4B", "trigger_b", "channel_busy")):
        return Cell("laa", ul_mode=mode)
    if not hints.isdisjoint(("ul_index", "eimta")):
        return Cell("tdd", 0, ul_mode=mode, eimta_period=10 if "eimta" in hints else None)
    return Cell(ul_mode=mode)


def _recording(name: str, ue: _Ue, end: int | None, spool: Spool) -> Recording:
    cells = tuple(_cell(index, ue.cells.get(index, set())) for index in range(max(ue.cells) + 1))
    hints = ue.cells.get(0, set())
    ce = Ce("B") if "6-0B" in hints else Ce("A") if hints & {"6-0A", "pdsch"} else None
    config = Config(cells=cells, ce=ce, sps=Sps(20) if "sps" in hints else None)
    unknown = ["history", "n_prb", *(name for name in ("dci", "phich") if name not in ue.events)]
    unknown += [] if ce else ["max_harq_tx", "max_msg3_tx"]
    unknown += [] if any("csi" in hints for hints in ue.cells.values()) else ["csi"]
    unknown += [] if "pusch" in ue.events else ["pusch"]
    unknown += ["sps"] * (config.sps is not None) + ["ce"] * (ce is not None)
    unknown += ["eimta_period"] * any(cell.eimta_period for cell in cells)
    unlikely = ("duplex", *unstated_keys("sps"))
    end = max(ue.start, ue.start if end is None else end)
    header = Header(
        config=config, start=ue.start, end=end, unknown=tuple(unknown), viewpoint="enb" if ue.enb else "ue"
    )
    return Recording(name, header, partial(_events, spool, ue.stream, end), unlikely)


def _events(spool: Spool, stream: int, end: int) -> Iterator[Item]:
    return ((line, _decode(packed)) for _, (line, packed) in spool.read(stream, last=end))

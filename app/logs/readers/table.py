"""Tables with a row for each event: the way in for QXDM, Amarisoft and test-equipment exports."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import msgspec

from harqcheck.logs.columns import column_name, dci_format, event_fields
from harqcheck.logs.headings import TIMES, Heading, check_heading, find_heading, lists_only_pusch, sampled
from harqcheck.logs.recording import Hole, Log, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.logs.table_losses import CutRows, lacks_its_acks, lost_phich
from harqcheck.logs.table_rows import DOTTED_TIME, RowClock, TableRow, rows
from harqcheck.model.core.errors import InputError, brief, unknown_name
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import EVENT_TYPES, AnyEvent, event_from
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.bl_ce.configuration import Ce
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.properties.monitor.ledger import Item

ADVICE = "Export a row for each uplink DCI, PHICH and PUSCH, with dci, phich or pusch in the column `event`"
_EVENTS = dict.fromkeys(("pdcch", "dci0", "dci_0", "ul_grant", "grant", "ul_dci"), "dci")
_EVENTS |= {"ul_sch": "pusch", "ulsch": "pusch"}
_OTHER_CHANNELS = {
    *("pucch", "prach", "rach", "srs", "sr", "cqi", "csi", "uci", "bsr", "phr"),
    *("pdsch", "dl_sch", "dlsch", "dl_grant", "dl_dci", "pbch", "pcfich", "pmch", "pch", "bch", "paging"),
    *("pss", "sss", "mib", "sib", "sib1", "sib2", "rlc", "pdcp", "rrc", "nas"),
}
_DOWNLINK_FORMATS = re.compile(r"1[BCD]?|2[ABCD]?|6-2")
_SPREAD_FIELDS = {"prb_first": "prb", "prb_count": "prb", "tbs_bits": "tbs"}
_OPTIONAL = {"pdu", "rv", "prb", "prb_first", "prb_count", "tbs", "tbs_bits", "crc", "tx_nb"}
"""A PUSCH means the same without these."""
_NUMBERED_RNTI = re.compile(r"0x[0-9a-f]{1,4}|[0-9]{1,5}|[0-9a-f]{2,4}")
_REMEMBERED = 65_536
_decode = msgspec.msgpack.Decoder(AnyEvent).decode


@dataclass
class _Ue:
    """What one UE's rows show."""

    stream: int
    start: int
    events: Counter[str] = field(default_factory=Counter)
    cells: dict[int, set[str]] = field(default_factory=dict)
    """For each cell, the DCI formats and other hints that were seen."""
    enb: bool = False


def recognises(source: InputFile, columns: Sequence[str] = ()) -> bool:
    """A row near the top names some of our fields."""
    return find_heading(source.head_text, columns) is not None


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A recording for each numbered RNTI, or else one for the table."""
    heading = find_heading(source.head_text, settings.columns) or find_heading(source.head_text)
    assert heading is not None
    if {"t", "tti", "subframe"}.isdisjoint(heading.fields) and _is_dotted(source, heading, "sfn"):
        heading.fields[heading.fields.index("sfn")] = "tti"
    check_heading(heading, settings.columns)
    rntis = (text.lower() for text in sampled(source.head_text, heading, "rnti"))
    base = 16 if any(map(_is_bare_hexadecimal, rntis)) else 10
    table = _Table(spool, heading, RowClock(_is_dotted(source, heading, "tti")), base)
    for row in rows(source, heading, table.skip):
        try:
            table.take(row)
        except InputError as error:
            raise error.at(None, row.line) from None
    if len(table.ues) > 1 and "UE" in table.ues:
        raise InputError("some rows have a numbered RNTI and some have none, so the UEs cannot be told apart")
    end, holes = table.end(source.truncated), sorted(table.cuts.holes)
    log = Log("CSV", [_recording(name, ue, end, spool, holes) for name, ue in table.ues.items()], ADVICE)
    log.pusch, log.notes, log.may_lose_lines = table.pusch, list(table.notes()), True
    if any(ue.enb for ue in table.ues.values()):
        log.shown["viewpoint"] = "enb, since the crc column has values"
    return log


def _is_dotted(source: InputFile, heading: Heading, name: str) -> bool:
    """Whether a column is SFN.subframe. A decimal zero alone may be a spreadsheet's."""
    times = map(DOTTED_TIME.fullmatch, sampled(source.head_text, heading, name))
    return any(int(parts[2] or 0) or "/" in parts[0] or ":" in parts[0] for parts in times if parts)


def _is_bare_hexadecimal(rnti: str) -> bool:
    return bool(_NUMBERED_RNTI.fullmatch(rnti)) and not (rnti.isdigit() or "x" in rnti)


class _Table:
    def __init__(self, spool: Spool, heading: Heading, clock: RowClock, rnti_base: int) -> None:
        self._spool, self._clock, self._rnti_base = spool, clock, rnti_base
        self._only_pusch = lists_only_pusch(heading)
        self._index_is_rv = "rv" not in heading.fields and "repetitions" not in heading.fields
        """Other tools call the RV its index. Ours is a field of BL/CE's grants, which have repetitions."""
        self.ues: dict[str, _Ue] = {}
        self.pusch, self.cuts = 0, CutRows()
        self._unused = {
            f"the column {brief(text)}"
            for text, name in zip(heading.texts, heading.fields, strict=True)
            if text and not name
        }
        self._other_channels = Counter[str]()
        self._recent: dict[bytes, None] = {}
        self._doubled = self._comments = self._first_comment = 0
        self._cut_note: str | None = None
        self._settled = False
        """The last row is the one PUSCH that its subframe can have."""

    def end(self, truncated: bool) -> int | None:
        """The last subframe that the table has all the rows of."""
        latest = self._clock.latest
        is_cut = truncated or self._cut_note is not None
        return None if latest is None else latest - (is_cut and not self._settled)

    def notes(self) -> Iterator[str]:
        """All that was left out or assumed."""
        if self._cut_note is not None:
            yield self._cut_note
        if self._only_pusch:
            yield "There is no event column, so each row was taken for a PUSCH."
        if self._unused:
            yield f"Not used: {', '.join(sorted(self._unused)[:20])}."
        if self._other_channels:
            counts = ", ".join(f"{count:,} {name}" for name, count in sorted(self._other_channels.items()))
            yield f"Rows of other channels, not used: {counts}."
        if any(lacks_its_acks(ue.events) for ue in self.ues.values()):
            yield "The table seems to have been filtered: it has no ACK, and many PUSCH with no PHICH."
        if self._comments:
            yield f"Comment lines, not read: {self._comments:,}, the first at line {self._first_comment}."
        if self._doubled:
            yield f"Rows that repeat another, and were read once: {self._doubled:,}."
        if lines := self._clock.long_silences:
            yield (
                f"Rows that go back in time: {len(lines):,}, the first at line {lines[0]}. Each was taken to "
                "follow a silence of over 5 s, in which the SFN wrapped."
            )

    def skip(self, line: int, text: str) -> None:
        """Take an ellipsis or a comment, which may be a row that was commented out."""
        if "#" in text:
            self._comments, self._first_comment = self._comments + 1, self._first_comment or line
        else:
            self.cuts.mark(line)

    def take(self, row: TableRow) -> None:
        """Keep a row's event. A last row with no newline is judged as far as it is certain to be whole."""
        left_out = f"Line {row.line} is cut short, and was left out."
        if row.missing:
            own = {*ev.Pusch.__struct_fields__, *TIMES, "hopping"} - _OPTIONAL
            if self._kind(row.values) != "pusch" or not own.isdisjoint(row.missing):
                self._cut_note = left_out
                return
            self._cut_note = (
                f"Line {row.line} may be cut short, and was read without {', '.join(row.missing)}."
            )
            if "prb_count" in row.missing:
                row.values.pop("prb_first", None)
        try:
            self._take(row)
        except InputError as error:
            if not row.missing:
                raise
            self._cut_note = f"{left_out[:-1]}: {error.cause}."

    def _kind(self, values: dict[str, str]) -> str:
        name = "pusch" if self._only_pusch else column_name(values.get("event", ""))
        return _EVENTS.get(name, name)

    def _take(self, row: TableRow) -> None:
        values, kind = row.values, self._kind(row.values)
        if kind == "event":
            return
        if channel := _other_channel(kind, values):
            self._other_channels[channel] += 1
            return
        if kind not in EVENT_TYPES:
            raise InputError(unknown_name("event", values.get("event", ""), EVENT_TYPES))
        fields = self._fields(kind, values)
        rnti = values.get("rnti", "").lower()
        base = self._rnti_base if rnti.isdigit() else 16
        name = f"RNTI {int(rnti, base):#x}" if _NUMBERED_RNTI.fullmatch(rnti) else "UE"
        # Parts that overlap go back in time, to rows that have been read.
        earlier = self._clock.gone_back_to(values)
        if (
            earlier is not None
            and _key(name, event_from({"t": earlier, "event": kind} | fields)) in self._recent
        ):
            self._doubled += 1
            return
        event = event_from({"t": self._clock.time(row.line, values, kind), "event": kind} | fields)
        if not self._is_doubled(name, event):
            self._keep(name, row.line, event)

    def _fields(self, kind: str, values: dict[str, str]) -> dict[str, Any]:
        texts = {key: text for key, text in values.items() if key not in (*TIMES, "event")}
        if _NUMBERED_RNTI.fullmatch(texts.get("rnti", "").lower()):
            del texts["rnti"]
        hops = texts.pop("hopping", "0").lower() not in ("0", "disabled", "false", "no", "off")
        if kind == "pusch" and self._index_is_rv and "rv_index" in texts:
            texts["rv"] = texts.pop("rv_index")
        own = set(EVENT_TYPES[kind].__struct_fields__)
        unused = [key for key in texts if _SPREAD_FIELDS.get(key, key) not in own]
        self._unused.update(f"{key} in {kind} rows" for key in unused)
        fields = event_fields({key: text for key, text in texts.items() if key not in unused})
        if kind == "dci" and fields.get("format", "0") in ("0", "4"):
            fields.pop("rv", None)
        if hops:
            fields.pop("prb", None)
            self._unused.add("the PRBs of rows that hop")
        return fields

    def _is_doubled(self, name: str, event: ev.Event) -> bool:
        if (key := _key(name, event)) in self._recent:
            self._doubled += 1
            return True
        if len(self._recent) >= _REMEMBERED:
            self._recent = dict.fromkeys(list(self._recent)[_REMEMBERED // 2 :])
        self._recent[key] = None
        return False

    def _keep(self, name: str, line: int, event: ev.Event) -> None:
        ue = self.ues.setdefault(name, _Ue(len(self.ues), event.t))
        ue.start = min(ue.start, event.t)
        ue.enb = ue.enb or (isinstance(event, ev.Pusch) and event.crc is not None)
        ue.events[ev.name_of(event)] += 1
        ue.events["ack"] += isinstance(event, ev.Phich) and event.ack
        self.cuts.take(line, event)
        ue.cells.setdefault(event.cell, set()).update(_hints(event))
        self.pusch += isinstance(event, ev.Pusch)
        self._spool.add(ue.stream, event.t, (line, msgspec.msgpack.encode(event)))
        alone = len(self.ues) == len(ue.cells) == 1 and "4" not in ue.cells[event.cell]
        self._settled = alone and isinstance(event, ev.Pusch)


def _key(name: str, event: ev.Event) -> bytes:
    return msgspec.msgpack.encode((name, event))


def _other_channel(kind: str, values: dict[str, str]) -> str | None:
    """What a row is about, if not uplink HARQ. A PDSCH matters only to a BL/CE UE, by its length."""
    channel = kind if kind in _OTHER_CHANNELS else kind.partition("_")[0]
    if channel in _OTHER_CHANNELS and not (kind == "pdsch" and "length" in values):
        return channel.upper()
    name = dci_format(values.get("format", "0")) if kind == "dci" else "0"
    # Format 1A may also be a PDCCH order, which assigns nothing.
    assigns = name == "1A" and not values.keys().isdisjoint(("ndi", "mcs"))
    return "downlink DCI" if assigns or _DOWNLINK_FORMATS.fullmatch(name) else None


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


def _recording(name: str, ue: _Ue, end: int | None, spool: Spool, holes: list[Hole]) -> Recording:
    cells = tuple(_cell(index, ue.cells.get(index, set())) for index in range(max(ue.cells) + 1))
    hints = ue.cells.get(0, set())
    ce = Ce("B") if "6-0B" in hints else Ce("A") if hints & {"6-0A", "pdsch"} else None
    config = Config(cells=cells, ce=ce, sps=Sps(20) if "sps" in hints else None)
    unknown = ["history", "n_prb", *(name for name in ("dci", "phich") if name not in ue.events)]
    unknown += ["phich"] * lacks_its_acks(ue.events)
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
    events = partial(_events, spool, ue.stream, end)
    return Recording(name, header, events, unlikely, holes, hole_for=partial(lost_phich, ue.events))


def _events(spool: Spool, stream: int, end: int) -> Iterator[Item]:
    return ((line, _decode(packed)) for _, (line, packed) in spool.read(stream, last=end))

"""The few words that stand for a configuration or an event."""

import json
import re

from msgspec import UNSET

from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import event_dict
from harqcheck.model.format.config import Cell
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.report.diagram import Item
from harqcheck.report.text import printable

_SHORT_NAME = re.compile(r"[0-9]{1,5}|'[A-Za-z][A-Za-z0-9_]{0,3}'")


def moment(t: int) -> str:
    """A subframe, both ways."""
    return f"t={t} ({ev.sfn_subframe(t)})"


def cell_name(cell: Cell) -> str:
    """Its frame structure."""
    return f"TDD {cell.tdd_config}" if cell.duplex == "tdd" else cell.duplex.upper()


def setup(header: Header) -> str:
    """What a reader must know of the configuration."""
    config, unknown = header.config, header.unknown
    ce, gap, sps = config.ce, config.gap, config.sps
    cells = [
        cell_name(cell)
        + (" UL mode 2" if cell.ul_mode == 2 else "")
        + (" eIMTA" if cell.eimta_period else "")
        + (f" (scheduled by cell {cell.scheduled_by})" if cell.scheduled_by not in (None, index) else "")
        for index, cell in enumerate(config.cells)
    ]
    parts = [
        config.edition,
        " + ".join(cells),
        ce and f"CE mode {ce.mode}",
        ce and ce.half_duplex and f"half duplex {ce.half_duplex}",
        not ce and "max_harq_tx" not in unknown and f"maxHARQ-Tx {config.max_harq_tx}",
        config.tti_bundling and "TTI bundling",
        config.e_harq_pattern and "e-HARQ pattern",
        gap and f"gaps every {gap.period} from {gap.offset}",
        sps and f"SPS every {sps.interval}",
        config.prach and f"PRACH index {config.prach.index}",
        *dict.fromkeys(flag.key for flag in FLAGS if getattr(config, flag.key)),
        *(f"reading {reading}" for reading in config.readings),
        header.viewpoint == "enb" and "as the eNB saw it",
    ]
    return ", ".join(part for part in parts if part)


class PduNames:
    """A short name for each PDU. One whose own is long or odd gets a stand-in."""

    def __init__(self) -> None:
        self.stand_ins: dict[ev.Pdu, str] = {}

    def __call__(self, pusch: ev.Pusch) -> str:
        if pusch.pdu is UNSET:
            return "PUSCH"
        if pusch.pdu is None:
            return "CSI" if pusch.csi else "no TB"
        if _SHORT_NAME.fullmatch(repr(pusch.pdu)):
            return f"#{pusch.pdu}"
        return self.stand_ins.setdefault(pusch.pdu, f"#~{len(self.stand_ins) + 1}")


def pusch_detail(pusch: ev.Pusch, other: ev.Pusch | None = None) -> str:
    """The RV, and whatever else tells it from `other`."""
    parts = [] if pusch.rv is None else [f"rv{pusch.rv}"]
    if pusch.csi and pusch.pdu is not None:
        parts.append("+CSI")
    if pusch.layers is not None:
        parts.append(f"layers={pusch.layers}")
    if pusch.crc is False:
        parts.append("CRC-fail")
    for name in ("prb", "tbs", "harq_id", "tx_nb", "precoder", "rnti") if other else ():
        own, theirs = getattr(pusch, name), getattr(other, name)
        if own is not None and theirs is not None and own != theirs:
            parts.append(f"{name}={_value(name, own)}")
    return " ".join(parts)


def _value(name: str, value: object) -> str:
    if name == "prb" and isinstance(value, tuple | list):
        first, count = value
        return str(first) if count == 1 else f"{first}-{first + count - 1}"
    return printable(value if isinstance(value, str) else json.dumps(value))


def _of_block(value: object, tb: int, paired: bool) -> str:
    if not isinstance(value, tuple):
        return "-" if value is None else str(value)
    if paired and not any(isinstance(entry, tuple) for entry in value) and len(value) == 2:
        return _of_block(value[tb], tb, False)
    return ",".join(_of_block(entry, tb, paired) for entry in value)


def grant_words(grant: ev.Dci | ev.Rar, tb: int, cell: Cell, also: tuple[str, ...] = ()) -> tuple[str, str]:
    """A grant's label, and the fields that decide what one block does with it."""
    repeated = (grant.repetitions or 1) > 1 and f"x{grant.repetitions}"
    prb = "prb" in also and grant.prb is not None and f"prb={_value('prb', grant.prb)}"
    if isinstance(grant, ev.Rar):
        sized = "mcs" in also and grant.mcs is not None and f"mcs{grant.mcs}"
        return "RAR", " ".join(
            part for part in (sized, prb, grant.ul_delay == 1 and "delayed", repeated) if part
        )
    paired = grant.format in ev.TWO_BLOCK_FORMATS
    if tb and not paired:
        return "DCI", f"f{grant.format} disabled"
    mcs = _of_block(grant.mcs, tb, paired)
    asynchronous = grant.format in ev.CE_FORMATS + ev.LAA_FORMATS
    signals_rv = not asynchronous and mcs.isdigit() and int(mcs) > LAST_SIZED_MCS
    parts = [
        grant.format != "0" and f"f{grant.format}",
        {"c": "", "sps": "SPS", "temp": "TC-RNTI"}.get(grant.rnti, grant.rnti),
        grant.release and "release",
        grant.ndi is not None and not grant.release and f"ndi{_of_block(grant.ndi, tb, paired)}",
        not grant.release and mcs.isdigit() and ("mcs" in also or signals_rv) and f"mcs{mcs}",
        prb,
        grant.rv is not None and f"rv{_of_block(grant.rv, tb, False)}",
        (cell.tdd_config == 0 or grant.ul_index != "10") and f"ul{grant.ul_index}",
        repeated,
        grant.k is not None and f"k{grant.k}",
        grant.trigger_a and "trigA",
        grant.csi and "CSI",
        grant.dmrs is not None and f"dmrs{grant.dmrs}",
        *(
            name if value is True else f"{name}{value}"
            for name, value in DCI_FIELDS.unpacked(grant.added).items()
        ),
    ]
    return "DCI", " ".join(part for part in parts if part).replace("ndi-", "disabled")


def event_words(event: ev.Event) -> tuple[str, str]:
    """The label and detail of an event that belongs to no one process."""
    match event:
        case ev.Pdsch():
            return "MPDCCH", f"PDSCH x{event.length}"
        case ev.TriggerB():
            return "trigB", f"l={event.l}"
        case ev.Eimta():
            return "eIMTA", f"TDD {event.tdd_config}"
        case ev.Reconfigure():
            return "RRC", f"limit {event.max_harq_tx}"
        case ev.Data():
            return "data", "again" if event.available else "runs out"
    first_word, _, others = ev.name_of(event).partition("_")
    return _PLAIN.get(type(event), (first_word.upper(), others.replace("_", " ")))


_PLAIN: dict[type[ev.Event], tuple[str, str]] = {
    ev.ChannelBusy: ("LBT", "busy"),
    ev.TaExpiry: ("TA", "expired"),
}


def fields_of(event: ev.Event) -> list[tuple[str, str]]:
    """Each field that the event's line in a trace would have."""
    plain = event_dict(event)
    return [(name, _value(name, value)) for name, value in plain.items() if name not in ("t", "event")]


_TITLES = {
    "grant": "{label}",
    "ack": "PHICH ACK",
    "nack": "PHICH NACK",
    "pusch": "PUSCH {label}",
    "expected": "The model's PUSCH {label}",
    "drop": "Dropped PUSCH {label}",
    "held": "Nothing sent",
    "nothing": "No PUSCH",
    "run": "Repetitions: {label}",
    "event": "{label}",
}


def title_of(item: Item) -> str:
    """An item in one line."""
    what = _TITLES[item.kind].format(label=item.label).replace("PUSCH PUSCH", "PUSCH")
    if item.kind == "nothing" and item.row.expected:
        what += " expected"
    detail = f" ({item.detail})" if item.detail else ""
    return f"{what}{detail} at {moment(item.t)}"

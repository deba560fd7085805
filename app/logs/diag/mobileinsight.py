"""The XML into which MobileInsight decodes a phone's log: a `dm_log_packet` element for each packet."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any
from xml.etree import ElementTree

from harqcheck.logs.columns import CARRIERS, ORDINALS
from harqcheck.logs.diag import layouts, rrc
from harqcheck.logs.diag import records as rec
from harqcheck.logs.diag.dci import DciShape
from harqcheck.logs.source import InputFile
from harqcheck.model.core.errors import InputError
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

LONGEST_PACKET = 8 << 20
_OPEN, _CLOSE = "<dm_log_packet>", "</dm_log_packet>"
_TYPE = re.compile(r"key=[\"']type_id[\"']>\s*(\w+)")
_RNTIS = {"C-RNTI": rec.C_RNTI, "SPS-RNTI": rec.SPS_RNTI, "RA-RNTI": rec.RA_RNTI}
_RNTIS |= {"Temporary-C-RNTI": rec.TEMPORARY_RNTI}
_OTHER_RNTI = 15
_LABEL = re.compile(r"(?:[01. ]+ )?([^:]*)(?:: (\S*).*)?", re.DOTALL)
_DEEPEST = 100
Fields = dict[str, Any]


def is_xml(head: str) -> bool:
    """Whether a text has such elements. MobileInsight's logger may put other text between them."""
    return _OPEN in head


def decoded(source: InputFile) -> Iterator[rec.Decoded]:
    """The packets of the four codes, as the binary layouts would give them."""
    for text in _elements(source):
        kind = _TYPE.search(text, 0, 1000)
        if kind is None:
            yield rec.Unread(0, None)
        elif kind[1] in _READERS:
            code, read = _READERS[kind[1]]
            version = None
            try:
                packet = _fields(ElementTree.fromstring(text))
                version = int(packet["Version"]) if "Version" in packet else None
                if (found := read(packet, _ms(packet["timestamp"]))) is not None:
                    yield found
            except (
                ElementTree.ParseError,
                layouts.Misfit,
                LookupError,
                ValueError,
                TypeError,
                RecursionError,
            ):
                yield rec.Unread(code, version)


def _elements(source: InputFile) -> Iterator[str]:
    """Each packet's text, without any document type, so no entity is ever expanded."""
    decoder, rest = source.decoder(), ""
    for chunk in source.chunks():
        *whole, rest = (rest + decoder.decode(chunk)).split(_CLOSE)
        for text in whole:
            *unfinished, last = text.split(_OPEN)[1:] or [""]
            yield from ("" for _ in unfinished)
            yield _OPEN + last + _CLOSE
        if len(rest) > LONGEST_PACKET:
            raise InputError(f"a dm_log_packet is longer than {LONGEST_PACKET >> 20} MiB")
    if _OPEN in rest:
        yield ""


def _fields(element: ElementTree.Element) -> Fields:
    fields: Fields = {}
    for pair in element:
        if (message := pair.find("msg")) is not None:
            value: Any = message
        elif pair.get("type") == "list" or pair.find("list") is not None:
            value = [_fields(item) for item in pair.iterfind("list/item/dict")]
        else:
            value = (pair.text or "").strip()
        fields[pair.get("key", "")] = value
    return fields


def _ms(timestamp: str) -> int:
    moment = datetime.fromisoformat(timestamp).replace(tzinfo=UTC)
    return (moment - datetime(1980, 1, 6, tzinfo=UTC)) // timedelta(milliseconds=1)


def _number(text: str, names: tuple[str, ...], most: int) -> int:
    """A value that is written by its name if it has one, or else as a number."""
    value = names.index(text.lower()) if text.lower() in names else int(re.sub(r"\D", "", text))
    if value > most:
        raise layouts.Misfit
    return value


def _pusch_report(packet: Fields, ms: int) -> rec.PhyReport:
    version, found = int(packet.get("Version", 102)), []
    for record in packet["Records"]:
        carrier = record.get("UL Carrier Index", record.get("Carrier Index", "0"))
        pusch = rec.Uplink(
            tti=int(record["Current SFN SF"]),
            carrier=_number(carrier, CARRIERS, 3),
            rv=_number(record["Redund Ver"], (), 3),
            retransmission=_index(record["Re-tx Index"]),
            first=int(record["Start RB Slot 0"])
            if record.get("Frequency Hopping", "Disabled") == "Disabled"
            else None,
            prbs=int(record["Num of RB"]) + _second_cluster(record, version),
            size=_number(record["PUSCH TB Size"], (), 0xFFFF),
            qam256="256" in record.get("PUSCH Mod Order", ""),
        )
        found.append(layouts.plausible(pusch))
    dispatch = int(packet["Dispatch SFN SF"]) if "Dispatch SFN SF" in packet else None
    repeated = any(int(record.get("Num Repetition", 0)) > 1 for record in packet["Records"])
    return rec.PhyReport(rec.PUSCH_REPORT, ms, found, dispatch, index_wraps=version <= 43, bl_ce=repeated)


def _index(text: str) -> int:
    """MobileInsight has names for the first eight transmissions, and calls any later one unknown."""
    return rec.LATE_INDEX if text == "(MI)Unknown" else _number(text, ORDINALS, 31)


def _second_cluster(record: Fields, version: int) -> int:
    """MobileInsight multiplies this count by its mask, and before v144 gives its lowest bit to the start."""
    if record.get("Resource Allocation Type", "0") == "0":
        return 0
    start, count = int(record["Start RB Cluster1"]), int(record["Num RB Cluster1"])
    mask = 127 if version >= 144 else 63
    count = (count // mask if count % mask == 0 else count) & mask
    return count if version >= 144 else count << 1 | start >> 7 & 1


def _filled(record: Fields, name: str, count: str) -> list[Fields]:
    """Some layouts list their empty places too."""
    entries: list[Fields] = record.get(name) or []
    return entries[: int(record.get(count, len(entries)))]


def _indication_report(packet: Fields, ms: int) -> rec.PhyReport:
    found = []
    for record in packet["Records"]:
        tti = layouts.tti_of(int(record["PDCCH Timing SFN"]), int(record["PDCCH Timing Sub-FN"]))
        phichs = _filled(record, "PHICH", "Num PHICH Results") if "PHICH" in record else [record]
        acks = (
            phich["PHICH Value"] in ("ACK", "1")
            for phich in phichs
            if phich.get("PHICH Included") == "Yes" and phich.get("Cell Index", "0") == "0"
        )
        entries = [
            (_RNTIS.get(entry["RNTI Type"], _OTHER_RNTI), int(entry["Num DL Trblks"]))
            for entry in _filled(record, "PDCCH Info", "Num PDCCH Results")
            if entry.get("Serv Cell Idx", "0") == "0"
        ]
        found.append(layouts.indication(tti, next(acks, None), entries))
    return rec.PhyReport(rec.PDCCH_PHICH_REPORT, ms, found, tdd=packet.get("Duplex Mode") in ("1", "TDD"))


def _decoding_result(packet: Fields, ms: int) -> rec.PhyReport | None:
    if packet.get("Carrier Index", "PCC") != "PCC":
        return None
    ttis, candidates, tdd = [], [], None
    # A subframe's fields are the packet's, or in some layouts its own or each candidate's.
    for subframe in (packet | each for each in packet.get("SF", [{}])):
        for fields in [subframe | each for each in subframe["Hypothesis"]] or [subframe]:
            first = layouts.tti_of(int(fields["System Frame Number"]), int(fields["Subframe Number"]))
            ttis.append((first + int(fields.get("Subframe Offset", 0))) % SFN_WRAP)
            tdd = fields["Frame Structure"] == "TDD" if "Frame Structure" in fields else None
            if "SUCCESS" in fields.get("Prune Status", ""):
                candidates.append(_candidate(ttis[-1], fields, bool(tdd)))
    return layouts.result_report(ms, ttis, candidates, tdd)


def _candidate(tti: int, fields: Fields, tdd: bool) -> layouts.PdcchCandidate:
    shape = None
    if "Band Width (MHz)" in fields:
        options = ("CIF Configured", "Two bits CSI Configured", "Aperiodic SRS Configured")
        width = WIDTHS[int(fields["Band Width (MHz)"]) // 5 + 1]
        ue_specific = fields["Search Space Type"] != "Common"
        shape = DciShape(width, tdd, ue_specific, *(fields[name] == "True" for name in options))
    dci_format, status = {
        "SUCCESS_DCI0": (layouts.FORMAT_0, layouts.SUCCESS_FORMAT_0),
        "PDCCH_DEBUG_SUCCESS_DCI60A": (layouts.FORMAT_6_0A, layouts.SUCCESS_6_0A),
    }.get(fields["Prune Status"], (layouts.FORMAT_1A, layouts.SUCCESS_FORMAT_1A))
    rnti = _RNTIS.get(fields.get("Decode States") or fields["Decode Status"], _OTHER_RNTI)
    payload = int.from_bytes(bytes.fromhex(fields["Payload"].removeprefix("0x")), "little")
    return layouts.PdcchCandidate(tti, dci_format, rnti, status, payload, shape)


def _rrc_message(packet: Fields, ms: int) -> rec.RrcMessage | None:
    """Wireshark has decoded it, so pycrate is not needed."""
    message = packet.get("Msg")
    if not isinstance(message, ElementTree.Element):
        return None
    tree: Fields = {}
    for protocol in message.iter("proto"):
        tree |= _dissected(protocol, 0)
    name = next((name for name in rrc.MESSAGES if rrc.is_message(tree, name)), None)
    cell = int(packet["Physical Cell ID"]), int(packet["Freq"])
    return None if name is None else rec.RrcMessage(ms, cell, name, tree)


def _dissected(element: ElementTree.Element, depth: int) -> Fields:
    """Wireshark's fields as nested dictionaries, under their names in the ASN.1."""
    tree: Fields = {}
    for child in element.iterfind("field") if depth < _DEEPEST else ():
        label = _LABEL.fullmatch(child.get("showname") or child.get("show", ""))
        if label is not None and not child.get("name", "").startswith("per."):
            value = label[2] or ""
            tree[label[1]] = _dissected(child, depth + 1) or {"True": True, "False": False}.get(value, value)
    return tree


_READERS: dict[str, tuple[int, Callable[[Fields, int], rec.Decoded | None]]] = {
    "LTE_PHY_PUSCH_Tx_Report": (rec.PUSCH_REPORT, _pusch_report),
    "LTE_PHY_PDCCH_PHICH_Indication_Report": (rec.PDCCH_PHICH_REPORT, _indication_report),
    "LTE_PDCCH_PHICH_Indication_Report": (rec.PDCCH_PHICH_REPORT, _indication_report),
    "LTE_PHY_PDCCH_Decoding_Result": (rec.PDCCH_RESULT, _decoding_result),
    "LTE_RRC_OTA_Packet": (rec.RRC_MESSAGE, _rrc_message),
}

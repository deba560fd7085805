"""Qualcomm DIAG logs of commercial phones: .qmdl, .mi2log, .dlf, and the XML that MobileInsight makes."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from harqcheck.logs.diag import framing, layouts, mobileinsight, rrc
from harqcheck.logs.diag import records as rec
from harqcheck.logs.diag.connections import Carrier
from harqcheck.logs.diag.sorting import SENT, Sorter
from harqcheck.logs.recording import Log
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool

ADVICE = (
    "Log the codes 0xB139 (PUSCH), 0xB130 (grants), 0xB16B (PHICH) and 0xB0C0 (RRC) while the phone "
    "sends data over LTE"
)
_NR_CODES = range(0xB800, 0xBA00)
_MOST_SHOWN = 6
_SELDOM_ON = ("e_harq_pattern", "skip_uplink_tx_dynamic")


def recognises(source: InputFile) -> bool:
    """Either container, or the XML."""
    return framing.is_diag(source.head) or mobileinsight.is_xml(source.head_text)


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A recording for each connection and carrier."""
    is_binary, codes = framing.is_diag(source.head), Counter[int]()
    sorter = Sorter(spool)
    for packet in _decoded(source, codes) if is_binary else mobileinsight.decoded(source):
        sorter.take(packet)
    changes = sorted(sorter.rrc.changes, key=lambda change: change.ms)
    carriers = [
        Carrier(spool, era, number, changes, settings)
        for era in sorter.eras
        for number in sorted(era.carriers)
        if not era.bl_ce
    ]
    counts = sum((carrier.counts for carrier in carriers), Counter[str]())
    bl_ce = sum(
        record[0] == SENT for era in sorter.eras if era.bl_ce for _, record in spool.read(era.stream(0))
    )
    recordings = (recording for carrier in carriers for recording in carrier.recordings())
    log = Log(
        "Qualcomm DIAG" if is_binary else "MobileInsight XML", recordings, ADVICE, counts["PUSCH"] + bl_ce
    )
    log.holes = [hole for carrier in carriers for hole in carrier.ends]
    log.notes = [f"Read {log.pusch:,} PUSCH, {counts['PHICH']:,} PHICH and {counts['grants']:,} grants."]
    log.notes += _skipped(sorter)
    if bl_ce:
        log.notes.append(f"PUSCH of a BL/CE UE, not judged as the log lacks their HARQ process: {bl_ce:,}.")
    if not log.pusch and any(code in _NR_CODES for code in codes):
        log.notes.append("The log has packets of NR (5G), which cannot be checked.")
    if any(carrier.may_use_256qam for carrier in carriers):
        log.notes.append(
            "Where the UE may use the table for 256QAM, a block's size is not held to its I_MCS."
        )
    log.shown = _shown(sorter, carriers)
    return log


def _decoded(source: InputFile, codes: Counter[int]) -> Iterator[rec.Decoded]:
    for packet in framing.packets(source.head, source.chunks()):
        codes[packet.code] += 1
        if not packet.body:
            yield rec.Unread(packet.code if packet.code == rec.RRC_MESSAGE else 0, None)
        elif packet.code in layouts.DECODERS:
            yield layouts.decoded(packet)
        elif packet.code == rec.RRC_MESSAGE and (message := rrc.message_in(packet)) is not None:
            yield message


def _skipped(sorter: Sorter) -> Iterator[str]:
    if damaged := sum(count for packet, count in sorter.unread.items() if packet.version is None):
        yield f"Frames skipped for a bad CRC or other damage: {damaged:,}."
    unknown = sorted(
        (*packet, count) for packet, count in sorter.unread.items() if packet.version is not None
    )
    for code, version, count in unknown[:20]:
        yield f"Frames skipped for an unknown layout, 0x{code:X} v{version}: {count:,}."
    if sorter.doubled:
        yield f"Packets that the log has twice, and that were read once: {sorter.doubled:,}."
    if (count := sorter.rrc.undecoded) and rrc.can_decode():
        yield f"RRC messages that could not be decoded, after which the configuration is inferred: {count:,}."
    elif count:
        yield (
            "The log has RRC messages, which give the limit, bundling, gaps, SPS and the TDD configuration. "
            "To have them read in place of inferred, run: pip install 'harqcheck[rrc]'"
        )


def _shown(sorter: Sorter, carriers: list[Carrier]) -> dict[str, str]:
    """Each stated key, with the values that it takes."""
    taken: dict[str, dict[str, None]] = {}
    for carrier in carriers:
        for key, value in carrier.stated_while_sending():
            taken.setdefault(key, {})[_spelt(value)] = None
    shown = {
        key: f"{' and '.join(list(values)[:_MOST_SHOWN])} (from RRC)"
        for key, values in taken.items()
        if key != rrc.QAM256 and (key not in _SELDOM_ON or "true" in values)
    }
    if any(era.tdd for era in sorter.eras):
        shown["cells.0.duplex"] = "tdd (from the PDCCH's packets)"
    if widths := sorted({width for carrier in carriers for width in carrier.widths}):
        shown["cells.0.n_prb"] = f"{' and '.join(map(str, widths))} (from code 0xB130)"
    return shown


def _spelt(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_spelt(item)}" for key, item in value.items())
    return "none" if value is None else json.dumps(value)

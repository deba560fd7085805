"""Text logs of srsUE and srsENB (srsRAN_4G, called srsLTE until 2021), from 2019 on."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Literal

from msgspec import UNSET

from harqcheck.logs.recording import Log, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran_lines import PREFIX, Damaged, Fields, Line, allocation, lines
from harqcheck.logs.srsran_sides import EnbEnd, LinkEnd, Stream, UeEnd
from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.frames import WIDTHS
from harqcheck.properties.monitor.ledger import Item

ADVICE = (
    "srsRAN logs no HARQ at its default level: set phy_level = info and mac_level = info under [log], "
    "or run with --log.phy_level=info --log.mac_level=info, and let an LTE UE send"
)
THREAD_LAG = 4
"""With several workers, the first and last subframes of a log may be incomplete."""
_WORKER = re.compile(r"(P[UD][SC]CH|PHICH): ")
_LTE_PUSCH = re.compile(r"PUSCH: (?:cc=\d+,|rnti=\w+, rb|tti_tx=)")
_WIDTH = re.compile(
    r"(?:MIB Decoded:.* PRB=|Found cell with PCI=\d+ with |configured cell |thread nof_prb=)(\d{1,3})"
)
_DUMPED = re.compile(r'"?(maxHARQ-Tx|maxHARQ-Msg3Tx|subframeAssignment)"?: *"?(?:n|sa)?(\d{1,2})')
_UL_INDEX: tuple[Literal["00", "01", "10", "11"], ...] = ("00", "01", "10", "11")
_FLUSHES = {"ra_done": ev.RaDone, "mac_reset": ev.MacReset, "ta_expiry": ev.TaExpiry}


def recognises(source: InputFile) -> bool:
    """Some line starts with a time, a layer and a level."""
    return not source.head_text.lstrip().startswith('{"') and PREFIX.search(source.head_text) is not None


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A recording for each UE and carrier, and a new one after each break in the log."""
    parser = _Parser(spool)
    for line in lines(source):
        parser.take(line)
    log = Log("srsRAN_4G log", [], ADVICE, parser.ue.pusch + parser.enb.pusch)
    width = settings.over().cells[0].n_prb if "n_prb" in settings.given and settings.sets else None
    recordings: list[Recording] = []
    for side in (parser.ue, parser.enb):
        side.interrupt()
        if side.streams:
            log.format = f"srsRAN_4G {'eNB' if side is parser.enb else 'UE'} log"
            recordings += _recordings(side, parser, width, log)
    log.recordings = recordings
    if parser.damaged:
        log.notes.append(
            f"Damaged lines: {parser.damaged:,}, the first at line {parser.first_damaged}. "
            "The subframes around each were not judged."
        )
    return log


class _Parser:
    """Hands each line to the side that wrote it."""

    def __init__(self, spool: Spool) -> None:
        self.spool = spool
        self.ue, self.enb = UeEnd(spool), EnbEnd(spool)
        self.widths: dict[int, int] = {}
        self.tdd_configs: dict[int, int] = {}
        self.damaged = self.first_damaged = 0
        self._side: LinkEnd | None = None

    def take(self, line: Line) -> None:
        """Take the next line."""
        try:
            self._take(line)
        except Damaged:
            if line.whole:
                self.damaged, self.first_damaged = self.damaged + 1, self.first_damaged or line.number
                for side in (self.ue, self.enb):
                    side.interrupt(margin=8)

    def _take(self, line: Line) -> None:
        text = line.text
        if line.layer.startswith("PHY") and (worker := _WORKER.match(text)):
            if "L DCI " in text:
                raise InputError(
                    "this log is from srsLTE 18.12 or earlier (`PDCCH: UL DCI Format0`), which cannot be "
                    "read; record it with a version from 2019 on",
                    line=line.number,
                )
            self._worker(worker[1], line)
        elif not line.whole:
            return
        elif line.layer == "MAC":
            side = self.enb if text.startswith(("SCHED:", "User rnti")) else self.ue
            side.has_mac = True
            side.mac(line)
        elif text.startswith("Built in "):
            (self.enb if line.layer == "ENB" else self.ue).interrupt(afresh=True)
        elif (width := _WIDTH.search(text)) and 6 <= int(width[1]) <= 110:
            self.ue.width = self.enb.width = int(width[1])
            self.widths.setdefault(int(width[1]), line.number)
            self.ue.tdd = "Mode=TDD" in text or (self.ue.tdd and "Mode=" not in text)
        elif dumped := _DUMPED.search(text):
            self._dumped(dumped[1], int(dumped[2]), line)
        elif not line.layer and ("PUSCH: cc=" in text or "PHICH: " in text or "f=0, " in text) and self._side:
            raise Damaged

    def _dumped(self, name: str, value: int, line: Line) -> None:
        if name != "subframeAssignment":
            for side in (self.ue, self.enb):
                side.show_limit("max_harq_tx" if name == "maxHARQ-Tx" else "max_msg3_tx", value, line)
        elif value <= 6:
            self.tdd_configs.setdefault(value, line.number)

    def _worker(self, kind: str, line: Line) -> None:
        if PREFIX.search(line.text):
            raise Damaged
        fields = Fields(line.text)
        # NR lines may share the layer's name. They have no RBs, and no RIV or RBG mask.
        is_lte = {
            "PUSCH": "prb" not in fields and bool(_LTE_PUSCH.match(line.text)),
            "PDCCH": "f" in fields,
        }.get(kind, True)
        if line.tti is None or not is_lte or ("pid" in fields and kind != "PDCCH") or "ack_tti_tx" in fields:
            return
        if not line.whole and (
            kind != "PUSCH" or "rv" not in fields or not ("tti_tx" in fields or "crc" in fields)
        ):
            return
        at_enb = {"PUSCH": "tti_tx" not in fields, "PUCCH": "tti_tx" not in fields, "PHICH": "rnti" in fields}
        side = self.enb if at_enb.get(kind, "tti_tx_dl" in fields) else self.ue
        self._side = side
        side.worker(kind, line, fields)


def _recordings(side: LinkEnd, parser: _Parser, given_width: int | None, log: Log) -> Iterator[Recording]:
    widths = _widths(side, parser, given_width, log)
    cell: dict[str, object] = {"n_prb": widths[0]} if len(widths) == 1 and len(parser.widths) <= 1 else {}
    unknown = ["history", "csi", *([] if cell else ["n_prb"])]
    if side.tdd:
        known = len(parser.tdd_configs) == 1
        cell |= {"duplex": "tdd", "tdd_config": next(iter(parser.tdd_configs), 2)}
        unknown += [] if known else ["tdd_config"]
        log.shown["cells.0.duplex"] = f"tdd, configuration {cell['tdd_config']}" if known else "tdd"
    plain: dict[str, object] = {"cells": [cell]}
    for key in ("max_harq_tx", "max_msg3_tx"):
        values = side.limits.get(key, {})
        if values:
            plain[key] = next(iter(values))
            log.shown[key] = " and ".join(f"{value} (line {line})" for value, line in values.items())
        if len(values) != 1:
            unknown.append("reconfigure" if values and key == "max_harq_tx" else key)
    if not side.has_mac:
        unknown += ["ra_done", "mac_reset"]
        log.notes.append(
            "There are no MAC lines, so a missing PUSCH cannot be told from a reset: set mac_level = info."
        )
    # srsRAN has neither SPS nor bundling, and only its eNB has measurement gaps.
    ruled_out = ["sps", "tti_bundling", "e_harq_pattern", *([] if side.lead else ["gap"])]
    unlikely = unstated_keys("max_msg3_tx", *ruled_out)
    config, lag = config_from(plain), THREAD_LAG * (len(side.workers) > 1)
    for stream in side.streams:
        start, end = _span(side, stream, lag)
        if start <= end:
            header = Header(
                config=config,
                start=start,
                end=end,
                unknown=tuple(unknown),
                viewpoint="enb" if side.lead else "ue",
            )
            events = partial(_events, parser.spool, stream, start, end, widths, given_width)
            yield Recording(_name(side, stream), header, events, unlikely)


def _widths(side: LinkEnd, parser: _Parser, given: int | None, log: Log) -> list[int]:
    """The widths that the cell may have."""
    if given is not None:
        return [given]
    if parser.widths:
        log.shown["cells.0.n_prb"] = " and ".join(
            f"{width} (line {line})" for width, line in parser.widths.items()
        )
        return list(parser.widths)
    most = max(side.votes.values(), default=0)
    widths = [width for width in WIDTHS if side.votes[width] * 10 >= most * 9]
    if len(widths) == 1:
        log.shown["cells.0.n_prb"] = f"{widths[0]} (the one width at which the grants' RIVs match the PUSCH)"
    return widths


def _span(side: LinkEnd, stream: Stream, lag: int) -> tuple[int, int]:
    """The subframes for which the log has every line. It may start and end in the middle of one."""
    assert stream.until is not None
    start = stream.since + side.lead + lag
    start += stream.first_grant != start
    if side.lead:
        return start, max(stream.until - side.lead, min(stream.last_pusch, stream.until - lag))
    return start, max(stream.until, min(stream.last_pusch, stream.until + 4 - lag))


def _name(side: LinkEnd, stream: Stream) -> str:
    rntis = [stream.rnti] if side.lead else list(side.rntis)
    name = f"RNTI {rntis[0]:#x}" if len(rntis) == 1 and rntis[0] else "UE"
    return f"{name}, carrier {stream.carrier}" if stream.carrier else name


def _events(
    spool: Spool, stream: Stream, start: int, end: int, widths: list[int], given: int | None
) -> Iterator[Item]:
    for t, (line, name, *fields) in spool.read(stream.number, start, end):
        if name == "pusch":
            prb, size, rv, crc = fields
            prb = None if stream.hops else prb
            yield (
                line,
                ev.Pusch(t, 0, UNSET, rv, prb, tbs=size, crc=crc)
                if size
                else ev.Pusch(t, 0, None, None, prb, csi=True),
            )
        elif name == "phich":
            yield line, ev.Phich(t, ack=fields[0], i_phich=fields[1])
        elif name == "dci":
            rnti, ndi, mcs, riv, width, index, csi = fields
            readings = {allocation(riv, each) for each in ([width] if width and not given else widths)} - {
                None
            }
            prb = readings.pop() if len(readings) == 1 and not stream.hops else None
            yield line, ev.Dci(t, rnti=rnti, ndi=ndi, mcs=mcs, prb=prb, ul_index=_UL_INDEX[index], csi=csi)
        elif name == "rar":
            mcs, prb, delayed, contention_free = fields
            yield line, ev.Rar(t, mcs=mcs, prb=prb, ul_delay=int(delayed), contention_free=contention_free)
        else:
            yield line, _FLUSHES[name](t)

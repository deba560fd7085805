"""Text logs of srsUE and srsENB (srsRAN_4G, called srsLTE until 2021), from 2019 on."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import chain
from operator import attrgetter

from harqcheck.logs.recording import Hole, Log, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran.enb import EnbEnd
from harqcheck.logs.srsran.events import Reading, events_of
from harqcheck.logs.srsran.lines import LOST, UNTIMED, Damaged, Fields, Line, lines, prefix_of
from harqcheck.logs.srsran.link_end import LinkEnd, Stream
from harqcheck.logs.srsran.losses import AIR_LEAD, ROUND_TRIP, has_its_grant
from harqcheck.logs.srsran.ue import UeEnd
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.frames import WIDTHS
from harqcheck.properties.monitor.breaks import end_of
from harqcheck.properties.monitor.verdict import Violation

ADVICE = (
    "srsRAN logs no HARQ at its default level: set phy_level = info and mac_level = info under [log], "
    "or run with --log.phy_level=info --log.mac_level=info, and let an LTE UE send"
)
WHOLE_LINES = "Its lines seem to be cut or wrapped, as by a terminal. Give the file that srsRAN wrote"
THREAD_LAG = 4
"""With several workers, the first and last subframes of a log may be incomplete."""
LINES_REMEMBERED = 128
SEVERAL = 2
_WORKER = re.compile(r"(P[UD][SC]CH|PHICH): ")
_LTE_PUSCH = re.compile(r"PUSCH: (?:cc=\d+,|rnti=\w+, rb|tti_tx=)")
_WIDTH = re.compile(
    r"(?:MIB Decoded:.* PRB=|Found cell with PCI=\d+ with |configured cell |thread nof_prb=)(\d{1,3})"
)
_DUMPED = re.compile(r'"?(maxHARQ-Tx|maxHARQ-Msg3Tx|subframeAssignment)"?: *"?(?:n|sa)?(\d{1,2})')
_NO_FIELDS = Fields("")
_LINES = {"dci": "PDCCH", "phich": "PHICH", "pusch": "PUSCH"}


def recognises(source: InputFile) -> bool:
    """Some line starts with a layer and a level, after a time unless that was cut off."""
    return not source.head_text.lstrip().startswith('{"') and prefix_of(source) is not None


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A recording for each UE and carrier, and a new one after each break in the log."""
    prefix = prefix_of(source)
    assert prefix is not None
    parser = _Parser(spool, prefix)
    for line in lines(source, prefix):
        parser.take(line)
    log = Log("srsRAN_4G log", [], ADVICE, parser.ue.pusch + parser.enb.pusch, may_lose_lines=True)
    if prefix is UNTIMED:
        log.notes.append(
            "The lines have no timestamps, so a pause of a whole wrap of the TTI would not show."
        )
    width = settings.over().cells[0].n_prb if "n_prb" in settings.given and settings.sets else None
    recordings: list[Iterator[Recording]] = []
    for side in (parser.ue, parser.enb):
        side.interrupt()
        if side.streams:
            log.format = f"srsRAN_4G {'eNB' if side is parser.enb else 'UE'} log"
            recordings.append(_recordings(side, parser, width, log))
    log.recordings = chain(*recordings)
    if parser.doubled:
        log.notes.append(
            f"Doubled lines, each read once: {parser.doubled:,}, the first at line {parser.first_doubled}."
        )
    if parser.damaged:
        log.advice = ADVICE if log.pusch else WHOLE_LINES
        log.notes.append(f"Damaged lines: {parser.damaged:,}, the first at line {parser.first_damaged}.")
    return log


class _Parser:
    """Hands each line to the side that wrote it."""

    def __init__(self, spool: Spool, prefix: re.Pattern[str]) -> None:
        self.spool, self._prefix = spool, prefix
        self.ue, self.enb = UeEnd(spool), EnbEnd(spool)
        self.widths: dict[int, int] = {}
        self.tdd_configs: dict[int, int] = {}
        self.damaged = self.first_damaged = self.doubled = self.first_doubled = 0
        self._recent: dict[tuple[object, ...], None] = {}
        self._side: LinkEnd | None = None

    def take(self, line: Line) -> None:
        """Take the next line."""
        if line.layer == LOST:
            self._lose("the log says that it has left lines out", line)
            return
        if line.layer and (line.seconds or line.tti) and self._is_doubled(line):
            self.doubled, self.first_doubled = self.doubled + 1, self.first_doubled or line.number
            return
        try:
            self._take(line)
        except Damaged:
            if line.whole:
                self.damaged, self.first_damaged = self.damaged + 1, self.first_damaged or line.number
                self._lose("a line is damaged", line)

    def _lose(self, cause: str, line: Line) -> None:
        for side in (self.ue, self.enb):
            side.losses.announce(cause, line.number)

    def _is_doubled(self, line: Line) -> bool:
        """Whether a recent line was the same to the microsecond."""
        key = line.seconds, line.layer, line.tti, line.text.rstrip()
        if key in self._recent:
            # A PHICH line names no carrier, so those of two carriers can be alike.
            return not (line.text.startswith("PHICH") and (self.ue.has_carriers or self.enb.has_carriers))
        if len(self._recent) >= 2 * LINES_REMEMBERED:
            self._recent = dict.fromkeys(list(self._recent)[LINES_REMEMBERED:])
        self._recent[key] = None
        return False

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
            side.mac(line)
        elif text.startswith("Built in "):
            self._recent.clear()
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
        text = line.text
        if "] " in text and self._prefix.search(text):
            raise Damaged
        # NR lines may share the layer's name. They have no RBs, and no RIV or RBG mask.
        if line.tti is None or "ack_tti_tx=" in text or (" pid=" in text and kind != "PDCCH"):
            return
        if kind == "PUCCH" or (kind == "PDSCH" and "tti_tx_dl=" in text):
            # Half of all lines are these, and they only show the time.
            if line.whole:
                self._side = self.ue if kind == "PUCCH" and "tti_tx=" in text else self.enb
                self._side.worker(kind, line, _NO_FIELDS)
            return
        fields = Fields(text)
        if (kind == "PUSCH" and ("prb" in fields or not _LTE_PUSCH.match(text))) or (
            kind == "PDCCH" and "f" not in fields
        ):
            return
        if not line.whole and (
            kind != "PUSCH" or "rv" not in fields or not ("tti_tx" in fields or "crc" in fields)
        ):
            return
        at_enb = {"PUSCH": "tti_tx" not in fields, "PHICH": "rnti" in fields}
        side = self.enb if at_enb.get(kind, "tti_tx_dl" in fields) else self.ue
        self._side = side
        side.worker(kind, line, fields)


def _recordings(side: LinkEnd, parser: _Parser, given_width: int | None, log: Log) -> Iterator[Recording]:
    widths = _widths(side, parser, given_width, log)
    cell: dict[str, object] = {"n_prb": widths[0]} if len(widths) == 1 and len(parser.widths) <= 1 else {}
    filtered = _filtered(side, log)
    unknown = ["history", "csi", *sorted(filtered), *([] if cell else ["n_prb"])]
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
        # A reset is followed by random access, so where that shows, `_hole_for` can tell where one may be.
        unknown += ["ra_done", *["mac_reset"] * ("rar" in filtered)]
    # srsRAN has no SPS, bundling or uplink skipping, and only its eNB has measurement gaps.
    ruled_out = [
        "sps",
        "tti_bundling",
        "e_harq_pattern",
        "skip_uplink_tx_dynamic",
        *([] if side.lead else ["gap"]),
    ]
    unlikely = unstated_keys("max_msg3_tx", *ruled_out)
    config, lag = config_from(plain), THREAD_LAG * (len(side.workers) > 1)
    # Without its grant's line, a PUSCH's subframe may well be empty.
    holes = side.losses.holes(filtered | ({"control"} if filtered & {"dci", "phich"} else set()), lag)
    for stream in side.streams:
        start, end = _span(side, stream, lag, side.tdd or "phich" in filtered)
        if start <= end:
            header = Header(
                config=config,
                start=start,
                end=end,
                unknown=tuple(unknown),
                viewpoint="enb" if side.lead else "ue",
            )
            own = holes[
                bisect_left(holes, start, key=attrgetter("last")) : bisect_right(
                    holes, end, key=attrgetter("first")
                )
            ]
            reading = Reading(widths, given_width, filtered, side.shows_ra_done and not filtered, own)
            events = partial(events_of, parser.spool, stream, start, end, reading)
            carrier = stream.carrier if side.lead else None
            hole_for = partial(_hole_for, side, stream, header, lag)
            yield Recording(
                _name(side, stream), header, events, unlikely, own, carrier=carrier, hole_for=hole_for
            )


def _filtered(side: LinkEnd, log: Log) -> set[str]:
    """The events whose lines were taken out of the log, wholly or by their value, as by grep."""
    tests = {"dci": _lacks_grants, "phich": _lacks_feedback, "pusch": _lacks_pusch}
    filtered = {name for name, lacks in tests.items() if lacks(side)}
    if filtered:
        names = " and ".join(_LINES[name] for name in sorted(filtered))
        log.notes.append(f"The log seems to have been filtered: it lacks some or all of its {names} lines.")
    return filtered | ({"rar"} if "dci" in filtered and not side.shows_random_access else set())


def _lacks_grants(side: LinkEnd) -> bool:
    if side.grants:
        return False
    # Beside other PDCCH lines, a new block or two may be a Msg3 whose RAR was lost.
    return side.after_msg3[0] > SEVERAL if side.has_pdcch else side.after_msg3.total() > 0


def _lacks_feedback(side: LinkEnd) -> bool:
    if not side.losses.seen["phich"]:
        # One PHICH that the eNB does not send is a fault.
        return side.pusch >= (SEVERAL if side.lead else 1)
    unseen = [ack for ack in (False, True) if ("hi", ack) not in side.values]
    called_for = [ack for ack in unseen if ("crc", ack) in side.values or not side.lead]
    return bool(called_for) and side.losses.absent["phich"] >= SEVERAL


def _lacks_pusch(side: LinkEnd) -> bool:
    values = side.values
    if not side.pusch:
        # So is one Msg3 that it does not listen for.
        return bool(side.grants or side.losses.seen["phich"] or len(side.streams) > 1 or not side.lead)
    rvs = {value for key, value in values if key == "rv"}
    if not side.losses.seen["phich"]:
        crcs = {value for key, value in values if key == "crc"}
        # A retransmission follows a failure, and some block gets through in the end.
        if side.pusch > SEVERAL and (crcs == {False} or (crcs == {True} and rvs != {0})):
            return True
        return rvs == {0} and any(("mcs", mcs) in values for mcs in range(FIRST_RETRANSMISSION_MCS + 1, 32))
    lacks_a_crc = any(("hi", ok) in values and ("crc", ok) not in values for ok in (False, True))
    lacks_an_rv = 0 not in rvs or (("hi", False) in values and 2 not in rvs)
    return side.losses.absent["pusch"] > SEVERAL and (lacks_an_rv or (lacks_a_crc and side.lead > 0))


def _hole_for(side: LinkEnd, stream: Stream, header: Header, lag: int, violation: Violation) -> Hole | None:
    """The lines that the log may lack without showing it, and that would explain a violation."""
    t, start, end = violation.t, header.start, end_of(header)
    if lag and t <= start + lag + AIR_LEAD and not has_its_grant(violation):
        cause = "the log starts there, and may lack a slow thread's lines"
        return Hole(start, start + lag + AIR_LEAD, cause)
    if not side.has_mac and violation.kind == "missing-pusch":
        for first, last in (*stream.silences, (max(stream.last_pusch + 1, start), end)):
            if first <= t <= last:
                return Hole(first, last, "MAC may have been reset, which only mac_level = info would show")
    return side.losses.at_a_pause(violation, lag)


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


def _span(side: LinkEnd, stream: Stream, lag: int, blind: bool) -> tuple[int, int]:
    """The subframes for which the log has every line. It may start and end in the middle of one.

    srsUE logs a PUSCH ahead of its subframe, so the first few may be missing. Their PHICH show if they are,
    unless `blind`.
    """
    assert stream.until is not None
    start = stream.since + side.lead
    start += stream.first_grant != start
    if not side.lead:
        start = max(start, stream.since + AIR_LEAD if blind else stream.unseen_pusch + 1)
    if stream.first_rar is not None and start - ROUND_TRIP <= stream.first_rar < start:
        start = max(stream.first_rar, 0)
    if side.lead:
        return start, max(stream.until - side.lead, min(stream.last_pusch, stream.until - lag))
    return start, max(stream.until, min(stream.last_pusch, stream.until + 4 - lag))


def _name(side: LinkEnd, stream: Stream) -> str:
    rntis = [stream.rnti] if side.lead else list(side.rntis)
    name = f"RNTI {rntis[0]:#x}" if len(rntis) == 1 and rntis[0] else "UE"
    return f"{name}, carrier {stream.carrier}" if stream.carrier else name

"""Turns the lines of an srsENB into events."""

import re
from collections import deque
from dataclasses import dataclass

from harqcheck.logs.riv import allocation
from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran.lines import SLACK, Damaged, Fields, Line, near
from harqcheck.logs.srsran.link_end import (
    LAST_RA_RNTI,
    LIMIT,
    MSG3_DELAY,
    LinkEnd,
    Stream,
    carrier_of,
)
from harqcheck.logs.srsran.losses import MISTIMED, ROUND_TRIP
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

_SHORT_RNTI = re.compile(r"rnti=0x([0-9a-f]{1,2}),")
_MSG3_GRANT = re.compile(
    r"(?:c-rnti|temp_crnti| rnti)=0x([0-9a-f]{1,4}),.{0,80}?rba=(\d{1,4}), \w*mcs=(\d{1,2})"
)


@dataclass
class _Msg3Grant:
    """What an eNB's lines have said of a RAR whose Msg3 has not shown yet."""

    line: Line
    mcs: int | None = None
    riv: int | None = None
    prb: tuple[int, int] | None = None
    due: int | None = None
    supposed: bool = False


class EnbEnd(LinkEnd):
    """An srsENB, with many UEs."""

    lead = 4

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._scheduled: deque[tuple[int, tuple[int, int], tuple[int, int]]] = deque(maxlen=64)
        """For logs whose PDCCH lines name no RNTI: the scheduler's RNTI, DCI place and PRBs."""
        self._orphans: deque[tuple[int, Line, Fields]] = deque(maxlen=64)
        self._rars: dict[int, _Msg3Grant] = {}
        self._rar_pdsch: deque[int] = deque(maxlen=16)
        """The subframes of the latest PDSCH to an RA-RNTI."""
        self._occasions: deque[tuple[int, bool]] = deque(maxlen=256)
        """The TTI of each PUSCH that the scheduler has planned, and whether it is Msg3."""

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        self.has_pdcch |= kind == "PDCCH"
        if self._rars:
            self._give_up(t - ROUND_TRIP)
        if kind == "PDSCH" and (short := _SHORT_RNTI.search(line.text)) and int(short[1], 16) <= LAST_RA_RNTI:
            self._rar_pdsch.append(t + self.lead)
        elif kind == "PUSCH":
            self._received(t, line, fields)
        elif kind == "PHICH" or (kind == "PDCCH" and fields.get("f") == "0"):
            at = near(t, fields.number("tti_tx_dl", SFN_WRAP - 1))
            if abs(at - t) > 16:
                raise Damaged
            if kind == "PHICH":
                answered = fields.number("rnti", 0xFFFF)
                self._phich(answered, at, line, fields)
                self.losses.has(t, "phich", answered)
                if fields.get("hi") == "1":
                    self.losses.has(t, "ack", answered)
                self.losses.call_for(t, "pusch", answered, line.number)
            elif rnti := fields.number("rnti", 0xFFFF, 0) or self._addressee(fields):
                self._granted(rnti, at, line, fields)
            else:
                self._orphans.append((at, line, fields))

    def _granted(self, rnti: int, t: int, line: Line, fields: Fields) -> None:
        stream = self.stream(rnti, carrier_of(fields))
        self._grant(stream, t, line, fields, "temp" if stream.in_random_access else "c")

    def _addressee(self, fields: Fields) -> int | None:
        place, riv = (fields.number("L", 8), fields.number("cce", 255)), fields.number("riv", 1 << 14)
        readings = {allocation(riv, width) for width in ([self.width] if self.width else WIDTHS)}
        for scheduled in reversed(self._scheduled):
            if scheduled[1] == place and scheduled[2] in readings:
                self._scheduled.remove(scheduled)
                return scheduled[0]
        return None

    def _received(self, t: int, line: Line, fields: Fields) -> None:
        rnti, prb = fields.number("rnti", 0xFFFF), fields.prb("rb", True)
        stream = self.stream(rnti, fields.number("cc", 31, 0))
        for orphan in list(self._orphans):
            riv = orphan[2].number("riv", 1 << 14)
            if orphan[0] + 4 == t and any(allocation(riv, width) == prb for width in WIDTHS):
                self._orphans.remove(orphan)
                self._granted(rnti, *orphan)
        newcomer = stream.last_pusch < 0 and stream.first_grant is None and t > (self._since or 0) + 8
        if newcomer and not self.shows_random_access and not stream.carrier:
            answers = t - MSG3_DELAY in self._rar_pdsch
            if answers or fields.get("rv") == "0":
                self._rars[rnti] = _Msg3Grant(line, supposed=not answers)
        if rnti in self._rars and stream.last_pusch < t - 64:
            self._respond(stream, self._msg3_due(self._rars[rnti], t))
        self._pusch(stream, t, line, fields)
        self.losses.has(t, "pusch", rnti)
        if fields.get("tbs") != "0":
            self.losses.call_for(t, "phich", rnti, line.number)
        if self.has_mac and t > stream.last_rar + MSG3_DELAY + MISTIMED:
            # The scheduler planned it, so a PDCCH or a NACK was logged then.
            self.losses.call_for(t - ROUND_TRIP, "control", rnti, line.number)
        if stream.in_random_access and fields.get("crc") == "OK":
            stream.in_random_access, self.shows_ra_done = False, True
            self.add(stream, t + self.lead + 1, line, "ra_done")

    def _msg3_due(self, grant: _Msg3Grant, received: int) -> int:
        """The scheduler's TTI may drift, so it beats the PUSCH's only if the RAR's PDSCH bears it out."""
        if grant.due is None or received - MSG3_DELAY in self._rar_pdsch:
            return received
        is_certain = grant.due - MSG3_DELAY in self._rar_pdsch and abs(grant.due - received) <= MISTIMED
        return grant.due if is_certain else received

    def _respond(self, stream: Stream, msg3: int) -> None:
        grant = self._rars.pop(stream.rnti)
        stream.in_random_access = True
        stream.since = min(stream.since, msg3 - MSG3_DELAY - self.lead - 1)
        fields = grant.mcs, grant.riv, grant.prb, False, False
        self.add_rar(stream, msg3 - MSG3_DELAY, grant.line, grant.supposed, *fields)

    def _give_up(self, t: int) -> None:
        """Place the RAR of each Msg3 that was due before subframe t, though no line shows it decoded."""
        for rnti, grant in list(self._rars.items()):
            if grant.due is not None and grant.due < t:
                self._respond(self.stream(rnti, 0), grant.due)
            elif len(self._rars) > SLACK and grant.due is None:
                del self._rars[rnti]

    def mac(self, line: Line) -> None:
        """Take a line of the scheduler."""
        text, fields = line.text, Fields(line.text)
        self.has_mac = True
        self.shows_random_access |= text.startswith(("SCHED: RAR", "SCHED: Msg3"))
        if text.startswith("SCHED: RAR"):
            for rnti, riv, mcs in _MSG3_GRANT.findall(text):
                self._rars[int(rnti, 16)] = _Msg3Grant(line, min(int(mcs), 31), int(riv))
        elif re.match(r"SCHED: (UL|Msg3) (re)?tx", text):
            self._planned(line, fields)
        elif "removed from MAC" in text or text.startswith(
            ("SCHED: Resetting rnti", "SCHED: Removed user", "SCHED: Added user")
        ):
            self.close(fields.number("rnti", 0xFFFF))
        elif text.startswith("SCHED: discarding UL") and (limit := LIMIT.search(text)):
            tti = fields.number("tti", SFN_WRAP, SFN_WRAP)
            kinds = {msg3 for at, msg3 in self._occasions if at == tti}
            if len(kinds) == 1:
                self.show_limit("max_msg3_tx" if kinds.pop() else "max_harq_tx", int(limit[1]), line)

    def _planned(self, line: Line, fields: Fields) -> None:
        rnti, prb = fields.number("rnti", 0xFFFF), fields.prb("prb", False)
        self._scheduled.append((rnti, fields.pair("dci"), prb))
        tti = fields.number("tti_tx_ul", SFN_WRAP - 1) if "tti_tx_ul" in fields else None
        if tti is not None:
            self._occasions.append((tti, line.text.startswith("SCHED: Msg3")))
        told = tti if tti is not None or line.tti is None else line.tti + ROUND_TRIP
        due = None if told is None or self.clock.first is None else near(self.clock.now, told)
        if line.text.startswith("SCHED: Msg3 tx"):
            grant = self._rars.setdefault(rnti, _Msg3Grant(line))
            grant.line, grant.prb, grant.due = line, prb, due
            if tti is not None and due is not None and 0 < due - self.clock.now < 32:
                self._respond(self.stream(rnti, fields.number("cc", 31, 0)), due)
        elif tti is not None and due is not None:
            self.losses.call_for(due, "pusch", rnti, line.number, planned=True)

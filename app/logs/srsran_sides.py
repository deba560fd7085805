"""Turns the lines of an srsUE or an srsENB into streams of events, one for each UE and carrier."""

import re
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import count
from typing import Any, get_args

from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran_lines import Clock, Damaged, Fields, Line, allocation, near
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

MSG3_DELAY = 6
LAST_RA_RNTI = 0x3C
_LIMIT = re.compile(r"(?:ReTX reached|retx exceeded) \((\d{1,3})\)")
_MSG3_GRANT = re.compile(r"c-rnti=0x([0-9a-f]{1,4}), rba=\d+, mcs=(\d{1,2})")
_RA_FAILED = re.compile(r"considered not successful|Resolution Timer expired|Contention Id differs")
_numbers = count()


@dataclass
class Stream:
    """One UE on one carrier, while the log is unbroken. `since` and `until` are the workers' subframes."""

    rnti: int
    carrier: int
    since: int
    until: int | None = None
    number: int = field(default_factory=lambda: next(_numbers))
    first_grant: int | None = None
    last_pusch: int = -1
    hops: bool = False
    in_random_access: bool = False
    grants: deque[tuple[int, int]] = field(default_factory=lambda: deque(maxlen=8))


class LinkEnd:
    """What the logs of both ends share."""

    lead = 0
    """How far ahead of its line a DCI or PHICH goes on the air."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.clock = Clock()
        self.streams: list[Stream] = []
        self.rntis: dict[int, None] = {}
        self.pusch = 0
        self.width = 0
        """The cell's PRBs, once a line has given them."""
        self.votes = Counter[int]()
        self.limits: dict[str, dict[int, int]] = {}
        """For each limit, the values that were shown and their first lines."""
        self.tdd = self.has_mac = self.lost_grants = False
        self.workers: set[str] = set()
        self._open: dict[tuple[int, int], Stream] = {}
        self._sent: deque[tuple[int, int, Stream]] = deque(maxlen=256)
        self._since: int | None = None
        self._closed_at: dict[int, int] = {}
        self._afresh = False

    def stream(self, rnti: int, carrier: int) -> Stream:
        """A UE's present stream."""
        if (rnti, carrier) not in self._open:
            since = max(self.clock.now if self._since is None else self._since, self._closed_at.get(rnti, 0))
            self.streams.append(Stream(rnti, carrier, since))
            self._open[rnti, carrier] = self.streams[-1]
        return self._open[rnti, carrier]

    def add(self, stream: Stream, t: int, line: Line, *record: Any) -> None:
        """Keep an event."""
        self._spool.add(stream.number, t, (line.number, *record))

    def tick(self, line: Line) -> int:
        """Move the clock to a worker's line."""
        if self.clock.wrapped_unseen(line):
            self.interrupt(afresh=True)
        t = self.clock.tick(line, self._afresh)
        self._afresh = False
        self.workers.add(line.layer)
        self._since = t if self._since is None else self._since
        return t

    def interrupt(self, afresh: bool = False, margin: int = 0) -> None:
        """End every stream, since the log has a break here."""
        for stream in self._open.values():
            stream.until = self.clock.now - margin
        self._open.clear()
        self._sent.clear()
        self._since, self._afresh = None, self._afresh or afresh

    def close(self, rnti: int) -> None:
        """End one UE's streams."""
        for key in [key for key in self._open if key[0] == rnti]:
            self._open.pop(key).until = self.clock.now
        self._closed_at[rnti] = self.clock.now + 8

    def show_limit(self, key: str, value: int, line: Line) -> None:
        """Keep a limit that a line states."""
        if value in (get_args(MaxHarqTx) if key == "max_harq_tx" else range(1, 9)):
            self.limits.setdefault(key, {}).setdefault(value, line.number)

    def _grant(self, stream: Stream, t: int, line: Line, fields: Fields, rnti: str) -> None:
        riv, mcs, ndi = fields.number("riv", 1 << 14), fields.number("mcs", 31), fields.number("ndi", 1)
        index = fields.number("ul_idx", 3, 2)
        self.tdd = self.tdd or "ul_idx" in fields
        scattered = fields.get("f_h", "n/a") != "n/a" or fields.get("ra_type") == "yes"
        stream.hops = stream.hops or scattered
        stream.first_grant = t if stream.first_grant is None else stream.first_grant
        stream.grants.append((t, riv))
        self.add(stream, t, line, "dci", rnti, ndi, mcs, riv, self.width, index, fields.get("cqi") == "yes")

    def _pusch(self, stream: Stream, t: int, line: Line, fields: Fields) -> None:
        prb, size, rv = fields.prb("rb", True), fields.number("tbs", 1_000_000), fields.number("rv", 3)
        self.add(
            stream, t, line, "pusch", prb, size, rv, {"OK": True, "KO": False}.get(fields.get("crc", ""))
        )
        self.pusch += 1
        stream.last_pusch = max(stream.last_pusch, t)
        self._sent.append((t, prb[0], stream))
        if not self.width:
            rivs = {riv for at, riv in stream.grants if t - at == 4 or (self.tdd and 4 < t - at <= 7)}
            self.votes.update(w for w in WIDTHS for riv in rivs if allocation(riv, w) == prb)

    def _phich(self, rnti: int, t: int, line: Line, fields: Fields) -> None:
        """A PHICH line names no carrier, so the PUSCH that it answers must."""
        ack, lowest = fields.number("hi", 1) == 1, fields.number("I_lowest", 110, 0)
        answered = [sent for sent in self._sent if sent[2].rnti == rnti and t - sent[0] == 4]
        chosen = next((sent for sent in answered if sent[1] == lowest), answered[0] if answered else None)
        if chosen is not None:
            self._sent.remove(chosen)
        own = (
            [stream for (owner, _), stream in self._open.items() if owner == rnti]
            if chosen is None
            else [chosen[2]]
        )
        self.add(
            own[0] if own else self.stream(rnti, 0), t, line, "phich", ack, fields.number("I_phich", 1, 0)
        )


class UeEnd(LinkEnd):
    """An srsUE. It is one UE, whichever RNTIs it goes through."""

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._rar: tuple[int, bool, Line] | None = None
        """A RAR whose Msg3 has not shown yet: its subframe, whether that is exact, and its line."""
        self._rar_pdsch = -SFN_WRAP
        self._random_access = self._connected = False
        self._flushes: list[tuple[int, str, Line]] = []

    def tick(self, line: Line) -> int:
        t = super().tick(line)
        for at, name, cause in self._flushes:
            for stream in self._open.values():
                self.add(stream, min(at, t - 1), cause, name)
        self._flushes.clear()
        if self._rar is not None and t > self._rar[0] + 20:
            self._answer(None)
        return t

    def interrupt(self, afresh: bool = False, margin: int = 0) -> None:
        self._answer(None)
        self._flushes.clear()
        super().interrupt(afresh, margin)

    def _answer(self, msg3: int | None, contention_free: bool = False) -> None:
        """Place the RAR, by its PDSCH or else by its Msg3."""
        if self._rar is not None:
            (t, exact, line), self._rar = self._rar, None
            if msg3 is not None and not exact and not self.tdd and abs(msg3 - MSG3_DELAY - t) <= 3:
                t = msg3 - MSG3_DELAY
            delayed = not self.tdd and msg3 == t + MSG3_DELAY + 1
            self.add(self.stream(0, 0), t, line, "rar", None, None, delayed, contention_free)

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        if kind == "PDSCH" and fields.number("rnti", 0xFFFF, 0xFFFF) <= LAST_RA_RNTI:
            self._rar_pdsch = t
        elif kind == "PDCCH" and fields.get("f") == "0":
            stream = self.stream(0, fields.number("cc", 31, 0))
            self._grant(
                stream, t, line, fields, "temp" if self._random_access and not self._connected else "c"
            )
        elif kind == "PHICH":
            self._phich(0, t, line, fields)
            if self._random_access and not self.has_mac and fields.get("hi") == "1":
                self._random_access = False
                self.add(self.stream(0, 0), t + 1, line, "ra_done")
        elif kind == "PUSCH":
            at = near(t, fields.number("tti_tx", SFN_WRAP - 1))
            if abs(at - t) > 16:
                raise Damaged
            if not self.has_mac and at - self._rar_pdsch in (MSG3_DELAY, MSG3_DELAY + 1):
                self._rar, self._random_access = (self._rar_pdsch, True, line), True
            if self._rar is not None and at >= self._rar[0] + MSG3_DELAY - (0 if self._rar[1] else 2):
                self._answer(at)
            self._pusch(self.stream(0, fields.number("cc", 31, 0)), at, line, fields)
            self._connected = self._connected or not self._random_access
            if len(self.rntis) < 1000:
                self.rntis[fields.number("rnti", 0xFFFF, 0)] = None

    def mac(self, line: Line) -> None:
        """Take a line of MAC, whose TTI drifts from the workers'."""
        text, now = line.text, self.clock.now
        told = near(now, line.tti) if line.tti else now
        t = max(now, told)
        if self.clock.first is None:
            return
        if "RAPID=" in text:
            self._answer(None)
            exact = abs(told - self._rar_pdsch) <= 3
            self._rar, self._random_access = (self._rar_pdsch if exact else told, exact, line), True
        elif "Appending C-RNTI" in text:
            self._connected = True
        elif "Random Access Complete" in text and self._rar is not None:
            self._answer(None, contention_free=True)
            self._random_access = False
        elif "Random Access Complete" in text or _RA_FAILED.search(text):
            self._random_access = False
            self.add(self.stream(0, 0), min(t, now + 2), line, "ra_done")
        elif text.rstrip() == "Resetting MAC" or "Alignment Timer exp" in text:
            reset = text.startswith("Resetting")
            self._answer(None)
            self._random_access, self._connected = (
                self._random_access and not reset,
                self._connected and not reset,
            )
            self._flush(t, "mac_reset" if reset else "ta_expiry", line)
        elif limit := _LIMIT.search(text):
            self.show_limit("max_msg3_tx" if self._random_access else "max_harq_tx", int(limit[1]), line)

    def _flush(self, t: int, name: str, line: Line) -> None:
        if t <= self.clock.now + 16:
            for stream in self._open.values():
                self.add(stream, t, line, name)
        elif len(self._flushes) < 8:
            # The workers may come back at any TTI, so it waits to be put before their next line.
            self._flushes.append((t, name, line))


class EnbEnd(LinkEnd):
    """An srsENB, with many UEs."""

    lead = 4

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._scheduled: deque[tuple[int, tuple[int, int], tuple[int, int]]] = deque(maxlen=64)
        """For logs whose PDCCH lines name no RNTI: the scheduler's RNTI, DCI place and PRBs."""
        self._orphans: deque[tuple[int, Line, Fields]] = deque(maxlen=64)
        self._rars: dict[int, tuple[int | None, tuple[int, int] | None, Line]] = {}
        self._occasions: deque[tuple[int, bool]] = deque(maxlen=256)
        """The TTI of each PUSCH that the scheduler has planned, and whether it is Msg3."""

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        if kind == "PUSCH":
            self._received(t, line, fields)
        elif kind == "PHICH" or (kind == "PDCCH" and fields.get("f") == "0"):
            at = near(t, fields.number("tti_tx_dl", SFN_WRAP - 1))
            if abs(at - t) > 16:
                raise Damaged
            if kind == "PHICH":
                self._phich(fields.number("rnti", 0xFFFF), at, line, fields)
            elif rnti := fields.number("rnti", 0xFFFF, 0) or self._addressee(fields):
                self._granted(rnti, at, line, fields)
            else:
                self._orphans.append((at, line, fields))

    def _granted(self, rnti: int, t: int, line: Line, fields: Fields) -> None:
        stream = self.stream(rnti, fields.number("cc", 31, 0))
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
        if newcomer and not self.has_mac and not stream.carrier and fields.get("rv") == "0":
            self._rars[rnti] = (None, prb, line)
        if rnti in self._rars and stream.last_pusch < t - 64:
            self._respond(stream, t)
        self._pusch(stream, t, line, fields)
        if stream.in_random_access and fields.get("crc") == "OK":
            stream.in_random_access = False
            self.add(stream, t + self.lead + 1, line, "ra_done")

    def _respond(self, stream: Stream, msg3: int) -> None:
        mcs, prb, line = self._rars.pop(stream.rnti)
        stream.in_random_access = True
        stream.since = min(stream.since, msg3 - MSG3_DELAY - self.lead - 1)
        self.add(stream, msg3 - MSG3_DELAY, line, "rar", mcs, prb, False, False)

    def mac(self, line: Line) -> None:
        """Take a line of the scheduler."""
        text, fields = line.text, Fields(line.text)
        if text.startswith("SCHED: RAR"):
            for rnti, mcs in _MSG3_GRANT.findall(text):
                self._rars[int(rnti, 16)] = (min(int(mcs), 31), None, line)
        elif re.match(r"SCHED: (UL|Msg3) (re)?tx", text):
            self._planned(line, fields)
        elif "removed from MAC" in text or text.startswith(
            ("SCHED: Resetting rnti", "SCHED: Removed", "SCHED: Added")
        ):
            self.close(fields.number("rnti", 0xFFFF))
        elif text.startswith("SCHED: discarding UL") and (limit := _LIMIT.search(text)):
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
        if line.text.startswith("SCHED: Msg3 tx"):
            self._rars[rnti] = (self._rars.get(rnti, (None,))[0], prb, line)
            if (
                tti is not None
                and self.clock.first is not None
                and 0 < near(self.clock.now, tti) - self.clock.now < 32
            ):
                self._respond(self.stream(rnti, fields.number("cc", 31, 0)), near(self.clock.now, tti))

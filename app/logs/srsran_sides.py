"""Turns the lines of an srsUE or an srsENB into streams of events, one for each UE and carrier."""

import re
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import count
from typing import Any, get_args

from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran_lines import SLACK, Clock, Damaged, Fields, Line, allocation, near
from harqcheck.logs.srsran_losses import LostLines
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

MSG3_DELAY = 6
ROUND_TRIP = 8
"""In FDD, a line is this many subframes before the one on the same process's next occasion."""
LONGEST_MSG3 = 100
"""The last transmission of a Msg3 comes within this many subframes of its RAR."""
LAST_RA_RNTI = 0x3C
_LIMIT = re.compile(r"(?:ReTX reached|retx exceeded) \((\d{1,3})\)")
_MSG3_GRANT = re.compile(
    r"(?:c-rnti|temp_crnti| rnti)=0x([0-9a-f]{1,4}),.{0,80}?rba=(\d{1,4}), \w*mcs=(\d{1,2})"
)
_RA_FAILED = re.compile(r"considered not successful|Resolution Timer expired|Contention Id differs")
_numbers = count()


@dataclass(slots=True)
class Stream:
    """One UE on one carrier, while the log is unbroken. `since` and `until` are the workers' subframes."""

    rnti: int
    carrier: int
    since: int
    until: int | None = None
    number: int = field(default_factory=lambda: next(_numbers))
    first_grant: int | None = None
    first_rar: int | None = None
    unseen_pusch: int = -1
    """The last PUSCH whose line came before the log begins."""
    last_pusch: int = -1
    last_rar: int = -SFN_WRAP
    silences: list[tuple[int, int]] = field(default_factory=list)
    """From the last PUSCH before each RAR, to that RAR."""
    hops: bool = False
    in_random_access: bool = False
    grants: tuple[tuple[int, int], ...] = ()
    """The latest few, with their RIVs, while the cell's width is not known."""


@dataclass
class _Msg3Grant:
    """What an eNB's lines have said of a RAR whose Msg3 has not shown yet."""

    line: Line
    mcs: int | None = None
    riv: int | None = None
    prb: tuple[int, int] | None = None
    due: int | None = None
    supposed: bool = False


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
        self.tdd = self.has_carriers = False
        # What the log has lines of, as grep or a log level may have taken any kind out.
        self.has_mac = self.has_pdcch = self.shows_random_access = self.shows_ra_done = False
        self.losses = LostLines()
        self.grants = 0
        self.after_msg3 = Counter[int]()
        """By RV, how many PUSCH are too long after any recorded RAR to be its Msg3."""
        self.values: set[tuple[str, object]] = set()
        """Each value of `hi`, `rv`, `crc` and `mcs` that some line has."""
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
            self.has_carriers |= carrier > 0
            self.streams.append(Stream(rnti, carrier, since))
            self._open[rnti, carrier] = self.streams[-1]
        return self._open[rnti, carrier]

    def add(self, stream: Stream, t: int, line: Line, *record: Any) -> None:
        """Keep an event."""
        self._spool.add(stream.number, t, (line.number, *record))

    def add_rar(self, stream: Stream, t: int, line: Line, supposed: bool, *fields: Any) -> None:
        """Keep a RAR. One that is `supposed` has no line, but only a PUSCH that nothing else explains."""
        self.add(stream, t, line, "rar", supposed, *fields)
        if stream.last_pusch >= 0:
            stream.silences.append((stream.last_pusch + 1, t - 1))
        if not supposed:
            stream.last_rar = t
            stream.first_rar = t if stream.first_rar is None else stream.first_rar

    def tick(self, line: Line) -> int:
        """Move the clock to a worker's line."""
        if self.clock.wrapped_unseen(line):
            self.interrupt(afresh=True)
        t = self.clock.tick(line, self._afresh)
        self.losses.tick(t, line.number)
        self._afresh = False
        self.workers.add(line.layer)
        self._since = t if self._since is None else self._since
        return t

    def interrupt(self, afresh: bool = False) -> None:
        """End every stream, since the log has a break here."""
        for stream in self._open.values():
            stream.until = self.clock.now
        self._open.clear()
        self._sent.clear()
        self.losses.end()
        self._since, self._afresh = None, self._afresh or afresh

    def close(self, rnti: int) -> None:
        """End one UE's streams."""
        for key in [key for key in self._open if key[0] == rnti]:
            self._open.pop(key).until = self.clock.now
        self.losses.call_off(rnti, self.clock.now)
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
        if not self.width:
            stream.grants = (*stream.grants[-7:], (t, riv))
        self.grants += 1
        self.values.add(("mcs", mcs))
        self.losses.has(t - self.lead, "control", stream.rnti)
        csi = fields.get("cqi") == "yes" or "cqi_request" in line.text or fields.number("csi", 7, 0) > 0
        self.add(
            stream,
            t,
            line,
            "dci",
            rnti,
            ndi,
            mcs,
            riv,
            self.width,
            index,
            csi,
            self._for_phich(fields, "dmrs_cs", 7),
        )

    def _for_phich(self, fields: Fields, key: str, most: int) -> int | None:
        """A field that places the PHICH. It is judged where the eNB has logged it."""
        return fields.number(key, most) if self.lead and key in fields else None

    def _pusch(self, stream: Stream, t: int, line: Line, fields: Fields) -> None:
        prb, size, rv = fields.prb("rb", True), fields.number("tbs", 1_000_000), fields.number("rv", 3)
        crc = {"OK": True, "KO": False}.get(fields.get("crc", ""))
        self.add(stream, t, line, "pusch", prb, size, rv, crc)
        self.pusch += 1
        self.after_msg3[rv] += t > stream.last_rar + LONGEST_MSG3
        self.values.update((("rv", rv), ("crc", crc)))
        stream.last_pusch = max(stream.last_pusch, t)
        self._sent.append((t, prb[0], stream))
        if not self.width:
            rivs = {riv for at, riv in stream.grants if t - at == 4 or (self.tdd and 4 < t - at <= 7)}
            self.votes.update(w for w in WIDTHS for riv in rivs if allocation(riv, w) == prb)

    def _phich(self, rnti: int, t: int, line: Line, fields: Fields) -> bool:
        """Keep a PHICH, and say if its PUSCH was logged. Its line names no carrier, so that PUSCH must."""
        ack, lowest = fields.number("hi", 1) == 1, fields.number("I_lowest", 110, 0)
        self.values.add(("hi", ack))
        resource = self._for_phich(fields, "I_lowest", 110), self._for_phich(fields, "n_dmrs", 7)
        while self._sent and self._sent[0][0] < t - SLACK:
            self._sent.popleft()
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
            own[0] if own else self.stream(rnti, 0),
            t,
            line,
            "phich",
            ack,
            fields.number("I_phich", 1, 0),
            *resource,
        )
        return chosen is not None


def _carrier_of(grant: Fields) -> int:
    """The carrier that a DCI schedules."""
    return grant.number("cif", 31, grant.number("cc", 31, 0))


class UeEnd(LinkEnd):
    """An srsUE. It is one UE, whichever RNTIs it goes through."""

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._rar: tuple[int, bool, Line] | None = None
        """A RAR whose Msg3 has not shown yet: its subframe, whether that is exact, and its line."""
        self._rar_pdsch = self._last_control = -SFN_WRAP
        self._early_rar: Line | None = None
        self._random_access = self._connected = self._shows_rars = False
        self._flushes: list[tuple[int, str, Line]] = []

    def tick(self, line: Line) -> int:
        t = super().tick(line)
        if self._early_rar is not None:
            early, self._early_rar = self._early_rar, None
            if early.tti and 0 <= t - near(t, early.tti) <= ROUND_TRIP:
                self.mac(early)
        for at, name, cause in self._flushes:
            for stream in self._open.values():
                self.add(stream, min(at, t - 1), cause, name)
        self._flushes.clear()
        if self._rar is not None and t > self._rar[0] + 20:
            self._answer(None)
        return t

    def interrupt(self, afresh: bool = False) -> None:
        self._answer(None)
        self._flushes.clear()
        super().interrupt(afresh)

    def _answer(self, msg3: int | None, contention_free: bool = False) -> None:
        """Place the RAR, by its PDSCH or else by its Msg3."""
        if self._rar is not None:
            (t, exact, line), self._rar = self._rar, None
            if msg3 is not None and not exact and not self.tdd and abs(msg3 - MSG3_DELAY - t) <= 3:
                t = msg3 - MSG3_DELAY
            delayed = not self.tdd and msg3 == t + MSG3_DELAY + 1
            self.add_rar(self.stream(0, 0), t, line, False, None, None, None, delayed, contention_free)

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        self.shows_random_access |= kind == "PDSCH"
        self.has_pdcch |= kind == "PDCCH"
        if kind == "PDSCH" and fields.number("rnti", 0xFFFF, 0xFFFF) <= LAST_RA_RNTI:
            self._rar_pdsch = t
        elif kind == "PDCCH" and fields.get("f") == "0":
            stream, self._last_control = self.stream(0, _carrier_of(fields)), max(t, self._last_control)
            self._grant(
                stream, t, line, fields, "temp" if self._random_access and not self._connected else "c"
            )
        elif kind == "PHICH":
            self._feedback(t, line, fields)
        elif kind == "PUSCH":
            self._transmission(t, line, fields)

    def _feedback(self, t: int, line: Line, fields: Fields) -> None:
        if not self._phich(0, t, line, fields):
            for stream in (each for each in self._open.values() if t - ROUND_TRIP <= each.since):
                stream.unseen_pusch = t - 4
        self._last_control = max(t, self._last_control)
        self.losses.has(t, "phich", 0)
        if not self.tdd:
            self.losses.call_for(t - ROUND_TRIP, "pusch", 0, line.number)
        if self._random_access and not self._shows_rars and fields.get("hi") == "1":
            self._random_access = False
            self.add(self.stream(0, 0), t + 1, line, "ra_done")

    def _transmission(self, t: int, line: Line, fields: Fields) -> None:
        at, stream = (
            near(t, fields.number("tti_tx", SFN_WRAP - 1)),
            self.stream(0, fields.number("cc", 31, 0)),
        )
        if abs(at - t) > 16:
            raise Damaged
        if not self._shows_rars and at - self._rar_pdsch in (MSG3_DELAY, MSG3_DELAY + 1):
            self._rar, self._random_access = (self._rar_pdsch, True, line), True
        if self._rar is not None and at >= self._rar[0] + MSG3_DELAY - (0 if self._rar[1] else 2):
            self._answer(at)
        unprompted = max(self._last_control, stream.last_pusch - ROUND_TRIP, stream.since) < t - 4
        if unprompted and not (self.shows_random_access or self.tdd) and fields.get("rv") == "0":
            self._random_access = True
            self.add_rar(stream, at - MSG3_DELAY, line, True, None, None, None, False, False)
        self._pusch(stream, at, line, fields)
        self.losses.has(t, "pusch", 0)
        if not self.tdd and fields.get("tbs") != "0":
            self.losses.call_for(t + ROUND_TRIP, "phich", 0, line.number, alone=True)
        self._connected = self._connected or not self._random_access
        if len(self.rntis) < 1000:
            self.rntis[fields.number("rnti", 0xFFFF, 0)] = None

    def mac(self, line: Line) -> None:
        """Take a line of MAC, whose TTI drifts from the workers'."""
        text, now = line.text, self.clock.now
        told = near(now, line.tti) if line.tti else now
        t = max(now, told)
        self.has_mac |= "RAPID=" in text or text.startswith("Resetting MAC")
        self._shows_rars |= "RAPID=" in text
        self.shows_random_access |= self._shows_rars
        self.shows_ra_done |= "Random Access Complete" in text or bool(_RA_FAILED.search(text))
        if self.clock.first is None:
            self._early_rar = line if "RAPID=" in text else self._early_rar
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
        self.losses.call_off(0, self.clock.now)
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
        self._rars: dict[int, _Msg3Grant] = {}
        self._occasions: deque[tuple[int, bool]] = deque(maxlen=256)
        """The TTI of each PUSCH that the scheduler has planned, and whether it is Msg3."""

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        self.has_pdcch |= kind == "PDCCH"
        if self._rars:
            self._give_up(t - ROUND_TRIP)
        if kind == "PUSCH":
            self._received(t, line, fields)
        elif kind == "PHICH" or (kind == "PDCCH" and fields.get("f") == "0"):
            at = near(t, fields.number("tti_tx_dl", SFN_WRAP - 1))
            if abs(at - t) > 16:
                raise Damaged
            if kind == "PHICH":
                answered = fields.number("rnti", 0xFFFF)
                self._phich(answered, at, line, fields)
                self.losses.has(t, "phich", answered)
                self.losses.call_for(t, "pusch", answered, line.number)
            elif rnti := fields.number("rnti", 0xFFFF, 0) or self._addressee(fields):
                self._granted(rnti, at, line, fields)
            else:
                self._orphans.append((at, line, fields))

    def _granted(self, rnti: int, t: int, line: Line, fields: Fields) -> None:
        stream = self.stream(rnti, _carrier_of(fields))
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
        if newcomer and not self.shows_random_access and not stream.carrier and fields.get("rv") == "0":
            self._rars[rnti] = _Msg3Grant(line, supposed=True)
        if rnti in self._rars and stream.last_pusch < t - 64:
            self._respond(stream, t)
        self._pusch(stream, t, line, fields)
        self.losses.has(t, "pusch", rnti)
        if fields.get("tbs") != "0":
            self.losses.call_for(t, "phich", rnti, line.number)
        if self.has_mac and t > stream.last_rar + MSG3_DELAY:
            # The scheduler planned it, so a PDCCH or a NACK was logged then.
            self.losses.call_for(t - ROUND_TRIP, "control", rnti, line.number)
        if stream.in_random_access and fields.get("crc") == "OK":
            stream.in_random_access, self.shows_ra_done = False, True
            self.add(stream, t + self.lead + 1, line, "ra_done")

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
        told = tti if tti is not None or line.tti is None else line.tti + ROUND_TRIP
        due = None if told is None or self.clock.first is None else near(self.clock.now, told)
        if line.text.startswith("SCHED: Msg3 tx"):
            grant = self._rars.setdefault(rnti, _Msg3Grant(line))
            grant.line, grant.prb, grant.due = line, prb, due
            if tti is not None and due is not None and 0 < due - self.clock.now < 32:
                self._respond(self.stream(rnti, fields.number("cc", 31, 0)), due)
        elif tti is not None and due is not None:
            self.losses.call_for(due, "pusch", rnti, line.number)

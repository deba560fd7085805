"""What the logs of srsUE and srsENB share: a stream of events for each UE and carrier."""

import re
from collections import Counter, deque
from dataclasses import dataclass, field
from itertools import count
from typing import Any, get_args

from harqcheck.logs.riv import allocation
from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran.lines import SLACK, Clock, Fields, Line
from harqcheck.logs.srsran.losses import LostLines
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.frames import SFN_WRAP, WIDTHS

MSG3_DELAY = 6
LONGEST_MSG3 = 100
"""The last transmission of a Msg3 comes within this many subframes of its RAR."""
LAST_RA_RNTI = 0x3C
LIMIT = re.compile(r"(?:ReTX reached|retx exceeded) \((\d{1,3})\)")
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


def carrier_of(grant: Fields) -> int:
    """The carrier that a DCI schedules."""
    return grant.number("cif", 31, grant.number("cc", 31, 0))

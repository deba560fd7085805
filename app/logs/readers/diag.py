"""Qualcomm DIAG logs of commercial phones (.qmdl, .mi2log).

Packets get lost and the two codes start and stop apart, so the log is cut into stretches. Where the
downlink record of each PUSCH is there, a stretch is judged in full, and elsewhere by its PUSCH alone.
"""

from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import Any, Literal

from msgspec import UNSET

from harqcheck.logs import diag_packets as diag
from harqcheck.logs.recording import Log, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Dci, Phich, Pusch, RaDone, Rar
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.properties.monitor.ledger import Item

ADVICE = "Log the codes 0xB139 (PUSCH) and 0xB16B (PDCCH and PHICH) while the phone sends data over LTE"
JITTER = 120
"""A packet leaves within this many subframes of its last record, unless the phone sleeps."""
BATCH = 40
"""The subframes that a lost packet may have covered."""
CARRIERS = 4
_UP, _DOWN, _LOST = range(3)
_UNKNOWN = ("history", "ndi", "mcs", "csi", "n_prb", "max_harq_tx", "max_msg3_tx")
Sight = Literal["full", "pusch", "lossy"]


def recognises(source: InputFile) -> bool:
    """Near the start are frames with a right CRC: a log packet, or several of any kind."""
    good = list(islice(filter(None, islice(diag.frames([source.head]), 2_000)), 4))
    return len(good) == 4 or any(diag.packet(frame) for frame in good)


@dataclass
class _Era:
    """A time in one cell, during which the SFN keeps in step with the phone's clock."""

    number: int
    lag: int
    """The phone's clock less the subframe."""
    tdd: bool = False
    carriers: set[int] = field(default_factory=set)


@dataclass
class _Stretch:
    sight: Sight
    start: int
    end: int
    rar: tuple[int, int] | None = None
    """The subframe and the UL delay of the RAR that it begins with."""


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """The stretches of each carrier."""
    sorter = _Sorter(spool)
    for frame in diag.frames(source.chunks()):
        sorter.take(frame)
    log = Log("Qualcomm DIAG", _recordings(sorter.eras, spool), ADVICE, sorter.counts["PUSCH"])
    counts = sorter.counts
    log.notes.append(
        f"Read {counts['PUSCH']:,} PUSCH, {counts['PHICH']:,} PHICH and {counts['grants']:,} grants."
    )
    if counts["damaged"]:
        log.notes.append(f"Frames skipped for a bad CRC: {counts['damaged']:,}.")
    for (code, version), count in sorted(sorter.unknown_layouts.items())[:20]:
        log.notes.append(f"Frames skipped for an unknown layout, 0x{code:X} v{version}: {count:,}.")
    if any(era.tdd for era in sorter.eras):
        log.shown["cells.0.duplex"] = "tdd, from code 0xB16B"
    return log


class _Sorter:
    """Gives each record a subframe that never wraps."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.eras: list[_Era] = []
        self.counts = Counter[str]()
        self.unknown_layouts = Counter[tuple[int, int]]()
        self._ms: int | None = None
        self._lost = False
        self._latest = 0

    def take(self, frame: bytes | None) -> None:
        """Take the next frame."""
        if frame is None:
            self.counts["damaged"] += 1
            self._lost = True
            return
        packet = diag.packet(frame)
        if packet is None or packet.code not in (diag.PUSCH_REPORT, diag.PDCCH_PHICH_REPORT):
            return
        uplink = packet.code == diag.PUSCH_REPORT
        records = diag.uplinks(packet.body) if uplink else diag.downlinks(packet.body)
        if records is None:
            self.unknown_layouts[packet.code, packet.body[0]] += 1
            self._lost = self._lost or uplink
        elif records:
            self._place(packet, records)

    def _place(self, packet: diag.Packet, records: Sequence[diag.Uplink | diag.Downlink]) -> None:
        urgent = [record for record in records if isinstance(record, diag.Uplink) or _is_harq(record)]
        era = self._era(packet.ms, records[-1].tti, bool(urgent))
        if era is None:
            return
        now = packet.ms - era.lag
        if self._lost and self._ms is not None:
            for carrier in range(CARRIERS):
                self._spool.add(
                    era.number * CARRIERS + carrier, min(self._ms - era.lag, now) - BATCH, (_LOST, now + 8)
                )
        self._lost, self._ms, later = False, packet.ms, now + JITTER
        for record in reversed(records):
            t = later - (later - record.tti) % SFN_WRAP
            later, self._latest = t + JITTER, max(self._latest, t)
            if isinstance(record, diag.Uplink):
                self.counts["PUSCH"] += 1
                era.carriers.add(record.carrier)
                self._spool.add(era.number * CARRIERS + record.carrier, t, (_UP, *record[2:]))
            else:
                era.tdd = era.tdd or diag.is_tdd(packet.body)
                self.counts["PHICH"] += record.ack is not None
                self.counts["grants"] += len(_grants(record.pdcch))
                self._spool.add(era.number * CARRIERS, t, (_DOWN, record.ack, record.pdcch))

    def _era(self, ms: int, tti: int, urgent: bool) -> _Era | None:
        """The era that a packet is in step with. One that shows no HARQ starts none, as it may be stale."""
        for era in reversed(self.eras[-2:]):
            drift = (ms - era.lag - tti + JITTER) % SFN_WRAP - JITTER
            if drift <= JITTER and abs(ms - era.lag - self._latest) < 1 << 32:
                return era
        if not urgent:
            return None
        t = self._latest + (tti - self._latest) % SFN_WRAP if self.eras else tti
        self.eras.append(_Era(len(self.eras), ms - (t if t > 2 * JITTER else t + SFN_WRAP)))
        return self.eras[-1]


def _grants(pdcch: Sequence[tuple[int, bool]]) -> list[int]:
    return [rnti for rnti, uplink in pdcch if uplink and rnti in (diag.C_RNTI, diag.TEMPORARY_RNTI)]


def _is_harq(record: diag.Downlink) -> bool:
    return (
        record.ack is not None
        or bool(_grants(record.pdcch))
        or any(r == diag.RA_RNTI for r, _ in record.pdcch)
    )


def _recordings(eras: list[_Era], spool: Spool) -> Iterator[Recording]:
    for era in eras:
        for carrier in sorted(era.carriers):
            stream = era.number * CARRIERS + carrier
            for stretch in _Cutter(not era.tdd).cut(spool.read(stream, 0)):
                unknown: tuple[str, ...] = (*_UNKNOWN, "gap")
                unlikely = unstated_keys()
                if stretch.sight != "full":
                    unknown = (*_UNKNOWN, "dci", "phich", "rar", *["pusch"] * (stretch.sight == "lossy"))
                    unlikely = ("duplex", *unstated_keys("sps"))
                config = Config(cells=(Cell("tdd", 2),)) if era.tdd else Config()
                unknown += ("tdd_config",) * era.tdd
                header = Header(config=config, start=stretch.start, end=stretch.end, unknown=unknown)
                name = f"UE, carrier {carrier}" if carrier else "UE"
                yield Recording(name, header, partial(_events, spool, stream, stretch), unlikely)


class _Cutter:
    """Cuts one carrier's records into stretches, by FDD timing."""

    def __init__(self, fdd: bool) -> None:
        self._fdd = fdd
        self._downlink: deque[tuple[int, bool | None, Any]] = deque(maxlen=16)
        self._stretch: _Stretch | None = None
        self._lost_until = self._sps_until = -1
        self._awaited: deque[int] = deque()
        """The PHICH subframes of the latest PUSCH."""
        self._blind: int | None = None
        """The first subframe whose PUSCH hangs on feedback that was not recorded."""
        self._asked: list[int] = []
        """The subframes after the last PUSCH for which a grant or NACK asks for one."""
        self._now = 0

    def cut(self, records: Iterator[tuple[int, Any]]) -> Iterator[_Stretch]:
        """The stretches in order."""
        for t, (kind, *fields) in records:
            while self._awaited and self._awaited[0] < t:
                unheard = self._awaited.popleft() + 4
                self._blind = self._blind or unheard
            if kind == _LOST:
                self._lost_until = max(self._lost_until, fields[0])
                self._blind = min(self._blind or t, t)
            elif kind == _DOWN:
                self._hear(t, *fields)
            elif (done := self._send(t, fields[1], fields[-1])) is not None:
                yield done
        if self._stretch is not None:
            yield self._closed(self._stretch, self._now)

    def _hear(self, t: int, ack: bool | None, pdcch: Any) -> None:
        self._downlink.append((t, ack, pdcch))
        awaited = bool(self._awaited) and self._awaited[0] == t
        if awaited:
            self._awaited.popleft()
        if (_grants(pdcch) or (awaited and not ack)) and len(self._asked) < 8:
            self._asked.append(t + 4)
        if any(rnti == diag.SPS_RNTI for rnti, _ in pdcch):
            self._sps_until = t + 60 * SFN_WRAP
        if ack is not None or _grants(pdcch):
            self._now = t

    def _send(self, t: int, index: int, size: int) -> _Stretch | None:
        """Add a PUSCH, and give the stretch that it ends, if any."""
        heard = {at: pdcch for at, _, pdcch in self._downlink}
        answers = (at for at in (t - 6, t - 7) if any(rnti == diag.RA_RNTI for rnti, _ in heard.get(at, ())))
        rar = next(answers, None) if index == 0 and not _grants(heard.get(t - 4, ())) else None
        if rar is not None:
            self._sps_until = -1
        seen = self._fdd and (t - 4 in heard or rar is not None) and t > self._sps_until
        sight: Sight = "lossy" if t <= self._lost_until else "full" if seen else "pusch"
        last, done = self._stretch, None
        broken = (
            self._blind is not None
            and self._blind <= t
            and (sight == "full" or self._lost_until > (last.end if last else 0))
        )
        if last is None or last.sight != sight or rar is not None or (broken and sight != "lossy"):
            start = max(t - 4 if rar is None else rar, 0)
            if last is not None:
                done = self._closed(last, start - 1)
                start = min(max(start, done.end + 1), t)
            begins = (rar, t - rar - 6) if rar is not None and start == rar and sight == "full" else None
            self._stretch = last = _Stretch(sight, start, t, begins)
            self._blind = None if self._blind is None or self._blind <= t else self._blind
        last.end = self._now = t
        self._asked = [at for at in self._asked if at > t]
        if size and t + 4 not in self._awaited:
            self._awaited.append(t + 4)
        return done

    def _closed(self, stretch: _Stretch, latest: int) -> _Stretch:
        """A stretch outlasts its last PUSCH only while no other is due, since the connection may end."""
        limits = [*self._asked, *([self._blind] if self._blind else []), *(at + 4 for at in self._awaited)]
        if stretch.sight == "full":
            stretch.end = max(stretch.end, min([latest, *(limit - 1 for limit in limits)]))
        return stretch


def _events(spool: Spool, stream: int, stretch: _Stretch) -> Iterator[Item]:
    in_random_access = stretch.rar is not None
    if stretch.rar is not None:
        yield None, Rar(stretch.rar[0], ul_delay=stretch.rar[1])
    previous = None
    for t, record in spool.read(stream, stretch.start, stretch.end):
        if (t, record) == previous:
            continue
        previous, (kind, *fields) = (t, record), record
        if kind == _UP:
            rv, index, first, prbs, size = fields
            prb = None if first is None else (first, prbs)
            yield (
                None,
                Pusch(t, 0, UNSET, rv, prb, tbs=size, tx_nb=index)
                if size
                else Pusch(t, 0, None, None, prb, csi=True),
            )
        elif kind == _DOWN and stretch.sight == "full":
            ack, pdcch = fields
            if ack is not None:
                yield None, Phich(t, ack=ack)
            if in_random_access and t > stretch.start + 6 and any(rnti == diag.C_RNTI for rnti, _ in pdcch):
                in_random_access = False
                yield None, RaDone(t)
            for rnti in _grants(pdcch)[:1]:
                yield None, Dci(t, rnti="c" if rnti == diag.C_RNTI else "temp")

"""Gives each record a subframe that never wraps, and keeps it in the spool, a stream for each carrier."""

from collections import Counter
from dataclasses import dataclass, field

from harqcheck.logs.diag import records as rec
from harqcheck.logs.diag.rrc import RrcState
from harqcheck.logs.spool import Spool
from harqcheck.model.lte.frames import FRAME, SFN_WRAP

JITTER = 120
"""A packet leaves within this many subframes of its last record, unless the phone sleeps."""
BATCH = 40
"""The subframes that a lost packet may have covered."""
CARRIERS = 4
SENT, BATCHED, HEARD, MONITORED, SEARCHED = range(5)
"""The kinds of record: a PUSCH; the subframes of its packet; a PDCCH or PHICH; the subframes that 0xB16B
covers; and one that 0xB130 covers."""
_PACKETS_REMEMBERED = 20_000


@dataclass
class Era:
    """A time in one cell, during which the SFN keeps in step with the phone's clock."""

    number: int
    lag: int
    """The phone's clock less the subframe."""
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)
    """The first and the last subframe of each log code."""
    carriers: set[int] = field(default_factory=set)
    damage: list[tuple[int, int]] = field(default_factory=list)
    tdd: bool | None = None
    index_wraps: bool = False
    bl_ce: bool = False
    qam256: bool = False
    csi_only: bool = False
    """Some PUSCH carries no block."""
    sps: bool = False
    """Some grant is for the SPS C-RNTI."""
    dci_bits: bool = False
    """Some grant has its fields."""

    def stream(self, carrier: int) -> int:
        """Where the spool has a carrier's records."""
        return self.number * CARRIERS + carrier


class Sorter:
    """Takes a log's packets in the order of the file."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self.eras: list[Era] = []
        self.rrc = RrcState()
        self.unread = Counter[rec.Unread]()
        self.doubled = 0
        self._seen: dict[int, None] = {}
        self._ms: int | None = None
        self._lost = False
        self._latest = 0

    def take(self, packet: rec.Decoded) -> None:
        """Take the next packet."""
        if isinstance(packet, rec.Unread):
            self.unread[packet] += 1
            self._lost |= packet.version is None or packet.code == rec.PUSCH_REPORT
            if packet.code == rec.RRC_MESSAGE and self._ms is not None:
                self.rrc.forget(self._ms)
        elif isinstance(packet, rec.RrcMessage):
            self.rrc.take(packet)
        elif packet.records and not self._is_doubled(packet):
            self._place(packet)

    def _is_doubled(self, report: rec.PhyReport) -> bool:
        mark = hash((report.code, report.ms, *report.records))
        if mark in self._seen:
            self.doubled += 1
            return True
        if len(self._seen) >= _PACKETS_REMEMBERED:
            self._seen = dict.fromkeys(list(self._seen)[_PACKETS_REMEMBERED // 2 :])
        self._seen[mark] = None
        return False

    def _place(self, report: rec.PhyReport) -> None:
        era = self._era(report)
        if era is None:
            return
        now = report.ms - era.lag
        if self._lost and self._ms is not None:
            era.damage.append((min(self._ms - era.lag, now) - BATCH, now + 8))
        self._lost, self._ms = False, report.ms
        times, later = [], now + JITTER
        for record in reversed(report.records):
            times.append(later - (later - record.tti) % SFN_WRAP)
            later = times[-1] + JITTER
        times.reverse()
        first, last = era.spans.get(report.code, (times[0], times[0]))
        era.spans[report.code] = min(first, *times), max(last, *times)
        self._latest = max(self._latest, *times)
        era.tdd = era.tdd or report.tdd if report.tdd is not None else era.tdd
        era.index_wraps |= report.index_wraps
        era.bl_ce |= report.bl_ce
        for t, record in zip(times, report.records, strict=True):
            if isinstance(record, rec.Uplink):
                self._keep_pusch(era, t, record)
            elif record.ack is not None or record.rntis:
                self._keep_control(era, t, record)
        self._keep_coverage(era, report, times)

    def _keep_pusch(self, era: Era, t: int, pusch: rec.Uplink) -> None:
        era.carriers.add(pusch.carrier)
        era.qam256 |= pusch.qam256
        era.csi_only |= not pusch.size
        self._spool.add(era.stream(pusch.carrier), t, (SENT, tuple(pusch)))

    def _keep_control(self, era: Era, t: int, heard: rec.Downlink) -> None:
        for grant in heard.grants:
            era.sps |= grant.rnti == rec.SPS_RNTI
            era.dci_bits |= grant.ndi is not None
        self._spool.add(era.stream(0), t, (HEARD, heard.ack, heard.rntis, tuple(map(tuple, heard.grants))))

    def _keep_coverage(self, era: Era, report: rec.PhyReport, times: list[int]) -> None:
        """The subframes of which the packet would have told, had anything happened in them."""
        if report.code == rec.PUSCH_REPORT:
            first, last = min(times), max(times)
            waited = ((report.dispatch or 0) - report.records[-1].tti) % SFN_WRAP
            if 0 < waited < BATCH:
                # A timer sends it, at most once a frame. That subframe's own PUSCH may be left to the next.
                dispatch = times[-1] + waited
                first, last = min(first, dispatch - FRAME + 1), max(last, dispatch - 1)
            if last - first < 2 * BATCH:
                for carrier in era.carriers:
                    self._spool.add(era.stream(carrier), first, (BATCHED, last))
            return
        kind, run = MONITORED if report.code == rec.PDCCH_PHICH_REPORT else SEARCHED, times[0]
        for t, following in zip(times, [*times[1:], None], strict=True):
            if following != t + 1:
                self._spool.add(era.stream(0), run, (kind, t))
                run = following or 0

    def _era(self, report: rec.PhyReport) -> Era | None:
        """The era that a packet is in step with. One that shows no HARQ starts none, as it may be stale."""
        ms, tti = report.ms, report.records[-1].tti
        for era in reversed(self.eras[-2:]):
            now = ms - era.lag
            drift = (now - tti + JITTER) % SFN_WRAP - JITTER
            # Files that were joined in the wrong order go back to before subframe 0.
            if drift <= JITTER and now > JITTER and abs(now - self._latest) < 1 << 32:
                return era
        if not any(map(_shows_harq, report.records)):
            return None
        t = self._latest + (tti - self._latest) % SFN_WRAP if self.eras else tti
        self.eras.append(Era(len(self.eras), ms - (t if t > 2 * JITTER else t + SFN_WRAP)))
        return self.eras[-1]


def _shows_harq(record: rec.Uplink | rec.Downlink) -> bool:
    if isinstance(record, rec.Uplink):
        return True
    return record.ack is not None or bool(record.grants) or rec.RA_RNTI in record.rntis

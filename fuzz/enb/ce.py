"""BL/CE: the grants and downlink assignments that may be sent, and the scheduler that draws them."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.enb.grants import block_objection, corner
from harqcheck.fuzz.enb.scheduler import Scheduler
from harqcheck.fuzz.enb.shadow import Shadow
from harqcheck.model.clauses.coverage_enhancement import REPETITIONS, Level
from harqcheck.model.clauses.laa import ASYNC_PROCESS, Numbered
from harqcheck.model.clauses.semi_persistent import SPS_PROCESS, Occasion
from harqcheck.model.config import in_bitmap
from harqcheck.model.events import SFN_WRAP, Dci, Event, Pdsch, Prb, Rar
from harqcheck.model.frames import NARROWBAND, is_uplink, narrowbands
from harqcheck.model.lanes import Seat
from harqcheck.model.state import NO_NDI
from harqcheck.model.terms import CeMode

PDSCH_DELAY = 2
BOOKED_AHEAD = 12
"""No grant is drawn while a PUSCH has more than this many subframes to go."""
_LONGEST_BITMAP = 40


def _is_valid(shadow: Shadow, t: int) -> bool:
    return in_bitmap(shadow.config, t) and is_uplink(shadow.config.cells[0].tdd_config, t)


def _last(shadow: Shadow, first: int, repetitions: int | None) -> int:
    """The last subframe of a PUSCH."""
    if shadow.config.cells[0].duplex == "fdd" and not (shadow.config.ce and shadow.config.ce.ul_bitmap):
        return first + (repetitions or 1) - 1
    return next(islice((t for t in count(first) if _is_valid(shadow, t)), (repetitions or 1) - 1, None))


def _levels(shadow: Shadow) -> list[int]:
    mode = shadow.agenda.cells[0].cell.ce
    most = (shadow.config.ce and shadow.config.ce.max_repetitions) or 0
    fields = range(4 if mode == CeMode.A else 8)
    return [shadow.ue.rules.decide(REPETITIONS, Level(mode, most, field)) for field in fields]


def _sps_process(shadow: Shadow, t: int) -> int:
    sps = shadow.config.sps
    assert sps is not None
    occasion = Occasion(t % SFN_WRAP, sps.interval, sps.processes, shadow.agenda.cells[0].cell.tdd)
    return shadow.ue.rules.decide(SPS_PROCESS, occasion)


def _occasions(shadow: Shadow, until: int) -> Iterator[tuple[int, int]]:
    """The first and last subframe of each SPS PUSCH that is yet to start, through `until`."""
    configured, sps = shadow.agenda.sps, shadow.config.sps
    if configured is not None and configured.grant is not None and sps is not None:
        for first in range(configured.next, until + 1, sps.interval):
            yield first, _last(shadow, first, configured.grant.repetitions)


def is_deaf(shadow: Shadow, t: int) -> bool:
    """Whether a half-duplex UE is sending in subframe t, or turning round."""
    if not (shadow.config.ce and shadow.config.ce.half_duplex):
        return False
    return any(span[0] - 1 <= t <= span[1] + 1 for span in (*shadow.spans, *_occasions(shadow, t + 1)))


def grant_objection(shadow: Shadow, dci: Dci) -> str | None:
    """Why a BL/CE UE cannot be sent this grant."""
    lane = shadow.agenda.cells[0]
    delays = shadow.timing[lane][dci.t % 10].get(dci.ul_index)
    if delays is None or dci.format != f"6-0{lane.cell.ce.name}" or dci.repetitions not in _levels(shadow):
        return "a grant that this mode cannot signal here"
    if dci.harq_id is None or dci.harq_id >= lane.count or (dci.rv_index and lane.cell.ce == CeMode.B):
        return "a process or RV that this mode cannot signal"
    repeated = (dci.repetitions or 1) > 1
    if repeated and lane.cell.tdd and lane.reference == 0 and lane.cell.ce == CeMode.A:
        return "both UL index bits" if dci.ul_index == "11" else corner(shadow, "no timing for repetitions")
    if dci.t <= shadow.sps_command_at:
        return "a grant while the configured grant changes"
    if dci.rnti == "sps" and dci.ndi == 0:
        return _command_objection(shadow, dci, dci.t + delays[0])
    for position, delay in enumerate(delays):
        seat = lane.seats[0][shadow.ue.rules.decide(ASYNC_PROCESS, Numbered(False, dci.harq_id, position))]
        why = _span_objection(shadow, seat, dci.t + delay, dci.repetitions)
        if why := why or block_objection(shadow, dci, seat, dci.ndi):
            return why
    return None


def _command_objection(shadow: Shadow, dci: Dci, first: int) -> str | None:
    sps = shadow.config.sps
    assert sps is not None
    if dci.harq_id or dci.rv_index or any(last >= dci.t for _, last, _ in shadow.spans):
        return "an SPS command with a process or RV, or during a PUSCH"
    if dci.release:
        return None
    if _sps_process(shadow, first) or sps.processes > shadow.agenda.cells[0].count:
        return "an activation whose process could be the DCI's or the occasion's"
    if shadow.config.cells[0].duplex == "tdd" and (sps.interval % 10 or sps.two_intervals):
        return "occasions whose process could go by either interval"
    for start in range(first, first + _LONGEST_BITMAP * sps.interval // 2, sps.interval):
        if not _is_valid(shadow, start):
            return "an SPS occasion outside the bitmap"
        last = _last(shadow, start, dci.repetitions)
        if last >= start + sps.interval and not shadow.bold:
            return "an SPS PUSCH that lasts until the next"
        if _meets_gap(shadow, start, last):
            return "an SPS PUSCH at a measurement gap"
    return _pdsch_in_the_way(shadow, first, _last(shadow, first, dci.repetitions))


def _meets_gap(shadow: Shadow, first: int, last: int) -> bool:
    return shadow.config.gap is not None and any(map(shadow.in_gap, range(first - 1, last + 1)))


def _pdsch_in_the_way(shadow: Shadow, first: int, last: int) -> str | None:
    pdsch = shadow.pdsch
    if pdsch is None or not (shadow.config.ce and shadow.config.ce.half_duplex):
        return None
    if first <= pdsch.first + pdsch.length and pdsch.first - 1 <= last:
        return corner(shadow, "a granted PUSCH across a PDSCH")
    return None


def _span_objection(shadow: Shadow, seat: Seat, first: int, repetitions: int | None) -> str | None:
    if not _is_valid(shadow, first):
        return "a PUSCH that starts outside the bitmap"
    if shadow.bold:
        return None
    if seat.busy_until >= shadow.t:
        return "a grant for a process that is still sending"
    last = _last(shadow, first, repetitions)
    if any(granted and begin <= last and first <= end for begin, end, granted in shadow.spans):
        return "two granted PUSCH in one subframe"
    for begin, _ in _occasions(shadow, last):
        if begin == first or _sps_process(shadow, begin) == seat.number:
            return "a granted PUSCH that starts on an SPS occasion, or shares its process"
    if _meets_gap(shadow, first, last):
        return "an asynchronous PUSCH at a measurement gap"
    return _pdsch_in_the_way(shadow, first, last)


def rar_objection(shadow: Shadow, rar: Rar) -> str | None:
    """Why a BL/CE UE cannot be sent this RAR."""
    busy = any(last >= rar.t for _, last, _ in shadow.spans) or rar.t <= shadow.sps_command_at
    if (busy or shadow.next_occasion >= 0) and not shadow.bold:
        return "random access beside another PUSCH"
    return _span_objection(
        shadow, shadow.agenda.cells[0].seats[0][0], shadow.msg3_subframe(rar), rar.repetitions
    )


def pdsch_objection(shadow: Shadow, pdsch: Pdsch) -> str | None:
    """Why this downlink assignment cannot be sent."""
    last, earlier = pdsch.first + pdsch.length - 1, shadow.pdsch
    if shadow.config.cells[0].duplex == "tdd" or pdsch.first < pdsch.t + PDSCH_DELAY:
        return "a PDSCH in TDD, or too soon after its MPDCCH"
    if (earlier and earlier.first + earlier.length > pdsch.t) or _meets_gap(shadow, pdsch.first, last):
        return "a PDSCH across another, or across a gap"
    crossed = any(
        granted and begin - 1 <= last and pdsch.t <= end + 1 for begin, end, granted in shadow.spans
    )
    if crossed and shadow.config.ce and shadow.config.ce.half_duplex:
        return corner(shadow, "a PDSCH across a granted PUSCH")
    return None


class CeScheduler(Scheduler):
    """Schedules a BL/CE UE."""

    def resource(self, count: int | None = None) -> Prb:
        count = count or 1 + self.chooser.below(NARROWBAND if self.lane.cell.ce == CeMode.A else 2)
        bands, prach = narrowbands(self.cell.n_prb), self.shadow.config.prach
        if prach is not None and self.chance(0.8):
            edges = [prach.first_prb, *([self.cell.n_prb - prach.first_prb - 6] * self.lane.cell.tdd)]
            bands = [band for band in bands if any(abs(band - edge) <= NARROWBAND for edge in edges)] or bands
        return self.pick(bands) + self.chooser.between(0, NARROWBAND - count), count

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        shadow, lane = self.shadow, self.lane
        timing = shadow.timing[lane][t % 10]
        if not timing or (not shadow.bold and any(last > t + BOOKED_AHEAD for _, last, _ in shadow.spans)):
            return None
        if self.commands_sps():
            release = shadow.next_occasion >= 0 and self.chance(0.6)
            dci = replace(self._dci(t, "sps", 0, self.mcs(), self.resource()), release=release)
        elif eager or self.chance(min(max(self.style.load, 0.1), 0.1 if shadow.config.sps else 0.5)):
            dci = self._dynamic(t)
        else:
            return None
        index: Any = self.pick(list(timing))
        return replace(dci, ul_index=index)

    def others(self, t: int) -> Iterator[Event]:
        ahead = self.shadow.next_occasion - t
        if not self.lane.cell.tdd and self.chance(self.style.rival / (1 if 0 < ahead < 8 else 40)):
            first = t + self.pick((PDSCH_DELAY, PDSCH_DELAY, PDSCH_DELAY + self.chooser.below(12)))
            yield Pdsch(t, first=first, length=self.pick((1, 1, 2, 4, 8)))

    def _dci(self, t: int, rnti: Any, ndi: int, mcs: int, prb: Prb) -> Dci:
        levels = _levels(self.shadow)
        if self.lane.cell.ce == CeMode.B:
            levels = levels[: self.pick((2, 4, 8, 8))]
        elif self.lane.cell.tdd and self.lane.reference == 0 and not self.shadow.bold:
            levels = levels[:1]
        format_: Any = f"6-0{self.lane.cell.ce.name}"
        return Dci(t, 0, format_, rnti, ndi, mcs, prb, harq_id=0, repetitions=self.pick(levels))

    def _dynamic(self, t: int) -> Dci:
        lane, accessing = self.lane, self.shadow.agenda.random_access
        seats = lane.seats[0][: lane.count]
        full = [seat for seat in seats if seat.process.full]
        seat = seats[0] if accessing else self.pick(full if full and self.chance(0.5) else seats)
        size = self.shadow.sizes.get(seat) if accessing else self.resent(seat)
        if size is None:
            dci = self._dci(t, "c", self.fresh_ndi(seat), self.mcs(), self.resource())
        elif accessing:
            dci = self._dci(t, "temp", self.chooser.below(2), size.mcs, self.resource(size.prbs))
        else:
            rnti, ndi = ("sps", 1) if self.is_semi_persistent(seat) else ("c", seat.process.ndi % NO_NDI)
            dci = self._dci(t, rnti, ndi, size.mcs, self.resource(size.prbs))
        if lane.cell.ce == CeMode.A:
            dci = replace(
                dci, rv_index=self.chooser.below(4), csi=dci.rnti == "c" and self.asks_for_csi(False)
            )
        return replace(dci, harq_id=seat.number)

"""BL/CE: the grants and downlink assignments that may be sent, and the scheduler that draws them."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.grants import block_objection, corner
from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.model.format.events import Dci, Event, Pdsch, Prb, Rar
from harqcheck.model.lte.features.bl_ce.configuration import in_bitmap
from harqcheck.model.lte.features.bl_ce.repetitions import REPETITIONS, Level
from harqcheck.model.lte.features.semi_persistent import SPS_PROCESS, SpsOccasion
from harqcheck.model.lte.frames import NARROWBAND, SFN_WRAP, is_uplink, narrowbands
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.terms import CeMode
from harqcheck.model.ue.entities import HarqProcess

PDSCH_DELAY = 2
BOOKED_AHEAD = 12
"""No grant is drawn while a PUSCH has more than this many subframes to go."""
_LONGEST_BITMAP = 40


def _is_valid(reference_ue: ReferenceUe, t: int) -> bool:
    return in_bitmap(reference_ue.config, t) and is_uplink(reference_ue.config.cells[0].tdd_config, t)


def _last(reference_ue: ReferenceUe, first: int, repetitions: int | None) -> int:
    """The last subframe of a PUSCH."""
    if reference_ue.config.cells[0].duplex == "fdd" and not (
        reference_ue.config.ce and reference_ue.config.ce.ul_bitmap
    ):
        return first + (repetitions or 1) - 1
    return next(islice((t for t in count(first) if _is_valid(reference_ue, t)), (repetitions or 1) - 1, None))


def _levels(reference_ue: ReferenceUe) -> list[int]:
    mode = reference_ue.scheduler.cells[0].cell.ce
    most = (reference_ue.config.ce and reference_ue.config.ce.max_repetitions) or 0
    fields = range(4 if mode == CeMode.A else 8)
    return [reference_ue.ue.rules.decide(REPETITIONS, Level(mode, most, field)) for field in fields]


def _sps_process(reference_ue: ReferenceUe, t: int) -> int:
    sps = reference_ue.config.sps
    assert sps is not None
    facts = SpsOccasion(t % SFN_WRAP, sps.interval, sps.processes, reference_ue.scheduler.cells[0].cell.tdd)
    return reference_ue.ue.rules.decide(SPS_PROCESS, facts)


def _occasions(reference_ue: ReferenceUe, until: int) -> Iterator[tuple[int, int]]:
    """The first and last subframe of each SPS PUSCH that is yet to start, through `until`."""
    configured, sps = reference_ue.scheduler.sps, reference_ue.config.sps
    if configured is not None and configured.grant is not None and sps is not None:
        for first in range(configured.next, until + 1, sps.interval):
            yield first, _last(reference_ue, first, configured.grant.repetitions)


def is_deaf(reference_ue: ReferenceUe, t: int) -> bool:
    """Whether a half-duplex UE is sending in subframe t, or turning round."""
    if not (reference_ue.config.ce and reference_ue.config.ce.half_duplex):
        return False
    return any(
        span[0] - 1 <= t <= span[1] + 1 for span in (*reference_ue.spans, *_occasions(reference_ue, t + 1))
    )


def grant_objection(reference_ue: ReferenceUe, dci: Dci) -> str | None:
    """Why a BL/CE UE cannot be sent this grant."""
    entity = reference_ue.scheduler.cells[0]
    delays = reference_ue.timing[entity][dci.t % 10].get(dci.ul_index)
    if (
        delays is None
        or dci.format != f"6-0{entity.cell.ce.name}"
        or dci.repetitions not in _levels(reference_ue)
    ):
        return "a grant that this mode cannot signal here"
    if dci.harq_id is None or dci.harq_id >= entity.count or (dci.rv_index and entity.cell.ce == CeMode.B):
        return "a process or RV that this mode cannot signal"
    repeated = (dci.repetitions or 1) > 1
    if repeated and entity.cell.tdd and entity.reference == 0 and entity.cell.ce == CeMode.A:
        return (
            "both UL index bits"
            if dci.ul_index == "11"
            else corner(reference_ue, "no timing for repetitions")
        )
    if dci.t <= reference_ue.sps_command_at:
        return "a grant while the configured grant changes"
    if dci.rnti == "sps" and dci.ndi == 0:
        return _command_objection(reference_ue, dci, dci.t + delays[0])
    for position, delay in enumerate(delays):
        process = entity.processes[0][
            reference_ue.ue.rules.decide(ASYNC_PROCESS, Numbered(False, dci.harq_id, position))
        ]
        why = _span_objection(reference_ue, process, dci.t + delay, dci.repetitions)
        if why := why or block_objection(reference_ue, dci, process, dci.ndi):
            return why
    return None


def _command_objection(reference_ue: ReferenceUe, dci: Dci, first: int) -> str | None:
    sps = reference_ue.config.sps
    assert sps is not None
    if dci.harq_id or dci.rv_index or any(last >= dci.t for _, last, _ in reference_ue.spans):
        return "an SPS command with a process or RV, or during a PUSCH"
    if dci.release:
        return None
    if _sps_process(reference_ue, first) or sps.processes > reference_ue.scheduler.cells[0].count:
        return "an activation whose process could be the DCI's or the occasion's"
    if reference_ue.config.cells[0].duplex == "tdd" and (sps.interval % 10 or sps.two_intervals):
        return "occasions whose process could go by either interval"
    for start in range(first, first + _LONGEST_BITMAP * sps.interval // 2, sps.interval):
        if not _is_valid(reference_ue, start):
            return "an SPS occasion outside the bitmap"
        last = _last(reference_ue, start, dci.repetitions)
        if last >= start + sps.interval and not reference_ue.bold:
            return "an SPS PUSCH that lasts until the next"
        if _meets_gap(reference_ue, start, last):
            return "an SPS PUSCH at a measurement gap"
    return _pdsch_in_the_way(reference_ue, first, _last(reference_ue, first, dci.repetitions))


def _meets_gap(reference_ue: ReferenceUe, first: int, last: int) -> bool:
    return reference_ue.config.gap is not None and any(map(reference_ue.in_gap, range(first - 1, last + 1)))


def _pdsch_in_the_way(reference_ue: ReferenceUe, first: int, last: int) -> str | None:
    pdsch = reference_ue.pdsch
    if pdsch is None or not (reference_ue.config.ce and reference_ue.config.ce.half_duplex):
        return None
    if first <= pdsch.first + pdsch.length and pdsch.first - 1 <= last:
        return corner(reference_ue, "a granted PUSCH across a PDSCH")
    return None


def _span_objection(
    reference_ue: ReferenceUe, process: HarqProcess, first: int, repetitions: int | None
) -> str | None:
    if not _is_valid(reference_ue, first):
        return "a PUSCH that starts outside the bitmap"
    if reference_ue.bold:
        return None
    if process.busy_until >= reference_ue.t:
        return "a grant for a process that is still sending"
    last = _last(reference_ue, first, repetitions)
    if any(granted and begin <= last and first <= end for begin, end, granted in reference_ue.spans):
        return "two granted PUSCH in one subframe"
    for begin, _ in _occasions(reference_ue, last):
        if begin == first or _sps_process(reference_ue, begin) == process.number:
            return "a granted PUSCH that starts on an SPS occasion, or shares its process"
    if _meets_gap(reference_ue, first, last):
        return "an asynchronous PUSCH at a measurement gap"
    return _pdsch_in_the_way(reference_ue, first, last)


def rar_objection(reference_ue: ReferenceUe, rar: Rar) -> str | None:
    """Why a BL/CE UE cannot be sent this RAR."""
    busy = any(last >= rar.t for _, last, _ in reference_ue.spans) or rar.t <= reference_ue.sps_command_at
    if (busy or reference_ue.next_occasion >= 0) and not reference_ue.bold:
        return "random access beside another PUSCH"
    return _span_objection(
        reference_ue,
        reference_ue.scheduler.cells[0].processes[0][0],
        reference_ue.msg3_subframe(rar),
        rar.repetitions,
    )


def pdsch_objection(reference_ue: ReferenceUe, pdsch: Pdsch) -> str | None:
    """Why this downlink assignment cannot be sent."""
    last, earlier = pdsch.first + pdsch.length - 1, reference_ue.pdsch
    if reference_ue.config.cells[0].duplex == "tdd" or pdsch.first < pdsch.t + PDSCH_DELAY:
        return "a PDSCH in TDD, or too soon after its MPDCCH"
    if (earlier and earlier.first + earlier.length > pdsch.t) or _meets_gap(reference_ue, pdsch.first, last):
        return "a PDSCH across another, or across a gap"
    crossed = any(
        granted and begin - 1 <= last and pdsch.t <= end + 1 for begin, end, granted in reference_ue.spans
    )
    if crossed and reference_ue.config.ce and reference_ue.config.ce.half_duplex:
        return corner(reference_ue, "a PDSCH across a granted PUSCH")
    return None


class CeScheduler(CellScheduler):
    """Schedules a BL/CE UE."""

    def resource(self, count: int | None = None) -> Prb:
        count = count or 1 + self.chooser.below(NARROWBAND if self.entity.cell.ce == CeMode.A else 2)
        bands, prach = narrowbands(self.cell.n_prb), self.reference_ue.config.prach
        if prach is not None and self.chance(0.8):
            edges = [prach.first_prb, *([self.cell.n_prb - prach.first_prb - 6] * self.entity.cell.tdd)]
            bands = [band for band in bands if any(abs(band - edge) <= NARROWBAND for edge in edges)] or bands
        return self.pick(bands) + self.chooser.between(0, NARROWBAND - count), count

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        reference_ue, entity = self.reference_ue, self.entity
        timing = reference_ue.timing[entity][t % 10]
        if not timing or (
            not reference_ue.bold and any(last > t + BOOKED_AHEAD for _, last, _ in reference_ue.spans)
        ):
            return None
        if self.commands_sps():
            release = reference_ue.next_occasion >= 0 and self.chance(0.6)
            dci = replace(self._dci(t, "sps", 0, self.mcs(), self.resource()), release=release)
        elif eager or self.chance(min(max(self.style.load, 0.1), 0.1 if reference_ue.config.sps else 0.5)):
            dci = self._dynamic(t)
        else:
            return None
        index: Any = self.pick(list(timing))
        return replace(dci, ul_index=index)

    def others(self, t: int) -> Iterator[Event]:
        ahead = self.reference_ue.next_occasion - t
        if not self.entity.cell.tdd and self.chance(self.style.rival / (1 if 0 < ahead < 8 else 40)):
            first = t + self.pick((PDSCH_DELAY, PDSCH_DELAY, PDSCH_DELAY + self.chooser.below(12)))
            yield Pdsch(t, first=first, length=self.pick((1, 1, 2, 4, 8)))

    def _dci(self, t: int, rnti: Any, ndi: int, mcs: int, prb: Prb) -> Dci:
        levels = _levels(self.reference_ue)
        if self.entity.cell.ce == CeMode.B:
            levels = levels[: self.pick((2, 4, 8, 8))]
        elif self.entity.cell.tdd and self.entity.reference == 0 and not self.reference_ue.bold:
            levels = levels[:1]
        format_: Any = f"6-0{self.entity.cell.ce.name}"
        return Dci(t, 0, format_, rnti, ndi, mcs, prb, harq_id=0, repetitions=self.pick(levels))

    def _dynamic(self, t: int) -> Dci:
        entity, accessing = self.entity, self.reference_ue.scheduler.random_access
        processes = entity.processes[0][: entity.count]
        full = [process for process in processes if process.state.full]
        process = processes[0] if accessing else self.pick(full if full and self.chance(0.5) else processes)
        size = self.reference_ue.sizes.get(process) if accessing else self.resent(process)
        if size is None:
            dci = self._dci(t, "c", self.fresh_ndi(process), self.mcs(), self.resource())
        elif accessing:
            dci = self._dci(t, "temp", self.chooser.below(2), size.mcs, self.resource(size.prbs))
        else:
            rnti, ndi = ("sps", 1) if self.is_semi_persistent(process) else ("c", process.state.ndi % NO_NDI)
            dci = self._dci(t, rnti, ndi, size.mcs, self.resource(size.prbs))
        if entity.cell.ce == CeMode.A:
            dci = replace(
                dci, rv_index=self.chooser.below(4), csi=dci.rnti == "c" and self.asks_for_csi(False)
            )
        return replace(dci, harq_id=process.number)

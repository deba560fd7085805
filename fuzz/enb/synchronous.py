"""Formats 0 and 4: the grants that may be sent, and the scheduler that draws them."""

from bisect import bisect_right
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.enb.grants import (
    LAST_SIZED_MCS,
    MOST_BUNDLED_PRBS,
    PRB_COUNTS,
    block_objection,
    corner,
)
from harqcheck.fuzz.enb.scheduler import Scheduler
from harqcheck.fuzz.enb.shadow import Shadow, size_of
from harqcheck.model.events import Dci, Prb
from harqcheck.model.lanes import Lane, Seat
from harqcheck.model.state import NO_NDI
from harqcheck.model.surroundings import may_send, misses_its_ack
from harqcheck.model.terms import Feedback

CSI_ONLY_PRBS, CSI_ONLY_PRBS_SEVERAL_CELLS = 4, 20


def grant_objection(shadow: Shadow, dci: Dci) -> str | None:
    """Why a synchronous cell cannot be sent this grant."""
    lane = shadow.lane_of(dci)
    delays = shadow.timing[lane][dci.t % 10].get(dci.ul_index)
    if delays is None or dci.format not in ("0", "4"):
        return "no grant timing here"
    if dci.format == "4" and (lane.blocks == 1 or lane.size > 1 or dci.rnti != "c"):
        return "format 4 outside plain uplink mode 2"
    if (
        dci.csi
        and dci.ul_index == "01"
        and shadow.config.edition not in ("draft", "rel8")
        and not shadow.bold
    ):
        return "a CSI request with only the LSB of the UL index"
    for delay in delays:
        at = dci.t + delay
        for tb in range(lane.blocks):
            if why := _block_objection(shadow, dci, lane.seat_at(at, tb), at):
                return why
        if lane.size > 1 and not dci.release and (why := _bundle_objection(shadow, dci, lane, at)):
            return why
    return None


def _block_objection(shadow: Shadow, dci: Dci, seat: Seat, at: int) -> str | None:
    slot, process = shadow.slot_of(seat, at), seat.process
    if slot is not None and (slot.grant is not None or slot.report is not None) and not shadow.bold:
        return "two grants for one subframe"
    blockless = _csi_only(dci)
    if size_of(dci, seat.tb) is None:
        if process.full and (dci.release or blockless):
            return "a DCI with no block that may or may not disable the second"
        acknowledged = process.awaiting or process.feedback == Feedback.ACK
        acknowledged = acknowledged and not (slot and misses_its_ack(slot, dci.t))
        return corner(shadow, "a disabled block is due") if process.full and not acknowledged else None
    if dci.release:
        return None
    ndi = dci.ndi[seat.tb] if isinstance(dci.ndi, tuple) else dci.ndi
    if not blockless:
        unsure = dci.csi and 29 in (dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,))
        narrow = dci.prb is not None and dci.prb[1] <= CSI_ONLY_PRBS_SEVERAL_CELLS
        if unsure and narrow and (dci.format == "4" or len(shadow.config.cells) > 1):
            return "a grant that could be taken as CSI-only"
        return block_objection(shadow, dci, seat, ndi)
    if shadow.bold:
        return None
    if dci.ul_index == "11" or seat.lane.size > 1 or shadow.in_gap(at) or shadow.in_gap(at - 1):
        return "a CSI-only grant for two subframes, a bundle or a gap"
    if (slot is not None and may_send(slot)) or process.after_sps or process.ndi not in (ndi, NO_NDI):
        return "a CSI-only grant with a retransmission due or its NDI toggled"
    if not dci.cell and (at == shadow.next_occasion or dci.t <= shadow.sps_command_at):
        return "a CSI-only grant on an SPS occasion"
    return None


def _csi_only(dci: Dci) -> bool:
    most = CSI_ONLY_PRBS_SEVERAL_CELLS if dci.csi_cells > 1 else CSI_ONLY_PRBS
    return dci.csi and dci.mcs == 29 and dci.prb is not None and dci.prb[1] <= most


def lost_in_gap(shadow: Shadow, lane: Lane, start: int) -> bool:
    """Whether a gap, with the subframe after it, could take every member of a bundle."""
    t = start
    for _ in range(lane.size):
        if not (shadow.in_gap(t) or shadow.in_gap(t - 1)):
            return False
        t += lane.next_uplink[t % 10]
    return True


def _bundle_objection(shadow: Shadow, dci: Dci, lane: Lane, at: int) -> str | None:
    if shadow.bold:
        return None
    if lost_in_gap(shadow, lane, at):
        return "a bundle that lies wholly in a gap"
    own = lane.seat_at(at)
    taken = {slot.seat.number for slot in shadow.slots() if slot.seat.lane is lane and slot.seat is not own}
    if any(min((own.number - n) % lane.period, (n - own.number) % lane.period) < lane.size for n in taken):
        return "a bundle that overlaps another process's"
    if any(slot.seat.lane is not lane and slot.seat.process.full for slot in shadow.slots()):
        return "a bundle beside a RAR's PUSCH"
    # The configured grant walks through the round trip, so every bundle keeps in step with it.
    start = shadow.sps_command_at if dci.t <= shadow.sps_command_at else shadow.next_occasion
    if dci.rnti == "sps" and dci.ndi == 0:
        return "an SPS bundle out of step" if any((own.number - n) % lane.size for n in taken) else None
    return "a bundle out of step with SPS" if start >= 0 and (at - start) % lane.size else None


class SynchronousScheduler(Scheduler):
    """Schedules a cell with synchronous HARQ."""

    def resource(self, count: int | None = None) -> Prb:
        width = self.cell.n_prb
        if count is None:
            most = MOST_BUNDLED_PRBS if self.shadow.config.tti_bundling else self.pick((6, 6, 6, 24, width))
            count = PRB_COUNTS[self.chooser.below(bisect_right(PRB_COUNTS, min(most, width)))]
        return self.chooser.below(width - count + 1), count

    def grant(self, t: int, eager: bool = False) -> Dci | None:
        shadow = self.shadow
        accessing = shadow.agenda.random_access and not (shadow.bold and self.chance(0.1))
        lane = shadow.agenda.msg3_lane if accessing and not self.lane.index else self.lane
        timing = shadow.timing[lane][t % 10]
        if not timing:
            return None
        index: Any = self.pick(list(timing)) if len(timing) > 1 else next(iter(timing))
        at = t + (timing[index] or (4,))[0]
        seat = lane.seat_at(at)
        dci = None
        if accessing:
            if (seat.process.msg3 or (shadow.bold and self.chance(0.1))) and (eager or self.wants(seat)):
                dci = self._resend(t, seat, "temp", self.chooser.below(2))
        elif self.commands_sps() or (at == shadow.next_occasion and not lane.index and self.chance(0.1)):
            dci = self._sps_command(t)
        elif eager or self.wants(seat):
            dci = self._dynamic(t, seat, at)
        return dci if dci is None or index == "10" else replace(dci, ul_index=index)

    def _sps_command(self, t: int) -> Dci:
        if self.shadow.next_occasion >= 0 and self.chance(0.6):
            return Dci(t, rnti="sps", ndi=0, mcs=31, prb=self.resource(), release=True)
        return Dci(t, rnti="sps", ndi=0, mcs=self.mcs(short_field=True), prb=self.resource())

    def _resend(self, t: int, seat: Seat, rnti: Any, ndi: int) -> Dci:
        size = self.shadow.sizes.get(seat)
        if size is not None and size.layers == 1 and self.chance(0.3):
            return Dci(t, self.lane.index, "0", rnti, ndi, size.mcs, self.resource(size.prbs))
        return Dci(t, self.lane.index, "0", rnti, ndi, self.pick((30, 31, 29)), self.resource())

    def _dynamic(self, t: int, seat: Seat, at: int) -> Dci:
        lane, process, moves = self.lane, seat.process, self.style.moves
        if lane.blocks == 2 and lane.size == 1 and self.chance(0.75):
            dci = self._two_blocks(t, at)
        elif self.shadow.bold and self.shadow.config.sps and not lane.index and self.chance(0.1):
            return self._resend(t, seat, "sps", 1)
        elif "csi" in moves and self.chance(0.15):
            return self._report(t, seat)
        elif self.resent(seat) is None or (process.ndi == NO_NDI and not self.is_semi_persistent(seat)):
            dci = Dci(t, lane.index, "0", "c", self.fresh_ndi(seat), self.mcs(), self.resource())
        elif self.is_semi_persistent(seat):
            return self._resend(t, seat, "sps", 1)
        else:
            dci = self._resend(t, seat, "c", process.ndi)
        if "phich_resource" in moves:
            dci = replace(dci, dmrs=self.chooser.below(8))
        return replace(dci, csi=True) if self.asks_for_csi(dci.format == "0" and lane.size == 1) else dci

    def _report(self, t: int, seat: Seat) -> Dci:
        """I_MCS 29 with a CSI request, on either side of the width up to which that is CSI-only."""
        several = "csi_cells" in self.style.moves and len(self.shadow.config.cells) > 1
        count = min(self.pick((5, 20, 20, 24) if several else (1, 2, 3, 4, 4, 5)), self.cell.n_prb)
        ndi = seat.process.ndi % 2 if not self.shadow.bold else self.chooser.below(2)
        return Dci(
            t, self.lane.index, ndi=ndi, mcs=29, prb=self.resource(count), csi=True, csi_cells=1 + several
        )

    def _two_blocks(self, t: int, at: int) -> Dci:
        prb = self.resource()
        enabled = self.pick(((0, 1), (0, 1), (0, 1), (0,), (1,)))
        ndi: list[int | None] = [None, None]
        mcs: list[int | None] = [None, None]
        for tb in enabled:
            seat = self.lane.seat_at(at, tb)
            size = None if seat.process.after_sps or seat.process.ndi == NO_NDI else self.resent(seat)
            if size is None:
                ndi[tb], mcs[tb] = self.fresh_ndi(seat), min(max(self.mcs(), 1), LAST_SIZED_MCS - 1)
            elif LAST_SIZED_MCS not in mcs and tb == enabled[0] and self.chance(0.3):
                ndi[tb], mcs[tb], prb = seat.process.ndi, size.mcs, self.resource(size.prbs)
            else:
                same = size.prbs == prb[1] and self.chance(0.5)
                ndi[tb], mcs[tb] = seat.process.ndi, size.mcs if same else self.pick((30, 31, 29))
        dci = Dci(t, self.lane.index, "4", ndi=tuple(ndi), mcs=tuple(mcs), prb=prb)
        if "precoding" in self.style.moves:
            layers = self.pick((2, 3, 4) if len(enabled) == 2 else (1, 2))
            return replace(dci, layers=layers, precoder=0 if layers == 4 else self.chooser.below(6))
        return dci

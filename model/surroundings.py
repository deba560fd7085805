"""What else wants a subframe: gaps, PRACH, PDSCH, the dynamic TDD pattern, the channel, and other PUSCH."""

from functools import lru_cache
from itertools import combinations

from harqcheck.model import points, prach
from harqcheck.model.booking import Calendar
from harqcheck.model.clauses.collisions import COLLISION, Clash
from harqcheck.model.events import ChannelBusy, Eimta, Pdsch
from harqcheck.model.frames import in_gap, is_uplink
from harqcheck.model.lanes import Slot
from harqcheck.model.state import NO_NDI, Setting
from harqcheck.model.terms import Claim, Duplex, Fate, Feedback, Source

SENDING_SPELL, PAUSE = 256, 40
LONGEST_GAP_PERIOD = 80


def meets_pdsch(first: int, length: int, guard: int, t: int) -> bool:
    """Whether an uplink subframe, or a guard subframe beside it, falls in a PDSCH."""
    return first - guard <= t < first + length + guard


def pauses(elapsed: int) -> bool:
    """Whether a UE that needs uplink gaps is silent this long after its first repetition."""
    return elapsed % (SENDING_SPELL + PAUSE) >= SENDING_SPELL


def may_send(slot: Slot) -> bool:
    """Whether the slot's process wants the subframe, as far as can be told before it is stepped."""
    if slot.grant is not None:
        return not slot.signal.disabled and not slot.signal.release
    process = slot.seat.process
    suspended = process.awaiting and not slot.member and (slot.heard == Feedback.ACK or slot.no_phich)
    return process.full and process.feedback != Feedback.ACK and not suspended


def misses_its_ack(slot: Slot, disabled_at: int) -> bool:
    """Whether a block disabled then stays NACKed, since only a DCI beside its PHICH counts as an ACK."""
    apart = slot.seat.process.awaiting and disabled_at != slot.phich_at
    return apart and slot.heard != Feedback.ACK and not slot.no_phich


@lru_cache(maxsize=1024)
def _completed(setting: Setting, continues: bool, gap: bool, deaf: bool, no_phich: bool) -> Setting:
    return setting._replace(continues=continues, in_gap=gap, feedback_in_gap=deaf, no_phich=no_phich)


def _claim(slot: Slot) -> Claim:
    return Claim.MSG3 if slot.grant is None and slot.seat.process.msg3 else slot.claim


def _holds_msg3(slot: Slot) -> bool:
    """Whether a grant of random access sends the Msg3 buffer's PDU, which alone ignores a gap."""
    return not slot.signal.contention_free if slot.signal.source == Source.RAR else slot.seat.process.msg3


class Surroundings:
    """Completes the setting of each slot, and puts each collision to the clauses."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._config = config = calendar.config
        self._pdsch: list[Pdsch] = []
        self._busy: dict[int, int] = {}
        self._patterns: dict[tuple[int, int], int] = {}
        ce, gap = config.ce, config.gap
        self._gaps = [bool(gap and in_gap(gap.period, gap.offset, t)) for t in range(LONGEST_GAP_PERIOD)]
        self._rivalled = any(cell.eimta_period for cell in config.cells) or bool(
            ce and (config.prach or ce.half_duplex or ce.ul_gaps)
        )
        self.plain = not (config.gap or config.tti_bundling) and all(
            lane.simple and not lane.asynchronous and not lane.cell.eimta for lane in calendar.lanes
        )
        """Nothing bears on a slot that is alone in its subframe."""

    def in_gap(self, t: int) -> bool:
        """Whether subframe t lies in a measurement gap."""
        return self._gaps[t % LONGEST_GAP_PERIOD]

    def pdsch(self, event: Pdsch) -> None:
        """Keep a downlink assignment."""
        self._pdsch = [*(kept for kept in self._pdsch if kept.first + kept.length >= event.t), event]

    def channel_busy(self, event: ChannelBusy) -> None:
        """Keep a failure of channel access."""
        self._busy[event.cell] = event.t

    def eimta(self, event: Eimta) -> None:
        """Keep a command for the period that it applies to."""
        period = self._config.cells[event.cell].eimta_period
        assert period is not None
        now = event.t // period
        self._patterns = {
            key: kept for key, kept in self._patterns.items() if key[0] != event.cell or key[1] >= now
        }
        self._patterns[event.cell, now if period == 10 and event.t % 10 == 0 else now + 1] = event.tdd_config

    def settle(self, t: int, slots: list[Slot]) -> None:
        """Settle one subframe."""
        gap = self.in_gap(t)
        calm = not (self._rivalled or self._busy or (not gap and self.in_gap(t - 1)))
        for slot in slots:
            setting = slot.seat.lane.setting
            deaf = slot.phich_at >= 0 and self.in_gap(slot.phich_at)
            if gap or deaf or slot.member or slot.no_phich:
                slot.setting = _completed(setting, slot.member > 0, gap, deaf, slot.no_phich)
            dropped = slot.burst is not None and slot.burst.dropped
            if calm and not (dropped or slot.cut or slot.report or slot.displaced or slot.signal.disabled):
                continue
            if may_send(slot) or slot.report:
                self._alone(slot, gap)
            elif slot.signal.disabled and slot.grant and not deaf and misses_its_ack(slot, slot.grant.t):
                self._calendar.free(slot, points.DISABLED_LATE)
        for one, other in combinations(slots, 2) if len(slots) > 1 else ():
            if one.seat.lane.index == other.seat.lane.index:
                self._pair(one, other)

    def _alone(self, slot: Slot, gap: bool) -> None:
        calendar, process = self._calendar, slot.seat.process
        own = _claim(slot) if may_send(slot) else Claim.CSI_REPORT
        if not gap and not (own == Claim.MSG3 and _holds_msg3(slot)) and self.in_gap(slot.t - 1):
            calendar.free(slot, points.AFTER_GAP)
        unsure = slot.heard == Feedback.NONE or (slot.heard == Feedback.ACK and not process.awaiting)
        if slot.cut and not slot.member and unsure and slot.grant is None:
            calendar.free(slot, points.BUNDLE_CUT)
        if slot.report is not None:
            ndi = slot.report.ndi
            ndi = ndi[slot.seat.tb] if isinstance(ndi, tuple) else ndi
            if process.after_sps or process.ndi not in (NO_NDI, ndi):
                calendar.free(slot, points.CSI_NDI)
            if own != Claim.CSI_REPORT:
                self._clash(slot, own, Claim.CSI_REPORT, True)
        for rival in slot.displaced:
            self._clash(slot, own, rival, True)
        for rival in self._rivals(slot):
            self._clash(slot, own, rival, False)
        if slot.burst is not None and slot.burst.dropped:
            self._drop(slot)

    def _rivals(self, slot: Slot) -> list[Claim]:
        t, index, rivals = slot.t, slot.seat.lane.index, []
        config, cell = self._config, self._config.cells[index]
        if self._busy.get(index) == t:
            rivals.append(Claim.BUSY_CHANNEL)
        if cell.eimta_period and not is_uplink(self._patterns.get((index, t // cell.eimta_period)), t):
            rivals.append(Claim.EIMTA_DOWNLINK)
        if config.ce is None or slot.burst is None:
            return rivals
        if config.prach and slot.prb:
            row = prach.FDD if cell.tdd_config is None else cell.tdd_config
            if prach.overlaps_prach(
                row, config.prach.index, config.prach.first_prb, cell.n_prb, t, *slot.prb
            ):
                rivals.append(Claim.PRACH)
        if config.ce.half_duplex:
            # An SPS PUSCH is dropped whole, so its first subframe looks ahead at all of them.
            times = slot.burst.times if slot.claim == Claim.CONFIGURED_PUSCH and not slot.member else [t]
            guard = 1 if config.ce.half_duplex == "B" else 0
            if any(
                meets_pdsch(pdsch.first, pdsch.length, guard, at) for pdsch in self._pdsch for at in times
            ):
                rivals.append(Claim.PDSCH)
        if config.ce.ul_gaps and slot.claim != Claim.MSG3 and pauses(t - slot.burst.times[0]):
            rivals.append(Claim.UPLINK_PAUSE)
        return rivals

    def _pair(self, one: Slot, other: Slot) -> None:
        if one.seat.lane.size > 1 or other.seat.lane.size > 1:
            # A UE has fewer processes than there are places to start a bundle, so a full buffer is enough.
            active = [slot for slot in (one, other) if slot.grant or slot.report or slot.seat.process.full]
            if len(active) == 2:
                self._calendar.free(one, points.BUNDLE_OVERLAP)
                self._calendar.free(other, points.BUNDLE_OVERLAP)
        if one.seat.tb != other.seat.tb and one.grant is other.grant and _claim(one) == _claim(other):
            return  # The two blocks of one PUSCH.
        claims = [
            _claim(slot) if may_send(slot) else Claim.CSI_REPORT if slot.report else None
            for slot in (one, other)
        ]
        if claims[0] is not None and claims[1] is not None:
            same_start = not one.member and not other.member
            self._clash(one, claims[0], claims[1], same_start)
            self._clash(other, claims[1], claims[0], same_start)

    def _clash(self, slot: Slot, own: Claim, rival: Claim, same_start: bool) -> None:
        calendar = self._calendar
        ce, laa = self._config.ce is not None, slot.seat.lane.cell.duplex == Duplex.LAA
        fate = calendar.rules.ask(
            COLLISION, Clash(own, rival, ce, same_start, laa, self._config.tti_bundling)
        )
        calendar.explain(slot, fate.rulings, fate.open)
        if fate.value == Fate.UE_CHOOSES:
            calendar.free(slot, points.EITHER_GRANT)
        if fate.value == Fate.LEFT_TO_MAC and rival == Claim.MSG3:
            slot.setting = (slot.setting or slot.seat.lane.setting)._replace(msg3_elsewhere=True)
        if fate.value == Fate.DROPPED_WHOLE and slot.burst is not None:
            slot.burst.dropped = True
        yields = fate.value == Fate.UE_CHOOSES and rival == Claim.MSG3
        if yields or fate.value in (Fate.DROPPED_IN_THE_SUBFRAME, Fate.DROPPED_WHOLE):
            self._drop(slot)

    @staticmethod
    def _drop(slot: Slot) -> None:
        slot.setting = (slot.setting or slot.seat.lane.setting)._replace(dropped=True)

"""What else wants a subframe: gaps, PRACH, PDSCH, the dynamic TDD pattern, the channel, and other PUSCH."""

from functools import lru_cache
from itertools import combinations

from harqcheck.model.core import open_points
from harqcheck.model.format.events import ChannelBusy, Eimta, Pdsch
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.features import prach
from harqcheck.model.lte.frames import in_gap, is_uplink
from harqcheck.model.lte.mac.state import NO_NDI, Setting
from harqcheck.model.lte.terms import Claim, Duplex, Fate, Feedback, Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.queue import EventQueue

SENDING_SPELL, PAUSE = 256, 40
LONGEST_GAP_PERIOD = 80


def meets_pdsch(first: int, length: int, guard: int, t: int) -> bool:
    """Whether an uplink subframe, or a guard subframe beside it, falls in a PDSCH."""
    return first - guard <= t < first + length + guard


def pauses(elapsed: int) -> bool:
    """Whether a UE that needs uplink gaps is silent this long after its first repetition."""
    return elapsed % (SENDING_SPELL + PAUSE) >= SENDING_SPELL


def may_send(occasion: Occasion) -> bool:
    """Whether the occasion's process wants the subframe, as far as can be told before it is stepped."""
    if occasion.grant is not None:
        return not occasion.signal.disabled and not occasion.signal.release
    process = occasion.process.state
    suspended = (
        process.awaiting and not occasion.member and (occasion.heard == Feedback.ACK or occasion.no_phich)
    )
    return process.full and process.feedback != Feedback.ACK and not suspended


def misses_its_ack(occasion: Occasion, disabled_at: int) -> bool:
    """Whether a block disabled then stays NACKed, since only a DCI beside its PHICH counts as an ACK."""
    apart = occasion.process.state.awaiting and disabled_at != occasion.phich_at
    return apart and occasion.heard != Feedback.ACK and not occasion.no_phich


@lru_cache(maxsize=1024)
def _completed(setting: Setting, continues: bool, gap: bool, deaf: bool, no_phich: bool) -> Setting:
    return setting._replace(continues=continues, in_gap=gap, feedback_in_gap=deaf, no_phich=no_phich)


def _claim(occasion: Occasion) -> Claim:
    return Claim.MSG3 if occasion.grant is None and occasion.process.state.msg3 else occasion.claim


def _holds_msg3(occasion: Occasion) -> bool:
    """Whether a grant of random access sends the Msg3 buffer's PDU, which alone ignores a gap."""
    return (
        not occasion.signal.contention_free
        if occasion.signal.source == Source.RAR
        else occasion.process.state.msg3
    )


class Arbiter:
    """Completes the setting of each occasion, and puts each collision to the clauses."""

    def __init__(self, queue: EventQueue) -> None:
        self._queue = queue
        self._config = config = queue.config
        self._pdsch: list[Pdsch] = []
        self._busy: dict[int, int] = {}
        self._patterns: dict[tuple[int, int], int] = {}
        ce, gap = config.ce, config.gap
        self._gaps = [bool(gap and in_gap(gap.period, gap.offset, t)) for t in range(LONGEST_GAP_PERIOD)]
        self._rivalled = any(cell.eimta_period for cell in config.cells) or bool(
            ce and (config.prach or ce.half_duplex or ce.ul_gaps)
        )
        self.plain = not (config.gap or config.tti_bundling) and all(
            entity.simple and not entity.asynchronous and not entity.cell.eimta for entity in queue.entities
        )
        """Nothing bears on an occasion that is alone in its subframe."""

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

    def settle(self, t: int, occasions: list[Occasion]) -> None:
        """Settle one subframe."""
        gap = self.in_gap(t)
        calm = not (self._rivalled or self._busy or (not gap and self.in_gap(t - 1)))
        for occasion in occasions:
            setting = occasion.process.entity.setting
            deaf = occasion.phich_at >= 0 and self.in_gap(occasion.phich_at)
            if gap or deaf or occasion.member or occasion.no_phich:
                occasion.setting = _completed(setting, occasion.member > 0, gap, deaf, occasion.no_phich)
            dropped = occasion.repeated_pusch is not None and occasion.repeated_pusch.dropped
            if calm and not (
                dropped or occasion.cut or occasion.report or occasion.displaced or occasion.signal.disabled
            ):
                continue
            if may_send(occasion) or occasion.report:
                self._alone(occasion, gap)
            elif (
                occasion.signal.disabled
                and occasion.grant
                and not deaf
                and misses_its_ack(occasion, occasion.grant.t)
            ):
                self._queue.free(occasion, open_points.DISABLED_LATE)
        for one, other in combinations(occasions, 2) if len(occasions) > 1 else ():
            if one.process.entity.index == other.process.entity.index:
                self._pair(one, other)

    def _alone(self, occasion: Occasion, gap: bool) -> None:
        queue, process = self._queue, occasion.process.state
        own = _claim(occasion) if may_send(occasion) else Claim.CSI_REPORT
        if not gap and not (own == Claim.MSG3 and _holds_msg3(occasion)) and self.in_gap(occasion.t - 1):
            queue.free(occasion, open_points.AFTER_GAP)
        unsure = occasion.heard == Feedback.NONE or (occasion.heard == Feedback.ACK and not process.awaiting)
        if occasion.cut and not occasion.member and unsure and occasion.grant is None:
            queue.free(occasion, open_points.BUNDLE_CUT)
        if occasion.report is not None:
            ndi = occasion.report.ndi
            ndi = ndi[occasion.process.tb] if isinstance(ndi, tuple) else ndi
            if process.after_sps or process.ndi not in (NO_NDI, ndi):
                queue.free(occasion, open_points.CSI_NDI)
            if own != Claim.CSI_REPORT:
                self._clash(occasion, own, Claim.CSI_REPORT, True)
        for rival in occasion.displaced:
            self._clash(occasion, own, rival, True)
        for rival in self._rivals(occasion):
            self._clash(occasion, own, rival, False)
        if occasion.repeated_pusch is not None and occasion.repeated_pusch.dropped:
            self._drop(occasion)

    def _rivals(self, occasion: Occasion) -> list[Claim]:
        t, index, rivals = occasion.t, occasion.process.entity.index, []
        config, cell = self._config, self._config.cells[index]
        if self._busy.get(index) == t:
            rivals.append(Claim.BUSY_CHANNEL)
        if cell.eimta_period and not is_uplink(self._patterns.get((index, t // cell.eimta_period)), t):
            rivals.append(Claim.EIMTA_DOWNLINK)
        if config.ce is None or occasion.repeated_pusch is None:
            return rivals
        if config.prach and occasion.prb:
            row = prach.FDD if cell.tdd_config is None else cell.tdd_config
            if prach.overlaps_prach(
                row, config.prach.index, config.prach.first_prb, cell.n_prb, t, *occasion.prb
            ):
                rivals.append(Claim.PRACH)
        if config.ce.half_duplex:
            # An SPS PUSCH is dropped whole, so its first subframe looks ahead at all of them.
            times = (
                occasion.repeated_pusch.times
                if occasion.claim == Claim.CONFIGURED_PUSCH and not occasion.member
                else [t]
            )
            guard = 1 if config.ce.half_duplex == "B" else 0
            if any(
                meets_pdsch(pdsch.first, pdsch.length, guard, at) for pdsch in self._pdsch for at in times
            ):
                rivals.append(Claim.PDSCH)
        if (
            config.ce.ul_gaps
            and occasion.claim != Claim.MSG3
            and pauses(t - occasion.repeated_pusch.times[0])
        ):
            rivals.append(Claim.UPLINK_PAUSE)
        return rivals

    def _pair(self, one: Occasion, other: Occasion) -> None:
        if one.process.entity.size > 1 or other.process.entity.size > 1:
            # A UE has fewer processes than there are places to start a bundle, so a full buffer is enough.
            active = [
                occasion
                for occasion in (one, other)
                if occasion.grant or occasion.report or occasion.process.state.full
            ]
            if len(active) == 2:
                self._queue.free(one, open_points.BUNDLE_OVERLAP)
                self._queue.free(other, open_points.BUNDLE_OVERLAP)
        if one.process.tb != other.process.tb and one.grant is other.grant and _claim(one) == _claim(other):
            return  # The two blocks of one PUSCH.
        claims = [
            _claim(occasion) if may_send(occasion) else Claim.CSI_REPORT if occasion.report else None
            for occasion in (one, other)
        ]
        if claims[0] is not None and claims[1] is not None:
            same_start = not one.member and not other.member
            self._clash(one, claims[0], claims[1], same_start)
            self._clash(other, claims[1], claims[0], same_start)

    def _clash(self, occasion: Occasion, own: Claim, rival: Claim, same_start: bool) -> None:
        queue = self._queue
        ce, laa = self._config.ce is not None, occasion.process.entity.cell.duplex == Duplex.LAA
        fate = queue.rules.ask(COLLISION, Clash(own, rival, ce, same_start, laa, self._config.tti_bundling))
        queue.explain(occasion, fate.rulings, fate.open)
        if fate.value == Fate.UE_CHOOSES:
            queue.free(occasion, open_points.EITHER_GRANT)
        if fate.value == Fate.LEFT_TO_MAC and rival == Claim.MSG3:
            occasion.setting = (occasion.setting or occasion.process.entity.setting)._replace(
                msg3_elsewhere=True
            )
        if fate.value == Fate.DROPPED_WHOLE and occasion.repeated_pusch is not None:
            occasion.repeated_pusch.dropped = True
        yields = fate.value == Fate.UE_CHOOSES and rival == Claim.MSG3
        if yields or fate.value in (Fate.DROPPED_IN_THE_SUBFRAME, Fate.DROPPED_WHOLE):
            self._drop(occasion)

    @staticmethod
    def _drop(occasion: Occasion) -> None:
        occasion.setting = (occasion.setting or occasion.process.entity.setting)._replace(dropped=True)

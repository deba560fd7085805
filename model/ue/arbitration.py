"""Collision arbitration: completes each occasion's setting, and puts whatever meets it to the clauses."""

from functools import lru_cache
from itertools import combinations

from harqcheck.model.core.feature import Flags
from harqcheck.model.format.events import Dci, Event
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Planned, clash_in, is_pusch
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.frames import COMMON_PERIOD
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.entity import GRANT_PROCESSING
from harqcheck.model.lte.mac.state import NO_NDI, Setting
from harqcheck.model.lte.terms import Claim, Fate, Feedback, Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.queue import EventQueue


def may_send(occasion: Occasion) -> bool:
    """Whether the occasion's process wants the subframe, as far as can be told before it is stepped."""
    if occasion.grant is not None:
        return not occasion.signal.disabled and not occasion.signal.release
    state = occasion.process.state
    acknowledged = occasion.heard == Feedback.ACK or occasion.no_phich
    suspended = state.feedback == Feedback.ACK or (state.awaiting and not occasion.member and acknowledged)
    return state.full and not suspended


def claim_of(occasion: Occasion) -> Claim | None:
    """What an occasion wants its subframe for, if it wants it."""
    if may_send(occasion):
        resends_msg3 = occasion.grant is None and occasion.process.state.msg3 and not occasion.member
        return Claim.MSG3 if resends_msg3 else occasion.claim
    return Claim.CSI_REPORT if occasion.report else None


def _holds_msg3(occasion: Occasion) -> bool:
    """Whether the occasion sends the Msg3 buffer's PDU."""
    if occasion.signal.source == Source.RAR:
        return not occasion.signal.contention_free
    return claim_of(occasion) == Claim.MSG3 and occasion.process.state.msg3


def _report_toggles(occasion: Occasion) -> bool:
    if occasion.report is None:
        return False
    state, ndi = occasion.process.state, occasion.report.ndi
    own = ndi[occasion.process.tb] if isinstance(ndi, tuple) else ndi
    return state.after_sps or state.ndi not in (NO_NDI, own)


def _disabled_apart(occasion: Occasion) -> bool:
    if not occasion.signal.disabled or occasion.grant is None or occasion.no_phich:
        return False
    return occasion.phich_at not in (-1, occasion.grant.t)


def _asks_for_csi(occasion: Occasion) -> bool:
    return occasion.csi or occasion.report is not None


def _builds_regardless(occasion: Occasion) -> bool:
    """Whether its grant takes a PDU from multiplexing even with no data to send."""
    signal = occasion.signal
    return signal.contention_free or (signal.configured and signal.source != Source.C_RNTI)


@lru_cache(maxsize=256)
def _gap_pattern(gap: Gap | None) -> list[bool]:
    return [gap is not None and in_gap(gap.period, gap.offset, t) for t in range(COMMON_PERIOD)]


class Arbiter:
    """Settles one subframe at a time. It keeps the events of the rivals that are no PUSCH."""

    def __init__(self, queue: EventQueue) -> None:
        self._queue = queue
        self._gaps = _gap_pattern(queue.config.gap)
        self._rivals: list[dict[Claim, list[Event]]] = [
            {claim: [] for claim, rival in CLAIMANTS.items() if rival.takes and rival.exists(setup)}
            for setup in queue.setups
        ]
        self._flags_changed_at: list[int] = []
        self.plain = not queue.config.gap and not any(self._rivals)
        """Nothing bears on an occasion that is alone in its subframe, and has no CSI request."""
        self.plain &= all(entity.simple and not entity.asynchronous for entity in queue.entities)

    def in_gap(self, t: int) -> bool:
        """Whether subframe t lies in a measurement gap."""
        return self._gaps[t % COMMON_PERIOD]

    def keep(self, claim: Claim, event: Event) -> None:
        """Keep the event that announces a rival, and forget those that are over."""
        rivals, lasts = self._rivals[event.cell], CLAIMANTS[claim].lasts
        if claim in rivals:
            rivals[claim] = [*(kept for kept in rivals[claim] if lasts(kept) >= event.t), event]

    def note_flags(self, t: int, before: Flags, after: Flags) -> None:
        """Keep when each flag last changed."""
        if before != after:
            earlier = self._flags_changed_at or [-1] * len(after)
            self._flags_changed_at = [
                t if old != new else at for at, old, new in zip(earlier, before, after, strict=True)
            ]
            self.plain = False

    def is_sending(self, t: int) -> bool:
        """Whether a BL/CE UE sends a repetition in subframe t, which has yet to be settled."""
        for occasion in self._queue.due.get(t, ()):
            dropped = occasion.repeated_pusch is not None and occasion.repeated_pusch.dropped
            if occasion.grant is not None and not dropped and not self._rivals_of(occasion):
                return not self.in_gap(t) or occasion.claim == Claim.MSG3
        return False

    def settle(self, t: int, occasions: list[Occasion]) -> None:
        """Settle one subframe."""
        gaps = self._gaps
        gap = gaps[t % COMMON_PERIOD]
        after_gap = not gap and gaps[(t - 1) % COMMON_PERIOD]
        for occasion in occasions:
            deaf = occasion.phich_at >= 0 and gaps[occasion.phich_at % COMMON_PERIOD]
            if gap or deaf or occasion.member or occasion.no_phich:
                own = occasion.process.entity.setting
                occasion.setting = _timed(own, occasion.member > 0, gap, deaf, occasion.no_phich)
            if (
                after_gap
                or occasion.cut
                or occasion.report
                or occasion.signal.disabled
                or self._flags_changed_at
            ):
                self._offer_choices(occasion, after_gap, deaf)
            if occasion.displaced or occasion.report or self._rivals[occasion.process.entity.index]:
                self._meet_rivals(occasion)
        if len(occasions) > 1 or (occasions and occasions[0].csi):
            self._share_subframe(occasions)

    def _offer_choices(self, occasion: Occasion, after_gap: bool, deaf: bool) -> None:
        entity, grant = occasion.process.entity, occasion.grant
        situation = Situation(
            due=claim_of(occasion) is not None,
            after_gap=after_gap,
            msg3=_holds_msg3(occasion),
            after_cut_bundle=occasion.cut and not occasion.member and grant is None,
            heard=occasion.heard,
            awaiting=occasion.process.state.awaiting and not (deaf and grant) and not occasion.no_phich,
            disabled_apart=_disabled_apart(occasion),
            report_toggles=_report_toggles(occasion),
            changed=self._flags_changed(occasion),
        )
        self._queue.ask(occasion, LATITUDE, situation)
        if occasion.report and not self._queue.rules.decide(GRANT_PROCESSING, entity.setting):
            occasion.report = None

    def _flags_changed(self, occasion: Occasion) -> Flags:
        dci = occasion.report or occasion.grant
        if not isinstance(dci, Dci) or occasion.claim == Claim.CONFIGURED_PUSCH:
            return ()
        return tuple(at >= dci.t for at in self._flags_changed_at)

    def _meet_rivals(self, occasion: Occasion) -> None:
        """Put an occasion to the other grants for its process, and to the rivals that are no PUSCH."""
        own = claim_of(occasion)
        if own is None:
            return
        if occasion.report is not None and own != Claim.CSI_REPORT:
            self._clash(occasion, own, Claim.CSI_REPORT, same_start=not occasion.member)
        for rival in occasion.displaced:
            self._clash(occasion, own, rival, same_start=True)
        for rival in self._rivals_of(occasion):
            self._clash(occasion, own, rival, same_start=False)
        if occasion.repeated_pusch is not None and occasion.repeated_pusch.dropped:
            occasion.change_setting(dropped=True)

    def _rivals_of(self, occasion: Occasion) -> list[Claim]:
        index, repeated = occasion.process.entity.index, occasion.repeated_pusch
        pusch = Planned(
            occasion.t, occasion.claim, occasion.prb, repeated.times if repeated else [occasion.t]
        )
        found = []
        for claim, events in self._rivals[index].items():
            rival = CLAIMANTS[claim]
            if (
                rival.takes
                and (events or not rival.event)
                and rival.takes(self._queue.setups[index], pusch, events)
            ):
                found.append(claim)
        return found

    def _share_subframe(self, occasions: list[Occasion]) -> None:
        """Tell each occasion what the others bring, and put each two of one cell to the clauses."""
        if any(map(_asks_for_csi, occasions)):
            for occasion in occasions:
                occasion.change_setting(csi_requested=True)
        for builder in filter(_builds_regardless, occasions):
            for occasion in occasions:
                if occasion is not builder:
                    occasion.change_setting(other_pdu=True)
        for one, other in combinations(occasions, 2):
            if one.process.entity.index == other.process.entity.index:
                self._meet(one, other)

    def _meet(self, one: Occasion, other: Occasion) -> None:
        two_blocks = one.process.entity is other.process.entity and one.process.tb != other.process.tb
        if one.process.entity.size > 1 or other.process.entity.size > 1:
            # A UE has fewer processes than there are places to start a bundle, so a full buffer is enough.
            active = [each for each in (one, other) if each.grant or each.report or each.process.state.full]
            for occasion in active if len(active) == 2 else ():
                self._queue.ask(occasion, LATITUDE, Situation(beside_bundle=True))
        own, rival = claim_of(one), claim_of(other)
        if own is None or rival is None or (two_blocks and one.grant is other.grant and own == rival):
            return
        same_start = not one.member and not other.member
        self._clash(one, own, rival, same_start)
        self._clash(other, rival, own, same_start)

    def _clash(self, occasion: Occasion, own: Claim, rival: Claim, same_start: bool) -> None:
        cell = self._queue.cells[occasion.process.entity.index].cell
        fate = self._queue.ask(occasion, COLLISION, clash_in(cell, own, rival, same_start))
        if fate == Fate.LEFT_TO_MAC and rival == Claim.MSG3:
            occasion.change_setting(msg3_elsewhere=True)
        if fate == Fate.DROPPED_WHOLE and occasion.repeated_pusch is not None:
            occasion.repeated_pusch.dropped = True
        # Given the choice, the simulated UE gives way to Msg3, and to a rival that is no PUSCH.
        gives_way = fate == Fate.UE_CHOOSES and (rival == Claim.MSG3 or not is_pusch(rival))
        if gives_way or fate in (Fate.DROPPED_IN_THE_SUBFRAME, Fate.DROPPED_WHOLE, Fate.NOT_DELIVERED):
            occasion.change_setting(dropped=True)


@lru_cache(maxsize=1024)
def _timed(setting: Setting, continues: bool, gap: bool, deaf: bool, no_phich: bool) -> Setting:
    return setting._replace(continues=continues, in_gap=gap, feedback_in_gap=deaf, no_phich=no_phich)

"""Tells a packet that the phone dropped from a fault of the UE.

A phone drops whole packets, and marks nothing. So where a PUSCH or a grant is missing, the question is
whether the log vouches for that subframe. If it does, the monitor judges what it shows. If it does not,
or another code shows that the missing thing happened, there is a hole.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args

from harqcheck.logs.diag.nearby import Nearby, Timing
from harqcheck.logs.diag.records import Grant, Uplink
from harqcheck.logs.diag.sorting import Era
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.model.lte.frames import FRAME

NEAR = 3
"""A PUSCH this close to one that is missing may be that one, sent at the wrong time."""
WARY = 100
"""For this long after a grant was dropped, another may be."""
MOST_OCCASIONS = max(get_args(MaxHarqTx))
Span = tuple[int, int]


class Sight(NamedTuple):
    """What the log records at some time, besides the PUSCH."""

    grants: bool
    ndi: bool
    phich: bool


class LossFinder:
    """Looks at one subframe at a time. `timing`, `sight` and `stated` are set for each."""

    timing: Timing
    sight: Sight
    stated: Mapping[str, Any]

    def __init__(self, era: Era, nearby: Nearby) -> None:
        self._era, self._near = era, nearby
        self._wary_until = -1
        self.gaps: dict[int, Span] = {}
        """The PUSCH that may be missing because the phone was not listening, as in a measurement gap."""
        self.unasked: dict[int, Span] = {}
        """The PUSCH that may need no grant, and whose grant may have been dropped if they do."""

    def at(self, t: int, is_msg3: bool) -> Iterator[Span]:
        """The stretches that this subframe's records show to be incomplete."""
        near = self._near
        if (pusch := near.sent.get(t)) is not None:
            yield from self._start_dropped(t, pusch)
            yield from self._block_dropped(t, pusch)
            if self.sight.phich:
                yield from self._downlink_dropped(t, pusch, is_msg3)
            elif self.sight.grants and not is_msg3 and self._grant_dropped(t, pusch):
                if self._sends_unasked(t):
                    self.unasked[t] = min(self._causes(t)), t
                else:
                    self._wary_until = t + WARY
                    yield min(self._causes(t)), t
        if not self.sight.grants:
            return
        if self.sight.phich and "gap" not in self.stated:
            self._note_gaps(t)
        if (grant := near.grants.get(t)) is not None and not grant.release:
            yield from self._answer_dropped(t, self.timing.granted(t), self._may_be_csi_only(grant))
        if self.sight.phich and t in near.acks:
            yield from self._phich_shows(t)

    def _note_gaps(self, t: int) -> None:
        """A gap takes a PUSCH or its PHICH. RRC does not show it, and a few are too few to infer it from."""
        near = self._near
        if (t in near.grants or near.acks.get(t) is False) and not self._is_answered(t):
            for due in self.timing.granted(t):
                if near.may_be_gap(due) or near.may_be_gap(due - 1):
                    self.gaps[due] = due, due
        if t in near.sent and near.may_be_gap(phich := self.timing.phich_for(t)):
            due = phich + self.timing.after_nack.get(phich % FRAME, 0)
            self.gaps[due] = phich, due

    def _is_answered(self, t: int) -> bool:
        return not self._near.sent.keys().isdisjoint(self.timing.granted(t))

    @property
    def _bundles(self) -> bool:
        return bool(self.stated.get("tti_bundling"))

    def _in_gap(self, t: int) -> bool:
        gap = self.stated.get("gap")
        return bool(gap and in_gap(gap["period"], gap["offset"], t))

    def _causes(self, t: int) -> list[int]:
        return [t - lead for lead in self.timing.from_grant[t % FRAME]]

    def _may_be_csi_only(self, grant: Grant) -> bool:
        if grant.mcs is None:
            return self._era.csi_only
        return grant.csi and grant.mcs == FIRST_RETRANSMISSION_MCS

    def _downlink_dropped(self, t: int, pusch: Uplink, is_msg3: bool) -> Iterator[Span]:
        """A UE listens for the grant of each PUSCH, and for its PHICH."""
        near, causes, phich = self._near, self._causes(t), self.timing.phich_for(t)
        if causes and not is_msg3 and any(map(near.unheard, causes)):
            yield min(causes), t
        if pusch.size and near.unheard(phich):
            yield phich, phich + self.timing.after_nack.get(phich % FRAME, 0)

    def _phich_shows(self, t: int) -> Iterator[Span]:
        """A UE decodes a PHICH only after it has sent."""
        answered = self.timing.answered(t)
        # A bundle is answered even if a gap took its last subframes.
        is_unlogged = answered and not self._bundles and self._near.sent.keys().isdisjoint(answered)
        if is_unlogged and not self._is_misplaced(answered[0]):
            yield min(self._causes(answered[0]), default=answered[0]), t
        if not self._near.acks[t] and t % FRAME in self.timing.after_nack and not self._bundles:
            yield from self._answer_dropped(t, [t + self.timing.after_nack[t % FRAME]], False)

    def _is_misplaced(self, t: int) -> bool:
        """Whether a PUSCH near subframe t has no cause, although the log would show one."""
        near = self._near
        for other in range(t - NEAR, t + NEAR + 1):
            causes = self._causes(other)
            asked = any(at in near.grants or near.acks.get(at) is False or near.unheard(at) for at in causes)
            if other in near.sent and not asked and not self._sends_unasked(other):
                return True
        return False

    def _sends_unasked(self, t: int) -> bool:
        """SPS, the later subframes of a bundle and Msg3 have no DCI of their own."""
        return bool(self.stated.get("sps", self._era.sps)) or (self._bundles and t - 1 in self._near.sent)

    def _answer_dropped(self, t: int, due: list[int], without_phich: bool) -> Iterator[Span]:
        """A grant or a NACK has no PUSCH."""
        near = self._near
        if not near.sent.keys().isdisjoint(due):
            return
        for at in due:
            if at in near.batched or self._in_gap(at):
                continue
            if self.sight.phich:
                phich = self.timing.phich_for(at)
                in_some_gap = at not in near.monitored and not near.unheard(at)
                # Whether it was sent shows in its PHICH subframe, and is left to the look at that one.
                listened = phich in near.monitored and not self._in_gap(phich)
                if in_some_gap or (listened and not without_phich and not self._bundles):
                    continue
            yield t, at

    def _start_dropped(self, t: int, pusch: Uplink) -> Iterator[Span]:
        """The index counts back to a block's first transmission."""
        near, index = self._near, pusch.retransmission
        if index <= 0 or not pusch.size or self._bundles:
            return
        before = near.sent.get(self.timing.previous(t))
        if before is not None and before.retransmission == index - 1:
            return
        first = t
        for _ in range(index):
            first = self.timing.previous(first)
        # Where nothing says that the cell is FDD, the round trip may be a frame.
        is_tdd = self._era.tdd is not False and t - FRAME * index in near.sent
        if first not in near.sent and not self._vouches_for(first) and not is_tdd:
            yield first, t - 1

    def _vouches_for(self, t: int) -> bool:
        """Whether the log would show a PUSCH in subframe t, or at least its grant."""
        near = self._near
        listened = self.sight.phich and not any(map(near.unheard, self._causes(t)))
        return listened or t in near.batched or self._in_gap(t)

    def _block_dropped(self, t: int, pusch: Uplink) -> Iterator[Span]:
        """A new block under the process's last NDI shows another between them, if there is room for one."""
        ndi = self._ndi_for(t)
        if ndi is None or pusch.retransmission or not pusch.size:
            return
        occasion, unseen = t, None
        for _ in range(self.stated.get("max_harq_tx", MOST_OCCASIONS)):
            occasion = self.timing.previous(occasion)
            if (earlier := self._ndi_for(occasion)) is not None:
                if earlier == ndi and unseen is not None:
                    yield unseen, unseen
                return
            if unseen is None and not self._vouches_for(occasion):
                unseen = occasion

    def _ndi_for(self, t: int) -> int | None:
        """That of the grant for a block in subframe t."""
        grants = (self._near.grants[at] for at in self._causes(t) if at in self._near.grants)
        return next((grant.ndi for grant in grants if not self._may_be_csi_only(grant)), None)

    def _grant_dropped(self, t: int, pusch: Uplink) -> bool:
        """0xB130 has no packet for a subframe without a PDCCH, so only a packet can vouch for one."""
        near, causes = self._near, self._causes(t)
        if not causes or any(at in near.grants for at in causes):
            return False
        no_grant = all(at in near.searched for at in causes)
        if not pusch.retransmission or not pusch.size:
            return not no_grant and not self._answers_another_grant(t)
        if self._bundles:
            return False
        occasion = self.timing.previous(t)
        while self._in_gap(occasion):
            occasion = self.timing.previous(occasion)
        before = near.sent.get(occasion)
        if before is None:
            return not (no_grant and occasion in near.batched)
        moved = (before.first, before.prbs) != (pusch.first, pusch.prbs)
        return not no_grant and (moved or t <= self._wary_until)

    def _answers_another_grant(self, t: int) -> bool:
        near = self._near
        return any(
            other in near.batched and other not in near.sent and not self._in_gap(other)
            for other in range(t - NEAR, t + NEAR + 1)
            if any(at in near.grants for at in self._causes(other))
        )

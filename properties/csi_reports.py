"""The PUSCH that carry a CSI report and no transport block. They belong to no HARQ process."""

from collections.abc import Callable

from msgspec import UNSET

from harqcheck.model import points
from harqcheck.model.agenda import Agenda
from harqcheck.model.clauses.csi import CONTENT, Coding
from harqcheck.model.events import Dci, Pusch
from harqcheck.model.lanes import Slot
from harqcheck.model.surroundings import may_send
from harqcheck.properties.blame import Blame, span
from harqcheck.properties.block_sizes import FIRST_RETRANSMISSION_MCS
from harqcheck.properties.doubts import Doubts

CLAUSE = "36.213 §8.6.2 (content.csi-only)"


def _carries_no_block(pusch: Pusch) -> bool:
    return pusch.pdu is None or pusch.tbs == 0


def _leave_free(slots: list[Slot]) -> None:
    for slot in slots:
        slot.open += (points.UNRECORDED.point(slot.t, slot.seat.lane.index, slot.t, slot.t),)


class CsiReports:
    """Judges them before the processes are served. `is_free` says whether an open point covers a slot."""

    def __init__(self, agenda: Agenda, doubts: Doubts, blame: Blame, is_free: Callable[[Slot], bool]) -> None:
        self._agenda, self._doubts = agenda, doubts
        self._blame, self._is_free = blame, is_free
        self.unjudged = 0

    def judge(self, t: int, slots: list[Slot], seen: list[Pusch]) -> list[Pusch]:
        """Judge a subframe's reports, and return its other PUSCH."""
        left = list(seen)
        for slot, report in ((slot, slot.report) for slot in slots if slot.report is not None):
            cell = slot.seat.lane.index
            pusch = max((p for p in left if p.cell == cell), key=_carries_no_block, default=None)
            doubt = self._doubts.of(slot)
            doubtful = doubt is not None and (doubt.signals or doubt.interruptions or doubt.settings)
            if doubtful or report.prb is None or self._is_free(slot) or self._doubts.windows(t, cell):
                if pusch is not None and not _carries_no_block(pusch):
                    _leave_free([other for other in slots if other.seat.lane.index == cell])
                continue
            if pusch is not None:
                left.remove(pusch)
            self._granted(slot, report, pusch)
        for pusch in [pusch for pusch in left if _carries_no_block(pusch)]:
            left.remove(pusch)
            self._ungranted(pusch, [slot for slot in slots if slot.seat.lane.index == pusch.cell])
        return left

    def _granted(self, slot: Slot, report: Dci, pusch: Pusch | None) -> None:
        doubts, blame, cell = self._doubts, self._blame, slot.seat.lane.index
        barred = slot.setting is not None and (slot.setting.in_gap or slot.setting.dropped)
        if pusch is None:
            if barred or "pusch" in doubts.unknown or any(p.id == points.AFTER_GAP.id for p in slot.open):
                return
            kind, message = "missing-pusch", f"{blame.lacks}, but a CSI-only grant asks for one"
        elif barred:
            kind, message = "extra-pusch", f"{blame.has} a CSI report in a subframe where the UE cannot send"
        elif (pusch.pdu is not UNSET and pusch.pdu is not None) or pusch.tbs:
            kind, message = "wrong-pdu", f"{blame.has} a transport block, but the grant is for CSI only"
        elif pusch.prb not in (None, report.prb):
            kind, message = (
                "wrong-prb",
                f"{blame.has} {span(pusch.prb)}, but the grant has {span(report.prb)}",
            )
        elif not pusch.csi and "csi" not in doubts.unknown and not doubts.windows(slot.t, cell, "csi"):
            kind, message = "wrong-csi", f"{blame.has} no CSI report, but the grant is for one"
        else:
            return
        expected = None if barred else Pusch(slot.t, cell, None, None, report.prb, csi=True)
        blame.report(slot, kind, CLAUSE, message, expected, pusch)
        if kind == "wrong-pdu":
            _leave_free([slot])

    def _ungranted(self, pusch: Pusch, slots: list[Slot]) -> None:
        if self._may_be_granted(pusch, slots):
            self.unjudged += 1
        elif expecting := [slot for slot in slots if may_send(slot)]:
            message = f"{self._blame.has} no transport block, but the process has one to send"
            self._blame.report(expecting[0], "wrong-pdu", CLAUSE, message, None, pusch)
        else:
            self._blame.stray(pusch, "no grant asks for a CSI report", CLAUSE)
            return
        _leave_free(slots)

    def _may_be_granted(self, pusch: Pusch, slots: list[Slot]) -> bool:
        """Whether the recording leaves room for a CSI-only grant."""
        doubts = self._doubts
        if doubts.windows(pusch.t, pusch.cell) or doubts.unseen_dci(pusch.t, self._agenda.cells[pusch.cell]):
            return True
        for slot in slots:
            dci = slot.grant
            if slot.report is not None or self._is_free(slot):
                return True
            if isinstance(dci, Dci) and (dci.csi or "csi" in doubts.unknown):
                mcs = dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,)
                # A trace need not say how many cells a report is on, so take the more that it allows.
                several = len(self._agenda.cells) > 1
                narrowest = Coding(
                    FIRST_RETRANSMISSION_MCS, True, dci.prb[1] if dci.prb else 1, several, True
                )
                narrow = not self._agenda.rules.decide(CONTENT, narrowest).block
                if narrow and (dci.mcs is None or FIRST_RETRANSMISSION_MCS in mcs):
                    return True
        return False

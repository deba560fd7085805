"""The PUSCH that carry a CSI report and no transport block. They belong to no HARQ process."""

from collections.abc import Callable

from msgspec import UNSET

from harqcheck.model.core import open_points
from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.lte.content import CONTENT, FIRST_RETRANSMISSION_MCS, Coding
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.properties.monitor.blame import Blame, span
from harqcheck.properties.monitor.unrecorded import Unrecorded

CLAUSE = "36.213 §8.6.2 (content.csi-only)"


def _carries_no_block(pusch: Pusch) -> bool:
    return pusch.pdu is None or pusch.tbs == 0


def _leave_free(occasions: list[Occasion]) -> None:
    for occasion in occasions:
        occasion.open += (
            open_points.UNRECORDED.point(occasion.t, occasion.process.entity.index, occasion.t, occasion.t),
        )


class CsiReports:
    """Judges them before the processes are served. `is_free` says whether an open point covers an
    occasion."""

    def __init__(
        self, scheduler: Scheduler, doubts: Unrecorded, blame: Blame, is_free: Callable[[Occasion], bool]
    ) -> None:
        self._scheduler, self._doubts = scheduler, doubts
        self._blame, self._is_free = blame, is_free
        self.unjudged = 0

    def judge(self, t: int, occasions: list[Occasion], seen: list[Pusch]) -> list[Pusch]:
        """Judge a subframe's reports, and return its other PUSCH."""
        left = list(seen)
        for occasion, report in (
            (occasion, occasion.report) for occasion in occasions if occasion.report is not None
        ):
            cell = occasion.process.entity.index
            pusch = max((p for p in left if p.cell == cell), key=_carries_no_block, default=None)
            doubt = self._doubts.of(occasion)
            doubtful = doubt is not None and (doubt.signals or doubt.interruptions or doubt.settings)
            if doubtful or report.prb is None or self._is_free(occasion) or self._doubts.windows(t, cell):
                if pusch is not None and not _carries_no_block(pusch):
                    _leave_free([other for other in occasions if other.process.entity.index == cell])
                continue
            if pusch is not None:
                left.remove(pusch)
            self._granted(occasion, report, pusch)
        for pusch in [pusch for pusch in left if _carries_no_block(pusch)]:
            left.remove(pusch)
            self._ungranted(
                pusch, [occasion for occasion in occasions if occasion.process.entity.index == pusch.cell]
            )
        return left

    def _granted(self, occasion: Occasion, report: Dci, pusch: Pusch | None) -> None:
        doubts, blame, cell = self._doubts, self._blame, occasion.process.entity.index
        barred = occasion.setting is not None and (occasion.setting.in_gap or occasion.setting.dropped)
        if pusch is None:
            if barred or "pusch" in doubts.unknown or any(p.scope == "silence" for p in occasion.open):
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
        elif not pusch.csi and "csi" not in doubts.unknown and not doubts.windows(occasion.t, cell, "csi"):
            kind, message = "wrong-csi", f"{blame.has} no CSI report, but the grant is for one"
        else:
            return
        expected = None if barred else Pusch(occasion.t, cell, None, None, report.prb, csi=True)
        blame.report(occasion, kind, CLAUSE, message, expected, pusch)
        if kind == "wrong-pdu":
            _leave_free([occasion])

    def _ungranted(self, pusch: Pusch, occasions: list[Occasion]) -> None:
        if self._may_be_granted(pusch, occasions):
            self.unjudged += 1
        elif expecting := [occasion for occasion in occasions if may_send(occasion)]:
            message = f"{self._blame.has} no transport block, but the process has one to send"
            self._blame.report(expecting[0], "wrong-pdu", CLAUSE, message, None, pusch)
        else:
            self._blame.stray(pusch, "no grant asks for a CSI report", CLAUSE)
            return
        _leave_free(occasions)

    def _may_be_granted(self, pusch: Pusch, occasions: list[Occasion]) -> bool:
        """Whether the recording leaves room for a CSI-only grant."""
        doubts = self._doubts
        if doubts.windows(pusch.t, pusch.cell) or doubts.unseen_dci(
            pusch.t, self._scheduler.cells[pusch.cell]
        ):
            return True
        for occasion in occasions:
            dci = occasion.grant
            if occasion.report is not None or self._is_free(occasion):
                return True
            if isinstance(dci, Dci) and (dci.csi or "csi" in doubts.unknown):
                mcs = dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,)
                # A trace need not say how many cells a report is on, so take the more that it allows.
                several = len(self._scheduler.cells) > 1
                narrowest = Coding(
                    FIRST_RETRANSMISSION_MCS, True, dci.prb[1] if dci.prb else 1, several, True
                )
                narrow = not self._scheduler.rules.decide(CONTENT, narrowest).block
                if narrow and (dci.mcs is None or FIRST_RETRANSMISSION_MCS in mcs):
                    return True
        return False

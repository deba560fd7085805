"""The PUSCH that carry a CSI report and no transport block. They belong to no HARQ process."""

from collections.abc import Callable, Iterable

from msgspec import UNSET

from harqcheck.model.core.open_points import UNRECORDED
from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.lte.content import CONTENT, FIRST_RETRANSMISSION_MCS, Coding, csi_only
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import Occasion
from harqcheck.properties.monitor.blame import Blame, span
from harqcheck.properties.monitor.observation import PDU, PRB, TIMING
from harqcheck.properties.monitor.unrecorded import Unrecorded

CLAUSE = f"{csi_only.cite} ({csi_only.id})"


def carries_no_block(pusch: Pusch) -> bool:
    """Whether the recording says so."""
    return pusch.pdu is None or pusch.tbs == 0


def _leave_free(occasions: Iterable[Occasion]) -> None:
    for each in occasions:
        each.open += (UNRECORDED.point(each.t, each.process.entity.index, each.t, each.t),)


class CsiReports:
    """Judges them before the processes are served. `is_free` says if an open point covers an occasion."""

    def __init__(
        self, unrecorded: Unrecorded, blame: Blame, judged: list[int], is_free: Callable[[Occasion], bool]
    ) -> None:
        self._scheduler, self._unrecorded = unrecorded.scheduler, unrecorded
        self._blame, self._judged, self._is_free = blame, judged, is_free
        self.unjudged = 0

    def is_known(self, pusch: Pusch) -> bool:
        """Whether a PUSCH's `csi` was recorded, and the text says if it is due."""
        undecided = self._unrecorded.windows.at(pusch.t, pusch.cell, scope="csi")
        return "csi" not in self._unrecorded.unknown and not undecided

    def judge(self, t: int, occasions: list[Occasion], seen: list[Pusch]) -> list[Pusch]:
        """Judge a subframe's reports, and return its other PUSCH."""
        left = list(seen)
        for occasion, report in ((each, each.report) for each in occasions if each.report):
            cell = occasion.process.entity.index
            pusch = max((each for each in left if each.cell == cell), key=carries_no_block, default=None)
            others = self._unrecorded.alternatives(occasion)
            unsure = others.signals or others.interruptions or others.settings or report.prb is None
            if not (unsure or self._is_free(occasion)):
                left = [each for each in left if each is not pusch]
                self._judge_granted(occasion, report, pusch)
            elif pusch is not None and not carries_no_block(pusch):
                _leave_free(each for each in occasions if each.process.entity.index == cell)
        for pusch in filter(carries_no_block, left):
            self._judge_ungranted(
                pusch, [each for each in occasions if each.process.entity.index == pusch.cell]
            )
        return [pusch for pusch in left if not carries_no_block(pusch)]

    def _judge_granted(self, occasion: Occasion, report: Dci, pusch: Pusch | None) -> None:
        has = self._blame.has
        if pusch is not None:
            self._judged[TIMING | PRB * (pusch.prb is not None) | PDU * (pusch.pdu is not UNSET)] += 1
        barred = occasion.setting is not None and (occasion.setting.in_gap or occasion.setting.dropped)
        if pusch is None:
            if (
                barred
                or "pusch" in self._unrecorded.unknown
                or any(p.scope == "silence" for p in occasion.open)
            ):
                return
            kind, message = "missing-pusch", f"{self._blame.lacks}, but a CSI-only grant asks for one"
        elif barred:
            kind, message = "extra-pusch", f"{has} a CSI report in a subframe where the UE cannot send"
        elif pusch.pdu not in (UNSET, None) or pusch.tbs:
            kind, message = "wrong-pdu", f"{has} a transport block, but the grant is for CSI only"
        elif pusch.prb not in (None, report.prb):
            kind, message = "wrong-prb", f"{has} {span(pusch.prb)}, but the grant has {span(report.prb)}"
        elif not pusch.csi and self.is_known(pusch):
            kind, message = "wrong-csi", f"{has} no CSI report, but the grant is for one"
        else:
            return
        expected = None if barred else Pusch(occasion.t, report.cell, None, None, report.prb, csi=True)
        self._blame.report(occasion, kind, CLAUSE, message, expected, pusch)
        if kind == "wrong-pdu":
            _leave_free([occasion])

    def _judge_ungranted(self, pusch: Pusch, occasions: list[Occasion]) -> None:
        unrecorded, entity = self._unrecorded, self._scheduler.cells[pusch.cell]
        unbooked = unrecorded.windows.at(pusch.t, pusch.cell) or unrecorded.unseen_grant(pusch.t, entity)
        if unbooked or any(map(self._may_be_for_csi_only, occasions)):
            self.unjudged += 1
        elif sending := next(filter(may_send, occasions), None):
            message = f"{self._blame.has} no transport block, but the process has one to send"
            self._blame.report(sending, "wrong-pdu", CLAUSE, message, None, pusch)
        else:
            self._blame.extra(pusch, "no grant asks for a CSI report", CLAUSE)
            return
        _leave_free(occasions)

    def _may_be_for_csi_only(self, occasion: Occasion) -> bool:
        """Whether some value of what was not recorded of its grant would make that CSI-only."""
        dci = occasion.grant
        if occasion.report is not None or self._is_free(occasion):
            return True
        if not isinstance(dci, Dci):
            return False
        values = (
            dci.mcs
            if isinstance(dci.mcs, tuple)
            else [FIRST_RETRANSMISSION_MCS if dci.mcs is None else dci.mcs]
        )
        # A trace need not say how many cells a report is on, so take the most that there are.
        asked, several = dci.csi or "csi" in self._unrecorded.unknown, len(self._scheduler.cells) > 1
        codings = (Coding(mcs or 0, asked, dci.prb[1] if dci.prb else 1, several, True) for mcs in values)
        return not all(self._scheduler.rules.decide(CONTENT, coding).block for coding in codings)

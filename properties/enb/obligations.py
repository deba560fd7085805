"""What the eNB owes: legal grants, and a PHICH for each PUSCH and for nothing else."""

from typing import cast

from harqcheck.model.core.open_points import OpenPoint, Reason
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, Rar, sfn_subframe
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.block_sizes import mcs_of
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.grant_limits import illegal_grant
from harqcheck.model.lte.terms import Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.scheduler import LATEST_GRANT, Scheduler
from harqcheck.properties.monitor.ledger import Ledger
from harqcheck.properties.monitor.track import Due, Track
from harqcheck.properties.monitor.unrecorded import Unrecorded
from harqcheck.properties.monitor.verdict import Violation

PHICH_CLAUSE = "36.213 §9.1.2"
LONGEST_PHICH_DELAY = 7
MISSED_DCI = "; a DCI that the UE missed can also cause this"


class Obligations:
    """Reports the eNB's faults. The PHICH is judged only where the recording is the eNB's own."""

    def __init__(self, header: Header, scheduler: Scheduler, doubts: Unrecorded, ledger: Ledger) -> None:
        self._header, self._scheduler, self._doubts, self._ledger = header, scheduler, doubts, ledger

    def _report(
        self, t: int, cell: int, kind: str, clause: str, message: str, history: tuple[Event, ...]
    ) -> None:
        line = self._ledger.line_of(history[-1]) if history else None
        self._ledger.report(Violation(t, cell, "enb", kind, clause, message, line, history=history))

    def blame(self, point: OpenPoint, *history: Event) -> None:
        """Report a fault that leaves the UE free. The last event is its cause."""
        self._ledger.meet(point)
        kind = point.id.removeprefix("enb/")
        self._report(point.t, point.cell, kind, point.clauses[0], point.message, history)

    def grant(self, grant: Dci | Rar) -> bool:
        """Whether a grant that was just booked keeps the limits. If not, its occasions are left free."""
        scheduler = self._scheduler
        reason = illegal_grant(
            setups(scheduler.config)[grant.cell], grant, "n_prb" not in self._doubts.unknown
        )
        if reason is None:
            return True
        booked = [
            s
            for occasions in scheduler.due.values()
            for s in occasions
            if grant is s.grant or grant is s.report
        ]
        times = [occasion.t for occasion in booked] or [grant.t]
        point = reason.point(grant.t, grant.cell, min(times), max(times))
        for occasion in booked:
            occasion.open += (point,)
        if not any(met.kind == "enb" for met in scheduler.points):
            self.blame(point, grant)
        return False

    def unfit_grant(self, occasion: Occasion, fault: str) -> None:
        """Report a grant that cannot be right for what its process holds."""
        grant, track = cast(Dci, occasion.grant), cast(Track, occasion.process.memory)
        if fault == "size-changed":
            clause = "36.213 §8.6.2"
            change = f"from {track.size} to {track.granted_size} bytes"
            message = f"the grant keeps the NDI, but changes the block {change}"
        else:
            clause = "36.213 §8.6.1"
            mcs = mcs_of(grant, occasion.process.tb)
            message = f"the grant is for a new block, but I_MCS {mcs} gives it no size"
        message += "" if self._header.viewpoint == "enb" else MISSED_DCI
        point = Reason(f"enb/{fault}", clause, message).point(grant.t, grant.cell, occasion.t, occasion.t)
        self.blame(point, *(event for event in track.events(occasion.phich) if event.t <= grant.t), grant)

    def lacks_phich(self, occasion: Occasion) -> bool:
        """Whether the eNB failed to answer the transmission before an occasion."""
        if (
            occasion.process.memory.due != Due.YES
            or occasion.phich is not None
            or occasion.phich_at < 0
            or occasion.no_phich
        ):
            return False
        doubts = self._doubts
        replaced = (
            occasion.signal.source != Source.NONE or occasion.signal.disabled or occasion.report is not None
        )
        unseen = "phich" in doubts.unknown or "dci" in doubts.unknown
        in_gap = self._scheduler.arbiter.in_gap(occasion.phich_at)
        return not (
            replaced
            or unseen
            or in_gap
            or occasion.cut
            or doubts.windows(occasion.t, occasion.process.entity.index)
        )

    def feedback(self, occasion: Occasion) -> None:
        """Judge the feedback on a process's last transmission, once no DCI can come in its place."""
        if self.lacks_phich(occasion):
            history = occasion.process.memory.events()
            sent = sfn_subframe(max(event.t for event in history if isinstance(event, Pusch)))
            message = f"the PUSCH in {sent} gets no PHICH, and no DCI in its place"
            self._report(
                occasion.phich_at,
                occasion.process.entity.index,
                "missing-phich",
                PHICH_CLAUSE,
                message,
                history,
            )

    def phich(self, phich: Phich, answered: Occasion | None) -> None:
        """Judge a PHICH that the eNB sent, and that the scheduler gave to an occasion or to none."""
        doubts, ledger = self._doubts, self._ledger
        if (answered is not None and answered.process.memory.due) or "pusch" in doubts.unknown:
            return
        if doubts.history and phich.t < self._header.start + LATEST_GRANT:
            return
        if any(
            s.phich is phich and s.process.memory.due
            for occasions in self._scheduler.due.values()
            for s in occasions
        ):
            return
        # The answer to a PUSCH that belongs to no process is no second fault.
        sent = (violation.observed.t for violation in ledger.violations[-4:] if violation.observed)
        if any(0 <= phich.t - t <= LONGEST_PHICH_DELAY for t in sent) or doubts.windows(
            phich.t - 4, phich.cell
        ):
            return
        message = f"this {'ACK' if phich.ack else 'NACK'} answers no PUSCH"
        self._report(
            phich.t, phich.cell, "stray-phich", PHICH_CLAUSE, message, (*ledger.before(phich), phich)
        )

"""What the eNB owes: legal grants, and a PHICH for each PUSCH and for nothing else."""

from typing import cast

from harqcheck.model.agenda import LATEST_GRANT, Agenda
from harqcheck.model.events import Dci, Event, Phich, Pusch, Rar, sfn_subframe
from harqcheck.model.lanes import Slot
from harqcheck.model.points import OpenPoint, Reason
from harqcheck.model.terms import Source
from harqcheck.model.trace import Header
from harqcheck.properties.block_sizes import mcs_of
from harqcheck.properties.doubts import Doubts
from harqcheck.properties.grants import illegal_grant
from harqcheck.properties.ledger import Ledger
from harqcheck.properties.track import Due, Track
from harqcheck.properties.verdict import Violation

PHICH_CLAUSE = "36.213 §9.1.2"
LONGEST_PHICH_DELAY = 7
MISSED_DCI = "; a DCI that the UE missed can also cause this"


class Duties:
    """Reports the eNB's faults. The PHICH is judged only where the recording is the eNB's own."""

    def __init__(self, header: Header, agenda: Agenda, doubts: Doubts, ledger: Ledger) -> None:
        self._header, self._agenda, self._doubts, self._ledger = header, agenda, doubts, ledger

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
        """Whether a grant that was just booked keeps the limits. If not, its slots are left free."""
        agenda = self._agenda
        reason = illegal_grant(agenda.config, grant, "n_prb" not in self._doubts.unknown)
        if reason is None:
            return True
        booked = [s for slots in agenda.due.values() for s in slots if grant is s.grant or grant is s.report]
        times = [slot.t for slot in booked] or [grant.t]
        point = reason.point(grant.t, grant.cell, min(times), max(times))
        for slot in booked:
            slot.open += (point,)
        if not any(met.kind == "enb" for met in agenda.points):
            self.blame(point, grant)
        return False

    def unfit_grant(self, slot: Slot, fault: str) -> None:
        """Report a grant that cannot be right for what its process holds."""
        grant, track = cast(Dci, slot.grant), cast(Track, slot.seat.memory)
        if fault == "size-changed":
            clause = "36.213 §8.6.2"
            change = f"from {track.size} to {track.granted_size} bytes"
            message = f"the grant keeps the NDI, but changes the block {change}"
        else:
            clause = "36.213 §8.6.1"
            message = (
                f"the grant is for a new block, but I_MCS {mcs_of(grant, slot.seat.tb)} gives it no size"
            )
        message += "" if self._header.viewpoint == "enb" else MISSED_DCI
        point = Reason(f"enb/{fault}", clause, message).point(grant.t, grant.cell, slot.t, slot.t)
        self.blame(point, *(event for event in track.events(slot.phich) if event.t <= grant.t), grant)

    def lacks_phich(self, slot: Slot) -> bool:
        """Whether the eNB failed to answer the transmission before a slot."""
        if slot.seat.memory.due != Due.YES or slot.phich is not None or slot.phich_at < 0 or slot.no_phich:
            return False
        doubts = self._doubts
        replaced = slot.signal.source != Source.NONE or slot.signal.disabled or slot.report is not None
        unseen = "phich" in doubts.unknown or "dci" in doubts.unknown
        in_gap = self._agenda.surroundings.in_gap(slot.phich_at)
        return not (replaced or unseen or in_gap or slot.cut or doubts.windows(slot.t, slot.seat.lane.index))

    def feedback(self, slot: Slot) -> None:
        """Judge the feedback on a process's last transmission, once no DCI can come in its place."""
        if self.lacks_phich(slot):
            history = slot.seat.memory.events()
            sent = sfn_subframe(max(event.t for event in history if isinstance(event, Pusch)))
            message = f"the PUSCH in {sent} gets no PHICH, and no DCI in its place"
            self._report(slot.phich_at, slot.seat.lane.index, "missing-phich", PHICH_CLAUSE, message, history)

    def phich(self, phich: Phich, answered: Slot | None) -> None:
        """Judge a PHICH that the eNB sent, and that the agenda gave to a slot or to none."""
        doubts, ledger = self._doubts, self._ledger
        if (answered is not None and answered.seat.memory.due) or "pusch" in doubts.unknown:
            return
        if doubts.history and phich.t < self._header.start + LATEST_GRANT:
            return
        if any(s.phich is phich and s.seat.memory.due for slots in self._agenda.due.values() for s in slots):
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

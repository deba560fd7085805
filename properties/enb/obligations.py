"""Judges the eNB's grants and its PHICH."""

from functools import partial

from harqcheck.model.core.open_points import OpenPoint, Reason
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, Rar, sfn_subframe
from harqcheck.model.lte.block_sizes import mcs_of
from harqcheck.model.lte.grant_limits import illegal_grant
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.scheduler import LATEST_GRANT
from harqcheck.properties.enb.sharing import phich_resource
from harqcheck.properties.monitor.ledger import Ledger
from harqcheck.properties.monitor.process_record import PhichDue
from harqcheck.properties.monitor.unrecorded import Unrecorded
from harqcheck.properties.monitor.verdict import LimitStep, Violation

PHICH_CLAUSE = "36.213 §9.1.2"
MISSED_DCI = "; a DCI that the UE missed can also cause this"


class Obligations:
    """Reports the eNB's faults. The PHICH is judged only where the recording is the eNB's own."""

    def __init__(self, unrecorded: Unrecorded, ledger: Ledger, warnings: Ledger) -> None:
        self._scheduler, self._unrecorded, self._ledger = unrecorded.scheduler, unrecorded, ledger
        self._warnings = warnings
        self._of_patches = {f"enb/{each.obligation}" for _, each in self._scheduler.rules.edition.obligations}

    def _report(
        self, t: int, kind: str, clause: str, message: str, *history: Event, steps: tuple[LimitStep, ...] = ()
    ) -> None:
        cell, line = history[-1].cell, self._ledger.line_of(history[-1])
        self._ledger.report(
            Violation(t, cell, "enb", kind, clause, message, line, history=history, limit_steps=steps)
        )

    def _warn(self, kind: str, clause: str, message: str, *history: Event) -> None:
        cause, line = history[-1], self._ledger.line_of(history[-1])
        self._warnings.report(
            Violation(cause.t, cause.cell, "enb", kind, clause, message, line, history=history)
        )

    def blame(self, point: OpenPoint, *history: Event, steps: tuple[LimitStep, ...] = ()) -> None:
        """Report a fault that leaves the UE free. The last event is its cause."""
        self._ledger.meet(point)
        self._report(
            point.t, point.id.removeprefix("enb/"), point.clauses[0], point.message, *history, steps=steps
        )

    def take_point(self, point: OpenPoint, occasion: Occasion | None) -> None:
        """Meet an open point that no one event has caused. That of a patch's obligation is a fault."""
        if point.id not in self._of_patches:
            self._ledger.meet(point)
            return
        history = occasion.process.memory.events(occasion.phich, occasion.grant) if occasion else ()
        if history:
            self.blame(point, *history)
        else:
            self._ledger.meet(point)
            kind = point.id.removeprefix("enb/")
            self._ledger.report(Violation(point.t, point.cell, "enb", kind, point.clauses[0], point.message))

    def grant(self, grant: Dci | Rar) -> bool:
        """Whether a grant that was just booked keeps the limits. If not, its occasions are left free."""
        scheduler = self._scheduler
        reason = illegal_grant(scheduler.setups[grant.cell], grant, self._unrecorded.width_known)
        if reason is None:
            return True
        booked = [each for each in scheduler.booked() if grant is each.grant or grant is each.report]
        times = [occasion.t for occasion in booked] or [grant.t]
        point = reason.point(grant.t, grant.cell, min(times), max(times))
        for occasion in booked:
            occasion.open += (point,)
        if not any(met.kind == "enb" for met in scheduler.points):
            self.blame(point, grant)
        return False

    def unfit_grant(self, occasion: Occasion, fault: str) -> None:
        """Report a grant that cannot be right for what its process holds."""
        grant, record = occasion.grant, occasion.process.memory
        assert grant is not None
        if fault == "size-changed":
            clause, change = "36.213 §8.6.2", f"from {record.size} to {record.granted_size} bytes"
            message = f"the grant keeps the NDI, but changes the block {change}"
        else:
            clause, mcs = "36.213 §8.6.1", mcs_of(grant, occasion.process.tb)
            message = f"the grant is for a new block, but I_MCS {mcs} gives it no size"
        if self._unrecorded.header.viewpoint == "ue":
            message += MISSED_DCI
        point = Reason(f"enb/{fault}", clause, message).point(grant.t, grant.cell, occasion.t, occasion.t)
        earlier = tuple(event for event in record.events(occasion.phich) if event.t <= grant.t)
        self.blame(point, *earlier, grant, steps=record.steps_since(earlier))

    def audible(self, dci: Dci) -> None:
        """Warn of a DCI that the eNB sends while the UE is away."""
        if self._scheduler.arbiter.in_gap(dci.t) and not self._scheduler.random_access:
            message = "this DCI falls in the UE's measurement gap, so the UE does not hear it"
            self._warn("dci-in-gap", "36.133 §8.1.2.1", message, dci)

    def abandoned(self, occasion: Occasion) -> None:
        """Warn of a grant for new data on a process whose last PUSCH failed, if that could be sent again."""
        grant, record = occasion.grant, occasion.process.memory
        still_held = all(state.process.full and not state.process.msg3 for state in record.states.all)
        if isinstance(grant, Dci) and still_held and not occasion.process.entity.asynchronous:
            message = "the grant is for new data, though the last block failed its CRC and is below the limit"
            earlier = (event for event in record.events(occasion.phich) if event.t <= grant.t)
            if occasion.claim == Claim.GRANTED_PUSCH:
                self._warn("block-abandoned", "36.321 §5.4.2.1", message, *earlier, grant)

    def lacks_phich(self, occasion: Occasion) -> bool:
        """Whether the eNB failed to answer the transmission before an occasion."""
        unrecorded, signal = self._unrecorded, occasion.signal
        if occasion.process.memory.due != PhichDue.YES or occasion.phich or occasion.phich_at < 0:
            return False
        impossible = occasion.no_phich or occasion.cut or self._scheduler.arbiter.in_gap(occasion.phich_at)
        shared = any(point.scope == "feedback" for point in occasion.open)
        replaced = signal.source != Source.NONE or signal.disabled or occasion.report
        unseen = unrecorded.unknown & {"phich", "dci"}
        open_grant = unrecorded.windows.reach(occasion.t, occasion.process.entity.index)
        return not (impossible or shared or replaced or unseen or open_grant)

    def feedback(self, occasion: Occasion) -> None:
        """Judge the feedback on a process's last transmission, once no DCI can come in its place."""
        if self.lacks_phich(occasion):
            history = occasion.process.memory.events()
            sent = sfn_subframe(max(event.t for event in history if isinstance(event, Pusch)))
            message = f"the PUSCH in {sent} gets no PHICH, and no DCI in its place"
            self._report(occasion.phich_at, "missing-phich", PHICH_CLAUSE, message, *history)

    def resource(self, phich: Phich, answered: Occasion) -> None:
        """Hold the resource that a PHICH gives against its PUSCH. A wrong one is the recorder's fault."""
        record, scheduler = answered.process.memory, self._scheduler
        if record.prb is None or not record.seen:
            return
        lowest = record.prb[0] if phich.lowest_prb is None else phich.lowest_prb
        dmrs = next((each for each in (phich.dmrs, record.dmrs) if each is not None), 0)
        right_dmrs = dmrs if record.dmrs is None else record.dmrs
        # The second block counts from the next PRB, unless it was the only one resent.
        right_prbs = range(record.prb[0], record.prb[0] + 1 + phich.tb)
        if lowest in right_prbs and dmrs == right_dmrs:
            return
        resource_of = partial(phich_resource, scheduler.rules, scheduler.config, phich.cell)
        if resource_of(lowest, dmrs) not in (resource_of(prb, right_dmrs) for prb in right_prbs):
            message = (
                f"this PHICH is on the resource of PRB {lowest} and DMRS shift {dmrs}, "
                f"but its PUSCH has PRB {right_prbs[-1]} and shift {right_dmrs}"
            )
            party, line = self._unrecorded.header.viewpoint, self._ledger.line_of(phich)
            fault = Violation(phich.t, phich.cell, party, "wrong-phich-resource", PHICH_CLAUSE, message, line)
            self._ledger.report(fault._replace(history=record.events(phich)))

    def phich(self, phich: Phich, answered: Occasion | None) -> None:
        """Judge a PHICH that the eNB sent, and that the scheduler gave to an occasion or to none."""
        unrecorded, ledger = self._unrecorded, self._ledger
        record = None if answered is None else answered.process.memory
        if record is not None and record.due == PhichDue.YES and record.crc and not phich.ack:
            message = "this NACK answers a PUSCH whose CRC was good"
            self._warn("needless-nack", PHICH_CLAUSE, message, *record.events(), phich)
        if (record is not None and record.due) or "pusch" in unrecorded.unknown:
            return
        if unrecorded.history and phich.t < unrecorded.header.start + LATEST_GRANT:
            return
        if any(each.phich is phich and each.process.memory.due for each in self._scheduler.booked()):
            return
        # The answer to a PUSCH that belongs to no process is no second fault.
        longest = max(self._scheduler.cells[phich.cell].to_phich)
        if not any(
            0 <= phich.t - each.observed.t <= longest for each in ledger.violations[-4:] if each.observed
        ):
            message = f"this {'ACK' if phich.ack else 'NACK'} answers no PUSCH"
            self._report(phich.t, "stray-phich", PHICH_CLAUSE, message, *ledger.before(phich), phich)

"""Where a cell's PUSCH and PHICH lie. Each delay is the edition's own answer, so that patches apply."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import Rules
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Prb
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.content import CONTENT, Coding, Content
from harqcheck.model.lte.control import DECODED, Control
from harqcheck.model.lte.features.aggregation import UL_REFERENCE
from harqcheck.model.lte.feedback_timing import PHICH_EXISTS, PHICH_TIMING, RETRANSMISSION_TIMING, At
from harqcheck.model.lte.grant_timing import CARRIES_GRANT, GRANT_TIMING, Granted
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.process_count import BUNDLE_SIZE, PROCESS_COUNT, Counted
from harqcheck.model.lte.terms import FORMATS, RNTIS, Channel, Claim, Space
from harqcheck.properties.conformance.definitions import is_uplink, signalled_rv, uplink_after, uplinks_before


class ExpectedPhich(NamedTuple):
    """A PHICH in subframe t, between the PUSCH that it `answers` and the one that it `adjusts`."""

    answers: int
    t: int
    i_phich: int
    exists: bool
    adjusts: int


class ServingCell:
    """The timing of one cell. Msg3 is never bundled, so with bundling it has a timing of its own."""

    def __init__(self, rules: Rules, config: Config, index: int) -> None:
        self.rules, self.index = rules, index
        self.configured = cell = config.cells[index]
        self.facts = serving(config, index)
        self._scheduler = config.cells[index if cell.scheduled_by is None else cell.scheduled_by]
        self.laa = cell.duplex == "laa"
        self.asynchronous = self.laa or config.ce is not None
        self.bundling = config.tti_bundling
        self.bundle_size = max(rules.decide(BUNDLE_SIZE, self.facts), 1)
        self.reference = 0
        self.frame: int | None = None
        """The UL/DL configuration whose uplink subframes the processes share."""
        if cell.duplex == "tdd":
            self.frame = self.reference = rules.decide(UL_REFERENCE, self.facts)
        round_trip = self._round_trip()
        count = rules.decide(PROCESS_COUNT, Counted(self.facts, self.reference, round_trip))
        # A bundle can start in any uplink subframe of the round trip, so each counts as a process.
        self.processes = max(round_trip if self.bundling else count // cell.ul_mode, self.bundle_size)

    def _round_trip(self) -> int:
        """Uplink subframes from a PUSCH to its retransmission. Subframe 2 is uplink in every cell."""
        if self.asynchronous:
            return 0
        again = self.phich_of(uplink_after(self.frame, 2, self.bundle_size - 1)).adjusts
        return uplinks_before(self.frame, again) - uplinks_before(self.frame, 2)

    def process_at(self, t: int, tb: int = 0) -> "ProcessId":
        """The synchronous process whose PUSCH or bundle starts in subframe t."""
        return ProcessId(self, uplinks_before(self.frame, t) % self.processes, tb)

    def phich_of(self, t: int) -> ExpectedPhich:
        """The feedback on a PUSCH, or on a bundle that ends, in subframe t."""
        decide = self.rules.decide
        delay, i_phich = decide(PHICH_TIMING, At(self.facts, self.reference, t % 10))
        phich = At(self.facts, self.reference, (t + delay) % 10, i_phich)
        adjusts = t + delay + decide(RETRANSMISSION_TIMING, phich)
        return ExpectedPhich(t, t + delay, i_phich, decide(PHICH_EXISTS, phich), adjusts)

    def granted(self, dci: Dci) -> Granted:
        """A DCI as the timing decisions see it."""
        msb, lsb = (bit == "1" for bit in dci.ul_index)
        repeated = not dci.release and (dci.repetitions or 1) > 1
        return Granted(
            self.facts, self.reference, dci.t % 10, msb, lsb, repeated, dci.format == "4", dci.added
        )

    def decodes(self, dci: Dci, random_access: bool) -> bool:
        """Whether some channel and search space carry this format to this RNTI."""
        ue = (self.configured.ul_mode, self.facts.ce, self.laa, random_access)
        return any(
            self.rules.decide(DECODED, Control(FORMATS[dci.format], RNTIS[dci.rnti], channel, space, *ue))
            for channel, space in product(Channel, Space)
        )

    def has_control_region(self, t: int) -> bool:
        """Whether the cell that schedules this one can send a DCI in subframe t."""
        return self._scheduler.duplex != "tdd" or not is_uplink(self._scheduler.tdd_config, t)

    def pusch_subframes(self, dci: Dci) -> list[int]:
        """Where a DCI for a licensed cell points; nowhere if no eNB may send it."""
        granted = self.granted(dci)
        if not self.rules.decide(CARRIES_GRANT, granted):
            return []
        subframes = [dci.t + delay for delay in self.rules.decide(GRANT_TIMING, granted) if delay > 0]
        if all(is_uplink(self.configured.tdd_config, t) for t in subframes):
            return subframes
        return []

    def content(self, coding: Coding) -> Content:
        """What an I_MCS asks for. The RV is stated afresh, unless a patch has reworded it."""
        content, edition = self.rules.decide(CONTENT, coding), self.rules.edition
        if content.block and edition.in_force[CONTENT.id] == edition_named(edition.name).in_force[CONTENT.id]:
            return content._replace(rv=signalled_rv(coding.mcs))
        return content


class ProcessId(NamedTuple):
    """Names a HARQ process."""

    cell: ServingCell
    number: int
    tb: int = 0


@dataclass(eq=False)
class Opportunity:
    """A subframe in which a process may send, and what the stimuli tell it for that subframe."""

    t: int
    process: ProcessId
    signal: Signal = Signal()  # noqa: RUF009 - it is immutable
    claim: Claim = Claim.RETRANSMISSION
    granted_at: int | None = None
    prb: Prb | None = None
    csi: bool = False
    csi_only: Prb | None = None
    """The PRBs of a grant for a CSI report with no block."""
    member: int = 0
    """Its place in a bundle, or among repetitions."""
    repetitions: tuple[int, ...] = ()
    """The subframes of a BL/CE PUSCH."""
    phich: ExpectedPhich | None = None
    """The feedback on the process's last opportunity."""

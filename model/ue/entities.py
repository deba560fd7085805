"""Bookkeeping: which process owns which subframe, and what is booked for it there."""

from typing import Any

from msgspec import Struct

from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Explained, Rules, Ruling
from harqcheck.model.format.events import Dci, Phich, Prb, Rar
from harqcheck.model.lte.features.aggregation import Serving
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.process_count import BUNDLE_SIZE
from harqcheck.model.lte.terms import CeMode, Claim, Duplex, Feedback
from harqcheck.model.lte.timing import (
    RoundTrip,
    frame_row,
    process_count,
    reference_of,
    round_trip,
    to_next_uplink,
    uplinks_before,
)

NO_SIGNAL = Signal()


class HarqProcess(Struct, eq=False):
    """A HARQ process's place in a HARQ entity. Whoever steps it keeps `state` up to date, and owns
    `memory`."""

    entity: "HarqEntity"
    number: int
    tb: int
    state: Process = Process()
    memory: Any = None
    latest: Dci | Rar | None = None
    """The latest grant that the process acted on."""
    spatial: Dci | None = None
    """The format 4 DCI that the block's last transmission went by, if one did."""
    busy_until: int = -1
    """The last repetition booked so far."""


class RepeatedPusch(Struct, eq=False):
    """The repetitions of one BL/CE PUSCH."""

    times: list[int]
    dropped: bool = False


class Occasion(Struct, eq=False, gc=False):
    """One subframe of one process."""

    t: int
    process: HarqProcess
    phich_at: int = -1
    """Where the feedback on the process's last transmission is due, for an occasion that follows one."""
    member: int = 0
    """Its place in a bundle, or among repetitions."""
    signal: Signal = NO_SIGNAL
    heard: Feedback = Feedback.NONE
    setting: Setting | None = None
    """None where the HARQ entity's own setting holds."""
    grant: Dci | Rar | None = None
    """The DCI or RAR behind it; for an SPS occasion, the activation."""
    claim: Claim = Claim.RETRANSMISSION
    csi: bool = False
    report: Dci | None = None
    """A CSI-only grant for this subframe."""
    phich: Phich | None = None
    no_phich: bool = False
    cut: bool = False
    """A gap has taken a member of this bundle or, for a first member, of the one before."""
    repeated_pusch: RepeatedPusch | None = None
    displaced: tuple[Claim, ...] = ()
    """Other grants that were booked for this process and subframe."""
    why: tuple[Ruling, ...] = ()
    open: tuple[OpenPoint, ...] = ()

    @property
    def prb(self) -> Prb | None:
        """The granted PRBs, if there is a grant."""
        return None if self.grant is None else self.grant.prb


class HarqEntity:
    """The processes of a cell that share one timing. With bundling, Msg3 has a HARQ entity of its own.

    A bundle may start in any uplink subframe, so a bundled HARQ entity has a process for each one of
    the round trip.
    """

    def __init__(self, rules: Rules, index: int, cell: Serving, setting: Setting) -> None:
        self.index = index
        self.cell = cell
        self.asynchronous = cell.duplex == Duplex.LAA or cell.ce != CeMode.NONE
        self.setting = setting._replace(bundling=cell.bundling, asynchronous=self.asynchronous)
        self.blocks = 2 if cell.mode_2 else 1
        reference = rules.explain(reference_of, cell)
        self.reference = reference.value
        count = rules.explain(process_count, cell, self.reference)
        size = rules.ask(BUNDLE_SIZE, cell)
        self.size = max(size.value, 1)
        self.rulings = (*reference.rulings, count.rulings[-1], *size.rulings)
        self.open = tuple(ruling for ruling in self.rulings if ruling.open)
        self.row = frame_row(cell, self.reference)
        self._rank = [uplinks_before(self.row, n) for n in range(11)]
        self.next_uplink = [to_next_uplink(self.row, n) for n in range(10)]
        uplinks = [n for n in range(10) if self._rank[n + 1] > self._rank[n]]
        trips = (
            {}
            if self.asynchronous
            else {n: rules.explain(round_trip, cell, self.reference, n) for n in uplinks}
        )
        self.count = count.value
        self.period = max(trips[2].value.uplinks if cell.bundling else self.count // self.blocks, self.size)
        self.processes = [
            [HarqProcess(self, n, tb) for n in range(max(self.period, 16))] for tb in range(self.blocks)
        ]
        self.trips: dict[int, Explained[RoundTrip]] = {
            (n + trip.value.last) % 10: trip for n, trip in trips.items()
        }
        """By the subframe of a bundle's last member."""
        self.onward = [self._after(n, self.period - self.size + 1) for n in range(10)]
        """From a bundle's last member to the process's next occasion."""
        self.to_phich = [0] * 10
        self.from_phich: dict[tuple[int, int], int] = {}
        for n, (trip, _, _) in self.trips.items():
            self.to_phich[n] = trip.phich - trip.last
            self.from_phich[(n + trip.phich - trip.last) % 10, trip.i_phich] = trip.again - trip.phich
        self.simple = self.size == 1 and all(
            trip.value.phich_exists and not trip.open for trip in trips.values()
        )

    def _after(self, subframe: int, uplinks: int) -> int:
        t = subframe
        for _ in range(uplinks):
            t += self.next_uplink[t % 10]
        return t - subframe

    def is_uplink(self, t: int) -> bool:
        """Whether the HARQ entity's timing has a PUSCH in subframe t."""
        return self._rank[t % 10 + 1] > self._rank[t % 10]

    def process_at(self, t: int, tb: int = 0) -> HarqProcess:
        """The synchronous process whose occasion, or bundle, starts in the uplink subframe t."""
        rank = self._rank
        return self.processes[tb][(t // 10 * rank[10] + rank[t % 10]) % self.period]

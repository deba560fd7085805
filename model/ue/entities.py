"""Which process owns which subframe, and what is booked for it there."""

from functools import cache, lru_cache
from typing import Any

from msgspec import Struct

from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Rules, Ruling
from harqcheck.model.format.events import Dci, Phich, Prb, Rar
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.delivery import DELIVERY
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.frames import FRAME, SUBFRAMES
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.process_count import BUNDLE_SIZE, MOST_PROCESSES
from harqcheck.model.lte.terms import Claim, Feedback
from harqcheck.model.lte.timing import (
    ALWAYS_UPLINK,
    frame_row,
    process_count,
    round_trip,
    synchronous_process,
    to_next_uplink,
    uplinks_before,
)

NO_SIGNAL = Signal()


class HarqProcess(Struct, eq=False):
    """A HARQ process's place in its entity. Whoever steps it keeps `state` current, and owns `memory`."""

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
    other_phich: Phich | None = None
    """The feedback on the other block of the last PUSCH, where that block has no occasion to take it."""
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

    def change_setting(self, **changes: Any) -> None:
        """Make its setting differ from its HARQ entity's."""
        self.setting = _changed(self.setting or self.process.entity.setting, *changes.items())


@lru_cache(maxsize=4096)
def _changed(setting: Setting, *changes: tuple[str, Any]) -> Setting:
    return setting._replace(**dict(changes))


class HarqEntity:
    """The processes of a cell that share one timing. With bundling, Msg3 has a HARQ entity of its own.

    A bundle may start in any uplink subframe, so a bundling entity has a process for each one of the round
    trip. The lists are the functions of `timing`, kept for each subframe of the frame.
    """

    def __init__(self, rules: Rules, index: int, cell: Serving, setting: Setting) -> None:
        self.index, self.cell, self.blocks = index, cell, cell.blocks
        self.asynchronous = not cell.synchronous
        self.setting = setting._replace(bundling=cell.bundling, asynchronous=self.asynchronous)

        reference = rules.explain(reference_of, cell)
        count = rules.explain(process_count, cell, reference.value)
        size = rules.ask(BUNDLE_SIZE, cell)
        self.reference, self.count, self.size = reference.value, count.value, max(size.value, 1)
        self.rulings = (*reference.rulings, count.rulings[-1], *size.rulings)
        self.rulings += rules.ask(DELIVERY, cell).rulings
        self.open = tuple(ruling for ruling in self.rulings if ruling.frees)

        self.row = frame_row(cell, self.reference)
        self._uplinks, self.next_uplink = _uplink_pattern(self.row)
        starts = () if self.asynchronous else self._uplinks
        trips = {n: rules.explain(round_trip, cell, self.reference, n) for n in starts}
        self.trips = {(n + trip.value.last) % FRAME: trip for n, trip in trips.items()}
        """By the subframe of a bundle's last member."""
        self.simple = self.size == 1 and all(
            trip.value.phich_exists and not trip.open for trip in trips.values()
        )

        taking_turns = trips[ALWAYS_UPLINK].value.uplinks if cell.bundling else self.count // self.blocks
        self.period = max(taking_turns, self.size)
        """The uplink subframes from one occasion of a synchronous process to its next."""
        numbers = range(max(self.period, MOST_PROCESSES))
        self.processes = [[HarqProcess(self, number, tb) for number in numbers] for tb in range(self.blocks)]
        self._numbers = _process_numbers(self.row, self.period)
        self.onward = _after_uplinks(self.row, self.period - self.size + 1)
        """From a bundle's last member to the process's next occasion."""

        self.to_phich = [0] * FRAME
        self.from_phich: dict[tuple[int, int], int] = {}
        """By a PHICH's subframe and I_PHICH, the delay to the occasion that it adjusts."""
        for n, (trip, _, _) in self.trips.items():
            self.to_phich[n] = trip.phich - trip.last
            self.from_phich[(n + self.to_phich[n]) % FRAME, trip.i_phich] = trip.again - trip.phich

    def is_uplink(self, t: int) -> bool:
        """Whether the entity's timing has a PUSCH in subframe t."""
        return t % FRAME in self._uplinks

    def last_of_bundle(self, t: int) -> int:
        """The last subframe of a bundle that starts in subframe t; t itself without bundling."""
        return t + _after_uplinks(self.row, self.size - 1)[t % FRAME]

    def process_at(self, t: int, tb: int = 0) -> HarqProcess:
        """The synchronous process whose occasion, or bundle, starts in the uplink subframe t."""
        numbers = self._numbers
        return self.processes[tb][numbers[t % len(numbers)]]

    def numbered(self, harq_id: int, tb: int = 0) -> HarqProcess:
        """The asynchronous process that a grant names."""
        return self.processes[tb][harq_id % MOST_PROCESSES]


@cache
def _uplink_pattern(row: int) -> tuple[list[int], list[int]]:
    """The uplink subframes of a frame, and from each subframe the delay to the next of them."""
    uplinks = [n for n in SUBFRAMES if uplinks_before(row, n + 1) > uplinks_before(row, n)]
    return uplinks, [to_next_uplink(row, n) for n in SUBFRAMES]


@cache
def _process_numbers(row: int, period: int) -> list[int]:
    # After as many frames as there are processes, every pattern is back at its start.
    return [synchronous_process(row, period, t) for t in range(period * FRAME)]


@cache
def _after_uplinks(row: int, count: int) -> list[int]:
    """From each subframe, the delay to the uplink subframe that is so many later."""
    reached = list(SUBFRAMES)
    for _ in range(count):
        reached = [t + to_next_uplink(row, t % FRAME) for t in reached]
    return [t - n for n, t in enumerate(reached)]

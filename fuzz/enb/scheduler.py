"""What the schedulers of all kinds of cell share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from harqcheck.fuzz.chooser import Chooser
from harqcheck.fuzz.enb.grants import highest_mcs
from harqcheck.fuzz.enb.shadow import Shadow, Size
from harqcheck.fuzz.enb.style import Style
from harqcheck.model.events import Dci, Event, Prb
from harqcheck.model.lanes import Lane, Seat
from harqcheck.model.state import NO_NDI
from harqcheck.model.terms import Source

_USUAL_MCS = (5, 5, 0, 10, 28, 28)


class Scheduler(ABC):
    """Proposes the events of one cell. It aims well, and leaves the last word to `conduct`."""

    def __init__(self, shadow: Shadow, lane: Lane, chooser: Chooser, style: Style) -> None:
        self.shadow, self.lane, self.style = shadow, lane, style
        self.cell = shadow.config.cells[lane.index]
        self.choose_with(chooser)

    def choose_with(self, chooser: Chooser) -> None:
        """Take choices from this source."""
        self.chooser, self.pick, self.chance = chooser, chooser.pick, chooser.chance

    @abstractmethod
    def grant(self, t: int, eager: bool = False) -> Dci | None:
        """A grant for subframe t, now and then; with `eager`, whenever there is one to give."""

    @abstractmethod
    def resource(self, count: int | None = None) -> Prb:
        """PRBs that this cell can grant."""

    def others(self, t: int) -> Iterator[Event]:
        """Events that are no grants."""
        return iter(())

    def mcs(self, short_field: bool = False) -> int:
        """An I_MCS for a new block."""
        most = highest_mcs(self.shadow, short_field)
        return self.chooser.below(most + 1) if self.chance(0.05) else min(self.pick(_USUAL_MCS), most)

    def wants(self, seat: Seat) -> bool:
        """Whether to give this process a grant."""
        return self.chance(self.style.attention if seat.process.full else self.style.load)

    def resent(self, seat: Seat) -> Size | None:
        """The size of the process's block, if the grant is to ask for it again."""
        return self.shadow.sizes.get(seat) if seat.process.full and self.chance(self.style.resend) else None

    def fresh_ndi(self, seat: Seat) -> int:
        """An NDI that asks for a new block. Often any does, and that is worth testing."""
        process = seat.process
        if process.ndi == NO_NDI or process.after_sps or not process.full:
            return self.chooser.below(2)
        return 1 - process.ndi

    def is_semi_persistent(self, seat: Seat) -> bool:
        """Whether the process holds a block of the configured grant."""
        return seat.process.full and seat.process.origin == Source.SPS_C_RNTI

    def commands_sps(self) -> bool:
        """Whether to activate or release the configured grant now."""
        sps = self.shadow.config.sps
        if sps is None or self.lane.index:
            return False
        return self.chance(0.2 if self.shadow.next_occasion < 0 else 0.2 / sps.interval)

    def asks_for_csi(self, lone_block: bool) -> bool:
        """Whether a grant requests a CSI report."""
        moves = self.style.moves
        return "csi" in moves and (lone_block or "csi_extended" in moves) and self.chance(0.3)

"""What the schedulers of all kinds of cell share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from harqcheck.fuzz.generate.chooser import Chooser
from harqcheck.fuzz.generate.reference_ue import BlockSize, ReferenceUe
from harqcheck.fuzz.generate.style import Style
from harqcheck.model.format.events import Dci, Event, Prb
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.lte.terms import Source
from harqcheck.model.ue.entities import HarqEntity, HarqProcess

_USUAL_MCS = (5, 5, 5, 5, 5, 0, LAST_SIZED_MCS, LAST_SIZED_MCS)


class CellScheduler(ABC):
    """Proposes the events of one cell. It aims well, and leaves the last word to the constraints."""

    def __init__(self, ue: ReferenceUe, entity: HarqEntity, chooser: Chooser, style: Style) -> None:
        self.ue, self.entity, self.style = ue, entity, style
        self.cell = ue.config.cells[entity.index]
        self._load = style.load / len(ue.config.cells)
        self.has_sps = ue.config.sps is not None and not entity.index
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

    def ul_index(self) -> Any:
        """A UL index, for a DCI that has the field."""
        return self.pick(("10", "01", "11", "00")[: 3 + self.ue.exploring])

    def mcs(self, most: int = LAST_SIZED_MCS) -> int:
        """An I_MCS for a new block."""
        return self.chooser.below(most + 1) if self.chance(0.05) else min(self.pick(_USUAL_MCS), most)

    def two_block_mcs(self) -> int:
        """An I_MCS that cannot be mistaken for the disabling of a block."""
        return min(max(self.mcs(), 1), LAST_SIZED_MCS - 1)

    def load_between(self, least: float, most: float) -> float:
        """The chance of a grant in a subframe, within bounds."""
        return min(max(self._load, least), most)

    def wants(self, process: HarqProcess) -> bool:
        """Whether to give this process a grant."""
        return self.chance(self.style.attention if process.state.full else self._load)

    def resent(self, process: HarqProcess) -> BlockSize | None:
        """The size of the process's block, if the grant is to ask for it again."""
        again = process.state.full and self.chance(self.style.resend)
        return self.ue.sizes.get(process) if again else None

    def fresh_ndi(self, process: HarqProcess) -> int:
        """An NDI that asks for a new block. Often any does, and that is worth testing."""
        state = process.state
        if state.ndi == NO_NDI or state.after_sps or not state.full:
            return self.chooser.below(2)
        return 1 - state.ndi

    def is_semi_persistent(self, process: HarqProcess) -> bool:
        """Whether the process holds a block of the configured grant."""
        return process.state.full and process.state.origin == Source.SPS_C_RNTI

    def commands_sps(self) -> bool:
        """Whether to activate or release the configured grant now."""
        ue = self.ue
        return self.has_sps and self.chance(0.2 if ue.next_occasion < 0 else 0.2 / ue.config.sps.interval)

    def asks_for_csi(self, lone_block: bool) -> bool:
        """Whether a grant requests a CSI report."""
        moves = self.style.moves
        return "csi" in moves and (lone_block or "csi_extended" in moves) and self.chance(0.3)

"""An eNB that never looks at the UE, so that a faulty UE cannot steer the stimuli away from its fault."""

from typing import Any, NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import missing_field
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.features.bl_ce.repetitions import REPETITIONS, Level
from harqcheck.model.lte.frames import narrowbands
from harqcheck.properties.conformance.cells import ServingCell
from harqcheck.properties.conformance.definitions import UPLINK_SUBFRAMES
from harqcheck.properties.conformance.timetable import Timetable

PRB_COUNTS = (1, 2, 3, 4, 5, 6, 12, 20, 24, 25, 36, 50, 75, 100)


class ConnectionStimuli(NamedTuple):
    """The stimuli of one connection, and how many rules of the machine made them."""

    stimuli: Trace
    steps: int


class BlindEnb:
    """Makes one connection's stimuli. Its grants are legal, but it cannot tell what a process holds."""

    def __init__(self, rules: Rules, config: Config, start: int, dice: Dice) -> None:
        self._rules, self.config, self._start, self.t = rules, config, start, start
        self._pick, self._chance, self._below = dice.pick, dice.chance, dice.below
        timetable = Timetable(rules, config)
        self._cells, self._msg3_cell = timetable.cells, timetable.msg3_cell
        self._events: list[ev.Event] = []
        self._ndis: dict[object, int] = {}
        self._busy_until = dict.fromkeys(range(len(config.cells)), 0)
        self._phichs = [self._phich_places(cell) for cell in self._cells]

    @staticmethod
    def _phich_places(cell: ServingCell) -> set[tuple[int, int]]:
        phichs = [] if cell.asynchronous else map(cell.phich_of, UPLINK_SUBFRAMES[cell.frame])
        return {(phich.t % 10, phich.i_phich) for phich in phichs if phich.exists}

    def trace(self) -> Trace:
        """The stimuli so far."""
        return Trace(Header(config=self.config, start=self._start, end=self.t), tuple(self._events))

    def send(self, kind: type[ev.Event], **fields: Any) -> None:
        """Send an event in the present subframe."""
        self._events.append(kind(self.t, **fields))

    def send_any(self, kinds: tuple[type[ev.Event], ...]) -> None:
        """Send one of the events that a flag names, if it names any that needs no more than a subframe."""
        bare = [kind for kind in kinds if missing_field(kind(self.t)) is None]
        if bare:
            self.send(self._pick(bare))

    def play(self, subframes: int, load: float, acks: float, rnti: ev.Rnti = "c") -> None:
        """Grant a share `load` of the subframes, and put an ACK on a share `acks` of the PHICH."""
        for _ in range(subframes):
            for cell in self._cells:
                self._feedback(cell, acks)
                self._surroundings(cell)
                if self._chance(load) and self.t >= self._busy_until[cell.index]:
                    self._grant(cell, "c" if cell.index else rnti)
            self.t += 1

    def random_access(self, subframes: int, acks: float) -> None:
        """Send a RAR, and then grants to the Temporary C-RNTI. The procedure is left going on."""
        while not self._cells[0].has_control_region(self.t):
            self.play(1, 0, acks)
        contention_free = self._chance(0.2)
        rar = {"mcs": 2, "prb": self._prb(self._cells[0], 3), "contention_free": contention_free}
        ce = self.config.ce
        repetitions = self._pick((1, 2, 4)) if ce else 1
        ul_delay = self._below(1 if ce and ce.mode == "B" else 2)
        ccch = not contention_free and self._chance(0.3)
        self.send(ev.Rar, **rar, ul_delay=ul_delay, repetitions=repetitions, ccch=ccch)
        self.play(10, 0, acks)
        self.play(subframes, 0 if contention_free else 0.2, acks, "temp")

    def sps_command(self, release: bool, acks: float) -> bool:
        """Activate or release the configured grant as soon as a DCI can, and say whether one did."""
        cell = self._cells[0]
        for _ in range(10 if self.config.sps else 0):
            dci = replace(self._dci(cell, "sps"), ndi=0, mcs=5, csi=False, release=release)
            if len(cell.pusch_subframes(dci)) == 1:
                self._events.append(dci)
                self.play(1, 0, acks)
                return True
            self.play(1, 0, acks)
        return False

    def _feedback(self, cell: ServingCell, acks: float) -> None:
        # A UE ignores feedback on a block that it did not send, so every PHICH resource may be used.
        for i_phich in (0, 1):
            if (self.t % 10, i_phich) in self._phichs[cell.index]:
                for tb in range(cell.configured.ul_mode):
                    ack = self._chance(acks)
                    if ack or self._chance(0.6):
                        self.send(ev.Phich, cell=cell.index, ack=ack, i_phich=i_phich, tb=tb)

    def _surroundings(self, cell: ServingCell) -> None:
        if cell.laa and self._chance(0.1):
            self.send(ev.ChannelBusy, cell=cell.index)
        if cell.laa and self._chance(0.1):
            self.send(ev.TriggerB, cell=cell.index, l=self._pick((1, 2, 3, 4, 6)))
        if cell.configured.eimta_period and self._chance(0.1):
            self.send(ev.Eimta, cell=cell.index, tdd_config=self._below(7))
        if self.config.ce and self.config.sps and self._chance(0.08):
            self.send(ev.Pdsch, first=self.t + 2, length=self._pick((1, 2, 4)))

    def _grant(self, cell: ServingCell, rnti: ev.Rnti) -> None:
        if rnti == "c" and cell.index == 0 and self.config.sps and self._chance(0.2):
            rnti = "sps"
        if rnti == "temp":
            cell = self._msg3_cell
        dci = self._dci(cell, rnti)
        if cell.laa:
            if cell.has_control_region(self.t):
                self._events.append(self._in_laa(cell, dci))
            return
        subframes = cell.pusch_subframes(dci)
        if not subframes or not all(self._keeps_bundles_apart(cell, t) for t in subframes):
            return
        if not cell.asynchronous:
            dci = self._with_blocks(cell, dci, cell.process_at(subframes[0]).number)
        self._events.append(dci)
        if cell.asynchronous:
            frames = 10 * (dci.repetitions or 1) // len(UPLINK_SUBFRAMES[cell.frame])
            self._busy_until[0] = self.t + frames * (2 if self.config.ce and self.config.ce.ul_bitmap else 1)

    @staticmethod
    def _keeps_bundles_apart(cell: ServingCell, t: int) -> bool:
        number = cell.process_at(t).number
        return number % cell.bundle_size == 0 and number + cell.bundle_size <= cell.processes

    def _dci(self, cell: ServingCell, rnti: ev.Rnti) -> ev.Dci:
        """A grant for one block. To the SPS C-RNTI it asks for a retransmission."""
        ce = self.config.ce
        ndi = 1 if rnti == "sps" else self._below(2)
        prb = self._prb(cell, 3 if cell.bundling else 100)
        dci = ev.Dci(self.t, cell.index, "0", rnti, ndi, self._below(11), prb)
        if len(DCI_FIELDS) > 1:
            dci = replace(dci, added=self._below(len(DCI_FIELDS)))
        if rnti == "c" and not (ce and ce.mode == "B"):
            dci = replace(dci, csi=self._chance(0.15))
        if cell.granted(dci).indexed:
            both = rnti == "c" and not cell.bundling and self._chance(0.2)
            dci = replace(dci, ul_index="11" if both else self._pick(("10", "01")))
        if ce is None:
            return dci
        field = self._pick((0, 0, 0, 1, 1, self._below(4 if ce.mode == "A" else 8)))
        repetitions = self._rules.decide(REPETITIONS, Level(cell.facts.ce, ce.max_repetitions or 0, field))
        harq_id = 0 if rnti == "temp" else self._below(self._pick((min(2, cell.processes), cell.processes)))
        dci = replace(dci, format=f"6-0{ce.mode}", harq_id=harq_id, repetitions=max(repetitions, 1))
        return replace(dci, rv_index=self._below(4 if ce.mode == "A" else 1))

    def _prb(self, cell: ServingCell, most: int) -> ev.Prb:
        first, width = 0, cell.configured.n_prb
        if self.config.ce:
            first, width = self._pick(narrowbands(width)), 6
            most = min(most, 2 if self.config.ce.mode == "B" else 6)
        count = self._pick([count for count in PRB_COUNTS if count <= min(most, width)])
        return first + self._below(width - count + 1), count

    def _with_blocks(self, cell: ServingCell, dci: ev.Dci, number: int) -> ev.Dci:
        """Give a synchronous grant its blocks. Only a block whose NDI is kept may have I_MCS 29 to 31."""
        enabled = [True]
        if cell.configured.ul_mode == 2 and dci.rnti == "c":
            enabled = self._pick(([True], [True, True], [True, True], [True, False], [False, True]))
        ndis: list[int | None] = [None] * len(enabled)
        mcss = list(ndis)
        for tb in (tb for tb, used in enumerate(enabled) if used):
            ndi = 1 if dci.rnti == "sps" else self._below(2)
            kept = dci.rnti != "c" or self._ndis.get((cell.index, number, tb)) == ndi
            self._ndis[cell.index, number, tb] = ndis[tb] = ndi
            mcss[tb] = self._pick((0, 28, 29, 30, 31)) if kept else self._below(29)
        if len(enabled) == 1:
            return replace(dci, ndi=ndis[0], mcs=mcss[0])
        return replace(dci, format="4", ndi=tuple(ndis), mcs=tuple(mcss))

    def _in_laa(self, cell: ServingCell, dci: ev.Dci) -> ev.Dci:
        two_blocks, listed = cell.configured.ul_mode == 2 and self._chance(0.7), self._chance(0.5)
        count = 1 + self._below(cell.configured.max_subframes if listed else 1)
        ndis = [(self._below(2), self._below(2)) if two_blocks else self._below(2) for _ in range(count)]
        dci = replace(dci, format="04"[two_blocks] + "AB"[listed], ndi=ndis[0], rv=self._below(4))
        if listed:
            dci = replace(dci, ndi=tuple(ndis), rv=tuple(self._pick((0, 2)) for _ in ndis))
        if two_blocks:
            dci = replace(dci, mcs=(5, 7))
        dci = replace(
            dci, harq_id=self._pick((0, 1, 14, self._below(16))), k=self._below(self._pick((4, 16)))
        )
        if self._chance(0.25):
            dci = replace(dci, trigger_a=True, k=self._below(4), v=self._pick((8, 12, 16, 20)))
        self._busy_until[cell.index] = self.t + count + (dci.v or dci.k or 0)
        return dci

"""Plain, legal events for one cell, and ways to lay them out in time. The examples of the model use it."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

from msgspec.structs import replace

from harqcheck.model.core.clause import Examples
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import (
    CE_FORMATS,
    GRANT_FORMATS,
    LAA_FORMATS,
    MULTI_SUBFRAME_FORMATS,
    TWO_BLOCK_FORMATS,
    Dci,
    Event,
    Phich,
    Prb,
    Rar,
    Reconfigure,
    TriggerB,
    moved,
)
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.features.bl_ce.configuration import LONGEST_BITMAP
from harqcheck.model.lte.features.bl_ce.repetitions import repetition_levels
from harqcheck.model.lte.features.laa import LAA_TIMING, Trigger
from harqcheck.model.lte.frames import FRAME, narrowbands
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.mac.inputs import LONGEST_LIMIT
from harqcheck.model.ue.routing import BAD_SUBFRAME
from harqcheck.model.ue.scheduler import Scheduler

MCS = 5
FURTHEST_APART = 24
"""Two events are tried up to this many subframes apart."""


class TraceBuilder:
    """Events are made for subframe 0, and moved. A `careless` one also puts two in one subframe."""

    def __init__(self, config: Config, cell: int, edition: Edition, careless: bool = False) -> None:
        self.config, self.setup, self.rules = config, setups(config)[cell], rules_of(edition)
        self.scheduler = Scheduler(config, self.rules)
        self.entity = self.scheduler.cells[cell]
        self.careless = careless
        indexed = Granted(self.entity.cell, self.entity.reference, 0).indexed
        self.ul_indices: Sequence[str] = ("10", "01") if indexed else ("10",)

    @property
    def prelude(self) -> list[Event]:
        """What a careless eNB sends first: the highest limit, so that no retransmission is out of reach."""
        return (
            [Reconfigure(0, max_harq_tx=LONGEST_LIMIT)]
            if self.careless and self.config.max_harq_tx <= self.entity.size
            else []
        )

    def prb(self, place: int = 0) -> Prb:
        """One of three allocations that do not overlap."""
        first = narrowbands(self.setup.own.n_prb)[0] if self.config.ce else 0
        return first + 2 * place, 2

    def repetitions(self, above: int = 0) -> int:
        """The fewest repetitions over `above` that a BL/CE DCI can signal, or else the most."""
        most = self.scheduler.receiver(self.entity).most_repetitions
        levels = [max(level, 1) for level in repetition_levels(self.rules, self.entity.cell.ce, most)]
        return min((level for level in levels if level > above), default=max(levels))

    def dci(self, format: str | None = None, **fields: Any) -> Dci:
        """A grant, by default of the cell's plainest format, with any fields changed."""
        cell = self.entity.cell
        if format is None:
            format = "0" if cell.synchronous else "0A" if cell.laa else f"6-0{cell.ce.name}"
        plain: dict[str, Any] = {"t": 0, "cell": self.setup.number, "format": format}
        if format in GRANT_FORMATS:
            plain |= {"ndi": 1, "mcs": MCS, "prb": self.prb()}
        if format in TWO_BLOCK_FORMATS:
            plain |= {"ndi": (1, 1), "mcs": (MCS, MCS)}
        if format in CE_FORMATS:
            plain |= {"harq_id": 0, "repetitions": self.repetitions() if self.config.ce else 1}
        if format in LAA_FORMATS:
            plain |= {"harq_id": 0, "rv": 0, "k": 0}
        if format in MULTI_SUBFRAME_FORMATS:
            plain |= {"ndi": (plain["ndi"],), "rv": (0,)}
        return Dci(**plain | fields)

    def two_blocks(self, enabled: Sequence[int] = (0, 1), **fields: Any) -> Dci:
        """A grant of uplink mode 2."""
        ndi, mcs = (tuple(value if tb in enabled else None for tb in (0, 1)) for value in (1, MCS))
        return self.dci("4A" if self.entity.cell.laa else "4", **{"ndi": ndi, "mcs": mcs} | fields)

    def several_subframes(self, count: int, **fields: Any) -> Dci:
        """An LAA grant for some subframes."""
        return self.dci("0B", ndi=(1,) * count, rv=(0,) * count, **fields)

    def rar(self, **fields: Any) -> Rar:
        """A Random Access Response."""
        plain: dict[str, Any] = {"t": 0, "mcs": 0, "prb": self.prb()}
        return Rar(**plain | fields)

    def grants(self) -> list[Dci]:
        """A plain grant for each way in which the cell can be granted."""
        cell = self.entity.cell
        grants = [self.dci(ul_index=index) for index in self.ul_indices]
        if cell.laa:
            grants.append(self.dci(k=1))
        elif not cell.synchronous:
            counts = dict.fromkeys((self.repetitions(above=1), self.repetitions(above=FRAME)))
            grants += [self.dci(repetitions=count) for count in counts]
        elif cell.mode_2 and not cell.bundling:
            grants += [self.two_blocks(enabled=[1], ul_index=index) for index in self.ul_indices]
        return grants

    def grant_for(self, t: int) -> tuple[int, str] | None:
        """The latest subframe from 0, with its UL index, whose DCI starts a PUSCH in subframe t."""
        for n, index in product(range(t - 1, max(t - FURTHEST_APART, -1), -1), self.ul_indices):
            routed = self.scheduler.route_of(self.dci(t=n, ul_index=index)).route
            if routed.value.blocks and not routed.open:
                wait = self.rules.decide(LAA_TIMING, Trigger(False, 0)) if self.entity.cell.laa else 0
                if n + wait + routed.value.blocks[0].delay == t:
                    return n, index
        return None

    def rar_for(self, t: int) -> tuple[int, int] | None:
        """The latest subframe from 0, with its UL delay, whose RAR sends Msg3 in subframe t."""
        for n, delay in product(range(t - 1, max(t - FURTHEST_APART, -1), -1), (0, 1)):
            rar = self.rar(t=n, ul_delay=delay)
            if (
                self.setup.number == 0
                and self._can_come(rar)
                and n + self.scheduler.msg3_delay(rar).value == t
            ):
                return n, delay
        return None

    def phich(self, sent: int, ack: bool, tb: int = 0) -> list[Event]:
        """The feedback on a PUSCH, or a bundle's last member, if it has a PHICH resource."""
        trip = self.entity.trips.get(sent % FRAME)
        if trip is None or not trip.value.phich_exists:
            return []
        t = sent + self.entity.to_phich[sent % FRAME]
        return [Phich(t, self.setup.number, ack=ack, i_phich=trip.value.i_phich, tb=tb)]

    def feedback_on(self, grant: Event, ack: bool, tb: int = 0) -> list[Event]:
        """The feedback on the first PUSCH or bundle of a DCI."""
        assert isinstance(grant, Dci)
        for block in self.scheduler.route_of(grant).route.value.blocks[:1]:
            return self.phich(self.entity.last_of_bundle(grant.t + block.delay), ack, tb)
        return []

    @cached_property
    def _cycle(self) -> int:
        """The subframes after which the configuration repeats."""
        ce, gap = self.config.ce, self.config.gap
        return gap.period if gap else LONGEST_BITMAP if ce and ce.ul_bitmap else FRAME

    @cached_property
    def control_subframes(self) -> list[int]:
        """The subframes of one cycle that can carry a control message for the cell."""
        return [t for t in range(self._cycle) if self.entity.cell.can_be_scheduled(t)]

    def alone(self, *events: Event) -> Examples:
        """Each event by itself, in each subframe of a cycle."""
        placed = (moved(event, t) for t in self.control_subframes for event in events)
        return ([event] for event in placed if self._can_come(event))

    def each_frame(self, events: Sequence[Event]) -> Examples:
        """Some events, moved by whole frames through a cycle, or through two frames at least."""
        for shift in range(0, max(self._cycle, 2 * FRAME), FRAME):
            yield [moved(event, shift) for event in events]

    def after(self, first: Event, second: Event) -> Iterator[list[Event]]:
        """An event as it is, and another at each distance after it."""
        for distance in range(0 if self.careless else 1, FURTHEST_APART):
            later = moved(second, first.t + distance)
            if self._can_come(later):
                yield [first, later]

    def pairs(self, ones: Iterable[Event], others: Iterable[Event], rivals: bool = True) -> Examples:
        """One event of each list, in either order and at every distance. `rivals` use two processes."""
        orders = list(product(ones, others))
        orders += [(other, one) for one, other in orders if (other, one) not in orders]
        for t, (one, other) in product(self.control_subframes, orders):
            if self._can_come(first := moved(one, t)):
                yield from self.after(
                    self._beside(first, rivals and isinstance(other, Rar)), self._apart(other, rivals)
                )

    def _apart(self, event: Event, other_process: bool) -> Event:
        """An event on other PRBs than the plainest."""
        if isinstance(event, Dci | Rar) and event.prb == self.prb():
            event = replace(event, prb=self.prb(1))
        return self._beside(event, other_process)

    def _beside(self, event: Event, other_process: bool) -> Event:
        """An asynchronous grant on a process that is not that of Msg3 and SPS, if the cell has another."""
        if other_process and isinstance(event, Dci) and event.harq_id == 0 and event.rnti == "c":
            return replace(event, harq_id=1 % max(self.entity.count, 1))
        return event

    def _can_come(self, event: Event) -> bool:
        if isinstance(event, Dci):
            return self.scheduler.route_of(event).route.value.fault is not BAD_SUBFRAME
        return not isinstance(event, Rar | TriggerB) or self.entity.cell.can_be_scheduled(event.t)

"""Writes the events of a witness: legal, plain grants, at the times that the edition's own timing needs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Pdsch, Phich, Rar, ul_index
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.frames import is_uplink, narrowband
from harqcheck.model.lte.grant_timing import Granted, grant_delays
from harqcheck.model.lte.terms import Duplex
from harqcheck.model.ue.queue import EventQueue

MCS = 5


class Staged(NamedTuple):
    """Stimuli that end a little after `focus`, the subframe that they are about."""

    trace: Trace
    focus: int
    cell: int

    def moved(self, shift: int) -> "Staged":
        """The same, later."""
        header = replace(self.trace.header, end=(self.trace.header.end or 0) + shift)
        return Staged(Trace(header, later(self.trace.events, shift)), self.focus + shift, self.cell)


def later(events: Iterable[Event], shift: int) -> tuple[Event, ...]:
    """Events, moved in time."""
    moved = (replace(event, t=event.t + shift) for event in events)
    return tuple(replace(e, first=e.first + shift) if isinstance(e, Pdsch) else e for e in moved)


class TraceBuilder:
    """Makes events for one cell of one configuration."""

    def __init__(self, config: Config, cell: int, edition: Edition) -> None:
        self.config, self.index = config, cell
        self.rules = rules_of(edition)
        queue = EventQueue(config, self.rules, record=False)
        self.entity, self.msg3_entity = queue.cells[cell], queue.msg3_entity

    def prb(self, place: int = 0) -> tuple[int, int]:
        """One of three allocations that do not overlap."""
        first = narrowband(self.config.cells[self.index].n_prb, 0) if self.config.ce else 0
        return first + 2 * place, 2

    def least_repetitions(self, above: int = 0) -> int:
        """The fewest repetitions, over `above`, that a BL/CE DCI can signal."""
        assert self.config.ce is not None
        table = self.rules.edition.tables["8-2b" if self.config.ce.mode == "A" else "8-2c"]
        row = self.config.ce.max_repetitions or 0
        return min(
            (count for (most, _), count in table.cells.items() if most == row and count > above), default=1
        )

    def dci(self, t: int, **fields: Any) -> Dci:
        """A grant of the cell's plainest format, with any fields changed."""
        plain: dict[str, Any] = {"cell": self.index, "ndi": 1, "mcs": MCS, "prb": self.prb()}
        if self.config.ce:
            plain |= {
                "format": f"6-0{self.config.ce.mode}",
                "harq_id": 0,
                "repetitions": self.least_repetitions(),
            }
        elif self.entity.cell.duplex == Duplex.LAA:
            plain |= {
                "format": "0A",
                "harq_id": 0,
                "rv": 0,
                "k": 0,
                "prb": (0, min(10, self.config.cells[self.index].n_prb)),
            }
        return Dci(t, **plain | fields)

    def laa_dci(self, t: int, subframes: int, **fields: Any) -> Dci:
        """An LAA grant for some subframes."""
        several = {"format": "0B", "ndi": (1,) * subframes, "rv": (0,) * subframes} if subframes > 1 else {}
        return self.dci(t, **several | fields)

    def rar(self, t: int, **fields: Any) -> Rar:
        """A Random Access Response."""
        plain: dict[str, Any] = {"mcs": 0, "prb": self.prb(1)}
        return Rar(t, **plain | fields)

    def grant_for(self, t: int) -> tuple[int, str] | None:
        """The latest subframe from 0, with its UL index, whose DCI starts a PUSCH in subframe t."""
        entity = self.entity
        if entity.cell.duplex == Duplex.LAA:
            return (t - 4, "10") if t >= 4 and self._downlink(t - 4) else None
        for n in range(t - 1, max(t - 14, -1), -1):
            for msb in (True, False):
                found = self.rules.explain(
                    grant_delays, Granted(entity.cell, entity.reference, n % 10, msb, not msb)
                )
                if found.value is not None and not found.open and n + found.value.first == t:
                    return n, ul_index(msb, not msb)
        return None

    def rar_for(self, t: int) -> tuple[int, int] | None:
        """The latest subframe from 0, with its UL delay, whose RAR sends Msg3 in subframe t."""
        for n in range(t - 1, max(t - 24, -1), -1):
            for delay in (0, 1):
                found = self.rules.decide(MSG3_TIMING, Response(self.msg3_entity.cell, n % 10, delay == 1))
                if n + found == t and self._downlink(n) and self.index == 0:
                    return n, delay
        return None

    def first_grant(self, earliest: int = 0) -> tuple[int, str, int]:
        """The subframe and UL index of the first possible DCI, and the subframe of its PUSCH."""
        for t in range(earliest, earliest + 40):
            found = self.grant_for(t)
            if found and found[0] >= earliest and is_uplink(self.config.cells[self.index].tdd_config, t):
                return *found, t
        return earliest, "10", earliest + 4

    def phich(self, sent: int, ack: bool, tb: int = 0) -> list[Event]:
        """The feedback on a PUSCH, or a bundle's last member, if it has a PHICH resource."""
        trip = self.entity.trips.get(sent % 10)
        if trip is None or not trip.value.phich_exists:
            return []
        return [
            Phich(
                sent + self.entity.to_phich[sent % 10], self.index, ack=ack, i_phich=trip.value.i_phich, tb=tb
            )
        ]

    def _downlink(self, t: int) -> bool:
        return not (self.entity.cell.scheduler_tdd and is_uplink(self.entity.cell.scheduler_config, t))

    def staged(self, events: list[Event], focus: int, end: int | None = None) -> Staged:
        """The events in order, as a trace."""
        events = sorted(events, key=lambda event: event.t)
        last = max(focus, end or 0, *(event.t for event in events))
        return Staged(Trace(Header(config=self.config, end=last), tuple(events)), focus, self.index)

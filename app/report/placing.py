"""Which process each event belongs to. Timing alone tells that, so it holds for partial recordings too."""

from collections.abc import Sequence
from contextlib import suppress

from harqcheck.model import events as ev
from harqcheck.model.agenda import Agenda
from harqcheck.model.config import Config
from harqcheck.model.errors import InputError
from harqcheck.model.lanes import Lane, Seat, Slot
from harqcheck.model.rules import Rules
from harqcheck.report.diagram import Row

MOST_BETWEEN_EVENTS = 5000


def row_of(seat: Seat, config: Config) -> Row:
    """A process's lane."""
    return Row(seat.lane.index, seat.number, seat.tb, config.tti_bundling and not seat.lane.cell.bundling)


class Placing:
    """The lanes of some events, which are given in order of time."""

    def __init__(self, config: Config, rules: Rules, events: Sequence[ev.Event]) -> None:
        self._config = config
        self._agenda = agenda = Agenda(config, rules)
        self._slots: dict[tuple[int, int, int], list[Slot]] = {}
        self._granted: dict[int, dict[Row, int]] = {}
        self._used: dict[Seat, int] = {}
        for event in events:
            self._advance(event.t - 1)
            if not isinstance(event, ev.Pusch | ev.Phich):
                self._feed(event)
        if events:
            self._advance(events[-1].t)
        for t in sorted(agenda.due):
            self._keep(agenda.due[t])

    def _advance(self, until: int) -> None:
        agenda = self._agenda
        for _ in range(MOST_BETWEEN_EVENTS):
            if not agenda.times or agenda.times[0] > until:
                return
            self._keep(agenda.next_subframe())
        agenda.skip_to(until + 1)

    def _keep(self, slots: list[Slot]) -> None:
        for slot in slots:
            self._slots.setdefault((slot.t, slot.seat.lane.index, slot.seat.tb), []).append(slot)

    def _feed(self, event: ev.Event) -> None:
        """Note at once where it books a grant, since a rival may take the slot."""
        due = self._agenda.due
        rivals = {slot: len(slot.displaced) for slots in due.values() for slot in slots}
        # An event that the configuration has no place for is still drawn, in no process's lane.
        with suppress(InputError):
            self._agenda.feed(event)
        for slot in (slot for t in sorted(due) for slot in due[t] if not slot.member):
            if slot.report is event or len(slot.displaced) > rivals.get(slot, 0):
                self._aim(event, slot)
            elif slot.grant is event or (slot.grant and slot not in rivals):
                self._aim(slot.grant, slot)

    def _aim(self, grant: ev.Event, slot: Slot) -> None:
        self._granted.setdefault(id(grant), {}).setdefault(row_of(slot.seat, self._config), slot.t)

    def of_grant(self, grant: ev.Dci | ev.Rar) -> dict[Row, int]:
        """Each lane that a grant schedules, with the subframe."""
        return self._granted.get(id(grant), {})

    def of_phich(self, phich: ev.Phich) -> tuple[Row, int] | None:
        """The lane that a PHICH answers, with the subframe of the retransmission that it would ask for."""
        found = [
            (lane.seat_at(phich.t + delay, phich.tb), phich.t + delay)
            for lane in self._lanes(phich.cell, phich.tb)
            if (delay := lane.from_phich.get((phich.t % 10, phich.i_phich)))
        ]
        if not found:
            return None
        seat, again = max(found, key=lambda pair: self._used.get(pair[0], -1))
        return row_of(seat, self._config), again

    def of_pusch(self, pusch: ev.Pusch, row: Row | None = None) -> tuple[Row, object]:
        """A PUSCH's lane, unless `row` gives it, and its set of repetitions. Ask in order of time."""
        t, lanes = pusch.t, self._lanes(pusch.cell, pusch.tb)
        if not lanes:
            return Row(pusch.cell), None
        slots = self._slots.get((t, pusch.cell, pusch.tb), [])
        if lanes[0].asynchronous:
            slots = [slot for slot in slots if pusch.harq_id in (None, slot.seat.number)]
            number = slots[0].seat.number if slots else pusch.harq_id
            row = row or (Row(pusch.cell) if number is None else Row(pusch.cell, number, pusch.tb))
            return row, (slots[0].burst if slots else (row, pusch.pdu)) if self._config.ce else None
        seats = [slot.seat for slot in slots] or [
            seat for lane in lanes for seat in self._could_send(lane, pusch)
        ]
        seats = [seat for seat in seats if row in (None, row_of(seat, self._config))]
        if not seats:
            return row or Row(pusch.cell), None
        seat = max(seats, key=lambda seat: self._used.get(seat, -1))
        self._used[seat] = t
        return row_of(seat, self._config), None

    def _could_send(self, lane: Lane, pusch: ev.Pusch) -> list[Seat]:
        """The processes whose bundle, if they have one, takes in the subframe."""
        if not lane.is_uplink(pusch.t):
            return []
        starts = [t for t in range(pusch.t, pusch.t - 10 * lane.size, -1) if lane.is_uplink(t)][: lane.size]
        for t in starts[1:]:
            for slot in self._slots.get((t, pusch.cell, pusch.tb), ()):
                if slot.seat.lane is lane:
                    return [slot.seat]
        return [lane.seat_at(t, pusch.tb) for t in starts]

    def _lanes(self, cell: int, tb: int) -> list[Lane]:
        return [lane for lane in reversed(self._agenda.lanes) if lane.index == cell and tb < lane.blocks]

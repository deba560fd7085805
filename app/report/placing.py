"""Which process each event belongs to. Timing alone tells that, so it holds for partial recordings too."""

from collections.abc import Sequence
from contextlib import suppress

from harqcheck.model.core.errors import InputError
from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.report.diagram import Row

MOST_BETWEEN_EVENTS = 5000


def row_of(process: HarqProcess, config: Config) -> Row:
    """A process's row in the diagram."""
    for_msg3_only = config.tti_bundling and not process.entity.cell.bundling
    return Row(process.entity.index, process.number, process.tb, for_msg3_only)


class Placing:
    """The rows of some events, which are given in order of time."""

    def __init__(self, config: Config, rules: Rules, events: Sequence[ev.Event]) -> None:
        self._config = config
        self._scheduler = scheduler = Scheduler(config, rules)
        self._occasions: dict[tuple[int, int, int], list[Occasion]] = {}
        self._granted: dict[int, dict[Row, int]] = {}
        self._used: dict[HarqProcess, int] = {}
        for event in events:
            self._advance(event.t - 1)
            if not isinstance(event, ev.Pusch | ev.Phich):
                self._feed(event)
        if events:
            self._advance(events[-1].t)
        for t in sorted(scheduler.due):
            self._keep(scheduler.due[t])

    def _advance(self, until: int) -> None:
        scheduler = self._scheduler
        for _ in range(MOST_BETWEEN_EVENTS):
            if not scheduler.times or scheduler.times[0] > until:
                return
            self._keep(scheduler.next_subframe())
        scheduler.skip_to(until + 1)

    def _keep(self, occasions: list[Occasion]) -> None:
        for occasion in occasions:
            place = occasion.t, occasion.process.entity.index, occasion.process.tb
            self._occasions.setdefault(place, []).append(occasion)

    def _feed(self, event: ev.Event) -> None:
        """Note at once where it books a grant, since a rival may take the occasion."""
        due = self._scheduler.due
        rivals = {occasion: len(occasion.displaced) for occasions in due.values() for occasion in occasions}
        # An event that the configuration has no place for is still drawn, in no process's row.
        with suppress(InputError):
            self._scheduler.feed(event)
        for occasion in (occasion for t in sorted(due) for occasion in due[t] if not occasion.member):
            if occasion.report is event or len(occasion.displaced) > rivals.get(occasion, 0):
                self._aim(event, occasion)
            elif occasion.grant is event or (occasion.grant and occasion not in rivals):
                self._aim(occasion.grant, occasion)

    def _aim(self, grant: ev.Event, occasion: Occasion) -> None:
        self._granted.setdefault(id(grant), {}).setdefault(row_of(occasion.process, self._config), occasion.t)

    def of_grant(self, grant: ev.Dci | ev.Rar) -> dict[Row, int]:
        """The row of each process that a grant schedules, with the subframe."""
        return self._granted.get(id(grant), {})

    def of_phich(self, phich: ev.Phich) -> tuple[Row, int] | None:
        """The row that a PHICH answers, with the subframe of the retransmission that it would ask for."""
        found = [
            (entity.process_at(phich.t + delay, phich.tb), phich.t + delay)
            for entity in self._entities(phich.cell, phich.tb)
            if (delay := entity.from_phich.get((phich.t % FRAME, phich.i_phich)))
        ]
        if not found:
            return None
        process, again = max(found, key=lambda pair: self._used.get(pair[0], -1))
        return row_of(process, self._config), again

    def of_pusch(self, pusch: ev.Pusch, row: Row | None = None) -> tuple[Row, object]:
        """A PUSCH's row, unless `row` gives it, and its set of repetitions. Ask in order of time."""
        t, entities = pusch.t, self._entities(pusch.cell, pusch.tb)
        if not entities:
            return Row(pusch.cell), None
        occasions = self._occasions.get((t, pusch.cell, pusch.tb), [])
        if entities[0].asynchronous:
            own = next((each for each in occasions if pusch.harq_id in (None, each.process.number)), None)
            number = own.process.number if own else pusch.harq_id
            row = row or (Row(pusch.cell) if number is None else Row(pusch.cell, number, pusch.tb))
            # Without their grant, repetitions are told by their process and PDU.
            repetitions = own.repeated_pusch if own else (row, pusch.pdu)
            return row, repetitions if self._config.ce else None
        processes = [occasion.process for occasion in occasions]
        processes = processes or [each for entity in entities for each in self._could_send(entity, pusch)]
        processes = [process for process in processes if row in (None, row_of(process, self._config))]
        if not processes:
            return row or Row(pusch.cell), None
        process = max(processes, key=lambda process: self._used.get(process, -1))
        self._used[process] = t
        return row_of(process, self._config), None

    def _could_send(self, entity: HarqEntity, pusch: ev.Pusch) -> list[HarqProcess]:
        """The processes whose bundle, if they have one, takes in the subframe."""
        if not entity.is_uplink(pusch.t):
            return []
        backwards = range(pusch.t, pusch.t - FRAME * entity.size, -1)
        starts = list(filter(entity.is_uplink, backwards))[: entity.size]
        for t in starts[1:]:
            for occasion in self._occasions.get((t, pusch.cell, pusch.tb), ()):
                if occasion.process.entity is entity:
                    return [occasion.process]
        return [entity.process_at(t, pusch.tb) for t in starts]

    def _entities(self, cell: int, tb: int) -> list[HarqEntity]:
        return [
            each for each in reversed(self._scheduler.entities) if each.index == cell and tb < each.blocks
        ]

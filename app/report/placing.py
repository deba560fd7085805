"""Which process each event belongs to. Timing alone tells that, so it holds for partial recordings too."""

from collections.abc import Sequence
from contextlib import suppress

from harqcheck.model.core.errors import InputError
from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.ue.entities import HarqEntity, HarqProcess, Occasion
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.report.diagram import Row

MOST_BETWEEN_EVENTS = 5000


def row_of(process: HarqProcess, config: Config) -> Row:
    """A process's HARQ entity."""
    return Row(
        process.entity.index,
        process.number,
        process.tb,
        config.tti_bundling and not process.entity.cell.bundling,
    )


class Placing:
    """The HARQ entities of some events, which are given in order of time."""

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
            self._occasions.setdefault(
                (occasion.t, occasion.process.entity.index, occasion.process.tb), []
            ).append(occasion)

    def _feed(self, event: ev.Event) -> None:
        """Note at once where it books a grant, since a rival may take the occasion."""
        due = self._scheduler.due
        rivals = {occasion: len(occasion.displaced) for occasions in due.values() for occasion in occasions}
        # An event that the configuration has no place for is still drawn, in no process's HARQ entity.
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
        """Each HARQ entity that a grant schedules, with the subframe."""
        return self._granted.get(id(grant), {})

    def of_phich(self, phich: ev.Phich) -> tuple[Row, int] | None:
        """The HARQ entity that a PHICH answers, with the subframe of the retransmission that it would
        ask for."""
        found = [
            (entity.process_at(phich.t + delay, phich.tb), phich.t + delay)
            for entity in self._entities(phich.cell, phich.tb)
            if (delay := entity.from_phich.get((phich.t % 10, phich.i_phich)))
        ]
        if not found:
            return None
        process, again = max(found, key=lambda pair: self._used.get(pair[0], -1))
        return row_of(process, self._config), again

    def of_pusch(self, pusch: ev.Pusch, row: Row | None = None) -> tuple[Row, object]:
        """A PUSCH's HARQ entity, unless `row` gives it, and its set of repetitions. Ask in order of time."""
        t, entities = pusch.t, self._entities(pusch.cell, pusch.tb)
        if not entities:
            return Row(pusch.cell), None
        occasions = self._occasions.get((t, pusch.cell, pusch.tb), [])
        if entities[0].asynchronous:
            occasions = [
                occasion for occasion in occasions if pusch.harq_id in (None, occasion.process.number)
            ]
            number = occasions[0].process.number if occasions else pusch.harq_id
            row = row or (Row(pusch.cell) if number is None else Row(pusch.cell, number, pusch.tb))
            return row, (
                occasions[0].repeated_pusch if occasions else (row, pusch.pdu)
            ) if self._config.ce else None
        processes = [occasion.process for occasion in occasions] or [
            process for entity in entities for process in self._could_send(entity, pusch)
        ]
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
        starts = [t for t in range(pusch.t, pusch.t - 10 * entity.size, -1) if entity.is_uplink(t)][
            : entity.size
        ]
        for t in starts[1:]:
            for occasion in self._occasions.get((t, pusch.cell, pusch.tb), ()):
                if occasion.process.entity is entity:
                    return [occasion.process]
        return [entity.process_at(t, pusch.tb) for t in starts]

    def _entities(self, cell: int, tb: int) -> list[HarqEntity]:
        return [
            entity
            for entity in reversed(self._scheduler.entities)
            if entity.index == cell and tb < entity.blocks
        ]

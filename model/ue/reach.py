"""How far a grant can reach, for a reader of recordings that lack some grants."""

from harqcheck.model.format.events import Dci, Event, Rar, TriggerB
from harqcheck.model.lte.features.bl_ce.configuration import LONGEST_BITMAP, in_bitmap
from harqcheck.model.lte.features.bl_ce.repetitions import repetition_levels
from harqcheck.model.lte.features.laa import LONGEST_VALIDITY
from harqcheck.model.lte.frames import FRAME, SUBFRAMES
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.ue.entities import HarqEntity
from harqcheck.model.ue.scheduler import LATEST_GRANT, Scheduler


def grant_leads(scheduler: Scheduler, entity: HarqEntity) -> list[list[int]]:
    """For each subframe of the frame, how long before it a DCI can grant a synchronous PUSCH there."""
    pairs = [(n, delay) for n in SUBFRAMES for delay in scheduler.delays_from(n, entity).value]
    return [[delay for n, delay in pairs if (n + delay) % FRAME == granted] for granted in SUBFRAMES]


def msg3_leads(scheduler: Scheduler) -> list[list[int]]:
    """For each subframe of the frame, how long before it a RAR can grant Msg3 there."""
    rars = [Rar(n, ul_delay=bit) for n in SUBFRAMES for bit in (0, 1)]
    pairs = [(rar.t, scheduler.msg3_delay(rar).value) for rar in rars]
    return [[delay for n, delay in pairs if (n + delay) % FRAME == granted] for granted in SUBFRAMES]


def longest_reach(scheduler: Scheduler) -> int:
    """How long an event can have effects, other than through a process or the configured grant."""
    config, cell = scheduler.config, scheduler.cells[0].cell
    reach = LATEST_GRANT + LONGEST_VALIDITY
    if config.ce:
        most = max(repetition_levels(scheduler.rules, cell.ce, config.ce.max_repetitions or 0))
        usable = sum(in_bitmap(config, t) and cell.is_uplink(t) for t in range(LONGEST_BITMAP))
        reach += most * LONGEST_BITMAP // usable
    # An eIMTA command holds to the end of the period after its own.
    return max(reach, *(2 * (cell.eimta_period or 0) for cell in config.cells))


def processes_within_reach(scheduler: Scheduler, event: Event) -> set[int] | None:
    """The asynchronous processes that an event can schedule; None if that cannot be told."""
    entity = scheduler.cells[event.cell]
    if isinstance(event, TriggerB):
        waiting = (processes_within_reach(scheduler, grant.dci) for grant in scheduler.two_step_grants)
        return {number for numbers in waiting for number in numbers or ()}
    if isinstance(event, Rar):
        return {0}
    if not isinstance(event, Dci):
        return None
    numbers = set(range(scheduler.config.sps.processes)) if scheduler.sps and event.rnti == "sps" else set()
    if event.harq_id is None and event.rnti == "c":
        return None
    count = max(len(event.ndi) if isinstance(event.ndi, tuple) else 1, event.ul_index.count("1"))
    for position in range(count):
        number = scheduler.rules.decide(
            ASYNC_PROCESS, Numbered(entity.cell.laa, event.harq_id or 0, position)
        )
        # A UE may fold a number that the cell does not have.
        numbers |= {number, number % max(entity.count, 1)}
    return numbers

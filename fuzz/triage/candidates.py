"""The departures and conditions that are worth trying, derived from the rulings of a failing trace."""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.triage.departures import (
    CELL,
    CONFIG,
    Condition,
    Departure,
    Value,
    cell_name,
    fields_of,
    plain,
)
from harqcheck.fuzz.triage.wording import WELL_KNOWN
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.frames import FRAME

_OFF_THE_AIR = ("phich-resource", "notice", "latitude", "block-size", "delivery")
_STEPS = (1, -1, 2, -2)
_SMALL = 8
"""Any value up to this one is tried in a cell, and in a delay."""
_COSTS = {"cell": 0.9, "kept": 1.0, "is": 1.1, "omitted": 1.2, "plus": 1.3}
_COSTS |= {"reads": 1.6, "reads-as": 1.6, "reads-plus": 1.8}
_TEST_COSTS = {"=": 1.0, ">=": 1.2, "<=": 1.3, "!=": 1.3}


def departures_at(ruling: Ruling, edition: Edition) -> Iterator[Departure]:
    """Each simple way in which a target could have decided otherwise."""
    if ruling.open or ruling.decision.id in _OFF_THE_AIR:
        return
    for name, key in ruling.cells:
        table = edition.tables[name]
        values = {*table.cells.values(), table.blank, *(table[key] + step for step in _STEPS)}
        for value in sorted(values):
            if value == table.blank or 0 <= value <= max(table.cells.values()) + 2:
                yield Departure(cell_name(name, key), "cell", value=value)
    for clause in ruling.clauses:
        yield Departure(clause, "omitted")
        yield from _other_outcomes(clause, ruling)
    if ruling.cells:  # A stack may keep a copy of a table for each question that it answers.
        yield from (each for each in _other_outcomes(ruling.decision.id, ruling) if each.change == "is")
    yield from _misreadings(ruling)


def _other_outcomes(clause: str, ruling: Ruling) -> Iterator[Departure]:
    process = getattr(ruling.facts, "process", None)
    if process is not None and not isinstance(ruling.outcome, bool):
        yield Departure(clause, "kept")
    timing = ruling.decision.id.endswith("timing")
    for field, old in fields_of(ruling.outcome).items():
        if field and hasattr(process, field):
            yield Departure(clause, "kept", field)
        for value in _other_values(old, _SMALL if timing else 3):
            if value != plain(ruling.decision.choice):
                yield Departure(clause, "is", field, value)
        if type(old) is int:
            yield from (
                Departure(clause, "plus", field, step) for step in _STEPS + (FRAME, -FRAME) * (old > FRAME)
            )


def _misreadings(ruling: Ruling) -> Iterator[Departure]:
    decision, facts = ruling.decision.id, fields_of(ruling.facts)
    for fact, old in facts.items():
        yield from (Departure(decision, "reads", fact, value) for value in _other_values(old, 0))
        if type(old) is int:
            steps = (1, -1, FRAME - 1) if fact == "interval" else (1, -1)  # The last rounds it up to frames.
            yield from (Departure(decision, "reads-plus", fact, step) for step in steps)
            # One limit is taken for another.
            last_word = fact.replace(".", "_").rpartition("_")[2]
            alike = (other for other in facts if other != fact and other.endswith(last_word))
            yield from (Departure(decision, "reads-as", fact, other) for other in alike)


def _other_values(old: Any, most: int) -> list[Value]:
    if isinstance(old, bool):
        return [not old]
    if isinstance(old, IntEnum):
        return [plain(member) for member in type(old) if member != old]
    return [value for value in range(most + 1) if value != old] if isinstance(old, int) else []


def conditions_on(
    own: Sequence[Mapping[str, Value]], others: Sequence[Mapping[str, Value]]
) -> set[Condition]:
    """The conditions that some of the `own` facts meet, and that could set them apart from others."""
    configured = {fact for fact in set[str]().union(*others) if fact.startswith(CONFIG)}
    conditions: set[Condition] = set()
    for fact in configured.union(*own):
        values = {facts.get(fact, False) for facts in others}
        for met in own:
            value = met.get(fact, False)
            elsewhere = values - {value}
            if elsewhere and (fact in met or (elsewhere == {True} and fact in configured)):
                conditions.update(_conditions_that_part(fact, value, elsewhere))
    return conditions


def _conditions_that_part(fact: str, value: Value, elsewhere: set[Value]) -> Iterator[Condition]:
    yield Condition(fact, "=", value)
    if type(value) is int:
        yield from (Condition(fact, ">=", value), Condition(fact, "<=", value))
    elif isinstance(value, str) and fact != CELL and not fact.startswith(CONFIG):
        yield from (Condition(fact, "!=", str(other)) for other in elsewhere)


def widened(departure: Departure) -> Iterator[Departure]:
    """A departure of several conditions, with a particular number taken for a threshold."""
    for old in departure.when if len(departure.when) > 1 else ():
        if old.test == "=" and type(old.value) is int:
            for new in Condition(old.fact, ">=", old.value), Condition(old.fact, "<=", old.value):
                when = (new if each is old else each for each in departure.when)
                yield replace(departure, when=tuple(sorted(when, key=str)))


def cost(departure: Departure) -> float:
    """How large a change it is. Of two that explain as much, the smaller is named."""
    if departure.id in WELL_KNOWN:
        return 0.5
    # It is likelier that one variable is forgotten than all, and that a fact is missed than made up.
    unlikely = (
        (departure.change == "kept" and not departure.field)
        or (departure.change == "reads" and departure.value is True)
        or (departure.change == "is" and departure.rule == departure.decision)
    )
    return _COSTS[departure.change] + 0.15 * unlikely + sum(map(condition_cost, departure.when))


def condition_cost(condition: Condition) -> float:
    """A cell of a table is the likeliest thing to be wrong, and a particular number the least likely."""
    if condition.fact == CELL:
        return 0.5
    particular = condition.test == "=" and type(condition.value) is int
    return _TEST_COSTS[condition.test] + 0.25 * particular + 0.1 * condition.fact.startswith(CONFIG)

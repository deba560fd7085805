"""A departure: one small way in which a target differs from the model, and the model that follows it.

A departure changes a cell of a table, or the outcome of a decision under some conditions. It is plain data,
so it can go to a worker or into a baseline.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import lru_cache, partial
from typing import Any, Literal

from msgspec import Struct

from harqcheck.fuzz.targets.features import config_needs
from harqcheck.model.core.clause import Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Explained, Rules, Ruling, T, rule_on
from harqcheck.model.core.table import Key, Tables
from harqcheck.model.format.config import Config
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.frames import FRAME, SUBFRAMES

Value = bool | int | str
"""A fact or an outcome. A member of an enumeration is its name, in lower case."""

CELL, CONFIG = "cell read", "config."
"""Beside a decision's facts, a condition may name the table cell that was read, or the configuration."""

MISFITS = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)
"""What the model may raise on values that its own clauses never give."""


class Condition(Struct, frozen=True, array_like=True):
    """A fact, named by its path as in "process.feedback", held against a value."""

    fact: str
    test: Literal["=", "!=", ">=", "<="]
    value: Value

    def holds(self, facts: Mapping[str, Value]) -> bool:
        """Whether it is met. A fact that is absent counts as false."""
        found = facts.get(self.fact, False)
        if self.test in ("=", "!="):
            return (found == self.value) == (self.test == "=")
        if isinstance(found, str) or isinstance(self.value, str):
            return False
        return found >= self.value if self.test == ">=" else found <= self.value

    def __str__(self) -> str:
        if isinstance(self.value, bool):
            return self.fact if self.value else f"not-{self.fact}"
        return f"{self.fact.replace(CELL, 'cell')}{self.test}{self.value}"


class Departure(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """What the target does otherwise than `rule`, which is a cell such as "8-2[6,0]", a clause or a decision.

    | change | rule | Meaning |
    |---|---|---|
    | cell | cell | It holds `value`. |
    | omitted | clause | It is left out. |
    | is, plus | clause or decision | The outcome, or its `field`, is `value`, or is off by `value`. |
    | kept | clause | That stays as the process had it. |
    | reads, reads-plus | decision | The fact `field` is taken to be `value`, or to be off by `value`. |
    | reads-as | decision | The fact `value` is taken for the fact `field`. |
    """

    rule: str
    change: Literal["cell", "omitted", "is", "plus", "kept", "reads", "reads-plus", "reads-as"]
    field: str = ""
    value: Value | None = None
    when: tuple[Condition, ...] = ()

    @property
    def id(self) -> str:
        """Its name, which says all that it does."""
        value = "" if self.value is None else str(self.value).lower()
        if self.change == "cell":
            what = f"is-{value}"
        elif self.change.startswith("reads"):
            what = f"reads-{self.field}-{'plus' if self.change == 'reads-plus' else 'as'}-{value}"
        else:
            what = "-".join(filter(None, (self.field, self.change, value)))
        when = [",".join(map(str, self.when))] if self.when else []
        return "/".join([self.rule, what.replace("plus--", "minus-"), *when])

    @property
    def decision(self) -> str | None:
        """The decision that it changes. A cell may bear on several."""
        return None if self.change == "cell" else self.rule.partition(".")[0]

    @property
    def cell(self) -> tuple[str, Key]:
        """The table and the key of a cell that it changes."""
        return _cell_named(self.rule)

    def suits(self, config: Config) -> bool:
        """Whether its conditions on the configuration are met."""
        return all(each.holds(config_facts(config)) for each in self.when if each.fact.startswith(CONFIG))

    def meets(self, ruling: Ruling) -> bool:
        """Whether a ruling meets its other conditions."""
        if not self.when:
            return True
        facts = facts_of(ruling)
        return all(each.holds(facts) or each.fact.startswith(CONFIG) for each in self.when)

    def outcome(self, rules: Rules, ruling: Ruling) -> Any:
        """What it makes of a ruling of `rules`. An open point stays as it is."""
        if ruling.open or not self._concerns(ruling):
            return ruling.outcome
        try:
            return self._changed(rules, ruling)
        except MISFITS:
            return ruling.outcome

    def _concerns(self, ruling: Ruling) -> bool:
        if self.change == "cell":
            return self.cell in ruling.cells
        return (self.rule == ruling.decision.id or self.rule in ruling.clauses) and self.meets(ruling)

    def _changed(self, rules: Rules, ruling: Ruling) -> Any:
        decision, facts, outcome = ruling.decision, ruling.facts, ruling.outcome
        if self.change in ("cell", "omitted"):
            return rule_on(_edited(rules.edition, self), decision, facts).outcome
        if self.change.startswith("reads"):
            misread = _with(facts, self.field, self._new_value(_at(facts, self.field), facts))
            cell = getattr(misread, "cell", None)
            if isinstance(cell, Serving) and not any(map(cell.is_uplink, SUBFRAMES)):
                return outcome  # A clause would seek the next uplink subframe for ever.
            return rules.ask(decision, misread).value
        return _with(outcome, self.field, self._new_value(_at(outcome, self.field), facts))

    def _new_value(self, old: Any, facts: Any) -> Any:
        if self.change == "kept":
            return _at(facts.process, self.field) if self.field else _kept_whole(old, facts.process)
        if self.change == "reads-as":
            return _at(facts, str(self.value))
        if self.change.endswith("plus"):
            # A redundancy version, and the pointer to one, go round.
            goes_round = self.field.endswith("rv") or "-rv." in self.rule
            return (old + self.value) % 4 if goes_round else max(old + self.value, 0)
        return type(old)[str(self.value).upper()] if isinstance(old, IntEnum) else self.value


def _kept_whole(old: Any, process: Any) -> Any:
    """The process as it was, or its one variable of the outcome's type."""
    return next((value for value in (process, *process) if type(value) is type(old)), old)


def _at(record: Any, path: str) -> Any:
    for name in filter(None, path.split(".")):
        record = record[int(name)] if name.isdigit() else getattr(record, name)
    return record


def _with(record: Any, path: str, value: Any) -> Any:
    if not path:
        return value
    name, _, rest = path.partition(".")
    inner = _with(_at(record, name), rest, value)
    if name.isdigit():
        return (*record[: int(name)], inner, *record[int(name) + 1 :])
    return record._replace(**{name: inner})


def fields_of(record: Any, path: str = "") -> dict[str, Any]:
    """The plain values inside some facts or an outcome, by their paths."""
    if not isinstance(record, tuple):
        return {path: record}
    found: dict[str, Any] = {}
    for name, value in zip(getattr(record, "_fields", range(len(record))), record, strict=True):
        found |= fields_of(value, f"{path}.{name}" if path else str(name))
    return found


def plain(value: Any) -> Value:
    """A value as a departure holds it."""
    return value.name.lower() if isinstance(value, IntEnum) else value


@lru_cache(maxsize=8192)
def facts_of(ruling: Ruling) -> dict[str, Value]:
    """What a condition can ask about a ruling."""
    facts = {path: plain(value) for path, value in fields_of(ruling.facts).items()}
    for name, member in vars(type(ruling.facts)).items():
        if isinstance(member, property):
            facts[name] = plain(getattr(ruling.facts, name))
    if isinstance(subframe := facts.get("subframe"), int):
        facts["half_frame_subframe"] = subframe % (FRAME // 2)
    if ruling.cells:
        facts[CELL] = cell_name(*ruling.cells[0])
    return facts


@lru_cache(maxsize=1024)
def _cell_named(name: str) -> tuple[str, Key]:
    table, _, key = name.removesuffix("]").partition("[")
    return table, tuple(map(int, key.split(",")))


def cell_name(table: str, key: Key) -> str:
    """As in "8-2[6,0]"."""
    return f"{table}[{','.join(map(str, key))}]"


@lru_cache(maxsize=1024)
def config_facts(config: Config) -> dict[str, Value]:
    """What a condition can ask about a configuration. MAC's clauses know nothing of the cell."""
    facts: dict[str, Value] = {CONFIG + name: True for name in config_needs(config)}
    if config.cells[0].tdd_config is not None:
        facts[CONFIG + "tdd_config"] = str(config.cells[0].tdd_config)
    return facts


@lru_cache(maxsize=256)
def _edited(edition: Edition, departure: Departure) -> Edition:
    """The edition with a cell changed, or a clause left out."""
    if departure.change == "omitted":
        return replace(edition, clauses=tuple(c for c in edition.clauses if c.id != departure.rule))
    name, key = departure.cell
    assert isinstance(departure.value, int)
    return replace(
        edition, tables={**edition.tables, name: edition.tables[name].with_cell(key, departure.value)}
    )


def following(edition: Edition, departures: Iterable[Departure], config: Config) -> Edition:
    """The edition as a target with these departures has it, in one configuration."""
    suited = (departure for departure in departures if departure.suits(config))
    return _following(edition, tuple(sorted(suited, key=lambda departure: departure.change != "cell")))


@lru_cache(maxsize=64)
def _following(edition: Edition, departures: tuple[Departure, ...]) -> Edition:
    if not departures:
        return edition
    edition, last = _following(edition, departures[:-1]), departures[-1]
    if last.change == "cell":
        return _edited(edition, last) if last.cell[0] in edition.tables else edition
    # Every clause of the decision gives the new outcome, so that two which agreed still do.
    before = Rules(edition)
    clauses = (
        replace(clause, rule=partial(_departing, before, last, clause))
        if clause.decision.id == last.decision
        else clause
        for clause in edition.clauses
    )
    return replace(edition, clauses=tuple(clauses))


def _departing(before: Rules, departure: Departure, clause: Clause, facts: Any, tables: Tables) -> Any:
    answer = clause.rule(facts, tables)
    if answer is None:
        return None
    [ruling] = before.ask(clause.decision, facts).rulings
    outcome = departure.outcome(before, ruling)
    return answer if outcome == ruling.outcome else outcome


class TrialRules(Rules):
    """Some rules with one more departure. They borrow those rules' answers, so they are cheap to make."""

    def __init__(self, before: Rules, departure: Departure) -> None:
        super().__init__(before.edition)
        self._before, self._departure, self._decision = before, departure, departure.decision

    def logged(self, function: Callable[..., T], arguments: tuple[Hashable, ...]) -> Explained[T]:
        """The borrowed answer, unless the departure changes one of the rulings behind it."""
        answer = self._before.explain(function, *arguments)
        for ruling in answer.rulings:
            if self._decision in (None, ruling.decision.id) and self._outcome(ruling) != ruling.outcome:
                return super().logged(function, arguments)
        return answer

    def _outcome(self, ruling: Ruling) -> Any:
        return self._departure.outcome(self._before, ruling)

    def _rule(self, decision: Decision[Any, Any], facts: Any) -> Ruling:
        [ruling] = self._before.ask(decision, facts).rulings
        if self._decision not in (None, decision.id):
            return ruling
        return ruling._replace(outcome=self._outcome(ruling))

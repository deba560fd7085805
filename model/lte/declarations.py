"""How a patch declares what a feature would: a key, a DCI field, an event, a fact, a variable or a decision.

These change the trace format and the facts for the whole program, and the engines read them as they load. So
they must be declared first.
"""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from keyword import iskeyword
from typing import Any, NamedTuple

from msgspec import defstruct

from harqcheck.model.core.additions import CELL_KEYS, DCI_FIELDS, VARIABLES, Digit
from harqcheck.model.core.clause import DECISIONS, Clause, Decision
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FEATURES, KEYS, ConfigRule, Feature, Flag
from harqcheck.model.format.events import Dci, Event
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.mac.entity import occasion_case
from harqcheck.model.lte.mac.state import Moment, Process, Setting, Signal
from harqcheck.model.lte.mac.step import MAC_DECISIONS, STEP_DECISIONS, possible_inputs

_FIXED_NAMES = (
    "edition",
    "cells",
    "max_harq_tx",
    "readings",
    "event",
    "dci",
    "phich",
    "pusch",
    *Dci.__struct_fields__,
)


class Fact(NamedTuple):
    """Something that a patch has declared. `readers` take it from each kind of record that shows it."""

    name: str
    readers: dict[type, Callable[[Any], Any]]

    def of(self, facts: Any) -> Any:
        """Its value in the facts of a clause or an obligation, or in the subject of a property."""
        # A property's subject holds the process in its step, as that is after the occasion.
        process = getattr(getattr(facts, "step", facts), "process", None)
        others = [getattr(facts, name, None) for name in ("cell", "setting", "signal")]
        for part in (facts, process, *others):
            if type(part) in self.readers:
                return self.readers[type(part)](part)
        raise TypeError(f"the facts of this decision do not show {self.name}")


def check_name(name: str) -> None:
    """Refuse a name that could not stand in an id and in the name of a trace's file."""
    if not re.fullmatch(r"[a-z][a-z0-9_+-]{0,59}", name):
        raise InputError(f"{name!r} is no name; use lower-case letters, digits, _ and -")


def has_declarations() -> bool:
    """Whether any patch has changed the format or the facts."""
    return bool(_DECLARED)


_DECLARED: list[str] = []


def _declare(name: str, is_attribute: bool = False) -> None:
    check_name(name)
    if is_attribute and (not name.isidentifier() or iskeyword(name)):
        raise InputError(f"{name!r} cannot name a key; use a Python name, such as my_key")
    tags = (kind.__struct_config__.tag for feature in FEATURES.values() for kind in feature.events)
    if name in (*_DECLARED, *_FIXED_NAMES, *FEATURES, *KEYS, *DECISIONS, *tags):
        raise InputError(f"the name {name} is taken")
    if "harqcheck.model.format.config" in sys.modules:
        raise InputError(
            f"{name} must be declared before any trace is made, or any other part of harqcheck is used"
        )
    _DECLARED.append(name)


def _in(kinds: tuple[type, ...], digit: Digit) -> dict[type, Callable[[Any], Any]]:
    return dict.fromkeys(kinds, lambda record: digit.of(record.added))


def _are_events(kinds: object) -> bool:
    return isinstance(kinds, tuple | list) and all(
        isinstance(kind, type) and issubclass(kind, Event) for kind in kinds
    )


def _in_setting(flag: Flag) -> dict[type, Callable[[Any], Any]]:
    return {Setting: lambda setting: flag.of(setting.flags)}


@dataclass
class Declarations:
    """A part of `Patch`. Each key, field and event is a feature too, which a target lists by that name."""

    _defaults: list[Clause] = field(default_factory=list, init=False)
    _asked_first: list[tuple[Decision[Any, Any], Digit]] = field(default_factory=list, init=False)
    _asked_last: list[tuple[Decision[Any, Any], Digit]] = field(default_factory=list, init=False)

    def key(self, name: str, legal: ConfigRule | None = None) -> Fact:
        """A boolean key of the configuration. `legal` says why a cell may not have it, or gives None."""
        _declare(name, is_attribute=True)
        feature = Feature(name, name, configured=lambda setup: getattr(setup.config, name))
        feature.key(name, bool, False, inferred=True)
        if legal is not None:
            feature.config_rule(lambda setup: legal(setup) if getattr(setup.config, name) else None)
        # The physical layer's clauses see a key in their cell, and MAC's in their setting.
        digit, flag = CELL_KEYS.declare(name), feature.flag(name, key=name)
        return Fact(name, _in((Serving,), digit) | _in_setting(flag))

    def dci_field(self, name: str) -> Fact:
        """A boolean field of a DCI."""
        _declare(name)
        digit = DCI_FIELDS.declare(name)
        Feature(name, name, signalled=lambda config, event: isinstance(event, Dci) and digit.of(event.added))
        return Fact(name, _in((Granted, Signal), digit))

    def event(self, name: str, meaning: str) -> type[Event]:
        """An event with no fields of its own. `meaning` is a sentence that says what happens."""
        _declare(name)
        kind: Any = defstruct(
            name, [], bases=(Event,), module=__name__, namespace={"__doc__": meaning}, frozen=True, tag=name
        )
        # The solver's processes send their traces back by name.
        globals()[f"added_{name}"], kind.__qualname__ = kind, f"added_{name}"
        Feature(name, name, events=(kind,))
        event: type[Event] = kind
        return event

    def fact(
        self, name: str, key: Fact, set_by: tuple[type[Event], ...], cleared_by: tuple[type[Event], ...]
    ) -> Fact:
        """A yes or no about the whole UE. It starts as no and, if the key is true, follows these events."""
        _declare(name)
        if not isinstance(key, Fact):
            raise InputError(f"the key of the fact {name} is what patch.key returns")
        if not (_are_events(set_by) and _are_events(cleared_by)):
            raise InputError(f"set_by and cleared_by of {name} are each a tuple of what patch.event returns")
        if key.name not in KEYS or not set_by or not cleared_by:
            raise InputError(f"the fact {name} needs a key, an event that sets it, and one that clears it")
        flag = FEATURES[key.name].flag(name, key.name, tuple(set_by), tuple(cleared_by))
        return Fact(name, _in_setting(flag))

    def decision(self, name: str, question: str, values: int = 2) -> Fact:
        """A question that is put on each occasion, before grant reception. Clauses can read its outcome."""
        decision, digit = _asked_of_a_process(name, question, values)
        self._asked_first.append((decision, digit))
        return Fact(name, _in((Process,), digit))

    def variable(self, name: str, values: int = 2) -> Fact:
        """A variable of each HARQ process. It starts at 0, and clauses of its name give its next value."""
        decision, digit = _asked_of_a_process(name, f"What is {name} after this occasion?", values)
        self._asked_last.append((decision, digit))

        def kept(x: Moment, tables: object) -> Any:
            """Otherwise the variable keeps its value."""
            return digit.of(x.process.added)

        self._defaults.append(Clause(f"{name}.kept", decision, "change request", kept, default=True))
        return Fact(name, _in((Process,), digit))


def _asked_of_a_process(name: str, question: str, values: int) -> tuple[Decision[Any, Any], Digit]:
    _declare(name)
    digit = VARIABLES.declare(name, values)
    decision = Decision[Moment, Any](
        name, question, lambda _: digit.of(0), occasion_case, declared_facts=Moment
    )
    decision.given(possible_inputs)
    STEP_DECISIONS.append(decision)
    MAC_DECISIONS.add(decision)
    return decision, digit

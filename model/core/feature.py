"""A feature: an optional part of the text, with all that the engines need to know of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from harqcheck.model.core.open_points import Reason
    from harqcheck.model.format.config import Config
    from harqcheck.model.format.events import Event
    from harqcheck.model.lte.cell import Setup
    from harqcheck.model.lte.grant_limits import Allocation


class ConfigKey(NamedTuple):
    """A key of the configuration or, with `per_cell`, of each cell. Its msgspec type gives its range."""

    name: str
    kind: Any
    default: Any
    per_cell: bool
    inferred: bool
    """`check` tries its other values on a log that does not state it."""
    feature: "Feature"


@dataclass(frozen=True, eq=False)
class Flag:
    """A yes or no about the UE, which MAC's clauses read as `FLAG.of(x.setting.flags)`.

    Without `set_by` it is the value of its configuration key. With `set_by` it starts as no, and follows
    the events if the key is true. A false key then means that the events which clear it are not recorded.
    """

    name: str
    index: int
    key: str
    set_by: "tuple[type[Event], ...]"
    cleared_by: "tuple[type[Event], ...]"

    def of(self, flags: Sequence[bool]) -> bool:
        """Its value among the flags of a setting."""
        return self.index < len(flags) and flags[self.index]

    def at_start(self, config: "Config") -> bool:
        """Its value in a fresh UE."""
        return not self.set_by and bool(getattr(config, self.key))

    def after(self, config: "Config", event: "Event", value: bool) -> bool:
        """Its value after an event."""
        if isinstance(event, self.set_by):
            return bool(getattr(config, self.key))
        return value and not isinstance(event, self.cleared_by)


Flags = tuple[bool, ...]
"""A value for each of FLAGS."""

ConfigRule = Callable[["Setup"], str | None]
EventRule = Callable[["Setup", "Event"], str | None]
GrantRule = Callable[["Allocation"], "Reason | None"]

FEATURES: dict[str, "Feature"] = {}
KEYS: dict[str, ConfigKey] = {}
FLAGS: list[Flag] = []


@dataclass(eq=False)
class Feature:
    """`name` is what a target lists in its `hello`, and `label` is what a report calls it."""

    name: str
    label: str
    editions: tuple[str, ...] = EDITIONS
    configured: "Callable[[Setup], object] | None" = None
    """Whether a cell's configuration uses it. The solver lifts this."""
    signalled: "Callable[[Config, Event], object] | None" = None
    """Whether an event uses it, other than by being one of `events`."""
    events: "tuple[type[Event], ...]" = ()
    needs: tuple[str, ...] = ()
    """The features that it is built on."""
    listed: bool = True
    """False for one that a target does not list, and has if it has those that it needs."""
    config_rules: list[ConfigRule] = field(default_factory=list, init=False)
    event_rules: list[EventRule] = field(default_factory=list, init=False)
    grant_rules: list[GrantRule] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        FEATURES[self.name] = self

    def key(self, name: str, kind: Any, default: Any, per_cell: bool = False, inferred: bool = False) -> None:
        """Declare a configuration key."""
        KEYS[name] = ConfigKey(name, kind, default, per_cell, inferred, self)

    def flag(
        self,
        name: str,
        key: str,
        set_by: "tuple[type[Event], ...]" = (),
        cleared_by: "tuple[type[Event], ...]" = (),
    ) -> Flag:
        """Declare a flag that goes by a boolean key."""
        if key not in KEYS:
            raise InputError(f"the flag {name} goes by an {unknown_name('key', key, KEYS)}")
        FLAGS.append(Flag(name, len(FLAGS), key, set_by, cleared_by))
        return FLAGS[-1]

    def config_rule(self, rule: ConfigRule) -> None:
        """Declare a rule of RRC. It says why a cell's configuration is illegal, or gives None.

        It is run on each cell of a configuration, and the solver lifts it to range over all legal ones.
        """
        self.config_rules.append(rule)

    def event_rule(self, rule: EventRule) -> None:
        """Declare a rule of the input. It says why an event cannot exist in a cell, or gives None."""
        self.event_rules.append(rule)

    def grant_rule(self, rule: GrantRule) -> None:
        """Declare a limit that the eNB must keep in a grant. It gives the fault, or None."""
        self.grant_rules.append(rule)

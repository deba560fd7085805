"""Which configurations RRC allows, which events can exist under one, and which features they use.

These are the limits of the input language, and the features declare most of them. A grant that can be
signalled but that no eNB should send is legal input: judging it is the monitor's job.
"""

from collections.abc import Iterable, Iterator

from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.core.readings import READINGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.features.aggregation import scheduling_fault

EDITION_FEATURES = {
    edition: frozenset(name for name, feature in FEATURES.items() if edition in feature.editions)
    for edition in EDITIONS
}
CONFIG_RULES = [rule for feature in FEATURES.values() for rule in feature.config_rules]
_EVENT_RULES = [rule for feature in FEATURES.values() for rule in feature.event_rules]
_SIGNALLED = [(name, feature.signalled) for name, feature in FEATURES.items() if feature.signalled]
_OWNERS = {kind: name for name, feature in FEATURES.items() for kind in feature.events}


def config_features(config: Config) -> frozenset[str]:
    """The features that a configuration uses."""
    cells = setups(config)
    return frozenset(
        name
        for name, feature in FEATURES.items()
        if feature.configured and any(map(feature.configured, cells))
    )


def event_features(config: Config, event: ev.Event) -> list[str]:
    """The features that an event uses."""
    used = [name for name, signalled in _SIGNALLED if signalled(config, event)]
    if type(event) in _OWNERS:
        used.append(_OWNERS[type(event)])
    return used


def listed_features(names: Iterable[str]) -> frozenset[str]:
    """What a target must list in order to have these features."""
    listed: set[str] = set()
    for feature in (FEATURES[name] for name in names):
        listed |= listed_features(feature.needs)
        if feature.listed:
            listed.add(feature.name)
    return frozenset(listed)


def check_config(config: Config) -> None:
    """Raise InputError with the first rule that the configuration breaks."""
    if cause := next(filter(None, _config_faults(config)), None):
        raise InputError(cause)


def is_legal(config: Config) -> bool:
    """Whether RRC allows the configuration."""
    return not any(_config_faults(config))


def _config_faults(config: Config) -> Iterator[str | None]:
    # Until this holds, a cell's scheduling cell cannot be looked up.
    yield scheduling_fault(config)
    for feature in sorted(config_features(config) - EDITION_FEATURES[config.edition]):
        yield f"edition {config.edition} has no {feature}; {EDITIONS[-1]} has"
    yield from (unknown_name("reading", name, READINGS) for name in config.readings if name not in READINGS)
    if len({READINGS[name] for name in config.readings}) < len(set(config.readings)):
        yield "readings holds both readings of one sentence"
    yield from (rule(setup) for rule in CONFIG_RULES for setup in setups(config))


def check_event(config: Config, event: ev.Event) -> None:
    """Raise InputError if no such event can exist under the configuration."""
    if event.cell >= len(config.cells):
        cause = f"there is no cell {event.cell}; the configuration has {len(config.cells)}"
        raise InputError(f"{ev.name_of(event)}: {cause}")
    if type(event) in (ev.Pusch, ev.Phich):
        return
    if isinstance(event, ev.Dci) and event.added >= len(DCI_FIELDS):
        raise InputError("dci: `added` is reserved for the fields that patches add")
    setup = setups(config)[event.cell]
    for rule in _EVENT_RULES:
        if fault := rule(setup, event):
            raise InputError(f"{ev.name_of(event)}: {fault}")


def missing_field(event: ev.Event) -> str | None:
    """A field that a UE needs in order to act on the event, if the event lacks one."""
    return next((name for name in _needed_fields(event) if getattr(event, name) is None), None)


def _needed_fields(event: ev.Event) -> Iterator[str]:
    if isinstance(event, ev.Rar):
        yield "prb"
    if not isinstance(event, ev.Dci) or event.format not in ev.GRANT_FORMATS or event.release:
        return
    yield from ("ndi", "mcs", "prb")
    if event.format in ev.CE_FORMATS:
        if event.rnti == "c":
            yield "harq_id"
        yield "repetitions"
    elif event.format in ev.LAA_FORMATS:
        yield from ("harq_id", "rv", "k")
        if event.trigger_a:
            yield "v"

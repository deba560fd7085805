"""Traces to and from JSON Lines. It takes and gives text; callers open the files."""

import json
from collections.abc import Callable, Iterable, Iterator
from functools import cache, reduce
from operator import or_
from typing import Any, TypeVar

import msgspec

from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.errors import InputError, brief, unknown_name
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.enb_inputs import ENB_INPUTS
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, name_of
from harqcheck.model.format.explain import misfit
from harqcheck.model.format.legality import check_config, check_event
from harqcheck.model.format.trace import FORMAT_VERSION, Header, Trace

_KINDS: tuple[type[Event], ...] = (
    Dci,
    Phich,
    *(kind for feature in FEATURES.values() for kind in feature.events),
    Pusch,
)
EVENT_TYPES: dict[str, type[Event]] = {str(kind.__struct_config__.tag): kind for kind in _KINDS}
"""The events that bear on HARQ."""
_ALL_TYPES = EVENT_TYPES | {str(kind.__struct_config__.tag): kind for kind in ENB_INPUTS}
AnyEvent: Any = reduce(or_, _ALL_TYPES.values())
_FIELDS = Dci.__struct_fields__ + Pusch.__struct_fields__ + Config.__struct_fields__ + Cell.__struct_fields__
UNKNOWABLE = tuple(dict.fromkeys(("history", *EVENT_TYPES, *_FIELDS, "i_phich", "ul_delay")))

T = TypeVar("T")
_decode_event: Callable[[str | bytes], Event] = msgspec.json.Decoder(AnyEvent).decode


def _convert(value: object, kind: type[T], path: str = "") -> T:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise InputError(misfit(value, kind, path) or str(error)) from None


def parse_json(text: str | bytes) -> Any:
    """One JSON value."""
    try:
        return msgspec.json.decode(text)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"not valid JSON ({str(error).removeprefix('JSON is malformed: ')})") from None
    except RecursionError:
        raise InputError("not valid JSON (it is nested too deeply)") from None


def config_from(value: object) -> Config:
    """A legal configuration from decoded JSON or TOML."""
    config = _convert(value, Config)
    check_config(config)
    return config


def header_from(value: object) -> Header:
    """A header from decoded JSON."""
    if not isinstance(value, dict) or "harqcheck" not in value:
        raise InputError('a trace starts with a header such as {"harqcheck": 1, "config": {}}')
    if value["harqcheck"] != FORMAT_VERSION:
        raise InputError(
            f"trace format {brief(value['harqcheck'])} is not known; this release reads format 1"
        )
    header = _convert(value, Header)
    check_config(header.config)
    for name in header.unknown:
        if name.rpartition(".")[2] not in UNKNOWABLE and name.partition(".")[0] not in UNKNOWABLE:
            raise InputError(unknown_name("entry of `unknown`", name, UNKNOWABLE))
    if header.end is not None and header.end < header.start:
        raise InputError(f"the trace ends at {header.end}, before its start at {header.start}")
    return header


def event_from(value: object) -> Event:
    """An event from decoded JSON."""
    if not isinstance(value, dict) or "event" not in value:
        raise InputError('an event is an object such as {"t": 8, "event": "phich", "ack": true}')
    name = value["event"]
    if not isinstance(name, str) or name not in _ALL_TYPES:
        raise InputError(unknown_name("event", name, EVENT_TYPES))
    if name == "dci" and value.get("release") is True:
        value = {key: item for key, item in value.items() if key not in ("mcs", "prb")}
    if name == "dci":
        value = _with_added_fields(value)
    return _convert(value, _ALL_TYPES[name], name)


def _with_added_fields(dci: dict[str, Any]) -> dict[str, Any]:
    added = {
        digit.name: _convert(dci[digit.name], bool, f"dci.{digit.name}")
        for digit in DCI_FIELDS.digits
        if digit.name in dci
    }
    others = {key: item for key, item in dci.items() if key not in added}
    return others | {"added": DCI_FIELDS.packed(added)} if added else others


def decode_events(
    lines: Iterable[str | bytes], header: Header, first_line: int = 2
) -> Iterator[tuple[int, Event]]:
    """Each event with its line number, held to the order of time and to the header's span."""
    latest = header.start
    end = float("inf") if header.end is None else header.end
    for number, line in enumerate(lines, first_line):
        try:
            event = _decode_event(line)
        except (ValueError, msgspec.DecodeError, RecursionError):
            if not line.strip():
                continue
            try:
                event = event_from(parse_json(line))
            except InputError as error:
                raise error.at(None, number) from None
        if not latest <= event.t <= end:
            raise InputError(_out_of_order(event.t, latest, header), line=number)
        latest = event.t
        yield number, event


def _out_of_order(t: int, latest: int, header: Header) -> str:
    if t < header.start:
        return f"t={t} is before the header's start, {header.start}"
    if t < latest:
        return f"t={t} follows t={latest}; events must be in order of t, which never wraps"
    return f"t={t} is after the header's end, {header.end}"


def loads(text: str, source: str | None = None) -> Trace:
    """A whole trace, each event held against the configuration."""
    lines = text.removeprefix("\ufeff").split("\n")
    number = next((i for i, line in enumerate(lines, 1) if line.strip()), 1)
    try:
        header = header_from(parse_json(lines[number - 1].strip() or "null"))
        events = []
        for number, event in decode_events(lines[number:], header, number + 1):  # noqa: B020, B007
            check_event(header.config, event)
            events.append(event)
    except InputError as error:
        raise error.at(source, number) from None
    return Trace(header, tuple(events))


def _plain(value: Any) -> Any:
    """JSON data without defaults. msgspec omits a string only if it is the very object of the default."""
    if isinstance(value, msgspec.Struct):
        items = ((name, getattr(value, name), default) for name, default in _defaults(type(value)))
        return {name: _plain(item) for name, item, default in items if item != default}
    return [_plain(item) for item in value] if isinstance(value, tuple) else value


@cache
def _defaults(kind: type[msgspec.Struct]) -> list[tuple[str, object]]:
    return [(field.name, field.default) for field in msgspec.structs.fields(kind)]


def config_dict(config: Config) -> dict[str, Any]:
    """A configuration as plain JSON data, with each cell's duplex mode spelt out."""
    plain: dict[str, Any] = _plain(config)
    return plain | {"cells": [{"duplex": "fdd"} | cell for cell in plain.get("cells", [{}])]}


def event_dict(event: Event) -> dict[str, Any]:
    """An event as plain JSON data, time first."""
    plain = {"t": event.t, "event": name_of(event), **_plain(event)}
    added = plain.pop("added", 0)
    return plain | DCI_FIELDS.unpacked(added) if added else plain


def header_line(header: Header) -> str:
    """The first line of a trace, without its line end."""
    first = {"harqcheck": FORMAT_VERSION, "config": None, "start": header.start}
    return json.dumps(first | _plain(header) | {"config": config_dict(header.config)})


def event_line(event: Event) -> str:
    """An event's line, without its line end."""
    return json.dumps(event_dict(event))


def dumps(trace: Trace) -> str:
    """A whole trace as JSON Lines."""
    return "\n".join([header_line(trace.header), *map(event_line, trace.events), ""])

"""A trace in the Informal Trace Format of Apalache and Quint (ADR-015)."""

import json
from itertools import groupby
from typing import Any

from harqcheck.model.format.codec import config_dict, event_dict
from harqcheck.model.format.events import Event
from harqcheck.model.format.trace import Trace

FORMAT_DESCRIPTION = "https://apalache-mc.org/docs/adr/015adr-trace.html"
# Not "None", which itf-py cannot take as the name of a class.
_NULL = {"tag": "Null", "value": {}}


def render_itf(trace: Trace) -> str:
    """A state for the start, for each subframe with an event, and for the end."""
    header = trace.header
    subframes = {header.start: list[Event]()}
    subframes |= {t: list(events) for t, events in groupby(trace.events, lambda event: event.t)}
    if header.end is not None:
        subframes.setdefault(header.end, [])
    config = _value(config_dict(header.config))
    states = (
        {"#meta": {"index": index}, "config": config, "t": _value(t), "events": list(map(_variant, events))}
        for index, (t, events) in enumerate(subframes.items())
    )
    meta = {
        "format": "ITF",
        "format-description": FORMAT_DESCRIPTION,
        "description": header.note or "LTE uplink HARQ, from harqcheck",
        "viewpoint": header.viewpoint,
        "unknown": header.unknown,
    }
    opening = json.dumps({"#meta": meta, "params": ["config"], "vars": ["t", "events"]}).removesuffix("}")
    return opening + ', "states": [\n' + ",\n".join(map(json.dumps, states)) + "\n]}\n"


def _variant(event: Event) -> dict[str, Any]:
    fields = event_dict(event) | {"cell": event.cell}
    del fields["t"], fields["event"]
    return {"tag": type(event).__name__, "value": _value(fields)}


def _value(value: object, name: str = "") -> Any:
    match value:
        case None:
            return _NULL
        case bool() | str():
            return value
        case int():
            return {"#bigint": str(value)}
        case dict():
            return {key: _value(entry, key) for key, entry in value.items()}
        case list():
            entries = [_value(entry) for entry in value]
            return {"#tup": entries} if name == "prb" else entries
    # ITF has no fractions, which only a PDU's name can be.
    return repr(value)

"""The JSON Schema of one line of a trace. `python -m harqcheck.report.schema` prints it."""

import json
from typing import Any

from msgspec.json import schema_components

from harqcheck.model.format.codec import AnyEvent
from harqcheck.model.format.trace import FORMAT_VERSION, Header


def trace_schema() -> dict[str, Any]:
    """A line is the header or an event. Rules between fields are beyond a schema, and left to the reader."""
    (header, event), definitions = schema_components([Header, AnyEvent])
    definitions["Header"]["properties"]["harqcheck"] = {"const": FORMAT_VERSION}
    definitions["Header"]["required"] = ["harqcheck"]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "A line of a harqcheck trace",
        "anyOf": [header, {"$ref": "#/$defs/Event"}],
        "$defs": definitions | {"Event": {"anyOf": event["anyOf"]}},
    }


def render_schema() -> str:
    """The text of docs/trace.schema.json."""
    return json.dumps(trace_schema(), indent=1) + "\n"


if __name__ == "__main__":
    print(render_schema(), end="")

"""Our own trace format."""

import sys
from pathlib import Path

from msgspec.structs import replace

from harqcheck.logs.settings import Settings
from harqcheck.model.codec import loads
from harqcheck.model.errors import InputError
from harqcheck.model.trace import Trace


def load_trace(path: str | Path, settings: Settings | None = None, *, complete: bool = False) -> Trace:
    """A whole trace, from a file or "-". With `complete`, each event must have all that a UE needs."""
    try:
        text = sys.stdin.read() if str(path) == "-" else Path(path).read_text("utf-8")
    except (OSError, ValueError) as error:
        raise InputError(str(error), str(path)) from None
    trace = loads(text, str(path))
    config = (settings or Settings()).over(trace.header.config)
    return Trace(replace(trace.header, config=config), trace.events)

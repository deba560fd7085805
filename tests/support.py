"""What many tests need."""

import subprocess
import sys
from pathlib import Path

from harqcheck.model.codec import config_from, loads
from harqcheck.model.trace import Header, Trace

ROOT = Path(__file__).parent.parent
TRACES = ROOT / "tests" / "traces"
SHARED = ROOT.parent / "shared"
CONFORMING = sorted((TRACES / "conforming").glob("*.jsonl"))


def load(path):
    return loads(path.read_text(), str(path))


def trace_of(*events, end=None, **config):
    return Trace(
        Header(config=config_from(config), end=end), tuple(sorted(events, key=lambda event: event.t))
    )


def harqcheck(*arguments, cwd=None, stdin=None):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "harqcheck", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, input=stdin, capture_output=True, text=True, check=False)

"""What many tests need."""

import subprocess
import sys
from pathlib import Path

from harqcheck.model.format.codec import config_from, loads
from harqcheck.model.format.events import Dci, Pusch, Rar
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.ue.simulate import simulate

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


def grant(t, **fields):
    return Dci(t, **{"ndi": 1, "mcs": 5, "prb": (1, 2)} | fields)


def both_blocks(t, **fields):
    return grant(t, **{"format": "4", "ndi": (1, 1), "mcs": (5, 5)} | fields)


def rar(t, **fields):
    return Rar(t, mcs=0, prb=(4, 1), **fields)


def ce_grant(t, repetitions, mode="A", **fields):
    return grant(t, **{"format": f"6-0{mode}", "harq_id": 0, "repetitions": repetitions} | fields)


def laa_grant(t, **fields):
    return grant(t, **{"cell": 1, "format": "0A", "harq_id": 0, "rv": 0, "k": 0} | fields)


def tdd(config, **more):
    return {"duplex": "tdd", "tdd_config": config, **more}


def run_of(*events, end=None, edition_of=None, **config):
    """Simulate, and hold the quick path of the UE to the one that explains itself."""
    trace = trace_of(*events, end=end, **config)
    run = simulate(trace, edition_of, explain=True)
    assert simulate(trace, edition_of)[:2] == run[:2]
    return run


def sent(run, *fields):
    """The time and the named fields of each PUSCH; only the time if none is named."""
    blocks = [event for event in run.trace.events if isinstance(event, Pusch)]
    return [(p.t, *(getattr(p, name) for name in fields)) if fields else p.t for p in blocks]


def opened(run):
    return {point.id for point in run.points}

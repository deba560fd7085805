"""Compile entity.pml to a verifier and run it."""

import re
import resource
import shutil
import signal
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

MODEL = Path(__file__).with_name("entity.pml")
AVAILABLE = all(map(shutil.which, ("spin", "gcc")))


class Search(NamedTuple):
    """`stopped` names the cap that ended the search early, in which case it proves nothing. Times are CPU."""

    violated: frozenset[str]
    stopped: str | None
    states: int | None
    build_seconds: float
    search_seconds: float
    steps: frozenset[tuple[int, ...]]


def property_names() -> set[str]:
    """The properties that the model asserts."""
    return {name.replace("_", "-") for name in re.findall(r"(?<!define )CHECK\((\w+),", MODEL.read_text())}


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def search(
    defines: list[str], seconds: int = 120, megabytes: int = 2048, large: bool = False, model: Path = MODEL
) -> Search:
    """An exhaustive search. A `large` one is worth an optimised build, compressed states and big tables."""
    flags = ["-O2", "-DCOLLAPSE"] if large else ["-O0"]
    sizes = ["-m10000000", "-w25"] if large else ["-m300000", "-w19"]
    with tempfile.TemporaryDirectory() as folder:
        began = _children_seconds()
        for command in (
            ["spin", *(f"-D{name}" for name in defines), "-a", str(model)],
            ["gcc", "-w", *flags, "-DSAFETY", "-DNOREDUCE", f"-DMEMLIM={megabytes}", "pan.c", "-o", "pan"],
        ):
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
        built = _children_seconds()
        cap = partial(resource.setrlimit, resource.RLIMIT_CPU, (seconds, seconds))
        pan = subprocess.run(
            ["./pan", "-c0", "-n", *sizes], cwd=folder, capture_output=True, text=True, preexec_fn=cap
        )
    times = built - began, _children_seconds() - built
    if -pan.returncode in (signal.SIGKILL, signal.SIGXCPU):
        return Search(frozenset(), "time", None, *times, frozenset())
    output = pan.stdout
    stored = re.search(r"([\d.e+]+) states, stored", output)
    stopped = None
    if "MEMLIM" in output or "out of memory" in output:
        stopped = "memory"
    elif "depth too small" in output:
        stopped = "depth"
    elif not stored or re.search(r"Search not completed|pan:\d+: (?!assertion violated \w+ \()", output):
        raise RuntimeError(f"SPIN's search went wrong:\n{output[-2000:]}")
    violated = frozenset(name.replace("_", "-") for name in re.findall(r"assertion violated (\w+)", output))
    # A violation is printed in the middle of its step's line.
    lines = set(re.sub(r"pan:\d+: assertion violated.*\n", "", output).splitlines())
    steps = frozenset(tuple(map(int, line.split()[1:])) for line in lines if line.startswith("step "))
    return Search(violated, stopped, int(float(stored[1])) if stored else None, *times, steps)

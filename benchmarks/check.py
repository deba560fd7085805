"""How `check` compares with merely parsing a trace, and how it grows with the trace's length.

Each figure is the least CPU time of a few runs, in a process of its own, imports left out.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harqcheck.logs.checking import check_file
from harqcheck.model.format.codec import config_from, event_line, header_line
from harqcheck.model.format.events import Dci, Event, Phich
from harqcheck.model.format.trace import Header
from harqcheck.model.ue.ue import Ue

SUBFRAMES = 40_000
RUNS = 3
MODES: dict[str, dict[str, Any]] = {
    "FDD": {},
    "TDD 1": {"cells": [{"duplex": "tdd", "tdd_config": 1}]},
    "FDD, gaps": {"gap": {"period": 40, "offset": 0}},
    "FDD, two cells": {"cells": [{}, {}]},
    "FDD, bundling": {"tti_bundling": True, "max_harq_tx": 16},
    "BL/CE mode A": {"ce": {"mode": "A"}},
}


def events(mode: str, subframes: int) -> Iterator[Event]:
    """A fully loaded cell with a NACK for three PUSCH in ten."""
    config = config_from({"max_harq_tx": 4, **MODES[mode]})
    ue, rng, ndi = Ue(config), random.Random(1), dict[object, int]()
    feedback: dict[int, list[int]] = {}
    nacked: set[tuple[int, int]] = set()
    for t in range(subframes):
        stimuli: list[Event] = []
        for cell in feedback.pop(t, ()):
            stimuli.append(phich := Phich(t, cell, ack=rng.random() > 0.3))
            if not phich.ack:
                nacked.add((t + (5 if config.tti_bundling else 0), cell))
        for cell in range(len(config.cells)):
            if (t, cell) in nacked:
                nacked.remove((t, cell))
            elif (process := _granted(mode, t)) is not None:
                ndi[cell, process] = toggled = 1 - ndi.get((cell, process), 0)
                more = {"format": "6-0A", "harq_id": process, "repetitions": 4} if config.ce else {}
                prb = (1 + 6 * rng.randrange(8), rng.randint(1, 3))
                stimuli.append(Dci(t, cell, ndi=toggled, mcs=rng.randrange(16), prb=prb, **more))
        sent = ue.run(stimuli, t)
        for pusch in sent if config.ce is None and (t % 4 == 3 or not config.tti_bundling) else ():
            feedback.setdefault(t + (6 if mode == "TDD 1" and t % 5 == 3 else 4), []).append(pusch.cell)
        ue.points.clear()
        yield from (*stimuli, *sent)


def _granted(mode: str, t: int) -> int | None:
    """The process that a DCI in subframe t is for, if the eNB sends one then."""
    if mode == "TDD 1":
        return t % 10 if t % 10 in (1, 4, 6, 9) else None
    if mode in ("FDD, bundling", "BL/CE mode A"):
        return t // 4 % 4 if t % 4 == 0 else None
    return None if mode == "FDD, gaps" and (t % 40 < 7 or t % 40 >= 32) else t % 8


def write_trace(path: Path, mode: str, subframes: int) -> None:
    """Save such a cell as a trace."""
    header = Header(config=config_from({"max_harq_tx": 4, **MODES[mode]}), end=subframes - 1)
    with path.open("w") as file:
        print(header_line(header), file=file)
        file.writelines(f"{event_line(event)}\n" for event in events(mode, subframes))


def _parse(path: str) -> None:
    with open(path) as file:
        for line in file:
            json.loads(line)


def _measure_here(path: str) -> None:
    seconds = {"parse": [], "check": []}
    for _ in range(RUNS):
        for name, job in (("parse", _parse), ("check", check_file)):
            started = time.process_time()
            result = job(path)
            seconds[name].append(time.process_time() - started)
    assert result is not None and result.passed and result.pusch > 0, result and result.faults[:1]
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(json.dumps([min(seconds["parse"]), min(seconds["check"]), megabytes]))


def measure(mode: str, subframes: int) -> tuple[int, float, float, float]:
    """A trace's lines, the seconds to parse it and to check it, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "trace.jsonl"
        write_trace(path, mode, subframes)
        done = subprocess.run([sys.executable, __file__, path], stdout=subprocess.PIPE, check=True)
        with path.open() as file:
            return sum(1 for _ in file), *json.loads(done.stdout)


def main() -> None:
    """Print the figures."""
    print(f"{'trace':<16}{'lines':>10}{'json.loads':>12}{'check':>9}{'ratio':>7}{'memory':>9}")
    rows = [(mode, SUBFRAMES) for mode in MODES] + [("FDD", 10 * SUBFRAMES)]
    figures = []
    for mode, subframes in rows:
        lines, parse, check, megabytes = measure(mode, subframes)
        figures.append((check, megabytes))
        print(
            f"{mode:<16}{lines:>10,}{parse:>11.2f}s{check:>8.2f}s{check / parse:>7.1f}{megabytes:>6.0f} MB",
            flush=True,
        )
    (short, least), (long, most) = figures[0], figures[-1]
    print(f"At ten times the length: {long / short:.1f} times the time, {most / least:.2f} times the memory.")


if __name__ == "__main__":
    _measure_here(sys.argv[1]) if sys.argv[1:] else main()

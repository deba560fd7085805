"""How `check` copes with a long srsRAN log, and what inference adds to a short one.

    python benchmarks/long_logs.py [MEGABYTES]

The long log is a real eNB's, played again and again with later times and new RNTIs. Each figure is the CPU
time or the peak memory of the whole command.
"""

import gzip
import json
import os
import random
import re
import subprocess
import sys
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.ue.ue import Ue
from harqcheck.properties.monitor.silences import takes

LOGS = Path(__file__).resolve().parent.parent / "tests" / "logs"
MEGABYTES = 1000
PHASE = 600
TURN = timedelta(milliseconds=10_240)
"""A whole wrap of the SFN, so that the TTIs of each copy can stay as they are."""


def write_long_log(path: Path, megabytes: int) -> None:
    """Copies of one connection, each with a UE of its own, until the file has this size."""
    text = gzip.decompress((LOGS / "noisy-enb-start.log.gz").read_bytes()).decode()
    opening, connection = text.split("SCHED: Added user", 1)
    opening, first_line = opening.rsplit("\n", 1)
    connection = f"{first_line}SCHED: Added user{connection}"
    last_prefix = re.findall(r"^(\S+) \[PHY\d *\] \[I\] (\[ *\d+\])", connection, re.M)[-1]
    connection += "{} [MAC    ] [I] {} SCHED: Removed user rnti=0x46\n".format(*last_prefix)
    seconds = set(re.findall(r"^\S{19}", connection, re.M))
    with path.open("w") as file:
        print(opening, file=file)
        copies = 0
        while file.tell() < megabytes * 1_000_000:
            copy = connection.replace("0x46", f"{0x46 + copies % 60_000:#x}")
            later = {old: (datetime.fromisoformat(old) + copies * TURN).isoformat()[:19] for old in seconds}
            file.write(re.sub(r"^\S{19}", lambda old, later=later: later[old[0]], copy, flags=re.M))
            copies += 1


def measure(*arguments: object) -> tuple[dict, float, float]:
    """What `check --json` prints, its CPU seconds, and its peak memory in MB."""
    command = [sys.executable, "-m", "harqcheck", "check", "--json", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    return json.loads(output), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def long_logs(folder: Path, megabytes: int) -> None:
    """A log of this size, and one a tenth as long."""
    figures = []
    for size in (megabytes // 10, megabytes):
        write_long_log(folder / "enb.log", size)
        report, seconds, memory = measure(folder / "enb.log")
        checked = report["checked"]
        assert report["verdict"] == "pass" and checked["judged"]["rv"] > 0.99 * checked["pusch"], checked
        print(
            f"{size:>5} MB: {checked['pusch']:>9,} PUSCH, {seconds:6.1f} s, {memory:4.0f} MB of memory",
            flush=True,
        )
        figures.append(seconds)
    print(f"At ten times the length: {figures[1] / figures[0]:.1f} times the time.")


def inference() -> None:
    """A log with a fault that no gap explains, so that every pattern is searched in vain."""
    text = gzip.decompress((LOGS / "noisy-enb-start.log.gz").read_bytes()).decode()
    lines = text.splitlines(keepends=True)
    middle = [n for n, line in enumerate(lines) if "rv=2, crc" in line][30]
    lines[middle] = lines[middle].replace("rv=2", "rv=1")
    with tempfile.NamedTemporaryFile("w") as file:
        file.writelines(lines)
        file.flush()
        runs = [[measure(file.name, *sets) for _ in range(3)] for sets in ((), ("--set", "gap=none"))]
    assert all(len(report["violations"]) == 1 for run in runs for report, _, _ in run)
    searching, given = (min(seconds for _, seconds, _ in run) for run in runs)
    print(
        f"Searching for a gap pattern: {searching / given:.2f} times the time with gap=none ({given:.2f} s)."
    )


def write_table(path: Path, offsets: list[int | None]) -> None:
    """A busy UE whose gaps have each of these offsets in turn, or are off. It falls quiet before a change."""
    rng, rows = random.Random(1), ["t,event,ndi,mcs,prb,ack,rv"]
    for number, offset in enumerate(offsets):
        gap = None if offset is None else Gap(40, offset)
        ue, ndi, acks = Ue(Config(gap=gap)), [0] * 8, dict[int, bool]()
        for t in range(number * PHASE, (number + 1) * PHASE):
            stimuli: list[Event] = []
            if t in acks and not takes(gap, t):
                stimuli.append(Phich(t, ack=acks[t]))
                rows.append(f"{t},phich,,,,{acks[t]},")
            if acks.get(t, True) and not takes(gap, t) and t % PHASE < PHASE - 50 and rng.random() < 0.4:
                ndi[t % 8] ^= 1
                stimuli.append(Dci(t, ndi=ndi[t % 8], mcs=5, prb=(t % 20, 3)))
                rows.append(f"{t},dci,{ndi[t % 8]},5,{t % 20} 3,,")
            for pusch in ue.run(stimuli, t):
                acks[t + 4] = rng.random() < 0.7
                rows.append(f"{t},pusch,,,{pusch.prb[0]} 3,,{pusch.rv}")
    path.write_text("\n".join([*rows, ""]))


def changing_gaps(folder: Path) -> None:
    """A table whose gaps start, move and stop unrecorded, against one whose gaps stay and are given."""
    write_table(folder / "changing.csv", [None, 5, 27, None])
    write_table(folder / "steady.csv", [5] * 4)
    commands = [folder / "changing.csv"], [folder / "steady.csv", "--set=gap.period=40", "--set=gap.offset=5"]
    runs = [[measure(*command) for _ in range(3)] for command in commands]
    assert all(report["verdict"] == "pass" for run in runs for report, _, _ in run)
    following, given = (min(seconds for _, seconds, _ in run) for run in runs)
    print(
        f"Following three changes of the gaps among {runs[0][0][0]['checked']['pusch']} PUSCH: "
        f"{following / given:.2f} times the time with steady gaps that are given ({given:.2f} s)."
    )


def main(megabytes: int = MEGABYTES) -> None:
    """Print the figures."""
    inference()
    with tempfile.TemporaryDirectory() as folder:
        changing_gaps(Path(folder))
        long_logs(Path(folder), megabytes)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

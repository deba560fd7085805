"""How much longer a campaign takes than its target alone needs for the same requests.

    python benchmarks/overlap.py [SUBFRAMES]

The target replays the recorded answers of examples/simple_ue.py through a pipe, and computes for a fixed time
for each. These are times on the clock, so they need two idle cores.
"""

import os
import resource
import shlex
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

SECONDS_A_SUBFRAME = 5.6e-6
"""The target's pace. It is fixed, since a real stack gets no faster when the fuzzer does."""
SIMPLE_UE = Path(__file__).parent.parent / "examples" / "simple_ue.py"
REPLAYING = """
import sys, time
seconds = float(sys.argv[2])
for _, reply in zip(sys.stdin.buffer, open(sys.argv[1], "rb")):
    until = time.process_time() + seconds
    while time.process_time() < until:
        pass
    sys.stdout.buffer.write(reply)
    sys.stdout.buffer.flush()
"""
CAMPAIGN = """
import sys, time
from harqcheck.fuzz.campaign import walk
from harqcheck.fuzz.campaign.campaign import Aim, Campaign
if sys.argv[3] == "in turn":
    walk.MOST_GENERATORS = 0
began = time.perf_counter()
outcome = Campaign(sys.argv[1], Aim(1), max_subframes=int(sys.argv[2])).run()
assert not outcome.causes
print(time.perf_counter() - began, time.process_time())
"""


def campaign(target: str, subframes: int, how: str) -> tuple[float, float, float]:
    """Seconds on the clock, CPU seconds of the player, and those of all processes. Each run starts cold."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-c", CAMPAIGN, f"exec {target}", str(subframes), how]
    clock, player = map(float, subprocess.check_output(command).split())
    return clock, player, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def alone(target: str, requests: Path) -> float:
    began = time.perf_counter()
    with requests.open() as lines:
        subprocess.run(target, shell=True, stdin=lines, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - began


def main(subframes: int = 1_000_000) -> None:
    with TemporaryDirectory() as folder:
        requests, replies = Path(folder, "requests"), Path(folder, "replies")
        simple = shlex.join([sys.executable, str(SIMPLE_UE)])
        campaign(f"tee {requests} | {simple} | tee {replies}", subframes, "overlapped")

        def replaying(seconds: float) -> str:
            return shlex.join([sys.executable, "-c", REPLAYING, str(replies), str(seconds)])

        computing = max(SECONDS_A_SUBFRAME * subframes - alone(replaying(0), requests), 0)
        target = replaying(computing / len(replies.read_bytes().splitlines()))
        least = alone(target, requests)
        print(f"the target alone: {least:.1f} s, with {os.cpu_count()} cores")
        for how in "in turn", "overlapped":
            clock, player, total = campaign(target, subframes, how)
            spent = f"{player:.1f} CPU seconds in the player, {total:.1f} in all"
            print(f"{how}: {clock:.1f} s, ratio {clock / least:.2f}; {spent}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

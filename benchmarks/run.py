"""Runs every benchmark, or those named, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "simulation",
    "solving",
    "check",
    "long_logs",
    "phone_log",
    "report",
    "fuzzing",
    "baselines",
    "overlap",
    "false_alarms",
    "schedulers",
    "mutation",
    "planted_bugs",
    "spin_race",
    "against_release",
)


def main() -> None:
    for name in sys.argv[1:] or BENCHMARKS:
        print(f"== {name}", flush=True)
        subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)


if __name__ == "__main__":
    main()

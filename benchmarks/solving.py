"""Start-up, `verify` of each edition, one `diff` and some patches, as a user runs them."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from harqcheck.model.core.clause import EDITIONS

PATCHES = Path(__file__).resolve().parent.parent / "examples" / "patches"
ONE_CLAUSE = ("csi_with_lsb.py", "flush_at_or_beyond.py", "empty_buffer.py")
CENTRAL = 'from harqcheck.patching import Patch\npatch = Patch().remove("entity.non-adaptive")\n'
"""A patch of one clause that changes most traces."""
ROUNDS = 5


def timed(folder: str, *arguments: str) -> tuple[float, float]:
    """Wall-clock and CPU seconds of a Python command, with its output and its cache in a folder."""
    environment = os.environ | {"XDG_CACHE_HOME": folder}
    used, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, now.ru_utime + now.ru_stime - used.ru_utime - used.ru_stime


def one_round(commands: list[tuple[str, ...]]) -> list[tuple[float, float]]:
    """Each command's times, from an empty cache. The first fills it for those that follow."""
    with tempfile.TemporaryDirectory() as folder:
        return [timed(folder, "-m", "harqcheck", *command) for command in commands]


def compare(commands: list[tuple[str, ...]], rounds: int) -> None:
    """Print medians over some rounds. Each ratio is to the first command of the same round."""
    measured = [one_round(commands) for _ in range(rounds)]
    for command, times in zip(commands, zip(*measured, strict=True), strict=True):
        ratios = [wall / first[0] for (wall, _), (first, *_) in zip(times, measured, strict=True)]
        seconds, cores = median(wall for wall, _ in times), median(cpu / wall for wall, cpu in times)
        print(
            f"{' '.join(Path(part).name for part in command)}: {seconds:.1f} s on {cores:.1f} cores, "
            f"{median(ratios):.2f} of the first ({min(ratios):.2f} to {max(ratios):.2f})",
            flush=True,
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bare = min(timed(folder, "-c", "pass")[0] for _ in range(5))
        helped = min(timed(folder, "-m", "harqcheck", "--help")[0] for _ in range(5))
    print(f"--help: {helped:.2f} s, {helped / bare:.1f} times a bare interpreter")
    patched = [("verify", "--patch", str(PATCHES / name)) for name in ONE_CLAUSE]
    compare([("verify",), *patched, ("verify",), ("diff", "draft", "rel14")], ROUNDS)
    with tempfile.TemporaryDirectory() as folder:
        central = Path(folder) / "no_retransmission.py"
        central.write_text(CENTRAL)
        far_reaching = [("verify", "--patch", str(path)) for path in (central, PATCHES / "n_plus_3.py")]
        compare([("verify",), *far_reaching], 1)
    compare([("verify", "--edition", edition) for edition in reversed(EDITIONS)], 1)


if __name__ == "__main__":
    main()

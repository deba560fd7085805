"""Start-up, `verify` of each edition, one `diff` and some patches, as a user runs them."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harqcheck.model.core.clause import EDITIONS

PATCHES = Path(__file__).resolve().parent.parent / "examples" / "patches"
ONE_CLAUSE = ("csi_with_lsb.py", "flush_at_or_beyond.py", "empty_buffer.py")


def timed(folder: str, *arguments: str) -> tuple[float, float]:
    """Wall-clock and CPU seconds of a Python command, with its output and its cache in a folder."""
    environment = os.environ | {"XDG_CACHE_HOME": folder}
    used, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, now.ru_utime + now.ru_stime - used.ru_utime - used.ru_stime


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        bare = min(timed(folder, "-c", "pass")[0] for _ in range(5))
        helped = min(timed(folder, "-m", "harqcheck", "--help")[0] for _ in range(5))
        print(f"--help: {helped:.2f} s, {helped / bare:.1f} times a bare interpreter")
        # The first fills the cache for the patches.
        commands = [("verify", "--edition", edition) for edition in reversed(EDITIONS)]
        commands += [("diff", "draft", "rel14"), ("verify",)]
        commands += [("verify", "--patch", str(PATCHES / name)) for name in ONE_CLAUSE]
        cold = None
        for command in commands:
            wall, cpu = timed(folder, "-m", "harqcheck", *command)
            cold, name = cold or wall, " ".join(Path(part).name for part in command)
            print(
                f"{name}: {wall:.1f} s on {cpu / wall:.1f} cores, {wall / cold:.2f} of the first", flush=True
            )


if __name__ == "__main__":
    main()

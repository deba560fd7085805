"""Start-up, `verify` of each edition and one `diff`, as a user runs them."""

import resource
import subprocess
import sys
import tempfile
import time

from harqcheck.model.core.clause import EDITIONS


def timed(*arguments: str) -> tuple[float, float]:
    """Wall-clock and CPU seconds of a Python command."""
    used, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - began, now.ru_utime + now.ru_stime - used.ru_utime - used.ru_stime


def main() -> None:
    bare = min(timed("-c", "pass")[0] for _ in range(5))
    helped = min(timed("-m", "harqcheck", "--help")[0] for _ in range(5))
    print(f"--help: {helped:.2f} s, {helped / bare:.1f} times a bare interpreter")
    commands = [("verify", "--edition", edition) for edition in EDITIONS] + [("diff", "draft", "rel14")]
    for command in commands:
        wall, cpu = timed("-m", "harqcheck", *command)
        print(f"{' '.join(command)}: {wall:.1f} s, on {cpu / wall:.1f} cores", flush=True)


if __name__ == "__main__":
    main()

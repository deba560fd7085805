"""Times SPIN and harqcheck to the same verdicts on the Rel-8 FDD entity, in CPU seconds on one core.

SPIN's time counts building its verifier, and ours counts starting Python. Our proof is about one process
whatever their number, so one run stands for each row of a limit. The last rows give SPIN that argument too.
"""

import argparse
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from spin.search import AVAILABLE, Search, property_names, search
from spin.verdicts import violated

from harqcheck.model.format.codec import config_from

LIMITS, PROCESSES = (4, 28), (1, 2, 4, 8)
OF_TIMING = {"pusch-in-uplink", "four-after-grant", "own-phich", "phich-leads-back"}
QUICK_TRY = 2
ROW = "{:<14}{:>6}{:>13}{:>9}{:>13}{:>16}"
Timed = tuple[frozenset[str], float]


def _ours_in_child(limit: int, names: set[str], seconds: int, megabytes: int) -> Timed:
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
    resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))
    return violated(config_from({"edition": "rel8", "max_harq_tx": limit}), names), time.process_time()


def ours(limit: int, names: set[str], seconds: int, megabytes: int) -> Timed | None:
    """Our verdict from a cold start, or None if a cap comes first."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        try:
            return pool.submit(_ours_in_child, limit, names, seconds, megabytes).result()
        except (BrokenProcessPool, MemoryError):
            return None


def spins(defines: list[str], seconds: int, megabytes: int) -> Search:
    """SPIN with the build that suits the search. A quick try that fails is not counted."""
    quick = search(defines, min(QUICK_TRY, seconds), megabytes)
    return search(defines, seconds, megabytes, large=True) if quick.stopped else quick


def row(label: str, limit: int, spin: Search, mine: Timed | None) -> str:
    """A line of the table."""
    total, beyond = spin.build_seconds + spin.search_seconds, ">" if spin.stopped else ""
    if mine and not spin.stopped and mine[0] != spin.violated:
        raise SystemExit(f"the verdicts differ: SPIN fails {set(spin.violated)}, and we fail {set(mine[0])}")
    states = f"{spin.stopped} cap" if spin.stopped else f"{spin.states:,}"
    us, ratio = (f"{mine[1]:.1f}", f"{beyond}{total / mine[1]:.2f}") if mine else ("cap", "")
    return ROW.format(label, limit, states, f"{beyond}{total:.1f}", us, ratio)


def main(arguments: list[str] | None = None) -> None:
    """Run the race and print its table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="the cap on each search")
    parser.add_argument("--megabytes", type=int, default=4096, help="the cap on its memory")
    options = parser.parse_args(arguments or [])
    caps = options.seconds, options.megabytes
    if not AVAILABLE:
        print("SPIN race: skipped, as it needs spin and gcc")
        return
    names = property_names() - {"quiet-in-gap"}
    print(f"SPIN race: {len(names)} properties, capped at {caps[0]} s and {caps[1]} MB")
    print(ROW.format("processes", "limit", "SPIN states", "SPIN s", "harqcheck s", "SPIN/harqcheck"))
    for limit in LIMITS:
        mine = ours(limit, names, *caps)
        for count in PROCESSES:
            print(
                row(str(count), limit, spins([f"ACTIVE={count}", f"LIMIT={limit}"], *caps), mine), flush=True
            )
    for limit in LIMITS:
        spin = spins(["ALONE", "ACTIVE=1", f"LIMIT={limit}"], *caps)
        print(row("1, no timing", limit, spin, ours(limit, names - OF_TIMING, *caps)), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

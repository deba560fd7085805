"""The mutation score of `fuzz`, through the pipe protocol.

    python benchmarks/mutation.py [--all] [GLOB ...]

Without arguments it takes every twentieth mutant of the model, and the faults of examples/faulty_ue.py.
"""

import os
import shlex
import sys
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from statistics import median

from equivalence import why_equivalent
from mutants import mutants

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim

SECONDS, MOST_STIMULI, SAMPLE = 10.0, 8, 20
SUBFRAMES = 100_000
"""The walk after which a mutant counts as missed. A time limit would make the score depend on the load."""
HERE = Path(__file__).parent
EXAMPLE = HERE.parent / "examples" / "faulty_ue.py"
REAL_FAULTS = (
    *("adaptive-rv0", "idle-occasions", "cfg0-both-bits", "cfg0-phich-in-subframe-1"),
    *("rv-sticks", "toggle-needs-phich", "no-limit"),
)


def _cpu_seconds() -> float:
    return sum(os.times()[:4])


def hunt(name: str) -> tuple[float, int] | None:
    """The CPU seconds of all processes to a shrunk and named failure, and its stimuli."""
    program = [str(EXAMPLE), "--fault"] if name in REAL_FAULTS else [str(HERE / "mutants.py")]
    target, began = shlex.join([sys.executable, *program, name]), _cpu_seconds()
    causes = Campaign(target, Aim(1, max_failures=1), max_subframes=SUBFRAMES).run().causes
    if not causes or causes[0].failure.symptom.flaky:
        return None
    return _cpu_seconds() - began, len(causes[0].failure.trace.stimuli)


def main(arguments: Sequence[str] = ()) -> None:
    globs = ["*" if argument == "--all" else argument for argument in arguments]
    names = [name for name in (*mutants(), *REAL_FAULTS) if any(fnmatchcase(name, glob) for glob in globs)]
    names = names if globs else [*list(mutants())[::SAMPLE], *REAL_FAULTS]
    equivalent, caught, missed = Counter[str](), dict[str, tuple[float, int]](), list[str]()
    for name in names:
        if why := name not in REAL_FAULTS and why_equivalent(mutants()[name]):
            equivalent[why] += 1
        elif result := hunt(name):
            caught[name] = result
        else:
            missed.append(name)
        print(f"{name}: {why or caught.get(name, 'missed')}", file=sys.stderr, flush=True)
    print(
        f"mutants: {len(names)}, of {len(mutants())} from the model and {len(REAL_FAULTS)} from real stacks"
    )
    for why, count in equivalent.most_common():
        print(f"  equivalent, since {why}: {count}")
    print(f"  caught: {len(caught)} of the {len(caught) + len(missed)} others")
    if caught:
        seconds, stimuli = zip(*caught.values(), strict=True)
        print(f"  CPU seconds to a shrunk failure: median {median(seconds):.1f}, most {max(seconds):.1f}")
        print(f"  stimuli in it: median {median(stimuli):g}, most {max(stimuli)}")
    late = [
        name for name, (seconds, stimuli) in caught.items() if seconds > SECONDS or stimuli > MOST_STIMULI
    ]
    print(f"  over {SECONDS:g} s or {MOST_STIMULI} stimuli: {', '.join(late) or 'none'}")
    print(f"  missed: {', '.join(missed) or 'none'}")


if __name__ == "__main__":
    main(sys.argv[1:])

"""A long campaign against right UEs, through the pipe protocol. It must find nothing.

    python benchmarks/false_alarms.py [SUBFRAMES]

The UE of tests/independent_ue shares no code with the model, and has the twelve basic features. The
model has the further ones too, and shows what makes the monitor, and no shortcut, judge each PUSCH.
"""

import os
import shlex
import sys
from pathlib import Path

from harqcheck.fuzz.campaign import Campaign
from harqcheck.fuzz.shard import Aim

_PYTHON = shlex.quote(sys.executable)
_TESTS = shlex.quote(str(Path(__file__).parent.parent / "tests"))
_DETAILED = "from harqcheck.fuzz.model_target import *; ModelTarget.detail = True; serve(ModelTarget())"
RIGHT_UES = (f"PYTHONPATH={_TESTS} {_PYTHON} -m independent_ue", f"{_PYTHON} -c {shlex.quote(_DETAILED)}")


def main(subframes: int = 500_000) -> None:
    for target in RIGHT_UES:
        outcome = Campaign(target, Aim(1), max_subframes=subframes, workers=os.cpu_count() or 1).run()
        tally = outcome.tally
        print(
            f"{outcome.name}: {len(outcome.causes)} alarms in {tally.subframes:,} subframes"
            f" and {tally.pusch:,} PUSCH,"
            f" {len(outcome.features)} features, {outcome.percent:.0f}% of clauses, {outcome.seconds:.0f} s"
        )
        for failure, _ in outcome.causes:
            print(f"  t={failure.fault.t}: {failure.fault.message}; {failure.trace}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

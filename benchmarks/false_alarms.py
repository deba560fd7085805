"""A long campaign against right UEs, through the pipe protocol. It must find nothing.

    python benchmarks/false_alarms.py [SUBFRAMES [WORKERS]]

The UE of tests/independent_ue shares no code with the model, and has the twelve basic features. The
model has the further ones too, and shows what makes the monitor, and no shortcut, judge each PUSCH.
It gets a tenth as many subframes.
"""

import os
import shlex
import sys
from pathlib import Path

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim

_PYTHON = shlex.quote(sys.executable)
_TESTS = shlex.quote(str(Path(__file__).parent.parent / "tests"))
_DETAILED = "from harqcheck.fuzz.model_target import *; ModelTarget.detail = True; serve(ModelTarget())"
RIGHT_UES = (f"PYTHONPATH={_TESTS} {_PYTHON} -m independent_ue", f"{_PYTHON} -c {shlex.quote(_DETAILED)}")


def main(subframes: int = 500_000, workers: int = os.cpu_count() or 1) -> None:
    for target, share in zip(RIGHT_UES, (subframes, subframes // 10), strict=True):
        outcome = Campaign(target, Aim(1), max_subframes=share, workers=workers).run()
        totals = outcome.totals
        print(
            f"{outcome.name}: {len(outcome.causes)} alarms in {totals.subframes:,} subframes"
            f" and {totals.pusch:,} PUSCH,"
            f" {len(outcome.features)} features, {outcome.percent:.0f}% of clauses, {outcome.seconds:.0f} s",
            flush=True,
        )
        for failure in (cause.failure for cause in outcome.causes):
            print(f"  t={failure.fault.t}: {failure.fault.message}; {failure.trace}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

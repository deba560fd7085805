"""`fuzz` against uplink schedulers: false alarms, the time to find each fault, and the cost of more UEs.

    python benchmarks/schedulers.py [SUBFRAMES]

The schedulers run in this process, and times are CPU times, which take theirs in. It exits 1 on a miss.
"""

import sys
import time
from pathlib import Path

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.fuzz.enb.channel import Fading
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import EnbScenario, scenario_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.enb_inputs import Bsr, Connect

sys.path += [str(Path(__file__).parent.parent / folder) for folder in ("examples", "tests")]
from faulty_enb import FAULTS
from second_enb import SecondEnb
from simple_enb import POLICIES, SimpleEnb

PATIENCE = 10.0
"""Seconds in which a fault is to be found and shrunk."""
UE_COUNTS = (4, 16, 64)
MOST_GROWTH = 1.5
"""The cost of a UE among the most, over that among the fewest."""


class Crowded(SimpleEnb):
    max_ues = max(UE_COUNTS)


def false_alarms(subframes: int) -> bool:
    """The subframes are shared between right schedulers, and each has a seed of its own."""
    right, alarms, played = {**POLICIES, "second": SecondEnb}, 0, 0
    for seed, (name, scheduler) in enumerate(right.items()):
        began = time.process_time()
        outcome = Campaign(scheduler, Aim(seed), max_subframes=subframes // len(right), suite=False).run()
        totals = outcome.totals
        alarms, played = alarms + len(outcome.causes), played + totals.subframes
        print(
            f"{name}: {len(outcome.causes)} alarms and {len(outcome.warnings)} kinds of warning in"
            f" {totals.subframes:,} subframes and {totals.pusch:,} PUSCH,"
            f" {outcome.percent:.0f}% of situations, {time.process_time() - began:.0f} s",
            *(f"\n  {cause.title}" for cause in outcome.causes),
            flush=True,
        )
    print(f"{alarms} false alarms in {played:,} subframes")
    return not alarms


def finds(name: str) -> bool:
    """A campaign up to its first cause, which has then been shrunk and shown by a fresh target."""
    began = time.process_time()
    causes = Campaign(FAULTS[name], Aim(1, max_failures=1)).run().causes
    seconds = time.process_time() - began
    if not causes:
        print(f"{name}: not found")
        return False
    trace = causes[0].failure.trace
    with Harness(SimpleEnb) as harness:
        shrunk = scenario_of(trace, harness.text(trace.header.config))
    print(f"{name}: {seconds:.1f} s, to {len(shrunk.ues)} UEs and {shrunk.subframes} subframes", flush=True)
    return seconds <= PATIENCE and causes[0].failure.confirmed


def cost_of_a_ue(ues: int, subframes: int = 400) -> float:
    """The least seconds of 3 plays, for one UE and subframe. All UEs always send; half the blocks fail."""
    inputs = [Connect(0, ue=ue) for ue in range(ues)]
    inputs += [Bsr(t, ue=ue, bytes=10) for t in range(subframes) for ue in range(ues)]
    cell = Config(cells=(Cell(n_prb=100),))
    scenario = EnbScenario(cell, 0, subframes - 1, tuple(inputs), Fading(runs=(0, 1)))
    times = []
    with Harness(Crowded) as harness, seldom_collecting():
        for _ in range(3):
            began = time.process_time()
            played = EnbRole(harness).play(scenario)
            times.append(time.process_time() - began)
    cost = min(times) / ues / subframes
    print(f"{ues} UEs: {len(played.sent):,} PUSCH, {cost * 1e6:.0f} µs for each UE and subframe", flush=True)
    return cost


def main(subframes: int = 1_000_000) -> None:
    found = [finds(name) for name in FAULTS]
    fewest, *_, most = map(cost_of_a_ue, UE_COUNTS)
    met = [all(found), most <= MOST_GROWTH * fewest, false_alarms(subframes)]
    sys.exit(not all(met))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

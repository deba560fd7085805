"""What the tests of the eNB fuzzer share."""

import sys

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.enb.channel import Attempt, Losses
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import EnbScenario
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.enb_inputs import Bsr, Connect
from support import ROOT

sys.path.append(str(ROOT / "examples"))
from faulty_enb import FAULTS
from simple_enb import POLICIES, SimpleEnb

__all__ = ["FAULTS", "POLICIES", "SimpleEnb"]
SIMPLE, FAULTY = ROOT / "examples" / "simple_enb.py", ROOT / "examples" / "faulty_enb.py"


def with_faults(*names):
    return type("Faulty", tuple(FAULTS[name] for name in names), {})


def saying(scheduler, **hello):
    """A scheduler with other answers to hello."""
    return type("Other", (scheduler,), {"hello": lambda self: scheduler.hello(self) | hello})


def editing(edit, scheduler=SimpleEnb):
    """A scheduler whose decisions pass through `edit(decisions, until)`."""

    class Edited(scheduler):
        def run(self, events, until):
            return {"events": edit(super().run(events, until)["events"], until)}

    return Edited


def scenario(ues=1, lost=(), end=40, size=10, **config):
    """UEs that each report once, at the start. `lost` holds (UE, block, transmission)."""
    inputs = [each for ue in range(ues) for each in (Connect(0, ue=ue), Bsr(0, ue=ue, bytes=size))]
    return EnbScenario(
        config_from(config), 0, end, tuple(inputs), Losses(frozenset(Attempt(*a) for a in lost))
    )


def play(scheduler, stimuli, strict=False):
    with Harness(scheduler) as harness:
        return EnbRole(harness, strict).play(stimuli)


def fuzz(scheduler, subframes=300, baseline=None, **aim):
    return Campaign(scheduler, Aim(1, **aim), max_subframes=subframes, baseline=baseline).run()

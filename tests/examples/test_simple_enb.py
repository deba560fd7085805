import json
import subprocess
import sys

import pytest
from enb_runs import FAULTS, POLICIES, SIMPLE, SimpleEnb, fuzz, play, scenario

from harqcheck.fuzz.enb.channel import LOSES_ALL
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import scenario_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.model.format.enb_inputs import Connect, Preamble
from support import ROOT

# Each fault's kind, the most UEs that it is shrunk to, and something that it needs.
FOUND = {
    "rv0-as-mcs28": ("size-changed", 1, "a failed CRC"),
    "eight-phichs": ("missing-phich", 9, "at least 9 UEs"),
    "one-round-too-many": ("extra-pusch", 1, "a failed CRC"),
    "msg3-limit": ("missing-pusch", 1, "random access"),
    "nack-when-full": ("missing-pusch", 2, "at least 2 UEs"),
    "idle-occasions": ("extra-pusch", 2, "a failed CRC"),
    "moves-without-dci": ("extra-pusch", 3, "a failed CRC"),
    "any-prb-count": ("prb-count", 1, "nothing in particular"),
    "stale-ndi": ("size-changed", 1, "a failed CRC"),
    "ignores-gaps": ("extra-pusch", 1, "measurement gaps"),
    "process-from-sfn": ("size-changed", 1, "only across the SFN wrap"),
    "crashes-when-full": ("crash", 2, "random access"),
}


@pytest.mark.parametrize("policy", POLICIES)
def test_the_fuzzer_passes_each_policy(policy):
    outcome = fuzz(POLICIES[policy], 1_500)
    assert (outcome.causes, outcome.inconclusive) == ([], None)
    assert bool(outcome.warnings) == (policy == "erratic")
    assert outcome.coverage["a resumed process"]


@pytest.mark.parametrize("number", range(7))
def test_msg3_is_right_wherever_in_a_tdd_frame_the_preamble_comes(number):
    cell = scenario(end=70, max_msg3_tx=2, cells=[{"duplex": "tdd", "tdd_config": number}])
    for t in range(10):
        played = play(
            SimpleEnb, cell._replace(inputs=(Connect(t, ue=0), Preamble(t, ue=0)), channel=LOSES_ALL)
        )
        assert (played.faults, len(played.sent)) == ((), 2)


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_found_and_shrunk_and_the_template_passes_its_trace(name):
    kind, most_ues, need = FOUND[name]
    [cause] = fuzz(FAULTS[name], 5_000, max_failures=1).causes
    assert cause.failure.fault.kind == kind
    assert need in cause.title
    trace = cause.failure.trace
    with Harness(SimpleEnb) as harness:
        assert len(scenario_of(trace, harness.text(trace.header.config)).ues) <= most_ues
        assert EnbRole(harness).replay(trace).faults == ()


def test_it_holds_the_dialogue_in_the_manual():
    lines = (ROOT / "docs" / "schedulers.md").read_text().splitlines(keepends=True)
    asked, answered = ([line[2:] for line in lines if line.startswith(mark)] for mark in ("> {", "< {"))
    done = subprocess.run([sys.executable, SIMPLE], input="".join(asked), capture_output=True, text=True)
    assert len(asked) == 5
    assert list(map(json.loads, done.stdout.splitlines())) == list(map(json.loads, answered))

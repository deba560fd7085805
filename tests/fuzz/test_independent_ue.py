import json
import re

import pytest
from independent_ue.choices import CHOICES
from independent_ue.ue import FEATURES, IndependentUe
from replaying import answered, independent_command, on_the_air, played

from harqcheck.fuzz.campaign.corpus import replay, shipped_suite
from harqcheck.fuzz.campaign.roles import UeRole
from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import draw_style
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.properties.monitor.monitor import check_trace
from support import CONFORMING, ROOT, harqcheck, load


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_it_reproduces_every_conforming_trace(path):
    trace = load(path)
    assert played(IndependentUe(), trace) == on_the_air(trace.events)


def test_it_speaks_the_pipe_protocol():
    trace = load(CONFORMING[0])
    assert played(independent_command(), trace) == on_the_air(trace.events)


def test_it_shares_no_code_with_the_model():
    for path in [*(ROOT / "tests" / "independent_ue").glob("*.py"), ROOT / "examples" / "simple_ue.py"]:
        assert not [
            line for line in path.read_text().splitlines() if "import " in line and "harqcheck" in line
        ]


@pytest.mark.parametrize("choices", [(), ("all",)], ids=["first-choices", "second-choices"])
def test_the_fuzzer_never_accuses_it(choices, tmp_path):
    limits = ("--seed", 1, "--max-subframes", 20_000)
    result = harqcheck("fuzz", "--target", independent_command(*choices), *limits, "--json", cwd=tmp_path)
    assert result.returncode == 0, result.stdout + result.stderr
    assert json.loads(result.stdout)["subframes"] >= 20_000


@pytest.mark.parametrize("choices", [(), CHOICES], ids=["first-choices", "second-choices"])
def test_no_vector_of_the_suite_accuses_it(choices):
    with Harness(IndependentUe(choices)) as harness:
        statuses = {
            name: replay(UeRole(harness), name, trace).status for name, trace in shipped_suite().items()
        }
    assert [name for name, status in statuses.items() if status not in ("fixed", "skipped")] == []
    assert list(statuses.values()).count("fixed") > 70


def test_the_monitor_accepts_either_choice_when_the_enb_makes_for_open_points():
    differing = 0
    for seed in range(80):
        dice, features = Dice(seed), frozenset(FEATURES)
        enb = Enb(
            draw_config(dice, features), draw_start(dice), dice, draw_style(dice, features), exploring=True
        )
        end = enb.t + 120
        while enb.t < end:  # What follows an open point is the harder part.
            enb.ue.open_point = None
            enb.play(end - enb.t)
        first, second = (answered(IndependentUe(choices), enb.trace()) for choices in ((), CHOICES))
        for trace in (first, second):
            assert [fault for fault in check_trace(trace).violations if fault.party == "ue"] == [], seed
        differing += on_the_air(first.events) != on_the_air(second.events)
    assert differing >= 10


def test_each_choice_is_a_switch_in_its_code():
    source = "".join(path.read_text() for path in (ROOT / "tests" / "independent_ue").glob("*.py"))
    assert set(re.findall(r'"([\w-]+)" (?:not )?in self\.choices', source)) == set(CHOICES)

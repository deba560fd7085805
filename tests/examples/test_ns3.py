"""ns-3's UE and schedulers are real implementations, whose known departures must be reported."""

import json
import shutil
import subprocess

import pytest
from enb_runs import play, scenario

from harqcheck.fuzz.enb.channel import LOSES_ALL
from harqcheck.model.format.events import Dci, Pusch
from support import ROOT, harqcheck, load

HEADERS = {"ns3/lte-ue-mac.h": "libns3-dev", "nlohmann/json.hpp": "nlohmann-json3-dev"}


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if not (shutil.which("g++") and shutil.which("make")):
        pytest.skip("the ns-3 adapter needs g++ and make")
    for header, package in HEADERS.items():
        probe = f"#if !__has_include(<{header}>)\n#error\n#endif\n"
        if subprocess.run(
            ["g++", "-xc++", "-E", "-"], input=probe, text=True, capture_output=True
        ).returncode:
            pytest.skip(f"the ns-3 adapter needs Debian's {package}")
    build = tmp_path_factory.mktemp("ns3")
    subprocess.run(["make", "-C", ROOT / "examples" / "ns3", f"BUILD={build}"], check=True)
    return build


@pytest.fixture
def adapter(built):
    return built / "ns3_ue"


def departure(trace):
    """A shrunk failure as its grants' times and NDIs, and the PDUs that ns-3 sent."""
    grants = [event for event in trace.events if isinstance(event, Dci)]
    sent = [event.pdu for event in trace.events if isinstance(event, Pusch)]
    return tuple((grant.t - grants[0].t, grant.ndi) for grant in grants), tuple(sent)


def test_the_fuzzer_reports_its_departures(adapter, tmp_path):
    limits = ("--seed", 4, "--max-subframes", 5_000)
    result = harqcheck("fuzz", "--target", adapter, *limits, "--json", cwd=tmp_path)
    assert result.returncode == 1, result.stderr
    failures = json.loads(result.stdout)["failures"]
    shown = [each for failure in failures for each in (failure, *failure["variants"])]
    assert {departure(load(tmp_path / each["trace"])) for each in shown} >= {
        (((0, 0),), ()),  # A first grant with NDI 0 sends nothing.
        (((0, 1),), (1,)),  # No PDU is kept for a retransmission, so every NDI 1 is new data.
        (((0, 1), (7, 0)), (1, 1)),  # The round trip is 7 subframes.
    }


def test_a_stacks_prints_stay_off_the_protocols_stream(adapter, tmp_path):
    noisy = tmp_path / "noisy.cc"
    noisy.write_text('#include <cstdio>\nstatic int banner = std::puts("a banner from the stack");\n')
    library = tmp_path / "noisy.so"
    subprocess.run(["g++", "-shared", "-fPIC", noisy, "-o", library], check=True)
    result = subprocess.run(
        adapter, input='{"op": "hello"}\n', env={"LD_PRELOAD": str(library)}, capture_output=True, text=True
    )
    assert json.loads(result.stdout)["features"] == ["fdd"]
    assert "a banner from the stack" in result.stderr


def test_the_fuzzer_reports_the_schedulers_departures_and_replays_them(built, tmp_path):
    target = ("--target", built / "ns3_enb", "--json")
    result = harqcheck("fuzz", *target, "--seed", 1, "--max-subframes", 1_000, cwd=tmp_path)
    assert result.returncode == 1, result.stderr
    messages = [failure["message"] for failure in json.loads(result.stdout)["failures"]]
    departures = (
        "the eNB expects the old PDU",  # NDI 0 after NDI 1 is meant as a retransmission.
        "an adaptive retransmission carries the PDU in the buffer",  # NDI 1 after NDI 1 is meant as new data,
        "the grant keeps the NDI, but changes the block",  # perhaps of another size.
        "PRBs are no product of 2s, 3s and 5s",
    )
    assert [sum(words in message for message in messages) for words in departures] == [1] * len(messages)
    assert harqcheck("replay", "harqcheck-out", *target, cwd=tmp_path).returncode == 1


@pytest.mark.parametrize(
    "name", ["Rr", "Pf", "Cqa", "Pss", "Tta", "FdBet", "TdBet", "FdMt", "TdMt", "FdTbfq", "TdTbfq"]
)
def test_each_scheduler_grants_a_failed_block_again_three_times_whatever_the_limit(built, name):
    stimuli = scenario(end=60, max_harq_tx=8)._replace(channel=LOSES_ALL)
    events = play(f"{built / 'ns3_enb'} {name}", stimuli).trace.events
    assert [(each.t, each.ndi) for each in events if isinstance(each, Dci)] == [
        (4, 1),
        (12, 0),
        (20, 0),
        (28, 0),
    ]

"""ns-3's LteUeMac is a real implementation with known departures from 36.321, which must be reported."""

import json
import shutil
import subprocess

import pytest

from harqcheck.model.format.events import Dci, Pusch
from support import ROOT, harqcheck, load

HEADERS = {"ns3/lte-ue-mac.h": "libns3-dev", "nlohmann/json.hpp": "nlohmann-json3-dev"}


@pytest.fixture(scope="module")
def adapter(tmp_path_factory):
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
    return build / "ns3_ue"


def departure(trace):
    """A shrunk failure as its grants' times and NDIs, and the PDUs that ns-3 sent."""
    grants = [event for event in trace.events if isinstance(event, Dci)]
    sent = [event.pdu for event in trace.events if isinstance(event, Pusch)]
    return tuple((grant.t - grants[0].t, grant.ndi) for grant in grants), tuple(sent)


def test_the_fuzzer_reports_its_departures(adapter, tmp_path):
    limits = ("--seed", 4, "--max-subframes", 200_000, "--max-failures", 4)
    result = harqcheck("fuzz", "--target", adapter, *limits, "--json", cwd=tmp_path)
    assert result.returncode == 1, result.stderr
    failures = json.loads(result.stdout)["failures"]
    assert {departure(load(tmp_path / failure["trace"])) for failure in failures} >= {
        (((0, 0),), ()),  # A first grant with NDI 0 sends nothing.
        (((0, 1),), (1,)),  # No retransmission without a grant.
        (((0, 1), (8, 1)), (1, 2)),  # NDI 1 is new data, toggled or not.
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

import pytest
from independent_ue.ue import IndependentUe
from replaying import independent_command, on_the_air, played

from support import CONFORMING, ROOT, load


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

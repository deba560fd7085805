import pytest

from harqcheck.model.ue.simulate import simulate
from support import CONFORMING, load


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_reproduces_a_right_ue(path, explain):
    trace = load(path)
    assert simulate(trace, explain=explain).trace.events == trace.events

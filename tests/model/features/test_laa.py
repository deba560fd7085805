"""Licensed-assisted access."""

import pytest

from harqcheck.model.format.events import ChannelBusy, TriggerB
from support import laa_grant, opened, run_of, sent

LAA = [{}, {"duplex": "laa"}]


def test_laa_processes_wrap_and_a_busy_channel_still_builds_the_pdu():
    dci = laa_grant(0, format="0B", ndi=(1, 1, 1), rv=(0, 2, 0), harq_id=15, k=2)
    run = run_of(dci, ChannelBusy(7, 1), cells=LAA)
    assert sent(run, "harq_id", "pdu") == [(6, 15, 1), (8, 1, 3)]


@pytest.mark.parametrize(("p", "times"), [(0, []), (1, [5]), (8, [12]), (9, [])])
def test_the_validity_window(p, times):
    run = run_of(laa_grant(0, trigger_a=True, v=8, k=1), TriggerB(p, 1, l=3), cells=LAA)
    assert (sent(run), opened(run)) == (times, set())


def test_a_trigger_is_for_its_own_cell():
    events = laa_grant(0, trigger_a=True, v=8), TriggerB(2, 2, l=4)
    assert sent(run_of(*events, cells=[*LAA, LAA[1]])) == []


def test_a_second_trigger_is_open_unless_a_reading_is_picked():
    events = laa_grant(0, trigger_a=True, v=8), TriggerB(1, 1, l=3), TriggerB(6, 1, l=3)
    assert opened(run_of(*events, cells=LAA)) == {"divergence/second-trigger"}
    assert sent(run_of(*events, cells=LAA, readings=["released-once"])) == [4]
    assert sent(run_of(*events, cells=LAA, readings=["released-by-every-trigger"])) == [4, 9]


def test_format_4b_has_two_blocks_in_each_subframe():
    dci = laa_grant(0, format="4B", ndi=((1, 0), (1, 1)), mcs=(5, 5), rv=(0, 2), csi=True)
    run = run_of(dci, cells=[{}, {"duplex": "laa", "ul_mode": 2}])
    assert sent(run, "tb", "rv", "csi") == [
        (4, 0, 0, False),
        (4, 1, 0, False),
        (5, 0, 2, True),
        (5, 1, 2, True),
    ]


def test_a_trigger_in_a_gap_is_not_heard():
    events = laa_grant(0, trigger_a=True, v=20), TriggerB(10, 1, l=4)
    assert sent(run_of(*events, cells=[{}, {"duplex": "laa"}], gap={"period": 40, "offset": 5})) == []

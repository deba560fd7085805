"""eIMTA."""

from harqcheck.model.format.events import Eimta
from support import grant, run_of, sent, tdd


def test_eimta_drops_a_pusch_in_the_next_period_only():
    cells = [tdd(1, eimta_period=20)]
    run = run_of(Eimta(0, tdd_config=5), grant(9), cells=cells, max_harq_tx=4)
    assert sent(run, "rv") == [(13, 0), (43, 1)]


def test_an_sps_occasion_in_a_subframe_that_eimta_makes_downlink_is_left_to_the_ue():
    events = grant(9, rnti="sps", ndi=0), Eimta(20, tdd_config=5)
    run = run_of(*events, end=23, cells=[tdd(1, eimta_period=10)], sps={"interval": 10}, max_harq_tx=1)
    assert [(point.t, point.id) for point in run.points] == [(23, "latitude/sps-in-eimta-downlink")]

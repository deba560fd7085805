"""The grant of a RAR, and Msg3."""

import pytest

from harqcheck.model.format.events import Dci, Phich, Rar
from harqcheck.model.lte.features.random_access import resource_indication_value
from harqcheck.model.ue.simulate import simulate
from support import grant, opened, rar, run_of, sent, trace_of


@pytest.mark.parametrize(
    ("ack", "expected"), [(False, [(14, "latitude/msg3-of-failed-attempt")]), (True, [])]
)
def test_the_last_attempts_retransmission_is_left_open(ack, expected):
    trace = trace_of(Rar(0, prb=(0, 1)), Phich(10, ack=ack), Rar(12, prb=(2, 1)), end=18)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected


@pytest.mark.parametrize(("t", "expected"), [(18, [(22, "latitude/msg3-of-failed-attempt")]), (21, [])])
def test_so_is_a_grant_for_the_last_attempts_process(t, expected):
    resume = Dci(t, rnti="temp", ndi=0, mcs=30, prb=(4, 1))
    trace = trace_of(Rar(0, prb=(0, 1)), Phich(10, ack=True), Rar(11, prb=(2, 1)), resume, end=26)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected


def test_a_rar_for_an_sps_occasion_leaves_the_choice_to_the_ue():
    run = run_of(grant(0, rnti="sps", ndi=0), rar(8), end=14, sps={"interval": 10}, max_harq_tx=1)
    assert sent(run, "prb") == [(4, (1, 2)), (14, (4, 1))]
    assert opened(run) == {"latitude/rar-or-grant"}


def test_a_contention_free_rar_sends_fresh_data_under_the_ordinary_limit():
    assert sent(run_of(rar(0, contention_free=True), max_harq_tx=2, max_msg3_tx=1)) == [6, 14]


@pytest.mark.parametrize(("first", "size", "riv"), [(3, 1, 3), (23, 21, 1023), (0, 24, 1150), (0, 48, 199)])
def test_the_riv_of_an_allocation(first, size, riv):
    assert resource_indication_value(50, first, size) == riv

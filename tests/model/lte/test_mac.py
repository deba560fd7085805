"""The HARQ entity and process, as published."""

import pytest

from harqcheck.model.format.events import MacReset, Phich, RaDone, Reconfigure, TaExpiry
from harqcheck.model.ue.simulate import simulate
from support import grant, opened, rar, run_of, sent, trace_of


def test_rvs_cycle_until_the_limit_across_the_sfn_wrap():
    run = run_of(grant(10230), max_harq_tx=5)
    assert sent(run, "pdu", "rv") == [
        (10234, 1, 0),
        (10242, 1, 2),
        (10250, 1, 3),
        (10258, 1, 1),
        (10266, 1, 0),
    ]


def test_a_suspended_process_counts_its_occasions():
    events = grant(0), Phich(8, ack=True), grant(24, mcs=31, prb=(7, 2))
    assert sent(run_of(*events, max_harq_tx=4), "pdu", "rv", "prb") == [(4, 1, 0, (1, 2)), (28, 1, 3, (7, 2))]


@pytest.mark.parametrize("flush", [MacReset, TaExpiry])
def test_a_flush_ends_retransmissions_and_sps(flush):
    run = run_of(grant(0, rnti="sps", ndi=0), flush(5), end=100, sps={"interval": 20})
    assert (sent(run), opened(run)) == ([4], set())


def test_a_flush_after_a_nack_leaves_the_ue_free():
    assert opened(run_of(grant(0), Phich(8, ack=False), MacReset(9), end=12)) == {"latitude/late-flush"}


def test_a_limit_lowered_past_the_count_never_flushes():
    run = run_of(grant(0), Reconfigure(13, max_harq_tx=1), end=100, max_harq_tx=4)
    assert sent(run) == list(range(4, 101, 8))


def test_the_scrambling_rnti_and_count_are_shown_on_request():
    trace = trace_of(rar(0), grant(20, rnti="sps", ndi=0), RaDone(15), end=24, sps={"interval": 40})
    assert sent(simulate(trace, detail=True), "rnti", "tx_nb") == [
        (6, "temp", 0),
        (14, "temp", 1),
        (24, "sps", 0),
    ]


def test_no_rule_sizes_a_first_grant_with_a_retransmissions_mcs():
    run = run_of(grant(0, mcs=30), max_harq_tx=1)
    assert sent(run, "rv") == [(4, 0)]
    assert [(p.id, p.scope) for p in run.points] == [
        ("gap/block-size/a-first-grant-with-i-mcs-29-to-31", "size")
    ]

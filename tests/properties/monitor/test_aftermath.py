"""A choice at an open point bears on other processes and later subframes, and is not held against a UE."""

import pytest

from harqcheck.model.format.events import Phich, Pusch, RaDone, Rar
from harqcheck.properties.monitor.monitor import check_trace
from support import ce_grant, grant, tdd, trace_of

RV = (0, 2, 3, 1)


def sent(t, pdu, nth=0, **more):
    return Pusch(t, pdu=pdu, rv=RV[nth % 4], **more)


def blamed(*events, end, **config):
    return [v.t for v in check_trace(trace_of(*events, end=end, **config)).violations if v.party == "ue"]


@pytest.mark.parametrize(("index", "expected"), [("11", []), ("10", [7])])
def test_a_second_bundle_may_take_the_subframes_of_the_first(index, expected):
    second = [sent(t, 2, nth) for nth, t in enumerate((7, 8, 9, 12))]
    found = blamed(grant(0, ul_index=index), sent(4, 1), *second, end=12, cells=[tdd(0)], tti_bundling=True)
    assert found[:1] == expected


@pytest.mark.parametrize(("rival", "expected"), [([ce_grant(4, 1, harq_id=2)], []), ([], [14])])
def test_an_sps_pusch_need_not_yield_to_repetitions_that_may_have_been_given_up(rival, expected):
    events = [ce_grant(0, 1, rnti="sps", ndi=0), sent(4, 1), ce_grant(3, 8, harq_id=1), sent(7, 2), *rival]
    events += [sent(8, 3)] if rival else [sent(t, 2, t - 7) for t in range(8, 15)]
    assert blamed(*events, sent(14, 4), end=14, ce={"mode": "A"}, sps={"interval": 10}) == expected


@pytest.mark.parametrize(("ending", "expected"), [([RaDone(19)], []), ([], [20])])
def test_a_second_block_may_take_the_subframe_of_a_msg3_that_is_flushed_late(ending, expected):
    events = [grant(0, format="4", ndi=(None, 1), mcs=(None, 5)), sent(4, 1, tb=1), Rar(6, 0, 0, (0, 1))]
    events += [sent(12, 2), Phich(16, ack=False), *ending]
    assert blamed(*events, sent(20, 1, 1, tb=1), end=20, cells=[{"ul_mode": 2}])[:1] == expected
    assert blamed(*events, sent(20, 2, 1), end=20, cells=[{"ul_mode": 2}]) == []


@pytest.mark.parametrize(("contention_free", "expected"), [(True, []), (False, [16])])
def test_only_the_msg3_buffer_is_owed_in_the_subframe_after_a_gap(contention_free, expected):
    rar = Rar(10, 0, 0, (0, 1), contention_free=contention_free)
    assert blamed(rar, end=16, gap={"period": 40, "offset": 10}) == expected


@pytest.mark.parametrize(("rival", "expected"), [([grant(6)], []), ([], [32])])
def test_an_sps_activation_may_lose_its_subframe_to_another_grant(rival, expected):
    events = [grant(5, rnti="sps", ndi=0, ul_index="01"), *rival, sent(12, 1)]
    assert blamed(*events, end=32, cells=[tdd(0)], sps={"interval": 20}, max_harq_tx=1) == expected


@pytest.mark.parametrize(("report", "expected"), [([grant(8, mcs=29, csi=True)], []), ([], [20])])
def test_a_csi_only_grant_after_sps_counts_as_toggled(report, expected):
    events = [grant(0, rnti="sps", ndi=0), sent(4, 1), Phich(8, ack=True), *report]
    events += [Pusch(12, pdu=None, csi=True)] * len(report)
    assert blamed(*events, grant(16, rnti="sps"), sent(20, 2), end=20, sps={"interval": 40}) == expected


@pytest.mark.parametrize(("between", "expected"), [([grant(20), sent(24, 2)], []), ([], [36])])
def test_a_bundles_grant_may_complete_random_access(between, expected):
    events = [Rar(0, 0, 0, (0, 1)), sent(6, 1), Phich(10, ack=True), *between, Rar(30, 0, 0, (0, 1))]
    assert blamed(*events, sent(36, 3), end=36, tti_bundling=True, max_harq_tx=1) == expected


@pytest.mark.parametrize(("rival", "expected"), [([grant(2)], []), ([], [14])])
def test_a_msg3_that_may_have_been_sent_may_be_flushed_or_not(rival, expected):
    events = [Rar(0, 0, 0, (0, 1)), *rival, sent(6, 1), RaDone(8), Phich(10, ack=False)]
    assert blamed(*events, sent(14, 1, 1), end=14) == expected
    assert blamed(*events, end=14) == []

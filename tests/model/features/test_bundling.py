"""TTI bundling."""

import pytest
from msgspec.structs import replace

from harqcheck.model.format.events import Dci, MacReset, Phich, Pusch
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from support import both_blocks, grant, opened, rar, run_of, sent, tdd, trace_of

MODE_2 = [{"ul_mode": 2}]


def test_an_enb_need_not_answer_a_bundle_that_a_gap_cut():
    trace = trace_of(grant(1), Pusch(8), end=21, tti_bundling=True, gap={"period": 80, "offset": 2})
    verdict = check_trace(trace._replace(header=replace(trace.header, viewpoint="enb")))
    assert "missing-phich" not in [violation.kind for violation in verdict.violations]


def test_a_bundle_that_a_gap_cut_short_is_open_without_a_phich():
    gap = {"period": 40, "offset": 1}
    assert "latitude/bundle-cut-short" in opened(run_of(grant(0), tti_bundling=True, gap=gap, end=20))


def test_a_suspended_bundle_overlaps_and_a_flushed_one_does_not():
    suspended = run_of(grant(0), Phich(11, ack=True), grant(17), tti_bundling=True, max_harq_tx=8, end=24)
    assert opened(suspended) == {"latitude/bundle-overlap"}
    flushed = run_of(grant(0), MacReset(8), grant(15), tti_bundling=True, max_harq_tx=8, end=22)
    assert (sent(flushed), opened(flushed)) == ([4, 5, 6, 7, 19, 20, 21, 22], set())


def test_msg3_takes_the_subframe_from_a_bundle():
    run = run_of(grant(0), rar(0), end=7, tti_bundling=True)
    assert sent(run, "pdu", "rv") == [(4, 1, 0), (5, 1, 2), (6, 2, 0), (7, 1, 3)]


def test_the_e_harq_pattern_has_a_12_ms_round_trip():
    run = run_of(grant(0), max_harq_tx=8, tti_bundling=True, e_harq_pattern=True)
    assert sent(run) == [4, 5, 6, 7, 16, 17, 18, 19]


def test_both_ul_index_bits_start_two_bundles_under_the_wider_reading():
    config = {"cells": [tdd(0)], "tti_bundling": True, "max_harq_tx": 1}
    assert sent(run_of(grant(0, ul_index="11"), readings=["both-bits-with-bundling"], **config)) == [4, 7]


@pytest.mark.parametrize(("ack", "expected"), [(True, [(22, "latitude/bundle-cut-short")]), (False, [])])
def test_an_ack_for_a_bundle_that_lay_wholly_in_a_gap_is_left_open(ack, expected):
    grant, gap = Dci(2, ndi=0, mcs=5, prb=(0, 2)), {"period": 40, "offset": 4}
    trace = trace_of(grant, Phich(13, ack=ack), tti_bundling=True, gap=gap, end=22)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected


def test_no_rule_times_format_4_with_bundling():
    run = run_of(both_blocks(0), cells=MODE_2, tti_bundling=True)
    assert (sent(run), opened(run)) == ([], {"gap/grant-timing/format-4-with-bundling"})

import pytest

from harqcheck.model.format.events import (
    Data,
    Dci,
    Eimta,
    MacReset,
    Phich,
    RaDone,
    Rar,
    Reconfigure,
    TaExpiry,
)
from harqcheck.model.lte.terms import Notice
from harqcheck.model.ue.simulate import simulate
from support import grant, opened, run_of, sent, tdd, trace_of

MODE_2 = [{"ul_mode": 2}]


def both_blocks(t, **fields):
    return grant(t, **{"format": "4", "ndi": (1, 1), "mcs": (5, 5)} | fields)


def rar(t, **fields):
    return Rar(t, mcs=0, prb=(4, 1), **fields)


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


def test_the_draft_sends_once_more_and_tells_arq():
    run = run_of(grant(0), max_harq_tx=2, edition="draft")
    assert sent(run) == [4, 12, 20]
    assert run.notices == ((20, 1, Notice.ARQ),)
    assert run_of(grant(0), max_harq_tx=2, edition="rel8").notices == ()


def test_the_draft_tells_rrc_of_a_failed_ccch_message():
    assert run_of(rar(0, ccch=True), max_msg3_tx=1, edition="draft").notices == ((14, 1, Notice.RRC),)


@pytest.mark.parametrize(("reading", "second"), [("ndi-wraps", (12, 2)), ("ndi-counts-up", (12, 1))])
def test_the_drafts_ndi_under_each_reading(reading, second):
    run = run_of(grant(0), grant(8, ndi=0), end=12, edition="draft", readings=[reading])
    assert sent(run, "pdu") == [(4, 1), second]


def test_with_no_data_the_draft_flushes_and_the_published_text_pads():
    events = Data(0, available=False), grant(0)
    assert sent(run_of(*events, end=4, edition="draft")) == []
    assert sent(run_of(*events, end=4, edition="rel8")) == [4]


@pytest.mark.parametrize(("index", "times"), [("10", [4]), ("01", [7]), ("11", [4, 7]), ("00", [])])
def test_the_ul_index(index, times):
    run = run_of(grant(0, ul_index=index), cells=[tdd(0)], max_harq_tx=1)
    assert sent(run) == times
    assert opened(run) == (set() if times else {"gap/grant-timing/ul-index-00"})


def test_two_grants_for_one_subframe_are_an_open_point():
    run = run_of(grant(0, ul_index="01"), grant(1, prb=(5, 2)), cells=[tdd(0)], max_harq_tx=1)
    assert sent(run, "prb") == [(7, (5, 2))]
    assert opened(run) == {"collision/granted-pusch-against-granted-pusch"}


@pytest.mark.parametrize("flush", [MacReset, TaExpiry])
def test_a_flush_ends_retransmissions_and_sps(flush):
    run = run_of(grant(0, rnti="sps", ndi=0), flush(5), end=100, sps={"interval": 20})
    assert (sent(run), opened(run)) == ([4], set())


def test_a_flush_after_a_nack_leaves_the_ue_free():
    assert opened(run_of(grant(0), Phich(8, ack=False), MacReset(9), end=12)) == {"latitude/late-flush"}


def test_a_limit_lowered_past_the_count_never_flushes():
    run = run_of(grant(0), Reconfigure(13, max_harq_tx=1), end=100, max_harq_tx=4)
    assert sent(run) == list(range(4, 101, 8))


def test_padding_releases_the_configured_grant():
    config = {"sps": {"interval": 10, "implicit_release_after": 3}, "max_harq_tx": 1}
    assert sent(run_of(grant(0, rnti="sps", ndi=0), Data(5, available=False), **config)) == [4, 14, 24, 34]


def test_two_intervals_alternate():
    config = {"cells": [tdd(1)], "sps": {"interval": 20, "two_intervals": True}, "max_harq_tx": 1}
    assert sent(run_of(grant(1, rnti="sps", ndi=0), end=70, **config)) == [7, 28, 47, 68]


def test_a_rar_for_an_sps_occasion_leaves_the_choice_to_the_ue():
    run = run_of(grant(0, rnti="sps", ndi=0), rar(8), end=14, sps={"interval": 10}, max_harq_tx=1)
    assert sent(run, "prb") == [(4, (1, 2)), (14, (4, 1))]
    assert opened(run) == {"latitude/rar-or-grant"}


def test_msg3_is_sent_and_answered_in_a_gap():
    run = run_of(
        rar(0), Phich(10, ack=False), Phich(18, ack=True), RaDone(19), gap={"period": 40, "offset": 6}
    )
    assert sent(run, "pdu", "rv") == [(6, 1, 0), (14, 1, 2)]


def test_a_grant_in_a_gap_is_not_heard():
    gap = {"period": 40, "offset": 0}
    assert sent(run_of(grant(3), gap=gap)) == []
    assert "latitude/grant-in-random-access" in opened(run_of(rar(0), grant(3), gap=gap))


def test_a_contention_free_rar_sends_fresh_data_under_the_ordinary_limit():
    assert sent(run_of(rar(0, contention_free=True), max_harq_tx=2, max_msg3_tx=1)) == [6, 14]


def test_msg3_takes_the_subframe_from_a_bundle():
    run = run_of(grant(0), rar(0), end=7, tti_bundling=True)
    assert sent(run, "pdu", "rv") == [(4, 1, 0), (5, 1, 2), (6, 2, 0), (7, 1, 3)]


def test_the_e_harq_pattern_has_a_12_ms_round_trip():
    run = run_of(grant(0), max_harq_tx=8, tti_bundling=True, e_harq_pattern=True)
    assert sent(run) == [4, 5, 6, 7, 16, 17, 18, 19]


def test_eimta_drops_a_pusch_in_the_next_period_only():
    cells = [tdd(1, eimta_period=20)]
    run = run_of(Eimta(0, tdd_config=5), grant(9), cells=cells, max_harq_tx=4)
    assert sent(run, "rv") == [(13, 0), (43, 1)]


def test_one_nacked_block_keeps_its_layers_and_takes_precoder_0():
    events = both_blocks(0, layers=3, precoder=5), Phich(8, ack=True), Phich(8, ack=False, tb=1)
    run = run_of(*events, end=12, cells=MODE_2)
    assert sent(run, "tb", "layers", "precoder") == [(4, 0, 3, 5), (4, 1, 3, 5), (12, 1, 2, 0)]


def test_two_cells_can_share_a_phich_resource():
    cells = [{}, {"scheduled_by": 0}]
    apart = run_of(grant(0, dmrs=0), grant(0, cell=1, dmrs=1), end=4, cells=cells)
    shared = run_of(grant(0, dmrs=0), grant(0, cell=1, dmrs=0), end=4, cells=cells)
    assert (opened(apart), opened(shared)) == (set(), {"collision/two-pusch-on-one-phich-resource"})


def test_table_8_0a_times_a_cross_scheduled_cell():
    cells = [tdd(6), tdd(2, scheduled_by=0)]
    assert sent(run_of(grant(1, cell=1), end=10, cells=cells)) == [7]
    assert opened(run_of(grant(9, cell=1), cells=cells)) == {"enb/not-uplink"}


def test_the_scrambling_rnti_and_count_are_shown_on_request():
    trace = trace_of(rar(0), grant(20, rnti="sps", ndi=0), RaDone(15), end=24, sps={"interval": 40})
    assert sent(simulate(trace, detail=True), "rnti", "tx_nb") == [
        (6, "temp", 0),
        (14, "temp", 1),
        (24, "sps", 0),
    ]


@pytest.mark.parametrize(
    ("dci", "config", "reason"),
    [
        (grant(2), {"cells": [tdd(1)]}, "enb/grant-subframe"),
        (grant(0), {"cells": [tdd(1)]}, "enb/grant-subframe"),
        (both_blocks(0), {}, "enb/format"),
        (grant(0, rnti="temp", search_space="ue"), {}, "enb/format"),
        (grant(0, channel="epdcch"), {"edition": "rel10"}, "enb/format"),
        (grant(0, mcs=29, csi=True, ul_index="11"), {"cells": [tdd(0)]}, "latitude/csi-only-both-bits"),
    ],
)
def test_a_dci_that_no_enb_may_send_books_nothing(dci, config, reason):
    run = run_of(dci, **config)
    assert (sent(run), opened(run)) == ([], {reason})


def test_an_order_or_power_command_sends_nothing():
    run = run_of(Dci(0, format="1A"), Dci(1, format="3", rnti="tpc-pusch"))
    assert (sent(run), opened(run)) == ([], set())


def test_a_csi_only_grant_with_a_toggled_ndi_leaves_the_ue_free():
    run = run_of(grant(0), Phich(8, ack=True), grant(8, ndi=0, mcs=29, csi=True), end=12)
    assert sent(run, "pdu", "csi") == [(4, 1, False), (12, None, True)]
    assert opened(run) == {"latitude/csi-only-ndi"}


def test_idle_time_costs_nothing():
    assert sent(run_of(grant(0), grant(10**12), max_harq_tx=1)) == [4, 10**12 + 4]


def test_a_csi_only_grant_on_a_retransmission_is_open():
    run = run_of(grant(0), grant(8, mcs=29, csi=True), end=12)
    assert opened(run) == {"collision/csi-only-pusch-against-another-pusch"}


def test_both_ul_index_bits_start_two_bundles_under_the_wider_reading():
    config = {"cells": [tdd(0)], "tti_bundling": True, "max_harq_tx": 1}
    assert sent(run_of(grant(0, ul_index="11"), readings=["both-bits-with-bundling"], **config)) == [4, 7]

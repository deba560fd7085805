import pytest

from harqcheck.model.format.events import ChannelBusy, Pdsch, Rar, TriggerB
from harqcheck.model.lte.cell import FDD
from harqcheck.model.lte.features.prach import legal_indices, overlaps_prach
from harqcheck.model.lte.frames import narrowbands
from support import ce_grant, laa_grant, opened, run_of, sent, tdd

MODE_A = {"mode": "A"}
LAA = [{}, {"duplex": "laa"}]


def test_2048_repetitions_pause_after_each_256_ms():
    ce = {"mode": "B", "max_repetitions": 2048}
    assert sent(run_of(ce_grant(0, 2048, "B"), ce=ce)) == list(range(4, 2052))
    paused = sent(run_of(ce_grant(0, 2048, "B"), ce=ce | {"ul_gaps": True}))
    assert paused == [t for t in range(4, 2052) if (t - 4) % 296 < 256]


def test_the_bitmap_postpones_and_prach_drops():
    ce = MODE_A | {"ul_bitmap": "1111101111"}
    run = run_of(ce_grant(0, 4), ce=ce, prach={"index": 5, "first_prb": 0})
    assert sent(run, "rv") == [(4, 0), (6, 3), (8, 0)]


@pytest.mark.parametrize(("duplex", "pdsch_at", "times"), [("B", 13, []), ("A", 13, [14, 15]), ("A", 15, [])])
def test_a_pdsch_takes_a_whole_sps_pusch(duplex, pdsch_at, times):
    events = ce_grant(0, 2, rnti="sps", ndi=0), Pdsch(9, first=pdsch_at, length=1)
    run = run_of(*events, end=20, ce=MODE_A | {"half_duplex": duplex}, sps={"interval": 10})
    assert sent(run) == [4, 5, *times]


def test_a_release_ends_bl_ce_sps():
    events = ce_grant(0, 1, rnti="sps", ndi=0), ce_grant(15, 1, rnti="sps", ndi=0, release=True)
    assert sent(run_of(*events, ce=MODE_A, sps={"interval": 10})) == [4, 14]


def test_both_ul_index_bits_use_two_processes():
    run = run_of(ce_grant(0, 1, ul_index="11", harq_id=6), cells=[tdd(0)], ce=MODE_A)
    assert sent(run, "harq_id") == [(4, 6), (7, 0)]


def test_msg3_repeats_in_process_0():
    run = run_of(Rar(0, mcs=0, prb=(1, 1), repetitions=2), ce=MODE_A)
    assert sent(run, "harq_id", "rv") == [(6, 0, 0), (7, 0, 2)]


def test_a_grant_for_a_process_that_is_still_repeating_leaves_the_ue_free():
    assert "latitude/process-busy" in opened(run_of(ce_grant(0, 8), ce_grant(2, 1), ce=MODE_A))


@pytest.mark.parametrize(
    ("dci", "config", "reason"),
    [
        (ce_grant(0, 16), {"ce": MODE_A}, "enb/repetitions"),
        (ce_grant(0, 4, "B", harq_id=2), {"ce": {"mode": "B"}}, "enb/process"),
        (ce_grant(0, 2, ul_index="11"), {"ce": MODE_A, "cells": [tdd(0)]}, "enb/grant-subframe"),
        (ce_grant(0, 4, "B"), {"ce": MODE_A}, "enb/format"),
        (laa_grant(2), {"cells": [tdd(0), {"duplex": "laa", "scheduled_by": 0}]}, "enb/grant-subframe"),
        (
            laa_grant(0, format="0B", ndi=(1, 1, 1), rv=(0, 0, 0)),
            {"cells": [{}, {"duplex": "laa", "max_subframes": 2}]},
            "enb/subframes",
        ),
    ],
)
def test_a_dci_that_no_enb_may_send_books_nothing(dci, config, reason):
    run = run_of(dci, **config)
    assert (sent(run), opened(run)) == ([], {reason})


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
    assert opened(run_of(*events, cells=LAA)) == {"divergence/laa-timing/a-second-trigger-b"}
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


def test_narrowbands_sit_symmetrically():
    assert narrowbands(15) == [1, 8]
    assert narrowbands(25) == [0, 6, 13, 19]
    assert narrowbands(50)[0] == 1


def test_prach_resources():
    def subframes(row, index, first=0):
        return [t for t in range(20) if overlaps_prach(row, index, 0, 50, t, first, 1)]

    assert subframes(FDD, 0) == [1]
    assert subframes(FDD, 63) == [9, 10, 11]
    assert subframes(1, 3) == [3, 13]
    assert subframes(3, 25) == [3, 4, 13, 14] == subframes(3, 25, first=49)
    assert subframes(1, 3, first=49) == []
    assert set(range(64)) - set(legal_indices(None)) == {30, 46, 60, 61, 62}
    assert 8 in legal_indices(0) and 8 not in legal_indices(1)

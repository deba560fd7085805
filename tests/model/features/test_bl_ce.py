"""BL/CE: repetitions, their processes, and what drops them."""

import pytest

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Pdsch, Rar
from harqcheck.model.lte.features.prach import FDD_ROW, legal_indices, overlaps_prach
from harqcheck.model.lte.frames import narrowbands
from harqcheck.model.ue.scheduler import Scheduler
from support import ce_grant, opened, rar, run_of, sent, tdd

REL14 = edition_named("rel14")
MODE_A = {"mode": "A"}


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


def test_narrowbands_sit_symmetrically():
    assert narrowbands(15) == [1, 8]
    assert narrowbands(25) == [0, 6, 13, 19]
    assert narrowbands(50)[0] == 1


def test_prach_resources():
    def subframes(row, index, first=0):
        return [t for t in range(20) if overlaps_prach(row, index, 0, 50, t, first, 1)]

    assert subframes(FDD_ROW, 0) == [1]
    assert subframes(FDD_ROW, 63) == [9, 10, 11]
    assert subframes(1, 3) == [3, 13]
    assert subframes(3, 25) == [3, 4, 13, 14] == subframes(3, 25, first=49)
    assert subframes(1, 3, first=49) == []
    assert set(range(64)) - set(legal_indices(None)) == {30, 46, 60, 61, 62}
    assert 8 in legal_indices(0) and 8 not in legal_indices(1)


@pytest.mark.parametrize(
    ("reading", "processes"), [("rounded", [0, 1, 0, 1, 0, 1]), ("signalled", [0, 1, 0, 1, 1, 0])]
)
def test_the_process_of_a_tdd_occasion(reading, processes):
    config = {"cells": [tdd(1)], "ce": {"mode": "A"}, "sps": {"interval": 32, "processes": 2}}
    run = run_of(
        ce_grant(1, 1, rnti="sps", ndi=0), end=160, readings=[f"sps-process-by-{reading}-interval"], **config
    )
    assert [harq_id for _, harq_id in sent(run, "harq_id")] == processes


def test_bl_ce_has_no_timing_in_a_row_with_no_k():
    patched = Patch().set_cell("8-2", (5, 8), 0).apply(REL14)
    run = run_of(ce_grant(0, 1), cells=[tdd(5)], ce={"mode": "A"}, edition_of=patched)
    assert opened(run) == {"gap/grant-timing/no-ul-index"}


BITMAP_WITHOUT_6 = MODE_A | {"ul_bitmap": "1111110111"}


@pytest.mark.parametrize(("ul_delay", "times"), [(0, [7, 8]), (1, [8, 9])])
def test_ul_delay_counts_from_the_first_valid_subframe_of_a_repeated_msg3(ul_delay, times):
    assert sent(run_of(rar(0, repetitions=2, ul_delay=ul_delay), ce=BITMAP_WITHOUT_6)) == times


@pytest.mark.parametrize(("t", "ul_delay"), [(10, 0), (9, 1)])
def test_a_single_msg3_ignores_the_bitmap(t, ul_delay):
    run = run_of(rar(t, ul_delay=ul_delay), ce=BITMAP_WITHOUT_6)
    assert (sent(run), opened(run)) == ([16], set())


@pytest.mark.parametrize(("cell", "after_256"), [({}, 6 + 256 + 40), (tdd(0), 433)])
def test_msg3_pauses_in_mode_b_and_fdd_without_being_configured_to(cell, after_256):
    assert sent(run_of(rar(0, repetitions=512), cells=[cell], ce={"mode": "B"}))[256] == after_256


@pytest.mark.parametrize(("half_duplex", "t", "second"), [("A", 5, []), ("A", 8, [12]), (None, 5, [9])])
def test_a_half_duplex_ue_hears_no_dci_while_it_sends(half_duplex, t, second):
    run = run_of(ce_grant(0, 4), ce_grant(t, 1, harq_id=1), ce=MODE_A | {"half_duplex": half_duplex})
    assert sent(run) == [4, 5, 6, 7, *second]


def test_a_rar_grant_among_another_grants_repetitions_leaves_the_choice_to_the_ue():
    run = run_of(ce_grant(0, 4, harq_id=1), rar(1), ce=MODE_A)
    assert sent(run, "harq_id") == [(4, 1), (5, 1), (6, 1), (7, 0)]
    assert (7, "latitude/rar-or-grant") in [(point.t, point.id) for point in run.points]


def test_a_c_rnti_grant_hides_an_sps_occasion_so_that_no_pdu_is_built_for_it():
    events = ce_grant(0, 2, rnti="sps", ndi=0), ce_grant(10, 1, harq_id=1)
    run = run_of(*events, end=24, ce=MODE_A, sps={"interval": 10})
    assert (sent(run, "pdu"), opened(run)) == ([(4, 1), (5, 1), (14, 2), (24, 3)], set())


def test_a_granted_repetition_drops_an_sps_pusch_from_that_subframe_alone():
    events = ce_grant(0, 2, rnti="sps", ndi=0), ce_grant(9, 2, harq_id=1)
    run = run_of(*events, end=20, ce=MODE_A, sps={"interval": 10})
    assert sent(run, "pdu")[2:] == [(13, 2), (14, 2), (15, 3)]


def test_the_subframes_of_a_grant_can_be_asked_for_without_booking_them():
    scheduler = Scheduler(config_from({"ce": BITMAP_WITHOUT_6}), rules_of(REL14))
    assert scheduler.repetitions_of(4, ce_grant(0, 4)) == [4, 5, 7, 8]
    assert scheduler.times == []


def test_repetitions_that_no_subframe_takes_send_nothing(monkeypatch):
    monkeypatch.setattr("harqcheck.model.ue.repetitions.LONGEST_WAIT", 50)
    patch = Patch()
    patch.replace("takes-repetition.valid-subframes")(lambda x, tables: False)
    assert sent(run_of(ce_grant(0, 2), ce=MODE_A, edition_of=patch.apply(REL14))) == []


def test_a_pdsch_is_nothing_to_a_full_duplex_ue():
    run = run_of(ce_grant(0, 2), Pdsch(2, first=4, length=2), ce=MODE_A)
    assert (sent(run), opened(run)) == ([4, 5], set())


def test_a_half_duplex_ue_listens_in_a_subframe_that_prach_takes_from_its_pusch():
    config = {"ce": MODE_A | {"half_duplex": "A"}, "prach": {"index": 4, "first_prb": 0}}
    assert sent(run_of(ce_grant(0, 1), ce_grant(4, 1, harq_id=1), **config)) == [8]


def test_a_pdsch_that_a_half_duplex_ue_did_not_hear_of_drops_nothing():
    events = ce_grant(0, 2, rnti="sps", ndi=0), Pdsch(5, first=14, length=1)
    run = run_of(*events, end=20, ce=MODE_A | {"half_duplex": "A"}, sps={"interval": 10})
    assert sent(run) == [4, 5, 14, 15]


def test_a_rar_grant_does_not_hide_an_sps_occasion_but_leaves_the_choice_to_the_ue():
    run = run_of(ce_grant(0, 1, rnti="sps", ndi=0), rar(8), end=14, ce=MODE_A, sps={"interval": 10})
    assert "latitude/rar-or-grant" in opened(run)

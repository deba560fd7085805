"""Uplink mode 2: two blocks, and their precoding."""

import pytest

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Dci, Phich
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.timing import process_count
from harqcheck.model.ue.simulate import simulate
from support import both_blocks, grant, opened, run_of, sent, tdd, trace_of

MODE_2 = [{"ul_mode": 2}]
GAP = {"period": 40, "offset": 10}


@pytest.mark.parametrize(
    ("t", "ul_index", "ack", "is_open"),
    [(10, "01", False, False), (11, "10", True, False), (11, "10", False, True)],
)
def test_a_disabling_dci_is_an_ack_only_beside_the_phich(t, ul_index, ack, is_open):
    trace = trace_of(
        Dci(0, format="4", ndi=(0, 0), mcs=(5, 5), prb=(0, 2)),
        Phich(10, ack=True, i_phich=1),
        Phich(10, ack=ack, i_phich=1, tb=1),
        Dci(t, ndi=1, mcs=5, prb=(4, 2), ul_index=ul_index),
        cells=[{"duplex": "tdd", "tdd_config": 0, "ul_mode": 2}],
        end=20,
    )
    met = [(point.t, point.id) for point in simulate(trace).points]
    assert met == ([(17, "latitude/disabled-after-nack")] if is_open else [])


@pytest.mark.parametrize("two_blocks_first", [False, True])
def test_rival_grants_leave_free_a_block_that_only_one_of_them_enables(two_blocks_first):
    grants = [{"ndi": 0, "mcs": 5}, {"format": "4", "ndi": (0, 0), "mcs": (5, 5)}]
    first, second = grants[::-1] if two_blocks_first else grants
    trace = trace_of(
        Dci(0, prb=(0, 2), ul_index="01", **first),
        Dci(1, prb=(4, 2), **second),
        cells=[{"duplex": "tdd", "tdd_config": 0, "ul_mode": 2}],
        end=9,
    )
    turns = simulate(trace, explain=True).turns
    assert [(turn.occasion.t, turn.occasion.process.tb) for turn in turns if turn.occasion.open] == [
        (7, 0),
        (7, 1),
    ]


def test_one_nacked_block_keeps_its_layers_and_takes_precoder_0():
    events = both_blocks(0, layers=3, precoder=5), Phich(8, ack=True), Phich(8, ack=False, tb=1)
    run = run_of(*events, end=12, cells=MODE_2)
    assert sent(run, "tb", "layers", "precoder") == [(4, 0, 3, 5), (4, 1, 3, 5), (12, 1, 2, 0)]


def test_the_most_recent_dci_gives_the_precoding_though_a_gap_took_its_pusch():
    events = both_blocks(0, layers=2, precoder=1), both_blocks(8, layers=4, precoder=3)
    nacks = Phich(8, ack=False), Phich(8, ack=False, tb=1)
    run = run_of(*events, *nacks, end=20, cells=MODE_2, gap=GAP)
    assert sent(run, "layers", "precoder") == [(4, 2, 1), (4, 2, 1), (20, 4, 3), (20, 4, 3)]


@pytest.mark.parametrize(
    ("layers", "ack", "precoding", "points"),
    [
        (2, True, (1, 0), set()),
        (2, False, (2, 5), set()),
        (3, False, (2, 0), {"conflict/precoding/a-nacked-block-that-mac-has-flushed"}),
    ],
)
def test_a_nack_counts_for_precoding_though_its_block_is_flushed(layers, ack, precoding, points):
    events = grant(0), both_blocks(8, mcs=(30, 5), layers=layers, precoder=5)
    feedback = Phich(16, ack=ack), Phich(16, ack=False, tb=1)
    run = run_of(*events, *feedback, cells=MODE_2, max_harq_tx=2)
    assert (sent(run, "tb", "layers", "precoder")[-1], opened(run)) == ((20, 1, *precoding), points)


@pytest.mark.parametrize(
    ("edition", "clauses"),
    [
        ("rel10", {"process-count.two-a-subframe", "process-count.tdd-bundles-doubled"}),
        ("rel14", {"process-count.two-a-subframe"}),
    ],
)
def test_in_release_14_only_mac_counts_the_tdd_processes_of_mode_2_with_bundling(edition, clauses):
    cell = serving(config_from({"cells": [tdd(0, ul_mode=2)], "tti_bundling": True}), 0)
    count = rules_of(edition_named(edition)).explain(process_count, cell, 0)
    assert (count.value, set(count.rulings[-1].clauses)) == (6, clauses)

"""In TDD configuration 0 two subframes can grant one PUSCH, and only one of them has its PHICH."""

import pytest

from harqcheck.model.format.events import Dci, Phich
from harqcheck.model.ue.simulate import simulate
from support import trace_of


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

"""What the eNB owes: legal grants, and a PHICH for each PUSCH."""

import pytest
from handmade import CE, GAP, PRB, ack, found, grant, judged, sent
from msgspec.structs import replace

from harqcheck.model.format.events import Pusch, Rar
from harqcheck.model.lte.block_sizes import block_bytes


@pytest.mark.parametrize(
    ("kind", "events", "config"),
    [
        ("prb-count", [grant(8, prb=(2, 7))], {}),
        ("outside-cell", [grant(8, prb=(48, 3))], {}),
        ("bundle-width", [grant(8, prb=(2, 4))], {"tti_bundling": True}),
        ("narrowband", [grant(8, prb=(5, 3), format="6-0A", harq_id=0, repetitions=1)], {"ce": CE}),
        ("mcs", [grant(8, mcs=16, prb=(1, 3), format="6-0A", harq_id=0, repetitions=1)], {"ce": CE}),
        ("mcs", [Rar(8, mcs=16, prb=PRB)], {}),
        ("mcs", [grant(8, ndi=0, mcs=16, rnti="sps")], {"sps": {"interval": 10}}),
        ("format", [grant(8, (1, 1), (5, 5), format="4")], {}),
        ("grant-subframe", [Rar(8, prb=PRB)], {"cells": [{"duplex": "tdd", "tdd_config": 1}]}),
        ("sizeless-grant", [grant(8, mcs=30)], {}),
        ("size-changed", [grant(0), sent(4), grant(8, mcs=6)], {}),
    ],
)
@pytest.mark.parametrize("answer", [[], [sent(12, 3, "any", (9, 1))]], ids=["silent", "anything"])
def test_an_illegal_grant_is_the_enbs_fault_and_frees_the_ue(kind, events, config, answer):
    if kind == "mcs" and isinstance(events[0], Rar):
        answer = [replace(pusch, t=14) for pusch in answer]
    if kind == "grant-subframe":
        answer = [replace(pusch, t=17) for pusch in answer]
    assert found(*events, *answer, end=17, **config) == [(8, "enb", kind)]


def test_a_bad_grant_is_found_though_the_trace_ends_before_its_pusch():
    (violation,) = judged(grant(0, mcs=31)).violations
    assert (violation.kind, "a DCI that the UE missed" in violation.message) == ("sizeless-grant", True)
    assert "missed" not in judged(grant(0, mcs=31), viewpoint="enb").violations[0].message


def test_another_mcs_and_width_may_give_the_same_size():
    assert block_bytes(1, 6) == block_bytes(4, 3) == 26
    assert (block_bytes(10, 50), block_bytes(11, 50), block_bytes(28, 110)) == (1095, 1095, 9422)
    assert found(grant(0, mcs=4), sent(4), grant(8, mcs=1, prb=(0, 6)), sent(12, prb=(0, 6))) == []


def test_an_illegal_grant_does_not_hide_another_process():
    tdd = [{"duplex": "tdd", "tdd_config": 1}]
    assert found(grant(0), grant(1), end=7, cells=tdd) == [
        (0, "enb", "grant-subframe"),
        (7, "ue", "missing-pusch"),
    ]


@pytest.mark.parametrize(
    ("events", "faults"),
    [
        ([grant(0), sent(4), ack(8)], []),
        ([grant(0), sent(4), grant(8, 0), sent(12, pdu=2), ack(16)], []),
        ([grant(0), sent(4)], [(8, "enb", "missing-phich")]),
        ([grant(0), sent(4), ack(8), ack(16)], [(16, "enb", "stray-phich")]),
        ([grant(0), sent(4), ack(9)], [(8, "enb", "misplaced-phich")]),
        ([grant(0, mcs=29, csi=True), Pusch(4, pdu=None, csi=True), ack(8)], [(8, "enb", "stray-phich")]),
    ],
)
def test_the_enb_owes_a_phich_for_each_pusch_and_no_other(events, faults):
    assert found(*events, end=30, viewpoint="enb") == faults


def test_no_phich_is_owed_in_a_gap_and_none_is_judged_at_the_ue():
    assert found(grant(2), sent(6), end=30, gap=GAP, viewpoint="enb") == []
    assert found(grant(0), sent(4), ack(8), ack(16)) == []

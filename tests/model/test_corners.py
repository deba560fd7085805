"""Corners in which a right UE has a choice, and one in which it has none."""

import pytest
from msgspec.structs import replace

from harqcheck.model.format.codec import loads
from harqcheck.model.format.events import Phich, Pusch, RaDone, Rar
from harqcheck.properties.monitor.monitor import check_trace
from support import ce_grant, grant, run_of, sent, tdd, trace_of

GAP = {"period": 40, "offset": 10}


def rar(t):
    return Rar(t, mcs=0, prb=(4, 2))


CHOICES = {
    "a toggled CSI-only grant sends data": trace_of(
        grant(0), Pusch(4), grant(16, ndi=0, mcs=29, csi=True), Pusch(20, pdu=2), max_harq_tx=1
    ),
    "Msg3 is taken over an SPS activation": trace_of(
        rar(0),
        grant(2, rnti="sps", ndi=0),
        Pusch(6),
        Phich(10, ack=True),
        RaDone(12),
        end=50,
        sps={"interval": 20},
    ),
    "a grant for an SCell completes random access": trace_of(
        *(rar(0), Pusch(6), grant(8, cell=1), Phich(10, ack=False), Pusch(12, 1)), end=15, cells=[{}, {}]
    ),
    "the draft heeds a Temporary C-RNTI grant": trace_of(
        rar(0), Pusch(6), grant(10, rnti="temp", mcs=0), Pusch(14, rv=0, prb=(1, 2)), edition="draft"
    ),
    "the draft resends on the PRBs that it last used": trace_of(
        *(grant(0), Pusch(4), Phich(8, ack=False), grant(8, prb=(9, 2)), Pusch(20, prb=(1, 2))),
        edition="draft",
        gap=GAP,
    ),
    "Msg3 waits for the bitmap": trace_of(rar(8), Pusch(15), ce={"mode": "A", "ul_bitmap": "1111011111"}),
}


@pytest.mark.parametrize("choice", CHOICES)
def test_a_choice_is_no_fault(choice):
    assert check_trace(CHOICES[choice]).violations == ()


def test_a_wide_grant_is_not_for_csi_alone():
    wide = {"prb": (1, 5)}
    events = grant(0, **wide), Pusch(4), Phich(8, ack=False), grant(8, mcs=29, csi=True, **wide)
    [violation] = check_trace(trace_of(*events, Pusch(12, pdu=None, csi=True))).violations
    assert (violation.t, violation.party) == (12, "ue")


def test_an_enb_need_not_answer_a_bundle_that_a_gap_cut():
    trace = trace_of(grant(1), Pusch(8), end=21, tti_bundling=True, gap={"period": 80, "offset": 2})
    verdict = check_trace(trace._replace(header=replace(trace.header, viewpoint="enb")))
    assert "missing-phich" not in [violation.kind for violation in verdict.violations]


def test_the_draft_takes_msg3_feedback_in_a_gap_as_ack():
    assert sent(run_of(rar(2), edition="draft", gap=GAP)) == [8]


@pytest.mark.parametrize(
    ("reading", "processes"), [("rounded", [0, 1, 0, 1, 0, 1]), ("signalled", [0, 1, 0, 1, 1, 0])]
)
def test_the_process_of_a_tdd_occasion(reading, processes):
    config = {"cells": [tdd(1)], "ce": {"mode": "A"}, "sps": {"interval": 32, "processes": 2}}
    run = run_of(
        ce_grant(1, 1, rnti="sps", ndi=0), end=160, readings=[f"sps-process-by-{reading}-interval"], **config
    )
    assert [harq_id for _, harq_id in sent(run, "harq_id")] == processes


def test_the_prbs_of_a_release_are_ignored():
    header = '{"harqcheck": 1, "config": {"sps": {"interval": 10}}}'
    release = '{"t": 0, "event": "dci", "rnti": "sps", "ndi": 0, "release": true, "prb": [0, 0]}'
    assert loads(f"{header}\n{release}").events[0].release

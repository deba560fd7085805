"""Aperiodic CSI reports."""

import pytest

from harqcheck.model.format.events import Phich, Pusch
from harqcheck.properties.monitor.monitor import check_trace
from support import grant, laa_grant, opened, run_of, sent, tdd, trace_of


def test_a_wide_grant_is_not_for_csi_alone():
    wide = {"prb": (1, 5)}
    events = grant(0, **wide), Pusch(4), Phich(8, ack=False), grant(8, mcs=29, csi=True, **wide)
    [violation] = check_trace(trace_of(*events, Pusch(12, pdu=None, csi=True))).violations
    assert (violation.t, violation.party) == (12, "ue")


def test_a_csi_only_grant_with_a_toggled_ndi_leaves_the_ue_free():
    run = run_of(grant(0), Phich(8, ack=True), grant(8, ndi=0, mcs=29, csi=True), end=12)
    assert sent(run, "pdu", "csi") == [(4, 1, False), (12, None, True)]
    assert opened(run) == {"latitude/csi-only-ndi"}


def test_a_csi_only_grant_beside_a_retransmission_is_a_conflict():
    run = run_of(grant(0), grant(8, mcs=29, csi=True), end=12)
    assert opened(run) == {"conflict/collision/csi-only-pusch-against-a-retransmission"}


@pytest.mark.parametrize(("edition", "free"), [("draft", [(5, 7)]), ("rel8", [(5, 7)]), ("rel10", [])])
def test_before_release_10_a_csi_only_pusch_may_be_a_bundle(edition, free):
    report = grant(0, mcs=29, csi=True)
    run = run_of(report, tti_bundling=True, edition=edition)
    assert sent(run, "pdu", "csi") == [(4, None, True)]
    assert [(point.first, point.last) for point in run.points if point.id == "conflict/report-length"] == free
    bundle = (Pusch(t, pdu=None, csi=True) for t in range(4, 8))
    verdict = check_trace(trace_of(report, *bundle, tti_bundling=True, edition=edition))
    assert bool(verdict.violations) != bool(free)


@pytest.mark.parametrize(
    ("primary", "k", "reports", "right"),
    [
        ({}, 0, [4], True),
        ({}, 0, [5], True),
        ({}, 1, [6], True),
        ({}, 1, [5], False),
        (tdd(1), 0, [5], True),
        (tdd(1), 0, [4], False),
    ],
)
def test_the_fdd_rule_also_claims_the_report_of_an_laa_grant_for_n_plus_4(primary, k, reports, right):
    dci = laa_grant(0, format="0B", ndi=(1, 1), rv=(0, 0), k=k, csi=True)
    answers = (Pusch(t, 1, csi=t in reports) for t in (4 + k, 5 + k))
    verdict = check_trace(trace_of(dci, *answers, cells=[primary, {"duplex": "laa"}]))
    assert (verdict.violations == ()) == right


def test_two_csi_only_grants_for_one_subframe_are_an_open_point():
    reports = grant(0, mcs=29, csi=True, ul_index="01"), grant(1, mcs=29, csi=True)
    run = run_of(*reports, cells=[tdd(0)])
    assert sent(run) == [7] and "collision/csi-only-pusch-against-another-pusch" in opened(run)

"""Where the early draft differs from the published text."""

import pytest

from harqcheck.model.format.events import Data, Phich
from harqcheck.model.lte.terms import Notice
from support import grant, opened, rar, run_of, sent

GAP = {"period": 40, "offset": 10}


def test_the_draft_takes_msg3_feedback_in_a_gap_as_ack():
    assert sent(run_of(rar(2), edition="draft", gap=GAP)) == [8]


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


def test_the_draft_resends_an_acknowledged_msg3_if_bundling_is_configured():
    events = rar(0), Phich(10, ack=True)
    assert sent(run_of(*events, end=14, edition="draft", tti_bundling=True)) == [6, 14]
    assert sent(run_of(*events, end=14, edition="draft")) == [6]
    assert sent(run_of(*events, end=14, edition="rel8", tti_bundling=True)) == [6]


@pytest.mark.parametrize(
    ("readings", "later"),
    [([], [(12, 2)]), (["msg3-only-obtained"], []), (["msg3-only-obtained", "ndi-counts-up"], [(12, 1)])],
)
def test_the_readings_on_a_wrapped_ndi_and_on_msg3_combine(readings, later):
    run = run_of(grant(0), rar(7), grant(8, ndi=0), end=12, edition="draft", readings=readings)
    assert sent(run, "pdu") == [(4, 1), *later]


def test_the_draft_has_no_ndi_to_compare_a_first_temporary_c_rnti_grant_with():
    run = run_of(rar(0), grant(10, rnti="temp", mcs=0), end=14, edition="draft")
    assert sent(run, "rv", "prb") == [(6, 0, (4, 1)), (14, 2, (4, 1))]


def test_the_draft_takes_a_rar_grant_over_the_configured_one():
    run = run_of(grant(0, rnti="sps", ndi=0), rar(8), end=14, sps={"interval": 10}, edition="draft")
    assert (sent(run, "prb")[-1], opened(run)) == ((14, (4, 1)), set())

import pytest

from harqcheck.model.format.events import Data, Phich, Pusch
from harqcheck.properties.monitor.monitor import check_trace
from support import grant, run_of, sent, trace_of

SKIPS = {"skip_uplink_tx_dynamic": True}
NO_DATA = Data(0, available=False)


@pytest.mark.parametrize(("config", "times"), [(SKIPS, []), ({}, [4])])
def test_only_a_skipping_ue_leaves_a_grant_unused(config, times):
    assert sent(run_of(NO_DATA, grant(0), max_harq_tx=1, **config)) == times


def test_a_csi_request_gets_a_pdu():
    assert sent(run_of(NO_DATA, grant(0, csi=True), max_harq_tx=1, **SKIPS), "csi") == [(4, True)]


def test_if_one_pdu_is_built_for_a_subframe_all_are():
    events = NO_DATA, grant(0, rnti="sps", ndi=0), grant(0, cell=1), grant(1, cell=1)
    run = run_of(*events, end=9, cells=[{}, {}], sps={"interval": 10}, **SKIPS)
    assert sent(run, "cell") == [(4, 0), (4, 1)]


def test_a_skipped_grant_flushes_the_buffer_but_a_retransmission_is_not_skipped():
    run = run_of(
        grant(0),
        Data(6, available=False),
        grant(8),
        Phich(16, ack=True),
        grant(16, ndi=0),
        Data(22, available=True),
        grant(24, ndi=0),
        end=28,
        **SKIPS,
    )
    assert sent(run, "pdu") == [(4, 1), (12, 1), (28, 2)]


def test_check_blames_a_ue_that_does_not_skip():
    [violation] = check_trace(trace_of(NO_DATA, grant(0), Pusch(4, rv=0), **SKIPS)).violations
    assert (violation.t, violation.party, violation.kind) == (4, "ue", "extra-pusch")

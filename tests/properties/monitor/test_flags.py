"""Flags that a recording does not show, by way of timing alignment and uplink skipping."""

import pytest
from handmade import ack, found, grant, judged, sent

from harqcheck.model.format.events import Data, Rar, TaExpiry
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.timing_alignment import TaCommand
from harqcheck.properties.monitor.monitor import check_events
from support import trace_of

UNANSWERED = (34, "ue", "missing-pusch")


def test_without_the_clearing_events_silence_passes_until_the_ue_sends():
    assert found(TaExpiry(0), grant(10), grant(30), end=34) == []
    assert found(TaExpiry(0), grant(10), sent(14), ack(18), grant(30), end=34) == [UNANSWERED]


def test_a_flag_excuses_no_wrong_pusch():
    assert found(TaExpiry(0), grant(10), sent(14, rv=2)) == [(14, "ue", "wrong-rv")]
    assert found(grant(10), sent(14, prb=(9, 3)), unknown=("history",)) == [(14, "ue", "wrong-prb")]


def test_a_recorded_clearing_event_settles_later_grants_only():
    assert found(TaExpiry(0), TaCommand(29), grant(30), end=34) == [UNANSWERED]
    assert found(TaExpiry(0), grant(30), TaCommand(31), end=34) == []
    assert found(TaExpiry(0), Rar(28, prb=(2, 3)), end=34) == [UNANSWERED]


@pytest.mark.parametrize("unknown", ["history", "ta_expiry"])
def test_an_unrecorded_event_may_have_set_it(unknown):
    assert found(grant(30), end=34, timing_alignment=True) == [UNANSWERED]
    assert found(grant(30), end=34, timing_alignment=True, unknown=(unknown,)) == []


def test_a_late_start_with_no_pusch_at_all_leaves_nothing_judged():
    assert judged(grant(30), grant(50), end=60, unknown=("history",)).judged == 0


def test_an_unrecorded_event_may_have_cleared_it():
    events = [TaExpiry(0), grant(30), sent(34)]
    assert found(*events, timing_alignment=True) == [(34, "ue", "extra-pusch")]
    assert found(*events, timing_alignment=True, unknown=("ta_command",)) == []


def test_an_sps_activation_that_may_have_been_ignored_owes_no_occasions():
    events, config = [TaExpiry(0), grant(6, 0, rnti="sps")], {"sps": {"interval": 20}, "max_harq_tx": 1}
    assert found(*events, grant(18), sent(22), end=34, **config) == []
    assert found(*events, sent(10), end=34, **config) == [(30, "ue", "missing-pusch")]


def log_of(unused, *more):
    """Thirty new grants for one process, some of them unused."""
    events = [grant(8 * n, n % 2) for n in range(30)]
    events += [
        each for n in range(30) if n not in unused for each in (sent(8 * n + 4, pdu=n), ack(8 * n + 8))
    ]
    trace = trace_of(*events, *more, end=260)
    header = Header(end=260, unknown=("history",))
    return check_events(
        header, lambda: [(None, each) for each in trace.events], None, ["skip_uplink_tx_dynamic"]
    )


def test_skipping_is_inferred_from_several_unused_grants_and_not_from_one():
    assert log_of({5, 9, 14}).config.skip_uplink_tx_dynamic
    single = log_of({5})
    assert ([each.t for each in single.violations], [each.taken for each in single.inferred]) == (
        [44],
        [False],
    )


def test_skipping_explains_no_missing_retransmission_and_no_grant_with_data():
    assert [each.t for each in log_of({5, 9, 14}, grant(241), sent(245, pdu="last")).violations] == [253]
    assert len(log_of({5, 9, 14}, Data(0, available=True)).violations) == 3

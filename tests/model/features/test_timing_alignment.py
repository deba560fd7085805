import pytest

from harqcheck.events import MacReset, Pusch, Rar, TaCommand, TaExpiry
from harqcheck.properties.monitor.monitor import check_trace
from support import grant, opened, run_of, sent, trace_of

ALIGNS = {"timing_alignment": True, "max_harq_tx": 1}


@pytest.mark.parametrize("stop", [TaExpiry, MacReset])
def test_nothing_is_sent_until_a_ta_command(stop):
    run = run_of(stop(0), grant(2), TaCommand(10), grant(12), **ALIGNS)
    assert sent(run) == [16] and not opened(run)


def test_a_rar_restarts_the_timer():
    rar = Rar(2, mcs=0, prb=(0, 1), contention_free=True)
    assert sent(run_of(TaExpiry(0), rar, grant(10), **ALIGNS)) == [8, 14]


def test_neither_a_report_nor_an_sps_activation_is_acted_on():
    events = TaExpiry(0), grant(1, mcs=29, csi=True), grant(2, rnti="sps", ndi=0), TaCommand(8)
    assert sent(run_of(*events, end=40, sps={"interval": 10}, **ALIGNS)) == []


def test_a_command_between_a_grant_and_its_pusch_leaves_the_ue_a_choice():
    events = TaExpiry(0), grant(2), TaCommand(4)
    assert opened(run_of(*events, **ALIGNS)) == {"latitude/aligned-after-grant"}
    assert not check_trace(trace_of(*events, end=20, **ALIGNS)).violations


def test_unrecorded_commands_excuse_silence_only_until_the_ue_sends():
    events = TaExpiry(0), grant(2), grant(11), Pusch(15, rv=0), grant(20)
    assert sent(run_of(*events, max_harq_tx=1)) == [6, 15, 24]
    assert [v.t for v in check_trace(trace_of(*events, end=30, max_harq_tx=1)).violations] == [24]

from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.ue.simulate import simulate
from support import trace_of


def test_a_release_is_no_grant_and_so_does_not_scramble_a_retransmission():
    activation = Dci(1, rnti="sps", ndi=0, mcs=5, prb=(0, 1))
    release = Dci(10, rnti="sps", ndi=0, release=True)
    trace = trace_of(activation, Dci(2, ndi=0, mcs=5, prb=(0, 1)), release, end=14, sps={"interval": 40})
    run = simulate(trace, detail=True)
    assert [event.rnti for event in run.trace.events if isinstance(event, Pusch) and event.t == 14] == ["c"]
    assert run.points == ()

"""A failed attempt at random access flushes Msg3 (36.321 §5.1.5), and only the next RAR shows it."""

import pytest

from harqcheck.model.format.events import Dci, Phich, Rar
from harqcheck.model.ue.simulate import simulate
from support import trace_of


@pytest.mark.parametrize(
    ("ack", "expected"), [(False, [(14, "latitude/msg3-of-failed-attempt")]), (True, [])]
)
def test_the_last_attempts_retransmission_is_left_open(ack, expected):
    trace = trace_of(Rar(0, prb=(0, 1)), Phich(10, ack=ack), Rar(12, prb=(2, 1)), end=18)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected


@pytest.mark.parametrize(("t", "expected"), [(18, [(22, "latitude/msg3-of-failed-attempt")]), (21, [])])
def test_so_is_a_grant_for_the_last_attempts_process(t, expected):
    resume = Dci(t, rnti="temp", ndi=0, mcs=30, prb=(4, 1))
    trace = trace_of(Rar(0, prb=(0, 1)), Phich(10, ack=True), Rar(11, prb=(2, 1)), resume, end=26)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected

"""Feedback belongs to a bundle's fourth subframe, sent or not, so a UE may obey an ACK for an unsent one."""

import pytest

from harqcheck.model.format.events import Dci, Phich
from harqcheck.model.ue.simulate import simulate
from support import trace_of


@pytest.mark.parametrize(("ack", "expected"), [(True, [(22, "latitude/bundle-cut-short")]), (False, [])])
def test_an_ack_for_a_bundle_that_lay_wholly_in_a_gap_is_left_open(ack, expected):
    grant, gap = Dci(2, ndi=0, mcs=5, prb=(0, 2)), {"period": 40, "offset": 4}
    trace = trace_of(grant, Phich(13, ack=ack), tti_bundling=True, gap=gap, end=22)
    assert [(point.t, point.id) for point in simulate(trace).points] == expected

"""Semi-persistent scheduling."""

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Data, Dci, Pusch
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.features.semi_persistent import Sps, sps_period
from harqcheck.model.ue.simulate import simulate
from support import grant, opened, run_of, sent, tdd, trace_of

REL14 = edition_named("rel14")


def test_an_sps_period_is_whole_frames_in_tdd_only():
    configs = Config(), Config(cells=(Cell("tdd", 1),))
    assert [sps_period(rules_of(REL14), serving(config, 0), Sps(32)) for config in configs] == [32, 30]


def test_a_release_is_no_grant_and_so_does_not_scramble_a_retransmission():
    activation = Dci(1, rnti="sps", ndi=0, mcs=5, prb=(0, 1))
    release = Dci(10, rnti="sps", ndi=0, release=True)
    trace = trace_of(activation, Dci(2, ndi=0, mcs=5, prb=(0, 1)), release, end=14, sps={"interval": 40})
    run = simulate(trace, detail=True)
    assert [event.rnti for event in run.trace.events if isinstance(event, Pusch) and event.t == 14] == ["c"]
    assert run.points == ()


def test_padding_releases_the_configured_grant():
    config = {"sps": {"interval": 10, "implicit_release_after": 3}, "max_harq_tx": 1}
    assert sent(run_of(grant(0, rnti="sps", ndi=0), Data(5, available=False), **config)) == [4, 14, 24, 34]


def test_two_intervals_alternate():
    config = {"cells": [tdd(1)], "sps": {"interval": 20, "two_intervals": True}, "max_harq_tx": 1}
    assert sent(run_of(grant(1, rnti="sps", ndi=0), end=70, **config)) == [7, 28, 47, 68]


def test_no_rule_says_from_which_pusch_an_activation_with_both_ul_index_bits_recurs():
    activation = grant(0, rnti="sps", ndi=0, ul_index="11")
    run = run_of(activation, end=30, cells=[tdd(0)], sps={"interval": 20}, max_harq_tx=1)
    assert (sent(run), opened(run)) == ([4, 7, 27], {"gap/sps-start/both-ul-index-bits"})

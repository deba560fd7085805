"""The parts of the model that the monitor, the solver and the reports use on their own."""

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Dci, MacReset, Phich, Pusch, TriggerB
from harqcheck.model.format.explain import misfit
from harqcheck.model.format.legality import is_legal
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.features.semi_persistent import Sps, sps_period
from harqcheck.model.lte.frames import subframe_kind
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.mac.state import UNKNOWN
from harqcheck.model.lte.tables import GRANT_DELAY
from harqcheck.model.lte.timing import pusch_delay
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.model.ue.ue import Ue
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.variables import variable
from support import ce_grant, grant, laa_grant, opened, run_of, sent, tdd

REL14 = edition_named("rel14")
GAP = {"period": 40, "offset": 5}


def test_the_scheduler_takes_a_recording_that_lacks_fields():
    scheduler = Scheduler(Config(), rules_of(REL14))
    scheduler.feed(Dci(0))
    [occasion] = scheduler.next_subframe()
    assert (occasion.t, occasion.signal.ndi, occasion.signal.rv) == (4, UNKNOWN, UNKNOWN)
    later = scheduler.follow(occasion)
    scheduler.feed(Phich(8, ack=True))
    assert later.phich == Phich(8, ack=True)
    scheduler.skip_to(100)
    assert scheduler.times == []


def test_a_ue_can_be_watched_from_part_of_the_way_and_ignores_recorded_pusch():
    ue, turns = Ue(Config()), []
    assert [pusch.t for pusch in ue.run([grant(0), Pusch(1), Phich(8, ack=False)], 8)] == [4]
    ue.watch(turns.append)
    ue.run([], 12)
    [turn] = turns
    assert "generate.on-nack" in {clause for ruling in turn.rulings for clause in ruling.clauses}


def test_a_trigger_in_a_gap_is_not_heard():
    events = laa_grant(0, trigger_a=True, v=20), TriggerB(10, 1, l=4)
    assert sent(run_of(*events, cells=[{}, {"duplex": "laa"}], gap=GAP)) == []


def test_a_bundle_that_a_gap_cut_short_is_open_without_a_phich():
    gap = GAP | {"offset": 1}
    assert "latitude/bundle-cut-short" in opened(run_of(grant(0), tti_bundling=True, gap=gap, end=20))


def test_a_suspended_bundle_overlaps_and_a_flushed_one_does_not():
    suspended = run_of(grant(0), Phich(11, ack=True), grant(17), tti_bundling=True, max_harq_tx=8, end=24)
    assert opened(suspended) == {"latitude/bundle-overlap"}
    flushed = run_of(grant(0), MacReset(8), grant(15), tti_bundling=True, max_harq_tx=8, end=22)
    assert (sent(flushed), opened(flushed)) == ([4, 5, 6, 7, 19, 20, 21, 22], set())


def test_bl_ce_has_no_timing_in_a_row_with_no_k():
    patched = Patch().set_cell("8-2", (5, 8), 0).apply(REL14)
    run = run_of(ce_grant(0, 1), cells=[tdd(5)], ce={"mode": "A"}, edition_of=patched)
    assert opened(run) == {"gap/grant-timing/no-ul-index"}


def test_the_delay_of_each_pusch_of_a_grant():
    cell, rules = serving(config_from({"cells": [tdd(0)]}), 0), rules_of(REL14)
    both = Granted(cell, 0, 1, msb=True, lsb=True)
    assert [pusch_delay(rules, both, second) for second in (False, True)] == [6, 7]
    assert pusch_delay(rules, both._replace(subframe=2)) == 0
    assert pusch_delay(rules, both._replace(reference=1)) == 0


def test_a_table_answers_a_symbolic_key():
    subframe = variable("subframe")
    assert sorted(Search().every(GRANT_DELAY[1, subframe] == 4, [subframe])) == [(4,), (9,)]


def test_small_helpers():
    assert [subframe_kind(config, 11) for config in (None, 0)] == ["F", "S"]
    assert is_legal(Config()) and not is_legal(Config(cells=(Cell("laa"),)))
    assert misfit({"cells": [{}]}, Config) is None


def test_an_sps_period_is_whole_frames_in_tdd_only():
    configs = Config(), Config(cells=(Cell("tdd", 1),))
    assert [sps_period(rules_of(REL14), serving(config, 0), Sps(32)) for config in configs] == [32, 30]


def test_both_ul_index_bits_are_open_in_the_draft_and_with_bundling():
    def points(**config):
        return opened(run_of(grant(0, ul_index="11"), cells=[tdd(0)], end=12, **config))

    assert points() == set()
    assert points(edition="draft") == {"conflict/grant-timing/both-ul-index-bits"}
    assert points(tti_bundling=True) == {"conflict/grant-timing/both-ul-index-bits-with-bundling"}

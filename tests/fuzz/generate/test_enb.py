import pickle
from functools import cache

import pytest
from msgspec.structs import replace

from harqcheck.fuzz.campaign.corpus import clause_counts
from harqcheck.fuzz.campaign.scope import clauses_in_scope
from harqcheck.fuzz.campaign.walk import Connection
from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.survey import survey
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.features import BASIC, FEATURES, config_needs, features_of
from harqcheck.model.core import feature
from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import KEYS
from harqcheck.model.format.codec import config_dict, dumps, event_dict, loads
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Pdsch, Phich, RaDone, Rar, TriggerB
from harqcheck.model.format.legality import is_legal
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from support import CONFORMING, load, trace_of

BASIC_FIELDS = {
    "dci": "format rnti ndi mcs prb ul_index csi release harq_id repetitions rv_index rv k trigger_a v",
    "phich": "ack i_phich tb",
    "rar": "mcs prb ul_delay",
    "ra_done": "",
    "pdsch": "first length",
    "trigger_b": "l",
    "channel_busy": "",
}
BASIC_KEYS = """cells duplex tdd_config ul_mode scheduled_by n_prb max_subframes min_l_plus_k max_harq_tx
    max_msg3_tx tti_bundling e_harq_pattern gap period offset sps interval two_intervals processes ce mode
    max_repetitions half_duplex ul_bitmap prach index first_prb"""
TDD_1 = {"duplex": "tdd", "tdd_config": 1}
HALF_DUPLEX = {"ce": {"mode": "A", "half_duplex": "B"}}


@cache
def walk(features=BASIC, edition="rel14", connections=110, seed=1):
    walker = Walker(seed, frozenset(features), edition=edition)
    return [walker.connect(walker.plan()) for _ in range(connections)]


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_basic_features_bring_only_what_the_contract_lists():
    seen = set()
    for enb in walk():
        trace = enb.trace()
        assert keys_in(config_dict(trace.header.config)) <= set(BASIC_KEYS.split())
        for event in map(event_dict, trace.stimuli):
            assert set(event) <= {"t", "event", "cell", *BASIC_FIELDS[event["event"]].split()}
            assert event.get("format", "0") in ("0", "4", "6-0A", "6-0B", "0A", "0B")
            seen.add(event["event"])
    assert seen == set(BASIC_FIELDS)


@pytest.mark.parametrize(
    "features",
    [("fdd",), ("tdd", "msg3"), ("fdd", "laa"), ("tdd", "ce", "sps"), ("fdd", "ca", "csi", "mimo")],
)
def test_it_uses_all_of_a_targets_features_and_no_other(features):
    used = set().union(*(features_of(enb.trace()) for enb in walk(features, connections=14)))
    assert used == set(features)


@pytest.mark.parametrize("edition", EDITIONS)
def test_configurations_are_legal_in_their_edition(edition):
    dice = Dice(0)
    for config in [
        *(draw_config(dice, FEATURES, edition) for _ in range(300)),
        *(plan.config for plan in survey(FEATURES, edition)),
    ]:
        assert is_legal(config)
        assert config.edition == edition


def test_a_target_with_no_duplex_mode_gets_no_configuration():
    with pytest.raises(InputError, match="neither"):
        draw_config(Dice(0), {"ce"})


@pytest.mark.parametrize(("edition", "connections"), [("rel14", 70), ("draft", 15), ("rel8", 10)])
def test_the_monitor_finds_no_fault_of_the_enb_and_no_open_point(edition, connections):
    for enb in walk(tuple(sorted(FEATURES)), edition, connections):
        trace = loads(dumps(enb.trace()))
        verdict = check_trace(trace)
        assert verdict.violations == (), dumps(trace)
        assert {point.scope for point in verdict.open} <= {"silence"}, dumps(trace)


def test_a_connection_reaches_another_process_unchanged():
    for enb in walk(tuple(sorted(FEATURES)), "rel14", 70):
        connection = Connection(enb.trace(), clause_counts(enb.ue.rulings))
        assert pickle.loads(pickle.dumps(connection)) == connection


def test_the_shrinkers_filter_keeps_all_that_the_enb_sends():
    for enb in walk()[:40]:
        assert tidy(enb.trace()).trace() == enb.trace()


def test_it_reaches_what_an_even_mix_would_not():
    connections = walk()
    traces = [enb.trace() for enb in connections]
    assert sum(enb.stopped for enb in connections) < len(connections) / 8
    assert any(trace.header.start < SFN_WRAP < trace.header.end for trace in traces)
    rulings = [ruling for enb in connections for ruling in enb.ue.rulings]
    assert any(r.decision.id == "limit" and r.outcome and r.facts.limit >= 12 for r in rulings)
    beyond_window = {
        r.facts.p - (8, 12, 16, 20)[r.facts.v_field] for r in rulings if r.decision.id == "laa-timing"
    }
    assert {0, 1} <= beyond_window
    assert any(
        r.decision.id == "async-process" and r.facts.laa and r.outcome < r.facts.harq_id for r in rulings
    )


@pytest.mark.parametrize("features", [("fdd",), ("tdd", "msg3", "gaps"), ("fdd", "bundling", "sps", "laa")])
def test_the_clauses_in_scope_are_those_that_another_walk_reaches(features):
    reached = clause_counts(ruling for enb in walk(features) for ruling in enb.ue.rulings)
    assert set(reached) == clauses_in_scope(frozenset(features))


def test_the_scope_follows_the_features_the_edition_and_the_configuration():
    plain, with_sps = frozenset({"fdd"}), frozenset({"fdd", "sps"})
    assert "sps-period.fdd" in clauses_in_scope(with_sps) - clauses_in_scope(plain)
    assert "sps-period.fdd" not in clauses_in_scope(with_sps, config=Config())
    assert clauses_in_scope(plain, "draft") <= {clause.id for clause in edition_named("draft").clauses}


def test_nearly_every_clause_is_reached_within_one_shard():
    reached = clause_counts(ruling for enb in walk() for ruling in enb.ue.rulings)
    scope = clauses_in_scope(frozenset(BASIC))
    assert len(scope - set(reached)) < len(scope) / 10


def test_every_declared_key_is_drawn_and_every_declared_event_is_sent():
    dice = Dice(0)
    drawn = keys_in([config_dict(draw_config(dice, FEATURES)) for _ in range(600)])
    assert set(KEYS) <= drawn
    sent = {type(event) for enb in walk(tuple(sorted(FEATURES)), connections=200) for event in enb.ue.stimuli}
    assert {kind for declared in feature.FEATURES.values() for kind in declared.events} <= sent


def test_a_seed_fixes_the_stimuli():
    traces = [[enb.trace() for enb in walk.__wrapped__(connections=9, seed=seed)] for seed in (5, 5, 6)]
    assert traces[0] == traces[1] != traces[2]


def test_the_conforming_traces_need_only_basic_features():
    assert set().union(*(features_of(load(path)) for path in CONFORMING)) == set(BASIC)


@pytest.mark.parametrize(
    ("config", "name"),
    [
        ({"cells": [TDD_1, TDD_1 | {"tdd_config": 2, "scheduled_by": 0}]}, "ul_reference"),
        ({"cells": [TDD_1], "ce": {"mode": "A"}, "prach": {"index": 3, "first_prb": 0}}, "prach_tdd"),
        ({"cells": [{}, {"duplex": "laa", "ul_mode": 2}]}, "laa_mimo"),
        ({"ce": {"mode": "B", "ul_gaps": True}}, "ul_gaps"),
    ],
)
def test_what_the_contract_does_not_cover_has_a_name_of_its_own(config, name):
    assert config_needs(trace_of(**config).header.config) - set(BASIC) == {name}


NEW = Dci(0, ndi=0, mcs=5, prb=(0, 2))
CE = Dci(0, format="6-0A", ndi=0, mcs=5, prb=(1, 2), harq_id=0, repetitions=4)
LAA = Dci(0, 1, "0A", ndi=0, mcs=5, prb=(0, 10), harq_id=0, rv=0, k=0, trigger_a=True, v=8)
RAR = Rar(0, mcs=0, prb=(0, 1))
TWO_CELLS = {"cells": [{}, {"duplex": "laa"}]}


@pytest.mark.parametrize(
    ("config", "before", "refused", "sent"),
    [
        ({}, [], replace(NEW, prb=(0, 7)), replace(NEW, prb=(0, 8))),
        ({}, [], replace(NEW, prb=(49, 2)), replace(NEW, prb=(48, 2))),
        ({}, [], replace(NEW, mcs=30), replace(NEW, mcs=28)),
        ({}, [NEW], replace(NEW, t=8, mcs=6), replace(NEW, t=8, prb=(4, 2))),
        ({}, [NEW], Phich(9, ack=True), Phich(8, ack=True)),
        ({"max_harq_tx": 1}, [NEW], Phich(16, ack=False), Phich(8, ack=False)),
        ({"tti_bundling": True}, [], replace(NEW, prb=(0, 4)), replace(NEW, prb=(0, 3))),
        ({"tti_bundling": True}, [NEW], replace(NEW, t=3), replace(NEW, t=4)),
        ({"gap": {"period": 40, "offset": 0}}, [], replace(NEW, t=5), replace(NEW, t=6)),
        ({"cells": [{"duplex": "tdd", "tdd_config": 1}]}, [], NEW, replace(NEW, t=1)),
        ({}, [], replace(RAR, mcs=16), replace(RAR, mcs=15)),
        ({}, [], replace(RAR, prb=(0, 24)), replace(RAR, prb=(0, 20))),
        ({"ce": {"mode": "B"}}, [], replace(RAR, prb=(1, 1), ul_delay=1), replace(RAR, prb=(1, 1))),
        ({}, [RAR], replace(NEW, t=3), replace(NEW, t=10, rnti="temp", mcs=29)),
        ({}, [RAR], RaDone(11), RaDone(7)),
        ({"ce": {"mode": "A"}}, [], replace(CE, prb=(6, 2)), replace(CE, prb=(5, 2))),
        ({"ce": {"mode": "A", "ul_bitmap": "1111011111"}}, [], CE, replace(CE, t=1)),
        (HALF_DUPLEX, [CE], replace(CE, t=8, harq_id=1), replace(CE, t=9, harq_id=1)),
        (HALF_DUPLEX, [CE], Pdsch(1, first=3, length=1), Pdsch(9, first=11, length=1)),
        (TWO_CELLS, [LAA], TriggerB(1, 1, l=2), TriggerB(1, 1, l=3)),
    ],
)
def test_the_enb_keeps_to_the_near_side_of_each_line(config, before, refused, sent):
    assert refused not in tidy(trace_of(*before, refused, end=30, **config)).trace().stimuli
    kept = tidy(trace_of(*before, sent, end=30, **config)).trace()
    assert kept.stimuli == (*before, sent)
    assert simulate(kept).points == ()

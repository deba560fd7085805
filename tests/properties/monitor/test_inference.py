"""Finding the configuration that a recording does not state."""

import pytest
from handmade import CE, chain, found, grant, judged, sent
from msgspec.structs import replace

from harqcheck.model.core.feature import KEYS
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.legality import is_legal
from harqcheck.model.format.trace import Trace
from harqcheck.properties.monitor.candidates import key_changes
from harqcheck.properties.monitor.monitor import check_events, check_trace
from support import TRACES, load, trace_of


def test_an_unknown_limit_is_inferred_but_must_be_one_value():
    verdict = judged(grant(0), *chain(7), end=70, unknown=("max_harq_tx",))
    assert (verdict.violations, verdict.config.max_harq_tx) == ((), 7)
    assert [(each.key, each.value, each.first.t) for each in verdict.inferred] == [("max_harq_tx", "7", 44)]
    second = [replace(e, pdu=2) if isinstance(e, Pusch) else e for e in chain(2, 104)]
    assert len(found(grant(0), *chain(7), grant(100), *second, end=140, unknown=("max_harq_tx",))) == 1


def test_a_gap_that_explains_a_fault_away_is_said_and_an_unlikely_one_is_not_taken():
    trace = trace_of(grant(0), grant(1), end=6)
    explained = check_trace(Trace(replace(trace.header, unknown=("gap",)), trace.events))
    assert (explained.violations, [each.key for each in explained.inferred]) == ((), ["gap"])
    trace = trace_of(grant(4), grant(5), sent(8), sent(9, pdu=2), end=20)
    doubted = check_events(trace.header, lambda: [(None, event) for event in trace.events], unlikely=["gap"])
    assert (len(doubted.violations), [each.taken for each in doubted.inferred]) == (2, [False])


@pytest.mark.parametrize(
    ("name", "unknown"),
    [
        ("tdd-2", ["cells"]),
        ("gaps-2", ["gap", "max_harq_tx"]),
        ("bundling-2", ["tti_bundling"]),
        ("sps-3", ["sps"]),
    ],
)
def test_a_whole_feature_is_inferred(name, unknown):
    trace = load(TRACES / "conforming" / f"{name}.jsonl")
    config = trace.header.config
    blank = replace(config, **{key: getattr(type(config)(), key) for key in unknown})
    verdict = check_trace(Trace(replace(trace.header, config=blank, unknown=tuple(unknown)), trace.events))
    assert verdict.violations == ()
    assert getattr(verdict.config, unknown[0]) == getattr(config, unknown[0])


@pytest.mark.parametrize("name", [name for name, key in KEYS.items() if key.inferred])
def test_every_key_that_is_declared_as_inferred_has_legal_values_to_try(name):
    tdd_and_laa = {"cells": [{"duplex": "tdd", "tdd_config": 0}, {"duplex": "laa"}]}
    configs = map(config_from, ({}, {"tti_bundling": True}, {"ce": CE}, tdd_and_laa))
    changes = [change for config in configs for change in key_changes(config, frozenset([name]))]
    assert changes
    assert all(is_legal(change.config) and change.key.endswith(name) for change in changes)

"""Bad input gets its cause and place, and good input survives being written."""

import json

import pytest

from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_from, dumps, event_from, loads
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Dci, Phich, Rar, sfn_subframe
from harqcheck.model.format.explain import misfit
from harqcheck.model.format.fields import options
from harqcheck.model.format.legality import check_event, event_features, is_legal, listed_features
from harqcheck.model.format.overrides import merged, with_settings
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import subframe_kind
from harqcheck.model.ue.simulate import simulate
from support import CONFORMING, grant, load, tdd, trace_of

HEADER = '{"harqcheck": 1}'
LAA = {"duplex": "laa"}


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_a_trace_survives_being_written(path):
    assert loads(dumps(load(path))) == load(path)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"max_harq_txx": 4}, "did you mean 'max_harq_tx'"),
        ({"zzz": 4}, "the choices are edition, cells"),
        ({"max_harq_tx": 9}, "one of 1, 2, 3, 4, 5, 6, 7, 8, 10"),
        ({"max_harq_tx": True}, "max_harq_tx cannot be True"),
        ({"max_msg3_tx": 9}, "from 1 to 8"),
        ({"tti_bundling": "x" * 100}, r"\.\.\.; it must be true or false"),
        ({"gap": {"period": 40}}, "gap.offset is missing"),
        ({"gap": 3}, "an object with the keys period, offset"),
        ({"cells": []}, "a list of 1 to 32 entries"),
        ({"cells": [{"duplx": "tdd"}]}, "unknown cells.0 key 'duplx'; did you mean 'duplex'"),
        ({"cells": [{"duplex": "tdd"}]}, "has a tdd_config"),
        ({"cells": [LAA]}, "secondary cell"),
        ({"cells": [{"eimta_period": 10}]}, "needs TDD"),
        ({"cells": [{"scheduled_by": 1}, {}]}, "primary cell schedules itself"),
        ({"cells": [{}, {"scheduled_by": 2}]}, "from 0 to 1"),
        ({"cells": [{}, {"scheduled_by": 0}, {"scheduled_by": 1}]}, "schedules itself"),
        ({"cells": [{}, LAA, {"scheduled_by": 1}]}, "cannot schedule a licensed"),
        ({"edition": "rel8", "cells": [{"ul_mode": 2}]}, "rel8 has no mimo"),
        ({"readings": ["ndi-wrap"]}, "did you mean 'ndi-wraps'"),
        ({"readings": ["ndi-wraps", "ndi-counts-up"]}, "both readings"),
        ({"tti_bundling": True, "cells": [tdd(2)]}, "configuration 0, 1 or 6"),
        ({"tti_bundling": True, "cells": [{}, {}]}, "uplink SCells"),
        ({"tti_bundling": True, "ce": {"mode": "A"}}, "BL/CE"),
        ({"e_harq_pattern": True}, "needs tti_bundling"),
        ({"gap": {"period": 40, "offset": 40}}, "from 0 to 39"),
        ({"sps": {"interval": 10, "two_intervals": True}}, "needs TDD"),
        ({"prach": {"index": 30, "first_prb": 0}}, "unused here"),
        ({"prach": {"index": 0, "first_prb": 45}}, "at most 44"),
        ({"ce": {"mode": "A"}, "cells": [{}, {}]}, "one cell"),
        ({"ce": {"mode": "A", "max_repetitions": 192}}, "one of 16, 32"),
        ({"ce": {"mode": "A", "max_repetitions": "x"}}, "a whole number"),
        ({"ce": {"mode": "A", "half_duplex": "A"}, "cells": [tdd(1)]}, "needs FDD"),
        ({"ce": {"mode": "B"}, "sps": {"interval": 10}}, "CE mode A"),
        ({"ce": {"mode": "A", "ul_gaps": True}}, "CE mode B"),
        ({"ce": {"mode": "A", "ul_bitmap": "101"}}, "10 or 40 bits"),
        ({"ce": {"mode": "A", "ul_bitmap": "1100000000"}, "cells": [tdd(1)]}, "no uplink subframe"),
    ],
)
def test_an_illegal_configuration_gets_its_rule(config, message):
    with pytest.raises(InputError, match=message):
        config_from(config)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"event": "phich", "ack": True, "cell": 3}, "no cell 3"),
        ({"event": "phich"}, "phich.ack is missing"),
        ({"event": "pich"}, "did you mean 'phich'"),
        ({"event": "dci", "prb": [1]}, "a list of 2 entries"),
        ({"event": "dci", "prb": [1, 0]}, "dci.prb.1 cannot be 0"),
        ({"event": "pusch", "pdu": [1]}, "a string"),
        ({"event": "trigger_b", "l": 1}, "not an LAA cell"),
        ({"event": "eimta", "tdd_config": 1}, "no eimta_period"),
        ({"event": "pdsch", "first": 3, "length": 1}, "BL/CE"),
        ({"event": "rar", "cell": 1}, "primary cell"),
        ({"event": "rar", "repetitions": 2}, "at most 1"),
        ({"event": "dci", "rnti": "sps"}, "needs `sps`"),
        ({"event": "dci", "release": True}, "a release"),
        ({"event": "dci", "format": "0B", "ndi": 1}, "ndi is a list"),
        ({"event": "dci", "format": "4", "ndi": 1}, "ndi is a pair"),
        ({"event": "dci", "mcs": [1, 2]}, "no pair"),
        ({"event": "dci", "format": "4", "ndi": [1, None], "mcs": [1, 1]}, "the same block"),
        ({"event": "dci", "rv": [0]}, "rv is a list"),
        ({"event": "dci", "format": "0B", "ndi": [1], "rv": [1]}, "RV 0 or 2"),
        ({"event": "dci", "trigger_a": True, "k": 4}, "from 0 to 3"),
        ({"event": "dci", "layers": 3}, "1 or 2 layers"),
    ],
)
def test_an_impossible_event_gets_its_line(event, message):
    header = json.dumps({"harqcheck": 1, "config": {"cells": [{}, {}]}})
    with pytest.raises(InputError, match=f"^a.jsonl:3: .*{message}"):
        loads(f"{header}\n\n{json.dumps({'t': 0} | event)}\n", "a.jsonl")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: a trace starts with a header"),
        ('{"harqcheck": 2}', "format 2 is not known"),
        ('{"harqcheck": 1, "unknown": ["histroy"]}', "did you mean 'history'"),
        ('{"harqcheck": 1, "start": 5, "end": 4}', "before its start"),
        (HEADER + "\n{", "line 2: not valid JSON"),
        (HEADER + "\n" + "[" * 100_000, "nested too deeply"),
        (HEADER + "\n[1]", "an event is an object"),
        (HEADER + '\n{"t": 5, "event": "ra_done"}\n{"t": 4, "event": "ra_done"}', "line 3: t=4 follows t=5"),
        ('{"harqcheck": 1, "start": 5}\n{"t": 4, "event": "ra_done"}', "before the header's start"),
        ('{"harqcheck": 1, "end": 3}\n{"t": 4, "event": "ra_done"}', "after the header's end"),
    ],
)
def test_a_broken_trace_gets_its_line(text, message):
    with pytest.raises(InputError, match=message):
        loads(text)


def test_a_known_unknown_is_accepted():
    assert loads('{"harqcheck": 1, "unknown": ["history", "cells.0.n_prb"]}').header.unknown[0] == "history"


def test_an_event_is_checked_on_its_own():
    check_event(config_from({}), event_from({"t": 0, "event": "dci"}))
    with pytest.raises(InputError, match=r"^phich: there is no cell 1"):
        simulate(trace_of(Phich(0, 1, ack=True)))


@pytest.mark.parametrize(
    ("event", "config", "field"),
    [
        (Dci(0, mcs=1, prb=(0, 1)), {}, "ndi"),
        (Rar(0), {}, "prb"),
        (grant(0, format="6-0A", repetitions=1), {"ce": {"mode": "A"}}, "harq_id"),
        (grant(0, cell=1, format="0A", harq_id=0, rv=0, k=0, trigger_a=True), {"cells": [{}, LAA]}, "v"),
    ],
)
def test_a_ue_needs_whole_grants(event, config, field):
    with pytest.raises(InputError, match=f"without `{field}`"):
        simulate(trace_of(event, **config))


def test_a_ue_that_never_falls_quiet_is_refused(monkeypatch):
    monkeypatch.setattr("harqcheck.model.ue.simulate.LONGEST_TAIL", 1000)
    config = {"sps": {"interval": 10}, "max_harq_tx": 1}
    with pytest.raises(InputError, match="give `end`"):
        simulate(trace_of(grant(0, rnti="sps", ndi=0), **config))
    monkeypatch.setattr("harqcheck.model.ue.simulate.MOST_PUSCH", 2000)
    monkeypatch.setattr("harqcheck.model.ue.simulate.STRIDE", 1000)
    for more in ({}, {"tti_bundling": True, "max_harq_tx": 28}):
        with pytest.raises(InputError, match="shorten the trace"):
            simulate(trace_of(grant(0, rnti="sps", ndi=0), end=10**12, **config | more))


@pytest.mark.parametrize(
    ("settings", "result"),
    [
        (["cells.0.tdd_config=1"], {"cells": [tdd(1)]}),
        (["cells.0.duplex=fdd", "cells.0.tdd_config=1"], {"cells": [tdd(1) | {"duplex": "fdd"}]}),
        (["cells.0.tdd_config=1", "cells.0.duplex=tdd", "cells.1.duplex=laa"], {"cells": [tdd(1), LAA]}),
        (["ce.mode=A", "ce.ul_bitmap=1100110011"], {"ce": {"mode": "A", "ul_bitmap": "1100110011"}}),
        (["tti_bundling=True", "gap=none"], {"tti_bundling": True, "gap": None}),
        (["readings=a,b"], {"readings": ["a", "b"]}),
    ],
)
def test_settings(settings, result):
    assert with_settings({}, settings) == result


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["x"], "KEY=VALUE"),
        (["tdd_config=1"], "write cells.0.tdd_config"),
        (["cells.5.n_prb=6"], "an index from 0 to 1"),
        (["max_harq_tx=4", "max_harq_tx.x=1"], "has no keys"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        with_settings({}, settings)


def test_tables_merge_key_by_key():
    assert merged({"sps": {"interval": 10}, "a": 1}, {"sps": {"processes": 2}, "a": 2}) == {
        "sps": {"interval": 10, "processes": 2},
        "a": 2,
    }


def test_time_as_engineers_write_it():
    assert sfn_subframe(10253) == "1.3"


def test_a_default_is_left_out_however_it_came_about():
    dci = grant(0, ul_index="".join("10"), rnti="".join(["c"]))
    assert dumps(trace_of(dci, edition="".join("rel14"))).splitlines() == [
        '{"harqcheck": 1, "config": {"cells": [{"duplex": "fdd"}]}, "start": 0}',
        '{"t": 0, "event": "dci", "ndi": 1, "mcs": 5, "prb": [1, 2]}',
    ]


def test_the_prbs_of_a_release_are_ignored():
    header = '{"harqcheck": 1, "config": {"sps": {"interval": 10}}}'
    release = '{"t": 0, "event": "dci", "rnti": "sps", "ndi": 0, "release": true, "prb": [0, 0]}'
    assert loads(f"{header}\n{release}").events[0].release


def test_small_helpers():
    assert [subframe_kind(config, 11) for config in (None, 0)] == ["F", "S"]
    assert is_legal(Config()) and not is_legal(Config(cells=(Cell("laa"),)))
    assert misfit({"cells": [{}]}, Config) is None


def test_the_values_of_a_key_come_from_its_type():
    assert list(options(Config, "max_msg3_tx")) == list(range(1, 9))
    assert options(Config, "sps") == [None, Sps]
    assert options(Config, "readings") == []


def test_a_target_must_list_what_a_feature_is_built_on():
    assert listed_features(["skipping", "prach"]) == {"skipping", "no_data", "ce"}


def test_the_features_that_an_event_uses():
    assert event_features(Config(), Rar(0, contention_free=True)) == ["contention_free", "msg3"]
    assert event_features(Config(tti_bundling=True), grant(0, csi=True)) == ["csi", "csi_extended"]
    assert event_features(Config(), grant(0, search_space="ue")) == ["search_spaces"]

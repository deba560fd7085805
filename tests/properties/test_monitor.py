"""The monitor on hand-made traces: each rule, each party, and what it must let pass."""

import json

import pytest
from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.events import Dci, Phich, Pusch, Rar
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.block_sizes import block_bytes
from harqcheck.properties.monitor.ledger import MOST_OF_A_KIND
from harqcheck.properties.monitor.monitor import Monitor, check_events, check_trace
from harqcheck.properties.monitor.verdict import Counts
from support import CONFORMING, TRACES, load, trace_of

EXPECTED = json.loads((TRACES / "faulty" / "expected.json").read_text())
PRB = (2, 3)
GAP = {"period": 40, "offset": 10}
MIMO = [{"ul_mode": 2}]
CE = {"mode": "A"}


def grant(t, ndi=1, mcs=5, prb=PRB, **more):
    return Dci(t, ndi=ndi, mcs=mcs, prb=prb, **more)


def sent(t, rv=0, pdu=1, prb=PRB, **more):
    return Pusch(t, pdu=pdu, rv=rv, prb=prb, **more)


def ack(t, **more):
    return Phich(t, ack=True, **more)


def nack(t):
    return Phich(t, ack=False)


def judged(*events, end=None, unknown=(), viewpoint="ue", **config):
    trace = trace_of(*events, end=end, **config)
    return check_trace(Trace(replace(trace.header, unknown=unknown, viewpoint=viewpoint), trace.events))


def found(*events, **more):
    return [(v.t, v.party, v.kind) for v in judged(*events, **more).violations]


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_a_conforming_trace_passes_with_every_pusch_judged(path):
    trace = load(path)
    verdict = check_trace(trace)
    assert verdict.violations == ()
    assert verdict.judged >= verdict.pusch == sum(isinstance(event, Pusch) for event in trace.events) > 0


@pytest.mark.parametrize("name", EXPECTED)
def test_a_faulty_trace_gets_one_report(name):
    (violation,) = check_trace(load(TRACES / "faulty" / name)).violations
    assert {"t": violation.t, "party": violation.party} == EXPECTED[name]
    assert violation.clause.startswith("36.")


def test_a_violation_has_its_line_clause_expectation_and_history():
    events = [grant(0), grant(1), sent(4), sent(5, pdu=2), nack(8), ack(9), sent(12, rv=3)]
    monitor = Monitor(trace_of().header)
    for line, event in enumerate(events, 2):
        monitor.feed(event, line)
    assert monitor.violations == ()
    monitor.advance(12)
    (violation,) = monitor.violations
    assert (violation.line, violation.clause) == (8, "36.321 §5.4.2.2 (version.sequence)")
    assert (violation.expected.rv, violation.expected.pdu, violation.observed) == (2, 1, events[-1])
    assert violation.history == (events[0], events[2], events[4])
    with pytest.raises(InputError, match="after that subframe was judged"):
        monitor.feed(ack(12))


@pytest.mark.parametrize(
    ("kind", "t", "events", "config"),
    [
        ("wrong-size", 4, [grant(0), sent(4, tbs=29)], {}),
        ("wrong-size", 12, [grant(0), sent(4, tbs=28), sent(12, 2, tbs=32)], {}),
        ("wrong-count", 12, [grant(0), sent(4, tx_nb=0), sent(12, 2, tx_nb=2)], {}),
        ("wrong-rnti", 6, [Rar(0, prb=PRB), sent(6, rnti="c")], {}),
        ("wrong-csi", 4, [grant(0, csi=True), sent(4)], {}),
        ("wrong-csi", 4, [grant(0), sent(4, csi=True)], {}),
        ("wrong-pdu", 4, [grant(0), sent(4, pdu=None)], {}),
        ("wrong-pdu", 4, [grant(0, mcs=29, csi=True), sent(4, csi=True)], {}),
        ("wrong-pdu", 5, [grant(0), grant(1), sent(4), sent(5)], {}),
        ("wrong-pdu", 26, [Rar(0, prb=PRB), sent(6), ack(10), Rar(20, prb=PRB), sent(26, pdu=2)], {}),
        ("wrong-prb", 4, [grant(0, mcs=29, csi=True), Pusch(4, pdu=None, prb=(3, 3), csi=True)], {}),
        ("missing-pusch", 4, [grant(0, mcs=29, csi=True), ack(4)], {}),
        ("extra-pusch", 4, [Pusch(4, pdu=None, csi=True)], {}),
        ("extra-pusch", 4, [sent(4)], {"cells": [{"duplex": "tdd", "tdd_config": 2}]}),
        ("extra-pusch", 12, [grant(8), sent(12)], {"gap": GAP}),
        ("wrong-subframe", 3, [grant(0), sent(3), ack(4)], {}),
        ("wrong-process", 4, [grant(0), sent(4, tb=1)], {"cells": MIMO}),
        ("wrong-process", 4, [grant(0), sent(4, cell=1)], {"cells": [{}, {}]}),
        (
            "wrong-process",
            4,
            [grant(0, prb=(1, 3), format="6-0A", harq_id=1, repetitions=2)]
            + [sent(t, rv, prb=(1, 3), harq_id=2) for t, rv in ((4, 0), (5, 2))],
            {"ce": CE},
        ),
        (
            "wrong-precoding",
            4,
            [grant(0, (1, None), (5, None), format="4", layers=1, precoder=3), sent(4, layers=1, precoder=2)],
            {"cells": MIMO},
        ),
    ],
)
def test_each_fault_of_a_ue(kind, t, events, config):
    assert found(*events, **config) == [(t, "ue", kind)]


@pytest.mark.parametrize(
    ("kind", "events", "config"),
    [
        ("prb-count", [grant(8, prb=(2, 7))], {}),
        ("outside-cell", [grant(8, prb=(48, 3))], {}),
        ("bundle-width", [grant(8, prb=(2, 4))], {"tti_bundling": True}),
        ("narrowband", [grant(8, prb=(5, 3), format="6-0A", harq_id=0, repetitions=1)], {"ce": CE}),
        ("mcs", [grant(8, mcs=16, prb=(1, 3), format="6-0A", harq_id=0, repetitions=1)], {"ce": CE}),
        ("mcs", [Rar(8, mcs=16, prb=PRB)], {}),
        ("mcs", [grant(8, ndi=0, mcs=16, rnti="sps")], {"sps": {"interval": 10}}),
        ("format", [grant(8, (1, 1), (5, 5), format="4")], {}),
        ("grant-subframe", [Rar(8, prb=PRB)], {"cells": [{"duplex": "tdd", "tdd_config": 1}]}),
        ("sizeless-grant", [grant(8, mcs=30)], {}),
        ("size-changed", [grant(0), sent(4), grant(8, mcs=6)], {}),
    ],
)
@pytest.mark.parametrize("answer", [[], [sent(12, 3, "any", (9, 1))]], ids=["silent", "anything"])
def test_an_illegal_grant_is_the_enbs_fault_and_frees_the_ue(kind, events, config, answer):
    if kind == "mcs" and isinstance(events[0], Rar):
        answer = [replace(pusch, t=14) for pusch in answer]
    if kind == "grant-subframe":
        answer = [replace(pusch, t=17) for pusch in answer]
    assert found(*events, *answer, end=17, **config) == [(8, "enb", kind)]


def test_a_bad_grant_is_found_though_the_trace_ends_before_its_pusch():
    (violation,) = judged(grant(0, mcs=31)).violations
    assert (violation.kind, "a DCI that the UE missed" in violation.message) == ("sizeless-grant", True)
    assert "missed" not in judged(grant(0, mcs=31), viewpoint="enb").violations[0].message


def test_another_mcs_and_width_may_give_the_same_size():
    assert block_bytes(1, 6) == block_bytes(4, 3) == 26
    assert (block_bytes(10, 50), block_bytes(11, 50), block_bytes(28, 110)) == (1095, 1095, 9422)
    assert found(grant(0, mcs=4), sent(4), grant(8, mcs=1, prb=(0, 6)), sent(12, prb=(0, 6))) == []


def test_an_illegal_grant_does_not_hide_another_process():
    tdd = [{"duplex": "tdd", "tdd_config": 1}]
    assert found(grant(0), grant(1), end=7, cells=tdd) == [
        (0, "enb", "grant-subframe"),
        (7, "ue", "missing-pusch"),
    ]


@pytest.mark.parametrize(
    ("events", "faults"),
    [
        ([grant(0), sent(4), ack(8)], []),
        ([grant(0), sent(4), grant(8, 0), sent(12, pdu=2), ack(16)], []),
        ([grant(0), sent(4)], [(8, "enb", "missing-phich")]),
        ([grant(0), sent(4), ack(8), ack(16)], [(16, "enb", "stray-phich")]),
        ([grant(0), sent(4), ack(9)], [(8, "enb", "misplaced-phich")]),
        ([grant(0, mcs=29, csi=True), Pusch(4, pdu=None, csi=True), ack(8)], [(8, "enb", "stray-phich")]),
    ],
)
def test_the_enb_owes_a_phich_for_each_pusch_and_no_other(events, faults):
    assert found(*events, end=30, viewpoint="enb") == faults


def test_no_phich_is_owed_in_a_gap_and_none_is_judged_at_the_ue():
    assert found(grant(2), sent(6), end=30, gap=GAP, viewpoint="enb") == []
    assert found(grant(0), sent(4), ack(8), ack(16)) == []


def test_after_a_gap_a_ue_may_be_silent_but_not_wrong():
    # In TDD 6 a grant in subframe 0 sends in 7, right after this gap, and its process comes again in 18.
    config = {"gap": {"period": 40, "offset": 1}, "cells": [{"duplex": "tdd", "tdd_config": 6}]}
    assert found(grant(0), sent(7), ack(11), end=20, **config) == []
    assert found(grant(0), sent(18), end=20, **config) == []
    assert found(grant(0), sent(7, 2), ack(11), end=20, **config) == [(7, "ue", "wrong-rv")]
    assert found(grant(0), end=20, **config) == [(18, "ue", "missing-pusch")]


def test_an_open_point_is_named_and_the_process_is_picked_up_again():
    events = [
        grant(0),
        ev.MacReset(2),
        sent(4, 3),
        ack(8),
        grant(16, 0),
        sent(20, pdu=2),
        nack(24),
        sent(28, 1, 2),
    ]
    verdict = judged(*events)
    assert [point.id for point in verdict.open] == ["latitude/late-flush"]
    assert [(v.t, v.kind) for v in verdict.violations] == [(28, "wrong-rv")]


def test_the_counts():
    events = [grant(0), sent(4), nack(8), sent(12, 2), nack(16), grant(16, mcs=31), sent(20, 3), nack(24)]
    events += [grant(32, 0), sent(36, pdu=2), ack(40)]
    assert judged(*events, max_harq_tx=3).counts == Counts(2, 1, 1, acks=1, nacks=3, dropped=1)


def test_a_long_silence_costs_nothing_and_with_sps_is_one_report():
    far = 10**12
    assert found(grant(0), sent(4), ack(8), grant(far), sent(far + 4, pdu=2)) == []
    events = [grant(0, 0, rnti="sps"), sent(4), ack(8)]
    (violation,) = judged(*events, end=far, sps={"interval": 20}).violations
    assert (violation.t, violation.kind) == (24, "missing-pusch")
    assert violation.repeats == pytest.approx(far / 20, abs=4)


def test_endless_faults_are_counted_but_not_all_kept():
    verdict = judged(
        *(Pusch(10 * n) for n in range(MOST_OF_A_KIND + 50)), cells=[{"duplex": "tdd", "tdd_config": 2}]
    )
    assert (len(verdict.violations), verdict.faults) == (MOST_OF_A_KIND, MOST_OF_A_KIND + 50)


def chain(count, start=4):
    """A PDU that is sent and NACKed so many times."""
    return [
        e for n in range(count) for e in (sent(start + 8 * n, (0, 2, 3, 1)[n % 4]), nack(start + 4 + 8 * n))
    ]


def test_an_unknown_start_still_has_a_limit_and_an_rv_order():
    history = {"unknown": ("history",), "max_harq_tx": 4}
    assert found(*chain(4, 1), end=40, **history) == []
    assert found(*chain(5, 1)[:-1], **history) == [(33, "ue", "extra-pusch")]
    assert found(sent(1, 3), nack(5), sent(9, 2), **history) == [(9, "ue", "wrong-rv")]
    assert found(sent(30), **history) == [(30, "ue", "extra-pusch")]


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

"""The monitor on hand-made traces: each rule, each party, and what it must let pass."""

import json

import pytest
from handmade import CE, GAP, MIMO, PRB, ack, chain, found, grant, judged, nack, sent

from harqcheck.model.core.errors import InputError
from harqcheck.model.format import events as ev
from harqcheck.model.format.events import Pusch, Rar
from harqcheck.properties.monitor.ledger import MOST_OF_A_KIND
from harqcheck.properties.monitor.monitor import Monitor, check_trace
from harqcheck.properties.monitor.verdict import Counts
from support import CONFORMING, TRACES, load, trace_of

EXPECTED = json.loads((TRACES / "faulty" / "expected.json").read_text())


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


@pytest.mark.parametrize(
    ("old", "new", "right"), [(3, 5, {3, 5}), (5, 3, {3, 5}), (4, 1, {4, 7})], ids=("up", "down", "passed")
)
@pytest.mark.parametrize("with_counts", [False, True])
def test_a_pdu_may_keep_its_limit_through_a_reconfiguration(old, new, right, with_counts):
    def passes(transmissions, reconfigured_at):
        events = [grant(2), ev.Reconfigure(reconfigured_at, max_harq_tx=new)]
        for count in range(transmissions):
            shown = {"tx_nb": count} if with_counts else {}
            events += [sent(6 + 8 * count, (0, 2, 3, 1)[count % 4], **shown), nack(10 + 8 * count)]
        trace = trace_of(*sorted(events, key=lambda event: event.t), end=60, max_harq_tx=old)
        return not check_trace(trace).violations

    assert {count for count in range(1, 8) if passes(count, reconfigured_at=8)} == right
    assert {count for count in range(1, 8) if passes(count, reconfigured_at=0)} == {new}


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


def test_an_unknown_start_still_has_a_limit_and_an_rv_order():
    history = {"unknown": ("history",), "max_harq_tx": 4}
    assert found(*chain(4, 1), end=40, **history) == []
    assert found(*chain(5, 1)[:-1], **history) == [(33, "ue", "extra-pusch")]
    assert found(sent(1, 3), nack(5), sent(9, 2), **history) == [(9, "ue", "wrong-rv")]
    assert found(sent(30), **history) == [(30, "ue", "extra-pusch")]

import pytest
from known import PROVED
from msgspec.structs import replace

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Phich, Pusch
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.conformance.judge import judge_trace
from support import CONFORMING, grant, load, trace_of

REL14 = edition_named("rel14")


def breaches(run, change=lambda pusch: pusch):
    events = (change(event) if isinstance(event, Pusch) else event for event in run.trace.events)
    judgement = judge_trace(run.trace._replace(events=tuple(filter(None, events))), run.points, REL14)
    return {(breach.t, breach.stated) for breach in judgement.breaches if breach.stated in {None, *PROVED}}


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_it_accepts_the_answers_to_conforming_traces(path):
    assert breaches(simulate(load(path))) == set()


@pytest.mark.parametrize(
    ("fields", "stated"),
    [({"rv": 0}, "rv-order"), ({"pdu": 9}, "same-pdu"), ({"prb": (5, 1)}, None), ({"csi": True}, None)],
)
def test_a_wrong_field_is_a_breach(fields, stated):
    run = simulate(trace_of(grant(0), Phich(8, ack=False), end=15))
    found = breaches(run, lambda pusch: replace(pusch, **fields) if pusch.t == 12 else pusch)
    assert found >= {(12, None), (12, stated)}


def test_a_new_pdu_needs_a_new_name():
    run = simulate(trace_of(grant(0), grant(1), end=6))
    assert breaches(run, lambda pusch: replace(pusch, pdu=1)) == {(5, None)}


def test_a_pusch_past_the_limit_breaks_the_property():
    run = simulate(trace_of(grant(0), end=30, max_harq_tx=3))
    stricter = replace(run.trace.header, config=replace(run.trace.header.config, max_harq_tx=2))
    assert breaches(run._replace(trace=run.trace._replace(header=stricter))) >= {
        (20, None),
        (20, "within-limit"),
    }


@pytest.mark.parametrize(("skipped", "noticed"), [(12, False), (13, True), (20, False), (36, True)])
def test_an_open_point_frees_one_process_until_it_sends_a_new_pdu(skipped, noticed):
    run = simulate(trace_of(grant(0), grant(1), grant(24, ndi=0), end=40))
    run = run._replace(points=(OpenPoint(12, 0, "latitude/any", "latitude", (), "", 12, 12),))
    found = breaches(run, lambda pusch: None if pusch.t == skipped else pusch)
    assert {t for t, _ in found} == ({skipped} if noticed else set())

"""Recorded and written traces whose right answers are known."""

import json
from gzip import decompress

import pytest

from harqcheck.fuzz.campaign.corpus import shipped_suite
from harqcheck.model.format.codec import loads
from harqcheck.model.format.events import (
    Eimta,
    Phich,
    Pusch,
    RaDone,
)
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from support import (
    CONFORMING,
    TRACES,
    grant,
    load,
    rar,
    trace_of,
)

GAP = {"period": 40, "offset": 10}


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_reproduces_a_right_ue(path, explain):
    trace = load(path)
    assert simulate(trace, explain=explain).trace.events == trace.events


CHOICES = {
    "a toggled CSI-only grant sends data": trace_of(
        grant(0), Pusch(4), grant(16, ndi=0, mcs=29, csi=True), Pusch(20, pdu=2), max_harq_tx=1
    ),
    "Msg3 is taken over an SPS activation": trace_of(
        rar(0),
        grant(2, rnti="sps", ndi=0),
        Pusch(6),
        Phich(10, ack=True),
        RaDone(12),
        end=50,
        sps={"interval": 20},
    ),
    "a grant for an SCell completes random access": trace_of(
        *(rar(0), Pusch(6), grant(8, cell=1), Phich(10, ack=False), Pusch(12, 1)), end=15, cells=[{}, {}]
    ),
    "the draft resends on the PRBs that it last used": trace_of(
        *(grant(0), Pusch(4), Phich(8, ack=False), grant(8, prb=(9, 2)), Pusch(20, prb=(1, 2))),
        edition="draft",
        gap=GAP,
    ),
}


@pytest.mark.parametrize("choice", CHOICES)
def test_a_choice_is_no_fault(choice):
    assert check_trace(CHOICES[choice]).violations == ()


def test_the_suites_answers_are_the_models_and_only_open_vectors_leave_a_choice():
    for name, trace in shipped_suite().items():
        run = simulate(trace, explain=True)
        assert run.trace.events == trace.events
        assert name.startswith("open-") == bool(run.points or check_trace(trace).violations), name


CASES = TRACES / "corners"
EXPECTED = json.loads((CASES / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("name", EXPECTED)
def test_a_corner_gets_its_verdict(name):
    data, expected = (CASES / name).read_bytes(), EXPECTED[name]
    trace = loads((decompress(data) if name.endswith(".gz") else data).decode())
    first = [(violation.t, violation.party) for violation in check_trace(trace).violations[:1]]
    assert first == ([(expected["t"], expected["party"])] if expected["exit"] else []), expected["why"]


def test_each_ue_of_a_trace_is_simulated_by_itself():
    both = trace_of(grant(0, ue=0), grant(1, ue="b"), Phich(8, ack=True, ue=0), max_harq_tx=2)
    sent = [(each.ue, each.t, each.rv) for each in simulate(both).trace.events if isinstance(each, Pusch)]
    assert sent == [(0, 4, 0), ("b", 5, 0), ("b", 13, 2)]


def test_an_event_for_the_whole_cell_reaches_every_ue():
    pattern = Eimta(1, tdd_config=2)
    parts = trace_of(grant(0, ue=0), pattern, grant(2, ue=1)).by_ue()
    assert {name: part.events for name, part in parts.items()} == {
        0: (grant(0, ue=0), pattern),
        1: (pattern, grant(2, ue=1)),
    }

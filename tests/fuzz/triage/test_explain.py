import sys

from faults import faulty_ue

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import judge
from harqcheck.fuzz.triage.triage import Triage
from harqcheck.model.format.events import Phich
from support import ROOT, grant, trace_of

sys.path.append(str(ROOT / "examples"))
from faulty_ue import FAULTS

TDD_6 = {"cells": [{"duplex": "tdd", "tdd_config": 6}]}


def causes_of(ue, *scripts):
    with Harness(ue) as harness:
        triage = Triage(harness)
        for script in scripts:
            triage.examine(harness.answers(tidy(script).trace()))
    return list(triage.causes.values())


def test_a_timing_fault_is_named_by_its_table_and_not_by_its_symptom():
    [cause] = causes_of(faulty_ue(["k-in-configuration-6"]), trace_of(grant(1), end=30, **TDD_6))
    assert "k = 6 where 36.213 Table 8-2 (configuration 6, subframe 1) has 7" in cause.title
    assert cause.predicted >= 3


def test_a_fault_at_the_wrap_gets_no_made_up_explanation():
    script = trace_of(grant(10238), start=10230, end=10260)
    [cause] = causes_of(faulty_ue(["grant-lost-at-wrap"]), script)
    assert (cause.departure, "only across the SFN wrap" in cause.title) == (None, True)


def test_a_fault_that_no_clause_can_see_states_its_needs_and_has_one_id():
    ue = faulty_ue(["wide-skips-rv"])
    [one], [other] = (causes_of(ue, trace_of(grant(t, prb=(3, n)), end=40)) for t, n in ((0, 45), (5, 25)))
    assert (one.departure, one.id) == (None, other.id)
    assert "at least 16 PRBs" in one.title


def test_a_fault_behind_one_in_every_connection_shows_and_breaks_the_specification_itself():
    class Both(FAULTS["no-limit"]):
        def transmit(self, process):
            return super().transmit(process) | ({"prb": [9, 1]} if process.tx_nb == 3 else {})

    script = trace_of(grant(0), Phich(8, ack=False), end=40, max_harq_tx=2)
    causes = causes_of(Both, script, trace_of(grant(0), end=40))
    assert causes[0].id == "limit.at-limit/is-false/not-process.msg3"
    assert "wrong-prb" in {each.fault.kind for c in causes for each in (c.failure, *c.variants)}
    assert all(judge(cause.failure.trace) for cause in causes)

import sys

import pytest
from faults import faulty_ue
from simple_faults import edited

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import judge
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.departures import Condition, Departure
from harqcheck.fuzz.triage.knowledge import Knowledge
from harqcheck.fuzz.triage.symptoms import Failure, Symptom
from harqcheck.fuzz.triage.triage import Triage
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.events import Phich
from support import ROOT, grant, rar, trace_of

sys.path.append(str(ROOT / "examples"))
from faulty_ue import FAULTS
from simple_ue import SimpleUe

TDD_6 = {"cells": [{"duplex": "tdd", "tdd_config": 6}]}


def causes_of(ue, *scripts, known=()):
    with Harness(ue) as harness:
        triage = Triage(harness, known)
        for script in scripts:
            triage.examine(harness.answers(tidy(script).trace()))
    return list(triage.causes.values())


def test_a_timing_fault_is_named_by_its_table_and_not_by_its_symptom():
    [cause] = causes_of(faulty_ue(["k-in-configuration-6"]), trace_of(grant(1), end=30, **TDD_6))
    assert "k = 6 where 36.213 Table 8-2 (configuration 6, subframe 1) has 7" in cause.title
    assert cause.predicted >= 3


def test_a_fault_at_the_wrap_gets_no_made_up_explanation():
    script = trace_of(grant(10238), end=10260)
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


def test_a_failure_behind_a_departure_quotes_what_the_specification_asks():
    class Stuck(SimpleUe):
        def transmit(self, process):
            return super().transmit(process) | {"rv": 0}

    script = trace_of(grant(0), end=12)
    with Harness(Stuck) as harness:
        played = harness.play(tidy(script).trace())
    [fault] = played.faults
    followed = Failure(played.trace, fault._replace(message="here has RV 3"), Symptom(fault.kind))
    assert Knowledge(harness.text, ()).as_specified(followed).fault.message.endswith("here has RV 2")


def test_a_count_that_ends_early_is_put_down_to_the_limit():
    class Early(SimpleUe):
        def at_limit(self, process):
            return process.tx_nb >= 5 or super().at_limit(process)

    [cause] = causes_of(Early, trace_of(grant(0), end=60, max_harq_tx=8))
    assert cause.id == "limit.at-limit/is-true/process.tx_nb>=5"


def test_a_limit_that_is_one_too_high_is_not_taken_for_no_limit():
    class Late(SimpleUe):
        def at_limit(self, process):
            return (
                process.tx_nb >= self.config["max_msg3_tx"] if process.is_msg3 else super().at_limit(process)
            )

    [cause] = causes_of(Late, trace_of(rar(0), end=14, max_msg3_tx=1))
    assert cause.id == "limit/reads-setting.msg3_limit-plus-1"


def test_a_fault_from_some_count_on_is_not_tied_to_the_first_such_count():
    class SkipsZero(SimpleUe):
        def transmit(self, process):
            pusch = super().transmit(process)
            process.irv = process.irv or int(process.tx_nb >= 4)
            return pusch

    [cause] = causes_of(SkipsZero, trace_of(grant(0), grant(8), end=44, max_harq_tx=8))
    assert Condition("process.tx_nb", ">=", 4) in cause.departure.when


def test_a_change_that_fits_only_by_coincidence_is_no_explanation():
    # RV 2 on the old PRBs is also what a non-adaptive retransmission would be.
    script = trace_of(grant(0, prb=(0, 1)), grant(8, mcs=30, prb=(0, 2)), end=12)
    [cause] = causes_of(faulty_ue(["prbs-not-adapted"]), script)
    assert (cause.departure, cause.failure.fault.kind) == (None, "wrong-prb")


def test_a_short_gap_is_one_cause_and_is_not_blamed_on_the_phich_table():
    feedback_at_its_end = trace_of(grant(1), end=40, gap={"period": 40, "offset": 10}, **TDD_6)
    pusch_at_its_end = trace_of(grant(0), Phich(8, ack=False), end=40, gap={"period": 40, "offset": 15})
    [cause] = causes_of(faulty_ue(["gap-of-5"]), feedback_at_its_end, pusch_at_its_end)
    assert (cause.departure, "the edge of a gap" in cause.title) == (None, True)


def test_a_fault_in_a_gap_that_needs_no_edge_is_explained():
    script = trace_of(grant(0), end=40, gap={"period": 40, "offset": 8})
    [cause] = causes_of(faulty_ue(["gap-feedback-nack"]), script)
    assert cause.id == "feedback.in-gap/is-nack"


def deaf_to(*mcs):
    class Deaf(SimpleUe):
        def receive(self, event):
            if event["event"] != "dci" or event["mcs"] not in mcs:
                super().receive(event)

    return Deaf


def moving(*prbs):
    class Moving(SimpleUe):
        def transmit(self, process):
            return super().transmit(process) | ({"prb": [9, 1]} if tuple(process.prb) in prbs else {})

    return Moving


@pytest.mark.parametrize(
    ("ue", "field", "old", "new"), [(deaf_to, "mcs", 17, 9), (moving, "prb", (7, 1), (0, 40))]
)
def test_an_unexplained_fault_is_not_taken_for_a_known_one_with_other_needs(ue, field, old, new):
    known = causes_of(ue(old), trace_of(grant(0, **{field: old}), end=4))
    known = [cause._replace(known=True) for cause in known]
    causes = causes_of(ue(old, new), trace_of(grant(0, **{field: new}), end=4), known=known)
    assert [(cause.known, cause.departure) for cause in causes] == [(True, None), (False, None)]


def test_a_side_effect_of_an_explained_fault_is_no_second_cause():
    # The PHICH of subframe 4 is awaited too early, in the place of that of subframe 3.
    config = {"cells": [{"duplex": "tdd", "tdd_config": 3}]}
    own = trace_of(grant(0), Phich(10, ack=True), end=14, **config)
    other = trace_of(grant(0), grant(9), Phich(19, ack=True), end=23, **config)
    [cause] = causes_of(edited(["phich-cfg3"]).SimpleUe, own, other)
    assert (cause.departure.rule, len(cause.variants)) == ("9.1.2-1[3,4]", 1)


def test_a_fault_of_the_longer_gap_period_is_one_cause():
    gap = {"period": 80, "offset": 2}
    scripts = trace_of(grant(40), end=50, gap=gap), trace_of(grant(32), end=50, gap=gap)
    [cause] = causes_of(edited(["gap-80-as-40"]).SimpleUe, *scripts)
    assert "the longer gap period" in cause.title


def test_a_late_side_effect_of_an_unexplained_fault_gets_no_explanation_of_its_own():
    [first] = causes_of(deaf_to(0), trace_of(grant(0, mcs=0), end=4))
    # The UE misses the grant, so it retransmits Msg3 with RV 2 where that asks for RV 0.
    script = trace_of(rar(0), grant(10, rnti="temp", mcs=0, prb=(4, 1)), end=14)
    [cause] = causes_of(deaf_to(0), script, known=[first._replace(settled=True)])
    assert (cause.id, len(cause.variants)) == (first.id, 1)


def test_a_wrong_cell_takes_the_place_of_a_narrower_departure_that_it_covers():
    ue = ModelTarget(Patch().set_cell("8-2", (6, 9), 4).apply(edition_named("rel14")))
    ue.features = frozenset({"tdd"})
    script = trace_of(grant(9), end=30, **TDD_6)
    [cell] = causes_of(ue, script)
    narrow = Departure("grant-timing.tdd", "is", "first", 4, (Condition("config.sps", "=", True),))
    [cause] = causes_of(ue, script, known=[Cause(narrow.id, cell.failure, narrow)])
    assert (cause.id, cause.replaces) == ("8-2[6,9]/is-4", (narrow.id,))


def test_the_search_ends_though_a_misread_cell_has_no_uplink_subframe():
    [cause] = causes_of(edited(["msg3-at-5"]).SimpleUe, trace_of(rar(9), end=30, **TDD_6))
    assert cause.failure.fault.kind == "wrong-subframe"


def test_a_crash_on_hearing_a_message_needs_that_message():
    class Fragile(SimpleUe):
        def receive(self, event):
            assert not event.get("ul_delay")
            super().receive(event)

    [cause] = causes_of(Fragile, trace_of(rar(0, ul_delay=1), end=20))
    assert cause.title.endswith("it needs UL delay and a RAR grant")


def test_an_explanation_must_hold_for_every_sps_interval():
    script = trace_of(grant(1, rnti="sps", ndi=0), end=50, sps={"interval": 32}, **TDD_6)
    [cause] = causes_of(faulty_ue(["sps-rounded-up"]), script)
    assert "rounds the SPS interval up" in cause.title


def test_a_further_sign_of_a_settled_cause_leaves_its_id_alone():
    ue = faulty_ue(["k-in-configuration-6"])
    [first] = causes_of(ue, trace_of(grant(1), end=30, **TDD_6))
    report = trace_of(grant(1, csi=True), end=8, **TDD_6)
    [cause] = causes_of(ue, report, known=[first._replace(settled=True)])
    assert (cause.id, len(cause.variants)) == (first.id, 1)

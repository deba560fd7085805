"""The proofs about the two ends follow from the clauses, and fall with them."""

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Pusch
from harqcheck.solver.equivalence.changes import changes
from harqcheck.solver.results import Result
from harqcheck.solver.verify import verify

REL14 = edition_named("rel14")


def results_of(edition, *only):
    done = verify(edition, config_from({"max_harq_tx": 4}), only, workers=1)
    return {result.id: result for result in done.results}


def times(trace):
    return {event.t for event in trace.events if isinstance(event, Pusch)}


def test_one_error_makes_a_pusch_that_only_the_ues_trace_has():
    results = results_of(REL14, "two-ends/unexpected-pusch", "two-ends/*-without-errors")
    assert results["two-ends/in-step-without-errors"].verdict == "proved"
    finding = results["two-ends/unexpected-pusch"]
    at_ue, at_enb = finding.witnesses
    assert finding.title.endswith("with one error") and finding.finding_class == "intended"
    assert at_ue.t in times(at_ue.trace) - times(at_enb.trace)


def test_a_ue_that_holds_back_padding_is_out_of_step_with_no_error():
    patch = Patch()
    # The eNB cannot know whether the UE has data, so it cannot follow this clause.
    patch.add("send.idle", overrides=("send.outside-gaps",))(
        lambda x, tables: False if x.generated and not x.setting.has_data else None
    )
    results = results_of(patch.apply(REL14), "two-ends/*-without-errors")
    assert {name: result.finding_class for name, result in results.items()} == {
        "two-ends/out-of-step-without-errors": "defect"
    }


def test_a_finding_with_sps_is_not_closed_by_making_it_as_easy_without():
    with_sps = Result("two-ends/delivered-twice-with-sps", "", "finding")
    proof = Result("two-ends/delivered-twice/not-with-one-error", "", "proved")
    assert changes([with_sps, proof], [proof]).closed == (with_sps.id,)
    assert changes([with_sps, proof], []).closed == ()

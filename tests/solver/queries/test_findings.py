"""What the queries find in the shipped editions."""

import json
import re
from functools import cache
from pathlib import Path

import pytest
from careless import careless_trace
from known import PROVED

from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Dci, Pdsch, Pusch
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.solver.cache import JobCache, users_folder
from harqcheck.solver.verify import verify
from support import ROOT, harqcheck, load, sent, tdd

together = pytest.mark.xdist_group("findings")


def results_of(edition, *only, config=None):
    config = config and config_from(config | {"edition": edition})
    return {result.id: result for result in verify(edition_named(edition), config, only, workers=1).results}


@cache
def whole(folder):
    """The main job, as a user runs it."""
    done = harqcheck("verify", "--json", "--out", folder, "--html", folder / "verify.html")
    assert done.returncode == 0, done.stderr
    return {result["id"]: result for result in json.loads(done.stdout)["results"]}


@pytest.fixture
def rel14(tmp_path_factory):
    return whole(tmp_path_factory.getbasetemp())


def trace_of_finding(result):
    return load(ROOT / result["trace"])


@together
def test_the_properties_are_proved_and_nothing_is_left_undecided(rel14):
    assert {name.removeprefix("property/") for name in rel14 if name.startswith("property/")} == PROVED
    assert {result["verdict"] for result in rel14.values()} == {"proved", "finding"}


@together
def test_each_saved_trace_is_what_the_model_does_and_passes_the_monitor(rel14):
    traced = [result for result in rel14.values() if "trace" in result]
    assert {
        result["kind"] for result in rel14.values() if result["verdict"] == "finding" and result not in traced
    } == {"unreachable"}
    for result in traced:
        trace = trace_of_finding(result)
        assert simulate(trace).trace.events == trace.events and len(trace.stimuli) <= 6
        assert [v for v in check_trace(trace).violations if v.party == "ue"] == [], result["id"]


@together
def test_both_ul_index_bits(rel14):
    trace = trace_of_finding(rel14["conflict/grant-timing/both-ul-index-bits/settled"])
    assert [event.ul_index for event in trace.stimuli] == ["11"]
    assert sent(simulate(trace)) == [4, 7]


@together
def test_what_prach_and_pdsch_take(rel14):
    for extent, lost in (
        ("part", lambda got, asked: 0 < got < asked),
        ("whole", lambda got, asked: got == 0),
    ):
        trace = trace_of_finding(rel14[f"collision/pusch-against-prach/lost-in-{extent}"])
        [dci] = trace.stimuli
        assert lost(sum(isinstance(event, Pusch) for event in trace.events), dci.repetitions)
    result = rel14["collision/sps-pusch-against-pdsch/settled"]
    trace = trace_of_finding(result)
    assert [type(event) for event in trace.stimuli] == [Dci, Pdsch]
    assert result["t"] not in sent(simulate(trace)) and result["clauses"] == ["collision.ce-half-duplex"]


@together
def test_every_two_step_grant_that_is_too_early_is_listed(rel14):
    signalled = [
        {"p": p, "l": wait, "k": k} for p in range(1, 21) for wait in (1, 2, 3, 4, 6) for k in range(4)
    ]
    assert rel14["gap/laa-timing/p+l+k-below-4"]["values"] == [
        row for row in signalled if sum(row.values()) < 4
    ]


def test_the_change_request_closes_the_conflict_that_it_describes():
    before = results_of("rel10-before-cr", "*/process-count*")
    assert {"process-count.two-a-subframe", "process-count.fdd-in-any-mode"} == set(
        before["conflict/process-count/uplink-mode-2"].clauses
    )
    assert before["gap/process-count/a-tdd-secondary-cell"].verdict == "finding"
    after = results_of("rel10", "*/process-count*")
    assert {name: result.verdict for name, result in after.items()} == {
        "decided/process-count": "proved",
        "property/process-counts": "proved",
    }


def test_one_configuration_narrows_the_analysis():
    config = {"cells": [tdd(1)], "max_harq_tx": 3, "gap": {"period": 40, "offset": 0}}
    results = results_of("rel14", config=config)
    assert {result.verdict for result in results.values()} == {"proved", "finding"}
    assert results["property/quiet-in-gap"].verdict == "proved"
    assert not [
        name
        for name in results
        if "ul-index" in name or "laa" in name or "sps-p" in name.partition("decided")[0]
    ]
    witnesses = [witness for result in results.values() for witness in result.witnesses]
    assert witnesses and all(witness.trace.header.config == config_from(config) for witness in witnesses)


@pytest.mark.parametrize(
    ("edition", "only", "config"),
    [
        ("rel14", "collision/*bundle*", {"tti_bundling": True, "max_harq_tx": 2}),
        ("rel10-before-cr", "*/agree-on-new*", {"cells": [{"ul_mode": 2}]}),
        ("draft", "*/within-limit", {"max_harq_tx": 10}),
    ],
)
def test_witnesses_replay_under_an_awkward_configuration(edition, only, config):
    assert {result.verdict for result in results_of(edition, only, config=config).values()} == {"finding"}


def findings_of(name):
    """The test of the generated pages asks the same, so the cache spares one of the two."""
    edition = edition_named(name)
    done = verify(edition, workers=1, cache=JobCache(edition, users_folder()))
    return {result.id for result in done.results if result.verdict == "finding"}


def met_by_check(edition, seeds):
    """The open points of the text that `check` meets under a careless eNB, each with a seed."""
    met = {}
    for seed in seeds:
        trace = simulate(careless_trace(seed, edition_named(edition))).trace
        met |= {
            point.id: seed for point in check_trace(trace).open if point.kind not in ("enb", "unrecorded")
        }
    return met


@together
def test_every_open_point_that_check_meets_is_a_finding(rel14):
    met = met_by_check("rel14", range(150))
    assert {name: seed for name, seed in met.items() if rel14.get(name, {}).get("verdict") != "finding"} == {}
    assert len(met) > 25 and sum(name.startswith("latitude/") for name in met) > 8


@together
@pytest.mark.parametrize("edition", ["draft", "rel10-before-cr"])
def test_so_it_is_in_the_editions_with_other_clauses(edition):
    met = met_by_check(edition, range(40))
    assert set(met) - findings_of(edition) == set()
    assert len(met) > 15


@together
def test_check_meets_each_open_point_in_the_trace_of_its_finding(rel14):
    undefined = ("gap/", "conflict/", "collision/", "latitude/")
    decided = ("/settled", "/lost-in-part", "/lost-in-whole")
    for name, result in rel14.items():
        # These two leave nothing on the air open, so `check` has nothing to say of them.
        if (
            name.startswith(undefined)
            and not name.endswith(decided)
            and not name.startswith(("gap/delivery", "gap/process-count"))
        ):
            met = {point.id for point in check_trace(trace_of_finding(result)).open}
            assert name in met or (name.startswith("gap/block-size") and "enb/sizeless-grant" in met), name


def test_a_released_id_picks_the_finding_that_it_became():
    released = "collision/msg3-among-another-grants-repetitions"
    assert list(results_of("rel14", released)) == [f"{released}/settled"]


@together
def test_the_classes_of_the_findings_that_are_known_to_be_real_or_not(rel14):
    expected = {
        "violation/within-changed-limit": "defect",
        "conflict/csi-timing/only-the-lsb-of-the-ul-index": "defect",
        "conflict/collision/csi-only-pusch-against-a-retransmission": "defect",
        "gap/update/an-sps-retransmission-grant-for-an-empty-buffer": "defect",
        "gap/block-size/a-first-grant-with-i-mcs-29-to-31": "defect",
        "collision/granted-pusch-against-granted-pusch": "misuse",
        "gap/laa-timing/l+k-below-the-ues-least": "misuse",
        "violation/agree-on-new/after-the-last-occasion": "intended",
        "violation/no-silent-loss/its-occasions-run-out-unused": "intended",
        "collision/msg3-against-msg3": "intended",
        "gap/grant-timing/ul-index-00": "intended",
        "divergence/sps-process": "intended",
        "conflict/laa-csi-timing": "intended",
        "latitude/rar-or-grant": "intended",
        "latitude/csi-only-ndi": "defect",
        "latitude/process-busy": "misuse",
    }
    assert {name: rel14[name]["class"] for name in expected} == expected
    for result in (result for result in rel14.values() if result["verdict"] == "finding"):
        assert result["class"] == "defect" or result["grounds"], result["id"]
        assert result["class"] != "intended" or "36." in result["grounds"], result["id"]
        assert result["class"] != "intended" or result["consequence"] != "behaviour undefined", result["id"]
        assert result["class"] == "intended" or result["consequence"] != "settled by the text"


@together
def test_no_two_findings_have_one_trace(rel14):
    traces = [(trace_of_finding(result), result["t"]) for result in rel14.values() if "trace" in result]
    assert len({(trace.header.config, tuple(trace.stimuli), t) for trace, t in traces}) == len(traces)


@together
def test_every_pair_of_table_8_0a_is_listed(rel14):
    [place] = rel14["violation/referenced-pusch-in-uplink"]["configurations"]
    groups = re.findall(r"TDD ([\d, ]+) scheduled from TDD ([\d, ]+)", place)
    assert sum(len(own.split(",")) * len(schedulers.split(",")) for own, schedulers in groups) == 11


@together
def test_the_default_output_is_short_and_all_is_in_plain_words(rel14, tmp_path):
    short, full = (
        harqcheck("verify", "--conformance-steps", 1, *more, cwd=tmp_path).stdout for more in ((), ("--all",))
    )
    lines = short.splitlines()
    assert len(lines) <= 200 and "harqcheck verify --conformance-steps 1 --all" in lines[-2]
    assert short.count("FINDING  Defect.") >= 2 and "FINDING  Intended." not in short
    for result in (result for result in rel14.values() if result["verdict"] == "finding"):
        assert (
            Path(result.get("trace", "")).name in short and result["title"] in short and result["id"] in full
        )
    assert not re.search(r'"|gives:|see above| 1 (decisions|properties|defects|layers)|scene', full)

"""Saved failures, baselines, reports, workers and pytest, with an eNB as the target."""

import json
from threading import Event
from xml.etree import ElementTree

import pytest
from enb_runs import FAULTS, FAULTY, SIMPLE, SimpleEnb, editing, fuzz, play, saying, scenario, with_faults
from plugin_runs import pytest_in
from replaying import python_command

from harqcheck.fuzz.campaign.baseline import Baseline, baseline_from, write_baseline
from harqcheck.fuzz.campaign.corpus import playable, save
from harqcheck.fuzz.campaign.replayer import Replayer
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.triage.causes import MOST_VARIANTS, Cause, merged
from harqcheck.fuzz.triage.symptoms import Failure, Symptom
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Header, Trace
from support import harqcheck, load

Idle = editing(lambda decisions, _: [])
RIGHT = f"python:{SIMPLE}:SimpleEnb"


def replayed(scheduler, trace, baseline=None):
    with Harness(scheduler) as harness:
        replayer = Replayer(harness, baseline)
        result = replayer.replay("trace", playable(trace, "trace"))
    return "known" if replayer.is_known(result) else result.status


def saved(scheduler, folder):
    [cause] = fuzz(scheduler, max_failures=1).causes
    return load(save(cause.failure, folder))


def baseline_of(scheduler, folder, subframes):
    path = folder / "known.json"
    write_baseline(path, fuzz(scheduler, subframes).causes, Baseline(), [], complete=False)
    return baseline_from(path.read_text())


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    """The folder and the result of a campaign by two workers, over the pipe."""
    folder = tmp_path_factory.mktemp("found")
    target = python_command(FAULTY, "--fault", "one-round-too-many")
    limits = ("--seed", 1, "--max-subframes", 200, "--workers", 2)
    files = ("--out", "corpus", "--json", "--junit", "junit.xml", "--html", "page.html")
    result = harqcheck("fuzz", "--target", target, *limits, *files, cwd=folder)
    assert result.returncode == 1, result.stderr
    return folder, json.loads(result.stdout)


def test_each_report_has_the_failure(found):
    folder, result = found
    [failure] = result["failures"]
    assert "flushed at the limit" in failure["message"]
    assert "flushed at the limit" in ElementTree.parse(folder / "junit.xml").find(".//failure").get("message")
    assert "flushed at the limit" in (folder / "page.html").read_text()


def test_check_and_show_find_the_same_fault_in_its_trace(found):
    folder, result = found
    [failure] = result["failures"]
    [violation] = json.loads(harqcheck("check", failure["trace"], "--json", cwd=folder).stdout)["violations"]
    assert (violation["t"], violation["party"]) == (failure["t"], "enb")
    assert f"! t={failure['t']} " in harqcheck("show", failure["trace"], cwd=folder).stdout


def test_pytest_fails_the_corpus_until_the_fault_is_mended(found):
    for target, ending in ((f"python:{FAULTY}:OneRoundTooMany", "1 failed"), (RIGHT, "1 passed")):
        assert (
            ending in pytest_in(found[0], "--harqcheck-corpus=corpus", f"--harqcheck-target={target}").stdout
        )


def test_a_campaign_in_which_nothing_is_scheduled_is_no_pass():
    assert "scheduled no PUSCH" in fuzz(Idle, 100).inconclusive


@pytest.mark.parametrize("unreported", [[], ["pusch"], ["phich"], ["pusch", "phich"]], ids=str)
def test_a_saved_failure_is_replayed_whatever_goes_unreported(unreported, tmp_path):
    faulty, right = (saying(each, unreported=unreported) for each in (FAULTS["any-prb-count"], SimpleEnb))
    trace = saved(faulty, tmp_path)
    assert [replayed(each, trace) for each in (faulty, right, Idle)] == ["still failing", "fixed", "skipped"]


def test_a_replay_in_which_nothing_is_scheduled_is_no_pass():
    header = Header(viewpoint="enb", end=40)
    assert replayed(SimpleEnb, Trace(header, scenario(size=10).inputs)) == "fixed"
    assert replayed(SimpleEnb, Trace(header, scenario(size=0).inputs)) == "skipped"
    assert replayed(SimpleEnb, Trace(header, ())) == "skipped"


@pytest.mark.parametrize("method", ["reset", "receive"])
def test_a_crash_before_any_grant_is_fixed_once_the_target_lives_through_it(method, tmp_path):
    crashing = type("Crashing", (saying(SimpleEnb, features=["fdd"]),), {method: lambda *_: 1 / 0})
    trace, baseline = saved(crashing, tmp_path), baseline_of(crashing, tmp_path, 100)
    assert [replayed(each, trace) for each in (crashing, SimpleEnb)] == ["still failing", "fixed"]
    assert [each.status for each in fuzz(SimpleEnb, 50, baseline).absent] == ["gone"]


def test_a_trace_is_skipped_if_it_does_not_fit_the_target():
    trace = play(SimpleEnb, scenario(ues=2, cells=[{"duplex": "tdd", "tdd_config": 1}])).trace
    assert replayed(SimpleEnb, trace) == "fixed"
    assert replayed(saying(SimpleEnb, max_ues=1), trace) == "skipped"
    assert replayed(saying(SimpleEnb, features=["fdd"]), trace) == "skipped"


def test_a_baseline_passes_its_own_fault_and_no_other_that_needs_the_same(tmp_path):
    class NoMsg3Phich(SimpleEnb):
        def feedback(self, ue, process, last, now, ack):
            if not process.is_msg3:
                super().feedback(ue, process, last, now, ack)

    class Msg3Rv(SimpleEnb):
        def listen(self, ue, process, due):
            super().listen(ue, process, due)
            self.decisions[-1]["rv"] *= not process.is_msg3

    known = FAULTS["msg3-limit"]
    baseline = baseline_of(known, tmp_path, 450)
    again = fuzz(known, 450, baseline)
    assert (len(again.causes), again.new) == (1, [])
    for further, kind in ((NoMsg3Phich, "missing-phich"), (Msg3Rv, "wrong-rv")):
        both = type("Both", (known, further), {})
        [cause] = fuzz(both, 450, baseline, max_failures=1).new
        assert cause.failure.fault.kind == kind
        assert replayed(both, cause.failure.trace, baseline) == "still failing"


def test_a_known_cause_with_many_signs_takes_in_no_other():
    def cause(kind, count, known):
        signs = [Symptom(kind, frozenset({"a failed CRC"}), words=f"{kind} {n}") for n in range(count)]
        return Cause(kind, Failure(Trace(Header(), ()), None, signs[0]), triggers=tuple(signs), known=known)

    causes = [cause("extra-pusch", MOST_VARIANTS + 1, True), cause("prb-count", 1, False)]
    assert merged(causes[:1], causes[1:]) == causes


def test_two_faults_are_two_causes():
    causes = fuzz(with_faults("any-prb-count", "one-round-too-many"), 200).causes
    assert {cause.failure.fault.kind for cause in causes} == {"prb-count", "extra-pusch"}


def test_a_given_configuration_is_the_only_one_sent():
    config, sent = Config(max_harq_tx=7), set()

    class Noting(FAULTS["one-round-too-many"]):
        def reset(self, config, t):
            sent.add((config["max_harq_tx"], config["cells"][0]["duplex"]))
            return super().reset(config, t)

    assert fuzz(Noting, config=config, max_failures=1).causes
    assert sent == {(7, "fdd")}


def test_a_warning_says_what_it_needs_and_is_a_cause_only_when_strict():
    def on_the_same_prbs(decisions, _):
        return [each | {"prb": [0, each["prb"][1]]} if "prb" in each else each for each in decisions]

    lenient, strict = (fuzz(editing(on_the_same_prbs), 100, strict=each) for each in (False, True))
    assert lenient.causes == []
    assert lenient.warnings[0].title.endswith("it needs at least 2 UEs")
    assert [cause.id for cause in strict.causes] == [cause.id for cause in lenient.warnings]


def test_a_scheduler_that_makes_a_ue_of_each_preamble_is_not_told_of_it_before():
    class Admitting(SimpleEnb):
        def receive(self, event):
            if event["event"] == "preamble" and event["ue"] not in self.ues:
                super().receive(event | {"event": "connect"})
            elif event["event"] == "preamble" and not self.ues[event["ue"]].in_random_access:
                return
            super().receive(event)

    outcome = fuzz(Admitting, 500)
    assert outcome.causes == []
    assert outcome.coverage["Msg3 in its last round"]


def test_a_hang_is_a_failure():
    with Harness(editing(lambda decisions, _: Event().wait()), timeout=0.1) as harness:
        assert [fault.kind for fault in EnbRole(harness).play(scenario()).faults] == ["hang"]

import os
import sys
import time
from collections import Counter
from itertools import count
from pathlib import Path

import pytest

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.corpus import replay, save
from harqcheck.fuzz.campaign.explore import explore
from harqcheck.fuzz.campaign.roles import UeRole
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.targets.failure import Urgency
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import judge, same_answers
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Pusch
from harqcheck.report.failures import left_out, message_of
from support import ROOT, TRACES, grant, load, trace_of

sys.path.append(str(ROOT / "examples"))
from faulty_ue import FAULTS
from simple_ue import SimpleUe

GAP_AND_SPS = {"gap": {"period": 40, "offset": 6}, "sps": {"interval": 20}}


def faulty(*names):
    return type("Faulty", tuple(FAULTS[name] for name in names), {})


def campaign(target, subframes=4000, seed=1, config=None, max_failures=None, **options):
    return Campaign(
        target, Aim(seed, config, max_failures=max_failures), None, subframes, suite=False, **options
    )


def kinds(outcome):
    return sorted(cause.failure.fault.kind for cause in outcome.causes)


def tampered(change):
    class Tampered(SimpleUe):
        def run(self, events, until):
            return change(events, super().run(events, until))

    return Tampered


# The other four are met together in the next test.
@pytest.mark.parametrize("name", ["idle-occasions", "cfg0-phich-in-subframe-1", "toggle-needs-phich"])
def test_each_real_fault_is_one_short_legal_failure(name):
    [cause] = campaign(faulty(name), 7000, max_failures=1).run().causes
    assert_short_and_legal(cause.failure)
    assert judge(cause.failure.trace)[0].t == cause.failure.fault.t


def assert_short_and_legal(failure):
    assert len(failure.trace.stimuli) <= 3
    assert failure.trace.header.start < 10
    assert not failure.symptom.flaky
    assert judge(failure.trace)
    assert failure.fault.t == failure.trace.header.end
    assert tidy(failure.trace).trace().stimuli == failure.trace.stimuli


def test_one_fault_hides_no_other_and_two_in_one_rule_are_told_apart():
    outcome = campaign(faulty("rv-sticks", "adaptive-rv0", "no-limit", "cfg0-both-bits"), 7000).run()
    assert sorted(cause.id for cause in outcome.causes) == [
        "grant-timing.both-bits/second-is-0",
        "limit.at-limit/is-false/not-process.msg3",
        "update.adaptive/irv-kept/signal.rv=0",
        "version.sequence/irv-kept/request=adaptive",
    ]
    for cause in outcome.causes:
        assert_short_and_legal(cause.failure)


def test_a_fault_in_every_pusch_hides_no_other():
    class Both(FAULTS["no-limit"]):
        def run(self, events, until):
            return {"events": [sent | {"prb": [99, 1]} for sent in super().run(events, until)["events"]]}

    assert kinds(campaign(Both, 1500).run()) == ["extra-pusch", "wrong-prb"]


def test_max_failures_ends_the_campaign():
    outcome = campaign(faulty("cfg0-both-bits", "no-limit"), 10**9, max_failures=1).run()
    assert len(outcome.causes) == 1


@pytest.mark.parametrize(
    ("patch", "features"),
    [
        (Patch().set_cell("8-2", (6, 9), 4), {"tdd"}),
        (Patch().remove("collision.ce-prach"), {"fdd", "ce"}),
        (Patch().set_cell("8.2e", (1,), 2), {"fdd", "laa"}),
        (Patch().remove("feedback.disabled-block"), {"fdd", "mimo"}),
        (Patch().remove("interruption.alignment-expiry"), {"fdd", "ta_expiry"}),
    ],
)
def test_a_changed_clause_or_cell_is_caught(patch, features):
    target = ModelTarget(patch.apply(edition_named("rel14")))
    target.features = features
    [(_, failure, *_)] = campaign(target, 40_000, max_failures=1).run().causes
    assert len(failure.trace.stimuli) <= 4


@pytest.mark.parametrize(("change", "expected"), [(None, []), ({"rv": 3}, ["wrong-rv"])])
def test_after_a_gap_a_ue_may_keep_silent_and_no_more(change, expected):
    class AfterGap(ModelTarget):
        def run(self, events, until):
            sent = super().run(events, until)["events"]
            return {"events": [sent[0], sent[1] | change] if change else sent[:1]}

    # The gap ends with subframe 51, and the second SPS occasion is in 52.
    script = trace_of(grant(28, rnti="sps", ndi=0), end=53, max_harq_tx=1, **GAP_AND_SPS)
    with Harness(AfterGap) as harness:
        played = harness.play(tidy(script).trace())
    assert [fault.kind for fault in played.faults] == expected


def test_a_given_configuration_is_the_only_one_sent():
    configs = []

    class Noting(FAULTS["no-limit"]):
        def reset(self, config, t):
            configs.append(config["max_harq_tx"])
            return super().reset(config, t)

    assert len(campaign(Noting, 1500, config=Config(max_harq_tx=7)).run().causes) == 1
    assert set(configs) == {7}


def test_a_configuration_beyond_the_features_is_refused():
    with pytest.raises(InputError, match="needs bundling"):
        campaign(SimpleUe, config=Config(tti_bundling=True)).run()


def test_a_crash_and_a_garbled_reply_are_two_failures():
    def misbehave(events, reply):
        if any(event["event"] == "ra_done" for event in events):
            raise RuntimeError("no such procedure")
        return {"events": 3} if any(event.get("ul_index") == "11" for event in events) else reply

    outcome = campaign(tampered(misbehave), 5000).run()
    assert kinds(outcome) == ["crash", "garbled"]
    crash = next(cause.failure for cause in outcome.causes if cause.failure.fault.kind == "crash")
    assert "no such procedure" in crash.fault.stderr
    assert [type(event).__name__ for event in crash.trace.stimuli] == ["Rar", "RaDone"]


def test_a_wrong_answer_is_shrunk_though_the_target_dies_soon_after_it():
    deaths = []

    def stray(events, reply):
        if max(Counter(pusch["pdu"] for pusch in reply["events"]).values(), default=0) > 4:
            deaths.append(events)
            raise RuntimeError("out of step")
        return {"events": [pusch | {"rv": 0} for pusch in reply["events"]]}

    trace = tidy(trace_of(grant(0, prb=(3, 2)), grant(1), end=28)).trace()
    with Harness(tampered(stray)) as harness:
        played = harness.play(trace)
        failure = harness.investigate(played, played.faults[0])
    assert failure.fault.kind == "wrong-rv"
    assert [event.prb for event in failure.trace.stimuli] == [(0, 1)]
    assert len(deaths) == 1


def test_a_hang_is_shrunk_and_keeps_the_time_out_that_was_asked_for():
    def stall(events, reply):
        if any(event["event"] == "dci" for event in events):
            time.sleep(60)
        return reply

    outcome = campaign(tampered(stall), config=Config(), max_failures=1, timeout=0.3).run()
    [(_, failure, *_)] = outcome.causes
    assert (failure.fault.kind, failure.symptom.flaky) == ("hang", False)
    assert "0.3 s" in failure.fault.message
    assert len(failure.trace.stimuli) == 1


def test_a_target_that_answers_differently_is_flaky():
    calls = count()

    def now_and_then(events, reply):
        return {"events": reply["events"][:-1]} if next(calls) % 11 == 5 else reply

    [(_, failure, *_)] = campaign(tampered(now_and_then)).run().causes
    assert failure.symptom.flaky
    assert failure.fault.message.startswith("flaky")


def test_fields_that_a_target_leaves_out_are_named_and_not_judged():
    def bare(events, reply):
        return {"events": [{"t": sent["t"], "event": "pusch", "rv": sent["rv"]} for sent in reply["events"]]}

    outcome = campaign(tampered(bare), 1500).run()
    assert (outcome.causes, outcome.inconclusive) == ([], None)
    assert left_out(outcome.totals.reported, outcome.profile) == ["pdu", "prb"]


def test_declined_configurations_are_counted_and_all_declined_is_no_pass():
    class Picky(SimpleUe):
        limit = 4

        def reset(self, config, t):
            return super().reset(config, t) if config["max_harq_tx"] == self.limit else {"error": "not that"}

    some = campaign(Picky, 2500).run()
    assert some.totals.declined["not that"] > 0
    assert some.inconclusive is None
    Picky.limit = None
    assert "declined every configuration: not that" in campaign(Picky, 10**9).run().inconclusive


def test_the_stimuli_are_the_same_whatever_the_number_of_workers(tmp_path, monkeypatch):
    monkeypatch.setattr("harqcheck.fuzz.campaign.campaign.SHARD_SUBFRAMES", 600)

    def requests(workers):
        class Noting(SimpleUe):
            def run(self, events, until):
                with Path(tmp_path, f"{workers}-{os.getpid()}").open("a") as log:
                    print(until, events, file=log)
                return super().run(events, until)

        outcome = campaign(Noting, 4000, workers=workers).run()
        logs = list(tmp_path.glob(f"{workers}-*"))
        assert len(logs) == workers
        return sorted(line for log in logs for line in log.read_text().splitlines()), outcome.totals

    assert requests(1) == requests(2)


def test_answers_agree_whatever_the_pdus_are_called():
    expected = [Pusch(4, pdu=1, rv=0), Pusch(5, pdu=2, rv=0), Pusch(12, pdu=1, rv=2)]

    def named(*pdus):
        return [Pusch(pusch.t, pdu=pdu) for pusch, pdu in zip(expected, pdus, strict=True)]

    assert same_answers(expected, named("a", "b", "a"))
    assert not any(same_answers(expected, named(*pdus)) for pdus in ("aaa", "abc", "abb", (None, "b", None)))


def test_two_targets_are_told_apart_at_an_open_point_and_nowhere_else(monkeypatch):
    monkeypatch.setattr("harqcheck.fuzz.campaign.explore.CONNECTIONS", 25)

    class Usual(ModelTarget):
        features = frozenset({"fdd", "laa"})

    eager = Usual(edition_named("rel14", ("released-by-every-trigger",)))
    with Harness(Usual) as one, Harness(eager) as other:
        visits = explore([one, other], Aim(1))
    [apart] = [visit for visit in visits if visit.differs]
    assert "second-trigger" in apart.point.id
    assert len(apart.plays[0].trace.stimuli) == 3
    assert apart.behaviour(0) != apart.behaviour(1)
    assert len(visits) > 1


def test_the_part_of_the_suite_that_applies_is_played_first(monkeypatch):
    vectors = {name: load(TRACES / "conforming" / f"{name}.jsonl") for name in ("laa-1", "tdd-3")}
    monkeypatch.setattr("harqcheck.fuzz.campaign.fixed.shipped_suite", lambda: vectors)
    configs = []

    class Noting(SimpleUe):
        def reset(self, config, t):
            configs.append(config["cells"])
            return super().reset(config, t)

    outcome = Campaign(Noting, max_subframes=1).run()
    assert (outcome.parts["the suite"], outcome.causes) == ((1, 1), [])
    assert configs[0] == [{"duplex": "tdd", "tdd_config": 0}]


def test_a_failure_that_time_did_not_confirm_is_labelled_and_never_called_fixed(tmp_path):
    with Harness(faulty("no-limit"), urgency=lambda: Urgency.STOP) as harness:
        played = harness.play(tidy(trace_of(grant(0), end=60)).trace())
        failure = harness.investigate(played, played.faults[0])
    assert message_of(failure).startswith("unconfirmed")
    with Harness(SimpleUe) as harness:
        assert replay(UeRole(harness), "saved", load(save(failure, tmp_path))).status == "not reproduced"

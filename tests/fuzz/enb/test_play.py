"""What a scheduler is told, and how its replies are judged."""

import pytest
from enb_runs import FAULTS, SimpleEnb, editing, play, saying, scenario
from second_enb import SecondEnb

from harqcheck.fuzz.enb.channel import LOSES_ALL
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import scenario_of
from harqcheck.fuzz.enb.traffic import draw_scenario
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.model.format.enb_inputs import Bsr, Connect, Preamble
from harqcheck.model.format.events import RaDone, Rar


def requests_for(stimuli, scheduler=SimpleEnb):
    """Each run's events and `until`."""
    runs = []

    class Listening(scheduler):
        def run(self, events, until):
            runs.append((events, until))
            return super().run(events, until)

    return play(Listening, stimuli), runs


def changed(event, /, **fields):
    return lambda decisions, _: [each | fields if each["event"] == event else each for each in decisions]


def without(*events):
    return lambda decisions, _: [each for each in decisions if each["event"] not in events]


@pytest.mark.parametrize("unreported", [[], ["pusch"], ["phich"], ["pusch", "phich"]], ids=str)
def test_runs_are_of_4_subframes_and_hold_a_crc_for_each_pusch(unreported):
    quiet = saying(editing(without(*unreported)), unreported=unreported)
    played, runs = requests_for(scenario(ues=2, lost=[(1, 1, 1), (1, 1, 2)]), quiet)
    assert played.faults == ()
    assert [until for _, until in runs] == list(range(3, 44, 4))
    assert all(until - 4 < event["t"] <= until for events, until in runs for event in events)
    crcs = [(e["t"], e["ue"], e["ok"]) for events, _ in runs for e in events if e["event"] == "crc"]
    assert crcs == [(8, 0, True), (8, 1, False), (16, 1, False), (24, 1, True)]


def test_a_ue_tries_random_access_again_and_reports_only_once_msg3_is_decoded():
    inputs = (
        Connect(0, ue=0),
        Preamble(0, ue=0),
        Bsr(1, ue=0, bytes=10),
        *(Preamble(t, ue=0) for t in (5, 40)),
    )
    played, _ = requests_for(scenario(lost=[(0, 1, 1)], end=80, max_msg3_tx=1)._replace(inputs=inputs))
    told = [
        (type(each), each.t) for each in played.trace.events if type(each) in (Preamble, Rar, Bsr, RaDone)
    ]
    assert told == [(Preamble, 0), (Rar, 4), (Preamble, 40), (Rar, 44), (Bsr, 50), (RaDone, 54)]
    assert played.faults == ()


def held_back():
    held = []

    def edit(decisions, until):
        if until == 3:
            held[:] = [each for each in decisions if each["t"] == 4]
        return held if until == 7 else [each for each in decisions if each not in held]

    return edit


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (changed("phich", t=8), "a phich is dated in the past"),
        (changed("pusch", t=2), "a pusch is dated in the past"),
        (held_back(), "a dci is dated in the past"),
        (changed("dci", ue=1), "a dci is for a UE that has not connected"),
        (changed("dci", ue=None), "a dci names no `ue`"),
        (lambda decisions, _: decisions * 2, "is returned twice"),
        (changed("dci", ndi=None), "a dci has no `ndi`"),
        (changed("dci", mcs=32), "a decision cannot be read"),
        (changed("dci", cell=1), "there is no cell 1"),
        (changed("phich", event="crc"), "is no dci, phich, rar or pusch"),
        (lambda decisions, _: None, "events"),
    ],
)
def test_a_reply_that_breaks_the_protocol_is_a_failure_of_its_own(edit, words):
    [fault] = play(editing(edit), scenario()).faults[-1:]
    assert fault.kind == "garbled"
    assert words in fault.message


def test_one_ue_need_not_be_named_and_keys_of_the_targets_own_are_ignored():
    played = play(saying(editing(changed("dci", ue=None, cce=3)), max_ues=1), scenario())
    assert (played.faults, len(played.sent)) == ((), 1)


@pytest.mark.parametrize(
    ("edit", "kind"),
    [
        (without("pusch", "phich"), "missing-pusch"),
        (without("dci"), "extra-pusch"),
        (without("phich"), "missing-phich"),
        (changed("pusch", rv=1), "wrong-rv"),
        (changed("pusch", prb=[9, 1]), "wrong-prb"),
        (changed("pusch", tbs=1000), "wrong-size"),
        (changed("dci", csi=True), "wrong-csi"),
        (changed("dci", prb=[49, 2]), "outside-cell"),
        (changed("dci", mcs=29), "sizeless-grant"),
        (changed("phich", lowest_prb=9), "wrong-phich-resource"),
    ],
)
def test_what_the_enb_owes_is_judged(edit, kind):
    assert play(editing(edit), scenario()).faults[0].kind == kind


@pytest.mark.parametrize(
    ("unreported", "fault"),
    [(["phich"], "one-round-too-many"), (["pusch"], "eight-phichs"), (["pusch", "phich"], "any-prb-count")],
)
def test_what_is_reported_is_still_judged(unreported, fault):
    stimuli = scenario(ues=9, size=200, max_harq_tx=1, cells=[{"n_prb": 100}])._replace(channel=LOSES_ALL)
    stimuli = scenario(size=300) if fault == "any-prb-count" else stimuli
    assert play(saying(SimpleEnb, unreported=unreported), stimuli).faults == ()
    assert play(saying(FAULTS[fault], unreported=unreported), stimuli).faults


def test_what_is_suspect_fails_only_when_strict():
    def on_the_same_prbs(decisions, _):
        return [each | {"prb": [0, 1]} if "prb" in each else each for each in decisions]

    lenient, strict = (play(editing(on_the_same_prbs), scenario(ues=2), each) for each in (False, True))
    assert (lenient.faults, lenient.warnings[0].kind) == ((), "shared-prbs")
    assert strict.faults == lenient.warnings


def second(**changes):
    return type("Changed", (SecondEnb,), {"max_ues": 2} | changes)


def drawn(role, count):
    """Plays of the first subframes of drawn scenarios."""
    profile = role.introduce("rel14", None)
    for seed in range(count):
        stimuli = draw_scenario(str(seed), profile, "rel14", None)
        played = role.play(stimuli._replace(end=min(stimuli.end, stimuli.start + 120)))
        if played.declined is None:
            yield played


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"features": ("fdd", "tdd", "bundling", "e_harq_pattern")},
        {"lead": 15},
        {"unreported": ("pusch",), "silent_after_gap": True},
        {"unreported": ("phich",), "silent_after_gap": True},
        {"unreported": ("pusch", "phich")},
    ],
    ids=str,
)
def test_a_right_scheduler_passes_however_odd(changes):
    with Harness(second(**changes)) as harness:
        plays = list(drawn(EnbRole(harness), 25))
    assert [fault.message for played in plays for fault in played.faults] == []
    assert sum(len(played.sent) for played in plays) > 500
    assert any(played.situations["a bundle"] for played in plays)


@pytest.mark.parametrize("unreported", [(), ("pusch",), ("phich",), ("pusch", "phich")], ids=str)
def test_a_trace_holds_the_scenario_that_brings_it_again(unreported):
    with Harness(second(unreported=unreported)) as harness:
        role = EnbRole(harness)
        for played in drawn(role, 10):
            trace = played.trace
            assert role.play(scenario_of(trace, harness.text(trace.header.config))).trace == trace

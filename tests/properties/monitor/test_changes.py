"""Settings that change during a recording, which does not show it."""

import random

import pytest
from handmade import grant
from msgspec.structs import replace

from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Phich, Pusch
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.model.ue.ue import Ue
from harqcheck.properties.monitor.breaks import Breaks, Overlay
from harqcheck.properties.monitor.monitor import check_events

PHASE = 160
GAP, OTHER_GAP = {"period": 40, "offset": 5}, {"period": 40, "offset": 27}


def phase(start, settings):
    """A busy UE on the same PRBs throughout, which looks much like bundling. It ends in silence."""
    ue, rng = Ue(config_from({"max_harq_tx": 3} | settings)), random.Random(start)
    ndi, acks = [0] * 8, {}
    for t in range(start, start + PHASE):
        stimuli = [Phich(t, ack=acks[t])] if t in acks else []
        is_heard = "gap" not in settings or not in_gap(40, settings["gap"]["offset"], t)
        if is_heard and acks.get(t, True) and t < start + PHASE - 40 and rng.random() < 0.5:
            ndi[t % 8] ^= 1
            stimuli.append(grant(t, ndi[t % 8]))
        sent = ue.run(stimuli, t)
        if sent:
            acks[t + 4] = rng.random() < 0.5
        yield from (*stimuli, *(replace(pusch, pdu=f"{start}.{pusch.pdu}") for pusch in sent))


def recording(*phases):
    return [event for n, settings in enumerate(phases) for event in phase(n * PHASE, settings)]


def verdict_on(events):
    header = Header(unknown=("max_harq_tx",))
    unlikely = ["gap", "tti_bundling", "e_harq_pattern"]
    return check_events(header, lambda: [(None, event) for event in events], unlikely=unlikely)


def values(verdict, key):
    return [each.value for each in verdict.inferred if each.key == key]


@pytest.mark.parametrize(
    ("phases", "gaps"),
    [
        (({}, {"gap": GAP}), ["period 40, offset 5"]),
        (({"gap": GAP}, {"gap": OTHER_GAP}, {}), ["period 40, offset 5", "period 40, offset 27", "none"]),
    ],
    ids=["start", "move and stop"],
)
def test_gaps_are_followed_although_the_limit_is_unknown_too(phases, gaps):
    verdict = verdict_on(recording(*phases))
    assert (verdict.violations, values(verdict, "gap")) == ((), gaps)
    assert (values(verdict, "max_harq_tx"), verdict.judged_on.rv > 0.9 * verdict.pusch) == (["3"], True)


def test_a_fault_after_a_change_is_found():
    events = recording({"max_harq_tx": 2}, {"max_harq_tx": 6})
    late = [event for event in events if isinstance(event, Pusch) and event.rv == 2][-3]
    verdict = verdict_on([replace(event, rv=1) if event is late else event for event in events])
    assert [(each.t, each.kind) for each in verdict.violations] == [(late.t, "wrong-rv")]
    assert {each.key for each in verdict.inferred} == {"max_harq_tx"}


def test_one_missing_retransmission_is_not_put_down_to_a_change():
    events = recording({}, {})
    last = [event for event in events if isinstance(event, Pusch) and event.rv == 2][-1]

    def is_gone(event):
        is_feedback = isinstance(event, Phich) and event.t in (last.t + 4, last.t + 12)
        return is_feedback or (isinstance(event, Pusch) and event.pdu == last.pdu and event.t >= last.t)

    verdict = verdict_on([event for event in events if not is_gone(event)])
    assert [(each.t, each.kind) for each in verdict.violations][:1] == [(last.t, "missing-pusch")]


def one_retransmission_is_missing(is_silent):
    """The process that is due to resend in subframe 85 does so earlier and later. No other needs to."""
    events, ndi = [], [0] * 8
    for t in (9, 249):
        events += [grant(t, 0), Pusch(t + 4), Phich(t + 8, ack=False), Pusch(t + 12), Phich(t + 16, ack=True)]
    for t in range(2 * PHASE):
        if t == 73 or (t % 8 != 1 and not any(is_silent(t + step) for step in (0, 4, 8))):
            ndi[t % 8] ^= 1
            events += [grant(t, ndi[t % 8]), Pusch(t + 4, rv=0), Phich(t + 8, ack=t != 73)]
    return sorted(events, key=lambda event: event.t)


def test_gaps_that_are_silent_in_a_busy_recording_need_to_explain_only_one_violation():
    verdict = verdict_on(one_retransmission_is_missing(lambda t: t < PHASE and in_gap(40, 5, t)))
    assert (verdict.violations, len(values(verdict, "gap")), values(verdict, "gap")[-1]) == ((), 2, "none")


def short_rounds(count, is_sent):
    """One block after another, each on the next process and with one NACK, for a UE that leaves some out."""
    events = []
    for n in range(count):
        t = 9 * n
        events.append(grant(t, n // 8 % 2))
        for sent_at, ack in ((t + 4, False), (t + 12, True)):
            if not is_sent(sent_at, ack):
                break
            events += [Pusch(sent_at, rv=2 * ack), Phich(sent_at + 4, ack=ack)]
    return sorted(events, key=lambda event: event.t)


@pytest.mark.parametrize(
    "is_sent",
    [
        lambda t, resent: t < 120 or not resent,
        lambda t, resent: t > 120 or not resent,
        lambda t, resent: not 100 < t < 170 or not resent,
        lambda t, resent: not 100 < t < 170,
        lambda t, resent: t < 120,
    ],
    ids=["stops resending", "starts resending late", "does not resend for a while", "pauses", "falls silent"],
)
def test_a_ue_that_fails_to_send_is_not_excused_by_a_change(is_sent):
    verdict = verdict_on(short_rounds(26, is_sent))
    assert {each.kind for each in verdict.violations} == {"missing-pusch"}
    assert verdict.faults >= 5


def test_a_change_of_the_settings_does_not_free_the_ue_from_answering():
    events = [grant(0), Pusch(4), Phich(8, ack=True), grant(50, 0)]
    header = Header(end=55, unknown=("history",))

    def verdict(breaks):
        return check_events(header, lambda: [(None, event) for event in events], breaks=breaks)

    changed = verdict(Breaks(layers=((Overlay(30, ("max_harq_tx=8",)),),)))
    assert [(each.t, each.kind) for each in changed.violations] == [(54, "missing-pusch")]
    after_a_hole = verdict(Breaks(holes=((20, 30),)))
    assert (after_a_hole.violations, after_a_hole.unanswered) == ((), 1)


def test_one_short_silence_is_not_taken_for_a_gap():
    verdict = verdict_on(one_retransmission_is_missing(lambda t: 85 <= t <= 90))
    assert [(each.t, each.kind) for each in verdict.violations] == [(85, "missing-pusch")]

"""An open point excuses what it leaves open, and no fault of another process or grant nearby."""

from collections import Counter

import pytest
from careless import careless_trace
from msgspec.structs import replace
from recordings import from_subframe

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format.events import Dci, Phich, Pusch, Rar
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import simulate
from harqcheck.model.ue.trace_builder import TraceBuilder
from harqcheck.properties.monitor.monitor import check_trace
from support import ce_grant, grant, tdd, trace_of

EDITION = edition_named("rel14")
OWN_PRB, OWN_PROCESS = 5, 7
FAULTS = {
    "rv": lambda pusch: [replace(pusch, rv=(pusch.rv + 1) % 4)],
    "prb": lambda pusch: [replace(pusch, prb=(100, 9))],
    "silence": lambda pusch: [],
}


def blamed(trace):
    return [violation.t for violation in check_trace(trace).violations if violation.party == "ue"]


def with_events(trace, events):
    return Trace(trace.header, tuple(sorted(events, key=lambda event: event.t)))


def shrunk(stimuli, name):
    """As few of the stimuli as still lead to an open point."""
    for event in reversed(stimuli.events):
        fewer = with_events(stimuli, (each for each in stimuli.events if each is not event))
        if any(point.id == name for point in simulate(fewer).points):
            stimuli = fewer
    return stimuli


def examples(seeds):
    """For each open point that a careless eNB meets, short stimuli that lead to it.

    Some stimuli leave no other grant certain, as when random access never ends, so later ones are tried too.
    """
    found, tries = {}, Counter()
    for seed in range(seeds):
        stimuli = careless_trace(seed, EDITION, length=30)
        for point in simulate(stimuli).points:
            if point.id not in found and tries[point.id] < 4:
                tries[point.id] += 1
                early = with_events(stimuli, (event for event in stimuli.events if event.t <= point.t))
                short = shrunk(early, point.id)
                if any(bystanders(short, point)):
                    found[point.id] = short, point
    return found


def bystanders(stimuli, point):
    """Runs with one more grant near a point, for another process, and the first PUSCH of that grant."""
    build = TraceBuilder(stimuli.header.config, point.cell, EDITION)
    first = max(stimuli.header.start, point.t - 8)
    for t in range(first, point.t + 22):
        dci = replace(build.dci(), t=t, ndi=1)
        dci = replace(dci, prb=(dci.prb[0] + OWN_PRB, 1))
        if dci.harq_id is not None:
            dci = replace(dci, harq_id=min(OWN_PROCESS, build.entity.count - 1))
        run = simulate(with_events(stimuli, (*stimuli.events, dci)), explain=True)
        own = next((turn for turn in run.turns if turn.occasion.grant is dci), None)
        if own is None or not own.step.on_air or own.occasion.open:
            continue
        others = [
            turn.occasion for turn in run.turns if turn.occasion.grant and turn.occasion.grant is not dci
        ]
        if all(each.process is not own.occasion.process for each in others if each.t <= own.occasion.t):
            yield run, own.pusch


def is_left_open(run, pusch):
    """Whether the model says that a point takes in this PUSCH, or decides if its DCI was heard."""
    config, events = run.trace.header.config, run.trace.events
    own = next(event for event in events if isinstance(event, Dci) and event.prb == pusch.prb)
    named = {event.harq_id for event in events if isinstance(event, Dci) and event is not own}
    # A grant for a process that does not exist may be taken for any.
    misnumbered = any(point.id == "enb/process" for point in run.points)
    times = [pusch.t] if misnumbered or pusch.harq_id in {None, *named} else []
    if config.ce and config.ce.half_duplex:
        times.append(own.t)
    # A bundle that the UE may have started comes round again, which only the monitor follows.
    points = check_trace(run.trace).open if config.tti_bundling else run.points
    return any(point.first <= t <= point.last for point in points for t in times)


def test_a_fault_of_another_grant_is_found_near_every_kind_of_open_point():
    tested, setters = set(), tuple(kind for flag in FLAGS for kind in flag.set_by)
    for name, (stimuli, point) in examples(200).items():
        may_be_silent = any(isinstance(event, setters) for event in stimuli.events)
        for n, (run, pusch) in enumerate(bystanders(stimuli, point)):
            assert blamed(run.trace) == [], name
            fault = list(FAULTS)[n % (len(FAULTS) - may_be_silent)]
            if not is_left_open(run, pusch):
                changed = (FAULTS[fault](event) if event is pusch else [event] for event in run.trace.events)
                faulty = with_events(run.trace, (event for events in changed for event in events))
                assert pusch.t in blamed(faulty), (name, fault, faulty)
                tested.add(name)
    assert {name.partition("/")[0] for name in tested} >= {"enb", "gap", "conflict", "collision", "latitude"}
    assert len(tested) >= 21


def sent(t, pdu, rv=0, prb=(1, 2), **more):
    return Pusch(t, pdu=pdu, rv=rv, prb=prb, **more)


def test_a_faulty_grant_excuses_only_the_subframe_that_it_points_at():
    unheard_of = grant(0, format="4", ndi=(1, 1), mcs=(5, 5))
    assert blamed(trace_of(unheard_of, sent(4, 1, 3), end=9)) == []
    assert blamed(trace_of(unheard_of, sent(5, 1), end=9)) == [5]


def test_an_open_grant_excuses_only_its_own_prbs():
    config = {"cells": [tdd(0)], "max_harq_tx": 1}
    assert blamed(trace_of(grant(0, ul_index="00"), sent(7, 1), **config)) == []
    assert blamed(trace_of(grant(0, ul_index="00"), sent(7, 1, prb=(9, 2)), **config)) == [7]


def test_an_activation_that_may_be_lost_excuses_only_its_own_prbs():
    events = [grant(5, rnti="sps", ndi=0, ul_index="01"), grant(6, prb=(4, 2)), sent(12, 1)]
    config = {"cells": [tdd(0)], "sps": {"interval": 20}, "max_harq_tx": 1}
    assert blamed(trace_of(*events, sent(32, 2), **config)) == []
    assert blamed(trace_of(*events, sent(33, 2, prb=(9, 2)), **config)) == [33]


def test_a_bundle_that_may_start_leaves_the_one_that_it_overlaps_free():
    second = [sent(t, 2, rv) for t, rv in ((7, 0), (8, 2), (9, 3), (12, 1))]
    events = [grant(0, ul_index="11"), sent(4, 1), *second, sent(28, 1, 2)]
    assert blamed(trace_of(*events, cells=[tdd(0)], tti_bundling=True)) == []


def test_a_shared_phich_leaves_the_feedback_open_and_not_the_pusch():
    config = {"cells": [{}, {"scheduled_by": 0}], "end": 12}
    events = [grant(0, dmrs=0), grant(0, cell=1, dmrs=0), sent(4, 1), Phich(8, ack=True)]
    assert blamed(trace_of(*events, sent(4, 2, cell=1), **config)) == []
    assert blamed(trace_of(*events, sent(4, 2, cell=1), sent(12, 1, 2), **config)) == []
    assert blamed(trace_of(*events, sent(4, 2, cell=1), sent(12, 1, 3), **config)) == [12]
    assert blamed(trace_of(*events, sent(4, 2, 2, cell=1), **config)) == [4]


@pytest.mark.parametrize("answer", [[sent(12, 1, 2)], [Pusch(12, pdu=None, csi=True)], []])
def test_a_csi_only_grant_may_or_may_not_displace_a_retransmission(answer):
    events = [grant(0), sent(4, 1), Phich(8, ack=False), grant(8, mcs=29, csi=True), grant(9)]
    assert blamed(trace_of(*events, *answer, sent(13, 2))) == []
    assert blamed(trace_of(*events, *answer, sent(13, 2, 2))) == [13]


@pytest.mark.parametrize(("half_duplex", "expected"), [("A", []), (None, [213])])
def test_a_half_duplex_ue_misses_a_dci_while_it_answers_an_unrecorded_grant(half_duplex, expected):
    events = [sent(9, 1, harq_id=0), sent(209, 2, harq_id=0), ce_grant(209, 1, harq_id=1)]
    trace = trace_of(*events, end=220, ce={"mode": "A", "half_duplex": half_duplex}, sps={"interval": 20})
    assert blamed(from_subframe(trace, 8)) == expected


def test_msg3_must_pause_in_mode_b_even_where_its_rar_is_not_recorded():
    rar = Rar(0, mcs=0, prb=(1, 1), repetitions=512)
    trace = simulate(trace_of(rar, ce={"mode": "B"})).trace
    assert blamed(trace) == blamed(from_subframe(trace, 250)) == []
    in_the_pause = replace(trace.events[1], t=6 + 256)
    assert blamed(with_events(trace, (*trace.events, in_the_pause))) == [6 + 256]

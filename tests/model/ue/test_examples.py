"""The examples that the solver makes its traces from do put their question to the running UE."""

from functools import cache

import pytest
from careless import careless_trace

from harqcheck.model.core.clause import CLAUSES, DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Dci, Phich, Reconfigure, TriggerB
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Clash, clash_in
from harqcheck.model.lte.features.semi_persistent import SPS_PERIOD, SPS_PROCESS, Period, SpsOccasion
from harqcheck.model.lte.features.spatial import PRECODING, Precoding, Spatial
from harqcheck.model.lte.latitude import LATITUDE
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.preconditions import broken_assumption
from harqcheck.model.ue.simulate import simulate
from harqcheck.model.ue.trace_builder import TraceBuilder
from support import both_blocks, ce_grant, grant, laa_grant, rar, run_of, sent, tdd

REL14 = edition_named("rel14")
SPS = {"interval": 10, "implicit_release_after": 2}
CONFIGS = {
    "fdd": {"sps": SPS, "timing_alignment": True},
    "tdd-0": {"cells": [tdd(0, ul_mode=2)], "sps": SPS},
    "two-cells": {"cells": [{"ul_mode": 2}, {"scheduled_by": 0}]},
    "eimta": {"cells": [tdd(1, eimta_period=10)]},
    "bundling": {"tti_bundling": True, "gap": {"period": 40, "offset": 10}, "max_harq_tx": 8},
    "mode-a": {
        "ce": {"mode": "A", "half_duplex": "B", "ul_bitmap": "1111011111"},
        "sps": SPS,
        "prach": {"index": 3, "first_prb": 0},
    },
    "mode-b": {"ce": {"mode": "B", "ul_gaps": True}},
    "laa": {"cells": [{}, {"duplex": "laa"}]},
}
RARE = {
    "bundling": [grant(0, mcs=29, csi=True)],
    "mode-a": [ce_grant(0, 2, rnti="sps", ndi=0)],
    "laa": [
        laa_grant(0, trigger_a=True, v=8),
        TriggerB(2, 1, l=4),
        TriggerB(5, 1, l=4),
        laa_grant(20, format="0B", ndi=(1, 1), rv=(0, 0), csi=True),
    ],
    "two-cells": [both_blocks(0, layers=2, dmrs=0), Phich(8, ack=True), Phich(8, ack=False, tb=1)],
}
"""Stimuli for the questions that a careless eNB seldom brings up."""
MOST_EXAMPLES = 100
BY_FACTS = [
    decision for decision in DECISIONS.values() if decision not in {*MAC_DECISIONS, LATITUDE, COLLISION}
]
"""MAC's questions need a process's history, and choices and collisions are tested by clause and by claim."""


@cache
def builder(name):
    """A trace builder for the last cell of a configuration."""
    config = config_from(CONFIGS[name])
    return TraceBuilder(config, len(config.cells) - 1, REL14)


def leads_to(build, examples, wanted, tail=24):
    """Whether some example leads to a wanted ruling, which must then be within its precondition."""
    for example in list(examples)[:MOST_EXAMPLES]:
        events = tuple(sorted(example, key=lambda event: event.t))
        run = simulate(Trace(Header(config=build.config, end=events[-1].t + tail), events), explain=True)
        for ruling in filter(wanted, run.rulings):
            assert broken_assumption(build.rules, build.config, ruling.decision, ruling.facts) is None
            return True
    return False


def puts_the_question(build, decision, facts):
    """Whether the examples for some facts bring up the same case, decided by the same clauses."""
    wanted = decision.case(facts), build.rules.ask(decision, facts).rulings[0].clauses

    def alike(ruling):
        return ruling.decision is decision and (decision.case(ruling.facts), ruling.clauses) == wanted

    return leads_to(build, decision.examples(build, facts), alike)


@cache
def questions():
    """By decision, a builder and facts for each case and outcome that a careless eNB brings up."""
    found = {decision: {} for decision in DECISIONS.values()}
    for name in CONFIGS:
        build = builder(name)
        rare = Trace(Header(config=build.config, end=40), tuple(RARE.get(name, ())))
        for trace in (rare, *(careless_trace(seed, REL14, 40, build.config) for seed in range(3))):
            run = simulate(trace, explain=True)
            for decision, facts, clauses in dict.fromkeys(
                (r.decision, r.facts, r.clauses) for r in run.rulings
            ):
                if decision in BY_FACTS and decision.precondition(build.rules, build.setup, facts):
                    found[decision].setdefault((decision.case(facts), clauses), (build, facts))
    return found


@pytest.mark.parametrize("decision", BY_FACTS, ids=lambda decision: decision.id)
def test_a_decisions_examples_put_each_question_that_a_careless_enb_does(decision):
    asked = questions()[decision]
    assert asked
    assert [
        key for key, (build, facts) in asked.items() if not puts_the_question(build, decision, facts)
    ] == []


@pytest.mark.parametrize(
    ("config", "own", "rival", "same_start"),
    [
        ("tdd-0", Claim.GRANTED_PUSCH, Claim.GRANTED_PUSCH, True),
        ("fdd", Claim.MSG3, Claim.CONFIGURED_PUSCH, True),
        ("fdd", Claim.RETRANSMISSION, Claim.CSI_REPORT, True),
        ("two-cells", Claim.GRANTED_PUSCH, Claim.SHARED_PHICH, False),
        ("eimta", Claim.GRANTED_PUSCH, Claim.EIMTA_DOWNLINK, False),
        ("mode-a", Claim.MSG3, Claim.PRACH, False),
        ("mode-a", Claim.CONFIGURED_PUSCH, Claim.PDSCH, False),
        ("mode-b", Claim.GRANTED_PUSCH, Claim.UPLINK_PAUSE, False),
        ("laa", Claim.GRANTED_PUSCH, Claim.BUSY_CHANNEL, False),
    ],
)
def test_the_examples_of_a_claim_set_it_against_a_pusch(config, own, rival, same_start):
    build = builder(config)
    clash = clash_in(build.entity.cell, own, rival, same_start)
    tail = 270 if rival == Claim.UPLINK_PAUSE else 24
    assert leads_to(build, COLLISION.examples(build, clash), lambda ruling: ruling.facts == clash, tail)


@pytest.mark.parametrize("flushed", [1, 2])
def test_the_examples_of_precoding_flush_either_block(flushed):
    build = TraceBuilder(config_from({"cells": [{"ul_mode": 2}]}), 0, REL14)
    facts = Spatial(Precoding(3, 0), 2, False, False, True, True, True, flushed=flushed)
    assert leads_to(build, PRECODING.examples(build, facts), lambda ruling: ruling.facts == facts)
    assert not PRECODING.precondition(build.rules, build.setup, facts._replace(phich=False))


def test_an_laa_cell_has_no_precoding_without_a_dci():
    build = TraceBuilder(config_from({"cells": [{}, {"duplex": "laa", "ul_mode": 2}]}), 1, REL14)
    facts = Spatial(Precoding(2, 0), 2, False, False, False, True, True)
    assert not PRECODING.precondition(build.rules, build.setup, facts)
    assert PRECODING.precondition(build.rules, build.setup, facts._replace(format_4=True))


@pytest.mark.parametrize("name", [name for name, clause in CLAUSES.items() if clause.examples])
def test_a_clauses_own_examples_reach_it_in_some_cell(name):
    def reaches_it(build):
        try:
            return leads_to(build, CLAUSES[name].examples(build), lambda ruling: name in ruling.clauses)
        except InputError:  # The cell lacks the clause's feature.
            return False

    assert any(map(reaches_it, map(builder, CONFIGS)))


@pytest.mark.parametrize(
    ("config", "decision", "facts"),
    [
        ("eimta", SPS_PERIOD, Period(builder("eimta").entity.cell, 10, False, 2, False)),
        ("fdd", SPS_PROCESS, SpsOccasion(4, 10, 1, False)),
        ("tdd-0", COLLISION, Clash(Claim.CONFIGURED_PUSCH, Claim.CONFIGURED_PUSCH, same_start=True)),
        ("fdd", COLLISION, Clash(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH, same_start=True)),
    ],
)
def test_a_precondition_excludes_what_the_cell_cannot_have(config, decision, facts):
    build = builder(config)
    assert not decision.precondition(build.rules, build.setup, facts)


@pytest.mark.parametrize(
    ("name", "events", "config", "origin"),
    [
        ("grant-timing", [grant(1, ul_index="11")], {"cells": [tdd(0)]}, 0),
        ("msg3-timing", [rar(4, ul_delay=1)], {"cells": [tdd(1)]}, 0),
        ("sps-period", [grant(0, rnti="sps", ndi=0)], {"sps": {"interval": 10}}, 0),
        ("takes-repetition", [ce_grant(0, 4)], {"ce": CONFIGS["mode-a"]["ce"]}, 0),
        ("laa-timing", [laa_grant(0, trigger_a=True, v=8), TriggerB(3, 1, l=2)], CONFIGS["laa"], 3),
    ],
)
def test_the_subframes_that_an_outcome_is_declared_to_book_are_those_used(name, events, config, origin):
    decision, run = DECISIONS[name], run_of(*events, end=16, max_harq_tx=1, **config)
    starts = (s for r in run.rulings if r.decision is decision for s in decision.starts(r.facts, r.outcome))
    booked = {origin + start.t for start in starts if start.booked}
    # An activation's own PUSCH is booked by the grant's timing.
    assert booked == set(sent(run)[1:] if name == "sps-period" else sent(run))


@pytest.mark.parametrize(
    ("config", "t", "dci", "response"),
    [
        ("fdd", 3, None, None),
        ("fdd", 14, (10, "10"), (8, 0)),
        ("tdd-0", 8, (1, "01"), (1, 1)),
        ("laa", 9, (5, "10"), None),
    ],
)
def test_the_builder_finds_what_grants_a_subframe(config, t, dci, response):
    assert (builder(config).grant_for(t), builder(config).rar_for(t)) == (dci, response)


def test_the_builder_answers_only_a_pusch_that_has_a_phich():
    assert builder("bundling").feedback_on(grant(0), ack=True) == [Phich(11, ack=True)]
    assert builder("tdd-0").feedback_on(grant(2), ack=True) == []
    assert builder("mode-a").phich(4, ack=True) == []


def test_a_careless_builder_lifts_a_limit_that_allows_no_retransmission():
    config = config_from({"max_harq_tx": 1})
    assert TraceBuilder(config, 0, REL14, careless=True).prelude == [Reconfigure(0, max_harq_tx=28)]
    assert TraceBuilder(config, 0, REL14).prelude == []


def test_a_dci_that_is_no_grant_has_none_of_a_grants_fields():
    assert builder("fdd").dci("1A") == Dci(0, format="1A")


def test_a_rar_has_no_cyclic_shift_to_share_a_phich_by():
    build = builder("two-cells")
    assert list(CLAIMANTS[Claim.SHARED_PHICH].against(build, build.rar())) == []

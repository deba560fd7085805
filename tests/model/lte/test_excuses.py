"""Which excuses apply where the running UE meets a gap or a conflict, and how outcomes are worded."""

import pytest

from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.format.events import Phich, TriggerB
from harqcheck.model.lte.grant_timing import Delays
from harqcheck.model.lte.terms import Source
from support import grant, laa_grant, rar, run_of, tdd

TDD_0, SPS = {"cells": [tdd(0)]}, {"sps": {"interval": 20}}
LAA = {"cells": [{}, {"duplex": "laa", "min_l_plus_k": 2}]}


@pytest.mark.parametrize(
    ("events", "config", "expected"),
    [
        ([grant(0, ul_index="01"), grant(1)], TDD_0, ["misuse"]),
        ([grant(0, dmrs=0), grant(0, cell=1, dmrs=0)], {"cells": [{}, {"scheduled_by": 0}]}, ["misuse"]),
        ([laa_grant(0, trigger_a=True, v=8), TriggerB(1, 1, l=2)], LAA, ["misuse"]),
        ([laa_grant(0, trigger_a=True, v=8), TriggerB(5, 1, l=1)], LAA, ["misuse"]),
        ([rar(0), grant(9, rnti="temp")], {}, ["misuse"]),
        ([grant(0, ul_index="00")], TDD_0, ["intended"]),
        ([rar(0, ul_delay=1), rar(1)], {}, ["intended"]),
        ([rar(0), grant(2, mcs=29, csi=True)], {}, ["intended"]),
        ([grant(0), grant(8, mcs=29, csi=True)], {}, ["defect"]),
        ([grant(0, mcs=30)], {}, ["defect"]),
        ([grant(0, rnti="sps")], SPS, ["defect"]),
        ([grant(0), Phich(8, ack=False), grant(8, rnti="sps")], SPS, ["defect"]),
        ([grant(0, ul_index="11")], TDD_0 | {"tti_bundling": True}, []),
        ([laa_grant(0, format="0B", ndi=(1, 1), rv=(0, 0), k=0, csi=True)], LAA, ["intended"]),
        ([grant(0, format="4", ndi=(1, 1), mcs=(5, 5), layers=2)], {"cells": [{"ul_mode": 2}]}, ["intended"]),
    ],
)
def test_what_excuses_the_first_hole(events, config, expected):
    run = run_of(*events, end=20, **config)
    ruling = next(ruling for ruling in run.rulings if ruling.open in ("gap", "conflict") and ruling.frees)
    assert [each.finding_class for each in ruling.decision.excuses if each.applies(ruling.facts)] == expected


@pytest.mark.parametrize(
    ("decision", "outcome", "words"),
    [
        ("grant-timing", Delays(4, 7), "a PUSCH is sent in n+4 and n+7"),
        ("grant-timing", Delays(), "nothing is sent"),
        ("csi-timing", 7, "the report goes in n+7"),
        ("scrambling", Source.TEMPORARY_C_RNTI, "the Temporary C-RNTI scrambles the PUSCH"),
        ("scrambling", Source.SPS_C_RNTI, "the SPS C-RNTI scrambles the PUSCH"),
    ],
)
def test_an_outcome_in_words(decision, outcome, words):
    assert DECISIONS[decision].answer(None, outcome) == words

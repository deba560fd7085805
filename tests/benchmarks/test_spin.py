"""SPIN and harqcheck, each with a model of its own, must agree."""

from functools import cache

import pytest
from spin.search import AVAILABLE, MODEL, property_names, search
from spin.steps import from_model, from_spin
from spin.verdicts import violated

from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.codec import config_from

pytestmark = pytest.mark.skipif(not AVAILABLE, reason="needs spin and gcc")

LIMIT = 4
CELLS = {"fdd": {"duplex": "fdd"}, "tdd0": {"duplex": "tdd", "tdd_config": 0}}
FAILING = {"rel8": set(), "draft": {"within-limit", "quiet-in-gap", "rv-order", "pdu-to-resend"}}
STATES = {"rel8": 23, "draft": 29}
every_case = pytest.mark.parametrize(("edition", "cell"), [(e, c) for e in FAILING for c in CELLS])


@cache
def searched(edition, cell):
    found = search(["ACTIVE=1", "GAPS", "STEPS", f"LIMIT={LIMIT}", edition.upper(), cell.upper()])
    assert found.stopped is None
    return found


@every_case
def test_one_process_has_the_same_states_and_the_same_steps_between_them(edition, cell):
    theirs, ours = from_spin(searched(edition, cell).steps), from_model(edition_named(edition), LIMIT)
    assert theirs == ours
    assert len({occasion.after for occasion in ours}) == STATES[edition]


@every_case
def test_each_verdict_is_the_same(edition, cell):
    # A pattern that can take a PUSCH and spare its grant, as SPIN's free gaps can.
    gap = {"period": 40, "offset": {"fdd": 12, "tdd0": 17}[cell]}
    config = config_from({"edition": edition, "cells": [CELLS[cell]], "max_harq_tx": LIMIT, "gap": gap})
    assert len(property_names()) == 11
    assert searched(edition, cell).violated == violated(config, property_names()) == FAILING[edition]


def test_a_broken_promela_model_is_noticed(tmp_path):
    text = MODEL.read_text()
    for right, wrong in [("P.tx_nb == limit - 1", "P.tx_nb == limit"), ("== 3 -> 7 : 6", "== 3 -> 7 : 7")]:
        assert text.count(right) == 1
        text = text.replace(right, wrong)
    (tmp_path / "broken.pml").write_text(text)
    found = search(["ACTIVE=1", "GAPS", "STEPS", f"LIMIT={LIMIT}", "TDD0"], model=tmp_path / "broken.pml")
    assert {"within-limit", "phich-leads-back"} <= found.violated
    assert from_spin(found.steps) != from_model(edition_named("rel8"), LIMIT)


def test_a_search_that_meets_its_cap_is_no_proof():
    assert search(["ACTIVE=8", "LIMIT=28"], megabytes=40).stopped == "memory"

"""The running UE keeps to what the proofs assume, whatever an eNB sends."""

import pytest
from careless import careless_trace

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.lte.cell import can_exist, setups
from harqcheck.model.lte.content import CONTENT, Coding
from harqcheck.model.ue.preconditions import broken_assumption
from harqcheck.model.ue.simulate import simulate

REL14 = edition_named("rel14")


@pytest.mark.parametrize(("name", "seeds"), [("draft", 15), ("rel10", 15), ("rel14", 70)])
def test_every_question_that_a_careless_enb_provokes_is_within_its_precondition(name, seeds):
    edition = edition_named(name)
    for seed in range(seeds):
        run = simulate(careless_trace(seed, edition, length=40), explain=True)
        config = run.trace.header.config
        assert all(map(can_exist, setups(config)))
        for decision, facts in {(ruling.decision, ruling.facts) for ruling in run.rulings}:
            assert broken_assumption(rules_of(edition), config, decision, facts) is None, seed


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        (Coding(32, False, 1, False, True), "mcs=32, which is outside its declared range"),
        (Coding(5, False, 1, False, False), "only uplink mode 2 has a second block"),
    ],
)
def test_a_question_that_no_proof_covers_is_told(facts, message):
    assert message in broken_assumption(rules_of(REL14), Config(), CONTENT, facts)

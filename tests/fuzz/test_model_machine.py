import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test
from known import PROVED

from harqcheck.fuzz.stateful.model_machine import ModelMachine
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch

QUICK = settings(
    max_examples=120,
    stateful_step_count=12,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)


def machine(text, **more):
    return type("Machine", (ModelMachine,), {"edition": text, "asserted": PROVED, "met": set(), **more})


def test_what_the_solver_proves_holds_at_run_time_and_every_premise_is_met():
    rel14 = machine(edition_named("rel14"))
    run_state_machine_as_test(rel14, settings=QUICK)
    assert rel14.met >= PROVED


def test_it_finds_that_the_draft_sends_once_too_often():
    draft = machine(edition_named("draft"), asserted={"within-limit"}, features=frozenset({"fdd"}))
    with pytest.raises(AssertionError, match="within-limit fails"):
        run_state_machine_as_test(draft, settings=QUICK)


def test_it_finds_a_wrong_table_cell():
    broken = Patch().set_cell("rv", (1,), 3).set_cell("rv", (2,), 2).apply(edition_named("rel14"))
    with pytest.raises(AssertionError, match="rv-order fails"):
        run_state_machine_as_test(machine(broken, features=frozenset({"fdd"})), settings=QUICK)

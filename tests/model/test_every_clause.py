"""The shipped suite is the model's own answer, and every decision answers any facts in kind."""

from itertools import product
from random import Random

import pytest

from harqcheck.fuzz.campaign.corpus import shipped_suite
from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.open_points import slug
from harqcheck.model.core.readings import READINGS
from harqcheck.model.core.rules import rule_on
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.solver.symbolic.lifting import facts_of
from harqcheck.solver.symbolic.shapes import mapped, typed


def test_the_suites_answers_are_the_models_and_only_open_vectors_leave_a_choice():
    for name, trace in shipped_suite().items():
        run = simulate(trace, explain=True)
        assert run.trace.events == trace.events
        assert name.startswith("open-") == bool(run.points or check_trace(trace).violations), name


@pytest.mark.parametrize("decision", DECISIONS.values(), ids=DECISIONS)
def test_each_clause_answers_in_the_type_of_its_decision(decision):
    shape, random = facts_of(decision), Random(0)
    others = tuple({ambiguity.other for ambiguity in READINGS.values()})
    editions = [edition_named(*key) for key in product(("draft", "rel14"), ((), others))]
    for _ in range(300):
        values = iter([random.choice(field.values or range(4)) for field in shape.fields])
        facts = typed(mapped(lambda _: next(values), shape.value))  # noqa: B023
        assert slug(decision.case(facts))
        for edition in editions:
            outcome = rule_on(edition, decision, facts).outcome
            assert isinstance(outcome, type(decision.fallback(facts)))

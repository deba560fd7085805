"""Running clauses on concrete facts."""

from itertools import product
from random import Random

import pytest

from harqcheck.model.core import rules
from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.open_points import slug
from harqcheck.model.core.readings import READINGS
from harqcheck.model.core.rules import rule_on
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.tables import GRANT_DELAY
from harqcheck.solver.symbolic.lifting import facts_of
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.variables import variable
from support import grant, run_of, sent

REL14 = edition_named("rel14")


def test_caches_start_afresh_instead_of_growing(monkeypatch):
    for module in ("core.rules", "ue.scheduler"):
        monkeypatch.setattr(f"harqcheck.model.{module}.MOST_REMEMBERED", 1)
    judge = rules.Rules(REL14)
    assert [judge.ask(ASYNC_PROCESS, Numbered(True, 15, i)).value for i in range(4)] == [15, 0, 1, 2]
    assert sent(run_of(*(grant(t) for t in range(4)), max_harq_tx=1)) == [4, 5, 6, 7]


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


def test_a_table_answers_a_symbolic_key():
    subframe = variable("subframe")
    assert sorted(Search().every(GRANT_DELAY[1, subframe] == 4, [subframe])) == [(4,), (9,)]

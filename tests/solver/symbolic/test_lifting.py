"""The formulas say what the functions do."""

import operator

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import Rules, rule_on
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Interruption
from harqcheck.solver.process.system import INPUTS, lifted_process
from harqcheck.solver.symbolic.lifting import cases_of, facts_of, lift
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import Shape, mapped, typed
from harqcheck.solver.symbolic.terms import choose, equal
from harqcheck.solver.symbolic.variables import choice, variable

SEEDED = settings(derandomize=True, database=None, deadline=None)


def drawn(random, search, fields):
    values = [random.choice(field.values or range(6)) for field in fields]
    return search.example(*(equal(field.symbol, value) for field, value in zip(fields, values, strict=True)))


@pytest.mark.parametrize("name", ["draft", "rel10-before-cr", "rel14"])
@settings(SEEDED, max_examples=25)
@given(random=st.randoms(use_true_random=True))
def test_each_lifted_decision_rules_as_its_clauses_do(name, random):
    edition = edition_named(name)
    for decision in DECISIONS.values():
        shape, lifted = facts_of(decision), lift(edition, decision)
        model = drawn(random, Search(timed=False), shape.fields)
        facts = typed(mapped(model, shape.value))
        ruling = rule_on(edition, decision, facts)
        assert mapped(model, lifted.outcome) == ruling.outcome
        assert tuple(clause.id for clause, says in lifted.standing.items() if model(says)) == ruling.clauses
        assert (model(lifted.gap), model(lifted.conflict)) == (
            ruling.open == "gap",
            ruling.open == "conflict",
        )
        assert [case for case, holds in cases_of(decision).items() if model(holds)] == [decision.case(facts)]


@pytest.mark.parametrize("name", ["draft", "rel14"])
@settings(SEEDED, max_examples=100)
@given(random=st.randoms(use_true_random=True))
def test_the_lifted_step_is_the_concrete_one(name, random):
    lifted = lifted_process(edition_named(name), "process")
    fields = [*Shape(type(lifted.before), "process").fields, *INPUTS.fields[1:]]
    model = drawn(random, Search(INPUTS.value.interruption == Interruption.NONE, timed=False), fields)
    process, inputs = (typed(mapped(model, value)) for value in (lifted.register.now, INPUTS.value))
    assert mapped(model, lifted.step) == step(Rules(edition_named(name)), process, *inputs[1:])


OPERATIONS = [
    operator.add,
    operator.sub,
    operator.lt,
    operator.ge,
    operator.eq,
    lambda a, b: choose(a < b, a, b),
]


@settings(SEEDED, max_examples=60)
@given(data=st.data())
def test_symbolic_arithmetic_is_pythons(data):
    (small, bounded), frame = choice("small", range(-3, 50)), variable("frame")
    values = data.draw(st.integers(-3, 49)), data.draw(st.integers(-1000, 1000))
    terms = [(small, values[0]), (frame, values[1]), (10 * frame + small, 10 * values[1] + values[0])]
    for _ in range(4):
        (one, first), (other, second) = data.draw(st.sampled_from(terms)), data.draw(st.sampled_from(terms))
        constant = data.draw(st.integers(-12, 12).filter(bool))
        combine = data.draw(st.sampled_from(OPERATIONS))
        scale = data.draw(st.sampled_from([operator.mul, operator.floordiv, operator.mod]))
        terms.append((scale(combine(one, other), constant), scale(combine(first, second), constant)))
    model = Search(bounded, timed=False).example(small == values[0], frame == values[1])
    assert [model(term) for term, _ in terms] == [value for _, value in terms]

"""The formulas say what the functions do."""

import operator
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.rules import Rules, rule_on
from harqcheck.model.format.legality import check_config
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Interruption
from harqcheck.model.lte.timing import round_trip
from harqcheck.solver.process.system import INPUTS, track
from harqcheck.solver.queries.setups import Scope, Setup, config_of, setup_of
from harqcheck.solver.symbolic.judge import SymbolicJudge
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
    lifted = track(edition_named(name), "process")
    fields = [*Shape(type(lifted.before), "process").fields, *INPUTS.fields[1:]]
    model = drawn(random, Search(INPUTS.value.interruption == Interruption.NONE, timed=False), fields)
    process, inputs = (typed(mapped(model, value)) for value in (lifted.register.now, INPUTS.value))
    assert mapped(model, lifted.step) == step(Rules(edition_named(name)), process, *inputs[1:])


def test_every_setup_in_scope_is_a_legal_configuration_with_the_lifted_round_trip():
    edition, shape = edition_named("rel14"), Shape(Setup, "setup", logical=True)
    cell = shape.value.cell
    search = Search(shape.bounds, Scope.of("rel14").allows(shape.value))
    trip = SymbolicJudge(edition, Search(shape.bounds)).call(round_trip, cell, cell.config, 2)
    random = Random(0)
    for _ in range(40):
        fields = random.sample(shape.fields, len(shape.fields))
        model = search.simplest(
            True, [(field.symbol, random.choice(field.values or [0])) for field in fields]
        )
        setup = typed(mapped(model, shape.value))
        try:
            config, index = config_of(setup, "rel14")
        except InputError as error:
            pytest.fail(f"{setup}: {error}")
        check_config(config)
        assert serving(config, index) == setup.cell
        assert setup_of(config, index)._replace(hole=setup.hole, groups=setup.groups) == setup
        assert mapped(model, trip) == round_trip(Rules(edition), setup.cell, setup.cell.config, 2)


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

"""The symbolic setup is every legal configuration, and no other."""

from random import Random

import pytest
from careless import any_config

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import Rules
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.timing import round_trip
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.setups import Scope, SymbolicSetup, symbolic_setup
from harqcheck.solver.symbolic.shapes import mapped, same, typed


@pytest.mark.parametrize("edition", ["draft", "rel10", "rel14"])
def test_each_cell_of_a_legal_configuration_is_in_scope(edition):
    everything = Search(symbolic_setup(Scope.of(edition)).allowed)
    for seed in range(15):
        config = any_config(Random(seed), edition)
        # Both setups are made of the same variables.
        given = SymbolicSetup(Scope.of(edition, config=config))
        for index in range(len(config.cells)):
            assert everything.possible(given.allowed, same(given.value.cell, serving(config, index))), config


def test_each_cell_in_scope_is_that_of_a_legal_configuration_with_the_lifted_round_trip():
    edition, setup, random = edition_named("rel14"), symbolic_setup(Scope.of("rel14")), Random(0)
    cell, search = setup.value.cell, Search(setup.allowed)
    trip = SymbolicJudge(edition, Search(setup.allowed)).call(round_trip, cell, cell.config, 2)
    found, variables = set(), [term for term in cell if not isinstance(term, int)]
    for _ in range(40):
        random.shuffle(variables)
        wishes = [(term, random.randrange(2 if term.boolean else 3)) for term in variables]
        model = search.simplest(True, [*wishes, *setup.wishes])
        concrete = typed(mapped(model, cell))
        place = setup.place(model, edition)
        # Proofs range over some neighbours of an LAA cell for which no configuration is made up.
        assert serving(*place) == concrete if place else concrete.laa
        assert mapped(model, trip) == round_trip(Rules(edition), concrete, concrete.config, 2)
        found.add(concrete)
    assert len(found) > 20

import sys

import pytest

from support import ROOT

sys.path.append(str(ROOT / "benchmarks"))
from equivalence import why_equivalent
from mutants import MODEL, mutants
from mutation import hunt


def test_every_clause_and_cell_has_a_mutant():
    assert {f"{clause.id}:deleted" for clauses in MODEL.in_force.values() for clause in clauses} <= set(
        mutants()
    )
    assert sum("[" in name for name in mutants()) == sum(len(table.cells) for table in MODEL.tables.values())


@pytest.mark.parametrize(
    "name", ["limit.at-limit:deleted", "update.new:irv", "8-2[1,4]", "8-0A[0,1]", "8.2f[0]"]
)
def test_a_mutant_that_differs_is_not_called_equivalent(name):
    assert why_equivalent(mutants()[name]) is None


@pytest.mark.parametrize("name", ["ul-reference.uniform:deleted", "8-0A[2,5]", "8-7[1,11,0]"])
def test_a_mutant_that_cannot_show_is_called_equivalent(name):
    assert why_equivalent(mutants()[name])


def test_a_mutant_is_caught_through_the_pipe():
    _, stimuli = hunt("version.sequence:irv")
    assert stimuli <= 2

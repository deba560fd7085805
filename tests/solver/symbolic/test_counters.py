"""Taking the arithmetic out of a formula leaves its meaning as it was."""

from itertools import product

import pytest

from harqcheck.model.core.edition import published_edition
from harqcheck.patching import Patch, Request
from harqcheck.solver.process.questions import ObservedProcess
from harqcheck.solver.process.system import INPUTS
from harqcheck.solver.symbolic.counters import LogicalSubstitution
from harqcheck.solver.symbolic.search import Batch, Model, Search
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, equal, negate
from harqcheck.solver.symbolic.variables import choice, variable

VARIABLES = variable("count"), variable("limit"), variable("rv", values=range(4)), variable("full", True)
VALUES = range(-1, 6), (1, 4, 28), range(4), (False, True)


@pytest.mark.parametrize(
    "function",
    [
        lambda count, limit, rv, full: all_of(full, count + 1 >= limit),
        lambda count, limit, rv, full: any_of(negate(full), count == limit - 1, rv == 3),
        lambda count, limit, rv, full: choose(count < limit, count + 1, 0),
        lambda count, limit, rv, full: choose(full, 3 * count - limit, rv) % 4 == rv,
        lambda count, limit, rv, full: (count + rv) // 2 + limit,
        lambda count, limit, rv, full: equal(count > 2, full),
    ],
)
def test_a_formula_gives_what_python_gives(function):
    small = [choice(f"small{i}", values) for i, values in enumerate(VALUES[:-1])]
    actuals = [*(term for term, _ in small), variable("small flag", True)]
    formula, search = function(*VARIABLES), Search(*(bounds for _, bounds in small))
    logical = LogicalSubstitution(VARIABLES, actuals)(formula)
    for values in product(*VALUES):
        assert search.example(*map(equal, actuals, values))(logical) == function(*values)
        assert Model.of(VARIABLES, values).all(Batch([formula, 7])) == [function(*values), 7]


def test_a_counter_with_too_many_values_to_list_keeps_its_value_in_a_run():
    patch = Patch()

    @patch.replace("update.non-adaptive")
    def adds_the_limit(x, tables):
        if x.request == Request.NON_ADAPTIVE and not x.setting.asynchronous:
            return x.process._replace(tx_nb=x.process.tx_nb + x.setting.limit)
        return None

    observed = ObservedProcess(patch.apply(published_edition("rel14")), Scope.of("rel14"))
    count = observed.process.step.process.tx_nb
    assert observed.backend.meets(all_of(INPUTS.value.setting.bundling, count > 170))(count) > 170

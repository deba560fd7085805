"""Searches that use unsatisfiable cores: the conditions that made a question impossible."""

from collections.abc import Iterable

import z3

from harqcheck.solver.symbolic.formulas import REF
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.terms import Bool


class CoreSearch(Search):
    """A search that can say why its last question was impossible."""

    def blamed(self, conditions: Iterable[Bool]) -> set[int]:
        """The ids of those conditions of the last question that are in its core."""
        core = {z3.Z3_get_ast_id(REF, condition.ast) for condition in self._solver.unsat_core()}
        return {each.node.id for each in conditions if self._names.get(each.node.id, each).node.id in core}

"""Variables, and putting terms in their place."""

from collections.abc import Sequence

import z3

from harqcheck.solver.symbolic.formulas import FALSE, REF, TRUE, Node, Term, array, binary, numeral
from harqcheck.solver.symbolic.terms import (
    Bool,
    Int,
    Sym,
    all_of,
    any_of,
    equal,
    negate,
    node_of,
    number,
    opaque,
    split,
    truth,
)

MOST_CASES = 81


def variable(name: str, boolean: bool = False, values: Sequence[int] | None = None) -> Sym:
    """The variable of this name. Whoever gives `values` must assume `within` them."""
    declared = z3.Bool(name) if boolean else z3.Int(name)
    node = Node(declared.as_ast())
    if boolean:
        return Bool(node)
    if values is None or len(values) > MOST_CASES:
        return opaque(node)
    if len(values) == 1:
        return Int({}, {int(values[0]): True}, node)
    return Int(
        {}, {int(value): Bool(Node(binary(z3.Z3_mk_eq, node, numeral(value)))) for value in values}, node
    )


def choice(name: str, values: Sequence[int]) -> tuple[Term, Term]:
    """A small integer made of truth values alone, and the condition that exactly one of them holds."""
    cases = {int(value): variable(f"{name}={int(value)}", True) for value in values}
    seen: Term = False
    clashes = []
    for when in cases.values():
        clashes.append(all_of(seen, when))
        seen = any_of(seen, when)
    return Int({}, dict(cases)), all_of(seen, negate(any_of(*clashes)))


def within(symbol: Sym, values: Sequence[int] | None) -> Term:
    """Whether a variable has one of its values."""
    if values is None or symbol.boolean:
        return True
    large, cases = split(symbol)
    # More values than MOST_CASES are always a range.
    return all_of(symbol >= values[0], symbol <= values[-1]) if large else any_of(*cases.values())


def folded(node: Node) -> Term:
    """A formula as a term, which is a plain truth value if the formula is a constant."""
    return node.id == TRUE.id if node.id in (TRUE.id, FALSE.id) else Bool(node)


class Substitution:
    """Puts terms in the place of variables, and their own conditions in that of `variable == value`."""

    def __init__(self, formals: Sequence[Sym], actuals: Sequence[Term]) -> None:
        self._actual: dict[int, Term] = {}
        pairs: list[tuple[Node, Node]] = []
        for formal, actual in zip(formals, actuals, strict=True):
            term = (
                truth(actual)
                if formal.boolean
                else actual
                if isinstance(actual, Int)
                else number(*split(actual))
            )
            self._actual[formal.node.id] = term
            pairs.append((formal.node, node_of(term)))
            if isinstance(formal, Int) and not formal.large and len(formal.cases) > 1:
                pairs += [(when.node, node_of(equal(term, value))) for value, when in formal.cases.items()]
        self._count, self._from, self._to = (
            len(pairs),
            array([old for old, _ in pairs]),
            array([new for _, new in pairs]),
        )
        self._conditions = {old.id: folded(new) for old, new in pairs}

    def _node(self, node: Node) -> Node:
        return Node(z3.Z3_substitute(REF, node.ast, self._count, self._from, self._to))

    def __call__(self, term: Term) -> Term:
        if isinstance(term, Bool):
            known = self._conditions.get(term.node.id)
            return folded(self._node(term.node)) if known is None else known
        if not isinstance(term, Int):
            return term
        total = number({}, {value: self(when) for value, when in term.cases.items()})
        for name, (node, times) in term.large.items():
            part = self._actual[name] if name in self._actual else opaque(self._node(node))
            scaled = part if times == 1 else part * times
            total = scaled if type(total) is int and total == 0 else total + scaled
        return total

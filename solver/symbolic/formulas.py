"""Bare Z3 expressions. Z3's own wrappers cost several times the calls that they wrap."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, Protocol

import z3

Term = Any
"""A Python bool or int, or a symbolic one."""

REF = z3.main_ctx().ref()
z3.main_ctx().owner = False  # Or it frees every expression, one by one, as the process ends.


class Brancher(Protocol):
    """Whoever is following a path."""

    def branch(self, condition: "Node") -> bool:
        """Pick a truth value."""

    def pick(self, value: Term) -> int:
        """Pick an integer value."""


FOLLOWING: list[Brancher] = []


class Node:
    """An expression. It lives as long as the process does, so its id is never reused."""

    __slots__ = ("ast", "id")

    def __init__(self, ast: Any) -> None:
        z3.Z3_inc_ref(REF, ast)
        self.ast, self.id = ast, z3.Z3_get_ast_id(REF, ast)

    @property
    def depth(self) -> int:
        return int(z3.Z3_get_depth(REF, self.ast))


def array(nodes: Sequence[Node]) -> Any:
    """Expressions as the C API takes them."""
    return (z3.Ast * len(nodes))(*(node.ast for node in nodes))


@cache
def numeral(value: int) -> Node:
    """An integer constant."""
    return Node(z3.Z3_mk_numeral(REF, str(int(value)), z3.IntSort().ast))


TRUE, FALSE = Node(z3.Z3_mk_true(REF)), Node(z3.Z3_mk_false(REF))


def binary(make: Callable[..., Any], one: Node, other: Node) -> Any:
    """Apply a function of the C API that takes two operands."""
    return make(REF, one.ast, other.ast)


def several(make: Callable[..., Any], nodes: Iterable[Node]) -> Any:
    """Apply a function of the C API that takes any number of operands."""
    operands = list(nodes)
    return make(REF, len(operands), array(operands))

"""Symbolic booleans and integers that plain Python code can compute with.

Testing one's truth, or using it where only a real int will do, forks the path that `paths` is following.

An integer is kept as a sum of unbounded variables plus a small part, which is a condition for each of
its values. Time is `10 * frame + subframe`, so table look-ups and `% 10` become pure logic, at which Z3
is hundreds of times faster than at integer division.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from math import gcd
from typing import Any

import z3

from harqcheck.model.core.table import Key, Table
from harqcheck.model.lte.frames import FRAME
from harqcheck.solver.symbolic.formulas import (
    FALSE,
    FOLLOWING,
    REF,
    TRUE,
    Node,
    Term,
    binary,
    numeral,
    several,
)

MOST_PAIRS = 1600
"""Beyond this many pairs of values, whole frames are moved out of the small parts."""

Cases = dict[int, Term]
Sum = dict[int, tuple[Node, int]]
"""By the id of an integer expression: it, and its coefficient."""


class Sym:
    """What booleans and integers share. As in Python, a boolean counts as 0 or 1."""

    __slots__ = ()
    boolean = False

    @property
    def node(self) -> Node:
        raise NotImplementedError

    def __repr__(self) -> str:
        # Rules that are lifted put values into their messages, and Z3 is slow to print a formula.
        return "<a symbolic value>"

    def __bool__(self) -> bool:
        condition = truth(self)
        return FOLLOWING[-1].branch(condition.node) if isinstance(condition, Sym) else bool(condition)

    def __index__(self) -> int:
        return int(bool(self)) if self.boolean else FOLLOWING[-1].pick(self)

    def __hash__(self) -> int:
        return hash(self.__index__())

    def __eq__(self, other: object) -> Term:
        return equal(self, other) if isinstance(other, int | Sym) else False

    def __ne__(self, other: object) -> Term:
        return negate(self == other)

    def __lt__(self, other: Term) -> Term:
        return _compare(operator.lt, z3.Z3_mk_lt, self, other)

    def __le__(self, other: Term) -> Term:
        return _compare(operator.le, z3.Z3_mk_le, self, other)

    def __gt__(self, other: Term) -> Term:
        return _compare(operator.lt, z3.Z3_mk_lt, other, self)

    def __ge__(self, other: Term) -> Term:
        return _compare(operator.le, z3.Z3_mk_le, other, self)

    def __add__(self, other: Term) -> Term:
        return _add(self, other)

    def __sub__(self, other: Term) -> Term:
        return 0 if self is other else _add(self, -other)

    def __rsub__(self, other: Term) -> Term:
        return _add(-self, other)

    def __neg__(self) -> Term:
        return self * -1

    def __abs__(self) -> Term:
        return choose(self < 0, -self, self)

    def __mul__(self, factor: Term) -> Term:
        if isinstance(factor, Sym):
            small, other = sorted(
                (self, factor), key=lambda term: (bool(split(term)[0]), len(split(term)[1]))
            )
            return _for_each(small, other.__mul__)
        large, cases = split(self)
        scaled = {name: (node, times * factor) for name, (node, times) in large.items() if factor}
        return number(scaled, _regroup(cases, lambda value: value * factor))

    def __floordiv__(self, divisor: Term) -> Term:
        if isinstance(divisor, Sym):
            return _for_each(divisor, self.__floordiv__)
        if divisor <= 0:
            return -self // -divisor if divisor else 1 // 0
        large, cases = split(self)
        if any(times % divisor for _, times in large.values()):
            return opaque(Node(binary(z3.Z3_mk_div, node_of(self), numeral(divisor))))
        divided = {name: (node, times // divisor) for name, (node, times) in large.items()}
        return number(divided, _regroup(cases, lambda value: value // divisor))

    def __mod__(self, divisor: Term) -> Term:
        if isinstance(divisor, Sym):
            return _for_each(divisor, self.__mod__)
        if divisor <= 0:
            return -(-self % -divisor) if divisor else 1 % 0
        large, cases = split(self)
        rest = {name: part for name, part in large.items() if part[1] % divisor}
        if rest:
            return opaque(Node(binary(z3.Z3_mk_mod, node_of(number(rest, cases)), numeral(divisor))))
        return number({}, _regroup(cases, lambda value: value % divisor))

    def __rfloordiv__(self, other: int) -> Term:
        return _for_each(self, lambda value: other // value)

    def __rmod__(self, other: int) -> Term:
        return _for_each(self, lambda value: other % value)

    def __and__(self, other: Term) -> Term:
        return all_of(self, other) if self.boolean and is_boolean(other) else int(self) & int(other)

    def __or__(self, other: Term) -> Term:
        return any_of(self, other) if self.boolean and is_boolean(other) else int(self) | int(other)

    def __xor__(self, other: Term) -> Term:
        return self != other if self.boolean and is_boolean(other) else int(self) ^ int(other)

    __radd__, __rmul__, __rand__, __ror__, __rxor__ = __add__, __mul__, __and__, __or__, __xor__

    def look_up(self, table: Table, key: Sequence[Term]) -> Term:
        """A table's cell under a key that has symbolic parts."""
        name = (table, *map(identity, key))
        if name not in _LOOKED_UP:
            filled = _cells_by_value(dict(table.cells), key, [{} for _ in key], 0)
            filled.pop(table.blank, None)
            _LOOKED_UP[name] = number({}, filled | {table.blank: negate(any_of(*filled.values()))})
        return _LOOKED_UP[name]


class Bool(Sym):
    """A symbolic truth value. One made by `all_of` or `any_of` knows its operands."""

    __slots__ = ("_node", "conjunction", "operands")
    boolean = True

    def __init__(self, node: Node, operands: tuple["Bool", ...] = (), conjunction: bool = False) -> None:
        self._node, self.operands, self.conjunction = node, operands, conjunction

    @property
    def node(self) -> Node:
        return self._node


class Int(Sym):
    """A symbolic integer: `large`, plus the one key of `cases` whose condition holds."""

    __slots__ = ("_node", "cases", "large")

    def __init__(self, large: Sum, cases: Cases, node: Node | None = None) -> None:
        self.large, self.cases, self._node = large, cases, node

    @property
    def node(self) -> Node:
        if self._node is None:
            *others, last = self.cases
            small = numeral(last)
            for value in others:
                small = Node(z3.Z3_mk_ite(REF, node_of(self.cases[value]).ast, numeral(value).ast, small.ast))
            parts = [
                n if k == 1 else Node(several(z3.Z3_mk_mul, (numeral(k), n))) for n, k in self.large.values()
            ]
            parts += [small] * bool(others or last or not parts)
            self._node = parts[0] if len(parts) == 1 else Node(several(z3.Z3_mk_add, parts))
        return self._node


_LOOKED_UP: dict[tuple[object, ...], Term] = {}


def is_boolean(term: Term) -> bool:
    """Whether a term is a truth value."""
    return term.boolean if isinstance(term, Sym) else isinstance(term, bool)


def node_of(term: Term) -> Node:
    """A term's Z3 expression."""
    if isinstance(term, Sym):
        return term.node
    return (TRUE if term else FALSE) if isinstance(term, bool) else numeral(term)


def opaque(node: Node) -> Int:
    """An integer expression of which nothing more is known."""
    return Int({node.id: (node, 1)}, {0: True}, node)


def number(large: Sum, cases: Cases) -> Term:
    """An integer, which is a plain one if it can have only one value."""
    cases = {value: when for value, when in cases.items() if when is not False} or {0: True}
    if len(cases) > 1:
        return Int(large, cases)
    value = int(next(iter(cases)))
    return Int(large, {value: True}) if large else value


def split(term: Term) -> tuple[Sum, Cases]:
    """The unbounded and the small part of a term."""
    if isinstance(term, Int):
        return term.large, term.cases
    if isinstance(term, Bool):
        return {}, {1: term, 0: negate(term)}
    if not isinstance(term, int):
        raise TypeError(f"a clause works on integers and booleans, not on {type(term).__name__}")
    return {}, {int(term): True}


def _integer(term: Term) -> Node:
    return node_of(number(*split(term)) if is_boolean(term) else term)


def _gather(pairs: Iterable[tuple[int, Term]]) -> Cases:
    groups: dict[int, list[Term]] = {}
    for value, when in pairs:
        groups.setdefault(value, []).append(when)
    return {value: any_of(*whens) for value, whens in groups.items()}


def _regroup(cases: Cases, function: Callable[[int], int]) -> Cases:
    return _gather((function(value), when) for value, when in cases.items())


def _in_frames(term: Term) -> Term:
    """The same integer, with no more than a frame's values in its small part."""
    large, cases = split(term)
    frames = number({}, _regroup(cases, lambda value: value // FRAME))
    whole = FRAME * (opaque(frames.node) if isinstance(frames, Sym) else frames)
    return number(large, _regroup(cases, lambda value: value % FRAME)) + whole


def _add(one: Term, other: Term) -> Term:
    (large, cases), (more, others) = split(one), split(other)
    if len(cases) * len(others) > MOST_PAIRS:
        return _add(_in_frames(one), _in_frames(other))
    total = dict(large)
    for name, (node, times) in more.items():
        total[name] = node, times + total.get(name, (node, 0))[1]
    sums = ((a + b, all_of(when, also)) for a, when in cases.items() for b, also in others.items())
    return number({name: part for name, part in total.items() if part[1]}, _gather(sums))


def _alike(one: Sum, other: Sum) -> bool:
    return len(one) == len(other) and all(
        name in other and other[name][1] == k for name, (_, k) in one.items()
    )


def _compare(holds: Callable[[int, int], bool], make: Callable[..., Any], one: Term, other: Term) -> Term:
    (large, cases), (more, others) = split(one), split(other)
    if not _alike(large, more) or len(cases) * len(others) > 4 * MOST_PAIRS:
        return Bool(Node(binary(make, _integer(one), _integer(other))))
    rows = [(when, [also for b, also in others.items() if holds(a, b)]) for a, when in cases.items()]
    if all(len(row) == len(others) for _, row in rows):
        return True
    return any_of(*(all_of(when, len(row) == len(others) or any_of(*row)) for when, row in rows if row))


def _for_each(operand: Sym, operation: Callable[[int], Term]) -> Term:
    """Case by case on an operand's values, which keeps the arithmetic linear."""
    large, cases = split(operand)
    return (
        operation(int(operand))
        if large
        else select([(when, operation(value)) for value, when in cases.items()])
    )


def _cells_by_value(cells: dict[Key, int], key: Sequence[Term], tests: list[Cases], axis: int) -> Cases:
    if axis == len(key):
        return dict.fromkeys(cells.values(), True)
    groups: dict[int, dict[Key, int]] = {}
    for at, cell in cells.items():
        groups.setdefault(at[axis], {})[at] = cell
    tests[axis].update({part: equal(key[axis], part) for part in groups if part not in tests[axis]})
    return _gather(
        (value, all_of(tests[axis][part], when))
        for part, group in groups.items()
        if tests[axis][part] is not False
        for value, when in _cells_by_value(group, key, tests, axis + 1).items()
    )


def truth(term: Term) -> Term:
    """A term as a condition."""
    return term if is_boolean(term) else term != 0


def negate(term: Term) -> Term:
    """Not."""
    return Bool(Node(z3.Z3_mk_not(REF, term.node.ast))) if isinstance(term, Bool) else not term


def _join(make: Callable[..., Any], absorbing: bool, terms: Iterable[Term]) -> Term:
    kept = {}
    for term in terms:
        if isinstance(term, Bool):
            kept[term.node.id] = term
        elif bool(term) == absorbing:
            return absorbing
    if len(kept) <= 1:
        return next(iter(kept.values()), not absorbing)
    return Bool(
        Node(several(make, (term.node for term in kept.values()))), tuple(kept.values()), not absorbing
    )


def all_of(*terms: Term) -> Term:
    """And."""
    return _join(z3.Z3_mk_and, False, terms)


def any_of(*terms: Term) -> Term:
    """Or."""
    return _join(z3.Z3_mk_or, True, terms)


def implies(premise: Term, conclusion: Term) -> Term:
    """If, then."""
    return any_of(negate(premise), conclusion)


def identity(term: Term) -> tuple[bool, object]:
    """A key that is equal only for the same term."""
    if isinstance(term, Sym):
        return True, term.node.id
    return False, term


def equal(one: Term, other: Term) -> Term:
    """Equality of two terms."""
    if one is other or not (isinstance(one, Sym) or isinstance(other, Sym)):
        return one is other or one == other
    if isinstance(one, Bool) and isinstance(other, Bool):
        return one.node.id == other.node.id or Bool(Node(binary(z3.Z3_mk_eq, one.node, other.node)))
    return _compare(operator.eq, z3.Z3_mk_eq, one, other)


def one_of(term: Term, values: Iterable[int]) -> Term:
    """Membership."""
    return any_of(*(equal(term, value) for value in values)) if isinstance(term, Sym) else term in values


def choose(condition: Term, one: Term, other: Term) -> Term:
    """If, then, else."""
    if not isinstance(condition, Sym):
        return one if condition else other
    return select([(condition, one), (negate(condition), other)])


def select(options: Sequence[tuple[Term, Term]]) -> Term:
    """The term whose condition holds, where exactly one does."""
    first = options[0][1]
    if all(term is first for _, term in options):
        return first
    if all(is_boolean(term) for _, term in options):
        return any_of(*(all_of(when, term) for when, term in options))
    parts = [(when, *split(term)) for when, term in options]
    large = parts[0][1]
    if not all(_alike(large, other) for _, other, _ in parts):
        stride = gcd(*(times for _, other, _ in parts for _, times in other.values()))
        whole = (
            options
            if stride == 1
            else [(when, number(other, {0: True}) // stride) for when, other, _ in parts]
        )
        node = _integer(whole[-1][1])
        for when, term in whole[:-1]:
            node = Node(z3.Z3_mk_ite(REF, node_of(when).ast, _integer(term).ast, node.ast))
        if stride == 1:
            return opaque(node)
        large = {node.id: (node, stride)}
    return number(
        large, _gather((v, all_of(when, also)) for when, _, cases in parts for v, also in cases.items())
    )

"""Refuses a patch whose formulas might say something other than its functions do."""

import dis
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from inspect import getclosurevars, unwrap
from itertools import pairwise
from types import CodeType, FunctionType
from typing import Any

from harqcheck.model.core.clause import Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.ranges import fact_types, values_of
from harqcheck.model.core.table import Tables
from harqcheck.solver.symbolic.lifting import LiftedClause, blame, facts_of, lift_clause, lift_excuse
from harqcheck.solver.symbolic.search import Model
from harqcheck.solver.symbolic.shapes import filled, mapped, typed

SAMPLES = 200
UNBOUNDED = range(32)
_SEE_THROUGH_A_FACT = ("isinstance", "type", "id", "str", "repr", "hasattr")


def check_patch(patched: Edition, original: Edition) -> None:
    """Lift each new clause and obligation, and hold the formula against the function."""
    for clause in patched.clauses:
        if clause not in original.clauses:
            _check_python(clause.id, clause.rule)
            lifted = lift_clause(clause, patched.tables)
            _check_outcome(clause, lifted.outcome)
            _compare(clause.id, clause.decision, clause.rule, lifted, Tables(patched.tables))
    for decision, excuse in patched.obligations:
        name = f"{decision.id}.{excuse.obligation}"
        _check_python(name, excuse.applies)
        _compare(name, decision, excuse.applies, LiftedClause(True, lift_excuse(decision, excuse), ()))
    for _, stated in patched.added_properties:
        _check_python(f"the property {stated.id}", stated.statement)


def _check_python(name: str, function: Callable[..., Any]) -> None:
    """Some of Python can tell a symbolic value from a real one. Samples would miss that in a rare branch."""
    for code in _users_code(function, set()):
        for before, instruction in pairwise(dis.get_instructions(code)):
            if cause := _fools_the_lifting(before, instruction):
                line = instruction.positions and instruction.positions.lineno
                raise InputError(f"the solver cannot lift {name}: {cause}", code.co_filename, line)


def _fools_the_lifting(before: dis.Instruction, instruction: dis.Instruction) -> str | None:
    if instruction.opname == "IS_OP" and (before.opname, before.argval) != ("LOAD_CONST", None):
        return "compare facts with == and not with `is`"
    if instruction.opname == "LOAD_GLOBAL" and instruction.argval in _SEE_THROUGH_A_FACT:
        return f"it must not use `{instruction.argval}`"
    if instruction.opname == "MATCH_CLASS":
        return "it must not match on a class"
    if instruction.opname == "PUSH_EXC_INFO":
        return "it must not catch exceptions"
    return None


def _users_code(function: object, seen: set[object]) -> Iterator[CodeType]:
    """The code of a function and of the helpers that it names, leaving out this program's own."""
    function = unwrap(function) if callable(function) else None
    if not isinstance(function, FunctionType) or function in seen:
        return
    seen.add(function)
    if function.__globals__.get("__name__", "").startswith("harqcheck."):
        return
    for code in _with_inner(function.__code__):
        yield code
        for name in code.co_names:
            yield from _users_code(function.__globals__.get(name), seen)
    with suppress(ValueError):  # A cell of the closure is still empty.
        for helper in getclosurevars(function).nonlocals.values():
            yield from _users_code(helper, seen)


def _with_inner(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_inner(constant)


def _check_outcome(clause: Clause, outcome: Any) -> None:
    """Refuse a fixed number that means nothing. One that is computed may be right wherever it is used."""
    record: type = type(outcome)
    kinds = fact_types(record).values() if isinstance(outcome, tuple) else [int]
    for value, kind in zip(outcome if isinstance(outcome, tuple) else [outcome], kinds, strict=True):
        values = values_of(kind)
        if type(value) is int and (value not in values if values else value < clause.decision.least):
            raise blame(clause.rule, f"{clause.id} gives {value}, which is outside the range of its outcome")


def _compare(
    name: str, decision: Decision[Any, Any], rule: Callable[..., Any], lifted: LiftedClause, *tables: Tables
) -> None:
    """Hold a function against its formula, on random facts. Without tables it is a condition."""
    draw, shape = random.Random(0), facts_of(decision)
    for _ in range(SAMPLES):
        values = [draw.choice(field.values or UNBOUNDED) for field in shape.fields]
        model = Model.of(shape.symbols, values)
        try:
            outcome = rule(typed(filled(shape.value, values)), *tables)
        except (Exception, SystemExit) as error:
            raise blame(rule, f"{name} fails: {type(error).__name__}: {error}", error) from None
        expected = mapped(model, lifted.outcome) if model(lifted.applies) else None
        if (outcome if tables else bool(outcome)) != expected:
            raise blame(rule, f"the solver cannot lift {name}: it must be a pure function of its facts")

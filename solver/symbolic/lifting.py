"""Turns the clauses of a decision into formulas, by running them."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Clause, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.excuses import Excuse
from harqcheck.model.core.table import Table, Tables
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.paths import Path, by_name, follow, join
from harqcheck.solver.symbolic.search import GaveUp, Search
from harqcheck.solver.symbolic.shapes import Shape, either, same
from harqcheck.solver.symbolic.terms import Sym, all_of, any_of, is_boolean, negate, truth


class Read(NamedTuple):
    """A clause answers after reading this cell, under this condition."""

    condition: Term
    table: str
    key: tuple[Term, ...]


class LiftedClause(NamedTuple):
    """A clause over its decision's formal facts."""

    applies: Term
    outcome: Any
    reads: tuple[Read, ...]


@cache
def facts_of(decision: Decision[Any, Any]) -> Shape:
    """A decision's formal facts, shared by all editions."""
    return Shape(decision.facts, decision.id)


@cache
def _search(decision: Decision[Any, Any]) -> Search:
    return Search(facts_of(decision).bounds, timed=False)


@cache
def _fallback(decision: Decision[Any, Any]) -> Any:
    return join(follow(_search(decision), lambda: decision.fallback(facts_of(decision).value))).value


@cache
def cases_of(decision: Decision[Any, Any]) -> dict[str, Term]:
    """The condition of each of a decision's cases."""
    return by_name(follow(_search(decision), lambda: decision.case(facts_of(decision).value)))


@cache
def lift_excuse(decision: Decision[Any, Any], excuse: Excuse) -> Term:
    """The formal facts to which an excuse applies."""
    facts = facts_of(decision).value
    with lifting(excuse.applies, excuse.obligation or "this condition"):
        return truth(join(follow(_search(decision), lambda: bool(excuse.applies(facts)))).value)


@contextmanager
def lifting(function: Callable[..., Any], name: str) -> Iterator[None]:
    """Turn whatever a function raises while it is lifted into an error that names its line."""
    try:
        yield
    except (GaveUp, InputError):
        raise
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit):
            cause = "it ends the program"
        elif isinstance(error, KeyError):
            cause = f"there is no table {error}"
        else:
            cause = str(error).replace("'Sym'", "'fact'")
        raise blame(function, f"the solver cannot lift {name}: {cause}", error) from None


def _fits(outcome: Any, model: Any) -> bool:
    if isinstance(model, tuple):
        return type(outcome) is type(model) and all(map(_fits, outcome, model))
    return isinstance(outcome, int | Sym) and is_boolean(outcome) == is_boolean(model)


def _type_name(outcome: Any) -> str:
    if isinstance(outcome, tuple):
        return type(outcome).__name__
    return "bool" if is_boolean(outcome) else "int"


def blame(rule: Callable[..., Any], cause: str, error: BaseException | None = None) -> InputError:
    """An error that names the line of a clause."""
    code = rule.__code__
    frames = traceback.extract_tb(error.__traceback__) if error else ()
    lines = [frame.lineno for frame in frames if frame.filename == code.co_filename]
    return InputError(cause, code.co_filename, lines[-1] if lines else code.co_firstlineno)


_LIFTED: dict[Clause, list[tuple[list[Table], LiftedClause]]] = {}


def lift_clause(clause: Clause, tables: Mapping[str, Table]) -> LiftedClause:
    """Follow every path of a clause. Editions that share it and its tables share the result."""
    for used, lifted in _LIFTED.setdefault(clause, []):
        if all(tables.get(table.name) is table for table in used):
            return lifted
    expected = _fallback(clause.decision)

    def run() -> tuple[Any, Tables]:
        view = Tables(tables)
        outcome = clause.rule(facts_of(clause.decision).value, view)
        if outcome is not None and not _fits(outcome, expected):
            raise TypeError(f"it must return None or a value of type {_type_name(expected)}")
        return outcome, view

    with lifting(clause.rule, clause.id):
        paths = follow(_search(clause.decision), run)
    answering = [path for path in paths if path.result[0] is not None]
    reads = tuple(Read(path.condition, *read) for path in answering for read in path.result[1].reads)
    lifted = LiftedClause(*join([Path(path.condition, path.result[0]) for path in paths]), reads)
    _LIFTED[clause].append(
        ([tables[name] for name in {n for p in paths for n, _ in p.result[1].reads}], lifted)
    )
    return lifted


@dataclass(eq=False)
class LiftedDecision:
    """A decision over its formal facts. It mirrors `rules.rule_on`, and a test holds the two together."""

    decision: Decision[Any, Any]
    clauses: dict[Clause, LiftedClause]

    @cached_property
    def applies(self) -> dict[Clause, Term]:
        result: dict[Clause, Term] = {}
        for clause, lifted in self.clauses.items():
            result[clause] = all_of(
                lifted.applies, negate(any_of(*result.values())) if clause.default else True
            )
        return result

    @cached_property
    def silenced(self) -> dict[Clause, Term]:
        return {
            clause: any_of(
                *(applies for other, applies in self.applies.items() if clause.id in other.overrides)
            )
            for clause in self.clauses
        }

    @cached_property
    def standing(self) -> dict[Clause, Term]:
        """When each clause has its say."""
        return {
            clause: all_of(applies, negate(self.silenced[clause])) for clause, applies in self.applies.items()
        }

    @cached_property
    def outcome(self) -> Any:
        result = _fallback(self.decision)
        for clause in reversed(self.clauses):
            if self.standing[clause] is not False:
                result = either(self.standing[clause], self.clauses[clause].outcome, result)
        return result

    @cached_property
    def gap(self) -> Term:
        return negate(any_of(*(says for clause, says in self.standing.items() if not clause.assumed)))

    @cached_property
    def latitude(self) -> Term:
        """The clauses agree, and leave the matter to the UE."""
        if self.decision.choice is None:
            return False
        return all_of(negate(self.open), same(self.outcome, self.decision.choice))

    @cached_property
    def frees_the_process(self) -> Term:
        """The decision is open in a way that leaves the whole process free."""
        narrower = (says for clause, says in self.standing.items() if clause.scope not in (None, "process"))
        return self.decision.scope == "process" and all_of(self.open, negate(any_of(*narrower)))

    @cached_property
    def conflict(self) -> Term:
        search = _search(self.decision)
        rivalries = (
            all_of(
                self.standing[one],
                self.standing[other],
                negate(same(self.clauses[one].outcome, self.clauses[other].outcome)),
            )
            for one, other in combinations(self.clauses, 2)
            if search.possible(self.standing[one], self.standing[other])
        )
        return any_of(*(rivalry for rivalry in rivalries if search.possible(rivalry)))

    @cached_property
    def overruled(self) -> Term:
        """A clause is overridden by one that says otherwise."""
        return any_of(
            *(
                all_of(
                    self.applies[clause], silenced, negate(same(self.clauses[clause].outcome, self.outcome))
                )
                for clause, silenced in self.silenced.items()
                if silenced is not False and self.applies[clause] is not False
            )
        )

    @cached_property
    def open(self) -> Term:
        return any_of(self.gap if _search(self.decision).possible(self.gap) else False, self.conflict)


_DECISIONS: dict[tuple[object, ...], LiftedDecision] = {}


def lift(edition: Edition, decision: Decision[Any, Any]) -> LiftedDecision:
    """A decision of an edition. Editions that agree on it get the same object."""
    clauses = {clause: lift_clause(clause, edition.tables) for clause in edition.in_force[decision.id]}
    return _DECISIONS.setdefault((decision, *map(id, clauses.values())), LiftedDecision(decision, clauses))


def rules_apart(one: LiftedDecision, other: LiftedDecision) -> Term:
    """The facts that two editions answer differently, or that only one of them leaves open."""
    unlike = negate(same(one.outcome, other.outcome))
    return any_of(negate(same(one.open, other.open)), all_of(negate(one.open), unlike))


def can_hold(decision: Decision[Any, Any], condition: Term) -> bool:
    """Whether any facts at all meet a condition on a decision's formal facts."""
    return _search(decision).possible(condition)

"""Runs an edition's clauses on concrete facts, and remembers the answers."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from harqcheck.model.core.clause import Clause, Decision, Facts, Outcome, Scope
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.excuses import Excuse
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.core.table import Key, Tables

T = TypeVar("T")
MOST_REMEMBERED = 10_000


class Ruling(NamedTuple):
    """How one decision fell. `clauses` settled it; `overridden` applied too, and said otherwise."""

    decision: Decision[Any, Any]
    facts: Any
    outcome: Any
    clauses: tuple[str, ...]
    overridden: tuple[str, ...]
    cells: tuple[tuple[str, Key], ...]
    open: Literal["gap", "conflict", "divergence", "latitude"] | None = None
    left_by: tuple[Clause, ...] = ()
    """The clauses that leave the matter to the UE, or the one that the model assumes."""
    ambiguity: str = ""
    """For a divergence, the sentence with two readings."""
    breaks: tuple[Excuse, ...] = ()
    """The obligations that the eNB has broken in bringing these facts about."""

    @property
    def frees(self) -> bool:
        """Whether it leaves the UE free in a way that can show on the air."""
        return bool(self.breaks) or (self.open is not None and self.scope != "nothing")

    @property
    def scope(self) -> Scope:
        """What it leaves free, if it is open."""
        if self.breaks:
            return "process"
        scopes = {clause.scope or self.decision.scope for clause in self.left_by}
        return scopes.pop() if len(scopes) == 1 else self.decision.scope


class Explained(NamedTuple, Generic[T]):
    """A value with the rulings behind it; `open` are those that leave the UE free."""

    value: T
    rulings: tuple[Ruling, ...]
    open: tuple[Ruling, ...]


def rule_on(edition: Edition, decision: Decision[Facts, Outcome], facts: Facts) -> Ruling:
    """Ask every clause of a decision."""
    answers, cells = _answers(edition, decision, facts)
    if len(answers) == 1:  # The usual case, and most of a campaign's rulings.
        [(clause, outcome)] = answers.items()
        if not clause.assumed and outcome != decision.choice:
            return Ruling(decision, facts, outcome, (clause.id,), (), cells)
    silenced = {other for clause in answers for other in clause.overrides}
    standing = [clause for clause in answers if clause.id not in silenced]
    if not standing:
        return Ruling(decision, facts, decision.fallback(facts), (), (), (), "gap")
    outcome = answers[standing[0]]
    overridden = tuple(c.id for c, answer in answers.items() if c.id in silenced and answer != outcome)
    ruling = Ruling(decision, facts, outcome, tuple(clause.id for clause in standing), overridden, cells)
    if any(answers[clause] != outcome for clause in standing):
        return ruling._replace(open="conflict")
    if standing[0].assumed:
        return ruling._replace(open="gap", left_by=tuple(standing))
    if outcome == decision.choice:
        return ruling._replace(open="latitude", left_by=tuple(standing))
    return ruling


def _answers(
    edition: Edition, decision: Decision[Facts, Outcome], facts: Facts
) -> tuple[dict[Clause, Outcome], tuple[tuple[str, Key], ...]]:
    """The outcome of each clause that applies, and the table cells that those clauses read."""
    answers: dict[Clause, Outcome] = {}
    cells: list[tuple[str, Key]] = []
    tables = Tables(edition.tables)
    for clause in edition.clauses_for(decision, facts):
        if answers and clause.default:
            continue
        outcome = clause.rule(facts, tables)
        if outcome is not None:
            answers[clause] = outcome
            cells += tables.reads
        tables.reads.clear()
    return answers, tuple(cells)


class Memo(dict[tuple[Hashable, ...], Explained[T]]):
    """Fills itself on demand, and starts afresh when it grows large."""

    def __init__(self, rules: "Rules", function: Callable[..., T]) -> None:
        self._rules, self._function = rules, function

    def __missing__(self, arguments: tuple[Hashable, ...]) -> Explained[T]:
        if len(self) > self._rules.capacity:
            self.clear()
        self[arguments] = known = self._rules.logged(self._function, arguments)
        return known


class Rules:
    """The concrete `Judge` of one edition."""

    def __init__(self, edition: Edition) -> None:
        self.edition = edition
        self.capacity = MOST_REMEMBERED
        """The size at which a memo starts afresh."""
        self._rulings: dict[Hashable, Ruling] = {}
        self._memos: dict[Hashable, Memo[Any]] = {}
        self._log: list[Ruling] | None = None
        self._other_readings = [
            (clause.decision, ambiguity.id, edition.read_as(ambiguity.other))
            for ambiguity in AMBIGUITIES
            if ambiguity.either and not {ambiguity.usual, ambiguity.other} & set(edition.readings)
            for clause in edition.clauses
            if clause.reading == ambiguity.other
        ]
        self._qualified = {decision for decision, *_ in (*edition.obligations, *self._other_readings)}
        """The decisions that an obligation, or a second reading, can leave open."""

    def decide(self, decision: Decision[Facts, Outcome], facts: Facts) -> Outcome:
        """The outcome of the clauses that apply; the decision's fallback if none does."""
        ruling = self._rulings.get((decision, facts))
        if ruling is None:
            if len(self._rulings) > MOST_REMEMBERED:
                self._rulings.clear()
            ruling = self._rulings[decision, facts] = self._rule(decision, facts)
        if self._log is not None:
            self._log.append(ruling)
        outcome: Outcome = ruling.outcome
        return outcome

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function(self, *arguments)`."""
        return function(self, *arguments)

    def _rule(self, decision: Decision[Facts, Outcome], facts: Facts) -> Ruling:
        ruling = rule_on(self.edition, decision, facts)
        if decision not in self._qualified:
            return ruling
        if broken := [
            each for on, each in self.edition.obligations if on is decision and each.applies(facts)
        ]:
            return ruling._replace(breaks=tuple(broken))
        for concerned, ambiguity, edition in self._other_readings:
            if concerned is decision and ruling.open is None:
                other = rule_on(edition, decision, facts)
                if other.open or other.outcome != ruling.outcome:
                    return ruling._replace(open="divergence", ambiguity=ambiguity)
        return ruling

    def logged(self, function: Callable[..., T], arguments: tuple[Hashable, ...]) -> Explained[T]:
        """Call `function(self, *arguments)` and keep its rulings."""
        log: list[Ruling] = []
        outer, self._log = self._log, log
        try:
            value = function(self, *arguments)
        finally:
            self._log = outer
        return Explained(value, tuple(log), tuple(ruling for ruling in log if ruling.frees))

    def memo(self, function: Callable[..., T]) -> Memo[T]:
        """The function as a mapping from its arguments, for the hot loops."""
        if function not in self._memos:
            self._memos[function] = Memo(self, function)
        return self._memos[function]

    def explain(self, function: Callable[..., T], *arguments: Hashable) -> Explained[T]:
        """Like `logged`, once for each set of arguments."""
        return self.memo(function)[arguments]

    def ask(self, decision: Decision[Facts, Outcome], facts: Facts) -> Explained[Outcome]:
        """One decision with its ruling."""
        return self.explain(Rules.decide, decision, facts)


@lru_cache(maxsize=16)
def rules_of(edition: Edition) -> Rules:
    """The shared judge of an edition, so that many UEs fill one cache."""
    return Rules(edition)

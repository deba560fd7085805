"""Runs one trace under two editions or readings, and says what differs and which clauses did it."""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

from msgspec import structs

from harqcheck.model.core.clause import DECISIONS, Decision
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Ruling, rule_on
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import Run, simulate
from harqcheck.solver.queries.asking import sent_at
from harqcheck.solver.queries.backends import Stimuli
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.lifting import lift
from harqcheck.solver.wording import answers, pusch_in_words


class NamedEdition(NamedTuple):
    """An edition, or one reading of it, with its name."""

    label: str
    edition: Edition

    def run(self, trace: Trace) -> Run:
        """Simulate a trace, with a header that names this side."""
        config = structs.replace(
            trace.header.config, edition=self.edition.name, readings=self.edition.readings
        )
        return simulate(
            trace._replace(header=structs.replace(trace.header, config=config)), self.edition, explain=True
        )


def differing(one: Edition, other: Edition) -> list[Decision[Any, Any]]:
    """The decisions whose clauses, or the tables that those read, are not the same in both."""
    # Lifting is slow, and the cache takes a decision that was lifted as one that the answer rests on.
    # It need not rest on the others, since a patch cannot add a clause to a reading.
    unlike = {clause.decision for clause in set(one.followed).symmetric_difference(other.followed)}
    suspects = (each for each in DECISIONS.values() if each in unlike or one.tables != other.tables)
    return [decision for decision in suspects if lift(one, decision) is not lift(other, decision)]


def hybrid(base: Edition, donor: Edition, decisions: Iterable[Decision[Any, Any]]) -> Edition:
    """One edition with some decisions taken from another."""
    return _hybrid(base, donor, frozenset(decisions))


@lru_cache(maxsize=256)
def _hybrid(base: Edition, donor: Edition, taken: frozenset[Decision[Any, Any]]) -> Edition:
    if not taken:
        return base
    clauses = (
        *(c for c in base.clauses if c.decision not in taken),
        *(c for c in donor.clauses if c.decision in taken),
    )
    # A decision that a patch adds is asked just where its clauses are.
    first, last = (
        (*(each for each in own if each[0] not in taken), *(each for each in donated if each[0] in taken))
        for own, donated in ((base.asked_first, donor.asked_first), (base.asked_last, donor.asked_last))
    )
    return replace(
        base,
        clauses=clauses,
        readings=donor.readings,
        tables={**base.tables, **donor.tables},
        asked_first=first,
        asked_last=last,
    )


def _undefined(run: Run) -> set[str]:
    return {point.id for point in run.points if point.kind in ("gap", "conflict", "collision")}


def on_the_air(run: Run) -> list[Pusch] | set[str]:
    """What an eNB could tell of a run: each PUSCH and whether its PDU is new; or its open points."""
    names: dict[object, int] = {}
    sent = [event for event in run.trace.events if isinstance(event, Pusch)]
    return _undefined(run) or [structs.replace(p, pdu=names.setdefault(p.pdu, len(names))) for p in sent]


def _is_undefined(ruling: Ruling) -> bool:
    return ruling.open in ("gap", "conflict")


def rulings_apart(run: Run, other: Edition, decision: Decision[Any, Any]) -> list[tuple[Ruling, Ruling]]:
    """The rulings of a run on a decision that another edition would make otherwise, each with that one."""
    pairs = (
        (ruling, rule_on(other, decision, ruling.facts))
        for ruling in run.rulings
        if ruling.decision is decision
    )
    return [
        (one, two)
        for one, two in pairs
        if _is_undefined(one) != _is_undefined(two) or (not _is_undefined(two) and one.outcome != two.outcome)
    ]


class Contrast:
    """One trace on both sides."""

    def __init__(self, one: NamedEdition, other: NamedEdition, stimuli: Stimuli) -> None:
        self.sides, self.stimuli = (one, other), stimuli
        self.runs = one.run(stimuli.trace), other.run(stimuli.trace)
        self.differs = on_the_air(self.runs[0]) != on_the_air(self.runs[1])

    def causes(self) -> list[tuple[Ruling, Ruling]]:
        """The fewest decisions that give one side the other's outcome, each where the sides last differed."""
        base = 1 if _undefined(self.runs[0]) else 0
        start, goal = self.sides[base].edition, self.sides[1 - base].edition
        wanted = on_the_air(self.runs[1 - base])

        def suffice(decisions: list[Decision[Any, Any]]) -> bool:
            return (
                on_the_air(NamedEdition("", hybrid(start, goal, decisions)).run(self.stimuli.trace)) == wanted
            )

        apart = {decision: self._last_apart(decision) for decision in differing(start, goal)}
        # Most decisions fall alike in both runs, so try without all of those at once.
        suspects = [decision for decision, rulings in apart.items() if rulings]
        needed = suspects if suffice(suspects) else list(apart)
        for decision in reversed(needed.copy()):
            fewer = [kept for kept in needed if kept is not decision]
            if suffice(fewer):
                needed = fewer
        return [rulings for decision in needed if (rulings := apart[decision])]

    def _last_apart(self, decision: Decision[Any, Any]) -> tuple[Ruling, Ruling] | None:
        """The last rulings, one for each side, on facts that the sides answer differently."""
        if apart := rulings_apart(self.runs[0], self.sides[1].edition, decision):
            return apart[-1]
        apart = rulings_apart(self.runs[1], self.sides[0].edition, decision)
        return (apart[-1][1], apart[-1][0]) if apart else None

    def finding(self, result_id: str, title: str, causes: list[tuple[Ruling, Ruling]]) -> Result:
        """Both outcomes, side by side."""
        _, focus, cell = self.stimuli
        times = sorted({event.t for run in self.runs for event in run.trace.events})
        apart = (t for t in times if len({tuple(sent_at(run.trace, t, cell)) for run in self.runs}) > 1)
        t = next(apart, focus)
        witnesses, lines = [], []
        for i, (side, run) in enumerate(zip(self.sides, self.runs, strict=True)):
            open_here = _undefined(run) - _undefined(self.runs[1 - i])
            does = f"sends {pusch_in_words(sent_at(run.trace, t, cell), prb=True)}"
            does = f"is left free ({', '.join(sorted(open_here))})" if open_here else does
            witnesses.append(Witness(run.trace, t, cell, f"the UE {does}", side.label))
            says = " ".join(
                answers(side.edition, pair[i], pair[i].clauses) or "No clause applies." for pair in causes
            )
            lines.append(f"Under {side.label} the UE {does} at t={t}. {says}".strip())
        clauses = tuple(dict.fromkeys(name for pair in causes for ruling in pair for name in ruling.clauses))
        free = any(_undefined(run) for run in self.runs)
        one_text = self.sides[0].edition.name == self.sides[1].edition.name
        consequence = Consequence.UNDEFINED if free or one_text else Consequence.HARMFUL
        return Result(
            result_id,
            title,
            "finding",
            clauses,
            "divergence",
            consequence,
            "\n".join(lines),
            (),
            tuple(witnesses),
        )

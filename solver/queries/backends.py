"""A back end is where questions are put: one decision, a cell's subframes, or the process over time."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, Protocol

from msgspec.structs import replace

from harqcheck.model.core.clause import DECISIONS, Decision, Examples, Judge
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.events import Event, Reconfigure
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.features.bl_ce.drops import SENDING_SPELL
from harqcheck.model.lte.frames import PATTERNS
from harqcheck.model.lte.mac.step import MAC_DECISIONS
from harqcheck.model.lte.terms import CeMode
from harqcheck.model.ue.scheduler import LATEST_GRANT
from harqcheck.model.ue.trace_builder import TraceBuilder
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call, SymbolicJudge
from harqcheck.solver.symbolic.search import Model, Search
from harqcheck.solver.symbolic.setups import Scope, symbolic_setup
from harqcheck.solver.symbolic.shapes import Shape, mapped, same, typed
from harqcheck.solver.symbolic.terms import all_of, choose, equal, negate, truth

GIVEN, CROSS_CARRIER = "the given configuration", "cross-carrier"
FDD = -1
"""Stands for FDD among the UL/DL configurations."""
MOST_CELLS_TRIED, MOST_FACTS_TRIED = 4, 2
MOST_EXAMPLES = 1000
"""No more stimuli than this are tried for one solution."""
LONGEST_PUSCH = 2 * SENDING_SPELL
"""Stimuli are run for this long, which reaches a pause in the repetitions."""

Hints = Callable[[TraceBuilder, Any], Examples]


class Stimuli(NamedTuple):
    """A trace without its PUSCH, for one cell. `focus` is the subframe that it is about, where known."""

    trace: Trace
    focus: int
    cell: int


class Solution(NamedTuple):
    """One way to meet a condition. `value` reads a term of the back end at the moment that it is met."""

    stimuli: Stimuli
    value: Callable[[Term], Any]


class OnlyBounded(Exception):
    """No trace that was tried meets a condition, and nothing rules out another. `depth` is in occasions."""

    def __init__(self, depth: int | None = None) -> None:
        self.depth = depth


class Backend(Protocol):
    """Questions are conditions on a back end's own variables.

    Where a search is slow, the back end keeps its solution as a precedent, under the question's `name`.
    """

    edition: Edition
    calls: list[Call]
    narrowed: bool
    """One configuration is given."""

    def meets(self, condition: Term, name: str = "") -> Callable[[Term], Any] | None:
        """The values at a moment that meets the condition; None if it is proved that none does."""

    def solutions(self, condition: Term, hints: Hints | None = None, name: str = "") -> Iterator[Solution]:
        """Stimuli that may meet it: a precedent and then the plainest; none if that is proved impossible."""

    def affected(self, condition: Term, name: str = "") -> list[str]:
        """The configurations in which the condition can be met."""


def stimuli_of(
    build: TraceBuilder, events: Iterable[Event], focus: int = 0, end: int | None = None
) -> Stimuli:
    """Some events in order, as a trace. Without an `end` it goes on for as long as they may have effects."""
    ordered = sorted(events, key=lambda event: event.t)
    last = ordered[-1].t if ordered else 0
    sps = build.config.sps
    if end is None and sps:
        end = last + LATEST_GRANT + sps.interval * (sps.implicit_release_after or 2)
    elif end is None:
        end = last + (LONGEST_PUSCH if build.config.ce else 2 * LATEST_GRANT)
    trace = Trace(Header(config=build.config, end=max(end, last, focus)), tuple(ordered))
    return Stimuli(trace, focus, build.setup.number)


def _with_limit_configured(stimuli: Stimuli) -> Stimuli:
    """An example that needs another maxHARQ-Tx sets it in subframe 0. A reader expects it in the header."""
    header, events = stimuli.trace
    first = [event for event in events if isinstance(event, Reconfigure) and event.t == 0]
    if not first:
        return stimuli
    header = replace(header, config=replace(header.config, max_harq_tx=first[-1].max_harq_tx))
    return stimuli._replace(trace=Trace(header, tuple(event for event in events if event not in first)))


class Scenario:
    """A symbolic scenario: any cell of any configuration in scope, and parameters that meet a precondition.

    Nothing else is assumed, so "no solution" is a proof. The hints only turn a solution into stimuli.
    """

    def __init__(
        self,
        edition: Edition,
        scope: Scope,
        shape: Shape,
        precondition: Callable[[Judge, Setup, Any], bool],
        hints: Hints,
        precedents: Precedents | None = None,
    ) -> None:
        self._precedents = precedents or Precedents()
        self.edition, self.narrowed, self._hints = edition, scope.config is not None, hints
        self._setup, self._shape = symbolic_setup(scope), shape
        self.setup, self.parameters = self._setup.value, shape.value
        self.judge = SymbolicJudge(edition, Search(shape.bounds, self._setup.allowed))
        self.calls: list[Call] = []
        self._domain: Term = False
        self.assumed = self.judge.fork()
        """The judge that has lifted the precondition, with the calls that it made."""
        if self.judge.search.possible():
            holds = self.assumed.run(precondition, self.assumed, self.setup, shape.value).value
            self._domain = all_of(shape.bounds, self._setup.allowed, truth(holds))
        self.afresh()

    def afresh(self, mostly_logic: bool = False) -> None:
        """Start a new solver: one that has seen many unrelated formulas is slow."""
        self.search = Search(self._domain, mostly_logic=mostly_logic)

    def meets(self, condition: Term, name: str = "") -> Model | None:
        return self.search.example(condition)

    def solutions(self, condition: Term, hints: Hints | None = None, name: str = "") -> Iterator[Solution]:
        variables = (*self._setup.symbols, *self._shape.symbols)
        if name in self._precedents.earlier:
            values, stimuli = self._precedents.earlier[name]
            if model := self.search.example(condition, *map(equal, variables, values)):
                yield Solution(stimuli, model)
        tried = False
        for model, careless in self._attempts(condition):
            tried, values = True, tuple(map(model, variables))
            for solution in self._stimuli(model, hints or self._hints, careless):
                if name:
                    self._precedents.found[name] = values, solution.stimuli
                yield solution
        if tried:
            raise OnlyBounded

    def _attempts(self, condition: Term) -> Iterator[tuple[Model, bool]]:
        """The plainest solutions, and then the first again for an eNB that is careless."""
        first = None
        for model in self.plainest(condition):
            first = first or model
            yield model, False
        if first:
            yield first, True

    def plainest(self, condition: Term) -> Iterator[Model]:
        """The plainest solution, then the plainest in a few other cells, then with other parameters."""
        cell = self.setup.cell._replace(added=0)
        for varied, tries in ((cell, MOST_CELLS_TRIED), (self.parameters, MOST_FACTS_TRIED + 1)):
            left = condition
            for attempt in range(tries):
                model = self.search.simplest(left, [*self._setup.wishes, *self._shape.wishes])
                if model is None:
                    break
                if attempt or varied is cell:
                    yield model
                left = all_of(left, negate(same(varied, mapped(model, varied))))

    def builder(self, model: Model, careless: bool = False) -> TraceBuilder | None:
        """A trace builder for the cell of a solution."""
        place = self._setup.place(model, self.edition)
        return place and TraceBuilder(*place, self.edition, careless)

    def _stimuli(self, model: Model, hints: Hints, careless: bool) -> Iterator[Solution]:
        if build := self.builder(model, careless):
            for events in islice(hints(build, typed(mapped(model, self.parameters))), MOST_EXAMPLES):
                stimuli = stimuli_of(build, [*build.prelude, *events])
                yield Solution(stimuli if self.narrowed else _with_limit_configured(stimuli), model)

    def affected(self, condition: Term, name: str = "") -> list[str]:
        if self.narrowed:
            return [GIVEN]
        cell, found = self.setup.cell, list[str]()
        frames_of_normal_harq: set[int] = set()
        for operation, used in _operations(cell).items():
            met = all_of(condition, used)
            frames = {frame for (frame,) in self.search.every(met, [choose(cell.tdd, cell.config, FDD)])}
            if operation == "normal HARQ":
                frames_of_normal_harq = frames
            if not frames or (operation == CROSS_CARRIER and frames <= frames_of_normal_harq):
                continue
            mode = "" if self.search.possible(met, negate(cell.mode_2)) else ", uplink mode 2"
            cells = (
                self._scheduled_from(met, frames) if operation == CROSS_CARRIER else _frames_in_words(frames)
            )
            found.append(operation + mode + ("" if operation == "LAA" else f": {cells}"))
        return found

    def _scheduled_from(self, condition: Term, frames: set[int]) -> str:
        """Each frame structure of a scheduled cell, with every one of its scheduling cell."""
        cell = self.setup.cell
        both = [choose(cell.tdd, cell.config, FDD), choose(cell.scheduler_tdd, cell.scheduler_config, FDD)]
        pairs = set(self.search.every(condition, both))
        scheduled: dict[str, set[int]] = {}
        for frame in sorted(frames):
            schedulers = _frames_in_words({scheduler for own, scheduler in pairs if own == frame})
            scheduled.setdefault(schedulers, set()).add(frame)
        return "; ".join(
            f"{_frames_in_words(own)} scheduled from {words}" for words, own in scheduled.items()
        )


def _operations(cell: Serving) -> dict[str, Term]:
    """The kinds of HARQ operation that a finding names, and when a cell has each."""
    unbundled = all_of(cell.synchronous, negate(cell.bundling))
    return {
        "normal HARQ": all_of(unbundled, negate(cell.cross_scheduled)),
        CROSS_CARRIER: all_of(unbundled, cell.cross_scheduled),
        "bundling": cell.bundling,
        "CE mode A": cell.ce == CeMode.A,
        "CE mode B": cell.ce == CeMode.B,
        "LAA": cell.laa,
    }


def _frames_in_words(frames: set[int]) -> str:
    """FDD and TDD configurations."""
    tdd = [str(config) for config in sorted(frames) if config >= 0]
    words = ["FDD"] if FDD in frames else []
    if tdd:
        words.append("TDD " + (f"{tdd[0]}-{tdd[-1]}" if len(tdd) == len(PATTERNS) else ", ".join(tdd)))
    return " and ".join(words)


class DecisionScenario(Scenario):
    """One decision, over the whole declared range of its facts."""

    def __init__(
        self,
        edition: Edition,
        scope: Scope,
        decision: Decision[Any, Any],
        precedents: Precedents | None = None,
    ) -> None:
        shape = Shape(decision.facts, "facts", logical=True)
        super().__init__(edition, scope, shape, decision.precondition, decision.examples, precedents)
        self.decision = decision
        self.outcome = self.judge.decide(decision, shape.value)
        self.calls = list(self.judge.calls)


SCENARIO_DECISIONS = [decision for decision in DECISIONS.values() if decision not in MAC_DECISIONS]

"""A world is where questions are put: a lifted scene, or the lifted process. Both answer in the same way."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Rules, Ruling, rules_of
from harqcheck.model.lte.features.bl_ce.configuration import MOST_REPETITIONS
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.terms import CeMode, Duplex
from harqcheck.solver.queries.scene import Scene
from harqcheck.solver.queries.setups import Scope
from harqcheck.solver.queries.trace_builder import Staged, TraceBuilder
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import Call, SymbolicJudge
from harqcheck.solver.symbolic.paths import Joined, follow
from harqcheck.solver.symbolic.search import Model, Search
from harqcheck.solver.symbolic.shapes import Shape, mapped, typed
from harqcheck.solver.symbolic.terms import all_of, choose, negate, split


class Example(NamedTuple):
    """One way to meet a condition. `value` reads a term of the world at the moment that it is met."""

    staged: Staged | None
    value: Callable[[Term], Any]


class OnlyBounded(Exception):
    """No witness lies within `depth` occasions, and nothing rules out a longer one."""

    def __init__(self, depth: int) -> None:
        self.depth = depth


class World(Protocol):
    """Questions are conditions on a world's own variables."""

    edition: Edition
    calls: list[Call]
    narrowed: bool
    """One configuration is given."""

    def meets(self, condition: Term) -> Callable[[Term], Any] | None:
        """The values at a reachable moment that meets the condition; None if it is proved that none does."""

    def examples(self, condition: Term) -> Iterator[Example]:
        """Witnesses, shortest first; none if it is proved that there is none."""

    def affected(self, condition: Term) -> list[str]:
        """The configurations in which the condition can be met."""


GIVEN = "the given configuration"
_OPERATIONS = ("normal HARQ", "cross-carrier", "bundling", "CE mode A", "CE mode B", "LAA")


def frames_in_words(configs: Iterable[int]) -> str:
    """FDD, which is -1, and TDD configurations."""
    ordered = sorted(configs)
    tdd = [str(config) for config in ordered if config >= 0]
    words = ["FDD"] * (ordered[0] < 0) + ["TDD " + ("0-6" if len(tdd) == 7 else ", ".join(tdd))] * bool(tdd)
    return " and ".join(words)


def _gapped(gap: Gap, staged: Staged) -> int:
    return sum(in_gap(gap.period, gap.offset, t) for t in (staged.focus, *(e.t for e in staged.trace.events)))


class SceneWorld:
    """A scene, lifted for one edition over a scope."""

    def __init__(self, scene: Scene, edition: Edition, scope: Scope) -> None:
        self.scene, self.edition, self.scope = scene, edition, scope
        self.narrowed = scope.config is not None
        self.shape = Shape(scene.Parameters, "p", logical=True)
        self.p = p = self.shape.value
        self.judge = judge = SymbolicJudge(edition, Search(self.shape.bounds, scope.allows(p.setup)))
        legal = judge.run(lambda: bool(scene.legal(p)))
        self._domain = all_of(self.shape.bounds, scope.allows(p.setup), legal.defined, legal.value)
        judge.search.assume(self._domain)
        self.search = Search(self._domain)
        played = judge.run(scene.play, judge, p) if self.search.possible() else Joined(False, None)
        self.sends: Term = played.defined
        self.sent: Any = played.value
        self.before_sequel = judge.fork()
        if self.sent is not None:
            follow(judge.search, lambda: scene.sequel(judge, p, self.sent) if self.sends else None)
        self.calls = [call for call in judge.calls if call.lifted.decision.id in scene.questioned]

    def afresh(self) -> None:
        """Start a new solver: one that has seen many unrelated formulas is slow."""
        self.search = Search(self._domain)

    def meets(self, condition: Term) -> Model | None:
        return self.search.example(condition)

    def examples(self, condition: Term) -> Iterator[Example]:
        if not self.search.possible(condition):
            return
        showable = self.judge.fork().call(self.scene.showable, self.p)
        condition = all_of(condition, showable if self.search.possible(condition, showable) else True)
        plainest = self.search.simplest(condition, self.shape.wishes)
        assert plainest is not None
        yield from self._placed(plainest)
        # Side effects may spoil it, so then each parameter of the scene is made to differ in turn.
        for field in self.shape.fields:
            if not field.name.startswith("p.setup."):
                other = all_of(condition, field.symbol != plainest(field.symbol))
                if model := self.search.simplest(other, self.shape.wishes):
                    yield from self._placed(model)

    def _placed(self, model: Model) -> Iterator[Example]:
        staged = self.stage(typed(mapped(model, self.p)))
        gap = staged and staged.trace.header.config.gap
        if staged and gap:
            # Scenes know nothing of gaps, so the trace is tried at each place in the pattern.
            places = (staged.moved(shift) for shift in range(0, 80, 10))
            yield from (Example(place, model) for place in sorted(places, key=partial(_gapped, gap)))
        else:
            yield Example(staged, model)

    def rulings(self, values: Any, edition: Edition | None = None) -> tuple[Ruling, ...]:
        """The scene's decisions on concrete parameters, by default under the world's own edition."""

        def played(rules: Rules) -> None:
            if sent := self.scene.play(rules, values):
                self.scene.sequel(rules, values, sent)

        return rules_of(edition or self.edition).logged(played, ()).rulings

    def around(self, values: Any) -> Iterator[Any]:
        """Legal parameters that differ a little from concrete ones."""
        setup, cell = values.setup, values.setup.cell
        moves = [{"config": c, "scheduler_config": d} for c in range(7) for d in (c, cell.scheduler_config)]
        setups = [setup._replace(cell=cell._replace(**move)) for move in moves if cell.tdd]
        setups += [
            setup._replace(cell=cell._replace(scheduler_config=c)) for c in range(7) if cell.scheduler_tdd
        ]
        setups += [
            setup._replace(most_repetitions=most) for most in MOST_REPETITIONS["B"] if cell.ce == CeMode.B
        ]
        others = [values._replace(setup=other) for other in setups if self.scope.allows(other)]
        for name, symbol in list(self.p._asdict().items())[1:]:
            cases = {} if isinstance(symbol, tuple) else split(symbol)[1]
            others += [typed(values._replace(**{name: value})) for value in list(cases)[:16]]
        return filter(self.scene.legal, others)

    def stage(self, values: Any) -> Staged | None:
        """The trace of concrete parameters."""
        config, index = self.scope.place(values.setup, self.edition.name)
        sent = self.scene.play(rules_of(self.edition), values)
        return self.scene.stage(TraceBuilder(config, index, self.edition), values, sent)

    def affected(self, condition: Term) -> list[str]:
        if self.narrowed:
            return [GIVEN]
        cell = self.p.setup.cell
        operation = choose(cell.cross_scheduled, 1, choose(cell.bundling, 2, 0))
        operation = choose(
            cell.duplex == Duplex.LAA, 5, choose(cell.ce == CeMode.NONE, operation, cell.ce + 2)
        )
        found: dict[int, set[int]] = {}
        for kind, config in self.search.every(condition, [operation, choose(cell.tdd, cell.config, -1)]):
            found.setdefault(kind, set()).add(config)
        if found.get(0, set()) >= found.get(1, set()):
            found.pop(1, None)
        mode = "" if self.search.possible(condition, negate(cell.mode_2)) else ", uplink mode 2"
        return [
            _OPERATIONS[kind] + mode + ("" if _OPERATIONS[kind] == "LAA" else f": {frames_in_words(configs)}")
            for kind, configs in sorted(found.items())
        ]

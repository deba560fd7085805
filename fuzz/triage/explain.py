"""Finds the smallest departure from the model that does what the target did.

1. Every simple departure at a ruling of the shrunk trace is run on it, and those that reproduce it are kept.
2. Variations of the trace are played to the target. A departure that predicts too much there is narrowed
   by conditions, and the one that predicts most at the least cost leads.
3. Unrelated connections on which the leader bears are played too, until a leader has stood that test.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice, product
from typing import Any, NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import end_of, first_difference
from harqcheck.fuzz.triage.candidates import condition_cost, conditions_on, cost, departures_at, widened
from harqcheck.fuzz.triage.departures import (
    MISFITS,
    Condition,
    Departure,
    TrialRules,
    Value,
    config_facts,
    facts_of,
)
from harqcheck.fuzz.triage.evidence import (
    NEAR_MISS,
    Experiment,
    Rehearsed,
    alike,
    continuations,
    unrelated,
    variations,
)
from harqcheck.fuzz.triage.shrink import Enough, simplifications
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Rules, Ruling
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

LEAST_SUPPORT = 3
"""An explanation must have predicted this many further failures."""
TOLERANCE = 0.12
"""The share of its predictions that may fail, since another fault of the target can cancel this one."""
MOST_COST = 4.2
"""About three conditions. With more, a departure can be fitted to anything."""
LONGEST_WAIT = 15.0
"""Seconds that a slow target gets for one explanation. Our own time is not counted, so load changes no id."""
_MOST_SIMPLER, _MOST_UNRELATED = 30, 14
_MOST_RIVALS, _FINALISTS, _TRIED, _ROUNDS = 40, 6, 4, 4
_RELATIVE = ("kept", "plus", "reads-plus", "reads-as")


class Explanation(NamedTuple):
    """A departure, and how many further failures of the target it predicted."""

    departure: Departure
    confirmed: int


class _Score(NamedTuple):
    departure: Departure
    right: list[int]
    """The experiments that it predicts further than the model does."""
    wrong: list[int]
    whole: int
    """How many of the right ones it predicts to their end."""

    @property
    def merit(self) -> float:
        # A second fault cuts predictions short. To reward the whole ones in full would fit both at once.
        cut_short = 0.6 * math.sqrt(len(self.right) - self.whole)
        return 2 * len(self.right) - cut_short - 3 * len(self.wrong) - 1.5 * cost(self.departure)

    @property
    def rank(self) -> tuple[float, str]:
        return -round(self.merit, 3), self.departure.id


def explain(
    harness: Harness,
    failing: Trace,
    text: Callable[[Config], Edition],
    config: Config | None,
    over: Callable[[], bool],
    also: Sequence[Trace] = (),
) -> Explanation | None:
    """The confirmed departure from `text` behind a shrunk trace, if there is one. Raises Enough once `over`.

    It must predict the traces in `also` too. With a `config`, the target is sent no other.
    """
    return _Explainer(harness, text, config, over).run(failing, also)


class _Explainer:
    def __init__(
        self,
        harness: Harness,
        text: Callable[[Config], Edition],
        config: Config | None,
        over: Callable[[], bool],
    ) -> None:
        self._harness, self._text, self._config, self._over = harness, text, config, over
        self._experiments: list[Experiment] = []
        self._required = 1
        """So many experiments must be predicted to their end. The first is the failure itself."""
        self._played: set[Trace] = set()
        self._waited = 0.0
        self._simpler = 0
        """So many experiments are no larger than the failure. Other faults are unlikely to show in them."""
        self._varied = 0
        """So many differ from the failure in one respect only."""
        self._effects: dict[tuple[Departure, int], list[tuple[Ruling, Any]]] = {}
        self._agreements: dict[object, float] = {}
        self._trial: tuple[Departure | None, dict[Rules, Rules]] = None, {}

    def run(self, failing: Trace, also: Sequence[Trace]) -> Explanation | None:
        self._play([failing])
        if not self._experiments or self._experiments[0].parted == math.inf:
            return None
        self._play(also)
        self._required = len(self._experiments)
        rivals = list(islice(self._reproducing(), _MOST_RIVALS))
        if not rivals:
            return None
        self._play(islice(simplifications(failing, self._config is not None), _MOST_SIMPLER))
        self._simpler = len(self._experiments)
        self._play(variations(failing, self._config is not None))
        self._varied = len(self._experiments)
        finalists = self._ranked(rivals, _FINALISTS)
        if not any(self._is_sound(score, least=0) for _, score in finalists):
            return None
        others, rivals = rivals, [rival for rival, _ in finalists]
        self._play(continuations(failing, self._text(failing.header.config)))
        config, features = failing.header.config, self._harness.session.features
        pools = alike(failing, self._text(config)), unrelated(features, config.edition, self._config)
        tested: list[Departure] = []
        for _ in range(_ROUNDS):
            [(leader, best)] = self._ranked(rivals, 1)
            if not self._is_sound(best) and len(others) > len(rivals):
                # On the variations alone many rivals do equally well, and the right one may have lost.
                rivals = others = others[: 3 * _FINALISTS]
                [(leader, best)] = self._ranked(rivals, 1)
            if not self._is_sound(best):
                return None
            if best.departure in tested:
                return Explanation(best.departure, len(best.right) - 1)
            tested.append(best.departure)
            # Without its conditions too, since they may have been needless.
            for departure, pool in product((best.departure, leader), pools):
                self._play(self._bearing_on(departure, pool))
        return None

    def _ranked(self, rivals: Sequence[Departure], places: int) -> list[tuple[Departure, _Score]]:
        """The best rivals, each with its best score. One that cannot win a place is not scored."""
        ranked: list[tuple[Departure, _Score]] = []
        for rival in rivals:
            to_beat = ranked[-1][1].merit if len(ranked) == places else -math.inf
            if self._most_merit(rival) >= to_beat:
                ranked.append((rival, self._narrowed(rival, to_beat)))
                ranked = sorted(ranked, key=lambda pair: pair[1].rank)[:places]
        return ranked

    def _most_merit(self, departure: Departure) -> float:
        """Its merit if it predicted each failure on which it bears, and nothing wrongly."""
        failing = [
            index for index, experiment in enumerate(self._experiments) if experiment.parted < math.inf
        ]
        return 2 * sum(bool(self._effect(departure, index)) for index in failing) - 1.5 * cost(departure)

    def _is_sound(self, score: _Score, least: int = LEAST_SUPPORT) -> bool:
        refuted = any(index < self._simpler for index in score.wrong)
        for first in self._varied, len(self._experiments):
            right, wrong = (sum(index < first for index in some) for some in (score.right, score.wrong))
            refuted |= wrong > TOLERANCE * right
        holds = len(score.right) > least and not refuted and self._reproduces(score.departure)
        return holds and not self._is_coincidence(score.departure)

    def _is_coincidence(self, departure: Departure) -> bool:
        """Whether its conditions shut out failures that it gets wrong, and not only right answers."""
        bare = replace(departure, when=())
        return any(
            self._agreement(departure, index) == experiment.parted == self._agreement(bare, index) + NEAR_MISS
            for index, experiment in enumerate(self._experiments[: self._varied])
            if experiment.parted < math.inf
        )

    def _play(self, candidates: Iterable[Trace]) -> None:
        """Add an experiment for each trace that the target has not yet been played."""
        for candidate in candidates:
            if self._over() or self._waited > LONGEST_WAIT:
                raise Enough
            try:
                ue = tidy(candidate, self._text(candidate.header.config))
            except MISFITS:
                continue
            trace = ue.trace()
            if trace in self._played or not features_of(trace) <= self._harness.session.features:
                continue
            self._played.add(trace)
            asked = time.monotonic()
            played = self._harness.answers(trace)
            self._waited += time.monotonic() - asked
            if played.declined is None and not played.faults:
                modelled = [pusch for pusch in ue.sent if pusch.t <= end_of(trace)]
                parted = first_difference(modelled, played.sent)
                rulings = tuple({id(ruling): ruling for ruling in ue.rulings}.values())
                experiment = Experiment(
                    trace, trace.stimuli, played.sent, modelled, ue.rules, rulings, parted
                )
                self._experiments.append(experiment)

    def _bearing_on(self, departure: Departure, pool: Sequence[Rehearsed]) -> Iterator[Trace]:
        """The first few connections of a pool in which a departure would change a ruling."""
        rules = self._rules(0)
        traces = (
            trace
            for trace, rulings in pool
            if departure.suits(trace.header.config)
            and any(departure.outcome(rules, ruling) != ruling.outcome for ruling in rulings)
        )
        return islice(traces, _MOST_UNRELATED)

    def _rules(self, index: int) -> Rules:
        return self._experiments[index].rules

    def _changed(self, departure: Departure, index: int) -> list[dict[str, Value]]:
        """The facts of each ruling of an experiment that a departure changes."""
        config = config_facts(self._experiments[index].trace.header.config)
        return [facts_of(ruling) | config for ruling, _ in self._effect(departure, index)]

    def _reproducing(self) -> Iterator[Departure]:
        """Each departure that reproduces the failure, perhaps under a condition. The smallest come first."""
        rulings, edition = self._experiments[0].rulings, self._rules(0).edition
        rivals = {each for ruling in rulings for each in departures_at(ruling, edition)}
        for rival in sorted(rivals, key=lambda rival: (cost(rival), rival.id)):
            if self._over():
                raise Enough
            if any(self._agreement(each, 0) == math.inf for each in self._forms(rival)):
                yield rival

    def _forms(self, rival: Departure) -> Iterator[Departure]:
        """A departure, and if it shows on the air at all, forms that change only some of its rulings."""
        yield rival
        if rival.change == "cell" or self._agreement(rival, 0) == self._experiments[0].parted:
            return
        changed = self._changed(rival, 0)
        conditions = conditions_on(changed[-2:] + changed[:1], changed)
        by_rulings: dict[tuple[bool, ...], Condition] = {}
        for condition in sorted(conditions, key=lambda each: (condition_cost(each), str(each))):
            by_rulings.setdefault(tuple(map(condition.holds, changed)), condition)
        yield from (replace(rival, when=(each,)) for each in islice(by_rulings.values(), 2 * _TRIED))

    def _reproduces(self, departure: Departure) -> bool:
        return all(self._agreement(departure, index) == math.inf for index in range(self._required))

    def _effect(self, departure: Departure, index: int) -> list[tuple[Ruling, Any]]:
        """The rulings of an experiment that a departure changes, each with its new outcome."""
        if departure.when:
            changed = self._effect(replace(departure, when=()), index)
            if not changed or not departure.suits(self._experiments[index].trace.header.config):
                return []
            return [pair for pair in changed if departure.meets(pair[0])]
        if (departure, index) not in self._effects:
            rules, decision = self._rules(index), departure.decision
            rulings = (r for r in self._experiments[index].rulings if decision in (None, r.decision.id))
            outcomes = ((ruling, departure.outcome(rules, ruling)) for ruling in rulings)
            self._effects[departure, index] = [pair for pair in outcomes if pair[1] != pair[0].outcome]
        return self._effects[departure, index]

    def _agreement(self, departure: Departure, index: int) -> float:
        """Up to which subframe a departure predicts an experiment."""
        experiment, effect = self._experiments[index], self._effect(departure, index)
        if not effect:
            return experiment.parted
        # Departures that change the same rulings alike are taken to go on alike, which saves most runs.
        way: str = departure.change if departure.change in _RELATIVE else ""
        if way.startswith("reads"):  # A limit of 1 is passed if read as 0 or as 2, but 2 is met later.
            way = replace(departure, when=()).id
        key = index, way, *((id(ruling), outcome) for ruling, outcome in effect)
        if key not in self._agreements:
            if self._trial[0] != departure:
                self._trial = departure, {}
            rules, trials = self._rules(index), self._trial[1]
            if rules not in trials:
                trials[rules] = TrialRules(rules, departure)
            self._agreements[key] = experiment.agreement(trials[rules])
        return self._agreements[key]

    def _score(self, departure: Departure) -> _Score:
        if self._over():
            raise Enough
        right, wrong, whole = [], [], 0
        for index, experiment in enumerate(self._experiments):
            agreement = self._agreement(departure, index)
            if index < self._required and agreement < math.inf:
                wrong.append(index)
            elif agreement > experiment.parted:
                right.append(index)
                whole += agreement == math.inf
            elif agreement < experiment.parted:
                wrong.append(index)
        return _Score(departure, right, wrong, whole)

    def _narrowed(self, rival: Departure, to_beat: float) -> _Score:
        """The best of a departure under conditions, added one at a time while it predicts wrongly."""
        best = last = self._score(rival)
        while last.wrong and rival.change != "cell":
            bar = max(to_beat, best.merit) if self._reproduces(best.departure) else to_beat
            narrower = (
                replace(rival, when=tuple(sorted((*last.departure.when, condition), key=str)))
                for condition in self._promising(last)
            )
            hopeful = (
                each for each in narrower if cost(each) <= MOST_COST and self._agreement(each, 0) == math.inf
            )
            scores = [self._score(each) for each in islice(hopeful, _TRIED) if self._most_merit(each) > bar]
            if not scores:
                break
            last = min(scores, key=lambda score: score.rank)
            best = self._better(best, last)
        # A number that was chosen before the other conditions may hold from there on, given those.
        for wider in widened(best.departure):
            best = self._better(best, self._score(wider))
        return best

    def _better(self, one: _Score, other: _Score) -> _Score:
        return min(one, other, key=lambda score: (not self._reproduces(score.departure), score.rank))

    def _promising(self, score: _Score) -> list[Condition]:
        """Conditions that would take away wrong predictions. First come those that seem to lose least."""
        right, wrong = (
            [self._changed(score.departure, i) for i in some] for some in (score.right, score.wrong)
        )
        others = list(chain.from_iterable(wrong))
        own = self._changed(score.departure, 0)
        conditions = conditions_on(own[-_TRIED:] + own[:1], others)

        def promise(condition: Condition) -> float:
            lost = sum(not any(map(condition.holds, facts)) for facts in right)
            held = [list(map(condition.holds, facts)) for facts in wrong]
            mended = sum(3 * (not any(each)) + 1.5 * (any(each) and not all(each)) for each in held)
            return mended and mended - 2 * lost - 1.5 * condition_cost(condition)

        promises = {each: promise(each) for each in conditions}
        useful = (each for each in promises if promises[each] and each not in score.departure.when)
        return sorted(useful, key=lambda each: (-promises[each], str(each)))

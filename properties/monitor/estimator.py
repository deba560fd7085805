"""Puts a set of states through the model's `step`, and keeps those that send what was observed."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from itertools import product
from operator import and_
from typing import NamedTuple

from harqcheck.model.core.rules import Explained, Rules, Ruling
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.state import UNKNOWN, Setting, Signal
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.process_count import BUNDLE_SIZE
from harqcheck.model.lte.terms import Feedback, Interruption, Request, Source
from harqcheck.model.ue.entities import NO_SIGNAL
from harqcheck.properties.monitor import observation as shows
from harqcheck.properties.monitor.observation import MISSES, Observation, compared, misses_of
from harqcheck.properties.monitor.possible_states import PduName, PossibleState, StateSet, Vague, merged
from harqcheck.properties.monitor.probes import Probes

MOST_TRANSITIONS = 40_000
MOST_SETS = 4_000
EVERY_RV = range(4)


class _Branch(NamedTuple):
    """One state, stepped with one choice of the inputs."""

    after: PossibleState
    explained: Explained[Step]
    granted: bool | None
    """It took up the recorded grant's resource. None for that of an unrecorded grant."""
    miss: str | None
    fault: str | None
    judged: int
    """The respects, other than the RV, in which it would not fit just any PUSCH."""
    fits_but_for_rv: bool

    @property
    def distance(self) -> int:
        """How far it is from the observation."""
        if self.miss is None:
            return 1 if self.fault else 0
        return 2 + (MISSES.index(self.miss) if self.miss in MISSES else 0)


class Transition:
    """Where an observation takes a set of states. `granted`, `new`, `sent` and `msg3` are None where the
    states that fit best disagree."""

    def __init__(self, estimator: "StateEstimator", branches: list[_Branch], seen: Observation) -> None:
        nearest = min(branches, key=lambda branch: branch.distance)
        best = [branch for branch in branches if branch.distance == nearest.distance]
        steps = [branch.explained.value for branch in best]
        self.nearest = nearest.explained
        self.miss = nearest.miss
        """How the nearest state misses, if none fits. `states` is then where the model itself goes."""
        self.states = estimator.of(branch.after for branch in branches if self.miss or not branch.miss)
        self.fault = nearest.fault if not self.miss or all(branch.fault for branch in branches) else None
        """What is wrong with the grant, if no state that fits finds it right."""
        self.open = nearest.explained.open if all(branch.explained.open for branch in best) else ()
        self.free = _frees_the_process(self.open)
        self.plain = not (self.miss or self.fault or self.open)
        self.granted = _agreed(branch.granted for branch in best)
        self.new = _agreed(done.new for done in steps)
        self.sent = _agreed(done.sent for done in steps)
        self.msg3 = _agreed(done.msg3 for done in steps)
        self.at_limit = all(done.at_limit for done in steps)
        adaptive = _agreed(done.request == Request.ADAPTIVE for done in steps)
        resent = {True: "adaptive", False: "non_adaptive", None: "other_retransmissions"}[adaptive]
        self.counted_as = {True: "new", False: resent, None: "unclassified"}[self.new]
        """A field of `Counts`."""
        self.judged = reduce(and_, (branch.judged for branch in best))
        """The respects in which the PUSCH is held against a rule."""
        allowed = {branch.explained.value.rv for branch in branches if branch.fits_but_for_rv}
        if self.miss == "extra-pusch":
            self.judged = shows.TIMING
        elif seen.rv is not None and not allowed.issuperset(EVERY_RV):
            self.judged |= shows.RV


def _agreed(values: Iterable[bool | None]) -> bool | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _frees_the_process(rulings: tuple[Ruling, ...]) -> bool:
    return any(ruling.scope == "process" for ruling in rulings)


class StateEstimator:
    """Makes the sets of states of one edition, and remembers each transition between them."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._steps = rules, rules.memo(step)
        self.probes = Probes(rules)
        self._bundle_size = rules.decide(BUNDLE_SIZE, Serving(bundling=True))
        self._sets: dict[frozenset[PossibleState], StateSet] = {}
        self._transitions = 0

    def of(self, states: Iterable[PossibleState]) -> StateSet:
        """The one set that has these states."""
        given = frozenset(states)
        if given not in self._sets:
            if len(self._sets) > MOST_SETS:
                self._forget()
            fewer = merged(given)
            self._sets[given] = self._sets[fewer] = self._sets.get(fewer) or StateSet(fewer)
        return self._sets[given]

    def _forget(self) -> None:
        for states in self._sets.values():
            states.transitions.clear()
        self._sets, self._transitions = {}, 0

    def interrupted(self, state: PossibleState, cause: Interruption) -> PossibleState:
        """A state after an event from outside HARQ."""
        after = self._rules.decide(INTERRUPTION, Interrupted(state.process, cause))
        return state._replace(process=after) if after.full else PossibleState(after)

    def all_interrupted(self, states: StateSet, cause: Interruption) -> StateSet:
        """The same for a set."""
        if (cause,) not in states.transitions:
            states.transitions[cause,] = self.of(self.interrupted(state, cause) for state in states.all)
        after: StateSet = states.transitions[cause,]
        return after

    def transition(self, states: StateSet, seen: Observation) -> Transition:
        """Keep the states that fit an occasion, and step them."""
        if seen not in states.transitions:
            branches = []
            for branch in self._branches(states, seen):
                branches.append(branch)
                if not seen.clues & shows.UNSEEN and _frees_the_process(branch.explained.open):
                    # One state that leaves the UE free explains anything, whatever the others say.
                    branches = [branch._replace(miss=None, fault=None)]
                    break
            self._transitions += 1
            if self._transitions > MOST_TRANSITIONS:
                self._forget()
            states.transitions[seen] = Transition(self, branches, seen)
        known: Transition = states.transitions[seen]
        return known

    def _branches(self, before: StateSet, seen: Observation) -> Iterator[_Branch]:
        """Each state, with each input that may have reached it."""
        other = seen.alternatives
        yield from self._branches_of(before.all, _inputs(seen, seen.signal, other.signals), seen)
        for cause in other.interruptions:
            interrupted = list(dict.fromkeys(self.interrupted(state, cause) for state in before.all))
            changed = [state for state in interrupted if state not in before.all]
            branches = self._branches_of(changed, _inputs(seen, seen.signal, other.signals), seen)
            # A supposed event explains nothing if the eNB must then be at fault as well.
            yield from (branch for branch in branches if not branch.fault)
            if cause in other.cancelled_by:
                yield from self._branches_of(interrupted, _inputs(seen, None, (NO_SIGNAL,)), seen)

    def _branches_of(
        self, states: list[PossibleState], inputs: Iterable[tuple[Signal, Setting, bool]], seen: Observation
    ) -> Iterator[_Branch]:
        for_a_grant = states
        if self.probes.grant_overwrites and len(states) > 1:
            for_a_grant = list(dict.fromkeys(map(_without_overwritten, states)))
        feedback = (Feedback.NACK, Feedback.ACK) if seen.alternatives.any_feedback else (seen.heard,)
        # Nothing is known of the PRBs or the size in a grant that was not recorded.
        seen_of_another = seen._replace(clues=seen.clues & ~shows.OF_THE_GRANT)
        for signal, setting, recorded in inputs:
            for state in for_a_grant if signal.source != Source.NONE and not signal.release else states:
                for heard in feedback if state.process.awaiting else feedback[:1]:
                    for stepped, vague in self._stepped(state, signal, heard, setting, seen.tx_nb):
                        yield _branch(state, stepped, vague, recorded, seen if recorded else seen_of_another)

    def _stepped(
        self, state: PossibleState, signal: Signal, heard: Feedback, setting: Setting, shown: int | None
    ) -> Iterator[tuple[Explained[Step], Vague]]:
        """The step of a state and, for a vague one, the steps at the other counts that make a difference."""
        process = state.process
        # A new PDU always takes the new limit.
        if state.old_limit and not self._steps[process, signal, heard, setting].value.new:
            setting = setting._replace(limit=state.old_limit)
        limit = setting.msg3_limit if process.msg3 else setting.limit
        last_count = limit + self.probes.flush_offset
        spent = state.vague == Vague.AT_LEAST and process.tx_nb >= last_count and not setting.asynchronous
        # A grant to the C-RNTI shows that any unrecorded random access is over.
        resolved = (
            state.vague and process.msg3 and signal.source == Source.C_RNTI and not setting.random_access
        )
        if spent or resolved:
            process = process.flushed()
        lowest = self._steps[process, signal, heard, setting]
        if not (state.vague and process.full) or lowest.value.new or setting.asynchronous:
            yield lowest, Vague.NO
        elif shown is not None:
            possible = shown >= limit if state.vague == Vague.OVERRUN else process.tx_nb < shown <= limit
            exact = process._replace(tx_nb=shown - 1) if possible else process
            yield self._steps[exact, signal, heard, setting], Vague.NO
        else:
            yield lowest, state.vague
            by_count = self.probes.counts_bundles and (setting.bundling or setting.exempt_from_bundling)
            members = range(process.tx_nb + 1, process.tx_nb + self._bundle_size) if by_count else ()
            for count in (*members, last_count - 1):
                if process.tx_nb < count < limit or (count in members and state.vague == Vague.OVERRUN):
                    yield self._steps[process._replace(tx_nb=count), signal, heard, setting], state.vague


def _without_overwritten(state: PossibleState) -> PossibleState:
    """One state that stands for all those that a grant makes alike."""
    return state.but(irv=0, feedback=Feedback.NACK, awaiting=False) if state.process.full else state


def _inputs(
    seen: Observation, booked: Signal | None, others: tuple[Signal, ...]
) -> Iterator[tuple[Signal, Setting, bool]]:
    """Each signal and setting that the occasion may have had, and whether that signal is the recorded one."""
    settings = [seen.setting]
    for name, value in seen.alternatives.settings:
        settings = list(dict.fromkeys([*settings, *(each._replace(**{name: value}) for each in settings)]))
    signals = [] if booked is None else [(booked, True)]
    for signal, recorded in [*signals, *((other, False) for other in others)]:
        ndis = (0, 1) if signal.ndi == UNKNOWN else (signal.ndi,)
        rvs = EVERY_RV if signal.rv == UNKNOWN else (signal.rv,)
        for ndi, rv, setting in product(ndis, rvs, settings):
            if not recorded and signal.source == Source.RAR:
                setting = setting._replace(random_access=not signal.contention_free)
            # An unrecorded grant that a flag makes the UE ignore is no different from none.
            if recorded or setting.flags == seen.setting.flags:
                yield signal._replace(ndi=ndi, rv=rv), setting, recorded


def _branch(
    state: PossibleState, explained: Explained[Step], vague: Vague, recorded: bool, seen: Observation
) -> _Branch:
    done, name, fault = explained.value, state.name, None
    if done.new:
        name = PduName.MSG3 if done.msg3 else PduName.FRESH
        fault = "sizeless-grant" if seen.clues & shows.SIZELESS else None
    elif seen.clues & shows.RESIZED and done.request == Request.ADAPTIVE and state.process.full:
        fault = "size-changed"
    granted = done.granted or seen.setting.asynchronous
    misses, judged = misses_of(explained, name, granted, seen), compared(done, name, granted, seen.clues)
    # Its subframe follows from a recorded grant, or from an earlier PUSCH of the same block.
    continues = not done.new and (not state.vague or seen.clues & shows.FOLLOWS)
    if (granted and recorded) or continues:
        judged |= shows.TIMING
    if seen.clues & shows.NAMED_PDU and done.on_air:
        name = PduName.AS_BEFORE
    after = PossibleState(done.process)
    if done.process.full:
        after = PossibleState(done.process, name, vague, 0 if done.new else state.old_limit)
    if after.vague == Vague.OVERRUN:
        after = after.overrun()
    took_grant, miss = granted if recorded or not granted else None, next(iter(misses), None)
    return _Branch(after, explained, took_grant, miss, fault, judged, misses in ([], ["wrong-rv"]))


@lru_cache(maxsize=16)
def estimator_of(rules: Rules) -> StateEstimator:
    """The shared estimator of an edition, so that many monitors fill one cache."""
    return StateEstimator(rules)

"""The states of one HARQ process that fit what a recording has shown, and how the model moves them on.

No rule is stated here: each state is put through `model.step`, and kept if it sends what was observed.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from harqcheck.model.core.rules import Explained, Rules, Ruling
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.process import VERSION
from harqcheck.model.lte.mac.state import UNKNOWN, Moment, Process, Setting, Signal
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import SOURCES, Feedback, Interruption, Request, Source

MOST_MOVES = 40_000
MOST_BELIEFS = 4_000
MOST_EXACT_GUESSES = 24
BEYOND_LIMITS = 32

# What a subframe shows, as bits. Each says that two things are both known, and differ.
SENT = 1
OTHER_PDU = 2
"""The PDU is not the one last seen on this process."""
OLD_PDU = 4
NOT_MSG3_PDU = 8
NAMED_PDU = 16
OFF_STORED_PRB = 32
OFF_GRANTED_PRB = 64
OFF_STORED_SIZE = 128
OFF_GRANTED_SIZE = 256
RESIZED = 512
"""The grant's block size is not the stored block's."""
SIZELESS = 1024
"""The grant has I_MCS 29 to 31."""
UNSEEN = 2048
"""Whatever the process sends is taken to fit."""

MISSES = ("missing-pusch", "extra-pusch", "wrong-pdu", "wrong-rv", "wrong-count", "wrong-prb", "wrong-size")
"""How a step can miss an observation, the furthest first. A wrong RNTI is the nearest of all."""


class Naming(IntEnum):
    """What the recording will call the PDU in a buffer."""

    AS_BEFORE = 0
    FRESH = 1
    MSG3 = 2
    ANYTHING = 3


class Tally(IntEnum):
    """Where a subframe is counted, in the order of `Counts`."""

    NEW = 0
    ADAPTIVE = 1
    NON_ADAPTIVE = 2
    RETRANSMISSION = 3
    UNCLASSIFIED = 4
    ACK = 5
    NACK = 6
    DROPPED = 7
    NOTHING = 8


class Vague(IntEnum):
    """How loosely a guess gives CURRENT_TX_NB."""

    NO = 0
    AT_LEAST = 1
    OVERRUN = 2
    """RRC lowered the limit past it, so the test for equality never flushes the buffer."""


class Guess(NamedTuple):
    """One state that a process may be in."""

    process: Process
    naming: Naming = Naming.AS_BEFORE
    vague: Vague = Vague.NO

    def overrun(self) -> "Guess":
        """The same, with a count beyond every limit."""
        return Guess(self.process._replace(tx_nb=BEYOND_LIMITS), self.naming, Vague.OVERRUN)


class Alternatives(NamedTuple):
    """What else may have reached a process on one occasion, unrecorded."""

    signals: tuple[Signal, ...] = ()
    any_feedback: bool = False
    settings: tuple[tuple[str, Any], ...] = ()
    interruptions: tuple[Interruption, ...] = ()

    def or_with(self, *settings: tuple[str, Any]) -> "Alternatives":
        """The same, where a setting may also have these values."""
        return self._replace(settings=self.settings + settings)


class Observation(NamedTuple):
    """An occasion's inputs and what it shows."""

    signal: Signal
    heard: Feedback
    setting: Setting
    clues: int
    rv: int | None = None
    tx_nb: int | None = None
    rnti: str | None = None
    doubt: Alternatives | None = None


class PossibleStates:
    """A set of guesses. `process` stands for them all: the likeliest to want its subframe."""

    __slots__ = ("exact", "full", "guesses", "maybe_msg3", "moves", "process", "vague")

    def __init__(self, guesses: frozenset[Guess]) -> None:
        self.guesses = sorted(guesses, key=_liveliness)
        self.process = self.guesses[0].process
        self.full = self.process.full
        self.maybe_msg3 = len(guesses) > 1 and any(guess.process.msg3 for guess in guesses)
        self.exact = [guess for guess in self.guesses if not guess.vague]
        self.vague = len(self.exact) < len(guesses)
        self.moves: dict[tuple[Any, ...], Move] = {}
        """By `Occasion`."""

    @property
    def hides_msg3(self) -> bool:
        """Some guess holds Msg3, but not the one that stands for them all."""
        return self.maybe_msg3 and not self.process.msg3


def _liveliness(guess: Guess) -> tuple[Any, ...]:
    process = guess.process
    return not process.full, process.feedback == Feedback.ACK, process.msg3, process.awaiting, guess


class Move:
    """Where an occasion takes a belief. `granted` and `new` are None where the guesses disagree."""

    __slots__ = (
        *("belief", "plain", "miss", "nearest", "fault", "open"),
        *("granted", "new", "sent", "msg3", "at_limit", "tally"),
    )

    def __init__(
        self, belief: PossibleStates, taken: "list[_Branch]", fault: str | None, opened: tuple[Ruling, ...]
    ) -> None:
        self.belief = belief
        self.nearest = taken[0].explained
        self.miss = taken[0].miss
        """How the nearest guess misses, if none fits. `belief` is then where the model itself goes."""
        self.fault = fault
        """What is wrong with the grant, if no guess that fits finds it right."""
        self.open = opened
        self.plain = not (self.miss or self.fault or opened)
        steps = [branch.explained.value for branch in taken]
        self.granted = _agreed(branch.granted for branch in taken)
        self.new = _agreed(done.new for done in steps)
        self.sent = _agreed(done.sent for done in steps)
        self.msg3 = _agreed(done.msg3 for done in steps)
        self.at_limit = all(done.at_limit for done in steps)
        self.tally = _tally(steps)


class _Branch(NamedTuple):
    after: Guess
    explained: Explained[Step]
    granted: bool | None
    miss: str | None
    fault: str | None

    @property
    def distance(self) -> int:
        if self.miss is None:
            return 1 if self.fault else 0
        return 20 - MISSES.index(self.miss) if self.miss in MISSES else 2


def _agreed(values: Iterable[bool | None]) -> bool | None:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None


def _tally(steps: list[Step]) -> Tally:
    kinds = {
        Tally.NEW if done.new else Tally.ADAPTIVE if done.request == Request.ADAPTIVE else Tally.NON_ADAPTIVE
        for done in steps
    }
    if len(kinds) == 1:
        return kinds.pop()
    return Tally.UNCLASSIFIED if Tally.NEW in kinds else Tally.RETRANSMISSION


class StateEstimator:
    """Makes the beliefs of one edition, and remembers each move between them."""

    def __init__(self, rules: Rules) -> None:
        self._rules, self._steps = rules, rules.memo(step)
        self._draft = rules.edition.name == "draft"
        self._known: dict[frozenset[Guess], PossibleStates] = {}
        self._anything: dict[tuple[bool, bool], tuple[Guess, ...]] = {}
        self._moves = 0

    def of(self, guesses: Iterable[Guess]) -> PossibleStates:
        """The one belief with these guesses."""
        given = frozenset(guesses)
        belief = self._known.get(given)
        if belief is None:
            if len(self._known) > MOST_BELIEFS:
                self._forget()
            key = _reduced(given)
            belief = self._known[given] = self._known[key] = self._known.get(key) or PossibleStates(key)
        return belief

    def _forget(self) -> None:
        for belief in self._known.values():
            belief.moves.clear()
        self._known, self._moves = {}, 0

    def anything(self, msg3: bool, sps: bool) -> tuple[Guess, ...]:
        """Every state of a process, with or without those that need Msg3 or SPS."""
        if (msg3, sps) not in self._anything:
            origins = [(False, Source.C_RNTI), *[(False, Source.SPS_C_RNTI)] * sps]
            if msg3:
                origins += [(True, origin) for _, origin in origins if self._draft] + [
                    (True, Source.TEMPORARY_C_RNTI)
                ]
            feedback = [(Feedback.NACK, True), (Feedback.NACK, False), (Feedback.ACK, False)]
            guesses = [Guess(Process(ndi=ndi, used=True)) for ndi in (0, 1)]
            if self._draft:
                feedback += [(Feedback.ACK, True), (Feedback.NONE, True), (Feedback.NONE, False)]
                guesses.append(Guess(Process()))
            for (is_msg3, origin), irv, (heard, awaiting), ndi in product(
                origins, range(4), feedback, (0, 1)
            ):
                after_sps = origin == Source.SPS_C_RNTI and not self._draft
                process = Process(True, is_msg3, False, origin, 0, irv, heard, awaiting, ndi, after_sps, True)
                guesses.append(Guess(process, Naming.ANYTHING, Vague.AT_LEAST))
            self._anything[msg3, sps] = tuple(guesses)
        return self._anything[msg3, sps]

    def pointer_after(self, rv: int) -> int:
        """CURRENT_IRV once a synchronous process has sent an RV."""
        moments = (Moment(Process(irv=irv), Signal(), Feedback.NONE, Setting()) for irv in range(4))
        versions = (self._rules.decide(VERSION, moment) for moment in moments)
        return next((version.irv for version in versions if version.rv == rv), 0)

    def interrupted(self, guess: Guess, cause: Interruption) -> Guess:
        """A guess after an event from outside HARQ."""
        after = self._rules.decide(INTERRUPTION, Interrupted(guess.process, cause))
        return guess._replace(process=after) if after.full else Guess(after)

    def move(self, belief: PossibleStates, observation: Observation) -> Move:
        """Keep the guesses that fit an occasion, and step them."""
        known = belief.moves.get(observation)
        if known is not None:
            return known
        branches = []
        for branch in self._branches(belief, observation):
            branches.append(branch)
            if not observation.clues & UNSEEN and any(map(frees_the_process, branch.explained.open)):
                # One guess that leaves the UE free explains anything, whatever the others say.
                branches = [branch._replace(miss=None, fault=None)]
                break
        nearest = min(branches, key=lambda branch: branch.distance)
        distance = nearest.distance
        taken = [branch for branch in branches if branch.distance == distance]
        after = self.of(branch.after for branch in branches if nearest.miss or not branch.miss)
        opened = nearest.explained.open if all(branch.explained.open for branch in taken) else ()
        fault = nearest.fault if not nearest.miss or all(branch.fault for branch in branches) else None
        self._moves += 1
        if self._moves > MOST_MOVES:
            self._forget()
        known = belief.moves[observation] = Move(after, taken, fault, opened)
        return known

    def _branches(self, belief: PossibleStates, observation: Observation) -> Iterator[_Branch]:
        doubt = observation.doubt or Alternatives()
        guesses = dict.fromkeys(belief.guesses)
        guesses |= {self.interrupted(g, cause): None for g in belief.guesses for cause in doubt.interruptions}
        # A published grant overwrites these variables, so one value of each stands for all.
        overwritten = dict.fromkeys(
            g._replace(process=g.process._replace(irv=0, feedback=Feedback.NACK, awaiting=False))
            if g.process.full
            else g
            for g in guesses
        )
        signals = [(signal, True) for signal in _each_value(observation.signal)]
        signals += [(signal, False) for other in doubt.signals for signal in _each_value(other)]
        feedback = (Feedback.NACK, Feedback.ACK) if doubt.any_feedback else (observation.heard,)
        settings = [observation.setting]
        for name, value in doubt.settings:
            settings = list(dict.fromkeys([*settings, *(s._replace(**{name: value}) for s in settings)]))
        for (signal, recorded), setting in product(signals, settings):
            if not recorded and setting.flags != observation.setting.flags:
                continue
            if not recorded and signal.source == Source.RAR:
                setting = setting._replace(random_access=not signal.contention_free)
            granted = signal.source != Source.NONE and not signal.release and not self._draft
            for guess in overwritten if granted and len(guesses) > 1 else guesses:
                for heard in feedback if guess.process.awaiting else feedback[:1]:
                    for explained, vague in self._stepped(guess, signal, heard, setting, observation.tx_nb):
                        yield _branch(guess, explained, vague, recorded, observation)

    def _stepped(
        self, guess: Guess, signal: Signal, heard: Feedback, setting: Setting, shown: int | None
    ) -> Iterator[tuple[Explained[Step], Vague]]:
        """The step of a guess and, for a vague one, the steps at the other counts that make a difference."""
        process = guess.process
        limit = setting.msg3_limit if process.msg3 else setting.limit
        if (
            guess.vague == Vague.AT_LEAST
            and process.tx_nb >= limit - 1 + self._draft
            and not setting.asynchronous
        ):
            process = process.flushed()
        elif guess.vague and process.msg3 and signal.source == Source.C_RNTI and not setting.random_access:
            # A grant to the C-RNTI shows that any unrecorded random access is over.
            process = process.flushed()
        lowest = self._steps[process, signal, heard, setting]
        if not (guess.vague and process.full) or lowest.value.new or setting.asynchronous:
            yield lowest, Vague.NO
            return
        if shown is not None:
            possible = shown > limit - 1 if guess.vague == Vague.OVERRUN else process.tx_nb < shown <= limit
            exact = process._replace(tx_nb=shown - 1) if possible else process
            yield self._steps[exact, signal, heard, setting], Vague.NO
            return
        yield lowest, guess.vague
        # The draft counts the members of a bundle by CURRENT_TX_NB, and flushes one occasion later.
        within = range(process.tx_nb + 1, process.tx_nb + 4) if self._draft and setting.bundling else ()
        for count in (*within, limit - 2 + self._draft):
            if process.tx_nb < count < limit or (count in within and guess.vague == Vague.OVERRUN):
                yield self._steps[process._replace(tx_nb=count), signal, heard, setting], guess.vague


def frees_the_process(ruling: Ruling) -> bool:
    """Whether an open ruling leaves more free than one aspect of a PUSCH."""
    return ruling.decision.scope == "process"


def _each_value(signal: Signal) -> list[Signal]:
    ndis = (0, 1) if signal.ndi == UNKNOWN else (signal.ndi,)
    rvs = range(4) if signal.rv == UNKNOWN else (signal.rv,)
    return [signal._replace(ndi=ndi, rv=rv) for ndi in ndis for rv in rvs]


def _branch(
    guess: Guess, explained: Explained[Step], vague: Vague, recorded: bool, at: Observation
) -> _Branch:
    done, clues = explained.value, at.clues
    naming = (Naming.MSG3 if done.msg3 else Naming.FRESH) if done.new else guess.naming
    granted = done.granted or at.setting.asynchronous
    fault = None
    if recorded and clues & RESIZED and done.request == Request.ADAPTIVE and guess.process.full:
        fault = "size-changed"
    elif recorded and clues & SIZELESS and done.new:
        fault = "sizeless-grant"
    # Nothing is known of the PRBs or the size in a grant that was not recorded.
    judged = clues if recorded else clues & ~(OFF_GRANTED_PRB | OFF_GRANTED_SIZE)
    miss = _miss(explained, naming, granted, judged, at)
    if clues & NAMED_PDU and done.on_air:
        naming = Naming.AS_BEFORE
    after = Guess(done.process, naming, vague) if done.process.full else Guess(done.process)
    if after.vague == Vague.OVERRUN:
        after = after.overrun()
    return _Branch(after, explained, granted if recorded or not granted else None, miss, fault)


def _any_rnti(explained: Explained[Step]) -> bool:
    return any(ruling.decision.scope == "scrambling" for ruling in explained.open)


def _miss(
    explained: Explained[Step], naming: Naming, granted: bool, clues: int, at: Observation
) -> str | None:
    done = explained.value
    if clues & UNSEEN:
        return None
    if not clues & SENT:
        return "missing-pusch" if done.on_air else None
    if not done.on_air:
        return "extra-pusch"
    if clues & (OTHER_PDU, OLD_PDU, NOT_MSG3_PDU, 0)[naming]:
        return "wrong-pdu"
    if at.rv not in (None, done.rv):
        return "wrong-rv"
    if at.tx_nb not in (None, done.tx_nb) and not at.setting.asynchronous:
        return "wrong-count"
    if clues & (OFF_GRANTED_PRB if granted else OFF_STORED_PRB):
        return "wrong-prb"
    if clues & (OFF_GRANTED_SIZE if done.new else OFF_STORED_SIZE):
        return "wrong-size"
    if at.rnti is not None and SOURCES[at.rnti] != done.rnti and not _any_rnti(explained):
        return "wrong-rnti"
    return None


def _reduced(guesses: frozenset[Guess]) -> frozenset[Guess]:
    """The same states or a few more, in few enough guesses that beliefs recur."""
    many = sum(not guess.vague for guess in guesses) > MOST_EXACT_GUESSES
    kept: set[Guess] = set()
    lowest: dict[tuple[Process, Naming], Guess] = {}
    for guess in sorted(guesses, key=lambda guess: (guess.process.tx_nb, not guess.vague)):
        if guess.vague == Vague.AT_LEAST or (many and guess.process.full and not guess.vague):
            key = guess.process._replace(tx_nb=0), guess.naming
            lowest[key] = lowest[key]._replace(vague=Vague.AT_LEAST) if key in lowest else guess
        else:
            kept.add(guess)
    return frozenset((*kept, *lowest.values()))


@lru_cache(maxsize=16)
def beliefs_of(rules: Rules) -> StateEstimator:
    """The shared beliefs of an edition, so that many monitors fill one cache."""
    return StateEstimator(rules)

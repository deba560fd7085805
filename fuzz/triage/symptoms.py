"""A failure's symptom: its kind, and the circumstances in which it showed.

A shrunk trace holds little but what its fault needs, so its circumstances are the trigger of a cause that
no departure explains. They are written as a report says them.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from msgspec import Struct

from harqcheck.fuzz.targets.features import FEATURES, config_needs
from harqcheck.fuzz.targets.play import BATCH, BREAKDOWNS, UeFault, end_of
from harqcheck.fuzz.triage.shrink import PLAIN_MCS
from harqcheck.model.format.events import LAA_FORMATS, Dci, Rar, name_of
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.lte.terms import Claim, Feedback, Request, Source
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.scheduler import LATEST_GRANT
from harqcheck.model.ue.ue import Turn

UNDECODED, WRAP, PAST_WRAP = "an undecoded PHICH", "the SFN wrap", "a time after the first SFN wrap"
GAP_EDGE = "a subframe at the edge of a gap"
_RARE_GAPS = "the longer gap period"
UNSEEN_BY_CLAUSES = frozenset({PAST_WRAP, GAP_EDGE, _RARE_GAPS})
"""No clause knows whether the SFN has wrapped, or where the gaps lie, so none explains what needs these."""
ONCE_RIGHT = "stimuli that passed when the baseline was written"
_NEW = "a new transmission"
_REQUESTS = {
    Request.NEW: _NEW,
    Request.NEW_FROM_MSG3_BUFFER: "Msg3",
    Request.ADAPTIVE: "an adaptive retransmission as the last",
    Request.NON_ADAPTIVE: "a non-adaptive retransmission",
}
_ADAPTED = "an adaptive retransmission"
_TRANSMISSIONS = frozenset({_ADAPTED, *_REQUESTS.values()})
_PASSING = ("wrong-rv", "wrong-prb", "wrong-csi", "wrong-size", "wrong-precoding", "wrong-rnti")
_TIMING = ("grant-timing", "retransmission-timing", "laa-timing", "collision")
_SOURCES = {Source.RAR: "a RAR grant", Source.TEMPORARY_C_RNTI: "a Temporary C-RNTI grant"}
_MCS_BANDS = range(PLAIN_MCS), range(PLAIN_MCS + 1, 11), range(11, LAST_SIZED_MCS + 1)
_INCIDENTAL = re.compile(r"a DCI|TDD configuration \d|the clause .*|at least 2 .*|a first PRB above 0")
"""Circumstances that the shrinker cannot always take away, though the fault does not need them."""
_NUMBER = re.compile(r"at least|an I_MCS|a first PRB")
_RAR_AGAIN = "a second RAR"
_TELLING = frozenset({"a PUSCH in a gap", "an SPS release", "a CSI-only grant", "UL delay", _RAR_AGAIN})
"""Circumstances so particular that two failures of a kind which both need one have one cause."""


class Symptom(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A kind of fault, and the circumstances in which it showed."""

    kind: str
    circumstances: frozenset[str] = frozenset()
    after: frozenset[str] = frozenset()
    """The ids of the known departures that had come into play."""
    words: str = ""
    """What a target that broke down said, or what an eNB did wrong, without the numbers."""
    flaky: bool = False

    @property
    def lasting(self) -> bool:
        """Whether the UE's processes may be out of step with the model's afterwards."""
        return self.kind not in _PASSING

    @property
    def core(self) -> frozenset[str]:
        """The circumstances that are surely needed."""
        return frozenset(each for each in self.circumstances if not _INCIDENTAL.fullmatch(each))

    @property
    def aspects(self) -> frozenset[tuple[str, str]]:
        """Its kind with each circumstance that is no mere number. Two faults mostly differ in one."""
        return frozenset((self.kind, each) for each in self.circumstances if not _NUMBER.match(each))

    def covers(self, other: "Symptom") -> bool:
        """Whether the other is of the same kind, and meets this one's trigger."""
        if self.flaky or other.flaky:
            return other.flaky and self._family == other._family and (self.flaky or self.kind in BREAKDOWNS)
        alike = (self.kind, self.words) == (other.kind, other.words)
        return alike and self.circumstances <= other.circumstances and self.after <= other.after

    def resembles(self, other: "Symptom") -> bool:
        """Whether the fault behind this symptom would account for the other."""
        of_an_enb = self.words and self.kind not in BREAKDOWNS
        if of_an_enb or self.flaky or other.flaky or self._family != other._family:
            return self.covers(other)
        if self.after:
            return self.after <= other.after and (self.lasting or self.kind == other.kind)
        core = self.core
        if self.kind in BREAKDOWNS:
            # Words that say nothing but the signal leave only the circumstances to go by.
            telling = "|" in self.words or "raised" in self.words or self.kind in ("garbled", "error")
            return self.words == other.words and (telling or core - {_NEW} <= other.circumstances)
        # A wrong field that needs something of its own is another fault, unless it has all our needs too.
        if not self.lasting and other.core - _TRANSMISSIONS - self.circumstances:
            core = self.circumstances
        mistimed = self.kind == "wrong-subframe" and other.kind in ("missing-pusch", "extra-pusch")
        # Every trace has a new block, so a symptom with no other need would swallow its whole kind.
        bare = self.kind in ("missing-pusch", "wrong-pdu") and core == {_NEW}
        if (self.kind == other.kind or mistimed) and (core if bare else core - {_NEW}) <= other.circumstances:
            return True
        # A process that has gone astray shows it in many ways, wherever it is next looked at.
        needs = core.difference(_REQUESTS.values())
        return self.lasting and bool(needs - FEATURES) and needs <= other.circumstances

    def is_akin_to(self, other: "Symptom") -> bool:
        """Whether two shrunk failures seem to have one cause."""
        shared = self.circumstances & other.circumstances
        comparable = self._family == other._family and not (self.flaky or other.flaky or self.after)
        telling = bool(shared & {WRAP, GAP_EDGE, _RARE_GAPS}) or (
            self.kind == other.kind and bool(shared & _TELLING)
        )
        return (comparable and telling) or self.resembles(other)

    def shares_a_need_with(self, other: "Symptom") -> bool:
        """Whether two shrunk failures both need something beyond a new block."""
        return bool(self.core & other.core - {_NEW})

    @property
    def _family(self) -> str:
        return self.kind if self.kind in BREAKDOWNS else "a broken rule"


class Failure(NamedTuple):
    """A trace with the target's PUSCH, and the fault at its end."""

    trace: Trace
    fault: UeFault
    symptom: Symptom
    stored: str | None = None
    """The file that it was replayed from."""
    confirmed: bool = True
    """False until a freshly started target has shown it too."""


class Onset(NamedTuple):
    """After how many subframes a connection had its first fault, and the first that put it out of step."""

    first: int
    lasting: int

    @classmethod
    def of(cls, trace: Trace, faults: Sequence[UeFault]) -> "Onset":
        """Without such a fault, it is the connection's length."""
        start, length = trace.header.start, end_of(trace) - trace.header.start + 1
        # A breakdown loses the answers to its whole request.
        times = [(max(f.t - start - BATCH * (f.kind in BREAKDOWNS), 0), f.kind in _PASSING) for f in faults]
        return cls(
            min((t for t, _ in times), default=length),
            min((t for t, passing in times if not passing), default=length),
        )

    def is_before(self, other: "Onset") -> bool:
        """Whether either fault comes sooner."""
        return self.first < other.first or self.lasting < other.lasting


def first_faults(faults: Sequence[UeFault]) -> list[UeFault]:
    """The faults that no earlier one can have caused: the first of each kind, until the UE is out of step."""
    firsts: dict[str, UeFault] = {}
    astray = False
    for fault in faults:
        if not astray or fault.kind in BREAKDOWNS:
            firsts.setdefault(fault.kind, fault)
        astray = astray or fault.kind not in _PASSING
    return list(firsts.values())


def symptom_of(fault: UeFault, trace: Trace, turns: Sequence[Turn], whole: bool = True) -> Symptom:
    """A fault's symptom, from the model's turns: in the `whole` trace, or in the one process concerned."""
    pusch = fault.expected or fault.observed
    t = pusch.t if pusch else fault.t
    turns = [turn for turn in turns if turn.occasion.t <= t]
    place = pusch and (t, pusch.cell, pusch.tb)
    own = [
        turn
        for turn in turns
        if (turn.occasion.t, turn.occasion.process.entity.index, turn.occasion.process.tb) == place
    ]
    whole = whole or pusch is None
    if not whole:
        turns = _of_process(
            turns, own[-1].occasion.process if own else _process_in_step(turns, t, fault.cell)
        )
    since = turns[0].occasion.t - LATEST_GRANT if turns and not whole else trace.header.start
    found = {need for turn in turns for need in _of_turn(turn, t)}
    found.update(_of_trace(trace, max(since, trace.header.start), t, fault.cell))
    found.update(_at_least(sum(turn.step.new for turn in turns), (4, 16, 64), "new blocks"))
    if fault.kind in BREAKDOWNS:
        found.update(_of_messages(trace, t))
    if (gap := trace.header.config.gap) and any(_at_edge(gap, turn) for turn in turns):
        found.add(GAP_EDGE)
    if own:
        found.update(_of_occasion(own[-1], turns, fault.kind not in _PASSING))
    return Symptom(fault.kind, frozenset(found), words=last_words(fault))


def last_words(fault: UeFault) -> str:
    """What a target that broke down said, without its numbers."""
    if fault.kind not in BREAKDOWNS or fault.kind == "hang":
        return ""
    said = [fault.message, *fault.stderr.strip().splitlines()[-1:]][: 2 if fault.kind == "crash" else 1]
    return re.sub(r"0x\w+|\d+|\{.*", "", " | ".join(said))


def _at_edge(gap: Gap, turn: Turn) -> bool:
    """Whether an occasion, its grant or its PHICH lies on either side of a gap's start or end."""
    occasion = turn.occasion
    times = occasion.t, occasion.phich_at, occasion.grant.t if occasion.grant else -1
    return any(
        in_gap(gap.period, gap.offset, t - 1) != in_gap(gap.period, gap.offset, t + 1)
        for t in times
        if t >= 0
    )


def _process_in_step(turns: Sequence[Turn], t: int, cell: int) -> HarqProcess | None:
    entities = (turn.occasion.process.entity for turn in reversed(turns))
    entity = next((entity for entity in entities if entity.index == cell), None)
    return entity.process_at(t) if entity and not entity.asynchronous and entity.size == 1 else None


def _of_process(turns: list[Turn], process: HarqProcess | None) -> list[Turn]:
    """A process's turns with its latest block and the one before."""
    own = [turn for turn in turns if turn.occasion.process is process]
    starts = [index for index, turn in enumerate(own) if turn.step.new]
    return own[starts[-2:][0] :] if starts else turns


def _at_least(number: int, rungs: Sequence[int], what: str) -> Iterator[str]:
    """A number as each rung that it reaches, so that a larger one meets the trigger of a smaller."""
    return (f"at least {rung} {what}" for rung in rungs if number >= rung)


def _of_trace(trace: Trace, since: int, t: int, cell: int) -> Iterator[str]:
    config = trace.header.config
    yield from config_needs(config) - {"fdd"}
    yield from {name_of(e) for e in trace.stimuli if since <= e.t <= t} - {"dci", "phich", "rar"}
    yield from _at_least(t - since, (250, 1000, 10_000), "subframes")
    holds = {
        f"TDD configuration {config.cells[cell].tdd_config}": config.cells[cell].tdd_config is not None,
        "a secondary cell": cell > 0,
        _RARE_GAPS: config.gap is not None and config.gap.period > min(options(Gap, "period")),
        _RAR_AGAIN: sum(isinstance(e, Rar) and since <= e.t <= t for e in trace.stimuli) > 1,
        WRAP: since // SFN_WRAP < t // SFN_WRAP,
        PAST_WRAP: t >= SFN_WRAP,
    }
    yield from (name for name, met in holds.items() if met)


def _of_messages(trace: Trace, t: int) -> Iterator[str]:
    """A target can break down on hearing a message, before any process has had a turn with it."""
    for event in trace.stimuli:
        if event.t <= t and isinstance(event, Dci | Rar):
            yield _SOURCES[Source.RAR] if isinstance(event, Rar) else "a DCI"
            yield from _of_grant(event, trace.header.config.ce is not None)


def _of_turn(turn: Turn, fault_at: int) -> Iterator[str]:
    occasion, done, setting = turn.occasion, turn.step, turn.setting
    silent = turn.before.awaiting and not occasion.member and occasion.heard == Feedback.NONE
    holds = {
        UNDECODED: silent and done.feedback == Feedback.NACK and done.request == Request.NON_ADAPTIVE,
        "an ACK": turn.before.awaiting and done.feedback == Feedback.ACK,
        "an implied ACK": silent and done.feedback == Feedback.ACK,
        _ADAPTED: done.request == Request.ADAPTIVE,
        "a new block over an old one": done.new and turn.before.full,
        "the limit of transmissions": done.at_limit and occasion.t < fault_at,
        "an SPS occasion": occasion.claim == Claim.CONFIGURED_PUSCH,
        "an SPS release": occasion.signal.release,
        "a PUSCH in a gap": done.generated and setting.in_gap,
        "a CSI request": occasion.csi,
        "a CSI-only grant": occasion.report is not None,
        "the second block": occasion.process.tb == 1 and done.generated,
    }
    yield from (name for name, met in holds.items() if met)
    yield from _at_least(done.tx_nb + 1, (6, 9, 17), "occasions of one block")
    if occasion.signal.source in _SOURCES:
        yield _SOURCES[occasion.signal.source]
    if occasion.grant is not None:
        yield from _of_grant(occasion.grant, turn.occasion.process.entity.asynchronous)


def _of_grant(grant: Dci | Rar, asynchronous: bool) -> Iterator[str]:
    if grant.prb and getattr(grant, "format", "") not in LAA_FORMATS:
        yield from _at_least(grant.prb[1], (2, 4, 8, 16, 32, 64), "PRBs in a grant")
        if grant.prb[0] and not asynchronous:
            yield "a first PRB above 0"
            yield from _at_least(grant.prb[0], (8, 32, 64), "PRBs below a grant")
    yield from (f"an I_MCS from {band[0]} to {band[-1]}" for band in _MCS_BANDS if grant.mcs in band)
    yield from _at_least(grant.repetitions or 1, (2, 8, 32, 256), "repetitions")
    if isinstance(grant, Dci) and grant.ul_index == "11":
        yield "both bits of the UL index"
    if isinstance(grant, Rar) and grant.ul_delay:
        yield "UL delay"


def _of_occasion(own: Turn, turns: Sequence[Turn], timed: bool) -> Iterator[str]:
    """What the process was asked since it last sent and, where that matters, what placed this PUSCH."""
    earlier = (
        turn for turn in reversed(turns) if turn.occasion.process is own.occasion.process and turn is not own
    )
    for turn in (own, *takewhile(lambda turn: not turn.step.on_air, earlier)):
        if turn.step.generated and turn.step.request in _REQUESTS:
            yield _REQUESTS[turn.step.request]
    for ruling in own.occasion.why if timed else ():
        if ruling.decision.id in _TIMING:
            yield from (f"the clause {clause}" for clause in ruling.clauses if not clause.endswith(".fdd"))

"""Tells failures apart by cause.

A shrunk trace holds little but what its fault needs. Those needs, its `circumstances`, stand for the
cause: a failure that needs all that a simpler one needs is taken for another sign of the same fault.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from harqcheck.fuzz.targets.features import FEATURES, config_needs
from harqcheck.fuzz.targets.play import BREAKDOWNS, UeFault
from harqcheck.model.format.events import Dci, name_of
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.lte.terms import Claim, Feedback, Request, Source
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.scheduler import LATEST_GRANT
from harqcheck.model.ue.ue import Turn

UNDECODED = "an undecoded PHICH"
_REQUESTS = frozenset(Request.__members__)
_PASSING = ("wrong-rv", "wrong-prb", "wrong-csi", "wrong-size", "wrong-precoding", "wrong-rnti")
_TIMING = ("grant-timing", "retransmission-timing", "laa-timing", "collision")
_SOURCES = {Source.RAR: "a RAR grant", Source.TEMPORARY_C_RNTI: "a Temporary C-RNTI grant"}


class Symptom(NamedTuple):
    """A kind of fault, and the circumstances in which it showed."""

    kind: str
    circumstances: frozenset[str]
    lasting: bool
    """The UE's processes may be out of step with the model's afterwards."""
    words: str = ""
    """What a target that broke down said, without its numbers."""
    flaky: bool = False

    def explains(self, other: "Symptom") -> bool:
        """Whether the fault behind this symptom would account for the other."""
        if self.kind in BREAKDOWNS or other.kind in BREAKDOWNS:
            alike = self.kind == "hang" or self.words == other.words or self.flaky or other.flaky
            return self.kind == other.kind and (alike or self.circumstances <= other.circumstances)
        if self.flaky or other.flaky:
            return self.flaky and other.flaky
        mistimed = self.kind == "wrong-subframe" and other.kind in ("missing-pusch", "extra-pusch")
        # Every trace has a new block, so a symptom with no other need would swallow its whole kind.
        bare = self.kind in ("missing-pusch", "wrong-pdu") and self.circumstances == {Request.NEW.name}
        shared = self.circumstances if bare else self.circumstances - {Request.NEW.name}
        if (self.kind == other.kind or mistimed) and shared <= other.circumstances:
            return True
        # A process that has gone astray shows it in many ways, wherever it is next looked at.
        needs = self.circumstances - _REQUESTS
        return self.lasting and bool(needs - FEATURES) and needs <= other.circumstances


class Failure(NamedTuple):
    """A trace with the target's PUSCH, and the fault at its end."""

    trace: Trace
    fault: UeFault
    symptom: Symptom
    stored: str | None = None
    """The file that it was replayed from."""


class Cause(NamedTuple):
    """The simplest failure of one cause, and the others."""

    failure: Failure
    others: list[Failure]


def group(failures: Iterable[Failure]) -> list[Cause]:
    """The failures by cause, simplest first."""
    causes: list[Cause] = []
    for failure in sorted(failures, key=_simplicity):
        cause = next((cause for cause in causes if cause.failure.symptom.explains(failure.symptom)), None)
        if cause is None:
            causes.append(Cause(failure, []))
        else:
            cause.others.append(failure)
    return causes


def _simplicity(failure: Failure) -> tuple[int, ...]:
    symptom, trace = failure.symptom, failure.trace
    span = failure.fault.t - trace.header.start
    needs = len(symptom.circumstances - _REQUESTS), len(symptom.circumstances)
    return symptom.flaky, *needs, failure.stored is None, len(trace.stimuli), span


def is_lasting(fault: UeFault) -> bool:
    """False for a block that is sent when it should be, and is wrong only in how it is sent."""
    return fault.kind not in _PASSING


def symptom_of(fault: UeFault, trace: Trace, turns: Sequence[Turn], shrunk: bool = True) -> Symptom:
    """A fault's symptom, from the model's turns. Of a trace that is not shrunk, only one process counts."""
    pusch = fault.expected or fault.observed
    t = pusch.t if pusch else fault.t
    turns = [turn for turn in turns if turn.occasion.t <= t]
    place = pusch and (t, pusch.cell, pusch.tb)
    own = [
        turn
        for turn in turns
        if (turn.occasion.t, turn.occasion.process.entity.index, turn.occasion.process.tb) == place
    ]
    if not shrunk and pusch is not None:
        turns = _of_process(
            turns, own[-1].occasion.process if own else _process_in_step(turns, t, fault.cell)
        )
    found = {need for turn in turns for need in _circumstances(turn, t)}
    found |= config_needs(trace.header.config) - {"fdd"}
    recent = (
        e
        for e in trace.stimuli
        if e.t <= t and (shrunk or (e.cell == fault.cell and e.t >= t - LATEST_GRANT))
    )
    found |= {name_of(event) for event in recent} - {"dci", "phich", "rar"}
    first = turns[0].occasion.t - LATEST_GRANT if turns and not shrunk else trace.header.start
    if max(first, 0) // SFN_WRAP < t // SFN_WRAP:
        found.add("the SFN wrap")
    if own:
        found.update(_occasion(own[-1], turns, is_lasting(fault)))
    words = ""
    if fault.kind in BREAKDOWNS:
        said = [fault.message, *fault.stderr.strip().splitlines()[-1:]][: 2 if fault.kind == "crash" else 1]
        words = re.sub(r"0x\w+|\d+|\{.*", "", " ".join(said))
    return Symptom(fault.kind, frozenset(found), is_lasting(fault), words)


def _process_in_step(turns: Sequence[Turn], t: int, cell: int) -> HarqProcess | None:
    entities = (turn.occasion.process.entity for turn in reversed(turns))
    entity = next((entity for entity in entities if entity.index == cell), None)
    return entity.process_at(t) if entity and not entity.asynchronous and entity.size == 1 else None


def _of_process(turns: list[Turn], process: HarqProcess | None) -> list[Turn]:
    """A process's turns with its latest block and the one before."""
    own = [turn for turn in turns if turn.occasion.process is process]
    starts = [index for index, turn in enumerate(own) if turn.step.new]
    return own[starts[-2:][0] :] if starts else turns


def _circumstances(turn: Turn, fault_at: int) -> Iterator[str]:
    occasion, done, setting = turn.occasion, turn.step, turn.setting
    silent = turn.before.awaiting and not occasion.member and occasion.heard == Feedback.NONE
    holds = {
        UNDECODED: silent and done.feedback == Feedback.NACK and done.request == Request.NON_ADAPTIVE,
        "an ACK": turn.before.awaiting and done.feedback == Feedback.ACK,
        "an implied ACK": silent and done.feedback == Feedback.ACK,
        "an adaptive retransmission": done.request == Request.ADAPTIVE,
        "a new block over an old one": done.new and turn.before.full,
        "the limit": done.at_limit and occasion.t < fault_at,
        "an SPS occasion": occasion.claim == Claim.CONFIGURED_PUSCH,
        "an SPS release": occasion.signal.release,
        "a PUSCH in a gap": done.generated and setting.in_gap,
        "a CSI request": occasion.csi,
        "a CSI-only grant": occasion.report is not None,
        "the second block": occasion.process.tb == 1 and done.generated,
    }
    yield from (name for name, met in holds.items() if met)
    if occasion.signal.source in _SOURCES:
        yield _SOURCES[occasion.signal.source]
    if isinstance(occasion.grant, Dci) and occasion.grant.ul_index == "11":
        yield from (
            clause for ruling in occasion.why for clause in ruling.clauses if clause.endswith("both-bits")
        )


def _occasion(own: Turn, turns: Sequence[Turn], timed: bool) -> Iterator[str]:
    """What the process was asked since it last sent and, where that matters, what placed this PUSCH."""
    earlier = (
        turn for turn in reversed(turns) if turn.occasion.process is own.occasion.process and turn is not own
    )
    for turn in (own, *takewhile(lambda turn: not turn.step.on_air, earlier)):
        if turn.step.generated:
            yield turn.step.request.name
    for ruling in own.occasion.why if timed else ():
        if ruling.decision.id in _TIMING:
            yield from (clause for clause in ruling.clauses if not clause.endswith(".fdd"))

"""The model's account of a trace: drops, variables and clauses, kept only where the trace bears it out."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from msgspec import UNSET, UnsetType
from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Event, Pdu, Pusch
from harqcheck.model.lte.collisions import COLLISION, is_pusch
from harqcheck.model.lte.terms import Claim, Fate
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.ue import Turn, Ue
from harqcheck.report.document import Figure, Mark

MOST_TURNS = 30_000
MOST_STRIDES = 100
STRIDE = 10_000
LEAD_IN = 100
"""Explaining starts this long before the span, to take in the grants of its first PUSCH."""

_NO_INPUTS = {"history", "pdu", "tbs", "crc", "tx_nb", "csi", "n_prb"}
"""What a recording may lack and still be explained."""
_RIVALS = {
    Claim.PRACH: "PRACH",
    Claim.PDSCH: "PDSCH",
    Claim.MSG3: "Msg3",
    Claim.EIMTA_DOWNLINK: "eIMTA",
    Claim.BUSY_CHANNEL: "LBT",
    Claim.UPLINK_PAUSE: "pause",
}
DROP_REASONS = {
    "gap": "the subframe is in a measurement gap",
    "PRACH": "it overlaps PRACH resources",
    "PDSCH": "it meets a PDSCH in half duplex",
    "Msg3": "Msg3 takes the subframe",
    "eIMTA": "eIMTA has made the subframe downlink",
    "LBT": "channel access failed",
    "pause": "the UE pauses after 256 ms of sending",
    "PUSCH": "another PUSCH takes the subframe",
    "DCI": "the DCI disables this block",
    "PHY": "the physical layer has another use for the subframe",
    "MAC": "MAC does not hand it to the physical layer",
}


class Comment(NamedTuple):
    """A turn of the model. `seen` is the trace's PUSCH there, and `pdu` the trace's name for its PDU."""

    turn: Turn
    seen: Pusch | None
    agrees: bool
    pdu: Pdu | UnsetType
    drop: str
    """A key of DROP_REASONS, for a transmission that was generated and did not go on the air."""


class Commentary(NamedTuple):
    """What the model has to say of a span."""

    comments: Sequence[Comment] = ()
    points: Sequence[OpenPoint] = ()


def comment_on(figure: Figure, edition: Edition, first: int, last: int, sent: Sequence[Pusch]) -> Commentary:
    """Nothing is said of a process from where it parts with the model, nor of a recording with holes.

    One that only starts late is explained from each process's first new transmission.
    """
    header, events = figure.trace
    if {name.rpartition(".")[2] for name in header.unknown} - _NO_INPUTS:
        return Commentary()
    turns: list[tuple[Turn, int]] = []
    ue, when = Ue(header.config, edition), attrgetter("t")
    start = bisect_left(events, first - LEAD_IN, key=when)
    try:
        _run(ue, events[:start], first - LEAD_IN - 1, turns)
        ue.watch(lambda turn: turns.append((turn, turn.occasion.process.memory)))
        _run(ue, events[start : bisect_left(events, last + 1, key=when)], last, turns)
    except InputError:
        return Commentary()
    late = "history" in header.unknown
    comments = _borne_out([pair for pair in turns if pair[0].occasion.t >= first], sent, late)
    if late:
        return Commentary(_as_the_marks_expect(comments, figure.marks))
    return Commentary(comments, [point for point in dict.fromkeys(ue.points) if first <= point.t <= last])


def _as_the_marks_expect(comments: list[Comment], marks: Sequence[Mark]) -> list[Comment]:
    """Whoever set a mark saw more than this excerpt. Keep only the processes that expect the same there."""
    judged = {(mark.t, mark.cell): mark.expected for mark in marks if mark.expected or mark.observed}
    misled = set()
    for turn, *_ in comments:
        place = turn.occasion.t, turn.occasion.process.entity.index
        own = turn.pusch if turn.step.on_air else None
        if place in judged and not _alike(own, judged[place]):
            misled.add(turn.occasion.process)
    return [comment for comment in comments if comment.turn.occasion.process not in misled]


def _run(ue: Ue, events: Sequence[Event], until: int, turns: Sequence[object]) -> None:
    """Go in strides, since SPS can keep a UE busy for ever between two events."""
    times, done, empty = ue.scheduler.times, 0, 0
    while done < len(events) or (times and times[0] <= until):
        soonest = min([*times[:1], *(event.t for event in events[done : done + 1])])
        reach = min(until, soonest + STRIDE)
        stop = bisect_left(events, reach + 1, done, key=attrgetter("t"))
        ue.run(events[done:stop], reach)
        done, empty = stop, empty + (stop == done)
        if empty > MOST_STRIDES or len(turns) > MOST_TURNS:
            raise InputError("too long to explain")


def _borne_out(turns: list[tuple[Turn, int]], sent: Sequence[Pusch], late: bool) -> list[Comment]:
    unclaimed: dict[tuple[int, int, int], list[Pusch]] = {}
    for pusch in sent:
        if pusch.pdu is not None:
            unclaimed.setdefault((pusch.t, pusch.cell, pusch.tb), []).append(pusch)
    names: dict[int, Pdu | UnsetType] = {}
    latest: dict[HarqProcess, Pdu] = {}
    astray = {turn.occasion.process for turn, _ in turns if late}
    reasons: dict[object, str] = {}
    comments = []
    for turn, pdu in sorted(turns, key=lambda pair: (pair[0].occasion.t, not pair[0].step.on_air)):
        process, own = turn.occasion.process, turn.pusch if turn.step.on_air else None
        there = unclaimed.get((turn.occasion.t, process.entity.index, process.tb), [])
        named = process.entity.asynchronous
        fitting = [pusch for pusch in there if not named or pusch.harq_id in (None, process.number)]
        seen = next((pusch for pusch in fitting if _alike(own, pusch)), fitting[0] if fitting else None)
        agrees = _alike(own, seen)
        if seen is not None:
            there.remove(seen)
            if agrees and seen.pdu is not None and seen.pdu is not UNSET:
                stale = turn.step.new and pdu not in names and latest.get(process) == seen.pdu
                agrees = not stale and names.setdefault(pdu, seen.pdu) == seen.pdu
                latest[process] = seen.pdu
        # A grant that signals another RV was meant for a PDU from before the start.
        meant_as_new = process.entity.asynchronous or turn.occasion.signal.rv == 0 or not late
        if agrees and turn.step.new and meant_as_new:
            astray.discard(process)
        if process not in astray:
            comments.append((turn, seen, agrees, pdu, _drop_reason(turn, reasons)))
        if not agrees:
            astray.add(process)
    # A PDU that never went on the air has a name only where the trace numbers them as the model does.
    same = bool(names) and not late and all(own == theirs for own, theirs in names.items())
    return [
        Comment(turn, seen, agrees, names.get(pdu, pdu if same and pdu else UNSET), drop)
        for turn, seen, agrees, pdu, drop in comments
    ]


def _alike(own: Pusch | None, seen: Pusch | None) -> bool:
    if own is None or seen is None:
        return own is seen
    return seen.rv in (None, own.rv) and seen.prb in (None, own.prb)


def _drop_reason(turn: Turn, dropped_whole: dict[object, str]) -> str:
    step, occasion, setting = turn.step, turn.occasion, turn.setting
    if not step.generated or step.on_air:
        return ""
    if not step.sent:
        causes = {"DCI": occasion.signal.disabled, "gap": setting.in_gap, "Msg3": setting.msg3_elsewhere}
        return next(filter(causes.get, causes), "MAC")
    for ruling in turn.rulings:
        if ruling.decision is COLLISION and ruling.outcome not in (Fate.SENT, Fate.LEFT_TO_MAC):
            reason = _RIVALS.get(ruling.facts.rival, "PUSCH" if is_pusch(ruling.facts.rival) else "PHY")
            if ruling.outcome == Fate.DROPPED_WHOLE:
                dropped_whole[occasion.repeated_pusch] = reason
            return reason
    return dropped_whole.get(occasion.repeated_pusch, "PUSCH")


def as_named(comment: Comment) -> Pusch:
    """What the model's process would send, under the trace's name for the PDU."""
    occasion = comment.turn.occasion
    blank = Pusch(occasion.t, occasion.process.entity.index, tb=occasion.process.tb)
    return replace(comment.turn.pusch or blank, pdu=comment.pdu)

"""Enters open points on purpose, and notes what targets do there. Nothing here is a failure."""

from collections import Counter
from collections.abc import Callable, Sequence, Set
from typing import NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import BREAKDOWNS, Played, end_of, same_answers
from harqcheck.fuzz.triage.shrink import Enough, shrink
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import Pusch, sfn_subframe
from harqcheck.model.format.trace import Trace

CONNECTIONS = 600
AFTERMATH = 20
"""Subframes after an open point in which a target is watched."""
MOST_COMPARISONS = 8
"""Two targets are compared at this many instances of an open point."""
_MOST_TOLD = 4


class Probe(NamedTuple):
    """Stimuli whose first open point is `point`."""

    point: OpenPoint
    trace: Trace


class Visit(NamedTuple):
    """What each target did at an open point."""

    point: OpenPoint
    plays: tuple[Played, ...]

    @property
    def differs(self) -> bool:
        """Two targets went alike up to the open point, and not from there."""
        if len(self.plays) < 2:
            return False
        one, other = self.plays
        before = [[pusch for pusch in played.sent if pusch.t < self.point.t] for played in self.plays]
        return _alike(*before) and not (_alike(one.sent, other.sent) and _broke(one) == _broke(other))

    def behaviour(self, index: int) -> str:
        """What one of the targets did, in words."""
        played = self.plays[index]
        if broke := _broke(played):
            return next(fault.message for fault in played.faults if fault.kind in broke)
        sent = [pusch for pusch in played.sent if pusch.t >= self.point.t and pusch.cell == self.point.cell]
        told = [_in_words(pusch, played.sent[: played.sent.index(pusch)]) for pusch in sent[:_MOST_TOLD]]
        more = [f"{len(sent) - _MOST_TOLD} more"] if len(sent) > _MOST_TOLD else []
        return "sends " + ("; ".join(told + more) or "nothing")


def explore(harnesses: Sequence[Harness], aim: Aim, over: Callable[[], bool] = lambda: False) -> list[Visit]:
    """A shortest visit to each open point that the targets' common features lead to."""
    features = frozenset.intersection(*(harness.session.features for harness in harnesses))
    walker = Walker(f"{aim.seed}/open", features, aim.config, aim.edition, exploring=True)
    visits: dict[str, Visit] = {}
    tries = Counter[str]()
    for _ in range(CONNECTIONS):
        if over():
            break
        enb = walker.connect(walker.plan())
        probe = _probe(enb.trace(), features) if enb.stopped else None
        if probe is None or tries[probe.point.id] >= MOST_COMPARISONS:
            continue
        seen = visits.get(probe.point.id)
        if seen is None or (len(harnesses) > 1 and not seen.differs):
            tries[probe.point.id] += 1
            visit = _visit(harnesses, probe)
            if visit is not None and (seen is None or visit.differs):
                visits[probe.point.id] = _shortest(harnesses, probe, visit, features, aim, over)
    return [visits[name] for name in sorted(visits)]


def _probe(trace: Trace, features: Set[str]) -> Probe | None:
    longer = Trace(replace(trace.header, end=end_of(trace) + AFTERMATH), trace.events)
    ue = tidy(longer, exploring=True)
    point = ue.open_point
    if not point or point.kind in ("enb", "unrecorded") or not features_of(ue.trace()) <= features:
        return None
    stimuli = tuple(event for event in ue.stimuli if event.t <= point.t)
    return Probe(point, Trace(replace(trace.header, end=max(point.t, point.first) + AFTERMATH), stimuli))


def _visit(harnesses: Sequence[Harness], probe: Probe) -> Visit | None:
    plays = tuple(harness.play(probe.trace, modelled=False) for harness in harnesses)
    return None if any(played.declined is not None for played in plays) else Visit(probe.point, plays)


def _shortest(
    harnesses: Sequence[Harness],
    probe: Probe,
    visit: Visit,
    features: Set[str],
    aim: Aim,
    over: Callable[[], bool],
) -> Visit:
    visits = {probe.trace: visit}

    def test(candidate: Trace) -> Trace | None:
        if over():
            raise Enough
        smaller = _probe(candidate, features)
        if smaller is None or smaller.point.id != probe.point.id:
            return None
        again = _visit(harnesses, smaller)
        if again is None or (visit.differs and not again.differs):
            return None
        visits[smaller.trace] = again
        return smaller.trace

    hung = any("hang" in _broke(played) for played in visit.plays)
    return visit if hung else visits[shrink(probe.trace, test, aim.config is not None)]


def _broke(played: Played) -> set[str]:
    return {fault.kind for fault in played.faults}.intersection(BREAKDOWNS)


def _alike(one: Sequence[Pusch], other: Sequence[Pusch]) -> bool:
    """Equal in each field that both targets report."""
    if len(one) != len(other):
        return False
    shared = [
        replace(b, **{name: getattr(a, name) for name in b.__struct_fields__ if _left_out(a, name)})
        for a, b in zip(one, other, strict=True)
    ]
    return same_answers(one, shared)


def _left_out(pusch: Pusch, name: str) -> bool:
    return getattr(pusch, name) is (UNSET if name == "pdu" else None)


def _in_words(pusch: Pusch, earlier: Sequence[Pusch]) -> str:
    what = "a block" if pusch.pdu is UNSET else "no block" if pusch.pdu is None else "a new PDU"
    if what == "a new PDU" and any(other.pdu == pusch.pdu for other in earlier):
        what = "an earlier PDU"
    rv = "" if pusch.rv is None else f" with RV {pusch.rv}"
    return f"{what}{rv}{' and CSI' if pusch.csi else ''} in {sfn_subframe(pusch.t)}"

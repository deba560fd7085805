"""What a file shows: the verdicts on its recordings, summed up in bounded memory."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

from harqcheck.logs.recording import Hole
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.events import sfn_subframe
from harqcheck.model.format.trace import Header
from harqcheck.properties.enb.sharing import Use
from harqcheck.properties.monitor.ledger import MOST_OF_A_KIND, MOST_POINTS_OF_AN_ID, MOST_WITH_HISTORY
from harqcheck.properties.monitor.monitor import MOST_INTERVALS
from harqcheck.properties.monitor.verdict import Counts, Inference, Judged, Verdict, Violation, total

MOST_CHARTS = 20


class LoggedViolation(NamedTuple):
    """A violation, with whose it is and the header that it was judged under."""

    violation: Violation
    ue: str
    header: Header


@dataclass
class CheckedFile:
    """What a file shows."""

    file: str
    format: str
    pusch: int = 0
    """How many were read."""
    judged_on: Judged = field(default_factory=Judged)
    unused_grants: int = 0
    """How many grants the rules had the UE leave unused."""
    unanswered: int = 0
    """How many had no PUSCH while it was not known whether the UE was time-aligned."""
    faults: list[LoggedViolation] = field(default_factory=list)
    warnings: list[LoggedViolation] = field(default_factory=list)
    strict: bool = False
    """A warning fails the file."""
    holes: dict[Hole, None] = field(default_factory=dict)
    """The stretches that were not judged. UEs can share one."""
    open: list[OpenPoint] = field(default_factory=list)
    open_counts: Counter[str] = field(default_factory=Counter)
    counts: dict[str, Counts] = field(default_factory=dict)
    """By UE."""
    activity: dict[str, list[tuple[int, Counts]]] = field(default_factory=dict)
    """For the busiest UEs, the counts of each interval."""
    uses: list[Use] = field(default_factory=list)
    """Where there are several UEs, a stretch of their PUSCH."""
    shown: dict[str, str] = field(default_factory=dict)
    inferred: list[tuple[str, Inference]] = field(default_factory=list)
    unknown: dict[str, Header] = field(default_factory=dict)
    """What was not recorded, each with a header that lacks it."""
    notes: list[str] = field(default_factory=list)
    _kept: dict[str, list[int]] = field(default_factory=dict)

    @property
    def judged(self) -> int:
        """How many PUSCH, in the best judged respect, and unused grants were held against a rule."""
        return max(self.judged_on) + self.unused_grants

    @property
    def passed(self) -> bool:
        return not self.faults and not (self.strict and self.warnings)

    def add(self, ue: str, header: Header, verdict: Verdict) -> None:
        """Take in the verdict on one recording."""
        self.pusch += verdict.pusch
        self.judged_on = total(Judged, (self.judged_on, verdict.judged_on))
        self.unused_grants += verdict.unused_grants
        self.unanswered += verdict.unanswered
        for found, reports in ((verdict.violations, self.faults), (verdict.warnings, self.warnings)):
            for violation in found:
                index = bisect_right(verdict.stretches, violation.t, key=attrgetter("start"))
                self.keep(LoggedViolation(violation, ue, verdict.stretches[max(index - 1, 0)]), reports)
        self.open += [point for point in verdict.open if self.open_counts[point.id] < MOST_POINTS_OF_AN_ID]
        self.open_counts.update(dict(verdict.open_counts))
        self.counts[ue] = total(Counts, (self.counts.get(ue, Counts()), verdict.counts))
        self.activity.setdefault(ue, []).extend(
            (t, Counts(*(later - earlier for earlier, later in zip(before, after, strict=True))))
            for (t, before), (_, after) in zip(verdict.activity, verdict.activity[1:], strict=False)
        )
        if len(intervals := self.activity[ue]) > 4 * MOST_INTERVALS:
            pairs = zip(intervals[::2], [*intervals[1::2], (0, Counts())], strict=False)
            self.activity[ue] = [(t, total(Counts, (one, other))) for (t, one), (_, other) in pairs]
        if len(self.activity) > 2 * MOST_CHARTS:
            busiest = sorted(self.activity, key=lambda name: -sum(self.counts[name]))[:MOST_CHARTS]
            self.activity = {name: self.activity[name] for name in busiest}
        self.inferred += [
            (ue, each._replace(first=_without_history(each.first))) for each in verdict.inferred
        ]
        settled = {inference.key.rpartition(".")[2] for inference in verdict.inferred if inference.taken}
        self.unknown |= {name: header for name in header.unknown if name not in self.unknown.keys() | settled}

    def keep(self, fault: LoggedViolation, reports: list[LoggedViolation]) -> None:
        """Add to the faults or the warnings. Past a limit, it only counts as a repeat of its kind."""
        kept, violation = self._kept.setdefault(fault.violation.kind, []), fault.violation
        if len(kept) >= MOST_OF_A_KIND:
            last = reports[kept[-1]]
            repeats = last.violation.repeats + violation.repeats + 1
            reports[kept[-1]] = last._replace(violation=last.violation._replace(repeats=repeats))
            return
        kept.append(len(reports))
        if len(kept) > MOST_WITH_HISTORY:
            fault = fault._replace(violation=_without_history(violation))
        reports.append(fault)

    def notes_on_holes(self) -> Iterator[str]:
        """A sentence for each cause."""
        by_cause: dict[str, list[Hole]] = {}
        for hole in self.holes:
            by_cause.setdefault(hole.cause, []).append(hole)
        for cause, holes in by_cause.items():
            first = min(holes, key=attrgetter("first"))
            line = "" if first.line is None else f", line {first.line}"
            span = f"from {sfn_subframe(first.first)} to {sfn_subframe(first.last)}"
            span += f" (t={first.first} to {first.last}{line})"
            if len(holes) == 1:
                yield f"The stretch {span} was not judged, because {cause}."
            else:
                yield f"{len(holes):,} stretches were not judged, because {cause}. The first is {span}."


def _without_history(violation: Violation) -> Violation:
    return violation._replace(history=(), limit_steps=())

"""What `fuzz` and `replay` have to say, as a document and as JSON."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harqcheck.fuzz.campaign import corpus
from harqcheck.fuzz.campaign.campaign import CampaignResult
from harqcheck.fuzz.campaign.explore import Visit
from harqcheck.fuzz.campaign.scope import clauses_in_scope
from harqcheck.fuzz.files import write_text
from harqcheck.fuzz.targets.features import FEATURES, features_of
from harqcheck.fuzz.targets.play import unreported
from harqcheck.fuzz.triage.causes import Failure
from harqcheck.model.core.open_points import slug
from harqcheck.model.format.codec import dumps
from harqcheck.model.format.events import sfn_subframe
from harqcheck.report.document import Document, Entry, Figure, Mark

_MOST_LISTED = 3
_MOST_CLAUSES = 8
_STDERR_LINES = 15


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some(items: Iterable[str], most: int, joint: str = ", ") -> str:
    listed = list(dict.fromkeys(items))
    return joint.join(listed[:most] + [f"and {len(listed) - most} more"] * (len(listed) > most))


def _failure_entry(failure: Failure, path: str, command: str, others: Sequence[Failure] = ()) -> Entry:
    fault = failure.fault
    events = _count(len(failure.trace.stimuli), "event")
    variants = (other.stored or other.fault.message for other in others)
    details = {
        "subframe": f"{sfn_subframe(fault.t)} (t={fault.t}), after {events}",
        "stderr": "\n".join(fault.stderr.strip().splitlines()[-_STDERR_LINES:]),
        "also as": _some((text for text in variants if text != fault.message), _MOST_LISTED, "\n"),
        "trace": path,
        "replay": command,
    }
    mark = Mark(fault.t, fault.message, fault.cell, fault.expected, fault.observed)
    return Entry(
        Path(path).name.partition(".")[0],
        fault.message,
        "fail",
        "flaky" if failure.symptom.flaky else fault.kind,
        tuple(sorted(features_of(failure.trace))),
        clauses=(fault.clause,),
        details=tuple((label, text) for label, text in details.items() if text),
        figures=(Figure(failure.trace, marks=(mark,)),),
    )


def _failure_json(failure: Failure, path: str) -> dict[str, Any]:
    fault = failure.fault
    result = {
        "t": fault.t,
        "clause": fault.clause,
        "message": fault.message,
        "trace": path,
        "kind": fault.kind,
    }
    return result | {"flaky": failure.symptom.flaky} | ({"stderr": fault.stderr} if fault.stderr else {})


def _coverage_json(coverage: dict[str, int]) -> dict[str, Any]:
    missed = [clause for clause, times in coverage.items() if not times]
    return {"reached": len(coverage) - len(missed), "clauses": len(coverage), "missed": missed}


def _coverage_line(coverage: dict[str, int]) -> str:
    missed = [clause for clause, times in coverage.items() if not times]
    line = f"{len(coverage) - len(missed)} of the {len(coverage)} clauses that its features reach"
    return f"{line}; not {_some(missed, _MOST_CLAUSES)}" if missed else line


def _unjudged_line(fields: Iterable[str]) -> str:
    names = ", ".join(sorted(set(fields)))
    return names and f"{names}: the target leaves that out of its PUSCH, so a fault there goes unseen"


def _closing(title: str, unjudged: str | None) -> Entry:
    return Entry("campaign", unjudged or title, "unknown" if unjudged else "pass")


def _verdict(failed: bool, unjudged: str | None) -> str:
    return "fail" if failed else "unknown" if unjudged else "pass"


@dataclass
class CampaignReport:
    """`names` are those of the targets that made the `visits` to open points."""

    outcome: CampaignResult
    target: str
    timeout: float
    min_coverage: float = 0
    names: Sequence[str] = ()
    visits: Sequence[Visit] = ()
    _paths: dict[object, str] = field(default_factory=dict)

    @property
    def unjudged(self) -> str | None:
        """Why the campaign has neither failed nor passed."""
        outcome = self.outcome
        if outcome.causes or outcome.inconclusive or outcome.percent >= self.min_coverage:
            return outcome.inconclusive
        return (
            f"{outcome.percent:.1f}% of the clauses were reached, and --min-coverage is {self.min_coverage:g}"
        )

    def save(self, folders: Sequence[Path], visits_folder: Path) -> None:
        """Write each new failure to every one of the folders, and each visit apart from them."""
        for failure, _ in self.outcome.causes:
            saved = [] if failure.stored else [corpus.save(failure, folder) for folder in folders]
            self._paths[failure] = failure.stored or str(saved[-1])
        for visit in self.visits:
            path = visits_folder / "open-points" / f"{slug(visit.point.id)}.jsonl"
            write_text(path, dumps(visit.plays[0].trace))
            self._paths[visit.point] = str(path)

    def as_json(self) -> dict[str, Any]:
        """The result for scripts."""
        outcome, totals = self.outcome, self.outcome.totals
        result = {
            "verdict": _verdict(bool(outcome.causes), self.unjudged),
            "subframes": totals.subframes,
            "failures": [_failure_json(failure, self._paths[failure]) for failure, _ in outcome.causes],
            "seed": outcome.aim.seed,
            "checked": {"pusch": totals.pusch},
            "declined": totals.declined.total(),
            "unreported": sorted(totals.unreported),
            "coverage": _coverage_json(outcome.coverage),
        }
        return result | ({"open": [self._visit_json(visit) for visit in self.visits]} if self.names else {})

    def document(self) -> Document:
        """The result for people."""
        outcome, entries = self.outcome, [self._visit_entry(visit) for visit in self.visits]
        for failure, others in outcome.causes:
            path = self._paths[failure]
            entries.append(
                _failure_entry(failure, path, corpus.replay_command(path, self.target, self.timeout), others)
            )
        if not outcome.causes:
            entries.append(_closing(f"No fault in {outcome.totals.pusch:,} PUSCH", self.unjudged))
        summary = tuple((label, text) for label, text in self._summary() if text)
        return Document(f"Fuzzing {outcome.name}", summary, tuple(entries), outcome.coverage)

    def _summary(self) -> Iterator[tuple[str, str]]:
        outcome, totals = self.outcome, self.outcome.totals
        yield "features", ", ".join(sorted(outcome.features & FEATURES))
        yield "not known", _some(sorted(outcome.features - FEATURES), _MOST_CLAUSES)
        yield "seed", str(outcome.aim.seed)
        ending = ", then interrupted" if outcome.interrupted else ""
        played = f"{_count(totals.subframes, 'subframe')} and {totals.pusch:,} PUSCH"
        yield (
            "played",
            f"{played} in {_count(totals.connections, 'connection')}, {outcome.seconds:.1f} s{ending}",
        )
        firsts = (totals.stored, "stored trace"), (totals.vectors, "suite trace")
        yield "first", ", ".join(_count(*first) for first in firsts if first[0])
        reasons = _some((reason for reason, _ in totals.declined.most_common()), _MOST_LISTED, "; ")
        yield "declined", reasons and f"{_count(totals.declined.total(), 'configuration')}: {reasons}"
        yield "not judged", _unjudged_line(totals.unreported)
        yield "coverage", _coverage_line(outcome.coverage)
        if self.names:
            apart = sum(visit.differs for visit in self.visits)
            yield (
                "open points",
                f"{len(self.visits)} entered" + f"; the targets differ at {apart}" * (len(self.names) > 1),
            )
        if outcome.causes:
            yield (
                "failures",
                f"{_count(len(outcome.causes), 'cause')}, in {_count(totals.failed, 'connection')}",
            )

    def _visit_json(self, visit: Visit) -> dict[str, Any]:
        point, behaviour = visit.point, [visit.behaviour(index) for index in range(len(self.names))]
        result = {"id": point.id, "t": point.t, "message": point.message, "trace": self._paths[point]}
        return result | {"behaviour": behaviour, "differs": visit.differs}

    def _visit_entry(self, visit: Visit) -> Entry:
        point, labels = visit.point, ("target", "against")
        shown = visit.plays if visit.differs else visit.plays[:1]
        details = [(labels[i], f"{name} {visit.behaviour(i)}") for i, name in enumerate(self.names)]
        mark = Mark(point.t, point.message, point.cell)
        return Entry(
            point.id,
            f"{'The targets differ: ' * visit.differs}{point.message}",
            "open",
            point.kind,
            tuple(sorted(features_of(shown[0].trace))),
            clauses=point.clauses,
            details=(*details, ("trace", self._paths[point])),
            figures=tuple(
                Figure(played.trace, name, (mark,)) for played, name in zip(shown, self.names, strict=False)
            ),
        )


@dataclass
class ReplayReport:
    """How each stored trace fared."""

    results: Sequence[corpus.Replayed]
    name: str
    features: frozenset[str]
    target: str
    timeout: float
    interrupted: bool = False

    @property
    def failures(self) -> list[Failure]:
        """The first failure of each trace that has one."""
        return [result.failures[0] for result in self.results if result.failures]

    @property
    def unjudged(self) -> str | None:
        """Why the replay has neither failed nor passed."""
        if self.interrupted and not self.failures:
            return "the replay was interrupted"
        if self.results and all(result.skipped for result in self.results):
            return f"no trace could be replayed: {self.results[0].skipped}"
        return None

    def as_json(self) -> dict[str, Any]:
        """The result for scripts."""
        return {
            "verdict": _verdict(bool(self.failures), self.unjudged),
            "subframes": sum(result.played.subframes for result in self.results if result.played),
            "failures": [_failure_json(failure, failure.stored or "") for failure in self.failures],
            "results": [{"trace": result.path, "status": result.status} for result in self.results],
            "unreported": sorted(self._unreported()),
            "coverage": _coverage_json(self._coverage()),
        }

    def document(self) -> Document:
        """The result for people."""
        counts, coverage = Counter(result.status for result in self.results), self._coverage()
        summary = {
            "traces": ", ".join(f"{number} {status}" for status, number in counts.items()),
            "not judged": _unjudged_line(self._unreported()),
            "coverage": _coverage_line(coverage),
        }
        entries = [*map(self._entry, self.results), *([_closing("", self.unjudged)] if self.unjudged else [])]
        shown = tuple((label, text) for label, text in summary.items() if text)
        return Document(f"Replaying to {self.name}", shown, tuple(entries), coverage)

    def _entry(self, result: corpus.Replayed) -> Entry:
        title = f"{result.path}: {result.status}"
        if result.skipped:
            return Entry(result.path, f"{title}, since {result.skipped}", "info", "skipped")
        if not result.failures:
            return Entry(result.path, title, "pass")
        command = corpus.replay_command(result.path, self.target, self.timeout)
        others = [other._replace(stored=None) for other in result.failures[1:]]
        entry = _failure_entry(result.failures[0], result.path, command, others)
        return replace(entry, id=result.path, title=title, text=entry.title)

    def _unreported(self) -> set[str]:
        return {name for result in self.results if result.played for name in unreported(result.played.sent)}

    def _coverage(self) -> dict[str, int]:
        played = [result for result in self.results if result.played and not result.skipped]
        editions = {result.played.trace.header.config.edition for result in played if result.played}
        counts = sum((result.clauses for result in played), Counter[str]())
        scope = set(counts).union(*(clauses_in_scope(self.features, edition) for edition in editions))
        return {clause: counts[clause] for clause in sorted(scope)}

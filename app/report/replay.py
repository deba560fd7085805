"""What `replay` has to say, as a document and as JSON."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from harqcheck.fuzz.campaign.corpus import Replayed
from harqcheck.fuzz.campaign.replayer import Replayer
from harqcheck.fuzz.campaign.scope import in_scope
from harqcheck.fuzz.enb.symptoms import first_faults
from harqcheck.fuzz.targets.play import UeFault, reported
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.report import failures as parts
from harqcheck.report.document import Document, Entry


@dataclass
class ReplayReport:
    """How each stored trace fared. `command` replays a path, and `left` traces were not played."""

    replayer: Replayer
    command: Callable[[str], str]
    left: int = 0

    @property
    def _profile(self) -> Profile:
        return self.replayer.harness.session.profile

    @property
    def failing(self) -> list[Replayed]:
        """The traces that fail, the new failures first."""
        return sorted((each for each in self.replayer.results if each.failures), key=self.replayer.is_known)

    @property
    def verdict(self) -> str:
        """pass, fail or unknown."""
        if not all(map(self.replayer.is_known, self.failing)):
            return "fail"
        return "unknown" if self.left or self.replayer.unjudged else "pass"

    @property
    def unjudged(self) -> str | None:
        """Why the replay has neither failed nor passed."""
        if self.verdict != "unknown":
            return None
        interrupted = f"the replay was interrupted, with {parts.counted(self.left, 'trace')} left"
        return interrupted if self.left else self.replayer.unjudged

    def as_json(self) -> dict[str, Any]:
        """The result for scripts."""
        results = self.replayer.results
        return {
            "verdict": self.verdict,
            "subframes": sum(result.played.subframes for result in results if result.played),
            "failures": list(map(self._failure_json, self.failing)),
            "warnings": [
                parts.warning_json(fault, each.path) for each in results for fault in _warnings(each)
            ],
            "results": [{"trace": result.path, "status": result.status} for result in results],
            "unreported": parts.left_out(self._reported(), self._profile),
            "coverage": parts.coverage_json(self._coverage()),
            **parts.absent_json(self.replayer.absent),
        }

    def document(self) -> Document:
        """The result for people."""
        replayer, coverage = self.replayer, self._coverage()
        counts = Counter[str](result.status for result in replayer.results) + Counter({"left": self.left})
        known = sum(map(replayer.is_known, self.failing))
        gone = sum(each.status == "gone" for each in replayer.absent)
        summary = (
            (
                "verdict",
                parts.verdict_line(self.verdict, len(self.failing) - known, known, gone, self.unjudged),
            ),
            ("traces", ", ".join(f"{number} {status}" for status, number in counts.items())),
            *parts.left_out_lines(self._reported(), self._profile),
            ("coverage", parts.coverage_line(coverage, self._profile)),
        )
        entries = (
            *([Entry("campaign", self.unjudged, "unknown")] if self.unjudged else []),
            *map(self.entry, self.failing),
            *map(parts.absent_entry, replayer.absent),
            *(self.entry(result) for result in replayer.results if not result.failures),
        )
        clauses = {} if self._profile.is_enb else coverage
        return Document(f"Replaying to {self._profile.name}", summary, entries, clauses)

    def entry(self, result: Replayed) -> Entry:
        """How one trace fared."""
        title = f"{result.path}: {result.status}"
        if result.skipped:
            return Entry(result.path, f"{title}, since {result.skipped}", "skipped", "skipped")
        if result.status == "not reproduced":
            return Entry(result.path, f"{title}; it was saved as flaky or unconfirmed", "skipped", "skipped")
        if not result.failures:
            details = tuple(("warning", fault.message) for fault in _warnings(result))
            return Entry(result.path, title, "pass", details=details)
        causes = self.replayer.causes_of(result)
        more = [("cause", f"{cause.title} [{cause.id}{', known' * cause.known}]") for cause in causes]
        more += [("also", failure.fault.message) for failure in result.failures[1:]]
        entry = parts.failure_entry(result.failures[0], result.path, self.command(result.path), more)
        entry = replace(entry, title=title, text=entry.title)
        if self.replayer.is_known(result):
            return parts.as_known(entry, self.replayer.baseline.reason_for(causes[0]))
        return entry

    def _failure_json(self, result: Replayed) -> dict[str, Any]:
        causes = self.replayer.causes_of(result)
        failure = parts.failure_json(result.failures[0], result.path) | {
            "known": self.replayer.is_known(result)
        }
        variants = [parts.failure_json(other, result.path) for other in result.failures[1:]]
        return failure | (parts.cause_json(causes[0]) if causes else {}) | {"variants": variants}

    def _reported(self) -> set[tuple[str, bool]]:
        return {pair for each in self.replayer.results if each.played for pair in reported(each.played.sent)}

    def _coverage(self) -> dict[str, int]:
        played = [result for result in self.replayer.results if result.played and not result.skipped]
        editions = {result.played.trace.header.config.edition for result in played if result.played}
        counts = sum((result.clauses for result in played), Counter[str]())
        scope = set(counts).union(*(in_scope(self._profile, edition) for edition in editions))
        return {clause: counts[clause] for clause in sorted(scope)}


def _warnings(result: Replayed) -> list[UeFault]:
    """The first of each kind."""
    return first_faults(result.played.warnings) if result.played else []

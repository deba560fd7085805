"""Replays stored traces against a baseline, for `replay` and for the pytest plugin."""

from harqcheck.fuzz.campaign.baseline import Absent, Baseline, recall
from harqcheck.fuzz.campaign.corpus import Replayed, replay, traced_back
from harqcheck.fuzz.campaign.roles import role_of
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.model.format.trace import Trace


class Replayer:
    """Failures are traced back to their causes only with a baseline, or `for_baseline`."""

    def __init__(
        self,
        harness: Harness,
        baseline: Baseline | None = None,
        for_baseline: bool = False,
        strict: bool = False,
    ) -> None:
        self.harness, self.baseline, self.for_baseline = harness, baseline or Baseline(), for_baseline
        self._tracing = baseline is not None or for_baseline
        known, self._missing = recall(harness, self.baseline.failures, strict)
        self._role = role_of(harness, strict)
        self._triage = self._role.triage(known)
        self.results: list[Replayed] = []

    @property
    def causes(self) -> list[Cause]:
        """The baseline's causes that the target still shows, and those that the traces have added."""
        return list(map(self.baseline.marked, self._triage.causes.values()))

    @property
    def absent(self) -> list[Absent]:
        """The baseline's failures that did not show."""
        return [each for each in self._missing if each.entry.id not in self._triage.causes]

    @property
    def unjudged(self) -> str | None:
        """Why the traces so far make no pass, though none of them fails."""
        if any(result.status not in ("skipped", "not reproduced") for result in self.results):
            return None
        if any(result.in_doubt and not result.skipped for result in self.results):
            return "the failure was saved as flaky or unconfirmed, so one pass does not show that it is fixed"
        return f"no trace could be replayed: {self.results[0].skipped}" if self.results else None

    def replay(self, path: str, trace: Trace) -> Replayed:
        """Play one more trace."""
        with seldom_collecting():
            result = replay(self._role, path, trace)
            self.results.append(traced_back(self._triage, result) if self._tracing else result)
        return self.results[-1]

    def causes_of(self, result: Replayed) -> list[Cause]:
        """The causes of a trace's failures, the new ones first."""
        own = (cause for cause in self.causes if {cause.id, *cause.replaces}.intersection(result.causes))
        return sorted(own, key=lambda cause: cause.known)

    def is_known(self, result: Replayed) -> bool:
        """Whether a trace fails, and only for causes that are in the baseline or are being put there."""
        causes = self.causes_of(result)
        return bool(causes) and (self.for_baseline or causes[0].known)

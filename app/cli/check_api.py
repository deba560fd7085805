"""`harqcheck.check_log`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from harqcheck.cli.check_json import as_plain
from harqcheck.logs.checking import Options, check_all, check_source, judged_logs
from harqcheck.logs.settings import Settings, as_sets
from harqcheck.properties.monitor.verdict import Judged, Party, Violation, total


class LogVerdict(NamedTuple):
    """A log, judged. For a folder or an archive, it covers all the logs in it."""

    violations: tuple[Violation, ...]
    warnings: tuple[Violation, ...]
    pusch: int
    """How many PUSCH were read."""
    judged_on: Judged
    notes: tuple[str, ...]
    reports: tuple[dict[str, Any], ...]
    """For each log, what `check --json` prints."""

    @property
    def passed(self) -> bool:
        return not self.violations


def check_log(
    path: str | Path, config: Mapping[str, Any] | None = None, *, viewpoint: Party | None = None
) -> LogVerdict:
    """Judge any file that `harqcheck check` takes. `config` has the keys that `--set` would give.

    One that cannot be read, or has nothing to judge, is an InputError and never a pass.
    """
    settings = Settings(sets=tuple(as_sets(config or {})))
    settings.validate()
    results = judged_logs(
        check_all([path], lambda source: check_source(source, settings, Options(viewpoint)))
    )
    return LogVerdict(
        tuple(fault.violation for result in results for fault in result.faults),
        tuple(warning.violation for result in results for warning in result.warnings),
        sum(result.pusch for result in results),
        total(Judged, (result.judged_on for result in results)),
        tuple(note for result in results for note in result.notes),
        tuple(map(as_plain, results)),
    )

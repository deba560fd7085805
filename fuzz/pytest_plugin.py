"""Turns a corpus into tests: `pytest --harqcheck-target CMD --harqcheck-corpus DIR`.

pytest loads this in every run, so the rest of the package is imported only once a corpus is named. It plays
and judges with the code of `harqcheck replay`.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from harqcheck.report.replay import ReplayReport

_HELP = {
    "target": "the UE to replay traces against",
    "corpus": "a folder of traces, each of which becomes a test",
    "baseline": "the known failures, which are expected to fail",
}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("harqcheck")
    group.addoption("--harqcheck-target", metavar="CMD", help=_HELP["target"])
    group.addoption("--harqcheck-corpus", metavar="DIR", action="append", type=Path, help=_HELP["corpus"])
    group.addoption("--harqcheck-baseline", metavar="FILE", type=Path, help=_HELP["baseline"])
    group.addoption(
        "--harqcheck-write-baseline", metavar="FILE", type=Path, help="store the failures as known"
    )
    parser.addini("harqcheck_target", _HELP["target"])
    parser.addini("harqcheck_corpus", _HELP["corpus"], type="paths")
    parser.addini("harqcheck_baseline", _HELP["baseline"], type="paths")


def pytest_configure(config: pytest.Config) -> None:
    given = config.getoption("harqcheck_corpus")
    corpora = [Path(path).resolve() for path in given or config.getini("harqcheck_corpus")]
    if not corpora:
        if config.getoption("harqcheck_baseline") or config.getoption("harqcheck_write_baseline"):
            raise pytest.UsageError("a harqcheck baseline needs --harqcheck-corpus")
        return
    config.pluginmanager.register(CorpusRun(config, corpora), "harqcheck-corpus")
    # A run that names its tests gets only those, unless it also names the corpus.
    if given or config.args_source != pytest.Config.ArgsSource.ARGS:
        named = [Path(argument.partition("::")[0]).resolve() for argument in config.args]
        config.args += [str(folder) for folder in corpora if not any(map(folder.is_relative_to, named))]


class CorpusRun:
    """The corpora of one run of pytest. It goes by the tests' reports, which also come from other workers."""

    def __init__(self, config: pytest.Config, corpora: list[Path]) -> None:
        from harqcheck.campaigns import BaselineFiles
        from harqcheck.fuzz.campaign.corpus import trace_files
        from harqcheck.model.core.errors import InputError

        self._target = str(config.getoption("harqcheck_target") or config.getini("harqcheck_target"))
        if not self._target:
            raise pytest.UsageError(
                "a harqcheck corpus needs --harqcheck-target, or harqcheck_target in the ini file"
            )
        for folder in corpora:
            if not folder.is_dir():
                raise pytest.UsageError(f"the harqcheck corpus {folder} is no folder")
        self._files = set(trace_files(corpora))
        write = config.getoption("harqcheck_write_baseline")
        if write and config.getoption("numprocesses", None):
            raise pytest.UsageError(
                "--harqcheck-write-baseline needs all traces in one process; leave out -n"
            )
        read = config.getoption("harqcheck_baseline") or next(iter(config.getini("harqcheck_baseline")), None)
        try:
            self._baselines = BaselineFiles(read, write)
        except InputError as error:
            raise pytest.UsageError(str(error)) from None
        self._judged = self._skipped = 0
        self._lines: dict[str, None] = {}
        self._unjudged = None if self._files else f"there is no trace in {', '.join(map(str, corpora))}"

    @cached_property
    def report(self) -> "ReplayReport":
        """The replay so far. The target is started for the first trace."""
        from harqcheck.fuzz.campaign.corpus import replay_command
        from harqcheck.fuzz.campaign.replayer import Replayer
        from harqcheck.fuzz.targets.harness import Harness
        from harqcheck.report.replay import ReplayReport

        replayer = Replayer(Harness(self._target), self._baselines.known, self._baselines.path is not None)
        return ReplayReport(replayer, partial(replay_command, target=self._target))

    def pytest_collect_file(self, file_path: Path, parent: pytest.Collector) -> pytest.File | None:
        if file_path.parent.resolve() / file_path.name in self._files:
            return TraceFile.from_parent(parent, path=file_path)
        return None

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        for name, value in report.user_properties if report.when == "call" else ():
            if name == "harqcheck":
                self._judged += value == "judged"
                self._skipped += value == "skipped"
            elif name == "harqcheck baseline":
                self._lines[str(value)] = None

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        from harqcheck.model.core.errors import InputError

        if hasattr(session.config, "workerinput"):
            return
        if self._skipped and not self._judged:
            self._unjudged = "every trace was skipped, so nothing was judged"
        if self._baselines.path and self._judged and len(self.report.replayer.results) == len(self._files):
            try:
                self._baselines.write(self.report.replayer.causes, self.report.replayer.absent)
            except InputError as error:
                self._unjudged = str(error)
        elif self._baselines.path:
            self._unjudged = "not every trace was played, so no baseline was written"
        if self._unjudged and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        from harqcheck.report.text import printable

        for line in filter(None, (*self._lines, self._unjudged)):
            terminalreporter.write_line(printable(f"harqcheck: {line}"), red=line == self._unjudged)

    def pytest_unconfigure(self) -> None:
        if "report" in vars(self):
            self.report.replayer.harness.close()


class TraceFile(pytest.File):
    """A stored trace."""

    def collect(self) -> Iterator[pytest.Item]:
        yield Replay.from_parent(self, name="replay")


class Replay(pytest.Item):
    """Passes if the target answers the trace's stimuli as the specification says."""

    def runtest(self) -> None:
        from harqcheck.campaigns import stored_traces
        from harqcheck.model.core.errors import InputError
        from harqcheck.report.failures import absent_entry
        from harqcheck.report.terminal import entry_text

        run = self.config.pluginmanager.get_plugin("harqcheck-corpus")
        assert isinstance(run, CorpusRun)
        try:
            [stored] = stored_traces([self.path])
            entry = run.report.entry(run.report.replayer.replay(*stored))
        except InputError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        self.user_properties.append(("harqcheck", "skipped" if entry.verdict == "skipped" else "judged"))
        if len(run.report.replayer.results) == 1:
            absent = run.report.replayer.absent
            self.user_properties += [("harqcheck baseline", absent_entry(each).title) for each in absent]
        if entry.verdict == "skipped":
            pytest.skip(entry.title)
        if entry.verdict == "known":
            pytest.xfail("; ".join(text for label, text in entry.details if label != "trace"))
        if entry.verdict == "fail":
            pytest.fail(entry_text(entry), pytrace=False)

    def reportinfo(self) -> tuple[Path, Any, str]:
        return self.path, 0, self.path.name

"""Turns a corpus into tests: `pytest --harqcheck-target CMD --harqcheck-corpus DIR`.

pytest loads this in every run, so the rest of the package is imported only once a corpus is named.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from harqcheck.fuzz.targets.harness import Harness

_HARNESS: "pytest.StashKey[Harness]" = pytest.StashKey()
_CORPORA = pytest.StashKey[list[Path]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("harqcheck")
    target, corpus = "the UE to replay traces against", "a folder of traces, each of which becomes a test"
    group.addoption("--harqcheck-target", metavar="CMD", help=target)
    group.addoption("--harqcheck-corpus", metavar="DIR", action="append", type=Path, help=corpus)
    parser.addini("harqcheck_target", target)
    parser.addini("harqcheck_corpus", corpus, type="paths")


def _target(config: pytest.Config) -> str:
    return str(config.getoption("harqcheck_target") or config.getini("harqcheck_target"))


def pytest_configure(config: pytest.Config) -> None:
    given = config.getoption("harqcheck_corpus")
    corpora = [Path(path).resolve() for path in given or config.getini("harqcheck_corpus")]
    config.stash[_CORPORA] = corpora
    if corpora and not _target(config):
        raise pytest.UsageError(
            "a harqcheck corpus needs --harqcheck-target, or harqcheck_target in the ini file"
        )
    for folder in corpora:
        if not folder.is_dir():
            raise pytest.UsageError(f"the harqcheck corpus {folder} is no folder")
    # A run that names its tests gets only those, unless it also names the corpus.
    if given or config.args_source != pytest.Config.ArgsSource.ARGS:
        named = [Path(argument.partition("::")[0]).resolve() for argument in config.args]
        config.args += [str(folder) for folder in corpora if not any(map(folder.is_relative_to, named))]


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.File | None:
    if file_path.suffix == ".jsonl" and any(
        map(file_path.resolve().is_relative_to, parent.config.stash[_CORPORA])
    ):
        return TraceFile.from_parent(parent, path=file_path)
    return None


def pytest_unconfigure(config: pytest.Config) -> None:
    if _HARNESS in config.stash:
        config.stash[_HARNESS].close()


class TraceFile(pytest.File):
    """A stored trace."""

    def collect(self) -> Iterator[pytest.Item]:
        yield Replay.from_parent(self, name="replay")


class Replay(pytest.Item):
    """Passes if the target answers the trace's stimuli as the specification says."""

    def runtest(self) -> None:
        from harqcheck.model.core.errors import InputError

        try:
            problem = self._replay()
        except (InputError, OSError, UnicodeError) as error:
            problem = str(error)
        if problem:
            pytest.fail(problem, pytrace=False)

    def reportinfo(self) -> tuple[Path, Any, str]:
        return self.path, 0, self.path.name

    def _replay(self) -> str:
        from harqcheck.fuzz.campaign.corpus import playable, replay, replay_command
        from harqcheck.fuzz.targets.harness import Harness
        from harqcheck.model.format.codec import dumps, loads

        path, stash, target = str(self.path), self.config.stash, _target(self.config)
        trace = playable(loads(self.path.read_text("utf-8"), path), path)
        if _HARNESS not in stash:
            stash[_HARNESS] = Harness(target)
        result = replay(stash[_HARNESS], path, trace)
        if result.skipped:
            pytest.skip(result.skipped)
        reports = (
            f"t={failure.fault.t}: {failure.fault.message} [{failure.fault.clause}]\n{dumps(failure.trace)}"
            f"{failure.fault.stderr}\n{replay_command(path, target)}"
            for failure in result.failures
        )
        return "\n\n".join(reports)

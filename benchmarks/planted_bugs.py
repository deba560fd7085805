"""Plants bugs in model/, one at a time, and counts those that break a property while `verify` stands by it.

    python benchmarks/planted_bugs.py [--sample N | --all] [--seed N] [GLOB ...]

A bug is one change to the syntax tree of one module. A GLOB picks bugs by name, such as 'ue/*'. Each bug
lives in a forked process that imports the package afresh, so no file is touched.

The referee is this process, which runs no mutated code. It judges what the mutant sent, on stimuli that
`verify` never sees: the fuzzer's, and the conformance machine's under another seed.
"""

import argparse
import ast
import importlib
import multiprocessing
import random
import resource
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cache
from importlib.machinery import PathFinder, SourceFileLoader
from pathlib import Path
from typing import Any, NamedTuple

import harqcheck.model
from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import draw_style
from harqcheck.fuzz.stateful import conformance
from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import dumps, loads
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.conformance.judge import judge_trace

MODEL = Path(harqcheck.model.__path__[0])
EDITION = edition_named("rel14")
REFEREE_SEED, SAMPLE = 1_000_003, 40
MOST_SECONDS, SOLVER_SECONDS, MOST_BYTES = 30, 600, 4 << 30
OPERATORS: dict[type, type] = {
    **{ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Is: ast.IsNot, ast.IsNot: ast.Is},
    **{ast.In: ast.NotIn, ast.NotIn: ast.In, ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE},
    **{ast.GtE: ast.Gt, ast.And: ast.Or, ast.Or: ast.And, ast.Add: ast.Sub, ast.Sub: ast.Add},
}
STANDS = "breaks a property, and verify STANDS by it"


class Bug(NamedTuple):
    """The `change`-th change that can be made to the `node`-th node of a module."""

    name: str
    path: Path
    node: int
    change: int


def changes(node: ast.AST) -> Iterator[tuple[str, Any]]:
    """The ways to get a node wrong, each as a field and its new value."""
    match node:
        case ast.Constant(value=bool(value)):
            yield "value", not value
        case ast.Constant(value=int(value)):
            yield "value", value + 1
            if value > 1:
                yield "value", value // 2
        case ast.Compare(ops=[first, *others]):
            yield "ops", [OPERATORS[type(first)](), *others]
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            yield "op", OPERATORS[type(node.op)]()
        case ast.BoolOp(values=values):
            yield "op", OPERATORS[type(node.op)]()
            neutral = ast.Constant(isinstance(node.op, ast.And))
            for dropped in values:
                yield "values", [neutral if value is dropped else value for value in values]
        case ast.If() | ast.IfExp():
            yield "test", ast.Constant(True)
            yield "test", ast.Constant(False)


def bugs() -> Iterator[Bug]:
    """Every bug, named by its module, line, column and a number."""
    for path in sorted(MODEL.rglob("*.py")):
        for index, node in enumerate(ast.walk(ast.parse(path.read_text()))):
            for number, _ in enumerate(changes(node)):
                place = f"{path.relative_to(MODEL)}:{node.lineno}:{node.col_offset}"
                yield Bug(f"{place}:{type(node).__name__}{number}", path, index, number)


def planted(bug: Bug) -> tuple[ast.Module, str]:
    """The module with the bug in it, and the change in words."""
    tree = ast.parse(bug.path.read_text())
    node = list(ast.walk(tree))[bug.node]
    field, value = list(changes(node))[bug.change]
    before = ast.unparse(node.test if field == "test" else node)
    setattr(node, field, value)
    return ast.fix_missing_locations(tree), f"{before} -> {ast.unparse(value if field == 'test' else node)}"


def in_mutant(bug: Bug | None, job: Callable[..., Any], *arguments: Any) -> Any:
    """The job's result in a package that has the bug; None if it crashes or hangs."""

    def compiled(loader: SourceFileLoader, name: str) -> Any:
        if bug is not None and Path(loader.path).resolve() == bug.path.resolve():
            return compile(planted(bug)[0], loader.path, "exec")
        return _code(loader.path)

    def work() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, SOLVER_SECONDS))
        for name in [name for name in sys.modules if name.partition(".")[0] == "harqcheck"]:
            del sys.modules[name]
        SourceFileLoader.get_code = compiled
        sys.meta_path.insert(0, PathFinder)  # Ahead of any other loader, such as pytest's.
        try:
            sender.send(job(*arguments))
        except Exception:
            sender.send(None)

    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        return None
    finally:
        child.join()


@cache
def _code(path: str) -> Any:
    return compile(Path(path).read_bytes(), path, "exec", dont_inherit=True)


def _fresh(name: str) -> Any:
    """A module of the mutant. The names that this script imported belong to the referee."""
    return importlib.import_module(f"harqcheck.{name}")


def _answers(stimuli: Sequence[str]) -> list[str]:
    codec, model = _fresh("model.format.codec"), _fresh("model.ue.simulate")
    return [codec.dumps(model.simulate(codec.loads(text)).trace) for text in stimuli]


def _broken_in_conformance() -> list[str | None]:
    edition = _fresh("model.core.edition").edition_named("rel14")
    test = _fresh("fuzz.stateful.conformance")
    return list(test.explore(edition, test.connections(edition)).broken)


def _verdicts(only: Sequence[str] = ()) -> dict[str, str]:
    resource.setrlimit(resource.RLIMIT_CPU, (SOLVER_SECONDS, SOLVER_SECONDS))
    edition = _fresh("model.core.edition").edition_named("rel14")
    return {
        result.id: result.verdict for result in _fresh("solver.verify").verify(edition, None, only, 1).results
    }


def proved_in(bug: Bug | None, names: Collection[str]) -> set[str]:
    """Those of these properties, or of all for "*", that the solver proves."""
    verdicts = in_mutant(bug, _verdicts, [f"property/{name}" for name in names]) or {}
    return {name.removeprefix("property/") for name, verdict in verdicts.items() if verdict == "proved"}


@cache
def _usual_verdicts() -> dict[str, str]:
    return in_mutant(None, _verdicts)


def changes_another_result(bug: Bug) -> bool:
    """Whether a whole `verify` gives any other verdict with the bug than without it."""
    return in_mutant(bug, _verdicts) != _usual_verdicts()


def _stimuli(connections: int) -> Iterator[Trace]:
    dice = Dice(REFEREE_SEED)
    for _ in range(connections):
        enb = Enb(draw_config(dice, FEATURES), draw_start(dice), dice, draw_style(dice, FEATURES))
        enb.play(300)
        yield enb.trace()
    for connection in conformance.connections(EDITION, steps=connections * 8, seed=REFEREE_SEED):
        yield connection.stimuli


class Referee:
    """Holds the stimuli, the right answers, and the properties that are proved of the model with no bug."""

    def __init__(self, proved: set[str], connections: int = 60) -> None:
        self.proved = proved
        self._runs = [simulate(trace) for trace in _stimuli(connections)]
        self._right = [dumps(run.trace) for run in self._runs]
        for name, module in list(sys.modules.items()):
            if name.startswith("harqcheck") and module.__file__:
                _code(module.__file__)  # Compiled once, for every fork.

    def outcome(self, bug: Bug) -> str:
        """What the bug does, and what `verify` makes of it."""
        answers = in_mutant(bug, _answers, self._right)
        if answers is None:
            return "does not load, crashes or hangs"
        try:
            breaches = self._breaches(answers)
        except InputError:
            return "writes a trace that cannot be read"
        if not breaches:
            return "changes nothing that is judged on the air"
        broken = breaches & self.proved
        noted = in_mutant(bug, _broken_in_conformance)
        fails = noted is None or None in noted
        if not broken:
            return f"changes the air but breaks no property; conformance {'fails' if fails else 'passes'}"
        if fails:
            return "breaks a property, and conformance fails"
        standing = proved_in(bug, broken | self.proved.intersection(noted))
        if standing.intersection(noted):
            return "breaks a property, and conformance fails"
        if not broken <= standing:
            return "breaks a property, and the solver does not prove it"
        print(f"  broken, and still proved: {', '.join(sorted(broken))}", file=sys.stderr)
        if changes_another_result(bug):
            return "breaks a property that is still proved, but another of verify's results changes"
        return STANDS

    def _breaches(self, answers: Sequence[str]) -> set[str | None]:
        """The properties that the answers break; None for any other difference that no open point excuses."""
        found: set[str | None] = set()
        for run, right, answer in zip(self._runs, self._right, answers, strict=True):
            if answer != right:
                sent = [event for event in loads(answer).events if isinstance(event, Pusch)]
                events = tuple(sorted([*run.trace.stimuli, *sent], key=lambda event: event.t))
                breaches = judge_trace(run.trace._replace(events=events), run.points, EDITION).breaches
                found |= {breach.stated for breach in breaches} & {None, *self.proved}
        return found


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("globs", nargs="*", default=["*"], metavar="GLOB")
    parser.add_argument("--sample", type=int, default=SAMPLE, metavar="N")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--seed", type=int, default=0, help="picks the sample")
    options = parser.parse_args(arguments)
    every = [bug for bug in bugs() if any(fnmatchcase(bug.name, glob) for glob in options.globs)]
    chosen = every
    if not options.all:
        chosen = random.Random(options.seed).sample(every, min(options.sample, len(every)))
    referee, outcomes = Referee(proved_in(None, ["*"])), {}
    for bug in chosen:
        outcomes[bug] = referee.outcome(bug)
        print(f"{bug.name}: {planted(bug)[1][:200]}: {outcomes[bug]}", file=sys.stderr, flush=True)
    print(f"planted bugs: {len(chosen)} of {len(every)}")
    for outcome, count in sorted(Counter(outcomes.values()).items()):
        print(f"  {outcome}: {count}")
    print(f"verify stands by: {', '.join(bug.name for bug in chosen if outcomes[bug] == STANDS) or 'none'}")


if __name__ == "__main__":
    main(sys.argv[1:])

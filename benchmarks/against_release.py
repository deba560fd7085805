"""This build beside the last release, in one run: answers on random stimuli, speed, and lines of code.

It takes the release from the repository's history. Name parts to run only those: answers, speed, lines.
"""

import ast
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
import tokenize
from collections import Counter
from itertools import product
from pathlib import Path

from check import write_trace
from msgspec.structs import replace

from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.codec import dumps
from harqcheck.model.format.events import Phich
from harqcheck.model.format.legality import event_features
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import Run, simulate

RELEASE = "2c7cc61"
ROOT = Path(__file__).resolve().parent.parent
FOLDERS = ("app", "model", "properties", "solver", "fuzz")
TRACES, ROUNDS, FUZZED_SUBFRAMES = 3000, 3, 300_000
NEW_FEATURES = {"skipping", "timing_alignment"}
CORRECTED_CLAUSES = {
    "heard.half-duplex": "a half-duplex UE hears nothing while it sends",
    "takes-repetition.ul-delay": "UL delay with repetitions",
    "collision.ce-grant-hides-occasion": "a C-RNTI grant hides an SPS occasion",
    "collision.control-information-only": "a CSI-only grant beside a retransmission",
}
_RELEASED_UE = """
import json, sys, harqcheck
from harqcheck.model.codec import dumps, loads
for line in sys.stdin:
    print(json.dumps(dumps(harqcheck.simulate(loads(json.loads(line)))).splitlines()[1:]), flush=True)
"""


def unpack_release(folder: Path) -> None:
    """Lay the release out as the package `harqcheck` in a folder."""
    archive = subprocess.run(["git", "archive", RELEASE, *FOLDERS], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    package = (folder / "app").rename(folder / "harqcheck")
    for name in FOLDERS[1:]:
        (folder / name).rename(package / name)


def correction_in(run: Run) -> str | None:
    """A correction of the model that a run has met, if it has met one."""
    config, points = run.trace.header.config, {point.id for point in run.points}
    clauses = {clause for ruling in run.rulings for clause in ruling.clauses}
    met = {words: clause in clauses for clause, words in CORRECTED_CLAUSES.items()} | {
        "format 4 with bundling has no timing": "gap/grant-timing/format-4-with-bundling" in points,
        "Msg3 among repetitions": config.ce and "latitude/rar-or-grant" in points,
        "the most recent DCI's precoding": any(ruling.decision.id == "precoding" for ruling in run.rulings),
        "the draft's NDI and Msg3, as written": config.edition == "draft",
    }
    return next((words for words, holds in met.items() if holds), None)


def answers(release: Path) -> None:
    """Both UEs on the stimuli of a careless eNB. Each difference must lie behind a correction."""
    sys.path.insert(0, str(ROOT / "tests"))
    from careless import careless_trace

    command, outcomes = [sys.executable, "-c", _RELEASED_UE], Counter[str]()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(release)}, text=True, **pipes) as old:
        for seed in range(TRACES):
            trace = careless_trace(seed, edition_named((*EDITIONS, "rel14", "rel14")[seed % 7]))
            keys = {"skip_uplink_tx_dynamic": False, "timing_alignment": False}
            config = replace(trace.header.config, **keys)
            events = [e for e in trace.events if NEW_FEATURES.isdisjoint(event_features(config, e))]
            events = [replace(e, lowest_prb=None, dmrs=None) if isinstance(e, Phich) else e for e in events]
            trace = Trace(replace(trace.header, config=config), tuple(events))
            print(json.dumps(dumps(trace)), file=old.stdin, flush=True)
            run = simulate(trace, explain=True)
            if sorted(json.loads(old.stdout.readline())) == sorted(dumps(run.trace).splitlines()[1:]):
                outcomes["the same"] += 1
            else:
                outcomes[correction_in(run) or f"UNEXPLAINED, seed {seed}"] += 1
    for outcome, count in outcomes.most_common():
        print(f"{count:>6} {outcome}")


def _timed(build: Path | None, folder: str, *arguments: str) -> tuple[float, float, str]:
    """The wall-clock and CPU seconds of a command of one build, and its output."""
    cold = {"XDG_CACHE_HOME": tempfile.mkdtemp(dir=folder)}
    environment = os.environ | cold | ({"PYTHONPATH": str(build)} if build else {})
    used, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, "-m", "harqcheck", *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return (
        time.perf_counter() - began,
        now.ru_utime + now.ru_stime - used.ru_utime - used.ru_stime,
        done.stdout,
    )


def speed(release: Path) -> None:
    """The best of a few rounds, in which the builds take turns."""
    figures: dict[str, tuple[list[float], list[float]]] = {}
    target = ("--target", "python:harqcheck.fuzz.model_target:ModelTarget", "--workers", "1", "--seed", "1")
    with tempfile.TemporaryDirectory() as folder:
        write_trace(Path(folder) / "fdd.jsonl", "FDD", 200_000)
        for _, (side, build) in product(range(ROUNDS), enumerate((release, None))):
            _, cpu, report = _timed(
                build, folder, "fuzz", *target, "--max-subframes", str(FUZZED_SUBFRAMES), "--json"
            )
            measured = {
                "verify, seconds": _timed(build, folder, "verify")[0],
                "check, CPU seconds": _timed(build, folder, "check", "fdd.jsonl")[1],
                "fuzz, CPU microseconds a subframe": 1e6 * cpu / json.loads(report)["subframes"],
            }
            for name, value in measured.items():
                figures.setdefault(name, ([], []))[side].append(value)
    for name, (old, new) in figures.items():
        print(f"{name}: {min(new):.1f} against {min(old):.1f}, a ratio of {min(new) / min(old):.2f}")


def code_lines(path: Path) -> int:
    """The lines of a module that hold code: no blank line, comment or docstring."""
    source = path.read_text("utf-8")
    prose = (
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )
    documented = {line for node in prose for line in range(node.lineno, node.end_lineno + 1)}
    tokens = tokenize.generate_tokens(io.StringIO(source).readline)
    code = (token for token in tokens if token.type != tokenize.COMMENT and token.string.strip())
    return len({line for token in code for line in range(token.start[0], token.end[0] + 1)} - documented)


def lines(release: Path) -> None:
    """The lines of code in each folder of the product."""
    package, totals = release / "harqcheck", [0, 0]
    for name in FOLDERS:
        if name == "app":
            then = [
                path for path in package.rglob("*.py") if path.relative_to(package).parts[0] not in FOLDERS
            ]
        else:
            then = list((package / name).rglob("*.py"))
        counts = [sum(map(code_lines, paths)) for paths in (then, (ROOT / name).rglob("*.py"))]
        totals = [total + count for total, count in zip(totals, counts, strict=True)]
        print(f"{name:<12}{counts[1]:>7,} against {counts[0]:>7,}")
    print(f"{'in all':<12}{totals[1]:>7,} against {totals[0]:>7,}")


def main() -> None:
    parts = {"answers": answers, "speed": speed, "lines": lines}
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()

import json
import subprocess
import sys

import pytest
from replaying import on_the_air, played, python_command

from support import CONFORMING, ROOT, TRACES, harqcheck, load

SIMPLE, FAULTY = ROOT / "examples" / "simple_ue.py", ROOT / "examples" / "faulty_ue.py"
COVERED = [path for path in CONFORMING if path.stem.split("-")[0] in ("fdd", "tdd", "gaps", "msg3", "srsue")]
EXPECTED = json.loads((TRACES / "faulty" / "expected.json").read_text())
UE_FAULTS = [name.removesuffix(".jsonl") for name, fault in EXPECTED.items() if fault["party"] == "ue"]


@pytest.mark.parametrize("path", COVERED, ids=lambda path: path.stem)
def test_the_template_reproduces_the_traces_of_its_features(path):
    trace = load(path)
    assert played(f"python:{SIMPLE}:SimpleUe", trace) == on_the_air(trace.events)


@pytest.mark.parametrize("name", UE_FAULTS)
def test_each_fault_reproduces_its_trace_over_the_pipe_and_the_template_does_not(name):
    trace = load(TRACES / "faulty" / f"{name}.jsonl")
    faulty = python_command(FAULTY, "--fault", name.removeprefix("srsue-"))
    assert played(faulty, trace) == on_the_air(trace.events)
    assert played(python_command(SIMPLE), trace) != on_the_air(trace.events)


def test_the_fuzzer_passes_the_template(tmp_path):
    result = harqcheck(
        "fuzz", "--target", python_command(SIMPLE), "--seed", 1, "--max-subframes", 30_000, cwd=tmp_path
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_it_holds_the_dialogue_in_the_manual():
    lines = (ROOT / "docs" / "targets.md").read_text().splitlines(keepends=True)
    asked, answered = (
        "".join(line[2:] for line in lines if line.startswith(mark)) for mark in ("> {", "< {")
    )
    assert asked.count("\n") == 4
    assert (
        subprocess.run([sys.executable, SIMPLE], input=asked, capture_output=True, text=True).stdout
        == answered
    )

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support import ROOT, TRACES, harqcheck, load

RIGHT = shlex.join([sys.executable, str(ROOT / "examples" / "simple_ue.py")])
STICKS = shlex.join([sys.executable, str(ROOT / "examples" / "faulty_ue.py"), "--fault", "rv-sticks"])
NO_LIMIT = STICKS.replace("rv-sticks", "no-limit")
BRIEFLY = ("--seed", 1, "--max-subframes", 600)


def test_a_failure_is_saved_printed_and_replayed(tmp_path):
    files = ("--junit", "j.xml", "--html", "r.html")
    done = harqcheck("fuzz", "--target", NO_LIMIT, "--seed", 1, "--max-failures", 1, *files, cwd=tmp_path)
    assert done.returncode == 1
    [saved] = (tmp_path / "harqcheck-out").iterdir()
    assert load(saved).header.end is not None
    assert all(word in done.stdout for word in ("36.321 §5.4.2.2", "SFN.sf", "coverage"))
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("failures") == "1"
    assert "limit.at-limit" in (tmp_path / "r.html").read_text()
    command = next(line for line in done.stdout.splitlines() if "harqcheck replay" in line)
    again = harqcheck(*shlex.split(command)[2:], cwd=tmp_path)
    assert (again.returncode, "still failing" in again.stdout) == (1, True)
    fixed = harqcheck("replay", saved.parent, "--target", RIGHT)
    assert (fixed.returncode, "fixed" in fixed.stdout) == (0, True)


def test_a_corpus_is_replayed_first_and_gains_only_new_causes(tmp_path):
    stored = Path(shutil.copy(TRACES / "faulty" / "rv-sticks.jsonl", tmp_path))
    both = f"{STICKS} --fault no-limit"
    done = harqcheck(
        "fuzz", "--target", both, "--seed", 1, "--max-failures", 2, "--corpus", tmp_path, "--json"
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"]) == (1, "fail")
    assert {failure["trace"] for failure in result["failures"]} == set(map(str, tmp_path.iterdir()))
    assert len(result["failures"]) == 2
    old = next(failure for failure in result["failures"] if failure["trace"] == str(stored))
    assert (old["t"], "version.sequence" in old["clause"], "RV 2" in old["message"]) == (20, True, True)


def test_a_pass_says_what_it_covered_and_open_points_do_not_spoil_it(tmp_path):
    done = harqcheck(
        "fuzz", "--target", RIGHT, *BRIEFLY, "--set", "max_harq_tx=2", "--open-points", "--json", cwd=tmp_path
    )
    result = json.loads(done.stdout)
    assert (done.returncode, result["verdict"], result["failures"]) == (0, "pass", [])
    assert result["checked"]["pusch"] > 0 < result["coverage"]["reached"] <= result["coverage"]["clauses"]
    assert result["open"]
    assert all((tmp_path / point["trace"]).is_file() for point in result["open"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--target", "no-such-program"), "did not start"),
        (("--target", RIGHT, "--max-time", "0"), "more than 0"),
        (("--target", RIGHT, "--set", "max_harq_txx=4"), "max_harq_tx"),
        (("--target", RIGHT, "--corpus", __file__), "a corpus is a folder"),
        (("--target", RIGHT, "--junit", f"{__file__}/j.xml"), "cannot write it"),
        (("--target", RIGHT, "--edition", "rel8", "--max-subframes", 1, "--min-coverage", 100), "coverage"),
    ],
)  # fmt: skip
def test_what_cannot_be_judged_exits_2(arguments, cause, tmp_path):
    done = harqcheck("fuzz", "--seed", 1, *arguments, cwd=tmp_path)
    assert (done.returncode, cause in done.stderr, "Traceback" in done.stderr) == (2, True, False)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_what_was_found_and_leaves_no_process(workers, tmp_path):
    target = f"echo $$ >> pids; exec {NO_LIMIT}"
    command = [sys.executable, "-m", "harqcheck", "fuzz", "--target", target, "--json", "--max-time", "60"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*command, "--workers", str(workers)], cwd=tmp_path, process_group=0, **pipes
    ) as run:
        assert any("found" in line for line in run.stderr)
        os.killpg(run.pid, signal.SIGINT)
        output, errors = run.communicate(timeout=30)
    assert (run.returncode, "Traceback" in errors) == (1, False)
    assert (tmp_path / json.loads(output)["failures"][0]["trace"]).is_file()
    for pid in (tmp_path / "pids").read_text().split():
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def test_replay_gives_a_status_for_each_trace():
    names = ("faulty/rv-sticks", "faulty/no-limit", "conforming/laa-1")
    done = harqcheck("replay", *(TRACES / f"{name}.jsonl" for name in names), "--target", STICKS, "--json")
    result = json.loads(done.stdout)
    assert [each["status"] for each in result["results"]] == ["still failing", "fixed", "skipped"]
    assert (done.returncode, [failure["t"] for failure in result["failures"]]) == (1, [20])


def test_a_replay_that_judged_nothing_is_no_pass(tmp_path):
    assert "no trace" in harqcheck("replay", tmp_path, "--target", RIGHT).stderr
    done = harqcheck("replay", TRACES / "conforming" / "laa-1.jsonl", "--target", RIGHT)
    assert (done.returncode, "lacks laa" in done.stderr) == (2, True)


def test_the_time_limit_cuts_the_scripts_and_says_so_but_not_the_corpus(tmp_path):
    for number in range(5):
        shutil.copy(TRACES / "conforming" / "fdd-1.jsonl", tmp_path / f"{number}.jsonl")
    last = shutil.copy(TRACES / "faulty" / "srsue-cfg0-both-bits.jsonl", tmp_path)
    target = f"python:{ROOT}/examples/faulty_ue.py:Cfg0BothBits"
    done = harqcheck("fuzz", "--target", target, "--corpus", ".", "--max-time", 0.001, "--json", cwd=tmp_path)
    assert (done.returncode, json.loads(done.stdout)["failures"][0]["trace"]) == (1, Path(last).name)
    assert "of the directed tests" in done.stderr


def test_a_run_that_does_not_start_leaves_no_earlier_report(tmp_path):
    for name in "j.xml", "r.html":
        (tmp_path / name).write_text("all green")
    harqcheck("fuzz", "--target", "exit 3", "--junit", "j.xml", "--html", "r.html", cwd=tmp_path)
    assert ElementTree.parse(tmp_path / "j.xml").getroot().get("errors") == "1"
    assert "did not start" in (tmp_path / "r.html").read_text()


def test_a_report_says_what_was_not_tested_and_no_name_forges_a_line(tmp_path):
    (tmp_path / "ue.py").write_text(
        f"import sys\nsys.path.append({str(ROOT / 'examples')!r})\nfrom simple_ue import SimpleUe\n"
        "class Ue(SimpleUe):\n"
        "    def hello(self): return {'name': 'x\\nFAIL  forged', 'features': ['fdd', 'tdd']}\n"
        "    def reset(self, c, t):\n"
        "        return super().reset(c, t) if c['max_harq_tx'] == 4 else {'error': 'no'}\n"
        "    def transmit(self, p): return super().transmit(p) | ({} if p.tx_nb else {'rv': None})\n"
    )
    done = harqcheck("fuzz", "--target", "python:ue.py:Ue", *BRIEFLY, "--corpus", "typo", cwd=tmp_path)
    assert (done.returncode, "\nFAIL" in done.stdout, "not judged" in done.stdout) == (0, False, False)
    assert all(words in done.stdout for words in ("partly judged", "ul_reference"))
    assert all(words in done.stderr for words in ("typo does not exist", "declined most", "subframes"))


def test_a_failure_is_on_disk_when_it_is_announced(tmp_path):
    command = [sys.executable, "-m", "harqcheck", "fuzz", "--target", NO_LIMIT, "--max-time", "60"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
        announced = next(line for line in run.stderr if "found" in line)
        run.kill()
    assert load(tmp_path / announced.split()[-1]).stimuli


def test_ctrl_c_does_not_wait_for_a_hung_target(tmp_path):
    target = """read _; echo '{"features": ["fdd"]}'; read _; echo > hung; sleep 600"""
    os.mkfifo(tmp_path / "hung")
    command = [sys.executable, "-m", "harqcheck", "fuzz", "--target", target, "--timeout", "600"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL) as run:
        (tmp_path / "hung").read_text()
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == 2


def test_a_patched_model_holds_the_published_ue_to_the_patch(tmp_path):
    patch, target = ROOT / "examples/patches/n_plus_3.py", "python:harqcheck.fuzz.model_target:ModelTarget"
    options = "--patch", patch, "--set", "short_processing_time=true", "--max-failures", 1
    done = harqcheck("fuzz", "--target", target, *options, cwd=tmp_path)
    assert (done.returncode, f"--patch={patch}" in done.stdout) == (1, True)


def test_a_patch_under_which_no_grant_sends_is_refused(tmp_path):
    (tmp_path / "mute.py").write_text(
        "from harqcheck.patching import Delays, Patch\npatch = Patch('Mute')\n"
        "@patch.replace('grant-timing.fdd')\n"
        "def never(x, tables):\n    'Nothing is sent.'\n    return Delays() if x.cell.fdd else None\n"
    )
    done = harqcheck("fuzz", "--target", RIGHT, "--patch", "mute.py", cwd=tmp_path)
    assert (done.returncode, "sends nothing" in done.stderr, "Traceback" in done.stderr) == (2, True, False)

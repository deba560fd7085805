import shutil

import pytest
from hypothesis import seed, settings
from hypothesis.stateful import invariant, rule, run_state_machine_as_test
from plugin_runs import pytest_in

from harqcheck.fuzz.stateful.machine import HarqMachine
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci
from support import ROOT, TRACES, load

RIGHT = f"python:{ROOT}/examples/simple_ue.py:SimpleUe"
STICKS = f"python:{ROOT}/examples/faulty_ue.py:RvSticks"


def run(machine, examples):
    run_state_machine_as_test(
        seed(1)(machine), settings=settings(machine.TestCase.settings, max_examples=examples)
    )


def test_the_machine_passes_a_right_ue_and_takes_rules_of_a_subclass():
    seen = []

    class Mine(HarqMachine):
        target = RIGHT
        config = Config(max_harq_tx=2)

        @rule()
        def wide_grant(self):
            self.enb.offer(Dci(self.enb.t, ndi=0, mcs=28, prb=(1, 48)))

        @invariant()
        def note(self):
            seen.extend(pusch.prb for pusch in self.sent)

    run(Mine, 8)
    assert (1, 48) in seen


def test_the_machine_shrinks_a_fault_and_keeps_it(tmp_path):
    class Mine(HarqMachine):
        target = STICKS
        corpus = tmp_path

    with pytest.raises(AssertionError, match="RV"):
        run(Mine, 200)
    assert min(len(load(path).stimuli) for path in tmp_path.iterdir()) == 2


def test_a_machine_needs_a_target():
    with pytest.raises(TypeError, match="needs a `target`"):
        HarqMachine()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "corpus").mkdir()
    for name in ("faulty/rv-sticks", "faulty/no-limit", "conforming/laa-1"):
        shutil.copy(TRACES / f"{name}.jsonl", tmp_path / "corpus")
    return tmp_path


def test_the_plugin_makes_a_test_of_each_trace(project):
    done = pytest_in(project, "--harqcheck-corpus=corpus", f"--harqcheck-target={STICKS}")
    assert "1 failed, 1 passed, 1 skipped" in done.stdout
    assert "harqcheck replay" in done.stdout


def test_the_plugin_reads_the_ini_file_and_leaves_other_tests_alone(project):
    (project / "tests").mkdir()
    (project / "tests" / "test_own.py").write_text("def test_own():\n    pass\n")
    ini = f"[pytest]\ntestpaths = tests\nharqcheck_corpus = corpus\nharqcheck_target = {RIGHT}\n"
    (project / "pytest.ini").write_text(ini)
    assert "3 passed, 1 skipped" in pytest_in(project).stdout


def test_the_plugin_refuses_a_corpus_without_a_target(project):
    assert "needs --harqcheck-target" in pytest_in(project, "--harqcheck-corpus=corpus").stderr


def test_the_plugin_does_not_pass_when_every_trace_is_skipped(project):
    done = pytest_in(project, "--harqcheck-corpus=corpus", f"--harqcheck-target={RIGHT}", "-k", "laa")
    assert (done.returncode, "nothing was judged" in done.stdout) == (1, True)

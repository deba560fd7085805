import pickle
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from harqcheck.fuzz.targets import pipe as target_pipe
from harqcheck.fuzz.targets import session as target
from harqcheck.fuzz.targets.session import TargetFailure, open_session
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Phich

MANY = [Phich(t, ack=True) for t in range(20_000)]
needs_proc = pytest.mark.skipif(not Path("/proc/self/stat").exists(), reason="needs /proc")


def command(mode):
    return shlex.join([sys.executable, "-S", str(Path(__file__).with_name("misbehaving_target.py")), mode])


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def survivors(pids):
    deadline = time.monotonic() + 10
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.02)
    return list(filter(is_running, pids))


@pytest.mark.parametrize(
    ("mode", "kind", "words"),
    [
        ("exit", "crash", "exited with status 3"),
        ("segv", "crash", "killed by SIGSEGV"),
        ("orphan", "crash", "exited with status 3"),
        ("sleep", "hang", "did not answer run within 0.5 s"),
        ("no-line-end", "hang", "no line end"),
        ("endless-stderr", "hang", "did not answer"),
        ("deaf", "hang", "did not read"),
        ("print", "garbled", "'MAC: new transmission' is not JSON"),
        ("two-lines", "garbled", "one line was due"),
        ("endless", "garbled", "longer than 1 MiB"),
        ("error", "error", "out of buffers"),
    ],
)
def test_each_failure_has_its_kind_and_the_targets_last_words(mode, kind, words, monkeypatch):
    monkeypatch.setattr(target_pipe, "MAX_REPLY_BYTES", 2**20)
    with open_session(command(mode), 0.5 if kind == "hang" else 20) as session:
        first = session.name
        session.reset(Config(), 0)
        with pytest.raises(TargetFailure) as caught:
            session.run(MANY if mode == "deaf" else [], 20_000)
        failure = pickle.loads(pickle.dumps(caught.value))
        assert (failure.kind, words in failure.message) == (kind, True), failure
        assert "last words" in failure.stderr
        assert len(failure.stderr) <= 4000
        assert session.reset(Config(), 0) is None
        assert session.name != first
        session.restart()


def test_a_target_that_closes_its_output_has_crashed():
    with open_session("exec " + command("mute")) as session:
        session.reset(Config(), 0)
        with pytest.raises(TargetFailure, match="closed its standard output"):
            session.run([], 5)


def test_full_pipes_in_every_direction_do_not_deadlock():
    with open_session(command("chatty"), 30) as session:
        session.reset(Config(), 0)
        assert [pusch.t for pusch in session.run(MANY, 20_000)] == list(range(20_000))


@needs_proc
def test_closing_ends_children_that_left_the_group():
    with pytest.raises(KeyboardInterrupt), open_session(command("children")) as session:
        pids = session.name.split()
        assert len(pids) == 4 and all(map(is_running, pids))
        raise KeyboardInterrupt
    assert survivors(pids) == []


@needs_proc
def test_a_gentle_close_ends_them_too():
    with open_session(command("children")) as session:
        pids = session.name.split()
    assert survivors(pids) == []


@needs_proc
@pytest.mark.parametrize("death", [signal.SIGINT, signal.SIGKILL])
def test_a_hung_target_does_not_outlive_us(death):
    script = (
        "import signal, sys; from harqcheck.fuzz.targets.session import *\n"
        "from harqcheck.model.format.config import Config\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "s = open_session(sys.argv[1], 60); s.reset(Config(), 0); print(s.name, flush=True); s.run([], 9)"
    )
    arguments = [sys.executable, "-c", script, command("sleep")]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as fuzzer:
        pids = fuzzer.stdout.readline().split()
        assert pids and all(map(is_running, pids))
        time.sleep(0.2)
        fuzzer.send_signal(death)
    assert survivors(pids) == []


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("./no-such-ue", "not found"),
        ("  ", "empty"),
        ("echo broken >&2; exit 1", "status 1 before it answered hello\n  . broken"),
        ("read _; echo Welcome", "'Welcome' is not JSON"),
        ("cat", 'no list of "features"'),
        ("""read _; echo '{"error": "no licence"}'""", "no licence"),
        ("sleep 60", "did not answer hello"),
    ],
)
def test_a_target_that_does_not_start_is_bad_input(spec, words, monkeypatch):
    monkeypatch.setattr(target, "LEAST_TIME_TO_START", 0.2 if spec == "sleep 60" else 10)
    with pytest.raises(InputError, match=words):
        open_session(spec, 0.2)


def test_a_path_with_spaces_needs_no_quotes(tmp_path):
    script = tmp_path / "my ue"
    script.write_text(f"#!/bin/sh\nexec {command('exit')}\n")
    script.chmod(0o755)
    with open_session(str(script)) as session:
        assert session.features == {"fdd"}

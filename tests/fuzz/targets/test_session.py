import json
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.fuzz.targets.session import TargetFailure, open_session
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Pusch, Rar
from support import CONFORMING, ROOT, load


class Scripted:
    def __init__(self, reply=None, to_reset=None):
        self.reply = {"events": []} if reply is None else reply
        self.to_reset = to_reset or {"ok": True}

    def hello(self):
        return {"name": "scripted", "features": ["fdd", "msg3"]}

    def reset(self, config, t):
        self.config = config
        return self.to_reset

    def run(self, events, until):
        self.events = events
        return self.reply() if callable(self.reply) else self.reply


def answer(reply, timeout=10):
    with open_session(Scripted(reply), timeout) as session:
        session.reset(Config(), 10)
        return session.run([], 20)


def pusch(t=12, **fields):
    return {"t": t, "event": "pusch", **fields}


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_events_are_sent_in_the_shape_of_the_sample_traces(path):
    trace, target = load(path), Scripted()
    with open_session(target) as session:
        session.reset(trace.header.config, trace.header.start)
        session.run(trace.events, trace.header.end)
    header, *lines = map(json.loads, path.read_text().splitlines())
    assert target.events == [line for line in lines if line["event"] != "pusch"]
    assert set(header["config"]) <= set(target.config) | {"e_harq_pattern"}
    assert config_from(target.config) == trace.header.config


def test_fields_without_a_default_are_always_there_and_unused_features_never():
    target = Scripted()
    with open_session(target) as session:
        session.reset(config_from({"sps": {"interval": 20}}), 0)
        session.run([Dci(0, rnti="sps", release=True), Rar(1, prb=(0, 1))], 9)
    assert set(target.config) == {"cells", "max_harq_tx", "max_msg3_tx", "sps"}
    assert {"ndi", "mcs", "prb"} <= set(target.events[0])
    assert target.events[1] == {"t": 1, "event": "rar", "mcs": 0, "prb": [0, 1], "ul_delay": 0}


def test_order_nulls_and_a_targets_own_keys_are_tolerated():
    events = [pusch(20, pdu=None, cell=None, rnti=70, note=[]), pusch(10, pdu="a", tb=1, tx_nb=2), pusch(10)]
    assert answer({"events": events, "error": None, "took": 3}) == [
        Pusch(10),
        Pusch(10, pdu="a", tb=1, tx_nb=2),
        Pusch(20, pdu=None),
    ]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        ({"events": [pusch(9)]}, "earlier reply"),
        ({"events": [pusch(21)]}, "later than until=20"),
        ({"events": [pusch(cell=1)]}, "not configured"),
        ({"events": [pusch(rv=4)]}, "rv"),
        ({"events": [pusch(prb="all")]}, "prb"),
        ({"events": [pusch(pdu=object())]}, "pdu"),
        ({"events": [pusch(None)]}, "t"),
        ({"events": [{"t": 12, "event": "phich", "ack": True}]}, '"event": "pusch"'),
        ({"events": [{"t": 12}]}, '"event": "pusch"'),
        ({"events": [7]}, '"event": "pusch"'),
        ({"ok": True}, 'no list of "events"'),
        ([], "not an object"),
        (b"[" * 100_000, "not JSON"),
        (b'{"events": "\xff"}', "not JSON"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_garbled_reply_is_named(reply, words):
    with pytest.raises(TargetFailure, match=words) as caught:
        answer(reply)
    assert caught.value.kind == "garbled"


def test_a_pusch_is_returned_once():
    with open_session(Scripted({"events": [pusch(12)]})) as session:
        session.reset(Config(), 0)
        assert session.run([], 12) == [Pusch(12)]
        with pytest.raises(TargetFailure, match="earlier reply"):
            session.run([], 30)


def test_an_error_declines_a_reset():
    with open_session(Scripted(to_reset={"error": "FDD only"})) as session:
        assert session.reset(Config(), 0) == "FDD only"
        with pytest.raises(RuntimeError):
            session.run([], 5)
    with open_session(Scripted(to_reset={"events": []})) as session, pytest.raises(TargetFailure):
        session.reset(Config(), 0)


@pytest.mark.parametrize("fault", [lambda: {}["pid"], lambda: sys.exit(4)])
def test_an_exception_is_a_crash_and_prints_stay_off_our_output(fault, capsys):
    with pytest.raises(TargetFailure) as caught:
        answer(lambda: print("thinking") or fault())
    assert caught.value.kind == "crash"
    assert caught.value.stderr.startswith("thinking\nTraceback")
    assert capsys.readouterr().out == ""


def spin():
    while True:
        time.sleep(0.01)


def test_a_hang_is_interrupted_in_any_thread():
    with pytest.raises(TargetFailure) as caught:
        answer(spin, 0.1)
    with ThreadPoolExecutor() as pool:
        in_thread = pool.submit(answer, spin, 0.1).exception()
        assert pool.submit(answer, {"events": []}).result() == []
    assert caught.value.kind == in_thread.kind == "hang"
    assert "in spin" in caught.value.stderr


def test_a_class_is_loaded_by_file_or_module_and_remade_at_a_restart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path[:])
    (tmp_path / "counted_ue.py").write_text(
        "import itertools\nmade = itertools.count(1)\n"
        "class Ue:\n"
        "    def __init__(self): self.number = next(made)\n"
        "    def hello(self): return {'name': f'ue {self.number}', 'features': []}\n"
        "    reset = run = hello\n"
    )
    (tmp_path / "broken_ue.py").write_text("def (")
    with open_session("python:counted_ue:Ue") as session:
        session.restart()
        assert session.name == "ue 2"
    with open_session("python:counted_ue.py:Ue") as session:
        assert session.name == "ue 1"
    for spec, words in {
        "python:counted_ue": "names no class",
        "python:counted_ue:Eu": "no class 'Eu'",
        "python:absent.py:Ue": "no file absent.py",
        "python:absent:Ue": "No module named 'absent'",
        "python:broken_ue.py:Ue": "SyntaxError",
        "python:builtins:object": "no method hello",
    }.items():
        with pytest.raises(InputError, match=words):
            open_session(spec)


def test_the_manual_names_every_feature_and_no_other():
    section = (ROOT / "docs" / "targets.md").read_text().partition("## Features")[2].partition("\n## ")[0]
    first_cells = "".join(line.split("|")[1] for line in section.splitlines() if line.startswith("| `"))
    assert set(re.findall(r"`(\w+)`", first_cells)) == FEATURES

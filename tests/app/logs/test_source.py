"""Traces and configuration files, as people save them."""

import gzip
import json

import pytest

from harqcheck.logs.checking import check_file
from harqcheck.logs.native import load_trace
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import LONGEST_LINE
from harqcheck.model.core.errors import InputError
from support import TRACES, load

FAULTY = TRACES / "faulty" / "rv-sticks.jsonl"
LONG = TRACES / "conforming" / "fdd-1.jsonl"
HEADER = '{"harqcheck": 1, "config": {}}\n'
SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "\n\n")).encode(),
    "colour": lambda text: "".join(f"\x1b[1;32m{line}\x1b[0m\n" for line in text.splitlines()).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("way", SAVED)
def test_however_it_was_saved(way, saved, monkeypatch):
    monkeypatch.setattr("harqcheck.logs.source._BLOCK", 37)
    assert load_trace(saved(SAVED[way](FAULTY.read_text()))) == load(FAULTY)
    for text in ("max_harq_tx = 3\n[gap]\nperiod = 40\noffset = 1\n", '{"max_harq_tx": 3,\n"gap": null}\n'):
        assert Settings(saved(SAVED[way](text))).over().max_harq_tx == 3


def test_lines_are_counted_as_an_editor_counts_them(saved):
    assert check_file(saved(SAVED["blank lines"](FAULTY.read_text()))).faults[0].violation.line == 17
    assert check_file(saved(SAVED["utf-16"](FAULTY.read_text()))).faults[0].violation.line == 8


def test_a_cut_trace_is_judged_up_to_the_cut_and_refused_as_a_whole(saved):
    text = LONG.read_text()
    for length in range(1000, 3000, 97):
        result = check_file(saved(text[:length]))
        assert result.passed or text[:length].rstrip().endswith("}")
    result = check_file(saved(FAULTY.read_text() + '{"t": 2'))
    assert ([fault.violation.t for fault in result.faults], "cut short" in result.notes[0]) == ([20], True)
    assert check_file(saved(gzip.compress(text.encode())[:1200])).passed
    with pytest.raises(InputError, match=r":9: the last line is cut short"):
        load_trace(saved(FAULTY.read_text() + '{"t": 2'))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (HEADER + '{"t": 5, "event": "ra_done"}\n{"t": 4, "event": "ra_done"}\n', 3, "must be in order"),
        (HEADER + '\n{"t": 5, "event": "pusch", "rv": 4}\n', 3, "from 0 to 3"),
        (HEADER + '{"t": 5, "event": "pusch", "cell": 1}\n', 2, "there is no cell 1"),
        (HEADER + '{"t": 5, "event": "dci", "rnti": "sps"}\n', 2, "needs `sps`"),
        (HEADER + '{"t": 5\n', 2, "not valid JSON"),
        (HEADER + '{"t": 1' + "0" * 30 + ', "event": "pusch"}\n', 2, "t cannot be|out of range"),
        (HEADER + '{"t": 1, "event": "pusch", "pdu": ' + "[" * 50_000 + "]" * 50_000 + "}\n", 2, "nested"),
        (HEADER + "x" * (2 * LONGEST_LINE), 2, "longer than"),
        ('{"harqcheck": 1, "config": {"gap": ' + "[" * 99 + "]" * 99 + "}}\n", 1, "nested too deeply"),
        ('{"harqcheck": 1, "start": 1, "start": 2}\n', 1, "given twice"),
        ('\n{"harqcheck": 1, "config": {"max_harq_tx": 9}}\n', 2, "max_harq_tx cannot be 9"),
    ],
    ids=lambda value: str(value)[-24:],
)
@pytest.mark.parametrize("read", [load_trace, check_file])
def test_a_broken_trace_gets_its_line(content, line, cause, read, saved):
    with pytest.raises(InputError, match=cause) as raised:
        read(saved(content))
    assert (raised.value.line, raised.value.source.endswith("file")) == (line, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"hello\n", "format is not one"),
        (b"PK\x03\x04", "archive is damaged"),
        (b"\x1f\x8bjunk" * 9, "gzip"),
    ],
)
def test_other_files_are_named_for_what_they_are(content, cause, saved):
    with pytest.raises(InputError, match=cause):
        check_file(saved(content))


def test_settings_come_before_the_header_is_held_to_the_rules(saved):
    path = saved(json.dumps({"harqcheck": 1, "config": {"edition": "rel8", "ce": {"mode": "A"}}}))
    assert load_trace(path, Settings(edition="rel14")).header.config.ce.mode == "A"
    with pytest.raises(InputError, match=r"sps-1.jsonl:\d+: dci: the SPS C-RNTI needs"):
        load_trace(TRACES / "conforming" / "sps-1.jsonl", Settings(sets=("sps=none",)))


def test_a_ue_needs_complete_events(saved):
    path = saved(HEADER + '{"t": 0, "event": "dci", "mcs": 1}\n')
    assert len(load_trace(path).events) == 1
    with pytest.raises(InputError, match=r":2: .*`ndi`"):
        load_trace(path, complete=True)


def test_set_beats_config_beats_header_and_makes_a_key_known(saved):
    path = saved('{"harqcheck": 1, "config": {"max_harq_tx": 2}, "unknown": ["gap", "max_harq_tx", "ndi"]}')
    file = saved('MAX_HARQ_TX = 3\nmax_msg3_tx = 2\n[[cells]]\nduplex = " FDD"\n', "config.toml")
    header = load_trace(path, Settings(file, ("max_harq_tx=4", "gap=none"))).header
    assert (header.config.max_harq_tx, header.config.max_msg3_tx, header.unknown) == (4, 2, ("ndi",))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("max_harq_tx = \n", "not valid TOML .* line 1"),
        ('{"gap": 1,\n}', ":2: not valid JSON"),
        ("max_harq = 4\n", "did you mean 'max_harq_tx'"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a" + ".a" * 50_000 + " = 1", "nested too deeply"),
        ("max_harq_tx = 0x" + "f" * 9000, "too many digits"),
        ("#" * 600_000, "smaller than"),
    ],
    ids=lambda value: value[:16],
)
def test_a_broken_configuration_file(content, cause, saved):
    with pytest.raises(InputError, match=cause):
        Settings(saved(content)).over()

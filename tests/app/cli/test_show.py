import json
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from harqcheck.cli.main import app
from harqcheck.model.core.errors import InputError
from support import TRACES, harqcheck

WRAPS = TRACES / "conforming" / "tdd-1.jsonl"
STIMULI = '{"harqcheck": 1}\n{"t": 0, "event": "dci", "ndi": 1, "mcs": 5, "prb": [2, 3]}\n'


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.fixture
def stimuli(tmp_path):
    path = tmp_path / "grant.jsonl"
    path.write_text(STIMULI)
    return path


def test_stimuli_from_a_pipe_are_drawn_with_the_models_answers_told_apart():
    done = harqcheck("show", "-", "--set", "max_harq_tx=2", stdin=STIMULI)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("(#1)") == 2 and "[#1]" not in done.stdout
    assert "stdin has no PUSCH, so the model's are drawn" in done.stdout


def test_json(stimuli):
    assert json.loads(show(stimuli, "--json", "--set", "max_harq_tx=1")) == {
        "from": 0,
        "to": 4,
        "items": [
            {"t": 0, "cell": 0, "lane": "P4", "kind": "grant", "text": "DCI ndi1"},
            {"t": 4, "cell": 0, "lane": "P4", "kind": "expected", "text": "#1 rv0 last"},
        ],
        "notes": [],
        "simulated": True,
        "ue": None,
        "other_ues": [],
    }


@pytest.mark.parametrize(
    ("options", "span"),
    [
        (["--from", "10200", "--to", "10210"], [10200, 10210]),
        (["--from", "1023.5", "--to", "1.2"], [10235, 10252]),
        (["--from", "9.0"], [10330, 10349]),
        (["--from", "0", "--to", "10160"], [10150, 10160]),
    ],
)
def test_a_range_is_given_as_t_or_across_the_sfn_wrap(options, span):
    drawn = json.loads(show(WRAPS, "--json", *options))
    assert [drawn["from"], drawn["to"]] == span
    assert all(span[0] <= item["t"] <= span[1] for item in drawn["items"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--from", "soon"], "--from takes a t"),
        (["--to", "1024.0"], "SFN.subframe from 0.0 to 1023.9"),
        (["--from", "20000"], "the trace runs from 10150 to 10349"),
        (["--from", "10200", "--to", "10190"], "nothing lies from t=10200 to t=10190"),
    ],
)
def test_a_bad_range_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        show(WRAPS, *options)


def test_out_writes_every_format(stimuli, tmp_path):
    show(stimuli, "--out", tmp_path / "new", "--svg", tmp_path / "own.svg")
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["grant.html", "grant.itf.json"]
    assert ElementTree.parse(tmp_path / "own.svg").getroot().tag.endswith("svg")
    assert json.loads((tmp_path / "new" / "grant.itf.json").read_text())["vars"] == ["t", "events"]


def test_the_trace_is_never_overwritten(stimuli):
    done = harqcheck("show", stimuli, "--itf", stimuli)
    assert (done.returncode, done.stdout, stimuli.read_text()) == (2, "", STIMULI)
    assert "not overwritten" in done.stderr


def test_stimuli_that_cannot_be_simulated_are_drawn_as_they_are(stimuli):
    stimuli.write_text(STIMULI.replace('"ndi": 1, ', ""))
    drawn = json.loads(show(stimuli, "--json"))
    assert ([item["kind"] for item in drawn["items"]], drawn["simulated"]) == (["grant"], False)


def test_a_drop_after_the_last_pusch_is_drawn(stimuli):
    drawn = json.loads(
        show(stimuli, "--json", "--set", "max_harq_tx=2", "--set", "gap.period=40", "--set", "gap.offset=10")
    )
    assert drawn["items"][-1] == {"t": 12, "cell": 0, "lane": "P4", "kind": "drop", "text": "#1 gap last"}


def test_a_fault_is_marked_with_what_was_expected():
    drawn = json.loads(show(TRACES / "faulty" / "toggle-needs-phich.jsonl", "--json"))
    assert [(item["lane"], item["text"]) for item in drawn["items"][-2:]] == [
        ("P4", "#1 rv2"),
        ("expected", "new rv0"),
    ]
    assert [(note["t"], note["text"][:8]) for note in drawn["notes"]] == [(20, "UE fault")]


def test_a_log_is_refused_with_the_way_to_draw_it(stimuli):
    stimuli.write_text("12:00:00.1 [PHY0] [I] [ 100] PUSCH: cc=0\n")
    with pytest.raises(InputError, match="harqcheck check --out"):
        show(stimuli)


def test_a_trace_too_long_to_draw_is_also_charted_whole(stimuli, tmp_path):
    grants = ({"t": 8 * n, "event": "dci", "ndi": n % 2, "mcs": 5, "prb": [2, 3]} for n in range(200))
    stimuli.write_text("\n".join(map(json.dumps, [{"harqcheck": 1}, *grants])))
    assert "of a trace that runs from 0 to 1628" in show(stimuli, "--html", tmp_path / "long.html")
    assert "200 new, 4 retransmitted" in (tmp_path / "long.html").read_text("utf-8")

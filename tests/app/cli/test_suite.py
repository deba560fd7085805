import json

from typer.testing import CliRunner

from harqcheck.cli.main import app
from support import TRACES, load


def test_it_writes_each_vector_and_lists_what_it_needs_and_reaches(tmp_path, monkeypatch):
    vector = load(TRACES / "conforming" / "laa-1.jsonl")
    monkeypatch.setattr(
        "harqcheck.solver.testgen.suite.build_suite", lambda edition: {f"of-{edition.name}": vector}
    )
    done = CliRunner().invoke(app, ["suite", "--out", str(tmp_path), "--json"])
    [listed] = json.loads(done.stdout)["traces"]
    assert listed["trace"] == str(tmp_path / "of-rel14.jsonl")
    assert load(tmp_path / "of-rel14.jsonl") == vector
    assert listed["features"] == ["fdd", "laa"]
    assert "laa-timing.two-step" in listed["clauses"]

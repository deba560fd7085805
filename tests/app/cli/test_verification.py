import json

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

import harqcheck
from harqcheck.cli.main import app
from harqcheck.model.ue.scheduler import Scheduler

ONLY = "property/rv-order"


@pytest.fixture
def deaf_to_acks(monkeypatch):
    phich = Scheduler.phich
    monkeypatch.setattr(Scheduler, "phich", lambda scheduler, e: phich(scheduler, replace(e, ack=False)))


@pytest.fixture
def verify(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *more: CliRunner().invoke(app, ["verify", "--only", ONLY, "--workers", "1", *more])


def test_a_pass_is_reported_as_testing(verify, tmp_path):
    done = verify("--conformance-steps", "30", "--seed", "5", "--json", "--html", "page.html")
    conformance = json.loads(done.stdout)["conformance"]
    assert done.exit_code == 0 and conformance == {"verdict": "pass", "steps": conformance["steps"]}
    assert 30 <= conformance["steps"] < 60
    assert "testing, not proof" in (tmp_path / "page.html").read_text()
    assert [path.name for path in tmp_path.iterdir()] == ["page.html"]


def test_a_failure_leaves_no_proof_and_no_baseline(verify, deaf_to_acks, tmp_path):
    done = verify("--json", "--junit", "out.xml", "--html", "page.html", "--write-baseline", "base.json")
    report = json.loads(done.stdout)
    assert done.exit_code == 2 and not (tmp_path / "base.json").exists()
    assert [(result["id"], result["verdict"]) for result in report["results"]] == [(ONLY, "unknown")]
    assert report["conformance"]["verdict"] == "fail"
    trace = harqcheck.read_trace(report["conformance"]["trace"])
    assert [type(event).__name__ for event in trace.stimuli] == ["Dci", "Phich"]
    junit = (tmp_path / "out.xml").read_text()
    assert junit.count("<failure") == 1 and "harqcheck.proved" not in junit
    assert "no proof stands" in (tmp_path / "page.html").read_text()


def test_a_crash_is_a_failure_even_if_it_stops_the_solver(verify, monkeypatch):
    monkeypatch.setattr(Scheduler, "dci", lambda scheduler, dci: 1 / 0)
    done = verify("--only", "gap/laa-timing/*")
    assert done.exit_code == 2 and "ZeroDivisionError" in done.stdout and "Proved" not in done.stdout


def test_the_api_withdraws_its_proofs(deaf_to_acks):
    failure, withdrawn = harqcheck.verify(only=ONLY)
    assert (failure.id, failure.verdict, withdrawn.verdict) == ("conformance", "unknown", "unknown")
    assert len(failure.witnesses[0].trace.stimuli) == 2

import json

import pytest

from harqcheck.cli.baseline import read_baseline
from support import ROOT, TRACES, harqcheck

PATCHES = ROOT / "examples" / "patches"
GAP = "gap/grant-timing/ul-index-00"
TDD_0 = ("--set", "cells.0.tdd_config=0")


def verify(*arguments, cwd):
    """The conformance test has tests of its own."""
    return harqcheck("verify", *arguments, "--conformance-steps", 1, cwd=cwd)


def refused(done, message):
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert message in done.stderr.splitlines()[-1]


def test_a_finding_is_printed_with_its_clauses_timeline_and_trace(tmp_path):
    done = verify(*TDD_0, "--only", "*/both-ul-index-bits/*", cwd=tmp_path)
    assert done.returncode == 0 and "Analysing rel14" in done.stderr
    for text in (
        "FINDING  Intended.",
        "grant-timing.both-bits (36.213 §8.0)",
        "TDD 0",
        "SFN.sf",
        "[#2]",
        "harqcheck-out/rel14/",
    ):
        assert text in done.stdout


@pytest.mark.parametrize(
    ("patch", "only", "closed", "proved"),
    [
        ("csi_with_lsb", "*/csi-timing*", 2, "decided/csi-timing"),
        ("flush_at_or_beyond", "*/within-changed-limit", 1, "property/within-changed-limit"),
        ("empty_buffer", "*/update*", 2, "decided/update"),
    ],
)
def test_the_worked_patches_close_their_findings(tmp_path, patch, only, closed, proved):
    done = verify("--patch", PATCHES / f"{patch}.py", "--only", only, "--json", cwd=tmp_path)
    changes = json.loads(done.stdout)["patch"]
    assert (len(changes["closed"]), changes["opened"], changes["broken"], changes["proved"]) == (
        closed,
        [],
        [],
        [proved],
    )


def test_a_law_that_fails_only_in_a_later_frame_is_not_proved(tmp_path):
    (tmp_path / "p.py").write_text(
        "from harqcheck.patching import EVERY_GRANT, Patch\npatch = Patch()\n"
        "@patch.state(EVERY_GRANT, 'late', 'c', 'f')\ndef f(x):\n    'No.'\n    return x.t != 5000"
    )
    done = verify("--patch", "p.py", "--only", "property/late", "--edition", "rel8", "--json", cwd=tmp_path)
    assert [result["verdict"] for result in json.loads(done.stdout)["results"]] == ["bounded"]


def test_a_baseline_fails_only_on_a_new_finding(tmp_path):
    def run(*more):
        return verify(*TDD_0, *more, cwd=tmp_path)

    assert run("--only", GAP, "--write-baseline", "base.json").returncode == 0
    assert json.loads((tmp_path / "base.json").read_text()) == {
        "harqcheck_baseline": 1,
        "edition": "rel14",
        "findings": [GAP],
    }
    assert run("--only", GAP, "--baseline", "base.json").returncode == 0
    done = run("--only", "*/grant-timing/*", "--baseline", "base.json", "--json", "--junit", "out.xml")
    assert (done.returncode, json.loads(done.stdout)["new"]) == (
        1,
        ["conflict/grant-timing/both-ul-index-bits/settled"],
    )
    assert (tmp_path / "out.xml").read_text().count("<failure") == 1
    refused(run("--edition", "rel8", "--baseline", "base.json"), "a baseline of edition 'rel14'")


def test_a_time_out_is_unknown_and_writes_no_baseline(tmp_path):
    done = verify(
        "--only",
        "property/own-phich",
        "--timeout",
        "0.001",
        "--json",
        "--write-baseline",
        "b",
        cwd=tmp_path,
    )
    assert done.returncode == 2 and not (tmp_path / "b").exists()
    assert {result["verdict"] for result in json.loads(done.stdout)["results"]} == {"unknown"}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def (", "p.py:3: the patch is not Python"),
        ("patch.remove('limit.at-limt')", "p.py:3: the patch does not load: unknown clause"),
        ("pass", "p.py: the patch changes nothing"),
        (
            "@patch.replace('limit.at-limit')\ndef f(x, tables):\n    return x.proces.full",
            "p.py:5: the solver cannot lift",
        ),
        (
            "@patch.replace('limit.at-limit')\ndef f(x, tables):\n    return x.process.tx_nb / 2 > 1",
            "p.py:5: the solver cannot",
        ),
        ("@patch.replace('limit.at-limit')\ndef f(x, tables):\n    return 'yes'", "a value of type bool"),
        (
            "@patch.replace('limit.at-limit')\ndef f(x, tables):\n    return x.process.full is True",
            "not with `is`",
        ),
        (
            "@patch.replace('limit.at-limit')\ndef f(x, tables):\n"
            "    n = 0\n    while n < x.process.tx_nb:\n        n += 1",
            "p.py:6: the solver cannot lift",
        ),
        (
            "def nacked(x):\n    return x.heard is type(x.heard).NACK\n@patch.add('limit.rare')\n"
            "def f(x, tables):\n    return False if x.process.tx_nb == 99 and nacked(x) else None",
            "p.py:4: the solver cannot lift limit.rare",
        ),
        (
            "from harqcheck.patching import INVARIANTS\n@patch.state(INVARIANTS, 'p', 'c', 'f')\n"
            "def f(seen):\n    'No.'\n    return seen.step.sent is not True",
            "p.py:7: the solver cannot lift the property p: compare facts with ==",
        ),
        ("patch.replace('sps-period.fdd')(lambda x, tables: 0)", "p.py:3: sps-period.fdd gives 0, which is"),
        (
            "@patch.replace('limit.at-limit')\ndef f(x, tables):\n    raise SystemExit(0)",
            "p.py:5: the solver cannot lift limit.at-limit: it ends the program",
        ),
        ("patch.key('sps')", "p.py:3: the patch does not load: the name sps is taken"),
        ("patch.variable('../up')", "p.py:3: the patch does not load: '../up' is no name"),
        ("patch.variable('wide', 99)", "p.py:3: the patch does not load: the variables and decisions"),
        ("patch.remove('property/rv-ordr')", "p.py:3: the patch does not load: unknown property"),
        ("@patch.obligation('content.wide')\ndef f(x):\n    return True", "needs a docstring"),
        (
            "K = patch.key('j')\n@patch.obligation('content.k')\ndef f(x):\n    'No.'\n    return K.of(x)",
            "p.py:7: the solver cannot lift k: the facts of this decision do not show j",
        ),
    ],
)
def test_a_bad_patch_gets_its_line(tmp_path, body, message):
    (tmp_path / "p.py").write_text(f"from harqcheck import Patch\npatch = Patch()\n{body}\n")
    refused(harqcheck("verify", "--patch", "p.py", cwd=tmp_path), message)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("verify", "--set", "max_harq_txx=4"), "did you mean 'max_harq_tx'"),
        (("verify", "--only", "nothing"), "no result has an id that matches 'nothing'"),
        (("verify", "--only", "gap/*", "--only", "gap/grant-timng/*"), "did you mean 'grant-timing'"),
        (("diff", "rel14"), "needs a second edition, or a --patch"),
        (("verify", "--baseline", TRACES / "faulty" / "expected.json"), "not a baseline"),
        (
            ("verify", "--patch", "p.py", "--html", "p.py"),
            "not overwritten",
        ),
        (("diff", "rel8", "rel9"), "unknown edition 'rel9'"),
        (("diff", "rel14", "rel8", "--set", "ce.mode=A"), "rel8 has no ce"),
        (("simulate", "missing.jsonl"), "missing.jsonl"),
    ],
)
def test_bad_input_is_one_message(tmp_path, arguments, message):
    refused(harqcheck(*arguments, cwd=tmp_path), message)
    assert not list(tmp_path.iterdir())


def test_diff_saves_both_outcomes(tmp_path):
    done = harqcheck("diff", "rel8", "rel10", "--json", "--html", "diff.html", cwd=tmp_path)
    results = {result["id"]: result for result in json.loads(done.stdout)["results"]}
    finding = results["divergence/csi-timing/only-the-lsb-of-the-ul-index"]
    assert done.returncode == 0
    editions = [
        json.loads((tmp_path / path).read_text().splitlines()[0])["config"]["edition"]
        for path in finding["traces"]
    ]
    assert editions == ["rel8", "rel10"]


def test_simulate_fills_in_a_trace_from_standard_input():
    lines = (TRACES / "conforming" / "tdd-1.jsonl").read_text().splitlines()
    done = harqcheck("simulate", "-", stdin="\n".join(line for line in lines if '"pusch"' not in line))
    assert [json.loads(line) for line in done.stdout.splitlines() if '"pusch"' in line] == [
        json.loads(line) for line in lines if '"pusch"' in line
    ]


def test_a_baseline_stands_for_a_finding_whose_id_a_correction_has_moved(tmp_path):
    moved = "collision/msg3-among-another-grants-repetitions"
    baseline = tmp_path / "baseline.json"
    baseline.write_text(json.dumps({"harqcheck_baseline": 1, "edition": "rel14", "findings": [moved]}))
    done = verify("--only", moved, "--baseline", baseline, "--json", cwd=tmp_path)
    assert done.returncode == 0
    assert [result["id"] for result in json.loads(done.stdout)["results"]] == [f"{moved}/settled"]


@pytest.mark.parametrize(("edition", "covered"), [("draft", True), ("rel14", False)])
def test_a_settled_collision_covers_the_open_one_only_where_a_correction_has_moved_it(
    tmp_path, edition, covered
):
    baseline = tmp_path / "baseline.json"
    baseline.write_text(json.dumps({"findings": ["collision/retransmission-against-msg3/settled"]}))
    assert ("collision/retransmission-against-msg3" in read_baseline(baseline, edition)) == covered

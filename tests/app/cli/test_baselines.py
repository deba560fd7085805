import gzip
import json
import shutil
import sys
from xml.etree import ElementTree

import pytest
from plugin_runs import pytest_in

from harqcheck import run_campaign
from harqcheck.campaigns import read_baseline
from harqcheck.model.core.errors import InputError
from support import ROOT, TRACES, harqcheck

sys.path.append(str(ROOT / "examples"))
from simple_ue import SimpleUe

RIGHT = f"python:{ROOT}/examples/simple_ue.py:SimpleUe"
BOTH_BITS = f"python:{ROOT}/examples/faulty_ue.py:Cfg0BothBits"
KNOWN = "grant-timing.both-bits/second-is-0"
# It also sends the LSB's PUSCH on other PRBs: the same mode as the known fault, and no clause explains it.
WORSE = f"""
import sys
sys.path.append({str(ROOT / "examples")!r})
from faulty_ue import Cfg0BothBits

class Ue(Cfg0BothBits):
    def transmit(self, process):
        return super().transmit(process) | ({{"prb": [7, 1]}} if self.tdd == 0 and self.t % 10 == 7 else {{}})
"""


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    (folder / "worse.py").write_text(WORSE)
    (folder / "corpus").mkdir()
    stored = (TRACES / "faulty" / "srsue-cfg0-both-bits.jsonl").read_bytes()
    (folder / "corpus" / "bits.jsonl.gz").write_bytes(gzip.compress(stored))
    done = harqcheck("replay", "corpus", "--target", BOTH_BITS, "--write-baseline", "known.json", cwd=folder)
    assert done.returncode == 0
    file = folder / "known.json"
    file.write_text(file.read_text().replace('"reason": ""', '"reason": "ticket 7"'))
    return folder


def test_a_known_failure_is_expected_in_json_and_junit(project):
    options = "--baseline", "known.json", "--max-subframes", 500, "--json", "--junit", "j.xml"
    done = harqcheck("fuzz", "--target", BOTH_BITS, *options, cwd=project)
    result = json.loads(done.stdout)
    [failure] = result["failures"]
    assert (done.returncode, result["verdict"], failure["id"], failure["known"]) == (0, "pass", KNOWN, True)
    assert (project / failure["trace"]).is_file()
    skipped = ElementTree.parse(project / "j.xml").find(".//skipped")
    assert (skipped.get("type"), "ticket 7" in skipped.text) == ("pytest.xfail", True)


def test_a_further_fault_in_the_same_mode_is_new(project):
    result = run_campaign(f"python:{project}/worse.py:Ue", max_failures=1, baseline=project / "known.json")
    assert result.verdict == "fail"
    assert [(each.id.partition("/")[0], each.known) for each in result.failures] == [
        ("wrong-prb", False),
        ("grant-timing.both-bits", True),
    ]


def misplacing(*firsts):
    class Misplacing(SimpleUe):
        def hello(self):
            return {"features": ["fdd"]}

        def transmit(self, process):
            return super().transmit(process) | ({"prb": [0, 1]} if process.prb[0] in firsts else {})

    return Misplacing


@pytest.fixture(scope="module")
def unexplained(tmp_path_factory):
    """The options of a short campaign against the baseline of a UE that is wrong on a grant from PRB 40."""
    options = {"config": {"max_harq_tx": 3}, "max_subframes": 1500}
    file = tmp_path_factory.mktemp("unexplained") / "known.json"
    [failure] = run_campaign(misplacing(40), seed=0, write_baseline=file, **options).failures
    assert "at least 32 PRBs below a grant" in failure.title
    return options | {"baseline": file}


def test_a_new_fault_with_the_kind_and_needs_of_a_known_one_is_new(unexplained):
    assert run_campaign(misplacing(40), seed=1, **unexplained).verdict == "pass"
    new, known = run_campaign(misplacing(*range(40, 46)), seed=1, **unexplained).failures
    assert (new.known, known.known, "like a known fault" in new.title) == (False, True, True)
    assert new.trace.stimuli[-1].prb[0] in range(41, 46)


def test_a_record_of_other_stimuli_raises_no_alarm_and_is_mentioned(unexplained):
    result = run_campaign(misplacing(40), seed=1, **unexplained | {"max_subframes": 300})
    assert result.verdict == "pass"
    assert [note.split(",")[0] for note in result.notes] == [
        "the fixed walk ended after 300 of its 20",
        "the baseline has no record of this campaign's fixed stimuli",
    ]


def test_a_fault_that_is_gone_is_reported_and_no_longer_followed(project):
    result = run_campaign(RIGHT, seed=1, max_subframes=300, baseline=project / "known.json")
    assert (result.verdict, result.failures, result.gone) == ("pass", [], [KNOWN])


def test_writing_again_keeps_the_reason_and_overwrites_no_other_file(project, tmp_path):
    copy = shutil.copy(project / "known.json", tmp_path)
    options = "replay", project / "corpus", "--target", BOTH_BITS, "--baseline", copy, "--write-baseline"
    assert harqcheck(*options, copy).returncode == 0
    assert [(each.id, each.reason) for each in read_baseline(copy).failures] == [(KNOWN, "ticket 7")]
    assert harqcheck(*options, project / "worse.py").returncode == 2
    assert (project / "worse.py").read_text() == WORSE


def test_the_plugin_expects_a_known_failure_and_reports_one_that_is_gone(project):
    options = "--harqcheck-corpus=corpus", "--harqcheck-baseline=known.json"
    assert "1 xfailed" in pytest_in(project, *options, f"--harqcheck-target={BOTH_BITS}").stdout
    fixed = pytest_in(project, *options, f"--harqcheck-target={RIGHT}")
    assert (fixed.returncode, f"{KNOWN} is gone" in fixed.stdout) == (0, True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"failures"', '"findings"', "not a baseline of failures"),
        ('"harqcheck_baseline": 1', '"harqcheck_baseline": 2', "format 2"),
        ('"reason"', '"reasons"', "damaged"),
        ('"rule": "grant-timing', '"rule": "no-timing', "names nothing"),
        ('"event": "dci"', '"event": "dcj"', "trace of"),
    ],
)
def test_a_damaged_baseline_is_refused(project, tmp_path, old, new, cause):
    file = tmp_path / "damaged.json"
    file.write_text((project / "known.json").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"damaged.json.*{cause}"):
        read_baseline(file)

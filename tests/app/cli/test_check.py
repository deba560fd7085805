"""`harqcheck check`, as a user runs it."""

import json
import os
import pty
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from harqcheck import InputError, check_log
from support import ROOT, TRACES, harqcheck

GOOD, BAD = TRACES / "conforming" / "gaps-1.jsonl", TRACES / "faulty" / "rv-sticks.jsonl"
LOGS = ROOT / "tests" / "logs"
KNOWN = ("--set", "max_msg3_tx=4", "--set", "prach=none")
"""These spare the search for a configuration that explains a fault."""


def test_a_failure_says_where_whose_and_by_which_clause():
    done = harqcheck("check", LOGS / "noisy-ue-start.log.gz", *KNOWN)
    assert (done.returncode, done.stderr) == (1, "")
    for text in (
        "UE at fault",
        "237.7",
        "line 1628",
        "36.321 §5.4.2.2",
        "expected",
        "NACK rate",
        "SFN.sf",
        "mcs29",
        "held",
    ):
        assert text in " ".join(done.stdout.split())


def test_json_has_one_object_for_each_file():
    done = harqcheck("check", "--json", GOOD, "-", stdin=BAD.read_text())
    good, bad = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, good["verdict"], bad["verdict"]) == (1, "pass", "fail")
    assert bad["checked"]["pusch"] == 3
    assert bad["checked"]["judged"] == {"timing": 3, "rv": 3, "prb": 3, "size": 0, "pdu": 3}
    assert {point["id"] for point in good["open"]} == {"latitude/after-gap"}
    (violation,) = bad["violations"]
    assert [violation[key] for key in ("t", "sfn", "line", "party")] == [20, "2.0", 8, "ue"]
    assert (violation["expected"]["rv"], violation["observed"]["rv"]) == (3, 2)


def test_a_file_that_cannot_be_judged_does_not_stop_the_others_or_their_reports(tmp_path):
    (tmp_path / "mac.pcap").write_bytes(bytes.fromhex("d4c3b2a102000400") + bytes(40))
    (tmp_path / "<b>.jsonl").write_text('{"harqcheck": 1, "config": {}}\n')
    files = ("mac.pcap", "<b>.jsonl", "absent", GOOD, BAD)
    done = harqcheck("check", *files, "--junit", "j.xml", "--html", "r.html", cwd=tmp_path)
    assert done.returncode == 2
    causes = ("hold no DCI, PHICH or RV", "nothing to judge", "cannot read it")
    assert [cause in line for cause, line in zip(causes, done.stderr.splitlines(), strict=True)] == [True] * 3
    suite = ElementTree.parse(tmp_path / "j.xml").getroot()
    assert [suite.get(key) for key in ("tests", "failures", "errors")] == ["5", "1", "3"]
    page = (tmp_path / "r.html").read_text()
    assert "&lt;b&gt;.jsonl" in page and "<svg" in page


def test_a_log_is_written_out_as_traces_without_identities(tmp_path):
    logs = (LOGS / "noisy-ue-start.log.gz", LOGS / "msg3-enb.log.gz")
    ue, enb = map(
        json.loads, harqcheck("check", *logs, "--json", "--out", tmp_path, *KNOWN).stdout.splitlines()
    )
    assert (len(ue["traces"]), len(enb["traces"])) == (1, 15)
    assert not any("0x4" in path.name + path.read_text() for path in tmp_path.iterdir())
    again = [
        json.loads(line)
        for line in harqcheck("check", "--json", *ue["traces"], *enb["traces"]).stdout.splitlines()
    ]
    assert [(v["t"], v["kind"]) for each in again for v in each["violations"]] == [(2377, "extra-pusch")]
    assert sum(each["checked"]["pusch"] for each in again) == ue["checked"]["pusch"] + 60


def test_a_written_trace_numbers_its_pdus_since_a_name_may_be_payload(tmp_path):
    (tmp_path / "a.jsonl").write_text(BAD.read_text().replace('"pdu": 1', '"pdu": "c0ffee"'))
    assert "c0ffee" in (tmp_path / "a.jsonl").read_text()
    harqcheck("check", "a.jsonl", "--out", "out", cwd=tmp_path)
    events = map(json.loads, (tmp_path / "out" / "a.jsonl").read_text().splitlines())
    assert {event["pdu"] for event in events if "pdu" in event} == {1}


def test_an_output_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    (tmp_path / "file").touch()
    done = harqcheck("check", BAD, "--html", tmp_path / "file" / "r.html")
    assert (done.returncode, done.stdout, "r.html" in done.stderr) == (2, "", True)


def test_the_api_takes_settings_and_never_passes_what_it_cannot_judge(tmp_path):
    log = LOGS / "msg3-ue.log.gz"
    assert (check_log(log).passed, check_log(log).judged_on.rv) == (True, 60)
    assert (
        check_log(log, {"max_msg3_tx": 3, "max_harq_tx": 4, "prach": None}).violations[0].kind
        == "extra-pusch"
    )
    (tmp_path / "bare.csv").write_text("t,event\n4,pusch\n")
    with pytest.raises(InputError, match="its grants are not recorded"):
        check_log(tmp_path / "bare.csv")


def test_no_output_takes_the_place_of_an_input(tmp_path):
    (tmp_path / "a.jsonl").write_text(BAD.read_text())
    for option in (("--out", "."), ("--junit", "a.jsonl")):
        done = harqcheck("check", "a.jsonl", *option, cwd=tmp_path)
        assert (done.returncode, "not overwritten" in done.stderr) == (2, True)
    assert (tmp_path / "a.jsonl").read_text() == BAD.read_text()


def test_a_large_file_gets_a_progress_bar_on_a_terminal(tmp_path):
    (tmp_path / "large.jsonl").write_text(GOOD.read_text() + (" " * 1000 + "\n") * 2100)
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "harqcheck", "check", "--json", tmp_path / "large.jsonl"]
    done = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    os.write(theirs, b"end")
    assert (b"MB" in os.read(ours, 4096), json.loads(done.stdout)["verdict"]) == (True, "pass")
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_a_closed_pipe_is_not_taken_for_a_broken_rule(form):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "harqcheck", "check", GOOD, *form]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (2, b"")


def test_a_warning_fails_only_with_strict(tmp_path):
    rows = "t,event,ndi,mcs,prb,rv,crc,ack\n0,dci,1,5,2 3,,,\n4,pusch,,,2 3,0,ok,\n8,phich,,,,,,nack\n"
    (tmp_path / "enb.csv").write_text(rows.replace("rv", "Version"))
    for options, status in (((), 0), (("--strict",), 1)):
        done = harqcheck("check", "enb.csv", "--json", "--column", "rv=Version", *options, cwd=tmp_path)
        report = json.loads(done.stdout)
        assert (done.returncode, [each["kind"] for each in report["warnings"]]) == (status, ["needless-nack"])
        assert report["checked"]["judged"]["rv"] == 1

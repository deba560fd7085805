"""Our recordings of srsRAN_4G 23.04, rewritten into the lines that earlier releases print."""

import gzip
import re
from functools import cache

import pytest

from harqcheck.logs.checking import check_file
from harqcheck.logs.settings import Settings
from support import ROOT

# Each change holds for the releases up to the one named, and applies to what the changes above it leave.
CHANGES = [
    ("21.10", r"(SCHED: (?:UL|Msg3) .*), cfi=\d(.*), tti_tx_ul=\d+", r"\1\2"),
    ("21.04", r"(PDCCH: cc=\d), rnti=0x\w+", r"\1"),
    ("20.10", r"(prb=\[\d+,) ", r"\1"),
    ("20.10", r"\[(\w+) *\] \[", lambda match: f"[{match[1]:<4}] ["),
    (
        "20.10",
        r"RAR, (ra-rnti=.*), msg3 grants=\[\{c-rnti=(\w+), rba=(\d+), mcs=(\d+)\}\]",
        r"RAR, temp_crnti=\2, \1, rar_grant_rba=\3, rar_grant_mcs=\4",
    ),
    ("20.10", r"^(.*)SCHED: UL tx (rnti=\w+).*\n", r"\g<0>\1SCHED: Added a MAC TA_CMD CE for \2\n"),
    ("20.10", r"^.*SCHED: discarding .*\n", ""),
    ("20.04", r"^(.*)SCHED: UL retx .*\n", r"\g<0>\1SCHED: Removed bearer config lc_id=1, direction=3\n"),
    ("20.04", r"^[\d-]{10}T", ""),
    ("20.04", r"prb=\[(\d+,\d+)\)", r"prb=(\1)"),
    ("19.12", r"(SCHED: .*rnti=\w+), cc=\d", r"\1"),
    ("19.12", r"(PDCCH|PDSCH): cc=\d, (.*tti_tx_dl)", r"\1: \2"),
    ("19.12", r"(PU[SC]CH): cc=\d[,;] rnti", r"\1: rnti"),
    ("19.12", r"Added a MAC TA_CMD", "Added MAC TA CMD"),
    ("19.09", r"temp_crnti=(\w+), ra-rnti=", r"ra_id=3, rnti=\1, rarnti_idx="),
    ("19.09", r"Discarding TB", "Discarting TB"),
    ("19.06", r"f_h=n/a, cqi=yes, (.*dmrs_cs=\d)", r"\1, cqi_request"),
    ("19.06", r"f_h=n/a, cqi=no, ", ""),
    ("19.06", r"\] \[ *(\d+)\] ", lambda match: f"] [{int(match[1]):05}] "),
]


@cache
def recorded(name):
    return "".join(
        gzip.decompress((ROOT / "tests" / "logs" / name).read_bytes()).decode().splitlines(True)[:350]
    )


def printed_by(release, text):
    for last, pattern, replacement in CHANGES:
        if release <= last:
            text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    return text


@pytest.mark.parametrize("release", ["19.06", "19.09", "19.12", "20.04", "20.10", "21.04", "21.10"])
@pytest.mark.parametrize("name", ["msg3-enb", "noisy-enb-start", "noisy-ue-start"])
def test_a_release_is_judged_as_the_recording_is(name, release, tmp_path):
    def check(text):
        (tmp_path / "log").write_text(text)
        sets = ("max_harq_tx=4", "max_msg3_tx=4", "gap=none", "prach=none")
        return check_file(tmp_path / "log", Settings(sets=sets))

    text = recorded(f"{name}.log.gz")
    new, old = check(text), check(printed_by(release, text))
    assert (old.passed, old.pusch, len(old.holes)) == (True, new.pusch, len(new.holes))
    assert old.judged_on.rv >= new.judged_on.rv - 2 > 0
    retransmission = list(re.finditer(r"PUSCH: .* rv=2", text))[2].end()
    faulty = f"{text[: retransmission - 1]}1{text[retransmission:]}"
    assert check(printed_by(release, faulty)).faults[0].violation.kind == "wrong-rv"

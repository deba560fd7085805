"""srsRAN_4G logs: excerpts of real ones, and the same as older versions and other settings write them."""

import gzip
import re

import pytest

from harqcheck.logs.checking import check_file
from harqcheck.logs.riv import allocation
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.model.lte.frames import WIDTHS
from support import ROOT, SHARED

LOGS = ROOT / "tests" / "logs"


def lines_of(name):
    return gzip.decompress((LOGS / f"{name}.log.gz").read_bytes()).decode().splitlines(keepends=True)


UE, ENB = lines_of("noisy-ue-start"), lines_of("noisy-enb-start")


@pytest.fixture
def check(tmp_path):
    def run(lines, *sets):
        (tmp_path / "log").write_text("".join(lines))
        return check_file(tmp_path / "log", Settings(sets=sets))

    return run


def found(result):
    return [(fault.violation.line, fault.violation.party, fault.violation.kind) for fault in result.faults]


def nth(lines, text, n):
    return [index for index, line in enumerate(lines) if text in line][n]


@pytest.mark.skipif(not (SHARED / "logs").is_dir(), reason="needs the whole logs")
@pytest.mark.parametrize(
    ("name", "pusch", "lines"), [("noisy-ue", 1371, [1628, 2284, 3398, 5539]), ("noisy-enb", 1370, [])]
)
def test_the_whole_logs(name, pusch, lines):
    result = check_file(SHARED / "logs" / "srsran" / f"{name}.log")
    assert (result.pusch, [fault.violation.line for fault in result.faults]) == (pusch, lines)


@pytest.mark.parametrize(("name", "ues"), [("msg3-ue", 1), ("msg3-enb", 15)])
def test_random_access(name, ues):
    result = check_file(LOGS / f"{name}.log.gz")
    assert (result.passed, result.pusch, result.judged, len(result.counts)) == (True, 60, 60, ues)
    assert [sum(column) for column in zip(*result.counts.values(), strict=True)] == [
        15,
        0,
        45,
        0,
        0,
        2,
        58,
        13,
    ]
    assert result.shown["max_msg3_tx"].startswith("4 ")


def test_srsue_sends_once_too_often_unless_the_limit_is_overridden(check):
    assert found(check(UE)) == [(1628, "ue", "extra-pusch")]
    assert (1628, "ue", "extra-pusch") not in found(check(UE, "max_harq_tx=5"))


def as_in_2019(lines):
    for line in lines:
        line = re.sub(r"\[ *(\d+)\]", lambda tti: f"[{int(tti[1]):05}]", line[11:], count=1)
        line = re.sub(r"PDCCH: cc=0, (rnti=0x\w+, )?", "PDCCH: ", line).replace(
            "PUSCH: cc=0, rnti", "PUSCH: rnti"
        )
        line = re.sub(r", f_h=n/a, cqi=no|, tti_tx_ul=\d+|, cfi=\d| msg3 grants.*", "", line)
        yield re.sub(r"cc=0, (pid.*prb=)\[(\d+), ", r"\1(\2,", line)


def with_noise(lines):
    for line in lines:
        yield f"\x1b[32m{line.rstrip()}\x1b[0m\r\n"
    yield "2026-12-21T10:10:36.0 [PHY0-NR] [I] [  500] PUSCH: cc=0 pid=1 c-rnti=0x4601 prb=(1,3) tti_tx=504\n"
    yield "             0000: 1f 00 3d 00\n"
    yield "2026-12-21T10:10:36.1 [PHY0   ] [I] [ 2600] PUSCH: cc=0, tti_tx=26"


CHANGES = {
    "2019": as_in_2019,
    "noise": with_noise,
    "no width": lambda lines: ["\n" if "PRB" in line or "nof_prb=6," in line else line for line in lines],
    "no MAC": lambda lines: ["\n" if "[MAC" in line and "Maximum" not in line else line for line in lines],
    "no timestamps": lambda lines: [re.sub(r"^2026\S+ ", "", line) for line in lines],
    "threads": lambda lines: [line.replace("PHY0", f"PHY{n % 3}") for n, line in enumerate(lines)],
}


@pytest.mark.parametrize("change", CHANGES)
def test_other_versions_and_settings_give_the_same_answers(change, check):
    ue, enb = list(CHANGES[change](UE)), list(CHANGES[change](ENB))
    if change == "no MAC":
        ue = ["\n" if "[MAC" in line else line for line in ue]
    assert found(check(ue, "max_harq_tx=4")) == [(1628, "ue", "extra-pusch")]
    result = check(enb)
    assert (result.passed, result.pusch) == (True, sum("PUSCH:" in line for line in ENB))
    assert result.judged >= result.pusch - 2


@pytest.mark.parametrize("lines", [UE[:1500], ENB], ids=["ue", "enb"])
def test_a_log_may_begin_and_end_anywhere(lines, check):
    for first in range(200, 230):
        text = "".join(lines[first : 2 * first - 100])[17:-23]
        assert found(check([text], "max_harq_tx=4")) == [], first


@pytest.mark.parametrize(
    ("lines", "text", "edit", "fault"),
    [
        (UE[:600], "f=0,", lambda line: "\n", ("ue", "extra-pusch")),
        (UE[:600], "rv=2", lambda line: line.replace("rv=2", "rv=1"), ("ue", "wrong-rv")),
        (UE[:600], "rb=(1,4)", lambda line: line.replace("(1,4)", "(2,5)"), ("ue", "wrong-prb")),
        (ENB, "PHICH: rnti=0x46, hi=0", lambda line: "\n", ("enb", "missing-phich")),
        (ENB, "rv=2, crc", lambda line: line.replace("rv=2", "rv=0"), ("enb", "wrong-rv")),
    ],
    ids=lambda value: value[1] if isinstance(value, tuple) else "",
)
def test_a_planted_fault_is_one_report(lines, text, edit, fault, check):
    n = nth(lines, text, 5)
    assert [each[1:] for each in found(check([*lines[:n], edit(lines[n]), *lines[n + 1 :]]))] == [fault]


def test_a_ue_that_leaves_grants_unused_is_not_taken_to_skip_them(check):
    lines = UE[:600]
    acked = [n for n, line in enumerate(lines) if "rv=0" in line and "PUSCH" in line and is_acked(lines, n)]
    gone = {m for n in acked[3:7] for m in (n, is_acked(lines, n))}
    result = check((line for n, line in enumerate(lines) if n not in gone), "gap=none")
    assert [each[1:] for each in found(result)] == [("ue", "missing-pusch")] * 4


def is_acked(lines, n):
    """The index of the line with a PUSCH's ACK, if there is one."""
    text = f"{int(re.search('tti_tx=([0-9]+)', lines[n])[1]) + 4}] PHICH: hi=1"
    return next((m for m, line in enumerate(lines) if text in line), None)


def without(lines, *gone):
    return [line for n, line in enumerate(lines) if n not in gone]


def test_an_ack_shows_that_the_line_of_its_pusch_was_lost_and_a_nack_does_not(check):
    lines = UE[:600]
    resent = [n for n, line in enumerate(lines) if "PUSCH" in line and "rv=2" in line][3:]
    acked, nacked = (next(n for n in resent if bool(is_acked(lines, n)) == ack) for ack in (True, False))
    result = check(without(lines, acked))
    assert (result.passed, len(result.holes)) == (True, 1)
    for gone in ((nacked,), (acked, is_acked(lines, acked))):
        [fault] = check(without(lines, *gone)).faults
        assert fault.violation.kind == "missing-pusch"
        assert fault.violation.doubt == "The log would look the same if it had lost the line of this PUSCH."


def test_a_planned_pusch_that_the_enb_neither_decodes_nor_answers_is_a_fault(check):
    lines = ENB[:400]
    unheard = [n for n, line in enumerate(lines) if re.search(r"\[  724\] P(USCH|HICH)", line)]
    result = check(without(lines, *unheard))
    assert ([(each.violation.t, each.violation.kind) for each in result.faults], result.holes) == (
        [(724, "missing-pusch")],
        {},
    )
    assert check(without(lines, unheard[0])).passed


def test_two_planned_pusch_that_are_gone_from_one_pause_show_a_loss(check):
    result = check(line for line in ENB[:400] if not re.search(r"\[  73[34]\]", line))
    assert (result.passed, len(result.holes)) == (True, 1)


def test_a_pusch_past_a_stated_limit_may_have_lost_its_grant_only_if_it_has_rv_0(check):
    resent = [*UE[:1627], UE[1627].replace("rv=0", "rv=2"), *UE[1628:]]
    assert [bool(check(lines).faults[0].violation.doubt) for lines in (UE, resent)] == [True, False]


def test_the_pdsch_of_a_rar_shows_a_msg3_without_mac_lines(check):
    lines = [line for line in lines_of("msg3-enb")[:120] if "[PHY" in line]
    n = nth(lines, "PUSCH: ", 4)
    lines[n] = lines[n].replace("rv=0", "rv=2")
    assert found(check(lines, "gap=none")) == [(n + 1, "enb", "wrong-rv")]


def test_a_late_msg3_is_found_where_the_scheduler_gives_no_subframe(check):
    lines = list(as_in_2019(lines_of("msg3-enb")))
    lines = lines[: nth(lines, "PHICH", 0) + 1]
    late = [line.replace("[00353]", "[00354]").replace("tti_tx_dl=357", "tti_tx_dl=358") for line in lines]
    assert (found(check(lines)), found(check(late))[0][1:]) == ([], ("enb", "missing-pusch"))


def test_a_pusch_that_the_enb_expects_too_late_is_not_taken_for_lost_lines(check):
    late = [line.replace("[  462]", "[  463]").replace("dl=466", "dl=467") for line in ENB[:400]]
    result = check(late, "gap=none", "max_harq_tx=4")
    assert (result.faults[0].violation.t, result.faults[0].violation.party, result.holes) == (462, "enb", {})


def test_lines_that_a_terminal_has_cut_are_not_taken_for_a_low_log_level(check):
    with pytest.raises(InputError, match="cut or wrapped"):
        check(line[:100].rstrip() + "\n" for line in UE[:200])


def test_ues_and_carriers_are_judged_apart(check):
    second = [line.replace("0x46", "0x47") for line in ENB]
    third = [line.replace("cc=0", "cc=1") for line in second]
    second[nth(second, "rv=2, crc", 5)] = second[nth(second, "rv=2, crc", 5)].replace("rv=2", "rv=1")
    mixed = [
        line
        for lines in zip(ENB, second, third, strict=True)
        for line in dict.fromkeys(lines[:2]) | {lines[2] + " ": 0}
    ]
    result = check(line.rstrip(" ") for line in mixed[600:])
    assert set(result.counts) == {"RNTI 0x46", "RNTI 0x47", "RNTI 0x47, carrier 1"}
    assert {fault.ue for fault in check(line.rstrip(" ") for line in mixed[120:]).faults} == {"RNTI 0x47"}


def test_an_idle_spell_may_outlast_the_wrap(check):
    later = [line.replace("T10:10:", "T10:14:") for line in UE[500:700]]
    assert found(check([*UE[:520], *later])) == []


def test_a_damaged_line_is_counted_and_blames_nobody(check):
    n = nth(UE, "rv=2", 9)
    result = check([*UE[:n], UE[n][:80] + UE[n + 1], *UE[n + 2 : 900]])
    assert (result.passed, any(f"first at line {n + 1}" in note for note in result.notes)) == (True, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("2026-12-21T10:04:27.8 [RRC    ] [W] Could not connect\n", "phy_level = info and mac_level = info"),
        ("10:04:27.807 [PHY0] [I] [00341] PDCCH: UL DCI Format0  cce_index=0, L=4\n", "18.12 or earlier"),
    ],
)
def test_a_log_with_nothing_to_judge_says_what_to_log(line, cause, check):
    with pytest.raises(InputError, match=cause):
        check([line])


@pytest.mark.parametrize("width", WIDTHS)
def test_each_riv_is_one_allocation(width):
    decoded = {allocation(riv, width) for riv in range(width * (width + 1) // 2)}
    assert decoded == {(first, count) for first in range(width) for count in range(1, width - first + 1)}

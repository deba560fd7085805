"""Real logs, damaged or filtered in ordinary ways.

A clean one never fails, unless a line is lost without a trace, and then the violation says so.
A planted fault is found, or the report says that its kind or stretch was not judged.
"""

import gzip
import os
import random
import re

import pytest

from harqcheck.logs.checking import check_file
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.model.lte.frames import SFN_WRAP
from support import ROOT

ROUNDS = int(os.environ.get("HARQCHECK_ROUNDS", "1"))
LEAD_IN = 16
"""For this many subframes after a start or a hole, a PUSCH may have had its grant before it."""


def lines_of(name, first, last):
    text = gzip.decompress((ROOT / "tests" / "logs" / f"{name}.log.gz").read_bytes()).decode()
    return text.splitlines(keepends=True)[first:last]


SAMPLES = {
    "ue": lines_of("noisy-ue-start", 0, 900),
    "enb": lines_of("noisy-enb-start", 0, 900),
    "msg3-ue": lines_of("msg3-ue", 0, None),
    "msg3-enb": lines_of("msg3-enb", 0, None),
}


def grep(pattern, keep=True):
    return lambda lines, rng: [line for line in lines if bool(re.search(pattern, line)) == keep]


def replace_a_stretch(marker, shortest, longest):
    def treat(lines, rng):
        first = rng.randrange(len(lines) - shortest)
        return [*lines[:first], *marker, *lines[first + rng.randint(shortest, longest) :]]

    return treat


def head_and_tail(lines, rng):
    text = "".join(lines)
    return [text[rng.randrange(len(text) // 2) : -rng.randrange(1, len(text) // 3)]]


def overlap(lines, rng):
    n = rng.randrange(60, len(lines))
    return [*lines[:n], *lines[n - rng.randint(1, 60) :]]


def splice(lines, rng):
    n = rng.choice([n for n, line in enumerate(lines[:-1]) if "PUSCH:" in line])
    return [*lines[:n], lines[n][: rng.randrange(60, 90)] + lines[n + 1], *lines[n + 2 :]]


def grep_with_context(lines, rng):
    kept = {n + step for n, line in enumerate(lines) if "rv=3" in line for step in range(-3, 4)}
    return [line if n in kept else "--\n" for n, line in enumerate(lines) if n in kept or n - 1 in kept]


TREATMENTS = {
    "grep -C3": grep_with_context,
    "head and tail": head_and_tail,
    "a rotated part is missing": replace_a_stretch([], 150, 400),
    "journald": replace_a_stretch(["systemd-journald[3]: Suppressed 57 messages from srs.service\n"], 1, 90),
    "srsLTE's pool": replace_a_stretch(["Error in Log: Not enough buffers in pool\n"], 1, 2),
    "an ellipsis": replace_a_stretch(["[...]\n"], 1, 90),
    "parts overlap": overlap,
    "some lines twice": lambda lines, rng: [line * (1 + (rng.random() < 0.1)) for line in lines],
    "two lines run together": splice,
    **{
        f"grep {pattern}": grep(pattern)
        for pattern in (
            *("PUSCH", "PUSCH|PHICH", "PUSCH|PDCCH", "PDCCH|PHICH", "PUSCH|PHICH|PDCCH", "PHY", "MAC"),
            *("rnti=0x46", "PUSCH|PHICH|f=0|UL ", "PUSCH|SCHED|RA:", "rv=0", "crc=OK|PUSCH: cc=0, tti"),
            "crc=KO|f=0,|PUSCH: cc=0, tti",
        )
    },
    **{
        f"grep -v {pattern}": grep(pattern, keep=False)
        for pattern in ("PUSCH", "PHICH", "PDCCH", "f=0,", "PDSCH|PUCCH", "hi=0", "hi=1", "crc=KO", "crc=OK")
    },
}
KNOWN = ("max_harq_tx=4", "max_msg3_tx=4", "gap=none")
"""Searching for these takes most of the time, so only one round in four does."""
FAULTS = {
    "rv": lambda line: re.sub(r"rv=(\d)", lambda rv: f"rv={(int(rv[1]) + 2) % 4}", line),
    "prb": lambda line: re.sub(r"rb=\(\d+,\d+\)", "rb=(0,5)", line),
    "size": lambda line: re.sub(r"tbs=\d+", "tbs=999", line),
}


@pytest.fixture
def check(tmp_path):
    def run(lines, *sets):
        (tmp_path / "log").write_text("".join(lines))
        try:
            return check_file(tmp_path / "log", Settings(sets=sets))
        except InputError as error:
            assert "nothing to judge" in error.cause
            return None

    return run


def rounds(treatment):
    return range(1 if treatment.startswith("grep") else 2 * ROUNDS)


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", SAMPLES)
def test_a_clean_log_never_fails(name, treatment, check):
    failed = []
    for seed in rounds(treatment):
        result = check(TREATMENTS[treatment](SAMPLES[name], random.Random(seed)))
        if result:
            failed += [(seed, fault.violation.line, fault.violation.kind) for fault in result.faults]
            failed += [(seed, each) for _, each in result.inferred if each.value != "4"]
    assert failed == []


@pytest.mark.parametrize("kind", ["PUSCH: ", "PHICH: ", "f=0,"])
@pytest.mark.parametrize("name", ["ue", "enb"])
def test_a_line_that_is_lost_unmarked_blames_nobody_without_saying_so_and_hides_no_fault(name, kind, check):
    lines = SAMPLES[name][:500]
    sent = [n for n, line in enumerate(lines) if "PUSCH: " in line]
    for seed in range(3 * ROUNDS):
        rng = random.Random(f"{kind}{seed}")
        lost = rng.choice([n for n, line in enumerate(lines[:350]) if kind in line])
        faulty = rng.choice([n for n in sent[:-2] if n > lost + 80])
        planted = FAULTS["size"](lines[faulty])
        result = check(
            [*lines[:lost], "\n", *lines[lost + 1 : faulty], planted, *lines[faulty + 1 :]], *KNOWN
        )
        certain = [fault.violation.line for fault in result.faults if not fault.violation.doubt]
        assert certain == [faulty + 1], (seed, lost)


def subframe_of(line):
    return int((re.search(r"tti_tx=(\d+)", line) or re.search(r"\[ *(\d+)\]", line))[1])


def is_declared(result, kind, tti, first):
    """Whether the report owns up to not having judged this of a PUSCH."""
    if getattr(result.judged_on, kind) == result.pusch:
        return False
    stretches = [(hole.first, hole.last) for hole in result.holes] + [(first, first)]
    near = any((tti - start) % SFN_WRAP <= end - start + LEAD_IN for start, end in stretches)
    return near or "dci" in result.unknown


@pytest.mark.parametrize("treatment", TREATMENTS)
@pytest.mark.parametrize("name", ["ue", "enb"])
def test_a_planted_fault_is_found_or_said_not_to_be_judged(name, treatment, check):
    missed = []
    for seed in range(ROUNDS):
        rng = random.Random(f"{treatment}{seed}")
        lines = "".join(TREATMENTS[treatment](SAMPLES[name], rng)).splitlines(keepends=True)
        places = [
            line for line in lines if "PUSCH: " in line and line in SAMPLES[name] and "tbs=0" not in line
        ]
        if not places:
            assert check(lines) is None
            continue
        line, kind = rng.choice(places[:-2]), rng.choice(list(FAULTS))
        result = check(
            (FAULTS[kind](each) if each == line else each for each in lines), *KNOWN * (seed % 4 != 3)
        )
        tti = subframe_of(line)
        found = any(0 <= (fault.violation.t - tti + 4) % SFN_WRAP <= 12 for fault in result.faults)
        if not (found or is_declared(result, kind, tti, subframe_of(places[0]))):
            missed.append((seed, kind, line))
    assert missed == []

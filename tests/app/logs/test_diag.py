"""Qualcomm DIAG logs."""

import pytest
from diag_frames import connection, frame, log, pusch

from harqcheck.logs.checking import check_file
from harqcheck.logs.diag.framing import crc
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.properties.monitor.verdict import Counts
from support import SHARED

START = 10_200


@pytest.fixture
def check(tmp_path):
    def run(content, *sets):
        (tmp_path / "log").write_bytes(content)
        return check_file(tmp_path / "log", Settings(sets=sets))

    return run


def found(result):
    return [(fault.violation.t, fault.violation.kind) for fault in result.faults]


@pytest.mark.skipif(not (SHARED / "logs").is_dir(), reason="needs the public samples")
@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("pixel3.mi2log", (12, 11, 11)),
        ("old-layouts.mi2log", (11, 11, 11)),
        ("pusch-only.mi2log", (1193, 0, 0)),
        ("pixel5.qmdl", (6, 4, 5)),
    ],
)
def test_the_public_samples(name, counts):
    events = []
    result = check_file(SHARED / "logs" / "diag" / name, export=lambda _, more: events.extend(more))
    assert (result.passed, result.pusch, result.inferred) == (True, counts[0], [])
    assert (
        tuple(sum(type(e).__name__ == kind for e in events) for kind in ("Pusch", "Phich", "Dci")) == counts
    )


def test_the_crc_has_its_check_value():
    assert crc(b"123456789") == 0x906E


def test_batches_are_put_in_order_across_the_wrap(check):
    result = check(log(*connection(START)))
    assert (result.passed, result.counts["UE"]) == (True, Counts(6, 0, 6, acks=6, nacks=6))


def test_a_wrong_rv_is_found(check):
    uplink, downlink = connection(START)
    assert found(check(log(uplink | {START + 52: pusch(START + 52, 3, 1)}, downlink))) == [
        (START + 52, "wrong-rv")
    ]


def test_with_pusch_alone_a_block_must_keep_its_size(check):
    uplink, _ = connection(START)
    assert check(log(uplink, {})).passed
    assert found(check(log(uplink | {START + 32: pusch(START + 32, 2, 1, size=99)}, {}))) == [
        (START + 32, "wrong-size")
    ]


def test_any_one_frame_may_be_damaged(check):
    uplink, downlink = connection(START, 12)
    for frames in (uplink, downlink):
        for t, content in frames.items():
            frames[t] = content[:30] + bytes([content[30] ^ 1]) + content[31:]
            result = check(log(uplink, downlink), "gap=none")
            assert (found(result), "Frames skipped for a bad CRC or other damage: 1." in result.notes) == (
                [],
                True,
            ), t
            frames[t] = content


def test_either_code_may_start_later_or_end_earlier(check):
    uplink, downlink = connection(START, 8)
    for first, last in ((30, 200), (0, 90), (50, 110)):
        within = lambda frames: {t: each for t, each in frames.items() if first <= t - START <= last}  # noqa: B023, E731
        assert found(check(log(within(uplink), downlink), "gap=none")) == []
        assert found(check(log(uplink, within(downlink)), "gap=none")) == []


def test_an_unknown_layout_is_counted_and_is_nothing_to_judge(check):
    with pytest.raises(InputError, match=r"nothing to judge.*0xB139 .*unknown layout, 0xB139 v200: 2"):
        check(pusch(5, version=200) * 2 + frame(0xB064, 9, b"\1\0\0\0"))

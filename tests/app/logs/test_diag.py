"""Qualcomm DIAG logs: their layouts and containers, and the grants of 0xB130."""

import pytest
from diag_frames import (
    DOWNLINK_PLACES,
    FEW_UNKNOWNS,
    PUSCH_LENGTHS,
    connection,
    dci_bits,
    decoding_result,
    dlf_packet,
    downlink,
    frame,
    log,
    pusch,
)

from harqcheck.logs.checking import check_file
from harqcheck.logs.diag import framing
from harqcheck.logs.diag.dci import DciShape, grant_in
from harqcheck.logs.diag.layouts import RESULT_VERSIONS
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.properties.monitor.verdict import Counts
from support import SHARED

START = 10_200
needs_samples = pytest.mark.skipif(not (SHARED / "logs").is_dir(), reason="needs the public samples")


@pytest.fixture
def check(tmp_path):
    def run(content, *sets, **more):
        (tmp_path / "log").write_bytes(content)
        return check_file(
            tmp_path / "log", Settings(sets=("gap=none", "max_harq_tx=8", *FEW_UNKNOWNS, *sets)), **more
        )

    return run


def found(result):
    return [(fault.violation.t, fault.violation.kind) for fault in result.faults]


@needs_samples
@pytest.mark.parametrize(
    ("name", "read", "timed", "limit"),
    [
        ("pixel3.mi2log", "12 PUSCH, 11 PHICH and 11 grants", 11, None),
        ("old-layouts.mi2log", "11 PUSCH, 11 PHICH and 11 grants", 11, None),
        ("pusch-only.mi2log", "1,193 PUSCH, 0 PHICH and 0 grants", 0, None),
        ("pixel5.qmdl", "6 PUSCH, 5 PHICH and 7 grants", 5, None),
        ("pixel3-joined.mi2log.gz", "66 PUSCH", 55, None),
        ("seoul-50-prb.mi2log.gz", "707 PUSCH, 0 PHICH and 646 grants", 700, "8 (from RRC)"),
        ("seoul-100-prb.mi2log.gz", "3,571 PUSCH", 3560, "8 (from RRC)"),
    ],
)
def test_the_public_samples(name, read, timed, limit):
    result = check_file(SHARED / "logs" / "diag" / name)
    assert (result.passed, result.inferred, result.shown.get("max_harq_tx")) == (True, [], limit)
    assert result.notes[0].startswith(f"Read {read}")
    assert result.judged_on.timing >= timed


def test_the_crc_has_its_check_value():
    assert framing.crc(b"123456789") == 0x906E


def test_batches_are_put_in_order_across_the_wrap(check):
    result = check(log(*connection(START)))
    assert (result.passed, result.counts["UE"]) == (True, Counts(6, 0, 6, acks=6, nacks=6))


@pytest.mark.parametrize(
    "versions", [*((each, 25) for each in PUSCH_LENGTHS), *((102, each) for each in (5, *DOWNLINK_PLACES))]
)
def test_every_layout_gives_the_same_events_and_shows_a_wrong_rv(versions, check):
    def events(content):
        seen = []
        check(content, export=lambda _, more: seen.extend(more))
        return seen

    uplink, heard = connection(START, 3, *versions)
    assert events(log(uplink, heard)) == events(log(*connection(START, 3)))
    uplink[START + 32] = pusch(START + 32, 3, 1, version=versions[0])
    assert found(check(log(uplink, heard))) == [(START + 32, "wrong-rv")]


def test_with_pusch_alone_a_block_must_keep_its_size(check):
    uplink, _ = connection(START)
    assert check(log(uplink)).passed
    assert found(check(log(uplink | {START + 32: pusch(START + 32, 2, 1, size=99)}))) == [
        (START + 32, "wrong-size")
    ]


def test_a_three_bit_index_wraps(check):
    times = [START + 4 + 8 * n for n in range(12)]
    uplink = {t: pusch(t, (0, 2, 3, 1)[n % 4], n, version=43) for n, t in enumerate(times)}
    nacks = {t + 4: 0 for t in times}
    heard = {t: downlink(range(t, t + 25), [START], nacks) for t in range(START, START + 125, 25)}
    assert check(log(uplink, heard), "max_harq_tx=12").passed
    assert not check(log(uplink, heard), "max_harq_tx=10").passed


def granted(version=121, width=50, **second_pusch):
    """Two blocks on one process, with I_MCS 5 on three PRBs, which is 28 bytes."""
    bits = [dci_bits(ndi, 5, (4, 3), width) for ndi in (0, 1)]
    grants = {
        t: decoding_result(t, each, version, width) for t, each in zip((START, START + 8), bits, strict=True)
    }
    return log(grants, {START + 4: pusch(START + 4), START + 12: pusch(START + 12, **second_pusch)})


@pytest.mark.parametrize("version", RESULT_VERSIONS)
def test_0xb130_gives_the_grants(version, check):
    result = check(granted(version))
    assert (result.passed, result.counts["UE"].new, "dci" in result.unknown) == (True, 2, False)
    if version >= 42:
        assert (result.shown["cells.0.n_prb"], "ndi" in result.unknown) == ("50 (from code 0xB130)", False)
        assert found(check(granted(version, first=5))) == [(START + 12, "wrong-prb")]
        assert found(check(granted(version, size=32))) == [(START + 12, "wrong-size")]
        assert not check(granted(version, rv=2, index=1)).passed


@pytest.mark.parametrize(
    ("width", "edges", "prb"),
    [(100, (1, 5, 13, 24), (4, 60)), (50, (0, 1, 16, 17), (0, 5)), (25, (2, 3, 4, 6), (4, 6))],
)
def test_two_clusters_are_their_first_prb_and_their_count(width, edges, prb):
    shape = DciShape(width, False, True, False, False, False)
    assert grant_in(dci_bits(1, 9, None, width, edges=edges), 0, shape)[1:4] == (1, 9, prb)


@pytest.mark.parametrize("version", [124, 145])
def test_a_pusch_in_two_clusters_is_held_to_its_grant(version, check):
    grant = {START: decoding_result(START, dci_bits(1, 12, None, 100, edges=(1, 5, 13, 24)), width=100)}
    for second, faults in (((52, 44), []), ((52, 40), [(START + 4, "wrong-prb")])):
        sent = pusch(START + 4, first=4, prbs=16, size=1527, version=version, second=second)
        assert found(check(log(grant, {START + 4: sent}))) == faults


def test_msg3_follows_its_rar(check):
    def run(rv):
        heard = downlink(range(START, START + 25), [], {START + 11: 0, START + 19: 1}, rars=[START])
        return check(
            log({START + 7: pusch(START + 7), START + 15: pusch(START + 15, rv, 1), START + 25: heard})
        )

    assert (found(run(2)), found(run(1))) == ([], [(START + 15, "wrong-rv")])


def as_dlf(content):
    packets = framing.packets(content, [content])
    return [dlf_packet(packet.code, packet.ms % 10**6, packet.body) for packet in packets]


def test_a_dlf_is_read_beyond_its_damage(check):
    uplink, heard = connection(START, 12)
    packets = as_dlf(log(uplink | {START + 212: pusch(START + 212, 3, 1)}, heard))
    assert found(check(b"".join(packets))) == [(START + 212, "wrong-rv")]
    for damaged in (packets[9][:30], b"\xff\xff" + packets[9][2:], b"\0\0" + packets[9][2:]):
        result = check(b"".join([*packets[:9], damaged, *packets[10:]]))
        assert (found(result), "damage: 1." in result.notes[1]) == ([(START + 212, "wrong-rv")], True)


def test_a_doubled_packet_is_read_once(check):
    uplink, heard = connection(START)
    result = check(log(uplink, heard) * 2)
    assert (result.passed, result.pusch, "twice" in result.notes[1]) == (True, 12, True)


@pytest.mark.parametrize("code", [0xB139, 0xB16B, 0xB130, 0xB0C0])
def test_an_unknown_layout_is_named_with_its_version(code, check):
    with pytest.raises(InputError, match=rf"nothing to judge.*unknown layout, 0x{code:X} v200: 2"):
        check(frame(code, 5, bytes([200]) * 99) * 2 + frame(0xB064, 9, b"\1\0\0\0"))


def test_a_log_of_nr_is_named(check):
    with pytest.raises(InputError, match=r"\bNR\b"):
        check(frame(0xB883, 5, bytes(99)))

"""A packet that the phone dropped is a hole, and what the log vouches for is judged."""

import gzip
import random

import pytest
from diag_frames import (
    FEW_UNKNOWNS,
    connection,
    dci_bits,
    decoding_result,
    downlink,
    log,
    pusch,
    pusch_batch,
    pusch_record,
)

from harqcheck.logs.checking import check_file
from harqcheck.logs.settings import Settings
from support import SHARED

START = 10_200


@pytest.fixture
def check(tmp_path):
    def run(content, *sets):
        (tmp_path / "log").write_bytes(content)
        return check_file(
            tmp_path / "log", Settings(sets=("gap=none", "max_harq_tx=8", *FEW_UNKNOWNS, *sets))
        )

    return run


def found(result):
    return [(fault.violation.t, fault.violation.kind) for fault in result.faults]


def without(frames, t):
    return {at: content for at, content in frames.items() if at != t}


def test_any_one_frame_may_be_damaged_or_dropped(check):
    uplink, heard = connection(START, 10)
    for frames, others in ((uplink, heard), (heard, uplink)):
        for t, content in frames.items():
            damaged = content[:30] + bytes([content[30] ^ 1]) + content[31:]
            result = check(log(frames | {t: damaged}, others))
            assert (found(result), "damage: 1." in result.notes[1]) == ([], True), t
            result = check(log(without(frames, t), others))
            assert found(result) == [], t
            assert result.holes or t == min(uplink), t


def test_either_code_may_start_later_or_end_earlier(check):
    uplink, heard = connection(START, 30)
    for first, last in ((30, 600), (0, 90), (250, 350)):
        within = lambda frames: {t: each for t, each in frames.items() if first <= t - START <= last}  # noqa: B023, E731
        assert found(check(log(within(uplink), heard))) == []
        assert found(check(log(uplink, within(heard)))) == []


def test_a_fault_after_a_hole_is_found(check):
    uplink, heard = connection(START, 10)
    uplink = without(uplink, START + 24) | {START + 112: pusch(START + 112, 3, 1)}
    assert found(check(log(uplink, heard))) == [(START + 112, "wrong-rv")]


@pytest.mark.parametrize(("sent", "first_fault"), [([], START + 24), ([START + 25], START + 24)])
def test_a_pusch_is_missing_if_no_phich_was_decoded_for_it(sent, first_fault, check):
    grants, sent = [START, START + 20, START + 40], [START + 4, *sent, START + 44]
    acks = {t + 4: 1 for t in sent}
    heard = {t + 24: downlink(range(t, t + 25), grants, acks) for t in (START, START + 25)}
    result = check(log({t: pusch(t) for t in sent}, heard))
    assert (found(result)[0][0], result.holes) == (first_fault, {})


def test_without_phich_a_pusch_is_missing_only_from_a_packet_that_is_there(check):
    times = [START + 4, START + 5, START + 6, START + 27, START + 49]
    grants = {t - 4: decoding_result(t - 4, dci_bits(0, 5, (4, 3))) for t in times}
    last = {t: pusch(t) for t in times[3:]}
    for batch, faults in ((times[:3], []), (times[:3:2], [(START + 5, "missing-pusch")])):
        first = {START + 8: pusch_batch(START + 8, [pusch_record(t) for t in batch])}
        assert found(check(log(grants, first, last))) == faults
        result = check(log(grants, first, without(last, START + 27)))
        assert (found(result), [hole[:2] for hole in result.holes]) == (faults, [(START + 23, START + 27)])


def test_a_whole_block_may_be_dropped_between_two_with_one_ndi(check):
    def run(second):
        grants = {t: decoding_result(t, dci_bits(0, 5, (4, 3))) for t in (START, second)}
        return check(log(grants, {t + 4: pusch(t + 4) for t in grants}))

    assert (run(START + 16).passed, run(START + 8).passed) == (True, False)


def test_files_that_were_joined_in_the_wrong_order_are_all_judged(check):
    earlier, later = connection(START - 9_000), connection(START + 1_000)
    earlier[0][START - 8_996] = pusch(START - 8_996, rv=3)
    result = check(log(*later) + log(*earlier))
    assert (result.pusch, [fault.violation.observed.rv for fault in result.faults]) == (24, [3])


def test_a_grant_may_be_dropped_where_sps_is_configured(check):
    release = decoding_result(START, dci_bits(0, 31, (4, 3)) | (1 << 11) - 1 << 51, rnti=1)
    grants = {t: decoding_result(t, dci_bits(0, 5, (4, 3))) for t in (START - 31, START + 101, START + 402)}
    sent = {t + 4: pusch(t + 4) for t in (*grants, START + 250)}
    result = check(log({START: release}, grants, sent), "sps.interval=20")
    assert (found(result), (START + 250, START + 254) in [hole[:2] for hole in result.holes]) == ([], True)


def test_one_retransmission_may_be_lost_to_a_gap_that_0xb16b_shows(tmp_path):
    def run(unheard, *sets):
        grants, acks = [START, START + 30, START + 50], {START + 8: 1, START + 38: 0, START + 58: 1}
        times = [t for t in range(START, START + 75) if t not in unheard]
        heard = {times[n : n + 25][-1]: downlink(times[n : n + 25], grants, acks) for n in (0, 25, 50)}
        (tmp_path / "log").write_bytes(log({t + 4: pusch(t + 4) for t in grants}, heard))
        return found(check_file(tmp_path / "log", Settings(sets=("max_harq_tx=2", *sets, *FEW_UNKNOWNS))))

    gap, missing = range(START + 40, START + 46), [(START + 42, "missing-pusch")]
    assert (run(gap), run(gap, "gap=none")) == ([], missing)


@pytest.mark.skipif(not (SHARED / "logs").is_dir(), reason="needs the public samples")
@pytest.mark.parametrize("name", ["seoul-50-prb.mi2log.gz", "pixel3-joined.mi2log.gz", "pusch-only.mi2log"])
def test_a_real_log_passes_whichever_packets_are_dropped(name, tmp_path):
    content = (SHARED / "logs" / "diag" / name).read_bytes()
    frames = (gzip.decompress(content) if name.endswith(".gz") else content).split(b"\x7e")
    rng = random.Random(1)
    cut = rng.randrange(len(frames) // 2)
    for kept in ([each for each in frames if rng.random() > 0.05], frames[:cut] + frames[cut + 40 :]):
        (tmp_path / "log").write_bytes(b"\x7e".join(kept))
        assert found(check_file(tmp_path / "log")) == []

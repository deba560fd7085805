"""The configuration that RRC messages give, as it changes."""

import pytest
from diag_frames import connection, dci_bits, decoding_result, downlink, log, pusch, rrc

from harqcheck.logs.checking import check_file
from harqcheck.logs.diag import rrc as reader
from harqcheck.logs.settings import Settings

pytest.importorskip("pycrate_asn1dir")
START = 1_000
RVS = (0, 2, 3, 1)


def encoded(channel, name, content):
    message = getattr(reader._definitions(), channel)
    message.set_val({"message": ("c1", (name, content))})
    return message.to_uper()


def dedicated(t, name, content):
    body = {"rrc-TransactionIdentifier": 0, "criticalExtensions": ("c1", (f"{name}-r8", content))}
    channel, number = ("DL_CCCH_Message", 6) if name == "rrcConnectionSetup" else ("DL_DCCH_Message", 7)
    return {t: rrc(t, number, encoded(channel, name, body))}


def radio(limit="n4", bundling=False, **more):
    uplink = {"maxHARQ-Tx": limit, "retxBSR-Timer": "sf320", "ttiBundling": bundling}
    mac = ("explicitValue", {"ul-SCH-Config": uplink, "timeAlignmentTimerDedicated": "infinity"})
    return {"radioResourceConfigDedicated": {"mac-MainConfig": mac, **more}}


def setup(t, *values, **more):
    return dedicated(t, "rrcConnectionSetup", radio(*values, **more))


def reconfiguration(t, content):
    return dedicated(t, "rrcConnectionReconfiguration", content)


def gaps(choice):
    return {"measConfig": {"measGapConfig": choice}}


def sib1(t, assignment):
    access = {
        "plmn-IdentityList": [{"plmn-Identity": {"mnc": [0, 1]}, "cellReservedForOperatorUse": "reserved"}],
        "trackingAreaCode": (1, 16),
        "cellIdentity": (1, 28),
        "cellBarred": "notBarred",
        "intraFreqReselection": "allowed",
        "csg-Indication": False,
    }
    content = {
        "cellAccessRelatedInfo": access,
        "cellSelectionInfo": {"q-RxLevMin": -60},
        "freqBandIndicator": 38,
        "schedulingInfoList": [{"si-Periodicity": "rf8", "sib-MappingInfo": []}],
        "tdd-Config": {"subframeAssignment": assignment, "specialSubframePatterns": "ssp7"},
        "si-WindowLength": "ms20",
        "systemInfoValueTag": 0,
    }
    return {t: rrc(t, 2, encoded("BCCH_DL_SCH_Message", "systemInformationBlockType1", content))}


def heard(first, last, grants, feedback, **more):
    return {t + 24: downlink(range(t, t + 25), grants, feedback, **more) for t in range(first, last, 25)}


def chain(t, transmissions):
    """A block that is granted in subframe t and never acknowledged."""
    times = [t + 4 + 8 * n for n in range(transmissions)]
    sent = {at: pusch(at, RVS[n % 4], n) for n, at in enumerate(times)}
    return sent | {t + 100: b""}, heard(t, t + 75, [t], {at + 4: 0 for at in times})


@pytest.fixture
def check(tmp_path):
    def run(*frames, sets=()):
        (tmp_path / "log").write_bytes(log(*frames))
        return check_file(tmp_path / "log", Settings(sets=("prach=none", "max_msg3_tx=4", *sets)))

    return run


def times(result):
    return [fault.violation.t for fault in result.faults]


def test_the_limit_holds_from_its_message_on_and_yields_to_the_user(check):
    messages = setup(START - 50, "n6") | reconfiguration(START + 150, radio("n4"))
    frames = (messages, *chain(START, 6), *chain(START + 200, 5))
    result = check(*frames)
    assert (times(result), result.shown["max_harq_tx"]) == ([START + 236], "6 and 4 (from RRC)")
    assert times(check(*frames, sets=("max_harq_tx=5",)))[0] == START + 44


def test_gaps_hold_until_they_are_released(check):
    on = setup(START - 90) | reconfiguration(START - 50, gaps(("setup", {"gapOffset": ("gp0", 10)})))
    off = reconfiguration(START - 30, gaps(("release", 0)))
    assert times(check(on, *chain(START, 2)))[0] == START + 12
    assert check(on | off, *chain(START, 2)).passed


def test_bundling(check):
    def run(rvs):
        bundles = zip((START + 4, START + 244), (RVS, rvs), strict=True)
        sent = {t + n: pusch(t + n, rv, n) for t, each in bundles for n, rv in enumerate(each)}
        feedback = heard(START, START + 275, [START, START + 240], {START + 11: 1, START + 251: 1})
        return check(setup(START - 50, "n8", True), sent, feedback)

    assert (times(run(RVS)), times(run((0, 2, 1, 1)))) == ([], [START + 246])


def test_sps_may_leave_an_occasion_unused(check):
    uplink = ("setup", {"semiPersistSchedIntervalUL": "sf20", "implicitReleaseAfter": "e8"})
    messages = setup(START - 50, **{"sps-Config": {"sps-ConfigUL": uplink}})
    activation = {START: decoding_result(START, dci_bits(0, 5, (4, 3)), rnti=1)}
    sent = {t: pusch(t) for t in (START + 4, START + 24, START + 64)}
    result = check(messages, activation, sent)
    assert (result.passed, result.shown["sps"].startswith("interval 20")) == (True, True)
    # A grant for other PRBs may have been dropped, unless a packet shows that there was none.
    moved = sent | {START + 24: pusch(START + 24, first=9)}
    searched = activation | {START + 20: decoding_result(START + 20, 0, status=8)}
    assert (times(check(messages, activation, moved)), times(check(messages, searched, moved))) == (
        [],
        [START + 24],
    )


def test_a_tdd_cell_is_judged_in_full_by_its_sib1(check):
    def run(rv):
        # In configuration 1, a DCI in subframe 1 is for subframe 7, which is answered in subframe 1.
        sent = {START + 7: pusch(START + 7), START + 17: pusch(START + 17, rv, 1)}
        feedback = heard(START, START + 25, [START + 1], {START + 11: 0, START + 21: 1}, tdd=True)
        return check(sib1(START - 90, "sa1"), setup(START - 50), sent, feedback)

    assert (times(run(2)), times(run(3))) == ([], [START + 17])
    assert run(2).shown["cells.0.tdd_config"] == "1 (from RRC)"


def ignored_grant():
    sent = {t: pusch(t) for t in (START + 4, START + 64)}
    return sent, heard(START, START + 75, [START, START + 30, START + 60], {t + 4: 1 for t in sent})


@pytest.mark.parametrize("installed", [True, False])
def test_a_ue_need_not_answer_while_it_processes_a_message(installed, check, monkeypatch):
    message = reconfiguration(START + 25, radio())
    if not installed:
        monkeypatch.setattr(reader, "_definitions", lambda: None)
        monkeypatch.setattr(reader, "_content", reader._content.__wrapped__)
    assert times(check(*ignored_grant(), sets=("gap=none",))) == [START + 34]
    result = check(message, *ignored_grant(), sets=("gap=none",))
    assert (result.passed, "RRC message" in next(iter(result.holes)).cause) == (True, True)
    assert ("pip install 'harqcheck[rrc]'" in " ".join(result.notes)) != installed


def test_after_a_message_that_cannot_be_decoded_nothing_is_stated(check):
    broken = {START - 20: rrc(START - 20, 7, b"\x20\x10")}
    assert not check(setup(START - 50, "n1"), *connection(START)).passed
    assert check(setup(START - 50, "n1"), broken, *connection(START)).passed

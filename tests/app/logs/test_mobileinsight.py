"""MobileInsight's XML."""

import pytest
from diag_frames import dci_bits

from harqcheck.logs.checking import check_file
from harqcheck.logs.settings import Settings


def pairs(fields):
    return "".join(
        f'<pair key="{key}" type="list"><list>'
        + "".join(f'<item type="dict"><dict>{pairs(item)}</dict></item>' for item in value)
        + "</list></pair>"
        if isinstance(value, list)
        else f'<pair key="{key}">{value}</pair>'
        for key, value in fields.items()
    )


def packet(kind, t, fields):
    heading = {"type_id": kind, "timestamp": f"2021-03-07 06:28:{t / 1000:09.6f}"}
    return f"<dm_log_packet>{pairs(heading | fields)}</dm_log_packet>\n"


def sent(t, rv, index, **more):
    record = {"Current SFN SF": t, "UL Carrier Index": "PCC", "Re-tx Index": index, "Redund Ver": rv}
    record |= {"Start RB Slot 0": 4, "Num of RB": 16, "PUSCH TB Size": 1527, "Resource Allocation Type": 1}
    record |= {"Start RB Cluster1": 52, "Num RB Cluster1": 1386} | more
    return packet("LTE_PHY_PUSCH_Tx_Report", t + 1, {"Version": 124, "Records": [record]})


def grant(t):
    payload = dci_bits(1, 12, None, 100, edges=(1, 5, 13, 24)).to_bytes(8, "little").hex()
    candidate = {"Payload": f"0x{payload}", "Search Space Type": "UE-specific", "Decode States": "C-RNTI"}
    fields = {"Version": 121, "Subframe Number": t % 10, "System Frame Number": t // 10}
    fields |= dict.fromkeys(("CIF Configured", "Two bits CSI Configured", "Aperiodic SRS Configured"), False)
    fields |= {"Band Width (MHz)": 20, "Hypothesis": [candidate | {"Prune Status": "SUCCESS_DCI0"}]}
    return packet("LTE_PHY_PDCCH_Decoding_Result", t + 1, fields)


def heard(feedback):
    # Version 34 lists its empty places too, and those look like grants.
    empty = {"Serv Cell Idx": 0, "RNTI Type": "C-RNTI", "Num DL Trblks": 0}
    records = [
        {
            "Num PDCCH Results": int(t == 1000),
            "Num PHICH Results": int(t in feedback),
            "PDCCH Info": [empty] * 2,
        }
        | {"PDCCH Timing SFN": t // 10, "PDCCH Timing Sub-FN": t % 10}
        | {"PHICH": [{"Cell Index": 0, "PHICH Included": "Yes", "PHICH Value": feedback.get(t, "NACK")}]}
        for t in range(1000, 1025)
    ]
    return packet("LTE_PHY_PDCCH_PHICH_Indication_Report", 1026, {"Version": 34, "Records": records})


def setup(limit):
    labels = ["DL-CCCH-Message", "message: c1 (0)", "c1: rrcConnectionSetup (3)", "rrcConnectionSetup"]
    labels += ["mac-MainConfig: explicitValue (0)", "explicitValue", "ul-SCH-Config"]
    leaves = [f"maxHARQ-Tx: n{limit} ({limit - 1})", "..0. .... ttiBundling: False"]
    fields = "".join(f'<field name="lte-rrc.x" showname="{label}">' for label in labels)
    fields += "".join(f'<field name="lte-rrc.x" showname="{leaf}" />' for leaf in leaves)
    message = f"<msg>\n<packet><proto>{fields}{'</field>' * len(labels)}</proto></packet></msg>"
    return packet("LTE_RRC_OTA_Packet", 900, {"Physical Cell ID": 1, "Freq": 300, "Msg": message})


CLEAN = [grant(1000), sent(1004, 0, "First"), sent(1012, 2, "Second"), heard({1008: "NACK", 1016: "ACK"})]


@pytest.fixture
def check(tmp_path):
    def run(*packets):
        (tmp_path / "log.xml").write_text("".join(packets))
        return check_file(tmp_path / "log.xml", Settings(sets=("gap=none",)))

    return run


def times(result):
    return [fault.violation.t for fault in result.faults]


def test_each_code_is_read(check):
    result = check('<?xml version="1.0"?>\n<log>', setup(4), *CLEAN, "</log>")
    assert (result.passed, result.notes) == (True, ["Read 2 PUSCH, 2 PHICH and 1 grants."])
    assert (result.shown["max_harq_tx"], result.shown["tti_bundling"]) == ("4 (from RRC)", "false (from RRC)")
    assert times(check(setup(1), *CLEAN)) == [1012]
    assert times(check(*CLEAN[:3], heard({1008: "ACK"}))) == [1012]
    assert times(check(CLEAN[0], sent(1004, 0, "First", **{"Num RB Cluster1": 1134}), *CLEAN[2:]))[0] == 1004


@pytest.mark.parametrize(
    ("more", "note"),
    [
        (sent(1500, 0, "First")[:200], "damage: 1."),
        (sent(1500, "&lol;", "First"), "damage: 1."),
        (packet("LTE_PHY_PUSCH_Tx_Report", 1500, {"Version": 162}), "unknown layout, 0xB139 v162: 1."),
    ],
    ids=["cut", "entity", "layout"],
)
def test_a_packet_that_cannot_be_read_is_counted(more, note, check):
    assert check(*CLEAN, more).notes[1].endswith(note)

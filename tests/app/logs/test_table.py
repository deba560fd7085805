"""CSV."""

import csv
import io
import json

import pytest

from harqcheck.logs.checking import check_file
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import config_dict, event_dict
from support import TRACES, load

TABLE = """sfn,subframe,event,ndi,mcs,prb,ack,pdu,rv
1023,0,dci,1,5,2 3,,,
1023,4,pusch,,,2 3,,1,0
1023,8,phich,,,,false,,
0,2,pusch,,,2 3,,1,3
"""
EXPECTED = json.loads((TRACES / "faulty" / "expected.json").read_text())


@pytest.fixture
def check(tmp_path):
    def run(text, config=None, **more):
        (tmp_path / "table").write_text(text)
        (tmp_path / "config.json").write_text(json.dumps(config))
        return check_file(tmp_path / "table", Settings(config and tmp_path / "config.json"), **more)

    return run


def as_table(trace):
    rows = [event_dict(event) for event in trace.events]
    text = io.StringIO()
    writer = csv.DictWriter(text, list({key: 0 for row in rows for key in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows({k: v if isinstance(v, str) else json.dumps(v) for k, v in row.items()} for row in rows)
    return text.getvalue()


@pytest.mark.parametrize("name", ["fdd-2", "tdd-4", "csi-1", "ce-3", "ce-sps-1", "laa-2"])
def test_a_conforming_table_passes_with_nothing_else_said(name, check):
    trace = load(TRACES / "conforming" / f"{name}.jsonl")
    result = check(as_table(trace))
    assert (result.faults, result.pusch) == ([], len(trace.events) - len(trace.stimuli))


@pytest.mark.parametrize("name", ["no-limit", "srsue-idle-occasions", "enb-resumes-without-dci", "rv-sticks"])
def test_a_faulty_table_fails_where_its_trace_does(name, check):
    trace = load(TRACES / "faulty" / f"{name}.jsonl")
    first = check(as_table(trace), config_dict(trace.header.config)).faults[0].violation
    assert {"t": first.t, "party": first.party} == EXPECTED[f"{name}.jsonl"]


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", ";").replace("2 3", "2,3"),
        TABLE.replace(",", "\t").upper(),
        TABLE.replace(",", " , ").replace("2 3", '"[2, 3]"'),
        TABLE.replace("false", "NACK").replace(",5,", ",5.0,").replace(",,,\n", ",-,n/a,\n"),
        "Export of HARQ events, 3 May\n\nsep=,\n" + TABLE + ",,,\n\n",
        TABLE.replace("prb", "PRB first,PRB count").replace("2 3", "2,3").replace(",,false", ",,,false"),
        TABLE + "0,6,phi",
        TABLE.rstrip(),
    ],
    ids=range(9),
)
def test_however_the_table_was_written(text, check):
    assert [(fault.violation.t, fault.violation.kind) for fault in check(text).faults] == [
        (10242, "wrong-rv")
    ]


def test_numbered_rntis_are_ues_and_other_columns_are_named(check):
    head, *rows = TABLE.splitlines()
    both = [f"{row},{rnti},7" for row in rows for rnti in ("0x46", "71")]
    both[-1] = both[-1].replace("1,3,", "1,2,")
    result = check("\n".join([f"{head},rnti,snr", *both, ""]), viewpoint="enb")
    assert [(fault.ue, fault.violation.party) for fault in result.faults] == [("RNTI 0x46", "enb")]
    assert (list(result.counts), result.notes) == (
        ["RNTI 0x46", "RNTI 0x47"],
        ["Not used: the column 'snr'."],
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("2 3", "2-4"), ":2: prb cannot be '2-4'; write the first PRB and the count"),
        (TABLE.replace("1,0\n", "1,0,9\n"), ":3: the row has more values"),
        (TABLE.replace("false", "perhaps"), ":4: ack cannot be 'perhaps'"),
        (TABLE.replace("1023,4", "1024,4"), ":3: sfn runs from 0 to 1023"),
        (TABLE.replace("1023,4", "1.023,4"), ":3: sfn cannot be '1.023'"),
        (TABLE.replace("phich", "pich"), ":4: unknown event 'pich'; did you mean 'phich'"),
        (TABLE.replace("pdu", "rv"), ":1: there are two columns named rv"),
        (TABLE.replace("subframe", "slot"), ":1: a table needs"),
        ("t,event\n9000,pusch\n4,pusch\n", ":3: t=4 follows t=9000"),
        ("t,event,ack\n4,phich,1\n", "nothing to judge"),
    ],
    ids=range(10),
)
def test_what_is_ambiguous_gets_its_cause(text, message, check):
    with pytest.raises(InputError, match=message):
        check(text)

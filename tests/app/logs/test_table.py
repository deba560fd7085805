"""CSV."""

import csv
import io
import json
import re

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
    def run(text, config=None, columns=(), **more):
        (tmp_path / "table").write_text(text)
        (tmp_path / "config.json").write_text(json.dumps(config))
        settings = Settings(config and tmp_path / "config.json", columns=columns)
        return check_file(tmp_path / "table", settings, **more)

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
        TABLE.replace("sfn,subframe", "System Frame Number,Sub-fn").replace("rv", "Redund Ver"),
        TABLE.replace("sfn,subframe", "Current SFN SF").replace("1023,", "1023").replace("0,2,p", "2,p"),
        TABLE.replace("1023", "0x3FF").replace("2 3", "0x2 0x03").replace("false", "0x0"),
        TABLE.replace("event", "Channel").replace("dci", "PDCCH")
        + "0,3,PUCCH,,,,,,\n0,4,PDSCH,1,9,0 50,,,0\n",
        TABLE.replace("1023,8,phich,,,,false,,\n", "1023,8,phich,,,,false,,\n" * 2).replace(
            "1,0\n", "1,0\n---\n"
        ),
        TABLE.replace("rv\n", "rv,crc\n").replace("1,0\n", "1,0,n/a\n"),
        TABLE.replace("rv\n", "rv,note\n").replace("1,0\n", '1,0,"two,\nlines"\n').rstrip(),
        TABLE.replace("\n", ",\n").replace("rv,", "rv,tbs").rstrip(",\n"),
        *(
            re.sub(r"^(\d+),(\d),", notation, TABLE.replace("sfn,subframe", heading), flags=re.M)
            for heading, notation in (("SFN.sf", r"\1.\2,"), ("SFN", r"\1/\2,"), ("TTI", r'"\1,\2",'))
        ),
        re.sub(r"(?m)^(\d+),(\d),", r"\1.\2,", TABLE.replace("sfn,subframe", "SFN.sf")).replace(".0,", ","),
        "# has: t, event, ndi\n" + TABLE.replace("0,2,p", "# it's \"late\n#0,1,pusch,,,,,,\n0,2,p"),
        "# " + TABLE,
        "No.," + re.sub(r"\n(?=\d)", "\n#7,", TABLE),
    ],
    ids=range(24),
)
def test_however_the_table_was_written(text, check):
    assert [
        (fault.violation.t, fault.violation.kind, fault.violation.party) for fault in check(text).faults
    ] == [(10242, "wrong-rv", "ue")]


def test_an_export_of_pusch_records(check):
    text = """|Current SFN SF|Freq Hop|Re-tx Index|Redund Ver|Start RB|Num of RB|PUSCH TB Size|ACK|
|100|Disabled|First|0|2|3|28|Exists|
|108|Enabled|Second|2|9|3|{}|None|
"""
    assert check(text.format(28)).passed
    assert [fault.violation.kind for fault in check(text.format(32)).faults] == ["wrong-size"]


def test_the_user_maps_any_other_column(check):
    text = TABLE.replace(TABLE.splitlines()[0], "Rahmen,Teil,Art,Neu,Stufe,Lage,Antwort,Block,Red. Version")
    columns = ("sfn=Rahmen", "subframe=Teil", "event=Art", "ack=Antwort", "rv=red. version")
    assert [fault.violation.t for fault in check(text, columns=columns).faults] == [10242]
    for wrong, message in (("rvv=x", "did you mean 'rv'"), ("rv", "FIELD=HEADING"), ("tbs=x", "none of the")):
        with pytest.raises(InputError, match=message):
            check(TABLE, columns=(wrong,))


def test_a_cut_last_cell_is_not_taken_for_a_whole_one(check):
    text = "t,event,ndi,mcs,prb,rv,tbs,snr\n0,dci,1,5,2 3,,,1\n4,pusch,,,2 3,0,2"
    result = check(text)
    assert (result.passed, result.notes[0]) == (True, "Line 3 may be cut short, and was read without tbs.")


def test_a_long_silence_may_look_like_a_step_back(check):
    result = check(TABLE.replace(",1,3", ",1,2") + "900,0,dci,0,5,2 3,,,\n900,4,pusch,,,2 3,,2,0\n")
    assert (result.passed, "the first at line 6" in result.notes[0]) == (True, True)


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


def test_one_rnti_with_a_letter_makes_them_all_hexadecimal(check):
    head, *rows = TABLE.splitlines()
    both = [f"{row},{rnti}" for row in rows for rnti in ("0046", "2E")]
    assert list(check("\n".join([f"{head},rnti", *both, ""])).counts) == ["RNTI 0x46", "RNTI 0x2e"]


def blocks(count):
    """Rows in which every other block takes a retransmission."""
    for n in range(count):
        t = 17 * n
        yield from (f"{t},dci,{n // 8 % 2},,", f"{t + 4},pusch,,,0", f"{t + 8},phich,,{n % 2},")
        yield from [f"{t + 12},pusch,,,2", f"{t + 16},phich,,1,"] * (1 - n % 2)


def test_an_absent_ack_is_a_lost_row_only_where_nearly_every_pusch_has_its_phich(check):
    def without_an_ack(count):
        rows = (row for row in blocks(count) if row != "93,phich,,1,")
        return check("\n".join(["t,event,ndi,ack,rv", *rows, ""]), {"max_harq_tx": 5})

    long, [fault] = without_an_ack(40), without_an_ack(8).faults
    assert (long.passed, [hole.first for hole in long.holes]) == (True, [97])
    assert (fault.violation.t, "had lost the line" in fault.violation.doubt) == (97, True)


def busy(treat):
    """Many blocks, each of which is sent twice. The PUSCH in subframe 364 has a wrong RV."""
    rows = []
    for t in (t for t in range(0, 400, 2) if t % 16 < 8):
        rows += [(t, f"dci,{t // 16 % 2},,"), (t + 4, "pusch,,,0"), (t + 8, "phich,,0,")]
        rows += [(t + 12, f"pusch,,,{3 if t == 352 else 2}"), (t + 16, "phich,,1,")]
    return "".join(["t,event,ndi,ack,rv\n", *treat([f"{t},{row}\n" for t, row in sorted(rows)])])


@pytest.mark.parametrize(
    ("treat", "note"),
    [
        (lambda rows: [*rows[:100], "...\n", *rows[120:]], "has left rows out"),
        (lambda rows: [*rows[:100], "--\n", *rows[103:]], "has left rows out"),
        (lambda rows: [*rows[:100], *rows[300:]], "rows seem to be missing"),
        (lambda rows: [row for row in rows if "phich,,1" not in row], "it has no ACK"),
    ],
    ids=["an ellipsis", "grep -C", "a part is missing", "NACKs alone"],
)
def test_lost_rows_give_a_note_and_hide_no_fault_elsewhere(treat, note, check):
    result = check(busy(treat), {"max_harq_tx": 4})
    assert [(fault.violation.t, fault.violation.kind) for fault in result.faults] == [(364, "wrong-rv")]
    assert note in result.notes[0]


def test_a_pause_after_an_unanswered_grant_is_not_taken_for_lost_rows(check):
    rows = "t,event,ndi,ack,rv\n0,dci,0,,\n4,pusch,,,0\n8,phich,,1,\n9,dci,0,,\n500,dci,1,,\n504,pusch,,,0\n"
    assert [(each.violation.t, each.violation.kind) for each in check(rows).faults] == [(13, "missing-pusch")]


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
        ("t,event\n12.4,pusch\n", ":2: t cannot be '12.4'.*--column tti="),
        ("tti,event\n12.4,pusch\n12.45,pusch\n", ":3: the time cannot be '12.45'"),
        (TABLE.replace("1023,8", "#VALUE!,8"), ":4: sfn cannot be '#VALUE!'"),
        (TABLE.replace("1023,8", "###,8"), ":4: sfn cannot be '###'"),
        ("t,event\n9000,pusch\n4,pusch\n", ":3: t=4 follows t=9000"),
        ("t,event,ack\n4,phich,1\n", "nothing to judge"),
        (TABLE.replace("rv\n", "rv,note\n").replace("1,0\n", '1,0,"first\n'), ":3: a quotation mark is not"),
        (TABLE.replace(",1,0\n", ',"1,0\n').replace(",1,3", ',1",3'), ":3: a quotation mark is not"),
        (TABLE.replace("1023,8", "1000,8"), ":4: the rows are out of order: 1000.8 follows 1023.4"),
        (TABLE.replace("1023,8", "20,8"), ":5: the rows are out of order"),
        ("tti,event\n" + "".join(f"{t},pusch\n" for t in range(500, 0, -8)), "out of order"),
    ],
    ids=range(19),
)
def test_what_is_ambiguous_gets_its_cause(text, message, check):
    with pytest.raises(InputError, match=message):
        check(text)


@pytest.mark.parametrize("heading", ["RV Index", "rv_id", "PUSCH RV"])
def test_other_names_of_the_rv(heading, check):
    result = check(TABLE.replace(",rv", f",{heading}").replace("false,,", "false,--,?"))
    assert [(fault.violation.line, fault.violation.kind) for fault in result.faults] == [(5, "wrong-rv")]


def sent_once(count, unanswered=(), ack="ACK"):
    """A row for each event of blocks that are sent once, 16 subframes apart."""
    rows = []
    for n in range(count):
        rows.append(f"{16 * n},dci,{n % 2},5,2 3,,\n")
        if n not in unanswered:
            rows += [f"{16 * n + 4},pusch,,,2 3,0,\n", f"{16 * n + 8},phich,,,,,{ack}\n"]
    return rows


COLUMNS = "t,event,ndi,mcs,prb,rv,ack\n"


@pytest.mark.parametrize("time", ["t", "tti"])
def test_parts_that_overlap_are_read_as_one_table(time, check):
    rows, heading = sent_once(20), time + COLUMNS[1:]
    result = check("".join([heading, *rows[:45], heading, *rows[10:]]))
    assert (result.faults, result.pusch, result.holes) == ([], 20, {})
    assert result.notes == ["Rows that repeat another, and were read once: 35."]


def test_an_overlap_that_differs_is_refused(check):
    rows = sent_once(20)
    with pytest.raises(InputError, match="t=52 follows t=232"):
        check("".join([COLUMNS, *rows[:45], rows[10].replace(",0,", ",2,"), *rows[11:]]))


@pytest.mark.parametrize(
    ("rows", "fault"),
    [(sent_once(6, ack="NACK"), "never retransmits"), (sent_once(12, (3, 5, 7, 9)), "ignores grants")],
)
def test_an_inferred_value_that_would_hide_a_silent_ue_is_a_warning(rows, fault, check):
    result = check("".join([COLUMNS, *rows]))
    (warning,) = (each.violation for each in result.warnings)
    assert (result.faults, warning.kind, fault in warning.message) == ([], "excused-silence", True)


def test_grants_before_the_first_pusch_are_said_not_to_be_judged(check):
    result = check("".join([COLUMNS, *sent_once(8, range(5))]))
    assert result.passed
    assert result.notes[0].startswith("Grants with no PUSCH, not judged: 5.")


def test_a_slash_shows_the_time_to_be_sfn_and_subframe(check):
    result = check("SFN.sf,event,ndi,mcs,prb\n10/0,dci,1,5,2 3\n14/0,dci,0,5,2 7\n")
    assert [each.violation.t for each in result.faults] == [140]

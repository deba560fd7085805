import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import itf_py
import jsonschema
import pytest
from drawing import SHOWN, grant, marked_up_document, sample_document, wrong_rv

from harqcheck.model.core.readings import READINGS
from harqcheck.model.format.codec import EVENT_TYPES
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.bl_ce.configuration import Ce
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.prach import Prach
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.report import html
from harqcheck.report.activity import MOST_BARS, chart
from harqcheck.report.document import Document, Entry, Figure, Interval
from harqcheck.report.itf import render_itf
from harqcheck.report.junit import render_junit
from harqcheck.report.schema import render_schema, trace_schema
from harqcheck.report.svg import render_svg
from harqcheck.report.terminal import print_document, print_entry
from harqcheck.report.timeline import timeline
from support import CONFORMING, ROOT, TRACES, load, trace_of


def test_piped_text_is_plain_and_leads_with_the_summary(capsys):
    print_document(sample_document())
    text = capsys.readouterr().out
    assert text.startswith("A sample\n  edition  rel14\n\nFAIL  A wrong RV\n")
    assert "version.sequence (36.321 §5.4.2.2)" in text and "PROVED  Never too many\n" in text
    assert "\x1b" not in text and max(map(len, text.splitlines())) <= 100


def test_colour_adds_nothing_but_colour(capsys, monkeypatch):
    print_document(sample_document())
    plain = capsys.readouterr().out
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    print_document(sample_document())
    coloured = capsys.readouterr().out
    assert coloured != plain == re.sub("\x1b\\[[0-9;]*m", "", coloured)


def test_the_terminal_shows_markup_and_escapes_as_text(capsys):
    print_document(marked_up_document())
    text = capsys.readouterr().out
    assert text.startswith(SHOWN) and "\x1b" not in text and "\x00" not in text


def test_two_outcomes_stand_side_by_side_if_they_fit(capsys):
    short = Figure(trace_of(grant(0), Pusch(4, pdu=1, rv=0)), "old")
    print_entry(Entry("x", "Differs", "finding", figures=(short, replace(short, caption="new"))))
    assert re.search(r"^  old +\| new$", capsys.readouterr().out, re.M)
    print_entry(Entry("x", "Differs", "finding", figures=(short, wrong_rv())))
    assert "|" not in capsys.readouterr().out


def test_a_command_to_copy_is_never_wrapped(capsys):
    command = "harqcheck replay " + "a  b " * 40 + "end"
    print_entry(Entry("x", "A failure", "fail", details=(("run", command),)))
    assert command in capsys.readouterr().out


def test_odd_pdu_names_get_stand_ins():
    text = timeline(Figure(trace_of(Pusch(4, pdu="1"), Pusch(5, pdu=1), Pusch(6, pdu="数据" * 3))))
    assert re.findall(r"\[(#[~\d]+)\]", text) == ["#~1", "#1", "#~2"]
    assert "PDU #~1 is '1', #~2 is '数据数据数据'." in text


def test_a_trace_with_no_events_draws():
    assert "~100~" in timeline(Figure(trace_of(end=99)))
    assert "100 ms" in render_svg(Figure(trace_of(end=99)))


def test_junit_has_failures_and_errors():
    suite = ElementTree.fromstring(render_junit(sample_document()))[0]
    assert [suite.get(name) for name in ("tests", "failures", "errors")] == ["5", "1", "1"]
    outcomes = {case.get("name"): case[0].tag for case in suite.iter("testcase")}
    assert (outcomes["rv/sticks"], outcomes["slow"], outcomes["gap/one"]) == (
        "failure",
        "error",
        "system-out",
    )
    assert "RV 2 where RV 3 was due" in suite.find("testcase/failure").text


def test_xml_keeps_markup_as_text():
    document = marked_up_document()
    assert ElementTree.fromstring(render_junit(document).encode()).find(".//failure").get("message") == SHOWN
    svg = ElementTree.fromstring(render_svg(document.entries[0].figures[0]).encode())
    assert {element.tag.partition("}")[2] for element in svg.iter()} == {
        "svg",
        "g",
        "rect",
        "path",
        "text",
        "title",
    }


def test_the_svg_sets_expected_beside_observed():
    texts = [each.text for each in ElementTree.fromstring(render_svg(wrong_rv())).iter()]
    assert {"PUSCH #1 (rv2) at t=20 (2.0)", "The model's PUSCH #1 (rv3) at t=20 (2.0)"} <= set(texts)


def test_anchors_are_unique_and_leave_the_pages_own_alone():
    page = html.render_html(
        Document("x", entries=tuple(Entry(name, "", "info") for name in ("a", "a", "a-2", "data")))
    )
    assert re.findall(r'class="entry" id="([^"]*)"', page) == ["a", "a-2", "a-2-2", "data-2"]


def test_a_mode_with_its_configurations_filters_by_its_parts():
    entry = Entry("a", "", "finding", modes=("bundling, uplink mode 2: FDD and TDD 0, 1", "bundling: TDD 6"))
    page = html.render_html(Document("x", entries=(entry,)))
    assert re.findall('class="mode">([^<]*)', page) == ["bundling", "uplink mode 2"]


def test_a_page_with_too_much_to_draw_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr(html, "MOST_ITEMS", 1)
    page = html.render_html(sample_document())
    assert (page.count('class="diagram"'), page.count("The diagram is left out")) == (1, 2)


@pytest.mark.parametrize("times", [[7], range(0, 10**6, 100), [0, 3, 10**12]])
def test_a_chart_merges_intervals_and_loses_none(times):
    drawn = chart([Interval(t, 3, 2, 4, 1) for t in times])
    assert len(drawn.bars) <= drawn.places <= MOST_BARS
    assert drawn.total == Interval(times[0], *(count * len(times) for count in (3, 2, 4, 1)))
    assert drawn.top >= max(bar.new + bar.retransmissions for bar in drawn.bars)


@pytest.mark.parametrize("path", CONFORMING[::4], ids=lambda path: path.stem)
def test_itf_py_reads_every_event(path):
    trace = load(path)
    read = itf_py.trace_from_json(json.loads(render_itf(trace)))
    found = [
        (state.values["t"], type(each).__name__) for state in read.states for each in state.values["events"]
    ]
    assert found == [(event.t, type(event).__name__) for event in trace.events]
    assert all(set(state.values) == {*read.params, *read.vars} for state in read.states)
    assert (read.states[0].values["t"], read.states[-1].values["t"]) == (trace.header.start, trace.header.end)


def test_itf_has_no_json_numbers_or_nulls_among_its_values():
    events = grant(0, format="4", ndi=(1, None), mcs=(5, None)), Pusch(4, pdu=None), Pusch(5, pdu=1.5)
    states = json.loads(render_itf(trace_of(*events)))["states"]
    assert not re.search(r"null|[:,\[] ?\d", json.dumps([state["events"] for state in states]))
    dci = itf_py.value_from_json(states[0]["events"])[0]
    assert (dci.prb, dci.ndi[0], type(dci.ndi[1]).__name__) == ((2, 3), 1, "Null")


def test_the_published_schema_is_current():
    hint = "run: python -m harqcheck.report.schema > docs/trace.schema.json"
    assert json.loads((ROOT / "docs" / "trace.schema.json").read_text()) == json.loads(render_schema()), hint


def test_the_shipped_traces_fit_the_schema():
    jsonschema.Draft202012Validator.check_schema(trace_schema())
    validator = jsonschema.Draft202012Validator(trace_schema())
    lines = [json.loads(line) for path in TRACES.glob("*/*.jsonl") for line in path.read_text().splitlines()]
    shapes = {
        str([(name, type(value)) for name, value in line.items()]) + str(line.get("config")): line
        for line in lines
    }
    assert len(shapes) > 60
    assert [line for line in shapes.values() if not validator.is_valid(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        {},
        {"harqcheck": 2},
        {"harqcheck": 1, "config": {"max_harq_tx": 9}},
        {"t": 0, "event": "phich"},
        {"t": 0, "event": "pusch", "rv": 4},
        {"t": 0, "event": "dci", "nid": 1},
    ],
)
def test_the_schema_refuses_a_wrong_line(line):
    assert not jsonschema.Draft202012Validator(trace_schema()).is_valid(line)


def test_the_manual_names_every_key_event_and_field():
    types = (Header, Config, Cell, Gap, Sps, Ce, Prach, *EVENT_TYPES.values())
    names = {*EVENT_TYPES, *READINGS, *(name for each in types for name in each.__struct_fields__)}
    quoted = re.findall(r"`(?:\w+\.)*([\w-]+)`", (ROOT / "docs" / "traces.md").read_text())
    assert names - set(quoted) == {"added"}  # It holds the fields of a patch, which have their own names.

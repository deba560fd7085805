import random
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from drawing import answered, grant, partial, repeated, shipped, wrong_rv
from msgspec.structs import replace

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.format import events as ev
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import simulate
from harqcheck.report import layout
from harqcheck.report.document import Figure, Mark
from harqcheck.report.layout import lay_out
from harqcheck.report.svg import render_svg
from harqcheck.report.timeline import timeline
from support import CONFORMING, load, trace_of


def drawn(trace, *kinds, **options):
    items = lay_out(Figure(trace, **options)).items
    return [(item.t, item.label, item.detail) for item in items if item.kind in kinds]


def rows(diagram):
    return {(item.event, item.row._replace(level=0)) for item in diagram.items if item.event}


@pytest.mark.parametrize("path", CONFORMING, ids=lambda path: path.stem)
def test_every_event_is_drawn_and_timing_alone_finds_its_row(path):
    trace = load(path)
    whole, blind = lay_out(Figure(trace)), lay_out(Figure(partial(trace)))
    assert [a.last + 1 for a in whole.columns[:-1]] == [b.first for b in whole.columns[1:]]
    unfolded = {column.first for column in whole.columns if not column.folded}
    assert {item.event for item in whole.items} - {None} == {e for e in trace.events if e.t in unfolded}
    assert all(item.turn for item in whole.items if item.kind == "pusch" and item.event.pdu is not None)
    shown_in_both = {event for event, _ in rows(whole)} & {event for event, _ in rows(blind)}
    assert {pair for pair in rows(whole) - rows(blind) if pair[0] in shown_in_both} == set()
    assert not [item for item in blind.items if item.turn or item.kind in ("drop", "held")]


def test_arrows_lead_from_grant_to_pusch_to_phich_to_retransmission():
    trace = answered(grant(0), ev.Phich(8, ack=False), ev.Phich(16, ack=True))
    arrows = [(a.kind, a.t, b.kind, b.t) for a, b in lay_out(Figure(trace)).arrows()]
    assert arrows == [
        ("grant", 0, "pusch", 4),
        ("pusch", 4, "nack", 8),
        ("nack", 8, "pusch", 12),
        ("pusch", 12, "ack", 16),
    ]


def test_both_ul_index_bits_put_the_grant_in_two_rows():
    trace = answered(grant(0, ul_index="11"), end=9, cells=[{"duplex": "tdd", "tdd_config": 0}])
    (one, first), (other, second) = lay_out(Figure(trace)).arrows()
    assert (first.t, second.t) == (4, 7)
    assert one.row == first.row != second.row == other.row


@pytest.mark.parametrize(
    ("name", "reason"), [("gaps-1", "gap"), ("ce-1", "PRACH"), ("ce-sps-1", "PUSCH"), ("laa-1", "LBT")]
)
def test_a_drop_has_its_reason(name, reason):
    assert reason in {detail.split()[0] for _, _, detail in drawn(shipped(name), "drop")}


def test_every_repetition_of_a_pusch_dropped_whole_names_the_pdsch():
    activation = grant(0, format="6-0A", rnti="sps", ndi=0, repetitions=4)
    config = {"ce": {"mode": "A", "half_duplex": "A"}, "sps": {"interval": 20}}
    trace = answered(activation, ev.Pdsch(20, first=26, length=1), end=30, **config)
    assert drawn(trace, "drop") == [(t, "#2", "PDSCH") for t in range(24, 28)]


def test_a_pusch_that_the_model_would_drop_is_drawn_as_observed():
    trace = trace_of(grant(7), ev.Pusch(11, pdu=1, rv=0), gap={"period": 40, "offset": 10})
    assert drawn(trace, "pusch", "drop") == [(11, "#1", "rv0")]


def test_a_pusch_that_only_the_model_would_send_is_not_drawn():
    assert drawn(trace_of(grant(0), end=30), "pusch", "drop", "expected") == []


def test_the_model_falls_silent_on_a_process_that_has_parted_from_it():
    sent = [ev.Pusch(t, pdu=1, rv=rv) for t, rv in ((4, 0), (12, 3), (20, 3))]
    trace = trace_of(grant(0), *sent, grant(24, ndi=0), ev.Pusch(28, pdu=2, rv=0))
    explained = [item.t for item in lay_out(Figure(trace)).items if item.kind == "pusch" and item.turn]
    assert explained == [4, 12, 28]


def test_a_drop_takes_the_name_that_the_trace_gives_its_pdu():
    trace = trace_of(grant(0), ev.Pusch(4, pdu="A", rv=0), end=13, gap={"period": 40, "offset": 10})
    assert drawn(trace, "drop") == [(12, "#A", "gap")]


def test_idle_occasions_are_drawn_only_where_they_explain_something():
    assert drawn(answered(grant(0), ev.Phich(8, ack=True), end=60), "held") == []
    assert drawn(shipped("srsue-idle-occasions"), "held") == [(12, "o", "held"), (20, "o", "held")]


def test_a_patched_edition_times_the_rows():
    edition = Patch().set_cell("8-2", (1, 1), 7).apply(edition_named("rel14"))
    trace = simulate(trace_of(grant(1), end=9, cells=[{"duplex": "tdd", "tdd_config": 1}]), edition).trace
    assert [(a.t, b.t) for a, b in lay_out(Figure(trace, edition=edition)).arrows()] == [(1, 8)]


@pytest.mark.parametrize(
    ("expected", "observed", "pair"),
    [
        (ev.Pusch(4, rv=0), None, [("nothing", ""), ("expected", "rv0")]),
        (None, ev.Pusch(4, rv=2), [("pusch", "rv2"), ("nothing", "")]),
        (ev.Pusch(4, prb=(2, 3)), ev.Pusch(4, prb=(7, 1)), [("pusch", "prb=7"), ("expected", "prb=2-4")]),
    ],
)
def test_expected_stands_under_observed(expected, observed, pair):
    figure = Figure(trace_of(grant(0)), marks=(Mark(4, "fault", 0, expected, observed),))
    seen, wanted = (item for item in lay_out(figure).items if item.t == 4)
    assert [(item.kind, item.detail) for item in (seen, wanted)] == pair
    assert seen.faulty and wanted.row == seen.row._replace(expected=True)


def test_2048_repetitions_fold_and_every_one_is_counted():
    trace = repeated(2048, prach={"index": 3, "first_prb": 0})
    diagram = lay_out(Figure(trace))
    runs = [item for item in diagram.items if item.kind == "run"]
    singles = [item for item in diagram.items if item.kind in ("pusch", "drop")]
    assert len(diagram.columns) < 25
    assert len(singles) + sum(int(run.label.split()[0]) for run in runs) == 2048
    dropped = sum(item.kind == "drop" for item in singles) + sum(int(run.detail.split()[0]) for run in runs)
    assert dropped == 2048 - (len(trace.events) - 1) == 205


def test_a_mark_among_repetitions_is_not_folded_away():
    assert ((1000, 1000)) in lay_out(Figure(repeated(2048), marks=(Mark(1000, "here"),))).columns


@pytest.mark.parametrize("sps", [False, True])
def test_a_jump_of_a_million_million_subframes_is_one_column(sps):
    first = grant(0, rnti="sps", ndi=0) if sps else grant(0)
    trace = trace_of(first, ev.Pusch(4, pdu=1, rv=0), grant(10**12), sps={"interval": 640})
    assert (5, 10**12 - 1) in lay_out(Figure(trace)).columns


def test_a_long_trace_is_cut_to_what_leads_up_to_its_mark(monkeypatch):
    monkeypatch.setattr(layout, "MOST_EVENTS", 100)
    trace = answered(*(grant(t, ndi=t // 8 % 2) for t in range(0, 4000, 8)), end=4000)
    diagram = lay_out(Figure(trace, marks=(Mark(3004, "here"),)), 50)
    assert (diagram.columns[0].first, diagram.columns[-1].last) == (2964, 3013)
    assert diagram.notes[-1].text == "This is t=2964 to 3013 of a trace that runs from 0 to 4000."
    marked = next(item for item in diagram.items if item.t == 3004)
    assert marked.turn.step.new and "grant-timing" in {ruling.decision.id for ruling in marked.turn.rulings}


def _blurred(event, chance):
    changes = {
        name: None
        for name in ("ndi", "mcs", "prb", "rv", "harq_id", "k", "repetitions")
        if chance.random() < 0.2
    }
    if isinstance(event, ev.Rar):
        changes.pop("repetitions", None)
    changes |= {name: 1 for name in ("tb", "cell", "i_phich") if chance.random() < 0.05}
    known = {name: value for name, value in changes.items() if hasattr(event, name)}
    return replace(event, t=event.t + (chance.random() < 0.1), **known)


@pytest.mark.parametrize("path", CONFORMING[::2], ids=lambda path: path.stem)
def test_a_damaged_excerpt_still_draws_within_the_width(path):
    chance, (header, events) = random.Random(path.stem), load(path)
    kept = [_blurred(event, chance) for event in events[5:45] if chance.random() < 0.8]
    figure = Figure(Trace(replace(header, end=None), tuple(sorted(kept, key=lambda event: event.t))))
    assert max(map(len, timeline(figure, 72).splitlines())) <= 72
    assert ElementTree.fromstring(render_svg(figure)).tag.endswith("svg")
    assert all(a.t <= b.t for a, b in pairwise(lay_out(figure).items))


def test_the_timeline_of_a_fault():
    assert timeline(wrong_rv()).splitlines() == [
        "the RV sticks",
        "rel14, FDD, maxHARQ-Tx 4",
        "",
        "t         0            4             8                 12            16            20",
        "SFN.sf    0.0 .1 .2 .3 0.4  .5 .6 .7 0.8      .9 .0 .1 1.2  .3 .4 .5 1.6  .7 .8 .9 2.0  .1",
        "P4        DCI -------> [#1] -------> NACK+DCI -------> [#1] -------> NACK -------> [#1]",
        "          ndi1         rv0           ndi1 mcs30        rv2                         rv2",
        "expected                                                                           (#1)",
        "                                                                                   rv3",
        "                                                                                   !",
        "",
        "! t=20 (2.0): RV 2 where RV 3 was due",
        "[#n] PUSCH with PDU n   (#n) the model's PUSCH, not observed",
    ]


def test_with_no_phich_an_arrow_joins_the_transmissions():
    arrows = lay_out(Figure(answered(grant(0), max_harq_tx=3))).arrows()
    assert [(a.t, b.t) for a, b in arrows] == [(0, 4), (4, 12), (12, 20)]


def test_an_old_pdu_sent_as_new_parts_the_process_from_the_model():
    sent = [ev.Pusch(t, pdu=1, rv=rv) for t, rv in ((4, 0), (12, 0), (20, 2))]
    items = lay_out(Figure(trace_of(grant(0), grant(8, ndi=0), *sent))).items
    assert [item.t for item in items if item.kind == "pusch" and item.turn] == [4, 12]


def test_an_excerpt_is_explained_from_its_first_new_pdu():
    resumed = grant(0, mcs=30), ev.Pusch(4, rv=2)
    trace = partial(trace_of(*resumed, grant(8, ndi=0), ev.Pusch(12, rv=0), ev.Pusch(20, rv=2)), "history")
    diagram = lay_out(Figure(trace))
    assert [item.t for item in diagram.items if item.kind == "pusch" and item.turn] == [12, 20]
    assert "rests on these events alone" in diagram.notes[-1].text


@pytest.mark.parametrize(("due", "explained"), [(3, True), (1, False)])
def test_an_excerpt_is_explained_only_if_the_model_expects_what_the_mark_does(due, explained):
    trace = partial(shipped("rv-sticks"), "history")
    mark = Mark(20, "wrong RV", 0, ev.Pusch(20, rv=due), trace.events[-1])
    assert {item.turn is not None for item in lay_out(Figure(trace, marks=(mark,))).items} == {explained}


@pytest.mark.parametrize(
    "rivals",
    [
        (ev.Rar(0, prb=(2, 3)), grant(2)),
        (ev.Rar(0, prb=(2, 3), ul_delay=1), ev.Rar(1, prb=(2, 3))),
    ],
)
def test_two_grants_for_one_subframe_both_point_at_it(rivals):
    arrows = list(lay_out(Figure(answered(*rivals, end=8))).arrows())
    assert [a.event for a, _ in arrows] == list(rivals)
    assert arrows[0][1] is arrows[1][1]


def test_a_disabled_block_with_nothing_to_send_gets_no_row():
    trace = answered(grant(0, format="4", ndi=(1, None), mcs=(5, None)), end=5, cells=[{"ul_mode": 2}])
    assert list(lay_out(Figure(trace)).names.values()) == ["P4 TB1"]

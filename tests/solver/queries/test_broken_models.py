"""No proof is vacuous: each fails when a clause or a table cell is broken."""

import pytest
from known import PROVED

from harqcheck.model.core.clause import CLAUSES, DECISIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.core.rules import Rules
from harqcheck.model.format.codec import config_from
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.terms import Request
from harqcheck.model.lte.timing import pusch_delay
from harqcheck.model.ue.simulate import simulate
from harqcheck.patching import Delays, Feedback
from harqcheck.properties.spec.timing_laws import EVERY_SUBFRAME, Flight
from harqcheck.solver.symbolic.lifting import can_hold, lift
from harqcheck.solver.verify import verify
from support import sent, tdd

REL14 = edition_named("rel14")


def reworded(clause_id, change):
    """A patch that passes a clause's outcome, where it has one, through `change`."""
    patch, rule = Patch(), CLAUSES[clause_id].rule
    patch.replace(clause_id)(
        lambda x, tables: None if (outcome := rule(x, tables)) is None else change(x, outcome)
    )
    return patch


def cell(table, key, value):
    return Patch().set_cell(table, key, value)


def results_of(patch, *only, config=None):
    done = verify(patch.apply(REL14), config and config_from(config), only, workers=1)
    return {result.id: result for result in done.results}


FDD = {"max_harq_tx": 2}
BREAKS = {
    "within-limit": (reworded("limit.at-limit", lambda x, _: x.process.tx_nb == x.limit), FDD),
    "rv-order": (cell("rv", (1,), 1), FDD),
    "same-pdu": (reworded("entity.adaptive", lambda x, _: Request.NEW), FDD),
    "silent-after-ack": (reworded("generate.on-nack", lambda x, _: True), FDD),
    "silent-while-not-aligned": (Patch().remove("grant-processing.not-aligned"), {"timing_alignment": True}),
    "skipped-grant-flushes": (
        reworded("entity.nothing-built", lambda x, _: Request.NOTHING),
        FDD | {"skip_uplink_tx_dynamic": True},
    ),
    "superseded-pdu": (
        reworded("entity.new", lambda x, _: Request.NOTHING if x.process.full else Request.NEW),
        FDD,
    ),
    "nack-answered": (reworded("feedback.nack", lambda x, _: Feedback.ACK), FDD),
    "quiet-in-gap": (reworded("send.outside-gaps", lambda x, _: True), {"gap": {"period": 40, "offset": 6}}),
    "msg3-on-rar": (reworded("entity.new-msg3", lambda x, _: Request.NEW), FDD),
    "grant-after-feedback": (cell("8-2", (0, 1), 16), {"cells": [tdd(0)]}),
    "pusch-in-uplink": (cell("8-2", (1, 1), 5), {"cells": [tdd(1)]}),
    "four-after-grant": (reworded("grant-timing.fdd", lambda x, _: Delays(3)), FDD),
    "own-phich": (cell("9.1.2-1", (6, 4), 5), {"cells": [tdd(6)]}),
    "phich-leads-back": (cell("8-2", (1, 1), 7), {"cells": [tdd(1)]}),
    "process-counts": (cell("8-1", (3, 0), 4), {"cells": [tdd(3)]}),
    "grant-beside-phich": (reworded("retransmission-timing.fdd", lambda x, _: 12), FDD),
    "grant-as-usual": (
        reworded("grant-timing.bundle-lsb", lambda x, _: Delays(8)),
        {"cells": [tdd(0)], "tti_bundling": True},
    ),
    "grant-where-phich": (cell("8-2", (2, 1), 6), {"cells": [tdd(2)]}),
    "reference-covers-uplink": (cell("8-0A", (2, 1), 2), {"cells": [tdd(2), tdd(1, scheduled_by=0)]}),
    "sps-whole-frames": (reworded("sps-period.tdd", lambda x, _: x.interval), {"cells": [tdd(1)]}),
    "uplink-grantable": (cell("8-2", (4, 9), 0), {"cells": [tdd(4)]}),
}


def test_every_proof_has_a_break():
    assert set(BREAKS) == PROVED


@pytest.mark.parametrize("name", BREAKS)
def test_a_broken_model_loses_the_proof(name):
    patch, config = BREAKS[name]
    results = results_of(
        patch, f"property/{name}", f"violation/{name}*", f"unreachable/{name}", config=config
    )
    assert f"property/{name}" not in results
    assert {result.verdict for result in results.values()} == {"finding"}


@pytest.mark.parametrize("decision", DECISIONS)
def test_every_decision_has_a_gap_without_its_clauses(decision):
    patch = Patch()
    for clause in REL14.in_force[decision]:
        patch.remove(clause.id)
    assert can_hold(DECISIONS[decision], lift(patch.apply(REL14), DECISIONS[decision]).gap)


@pytest.mark.parametrize(
    "clause", ["entity.non-adaptive", "phich-timing.tdd", "laa-timing.one-step", "sps-process.by-time"]
)
def test_removing_a_clause_yields_a_gap_with_a_trace(clause):
    decision = clause.partition(".")[0]
    results = results_of(Patch().remove(clause), f"gap/{decision}*", f"decided/{decision}")
    assert results and all(result.kind == "gap" and result.witnesses for result in results.values())


def test_adding_a_rival_yields_a_conflict():
    patch = Patch()
    patch.add("msg3-timing.sooner")(
        lambda x, tables: 5 if x.cell.tdd and x.cell.config == 5 and x.subframe == 7 else None
    )
    [conflict] = results_of(patch, "*/msg3-timing").values()
    assert conflict.clauses == ("msg3-timing.from-n-plus-6", "msg3-timing.sooner")
    assert conflict.configurations == ("normal HARQ: TDD 5", "CE mode A: TDD 5", "CE mode B: TDD 5")


def test_a_clause_or_cell_that_no_input_reaches_is_reported():
    patch = Patch().set_cell("9.1.2-1", (1, 0), 4)
    patch.add("msg3-timing.never")(lambda x, tables: 6 if x.cell.secondary else None)
    results = results_of(patch, "unreachable/table/9.1.2-1", "unreachable/clause/msg3-*")
    assert set(results) == {"unreachable/table/9.1.2-1", "unreachable/clause/msg3-timing.never"}


def test_a_property_with_no_premise_is_not_proved():
    results = results_of(Patch().remove("limit.at-limit"), "*/rv-order")
    assert list(results) == ["unreachable/premise/rv-order"]


def laws_hold(edition, config, bundling):
    """The laws between the tables, evaluated concretely: the solver proves these same statements."""
    own = serving(config_from({"cells": [tdd(config)], "tti_bundling": bundling}), 0)

    def hold(judge, t, other):
        flight = Flight(judge, own, config, t, t, other)
        delay = pusch_delay(judge, Granted(own, config, other % 10))
        if delay and not flight.uplink(other + delay):
            return False
        return not flight.uplink(t) or all(law.statement(flight) in (True, None) for law in EVERY_SUBFRAME)

    judge = Rules(edition)
    answers = (judge.logged(hold, (t, other)) for t in range(10, 20) for other in range(10, 20))
    return all(answer.value and not answer.open for answer in answers)


@pytest.mark.parametrize("table", ["8-1", "8-2", "8-2a", "9.1.2-1"])
def test_changing_any_cell_breaks_a_law(table):
    for (config, column), value in REL14.tables[table].cells.items():
        bundling = table == "8-2a" or (table == "8-1" and column == 1)
        assert laws_hold(REL14, config, bundling)
        for wrong in {0, value - 1, value + 1, value + 10}:
            assert not laws_hold(cell(table, (config, column), wrong).apply(REL14), config, bundling), (
                config,
                column,
                wrong,
            )


def test_a_round_trip_with_room_for_part_of_another_bundle_breaks_a_law():
    patch = reworded("retransmission-timing.e-harq", lambda x, delay: delay + 1)
    config = {"tti_bundling": True, "e_harq_pattern": True}
    assert list(results_of(patch, "violation/process-counts", config=config)) == ["violation/process-counts"]


def test_the_solver_notices_a_cell_of_table_8_2a():
    config = {"cells": [tdd(6)], "tti_bundling": True}
    results = results_of(
        cell("8-2a", (6, 9), 9), "gap/retransmission-timing", "*/phich-leads-back", config=config
    )
    assert set(results) == {"gap/retransmission-timing", "violation/phich-leads-back"}


@pytest.mark.parametrize(
    "silent",
    [lambda x: not x.single, lambda x: x.prbs > 24, lambda x: x.mcs == 17 and x.prbs == 45 and x.csi],
    ids=["two blocks", "above 24 PRBs", "one corner"],
)
def test_a_corner_with_no_rule_breaks_the_proof_and_has_a_trace(silent):
    patch = reworded("content.rv-0", lambda x, outcome: None if silent(x) else outcome)
    [gap] = results_of(patch, "*/content").values()
    assert (gap.id, gap.verdict) == ("gap/content", "finding")
    run = simulate(gap.witnesses[0].trace, patch.apply(REL14))
    assert [point.id for point in run.points] == ["gap/content"]


def test_a_corner_that_no_example_reaches_is_still_no_proof(monkeypatch):
    monkeypatch.setattr(DECISIONS["content"], "examples", lambda build, facts: ())
    results = results_of(Patch().remove("content.csi-only"), "*/content")
    assert {name: result.verdict for name, result in results.items()} == {"gap/content": "bounded"}


def test_a_grant_for_n_plus_3_leaves_every_subframe_grantable():
    patch = reworded("grant-timing.fdd", lambda x, _: Delays(3))
    assert list(results_of(patch, "*/uplink-grantable", config=FDD)) == ["property/uplink-grantable"]


def test_a_ul_reference_that_is_no_configuration_proves_nothing():
    results = results_of(cell("8-0A", (2, 1), 9), "decided/phich-timing")
    assert {result.verdict for result in results.values()} == {"unknown"}


def test_a_harm_that_needs_a_long_limit_has_a_trace():
    patch = reworded("limit.at-limit", lambda x, flushed: flushed and x.limit != 10)
    [violation] = results_of(patch, "violation/within-limit").values()
    [witness] = violation.witnesses
    assert (witness.trace.header.config.max_harq_tx, len(sent(witness))) == (10, 11)

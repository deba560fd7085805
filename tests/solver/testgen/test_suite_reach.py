import pytest

from harqcheck.fuzz.campaign.corpus import shipped_suite
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.events import Phich
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.solver.testgen.mutants import Mutant, exposes, mutants_of
from harqcheck.solver.testgen.patch_traces import patch_traces
from harqcheck.solver.testgen.suite import build_suite
from support import grant, tdd, trace_of

TIMING = ("8-2", "8-2a", "9.1.2-1", "7.4-1")


def unreached(edition, suite):
    rulings = [ruling for trace in suite.values() for ruling in simulate(trace, explain=True).rulings]
    reached = {part for ruling in rulings for part in (*ruling.clauses, *ruling.cells)}
    clauses = {clause.id for clause in edition.clauses if edition.follows(clause.reading)}
    cells = {(name, key) for name, table in edition.tables.items() for key in table.cells}
    return (clauses | cells) - reached


def test_the_shipped_suite_reaches_all_that_can_be_reached():
    assert unreached(edition_named("rel14"), shipped_suite()) == set()


def test_a_ue_without_a_patch_fails_the_traces_that_are_added_for_it():
    published, patch = edition_named("rel8"), Patch()
    patch.replace("limit.at-limit")(lambda x, tables: x.process.full and x.process.tx_nb + 1 >= x.limit)
    patched = patch.apply(published)
    traces = patch_traces(patched).traces.values()
    assert {trace.header.config.tti_bundling for trace in traces} == {False, True}
    for trace in traces:
        assert not check_trace(trace, patched).violations
        assert check_trace(simulate(trace, published).trace, patched).violations
    assert patch_traces(published) == ({}, [])


def unexposed(edition, suite, tables):
    reads = {
        trace: {cell for ruling in simulate(trace, explain=True).rulings for cell in ruling.cells}
        for name, trace in suite.items()
        if not name.startswith("open-")
    }
    mutants = list(
        mutants_of([(name, key) for name in tables for key in edition.tables[name].cells], edition)
    )
    assert len(mutants) > 100
    return [
        mutant
        for mutant in mutants
        if not any(exposes(trace, edition, mutant) for trace, cells in reads.items() if mutant.part in cells)
    ]


def test_a_timing_cell_that_is_off_by_one_changes_an_answer_in_the_shipped_suite():
    assert unexposed(edition_named("rel14"), shipped_suite(), (*TIMING, "8.2d", "8.2e", "8.2f")) == []


@pytest.mark.parametrize("ack", [True, False])
def test_only_an_ack_exposes_where_a_phich_is_sought(ack):
    trace = simulate(trace_of(grant(1), Phich(19, ack=ack), end=30, cells=[tdd(1)], tti_bundling=True)).trace
    assert exposes(trace, edition_named("rel14"), Mutant(("8-2a", (1, 1)), 1)) == ack


def test_a_suite_is_built_for_another_edition():
    rel8 = edition_named("rel8")
    suite = build_suite(rel8)
    assert unreached(rel8, suite) == {"entity.nothing-built"}
    assert unexposed(rel8, suite, TIMING) == []

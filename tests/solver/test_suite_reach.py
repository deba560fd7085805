from harqcheck.fuzz.corpus import shipped_suite
from harqcheck.model.edition import edition_named
from harqcheck.model.simulate import simulate
from harqcheck.solver.suite import build_suite


def unreached(edition, suite):
    rulings = [ruling for trace in suite.values() for ruling in simulate(trace, explain=True).rulings]
    reached = {part for ruling in rulings for part in (*ruling.clauses, *ruling.cells)}
    clauses = {clause.id for clause in edition.clauses if edition.follows(clause.reading)}
    cells = {(name, key) for name, table in edition.tables.items() for key in table.cells}
    return (clauses | cells) - reached


def test_the_shipped_suite_reaches_all_that_can_be_reached():
    assert unreached(edition_named("rel14"), shipped_suite()) == {"entity.nothing-built"}


def test_a_suite_is_built_for_another_edition():
    rel8 = edition_named("rel8")
    assert unreached(rel8, build_suite(rel8)) == {"entity.nothing-built"}

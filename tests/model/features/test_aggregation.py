"""Cells that another cell schedules."""

from harqcheck.model.lte.process_count import PROCESS_COUNT
from support import grant, opened, run_of, sent, tdd


def test_two_cells_can_share_a_phich_resource():
    cells = [{}, {"scheduled_by": 0}]
    apart = run_of(grant(0, dmrs=0), grant(0, cell=1, dmrs=1), end=4, cells=cells)
    shared = run_of(grant(0, dmrs=0), grant(0, cell=1, dmrs=0), end=4, cells=cells)
    assert (opened(apart), opened(shared)) == (set(), {"collision/two-pusch-on-one-phich-resource"})


def test_table_8_0a_times_a_cross_scheduled_cell():
    cells = [tdd(6), tdd(2, scheduled_by=0)]
    assert sent(run_of(grant(1, cell=1), end=10, cells=cells)) == [7]
    assert opened(run_of(grant(9, cell=1), cells=cells)) == {"enb/not-uplink"}


def test_the_process_count_of_an_fdd_cell_that_tdd_schedules_is_assumed_and_frees_nothing():
    run = run_of(grant(0, cell=1), cells=[tdd(1), {"scheduled_by": 0}], max_harq_tx=2)
    counts = {(ruling.outcome, ruling.open) for ruling in run.rulings if ruling.decision is PROCESS_COUNT}
    assert (counts, opened(run)) == ({(10, "gap")}, set())


def test_such_a_cell_retransmits_after_10_ms():
    assert sent(run_of(grant(1, cell=1), cells=[tdd(1), {"scheduled_by": 0}], max_harq_tx=2)) == [5, 15]

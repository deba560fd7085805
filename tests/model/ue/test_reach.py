"""How far a grant that a recording lacks can reach."""

import pytest

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import MacReset, TriggerB
from harqcheck.model.ue.reach import grant_leads, longest_reach, msg3_leads, processes_within_reach
from harqcheck.model.ue.scheduler import Scheduler
from support import ce_grant, laa_grant, rar, tdd


def scheduler_of(**config):
    return Scheduler(config_from(config), rules_of(edition_named("rel14")))


def test_two_subframes_can_grant_one_pusch_in_configuration_0():
    scheduler = scheduler_of(cells=[tdd(0)])
    assert grant_leads(scheduler, scheduler.cells[0])[5:] == [[], [], [7, 6], [7], [4]]


def test_msg3_comes_6_or_7_subframes_after_its_rar_in_fdd():
    assert [sorted(leads) for leads in msg3_leads(scheduler_of())] == [[6, 7]] * 10


def test_repetitions_and_long_eimta_periods_lengthen_the_reach():
    plain = longest_reach(scheduler_of())
    assert longest_reach(scheduler_of(ce={"mode": "A", "ul_bitmap": "10"})) == plain + 2 * 8
    assert longest_reach(scheduler_of(cells=[tdd(1, eimta_period=80)])) == 160


@pytest.mark.parametrize(
    ("event", "processes"),
    [
        (rar(0), {0}),
        (MacReset(0), None),
        (ce_grant(0, 1, harq_id=None), None),
        (ce_grant(0, 1, harq_id=9), {9, 1}),
        (ce_grant(0, 1, rnti="sps", ndi=0), {0, 1, 2}),
    ],
)
def test_the_processes_that_a_bl_ce_event_can_schedule(event, processes):
    scheduler = scheduler_of(ce={"mode": "A"}, sps={"interval": 10, "processes": 3})
    assert processes_within_reach(scheduler, event) == processes


def test_a_trigger_reaches_the_processes_of_the_grants_that_wait():
    scheduler = scheduler_of(cells=[{}, {"duplex": "laa"}])
    scheduler.feed(laa_grant(0, format="0B", ndi=(1, 1), rv=(0, 0), harq_id=15, trigger_a=True, v=8))
    assert processes_within_reach(scheduler, TriggerB(2, 1, l=2)) == {15, 0}

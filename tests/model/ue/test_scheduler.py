"""The parts of the UE that the monitor and the fuzzer drive on their own."""

import pytest

from harqcheck.model.core import rules
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Phich, Pusch
from harqcheck.model.lte.mac.state import UNKNOWN
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.model.ue.ue import Ue
from support import grant, run_of, sent, tdd

REL14 = edition_named("rel14")


@pytest.mark.parametrize(
    ("dci", "config"),
    [
        (Dci(0, rnti="sps"), {"sps": {"interval": 10}}),
        (Dci(0, format="6-0A"), {"ce": {"mode": "A"}}),
        (Dci(0, 1, format="0A"), {"cells": [{}, {"duplex": "laa"}]}),
    ],
)
def test_a_recorded_grant_that_cannot_be_placed_frees_the_cell(dci, config):
    scheduler = Scheduler(config_from(config), rules.rules_of(REL14))
    scheduler.feed(dci)
    assert [point.kind for point in scheduler.points] == ["unrecorded"]


def test_a_dci_is_checked_unless_its_sender_has_vetted_it():
    scheduler, paired = Scheduler(Config(), rules_of(REL14)), grant(0, mcs=(5, 5))
    with pytest.raises(InputError, match="dci"):
        scheduler.feed(paired)
    scheduler.vetted = True
    scheduler.feed(paired)
    assert scheduler.times == [4]


def test_skipping_ahead_keeps_the_phase_of_sps():
    config = config_from({"cells": [tdd(1)], "sps": {"interval": 20, "two_intervals": True}})
    scheduler = Scheduler(config, rules.rules_of(REL14))
    scheduler.skip_to(0)
    scheduler.feed(grant(1, rnti="sps", ndi=0))
    scheduler.next_subframe()
    scheduler.skip_to(4 * 10**12 + 30)
    assert scheduler.times == [4 * 10**12 + 47]


def test_the_scheduler_takes_a_recording_that_lacks_fields():
    scheduler = Scheduler(Config(), rules_of(REL14))
    scheduler.feed(Dci(0))
    [occasion] = scheduler.next_subframe()
    assert (occasion.t, occasion.signal.ndi, occasion.signal.rv) == (4, UNKNOWN, UNKNOWN)
    later = scheduler.follow(occasion)
    scheduler.feed(Phich(8, ack=True))
    assert later.phich == Phich(8, ack=True)
    scheduler.skip_to(100)
    assert scheduler.times == []


def test_a_ue_can_be_watched_from_part_of_the_way_and_ignores_recorded_pusch():
    ue, turns = Ue(Config()), []
    assert [pusch.t for pusch in ue.run([grant(0), Pusch(1), Phich(8, ack=False)], 8)] == [4]
    ue.watch(turns.append)
    ue.run([], 12)
    [turn] = turns
    assert "generate.on-nack" in {clause for ruling in turn.rulings for clause in ruling.clauses}


def test_idle_time_costs_nothing():
    assert sent(run_of(grant(0), grant(10**12), max_harq_tx=1)) == [4, 10**12 + 4]

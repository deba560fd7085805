"""From a DCI to its PUSCH, in plain FDD and TDD."""

import pytest

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.codec import config_from
from harqcheck.model.lte.cell import serving
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.timing import pusch_delay
from support import grant, opened, run_of, sent, tdd

REL14 = edition_named("rel14")


def test_the_delay_of_each_pusch_of_a_grant():
    cell, rules = serving(config_from({"cells": [tdd(0)]}), 0), rules_of(REL14)
    both = Granted(cell, 0, 1, msb=True, lsb=True)
    assert [pusch_delay(rules, both, second) for second in (False, True)] == [6, 7]
    assert pusch_delay(rules, both._replace(subframe=2)) == 0
    assert pusch_delay(rules, both._replace(reference=1)) == 0


def test_both_ul_index_bits_are_open_in_the_draft_and_with_bundling():
    def points(**config):
        return opened(run_of(grant(0, ul_index="11"), cells=[tdd(0)], end=12, **config))

    assert points() == set()
    assert points(edition="draft") == {"conflict/grant-timing/both-ul-index-bits"}
    assert points(tti_bundling=True) == {"conflict/grant-timing/both-ul-index-bits-with-bundling"}


@pytest.mark.parametrize(("index", "times"), [("10", [4]), ("01", [7]), ("11", [4, 7]), ("00", [])])
def test_the_ul_index(index, times):
    run = run_of(grant(0, ul_index=index), cells=[tdd(0)], max_harq_tx=1)
    assert sent(run) == times
    assert opened(run) == (set() if times else {"gap/grant-timing/ul-index-00"})


def test_two_grants_for_one_subframe_are_an_open_point():
    run = run_of(grant(0, ul_index="01"), grant(1, prb=(5, 2)), cells=[tdd(0)], max_harq_tx=1)
    assert sent(run, "prb") == [(7, (5, 2))]
    assert opened(run) == {"collision/granted-pusch-against-granted-pusch"}

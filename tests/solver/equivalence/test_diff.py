"""Where two editions differ on the air."""

from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.codec import config_from
from harqcheck.model.ue.simulate import simulate
from harqcheck.patching import Patch, Version
from harqcheck.solver.equivalence.divergence import diff
from support import sent, tdd


def test_two_editions_differ_on_the_air():
    config = config_from({"cells": [tdd(0)], "max_harq_tx": 2})
    editions = edition_named("draft"), edition_named("rel8")
    results = {result.id: result for result in diff(*editions, config, workers=1)}
    limit = results["divergence/limit/draft-at-limit-vs-at-limit"]
    draft, rel8 = (sent(simulate(witness.trace)) for witness in limit.witnesses)
    assert len(draft) == len(rel8) + 1
    assert "divergence/grant-timing/both-ul-index-bits" in results
    assert results["equal/phich-timing"].verdict == results["equal/notice"].verdict == "proved"
    assert "unknown" not in {result.verdict for result in results.values()}


def test_an_edition_equals_itself():
    assert {result.verdict for result in diff(edition_named("rel8"), edition_named("rel8"), workers=1)} == {
        "proved"
    }


def test_a_difference_in_an_laa_cell_is_one_of_asynchronous_harq():
    patch, published = Patch(), edition_named("rel14")
    patch.replace("version.signalled")(lambda x, tables: Version(2, 0) if x.setting.asynchronous else None)
    config = config_from({"cells": [{}, {"duplex": "laa"}]})
    results = diff(published, patch.apply(published), config, workers=1)
    assert {result.configurations for result in results if result.witnesses} == {("asynchronous HARQ",)}

"""What a campaign plays before it walks: the scripts and the survey."""

from typing import get_args

import pytest
from independent_ue.mac import Mac
from independent_ue.ue import IndependentUe

from harqcheck.fuzz.campaign.shard import SHARD_SUBFRAMES
from harqcheck.fuzz.campaign.walk import SURVEY_SHARE
from harqcheck.fuzz.generate.boundary_tests import boundary_tests
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.directed_tests import directed_tests
from harqcheck.fuzz.generate.survey import survey
from harqcheck.fuzz.generate.walker import TAIL
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.targets.features import FEATURES, features_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.model.core.clause import CLAUSES, EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.format.events import Phich
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.properties.monitor.monitor import check_trace


def test_no_shard_ends_before_its_share_of_the_survey():
    plans = survey(FEATURES, "rel14")
    for first in range(0, len(plans), SURVEY_SHARE):
        assert sum(plan.length + TAIL for plan in plans[first:][:SURVEY_SHARE]) < SHARD_SUBFRAMES


def test_a_sensible_enb_sends_every_grant_and_upset_of_a_script():
    for script in (*directed_tests("rel14"), *boundary_tests("rel14")):
        kept = tidy(script).trace().stimuli
        assert [e for e in kept if type(e) is not Phich] == [e for e in script.events if type(e) is not Phich]


@pytest.mark.parametrize("edition", EDITIONS)
def test_a_tidied_script_leaves_only_the_subframe_after_a_gap_open(edition):
    scripts = (*directed_tests(edition), *boundary_tests(edition))
    verdicts = [check_trace(tidy(script).trace()) for script in scripts]
    assert not any(verdict.violations for verdict in verdicts)
    assert {point.id for verdict in verdicts for point in verdict.open} == {"latitude/after-gap"}
    # Some PRACH patterns take every subframe.
    assert all(v.pusch or script.header.config.prach for script, v in zip(scripts, verdicts, strict=True))


@pytest.mark.parametrize(
    "clause", ["ndi-memory.sps", "ndi-memory.random-access", "interruption.alignment-expiry"]
)
def test_the_directed_tests_alone_find_a_ue_that_forgets_its_ndi(clause):
    patch = Patch()

    @patch.replace(clause)
    def forgetful(facts, tables):
        outcome = CLAUSES[clause].rule(facts, tables)
        return outcome and outcome._replace(ndi=0)

    with Harness(ModelTarget(patch.apply(edition_named("rel14")))) as harness:
        assert any(harness.play(tidy(script).trace()).faults for script in directed_tests("rel14"))


class Misreading(IndependentUe):
    """A right UE that reads one value of one field as another."""

    def __init__(self, key, sent, read):
        super().__init__()
        self.key, self.sent, self.read = key, sent, read

    def reset(self, config, t):
        return super().reset(
            config | {self.key: self.read} if config.get(self.key) == self.sent else config, t
        )


def boundary_tests_find(ue):
    with Harness(ue) as harness:
        playable = (
            script for script in boundary_tests("rel14") if features_of(script) <= harness.session.features
        )
        return any(harness.play(tidy(script).trace()).faults for script in playable)


def test_the_boundary_tests_do_not_accuse_a_right_ue():
    assert not boundary_tests_find(IndependentUe())


@pytest.mark.parametrize("error", [-1, 1])
def test_the_boundary_tests_alone_find_a_ue_that_is_one_off_at_any_limit(error):
    limits = [("max_harq_tx", n) for n in get_args(MaxHarqTx)] + [("max_msg3_tx", n) for n in range(1, 9)]
    assert [(key, n) for key, n in limits if not boundary_tests_find(Misreading(key, n, n + error))] == []


@pytest.mark.parametrize("kind", ["rar", "phich", "dci"])
def test_the_boundary_tests_alone_find_a_ue_that_misses_a_step_of_random_access_in_a_gap(kind):
    class Deaf(IndependentUe):
        def run(self, events, until):
            heard = [e for e in events if e["event"] != kind or not self.mac.in_gap(e["t"])]
            return super().run(heard, until)

    scripts = (each for each in boundary_tests("rel14") if {"gaps", "msg3"} <= features_of(each))
    with Harness(Deaf()) as harness:
        assert any(harness.play(tidy(script).trace()).faults for script in scripts)


@pytest.mark.parametrize("subframes", [range(5), range(1, 6), range(-1, 6), range(8)], ids=str)
def test_the_boundary_tests_alone_find_a_ue_with_the_wrong_gap(subframes, monkeypatch):
    def in_gap(mac, t):
        return mac.gap is not None and any(
            (t - n) % mac.gap["period"] == mac.gap["offset"] for n in subframes
        )

    monkeypatch.setattr(Mac, "in_gap", in_gap)
    assert boundary_tests_find(IndependentUe())

"""What a campaign plays before it walks: the drills and the survey."""

import pytest

from harqcheck.fuzz.drills import drills
from harqcheck.fuzz.enb.conduct import tidy
from harqcheck.fuzz.features import FEATURES
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.rig import Rig
from harqcheck.fuzz.shard import SHARD_SUBFRAMES, SURVEY_SHARE, Aim, open_campaign
from harqcheck.fuzz.survey import survey
from harqcheck.fuzz.walker import TAIL
from harqcheck.model.clause import EDITIONS
from harqcheck.model.edition import CLAUSES, Patch, edition_named
from harqcheck.model.events import Phich
from harqcheck.properties.monitor import check_trace


def test_no_shard_ends_before_its_share_of_the_survey():
    plans = survey(FEATURES, "rel14")
    for first in range(0, len(plans), SURVEY_SHARE):
        assert sum(plan.length + TAIL for plan in plans[first:][:SURVEY_SHARE]) < SHARD_SUBFRAMES


def test_a_sensible_enb_sends_every_grant_and_upset_of_a_drill():
    for drill in drills("rel14"):
        kept = tidy(drill).trace().stimuli
        assert [e for e in kept if type(e) is not Phich] == [e for e in drill.events if type(e) is not Phich]


@pytest.mark.parametrize("edition", EDITIONS)
def test_a_tidied_drill_has_one_right_answer(edition):
    verdicts = [check_trace(tidy(drill).trace()) for drill in drills(edition)]
    assert [(v.violations, v.open) for v in verdicts] == [((), ())] * len(verdicts)
    assert all(verdict.pusch for verdict in verdicts)


@pytest.mark.parametrize(
    "clause", ["ndi-memory.sps", "ndi-memory.random-access", "interruption.alignment-expiry"]
)
def test_the_drills_alone_find_a_ue_that_forgets_its_ndi(clause, monkeypatch):
    monkeypatch.setattr("harqcheck.fuzz.shard.shipped_suite", dict)
    patch = Patch()

    @patch.replace(clause)
    def forgetful(facts, tables):
        outcome = CLAUSES[clause].rule(facts, tables)
        return outcome and outcome._replace(ndi=0)

    with Rig(ModelTarget(patch.apply(edition_named("rel14")))) as rig:
        assert open_campaign(rig, Aim(max_failures=1), (), True).failures

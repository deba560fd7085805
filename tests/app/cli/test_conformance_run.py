"""What the conformance test takes from the cache, and what it never does."""

from itertools import islice

import pytest
from msgspec.structs import replace

from harqcheck.cli import conformance_run as module
from harqcheck.fuzz.stateful.conformance import connections, play
from harqcheck.model.core.edition import published_edition
from harqcheck.model.core.errors import InputError
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.patching import Patch, Version
from harqcheck.solver.cache import JobCache

REL14 = published_edition("rel14")
CONNECTIONS = 6


@pytest.fixture
def played(monkeypatch):
    """The connections that are really played, of a short run."""
    made = []
    monkeypatch.setattr(module, "connections", lambda *given: islice(connections(*given, 50), CONNECTIONS))
    monkeypatch.setattr(module, "play", lambda each, edition: made.append(each) or play(each, edition))
    return made


def outcomes(edition, folder):
    return list(module._played_with(JobCache(REL14, folder), edition, None))


def reworded(clause, rule):
    patch = Patch()
    patch.replace(clause)(rule)
    return patch.apply(REL14)


def test_the_published_edition_is_always_played(tmp_path, played):
    assert outcomes(REL14, tmp_path) == outcomes(REL14, tmp_path) and len(played) == 2 * CONNECTIONS


def test_a_patch_plays_what_it_changes_and_gets_the_outcome_of_a_whole_run(tmp_path, played):
    outcomes(REL14, tmp_path)
    stimuli, played[:] = played.copy(), []
    patch = Patch()
    patch.add("version.after-gap", cite="36.321 §5.4.2.2", overrides=("version.sequence",))(
        lambda x, tables: Version(0, 7) if x.setting.feedback_in_gap and x.resending else None
    )
    edition = patch.apply(REL14)
    found = outcomes(edition, tmp_path)
    assert 0 < len(played) < CONNECTIONS
    assert found == [play(each, edition) for each in stimuli] != outcomes(REL14, tmp_path)


def test_a_failure_is_never_taken_from_the_cache(tmp_path, played, monkeypatch):
    phich = Scheduler.phich
    with monkeypatch.context() as faulty:
        faulty.setattr(Scheduler, "phich", lambda scheduler, e: phich(scheduler, replace(e, ack=False)))
        assert any(None in each.broken for each in outcomes(REL14, tmp_path))
    elsewhere = reworded("laa-csi-timing.fdd", lambda x, tables: None)
    assert not any(None in each.broken for each in outcomes(elsewhere, tmp_path))


def test_an_error_in_making_the_stimuli_is_one_message(monkeypatch, capfd):
    monkeypatch.setattr(module, "connections", lambda *given: 1 / 0)
    with (
        pytest.raises(InputError, match="ZeroDivisionError"),
        module.conformance_run(REL14, None) as explored,
    ):
        explored()
    assert capfd.readouterr().err == ""

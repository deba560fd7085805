"""A precedent may spare a search, and may never change a verdict."""

import runpy
from dataclasses import replace
from functools import cache
from pathlib import Path

import pytest

from harqcheck.model.core.edition import published_edition
from harqcheck.model.core.patch import Patch
from harqcheck.solver.cache import JobCache
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.verify import verify

REL14 = published_edition("rel14")
EXAMPLES = Path(__file__).parents[3] / "examples" / "patches"
ONLY = ("violation/w*", "property/within*", "gap/update/*", "gap/sps-start*", "two-ends/wrong*")


def example(name):
    return runpy.run_path(str(EXAMPLES / name))["patch"].apply(REL14)


def verdicts(edition, cached=None):
    results = verify(edition, None, ONLY, 1, None, cached).results
    return {each.id: (each.verdict, each.finding_class, each.configurations) for each in results}


@cache
def warm():
    cached = JobCache(REL14, None, None, ONLY)
    return cached, verdicts(REL14, cached)


@pytest.mark.xdist_group("precedents")
def test_a_patch_that_changes_no_finding_needs_no_search_for_a_trace(monkeypatch):
    (cached, published), patch, found = warm(), Patch(), []
    patch.replace("limit.at-limit")(
        lambda x, tables: (
            None if x.setting.asynchronous else x.process.full and x.limit == x.process.tx_nb + 1
        )
    )
    simplest = Search.simplest
    monkeypatch.setattr(Search, "simplest", lambda *given: found.append(simplest(*given)) or found[-1])
    assert verdicts(patch.apply(REL14), cached) == published and not any(found)


@pytest.mark.xdist_group("precedents")
def test_findings_close_and_change_class_as_they_do_from_scratch():
    (cached, published), edition = warm(), example("flush_at_or_beyond.py")
    patched = verdicts(edition, cached)
    assert patched == verdicts(edition)
    assert "violation/within-changed-limit" in published.keys() - patched.keys()
    assert (published["violation/whole-bundles"][1], patched["violation/whole-bundles"][1]) == (
        "intended",
        "defect",
    )


@pytest.mark.xdist_group("precedents")
def test_the_precedents_of_other_questions_mislead_nothing():
    (cached, _), edition = warm(), example("empty_buffer.py")
    shuffled = JobCache(REL14, None, None, ONLY)
    for job, solved in cached._solved.items():
        names, precedents = list(solved.answers.precedents), list(solved.answers.precedents.values())
        moved = dict(zip(names, precedents[2:] + precedents[:2], strict=True))
        shuffled.keep(job, solved._replace(answers=replace(solved.answers, precedents=moved)))
    assert verdicts(edition, shuffled) == verdicts(edition, cached)
    assert not any(name.startswith("gap/update/") for name in verdicts(edition, cached))

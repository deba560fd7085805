"""Editions, and the patches that change them."""

import pytest

from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.patch import Patch
from harqcheck.model.core.readings import READINGS
from harqcheck.model.format.events import Rar
from support import ce_grant, grant, laa_grant, opened, run_of, sent, tdd

REL14 = edition_named("rel14")


def test_every_clause_is_cited_worded_and_tied_to_known_names():
    for clause in CLAUSES.values():
        assert clause.cite.startswith("36.") and clause.summary.endswith(".")
        assert set(clause.overrides) <= set(CLAUSES) and set(clause.editions) <= set(EDITIONS)
        assert clause.reading in (None, *READINGS)
    assert {clause.decision.id for clause in REL14.clauses} == set(DECISIONS)


def test_a_patch_replaces_adds_and_removes():
    patch = Patch().set_cell("8-2", (1, 1), 7).remove("csi-timing.tdd")

    @patch.replace("limit.at-limit")
    def at_once(x, tables):
        return True

    @patch.add("version.always-2", overrides=("version.sequence",))
    def always_2(x, tables):
        return CLAUSES["version.sequence"].rule(x, tables)._replace(rv=2)

    patched = patch.apply(REL14)
    assert sent(run_of(grant(1), cells=[tdd(1)], edition_of=patched), "rv") == [(8, 2)]
    assert "csi-timing.tdd" not in {clause.id for clause in patched.clauses}
    assert sent(run_of(grant(1), cells=[tdd(1)], max_harq_tx=2), "rv") == [(7, 0), (17, 2)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda patch: patch.remove("limit.at-limt"), "did you mean 'limit.at-limit'"),
        (lambda patch: patch.add("limt.mine"), "did you mean 'limit'"),
        (lambda patch: patch.add("limit.at-limit"), "an id of its own"),
        (
            lambda patch: patch.add("limit.mine", overrides=("send.msg3",))(print),
            "only other clauses of limit",
        ),
        (lambda patch: patch.add("limit.mine", overrides="limit.at-limit"), "takes a tuple"),
        (lambda patch: patch.remove("limit.at-limit").replace("limit.at-limit"), "both replaces and removes"),
        (lambda patch: patch.set_cell("8-22", (0, 0), 1), "unknown table"),
        (lambda patch: patch.set_cell("8-2", 0, 1), r"\(configuration, subframe\)"),
        (
            lambda patch: patch.remove("limit.draft-at-limit").apply(REL14),
            "rel14 has no limit.draft-at-limit",
        ),
        (lambda patch: edition_named("rel9"), "unknown edition"),
    ],
)
def test_a_patch_that_names_nothing_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        change(Patch())


@pytest.mark.parametrize(
    ("clause", "dci", "config", "point"),
    [
        ("grant-timing.fdd", grant(0), {}, "gap/grant-timing/no-ul-index"),
        ("msg3-timing.from-n-plus-6", Rar(0, prb=(0, 1)), {}, "gap/msg3-timing"),
        ("phich-timing.fdd", grant(0), {}, "gap/phich-timing"),
        ("takes-repetition.single", ce_grant(0, 1), {"ce": {"mode": "A"}}, "gap/takes-repetition"),
        (
            "laa-timing.one-step",
            laa_grant(0),
            {"cells": [{}, {"duplex": "laa"}]},
            "gap/laa-timing/a-one-step-grant",
        ),
    ],
)
def test_a_missing_clause_is_an_open_point(clause, dci, config, point):
    assert point in opened(run_of(dci, end=20, edition_of=Patch().remove(clause).apply(REL14), **config))

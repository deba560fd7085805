"""What an observer knows of a process, and the invariants that the features state on it."""

import pytest

from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.patch import Patch
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.events import Data, Phich, Reconfigure, TaExpiry
from harqcheck.model.lte.features.bundling import whole_bundles
from harqcheck.model.lte.features.gaps import quiet_in_gap
from harqcheck.model.lte.features.random_access import msg3_on_rar
from harqcheck.model.lte.features.skipping import skipped_grant_flushes
from harqcheck.model.lte.features.timing_alignment import silent_while_not_aligned
from harqcheck.model.lte.mac.history import History, Seen, history_after
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.mac.step import interrupted
from harqcheck.model.lte.terms import Interruption
from support import ce_grant, grant, rar, run_of

REL14 = edition_named("rel14")


def watched(*events, **config):
    """Each occasion of a run that uses one process, as an observer sees it."""
    past, occasions = History(), []
    for turn in run_of(*events, **config).turns:
        occasion = turn.occasion
        occasions.append(
            Seen(past, occasion.signal, occasion.heard, turn.setting, turn.step, not turn.step.new)
        )
        past = history_after(occasions[-1])
    return occasions


def test_a_history_counts_occasions_apart_from_transmissions():
    occasions = watched(grant(0), Phich(8, ack=True), grant(16, mcs=31), max_harq_tx=3)
    first, suspended, resumed = map(history_after, occasions)
    assert first == History(held=True, occasions=1, transmissions=1, limit=3, next_rv=2, on_air=True, ndi=1)
    assert suspended == first._replace(occasions=2, on_air=False, acked=True)
    assert resumed == first._replace(occasions=3, transmissions=2, next_rv=1)
    assert (first.interrupted(still_full=True), first.interrupted(still_full=False)) == (first, History())


def test_an_asynchronous_pdu_has_no_counts():
    [seen] = watched(ce_grant(0, 1), ce={"mode": "A"})
    history = history_after(seen)
    assert (history.held, history.occasions, history.transmissions) == (True, 0, 0)


def test_a_skipped_grant_ends_the_life_of_the_pdu():
    occasions = watched(grant(0), Data(6, available=False), grant(8, ndi=0), skip_uplink_tx_dynamic=True)
    assert [history_after(seen).held for seen in occasions] == [True, False]


@pytest.mark.parametrize(("limit", "alive"), [(5, [False, True, True]), (8, [False, True, False])])
def test_a_pdu_is_known_to_be_alive_only_under_the_limit_that_it_started_with(limit, alive):
    assert [seen.alive for seen in watched(grant(0), Reconfigure(13, max_harq_tx=limit), end=20)] == alive


@pytest.mark.parametrize(
    ("cause", "after"),
    [(Interruption.NONE, Process(full=True, ndi=1)), (Interruption.MAC_RESET, Process(ndi=0))],
)
def test_what_an_interruption_leaves_of_a_process(cause, after):
    assert interrupted(rules_of(REL14), Process(full=True, ndi=1), cause) == after


def reworded(clause, outcome):
    patch = Patch()
    patch.replace(clause)(lambda x, tables: outcome(x))
    return patch.apply(REL14)


@pytest.mark.parametrize(
    ("invariant", "events", "config", "broken"),
    [
        (
            quiet_in_gap,
            [grant(0)],
            {"gap": {"period": 40, "offset": 10}},
            reworded("send.outside-gaps", lambda x: x.generated),
        ),
        (
            msg3_on_rar,
            [grant(2), rar(8)],
            {"max_msg3_tx": 2},
            reworded("send.msg3", lambda x: False if x.process.msg3 else None),
        ),
        (
            skipped_grant_flushes,
            [grant(0), Data(6, available=False), grant(8, ndi=0)],
            {"skip_uplink_tx_dynamic": True},
            Patch().remove("assembly.skipped").apply(REL14),
        ),
        (
            silent_while_not_aligned,
            [TaExpiry(0), grant(1)],
            {"timing_alignment": True},
            Patch().remove("grant-processing.not-aligned").apply(REL14),
        ),
    ],
)
def test_an_invariant_holds_until_its_clause_is_broken(invariant, events, config, broken):
    def verdicts(edition):
        return {invariant.statement(seen) for seen in watched(*events, edition_of=edition, **config)} - {None}

    assert verdicts(REL14) == {True}
    assert False in verdicts(broken)


def test_an_invariant_takes_its_title_from_its_statement():
    [seen] = watched(grant(0), max_harq_tx=1)
    assert (quiet_in_gap.title, quiet_in_gap.case(seen)) == ("Only Msg3 is sent in a measurement gap", "any")


@pytest.mark.parametrize(("limit", "whole"), [(1, False), (4, True), (6, False), (8, True)])
def test_only_a_limit_of_whole_bundles_ends_a_pdu_with_its_bundle(limit, whole):
    *earlier, last = watched(grant(0), max_harq_tx=limit, tti_bundling=True)
    assert [whole_bundles.statement(seen) for seen in (*earlier, last)] == [None] * (limit - 1) + [whole]
    assert [excuse.applies(last) for excuse in whole_bundles.excuses] == [not whole]

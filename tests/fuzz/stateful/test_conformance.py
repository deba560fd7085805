from dataclasses import replace as copied

import pytest
from known import PROVED
from msgspec.structs import replace

from harqcheck.fuzz.stateful import conformance
from harqcheck.fuzz.stateful.conformance import conclude, connections, examine, explore
from harqcheck.fuzz.stateful.modes import MODES
from harqcheck.model.core.clause import CLAUSES, EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.feature import FLAGS, Flag
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import MacReset, Pusch, Rar, TaExpiry
from harqcheck.model.ue import arbitration, queue
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.model.ue.simulate import simulate
from harqcheck.patching import Patch
from harqcheck.properties.spec.invariants import INVARIANTS

REL14 = edition_named("rel14")


def outcome(edition=REL14, scope=None, proved=PROVED, steps=None):
    edition = copied(edition)  # A copy shares no remembered answers with other tests.
    found = explore(edition, connections(edition, scope, steps), scope is not None)
    return conclude(found, proved, edition, scope is not None)


def wrap(monkeypatch, owner, name, wrapper):
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: wrapper(original, *arguments))


def test_the_model_passes_in_every_mode_and_meets_the_premise_of_every_proved_invariant():
    played = list(connections(REL14))
    found, headers = explore(REL14, played), [connection.stimuli.header for connection in played]
    assert {config_from(mode) for mode in MODES} <= {header.config for header in headers}
    assert any(header.start < 10240 < header.end for header in headers)
    assert conclude(found, PROVED, REL14, scoped=False).failure is None
    assert found.premises_met >= PROVED & {stated.id for stated in INVARIANTS}
    assert found.judged > 2 * found.excused > 0


@pytest.mark.parametrize("name", EDITIONS[:-1])
def test_earlier_editions_pass(name):
    passed = outcome(edition_named(name), proved=(), steps=120)
    assert passed.failure is None and passed.judged > 1000


def test_a_seed_gives_one_run():
    first, again, other = (list(connections(REL14, steps=20, seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def gap_table_of_40(monkeypatch):
    wrap(monkeypatch, arbitration.Arbiter, "in_gap", lambda in_gap, arbiter, t: in_gap(arbiter, t % 40))


def phich_without_its_block(monkeypatch):
    wrap(monkeypatch, Scheduler, "phich", lambda phich, scheduler, e: phich(scheduler, replace(e, tb=0)))


def msg3_with_max_harq_tx(monkeypatch):
    wrap(monkeypatch, queue, "first_setting", lambda first, c: first(c)._replace(msg3_limit=c.max_harq_tx))


def n_plus_4_in_the_fast_path(monkeypatch):
    def route_of(original, scheduler, dci):
        routed = original(scheduler, dci)
        return routed._replace(only=routed.only and routed.only._replace(delay=4))

    wrap(monkeypatch, Scheduler, "route_of", route_of)


def clause_silent_above_24_prbs(monkeypatch):
    clause = CLAUSES["content.rv-1-to-3"]
    rule = clause.rule
    monkeypatch.setitem(vars(clause), "rule", lambda x, tables: rule(x, tables) if x.prbs <= 24 else None)


def crash(monkeypatch):
    wrap(monkeypatch, Scheduler, "phich", lambda phich, scheduler, e: [phich][e.i_phich](scheduler, e))


@pytest.mark.parametrize(
    "plant",
    [
        gap_table_of_40,
        phich_without_its_block,
        msg3_with_max_harq_tx,
        n_plus_4_in_the_fast_path,
        clause_silent_above_24_prbs,
        crash,
    ],
)
def test_a_planted_bug_fails_with_a_short_trace_that_the_sound_model_passes(monkeypatch, plant):
    with monkeypatch.context() as patched:
        plant(patched)
        trace, _ = outcome().failure
        assert examine(trace, copied(REL14))[1].breaches
    assert len(trace.stimuli) <= 4
    assert not examine(trace, copied(REL14))[1].breaches


def test_a_ue_cannot_hide_behind_open_points(monkeypatch):
    def evasive(trace, edition, **options):
        run, header = simulate(trace, edition, **options), trace.header
        excuse = OpenPoint(header.start, 0, "latitude/any", "latitude", (), "", header.start, header.end)
        return run._replace(points=(excuse,))

    monkeypatch.setattr(conformance, "simulate", evasive)
    assert (
        "Open points and obligations left only 0 of" in outcome(scope=config_from({})).failure.breach.message
    )


def test_a_ue_that_sends_nothing_fails(monkeypatch):
    def silent(trace, edition, **options):
        return simulate(trace, edition, **options)._replace(trace=trace._replace(events=trace.stimuli))

    monkeypatch.setattr(conformance, "simulate", silent)
    trace, breach = outcome().failure
    assert "the UE sent nothing" in breach.message and not any(isinstance(e, Pusch) for e in trace.events)


def test_only_a_proved_property_is_asserted():
    swapped = Patch().set_cell("rv", (1,), 3).set_cell("rv", (2,), 2).apply(REL14)
    found = explore(swapped, connections(swapped, steps=30))
    assert conclude(found, PROVED - {"rv-order"}, swapped, scoped=False).failure is None
    assert conclude(found, PROVED, swapped, scoped=False).failure.breach.stated == "rv-order"


@pytest.mark.parametrize(
    ("clause", "change"),
    [
        ("grant-timing.fdd", lambda delays: delays._replace(first=3)),
        ("retransmission-timing.fdd", lambda delay: 3),
        ("content.rv-1-to-3", lambda content: content._replace(rv=0)),
        ("entity.new", lambda request: None),
    ],
)
def test_a_patch_is_no_failure(clause, change):
    patch = Patch()

    @patch.replace(clause)
    def changed(x, tables):
        answer = CLAUSES[clause].rule(x, tables)
        return None if answer is None else change(answer)

    assert outcome(patch.apply(REL14), proved=(), steps=40).failure is None


@pytest.fixture
def barring():
    """An edition with a further feature: after a timer expires, MAC ignores grants until a reset or a RAR."""
    flag = Flag("barred", len(FLAGS), "tti_bundling", (TaExpiry,), (MacReset, Rar))
    patch = Patch()
    patch.add("grant-processing.barred")(lambda x, tables: False if flag.of(x.flags) else None)
    FLAGS.append(flag)
    yield patch.apply(REL14)
    FLAGS.remove(flag)


def test_a_feature_is_picked_up_from_its_flag(barring, monkeypatch):
    scope = config_from({"tti_bundling": True, "sps": {"interval": 20}})
    assert outcome(barring, scope, proved=(), steps=40).failure is None
    monkeypatch.setattr(
        Flag, "after", lambda flag, config, event, value: value or isinstance(event, TaExpiry)
    )
    trace, _ = outcome(barring, scope, proved=(), steps=40).failure
    assert TaExpiry in map(type, trace.stimuli)

"""What a patch declares. Keys change `Config`, so tests/app/cli/test_patches.py runs those as commands."""

import sys
from types import SimpleNamespace

import pytest

from harqcheck.model.core import edition as editions
from harqcheck.model.core.additions import CELL_KEYS, DCI_FIELDS, VARIABLES
from harqcheck.model.core.clause import DECISIONS
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FEATURES, FLAGS, KEYS, Feature
from harqcheck.model.format.codec import event_dict, event_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import MacReset
from harqcheck.model.format.legality import check_event
from harqcheck.model.lte import declarations
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.mac.step import MAC_DECISIONS, STEP_DECISIONS
from harqcheck.patching import EVERY_GRANT, INVARIANTS, Patch
from support import grant, opened, run_of, sent

REL14 = editions.published_edition("rel14")
LISTS = (FLAGS, STEP_DECISIONS, CELL_KEYS.digits, DCI_FIELDS.digits, VARIABLES.digits, declarations._DECLARED)


@pytest.fixture
def patch(monkeypatch):
    """A patch that may still declare things. They are all taken back afterwards."""
    monkeypatch.setattr(declarations, "sys", SimpleNamespace(modules={}))
    kept = [(each, each.copy()) for each in (*LISTS, FEATURES, KEYS, DECISIONS, MAC_DECISIONS)]
    yield Patch()
    for registry, content in kept:
        registry.clear()
        (registry.extend if isinstance(registry, list) else registry.update)(content)


def test_a_field_reaches_a_variable_and_a_decision_and_so_the_air(patch):
    once, single, stop = patch.dci_field("once"), patch.variable("single"), patch.decision("stop", "Stop?", 3)
    patch.add("single.set")(lambda x, tables: once.of(x) if x.new else None)
    patch.add("stop.if-single")(lambda x, tables: 2 if single.of(x) else 0)
    patch.add("generate.stopped", overrides=("generate.on-nack",))(
        lambda x, tables: False if x.resending and stop.of(x) == 2 else None
    )
    dci = event_from(event_dict(grant(0)) | {"once": True})
    assert event_dict(dci)["once"] is True and FEATURES["once"].signalled(Config(), dci)
    assert sent(run_of(dci, grant(1), max_harq_tx=2, edition_of=patch.apply(REL14))) == [4, 5, 13]
    assert DECISIONS["stop"].facts is DECISIONS["send"].facts
    assert declarations.has_declarations() and list(VARIABLES) == list(range(6))
    with pytest.raises(TypeError, match="do not show once"):
        once.of(Serving())


def test_a_key_is_a_feature_with_its_rule_and_a_fact_follows_its_events(patch):
    key, mute = patch.key("quiet", legal=lambda setup: "never"), patch.event("mute", "RRC mutes the UE.")
    muted = patch.fact("muted", patch.key("plain"), (mute,), (MacReset,))
    assert FEATURES["plain"].config_rules == []
    on, off = (SimpleNamespace(config=SimpleNamespace(quiet=value, plain=value)) for value in (True, False))
    assert [FEATURES["quiet"].configured(setup) for setup in (on, off)] == [True, False]
    assert [FEATURES["quiet"].config_rules[0](setup) for setup in (on, off)] == ["never", None]
    assert key.of(Serving(added=1)) and not key.of(Serving(added=2))
    flags = tuple(flag.name == "muted" and flag.after(on.config, mute(3), False) for flag in FLAGS)
    assert muted.of(Setting(flags=flags)) and not key.of(Setting(flags=flags))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda patch: patch.key("gap"), "is taken"),
        (lambda patch: patch.key("my-key"), "cannot name a key"),
        (lambda patch: Feature("f", "f").flag("waits", key="tti_bundlng"), "did you mean 'tti_bundling'"),
        (lambda patch: DECISIONS["send"].clause("msg3", "CR")(print), "a clause send.msg3 already"),
        (lambda patch: patch.dci_field("Upper"), "is no name"),
        (lambda patch: patch.variable("wide", 33), "combinations"),
        (lambda patch: patch.fact("f", patch.key("j"), (), ()), "needs a key, an event"),
        (lambda patch: patch.fact("f", "j", (), ()), "what patch.key returns"),
        (lambda patch: patch.fact("f", patch.key("j"), ("on",), ("off",)), "what patch.event returns"),
        (lambda patch: patch.remove("property/none"), "unknown property"),
        (lambda patch: patch.state([], "p", "CR", "Fails"), "is stated in INVARIANTS"),
        (lambda patch: patch.state(INVARIANTS, "rv-order", "CR", "Fails"), "remove it first"),
        (lambda patch: patch.state(INVARIANTS, "p", "CR", "Fails", decisions=("sned",)), "unknown decision"),
        (lambda patch: patch.obligation("content.wide")(lambda x: True), "needs a docstring"),
        (lambda patch: patch.obligation("content"), "needs an id of its own"),
    ],
)
def test_a_bad_declaration_is_refused(patch, declare, message):
    with pytest.raises(InputError, match=message):
        declare(patch)


def test_nothing_is_declared_once_the_format_is_in_use():
    assert "harqcheck.model.format.config" in sys.modules
    with pytest.raises(InputError, match="must be declared before"):
        Patch().key("too_late")
    with pytest.raises(InputError, match="reserved"):
        check_event(Config(), grant(0, added=1))


def test_a_property_is_replaced_in_the_patched_edition_only():
    patch = Patch().remove("property/four-after-grant")

    @patch.state(EVERY_GRANT, "four-after-grant", "CR", "Too soon", decisions=("grant-timing",))
    def three(flight):
        """Three will do."""

    titles = [
        {each.id: each.title for each in text.properties_in(EVERY_GRANT)}
        for text in (REL14, patch.apply(REL14))
    ]
    assert titles[1] == titles[0] | {"four-after-grant": "Three will do"} != titles[0]


def test_a_breach_of_an_obligation_is_an_open_point_of_the_enb():
    patch = Patch()

    @patch.obligation("content.low-mcs")
    def high(x):
        """The UE is not expected to receive I_MCS 20."""
        return x.mcs == 20

    edition = patch.apply(REL14)
    assert opened(run_of(grant(0), edition_of=edition)) == set()
    breached = run_of(grant(0, mcs=20), edition_of=edition)
    assert opened(breached) == {"enb/low-mcs"}
    assert {ruling.scope for ruling in breached.rulings if ruling.breaks} == {"process"}
    assert [each.obligation for each in edition.excuses_of(DECISIONS["content"])] == ["low-mcs"]


def test_a_patch_in_force_is_in_every_edition_that_is_named(monkeypatch):
    patch = Patch()
    patch.add("send.one")(lambda x, tables: None)
    patch.add("send.other", overrides=("send.one",))(lambda x, tables: None)
    monkeypatch.setattr(editions, "_IN_FORCE", [])
    editions.put_in_force(patch.apply)
    try:
        assert (editions.edition_named("rel8").label, editions.published_edition("rel8").label) == (
            "rel8-patched",
            "rel8",
        )
        with pytest.raises(InputError, match="another patch has added"):
            patch.apply(editions.edition_named("rel8"))
    finally:
        editions.edition_named.cache_clear()

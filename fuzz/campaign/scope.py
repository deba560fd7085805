"""Which clauses a campaign can reach, given a target's features. Coverage is measured against these."""

from collections.abc import Set
from fnmatch import fnmatchcase
from functools import cache

from harqcheck.fuzz.targets.features import FEATURES, config_needs
from harqcheck.model.core import feature
from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import EDITION_FEATURES, config_features

_NEVER = "open-point"
_SET_BY_CONFIG = {name for name, each in feature.FEATURES.items() if each.configured and not each.signalled}
# What each clause needs: every word, and of a word with "|" any part. The first pattern that fits counts.
# "sync" is a cell with a PHICH, "plain" one without bundling too, and "tdd0" configuration 0.
_NEEDS = {
    _NEVER: (
        "decoded.unlisted carries-grant.ce-both-bits-repeated laa-timing.released-* collision.rar-or-grant"
        " collision.ce-grant-hides-occasion entity.nothing-built send.disabled-block notice.draft-rrc"
    ),
    "ce search_spaces ce_a": "decoded.*-power-mpdcch",
    "ce search_spaces": "decoded.order-mpdcch",
    "sync search_spaces": "decoded.order* decoded.*-power decoded.c-rnti-epdcch",
    "sync sps search_spaces": "decoded.sps-epdcch",
    "ce sps": "decoded.sps-mpdcch sps-process.* collision.ce-granted-over-configured",
    "ce msg3 ce_msg3": "decoded.temporary-mpdcch",
    "ce ce_a tdd0": "grant-timing.ce-msb grant-timing.ce-lsb grant-timing.ce-both-bits",
    "ce ce_a": "process-count.ce-mode-a *.mode-a takes-repetition.single",
    "ce ce_b": "process-count.ce-mode-b *.mode-b",
    "ce fdd": "grant-timing.ce-fdd",
    "ce tdd": "grant-timing.ce-tdd",
    "ce fdd|prach_tdd prach": "collision.ce-prach",
    "ce fdd sps half_duplex": "collision.ce-half-duplex",
    "ce fdd ul_gaps": "collision.ce-pause",
    "ce": "*-mpdcch takes-repetition.* async-process.ce",
    "laa": "laa-timing.* *.laa collision.channel-access",
    "ce|laa": "*.asynchronous version.signalled",
    "tdd eimta": "*.eimta",
    "tdd ca ul_reference fdd": "ul-reference.fdd-tdd-from-tdd",
    "tdd ca ul_reference": "ul-reference.cross-scheduled",
    "fdd tdd ca": "*.fdd-tdd* *.fdd-from-tdd feedback.no-phich-resource",
    "tdd ca": "ul-reference.self-scheduled",
    "fdd bundling e_harq_pattern": "*.e-harq",
    "fdd bundling": "*.fdd-bundle",
    "tdd0 bundling": "grant-timing.bundle-* *.config-0-bundle-seven",
    "tdd1-6 bundling": "grant-timing.tdd-bundle",
    "tdd bundling": "*.tdd-bundle",
    "plain": "bundle-size.unbundled",
    "bundling": "bundle-size.*",
    "plain tdd0": "grant-timing.?sb grant-timing.both-bits *.config-0-*",
    "plain tdd1-6": "grant-timing.tdd retransmission-timing.tdd",
    "plain fdd csi": "csi-timing.fdd",
    "plain tdd csi": "csi-timing.tdd",
    "plain csi": "csi-timing.* content.csi-only",
    "plain fdd": "grant-timing.fdd retransmission-timing.fdd",
    "sps fdd": "sps-period.fdd",
    "sps tdd two_intervals": "sps-period.two-intervals",
    "sps tdd": "sps-period.tdd",
    "sync fdd": "*.fdd process-count.fdd-in-any-mode",
    "sync tdd": "*.tdd process-count.tdd-for-the-ue",
    "tdd": "ul-reference.*",
    "mimo precoding": "precoding.*",
    "mimo phich_resource": "phich-resource.second-block",
    "mimo|ca phich_resource": "phich-resource.*",
    "mimo msg3": "collision.msg3-over-retransmission",
    "mimo": "*.two-a-subframe *.disabled-block",
    "sps no_data implicit_release": "implicit-release.*",
    "sps": "*.sps* configured-grant.* *configured* reception.draft-release",
    "msg3 sync|ce_msg3": "*msg3* *.temporary *.random-access*",
    "sync mimo|sps|csi|msg3|mac_reset|ta_expiry": "entity.idle update.not-sending generate.no-request",
    "sync gaps": "feedback.*in-gap",
    "ta_expiry": "*.alignment-expiry",
    "mac_reset": "*.mac-reset",
    "sync": (
        "decoded.c-rnti content.* feedback.ack feedback.nack update.*adaptive version.sequence *at-limit"
        " notice.*"
    ),
}


def clauses_in_scope(features: Set[str], edition: str = "rel14", config: Config | None = None) -> list[str]:
    """The clauses that stimuli within these features, and this configuration, meet short of an open point."""
    text = edition_named(edition, config.readings if config else ())
    offered = _offered(features & FEATURES, edition) if config is None else _configured(features, config)
    clauses = (clause.id for clauses in text.in_force.values() for clause in clauses)
    return [clause for clause in clauses if _meets(offered, clause)]


def is_in_scope(clause: str, features: Set[str], config: Config) -> bool:
    """Whether a connection with this configuration could reach the clause."""
    return _meets(_configured(features, config), clause)


def features_for(clause: str) -> set[str]:
    """The features that help to reach a clause."""
    return set().union(*_needs(clause)) & FEATURES


def _meets(offered: Set[str], clause: str) -> bool:
    return all(offered & choices for choices in _needs(clause))


@cache
def _needs(clause: str) -> list[set[str]]:
    fitting = (need for need, globs in _NEEDS.items() if any(fnmatchcase(clause, g) for g in globs.split()))
    return [set(word.split("|")) for word in next(fitting, "").split()]


def _offered(features: Set[str], edition: str) -> set[str]:
    offered = set(features - (EDITION_FEATURES["rel14"] - EDITION_FEATURES[edition]))
    offered |= {"sync", "plain", "ce_a", "ce_b", "prach", "half_duplex", "two_intervals"}
    return offered | ({"tdd0", "tdd1-6"} if "tdd" in features else set())


def _configured(features: Set[str], config: Config) -> set[str]:
    ce, references = config.ce, {cell.tdd_config for cell in config.cells} - {None}
    holds = {
        "sync": ce is None,
        "plain": ce is None and not config.tti_bundling,
        "ce_a": ce and ce.mode == "A",
        "ce_b": ce and ce.mode == "B",
        "half_duplex": ce and ce.half_duplex,
        "prach": config.prach,
        "two_intervals": config.sps and config.sps.two_intervals,
        "tdd0": 0 in references,
        "tdd1-6": references - {0},
    }
    configured = config_needs(config) | config_features(config) | {name for name, met in holds.items() if met}
    return {*(features & FEATURES - _SET_BY_CONFIG), *configured}

"""The names by which a target says what it implements, and the names that a trace needs."""

from functools import lru_cache

from harqcheck.model.core import feature
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import config_features, event_features, listed_features
from harqcheck.model.format.trace import Trace

FEATURES = frozenset(name for name, declared in feature.FEATURES.items() if declared.listed)
BASIC = ("fdd", "tdd", "bundling", "e_harq_pattern", "gaps", "msg3", "sps", "csi", "mimo", "ca", "ce", "laa")


def features_of(trace: Trace) -> frozenset[str]:
    """What a target must implement to be sent this trace."""
    config = trace.header.config
    used = {name for event in trace.events for name in event_features(config, event)}
    return listed_features(used) | config_needs(config)


@lru_cache(maxsize=1024)
def config_needs(config: Config) -> frozenset[str]:
    """What a target must implement to be sent this configuration."""
    return listed_features(config_features(config))


def applies(trace: Trace, features: frozenset[str], edition: str, config: Config | None) -> bool:
    """Whether a trace has a place in a campaign on an edition, and perhaps on one configuration."""
    own = trace.header.config
    return own.edition == edition and config in (None, own) and features_of(trace) <= features

"""How an eNB behaves for one connection.

Each connection leaves some moves out and overdoes others. That reaches what an even mix never does,
such as 28 failures in a row, and gives connections that steer clear of any one fault.
"""

from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

from harqcheck.fuzz.generate.chooser import Chooser
from harqcheck.model.core.feature import FEATURES, FLAGS
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import config_features

_USUALLY = 0.3
_OFTEN = {"mac_reset": 0.1, "ta_expiry": 0.1, "reconfiguration": 0.1, "phich_resource": 0.15, "msg3": 0.4}
_OFTEN |= {"csi_cells": 0.5, "csi_extended": 0.7, "ce_msg3": 1.0, "msg3_repetitions": 0.6}
"""How often a style uses a feature's events and fields. These are hints: a feature needs no entry."""


class Style(NamedTuple):
    """The floats are probabilities."""

    load: float = 0.1
    """A grant for a process with an empty buffer."""
    attention: float = 0.3
    """A grant for a process with a full one."""
    resend: float = 0.5
    """That grant asks for the same block."""
    ack: float = 0.4
    undecoded: float = 0.1
    silence: float = 0.002
    """The eNB falls silent for a while."""
    two_step: float = 0.5
    """An LAA grant waits for a trigger B."""
    rival: float = 0.2
    """A busy channel meets an LAA PUSCH, or a PDSCH comes shortly before an SPS occasion."""
    moves: frozenset[str] = frozenset()
    """The features whose events and fields it uses."""


@lru_cache(maxsize=1024)
def moves_for(config: Config) -> frozenset[str]:
    """The features whose events bring out what a configuration has switched on."""
    needed = {name for used in config_features(config) for name in FEATURES[used].needs}
    events = {kind for flag in FLAGS if getattr(config, flag.key) for kind in flag.set_by}
    return frozenset(needed).union(
        name for name, each in FEATURES.items() if events.intersection(each.events)
    )


def draw_style(chooser: Chooser, features: Set[str]) -> Style:
    """A style for a UE with these features."""
    everything = chooser.chance(0.12)
    moves = (
        name
        for name, feature in FEATURES.items()
        if name in features and (feature.events or feature.signalled)
        if everything or chooser.chance(_OFTEN.get(name, _USUALLY))
    )
    return Style(
        load=chooser.pick((0.1, 0.03, 0.03, 0.3, 0.9)),
        attention=chooser.pick((0.3, 0.0, 0.04, 0.15, 0.6, 1.0)),
        resend=chooser.pick((0.5, 0.0, 0.5, 0.8, 1.0)),
        ack=chooser.pick((0.4, 0.0, 0.05, 0.2, 0.7, 1.0)),
        undecoded=chooser.pick((0.0, 0.0, 0.1, 0.4, 1.0)),
        silence=chooser.pick((0.0, 0.003, 0.01)),
        two_step=chooser.pick((0.5, 0.0, 0.5, 1.0)),
        rival=chooser.pick((0.2, 0.0, 0.2, 0.1)),
        moves=frozenset(moves),
    )

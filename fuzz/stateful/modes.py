"""The configurations that a conformance run takes in turn, so that even a short one meets every mode."""

from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config
from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import is_legal


def _tdd(config: int, **more: object) -> dict[str, object]:
    return {"duplex": "tdd", "tdd_config": config, "n_prb": 100, **more}


_GAP_40, _GAP_80 = {"period": 40, "offset": 7}, {"period": 80, "offset": 53}
MODES: tuple[dict[str, Any], ...] = (
    {"cells": [{"n_prb": 100}], "max_harq_tx": 3, "max_msg3_tx": 5},
    {"gap": _GAP_80, "max_harq_tx": 8, "max_msg3_tx": 2},
    {"gap": _GAP_40, "sps": {"interval": 10}},
    {"sps": {"interval": 20, "implicit_release_after": 2}, "max_harq_tx": 2},
    *({"cells": [_tdd(config)], "max_harq_tx": 3} for config in range(7)),
    {"cells": [_tdd(1)], "sps": {"interval": 32, "two_intervals": True}, "gap": _GAP_80},
    {"tti_bundling": True, "max_harq_tx": 12, "gap": _GAP_80},
    {"tti_bundling": True, "max_harq_tx": 10, "e_harq_pattern": True},
    *({"cells": [_tdd(config)], "tti_bundling": True, "max_harq_tx": 16} for config in (0, 1, 6)),
    {"cells": [{"ul_mode": 2}]},
    {"cells": [_tdd(0, ul_mode=2), _tdd(0)]},
    {"cells": [_tdd(1), {"scheduled_by": 0}, _tdd(3, scheduled_by=0)]},
    {"cells": [{}, _tdd(0, scheduled_by=0)]},
    {"cells": [_tdd(0, eimta_period=10)]},
    {"cells": [{}, {"duplex": "laa"}, {"duplex": "laa", "ul_mode": 2}], "gap": _GAP_80},
    {"ce": {"mode": "A", "half_duplex": "B"}, "sps": {"interval": 20, "processes": 3}},
    {"ce": {"mode": "A", "ul_bitmap": "1110111101"}, "prach": {"index": 9, "first_prb": 4}, "gap": _GAP_40},
    {"cells": [_tdd(0)], "ce": {"mode": "A"}},
    {"cells": [_tdd(1)], "ce": {"mode": "B"}},
    {"ce": {"mode": "B", "max_repetitions": 2048, "ul_gaps": True}},
)


WITH_A_FLAG: tuple[dict[str, Any], ...] = ({"sps": {"interval": 10}}, {"cells": [{"ul_mode": 2}, {}]})
"""These are run for each flag that a feature declares, with its key turned on."""


def configurations(edition: EditionName, readings: tuple[str, ...], seed: int) -> Iterator[Config]:
    """Each mode that the edition has, then as many drawn configurations, and so on without end."""
    dice = Dice(seed)
    modes = [*({**mode, flag.key: True} for flag in FLAGS for mode in WITH_A_FLAG), *MODES]
    while True:
        for mode in modes:
            try:
                yield config_from({**mode, "edition": edition, "readings": readings})
            except InputError:
                continue  # A mode of a later edition.
        for _ in modes:
            config = replace(draw_config(dice, FEATURES, edition), readings=readings)
            flagged = replace(config, **{flag.key: dice.chance(0.3) for flag in FLAGS})
            yield flagged if is_legal(flagged) else config

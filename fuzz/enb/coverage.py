"""The situations that a scheduler has been in. They take the place of a UE's clause coverage."""

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from itertools import groupby
from operator import attrgetter

from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Pusch
from harqcheck.model.lte.frames import FEWEST_PRBS, SFN_WRAP
from harqcheck.model.lte.terms import Request
from harqcheck.model.ue.ue import Turn

WIDE_CELL = 75
FULL_SHARE = 0.8
"""A cell counts as full with this share of its PRBs in use, since PUCCH takes some."""
SEVERAL_UES = "several_ues"

_NEEDS = {
    "a new transmission": "",
    "a non-adaptive retransmission": "",
    "an adaptive retransmission": "",
    "an adaptive retransmission with RV 0": "",
    "a suspended process": "",
    "a resumed process": "",
    "a block in its last round": "",
    "a block that reaches the limit while suspended": "",
    "a retransmission across the SFN wrap": "",
    "a full cell": "",
    "a retransmission in a full cell": "",
    "a narrow cell": "",
    "a wide cell": "",
    "several UEs in one subframe": SEVERAL_UES,
    "max_ues UEs in one subframe": SEVERAL_UES,
    "FDD": "fdd",
    **{f"TDD configuration {number}": "tdd" for number in range(7)},
    "a retransmission due in a gap": "gaps",
    "Msg3": "msg3",
    "a Msg3 retransmission": "msg3",
    "Msg3 in its last round": "msg3",
    "a bundle": "bundling",
}
"""Each situation, with the feature that brings it within reach."""
_OF_CELLS = {"a narrow cell", "a wide cell", "FDD", *(name for name in _NEEDS if _NEEDS[name] == "tdd")}


def situations_in_scope(features: Set[str], max_ues: int, config: Config | None) -> frozenset[str]:
    """The situations that a scheduler could get into. Whether it does is partly its own choice."""
    has = {"", *features, *[SEVERAL_UES] * (max_ues > 1)}
    if config is None:
        return frozenset(name for name, need in _NEEDS.items() if need in has)
    has -= {name for name, used in (("gaps", config.gap), ("bundling", config.tti_bundling)) if not used}
    return frozenset(name for name, need in _NEEDS.items() if need in has and name not in _OF_CELLS).union(
        _of_cell(config)
    )


def _of_cell(config: Config) -> Iterator[str]:
    cell = config.cells[0]
    yield "FDD" if cell.tdd_config is None else f"TDD configuration {cell.tdd_config}"
    if cell.n_prb == FEWEST_PRBS:
        yield "a narrow cell"
    elif cell.n_prb >= WIDE_CELL:
        yield "a wide cell"


class Situations:
    """Counts those of one connection."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._retransmissions: set[int] = set()
        """Their subframes."""

    def watch(self, turn: Turn, failed: bool) -> None:
        """Count a turn of a HARQ process, whose last CRC may have `failed`."""
        step, counts = turn.step, self._counts
        if turn.occasion.member:
            counts["a bundle"] += step.on_air
        elif step.new:
            counts["Msg3" if step.msg3 else "a new transmission"] += step.on_air
        elif step.on_air:
            self._retransmissions.add(turn.occasion.t)
            counts.update(_of_retransmission(turn))
        elif failed and turn.before.full:
            counts["a retransmission due in a gap" if turn.setting.in_gap else "a suspended process"] += 1
        if failed and step.at_limit and not step.new and not step.on_air:
            counts["a block that reaches the limit while suspended"] += 1

    def counted(self, config: Config, sent: Sequence[Pusch], max_ues: int) -> Counter[str]:
        """The counts, with those of the cell as a whole. The PUSCH are in order of time."""
        counts = self._counts + Counter(dict.fromkeys(_of_cell(config), len(sent)))
        full = FULL_SHARE * config.cells[0].n_prb
        for t, group in groupby(sent, attrgetter("t")):
            together = list(group)
            counts["several UEs in one subframe"] += len(together) > 1
            counts["max_ues UEs in one subframe"] += len(together) >= max_ues > 1
            if sum(each.prb[1] for each in together if each.prb) >= full:
                counts["a full cell"] += 1
                counts["a retransmission in a full cell"] += t in self._retransmissions
        return +counts


def _of_retransmission(turn: Turn) -> Iterator[str]:
    step, occasion = turn.step, turn.occasion
    if step.msg3:
        yield "a Msg3 retransmission"
    if step.request == Request.ADAPTIVE:
        yield "an adaptive retransmission"
        if step.rv == 0:
            yield "an adaptive retransmission with RV 0"
    else:
        yield "a non-adaptive retransmission"
    if not turn.before.awaiting:
        yield "a resumed process"
    if step.at_limit:
        yield "Msg3 in its last round" if step.msg3 else "a block in its last round"
    if occasion.phich_at // SFN_WRAP < occasion.t // SFN_WRAP and occasion.phich_at >= 0:
        yield "a retransmission across the SFN wrap"

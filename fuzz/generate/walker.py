"""The walker: a seeded sequence of connections, each with its own configuration and style of eNB."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from harqcheck.fuzz.generate.chooser import Chooser, Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import Style, draw_style, moves_for
from harqcheck.model.core.edition import EditionName, edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.lte.frames import SFN_WRAP

TAIL = 30
"""Subframes without grants at the end of a connection, in which the last ones take effect."""
_LONG_ROUND_TRIP = 12
_REMEMBERED = 40_000
"""A walk meets more states of a process than any one recording does. This many take about 100 MB."""


class Plan(NamedTuple):
    """One connection, before it is played."""

    config: Config
    style: Style
    length: int | None = None
    """None for a length that is drawn, with perhaps a long silence."""


class Walker:
    """What it plays follows from its seed and the features. It begins with the plans in `first`."""

    def __init__(
        self,
        seed: int | str,
        features: Set[str],
        config: Config | None = None,
        edition: EditionName = "rel14",
        exploring: bool = False,
        first: Sequence[Plan] = (),
    ) -> None:
        self._dice = Dice(seed)
        self._features, self._config, self._edition, self._exploring = features, config, edition, exploring
        self._survey = list(first)
        text = edition_named(config.edition, config.readings) if config else edition_named(edition, ())
        rules_of(text).capacity = _REMEMBERED

    def plan(self) -> Plan:
        """The next plan."""
        dice = self._dice
        if self._survey:
            return self._survey.pop(0)
        style = draw_style(dice, self._features)
        # Without random access its limit has no effect, and would only multiply the states to remember.
        used = self._features if "msg3" in style.moves else self._features - {"msg3"}
        config = self._config or draw_config(dice, used, self._edition)
        return Plan(config, style._replace(moves=style.moves | (moves_for(config) & self._features)))

    def connect(self, plan: Plan) -> Enb:
        """Play a plan against the model."""
        dice = self._dice
        enb = Enb(plan.config, draw_start(dice), dice, plan.style, exploring=self._exploring)
        enb.play(plan.length or _length(dice, plan.config))
        if not plan.length and dice.chance(0.02):
            _fall_silent(enb, dice)
        enb.wait(TAIL)
        # Repetitions are seen to their end, where a miscount would show.
        if not plan.length and dice.chance(0.3 if plan.config.ce is None else 0.5):
            enb.wait(_longest_life(enb))
        return enb


def _length(chooser: Chooser, config: Config) -> int:
    length = chooser.pick((60, 120, 120, 250))
    if config.sps and config.sps.interval > 40 and chooser.chance(0.5):
        return length + 2 * int(config.sps.interval)
    return length * (3 if config.ce and config.ce.mode == "B" else 1)


def _fall_silent(enb: Enb, chooser: Chooser) -> None:
    """Say nothing for longer than counters of 8 bits, or the SFN itself, take to wrap."""
    busy = enb.ue.next_occasion >= 0
    enb.wait(chooser.pick((260, 700) if busy else (260, 1030, 2600, SFN_WRAP - 20)))
    enb.play(60)


def _longest_life(enb: Enb) -> int:
    """How long the blocks that the UE holds could last."""
    ue = enb.ue
    if ue.config.ce is not None:
        return max(ue.scheduler.due, default=enb.t) - enb.t + TAIL
    return _LONG_ROUND_TRIP * ue.config.max_harq_tx

"""The features' flags, where a recording does not show every event that sets or clears one.

The scheduler then runs with the flag clear, and each occasion is also tried with it set.
"""

from collections.abc import Collection, Iterable
from math import inf

from msgspec.structs import replace

from harqcheck.model.core.feature import FLAGS, Flag, Flags
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.scheduler import LATEST_GRANT


def any_unknown(kinds: Iterable[type[Event]], unknown: Collection[str]) -> bool:
    """Whether the header's `unknown` names one of these events."""
    return any(kind.__struct_config__.tag in unknown for kind in kinds)


def with_recorded_flags(config: Config, unknown: Collection[str]) -> Config:
    """The configuration, with a false key for each flag whose clearing events may be missing."""
    return replace(config, **{flag.key: False for flag in FLAGS if any_unknown(flag.cleared_by, unknown)})


class UnknownFlags:
    """Which flags may be set without the scheduler knowing."""

    def __init__(self, config: Config, unknown: Collection[str]) -> None:
        self._config = config
        self._always = {flag for flag in FLAGS if any_unknown(flag.set_by, unknown)}
        self.pending = {flag for flag in FLAGS if flag.set_by and "history" in unknown}
        """Those that may be set until an event clears them, or the UE sends."""
        self._cleared_by: dict[Flag, int] = {}
        """For each flag that was pending, the subframe from which a DCI surely finds it clear."""

    @property
    def until(self) -> float:
        """Every flag is known after this subframe."""
        if self._always or self.pending:
            return inf
        return max((t + LATEST_GRANT for t in self._cleared_by.values()), default=-1)

    def take(self, event: Event) -> None:
        """Follow a recorded event."""
        for flag in FLAGS:
            if isinstance(event, flag.set_by) and not getattr(self._config, flag.key):
                self.pending.add(flag)
            elif isinstance(event, flag.set_by + flag.cleared_by) and flag in self.pending:
                self.pending.remove(flag)
                self._cleared_by[flag] = event.t + 1

    def sent(self, granted_at: int) -> None:
        """The UE has answered a grant of this subframe, so nothing keeps it silent any longer."""
        self._cleared_by |= dict.fromkeys(self.pending, granted_at)
        self.pending.clear()

    def other_values(self, occasion: Occasion) -> list[Flags]:
        """What the flags may be at an occasion, besides what the scheduler takes them for."""
        unsure = self._always | self.pending
        dci = occasion.report or occasion.grant
        if isinstance(dci, Dci) and occasion.claim != Claim.CONFIGURED_PUSCH:
            unsure |= {flag for flag, t in self._cleared_by.items() if dci.t < t}
        values = [occasion.process.entity.setting.flags]
        for flag in (flag for flag in FLAGS if flag in unsure):
            values += [(*each[: flag.index], True, *each[flag.index + 1 :]) for each in values]
        return values[1:]

"""What else claims the subframe of a PUSCH. The edition's collision clauses say who yields."""

from collections.abc import Iterator, Sequence

from harqcheck.model.core.rules import Rules
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import ChannelBusy, Eimta, Event, Pdsch
from harqcheck.model.lte.cell import setups
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.features.prach import on_prach
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.terms import Claim, Fate
from harqcheck.properties.conformance.cells import Opportunity
from harqcheck.properties.conformance.definitions import is_uplink


class Contention:
    """Takes the stimuli in order of time, and completes the setting of each PUSCH."""

    def __init__(self, rules: Rules, config: Config) -> None:
        self._rules, self._config = rules, config
        self._busy: set[tuple[int, int]] = set()
        self._downlink: set[int] = set()
        """The subframes that a half-duplex UE needs for PDSCH, guard subframes included."""
        self._patterns: dict[tuple[int, int], int] = {}
        self._dropped: set[tuple[Claim, tuple[int, ...]]] = set()

    def take(self, event: Event) -> None:
        """Take a failure of channel access, or a PDSCH assignment or eIMTA command that the UE hears."""
        ce = self._config.ce
        if isinstance(event, ChannelBusy):
            self._busy.add((event.cell, event.t))
        elif isinstance(event, Pdsch) and ce and ce.half_duplex:
            guard = int(ce.half_duplex == "B")
            self._downlink.update(range(event.first - guard, event.first + event.length + guard))
        elif isinstance(event, Eimta) and (period := self._config.cells[event.cell].eimta_period):
            # 36.213 §13.1: it applies to the next period; at 10 ms, one in subframe 0 to its own frame.
            own_frame = period == 10 and event.t % 10 == 0
            self._patterns[event.cell, event.t // period + (not own_frame)] = event.tdd_config

    def settle(self, at: Opportunity, senders: Sequence[Opportunity], setting: Setting) -> Setting:
        """The setting of one of `senders`, which are the opportunities that would use a subframe."""
        for rival, same_start in self._rivals(at, senders):
            fate = self.fate(at, rival, same_start)
            if fate == Fate.LEFT_TO_MAC and rival == Claim.MSG3:
                setting = setting._replace(msg3_elsewhere=True)
            if fate == Fate.DROPPED_WHOLE and at.repetitions:
                self._dropped.add((at.claim, at.repetitions))
            if fate in (Fate.DROPPED_IN_THE_SUBFRAME, Fate.DROPPED_WHOLE, Fate.NOT_DELIVERED):
                setting = setting._replace(dropped=True)
        if (at.claim, at.repetitions) in self._dropped:
            return setting._replace(dropped=True)
        return setting

    def fate(self, at: Opportunity, rival: Claim, same_start: bool) -> Fate:
        """What becomes of a PUSCH that meets a rival."""
        ce, bundling = self._config.ce is not None, self._config.tti_bundling
        return self._rules.decide(
            COLLISION, Clash(at.claim, rival, ce, same_start, at.process.cell.laa, bundling)
        )

    def is_clear(self, at: Opportunity) -> bool:
        """Whether a BL/CE repetition is granted, and meets nothing that could drop it."""
        dropped = (at.claim, at.repetitions) in self._dropped
        return bool(at.repetitions) and not dropped and not list(self._rivals_in_ce(at))

    def _rivals(self, at: Opportunity, senders: Sequence[Opportunity]) -> Iterator[tuple[Claim, bool]]:
        """Each rival, and whether both are PUSCH that start in this subframe."""
        index, cell = at.process.cell.index, at.process.cell.configured
        for other in senders:
            one_pusch = other.process.tb != at.process.tb and other.claim == at.claim
            if other is not at and other.process.cell.index == index and not one_pusch:
                yield other.claim, at.member == other.member == 0
        if (index, at.t) in self._busy:
            yield Claim.BUSY_CHANNEL, False
        if cell.eimta_period and not is_uplink(self._patterns.get((index, at.t // cell.eimta_period)), at.t):
            yield Claim.EIMTA_DOWNLINK, False
        if at.repetitions:
            yield from ((rival, False) for rival in self._rivals_in_ce(at))

    def _rivals_in_ce(self, at: Opportunity) -> Iterator[Claim]:
        config = self._config
        if config.prach and at.prb and on_prach(setups(config)[0], at.t, at.prb):
            yield Claim.PRACH
        # An SPS PUSCH is dropped whole, so its first subframe looks ahead at all of them.
        looks_ahead = at.claim == Claim.CONFIGURED_PUSCH and at.member == 0
        if self._downlink.intersection(at.repetitions if looks_ahead else [at.t]):
            yield Claim.PDSCH
        # 36.211 §5.3.4: 40 ms of silence follow each 256 ms of Msg3, or of any PUSCH if the UE needs them.
        pausing = (at.t - at.repetitions[0]) % (256 + 40) >= 256
        if (
            pausing
            and config.ce
            and (config.ce.ul_gaps or at.claim == Claim.MSG3)
            and at.process.cell.frame is None
        ):
            yield Claim.UPLINK_PAUSE

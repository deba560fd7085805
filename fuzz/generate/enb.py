"""The eNB, a subframe at a time."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any

from msgspec.structs import replace

from harqcheck.fuzz.generate.ce import BOOKED_AHEAD, CeScheduler
from harqcheck.fuzz.generate.chooser import Chooser
from harqcheck.fuzz.generate.configs import draw_record
from harqcheck.fuzz.generate.constraints import can_exist, objection
from harqcheck.fuzz.generate.grants import lost_in_gap
from harqcheck.fuzz.generate.laa import LaaScheduler
from harqcheck.fuzz.generate.reference_ue import Awaited, ReferenceUe
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.fuzz.generate.style import Style
from harqcheck.fuzz.generate.synchronous import SynchronousScheduler
from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import config_features
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.control import DECODED
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.lte.grant_limits import SHORT_FIELD_MCS
from harqcheck.model.lte.terms import Space
from harqcheck.model.ue.routing import Receiver, placements
from harqcheck.model.ue.ue import Turn

_ACCESS_WINDOW = 11
"""Grants are held back this long to make way for a RAR."""
_SPS_IS_NEAR = 14
"""Random access ends once an SPS occasion is this near."""
_SILENCES = (20, 20, 50, 50, 120, 300)
_SCHEDULED = (ev.Rar, ev.RaDone, ev.Pdsch, ev.TriggerB, ev.ChannelBusy)
"""These events have moves of their own. Any other that a feature declares is sent at random."""
_RATE = 0.03
_RATES: dict[type[ev.Event], float] = {ev.Eimta: 0.15}
_NOT_GRANTS: tuple[tuple[Any, Any], ...] = (
    *product(("1A", "6-1A", "6-1B"), ("c",)),
    *product(("3", "3A"), ("tpc-pucch", "tpc-pusch")),
)


class Enb:
    """Plays one connection against the model. The stimuli follow from the choices alone.

    `watch` sees each turn of the model's UE. An `exploring` eNB makes for open points; any other keeps
    clear of them, and is `stopped` if it runs into one all the same.
    """

    def __init__(
        self,
        config: Config,
        start: int,
        chooser: Chooser,
        style: Style,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        exploring: bool = False,
    ) -> None:
        self.ue = ue = ReferenceUe(config, start, edition, watch, exploring)
        self.chooser, self.style = chooser, style
        licensed = CeScheduler if config.ce else SynchronousScheduler
        self._schedulers: list[CellScheduler] = [
            (LaaScheduler if entity.cell.laa else licensed)(ue, entity, chooser, style)
            for entity in ue.scheduler.cells
        ]
        self._asynchronous = [each for each in self._schedulers if each.entity.asynchronous]
        to_phich = [delay for entity in ue.scheduler.entities for delay in entity.to_phich if delay]
        self._soonest_phich = min(to_phich, default=None)
        self._access_by = -1
        """Through this subframe grants are held back, to make way for a RAR."""
        self._random_events = _random_events(config, style.moves)
        self._added_fields = [digit for digit in DCI_FIELDS.digits if digit.name in style.moves]
        """The fields that patches add to a DCI."""
        self._accesses = "msg3" in style.moves and (config.ce is None or "ce_msg3" in style.moves)
        self._eventful = bool(self._random_events) or "search_spaces" in style.moves

    @property
    def t(self) -> int:
        """The next subframe."""
        return self.ue.t

    @property
    def stopped(self) -> bool:
        """The connection has met an open point, and goes no further."""
        return self.ue.open_point is not None

    def trace(self) -> Trace:
        """The stimuli so far, with the model's PUSCH."""
        return self.ue.trace()

    def reseed(self, chooser: Chooser) -> None:
        """Take further choices from another source."""
        self.chooser = chooser
        for scheduler in self._schedulers:
            scheduler.choose_with(chooser)

    def play(self, subframes: int) -> None:
        """Schedule in the eNB's own style."""
        ue, end, silence = self.ue, self.t + subframes, self.style.silence
        while ue.t < end and ue.open_point is None:
            if silence and self.chooser.chance(silence):
                self.wait(self.chooser.pick(_SILENCES))
            elif ue.granted_until > ue.t + BOOKED_AHEAD and not (ue.exploring or ue.config.sps):
                self.wait(min(ue.granted_until - BOOKED_AHEAD, end) - ue.t)
            else:
                self.subframe()

    def wait(self, subframes: int) -> None:
        """Give no grants, and feedback only."""
        ue, end = self.ue, self.t + subframes
        while ue.t < end and ue.open_point is None:
            if ue.t in ue.awaited:
                self._feedback(ue.t, None)
            if ue.scheduler.random_access:
                self._random_access(ue.t)
                ue.advance(ue.t + 1)
            else:
                # No PHICH is due sooner than this after the next PUSCH, and BL/CE has none.
                times = ue.scheduler.times
                busy = times[0] + self._soonest_phich if times and self._soonest_phich else end
                ue.advance(min(end, busy, *ue.awaited))

    def subframe(self, grant: bool | None = None, ack: bool | None = None) -> None:
        """Play one subframe. `grant` and `ack` settle what the style would leave to chance."""
        ue = self.ue
        t = ue.t
        if t in ue.awaited:
            self._feedback(t, ack)
        if self._accesses:
            self._random_access(t)
        if self._eventful:
            self._offer_all(self._upper_layers(t))
        if grant or (grant is None and t > self._access_by):
            for scheduler in self._schedulers:
                dci = scheduler.grant(t, grant is True)
                if dci is not None:
                    self._offer(self._completed(dci))
        for scheduler in self._asynchronous:
            self._offer_all(scheduler.others(t))
        ue.advance(t + 1)

    def offer(self, event: ev.Event) -> bool:
        """Send an event of the present subframe if a sensible eNB would, and say whether it did."""
        return event.t == self.t and can_exist(self.ue.config, event) and self._offer(event)

    def _offer(self, event: ev.Event) -> bool:
        if sensible := objection(self.ue, event) is None:
            self.ue.send(event)
        return sensible

    def _offer_all(self, events: Iterator[ev.Event]) -> None:
        for event in events:
            self._offer(event)

    def _feedback(self, t: int, ack: bool | None) -> None:
        chance, style = self.chooser.chance, self.style
        for block in self.ue.awaited.pop(t):
            process = block.process
            if self._must_stop(block):
                answer = True
            elif ack is not None:
                answer = ack
            elif (self.ue.exploring or not block.needed) and chance(style.undecoded):
                continue
            else:
                answer = chance(style.ack)
            self.ue.send(ev.Phich(t, process.entity.index, ack=answer, i_phich=block.i_phich, tb=process.tb))

    def _must_stop(self, block: Awaited) -> bool:
        """Whether a retransmission would run into an open point."""
        ue, entity = self.ue, block.process.entity
        if ue.exploring:
            return False
        if entity.size > 1:
            return lost_in_gap(ue, entity, block.again)
        return block.process.tb == 1 and not entity.index and block.again == ue.next_occasion

    def _upper_layers(self, t: int) -> Iterator[ev.Event]:
        chooser = self.chooser
        if "search_spaces" in self.style.moves and chooser.chance(_RATE):
            format_, rnti = chooser.pick(_NOT_GRANTS)
            if dci := self._placed(ev.Dci(t, 0, format_, rnti)):
                yield dci
        for kind in self._random_events:
            if chooser.chance(_RATES.get(kind, _RATE)):
                yield from self._random_event(t, kind)

    def _random_event(self, t: int, kind: type[ev.Event]) -> Iterator[ev.Event]:
        config, event = self.ue.config, draw_record(self.chooser, kind, t=t)
        on_each_cell = [replace(event, cell=cell) for cell in range(len(config.cells))]
        possible = [each for each in on_each_cell if can_exist(config, each)]
        # One that every cell can have is about the whole UE, and goes to the primary cell.
        yield from possible[:1] if possible == on_each_cell else possible
        # A UE that has lost its timing owes no PUSCH until a RAR, so one follows soon.
        if kind in INTERRUPTIONS and self.ue.last_upset == t and "msg3" in self.style.moves:
            self._access_by = t + 1 + _ACCESS_WINDOW

    def _random_access(self, t: int) -> None:
        ue, chooser, moves = self.ue, self.chooser, self.style.moves
        ongoing = ue.scheduler.random_access
        if ongoing and (chooser.chance(0.03) or 0 <= ue.next_occasion < t + _SPS_IS_NEAR):
            self._offer(ev.RaDone(t))
            return
        if t > self._access_by and chooser.chance(0.03):
            self._access_by = t + _ACCESS_WINDOW
        if t <= self._access_by and ue.last_upset < self._access_by - _ACCESS_WINDOW:
            primary = self._schedulers[0]
            rar = ev.Rar(t, 0, primary.mcs(SHORT_FIELD_MCS), primary.resource(), chooser.below(2))
            if ue.config.ce is not None and "msg3_repetitions" in moves:
                rar = replace(rar, repetitions=chooser.pick((2, 4, 8, 32)))
            if t == self._access_by or not self._passes_over_sps(rar):
                free = "contention_free" in moves and chooser.chance(0.6)
                self._offer(replace(rar, contention_free=True) if free else rar)

    def _passes_over_sps(self, rar: ev.Rar) -> bool:
        """Whether to hold a RAR back, so that it lands on a process whose last grant was an SPS one."""
        entity = self.ue.scheduler.msg3_entity
        if entity.asynchronous or not self.ue.config.sps:
            return False
        if not any(process.state.after_sps for process in entity.processes[0]):
            return False
        return not entity.process_at(self.ue.msg3_subframe(rar)).state.after_sps

    def _completed(self, dci: ev.Dci) -> ev.Dci:
        """A grant with the fields that no cell's scheduler knows of."""
        if self._added_fields:
            values = {digit.name: self.chooser.below(digit.size) for digit in self._added_fields}
            dci = replace(dci, added=DCI_FIELDS.packed(values))
        placed = self._placed(dci) if "search_spaces" in self.style.moves else None
        return placed or dci

    def _placed(self, dci: ev.Dci) -> ev.Dci | None:
        """The DCI on a channel and in a search space where the UE looks for it."""
        scheduler = self.ue.scheduler
        receiver = scheduler.receiver(scheduler.cells[dci.cell])
        places = _places(self.ue.rules, receiver, ev.Dci(0, 0, dci.format, dci.rnti))
        if not places:
            return None
        channel, space = self.chooser.pick(places)
        return replace(dci, channel=channel, search_space=space)


@lru_cache(maxsize=1024)
def _random_events(config: Config, moves: frozenset[str]) -> list[type[ev.Event]]:
    """The events of the features in use. If a configuration can show a feature, it alone decides."""
    used = config_features(config) | {name for name in moves if FEATURES[name].configured is None}
    return [kind for name in sorted(used) for kind in FEATURES[name].events if kind not in _SCHEDULED]


@lru_cache(maxsize=1024)
def _places(rules: Rules, receiver: Receiver, dci: ev.Dci) -> list[Any]:
    decoded = [control for control in placements(receiver, dci) if rules.decide(DECODED, control)]
    # A secondary cell has no common search space.
    searched = [each for each in decoded if each.space == Space.UE or not receiver.cell.secondary]
    return [(each.channel.name.lower(), each.space.name.lower()) for each in searched]

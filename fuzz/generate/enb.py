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
from harqcheck.fuzz.generate.laa import LaaScheduler
from harqcheck.fuzz.generate.reference_ue import Awaited, ReferenceUe
from harqcheck.fuzz.generate.scheduler import CellScheduler
from harqcheck.fuzz.generate.style import Style
from harqcheck.fuzz.generate.synchronous import SynchronousScheduler, lost_in_gap
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import config_features
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.control import DECODED, Control
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.lte.terms import FORMATS, RNTIS, Channel, Duplex, Space
from harqcheck.model.ue.ue import Turn

_ACCESS_WINDOW = 11
_SOONEST_PHICH = 4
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

    `watch` sees each turn of the model's UE. A `bold` eNB makes for open points; any other keeps clear of
    them, and is `stopped` if it runs into one all the same.
    """

    def __init__(
        self,
        config: Config,
        start: int,
        chooser: Chooser,
        style: Style,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        bold: bool = False,
    ) -> None:
        self.reference_ue = reference_ue = ReferenceUe(config, start, edition, watch, bold)
        self.chooser, self.style = chooser, style
        licensed = CeScheduler if config.ce else SynchronousScheduler
        self._schedulers: list[CellScheduler] = [
            (LaaScheduler if entity.cell.duplex == Duplex.LAA else licensed)(
                reference_ue, entity, chooser, style
            )
            for entity in reference_ue.scheduler.cells
        ]
        self._asynchronous = [
            cell_scheduler for cell_scheduler in self._schedulers if cell_scheduler.entity.asynchronous
        ]
        self._access_by = -1
        """Through this subframe grants are held back, to make way for a RAR."""
        self._random_events = _random_events(config, style.moves)
        self._eventful = bool(self._random_events or style.moves & {"msg3", "search_spaces"})

    @property
    def t(self) -> int:
        """The next subframe."""
        return self.reference_ue.t

    @property
    def stopped(self) -> bool:
        """The connection has met an open point, and goes no further."""
        return self.reference_ue.trouble is not None

    def trace(self) -> Trace:
        """The stimuli so far, with the model's PUSCH."""
        return self.reference_ue.trace()

    def reseed(self, chooser: Chooser) -> None:
        """Take further choices from another source."""
        self.chooser = chooser
        for cell_scheduler in self._schedulers:
            cell_scheduler.choose_with(chooser)

    def play(self, subframes: int) -> None:
        """Schedule in the eNB's own style."""
        reference_ue, end, silence = self.reference_ue, self.t + subframes, self.style.silence
        while reference_ue.t < end and reference_ue.trouble is None:
            if silence and self.chooser.chance(silence):
                self.wait(self.chooser.pick(_SILENCES))
            elif (
                reference_ue.spans
                and not (reference_ue.bold or reference_ue.config.sps)
                and reference_ue.spans[-1][1] > reference_ue.t + BOOKED_AHEAD
            ):
                self.wait(min(reference_ue.spans[-1][1] - BOOKED_AHEAD, end) - reference_ue.t)
            else:
                self.subframe()

    def wait(self, subframes: int) -> None:
        """Give no grants, and feedback only."""
        reference_ue, end = self.reference_ue, self.t + subframes
        while reference_ue.t < end and reference_ue.trouble is None:
            if reference_ue.t in reference_ue.awaited:
                self._feedback(reference_ue.t, None)
            if reference_ue.scheduler.random_access:
                self._offer_all(self._random_access(reference_ue.t))
                reference_ue.advance(reference_ue.t + 1)
            else:
                # No PHICH is due sooner than this after the next PUSCH, and BL/CE has none.
                times = reference_ue.scheduler.times
                busy = times[0] + _SOONEST_PHICH if times and reference_ue.config.ce is None else end
                reference_ue.advance(min(end, busy, *reference_ue.awaited))

    def subframe(self, grant: bool | None = None, ack: bool | None = None) -> None:
        """Play one subframe. `grant` and `ack` settle what the style would leave to chance."""
        reference_ue = self.reference_ue
        t = reference_ue.t
        if t in reference_ue.awaited:
            self._feedback(t, ack)
        if self._eventful:
            self._offer_all(self._upper_layers(t))
        if grant or (grant is None and t > self._access_by):
            for cell_scheduler in self._schedulers:
                dci = cell_scheduler.grant(t, grant is True)
                if dci is not None:
                    self.offer(self._placed(dci) or dci if "search_spaces" in self.style.moves else dci)
        for cell_scheduler in self._asynchronous:
            self._offer_all(cell_scheduler.others(t))
        reference_ue.advance(t + 1)

    def offer(self, event: ev.Event) -> bool:
        """Send an event of the present subframe if a sensible eNB would, and say whether it did."""
        if event.t != self.t or objection(self.reference_ue, event) is not None:
            return False
        self.reference_ue.send(event)
        return True

    def _offer_all(self, events: Iterator[ev.Event]) -> None:
        for event in events:
            self.offer(event)

    def _feedback(self, t: int, ack: bool | None) -> None:
        chance, style = self.chooser.chance, self.style
        for block in self.reference_ue.awaited.pop(t):
            process = block.process
            if self._must_stop(block):
                answer = True
            elif ack is not None:
                answer = ack
            elif (self.reference_ue.bold or not block.needed) and chance(style.undecoded):
                continue
            else:
                answer = chance(style.ack)
            self.reference_ue.send(
                ev.Phich(t, process.entity.index, ack=answer, i_phich=block.i_phich, tb=process.tb)
            )

    def _must_stop(self, block: Awaited) -> bool:
        """Whether a retransmission would run into an open point."""
        reference_ue, entity = self.reference_ue, block.process.entity
        if reference_ue.bold:
            return False
        if entity.size > 1:
            return lost_in_gap(reference_ue, entity, block.again)
        return block.process.tb == 1 and not entity.index and block.again == reference_ue.next_occasion

    def _upper_layers(self, t: int) -> Iterator[ev.Event]:
        moves, chooser, config = self.style.moves, self.chooser, self.reference_ue.config
        if "msg3" in moves and (config.ce is None or "ce_msg3" in moves):
            yield from self._random_access(t)
        if "search_spaces" in moves and chooser.chance(_RATE):
            format_, rnti = chooser.pick(_NOT_GRANTS)
            if dci := self._placed(ev.Dci(t, 0, format_, rnti)):
                yield dci
        for kind in self._random_events:
            if chooser.chance(_RATES.get(kind, _RATE)):
                event = draw_record(chooser, kind, t=t, cell=0)
                on_some_cell = (replace(event, cell=cell) for cell in range(len(config.cells)))
                possible = [each for each in on_some_cell if can_exist(config, each)]
                yield from possible if kind is ev.Eimta else possible[:1]
                # Only after a RAR must a UE that has lost its timing send again.
                if kind in INTERRUPTIONS and self.reference_ue.last_access == t and "msg3" in moves:
                    self._access_by = t + 1 + _ACCESS_WINDOW

    def _random_access(self, t: int) -> Iterator[ev.Event]:
        reference_ue, chooser, moves = self.reference_ue, self.chooser, self.style.moves
        ongoing = reference_ue.scheduler.random_access
        if ongoing and (chooser.chance(0.03) or 0 <= reference_ue.next_occasion < t + 14):
            yield ev.RaDone(t)
            return
        if t > self._access_by and chooser.chance(0.03):
            self._access_by = t + _ACCESS_WINDOW
        if t <= self._access_by and reference_ue.last_access < self._access_by - _ACCESS_WINDOW:
            primary = self._schedulers[0]
            rar = ev.Rar(t, 0, primary.mcs(short_field=True), primary.resource(), chooser.below(2))
            if reference_ue.config.ce is not None and "msg3_repetitions" in moves:
                rar = replace(rar, repetitions=chooser.pick((2, 4, 8, 32)))
            if t == self._access_by or not self._passes_over_sps(rar):
                yield replace(rar, contention_free="contention_free" in moves and chooser.chance(0.6))

    def _passes_over_sps(self, rar: ev.Rar) -> bool:
        """Whether to hold a RAR back, so that it lands on a process whose last grant was an SPS one."""
        entity = self.reference_ue.scheduler.msg3_entity
        if entity.asynchronous or not any(process.state.after_sps for process in entity.processes[0]):
            return False
        return not entity.process_at(self.reference_ue.msg3_subframe(rar)).state.after_sps

    def _placed(self, dci: ev.Dci) -> ev.Dci | None:
        """The DCI on a channel and in a search space where the UE looks for it."""
        reference_ue, cell = self.reference_ue, self.reference_ue.scheduler.cells[dci.cell].cell
        ue = (1 + cell.mode_2, cell.ce, cell.duplex == Duplex.LAA, reference_ue.scheduler.random_access)
        places = _places(reference_ue.ue.rules, dci.format, dci.rnti, dci.cell > 0, ue)
        if not places:
            return None
        channel, space = self.chooser.pick(places)
        return replace(dci, channel=channel, search_space=space)


def _random_events(config: Config, moves: frozenset[str]) -> list[type[ev.Event]]:
    """The events of the features in use. If a configuration can show a feature, it alone decides."""
    used = config_features(config) | {name for name in moves if FEATURES[name].configured is None}
    return [kind for name in sorted(used) for kind in FEATURES[name].events if kind not in _SCHEDULED]


@lru_cache(maxsize=1024)
def _places(rules: Rules, format_: str, rnti: str, secondary: bool, ue: tuple[Any, ...]) -> list[Any]:
    return [
        (channel.name.lower(), space.name.lower())
        for channel, space in product(Channel, [Space.UE] if secondary else Space)
        if rules.decide(DECODED, Control(FORMATS[format_], RNTIS[rnti], channel, space, *ue))
    ]

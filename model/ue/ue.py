"""A UE that follows the model."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Ruling, rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, name_of
from harqcheck.model.format.legality import missing_field
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.state import Process, Setting
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import SOURCE_NAMES, Interruption, Notice
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.radio import precoding, share_phichs
from harqcheck.model.ue.scheduler import INTERRUPTIONS, LATEST_GRANT, Scheduler


class Turn(NamedTuple):
    """An occasion as the UE served it. `pusch` is what MAC sent, whether or not `step.on_air`."""

    occasion: Occasion
    before: Process
    setting: Setting
    step: Step
    pusch: Pusch | None

    @property
    def rulings(self) -> tuple[Ruling, ...]:
        """Every decision behind it, timing first."""
        return self.occasion.why


class Ue:
    """The concrete UE. PDUs are numbered from 1 in the order in which they are built.

    With `watch`, each turn is passed to it, and rulings are kept in `scheduler.rulings` until their reader
    empties it. With `detail`, each PUSCH also shows its scrambling RNTI and CURRENT_TX_NB.
    """

    def __init__(
        self,
        config: Config,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        detail: bool = False,
    ) -> None:
        self.config = config
        self.rules = rules_of(edition or edition_named(config.edition, config.readings))
        self.scheduler = Scheduler(config, self.rules, record=watch is not None)
        self._watch, self._detail = watch, detail
        self._steps = self.rules.memo(step)
        self._built = self._msg3 = 0
        delays = [delay for entity in self.scheduler.entities for delay in entity.to_phich if delay]
        self._lag = 0 if watch or config.tti_bundling else min([*delays, 4]) - 1
        self._sent: list[Pusch] = []
        self.notices: list[tuple[int, int, Notice]] = []
        """The subframe, PDU and addressee of each notice of failure."""
        self._plain = watch is None and not detail and len(config.cells) == 1 and config.cells[0].ul_mode == 1

    @property
    def points(self) -> list[OpenPoint]:
        """The open points met so far."""
        return self.scheduler.points

    @property
    def quiet(self) -> bool:
        """Nothing more will be sent without a new event."""
        return not self.scheduler.times

    def watch(self, watch: Callable[[Turn], None]) -> None:
        """Start watching part of the way through a run."""
        self._watch, self._plain, self._lag = watch, False, 0
        self.scheduler.record()

    def run(self, events: Iterable[Event], until: int) -> list[Pusch]:
        """Take events in order of time, advance through `until`, and return each PUSCH not yet returned."""
        scheduler, times, lag = self.scheduler, self.scheduler.times, self._lag
        for event in events:
            # A PHICH or a format 0 grant bears on no subframe just past, so those are served a few at a time.
            if times and times[0] + lag < event.t:
                self._advance(event.t - 1)
            if type(event) is Phich:
                scheduler.phich(event)
            elif (
                type(event) is Dci
                and event.format == "0"
                and event.prb
                and event.ndi is not None
                and event.mcs is not None
                and not scheduler.random_access
            ):
                scheduler.dci(event)
            elif not isinstance(event, Pusch):
                self._advance(event.t - 1)
                self._feed(event)
        self._advance(until)
        sent, self._sent = self._sent, []
        return sent

    def _feed(self, event: Event) -> None:
        if field := missing_field(event):
            raise InputError(f"{name_of(event)}: a UE cannot act on it without `{field}`")
        self.scheduler.feed(event)
        cause = INTERRUPTIONS.get(type(event))
        if cause is None:
            return
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self._msg3 = 0
        for process in (
            process
            for entity in self.scheduler.entities
            for processes in entity.processes
            for process in processes
        ):
            after = self.rules.ask(INTERRUPTION, Interrupted(process.state, cause))
            process.state = self.scheduler.take(after, event.t, process.entity.index, event.t + LATEST_GRANT)

    def _advance(self, until: int) -> None:
        scheduler, times, steps, plain = self.scheduler, self.scheduler.times, self._steps, self._plain
        while times and times[0] <= until:
            turns = []
            for occasion in scheduler.next_subframe():
                process = occasion.process
                entity, before = process.entity, process.state
                setting = occasion.setting or entity.setting
                done, rulings, undecided = steps[before, occasion.signal, occasion.heard, setting]
                after, _, new, granted, _, sent, on_air, rv = done[:8]
                process.state, pusch = after, None
                if undecided or not plain:
                    scheduler.explain(occasion, rulings, undecided)
                if new and done.msg3:
                    process.memory = self._msg3_pdu()
                elif new:
                    process.memory = self._built = self._built + 1
                if occasion.grant is not None and (granted or entity.asynchronous):
                    process.latest = occasion.grant
                if sent and process.latest is not None:
                    csi, harq_id = (
                        occasion.csi or occasion.report is not None,
                        process.number if entity.asynchronous else None,
                    )
                    pusch = Pusch(
                        occasion.t,
                        entity.index,
                        process.memory,
                        rv,
                        process.latest.prb,
                        process.tb,
                        csi,
                        harq_id,
                    )
                elif occasion.report is not None and not (setting.in_gap or setting.dropped):
                    self._sent.append(
                        Pusch(occasion.t, entity.index, None, None, occasion.report.prb, csi=True)
                    )
                if not plain:
                    turns.append(Turn(occasion, before, setting, done, pusch))
                elif on_air and pusch is not None:
                    self._sent.append(pusch)
                if after.full and not entity.asynchronous:
                    scheduler.follow(occasion)
                elif done.notice != Notice.NOBODY:
                    self.notices.append((occasion.t, process.memory, done.notice))
            if turns:
                self._finish(turns)

    def _msg3_pdu(self) -> int:
        """The PDU in the Msg3 buffer, which the first attempt builds."""
        if not self._msg3:
            self._msg3 = self._built = self._built + 1
        return self._msg3

    def _finish(self, turns: list[Turn]) -> None:
        """Add what takes a whole subframe to know."""
        on_air = [turn.occasion for turn in turns if turn.pusch is not None and turn.step.on_air]
        share_phichs(self.scheduler, on_air)
        for turn in turns:
            if turn.pusch is not None:
                turn = turn._replace(pusch=self._described(turn, turn.pusch, on_air))
            if turn.pusch is not None and turn.step.on_air:
                self._sent.append(turn.pusch)
            if self._watch is not None:
                self._watch(turn)

    def _described(self, turn: Turn, pusch: Pusch, on_air: list[Occasion]) -> Pusch:
        chosen = precoding(self.scheduler, turn.occasion, on_air)
        if chosen is not None:
            pusch = replace(pusch, layers=chosen.layers, precoder=chosen.precoder)
        if self._detail:
            count = None if turn.setting.asynchronous else turn.step.tx_nb
            pusch = replace(pusch, rnti=SOURCE_NAMES.get(turn.step.rnti), tx_nb=count)
        return pusch

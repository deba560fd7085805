"""A UE that follows the model."""

from collections.abc import Callable, Iterable
from itertools import chain

from msgspec import Struct
from msgspec.structs import replace

from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.core.rules import Rules, Ruling, rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, name_of
from harqcheck.model.format.legality import missing_field
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS, ends_random_access
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.state import Process, Setting
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import SOURCE_NAMES, Notice
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.radio import precoding, share_phichs
from harqcheck.model.ue.scheduler import LATEST_GRANT, Scheduler


class Turn(Struct, gc=False):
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
    empties it. With `detail`, each PUSCH also shows its scrambling RNTI and CURRENT_TX_NB. `rules` stands
    in for the edition's shared judge.
    """

    def __init__(
        self,
        config: Config,
        edition: Edition | None = None,
        watch: Callable[[Turn], None] | None = None,
        detail: bool = False,
        rules: Rules | None = None,
    ) -> None:
        self.config = config
        self.rules = rules or rules_of(edition or edition_named(config.edition, config.readings))
        self.scheduler = Scheduler(config, self.rules, record=watch is not None)
        self.notices: list[tuple[int, int, Notice]] = []
        """The subframe, PDU and addressee of each notice of failure."""
        self._watch, self._detail = watch, detail
        self._steps = self.rules.memo(step)
        self._built = self._msg3 = 0
        self._sent: list[Pusch] = []
        self._radio = False
        """Some DCI has given layers or a DMRS cyclic shift."""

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
        self._watch = watch
        self.scheduler.record()

    def run(self, events: Iterable[Event], until: int) -> list[Pusch]:
        """Take events in order of time, advance through `until`, and return each PUSCH not yet returned."""
        scheduler, times = self.scheduler, self.scheduler.times
        for event in events:
            if times and times[0] < event.t:
                self._advance(event.t - 1)
            if type(event) is Phich:
                scheduler.phich(event)
            elif type(event) is Dci:
                self._dci(event)
            elif not isinstance(event, Pusch):
                self._rare(event)
        self._advance(until)
        sent, self._sent = self._sent, []
        return sent

    def _dci(self, dci: Dci) -> None:
        if not (dci.format == "0" and dci.prb and dci.ndi is not None and dci.mcs is not None):
            _need_fields(dci)
        if dci.layers or dci.dmrs is not None:
            self._radio = True
        self.scheduler.dci(dci)

    def _rare(self, event: Event) -> None:
        _need_fields(event)
        self.scheduler.feed(event)
        cause = INTERRUPTIONS.get(type(event))
        if cause is None:
            return
        if ends_random_access(cause):
            self._msg3 = 0
        for entity in self.scheduler.entities:
            for process in chain.from_iterable(entity.processes):
                after = self.rules.ask(INTERRUPTION, Interrupted(process.state, cause))
                process.state = self.scheduler.take(
                    after, event.t, entity.index, event.t, event.t + LATEST_GRANT
                )

    def _advance(self, until: int) -> None:
        scheduler, times = self.scheduler, self.scheduler.times
        while times and times[0] <= until:
            turns = list(map(self._serve, scheduler.next_subframe()))
            if self._radio or self._detail:
                turns = self._described(turns)
            for turn in turns:
                if turn.step.on_air and turn.pusch is not None:
                    self._sent.append(turn.pusch)
                if self._watch is not None:
                    self._watch(turn)

    def _serve(self, occasion: Occasion) -> Turn:
        """Step a process through an occasion, and book its next."""
        scheduler, process = self.scheduler, occasion.process
        entity, before = process.entity, process.state
        setting = occasion.setting or entity.setting
        done, rulings, undecided = self._steps[before, occasion.signal, occasion.heard, setting]
        process.state = done.process
        if undecided or scheduler.rulings is not None:
            scheduler.explain(occasion, rulings, undecided)
        if done.new:
            process.memory = self._new_pdu(done.msg3)
        if occasion.grant is not None and (done.granted or entity.asynchronous):
            process.latest = occasion.grant

        pusch = None
        if done.sent and process.latest is not None:
            csi = occasion.csi or occasion.report is not None
            harq_id = process.number if entity.asynchronous else None
            pusch = Pusch(
                occasion.t,
                entity.index,
                process.memory,
                done.rv,
                process.latest.prb,
                process.tb,
                csi,
                harq_id,
            )
        elif occasion.report is not None and not (setting.in_gap or setting.dropped):
            self._sent.append(Pusch(occasion.t, entity.index, None, None, occasion.report.prb, csi=True))

        if done.process.full and not entity.asynchronous:
            scheduler.follow(occasion)
        elif done.notice:
            self.notices.append((occasion.t, process.memory, done.notice))
        return Turn(occasion, before, setting, done, pusch)

    def _new_pdu(self, from_msg3_buffer: bool) -> int:
        """The number of the PDU that a process stores. The first attempt at Msg3 builds that for all."""
        if from_msg3_buffer and self._msg3:
            return self._msg3
        self._built += 1
        if from_msg3_buffer:
            self._msg3 = self._built
        return self._built

    def _described(self, turns: list[Turn]) -> list[Turn]:
        """The turns, with what takes a whole subframe to know."""
        on_air = [turn.occasion for turn in turns if turn.pusch is not None and turn.step.on_air]
        share_phichs(self.scheduler, on_air)
        return [
            replace(turn, pusch=turn.pusch and self._detailed(turn, turn.pusch, on_air)) for turn in turns
        ]

    def _detailed(self, turn: Turn, pusch: Pusch, on_air: list[Occasion]) -> Pusch:
        chosen = precoding(self.scheduler, turn.occasion, on_air)
        if chosen is not None:
            pusch = replace(pusch, layers=chosen.layers, precoder=chosen.precoder)
        if self._detail:
            count = None if turn.setting.asynchronous else turn.step.tx_nb
            pusch = replace(pusch, rnti=SOURCE_NAMES.get(turn.step.rnti), tx_nb=count)
        return pusch


def _need_fields(event: Event) -> None:
    if field := missing_field(event):
        raise InputError(f"{name_of(event)}: a UE cannot act on it without `{field}`")

"""Holds a running UE to the properties."""

from collections.abc import Iterator
from typing import NamedTuple

from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.core.property import Catalogue, Subject
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Config
from harqcheck.model.lte.features.bl_ce.configuration import in_bitmap
from harqcheck.model.lte.mac.history import History, Seen, history_after
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.process_count import PROCESS_COUNT
from harqcheck.model.ue.entities import HarqProcess
from harqcheck.model.ue.ue import Turn
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, EVERY_SUBFRAME, Flight


class Outcome(NamedTuple):
    """A property whose premise was met in subframe t."""

    property: str
    holds: bool
    case: str
    t: int
    cell: int


class _Watched(NamedTuple):
    history: History = History()
    process: Process = Process()
    pdu: object = None
    lost: bool = False
    """An open point has made the history meaningless, until the next new PDU."""


class Onlooker:
    """Takes a UE's turns, as its `watch`, and collects the outcome of each property."""

    def __init__(self, config: Config, edition: Edition | None = None) -> None:
        self._config = config
        self._rules = rules_of(edition or edition_named(config.edition, config.readings))
        self._processes: dict[HarqProcess, _Watched] = {}
        self._latest: dict[int, int] = {}
        self.outcomes: list[Outcome] = []

    def __call__(self, turn: Turn) -> None:
        self.outcomes += self._process(turn)
        if turn.occasion.grant is not None and not turn.occasion.member and turn.step.sent:
            self.outcomes += self._timing(turn)

    def _process(self, turn: Turn) -> Iterator[Outcome]:
        occasion, step = turn.occasion, turn.step
        past, left, pdu, lost = self._processes.get(occasion.process, _Watched())
        if turn.before != left:
            past = past.interrupted(turn.before.full)
        now = occasion.process.memory if turn.pusch is None else turn.pusch.pdu
        seen = Seen(
            past, occasion.signal, occasion.heard, turn.setting, step, turn.before.full and now == pdu
        )
        # A doubt about how many processes there are leaves each one's own steps as they are.
        rulings = (ruling for ruling in occasion.why if ruling.decision is not PROCESS_COUNT)
        undecided = any(ruling.open and ruling.decision.scope == "process" for ruling in rulings)
        if not lost and not undecided:
            yield from self._hold(INVARIANTS, seen, turn)
        history = history_after(seen)
        # An empty process is not stepped, so no later occasion will tell the history that it is over.
        history = history if step.process.full else history._replace(on_air=False)
        self._processes[occasion.process] = _Watched(
            history, step.process, now, undecided or (lost and not step.new)
        )

    def _timing(self, turn: Turn) -> Iterator[Outcome]:
        occasion, entity = turn.occasion, turn.occasion.process.entity
        assert occasion.grant is not None
        if any(ruling.open for ruling in occasion.why):
            return
        other, self._latest[entity.index] = self._latest.get(entity.index, occasion.t), occasion.t
        valid = in_bitmap(self._config, occasion.t)
        flight = Flight(
            self._rules, entity.cell, entity.reference, occasion.grant.t, occasion.t, other, valid
        )
        yield from self._hold(EVERY_GRANT, flight, turn)
        yield from self._hold(EVERY_SUBFRAME, flight, turn)

    def _hold(self, catalogue: Catalogue[Subject], subject: Subject, turn: Turn) -> Iterator[Outcome]:
        for stated in catalogue:
            if (
                self._rules.edition.name in stated.editions
                and (holds := stated.statement(subject)) is not None
            ):
                case = "" if holds else stated.case(subject)
                yield Outcome(
                    stated.id, bool(holds), case, turn.occasion.t, turn.occasion.process.entity.index
                )

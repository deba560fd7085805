"""The connections of the walk, and processes that make them while the target is being played."""

import multiprocessing
import os
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from typing import Any, NamedTuple, Self

import msgspec

from harqcheck.fuzz.campaign.corpus import clause_counts
from harqcheck.fuzz.campaign.pools import become_helper
from harqcheck.fuzz.enb.scenario import EnbScenario
from harqcheck.fuzz.enb.traffic import draw_scenario
from harqcheck.fuzz.generate.survey import survey
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.play import end_of
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.codec import AnyEvent
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Header, Trace

MOST_CONNECTIONS = 1000
"""A shard ends here too, as when most configurations are declined."""
SURVEY_SHARE = 90
"""The first shards each begin with this many connections of the survey."""
MOST_GENERATORS = 3
_decode_events = msgspec.msgpack.Decoder(tuple[AnyEvent, ...]).decode


class Connection(NamedTuple):
    """Stimuli with the model's answers, and how often they reach each clause."""

    trace: Trace
    clauses: Counter[str]

    @property
    def subframes(self) -> int:
        """Its length."""
        return end_of(self.trace) - self.trace.header.start + 1

    def __reduce__(self) -> tuple[Any, ...]:
        # To pickle each event costs a sixth as much as to make it.
        return _unpacked, (self.trace.header, msgspec.msgpack.encode(self.trace.events), self.clauses)


def _unpacked(header: Header, events: bytes, clauses: Counter[str]) -> Connection:
    return Connection(Trace(header, _decode_events(events)), clauses)


AnyConnection = Connection | EnbScenario
"""With a UE, or with an eNB."""


class Shard(NamedTuple):
    """A share of the walk. Its connections follow from these fields alone."""

    seed: int | None
    """None for the shard that is the same in every campaign."""
    number: int
    subframes: int
    profile: Profile
    edition: EditionName
    config: Config | None

    def connection(
        self, number: int, skip: Callable[[Config], bool] = lambda _: False
    ) -> AnyConnection | None:
        """One of its connections, unless its configuration is one to `skip`."""
        seed, features = f"{self.seed}/{self.number}/{number}", self.profile.features
        if self.profile.is_enb:
            place = number if self.seed is None else None
            return draw_scenario(seed, self.profile, self.edition, self.config, place)
        surveyed = self.seed is not None and self.config is None and number < SURVEY_SHARE
        first = survey(features, self.edition)[self.number * SURVEY_SHARE + number :][:1] if surveyed else []
        walker = Walker(seed, features, self.config, self.edition, first=first)
        plan = walker.plan()
        if skip(plan.config):
            return None
        ue = walker.connect(plan).ue
        return Connection(ue.trace(), clause_counts(ue.rulings))

    def connections(self) -> list[AnyConnection]:
        """All that a target which declines none will be played."""
        made: list[AnyConnection] = []
        walked = 0
        while walked < self.subframes and len(made) < MOST_CONNECTIONS:
            connection = self.connection(len(made))
            assert connection is not None
            made.append(connection)
            walked += connection.subframes
        return made


class Generators:
    """Making stimuli takes longer than a compiled UE needs to answer them, so spare cores work ahead.

    They are forked before the target starts, and so hold none of its pipes.
    """

    def __init__(self, wanted: bool) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        self.count = min(cores, MOST_GENERATORS) if wanted and cores > 1 else 0
        self._ordered: dict[Shard, Future[list[AnyConnection]]] = {}
        self._processes: set[multiprocessing.process.BaseProcess] = set()
        if self.count:
            others = set(multiprocessing.active_children())
            self._executor = ProcessPoolExecutor(self.count, multiprocessing.get_context("fork"), _start)
            self._executor.submit(int)
            self._processes = set(multiprocessing.active_children()) - others

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._processes:
            for process in self._processes:
                process.kill()
            self._executor.shutdown()

    @property
    def ahead(self) -> int:
        """How many shards to keep on order, so that no generator waits for the player."""
        return 2 * self.count

    def order(self, shard: Shard) -> None:
        """Have a shard's connections made."""
        if self.count and not shard.profile.is_enb and shard not in self._ordered:
            try:
                self._ordered[shard] = self._executor.submit(shard.connections)
            except BrokenExecutor:
                self.count = 0

    def collect(self, shard: Shard) -> list[AnyConnection]:
        """The connections that were ordered. Without them, whoever plays the shard makes its own."""
        try:
            return self._ordered.pop(shard).result() if shard in self._ordered else []
        except BrokenExecutor:
            return []


def _start() -> None:
    become_helper()
    os.nice(5)  # The target and its player come first.

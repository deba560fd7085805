"""The units of a campaign. Each runs on one worker, and depends only on its arguments and the target.

A unit returns as soon as it has a new cause, so that the campaign can save it. It is then resumed.
"""

import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from harqcheck.fuzz.campaign.corpus import clause_counts, replay, traced_back
from harqcheck.fuzz.campaign.record import Record, name_of
from harqcheck.fuzz.campaign.roles import role_of
from harqcheck.fuzz.campaign.walk import MOST_CONNECTIONS, AnyConnection, Connection, Shard
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.targets.failure import Abandoned, TargetFailure, Urgency
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import Played, agrees, reported
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.fuzz.triage.causes import Cause, merged
from harqcheck.fuzz.triage.symptoms import Onset
from harqcheck.fuzz.triage.triage import Triage
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

SHARD_SUBFRAMES = 20_000
LONGEST_UNIT = 5.0
"""Seconds after which a unit returns, so that progress can be shown."""


@dataclass(frozen=True)
class Aim:
    """What a campaign sends, and when it has found enough."""

    seed: int = 0
    config: Config | None = None
    """None to draw configurations."""
    edition: EditionName = "rel14"
    max_failures: int | None = None
    complete: bool = False
    """The baseline's own `complete`."""
    strict: bool = False
    """A warning is a failure."""
    record: Record | None = None
    """The baseline's, if it holds for this campaign."""
    recording: bool = False
    """The onsets of the fixed connections are wanted, for a new record."""


@dataclass
class Totals:
    """What some part of a campaign did."""

    subframes: int = 0
    pusch: int = 0
    connections: int = 0
    stored: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    """Why stored traces could not be played."""
    declined: Counter[str] = field(default_factory=Counter)
    clauses: Counter[str] = field(default_factory=Counter)
    reported: set[tuple[str, bool]] = field(default_factory=set)
    causes: list[Cause] = field(default_factory=list)
    met: Counter[str] = field(default_factory=Counter)
    """In how many connections each cause showed."""
    onsets: dict[str, Onset] = field(default_factory=dict)
    """For a record, those of the connections that failed or were declined."""

    def add(self, other: "Totals") -> None:
        """Count another part in."""
        for name in ("subframes", "pusch", "connections", "stored", "skipped", "declined", "clauses", "met"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.reported |= other.reported
        self.onsets |= other.onsets
        self.causes = merged(self.causes, other.causes)

    def count(self, played: Played, clauses: Counter[str]) -> None:
        """Count a trace that was played."""
        if played.declined is not None:
            self.declined[played.declined] += 1
            return
        self.connections += 1
        self.subframes += played.subframes
        self.pusch += len(played.sent)
        self.clauses.update(clauses)
        self.reported.update(reported(played.sent))


class Place(NamedTuple):
    """How far a unit has got: in traces and, in the walk, in the subframes that the target accepted."""

    traces: int = 0
    subframes: int = 0


Step = tuple[Totals, Place | None]
"""What a unit did, and where to resume it; None if it is done."""


def introduce(harness: Harness, aim: Aim) -> Profile:
    """What the target is."""
    return role_of(harness).introduce(aim.edition, aim.config)


def play_stored(
    harness: Harness, aim: Aim, causes: Sequence[Cause], place: Place, stored: Sequence[tuple[str, Trace]]
) -> Step:
    """Replay stored failures, however many causes have been found."""
    unit, done = _Unit(harness, aim, causes), place.traces
    with unit.working():
        while done < len(stored) and not unit.pauses:
            result = replay(unit.role, *stored[done])
            if result.skipped:
                unit.totals.skipped[result.skipped] += 1
            elif result.played is not None:
                unit.totals.stored += 1
                unit.totals.count(result.played, result.clauses)
                unit.totals.met.update(traced_back(unit.triage, result).causes)
            done += 1
    return unit.totals, Place(done) if done < len(stored) else None


def play_scripts(
    harness: Harness, aim: Aim, causes: Sequence[Cause], place: Place, scripts: Sequence[Trace]
) -> Step:
    """Play what a sensible eNB would send of some fixed stimuli."""
    unit, done = _Unit(harness, aim, causes, fixed=True), place.traces
    with unit.working():
        while done < len(scripts) and not unit.pauses:
            ue = tidy(scripts[done], harness.text(scripts[done].header.config))
            unit.play(Connection(ue.trace(), clause_counts(ue.rulings)), on_record=True)
            done += 1
    return unit.totals, Place(done) if done < len(scripts) else None


def play_shard(
    harness: Harness,
    aim: Aim,
    causes: Sequence[Cause],
    place: Place,
    shard: Shard,
    made: Sequence[AnyConnection],
) -> Step:
    """Walk for some subframes. The first connections may have been `made` already."""
    unit, (done, walked) = _Unit(harness, aim, causes, fixed=shard.seed is None), place
    if isinstance(unit.triage, Triage):
        unit.triage.seeded = shard.seed is not None
    with unit.working():
        while walked < shard.subframes and done < MOST_CONNECTIONS and not unit.pauses:
            connection = made[done] if done < len(made) else shard.connection(done, unit.is_declined)
            if connection is not None and unit.play(connection, shard.seed is None and done < len(made)):
                walked += connection.subframes
            done += 1
    return unit.totals, Place(done, walked) if walked < shard.subframes and done < MOST_CONNECTIONS else None


def reconsider(harness: Harness, aim: Aim, causes: Sequence[Cause], _: Place) -> Step:
    """Try once more to explain what has no explanation."""
    unit = _Unit(harness, aim, causes)
    with unit.working():
        unit.triage.reconsider()
    return unit.totals, None


class _Unit:
    def __init__(self, harness: Harness, aim: Aim, causes: Sequence[Cause], fixed: bool = False) -> None:
        self._harness, self._aim, self._before = harness, aim, {cause.id for cause in causes}
        self._deadline = time.monotonic() + LONGEST_UNIT
        self.totals = Totals()
        self.role = role_of(harness, aim.strict)
        self.triage = self.role.triage(causes, aim.config)
        self.triage.fixed_stimuli, self.triage.complete = fixed, aim.complete

    @contextmanager
    def working(self) -> Iterator[None]:
        """Keep what was found, also if the user does not wait for the target."""
        with seldom_collecting(), suppress(Abandoned):
            yield
        self.totals.causes = list(self.triage.causes.values())

    @property
    def pauses(self) -> bool:
        found = not self._before.issuperset(self.triage.causes)
        return found or self._harness.urgency() > Urgency.NONE or time.monotonic() > self._deadline

    def is_declined(self, config: Config) -> bool:
        """Once a target has declined anything, it is asked before stimuli are made for it."""
        if self.totals.declined:
            with suppress(TargetFailure):  # It will fail again, and be looked into, when it is played.
                if (reason := self._harness.session.reset(config, 0)) is not None:
                    self.totals.declined[reason] += 1
                    return True
        return False

    def play(self, connection: AnyConnection, on_record: bool) -> bool:
        """Play a connection, look into its faults, and say whether it was accepted."""
        self._harness.hurry(self.triage.hangs)
        if isinstance(connection, Connection):
            played, reached = self._harness.answers(connection.trace), connection.clauses
            suspect = not agrees(played, connection.trace.events)
        else:
            assert isinstance(self.role, EnbRole)
            played = self.role.play(connection)
            reached, suspect = played.situations or Counter(), bool(played.warnings)
        self.totals.count(played, reached)
        wrong = played.declined is None and (played.faults or suspect)
        if wrong:
            self.totals.met.update(self.triage.examine(played))
        if on_record and isinstance(connection, Connection) and (wrong or played.declined is not None):
            self._keep_record(connection.trace, played)
        return played.declined is None

    def _keep_record(self, trace: Trace, played: Played) -> None:
        """Hold a failing connection to the baseline's record, or note it for a new one."""
        triage, record = self.triage, self._aim.record
        assert isinstance(triage, Triage)
        if self._aim.recording:
            onset = Onset(0, 0) if played.declined is not None else triage.onset(played)
            if onset != Onset.of(trace, ()):
                self.totals.onsets[name_of(trace)] = onset
        elif record and played.declined is None and (before := record.onset(trace, triage.causes.values())):
            self.totals.met.update(triage.hold_to(before, played))

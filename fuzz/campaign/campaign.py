"""A campaign: stored failures, then the suite, then seeded shards until a limit is reached."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from harqcheck.fuzz.campaign.explore import Visit, explore
from harqcheck.fuzz.campaign.pools import InlinePool, Pool, ProcessPool
from harqcheck.fuzz.campaign.scope import clauses_in_scope
from harqcheck.fuzz.campaign.shard import (
    SHARD_SUBFRAMES,
    Aim,
    Totals,
    introduce,
    open_campaign,
    run_shard,
    seldom_collecting,
)
from harqcheck.fuzz.targets.features import FEATURES, config_needs
from harqcheck.fuzz.targets.harness import DEFAULT_TIMEOUT, Harness, TargetSpec, Urgency
from harqcheck.fuzz.triage.causes import Cause, group
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.trace import Trace

DEFAULT_SUBFRAMES = 500_000
DEFAULT_TIME = 45.0
GRACE = 5.0
"""Seconds past the time limit in which a failure that has been found is still shrunk."""


@dataclass
class CampaignResult:
    """What a campaign has found so far."""

    aim: Aim
    name: str = "target"
    features: frozenset[str] = frozenset()
    totals: Totals = field(default_factory=Totals)
    seconds: float = 0.0
    interrupted: bool = False

    @property
    def causes(self) -> list[Cause]:
        """The failures by cause."""
        return group(self.totals.failures)[: self.aim.max_failures]

    @property
    def coverage(self) -> dict[str, int]:
        """How often each clause was reached, of those that the target's features put within reach."""
        scope = clauses_in_scope(self.features, self.aim.edition, self.aim.config)
        return {clause: self.totals.clauses[clause] for clause in sorted(scope | set(self.totals.clauses))}

    @property
    def percent(self) -> float:
        """The share of those clauses that was reached."""
        counts = self.coverage.values()
        return 100 * sum(map(bool, counts)) / max(len(counts), 1)

    @property
    def inconclusive(self) -> str | None:
        """Why a campaign without failures is no pass."""
        totals = self.totals
        if self.causes:
            return None
        if self.interrupted:
            return "the campaign was interrupted"
        if totals.declined and not totals.connections:
            return f"the target declined every configuration: {totals.declined.most_common(1)[0][0]}"
        return None if totals.pusch else "the campaign ended before any PUSCH was checked"


@dataclass
class Campaign:
    """With neither `max_time` nor `max_subframes`, it ends at whichever of their defaults comes first."""

    target: TargetSpec
    aim: Aim = field(default_factory=Aim)
    max_time: float | None = None
    max_subframes: int | None = None
    workers: int = 1
    cluster: str | None = None
    timeout: float = DEFAULT_TIMEOUT
    stored: Sequence[tuple[str, Trace]] = ()
    """Failures to replay first, each with its path."""
    suite: bool = True
    progress: Callable[[CampaignResult], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.max_time is None and self.max_subframes is None:
            self.max_time, self.max_subframes = DEFAULT_TIME, DEFAULT_SUBFRAMES
        self.outcome = CampaignResult(self.aim)
        self._began: float | None = None
        self._spent = 0.0

    def interrupt(self) -> None:
        """Have `run` return soon with what it has. A signal handler may call this."""
        self.outcome.interrupted = True

    def explore(self, against: TargetSpec | None = None) -> tuple[list[str], list[Visit]]:
        """Visit open points, in at most half of the time allowed. Gives the targets' names too."""
        began = time.monotonic()

        def over() -> bool:
            return self.outcome.interrupted or time.monotonic() - began > (self.max_time or math.inf) / 2

        with ExitStack() as stack:
            targets = [self.target] if against is None else [self.target, against]
            harnesses = [stack.enter_context(Harness(target, self.timeout)) for target in targets]
            self._check_features(frozenset.intersection(*(harness.session.features for harness in harnesses)))
            visits = explore(harnesses, self.aim, over)
        self._spent = time.monotonic() - began
        return [harness.session.name for harness in harnesses], visits

    def run(self) -> CampaignResult:
        """Run to the end."""
        outcome = self.outcome
        with seldom_collecting(), self._pool() as pool:
            outcome.name, outcome.features = pool.result(pool.submit(introduce))
            self._check_features(outcome.features)
            self._began = time.monotonic() - self._spent
            self._take(pool.result(pool.submit(open_campaign, self.aim, self.stored, self.suite)))
            self._walk(pool)
        return outcome

    def _pool(self) -> Pool:
        if self.cluster is not None:
            from harqcheck.fuzz.campaign.cluster import ClusterPool

            return ClusterPool(self.target, self.timeout, self._urgency, self.cluster)
        if self.workers > 1:
            return ProcessPool(self.target, self.timeout, self._urgency, self.workers)
        return InlinePool(self.target, self.timeout, self._urgency)

    def _check_features(self, features: frozenset[str]) -> None:
        if not features & {"fdd", "tdd"}:
            listed = ", ".join(sorted(features)) or "none"
            raise InputError(f'the target needs "fdd" or "tdd" among its features; it lists {listed}')
        if self.aim.config and (missing := config_needs(self.aim.config) - (features & FEATURES)):
            raise InputError(f"this configuration needs {', '.join(sorted(missing))}, which the target lacks")

    def _urgency(self) -> Urgency:
        if self.outcome.interrupted:
            return Urgency.STOP
        if self.max_time is None or self._began is None:
            return Urgency.NONE
        late = time.monotonic() - self._began - self.max_time
        return Urgency.NONE if late < 0 else Urgency.FINISH if late < GRACE else Urgency.STOP

    def _take(self, totals: Totals) -> None:
        self.outcome.totals.add(totals)
        self.outcome.seconds = time.monotonic() - (self._began or 0)
        self.progress(self.outcome)

    def _share(self, index: int) -> int:
        """The subframes of a shard."""
        if self.max_subframes is None:
            return SHARD_SUBFRAMES
        return min(SHARD_SUBFRAMES, self.max_subframes - index * SHARD_SUBFRAMES)

    def _walk(self, pool: Pool) -> None:
        """Shard n is told the results of the first n/2 - 1, so it does not matter who finishes first."""
        totals, wanted = self.outcome.totals, self.aim.max_failures
        found = [(len(totals.failures), len(totals.familiar))]
        running: list[Any] = []
        while wanted is None or len(self.outcome.causes) < wanted:
            taken = len(found) - 1
            index = taken + len(running)
            told = max(index // 2 - 1, 0)
            hopeless = taken >= 2 and not totals.connections
            due = self._share(index) > 0 and not hopeless and self._urgency() == Urgency.NONE
            busy = [future for future in running if not future.done()]
            if running and running[0].done():
                self._take(pool.result(running.pop(0)))
                found.append((len(totals.failures), len(totals.familiar)))
            elif due and told <= taken and len(busy) < pool.width:
                failures, familiar = found[told]
                earlier = Totals(failures=totals.failures[:failures], familiar=totals.familiar[:familiar])
                running.append(pool.submit(run_shard, self.aim, index, earlier, self._share(index)))
            elif running:
                pool.wait(busy)
            else:
                return

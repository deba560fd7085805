"""A live target: plays it traces, judges its answers, and restarts it when it breaks down."""

import time
from collections.abc import Callable
from typing import Self

from harqcheck.fuzz.targets.failure import Urgency
from harqcheck.fuzz.targets.play import BATCH, Played, UeFault, agrees, ask, judged
from harqcheck.fuzz.targets.session import Session, Target, open_session
from harqcheck.fuzz.triage.inquiry import Inquiry
from harqcheck.fuzz.triage.symptoms import Failure
from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

DEFAULT_TIMEOUT = 5.0
_LEAST_TIMEOUT = 0.25

TargetSpec = str | Target | type[Target]


class Harness:
    """Owns the session with one target. `urgency` says how soon its campaign is to end."""

    def __init__(
        self,
        target: TargetSpec,
        timeout: float = DEFAULT_TIMEOUT,
        urgency: Callable[[], int] = lambda: Urgency.NONE,
    ) -> None:
        self._target, self._timeout, self._patience = target, timeout, timeout
        self._slowest = 0.0
        self._running = True
        self.urgency = urgency
        self.session = self._open(timeout)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the target."""
        self.session.close()

    def text(self, config: Config) -> Edition:
        """The edition that the target is held to in a configuration."""
        return edition_named(config.edition, config.readings)

    def answers(self, trace: Trace, batch: int = BATCH) -> Played:
        """Play a trace's stimuli, without judging the answers."""
        began = time.monotonic()
        played = ask(self.session, trace, batch)
        if self._running and not played.faults:
            self._slowest = max(self._slowest, time.monotonic() - began)
        self._running = not played.faults
        return played

    def play(
        self, trace: Trace, modelled: bool = True, batch: int = BATCH, edition: Edition | None = None
    ) -> Played:
        """Play a trace, and judge the answers by `edition` or else by the text.

        With `modelled`, the trace's own PUSCH are that edition's, so answers that equal them need no monitor.
        """
        played = self.answers(trace, batch)
        if modelled and agrees(played, trace.events):
            return played
        return judged(played, edition or self.text(trace.header.config))

    def hurry(self, hangs: bool, margin: int = 1) -> None:
        """Once the target is known to hang, wait only a few times as long as it has ever needed."""
        self._slowest = max(self._slowest, self.session.slowest)
        wanted = margin * max(self._timeout / 20, 4 * self._slowest) if hangs else self._timeout
        wanted = min(max(wanted, _LEAST_TIMEOUT), self._timeout)
        if not wanted <= self._patience <= 2 * wanted:
            self._patience = wanted
            self.session.close()
            self.session = self._open(wanted)

    def investigate(self, played: Played, fault: UeFault, keep_config: bool = False) -> Failure:
        """The simplest failure that a fault can be shrunk to, confirmed against a fresh target."""
        inquiry = Inquiry(self, self.text, keep_config)
        return inquiry.confirmed(inquiry.shrunk(inquiry.repeated(played, fault)))

    def _open(self, timeout: float) -> Session:
        return open_session(self._target, timeout, lambda: self.urgency() >= Urgency.ABANDON)

"""A live UE or eNB under test, behind a pipe or in this process, as the fuzzer sees it."""

import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from harqcheck.fuzz.targets.failure import TargetFailure
from harqcheck.fuzz.targets.local import LocalLink, instantiate
from harqcheck.fuzz.targets.pipe import PipeLink
from harqcheck.fuzz.targets.profile import Profile, profile_in
from harqcheck.fuzz.targets.wire import config_on_wire, error_in, events_on_wire, pusch_in, reply_object
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Event, Pusch

__all__ = ["Session", "Target", "TargetFailure", "open_session"]

PROTOCOL_VERSION = 1
# Loading a stack takes longer than answering a request.
LEAST_TIME_TO_START = 10.0
LONGEST_TIMEOUT = 1e6

T = TypeVar("T")


class Target(Protocol):
    """A UE or an eNB as a Python class. Arguments and results are the JSON of the pipe protocol."""

    def hello(self) -> dict[str, Any]:
        """{"name": ..., "features": [...]}"""

    def reset(self, config: dict[str, Any], t: int) -> dict[str, Any]:
        """Become a fresh UE whose next subframe is `t`: {"ok": True}, or {"error": why} to decline."""

    def run(self, events: list[dict[str, Any]], until: int) -> dict[str, Any]:
        """Advance through subframe `until`: {"events": [each PUSCH up to then not yet returned]}."""


class _Link(Protocol):
    @property
    def stderr(self) -> str: ...

    def ask(self, request: dict[str, Any], timeout: float) -> object: ...

    def close(self, gently: bool) -> None: ...


class Session:
    """A started target whose replies are checked. A TargetFailure stops it; the next reset starts it anew."""

    profile: Profile

    def __init__(self, connect: Callable[[], _Link], timeout: float) -> None:
        self._connect = connect
        self._timeout = timeout
        self._link: _Link | None = None
        self._config: Config | None = None
        self._next = 0
        self.slowest = 0.0
        """The most seconds that an eNB has taken over a run."""
        self.restart()

    @property
    def name(self) -> str:
        """What the target calls itself."""
        return self.profile.name

    @property
    def features(self) -> frozenset[str]:
        """What it implements."""
        return self.profile.features

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._stop(gently=kind is None)

    def close(self) -> None:
        """End the target and whatever it started."""
        self._stop(gently=True)

    def restart(self) -> None:
        """Start the target afresh. Raises InputError if it does not answer hello."""
        self._stop(gently=False)
        link = self._link = self._connect()
        try:
            request = {"op": "hello", "version": PROTOCOL_VERSION}
            reply = link.ask(request, max(self._timeout, LEAST_TIME_TO_START))
            self.profile = profile_in(reply_object(reply))
        except TargetFailure as failure:
            last_words = self._stop(gently=False).strip().splitlines()[-10:]
            quoted = "".join(f"\n  | {line}" for line in last_words)
            raise InputError(f"the target did not start: {failure}{quoted}") from None
        except BaseException:
            self._stop(gently=False)
            raise

    def reset(self, config: Config, t: int) -> str | None:
        """Get a fresh UE whose next subframe is `t`. Returns the target's reason if it declines."""
        if self._link is None:
            self.restart()
        self._config = None
        request = {"op": "reset", "config": config_on_wire(config, self.features), "t": t}
        refusal = self._exchange(request, _refusal)
        if refusal is None:
            self._config, self._next = config, t
        return refusal

    def run(self, events: Iterable[Event], until: int) -> list[Pusch]:
        """Deliver events, none later than `until`, and return each PUSCH since the last run, in order."""
        if self._config is None:
            raise RuntimeError("run needs a reset that the target accepted")
        request = {"op": "run", "events": events_on_wire(events, self._config), "until": until}
        read = partial(pusch_in, first=self._next, until=until, cells=len(self._config.cells))
        self._next = max(self._next, until + 1)
        return self._exchange(request, read)

    def advance(self, events: Sequence[object], until: int, read: Callable[[object], T]) -> T:
        """Tell an eNB what it has received through `until`, and `read` its reply."""
        began = time.monotonic()
        decisions = self._exchange({"op": "run", "events": events, "until": until}, read)
        self.slowest = max(self.slowest, time.monotonic() - began)
        return decisions

    def _exchange(self, request: dict[str, Any], read: Callable[[object], T]) -> T:
        assert self._link is not None
        try:
            return read(self._link.ask(request, self._timeout))
        except TargetFailure as failure:
            raise TargetFailure(failure.kind, failure.message, self._stop(gently=False)) from None
        except BaseException:
            # After Ctrl-C a reply may be half read, and the next would be taken for garbled.
            self._stop(gently=False)
            raise

    def _stop(self, gently: bool) -> str:
        """End the target, and return the end of its standard error."""
        link, self._link, self._config = self._link, None, None
        if link is None:
            return ""
        link.close(gently)
        return link.stderr


def _refusal(answer: object) -> str | None:
    reply = reply_object(answer)
    if error := error_in(reply):
        return error
    if reply.get("ok") is not True:
        raise TargetFailure(
            "garbled", f'the reply {brief(reply)} to reset has neither "ok": true nor "error"'
        )
    return None


def open_session(
    spec: str | Target | type[Target], timeout: float = 10.0, abandoned: Callable[[], bool] = lambda: False
) -> Session:
    """Start a target: a shell command, "python:module:Class", "python:file.py:Class", a class or an object.

    `timeout` is the time in seconds that it has for each request. Once `abandoned` holds, a slow request
    raises Abandoned.
    """
    if not timeout > 0:
        raise InputError("the target's time-out must be more than 0 seconds")
    timeout = min(timeout, LONGEST_TIMEOUT)
    make: Callable[[], object]
    if not isinstance(spec, str):
        make = spec if isinstance(spec, type) else lambda: spec
    elif spec.startswith("python:"):
        make = partial(instantiate, spec)
    elif spec.strip():
        return Session(partial(PipeLink, spec, abandoned), timeout)
    else:
        raise InputError("the target's command is empty")
    return Session(partial(LocalLink, make, max(timeout, LEAST_TIME_TO_START), abandoned), timeout)

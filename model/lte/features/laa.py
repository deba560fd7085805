"""The PUSCH of an LAA cell, and which process an asynchronous grant uses (36.213 §8.0)."""

from typing import NamedTuple

from harqcheck.model.core.clause import REL14, Decision
from harqcheck.model.core.table import Tables

NOT_RELEASED = 0
VALIDITY_FIELDS = {8: 0, 12: 1, 16: 2, 20: 3}


class Trigger(NamedTuple):
    """An LAA grant with the fields `k` and `v_field`; for a two-step one, a trigger B `p` subframes later."""

    two_step: bool
    k: int
    p: int = 0
    l: int = 0  # noqa: E741 - the specification's own name
    v_field: int = 0
    min_l_plus_k: int = 1
    released_before: bool = False


def _case(x: Trigger) -> str:
    if not x.two_step:
        return "a one-step grant"
    if x.p + x.l + x.k < 4:
        return "p+l+k below 4"
    if x.l + x.k < x.min_l_plus_k:
        return "l+k below the UE's least"
    return "a second trigger B" if x.released_before else "a two-step grant"


LAA_TIMING = Decision[Trigger, int](
    "laa-timing",
    "How long after this DCI or trigger B does the PUSCH start?",
    lambda x: x.l + x.k,
    _case,
    listed=("p", "l", "k"),
)


def _in_window(x: Trigger, tables: Tables) -> bool:
    return 1 <= x.p <= tables["8.2f", x.v_field]


def _released(x: Trigger, tables: Tables) -> int | None:
    delay = x.l + tables["8.2e", x.k]
    return delay if x.p + delay >= 4 and delay >= x.min_l_plus_k else None


@LAA_TIMING.clause("one-step", "36.213 §8.0", REL14)
def one_step(x: Trigger, tables: Tables) -> int | None:
    """Without trigger A, the PUSCH starts in n+4+k."""
    return None if x.two_step else 4 + tables["8.2d", x.k]


@LAA_TIMING.clause("two-step", "36.213 §8.0", REL14)
def two_step(x: Trigger, tables: Tables) -> int | None:
    """A trigger B in the window starts it in n+l+k, where p+l+k is at least 4 and the UE supports l+k."""
    return _released(x, tables) if x.two_step and not x.released_before and _in_window(x, tables) else None


@LAA_TIMING.clause("outside-window", "36.213 §8.0", REL14)
def outside_window(x: Trigger, tables: Tables) -> int | None:
    """A trigger B releases nothing unless p is from 1 to v."""
    return NOT_RELEASED if x.two_step and not _in_window(x, tables) else None


@LAA_TIMING.clause("released-once", "36.213 §8.0", REL14, reading="released-once")
def released_once(x: Trigger, tables: Tables) -> int | None:
    """A grant is spent once a trigger has released it."""
    return NOT_RELEASED if x.two_step and x.released_before and _in_window(x, tables) else None


@LAA_TIMING.clause("released-again", "36.213 §8.0", REL14, reading="released-by-every-trigger")
def released_again(x: Trigger, tables: Tables) -> int | None:
    """Every trigger B in the window meets the conditions, so each sends the PUSCH."""
    return _released(x, tables) if x.two_step and x.released_before and _in_window(x, tables) else None


class Numbered(NamedTuple):
    """The `position`-th PUSCH of a DCI that names `harq_id`."""

    laa: bool
    harq_id: int
    position: int


ASYNC_PROCESS = Decision[Numbered, int](
    "async-process", "Which process does this PUSCH use?", lambda x: x.harq_id
)


@ASYNC_PROCESS.clause("laa", "36.213 §8.0", REL14)
def laa(x: Numbered, tables: Tables) -> int | None:
    """The subframes of an LAA grant use consecutive processes, modulo 16."""
    return (x.harq_id + x.position) % 16 if x.laa else None


@ASYNC_PROCESS.clause("ce", "36.213 §8.0", REL14)
def ce(x: Numbered, tables: Tables) -> int | None:
    """A BL/CE grant names its process. With both UL index bits, the LSB's PUSCH uses the next, modulo 7."""
    if x.laa:
        return None
    return x.harq_id if x.position == 0 else (x.harq_id + 1) % 7

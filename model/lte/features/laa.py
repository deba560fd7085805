"""Licensed-assisted access: one-step and two-step grants, and channel access (36.213 §8.0)."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, cast

from harqcheck.model.core.clause import REL14, Decision, Examples, Judge, Start
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.ranges import alike
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.core.table import Tables, column, publish
from harqcheck.model.format.events import MULTI_SUBFRAME_FORMATS, ChannelBusy, Dci, Event, TriggerB, moved
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash
from harqcheck.model.lte.process_count import ASYNC_PROCESS, PROCESS_COUNT, Counted, Numbered, doubled
from harqcheck.model.lte.terms import Claim, Fate

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


LAA = Feature("laa", "LAA", REL14, configured=lambda setup: setup.cell.laa, events=(TriggerB, ChannelBusy))
LAA.key("max_subframes", Literal[2, 3, 4], 4, per_cell=True, inferred=True)
LAA.key("min_l_plus_k", Literal[1, 2, 3], 1, per_cell=True, inferred=True)
Feature("laa_mimo", "LAA in uplink mode 2", configured=lambda setup: setup.cell.laa & setup.cell.mode_2)
Ambiguity(
    "second-trigger",
    "Does a second trigger B in the validity window release the same grant again?",
    "released-once",
    "released-by-every-trigger",
)

ONE_STEP_DELAY = column("8.2d", "36.213 Table 8.2d", "scheduling delay field", tuple(range(16)))
TWO_STEP_DELAY = column("8.2e", "36.213 Table 8.2e", "scheduling delay field", (0, 1, 2, 3))
VALIDITY = column("8.2f", "36.213 Table 8.2f", "validation duration field", (8, 12, 16, 20))
publish(REL14, ONE_STEP_DELAY, TWO_STEP_DELAY, VALIDITY)

LAA_PROCESSES = 16
NOT_RELEASED = 0
VALIDITY_FIELDS = {v: field for (field,), v in VALIDITY.cells.items()}
LONGEST_VALIDITY = 40
"""A two-step grant is kept this long, which leaves a patch room to lengthen Table 8.2f."""


@LAA.config_rule
def _secondary(setup: Setup) -> str | None:
    if setup.cell.laa and not setup.cell.secondary:
        return "cells.0: an LAA cell is a secondary cell; put an FDD or TDD cell first"
    return None


@LAA.event_rule
def _on_an_laa_cell(setup: Setup, event: Event) -> str | None:
    if isinstance(event, LAA.events) and not setup.cell.laa:
        return f"cell {event.cell} is not an LAA cell"
    return None


@LAA.event_rule
def _an_entry_a_subframe(setup: Setup, dci: Event) -> str | None:
    if not isinstance(dci, Dci):
        return None
    listed = dci.format in MULTI_SUBFRAME_FORMATS
    if listed and not (dci.ndi is None or (isinstance(dci.ndi, tuple) and 1 <= len(dci.ndi) <= 4)):
        return f"in format {dci.format}, ndi is a list with an entry for each of 1 to 4 subframes"
    if dci.rv is not None and listed != isinstance(dci.rv, tuple):
        return "rv is a list in formats 0B and 4B, and a number elsewhere"
    if isinstance(dci.rv, tuple):
        as_many = not isinstance(dci.ndi, tuple) or len(dci.rv) == len(dci.ndi)
        if not (dci.rv and as_many and set(dci.rv) <= {0, 2}):
            return f"format {dci.format} signals an NDI, and RV 0 or 2, for each subframe"
    if dci.trigger_a and (dci.k or 0,) not in TWO_STEP_DELAY.cells:
        return "with trigger_a, k is from 0 to 3 (36.213 Table 8.2e)"
    return None


class Trigger(NamedTuple):
    """An LAA grant with the fields `k` and `v_field`; for a two-step one, a trigger B `p` subframes later."""

    two_step: bool
    k: Annotated[int, range(16)]
    p: Annotated[int, range(LONGEST_VALIDITY + 1)] = 0
    l: Annotated[int, (0, 1, 2, 3, 4, 6)] = 0  # noqa: E741 - the specification's own name
    v_field: Annotated[int, range(4)] = 0
    min_l_plus_k: Annotated[int, range(1, 4)] = 1
    released_before: bool = False


def trigger_of(setup: Setup, grant: Dci, trigger: TriggerB, released_before: bool) -> Trigger:
    """The facts of a trigger B for a two-step grant."""
    p, v_field = min(trigger.t - grant.t, LONGEST_VALIDITY), VALIDITY_FIELDS.get(grant.v or 0, 0)
    return Trigger(True, grant.k or 0, p, trigger.l, v_field, setup.own.min_l_plus_k, released_before)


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
    answer=lambda _, delay: f"the PUSCH starts in n+{delay}" if delay else "no PUSCH starts",
)


@LAA_TIMING.misuse("36.213 §8.0")
def _too_soon(x: Trigger) -> bool:
    """The eNB triggers a PUSCH less than 4 subframes after its grant, although p+l+k must be at least 4."""
    return x.two_step and x.p + x.l + x.k < 4


@LAA_TIMING.misuse("36.331 LAA-Parameters")
def _beyond_the_capability(x: Trigger) -> bool:
    """The eNB goes below the least l+k that the UE has stated as its capability."""
    return x.two_step and x.l + x.k < x.min_l_plus_k


@LAA_TIMING.given
def _on_laa(judge: Judge, setup: Setup, x: Trigger) -> bool:
    """The cell is LAA. A one-step grant has no trigger, and a two-step one has a k of Table 8.2e."""
    if not x.two_step:
        return setup.cell.laa & alike(x, Trigger(False, x.k))
    own: bool = x.min_l_plus_k == setup.own.min_l_plus_k
    return setup.cell.laa & own & (x.k < len(TWO_STEP_DELAY.cells)) & (x.l > 0) & (x.released_before <= x.p)


@LAA_TIMING.example
def _grant_and_triggers(build: "TraceBuilder", x: Trigger) -> Examples:
    if not x.two_step:
        return build.alone(build.dci(k=x.k))
    grant = build.dci(k=x.k, trigger_a=True, v=VALIDITY[(x.v_field,)])
    triggers = [(1, 3), (max(x.p, 2), x.l)] if x.released_before else [(x.p, x.l)]
    events = [grant, *(TriggerB(p, grant.cell, l=cast(Any, offset)) for p, offset in triggers)]
    return ([moved(event, t) for event in events] for t in build.control_subframes)


@LAA_TIMING.books
def _first_subframe(x: Trigger, delay: int) -> list[Start]:
    return [Start(delay > NOT_RELEASED, -x.p, delay, any_subframe=True)]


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
    """On one reading, which Release 15 spells out, a grant is triggered only once."""
    return NOT_RELEASED if x.two_step and x.released_before and _in_window(x, tables) else None


@LAA_TIMING.clause("released-again", "36.213 §8.0", REL14, reading="released-by-every-trigger")
def released_again(x: Trigger, tables: Tables) -> int | None:
    """Every trigger B in the window meets the conditions, so each sends the PUSCH."""
    return _released(x, tables) if x.two_step and x.released_before and _in_window(x, tables) else None


@ASYNC_PROCESS.clause("laa", "36.213 §8.0", REL14)
def laa(x: Numbered, tables: Tables) -> int | None:
    """The subframes of an LAA grant use consecutive processes, modulo 16."""
    return (x.harq_id + x.position) % LAA_PROCESSES if x.laa else None


@PROCESS_COUNT.clause("laa", "36.213 §8.0", REL14)
def sixteen_processes(x: Counted, tables: Tables) -> int | None:
    """An LAA cell has 16 processes for each transport block."""
    return doubled(x, LAA_PROCESSES) if x.cell.laa else None


CLAIMANTS[Claim.BUSY_CHANNEL] = Claimant(
    "busy channel",
    lambda setup: setup.cell.laa,
    takes=lambda setup, pusch, failures: failures[-1].t == pusch.t,
    event=ChannelBusy,
    lasts=lambda failure: failure.t,
    heard=False,
    against=lambda build, grant: build.after(grant, ChannelBusy(0, grant.cell)),
)


@COLLISION.clause("channel-access", "36.213 §8.0", REL14)
def channel_access(x: Clash, tables: Tables) -> Fate | None:
    """An LAA PUSCH is sent only if channel access succeeds."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.BUSY_CHANNEL else None

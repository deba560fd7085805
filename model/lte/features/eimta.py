"""eIMTA: a TDD cell whose uplink subframes change from period to period (36.213 §8.0, §13)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from harqcheck.model.core.clause import REL14, Examples
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Eimta, Event, moved
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash, Planned
from harqcheck.model.lte.frames import FRAME, is_uplink
from harqcheck.model.lte.terms import Claim, Fate

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


EIMTA = Feature("eimta", "eIMTA", REL14, configured=lambda setup: setup.cell.eimta, events=(Eimta,))
EIMTA.key("eimta_period", Literal[10, 20, 40, 80] | None, None, per_cell=True, inferred=True)

FEWEST_UPLINKS = 5
"""The UL/DL configuration that makes the most subframes downlink."""


@EIMTA.config_rule
def _in_tdd(setup: Setup) -> str | None:
    if setup.own.eimta_period and not setup.cell.tdd:
        return f"cells.{setup.number}: eimta_period needs TDD"
    return None


@EIMTA.event_rule
def _configured(setup: Setup, event: Event) -> str | None:
    if isinstance(event, Eimta) and not setup.own.eimta_period:
        return f"cell {event.cell} has no eimta_period"
    return None


def period_of(command: Eimta, period: int) -> int:
    """The period that a command applies to: the next or, from the start of a 10 ms one, its own."""
    own = period == FRAME and command.t % FRAME == 0
    return command.t // period + (not own)


def _made_downlink(setup: Setup, pusch: Planned, commands: Sequence[Eimta]) -> bool:
    period = setup.own.eimta_period
    for command in reversed(commands):
        if period_of(command, period) == pusch.t // period:
            return not is_uplink(command.tdd_config, pusch.t)
    return False


def _command_for(build: "TraceBuilder", grant: Event) -> Examples:
    period = build.setup.own.eimta_period
    for t in range(0, 3 * period, period):
        command = Eimta(t, grant.cell, tdd_config=FEWEST_UPLINKS)
        yield [command, moved(grant, period if period > FRAME else 0)]


CLAIMANTS[Claim.EIMTA_DOWNLINK] = Claimant(
    "eIMTA downlink",
    lambda setup: setup.own.eimta_period,
    takes=_made_downlink,
    event=Eimta,
    against=_command_for,
)


@COLLISION.clause("eimta", "36.213 §8.0", REL14)
def eimta(x: Clash, tables: Tables) -> Fate | None:
    """With eIMTA, a PUSCH needs its subframe to be uplink in that frame's configuration."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.EIMTA_DOWNLINK else None


@COLLISION.clause("sps-in-eimta-downlink", "36.321 §5.10", REL14, overrides=("eimta",))
def sps_in_eimta_downlink(x: Clash, tables: Tables) -> Fate | None:
    """What the UE does with an SPS occasion in a subframe that eIMTA makes downlink is left unspecified."""
    return Fate.UE_CHOOSES if x.own == Claim.CONFIGURED_PUSCH and x.rival == Claim.EIMTA_DOWNLINK else None

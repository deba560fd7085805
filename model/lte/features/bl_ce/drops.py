"""What a BL/CE UE leaves unsent or unheard: for a grant, in half duplex, and in its pauses."""

from collections.abc import Sequence

from msgspec.structs import replace

from harqcheck.model.core.clause import REL14
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Event, Pdsch
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash, Planned
from harqcheck.model.lte.control import HEARD, Listening
from harqcheck.model.lte.terms import CeMode, Claim, Fate

SENDING_SPELL, PAUSE = 256, 40
PDSCH_DELAY = 2
"""A PDSCH starts this long after its MPDCCH, at the soonest."""


@COLLISION.clause("ce-granted-over-configured", "36.213 §8.0", REL14)
def ce_granted_over_configured(x: Clash, tables: Tables) -> Fate | None:
    """For BL/CE, a PUSCH with no MPDCCH is dropped from each subframe that one with an MPDCCH takes."""
    if x.ce and x.between(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH):
        return Fate.SENT if x.own == Claim.GRANTED_PUSCH else Fate.DROPPED_IN_THE_SUBFRAME
    return None


@COLLISION.clause(
    "ce-grant-hides-occasion", "36.321 §5.4.1", REL14, overrides=("ce-granted-over-configured",)
)
def ce_grant_hides_occasion(x: Clash, tables: Tables) -> Fate | None:
    """MAC takes up no configured grant in a subframe for which it has a C-RNTI grant."""
    if x.ce and x.same_start and x.between(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH):
        return Fate.SENT if x.own == Claim.GRANTED_PUSCH else Fate.NOT_DELIVERED
    return None


@HEARD.clause("half-duplex", "36.211 §4.1", REL14)
def deaf_while_sending(x: Listening, tables: Tables) -> bool | None:
    """A half-duplex UE hears nothing while it sends."""
    return False if x.sending else None


def meets_pdsch(setup: Setup, pusch: Planned, assignments: Sequence[Pdsch]) -> bool:
    """Whether a PUSCH, or a guard subframe beside it, falls in a PDSCH."""
    guard = 1 if setup.config.ce.half_duplex == "B" else 0
    # An SPS PUSCH is dropped whole, so its first subframe looks ahead at all of them.
    whole = pusch.claim == Claim.CONFIGURED_PUSCH and pusch.t == pusch.subframes[0]
    for pdsch in assignments:
        taken = range(pdsch.first - guard, pdsch.first + pdsch.length + guard)
        if any(t in taken for t in (pusch.subframes if whole else [pusch.t])):
            return True
    return False


CLAIMANTS[Claim.PDSCH] = Claimant(
    "PDSCH",
    lambda setup: setup.config.ce and setup.config.ce.half_duplex,
    takes=meets_pdsch,
    event=Pdsch,
    lasts=lambda pdsch: pdsch.first + pdsch.length,
    against=lambda build, grant: build.after(grant, Pdsch(0, first=PDSCH_DELAY, length=1)),
)


@COLLISION.clause("ce-half-duplex", "36.213 §8.0", REL14)
def ce_half_duplex(x: Clash, tables: Tables) -> Fate | None:
    """In half duplex, a PUSCH with no MPDCCH is dropped whole if it or its guard subframes meet a PDSCH."""
    return Fate.DROPPED_WHOLE if x.own == Claim.CONFIGURED_PUSCH and x.rival == Claim.PDSCH else None


def _pauses(setup: Setup, pusch: Planned, events: Sequence[Event]) -> bool:
    """Msg3 always pauses (36.211 §5.3.4). Any other PUSCH does so in a UE that needs uplink gaps."""
    needed = pusch.claim == Claim.MSG3 or setup.config.ce.ul_gaps
    return needed and (pusch.t - pusch.subframes[0]) % (SENDING_SPELL + PAUSE) >= SENDING_SPELL


CLAIMANTS[Claim.UPLINK_PAUSE] = Claimant(
    "uplink pause",
    lambda setup: (setup.cell.ce == CeMode.B) & setup.cell.fdd,
    takes=_pauses,
    against=lambda build, grant: [[replace(grant, repetitions=build.repetitions(above=SENDING_SPELL))]],
)


@COLLISION.clause("ce-pause", "36.211 §5.3.4", REL14)
def ce_pause(x: Clash, tables: Tables) -> Fate | None:
    """The 40 ms pause after each 256 ms counts its subframes, and sends nothing in them."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.UPLINK_PAUSE else None

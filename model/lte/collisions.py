"""What is sent when a PUSCH meets a rival for its subframe (36.213 §8.0, 36.321 §5.4).

Each feature declares what it can claim a subframe for, and the clauses on who gives way. The UE puts any
two claims that meet to the `collision` decision, and the solver asks that decision about every two.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from harqcheck.model.core.clause import Decision, Examples, Judge
from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.format.events import Event, Prb
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.frames import COMMON_PERIOD
from harqcheck.model.lte.terms import CeMode, Claim, Fate

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class Planned(NamedTuple):
    """One subframe of a PUSCH, as a rival that is no PUSCH needs to see it."""

    t: int
    claim: Claim
    prb: Prb | None
    subframes: Sequence[int]
    """Those of all its repetitions."""


class Claimant(NamedTuple):
    """Something that can claim a subframe. A PUSCH has `grants`; any other has `against`."""

    name: str
    exists: Callable[[Setup], object]
    """Whether a cell can have it. The solver lifts this."""
    grants: "Callable[[TraceBuilder], Sequence[Event]]" = lambda build: ()
    """Events that bring such a PUSCH about."""
    takes: Callable[[Setup, Planned, Sequence[Any]], bool] | None = None
    """Whether it claims a subframe of a PUSCH, given its recent events."""
    event: type[Event] | None = None
    """The event that announces it."""
    lasts: Callable[[Any], int] = lambda event: event.t + 2 * COMMON_PERIOD
    """The last subframe on which such an event can bear."""
    heard: bool = True
    """That event is a control message, which the UE may fail to hear."""
    by_prb: bool = False
    """It takes only some PRBs, so a PUSCH can be lost in part or in whole."""
    against: "Callable[[TraceBuilder, Event], Examples] | None" = None
    """Stimuli that set it against the PUSCH of a grant."""
    unsettled: str = "No rule gives either of the two priority."
    """What a finding says where no clause covers it as a rival."""


CLAIMANTS: dict[Claim, Claimant] = {
    Claim.GRANTED_PUSCH: Claimant("granted PUSCH", lambda setup: True, lambda build: build.grants()),
    Claim.RETRANSMISSION: Claimant(
        "retransmission",
        lambda setup: setup.cell.synchronous,
        lambda build: [*build.grants(), build.rar(contention_free=True)],
    ),
}


class Clash(NamedTuple):
    """The PUSCH `own` and its `rival`. With `same_start`, both are PUSCH that begin in this subframe.

    The other facts say whether the cell has BL/CE, LAA or bundling.
    """

    own: Claim
    rival: Claim
    ce: bool = False
    same_start: bool = False
    laa: bool = False
    bundling: bool = False

    def between(self, one: Claim, other: Claim) -> bool:
        return (self.own == one and self.rival == other) or (self.own == other and self.rival == one)

    def has(self, claim: Claim) -> bool:
        return (self.own == claim) | (self.rival == claim)


def clash_in(cell: Serving, own: Claim, rival: Claim, same_start: bool) -> Clash:
    """The facts of a collision in a cell."""
    return Clash(own, rival, cell.ce != CeMode.NONE, same_start, cell.laa, cell.bundling)


def is_pusch(claim: Claim) -> bool:
    """Whether a claim is that of a PUSCH."""
    return claim <= Claim.CSI_REPORT


def _case(x: Clash) -> str:
    one, other = sorted((Claim(int(x.own)), Claim(int(x.rival))))
    if not is_pusch(other):
        return _case_of_rival(one, other)
    if x.bundling and not x.same_start:
        return "a bundle against Msg3" if Claim.MSG3 in (one, other) else "overlapping bundles"
    if other == Claim.CSI_REPORT:
        return (
            f"CSI-only PUSCH against {'a retransmission' if one == Claim.RETRANSMISSION else 'another PUSCH'}"
        )
    if other == Claim.MSG3 and one < Claim.RETRANSMISSION:
        return "Msg3 against another grant" if x.same_start else "Msg3 among another grant's repetitions"
    pair = f"{CLAIMANTS[one].name} against {CLAIMANTS[other].name}"
    if x.ce and one != Claim.MSG3:
        return f"{pair} in BL/CE"
    return f"{pair} in LAA" if x.laa else pair


def _case_of_rival(own: Claim, rival: Claim) -> str:
    if rival == Claim.SHARED_PHICH:
        return "two PUSCH on one PHICH resource"
    if rival == Claim.PDSCH:
        return "SPS PUSCH against PDSCH" if own == Claim.CONFIGURED_PUSCH else "granted PUSCH against PDSCH"
    return f"PUSCH against {CLAIMANTS[rival].name}"


_FATES = {
    Fate.SENT: "the {} is sent",
    Fate.DROPPED_IN_THE_SUBFRAME: "the {} is not sent in this subframe",
    Fate.DROPPED_WHOLE: "the {} is dropped with all its repetitions",
    Fate.UE_CHOOSES: "the UE may send the {} or not",
    Fate.LEFT_TO_MAC: "Msg3 is sent, and the retransmission is not",
    Fate.NOT_DELIVERED: "no PDU is built for the {}",
}
COLLISION = Decision[Clash, Fate](
    "collision",
    "What is sent when these two collide?",
    lambda _: Fate.SENT,
    _case,
    choice=Fate.UE_CHOOSES,
    answer=lambda x, fate: _FATES[fate].format(CLAIMANTS[x.own].name),
)


@COLLISION.misuse()
def _booked_twice(x: Clash) -> bool:
    """The eNB books one subframe of a UE twice."""
    # It does not know whose Msg3 it has granted, and a lost ACK brings a retransmission that it never booked.
    unforeseen = x.has(Claim.MSG3) or x.has(Claim.RETRANSMISSION)
    return (is_pusch(x.rival) and not unforeseen) or x.rival == Claim.PDSCH


@COLLISION.misuse()
def _booked_over_a_bundle(x: Clash) -> bool:
    """The eNB books a subframe of a bundle again, although even a suspended bundle may yet be resent."""
    return x.bundling and is_pusch(x.rival) and x.has(Claim.RETRANSMISSION) and not x.has(Claim.MSG3)


@COLLISION.still_a_defect("36.213 §8.3")
def _ack_not_decoded(x: Clash) -> bool:
    """An ACK that the UE fails to decode counts as a NACK, so the eNB cannot rule out the retransmission."""
    return x.has(Claim.RETRANSMISSION)


@COLLISION.given
def _two_claims(judge: Judge, setup: Setup, x: Clash) -> bool:
    """The cell can have both claims, and they do not fall to one process, where MAC settles them."""
    cell = setup.cell
    possible = is_pusch(x.own) & alike(x, clash_in(cell, x.own, x.rival, x.same_start))
    for claim in CLAIMANTS:
        possible &= implies(x.has(claim), judge.call(_exists, setup, claim))
    return possible & judge.call(_can_meet, cell, x)


def _exists(judge: Judge, setup: Setup, claim: Claim) -> bool:
    return bool(CLAIMANTS[claim].exists(setup))


def _can_meet(judge: Judge, cell: Serving, x: Clash) -> bool:
    if not is_pusch(x.rival):
        return not x.same_start
    if x.same_start:
        return not _within_one_process(cell, x)
    # A later member of a bundle is a retransmission.
    in_a_bundle = cell.bundling & x.has(Claim.RETRANSMISSION)
    return in_a_bundle | (cell.ce != CeMode.NONE)


def _within_one_process(cell: Serving, x: Clash) -> bool:
    """Whether two PUSCH that start together can only be those of one synchronous process."""
    if x.own == x.rival == Claim.CONFIGURED_PUSCH:
        return cell.synchronous
    if x.between(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH):
        return cell.synchronous and not cell.mode_2
    # With bundling, the PUSCH of a RAR and its retransmissions are on a process of their own.
    if x.has(Claim.CSI_REPORT) or not x.has(Claim.RETRANSMISSION) or cell.bundling:
        return False
    # Only Msg3 and SPS take the first block without a word on the second.
    return not (cell.mode_2 and (x.has(Claim.MSG3) or x.has(Claim.CONFIGURED_PUSCH)))


@COLLISION.example
def _both_claims(build: "TraceBuilder", x: Clash) -> Examples:
    own, rival = CLAIMANTS[x.own], CLAIMANTS[x.rival]
    if rival.against is None:
        yield from build.alone(*own.grants(build))
        yield from build.pairs(own.grants(build), rival.grants(build))
        return
    for [grant] in build.alone(*own.grants(build)):
        yield from rival.against(build, grant)

"""What is sent when a PUSCH meets a rival for its subframe (36.213 §8.0, 36.321 §5.4)."""

from typing import NamedTuple

from harqcheck.model.core.clause import REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.terms import Claim, Fate


class Clash(NamedTuple):
    """The PUSCH `own` and its `rival`. With `same_start`, both are PUSCH that begin in this subframe."""

    own: Claim
    rival: Claim
    ce: bool = False
    same_start: bool = False
    laa: bool = False
    bundling: bool = False

    def between(self, one: Claim, other: Claim) -> bool:
        return (self.own == one and self.rival == other) or (self.own == other and self.rival == one)


def _case(x: Clash) -> str:
    one, other = sorted((Claim(int(x.own)), Claim(int(x.rival))))
    if other == Claim.PDSCH:
        return "SPS PUSCH against PDSCH" if one == Claim.CONFIGURED_PUSCH else "granted PUSCH against PDSCH"
    if other == Claim.SHARED_PHICH:
        return "two PUSCH on one PHICH resource"
    if other >= Claim.PRACH:
        return f"PUSCH against {_WORDS[other]}"
    if x.bundling and not x.same_start:
        return "a bundle against Msg3" if Claim.MSG3 in (one, other) else "overlapping bundles"
    if Claim.CSI_REPORT in (one, other):
        return "CSI-only PUSCH against another PUSCH"
    if other == Claim.MSG3 and one < Claim.RETRANSMISSION:
        return "Msg3 against another grant" if x.same_start else "Msg3 among another grant's repetitions"
    mode = " in BL/CE" if x.ce and one != Claim.MSG3 else " in LAA" if x.laa else ""
    return f"{_WORDS[one]} against {_WORDS[other]}{mode}"


_WORDS = {
    Claim.GRANTED_PUSCH: "granted PUSCH",
    Claim.CONFIGURED_PUSCH: "SPS PUSCH",
    Claim.RETRANSMISSION: "retransmission",
    Claim.MSG3: "Msg3",
    Claim.PRACH: "PRACH",
    Claim.EIMTA_DOWNLINK: "eIMTA downlink",
    Claim.BUSY_CHANNEL: "busy channel",
    Claim.UPLINK_PAUSE: "uplink pause",
}

COLLISION = Decision[Clash, Fate](
    "collision", "What is sent when these two collide?", lambda _: Fate.SENT, _case
)


@COLLISION.clause("rar-or-grant", "36.321 §5.4.1")
def rar_or_grant(x: Clash, tables: Tables) -> Fate | None:
    """With a RAR grant and a C-RNTI or SPS grant for one subframe, the UE may take either."""
    granted = x.between(Claim.MSG3, Claim.GRANTED_PUSCH) or x.between(Claim.MSG3, Claim.CONFIGURED_PUSCH)
    return Fate.UE_CHOOSES if granted and x.same_start else None


@COLLISION.clause("msg3-over-retransmission", "36.321 §5.4.2.2")
def msg3_over_retransmission(x: Clash, tables: Tables) -> Fate | None:
    """Between Msg3 and another process's retransmission, the HARQ process decides."""
    return Fate.LEFT_TO_MAC if x.between(Claim.MSG3, Claim.RETRANSMISSION) else None


@COLLISION.clause("ce-granted-over-configured", "36.213 §8.0", REL14)
def ce_granted_over_configured(x: Clash, tables: Tables) -> Fate | None:
    """For BL/CE, a PUSCH with no MPDCCH is dropped from each subframe that one with an MPDCCH takes."""
    if x.ce and x.between(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH):
        return Fate.SENT if x.own == Claim.GRANTED_PUSCH else Fate.DROPPED_IN_THE_SUBFRAME
    return None


@COLLISION.clause("ce-grant-hides-occasion", "36.321 §5.4.1", REL14)
def ce_grant_hides_occasion(x: Clash, tables: Tables) -> Fate | None:
    """MAC takes up no configured grant in a subframe for which it has a C-RNTI grant."""
    if x.ce and x.same_start and x.between(Claim.GRANTED_PUSCH, Claim.CONFIGURED_PUSCH):
        return Fate.SENT if x.own == Claim.GRANTED_PUSCH else Fate.DROPPED_WHOLE
    return None


@COLLISION.clause("ce-prach", "36.213 §8.0", REL14)
def ce_prach(x: Clash, tables: Tables) -> Fate | None:
    """A BL/CE PUSCH is dropped in each subframe where it shares a PRB with PRACH resources."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.ce and x.rival == Claim.PRACH else None


@COLLISION.clause("ce-half-duplex", "36.213 §8.0", REL14)
def ce_half_duplex(x: Clash, tables: Tables) -> Fate | None:
    """In half duplex, a PUSCH with no MPDCCH is dropped whole if it or its guard subframes meet a PDSCH."""
    return Fate.DROPPED_WHOLE if x.own == Claim.CONFIGURED_PUSCH and x.rival == Claim.PDSCH else None


@COLLISION.clause("ce-pause", "36.211 §5.3.4", REL14)
def ce_pause(x: Clash, tables: Tables) -> Fate | None:
    """The 40 ms pause after each 256 ms counts its subframes, and sends nothing in them."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.UPLINK_PAUSE else None


@COLLISION.clause("eimta", "36.213 §8.0", REL14)
def eimta(x: Clash, tables: Tables) -> Fate | None:
    """With eIMTA, a PUSCH needs its subframe to be uplink in that frame's configuration."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.EIMTA_DOWNLINK else None


@COLLISION.clause("channel-access", "36.213 §8.0", REL14)
def channel_access(x: Clash, tables: Tables) -> Fate | None:
    """An LAA PUSCH is sent only if channel access succeeds."""
    return Fate.DROPPED_IN_THE_SUBFRAME if x.rival == Claim.BUSY_CHANNEL else None

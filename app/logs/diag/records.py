"""What a phone's packets say, whichever layout or container they came in. A TTI is 10·SFN + subframe."""

from collections.abc import Sequence
from typing import Any, NamedTuple

PUSCH_REPORT, PDCCH_RESULT, PDCCH_PHICH_REPORT, RRC_MESSAGE = 0xB139, 0xB130, 0xB16B, 0xB0C0
C_RNTI, SPS_RNTI, RA_RNTI, TEMPORARY_RNTI = 0, 1, 3, 4
GRANTING_RNTIS = (C_RNTI, SPS_RNTI, TEMPORARY_RNTI)
LATE_INDEX = -1
"""A retransmission index of which the log says only that it is 8 or more."""


class Uplink(NamedTuple):
    """A PUSCH. `first` is None where it hops, and `prbs` counts those of both clusters."""

    tti: int
    carrier: int
    rv: int
    retransmission: int
    first: int | None
    prbs: int
    size: int
    qam256: bool = False


class Grant(NamedTuple):
    """An uplink DCI. Only code 0xB130 has more than its kind of RNTI."""

    rnti: int
    ndi: int | None = None
    mcs: int | None = None
    prb: tuple[int, int] | None = None
    csi: bool = False
    ul_index: int = 2
    release: bool = False
    width: int | None = None


class Downlink(NamedTuple):
    """A subframe of the primary cell. `rntis` has the kind of RNTI of each PDCCH, uplink or not."""

    tti: int
    ack: bool | None
    rntis: tuple[int, ...]
    grants: tuple[Grant, ...]


class PhyReport(NamedTuple):
    """A packet of one of the three PHY codes."""

    code: int
    ms: int
    records: Sequence[Uplink | Downlink]
    dispatch: int | None = None
    """The TTI in which the PUSCH were handed to the log."""
    index_wraps: bool = False
    """The retransmission index has three bits."""
    tdd: bool | None = None
    bl_ce: bool = False


class RrcMessage(NamedTuple):
    """A downlink message. `cell` is the PCI and the EARFCN; `content` is None if it was not decoded."""

    ms: int
    cell: tuple[int, int]
    name: str
    content: Any


class Unread(NamedTuple):
    """A packet that is damaged, or whose layout is not known. A damaged one has no version."""

    code: int
    version: int | None


Decoded = PhyReport | RrcMessage | Unread

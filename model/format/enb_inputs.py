"""What an eNB's scheduler is told of its UEs. A trace keeps these so that it can be replayed to a scheduler.

None of them bears on HARQ, so the model passes over them.
"""

from typing import Annotated

from msgspec import Meta

from harqcheck.model.format.events import Event


class Connect(Event, frozen=True, tag="connect"):
    """The eNB has a context for the UE, from this subframe on."""


class Bsr(Event, frozen=True, tag="bsr", kw_only=True):
    """A buffer status report: how many bytes the UE has to send."""

    bytes: Annotated[int, Meta(ge=0, le=2**31 - 1)]


class Quality(Event, frozen=True, tag="quality", kw_only=True):
    """The UE's channel, as the SNR in dB that the eNB measures and as a CQI."""

    snr: int | float
    cqi: Annotated[int, Meta(ge=0, le=15)]


class Preamble(Event, frozen=True, tag="preamble"):
    """The eNB has detected the UE's random access preamble."""


ENB_INPUTS = (Connect, Preamble, Quality, Bsr)

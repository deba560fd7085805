"""The events of a trace. Their fields are those of docs/traces.md."""

from harqcheck.model.format.events import (
    ChannelBusy,
    Data,
    Dci,
    Eimta,
    MacReset,
    Pdsch,
    Phich,
    Pusch,
    RaDone,
    Rar,
    Reconfigure,
    TaExpiry,
    TriggerB,
)
from harqcheck.model.lte.features.timing_alignment import TaCommand

__all__ = [
    "ChannelBusy",
    "Data",
    "Dci",
    "Eimta",
    "MacReset",
    "Pdsch",
    "Phich",
    "Pusch",
    "RaDone",
    "Rar",
    "Reconfigure",
    "TaCommand",
    "TaExpiry",
    "TriggerB",
]

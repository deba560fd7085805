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
    "TaExpiry",
    "TriggerB",
]

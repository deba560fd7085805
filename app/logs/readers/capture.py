"""Packet captures, which people try first and which cannot be judged."""

from harqcheck.logs.recording import Log
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.model.core.errors import InputError

_MAGIC = tuple(map(bytes.fromhex, ("d4c3b2a1", "a1b2c3d4", "4d3cb2a1", "a1b23c4d", "0a0d0d0a")))


def recognises(source: InputFile) -> bool:
    """A pcap or pcapng file."""
    return source.head.startswith(_MAGIC) and b"\x00" in source.head[:32]


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """Say what to record instead."""
    raise InputError(
        "this is a packet capture (pcap). MAC captures hold no DCI, PHICH or RV, so HARQ cannot be judged "
        "from one. With srsRAN, check the text log of a run with --log.phy_level=info --log.mac_level=info"
    )

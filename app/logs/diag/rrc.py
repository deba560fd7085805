"""RRC messages (log code 0xB0C0), and the configuration that they give from moment to moment.

The packet's heading is as the MobileInsight and SCAT projects document it. pycrate decodes the message.
"""

import re
from collections.abc import Iterator
from functools import cache, lru_cache
from struct import unpack_from
from typing import Any, NamedTuple, get_args

from harqcheck.logs.diag.framing import Packet
from harqcheck.logs.diag.records import RrcMessage, Unread
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.features.semi_persistent import SpsInterval

SETUP, REESTABLISHMENT = "rrcConnectionSetup", "rrcConnectionReestablishment"
RECONFIGURATION, RESUME = "rrcConnectionReconfiguration", "rrcConnectionResume-r13"
RELEASE, MOBILITY = "rrcConnectionRelease", "mobilityFromEUTRACommand"
SIB1, SYSTEM_INFORMATION = "systemInformationBlockType1", "systemInformation"
PROCESSING = {SETUP: 15, REESTABLISHMENT: 15, RECONFIGURATION: 20, RESUME: 20, RELEASE: 100, MOBILITY: 100}
"""For this many subframes a UE need not answer (36.331 §11.2). It leaves some 60 ms after a release."""
MESSAGES = (*PROCESSING, SIB1, SYSTEM_INFORMATION)
QAM256 = "enable256QAM"
"""Not a key of ours. With it, an I_MCS stands for another size."""

# For each channel: pycrate's name for it, how many bits name a message, and the messages that matter.
_CHANNELS = (
    ("BCCH_DL_SCH_Message", 2, {0: SYSTEM_INFORMATION, 1: SIB1}),
    ("DL_CCCH_Message", 3, {0: REESTABLISHMENT, 3: SETUP}),
    ("DL_DCCH_Message", 5, {3: MOBILITY, 4: RECONFIGURATION, 5: RELEASE, 12: RESUME}),
)
# By the packet's version, the numbers of those three channels.
_CHANNEL_NUMBERS = {
    **dict.fromkeys((2, 3, 4, 6, 7, 8, 13, 22), (2, 5, 6)),
    **dict.fromkeys((9, 12), (9, 12, 13)),
    **dict.fromkeys((14, 15, 16, 20, 24, 25), (2, 6, 7)),
    **dict.fromkeys((19, 26, 27, 29, 30, 31), (3, 8, 9)),
}
# From each version on: the PCI, the EARFCN, the channel's number, and where the message starts.
_HEADINGS = (
    (30, "<6xHI2xB", 24),
    (25, "<6xHI2xB", 21),
    (8, "<4xHI2xB", 19),
    (5, "<4xHH2xB", 17),
    (0, "<4xHH2xB", 13),
)
_MAC_DEFAULTS = {
    "max_harq_tx": 5,
    "tti_bundling": False,
    "e_harq_pattern": False,
    "skip_uplink_tx_dynamic": False,
}
_DEFAULTS = _MAC_DEFAULTS | {"sps": None, "gap": None}
"""What a connection begins with (36.331 §9.2.2)."""


@cache
def _definitions() -> Any:
    try:
        from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions
        from pycrate_asn1rt.asnobj import ASN1Obj
    except ImportError:
        return None
    # Or else it prints a line for each extension that it does not know.
    ASN1Obj._SILENT = True
    return EUTRA_RRC_Definitions


def can_decode() -> bool:
    """Whether the extra `rrc` is installed."""
    return _definitions() is not None


def message_in(packet: Packet) -> RrcMessage | Unread | None:
    """The message in a packet, if it is of a kind that bears on uplink HARQ."""
    body, version = packet.body, packet.body[0]
    fields, start = next((fields, start) for since, fields, start in _HEADINGS if version >= since)
    if version not in _CHANNEL_NUMBERS or len(body) <= start:
        return Unread(packet.code, version)
    pci, earfcn, number = unpack_from(fields, body)
    if number not in _CHANNEL_NUMBERS[version]:
        return None
    channel, bits, names = _CHANNELS[_CHANNEL_NUMBERS[version].index(number)]
    segment = body[start - 1] if version >= 30 else 0
    name = names.get(body[start] >> 8 - bits)
    if name is None or segment > 1:
        return None
    content = None if segment else _content(channel, body[start:])
    return RrcMessage(packet.ms, (pci, earfcn), name, content)


@lru_cache(maxsize=64)
def _content(channel: str, data: bytes) -> Any:
    if not can_decode():
        return None
    message = getattr(_definitions(), channel)
    try:
        message.from_uper(data)
    except Exception:  # pycrate raises errors of many kinds on bits that are no message.
        return None
    return _plain(message.get_val())


def _plain(value: Any) -> Any:
    """pycrate's value as nested dictionaries: a choice has one key, and a list is keyed by position."""
    if isinstance(value, tuple) and len(value) == 2 and isinstance(value[0], str):
        return {value[0]: _plain(value[1])}
    if isinstance(value, list):
        return {str(n): _plain(item) for n, item in enumerate(value)}
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return value


def _every(tree: Any, name: str) -> Iterator[Any]:
    """Each field of a name, in whichever release's spelling. Those of secondary cells are left out."""
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if re.sub(r"-r\d+$", "", key) == name:
            yield value
        elif not key.startswith(("sCell", "scg-", "pSCell")):
            yield from _every(value, name)


def _field(tree: Any, *path: str) -> Any:
    for name in path:
        tree = next(_every(tree, name), None)
    return tree


def is_message(tree: Any, name: str) -> bool:
    """Whether a decoded message is of a kind, and not one that merely carries such a message."""
    choice = _field(tree, "message", "c1")
    return isinstance(choice, dict) and name in choice


def _number(value: Any) -> int | None:
    """The number in a value such as n8, sf20 or sa1."""
    match = re.fullmatch(r"(?:n|sf|sa|e)?(\d{1,4})", str(value))
    return int(match[1]) if match else None


class RrcChange(NamedTuple):
    """A message, with all that is stated of the configuration once it has been processed."""

    ms: int
    name: str
    values: dict[str, Any]


class RrcState:
    """Follows the messages. A key is stated only while nothing can have changed it unseen."""

    def __init__(self) -> None:
        self.changes: list[RrcChange] = []
        self.undecoded = 0
        self._broadcast: dict[tuple[int, int], dict[str, Any]] = {}
        self._common: dict[str, Any] = {}
        self._dedicated: dict[str, Any] = {}
        self._serving: tuple[int, int] | None = None
        self._handed_over = False

    def forget(self, ms: int) -> None:
        """A message may have been lost."""
        self._dedicated = {}
        self._note(ms, "")

    def take(self, message: RrcMessage) -> None:
        """Take the next message."""
        content = message.content
        self.undecoded += content is None
        if message.name in (SIB1, SYSTEM_INFORMATION):
            stated = self._broadcast.setdefault(message.cell, {})
            stated |= _cell_keys(content)
            if self._serving in (None, message.cell):
                self._common = (self._common if self._serving else {}) | stated
        elif message.name in (RELEASE, MOBILITY):
            self._dedicated, self._serving = {}, None
        else:
            self._configure(message)
        self._note(message.ms, message.name)

    def _configure(self, message: RrcMessage) -> None:
        content, handover = message.content, _field(message.content, "mobilityControlInfo")
        if message.cell != self._serving:
            self._common = (self._common if self._handed_over else {}) | self._broadcast.get(message.cell, {})
        self._serving, self._handed_over = message.cell, handover is not None
        if content is None or message.name == RESUME:
            self._dedicated = {}
        if content is None:
            return
        if message.name in (SETUP, REESTABLISHMENT) or _field(content, "fullConfig") is not None:
            self._dedicated = dict(_DEFAULTS)
        if handover is not None:
            # The new cell is known by its next message. A handover ends the gaps (36.331 §5.5.6.1).
            self._common = _cell_keys(handover)
            self._dedicated["gap"] = None
        self._dedicated = _dedicated_keys(self._dedicated, content)

    def _note(self, ms: int, name: str) -> None:
        values = self._common | self._dedicated
        if name in PROCESSING or values != (self.changes[-1].values if self.changes else {}):
            self.changes.append(RrcChange(ms, name, values))


def _cell_keys(content: Any) -> dict[str, Any]:
    stated = {}
    if (assignment := _number(_field(content, "tdd-Config", "subframeAssignment"))) in range(7):
        stated["cells.0.tdd_config"] = assignment
    if (limit := _number(_field(content, "maxHARQ-Msg3Tx"))) in range(1, 9):
        stated["max_msg3_tx"] = limit
    return stated


def _dedicated_keys(before: dict[str, Any], content: Any) -> dict[str, Any]:
    """A field that a message leaves out keeps its value. One that we cannot express is no longer stated."""
    values = _mac_keys(before, _field(content, "mac-MainConfig"))
    if (qam := _field(content, QAM256)) is not None:
        values[QAM256] = _field(qam, "setup") is not None
    for key, name, read in (("gap", "measGapConfig", _gap), ("sps", "sps-ConfigUL", _sps)):
        if (choice := _field(content, name)) is not None:
            setup = _field(choice, "setup")
            values[key] = None if setup is None else read(setup)
            if values[key] == {}:
                del values[key]
    if _field(content, "measGapConfigPerCC-List") is not None:
        values.pop("gap", None)
    return values


def _mac_keys(before: dict[str, Any], mac: Any) -> dict[str, Any]:
    values = dict(before)
    if _field(mac, "defaultValue") is not None:
        values |= _MAC_DEFAULTS
    if (limit := _number(_field(mac, "maxHARQ-Tx"))) in get_args(MaxHarqTx):
        values["max_harq_tx"] = limit
    for key, name in (("tti_bundling", "ttiBundling"), ("e_harq_pattern", "e-HARQ-Pattern")):
        if isinstance(flag := _field(mac, name), bool):
            values[key] = flag
    if not values.get("tti_bundling", True):
        values["e_harq_pattern"] = False
    if (skipping := _field(mac, "skipUplinkTx")) is not None:
        values["skip_uplink_tx_dynamic"] = _field(skipping, "skipUplinkTxDynamic") is not None
    return values


def _gap(setup: Any) -> dict[str, Any]:
    for name, period in (("gp0", 40), ("gp1", 80)):
        if (offset := _number(_field(setup, name))) is not None:
            return {"period": period, "offset": offset}
    return {}


def _sps(setup: Any) -> dict[str, Any]:
    interval = _number(_field(setup, "semiPersistSchedIntervalUL"))
    if interval not in get_args(SpsInterval):
        return {}
    return {
        "interval": interval,
        "two_intervals": _field(setup, "twoIntervalsConfig") is not None,
        "implicit_release_after": _number(_field(setup, "implicitReleaseAfter")),
    }

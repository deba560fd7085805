"""Qualcomm DIAG frames, and the two log codes that show uplink HARQ.

The layouts are those that the MobileInsight project documents.
"""

from binascii import crc_hqx
from collections.abc import Iterable, Iterator
from struct import unpack_from
from typing import NamedTuple

PUSCH_REPORT, PDCCH_PHICH_REPORT = 0xB139, 0xB16B
LONGEST_FRAME = 1 << 17
C_RNTI, SPS_RNTI, RA_RNTI, TEMPORARY_RNTI = 0, 1, 3, 4
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_PUSCH_SIZES = {43: 64, 102: 68, 124: 84, 161: 100}
# By version: a record's size, and where its PHICH words and its PDCCH entries start, and the latter's size.
_DOWNLINK_LAYOUTS = {5: (40, 4, 8, 4), 25: (80, 4, 16, 8), 34: (160, 12, 32, 8)}


class Packet(NamedTuple):
    """A log packet. `ms` is the phone's clock when it was sent."""

    code: int
    ms: int
    body: bytes


class Uplink(NamedTuple):
    """A PUSCH. `first` is None where it hops."""

    tti: int
    carrier: int
    rv: int
    tx_nb: int
    first: int | None
    prbs: int
    size: int


class Downlink(NamedTuple):
    """A monitored subframe of the primary cell. Of each PDCCH: its kind of RNTI, and if it is uplink."""

    tti: int
    ack: bool | None
    pdcch: tuple[tuple[int, bool], ...]


def crc(data: bytes) -> int:
    """CRC-16/X.25, which is the mirror image of the one in the standard library."""
    value = crc_hqx(data.translate(_MIRRORED), 0xFFFF)
    return (_MIRRORED[value & 0xFF] << 8 | _MIRRORED[value >> 8]) ^ 0xFFFF


def frames(chunks: Iterable[bytes]) -> Iterator[bytes | None]:
    """Each frame's content; None for one that is damaged or cut."""
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\x7e")
        rest = rest[-LONGEST_FRAME:]
        for escaped in filter(None, whole):
            first, *parts = escaped.split(b"\x7d")
            frame = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in parts if part)
            yield (
                frame[:-2]
                if len(frame) > 2 and crc(frame[:-2]) == int.from_bytes(frame[-2:], "little")
                else None
            )
    if rest.strip():
        yield None


def packet(frame: bytes) -> Packet | None:
    """The log packet in a frame, if it holds one."""
    frame = frame[8:] if frame[0] == 0x98 else frame
    if len(frame) < 20 or frame[0] != 0x10:
        return None
    code, stamp = unpack_from("<HQ", frame, 6)
    return Packet(code, (stamp >> 16) * 5 // 4, frame[16:])


def _records(body: bytes, start: int, count: int, size: int) -> list[bytes] | None:
    return (
        [body[at : at + size] for at in range(start, len(body), size)][:count]
        if len(body) >= start + count * size
        else None
    )


def uplinks(body: bytes) -> list[Uplink] | None:
    """The records of code 0xB139; None if the layout is not known."""
    size = _PUSCH_SIZES.get(body[0])
    records = _records(body, 8, unpack_from("<H", body, 1)[0] >> 9 & 31, size) if size else None
    if records is None:
        return None
    found = [_old_uplink(record) if body[0] == 43 else _uplink(record) for record in records]
    sane = all(each.tti < 10240 and 1 <= each.prbs <= 110 and (each.first or 0) < 110 for each in found)
    return found if sane else None


def _uplink(record: bytes) -> Uplink:
    tti, flags, place, size = unpack_from("<HHIH", record)
    first = None if flags >> 5 & 3 else place >> 1 & 127
    return Uplink(tti, flags & 3, flags >> 12 & 3, flags >> 7 & 31, first, place >> 15 & 127, size)


def _old_uplink(record: bytes) -> Uplink:
    tti, flags, place, size, counts = unpack_from("<H2xIIH6xI", record)
    first = None if flags >> 3 & 3 else place >> 11 & 127
    return Uplink(tti, 0, flags >> 5 & 3, counts >> 26 & 7, first, place >> 25, size)


def is_tdd(body: bytes) -> bool:
    """Whether a packet of code 0xB16B comes from a TDD cell."""
    return body[1] & 3 == 1


def downlinks(body: bytes) -> list[Downlink] | None:
    """The records of code 0xB16B; None if the layout is not known."""
    layout = _DOWNLINK_LAYOUTS.get(body[0])
    records = _records(body, 4, body[3], layout[0]) if layout else None
    if layout is None or records is None:
        return None
    found = []
    for record in records:
        (word,) = unpack_from("<I", record)
        if body[0] == 5:
            sfn, subframe = word >> 3 & 1023, word >> 13 & 15
            ack = bool(record[4] & 16) if word >> 17 & 1 else None
        else:
            sfn, subframe = word >> 6 & 1023, word >> 16 & 15
            words = record[layout[1] : layout[2] : 4][: word >> 3 & 7]
            ack = next((bool(phich & 32) for phich in words if phich & 15 == 8), None)
        if subframe > 9:
            return None
        entries = (unpack_from("<I", record, layout[2] + n * layout[3])[0] for n in range(word & 7))
        pdcch = tuple((entry >> 3 & 15, entry >> 21 & 3 == 0) for entry in entries if entry & 7 == 0)
        found.append(Downlink(10 * sfn + subframe, ack, pdcch))
    return found

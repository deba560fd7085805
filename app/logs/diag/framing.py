"""The containers of DIAG log packets: HDLC frames (.qmdl, .mi2log), and packets led by a length (.dlf)."""

from binascii import crc_hqx
from collections.abc import Iterable, Iterator
from itertools import chain, islice, takewhile
from struct import Struct
from typing import NamedTuple

LONGEST_FRAME = 1 << 17
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_HEADING = Struct("<HHQ")
"""A packet's length, log code and time."""
_EPOCH = slice(9, 12)
"""These bytes of the time change once in six hours, so in a .dlf they mark where a packet starts."""
_LOG_RESPONSE, _WRAPPER = 0x10, 0x98


class Packet(NamedTuple):
    """A log packet. `ms` is the phone's clock. A damaged one has no body, and its code is a guess."""

    code: int
    ms: int
    body: bytes


def crc(data: bytes) -> int:
    """CRC-16/X.25, which is the mirror image of the one in the standard library."""
    value = crc_hqx(data.translate(_MIRRORED), 0xFFFF)
    return (_MIRRORED[value & 0xFF] << 8 | _MIRRORED[value >> 8]) ^ 0xFFFF


def is_diag(head: bytes) -> bool:
    """Whether a file begins as either container does."""
    return _is_hdlc(head) or _is_dlf(head)


def packets(head: bytes, chunks: Iterable[bytes]) -> Iterator[Packet]:
    """The log packets of a file that begins with `head`."""
    return _hdlc_packets(chunks) if _is_hdlc(head) else _dlf_packets(chunks)


def _is_hdlc(head: bytes) -> bool:
    """Near the start are frames with a right CRC: a log packet, or several of any kind."""
    good = list(islice((frame for frame, intact in islice(_frames([head]), 2_000) if intact), 4))
    return len(good) == 4 or any(map(_log_packet, good))


def _frames(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bool]]:
    """Each frame's content, and whether it is intact."""
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\x7e")
        rest = rest[-LONGEST_FRAME:]
        for escaped in filter(None, whole):
            first, *parts = escaped.split(b"\x7d")
            frame = first + b"".join(bytes([part[0] ^ 0x20]) + part[1:] for part in parts if part)
            yield frame[:-2], len(frame) > 2 and crc(frame[:-2]) == int.from_bytes(frame[-2:], "little")
    if rest.strip():
        yield rest, False


def _log_packet(frame: bytes) -> Packet | None:
    frame = frame[8:] if frame[:1] == bytes([_WRAPPER]) else frame
    return _packet(frame[4:]) if len(frame) >= 20 and frame[0] == _LOG_RESPONSE else None


def _packet(data: bytes) -> Packet:
    _, code, stamp = _HEADING.unpack_from(data)
    return Packet(code, (stamp >> 16) * 5 // 4, data[_HEADING.size :])


def _hdlc_packets(chunks: Iterable[bytes]) -> Iterator[Packet]:
    for frame, intact in _frames(chunks):
        packet = _log_packet(frame)
        if not intact:
            yield Packet(packet.code if packet else 0, 0, b"")
        elif packet is not None:
            yield packet


def _is_dlf(head: bytes) -> bool:
    """Lengths lead from packet to packet, and the first few have log codes and about the same time."""
    first = list(takewhile(lambda packet: packet.body, islice(_dlf_packets([head]), 8)))
    # In UTF-16 text, which has zero bytes too, one half of each code would be zero.
    coded = [packet for packet in first if packet.code >= 0x1000 and packet.code & 0xFF]
    if not coded or b"\x00" not in head[:64]:
        return False
    times = sorted(packet.ms for packet in coded)
    if len(times) > 2:
        return times[-1] - times[len(times) // 2] < 3_600_000
    is_whole_file = sum(_HEADING.size + len(packet.body) for packet in first) == len(head)
    return is_whole_file and coded[0].code >> 12 == 0xB


def _dlf_packets(chunks: Iterable[bytes]) -> Iterator[Packet]:
    data, epoch, lost = b"", b"", False
    for chunk in chain(chunks, [b""]):
        data, at = data + chunk, 0
        while at < len(data) - (LONGEST_FRAME if chunk else 0):
            if length := _dlf_length(data, at, epoch, lost):
                packet = data[at : at + length]
                epoch, lost, at = packet[_EPOCH], False, at + length
                if length > _HEADING.size:
                    yield _packet(packet)
                continue
            if not lost:
                yield Packet(0, 0, b"")
            if not epoch:
                return
            found = data.find(epoch, at + _EPOCH.start + 1)
            lost, at = True, found - _EPOCH.start if found >= 0 else max(at + 1, len(data) - _HEADING.size)
        data = data[at:]


def _dlf_length(data: bytes, at: int, epoch: bytes, lost: bool) -> int:
    """The length of the packet that starts here, or 0. A jump of the clock needs the next packet's word."""
    length = int.from_bytes(data[at : at + 2], "little")
    if length < _HEADING.size or at + length > len(data):
        return 0
    own, following = (data[start : start + _HEADING.size][_EPOCH] for start in (at, at + length))
    return length if epoch in (own, b"") or (not lost and following in (own, epoch, b"")) else 0

"""Writes Qualcomm DIAG logs, for tests of their reader. It shares no code or table with the reader."""

from itertools import combinations
from math import comb
from struct import pack

EPOCH_MS = 1_300_000_000_000
FEW_UNKNOWNS = ("sps=none", "prach=none", "tti_bundling=false", "cells.0.duplex=fdd", "max_msg3_tx=4")
"""Settings that spare a test with a fault the search for a configuration that explains it."""
WIDTHS = (6, 15, 25, 50, 75, 100)
PUSCH_LENGTHS = {23: 48, 24: 48, 26: 52, 43: 64, 102: 68, 122: 68, 124: 84, 144: 100, 145: 100, 161: 100}
# A record's length, and where its PHICH and its PDCCH start.
DOWNLINK_PLACES = {25: (80, 4, 16), 33: (96, 12, 32), 34: (160, 12, 32), 42: (176, 4, 32), 48: (176, 4, 32)}


def _crc_of_byte(value):
    for _ in range(8):
        value = value >> 1 ^ (0x8408 if value & 1 else 0)
    return value


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _crc(data):
    value = 0xFFFF
    for byte in data:
        value = value >> 8 ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value ^ 0xFFFF


def dlf_packet(code, t, body):
    return pack("<HHQ", len(body) + 12, code, (EPOCH_MS + t) * 4 // 5 << 16) + body


def frame(code, t, body):
    content = pack("<HH", 0x10, len(body) + 12) + dlf_packet(code, t, body)
    content += pack("<H", _crc(content))
    return content.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def pusch_record(t, rv=0, index=0, first=4, prbs=3, size=28, version=102, second=None):
    tti, flags = t % 10240, index << 7 | rv << 12
    if version <= 43:
        counts = (index & 7) << (26 if version == 43 else 9)
        record = pack("<H2xIIH6xI", tti, rv << 5, first << 11 | prbs << 25, size, counts)
    elif version == 122:
        record = pack("<HHIH", tti, flags, first | prbs << 14, size)
    else:
        record = pack("<HHIH", tti, flags, bool(second) | first << 1 | prbs << 15, size)
        if second:
            place, shift = (20, 10) if version < 144 else (36, 13)
            record = record.ljust(place, b"\0") + pack("<I", (second[0] | second[1] << 7) << shift)
    return record.ljust(PUSCH_LENGTHS.get(version, 68), b"\0")


def pusch_batch(dispatch, records, version=102):
    heading = pack("<BHxH2x", version, len(records) << 9, dispatch % 10240)
    return frame(0xB139, dispatch + 1, heading + b"".join(records))


def pusch(t, rv=0, index=0, first=4, prbs=3, size=28, version=102, second=None):
    return pusch_batch(t, [pusch_record(t, rv, index, first, prbs, size, version, second)], version)


def downlink(times, grants, feedback, version=25, tdd=False, rars=()):
    records = b""
    for t in times:
        sfn, subframe, count = t % 10240 // 10, t % 10, t in grants or t in rars
        entry = pack("<I", 3 << 3 if t in rars else 0x15580 * count)
        if version == 5:
            word = count | sfn << 3 | subframe << 13 | (t in feedback) << 17
            records += (pack("<II", word, feedback.get(t, 0) << 4) + entry).ljust(40, b"\0")
            continue
        length, phich_at, pdcch_at = DOWNLINK_PLACES[version]
        phich = 8 | feedback[t] << (4 if version == 48 else 5) if t in feedback else 0
        record = pack("<I", count | (t in feedback) << 3 | sfn << 6 | subframe << 16).ljust(phich_at, b"\0")
        records += ((record + pack("<I", phich)).ljust(pdcch_at, b"\0") + entry).ljust(length, b"\0")
    return frame(0xB16B, times[-1] + 2, pack("<BHB", version, tdd, len(times)) + records)


def dci_bits(ndi, mcs, prb, width=50, csi=0, tdd=False, edges=None):
    """Format 0 with a one-bit CSI request. `edges` are the RBGs at which two clusters start and stop."""
    size = (width * (width + 1) // 2 - 1).bit_length() + 1
    if edges:
        places = -(-width // {25: 2, 50: 3, 75: 4, 100: 4}[width]) + 1
        ranks = list(combinations(range(places), 4))
        place = comb(places, 4) - 1 - ranks.index(edges)
    elif prb[1] - 1 <= width // 2:
        place = width * (prb[1] - 1) + prb[0]
    else:
        place = width * (width - prb[1] + 1) + width - 1 - prb[0]
    bits = f"0{place:0{size}b}{mcs:05b}{ndi}01000{'11' * tdd}{csi}{int(bool(edges))}"
    return int(bits.ljust(64, "0"), 2)


def decoding_result(t, bits, version=121, width=50, rnti=0, tdd=False, status=1):
    sfn, subframe, code = t % 10240 // 10, t % 10, WIDTHS.index(width)
    word = subframe | sfn << 4 | code << 14 | tdd << 20
    candidate = pack("<QI4xI8x", bits, 1 << 5 | rnti << 10, status)
    if version < 42:
        candidate = pack("<QIH10x", bits, rnti << (12 if version == 24 else 10), status)
    if version == 43:
        heading = pack("<BI3x", 43, 1 | subframe << 4 | sfn << 8 | code << 18 | tdd << 22)
        return frame(0xB130, t + 1, heading + pack("<HH", 0, 1 << 3) + candidate.ljust(11 * 28, b"\0"))
    if version == 141:
        return frame(0xB130, t + 1, pack("<BHxI", 141, 1 << 4, word) + candidate)
    return frame(0xB130, t + 1, pack("<BI2xB", version, word, 1) + candidate)


def rrc(t, channel, message):
    """A message in the packet's version 20, whose channels are 2 (BCCH), 6 (CCCH) and 7 (DCCH)."""
    heading = pack("<BBBBHIHBIH", 20, 14, 0, 0, 1, 300, 0, channel, 0, len(message))
    return frame(0xB0C0, t, heading + message)


def connection(start, blocks=6, pusch_version=102, downlink_version=25):
    """A PDU every 20 subframes, each NACKed once: the uplink frames by subframe, and the downlink's."""
    grants = [start + 20 * n for n in range(blocks)]
    uplink = {
        t + 4 + 8 * n: pusch(t + 4 + 8 * n, 2 * n, n, version=pusch_version) for t in grants for n in (0, 1)
    }
    feedback = {t + 8 + 8 * n: n for t in grants for n in (0, 1)}
    batches = [range(t, t + 25) for t in range(start, start + 20 * blocks, 25)]
    return uplink, {times[-1] - 3: downlink(times, grants, feedback, downlink_version) for times in batches}


def log(*frames_by_time):
    return b"".join(
        content for _, content in sorted(item for each in frames_by_time for item in each.items())
    )

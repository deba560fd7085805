"""Writes Qualcomm DIAG logs, for tests of their reader."""

from struct import pack

EPOCH_MS = 1_300_000_000_000


def _crc(data):
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ (0x8408 if value & 1 else 0)
    return value ^ 0xFFFF


def frame(code, t, body):
    content = pack("<HHHHQ", 0x10, len(body) + 12, len(body) + 12, code, (EPOCH_MS + t) * 4 // 5 << 16) + body
    content += pack("<H", _crc(content))
    return content.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def pusch(t, rv=0, index=0, first=4, prbs=3, size=28, version=102):
    record = pack("<HHIH", t % 10240, index << 7 | rv << 12, first << 1 | prbs << 15, size).ljust(68, b"\0")
    return frame(0xB139, t + 5, pack("<BH5x", version, 1 << 9) + record)


def downlink(times, grants, feedback):
    records = b""
    for t in times:
        word = (t in grants) | (t in feedback) << 3 | t % 10240 // 10 << 6 | t % 10 << 16
        phich = 8 | feedback[t] << 5 if t in feedback else 0
        records += pack("<II8xI", word, phich, 0x15580 * (t in grants)).ljust(80, b"\0")
    return frame(0xB16B, times[-1] + 2, pack("<BHB", 25, 0, len(times)) + records)


def connection(start, blocks=6):
    """A PDU every 20 subframes, each NACKed once: the uplink frames by subframe, and the downlink's."""
    grants = [start + 20 * n for n in range(blocks)]
    uplink = {t + 4 + 8 * n: pusch(t + 4 + 8 * n, 2 * n, n) for t in grants for n in (0, 1)}
    feedback = {t + 8 + 8 * n: n for t in grants for n in (0, 1)}
    batches = [range(t, t + 25) for t in range(start, start + 20 * blocks, 25)]
    return uplink, {times[-1] - 3: downlink(times, grants, feedback) for times in batches}


def log(uplink, downlink):
    return b"".join(content for _, content in sorted([*uplink.items(), *downlink.items()]))

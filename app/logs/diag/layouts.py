"""The binary layouts of the three PHY log codes.

They are those that the MobileInsight project documents, except 0xB139 v161 and 0xB16B v48, which were read
off a public sample, and the width of the second cluster's fields, which was matched against 0xB130.
"""

from collections.abc import Callable, Iterator
from struct import error as TooShort
from struct import unpack_from
from typing import NamedTuple

from harqcheck.logs.diag.dci import DciShape, grant_in
from harqcheck.logs.diag.framing import Packet
from harqcheck.logs.diag.records import (
    GRANTING_RNTIS,
    PDCCH_PHICH_REPORT,
    PDCCH_RESULT,
    PUSCH_REPORT,
    Downlink,
    Grant,
    PhyReport,
    Unread,
    Uplink,
)
from harqcheck.model.lte.frames import FRAME, MOST_PRBS, SFN_WRAP, WIDTHS

FORMAT_0, FORMAT_1A, FORMAT_6_0A = 0, 2, 12
SUCCESS_FORMAT_0, SUCCESS_FORMAT_1A, FIRST_FAILURE, SUCCESS_6_0A = 1, 3, 8, 200
"""Prune statuses: what became of a candidate that passed the CRC."""


class Bits(NamedTuple):
    """A field of a little-endian record, by the byte of its word, its lowest bit there and its length."""

    byte: int
    shift: int
    length: int

    def of(self, record: int) -> int:
        """Its value in a record that was read as one number."""
        return record >> 8 * self.byte + self.shift & (1 << self.length) - 1


_ABSENT = Bits(0, 0, 0)


class PuschLayout(NamedTuple):
    """A record of 0xB139. The defaults are those of v102."""

    length: int
    carrier: Bits = Bits(2, 0, 2)
    hopping: Bits = Bits(2, 5, 2)
    retransmission: Bits = Bits(2, 7, 5)
    rv: Bits = Bits(2, 12, 2)
    two_clusters: Bits = Bits(4, 0, 1)
    first: Bits = Bits(4, 1, 7)
    prbs: Bits = Bits(4, 15, 7)
    size: Bits = Bits(8, 0, 16)
    second_prbs: Bits = Bits(20, 17, 7)
    modulation: Bits = _ABSENT
    repetitions: Bits = _ABSENT


_V23 = PuschLayout(
    48,
    _ABSENT,
    Bits(4, 3, 2),
    Bits(21, 1, 3),
    Bits(4, 5, 2),
    _ABSENT,
    Bits(8, 11, 7),
    Bits(8, 25, 7),
    Bits(12, 0, 16),
)
_V144 = PuschLayout(100, second_prbs=Bits(36, 20, 7), modulation=Bits(36, 2, 3))
PUSCH_LAYOUTS = {
    23: _V23,
    24: _V23,
    26: _V23._replace(length=52, repetitions=Bits(48, 0, 12)),
    43: _V23._replace(length=64, retransmission=Bits(20, 26, 3)),
    102: PuschLayout(68),
    122: PuschLayout(68, two_clusters=_ABSENT, first=Bits(4, 0, 7), prbs=Bits(4, 14, 7)),
    124: PuschLayout(84),
    144: _V144,
    145: _V144,
    161: _V144,
}
_QAM256 = 4


class IndicationLayout(NamedTuple):
    """A record of 0xB16B: its length, where its PHICH words and PDCCH entries start, and an entry's."""

    length: int
    phich: int
    pdcch: int
    entry: int = 8


INDICATION_LAYOUTS = {
    5: IndicationLayout(40, 4, 8, 4),
    25: IndicationLayout(80, 4, 16),
    33: IndicationLayout(96, 12, 32),
    34: IndicationLayout(160, 12, 32),
    42: IndicationLayout(176, 4, 32),
    48: IndicationLayout(176, 4, 32),
}
RESULT_VERSIONS = (21, 24, 42, 43, 101, 121, 123, 141)


class Misfit(Exception):
    """A packet's content is impossible in the layout of its version."""


def decoded(packet: Packet) -> PhyReport | Unread:
    """The records in a packet of a PHY code."""
    try:
        return DECODERS[packet.code](packet)
    except (Misfit, KeyError, IndexError, TooShort):
        return Unread(packet.code, packet.body[0])


def tti_of(sfn: int, subframe: int) -> int:
    """The two as one number."""
    if not (0 <= subframe < FRAME and 0 <= sfn * FRAME < SFN_WRAP):
        raise Misfit
    return sfn * FRAME + subframe


def plausible(pusch: Uplink) -> Uplink:
    """The same record, if a PUSCH can be like that."""
    fits = 0 <= pusch.tti < SFN_WRAP and pusch.prbs >= 1 and 0 <= (pusch.first or 0) < MOST_PRBS
    if not fits or pusch.prbs > MOST_PRBS:
        raise Misfit
    return pusch


def _records(body: bytes, start: int, count: int, length: int) -> list[bytes]:
    if len(body) < start + count * length:
        raise Misfit
    return [body[at : at + length] for at in range(start, start + count * length, length)]


def _pusch_report(packet: Packet) -> PhyReport:
    layout = PUSCH_LAYOUTS[packet.body[0]]
    counts, dispatch = unpack_from("<HxH", packet.body, 1)
    found, repeated = [], False
    for data in _records(packet.body, 8, counts >> 9 & 31, layout.length):
        record = int.from_bytes(data[:52], "little")
        second_prbs = layout.second_prbs.of(record) if layout.two_clusters.of(record) else 0
        pusch = Uplink(
            tti=record & 0xFFFF,
            carrier=layout.carrier.of(record),
            rv=layout.rv.of(record),
            retransmission=layout.retransmission.of(record),
            first=None if layout.hopping.of(record) else layout.first.of(record),
            prbs=layout.prbs.of(record) + second_prbs,
            size=layout.size.of(record),
            qam256=layout.modulation.of(record) == _QAM256,
        )
        found.append(plausible(pusch))
        repeated = repeated or layout.repetitions.of(record) > 1
    wraps = layout.retransmission.length == 3
    return PhyReport(packet.code, packet.ms, found, dispatch, wraps, bl_ce=repeated)


def _indication_report(packet: Packet) -> PhyReport:
    body, version = packet.body, packet.body[0]
    layout, found = INDICATION_LAYOUTS[version], []
    for record in _records(body, 4, body[3], layout.length):
        (word,) = unpack_from("<I", record)
        if version == 5:
            tti = tti_of(word >> 3 & 1023, word >> 13 & 15)
            ack = bool(record[4] & 16) if word >> 17 & 1 else None
        else:
            tti = tti_of(word >> 6 & 1023, word >> 16 & 15)
            ack = _feedback(record[layout.phich : layout.pdcch : 4][: word >> 3 & 7], version)
        words = (unpack_from("<I", record, layout.pdcch + n * layout.entry)[0] for n in range(word & 7))
        entries = [(entry >> 3 & 15, entry >> 21 & 3) for entry in words if entry & 7 == 0]
        found.append(indication(tti, ack, entries))
    return PhyReport(packet.code, packet.ms, found, tdd=body[1] & 3 == 1)


def indication(tti: int, ack: bool | None, entries: list[tuple[int, int]]) -> Downlink:
    """A subframe of 0xB16B, from each PDCCH's kind of RNTI and downlink blocks. A grant has no such block."""
    grants = tuple(Grant(rnti) for rnti, blocks in entries if rnti in GRANTING_RNTIS and not blocks)
    return Downlink(tti, ack, tuple(rnti for rnti, _ in entries), grants)


def _feedback(phichs: bytes, version: int) -> bool | None:
    """The primary cell's PHICH, from the low byte of each word."""
    for phich in phichs:
        if version == 48 and phich & 7 == 0 and phich & 24:
            # The sample has only ACKs, with bits 3 and 4 set. One of the two says that a PHICH is there.
            return phich & 24 == 24
        if phich & 15 == 8:
            return bool(phich & 32)
    return None


class PdcchCandidate(NamedTuple):
    """A PDCCH candidate that passed the CRC. `shape` is None in layouts that lack the cell's width."""

    tti: int
    dci_format: int
    rnti: int
    status: int
    payload: int
    shape: DciShape | None


def result_report(
    ms: int, subframes: list[int], candidates: list[PdcchCandidate], tdd: bool | None
) -> PhyReport:
    """A packet of 0xB130, from the TTIs that it covers and their candidates."""
    found = []
    for tti in dict.fromkeys(subframes):
        decoded = [each for each in candidates if each.tti == tti and 0 < each.status < FIRST_FAILURE]
        grants = [
            grant_in(each.payload, each.rnti, each.shape) if each.shape else Grant(each.rnti)
            for each in decoded
            if (each.dci_format, each.status) == (FORMAT_0, SUCCESS_FORMAT_0) and each.rnti in GRANTING_RNTIS
        ]
        found.append(Downlink(tti, None, tuple(each.rnti for each in decoded), tuple(filter(None, grants))))
    bl_ce = any((each.dci_format, each.status) == (FORMAT_6_0A, SUCCESS_6_0A) for each in candidates)
    return PhyReport(PDCCH_RESULT, ms, found, tdd=tdd, bl_ce=bl_ce)


class _Searched(NamedTuple):
    """A subframe of 0xB130. `options` has the bits for the carrier indicator, two-bit CSI and SRS request."""

    tti: int
    width: int | None
    tdd: bool | None
    options: int
    candidates: list[bytes]


def _decoding_result(packet: Packet) -> PhyReport:
    body, version = packet.body, packet.body[0]
    if version not in RESULT_VERSIONS:
        raise Misfit
    carrier = body[1] & 15 if version == 141 else body[7 if version == 43 else 6] >> 4
    subframes = [] if carrier else list(_searched(body))
    candidates = [_candidate(each, record, version) for each in subframes for record in each.candidates]
    tdd = subframes[0].tdd if subframes else None
    return result_report(packet.ms, [each.tti for each in subframes], candidates, tdd)


def _searched(body: bytes) -> Iterator[_Searched]:
    version, (word,) = body[0], unpack_from("<I", body, 1)
    if version < 42:
        yield _Searched(tti_of(word >> 4 & 1023, word & 15), None, None, 0, _records(body, 8, body[7], 24))
    elif version == 43:
        first = tti_of(word >> 8 & 1023, word >> 4 & 15)
        for record in _records(body, 8, word & 15, 4 + 11 * 28):
            offset, flags = unpack_from("<HH", record)
            candidates = _records(record, 4, flags >> 3 & 255, 28)
            tti = (first + offset) % SFN_WRAP
            yield _Searched(tti, WIDTHS[word >> 18 & 15], word >> 22 & 3 == 1, flags & 7, candidates)
    elif version == 141:
        for record in _records(body, 4, word >> 4 & 511, 4 + 28):
            yield _one_subframe(unpack_from("<I", record)[0], [record[4:]])
    else:
        yield _one_subframe(word, _records(body, 8, body[7], 28))


def _one_subframe(word: int, candidates: list[bytes]) -> _Searched:
    tti = tti_of(word >> 4 & 1023, word & 15)
    return _Searched(tti, WIDTHS[word >> 14 & 7], word >> 20 & 3 == 1, word >> 17 & 7, candidates)


def _candidate(subframe: _Searched, record: bytes, version: int) -> PdcchCandidate:
    payload, word = unpack_from("<QI", record)
    if version == 24:
        word >>= 2
    status = (
        record[12] if version < 42 else unpack_from("<H", record, 16)[0] & (255 if version == 141 else 2047)
    )
    shape = None
    if subframe.width is not None:
        cif, csi, srs = (bool(subframe.options >> bit & 1) for bit in range(3))
        shape = DciShape(subframe.width, bool(subframe.tdd), bool(word >> 5 & 1), cif, csi, srs)
    return PdcchCandidate(subframe.tti, word >> 6 & 15, word >> 10 & 15, status, payload, shape)


DECODERS: dict[int, Callable[[Packet], PhyReport]] = {
    PUSCH_REPORT: _pusch_report,
    PDCCH_PHICH_REPORT: _indication_report,
    PDCCH_RESULT: _decoding_result,
}

"""The fields of DCI format 0 (36.212 §5.3.3.1.1), and the PRBs that they allocate (36.213 §8.1)."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

from harqcheck.logs.diag.records import SPS_RNTI, Grant
from harqcheck.logs.riv import allocation

PAYLOAD_BITS = 64


class DciShape(NamedTuple):
    """What decides which fields a DCI has."""

    width: int
    tdd: bool
    ue_specific: bool
    carrier_indicator: bool
    two_bit_csi: bool
    srs_request: bool


class _Bits:
    def __init__(self, payload: int) -> None:
        self._payload, self._left = payload, PAYLOAD_BITS

    def take(self, count: int) -> int:
        self._left -= count
        return self._payload >> self._left & (1 << count) - 1


@lru_cache(maxsize=4096)
def grant_in(payload: int, rnti: int, shape: DciShape) -> Grant | None:
    """The grant in 64 bits, the first being the highest. None if it is for another carrier."""
    bits, own = _Bits(payload), shape.ue_specific
    if bits.take(3 if own and shape.carrier_indicator else 0):
        return None
    bits.take(1)
    riv_bits = (shape.width * (shape.width + 1) // 2 - 1).bit_length()
    hops, riv, mcs, ndi = bits.take(1), bits.take(riv_bits), bits.take(5), bits.take(1)
    bits.take(2 + 3)  # The TPC command and the DMRS cyclic shift.
    ul_index = bits.take(2) if shape.tdd else 2
    csi = bits.take(2 if own and shape.two_bit_csi else 1)
    bits.take(1 if own and shape.srs_request else 0)
    # Before Release 10 the allocation type is padding, which is zero.
    if bits.take(1):
        prb = _clusters(hops << riv_bits | riv, shape.width)
    else:
        prb = None if hops else allocation(riv, shape.width)
    release = rnti == SPS_RNTI and not ndi and mcs == 31 and riv == (1 << riv_bits) - 1
    return Grant(rnti, ndi, mcs, None if release else prb, bool(csi), ul_index, release, shape.width)


def _clusters(index: int, width: int) -> tuple[int, int] | None:
    """Allocation type 1, as the first cluster's first PRB and the count of both."""
    group = 1 if width <= 10 else 2 if width <= 26 else 3 if width <= 63 else 4
    places = -(-width // group) + 1
    if index >= comb(places, 4):
        return None
    # The index is a sum of four binomial coefficients, one for each edge of a cluster.
    edges, place = [], 1
    for remaining in (4, 3, 2, 1):
        while comb(places - place, remaining) > index:
            place += 1
        index -= comb(places - place, remaining)
        edges.append(min((place - 1) * group, width))
        place += 1
    return edges[0], edges[1] - edges[0] + edges[3] - edges[2]

"""An srsRAN stream's records as events. Only the whole log tells how to read them, so this comes last."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

from msgspec import UNSET

from harqcheck.logs.recording import Hole
from harqcheck.logs.riv import allocation
from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran.link_end import LONGEST_MSG3, Stream
from harqcheck.model.format import events as ev
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.properties.monitor.ledger import Item

_UL_INDEX: tuple[Literal["00", "01", "10", "11"], ...] = ("00", "01", "10", "11")
_FLUSHES = {"ra_done": ev.RaDone, "mac_reset": ev.MacReset, "ta_expiry": ev.TaExpiry}


class Reading(NamedTuple):
    """What the whole log has shown."""

    widths: list[int]
    """The widths that the cell may have."""
    given_width: int | None
    filtered: set[str]
    shows_ra_done: bool
    holes: Sequence[Hole]

    def prb(self, riv: int, width: int = 0) -> ev.Prb | None:
        """A RIV's PRBs, if all the widths agree on them. `width` is the one that was last logged."""
        widths = [width] if width and not self.given_width else self.widths
        readings = {allocation(riv, each) for each in widths} - {None}
        return readings.pop() if len(readings) == 1 else None

    def ends_unseen(self, rar: int, t: int, mcs: int) -> bool:
        """Whether a grant shows that a random access is over, though no line has said so."""
        may_be_lost = not self.shows_ra_done or any(
            hole.first <= t and hole.last >= rar for hole in self.holes
        )
        return t > rar + LONGEST_MSG3 or (may_be_lost and mcs <= LAST_SIZED_MCS)


def events_of(spool: Spool, stream: Stream, start: int, end: int, reading: Reading) -> Iterator[Item]:
    """A stream's events from one subframe through another."""
    rar: int | None = None
    for t, (line, name, *fields) in spool.read(stream.number, start, end):
        if name == "pusch":
            yield line, _pusch(t, stream, *fields)
        elif name == "phich":
            ack, i_phich, lowest, dmrs = fields
            yield line, ev.Phich(t, ack=ack, i_phich=i_phich, lowest_prb=lowest, dmrs=dmrs)
        elif name == "dci":
            rnti, ndi, mcs, riv, width, index, csi, dmrs = fields
            if rar is not None and reading.ends_unseen(rar, t, mcs):
                rar = None
                yield line, ev.RaDone(t)
            prb = None if stream.hops else reading.prb(riv, width)
            yield (
                line,
                ev.Dci(
                    t,
                    rnti="c" if rar is None else rnti,
                    ndi=ndi,
                    mcs=mcs,
                    prb=prb,
                    ul_index=_UL_INDEX[index],
                    csi=csi,
                    dmrs=dmrs,
                ),
            )
        elif name != "rar":
            rar = None if name != "ta_expiry" else rar
            yield line, _FLUSHES[name](t)
        elif not (fields[0] and "dci" in reading.filtered):
            rar = None if fields[-1] else t
            yield line, _rar(t, reading, *fields[1:])


def _pusch(t: int, stream: Stream, prb: Any, size: int, rv: int, crc: bool | None) -> ev.Pusch:
    prb = None if stream.hops else prb
    if not size:
        return ev.Pusch(t, 0, None, None, prb, csi=True)
    return ev.Pusch(t, 0, UNSET, rv, prb, tbs=size, crc=crc)


def _rar(
    t: int,
    reading: Reading,
    mcs: int | None,
    riv: int | None,
    planned: Any,
    delayed: bool,
    contention_free: bool,
) -> ev.Rar:
    """The RAR's own resource field counts. Where it cannot be read, the scheduler's plan stands for it."""
    signalled = reading.prb(riv) if riv is not None and len(reading.widths) == 1 else None
    return ev.Rar(
        t, mcs=mcs, prb=signalled or planned, ul_delay=int(delayed), contention_free=contention_free
    )

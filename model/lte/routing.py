"""Works out, from a DCI's fields alone, what it books in which subframes."""

from typing import NamedTuple

from harqcheck.model.core import open_points
from harqcheck.model.core.clause import Judge
from harqcheck.model.format.events import GRANT_FORMATS, Dci
from harqcheck.model.lte.control import DECODED, Control
from harqcheck.model.lte.features.aggregation import Serving
from harqcheck.model.lte.features.coverage_enhancement import REPETITIONS, Level
from harqcheck.model.lte.features.csi import CONTENT, CSI_TIMING, Coding, Content
from harqcheck.model.lte.features.laa import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.features.semi_persistent import CONFIGURED_GRANT, Change, Command
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.mac.state import UNKNOWN, Signal
from harqcheck.model.lte.terms import FORMATS, RNTIS, SOURCES, CeMode, Channel, Duplex, Space
from harqcheck.model.lte.timing import grant_delays

DISABLED = Signal(disabled=True)


class GrantedBlock(NamedTuple):
    """One block of a grant, `delay` subframes on. For LAA that counts from the grant's first subframe."""

    delay: int
    tb: int
    signal: Signal
    harq_id: int = 0
    csi: bool = False
    csi_only: bool = False


class Route(NamedTuple):
    """All that a DCI does. With a `fault` the UE is left free, and the model books nothing."""

    bookings: tuple[GrantedBlock, ...] = ()
    change: Change = Change.KEPT
    fault: open_points.Reason | None = None


class Receiver(NamedTuple):
    """The cell that a DCI is for."""

    cell: Serving
    reference: int
    processes: int
    most_repetitions: int
    max_subframes: int
    random_access: bool


def route(judge: Judge, ue: Receiver, dci: Dci) -> Route:
    """Route a DCI whose `t` is its subframe within the frame."""
    if not _decoded(judge, ue, dci):
        return Route(fault=open_points.BAD_FORMAT)
    if dci.format not in GRANT_FORMATS:
        return Route()
    if ue.cell.duplex == Duplex.LAA:
        return _route_laa(judge, ue, dci)
    change = Change.KEPT
    if dci.rnti == "sps":
        if not (dci.release or isinstance(dci.ndi, int)):
            return Route(fault=open_points.UNRECORDED)
        change = judge.decide(
            CONFIGURED_GRANT, Command(0 if dci.ndi is None else _ndi(dci.ndi, 0), dci.release)
        )
    ce = ue.cell.ce != CeMode.NONE
    repeated = ce and not dci.release and (dci.repetitions or 1) > 1
    grant = Granted(ue.cell, ue.reference, dci.t, dci.ul_index[0] == "1", dci.ul_index[1] == "1", repeated)
    found = grant_delays(judge, grant)
    if found is None:
        return Route(fault=open_points.BAD_SUBFRAME)
    delays = [delay for delay in found if delay > 0]
    if ue.cell.tdd and not all(is_uplink(ue.cell.config, dci.t + delay) for delay in delays):
        return Route(fault=open_points.NOT_UPLINK)
    if ce:
        return _route_ce(judge, ue, dci, delays, change)
    csi_delay = judge.decide(CSI_TIMING, grant) if dci.csi and delays else 0
    bookings = []
    for delay in delays:
        for tb in range(2 if ue.cell.mode_2 else 1):
            content = _content(judge, dci, tb)
            if not content.block and len(delays) > 1:
                return Route(fault=open_points.BLOCKLESS_SECOND)
            signal = _signal(dci, dci.ndi, tb, content.rv, change)
            bookings.append(GrantedBlock(delay, tb, signal, 0, delay == csi_delay, not content.block))
    if any(booking.csi_only for booking in bookings):
        bookings = [booking for booking in bookings if booking.csi_only]
    return Route(tuple(bookings), change)


def _decoded(judge: Judge, ue: Receiver, dci: Dci) -> bool:
    """Whether the UE decodes the DCI; where its channel or search space is not given, in any of them."""
    channels = [Channel[dci.channel.upper()]] if dci.channel else list(Channel)
    spaces = [Space[dci.search_space.upper()]] if dci.search_space else list(Space)
    mode, laa = 2 if ue.cell.mode_2 else 1, ue.cell.duplex == Duplex.LAA
    # A secondary cell has no common search space, and so no SPS or random access.
    return (dci.rnti == "c" or not ue.cell.secondary) and any(
        judge.decide(
            DECODED,
            Control(
                FORMATS[dci.format], RNTIS[dci.rnti], channel, space, mode, ue.cell.ce, laa, ue.random_access
            ),
        )
        for channel in channels
        for space in spaces
    )


def _enabled(dci: Dci, ndi: object, tb: int) -> bool:
    if dci.format[0] != "4":
        return tb == 0
    return not any(isinstance(pair, tuple) and pair[tb] is None for pair in (ndi, dci.mcs))


def _ndi(ndi: object, tb: int) -> int:
    value = ndi[tb] if isinstance(ndi, tuple) else ndi
    return value if isinstance(value, int) else UNKNOWN


def _signal(dci: Dci, ndi: object, tb: int, rv: int, change: Change = Change.KEPT) -> Signal:
    if not _enabled(dci, ndi, tb):
        return DISABLED
    if change == Change.CLEARED:
        return Signal(SOURCES[dci.rnti], 0, release=True)
    return Signal(SOURCES[dci.rnti], _ndi(ndi, tb), rv, configured=change == Change.STORED)


def _content(judge: Judge, dci: Dci, tb: int) -> Content:
    mcs = dci.mcs[tb] if isinstance(dci.mcs, tuple) else dci.mcs
    if dci.release or not _enabled(dci, dci.ndi, tb):
        return Content()
    if mcs is None:
        return Content(True, UNKNOWN)
    single = not _enabled(dci, dci.ndi, 1 - tb) and (dci.layers or 1) == 1
    return judge.decide(
        CONTENT, Coding(mcs, dci.csi, dci.prb[1] if dci.prb else 1, dci.csi_cells > 1, single)
    )


def _route_ce(judge: Judge, ue: Receiver, dci: Dci, delays: list[int], change: Change) -> Route:
    if not dci.release:
        if dci.repetitions is None or (dci.harq_id is None and dci.rnti == "c"):
            return Route(fault=open_points.UNRECORDED)
        fields = range(4 if ue.cell.ce == CeMode.A else 8)
        levels = (
            judge.decide(REPETITIONS, Level(ue.cell.ce, ue.most_repetitions, field)) for field in fields
        )
        if dci.repetitions not in levels:
            return Route(fault=open_points.BAD_REPETITIONS)
        if change == Change.KEPT and (dci.harq_id or 0) >= ue.processes:
            return Route(fault=open_points.BAD_PROCESS)
    signal = _signal(dci, dci.ndi, 0, 0, change)
    bookings = (
        GrantedBlock(
            delay,
            0,
            signal,
            judge.decide(ASYNC_PROCESS, Numbered(False, dci.harq_id or 0, i)),
            dci.csi and not i,
        )
        for i, delay in enumerate(delays)
    )
    return Route(tuple(bookings), change)


def _route_laa(judge: Judge, ue: Receiver, dci: Dci) -> Route:
    if ue.cell.scheduler_tdd and is_uplink(ue.cell.scheduler_config, dci.t):
        return Route(fault=open_points.BAD_SUBFRAME)
    listed = dci.format[1] == "B"
    known = dci.ndi if dci.ndi is not None else dci.rv
    if (
        dci.harq_id is None
        or dci.k is None
        or (dci.trigger_a and dci.v is None)
        or (listed and known is None)
    ):
        return Route(fault=open_points.UNRECORDED)
    count = len(known) if listed and isinstance(known, tuple) else 1
    if count > ue.max_subframes:
        return Route(fault=open_points.TOO_MANY_SUBFRAMES)
    bookings = []
    for i in range(count):
        ndi = dci.ndi[i] if listed and isinstance(dci.ndi, tuple) else dci.ndi
        rv = dci.rv[i] if isinstance(dci.rv, tuple) else dci.rv
        harq_id = judge.decide(ASYNC_PROCESS, Numbered(True, dci.harq_id, i))
        # 36.213 §7.2.1: the last subframe carries the report, or of three or more the last but one.
        csi = dci.csi and i == (count - 1 if count <= 2 else count - 2)
        for tb in range(2 if ue.cell.mode_2 else 1):
            if _enabled(dci, ndi, tb):
                bookings.append(
                    GrantedBlock(i, tb, _signal(dci, ndi, tb, UNKNOWN if rv is None else rv), harq_id, csi)
                )
    return Route(tuple(bookings))

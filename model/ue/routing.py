"""Works out, from a DCI's fields alone, what it books in which subframes."""

from functools import cache
from itertools import product, zip_longest
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.open_points import UNRECORDED, Reason
from harqcheck.model.format.events import GRANT_FORMATS, MULTI_SUBFRAME_FORMATS, TWO_BLOCK_FORMATS, Dci
from harqcheck.model.lte.block_sizes import mcs_of
from harqcheck.model.lte.cell import Serving
from harqcheck.model.lte.content import CONTENT, Coding, Content
from harqcheck.model.lte.control import DECODED, Control
from harqcheck.model.lte.features.bl_ce.repetitions import repetition_levels
from harqcheck.model.lte.features.csi import CSI_TIMING, reporting_subframe
from harqcheck.model.lte.features.semi_persistent import (
    CONFIGURED_GRANT,
    SPS_START,
    Activation,
    Change,
    Command,
)
from harqcheck.model.lte.grant_timing import Granted, grant_delays
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.state import UNKNOWN, Signal
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.terms import FORMATS, RNTIS, SOURCES, Channel, Space

DISABLED = Signal(disabled=True)

_TIMING = "36.213 §8.0"
BAD_FORMAT = Reason(
    "enb/format", _TIMING, "Tables 8-3 to 8-8A have no such format, RNTI, channel and search space here"
)
BAD_SUBFRAME = Reason("enb/grant-subframe", _TIMING, "this subframe cannot carry such an uplink grant")
NOT_UPLINK = Reason("enb/not-uplink", _TIMING, "the grant points at a subframe that is not uplink")
BAD_PROCESS = Reason("enb/process", _TIMING, "the grant names a HARQ process that the cell does not have")
BAD_REPETITIONS = Reason(
    "enb/repetitions", _TIMING, "Tables 8-2b and 8-2c cannot signal this many repetitions"
)
TOO_MANY_SUBFRAMES = Reason(
    "enb/subframes", _TIMING, "the grant schedules more subframes than are configured"
)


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

    blocks: tuple[GrantedBlock, ...] = ()
    change: Change = Change.KEPT
    change_delay: int = 0
    """When the configured grant changes, if it does."""
    fault: Reason | None = None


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
    if not any(judge.decide(DECODED, control) for control in placements(ue, dci)):
        return Route(fault=BAD_FORMAT)
    if dci.format not in GRANT_FORMATS:
        return Route()
    if ue.cell.laa:
        return _route_laa(judge, ue, dci)
    if dci.rnti != "sps":
        return _route_licensed(judge, ue, dci, Change.KEPT)
    if dci.ndi is None and not dci.release:
        return Route(fault=UNRECORDED)
    change = judge.decide(CONFIGURED_GRANT, Command(1 if dci.ndi == 1 else 0, dci.release))
    routed = _route_licensed(judge, ue, dci, change)
    delays = sorted({block.delay for block in routed.blocks})
    if change == Change.KEPT or not delays:
        return routed
    nth = judge.decide(SPS_START, Activation(len(delays) > 1)) if change == Change.STORED else 0
    return routed._replace(change=change, change_delay=delays[nth % len(delays)])


def placements(ue: Receiver, dci: Dci) -> tuple[Control, ...]:
    """The DCI on its channel and in its search space or, where they are not given, in each of them."""
    # A secondary cell has no common search space, and so no SPS or random access.
    if ue.cell.secondary and dci.rnti != "c":
        return ()
    listener = (ue.cell.blocks, ue.cell.ce, ue.cell.laa, ue.random_access)
    return _placements(dci.format, dci.rnti, dci.channel, dci.search_space, listener)


@cache
def _placements(
    format_: str, rnti: str, channel: str | None, space: str | None, listener: tuple[Any, ...]
) -> tuple[Control, ...]:
    channels = [Channel[channel.upper()]] if channel else list(Channel)
    spaces = [Space[space.upper()]] if space else list(Space)
    return tuple(
        Control(FORMATS[format_], RNTIS[rnti], *place, *listener) for place in product(channels, spaces)
    )


def _route_licensed(judge: Judge, ue: Receiver, dci: Dci, change: Change) -> Route:
    cell = ue.cell
    repeated = not cell.synchronous and not dci.release and (dci.repetitions or 1) > 1
    msb, lsb = (bit == "1" for bit in dci.ul_index)
    grant = Granted(cell, ue.reference, dci.t, msb, lsb, repeated, dci.format == "4", dci.added)
    found = grant_delays(judge, grant)
    if found is None:
        return Route(fault=BAD_SUBFRAME)
    delays = [delay for delay in found if delay > 0]
    if not all(cell.is_uplink(dci.t + delay) for delay in delays):
        return Route(fault=NOT_UPLINK)
    if cell.synchronous:
        return _route_synchronous(judge, grant, dci, delays, change)
    return _route_ce(judge, ue, dci, delays, change)


def _route_synchronous(judge: Judge, grant: Granted, dci: Dci, delays: list[int], change: Change) -> Route:
    if not delays:
        return Route()
    csi_delay = judge.decide(CSI_TIMING, grant) if dci.csi else 0
    contents = [_content(judge, dci, tb) for tb in range(grant.cell.blocks)]
    blocks = [
        GrantedBlock(delay, tb, _signal(dci, dci.ndi, tb, rv, change), 0, delay == csi_delay, not has_block)
        for delay in delays
        for tb, (has_block, rv) in enumerate(contents)
    ]
    reports = [block for block in blocks if block.csi_only]
    if len(reports) > 1 and judge.decide(LATITUDE, Situation(report_twice=True)):
        return Route()
    return Route(tuple(reports or blocks))


def _enabled(dci: Dci, ndi: object, tb: int) -> bool:
    if dci.format not in TWO_BLOCK_FORMATS:
        return tb == 0
    return not any(isinstance(pair, tuple) and pair[tb] is None for pair in (ndi, dci.mcs))


def _signal(dci: Dci, ndi: object, tb: int, rv: int, change: Change = Change.KEPT) -> Signal:
    if not _enabled(dci, ndi, tb):
        return DISABLED
    if change == Change.CLEARED:
        return Signal(SOURCES[dci.rnti], 0, release=True)
    own = ndi[tb] if isinstance(ndi, tuple) else ndi
    return Signal(
        SOURCES[dci.rnti],
        own if isinstance(own, int) else UNKNOWN,
        rv,
        configured=change == Change.STORED,
        added=dci.added,
    )


def _content(judge: Judge, dci: Dci, tb: int) -> Content:
    if dci.release or not _enabled(dci, dci.ndi, tb):
        return Content()
    mcs = mcs_of(dci, tb)
    if mcs is None:
        return Content(True, UNKNOWN)
    single = dci.format != "4" or (not _enabled(dci, dci.ndi, 1 - tb) and (dci.layers or 1) == 1)
    return judge.decide(
        CONTENT, Coding(mcs, dci.csi, dci.prb[1] if dci.prb else 1, dci.csi_cells > 1, single)
    )


def _route_ce(judge: Judge, ue: Receiver, dci: Dci, delays: list[int], change: Change) -> Route:
    if not dci.release:
        if dci.repetitions is None or (dci.harq_id is None and dci.rnti == "c"):
            return Route(fault=UNRECORDED)
        if dci.repetitions not in repetition_levels(judge, ue.cell.ce, ue.most_repetitions):
            return Route(fault=BAD_REPETITIONS)
        if change == Change.KEPT and (dci.harq_id or 0) >= ue.processes:
            return Route(fault=BAD_PROCESS)
    signal, blocks = _signal(dci, dci.ndi, 0, 0, change), []
    for position, delay in enumerate(delays):
        harq_id = judge.decide(ASYNC_PROCESS, Numbered(False, dci.harq_id or 0, position))
        blocks.append(GrantedBlock(delay, 0, signal, harq_id, dci.csi and position == 0))
    return Route(tuple(blocks))


def _route_laa(judge: Judge, ue: Receiver, dci: Dci) -> Route:
    if not ue.cell.can_be_scheduled(dci.t):
        return Route(fault=BAD_SUBFRAME)
    subframes = _laa_subframes(dci)
    if dci.harq_id is None or dci.k is None or (dci.trigger_a and dci.v is None) or not subframes:
        return Route(fault=UNRECORDED)
    if len(subframes) > ue.max_subframes:
        return Route(fault=TOO_MANY_SUBFRAMES)
    blocks = []
    for i, (ndi, rv) in enumerate(subframes):
        harq_id = judge.decide(ASYNC_PROCESS, Numbered(True, dci.harq_id, i))
        csi = dci.csi and i == reporting_subframe(len(subframes))
        for tb in range(ue.cell.blocks):
            if _enabled(dci, ndi, tb):
                blocks.append(
                    GrantedBlock(i, tb, _signal(dci, ndi, tb, UNKNOWN if rv is None else rv), harq_id, csi)
                )
    return Route(tuple(blocks))


def _laa_subframes(dci: Dci) -> list[tuple[Any, Any]]:
    """The NDI and RV of each subframe that an LAA grant schedules; none if it does not show how many."""
    if dci.format not in MULTI_SUBFRAME_FORMATS:
        return [(dci.ndi, dci.rv)]
    ndis, rvs = (values if isinstance(values, tuple) else () for values in (dci.ndi, dci.rv))
    return list(zip_longest(ndis, rvs))

"""Scenes of one grant and its PUSCH."""

from typing import Annotated, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.format.events import Data, Event, TriggerB, ul_index
from harqcheck.model.lte.content import CONTENT, Coding
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.features.bl_ce.repetitions import (
    REPETITION_RV,
    REPETITIONS,
    TAKES_REPETITION,
    Candidate,
    Level,
    Repetition,
)
from harqcheck.model.lte.features.csi import CSI_TIMING
from harqcheck.model.lte.features.laa import LAA_TIMING, VALIDITY_FIELDS, Trigger
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.features.semi_persistent import (
    CONFIGURED_GRANT,
    IMPLICIT_RELEASE,
    SPS_PERIOD,
    SPS_PROCESS,
    Change,
    Command,
    Padding,
    Period,
    SpsOccasion,
)
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.process_count import ASYNC_PROCESS, Numbered
from harqcheck.model.lte.terms import CeMode, Duplex
from harqcheck.model.lte.timing import process_count, pusch_delay, round_trip
from harqcheck.properties.spec.timing_laws import EVERY_SUBFRAME, Flight, grantable
from harqcheck.solver.queries.scene import Scene, Sent, downlink, uplink
from harqcheck.solver.queries.setups import Setup
from harqcheck.solver.queries.trace_builder import MCS, Staged, TraceBuilder
from harqcheck.solver.symbolic.shapes import LongTime, Time


def synchronous(setup: Setup) -> bool:
    """Whether the cell has synchronous HARQ."""
    return (setup.cell.duplex != Duplex.LAA) & (setup.cell.ce == CeMode.NONE)


class Grant(NamedTuple):
    """A synchronous DCI in subframe n."""

    setup: Setup
    csi: bool = False
    several_cells: bool = False
    mcs: Annotated[int, range(32)] = MCS
    prbs: Annotated[int, (1, 2, 3, 4, 5, 20, 24)] = 2
    n: Time = 0
    msb: bool = True
    lsb: bool = False
    second: bool = False


class GrantScene(Scene):
    """A synchronous grant, its PHICH and its retransmission."""

    Parameters = Grant
    questioned = (
        *("ul-reference", "carries-grant", "grant-timing", "csi-timing", "content", "bundle-size"),
        *("phich-timing", "phich-exists", "retransmission-timing", "process-count"),
    )

    def legal(self, p: Grant) -> bool:
        narrow = p.prbs <= (3 if p.setup.cell.bundling else p.setup.n_prb)
        return synchronous(p.setup) and narrow and (p.setup.cell.secondary or not p.several_cells)

    def play(self, judge: Judge, p: Grant) -> Sent | None:
        reference = judge.call(reference_of, p.setup.cell)
        grant = Granted(p.setup.cell, reference, p.n % 10, p.msb, p.lsb)
        delay = judge.call(pusch_delay, grant, p.second)
        return Sent(reference, p.n, p.n + delay) if delay > 0 else None

    def sequel(self, judge: Judge, p: Grant, sent: Sent) -> None:
        cell = p.setup.cell
        if not uplink(cell, sent.t):
            return
        if p.csi:
            judge.decide(CSI_TIMING, Granted(cell, sent.reference, p.n % 10, p.msb, p.lsb))
        if judge.decide(CONTENT, Coding(p.mcs, p.csi, p.prbs, p.several_cells, True)).block:
            judge.call(round_trip, cell, sent.reference, sent.t % 10)
            judge.call(process_count, cell, sent.reference)

    def stage(self, builder: TraceBuilder, p: Grant, sent: Sent | None) -> Staged:
        fields = {"mcs": p.mcs, "prb": (0, p.prbs), "csi": p.csi, "csi_cells": 2 if p.several_cells else 1}
        dci = builder.dci(p.n, ul_index=ul_index(p.msb, p.lsb), **fields)
        return builder.staged([dci], sent.t if sent else p.n, p.n + 7 if p.lsb or not sent else None)


class Subframes(NamedTuple):
    """Any uplink subframe t, and any other subframe."""

    setup: Setup
    other: Time = 0
    t: Time = 0


class TablesScene(Scene):
    """A cell's subframes, with no grant in mind."""

    Parameters = Subframes
    laws = EVERY_SUBFRAME

    def legal(self, p: Subframes) -> bool:
        return p.t >= 10 and p.other >= 10 and p.setup.cell.duplex != Duplex.LAA and uplink(p.setup.cell, p.t)

    def play(self, judge: Judge, p: Subframes) -> Sent:
        return Sent(judge.call(reference_of, p.setup.cell), p.t, p.t, p.other)

    def showable(self, judge: Judge, p: Subframes) -> bool:
        return grantable(Flight(judge, p.setup.cell, *self.play(judge, p)._replace(other=p.t)))

    def stage(self, builder: TraceBuilder, p: Subframes, sent: Sent | None) -> Staged | None:
        found = builder.grant_for(p.t)
        return found and builder.staged(
            [builder.dci(found[0], ul_index=found[1])], p.t, p.t + builder.entity.onward[p.t % 10]
        )


class Responded(NamedTuple):
    """A Random Access Response in subframe n."""

    setup: Setup
    n: LongTime = 0
    ul_delay: bool = False


class Msg3Scene(Scene):
    """A RAR and its Msg3."""

    Parameters = Responded
    questioned = ("msg3-timing",)

    def legal(self, p: Responded) -> bool:
        return not p.setup.cell.secondary and downlink(p.setup.cell, p.n)

    def play(self, judge: Judge, p: Responded) -> Sent:
        cell = p.setup.cell._replace(bundling=False, e_harq=False)
        t = p.n + judge.decide(MSG3_TIMING, Response(cell, p.n % 10, p.ul_delay))
        return Sent(cell.config, p.n, t, valid=t % 40 != p.setup.hole)

    def stage(self, builder: TraceBuilder, p: Responded, sent: Sent | None) -> Staged:
        return builder.staged([builder.rar(p.n, ul_delay=int(p.ul_delay))], sent.t if sent else p.n)


def repetitions(judge: Judge, setup: Setup, field: int) -> int:
    """The count that a repetition number field asks for."""
    return judge.decide(REPETITIONS, Level(setup.cell.ce, setup.most_repetitions, field))


class Repeated(NamedTuple):
    """A BL/CE DCI in subframe n, and a subframe `later` than its PUSCH's first. The rules repeat after 80."""

    setup: Setup
    field: Annotated[int, range(8)] = 0
    later: Annotated[int, range(80)] = 0
    n: LongTime = 0
    msb: bool = True
    lsb: bool = False
    second: bool = False
    harq_id: Annotated[int, range(8)] = 0
    rv_index: int = 0


class RepetitionScene(Scene):
    """A BL/CE grant and one of its repetitions."""

    Parameters = Repeated
    questioned = (
        *("repetitions", "process-count", "carries-grant", "grant-timing"),
        *("async-process", "takes-repetition", "repetition-rv"),
    )

    def legal(self, p: Repeated) -> bool:
        ce = p.setup.cell.ce
        return (ce == CeMode.A and p.field < 4) or (ce == CeMode.B and p.rv_index == 0)

    def play(self, judge: Judge, p: Repeated) -> Sent | None:
        cell, hole = p.setup.cell, p.setup.hole
        reference = judge.call(reference_of, cell)
        count = repetitions(judge, p.setup, p.field)
        if p.later >= count or p.harq_id >= judge.call(process_count, cell, reference):
            return None
        grant = Granted(cell, reference, p.n % 10, p.msb, p.lsb, count > 1)
        start = p.n + judge.call(pusch_delay, grant, p.second)
        if start == p.n:
            return None
        judge.decide(ASYNC_PROCESS, Numbered(False, p.harq_id, p.second + 0))
        t, valid = start + p.later, (start % 40 + p.later % 40) % 40 != hole
        if not judge.decide(TAKES_REPETITION, Candidate(uplink(cell, t), valid, count > 1)):
            return None
        if start % 40 != hole:
            judge.decide(REPETITION_RV, Repetition(cell.ce, cell.tdd, start % 20, p.later, p.rv_index))
        return Sent(reference, p.n, t, valid=valid)

    def stage(self, builder: TraceBuilder, p: Repeated, sent: Sent | None) -> Staged:
        count = repetitions(builder.rules, p.setup, p.field)
        fields = {"repetitions": count, "harq_id": p.harq_id, "rv_index": p.rv_index}
        dci = builder.dci(p.n, ul_index=ul_index(p.msb, p.lsb), **fields)
        return builder.staged([dci], sent.t if sent else p.n, p.n + 7 if p.lsb or not sent else None)


class Unlicensed(NamedTuple):
    """An LAA DCI in subframe n, and subframe i of its PUSCH. With `again`, a trigger B has come in n+1."""

    setup: Setup
    two_step: bool = False
    again: bool = False
    subframes: Annotated[int, range(1, 5)] = 1
    i: Annotated[int, range(4)] = 0
    n: Time = 0
    p: Annotated[int, range(24)] = 1
    l: Annotated[int, (1, 2, 3, 4, 6)] = 1  # noqa: E741 - the specification's own name
    k: Annotated[int, range(16)] = 0
    v_field: int = 0
    harq_id: Annotated[int, range(16)] = 0


class LaaScene(Scene):
    """A one-step or two-step LAA grant."""

    Parameters = Unlicensed
    questioned = ("process-count", "async-process", "laa-timing")
    FIRST_L = 3

    def legal(self, p: Unlicensed) -> bool:
        cell = p.setup.cell
        if (
            cell.duplex != Duplex.LAA
            or not downlink(cell, p.n)
            or not p.i < p.subframes <= p.setup.max_subframes
        ):
            return False
        if p.again:
            return p.two_step and p.k < 4 and p.p > 1 and p.p + p.l > self.FIRST_L + p.subframes
        return p.k < 4 or not p.two_step

    def play(self, judge: Judge, p: Unlicensed) -> Sent | None:
        judge.call(process_count, p.setup.cell, 0)
        judge.decide(ASYNC_PROCESS, Numbered(True, p.harq_id, p.i))
        if not p.two_step:
            return Sent(0, p.n, p.n + judge.decide(LAA_TIMING, Trigger(False, p.k)) + p.i)
        delay = judge.decide(
            LAA_TIMING, Trigger(True, p.k, p.p, p.l, p.v_field, p.setup.least_l_plus_k, p.again)
        )
        return Sent(0, p.n, p.n + p.p + delay + p.i) if delay > 0 else None

    def stage(self, builder: TraceBuilder, p: Unlicensed, sent: Sent | None) -> Staged:
        steps = {"trigger_a": True, "v": list(VALIDITY_FIELDS)[p.v_field]} if p.two_step else {}
        events: list[Event] = [builder.laa_dci(p.n, p.subframes, k=p.k, harq_id=p.harq_id, **steps)]
        triggers = [(1, self.FIRST_L)] * p.again + [(p.p, p.l)] * p.two_step
        events += [TriggerB(p.n + wait, builder.index, l=offset) for wait, offset in triggers]  # type: ignore[arg-type]
        start = p.n + p.k + (p.p + p.l if p.two_step else 4)
        return builder.staged(events, start + p.i, start + p.subframes - 1)


class Configured(NamedTuple):
    """A DCI to the SPS C-RNTI in subframe n, and the grant's first occasion or, with `odd`, its second.

    The property sps-whole-frames carries these two over to every later one.
    """

    setup: Setup
    ndi: Annotated[int, range(2)] = 0
    release: bool = False
    padding: Annotated[int, range(9)] = 0
    odd: bool = True
    n: Time = 0
    msb: bool = True


class SpsScene(Scene):
    """An SPS activation, and any later occasion."""

    Parameters = Configured
    questioned = ("configured-grant", "implicit-release", "sps-period", "sps-process")

    def legal(self, p: Configured) -> bool:
        return p.setup.sps_interval > 0 and (p.ndi == 0 or not p.release)

    def play(self, judge: Judge, p: Configured) -> Sent | None:
        setup, cell = p.setup, p.setup.cell
        change = judge.decide(CONFIGURED_GRANT, Command(p.ndi, p.release))
        reference = judge.call(reference_of, cell)
        start = p.n + judge.call(pusch_delay, Granted(cell, reference, p.n % 10, p.msb, p.msb ^ True))
        if start == p.n or change != Change.STORED:
            return None
        if setup.release_after > 0 and judge.decide(
            IMPLICIT_RELEASE, Padding(p.padding, setup.release_after)
        ):
            return None
        period = Period(cell, setup.sps_interval, setup.two_intervals, start % 10, False)
        first, _ = (judge.decide(SPS_PERIOD, period._replace(odd=odd)) for odd in (False, True))
        t = start + first * p.odd
        if cell.ce != CeMode.NONE:
            judge.decide(
                SPS_PROCESS, SpsOccasion(t % SFN_WRAP, setup.sps_interval, setup.sps_processes, cell.tdd)
            )
        return Sent(reference, p.n, t)

    def stage(self, builder: TraceBuilder, p: Configured, sent: Sent | None) -> Staged:
        fields = {"rnti": "sps", "ndi": p.ndi, "release": p.release, "ul_index": ul_index(p.msb, not p.msb)}
        events: list[Event] = [Data(0, available=False)] if p.padding else []
        later = p.n + 7 + max(p.padding, 1) * p.setup.sps_interval
        return builder.staged(
            [*events, builder.dci(p.n, **fields)], sent.t if sent else later, later if p.padding else None
        )

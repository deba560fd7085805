"""The scenes in which a PUSCH meets a rival: any two claims on one subframe."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.table import Table
from harqcheck.model.format.events import ChannelBusy, Eimta, Event, Pdsch, ul_index
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.features.bl_ce.drops import SENDING_SPELL
from harqcheck.model.lte.features.laa import LAA_TIMING, Trigger
from harqcheck.model.lte.features.prach import overlaps_prach
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.features.semi_persistent import SPS_PERIOD, Period
from harqcheck.model.lte.frames import NARROWBAND, PATTERNS, is_uplink, narrowband
from harqcheck.model.lte.grant_timing import Granted
from harqcheck.model.lte.process_count import BUNDLE_SIZE
from harqcheck.model.lte.terms import CeMode, Claim, Duplex
from harqcheck.model.lte.timing import frame_row, pusch_delay, round_trip, to_next_uplink, uplinks_before
from harqcheck.solver.queries.scene import NO_LAWS, Extent, Scene, Sent, downlink, uplink
from harqcheck.solver.queries.scenes_timing import repetitions, synchronous
from harqcheck.solver.queries.setups import NONE, Setup, prach_row
from harqcheck.solver.queries.trace_builder import MCS, Staged, TraceBuilder
from harqcheck.solver.symbolic.judge import joined
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, implies, negate, one_of

FEWEST_DOWNLINK_UPLINKS = 5
"""The eIMTA configuration that turns the most uplink subframes into downlink ones."""
UNROLLED = 4
_UPLINKS = Table(
    "uplinks",
    "36.211 Table 4.2-2",
    ("configuration", "subframe", "subframes before it"),
    {
        (row, t, back): uplinks_before(row, t) - uplinks_before(row, t - back)
        for row in range(len(PATTERNS) + 1)
        for t in range(10)
        for back in (*range(13), SENDING_SPELL)
    },
)


class Claimant(NamedTuple):
    """A PUSCH that began `into` subframes before the contested one, on an event in `subframe` (0 to 9).

    `size` is a repetition number field, or LAA's N - 1. `later` picks UL delay, or the second SPS occasion.
    """

    kind: Claim = Claim.GRANTED_PUSCH
    into: Annotated[int, (*range(13), SENDING_SPELL)] = 0
    size: Annotated[int, range(8)] = 0
    k: Annotated[int, range(4)] = 0
    later: bool = False
    subframe: int = 0
    msb: bool = True


class Span(NamedTuple):
    """A PUSCH of `length` uplink subframes, 0 if there is none. It starts `delay + wait` after its event."""

    delay: int = 0
    wait: int = 0
    length: int = 0


class Contest(NamedTuple):
    """Two claims on subframe t of an even and an odd frame. The PUSCH has one PRB, in a narrowband."""

    setup: Setup
    own: Claimant = Claimant()
    rival: Claimant = Claimant()
    t: Annotated[int, range(20)] = 4
    band: Annotated[int, range(18)] = 0
    in_band: Annotated[int, range(NARROWBAND)] = 0
    pdsch_after: Annotated[int, range(-1, 2)] = 0


def _size(judge: Judge, setup: Setup, claimant: Claimant) -> int:
    cell = setup.cell
    if cell.ce != CeMode.NONE:
        return repetitions(judge, setup, claimant.size) if cell.ce == CeMode.B or claimant.size < 4 else 0
    if cell.duplex == Duplex.LAA:
        return claimant.size + 1 if claimant.size < setup.max_subframes else 0
    return (
        1
        if claimant.kind in (Claim.MSG3, Claim.CSI_REPORT)
        else min(judge.decide(BUNDLE_SIZE, cell), setup.limit)
    )


def _span(judge: Judge, setup: Setup, reference: int, claimant: Claimant) -> Span:
    cell, kind, n = setup.cell, claimant.kind, claimant.subframe
    if kind > Claim.CSI_REPORT or not downlink(cell, n):
        return Span()
    count = judge.call(_size, setup, claimant)
    if kind == Claim.MSG3:
        response = Response(cell._replace(bundling=False, e_harq=False), n, claimant.later)
        return Span() if cell.secondary else Span(judge.decide(MSG3_TIMING, response), 0, count)
    if cell.duplex == Duplex.LAA:
        return Span(
            judge.decide(LAA_TIMING, Trigger(False, claimant.k)), 0, count * (kind == Claim.GRANTED_PUSCH)
        )
    repeated = (cell.ce != CeMode.NONE) & (count > 1)
    delay = judge.call(pusch_delay, Granted(cell, reference, n, claimant.msb, claimant.msb ^ True, repeated))
    first = (n + delay) % 10
    if (delay == 0) | (uplink(cell, first) ^ True):
        return Span()
    if kind == Claim.CONFIGURED_PUSCH:
        if setup.sps_interval == 0:
            return Span()
        period = Period(cell, setup.sps_interval, setup.two_intervals, first, False)
        second = judge.decide(SPS_PERIOD, period._replace(odd=True))
        return Span(delay, judge.decide(SPS_PERIOD, period) + choose(claimant.later, second, 0), count)
    if kind != Claim.GRANTED_PUSCH and not synchronous(setup):
        return Span()
    if kind == Claim.RETRANSMISSION:
        return Span(
            delay, judge.call(round_trip, cell, reference, first).again, count * (setup.limit > count)
        )
    return Span(delay, 0, count)


def _covers(p: Contest, row: int, claimant: Claimant, span: Span) -> Any:
    first = (p.t - claimant.into) % 10
    arrives = ((claimant.subframe + span.delay) % 10 + span.wait % 10) % 10 == first
    return all_of(arrives, _UPLINKS[row, p.t % 10, claimant.into] < span.length)


def _on_prach(judge: Judge, p: Contest, t: int) -> bool:
    setup = p.setup
    prb = joined(judge, narrowband, setup.n_prb, p.band) + p.in_band
    place = (prach_row(setup.cell), setup.prach_index, setup.prach_first, setup.n_prb)
    return joined(judge, overlaps_prach, *place, t, prb, 1)


def _one_process(p: Contest) -> Any:
    """Whether both claims fall to one synchronous process, where the HARQ entity settles them."""
    cell, kinds = p.setup.cell, (p.own.kind, p.rival.kind)

    def has(claim: Claim) -> Any:
        return any_of(*(kind == claim for kind in kinds))

    apart = any_of(
        has(Claim.CSI_REPORT),
        all_of(has(Claim.MSG3), any_of(cell.bundling, negate(has(Claim.RETRANSMISSION)))),
        all_of(cell.mode_2, has(Claim.RETRANSMISSION), any_of(has(Claim.MSG3), has(Claim.CONFIGURED_PUSCH))),
        all_of(*(kind == Claim.GRANTED_PUSCH for kind in kinds)),
    )
    return all_of(synchronous(p.setup), p.own.into == p.rival.into, negate(apart))


def _distinct(p: Contest, gap: int) -> Any:
    """A subframe has one uplink DCI for a cell and one RAR, and a UE has one configured grant.

    Two occasions of that grant are `gap` apart.
    """
    own, rival = p.own, p.rival
    both_configured = all_of(own.kind == Claim.CONFIGURED_PUSCH, rival.kind == Claim.CONFIGURED_PUSCH)
    one_grant = all_of(own.subframe == rival.subframe, own.size == rival.size, own.msb == rival.msb)
    two_events = any_of(
        own.subframe != rival.subframe, (own.kind == Claim.MSG3) != (rival.kind == Claim.MSG3)
    )
    return choose(
        both_configured,
        all_of(one_grant, rival.later, negate(own.later), own.into - rival.into == gap),
        two_events,
    )


def _claim(p: Contest, claimant: Claimant) -> Any:
    return choose(all_of(p.setup.cell.bundling, claimant.into > 0), Claim.RETRANSMISSION, claimant.kind)


def _own(judge: Judge, p: Contest) -> tuple[int, int, Span]:
    reference = judge.call(reference_of, p.setup.cell)
    row = joined(judge, frame_row, p.setup.cell, reference)
    return reference, row, judge.call(_span, p.setup, reference, p.own)


class CollisionScene(Scene):
    """Two claims on one subframe of one cell. Each subclass has some of the rivals."""

    Parameters = Contest
    questioned = ("collision",)
    laws = NO_LAWS
    rivals: ClassVar[tuple[Claim, ...]]

    @abstractmethod
    def meets(self, judge: Judge, p: Contest) -> bool:
        """Whether the rival is there in subframe t."""

    def legal(self, p: Contest) -> bool:
        # Spans take no account of the bitmap, so a witness keeps clear of its holes.
        kinds = all_of(p.own.kind <= Claim.CSI_REPORT, one_of(p.rival.kind, self.rivals))
        return bool(all_of(kinds, p.setup.hole == NONE, uplink(p.setup.cell, p.t)))

    def play(self, judge: Judge, p: Contest) -> None:
        cell = p.setup.cell
        _, row, own = _own(judge, p)
        if all_of(_covers(p, row, p.own, own), judge.call(self.meets, p)):
            laa, two_pusch = cell.duplex == Duplex.LAA, p.rival.kind <= Claim.CSI_REPORT
            same_start = all_of(two_pusch, any_of(laa, all_of(p.own.into == 0, p.rival.into == 0)))
            rival = choose(two_pusch, _claim(p, p.rival), p.rival.kind)
            facts = Clash(_claim(p, p.own), rival, cell.ce != CeMode.NONE, same_start, laa, cell.bundling)
            judge.decide(COLLISION, facts)

    def stage(self, builder: TraceBuilder, p: Contest, sent: Sent | None) -> Staged:
        reference, row, own = _own(builder.rules, p)
        rival = _span(builder.rules, p.setup, reference, p.rival)
        kind = p.rival.kind
        leads = [(p.own, p.own.into + own.delay + own.wait)]
        if kind <= Claim.CSI_REPORT and not kind == p.own.kind == Claim.CONFIGURED_PUSCH:
            leads.append((p.rival, p.rival.into + rival.delay + rival.wait))
        longest, cycle = max(lead for _, lead in leads), 20 if kind == Claim.PRACH else 10
        t = longest + (p.t - longest) % cycle
        events = [
            self._event(builder, p, claimant, t - lead, place) for place, (claimant, lead) in enumerate(leads)
        ]
        end = t - p.own.into
        if kind == Claim.PDSCH:
            events.append(Pdsch(end - 3, first=t + p.pdsch_after, length=1))
        elif kind == Claim.EIMTA_DOWNLINK:
            period = builder.config.cells[builder.index].eimta_period or 10
            # A command applies to the next period, unless periods are single frames.
            events = [replace(event, t=event.t + period * (period > 10)) for event in events]
            events.append(Eimta(t // period * period, builder.index, tdd_config=FEWEST_DOWNLINK_UPLINKS))
            t += period * (period > 10)
        elif kind == Claim.BUSY_CHANNEL:
            events.append(ChannelBusy(t, builder.index))
        for _ in range(min(own.length, 2 * UNROLLED) - 1):
            end += to_next_uplink(row, end % 10)
        return builder.staged(events, t, end)

    def _event(self, builder: TraceBuilder, p: Contest, claimant: Claimant, n: int, place: int) -> Event:
        cell, kind = p.setup.cell, claimant.kind
        count = _size(builder.rules, p.setup, claimant)
        fields: dict[str, Any] = {"prb": builder.prb(place)}
        if cell.ce != CeMode.NONE:
            fields["repetitions"] = count
            if p.rival.kind == Claim.PRACH:
                fields["prb"] = (narrowband(p.setup.n_prb, p.band) + p.in_band, 1)
        if kind == Claim.MSG3:
            return builder.rar(n, ul_delay=int(claimant.later), **fields)
        if cell.duplex == Duplex.LAA:
            return builder.laa_dci(n, count, k=claimant.k, harq_id=4 * place)
        fields["ul_index"] = ul_index(claimant.msb, not claimant.msb)
        if kind == Claim.CONFIGURED_PUSCH:
            fields |= {"rnti": "sps", "ndi": 0}
        elif kind == Claim.CSI_REPORT:
            fields |= {"mcs": 29, "csi": True}
        elif kind == Claim.RETRANSMISSION and cell.mode_2:
            fields |= {"format": "4", "ndi": (None, 1), "mcs": (None, MCS)}
        elif cell.ce != CeMode.NONE:
            # Process 0 is left to Msg3 and SPS, where the cell has another.
            fields["harq_id"] = (1 + (place if p.own.kind == p.rival.kind else 0)) % builder.entity.count
        return builder.dci(n, **fields)


class TwoPuschScene(CollisionScene):
    """Two PUSCH."""

    rivals = tuple(claim for claim in Claim if claim <= Claim.CSI_REPORT)

    def meets(self, judge: Judge, p: Contest) -> bool:
        reference, row, _ = _own(judge, p)
        there = _covers(p, row, p.rival, judge.call(_span, p.setup, reference, p.rival))
        return bool(all_of(there, _distinct(p, p.setup.sps_interval), negate(_one_process(p))))


class SurroundingsScene(CollisionScene):
    """A PUSCH in a subframe that the radio cannot give it."""

    rivals = (Claim.PDSCH, Claim.EIMTA_DOWNLINK, Claim.BUSY_CHANNEL, Claim.UPLINK_PAUSE)

    def meets(self, judge: Judge, p: Contest) -> bool:
        setup, cell, kind = p.setup, p.setup.cell, p.rival.kind
        if kind == Claim.PDSCH:
            return setup.half_duplex > 0 and p.pdsch_after == 0
        if kind == Claim.EIMTA_DOWNLINK:
            return cell.eimta and cell.tdd and not is_uplink(FEWEST_DOWNLINK_UPLINKS, p.t)
        if kind == Claim.UPLINK_PAUSE:
            return setup.ul_gaps and p.own.kind != Claim.MSG3 and p.own.into >= SENDING_SPELL
        return cell.duplex == Duplex.LAA


class PrachScene(CollisionScene):
    """A BL/CE PUSCH on PRACH resources."""

    rivals = (Claim.PRACH,)

    def legal(self, p: Contest) -> bool:
        return p.setup.prach_index != NONE and NARROWBAND * (p.band + 1) <= p.setup.n_prb and super().legal(p)

    def meets(self, judge: Judge, p: Contest) -> bool:
        return _on_prach(judge, p, p.t)

    def extents(self, judge: Judge, p: Contest) -> dict[Extent, bool]:
        _, row, own = _own(judge, p)
        t, hits = (p.t - p.own.into) % 20, []
        for i in range(UNROLLED):
            hits.append(implies(i < own.length, _on_prach(judge, p, t)))
            t = (t + to_next_uplink(row, t % 10)) % 20
        return {Extent.PART: negate(all_of(*hits)), Extent.WHOLE: all_of(own.length <= UNROLLED, *hits)}

"""Scenes of control channels, precoding and the PHICH resource."""

from typing import Annotated, Any, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.format.events import GRANT_FORMATS, Dci, Event
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.control import DECODED, Control
from harqcheck.model.lte.features.phich_resource import PHICH_RESOURCE, Assignment
from harqcheck.model.lte.features.spatial import PRECODING, Precoding, Spatial
from harqcheck.model.lte.terms import FORMATS, RNTIS, Channel, Claim, Duplex, Format, Rnti, Space
from harqcheck.solver.queries.scene import NO_LAWS, Scene, Sent
from harqcheck.solver.queries.setups import Setup
from harqcheck.solver.queries.trace_builder import MCS, Staged, TraceBuilder
from harqcheck.solver.symbolic.shapes import same


class Controlled(NamedTuple):
    """A DCI of any format, to any RNTI, anywhere."""

    setup: Setup
    random_access: bool = False
    format: Format = Format.F0
    rnti: Rnti = Rnti.C
    channel: Channel = Channel.PDCCH
    space: Space = Space.UE


class ControlScene(Scene):
    """Whether a DCI is decoded."""

    Parameters = Controlled
    questioned = ("decoded",)
    laws = NO_LAWS

    def legal(self, p: Controlled) -> bool:
        if p.setup.cell.secondary:
            return p.rnti == Rnti.C and not p.random_access
        return (p.rnti != Rnti.SPS or p.setup.sps_interval > 0) and (p.rnti != Rnti.TEMP or p.random_access)

    def play(self, judge: Judge, p: Controlled) -> None:
        cell = p.setup.cell
        laa = cell.duplex == Duplex.LAA
        judge.decide(
            DECODED,
            Control(p.format, p.rnti, p.channel, p.space, 1 + cell.mode_2, cell.ce, laa, p.random_access),
        )

    def stage(self, builder: TraceBuilder, p: Controlled, sent: Sent | None) -> Staged:
        events: list[Event] = []
        n, index, t = builder.first_grant(10 if p.random_access else 0)
        if p.random_access and (rar := builder.rar_for(t - 10 if builder.entity.cell.tdd else t - 8)):
            events.append(builder.rar(rar[0], ul_delay=rar[1]))
        name = next(name for name, member in FORMATS.items() if member == p.format)
        rnti = next(name for name, member in RNTIS.items() if member == p.rnti)
        fields: dict[str, Any] = {"format": name, "rnti": rnti}
        fields |= {"channel": p.channel.name.lower(), "search_space": p.space.name.lower()}
        if name not in GRANT_FORMATS:
            return builder.staged([*events, Dci(n, builder.index, **fields)], n)
        bit = 0 if p.rnti == Rnti.SPS else 1
        ndi = (bit, bit) if name[0] == "4" else bit
        fields |= {
            "ndi": ndi,
            "mcs": (MCS, MCS) if name[0] == "4" else 0 if events else MCS,
            "ul_index": index,
        }
        if name[0] == "6":
            fields |= {"harq_id": 0, "repetitions": builder.least_repetitions() if builder.config.ce else 1}
        elif len(name) == 2:
            fields |= {"harq_id": 0, "k": 0} | ({"ndi": (ndi,), "rv": (0,)} if name[1] == "B" else {"rv": 0})
        return builder.staged([*events, builder.dci(n, **fields)], t)


class Precoded(NamedTuple):
    """A format 4 PUSCH, and what brings about its retransmission."""

    setup: Setup
    facts: Spatial = Spatial(Precoding(2, 0), 2, False, False, True, True, True)


class PrecodingScene(Scene):
    """The layers and precoder of a retransmission."""

    Parameters = Precoded
    questioned = ("precoding",)
    laws = NO_LAWS

    def legal(self, p: Precoded) -> bool:
        x, (layers, precoder) = p.facts, p.facts.granted
        if not (p.setup.cell.mode_2 and p.setup.cell.normal and p.setup.limit > 1 and 0 <= precoder <= 23):
            return False
        if not (1 <= layers <= 2 if x.blocks == 1 else x.blocks == 2 and 2 <= layers <= 4):
            return False
        if x.format_0:
            return not x.format_4 and not x.second_nacked and (x.first_nacked or x.phich)
        if x.blocks == 1 or x.format_4 or not x.phich:
            return x.first_nacked and x.second_nacked == (x.blocks == 2)
        return x.first_nacked or x.second_nacked

    def play(self, judge: Judge, p: Precoded) -> None:
        judge.decide(PRECODING, p.facts)

    def stage(self, builder: TraceBuilder, p: Precoded, sent: Sent | None) -> Staged:
        x, (n, index, t) = p.facts, builder.first_grant()
        both = x.blocks == 2
        fields = {"format": "4", "ndi": (1, 1 if both else None), "mcs": (MCS, MCS if both else None)}
        spatial = fields | x.granted._asdict()
        events: list[Event] = [builder.dci(n, ul_index=index, **spatial)]
        for tb, nacked in enumerate((x.first_nacked, x.second_nacked)[: x.blocks] if x.phich else ()):
            events += builder.phich(t, not nacked, tb)
        again = t + builder.entity.onward[t % 10]
        if (x.format_0 or x.format_4) and (found := builder.grant_for(again)):
            events.append(builder.dci(found[0], ul_index=found[1], **(spatial if x.format_4 else {})))
        return builder.staged(events, again)


class Assigned(NamedTuple):
    """A block of this cell and, if it is cross-scheduled, one of the scheduling cell in the same subframe."""

    setup: Setup
    second_block: bool = False
    prb: Annotated[int, range(110)] = 0
    dmrs: Annotated[int, range(8)] = 0
    other_prb: Annotated[int, range(6)] = 0
    other_dmrs: Annotated[int, range(8)] = 0


class PhichScene(Scene):
    """The PHICH resources of two blocks."""

    Parameters = Assigned
    questioned = ("phich-resource", "collision")
    laws = NO_LAWS

    def legal(self, p: Assigned) -> bool:
        cell = p.setup.cell
        alike = cell.scheduler_tdd == cell.tdd and cell.scheduler_config == cell.config
        return cell.normal and alike and p.prb < p.setup.n_prb and (cell.mode_2 or not p.second_block)

    def play(self, judge: Judge, p: Assigned) -> None:
        own = Assignment(p.prb, p.dmrs, p.setup.groups, 0, False, p.second_block, False)
        resource = judge.decide(PHICH_RESOURCE, own)
        if p.setup.cell.cross_scheduled:
            other = own._replace(lowest_prb=p.other_prb, dmrs=p.other_dmrs, second_block=False)
            if same(resource, judge.decide(PHICH_RESOURCE, other)):
                judge.decide(COLLISION, Clash(Claim.GRANTED_PUSCH, Claim.SHARED_PHICH))

    def stage(self, builder: TraceBuilder, p: Assigned, sent: Sent | None) -> Staged:
        n, index, t = builder.first_grant()
        blocks = {"format": "4", "ndi": (None, 1), "mcs": (None, MCS)} if p.second_block else {}
        events: list[Event] = [builder.dci(n, ul_index=index, prb=(p.prb, 1), dmrs=p.dmrs, **blocks)]
        if p.setup.cell.cross_scheduled:
            scheduler = builder.config.cells[builder.index].scheduled_by
            events.insert(
                0, builder.dci(n, cell=scheduler, ul_index=index, prb=(p.other_prb, 1), dmrs=p.other_dmrs)
            )
        return builder.staged(events, t)

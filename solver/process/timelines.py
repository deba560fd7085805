"""Rigs: real timelines for one process, so that a run of the transition system can be written as a trace."""

from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.format.legality import config_features
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.features.semi_persistent import sps_period
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import SOURCE_NAMES, Feedback, Interruption, Source
from harqcheck.solver.process.system import Inputs
from harqcheck.solver.queries.setups import Scope
from harqcheck.solver.queries.trace_builder import MCS, Staged, TraceBuilder
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, implies, negate, one_of
from harqcheck.solver.symbolic.variables import variable

GAP_PERIOD = 40
MOST_PROCESSES = 10
LIMITS = get_args(MaxHarqTx)
INTERRUPTIONS = (ev.Event, ev.RaDone, ev.TaExpiry, ev.MacReset)

_TDD = {"duplex": "tdd", "tdd_config": 1}
# The plainest first. SPS meets the same process soonest where the interval is the round trip.
_STANDARD: tuple[tuple[dict[str, Any], int, int], ...] = (
    ({}, 0, 0),
    ({"cells": [_TDD], "sps": {"interval": 10}}, 0, 0),
    ({"tti_bundling": True, "sps": {"interval": 32}}, 0, 0),
    ({"cells": [{"ul_mode": 2}]}, 0, 1),
    ({"cells": [_TDD | {"tdd_config": 3}, {"scheduled_by": 0}]}, 1, 0),
    ({"ce": {"mode": "A"}, "sps": {"interval": 10}}, 0, 0),
)


class Step(NamedTuple):
    """A subframe of the process, and where the signalling for it can go."""

    t: int
    continues: bool
    previous: int | None
    dci: tuple[int, str] | None
    rar: tuple[int, int] | None


class Carried(NamedTuple):
    """What the timeline carries from one occasion to the next."""

    sps: Term = False
    sps_since: Term = 0
    random_access: Term = False
    granted: Term = False


def timelines(edition: Edition, scope: Scope) -> list["Timeline"]:
    """Timelines that between them have every kind of input in scope."""
    if scope.config is not None:
        # A gap pattern treats the processes differently, so then each gets a timeline.
        return [
            Timeline(scope.config, i, tb, edition, True, nth)
            for i, cell in enumerate(scope.config.cells)
            for tb in range(cell.ul_mode)
            for nth in range(MOST_PROCESSES if scope.config.gap else 1)
        ]
    configs = [(config_from(plain), cell, tb) for plain, cell, tb in _STANDARD]
    return [
        Timeline(replace(config, edition=edition.name), cell, tb, edition, False)
        for config, cell, tb in configs
        if config_features(config) <= scope.features
    ]


class Timeline:
    """One process of one configuration. Unless that is `given`, the gap pattern and the limits are free."""

    def __init__(
        self, config: Config, cell: int, tb: int, edition: Edition, given: bool, nth: int = 0
    ) -> None:
        self.config, self.tb, self.given = config, tb, given
        self.builder = TraceBuilder(config, cell, edition)
        self.entity = entity = self.builder.entity
        self.operation = (
            "asynchronous HARQ" if entity.asynchronous else "bundling" if entity.size > 1 else "normal HARQ"
        )
        self.gapped: Term = config.gap is not None if given else variable("rig!gapped", True)
        self.offset: Term = (config.gap.offset if config.gap else 0) if given else variable("rig!offset")
        sps = config.sps if cell == 0 and tb == 0 else None
        simple = sps is not None and not sps.two_intervals and (sps.processes == 1 or not entity.asynchronous)
        self.sps_period = sps_period(self.builder.rules, entity.cell, sps) if sps and simple else 0
        self.repetitions = self.builder.least_repetitions(0 if entity.cell.tdd else 1) if config.ce else 1
        self._occasions = self._timeline(nth)
        self.occasions: list[Step] = []

    def _timeline(self, nth: int) -> Iterator[Step]:
        builder, entity = self.builder, self.entity
        t, previous, member = builder.first_grant(2)[2], None, 0
        for _ in range(nth):
            t += entity.next_uplink[t % 10]
        # Where there is one, take a subframe with no PHICH resource: the other timelines have the rest.
        absent = [
            at
            for at in range(t, t + 10)
            if not entity.asynchronous and builder.grant_for(at) and not builder.phich(at, True)
        ]
        t = absent[0] if absent and not self.given else t
        while True:
            rar = builder.rar_for(t) if entity.size == 1 and not member else None
            yield Step(t, member > 0, previous, None if member else builder.grant_for(t), rar)
            previous = t
            if entity.asynchronous:
                spacing = 10 * (self.repetitions if entity.cell.tdd else 1 + self.repetitions // 4)
                t, member = (t + 1, 1) if self.repetitions > 1 and not member else (t - member + spacing, 0)
            else:
                t += entity.next_uplink[t % 10] if member + 1 < entity.size else entity.onward[t % 10]
                member = (member + 1) % entity.size

    def _foreign_rar(self, at: Step) -> tuple[int, int] | None:
        entity = self.entity
        alone = entity.asynchronous or entity.size > 1 or self.config.edition != "draft"
        return None if alone else self.builder.rar_for(at.t + entity.next_uplink[at.t % 10])

    def _in_gap(self, t: int) -> Term:
        period = self.config.gap.period if self.config.gap else GAP_PERIOD
        if self.given:
            return self.gapped and in_gap(period, self.offset, t)
        return all_of(self.gapped, one_of(self.offset, (at for at in range(period) if in_gap(period, at, t))))

    def extend(self, given: Inputs, process: Any, memory: Carried) -> tuple[Term, Carried]:
        """What the next occasion's inputs must be on this timeline, and what is carried on."""
        at = next(self._occasions)
        self.occasions.append(at)
        signal, setting, entity = given.signal, given.setting, self.entity
        source, cause = signal.source, given.interruption
        rar = any_of(source == Source.RAR, setting.msg3_elsewhere)
        dci = any_of(signal.disabled, all_of(source != Source.NONE, source != Source.RAR))
        fed_back = at.previous is not None and not at.continues and not entity.asynchronous
        phich = self.builder.phich(at.previous or 0, True) if fed_back else []
        deaf = (
            self._in_gap((at.previous or 0) + entity.to_phich[(at.previous or 0) % 10]) if fed_back else False
        )
        command = all_of(source == Source.SPS_C_RNTI, signal.ndi == 0)
        sps = all_of(memory.sps, negate(command), cause < Interruption.ALIGNMENT_EXPIRY)
        due = all_of(sps, not at.continues, (at.t - memory.sps_since) % (self.sps_period or 1) == 0)
        ended = one_of(cause, (Interruption.RANDOM_ACCESS_DONE, Interruption.MAC_RESET))
        random_access = choose(
            rar, negate(signal.contention_free), all_of(memory.random_access, negate(ended))
        )
        # A RAR for the next process starts random access too, which in the draft bears on this one.
        foreign = all_of(self._foreign_rar(at) is not None, negate(rar), setting.random_access)
        random_access = any_of(random_access, foreign)
        rules = (
            setting.bundling == (entity.size > 1),
            setting.asynchronous == entity.asynchronous,
            setting.continues == all_of(at.continues, any_of(memory.granted, not entity.asynchronous)),
            setting.in_gap == self._in_gap(at.t),
            setting.feedback_in_gap == deaf,
            setting.no_phich == (fed_back and not phich),
            setting.random_access == all_of(random_access, entity.index == 0),
            negate(setting.dropped),
            one_of(setting.limit, LIMITS),
            implies(cause != Interruption.NONE, at.previous is not None and not at.continues),
            implies(cause == Interruption.RANDOM_ACCESS_DONE, memory.random_access),
            implies(
                given.heard != Feedback.NONE,
                all_of(bool(phich), process.awaiting, implies(deaf, process.msg3)),
            ),
            implies(
                dci,
                at.dci is not None
                and any_of(source == Source.TEMPORARY_C_RNTI, negate(self._in_gap(at.dci[0]))),
            ),
            implies(rar, at.rar is not None),
            implies(any_of(signal.disabled, setting.msg3_elsewhere), self.tb == 1),
            implies(setting.msg3_elsewhere, negate(dci)),
            implies(source > Source.C_RNTI, self.tb == 0 and entity.index == 0),
            implies(source == Source.TEMPORARY_C_RNTI, memory.random_access),
            implies(source == Source.SPS_C_RNTI, self.sps_period > 0),
            signal.configured == any_of(all_of(command, negate(signal.release)), due),
            implies(entity.asynchronous, all_of(implies(due, source == Source.NONE), signal.rv == 0)),
        )
        since = choose(command, at.t, memory.sps_since)
        granted = any_of(signal.configured, all_of(source != Source.NONE, negate(signal.release)))
        sps = any_of(sps, all_of(command, negate(signal.release)))
        return all_of(*rules), Carried(sps, since, random_access, granted)

    def stage(self, run: list[Inputs], gap_offset: int | None) -> Staged:
        """A run's inputs as a trace."""
        events: list[ev.Event] = []
        first = run[0].setting
        before, first_block_ndi = first._replace(has_data=True, random_access=False), 0
        for i, (at, (cause, signal, heard, setting)) in enumerate(zip(self.occasions, run, strict=False)):
            prb = self.builder.prb(i % 3)
            early = 0 if at.previous is None else at.previous + 1
            events += [INTERRUPTIONS[cause](early)] * (cause != Interruption.NONE)
            if setting.limit != before.limit:
                events.append(ev.Reconfigure(early, max_harq_tx=setting.limit))  # type: ignore[arg-type]
            if setting.has_data != before.has_data:
                events.append(ev.Data(early, available=setting.has_data))
            if heard != Feedback.NONE:
                events += self.builder.phich(at.previous or 0, heard == Feedback.ACK, self.tb)
            if at.rar and (signal.source == Source.RAR or setting.msg3_elsewhere):
                flags = {"prb": prb, "ccch": signal.ccch, "contention_free": signal.contention_free}
                events.append(
                    self.builder.rar(at.rar[0], ul_delay=at.rar[1], repetitions=self.repetitions, **flags)
                )
            elif (
                setting.random_access
                and (cause != Interruption.NONE or not before.random_access)
                and (other := self._foreign_rar(at))
            ):
                events.append(self.builder.rar(other[0], ul_delay=other[1]))
            if at.dci and signal.disabled:
                first_block_ndi ^= 1
                events += [
                    self.builder.dci(at.dci[0], ul_index=at.dci[1], ndi=first_block_ndi),
                    *self.builder.phich(at.t, True),
                ]
            elif at.dci and signal.source in SOURCE_NAMES:
                events.append(self._dci(at.dci, signal, prb))
            before = setting
        config = self.config
        if not self.given:
            sps = any(isinstance(event, ev.Dci) and event.rnti == "sps" for event in events)
            gap = None if gap_offset is None else Gap(GAP_PERIOD, gap_offset)  # type: ignore[arg-type]
            config = replace(config, max_harq_tx=first.limit, max_msg3_tx=first.msg3_limit, gap=gap)
            config = replace(config, sps=config.sps if sps else None)
        staged = self.builder.staged(events, self.occasions[len(run) - 1].t)
        return staged._replace(
            trace=staged.trace._replace(header=replace(staged.trace.header, config=config))
        )

    def _dci(self, place: tuple[int, str], signal: Signal, prb: ev.Prb) -> ev.Dci:
        mcs = 28 + signal.rv if signal.rv else 0 if signal.source == Source.TEMPORARY_C_RNTI else MCS
        fields: dict[str, Any] = {
            "rnti": SOURCE_NAMES[signal.source],
            "ndi": signal.ndi,
            "mcs": mcs,
            "release": signal.release,
        }
        if self.tb:
            fields |= {"format": "4", "ndi": (None, signal.ndi), "mcs": (None, mcs)}
        if self.config.ce:
            fields["repetitions"] = self.repetitions
        return self.builder.dci(place[0], ul_index=place[1], prb=prb, **fields)

"""Real timelines for one process, so that a run of the transition system can be written as a trace.

They only narrow the search for a trace. No proof assumes anything of them.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.format.legality import config_features
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.features.semi_persistent import sps_period
from harqcheck.model.lte.features.upper_layers import (
    INTERRUPTIONS,
    clears_grants,
    ends_random_access,
    setting_after,
)
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.mac.state import Setting, first_setting
from harqcheck.model.lte.terms import SOURCE_NAMES, Feedback, Interruption, Source
from harqcheck.model.lte.timing import ALWAYS_UPLINK
from harqcheck.model.ue.trace_builder import MCS, TraceBuilder
from harqcheck.solver.process.system import INPUTS, Inputs
from harqcheck.solver.queries.backends import Stimuli, stimuli_of
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, implies, negate, one_of
from harqcheck.solver.symbolic.variables import choice, variable

GAP_PERIOD: Any = 40
_GAP_OFFSET = choice("timeline!offset", range(GAP_PERIOD))
_EVENT_OF = {cause: event for event, cause in INTERRUPTIONS.items()}

OPERATIONS: dict[str, Term] = {
    "normal HARQ": negate(any_of(INPUTS.value.setting.bundling, INPUTS.value.setting.asynchronous)),
    "bundling": INPUTS.value.setting.bundling,
    "asynchronous HARQ": INPUTS.value.setting.asynchronous,
}
"""Each kind of operation that a timeline can have, as a condition on the inputs."""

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


class ProcessSubframe(NamedTuple):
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
    limit: Term = None
    reconfigured: Term = False
    reset: Term = False
    """There has been a MAC reset or an expiry of timing alignment."""


def timelines(edition: Edition, scope: Scope) -> list["Timeline"]:
    """Timelines that between them have every kind of input in scope."""
    if scope.config is not None:
        # A gap pattern treats the processes differently, so then each gets a timeline.
        return [
            Timeline(scope.config, i, tb, edition, True, nth)
            for i, cell in enumerate(scope.config.cells)
            for tb in range(cell.ul_mode)
            for nth in range(FRAME if scope.config.gap else 1)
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
        self.build = build = TraceBuilder(config, cell, edition)
        self.entity = entity = build.entity
        self.operation = "bundling" if entity.size > 1 else "normal HARQ"
        if entity.asynchronous:
            self.operation = "asynchronous HARQ"
        self.gapped: Term = variable("timeline!gapped", True)
        self.offset, self.bounds = _GAP_OFFSET
        if given:
            self.gapped, self.offset = config.gap is not None, config.gap.offset if config.gap else 0
        sps = config.sps if cell == 0 and tb == 0 else None
        simple = sps and not sps.two_intervals and (sps.processes == 1 or not entity.asynchronous)
        self.sps_period = sps_period(build.rules, entity.cell, sps) if sps and simple else 0
        self.repetitions = build.repetitions(0 if entity.cell.tdd else 1) if config.ce else 1
        self.shows_a_repetition = self.repetitions > 1
        """The second repetition of a BL/CE PUSCH is an occasion of its own."""
        self._subframes = self._from(self._first_subframe(nth))
        self._occasions: list[ProcessSubframe] = []

    def with_gaps_at(self, offset: int | None) -> "Timeline":
        """The same with its gap pattern settled, which None leaves out."""
        settled = copy(self)
        settled.gapped, settled.offset = offset is not None, offset or 0
        return settled

    def _first_subframe(self, nth: int) -> int:
        build, entity = self.build, self.entity
        # Subframes 0 and 1 are left for what must come before the first grant.
        grantable = (t for t in range(4 * FRAME) if (found := build.grant_for(t)) and found[0] >= 2)
        t = next(grantable, FRAME + ALWAYS_UPLINK)
        for _ in range(nth):
            t += entity.next_uplink[t % FRAME]
        if self.given or entity.asynchronous:
            return t
        # Where there is one, take a subframe with no PHICH resource: the other timelines have the rest.
        return next(
            (at for at in range(t, t + FRAME) if build.grant_for(at) and not build.phich(at, True)), t
        )

    def _from(self, t: int) -> Iterator[ProcessSubframe]:
        build, entity = self.build, self.entity
        previous, member = None, 0
        while True:
            rar = build.rar_for(t) if entity.size == 1 and not member else None
            yield ProcessSubframe(t, member > 0, previous, None if member else build.grant_for(t), rar)
            previous = t
            if not entity.asynchronous:
                t += (entity.next_uplink if member + 1 < entity.size else entity.onward)[t % FRAME]
                member = (member + 1) % entity.size
            elif self.shows_a_repetition and not member:
                t, member = t + 1, 1
            else:
                frames = self.repetitions if entity.cell.tdd else 1 + self.repetitions // 4
                t, member = t - member + FRAME * frames, 0

    def _other_rar(self, at: ProcessSubframe) -> tuple[int, int] | None:
        """A RAR for the next process, which starts random access for this one too."""
        if self.entity.asynchronous or self.entity.size > 1:
            return None
        return self.build.rar_for(at.t + self.entity.next_uplink[at.t % FRAME])

    def _in_gap(self, t: int) -> Term:
        period = self.config.gap.period if self.config.gap else GAP_PERIOD
        return all_of(self.gapped, one_of(self.offset, [at for at in range(period) if in_gap(period, at, t)]))

    def occasion(self, nth: int) -> ProcessSubframe:
        """Where the process has one of its occasions."""
        while len(self._occasions) <= nth:
            self._occasions.append(next(self._subframes))
        return self._occasions[nth]

    def always(self, given: Inputs) -> Iterator[Term]:
        """The inputs that are the same at every occasion."""
        setting = given.setting
        yield setting.bundling == (self.entity.size > 1)
        yield setting.asynchronous == self.entity.asynchronous
        yield from map(negate, (setting.dropped, setting.other_pdu, setting.exempt_from_bundling))
        if self.tb == 0:
            yield from map(negate, (given.signal.disabled, setting.msg3_elsewhere))

    def fixed(self, nth: int, given: Inputs) -> Iterator[Term]:
        """The inputs of one occasion that are the same in every run."""
        at = self.occasion(nth)
        yield from self.always(given)
        if not (at.continues and self.entity.asynchronous):
            yield given.setting.continues == at.continues
        if at.previous is None or at.continues:
            yield given.interruption == Interruption.NONE

    def extend(self, nth: int, given: Inputs, process: Any, carried: Carried) -> tuple[Term, Carried]:
        """What the inputs of occasion `nth` must be on this timeline, and what is carried on."""
        at = self.occasion(nth)
        rare_rules, carried = self._rare_events(at, given, carried)
        sps_rules, carried = self._sps(at, given, carried)
        access_rules, carried = self._random_access(at, given, carried)
        rules = (
            *self.fixed(nth, given),
            *self._setting(at, given, carried),
            *self._feedback(at, given, process),
            *self._dci_rules(at, given),
        )
        signal = given.signal
        granted = any_of(signal.configured, all_of(signal.source != Source.NONE, negate(signal.release)))
        return all_of(*rules, *rare_rules, *sps_rules, *access_rules), carried._replace(granted=granted)

    def _rare_events(
        self, at: ProcessSubframe, given: Inputs, carried: Carried
    ) -> tuple[list[Term], Carried]:
        """RRC and the alignment timer are far slower than HARQ, so each acts at most once in a trace."""
        limit = given.setting.limit
        reconfigures = carried.limit is not None and limit != carried.limit
        resets = clears_grants(given.interruption)
        rules = [
            implies(any_of(carried.reconfigured, at.continues), negate(reconfigures)),
            implies(carried.reset, negate(resets)),
        ]
        return rules, carried._replace(
            limit=limit,
            reconfigured=any_of(carried.reconfigured, reconfigures),
            reset=any_of(carried.reset, resets),
        )

    def _setting(self, at: ProcessSubframe, given: Inputs, carried: Carried) -> Iterator[Term]:
        yield given.setting.in_gap == self._in_gap(at.t)
        if at.continues and self.entity.asynchronous:
            yield given.setting.continues == carried.granted

    def _feedback(self, at: ProcessSubframe, given: Inputs, process: Any) -> Iterator[Term]:
        phich: list[ev.Event] = []
        deaf: Term = False
        due = at.previous is not None and not at.continues and not self.entity.asynchronous
        if at.previous is not None and due:
            phich = self.build.phich(at.previous, True)
            deaf = self._in_gap(at.previous + self.entity.to_phich[at.previous % FRAME])
        yield given.setting.feedback_in_gap == deaf
        yield given.setting.no_phich == (due and not phich)
        yield implies(
            given.heard != Feedback.NONE, all_of(bool(phich), process.awaiting, implies(deaf, process.msg3))
        )

    def _dci_rules(self, at: ProcessSubframe, given: Inputs) -> Iterator[Term]:
        signal, setting, source = given.signal, given.setting, given.signal.source
        dci = any_of(signal.disabled, all_of(source != Source.NONE, source != Source.RAR))
        heard = at.dci is not None and any_of(
            source == Source.TEMPORARY_C_RNTI, negate(self._in_gap(at.dci[0]))
        )
        yield implies(dci, all_of(heard, negate(setting.msg3_elsewhere)))
        yield implies(source > Source.C_RNTI, self.tb == 0 and self.entity.index == 0)
        yield implies(self.entity.asynchronous, signal.rv == 0)
        yield implies(setting.csi_requested, all_of(source == Source.C_RNTI, signal.rv == 0))

    def _sps(self, at: ProcessSubframe, given: Inputs, carried: Carried) -> tuple[list[Term], Carried]:
        signal = given.signal
        command = all_of(signal.source == Source.SPS_C_RNTI, signal.ndi == 0)
        activation = all_of(command, negate(signal.release))
        active = all_of(carried.sps, negate(command), negate(clears_grants(given.interruption)))
        due = all_of(active, not at.continues, (at.t - carried.sps_since) % (self.sps_period or 1) == 0)
        rules = [
            implies(signal.source == Source.SPS_C_RNTI, self.sps_period > 0),
            signal.configured == any_of(activation, due),
            implies(all_of(self.entity.asynchronous, due), signal.source == Source.NONE),
        ]
        return rules, carried._replace(
            sps=any_of(active, activation), sps_since=choose(command, at.t, carried.sps_since)
        )

    def _random_access(
        self, at: ProcessSubframe, given: Inputs, carried: Carried
    ) -> tuple[list[Term], Carried]:
        signal, setting = given.signal, given.setting
        rar = any_of(signal.source == Source.RAR, setting.msg3_elsewhere)
        goes_on = all_of(carried.random_access, negate(ends_random_access(given.interruption)))
        started_elsewhere = all_of(self._other_rar(at) is not None, setting.random_access)
        ongoing = choose(rar, negate(signal.contention_free), any_of(goes_on, started_elsewhere))
        needs_it = any_of(
            given.interruption == Interruption.RANDOM_ACCESS_DONE, signal.source == Source.TEMPORARY_C_RNTI
        )
        rules = [
            setting.random_access == all_of(ongoing, self.entity.index == 0),
            implies(needs_it, carried.random_access),
            implies(rar, at.rar is not None),
            negate(all_of(signal.ccch, signal.contention_free)),
            *(implies(rar, negate(flag.of(setting.flags))) for flag in FLAGS if ev.Rar in flag.cleared_by),
        ]
        return rules, carried._replace(random_access=ongoing)

    def stage(self, run: list[Inputs], gap_offset: int | None, places: Sequence[int] = (0, 1, 2)) -> Stimuli:
        """A run's inputs as a trace. Its grants take the allocations of `places` in turn."""
        config = self._config_of(run, gap_offset)
        events: list[ev.Event] = []
        before = first_setting(config)
        for i, given in enumerate(run):
            at = self.occasion(i)
            events += self._from_above(config, at, given, before)
            if given.heard != Feedback.NONE:
                events += self.build.phich(at.previous or 0, given.heard == Feedback.ACK, self.tb)
            prb = self.build.prb(places[i % len(places)])
            events += self._rar(at, given, before, prb)
            events += self._dci(at, given, prb, events)
            before = given.setting
        focus = self.occasion(len(run) - 1).t
        trace, _, cell = stimuli_of(self.build, events, focus, focus)
        return Stimuli(trace._replace(header=replace(trace.header, config=config)), focus, cell)

    def _config_of(self, run: list[Inputs], gap_offset: int | None) -> Config:
        if self.given:
            return self.config
        first = run[0].setting
        keys = {flag.key: any(flag.of(given.setting.flags) for given in run) for flag in FLAGS}
        sps = any(given.signal.source == Source.SPS_C_RNTI for given in run)
        return replace(
            self.config,
            max_harq_tx=first.limit,
            max_msg3_tx=first.msg3_limit,
            gap=None if gap_offset is None else Gap(GAP_PERIOD, gap_offset),
            sps=self.config.sps if sps else None,
            **keys,
        )

    def _from_above(
        self, config: Config, at: ProcessSubframe, given: Inputs, before: Setting
    ) -> list[ev.Event]:
        """The events from upper layers that lead from one setting to the next."""
        setting, t = given.setting, 0 if at.previous is None else at.previous + 1
        events = [] if given.interruption == Interruption.NONE else [_EVENT_OF[given.interruption](t)]
        if setting.limit != before.limit:
            events.append(ev.Reconfigure(t, max_harq_tx=cast(MaxHarqTx, setting.limit)))
        if setting.has_data != before.has_data:
            events.append(ev.Data(t, available=setting.has_data))
        for event in events:
            before = setting_after(config, before, event)
        for flag in FLAGS:
            if flag.set_by and flag.of(before.flags) != flag.of(setting.flags):
                events.append((flag.set_by if flag.of(setting.flags) else flag.cleared_by)[0](t))
        return events

    def _rar(self, at: ProcessSubframe, given: Inputs, before: Setting, prb: ev.Prb) -> list[ev.Event]:
        signal, setting = given.signal, given.setting
        if at.rar and (signal.source == Source.RAR or setting.msg3_elsewhere):
            kind = {"ccch": signal.ccch, "contention_free": signal.contention_free}
            return [
                self.build.rar(t=at.rar[0], ul_delay=at.rar[1], repetitions=self.repetitions, prb=prb, **kind)
            ]
        starts = setting.random_access and (
            ends_random_access(given.interruption) or not before.random_access
        )
        other = self._other_rar(at) if starts else None
        return [self.build.rar(t=other[0], ul_delay=other[1], prb=self.build.prb(1))] if other else []

    def _dci(
        self, at: ProcessSubframe, given: Inputs, prb: ev.Prb, earlier: list[ev.Event]
    ) -> list[ev.Event]:
        signal, build = given.signal, self.build
        if at.dci is None or not (signal.disabled or signal.source in SOURCE_NAMES):
            return []
        fields: dict[str, Any] = {"t": at.dci[0], "ul_index": at.dci[1], "prb": prb}
        if signal.disabled:
            # The first block takes new data each time, and is acknowledged.
            count = sum(isinstance(event, ev.Dci) and event.format == "0" for event in earlier)
            return [build.dci(ndi=(count + 1) % 2, **fields), *build.phich(at.t, True)]
        mcs = 0 if signal.source == Source.TEMPORARY_C_RNTI else MCS
        if signal.rv:
            mcs = LAST_SIZED_MCS + signal.rv
        fields |= {
            "rnti": SOURCE_NAMES[signal.source],
            "release": signal.release,
            "csi": given.setting.csi_requested,
            "added": signal.added,
        }
        if self.config.ce:
            fields["repetitions"] = self.repetitions
        if self.tb:
            return [build.two_blocks(ndi=(None, signal.ndi), mcs=(None, mcs), **fields)]
        return [build.dci(ndi=signal.ndi, mcs=mcs, **fields)]

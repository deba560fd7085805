"""What a recording leaves in doubt, from its header's `unknown` and from the open points that it meets."""

from math import inf
from typing import get_args

from harqcheck.model.core.open_points import OpenPoint, latitude_id
from harqcheck.model.format import events as ev
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.bl_ce.configuration import in_bitmap
from harqcheck.model.lte.features.bl_ce.repetitions import process_busy
from harqcheck.model.lte.features.laa import LONGEST_VALIDITY
from harqcheck.model.lte.features.random_access import MSG3_TIMING, Response
from harqcheck.model.lte.features.semi_persistent import sps_period
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.grant_timing import Granted, grant_delays
from harqcheck.model.lte.mac.entity import ASSEMBLY
from harqcheck.model.lte.mac.state import UNKNOWN, Moment, Process, Signal
from harqcheck.model.lte.terms import Claim, Feedback, Interruption, Source
from harqcheck.model.ue.configured_grant import OCCASION
from harqcheck.model.ue.entities import NO_SIGNAL, HarqEntity, Occasion
from harqcheck.model.ue.routing import DISABLED
from harqcheck.model.ue.scheduler import LATEST_GRANT, Scheduler
from harqcheck.properties.monitor.flags import UnknownFlags
from harqcheck.properties.monitor.possible_states import Alternatives

MOST_WINDOWS = 256
ANY_GRANT = Signal(Source.C_RNTI, UNKNOWN, UNKNOWN)
ANY_SPS = (OCCASION, Signal(Source.SPS_C_RNTI, 1, UNKNOWN))
ANY_RAR = (Signal(Source.RAR), Signal(Source.RAR, contention_free=True))
_INTERRUPTIONS = {
    "ra_done": Interruption.RANDOM_ACCESS_DONE,
    "ta_expiry": Interruption.ALIGNMENT_EXPIRY,
    "mac_reset": Interruption.MAC_RESET,
}
# Fields with a default, which is then no evidence, and without which an event cannot be placed.
_PLACING_FIELDS = {"cell", "format", "rnti", "release", "ul_index", "rv_index", "trigger_a"}
_PLACING_FIELDS |= {"i_phich", "tb", "ack", "ul_delay", "repetitions"}
_DOUBTFUL = {"dci", "phich", "rar", "pusch", "pdsch", "channel_busy", "eimta", "trigger_b", "reconfigure"}


def plain_name(entry: str) -> str:
    """An entry of `unknown` by its short name: `ndi` for `dci.ndi`, `gap` for `gap.offset`."""
    first, *rest = entry.removeprefix("config.").split(".")
    return first if first in ("gap", "sps", "ce", "prach") or not rest else rest[-1]


def missing_events(header: Header) -> set[str]:
    """The header's `unknown`, with each event that it leaves impossible to place."""
    unknown = set(unknown_names(header))
    return unknown | ({"rar"} if unknown & {"ul_delay", "repetitions"} else set())


def unknown_names(header: Header) -> frozenset[str]:
    """The header's `unknown`, by short names."""
    return frozenset(map(plain_name, header.unknown))


class Unrecorded:
    """Says what may have reached an occasion besides what was recorded."""

    def __init__(self, header: Header, scheduler: Scheduler) -> None:
        self._scheduler, self._config, self._start = scheduler, header.config, header.start
        config = header.config
        self.unknown = unknown = set(unknown_names(header))
        if "cells" in unknown:
            unknown.add("n_prb")
        self.history = "history" in unknown
        self.interruptions = tuple(cause for name, cause in _INTERRUPTIONS.items() if name in unknown)
        self.msg3_pdu = self.history or bool(self.interruptions) or "rar" in unknown
        """A RAR may send any PDU."""
        self._always = bool(unknown & (_DOUBTFUL | _PLACING_FIELDS | {"data"}) or self.interruptions)
        self._sps_until = inf if config.sps and self.history else -1
        self._sps_phase: int | None = None
        starved = scheduler.cells[0].setting._replace(has_data=False)
        new_grant = Moment(Process(), Signal(Source.C_RNTI, 0), Feedback.NONE, starved)
        self._needs_data = not scheduler.rules.decide(ASSEMBLY, new_grant)
        self._always |= self._needs_data and "csi" in unknown
        self._data_until = inf if self.history and self._needs_data else -1
        self.flags = UnknownFlags(scheduler.config, unknown)
        self.in_random_access = config.edition == "draft" and (self.history or "rar" in unknown)
        """An unrecorded random access may be going on, which in the draft bears on every grant."""
        self._windows: list[OpenPoint] = []
        self._leads = {
            entity: self._lead_times(entity) for entity in scheduler.entities if not entity.asynchronous
        }
        self._leads_msg3 = self._msg3_lead_times()
        self._opening = header.start + self._reach() if self.history else -1
        self.until: float = -1
        """Nothing is in doubt after this subframe."""
        self._update()

    def _update(self) -> None:
        windows = max((window.last for window in self._windows), default=-1)
        self.until = (
            inf
            if self._always or self.in_random_access
            else max(self._opening, self._sps_until, self._data_until, windows, self.flags.until)
        )

    def _lead_times(self, entity: HarqEntity) -> list[list[int]]:
        """For each subframe of the frame, how long before it a DCI can grant it."""
        leads: list[list[int]] = [[] for _ in range(10)]
        for n in range(10):
            for msb, lsb in ((True, False), (False, True)):
                grant = Granted(entity.cell, entity.reference, n, msb, lsb, False)
                for delay in self._scheduler.rules.explain(grant_delays, grant).value or ():
                    if delay > 0:
                        leads[(n + delay) % 10].append(delay)
        return leads

    def _msg3_lead_times(self) -> list[int]:
        longest, cell = [0] * 10, self._scheduler.msg3_entity.cell
        for n in range(10):
            for delayed in (False, True):
                delay = self._scheduler.rules.ask(MSG3_TIMING, Response(cell, n, delayed)).value
                longest[(n + delay) % 10] = max(longest[(n + delay) % 10], delay)
        return longest

    def _reach(self) -> int:
        """How long an event can have effects, other than through a process or the configured grant."""
        reach, ce = LATEST_GRANT + LONGEST_VALIDITY, self._config.ce
        if ce is not None:
            tdd_config = self._config.cells[0].tdd_config
            usable = sum(in_bitmap(self._config, t) and is_uplink(tdd_config, t) for t in range(40))
            reach += (32 if ce.mode == "A" else 2048) * 40 // usable
        return max(reach, *(2 * (cell.eimta_period or 0) for cell in self._config.cells))

    def grant_lead(self, occasion: Occasion) -> int:
        """The least time by which a DCI precedes a synchronous occasion."""
        leads = self._leads.get(occasion.process.entity)
        return min(leads[occasion.t % 10], default=0) if leads else 0

    def reached_from(self, n: int, entity: HarqEntity) -> list[int]:
        """The subframes of a synchronous HARQ entity that a DCI in subframe n can grant."""
        return [t for t in range(n + 1, n + LATEST_GRANT + 1) if t - n in self._leads[entity][t % 10]]

    def unseen_dci(self, t: int, entity: HarqEntity) -> bool:
        """Whether a DCI for subframe t may be missing from the recording."""
        if entity.asynchronous:
            return self.hidden_grants(t, entity)
        leads = self._leads[entity][t % 10]
        return bool(leads) and ("dci" in self.unknown or (self.history and t - self._start < max(leads)))

    def sps_in_doubt(self, t: int) -> bool:
        """Whether the configured grant is unknown in subframe t."""
        return t <= self._sps_until

    def unplaced(self, event: ev.Event) -> bool:
        """Whether an event lacks what it takes to say where it acts. If so, it is taken as not recorded."""
        unknown, config, entity = self.unknown, self._config, self._scheduler.cells[event.cell]
        indexed = entity.cell.tdd and entity.reference == 0
        if isinstance(event, ev.Dci):
            fields = {"cell"} if len(config.cells) > 1 else set()
            fields |= {"ul_index"} if indexed else set()
            fields |= (
                {"rnti", "release"} if config.sps else {"rnti"} if self._scheduler.random_access else set()
            )
            fields |= {"rv_index", "format"} if config.ce else set()
            fields |= {"trigger_a", "format"} if config.cells[event.cell].duplex == "laa" else set()
            name = "dci"
        elif isinstance(event, ev.Phich):
            fields = {"ack", "cell"} if len(config.cells) > 1 else {"ack"}
            fields |= {"i_phich"} if indexed and event.t % 5 == 0 else set()
            fields |= {"tb"} if any(cell.ul_mode == 2 for cell in config.cells) else set()
            name = "phich"
        else:
            fields, name = {"ul_delay", "repetitions"} if config.ce else {"ul_delay"}, "rar"
        if unknown.isdisjoint(fields):
            return False
        unknown.add(name)
        if name == "rar":
            self.msg3_pdu, self.in_random_access = True, config.edition == "draft"
        return True

    @property
    def misplaces(self) -> bool:
        """Some event may turn out `unplaced`."""
        return not self.unknown.isdisjoint(_PLACING_FIELDS)

    def open_window(self, point: OpenPoint, now: int) -> None:
        """Keep an open point that reaches over several subframes."""
        self._windows = [*(kept for kept in self._windows if kept.last >= now - LATEST_GRANT), point][
            -MOST_WINDOWS:
        ]
        self._update()

    def windows(self, t: int, cell: int, scope: str = "process") -> list[OpenPoint]:
        """The open points that reach a subframe from an earlier one."""
        return [w for w in self._windows if w.first <= t <= w.last and w.cell == cell and w.scope == scope]

    def doubt_sps(self) -> None:
        """From now on the configured grant may be active or not, at any phase."""
        if self._config.sps is not None:
            self._sps_until, self._sps_phase = inf, None
            self._update()

    def settle_sps(self, t: int) -> None:
        """The configured grant is known again after subframe t."""
        self._sps_until = min(self._sps_until, t)
        self._update()

    def sps_seen(self, t: int) -> None:
        """A PUSCH in subframe t had no cause but a configured grant from before the recording."""
        sps = self._config.sps
        if (
            sps is not None
            and t > self._opening
            and self._scheduler.sps
            and self._scheduler.sps.grant is None
        ):
            self._sps_phase = t

    def interrupt(self, cause: Interruption, t: int) -> None:
        """Take an event that ends random access, the configured grant or both."""
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self.in_random_access = self.in_random_access and "rar" in self.unknown
        if cause != Interruption.RANDOM_ACCESS_DONE:
            self._sps_until = min(self._sps_until, t - 1)
        self._update()

    def take_flags(self, event: ev.Event) -> None:
        """Follow an event that may set or clear a flag."""
        self.flags.take(event)
        self._update()

    def sent(self, t: int, occasions: list[Occasion]) -> None:
        """The UE sends in subframe t, which shows that it acts on grants."""
        grants = [grant for occasion in occasions if (grant := occasion.report or occasion.grant)]
        self.flags.sent(min((grant.t for grant in grants), default=t))
        self._update()

    def settle_data(self) -> None:
        """Whether the UE has data is known from now on."""
        self._data_until = -1
        self._update()

    def _maybe_configured(self, t: int) -> bool:
        sps = self._config.sps
        if sps is None or t > self._sps_until:
            return False
        if self._sps_phase is None or sps.two_intervals:
            return True
        return (t - self._sps_phase) % sps_period(
            self._scheduler.rules, self._scheduler.cells[0].cell, sps
        ) == 0

    def hidden_grants(self, t: int, entity: HarqEntity) -> bool:
        """Whether an asynchronous cell may have a PUSCH in subframe t whose grant was not recorded."""
        hidden = {"dci", "trigger_b"} if self._config.ce is None else {"dci", "rar"}
        return (
            t <= self._opening
            or not hidden.isdisjoint(self.unknown)
            or (entity.index == 0 and t <= self._sps_until)
        )

    def of(self, occasion: Occasion) -> Alternatives | None:
        """What is in doubt about an occasion."""
        t, entity, unknown, config = occasion.t, occasion.process.entity, self.unknown, self._config
        cell, opening = config.cells[entity.index], t <= self._opening
        signals = self._signals(occasion) if not entity.asynchronous else []
        settings: list[tuple[str, object]] = []
        flushes = any(cause != Interruption.RANDOM_ACCESS_DONE for cause in self.interruptions)
        cancelled = flushes or (self.interruptions and occasion.claim == Claim.MSG3)
        if occasion.claim == Claim.CONFIGURED_PUSCH and (t <= self._sps_until or "dci" in unknown):
            cancelled = True
        if cancelled and occasion.grant is not None:
            signals.append(NO_SIGNAL)
        if (
            (cell.duplex == "laa" and "channel_busy" in unknown)
            or (cell.eimta_period and (opening or "eimta" in unknown or signals))
            or (config.ce and config.ce.half_duplex and (opening or "pdsch" in unknown))
            or (config.ce and cancelled)
        ):
            settings.append(("dropped", True))
        if signals and occasion.grant is None and self._scheduler.arbiter.in_gap(t - 1):
            settings.append(("in_gap", True))
        if "data" in unknown or t <= self._data_until:
            settings += [("has_data", True), ("has_data", False)]
        elif self._needs_data and (opening or t <= self._sps_until or unknown & {"csi", "dci", "rar"}):
            settings.append(("csi_requested", True))
        settings += [("flags", flags) for flags in self.flags.other_values(occasion)]
        if self.in_random_access or (config.edition == "draft" and self.interruptions):
            settings += [("random_access", True), ("random_access", False)]
        if (
            entity.index == 0
            and self._unseen_rar(t)
            and (occasion.process.tb or entity is not self._scheduler.msg3_entity or config.ce)
        ):
            settings += [("dropped", True), ("msg3_elsewhere", True)]
        if "reconfigure" in unknown:
            settings += [("limit", limit) for limit in get_args(MaxHarqTx)]
        unheard = not entity.asynchronous and occasion.phich is None
        deaf = unheard and ("phich" in unknown or (opening and occasion.phich_at < self._start))
        if not (signals or settings or deaf or self.interruptions):
            return None
        return Alternatives(tuple(dict.fromkeys(signals)), deaf, tuple(settings), self.interruptions)

    def _unseen_rar(self, t: int) -> bool:
        return "rar" in self.unknown or (self.history and t - self._start < self._leads_msg3[t % 10])

    def _signals(self, occasion: Occasion) -> list[Signal]:
        t, process, entity = occasion.t, occasion.process, occasion.process.entity
        if occasion.member:
            return []
        scheduler = self._scheduler
        primary = entity.index == 0 and process.tb == 0
        # Only in TDD configuration 0 can two DCIs point at one subframe.
        spoken_for = occasion.claim == Claim.GRANTED_PUSCH and not (entity.cell.tdd and entity.reference == 0)
        unseen = self.unseen_dci(t, entity) and not spoken_for
        unseen = unseen or bool(self.windows(t, entity.index))
        signals: list[Signal] = []
        if entity is scheduler.cells[entity.index]:
            if unseen:
                signals += [ANY_GRANT, DISABLED] if entity.blocks == 2 else [ANY_GRANT]
            if primary and self._config.sps and unseen:
                signals += ANY_SPS
            elif primary and occasion.grant is None and self._maybe_configured(t):
                signals.append(OCCASION)
        if primary and entity is scheduler.msg3_entity:
            # A grant to the C-RNTI is no sign of a random access from before the recording.
            rival = occasion.grant is None or (occasion.claim != Claim.MSG3 and "rar" in self.unknown)
            if rival and self._unseen_rar(t):
                signals += ANY_RAR
            if unseen and process.state.full and entity is not scheduler.cells[0]:
                signals.append(ANY_GRANT)
        return signals


def is_window(point: OpenPoint) -> bool:
    """Whether a point reaches beyond the occasions that carry it."""
    return (point.first, point.last) != (point.t, point.t) or point.id == latitude_id(process_busy)

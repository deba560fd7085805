"""What a recording does not show, by its header's `unknown` and by the open points that it meets."""

from collections.abc import Iterator
from math import inf

from harqcheck.model.core.rules import Rules
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.block_sizes import granted_bytes
from harqcheck.model.lte.collisions import CLAIMANTS
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.features.semi_persistent import sps_period
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS, clears_grants, ends_random_access
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.grant_limits import illegal_grant
from harqcheck.model.lte.mac.state import UNKNOWN, Signal
from harqcheck.model.lte.terms import Claim, Interruption, Source
from harqcheck.model.ue.configured_grant import OCCASION
from harqcheck.model.ue.entities import NO_SIGNAL, HarqEntity, Occasion
from harqcheck.model.ue.reach import grant_leads, longest_reach, msg3_leads
from harqcheck.model.ue.routing import DISABLED
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.properties.monitor.estimator import estimator_of
from harqcheck.properties.monitor.flags import UnknownFlags, any_unknown, with_recorded_flags
from harqcheck.properties.monitor.observation import Alternatives
from harqcheck.properties.monitor.windows import Window, Windows

ANY_GRANT = Signal(Source.C_RNTI, UNKNOWN, UNKNOWN)
ANY_SPS = (OCCASION, Signal(Source.SPS_C_RNTI, 1, UNKNOWN))
ANY_RAR = (Signal(Source.RAR), Signal(Source.RAR, contention_free=True))
_INPUTS = {"dci", "phich", "rar", "pusch", "trigger_b", "reconfigure", "data"}
"""Besides the rivals' events and the interruptions, these bear on any subframe if they are not recorded."""


def plain_name(entry: str) -> str:
    """An entry of `unknown` by its short name: `ndi` for `dci.ndi`, `gap` for `gap.offset`."""
    first, *rest = entry.removeprefix("config.").split(".")
    is_section = first != "cells" and first in Config.__struct_fields__
    return first if is_section or not rest else rest[-1]


def unknown_names(header: Header) -> frozenset[str]:
    """The header's `unknown`, by short names."""
    return frozenset(map(plain_name, header.unknown))


class Unrecorded:
    """Owns the scheduler, and says what may have reached an occasion besides what that was told."""

    def __init__(self, header: Header, rules: Rules, sent: list[ev.Pusch]) -> None:
        self.header, self.unknown = header, set(unknown_names(header))
        unknown, self.history = self.unknown, "history" in self.unknown
        if not unknown.isdisjoint(("ul_delay", "repetitions") if header.config.ce else ("ul_delay",)):
            unknown.add("rar")
        self.scheduler = scheduler = Scheduler(with_recorded_flags(header.config, unknown), rules)
        self.flags, self.windows = UnknownFlags(scheduler.config, unknown), Windows(sent)
        self._sent, self._msg3_sizes = sent, dict[ev.Prb, set[int | None]]()
        self.width_known = unknown.isdisjoint(("n_prb", "cells"))
        self._probes = estimator_of(rules).probes
        self._interruptions = tuple(
            cause for kind, cause in INTERRUPTIONS.items() if any_unknown([kind], unknown)
        )
        self._opening = header.start + longest_reach(scheduler) if self.history else -1
        """Through this subframe, events from before the recording can have effects."""

        synchronous = [entity for entity in scheduler.entities if not entity.asynchronous]
        self._leads = {entity: grant_leads(scheduler, entity) for entity in synchronous}
        self._msg3_leads = msg3_leads(scheduler)
        rivals = [rival for rival in CLAIMANTS.values() if rival.event]
        self._rivals = [[rival for rival in rivals if rival.exists(setup)] for setup in scheduler.setups]

        self.any_msg3_pdu = self.history or bool(self._interruptions) or "rar" in unknown
        """The PDU in the Msg3 buffer is not known."""
        self.random_access = self._probes.any_grant_takes_msg3 and (self.history or "rar" in unknown)
        """An unrecorded random access may be going on, in an edition where that bears on every grant."""
        self._sps_until = inf if scheduler.sps and self.history else -1
        self._sps_phase: int | None = None
        self.sps_prbs: set[ev.Prb | None] = {None} if self.history or "dci" in unknown else set()
        """The allocations that the configured grant can have."""
        self._needs_data = self._probes.needs_data(scheduler.cells[0].setting)
        self._data_unknown = "data" in unknown or (self.history and self._needs_data)

        self.misplaces = not unknown.isdisjoint(self._placing_fields(ev.Event(0)))
        """Some event may turn out `unplaced`."""
        lacks_rivals = any_unknown([rival.event for rival in rivals if rival.event], unknown)
        self._always = self.misplaces or lacks_rivals or unknown & _INPUTS or self._interruptions
        self.until: float = -1
        """Everything is known after this subframe."""
        self._update()

    def _update(self) -> None:
        lacks_data = self._data_unknown or (self._needs_data and "csi" in self.unknown)
        lasting = self._always or self.random_access or lacks_data
        self.until = (
            inf if lasting else max(self._opening, self._sps_until, self.windows.until, self.flags.until)
        )

    def _placing_fields(self, event: ev.Event) -> dict[str, object]:
        """The fields whose default is no evidence, each with whether it decides where this event acts."""
        scheduler, entity = self.scheduler, self.scheduler.cells[event.cell]
        return {
            "cell": len(scheduler.cells) > 1,
            "format": entity.asynchronous,
            "rnti": scheduler.sps or scheduler.random_access,
            "release": scheduler.sps,
            "ul_index": entity.cell.tdd and entity.reference == 0,
            "rv_index": entity.cell.ce,
            "repetitions": entity.cell.ce,
            "trigger_a": entity.cell.laa,
            "ack": True,
            "i_phich": (event.t % FRAME, 1) in entity.from_phich,
            "tb": entity.blocks > 1,
            "ul_delay": True,
        }

    def unplaced(self, event: ev.Dci | ev.Phich | ev.Rar) -> bool:
        """Whether an event lacks what it takes to say where it acts. If so, it is taken as not recorded."""
        fields = self._placing_fields(event) if self.misplaces else {}
        if not any(
            matters and name in self.unknown and hasattr(event, name) for name, matters in fields.items()
        ):
            return False
        self.unknown.add(ev.name_of(event))
        self.sps_prbs.add(None)
        return True

    def take(self, event: ev.Event) -> None:
        """Follow an event from outside HARQ, after which more is known."""
        self.flags.take(event)
        if isinstance(event, ev.Data):
            self._data_unknown = "data" in self.unknown
        cause = INTERRUPTIONS.get(type(event), Interruption.NONE)
        if ends_random_access(cause) and "rar" not in self.unknown:
            self.random_access, self.any_msg3_pdu = False, bool(self._interruptions)
        if clears_grants(cause):
            self.know_sps(event.t - 1)
        self._update()

    def take_answer(self, t: int, occasions: list[Occasion]) -> None:
        """The UE sends in subframe t, which shows that no flag keeps it from acting on grants."""
        grants = [grant for occasion in occasions if (grant := occasion.report or occasion.grant)]
        self.flags.sent(min((grant.t for grant in grants), default=t))
        self._update()

    def add_window(self, window: Window) -> None:
        """Keep an open point that reaches over several subframes."""
        self.windows.add(window)
        self._update()

    def lose_sps(self) -> None:
        """From now on the configured grant may be active or not, at any phase."""
        if self.scheduler.sps is not None:
            self._sps_until, self._sps_phase = inf, None
            self._update()

    def know_sps(self, t: int) -> None:
        """The configured grant is known again after subframe t."""
        self._sps_until = min(self._sps_until, t)
        self._update()

    def sps_seen(self, t: int) -> None:
        """A PUSCH in subframe t had no cause but a configured grant that the scheduler does not know of."""
        if self.scheduler.sps and self.scheduler.sps.grant is None and t > self._opening:
            self._sps_phase = t

    def unseen_sps(self, t: int) -> bool:
        """Whether the primary cell may have an SPS occasion in subframe t that is not booked."""
        scheduler, sps = self.scheduler, self.scheduler.config.sps
        if t > self._sps_until or not self.windows.may_use(0, self.sps_prbs):
            return False
        if self._sps_phase is None or sps.two_intervals:
            return True
        return (t - self._sps_phase) % sps_period(scheduler.rules, scheduler.cells[0].cell, sps) == 0

    def unseen_grant(self, t: int, entity: HarqEntity) -> bool:
        """Whether a grant for subframe t may be missing from the recording. A synchronous one is a DCI."""
        if not entity.asynchronous:
            return self._unseen("dci", t, self._leads[entity])
        missing = self.unknown & {"dci", "trigger_b" if entity.cell.laa else "rar"}
        return t <= self._opening or bool(missing) or (entity.index == 0 and self.unseen_sps(t))

    def _unseen(self, event: str, t: int, leads: list[list[int]]) -> bool:
        before_start = self.history and t - self.header.start < max(leads[t % FRAME], default=0)
        return before_start or (event in self.unknown and bool(leads[t % FRAME]))

    def may_hide_a_grant(self, t: int, entity: HarqEntity) -> bool:
        """Whether an unrecorded grant may have filled a buffer with no PUSCH to show for it."""
        unsent = self.scheduler.config.gap or self._rivals[entity.index] or "pusch" in self.unknown
        return bool(unsent) and ("dci" in self.unknown or t <= self._sps_until)

    def last_chance(self, occasion: Occasion) -> int:
        """The last subframe in which a DCI can come for a synchronous occasion."""
        return occasion.t - min(self._leads[occasion.process.entity][occasion.t % FRAME], default=0)

    def alternatives(self, occasion: Occasion) -> Alternatives:
        """What else may have reached an occasion."""
        synchronous = not occasion.process.entity.asynchronous
        signals = list(self._other_grants(occasion)) if synchronous and not occasion.member else []
        if occasion.grant is not None and self._may_be_cancelled(occasion):
            signals.append(NO_SIGNAL)
        cancelled_by = tuple(
            cause
            for cause in self._interruptions
            if occasion.grant is not None and (clears_grants(cause) or occasion.claim == Claim.MSG3)
        )
        obstacles = self._other_obstacles(occasion, bool(signals or cancelled_by))
        settings = (*obstacles, *self._other_upper_layers(occasion))
        before_start = occasion.t <= self._opening and occasion.phich_at < self.header.start
        any_feedback = synchronous and occasion.phich is None and ("phich" in self.unknown or before_start)
        distinct = tuple(dict.fromkeys(signals))
        return Alternatives(distinct, any_feedback, settings, self._interruptions, cancelled_by)

    def _other_grants(self, occasion: Occasion) -> Iterator[Signal]:
        t, process, entity, scheduler = occasion.t, occasion.process, occasion.process.entity, self.scheduler
        windows = self.windows.at(t, entity.index, occasion.grant is not None)
        # A recorded grant rules out another, unless DCIs from two subframes can point at this one.
        taken = occasion.claim == Claim.GRANTED_PUSCH and not (entity.cell.tdd and entity.reference == 0)
        unrecorded = self.unseen_grant(t, entity) and not taken
        for_msg3_only = entity is not scheduler.cells[entity.index]
        if (unrecorded or windows) and (process.state.full or not for_msg3_only):
            yield from (ANY_GRANT, DISABLED)[: entity.blocks]
        if entity.index or process.tb:
            return
        if scheduler.sps and not for_msg3_only:
            if unrecorded or any(getattr(window.cause, "rnti", None) == "sps" for window in windows):
                yield from ANY_SPS
            elif occasion.grant is None and self.unseen_sps(t):
                yield OCCASION
        # A grant to the C-RNTI is no sign of a random access from before the recording.
        room = occasion.grant is None or (occasion.claim != Claim.MSG3 and "rar" in self.unknown)
        if entity is scheduler.msg3_entity and room and self._unseen("rar", t, self._msg3_leads):
            sent = [pusch for pusch in self._sent if pusch.cell == 0]
            if not sent or any(map(self._may_be_msg3, sent)):
                yield from ANY_RAR

    def _may_be_msg3(self, pusch: ev.Pusch) -> bool:
        """Whether some RAR gives a block of this size on these PRBs."""
        if pusch.prb is None or not pusch.tbs:
            return True
        if pusch.prb not in self._msg3_sizes:
            setup, cell = self.scheduler.setups[0], self.scheduler.cells[0].cell
            rars = (ev.Rar(0, mcs=mcs, prb=pusch.prb) for mcs in range(LAST_SIZED_MCS + 1))
            legal = (rar for rar in rars if illegal_grant(setup, rar, self.width_known) is None)
            self._msg3_sizes[pusch.prb] = {granted_bytes(cell, rar, 0) for rar in legal}
        return not self._msg3_sizes[pusch.prb].isdisjoint((pusch.tbs, None))

    def _may_be_cancelled(self, occasion: Occasion) -> bool:
        """Whether the UE may not have the grant that is booked."""
        t, claim, sps = occasion.t, occasion.claim, self.scheduler.config.sps
        if claim == Claim.CONFIGURED_PUSCH:
            released = sps.implicit_release_after and self._data_unknown
            return t <= self._sps_until or "dci" in self.unknown or bool(released)
        return self.windows.opened_by(occasion.grant)

    def _other_obstacles(self, occasion: Occasion, other_signals: bool) -> Iterator[tuple[str, object]]:
        """What may keep a PUSCH off the air, unknown to the scheduler."""
        t, entity, scheduler = occasion.t, occasion.process.entity, self.scheduler
        rivals = self._rivals[entity.index]
        unrecorded = any_unknown([rival.event for rival in rivals if rival.event], self.unknown)
        announced_before = t <= self._opening and any(rival.heard for rival in rivals)
        # The scheduler has looked for the rivals of the recorded signal only.
        if unrecorded or announced_before or (other_signals and (rivals or entity.asynchronous)):
            yield "dropped", True
        if other_signals and occasion.grant is None and scheduler.arbiter.in_gap(t - 1):
            yield "in_gap", True
        beside_msg3 = occasion.process.tb or entity is not scheduler.msg3_entity or entity.asynchronous
        if entity.index == 0 and beside_msg3 and self._unseen("rar", t, self._msg3_leads):
            yield from (("dropped", True), ("msg3_elsewhere", True))

    def _other_upper_layers(self, occasion: Occasion) -> Iterator[tuple[str, object]]:
        """What else may hold of the UE as a whole."""
        others_unseen = occasion.t <= max(self._opening, self._sps_until) or self.unknown & {
            "csi",
            "dci",
            "rar",
        }
        if self._needs_data and self._data_unknown:
            yield from (("has_data", True), ("has_data", False))
        elif self._needs_data and others_unseen:
            yield "csi_requested", True
        if self.random_access or (self._probes.any_grant_takes_msg3 and self._interruptions):
            yield from (("random_access", True), ("random_access", False))
        if "reconfigure" in self.unknown:
            yield from (("limit", limit) for limit in options(Config, "max_harq_tx"))
        for flags in self.flags.other_values(occasion):
            if occasion.grant or occasion.report or self._probes.changes_resending(flags):
                yield "flags", flags

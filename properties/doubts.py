"""What a recording leaves in doubt, from its header's `unknown` and from the open points that it meets."""

from math import inf
from typing import get_args

from harqcheck.model import events as ev
from harqcheck.model import points
from harqcheck.model.agenda import LATEST_GRANT, LONGEST_VALIDITY, Agenda
from harqcheck.model.clauses.grant_timing import MSG3_TIMING, Granted, Response
from harqcheck.model.config import MaxHarqTx, in_bitmap
from harqcheck.model.configured_grant import OCCASION
from harqcheck.model.frames import is_uplink
from harqcheck.model.lanes import NO_SIGNAL, Lane, Slot
from harqcheck.model.points import OpenPoint
from harqcheck.model.routing import DISABLED
from harqcheck.model.state import UNKNOWN, Signal
from harqcheck.model.terms import Claim, Interruption, Source
from harqcheck.model.timing import grant_delays, sps_period
from harqcheck.model.trace import Header
from harqcheck.properties.belief import Doubt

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


def unknown_names(header: Header) -> frozenset[str]:
    """The header's `unknown`, by short names."""
    return frozenset(map(plain_name, header.unknown))


class Doubts:
    """Says what may have reached a slot besides what was recorded."""

    def __init__(self, header: Header, agenda: Agenda) -> None:
        self._agenda, self._config, self._start = agenda, header.config, header.start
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
        self._data_until = inf if self.history and config.edition == "draft" else -1
        self.in_random_access = config.edition == "draft" and (self.history or "rar" in unknown)
        """An unrecorded random access may be going on, which in the draft bears on every grant."""
        self._windows: list[OpenPoint] = []
        self._leads = {lane: self._lead_times(lane) for lane in agenda.lanes if not lane.asynchronous}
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
            else max(self._opening, self._sps_until, self._data_until, windows)
        )

    def _lead_times(self, lane: Lane) -> list[list[int]]:
        """For each subframe of the frame, how long before it a DCI can grant it."""
        leads: list[list[int]] = [[] for _ in range(10)]
        for n in range(10):
            for msb, lsb in ((True, False), (False, True)):
                grant = Granted(lane.cell, lane.reference, n, msb, lsb, False)
                for delay in self._agenda.rules.explain(grant_delays, grant).value or ():
                    if delay > 0:
                        leads[(n + delay) % 10].append(delay)
        return leads

    def _msg3_lead_times(self) -> list[int]:
        longest, cell = [0] * 10, self._agenda.msg3_lane.cell
        for n in range(10):
            for delayed in (False, True):
                delay = self._agenda.rules.ask(MSG3_TIMING, Response(cell, n, delayed)).value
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

    def grant_lead(self, slot: Slot) -> int:
        """The least time by which a DCI precedes a synchronous slot."""
        leads = self._leads.get(slot.seat.lane)
        return min(leads[slot.t % 10], default=0) if leads else 0

    def reached_from(self, n: int, lane: Lane) -> list[int]:
        """The subframes of a synchronous lane that a DCI in subframe n can grant."""
        return [t for t in range(n + 1, n + LATEST_GRANT + 1) if t - n in self._leads[lane][t % 10]]

    def unseen_dci(self, t: int, lane: Lane) -> bool:
        """Whether a DCI for subframe t may be missing from the recording."""
        if lane.asynchronous:
            return self.hidden_grants(t, lane)
        leads = self._leads[lane][t % 10]
        return bool(leads) and ("dci" in self.unknown or (self.history and t - self._start < max(leads)))

    def sps_in_doubt(self, t: int) -> bool:
        """Whether the configured grant is unknown in subframe t."""
        return t <= self._sps_until

    def unplaced(self, event: ev.Event) -> bool:
        """Whether an event lacks what it takes to say where it acts. If so, it is taken as not recorded."""
        unknown, config, lane = self.unknown, self._config, self._agenda.cells[event.cell]
        indexed = lane.cell.tdd and lane.reference == 0
        if isinstance(event, ev.Dci):
            fields = {"cell"} if len(config.cells) > 1 else set()
            fields |= {"ul_index"} if indexed else set()
            fields |= {"rnti", "release"} if config.sps else {"rnti"} if self._agenda.random_access else set()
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
        if sps is not None and t > self._opening and self._agenda.sps and self._agenda.sps.grant is None:
            self._sps_phase = t

    def interrupt(self, cause: Interruption, t: int) -> None:
        """Take an event that ends random access, the configured grant or both."""
        if cause != Interruption.ALIGNMENT_EXPIRY:
            self.in_random_access = self.in_random_access and "rar" in self.unknown
        if cause != Interruption.RANDOM_ACCESS_DONE:
            self._sps_until = min(self._sps_until, t - 1)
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
        return (t - self._sps_phase) % sps_period(self._agenda.rules, self._agenda.cells[0].cell, sps) == 0

    def hidden_grants(self, t: int, lane: Lane) -> bool:
        """Whether an asynchronous cell may have a PUSCH in subframe t whose grant was not recorded."""
        hidden = {"dci", "trigger_b"} if self._config.ce is None else {"dci", "rar"}
        return (
            t <= self._opening
            or not hidden.isdisjoint(self.unknown)
            or (lane.index == 0 and t <= self._sps_until)
        )

    def of(self, slot: Slot) -> Doubt | None:
        """What is in doubt about a slot."""
        t, lane, unknown, config = slot.t, slot.seat.lane, self.unknown, self._config
        cell, opening = config.cells[lane.index], t <= self._opening
        signals = self._signals(slot) if not lane.asynchronous else []
        settings: list[tuple[str, object]] = []
        flushes = any(cause != Interruption.RANDOM_ACCESS_DONE for cause in self.interruptions)
        cancelled = flushes or (self.interruptions and slot.claim == Claim.MSG3)
        if slot.claim == Claim.CONFIGURED_PUSCH and (t <= self._sps_until or "dci" in unknown):
            cancelled = True
        if cancelled and slot.grant is not None:
            signals.append(NO_SIGNAL)
        if (
            (cell.duplex == "laa" and "channel_busy" in unknown)
            or (cell.eimta_period and (opening or "eimta" in unknown or signals))
            or (config.ce and config.ce.half_duplex and (opening or "pdsch" in unknown))
            or (config.ce and cancelled)
        ):
            settings.append(("dropped", True))
        if signals and slot.grant is None and self._agenda.surroundings.in_gap(t - 1):
            settings.append(("in_gap", True))
        if "data" in unknown or t <= self._data_until:
            settings += [("has_data", True), ("has_data", False)]
        if self.in_random_access or (config.edition == "draft" and self.interruptions):
            settings += [("random_access", True), ("random_access", False)]
        if (
            lane.index == 0
            and self._unseen_rar(t)
            and (slot.seat.tb or lane is not self._agenda.msg3_lane or config.ce)
        ):
            settings += [("dropped", True), ("msg3_elsewhere", True)]
        if "reconfigure" in unknown:
            settings += [("limit", limit) for limit in get_args(MaxHarqTx)]
        unheard = not lane.asynchronous and slot.phich is None
        deaf = unheard and ("phich" in unknown or (opening and slot.phich_at < self._start))
        if not (signals or settings or deaf or self.interruptions):
            return None
        return Doubt(tuple(dict.fromkeys(signals)), deaf, tuple(settings), self.interruptions)

    def _unseen_rar(self, t: int) -> bool:
        return "rar" in self.unknown or (self.history and t - self._start < self._leads_msg3[t % 10])

    def _signals(self, slot: Slot) -> list[Signal]:
        t, seat, lane = slot.t, slot.seat, slot.seat.lane
        if slot.member:
            return []
        agenda = self._agenda
        primary = lane.index == 0 and seat.tb == 0
        # Only in TDD configuration 0 can two DCIs point at one subframe.
        spoken_for = slot.claim == Claim.GRANTED_PUSCH and not (lane.cell.tdd and lane.reference == 0)
        unseen = self.unseen_dci(t, lane) and not spoken_for
        unseen = unseen or bool(self.windows(t, lane.index))
        signals: list[Signal] = []
        if lane is agenda.cells[lane.index]:
            if unseen:
                signals += [ANY_GRANT, DISABLED] if lane.blocks == 2 else [ANY_GRANT]
            if primary and self._config.sps and unseen:
                signals += ANY_SPS
            elif primary and slot.grant is None and self._maybe_configured(t):
                signals.append(OCCASION)
        if primary and lane is agenda.msg3_lane:
            # A grant to the C-RNTI is no sign of a random access from before the recording.
            rival = slot.grant is None or (slot.claim != Claim.MSG3 and "rar" in self.unknown)
            if rival and self._unseen_rar(t):
                signals += ANY_RAR
            if unseen and seat.process.full and lane is not agenda.cells[0]:
                signals.append(ANY_GRANT)
        return signals


def is_window(point: OpenPoint) -> bool:
    """Whether a point reaches beyond the slots that carry it."""
    return (point.first, point.last) != (point.t, point.t) or point.id == points.PROCESS_BUSY.id

"""Holds the PUSCH of one subframe against its slots, when there is more to it than one of each."""

from itertools import permutations
from typing import NamedTuple

from msgspec import UNSET
from msgspec.structs import replace

from harqcheck.model import points
from harqcheck.model.agenda import Agenda
from harqcheck.model.events import Dci, Pusch
from harqcheck.model.lanes import Slot
from harqcheck.model.points import OpenPoint, point_of
from harqcheck.model.radio import precoding, share_phichs
from harqcheck.model.surroundings import may_send
from harqcheck.model.terms import Claim
from harqcheck.properties import blame
from harqcheck.properties.belief import UNSEEN, Doubt, Move, frees_the_process
from harqcheck.properties.block_sizes import FIRST_RETRANSMISSION_MCS
from harqcheck.properties.doubts import Doubts
from harqcheck.properties.ledger import Ledger
from harqcheck.properties.tracker import Tracker
from harqcheck.properties.verdict import Party, Violation

MOST_RIVALS = 3
"""Of more PUSCH than this for one block of one subframe, the rest are extra without further thought."""
_MISS = 100
_AS_IF_IN_THE_GAP = (("in_gap", True), ("dropped", True))


class Place(NamedTuple):
    """A slot with what is in doubt about it. If `free`, an open point lets the UE do anything there."""

    slot: Slot
    doubt: Doubt | None
    free: bool


def carries_no_block(pusch: Pusch) -> bool:
    """Whether a PUSCH is seen to be a CSI report alone."""
    return pusch.pdu is None or pusch.tbs == 0


class SubframeJudge:
    """Matches PUSCH to slots, applies the open points, and judges what does not depend on a process's state."""

    def __init__(
        self, agenda: Agenda, tracker: Tracker, doubts: Doubts, ledger: Ledger, party: Party
    ) -> None:
        self._agenda, self._tracker, self._doubts, self._ledger = agenda, tracker, doubts, ledger
        self._party = party
        self._has = "the eNB expects" if party == "enb" else "the UE sent"
        self.spoilt: Dci | None = None
        """An illegal SPS activation, whose occasions are free."""
        self.has_dmrs = self.has_layers = False
        self.unjudged = 0
        self._served: list[tuple[Slot, Pusch | None, Move | None]] = []

    def judge(self, t: int, slots: list[Slot], seen: list[Pusch]) -> None:
        """Judge a subframe, and move its processes on."""
        if self.has_dmrs and len(slots) > 1:
            self._share_phich(slots)
        groups: dict[tuple[int, int], tuple[list[Slot], list[Pusch]]] = {}
        for slot in slots:
            groups.setdefault((slot.seat.lane.index, slot.seat.tb), ([], []))[0].append(slot)
        reports = [slot for slot in slots if slot.report is not None]
        for pusch in self._without_reports(t, reports, slots, seen):
            groups.setdefault((pusch.cell, pusch.tb), ([], []))[1].append(pusch)
        self._served.clear()
        for (cell, tb), (booked, sent) in groups.items():
            if sent and (not booked or t <= self._doubts.until):
                booked += self._unbooked(t, cell, tb, booked)
            self._match([self._place(slot) for slot in booked], sent)
        if self.has_layers:
            self._judge_precoding()

    def _share_phich(self, slots: list[Slot]) -> None:
        on_air = [
            s for s in slots if may_send(s) and not (s.setting and (s.setting.in_gap or s.setting.dropped))
        ]
        for slot in on_air:
            slot.seat.latest = slot.grant or slot.seat.latest
        share_phichs(self._agenda, on_air)

    def _unbooked(self, t: int, cell: int, tb: int, booked: list[Slot]) -> list[Slot]:
        """Slots for the synchronous processes that own a subframe and had nothing to do in it."""
        agenda, config, made = self._agenda, self._agenda.config, []
        for lane in reversed(agenda.lanes):
            if lane.index == cell and not lane.asynchronous and tb < lane.blocks and lane.is_uplink(t):
                seat = lane.seat_at(t, tb)
                if all(slot.seat is not seat for slot in booked):
                    slot = Slot(t, seat)
                    agenda.surroundings.settle(t, [slot])
                    made.append(slot)
                    # An unrecorded grant may have filled the buffer in a subframe where nothing could be sent.
                    hidden = config.gap or lane.cell.eimta or "pusch" in self._doubts.unknown
                    if hidden and self._may_be_granted(slot):
                        self._tracker.widen(seat)
        return made

    def _may_be_granted(self, slot: Slot) -> bool:
        doubts = self._doubts
        return "dci" in doubts.unknown or (slot.t <= doubts.until and doubts.sps_in_doubt(slot.t))

    def _place(self, slot: Slot) -> Place:
        doubts = self._doubts
        doubt = doubts.of(slot) if slot.t <= doubts.until else None
        free = slot.grant is not None and slot.grant is self.spoilt
        for point in slot.open:
            if point.id == points.AFTER_GAP.id:
                doubt = (doubt or Doubt())._replace(settings=(doubt or Doubt()).settings + _AS_IF_IN_THE_GAP)
            elif point.scope == "process":
                free = True
        for window in self._windows(slot.t, slot.seat.lane.index):
            # Elsewhere a window is no more than a grant that the UE may have taken.
            free = free or slot.seat.lane.asynchronous or window.kind == "latitude"
        if slot.report is not None and len(slot.seat.memory.belief.guesses) > 1 and slot.seat.process.full:
            free = True
        if self._tracker.lacks_phich(slot):
            doubt = (doubt or Doubt())._replace(any_feedback=True)
        return Place(slot, doubt, free)

    def _windows(self, t: int, cell: int, scope: str = "process") -> list[OpenPoint]:
        if t > self._doubts.until:
            return []
        return [window for window in self._doubts.windows(t, cell) if window.scope == scope]

    def _without_reports(
        self, t: int, reports: list[Slot], slots: list[Slot], seen: list[Pusch]
    ) -> list[Pusch]:
        """Judge the CSI-only PUSCH, and return the others."""
        left = list(seen)
        for slot in reports:
            cell = slot.seat.lane.index
            mine = sorted((p for p in left if p.cell == cell), key=lambda p: not carries_no_block(p))
            pusch = mine[0] if mine else None
            doubt = self._doubts.of(slot)
            excused = self._place(slot).free or bool(self._windows(t, cell))
            excused = excused or bool(doubt and (doubt.signals or doubt.interruptions or doubt.settings))
            if excused or (slot.report is not None and slot.report.prb is None):
                if pusch is not None and not carries_no_block(pusch):
                    self._leave_free(cell, slots)
                continue
            if pusch is not None:
                left.remove(pusch)
            self._judge_report(slot, pusch)
        for pusch in [p for p in left if carries_no_block(p)]:
            left.remove(pusch)
            mine_slots = [slot for slot in slots if slot.seat.lane.index == pusch.cell]
            if self._may_report(pusch, mine_slots):
                self.unjudged += 1
                self._leave_free(pusch.cell, slots)
            elif expecting := [slot for slot in mine_slots if may_send(slot)]:
                message = f"{self._has} no transport block, but the process has one to send"
                self._tracker.report(expecting[0], "wrong-pdu", "36.213 §8.6.2", message, None, pusch)
                self._leave_free(pusch.cell, slots)
            else:
                self._stray(pusch, "no grant asks for a CSI report", "36.213 §8.6.2")
        return left

    def _may_report(self, pusch: Pusch, slots: list[Slot]) -> bool:
        """Whether the recording leaves room for a CSI-only grant."""
        doubts, lane = self._doubts, self._agenda.cells[pusch.cell]
        if self._windows(pusch.t, pusch.cell) or doubts.unseen_dci(pusch.t, lane):
            return True
        for slot in slots:
            dci = slot.grant
            if slot.report is not None or self._place(slot).free:
                return True
            if isinstance(dci, Dci) and (dci.csi or "csi" in doubts.unknown):
                mcs = dci.mcs if isinstance(dci.mcs, tuple) else (dci.mcs,)
                if dci.mcs is None or FIRST_RETRANSMISSION_MCS in mcs:
                    return True
        return False

    def _leave_free(self, cell: int, slots: list[Slot]) -> None:
        for slot in slots:
            if slot.seat.lane.index == cell:
                slot.open += (points.UNRECORDED.point(slot.t, cell, slot.t, slot.t),)

    def _judge_report(self, slot: Slot, pusch: Pusch | None) -> None:
        assert slot.report is not None
        barred = slot.setting is not None and (slot.setting.in_gap or slot.setting.dropped)
        expected = (
            None if barred else Pusch(slot.t, slot.seat.lane.index, None, None, slot.report.prb, csi=True)
        )
        if pusch is None:
            if (
                barred
                or "pusch" in self._doubts.unknown
                or any(p.id == points.AFTER_GAP.id for p in slot.open)
            ):
                return
            kind, message = "missing-pusch", "there is no PUSCH, but a CSI-only grant asks for one"
        elif barred:
            kind, message = "extra-pusch", f"{self._has} a CSI report in a subframe where the UE cannot send"
        elif pusch.pdu is not UNSET and pusch.pdu is not None or pusch.tbs:
            kind, message = "wrong-pdu", f"{self._has} a transport block, but the grant is for CSI only"
            self._tracker.widen(slot.seat)
        elif pusch.prb not in (None, slot.report.prb):
            kind = "wrong-prb"
            message = f"{self._has} {blame.span(pusch.prb)}, but the grant has {blame.span(slot.report.prb)}"
        elif (
            not pusch.csi
            and "csi" not in self._doubts.unknown
            and not self._windows(slot.t, pusch.cell, "csi")
        ):
            kind, message = "wrong-csi", f"{self._has} no CSI report, but the grant is for one"
        else:
            return
        self._tracker.report(slot, kind, "36.213 §8.6.2 (content.csi-only)", message, expected, pusch)

    def _match(self, places: list[Place], seen: list[Pusch]) -> None:
        """Give each PUSCH to a slot. Where several ways fit, keep the states of them all."""
        if len(places) == 1 and len(seen) <= 1:
            self.serve(places[0], seen[0] if seen else None)
            return
        seen, extra = seen[:MOST_RIVALS], seen[MOST_RIVALS:]
        options = (*range(len(seen)), None)
        costs = [{i: self._cost(place, None if i is None else seen[i]) for i in options} for place in places]
        absorbs = any(place.free for place in places)
        ways: dict[tuple[int | None, ...], int] = {}
        for order in set(permutations([*range(len(places)), *[-1] * len(seen)], len(seen))):
            way = tuple(order.index(n) if n in order else None for n in range(len(places)))
            unplaced = [seen[i] for i, n in enumerate(order) if n < 0]
            ways[way] = sum(cost[i] for cost, i in zip(costs, way, strict=True))
            ways[way] += sum(0 if absorbs or self._is_excused(pusch) else _MISS + 1 for pusch in unplaced)
        least = min(ways.values())
        if least < _MISS:
            ways, least = {way: 0 for way in ways if ways[way] < _MISS}, 0
        best = sorted(
            (way for way in ways if ways[way] == least), key=lambda way: [-1 if i is None else i for i in way]
        )
        for n, place in enumerate(places):
            choices = [None if i is None else seen[i] for i in dict.fromkeys(way[n] for way in best[::-1])]
            if least or len(choices) == 1 or place.free:
                self.serve(place, choices[0])
            else:
                moves = [self._tracker.weigh(place.slot, choice, place.doubt) for choice in choices]
                guesses = [guess for move in moves for guess in move.belief.guesses]
                self._tracker.accept(place.slot, choices[0], guesses if all(m.plain for m in moves) else None)
        for pusch in [p for i, p in enumerate(seen) if i not in best[-1]] + extra:
            if absorbs or self._is_excused(pusch):
                self.unjudged += 1
                self._forget_process(pusch)
            else:
                self._stray(pusch, *self._why_not(pusch, bool(places)))
                self._forget_process(pusch)

    def _cost(self, place: Place, pusch: Pusch | None) -> int:
        if place.free:
            return 0
        move = self._tracker.weigh(place.slot, pusch, place.doubt, self._blindness(pusch))
        if any(map(frees_the_process, move.open)):
            return 0
        seat = place.slot.seat
        astray = pusch is not None and seat.lane.asynchronous and pusch.harq_id not in (None, seat.number)
        # Where something is wrong in any case, the PUSCH that the model itself sends is the one in its place.
        far_fetched = (
            (move.miss == "wrong-pdu")
            + astray
            + (pusch is not None and not any(g.process.full for g in move.belief.exact))
        )
        return _MISS * (move.miss is not None or astray) + far_fetched

    def _blindness(self, pusch: Pusch | None) -> int:
        return UNSEEN if pusch is None and "pusch" in self._doubts.unknown else 0

    def _is_excused(self, pusch: Pusch) -> bool:
        lane = self._agenda.cells[pusch.cell]
        hidden = lane.asynchronous and pusch.tb < lane.blocks and self._doubts.hidden_grants(pusch.t, lane)
        return hidden or bool(self._windows(pusch.t, pusch.cell))

    def _forget_process(self, pusch: Pusch) -> None:
        lane = self._agenda.cells[pusch.cell]
        if lane.asynchronous and pusch.tb < lane.blocks:
            seats = lane.seats[pusch.tb]
            for seat in seats if pusch.harq_id is None else [seats[pusch.harq_id]]:
                self._tracker.widen(seat)

    def _why_not(self, pusch: Pusch, taken: bool) -> tuple[str, str]:
        lane = self._agenda.cells[pusch.cell]
        if pusch.tb >= lane.blocks:
            return "uplink mode 1 has no second block", "36.213 §8.0"
        if not lane.is_uplink(pusch.t):
            return "this is no uplink subframe", "36.211 Table 4.2-2"
        if taken:
            return "the subframe has another PUSCH for that block", "36.321 §5.4.2.1"
        return "no grant points at this subframe", "36.213 §8.0"

    def _stray(self, pusch: Pusch, why: str, clause: str) -> None:
        message, line = f"{self._has} a PUSCH, but {why}", self._ledger.line_of(pusch)
        earlier = [e for _, e in list(self._ledger.recent)[-12:] if e.cell == pusch.cell and e is not pusch]
        self._ledger.report(
            Violation(
                pusch.t,
                pusch.cell,
                self._party,
                "extra-pusch",
                clause,
                message,
                line,
                None,
                pusch,
                tuple(earlier),
            )
        )

    def serve(self, place: Place, pusch: Pusch | None) -> None:
        """Judge one slot by its PUSCH, or by its silence."""
        slot, doubt, free = place
        tracker, seat = self._tracker, slot.seat
        seat.latest = slot.grant or seat.latest
        if pusch is None and any(point.id == points.AFTER_GAP.id for point in slot.open):
            slot.cut = slot.cut or slot.member > 0
        move = None if free else tracker.weigh(slot, pusch, doubt, self._blindness(pusch))
        for ruling in move.open if move else ():
            self._ledger.meet(point_of(ruling, slot.t, seat.lane.index, slot.t, slot.t))
            free = free or frees_the_process(ruling)
        excused = move is not None and move.miss == "extra-pusch" and self._windows(slot.t, seat.lane.index)
        if move is None or free or excused or move.fault:
            if move is not None and move.fault and not free:
                tracker.report_grant(slot, move.fault)
            self.unjudged += pusch is not None
            if slot.signal.configured and slot.signal.source or slot.signal.release:
                self._doubts.doubt_sps()
            tracker.accept(slot, pusch)
            self._served.append((slot, pusch, None))
        elif move.miss:
            tracker.recover(slot, pusch, move)
            self._served.append((slot, pusch, None))
        else:
            if pusch is not None:
                self._judge_fields(slot, pusch, move, doubt)
            tracker.commit(slot, pusch, move)
            self._served.append((slot, pusch, move if doubt is None or not doubt.signals else None))

    def _judge_fields(self, slot: Slot, pusch: Pusch, move: Move, doubt: Doubt | None) -> None:
        seat, doubts = slot.seat, self._doubts
        if seat.lane.asynchronous and pusch.harq_id not in (None, seat.number):
            message = f"{self._has} process {pusch.harq_id}, but the grant is for process {seat.number}"
            self._tracker.report(
                slot, "wrong-process", "36.213 §8.0", message, self._tracker.expected(slot, move), pusch
            )
            self._forget_process(pusch)
        elif pusch.csi != slot.csi and "csi" not in doubts.unknown and not (doubt and doubt.signals):
            if not self._windows(slot.t, pusch.cell, "csi") and slot.report is None:
                sent = (
                    "a CSI report that no grant asks for here"
                    if pusch.csi
                    else "no CSI report, but the grant asks for one"
                )
                expected = self._tracker.expected(slot, move)
                self._tracker.report(
                    slot, "wrong-csi", "36.213 §7.2.1", f"{self._has} {sent}", expected, pusch
                )
        if doubt and move.new and slot.grant is None and slot.claim != Claim.MSG3 and not move.msg3:
            doubts.sps_seen(slot.t)

    def _judge_precoding(self) -> None:
        on_air = [slot for slot, pusch, _ in self._served if pusch is not None]
        unsure = {slot.seat.lane for slot, _, move in self._served if move is None or move.sent is None}
        for slot, pusch, move in self._served:
            if slot.seat.lane in unsure or move is None:
                slot.seat.spatial = None
            elif move.sent and (chosen := precoding(self._agenda, slot, on_air)) and pusch is not None:
                wrong = pusch.layers not in (None, chosen.layers) or pusch.precoder not in (
                    None,
                    chosen.precoder,
                )
                if wrong and all(point.scope != "precoding" for point in slot.open):
                    message = (
                        f"{self._has} {pusch.layers} layers and precoder {pusch.precoder}, "
                        f"not {chosen.layers} and {chosen.precoder}"
                    )
                    expected = replace(pusch, layers=chosen.layers, precoder=chosen.precoder)
                    self._tracker.report(slot, "wrong-precoding", "36.213 §8.0", message, expected, pusch)

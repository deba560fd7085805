"""Holds the PUSCH of one subframe against its slots."""

from functools import partial
from itertools import permutations
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model import points
from harqcheck.model.agenda import Agenda
from harqcheck.model.events import Dci, Pusch
from harqcheck.model.lanes import Slot
from harqcheck.model.points import point_of
from harqcheck.model.radio import precoding, share_phichs
from harqcheck.model.surroundings import may_send
from harqcheck.model.terms import Claim
from harqcheck.properties.belief import UNSEEN, Doubt, Move, frees_the_process
from harqcheck.properties.blame import Blame, expected_of
from harqcheck.properties.csi_reports import CsiReports
from harqcheck.properties.doubts import Doubts
from harqcheck.properties.duties import Duties
from harqcheck.properties.ledger import Ledger
from harqcheck.properties.tracker import Tracker

MOST_RIVALS = 3
"""Of more PUSCH than this for one block of one subframe, the rest are extra without further thought."""
MOST_PLACES = 6
_MISS = 100
_FREE_MSG3 = {
    reason.id
    for reason in (points.LATE_FLUSH, points.ATTEMPT_FAILED, points.DURING_RANDOM_ACCESS, points.EITHER_GRANT)
}


class Place(NamedTuple):
    """A slot with what is in doubt about it. If `free`, an open point lets the UE do anything there."""

    slot: Slot
    doubt: Doubt | None
    free: bool


def _is_unsure(slot: Slot) -> bool:
    """Whether the slot may hold a Msg3 or a repetition that the UE has given up, or the other way round."""
    belief = slot.seat.memory.belief
    if slot.burst is not None:
        return bool(slot.open) or (slot.member > 0 and len(belief.guesses) > 1)
    return belief.maybe_msg3 or any(point.id in _FREE_MSG3 for point in slot.open)


class SubframeJudge:
    """Matches PUSCH to slots, applies the open points, and judges what does not hang on a process's state."""

    def __init__(
        self, agenda: Agenda, tracker: Tracker, doubts: Doubts, duties: Duties, blame: Blame, ledger: Ledger
    ) -> None:
        self._agenda, self._tracker, self._doubts = agenda, tracker, doubts
        self._duties, self._blame, self._ledger = duties, blame, ledger
        self._reports = CsiReports(agenda, doubts, blame, lambda slot: self._place(slot).free)
        self._served: list[tuple[Slot, Pusch | None, Move | None]] = []
        self._unjudged = 0
        self._unsure: list[Slot] = []
        """The slots of this subframe that may or may not take it from a rival."""
        self.spoilt: Dci | None = None
        """An illegal SPS activation, whose occasions are free."""
        self.has_dmrs = self.has_layers = False

    @property
    def unjudged(self) -> int:
        """How many PUSCH were accepted without being held against a rule."""
        return self._unjudged + self._reports.unjudged

    def plainly(self, slot: Slot, pusch: Pusch | None) -> bool:
        """The short way: move a process on if it has the subframe to itself, and does just what is due."""
        seat = slot.seat
        if slot.open or slot.report or (self.spoilt is not None and slot.grant is self.spoilt):
            return False
        if pusch is not None and (
            pusch.cell != seat.lane.index
            or pusch.tb != seat.tb
            or pusch.csi != slot.csi
            or pusch.pdu is None
            or pusch.tbs == 0
            or (pusch.harq_id is not None and pusch.harq_id != seat.number)
        ):
            return False
        move = self._tracker.weigh(slot, pusch, None)
        if not move.plain or (seat.memory.due and self._duties.lacks_phich(slot)):
            return False
        if slot.grant is not None:
            seat.latest = slot.grant
        self._tracker.commit(slot, pusch, move)
        return True

    def judge(self, t: int, slots: list[Slot], seen: list[Pusch]) -> None:
        """Judge a subframe, and move its processes on."""
        if self.has_dmrs and len(slots) > 1:
            self._share_phichs(slots)
        groups: dict[tuple[int, int], tuple[list[Slot], list[Pusch]]] = {}
        reports = False
        for slot in slots:
            reports = reports or slot.report is not None
            groups.setdefault((slot.seat.lane.index, slot.seat.tb), ([], []))[0].append(slot)
        if reports or any(pusch.pdu is None or pusch.tbs == 0 for pusch in seen):
            seen = self._reports.judge(t, slots, seen)
        for pusch in seen:
            groups.setdefault((pusch.cell, pusch.tb), ([], []))[1].append(pusch)
        self._unsure = list(filter(_is_unsure, slots)) if len(slots) > 1 else []
        doubtful = t <= self._doubts.until or bool(self._unsure)
        self._served.clear()
        for (cell, tb), (booked, sent) in groups.items():
            if len(booked) == 1 and len(sent) <= 1 and not (doubtful or self.has_layers):
                if self.plainly(booked[0], sent[0] if sent else None):
                    continue
            elif sent and (not booked or doubtful):
                booked += self._unbooked(t, cell, tb, booked)
            self._match([self._place(slot) for slot in booked], sent)
        if self.has_layers:
            self._judge_precoding()

    def _share_phichs(self, slots: list[Slot]) -> None:
        on_air = [
            s for s in slots if may_send(s) and not (s.setting and (s.setting.in_gap or s.setting.dropped))
        ]
        for slot in on_air:
            slot.seat.latest = slot.grant or slot.seat.latest
        share_phichs(self._agenda, on_air)

    def _unbooked(self, t: int, cell: int, tb: int, booked: list[Slot]) -> list[Slot]:
        """Slots for the synchronous processes that own a subframe and had nothing to do in it."""
        agenda, doubts, made = self._agenda, self._doubts, []
        for lane in reversed(agenda.lanes):
            if lane.index == cell and not lane.asynchronous and tb < lane.blocks and lane.is_uplink(t):
                seat = lane.seat_at(t, tb)
                if all(slot.seat is not seat for slot in booked):
                    slot = Slot(t, seat)
                    agenda.surroundings.settle(t, [slot])
                    made.append(slot)
                    # An unrecorded grant may have filled the buffer with no PUSCH to show for it.
                    hidden = agenda.config.gap or lane.cell.eimta or "pusch" in doubts.unknown
                    if hidden and ("dci" in doubts.unknown or doubts.sps_in_doubt(t)):
                        self._tracker.widen(seat)
        return made

    def _place(self, slot: Slot) -> Place:
        doubts, seat = self._doubts, slot.seat
        doubt = doubts.of(slot) if slot.t <= doubts.until else None
        free = slot.grant is not None and slot.grant is self.spoilt
        for point in slot.open:
            if point.id == points.AFTER_GAP.id:
                doubt = (doubt or Doubt()).or_with(("in_gap", True), ("dropped", True))
            elif point.scope == "process":
                free = True
        for window in doubts.windows(slot.t, seat.lane.index):
            # Elsewhere a window is no more than a grant that the UE may have taken.
            free = free or seat.lane.asynchronous or window.kind == "latitude"
        if slot.report is not None and len(seat.memory.belief.guesses) > 1 and seat.process.full:
            free = True
        if any(other is not slot and other.seat.lane.index == seat.lane.index for other in self._unsure):
            yields = "dropped" if seat.lane.asynchronous else "msg3_elsewhere"
            doubt = (doubt or Doubt()).or_with((yields, True), (yields, False))
        if self._duties.lacks_phich(slot):
            doubt = (doubt or Doubt())._replace(any_feedback=True)
        return Place(slot, doubt, free)

    def _match(self, places: list[Place], seen: list[Pusch]) -> None:
        """Give each PUSCH to a slot. Where several ways fit, keep the states of them all."""
        lone = len(places) == 1 and len(seen) <= 1
        if lone and not (seen and places[0].slot.seat.lane.asynchronous and self._is_excused(seen[0])):
            self._serve(places[0], seen[0] if seen else None)
            return
        absorbs = any(place.free for place in places)
        bound = [place for place in places if not place.free]
        if absorbs and (not bound or len(bound) > MOST_PLACES):
            for n, place in enumerate(places):
                self._serve(place._replace(free=True), seen[n] if n < len(seen) else None)
            left = seen[len(places) :]
        else:
            spare = self._assign(bound, seen[:MOST_RIVALS], absorbs) + seen[MOST_RIVALS:]
            for place in (place for place in places if place.free):
                self._serve(place, spare.pop(0) if spare else None)
            left = spare
        for pusch in left:
            if absorbs or self._is_excused(pusch):
                self._unjudged += 1
            else:
                self._blame.stray(pusch, *self._why_not(pusch, bool(places)))
            self._forget_process(pusch)

    def _assign(self, places: list[Place], seen: list[Pusch], absorbs: bool) -> list[Pusch]:
        """Serve the slots in the way that fits best, and return the PUSCH that are left over."""
        costs = [
            {i: self._cost(place, None if i is None else seen[i]) for i in (*range(len(seen)), None)}
            for place in places
        ]
        spare = [
            0 if absorbs or self._is_excused(pusch) else _MISS + 4 * (not self._ledger.awaits(pusch))
            for pusch in seen
        ]
        ways: dict[tuple[int | None, ...], int] = {}
        for order in sorted(set(permutations([*range(len(places)), *[len(places)] * len(seen)], len(seen)))):
            way = tuple(order.index(n) if n in order else None for n in range(len(places)))
            ways[way] = sum(cost[i] for cost, i in zip(costs, way, strict=True))
            ways[way] += sum(spare[i] for i in range(len(seen)) if i not in way)
        bar = max(min(ways.values()), _MISS - 1)
        best = sorted((way for way in ways if ways[way] <= bar), key=ways.__getitem__)
        for n, place in enumerate(places):
            choices = [None if i is None else seen[i] for i in dict.fromkeys(way[n] for way in best)]
            weigh = partial(self._tracker.weigh, place.slot)
            moves = [weigh(choice, place.doubt, self._blindness(choice)) for choice in choices]
            if len(moves) == 1 or any(move.miss for move in moves):
                self._serve(place, choices[0])
                continue
            guesses = [guess for move in moves for guess in move.belief.guesses]
            self._tracker.accept(place.slot, choices[0], guesses if all(m.plain for m in moves) else None)
        return [pusch for i, pusch in enumerate(seen) if i not in best[0]]

    def _cost(self, place: Place, pusch: Pusch | None) -> int:
        move, seat = (
            self._tracker.weigh(place.slot, pusch, place.doubt, self._blindness(pusch)),
            place.slot.seat,
        )
        if any(map(frees_the_process, move.open)):
            return 0
        astray = pusch is not None and seat.lane.asynchronous and pusch.harq_id not in (None, seat.number)
        unlike = pusch is not None and pusch.csi != place.slot.csi
        return _MISS * (move.miss is not None or astray) + (move.miss == "wrong-pdu") + astray + unlike

    def _blindness(self, pusch: Pusch | None) -> int:
        return UNSEEN if pusch is None and "pusch" in self._doubts.unknown else 0

    def _is_excused(self, pusch: Pusch) -> bool:
        lane = self._agenda.cells[pusch.cell]
        hidden = lane.asynchronous and pusch.tb < lane.blocks and self._doubts.hidden_grants(pusch.t, lane)
        return hidden or bool(self._doubts.windows(pusch.t, pusch.cell))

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

    def _serve(self, place: Place, pusch: Pusch | None) -> None:
        """Judge one slot by its PUSCH, or by its silence."""
        (slot, doubt, free), tracker, seat = place, self._tracker, place.slot.seat
        seat.latest = slot.grant or seat.latest
        move = None if free else tracker.weigh(slot, pusch, doubt, self._blindness(pusch))
        for ruling in move.open if move else ():
            self._ledger.meet(point_of(ruling, slot.t, seat.lane.index, slot.t, slot.t))
            free = free or frees_the_process(ruling)
        if pusch is None and any(point.id == points.AFTER_GAP.id for point in slot.open):
            slot.setting = (slot.setting or seat.lane.setting)._replace(in_gap=True)
        excused = (
            move and move.miss and pusch and not slot.grant and self._doubts.windows(slot.t, seat.lane.index)
        )
        certain = None
        if move is None or free or excused or move.fault:
            if move is not None and move.fault and not free:
                self._duties.unfit_grant(slot, move.fault)
            self._unjudged += pusch is not None
            commands = (slot.signal.configured and slot.signal.source) or slot.signal.release
            if commands or Claim.GRANTED_PUSCH in slot.displaced:
                self._doubts.doubt_sps()
            tracker.accept(slot, pusch)
        elif move.miss:
            self._blame.miss(slot, pusch, move, tracker.msg3_pdu)
            tracker.recover(slot, pusch, move)
        else:
            certain = move if doubt is None or not doubt.signals else None
            right = pusch is None or self._judge_fields(slot, pusch, move, certain is not None)
            if doubt and pusch and move.new and slot.grant is None and move.msg3 is False:
                self._doubts.sps_seen(slot.t)
            tracker.commit(slot, pusch, move)
            if pusch is not None and not right:
                self._forget_process(pusch)
                tracker.widen(seat)
        self._served.append((slot, pusch, certain))

    def _judge_fields(self, slot: Slot, pusch: Pusch, move: Move, grant_known: bool) -> bool:
        """Judge the process number and the CSI report, and say whether the former is right."""
        seat, doubts, blame = slot.seat, self._doubts, self._blame
        if seat.lane.asynchronous and pusch.harq_id not in (None, seat.number):
            message = f"{blame.has} process {pusch.harq_id}, but the grant is for process {seat.number}"
            blame.report(slot, "wrong-process", "36.213 §8.0", message, expected_of(slot, move), pusch)
            return False
        shown = grant_known and slot.report is None and "csi" not in doubts.unknown
        if pusch.csi != slot.csi and shown and not doubts.windows(slot.t, pusch.cell, "csi"):
            what = (
                "a CSI report that no grant asks for here"
                if pusch.csi
                else "no CSI report, but the grant asks for one"
            )
            blame.report(
                slot, "wrong-csi", "36.213 §7.2.1", f"{blame.has} {what}", expected_of(slot, move), pusch
            )
        return True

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
                        f"{self._blame.has} layers={pusch.layers} and precoder={pusch.precoder}, "
                        f"not {chosen.layers} and {chosen.precoder}"
                    )
                    expected = replace(pusch, layers=chosen.layers, precoder=chosen.precoder)
                    self._blame.report(slot, "wrong-precoding", "36.213 §8.0", message, expected, pusch)

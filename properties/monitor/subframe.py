"""Holds the PUSCH of one subframe against its occasions."""

from functools import partial
from itertools import permutations
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.open_points import latitude_id, points_of
from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.lte.features.random_access import (
    grant_in_random_access,
    msg3_of_failed_attempt,
    rar_or_grant,
)
from harqcheck.model.lte.features.upper_layers import late_flush
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.radio import precoding, share_phichs
from harqcheck.model.ue.scheduler import Scheduler
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.monitor.blame import Blame, expected_of
from harqcheck.properties.monitor.csi_reports import CsiReports
from harqcheck.properties.monitor.ledger import Ledger
from harqcheck.properties.monitor.possible_states import UNSEEN, Alternatives, Move, frees_the_process
from harqcheck.properties.monitor.tracker import Tracker
from harqcheck.properties.monitor.unrecorded import Unrecorded

MOST_RIVALS = 3
"""Of more PUSCH than this for one block of one subframe, the rest are extra without further thought."""
MOST_PLACES = 6
_MISS = 100


_FREE_MSG3 = set(map(latitude_id, (late_flush, msg3_of_failed_attempt, grant_in_random_access, rar_or_grant)))


class Place(NamedTuple):
    """An occasion with what is in doubt about it. If `free`, an open point lets the UE do anything there."""

    occasion: Occasion
    doubt: Alternatives | None
    free: bool


def _is_unsure(occasion: Occasion) -> bool:
    """Whether the occasion may hold a Msg3 or a repetition that the UE has given up, or the other way
    round."""
    belief = occasion.process.memory.belief
    if occasion.repeated_pusch is not None:
        return bool(occasion.open) or (occasion.member > 0 and len(belief.guesses) > 1)
    return belief.maybe_msg3 or any(point.id in _FREE_MSG3 for point in occasion.open)


class SubframeJudge:
    """Matches PUSCH to occasions, applies the open points, and judges what does not hang on a process's
    state."""

    def __init__(
        self,
        scheduler: Scheduler,
        tracker: Tracker,
        doubts: Unrecorded,
        obligations: Obligations,
        blame: Blame,
        ledger: Ledger,
    ) -> None:
        self._scheduler, self._tracker, self._doubts = scheduler, tracker, doubts
        self._obligations, self._blame, self._ledger = obligations, blame, ledger
        self._reports = CsiReports(scheduler, doubts, blame, lambda occasion: self._place(occasion).free)
        self._served: list[tuple[Occasion, Pusch | None, Move | None]] = []
        self._unjudged = 0
        self._unsure: list[Occasion] = []
        """The occasions of this subframe that may or may not take it from a rival."""
        self.spoilt: Dci | None = None
        """An illegal SPS activation, whose occasions are free."""
        self.has_dmrs = self.has_layers = False

    @property
    def unjudged(self) -> int:
        """How many PUSCH were accepted without being held against a rule."""
        return self._unjudged + self._reports.unjudged

    def plainly(self, occasion: Occasion, pusch: Pusch | None) -> bool:
        """The short way: move a process on if it has the subframe to itself, and does just what is due."""
        process = occasion.process
        if occasion.open or occasion.report or (self.spoilt is not None and occasion.grant is self.spoilt):
            return False
        if pusch is not None and (
            pusch.cell != process.entity.index
            or pusch.tb != process.tb
            or pusch.csi != occasion.csi
            or pusch.pdu is None
            or pusch.tbs == 0
            or (pusch.harq_id is not None and pusch.harq_id != process.number)
        ):
            return False
        move = self._tracker.weigh(occasion, pusch, None)
        if not move.plain or (process.memory.due and self._obligations.lacks_phich(occasion)):
            return False
        if occasion.grant is not None:
            process.latest = occasion.grant
        self._tracker.commit(occasion, pusch, move)
        return True

    def judge(self, t: int, occasions: list[Occasion], seen: list[Pusch]) -> None:
        """Judge a subframe, and move its processes on."""
        if self.has_dmrs and len(occasions) > 1:
            self._share_phichs(occasions)
        groups: dict[tuple[int, int], tuple[list[Occasion], list[Pusch]]] = {}
        reports = False
        for occasion in occasions:
            reports = reports or occasion.report is not None
            groups.setdefault((occasion.process.entity.index, occasion.process.tb), ([], []))[0].append(
                occasion
            )
        if reports or any(pusch.pdu is None or pusch.tbs == 0 for pusch in seen):
            seen = self._reports.judge(t, occasions, seen)
        for pusch in seen:
            groups.setdefault((pusch.cell, pusch.tb), ([], []))[1].append(pusch)
        self._unsure = list(filter(_is_unsure, occasions)) if len(occasions) > 1 else []
        doubtful = t <= self._doubts.until or bool(self._unsure)
        self._served.clear()
        for (cell, tb), (booked, sent) in groups.items():
            if len(booked) == 1 and len(sent) <= 1 and not (doubtful or self.has_layers):
                if self.plainly(booked[0], sent[0] if sent else None):
                    continue
            elif sent and (not booked or doubtful):
                booked += self._unbooked(t, cell, tb, booked)
            self._match([self._place(occasion) for occasion in booked], sent)
        if self.has_layers:
            self._judge_precoding()

    def _share_phichs(self, occasions: list[Occasion]) -> None:
        on_air = [
            s
            for s in occasions
            if may_send(s) and not (s.setting and (s.setting.in_gap or s.setting.dropped))
        ]
        for occasion in on_air:
            occasion.process.latest = occasion.grant or occasion.process.latest
        share_phichs(self._scheduler, on_air)

    def _unbooked(self, t: int, cell: int, tb: int, booked: list[Occasion]) -> list[Occasion]:
        """Occasions for the synchronous processes that own a subframe and had nothing to do in it."""
        scheduler, doubts, made = self._scheduler, self._doubts, []
        for entity in reversed(scheduler.entities):
            if (
                entity.index == cell
                and not entity.asynchronous
                and tb < entity.blocks
                and entity.is_uplink(t)
            ):
                process = entity.process_at(t, tb)
                if all(occasion.process is not process for occasion in booked):
                    occasion = Occasion(t, process)
                    scheduler.arbiter.settle(t, [occasion])
                    made.append(occasion)
                    # An unrecorded grant may have filled the buffer with no PUSCH to show for it.
                    hidden = scheduler.config.gap or entity.cell.eimta or "pusch" in doubts.unknown
                    if hidden and ("dci" in doubts.unknown or doubts.sps_in_doubt(t)):
                        self._tracker.widen(process)
        return made

    def _place(self, occasion: Occasion) -> Place:
        doubts, process = self._doubts, occasion.process
        doubt = doubts.of(occasion) if occasion.t <= doubts.until else None
        free = occasion.grant is not None and occasion.grant is self.spoilt
        for point in occasion.open:
            if point.scope == "silence":
                doubt = (doubt or Alternatives()).or_with(("in_gap", True), ("dropped", True))
            elif point.scope == "process":
                free = True
        for window in doubts.windows(occasion.t, process.entity.index):
            # Elsewhere a window is no more than a grant that the UE may have taken.
            free = free or process.entity.asynchronous or window.kind == "latitude"
        if occasion.report is not None and len(process.memory.belief.guesses) > 1 and process.state.full:
            free = True
        if any(
            other is not occasion and other.process.entity.index == process.entity.index
            for other in self._unsure
        ):
            yields = "dropped" if process.entity.asynchronous else "msg3_elsewhere"
            doubt = (doubt or Alternatives()).or_with((yields, True), (yields, False))
        if self._obligations.lacks_phich(occasion):
            doubt = (doubt or Alternatives())._replace(any_feedback=True)
        return Place(occasion, doubt, free)

    def _match(self, places: list[Place], seen: list[Pusch]) -> None:
        """Give each PUSCH to an occasion. Where several ways fit, keep the states of them all."""
        lone = len(places) == 1 and len(seen) <= 1
        if lone and not (
            seen and places[0].occasion.process.entity.asynchronous and self._is_excused(seen[0])
        ):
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
        """Serve the occasions in the way that fits best, and return the PUSCH that are left over."""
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
            weigh = partial(self._tracker.weigh, place.occasion)
            moves = [weigh(choice, place.doubt, self._blindness(choice)) for choice in choices]
            if len(moves) == 1 or any(move.miss for move in moves):
                self._serve(place, choices[0])
                continue
            guesses = [guess for move in moves for guess in move.belief.guesses]
            self._tracker.accept(place.occasion, choices[0], guesses if all(m.plain for m in moves) else None)
        return [pusch for i, pusch in enumerate(seen) if i not in best[0]]

    def _cost(self, place: Place, pusch: Pusch | None) -> int:
        move, process = (
            self._tracker.weigh(place.occasion, pusch, place.doubt, self._blindness(pusch)),
            place.occasion.process,
        )
        if any(map(frees_the_process, move.open)):
            return 0
        astray = (
            pusch is not None and process.entity.asynchronous and pusch.harq_id not in (None, process.number)
        )
        unlike = pusch is not None and pusch.csi != place.occasion.csi
        return _MISS * (move.miss is not None or astray) + (move.miss == "wrong-pdu") + astray + unlike

    def _blindness(self, pusch: Pusch | None) -> int:
        return UNSEEN if pusch is None and "pusch" in self._doubts.unknown else 0

    def _is_excused(self, pusch: Pusch) -> bool:
        entity = self._scheduler.cells[pusch.cell]
        hidden = (
            entity.asynchronous and pusch.tb < entity.blocks and self._doubts.hidden_grants(pusch.t, entity)
        )
        return hidden or bool(self._doubts.windows(pusch.t, pusch.cell))

    def _forget_process(self, pusch: Pusch) -> None:
        entity = self._scheduler.cells[pusch.cell]
        if entity.asynchronous and pusch.tb < entity.blocks:
            processes = entity.processes[pusch.tb]
            for process in processes if pusch.harq_id is None else [processes[pusch.harq_id]]:
                self._tracker.widen(process)

    def _why_not(self, pusch: Pusch, taken: bool) -> tuple[str, str]:
        entity = self._scheduler.cells[pusch.cell]
        if pusch.tb >= entity.blocks:
            return "uplink mode 1 has no second block", "36.213 §8.0"
        if not entity.is_uplink(pusch.t):
            return "this is no uplink subframe", "36.211 Table 4.2-2"
        if taken:
            return "the subframe has another PUSCH for that block", "36.321 §5.4.2.1"
        return "no grant points at this subframe", "36.213 §8.0"

    def _serve(self, place: Place, pusch: Pusch | None) -> None:
        """Judge one occasion by its PUSCH, or by its silence."""
        (occasion, doubt, free), tracker, process = place, self._tracker, place.occasion.process
        process.latest = occasion.grant or process.latest
        move = None if free else tracker.weigh(occasion, pusch, doubt, self._blindness(pusch))
        for ruling in move.open if move else ():
            for point in points_of(ruling, occasion.t, process.entity.index, occasion.t, occasion.t):
                self._ledger.meet(point)
            free = free or frees_the_process(ruling)
        if (
            pusch is None
            and occasion.signal.source == Source.SPS_C_RNTI
            and self._doubts.flags.other_values(occasion)
        ):
            self._doubts.doubt_sps()
        if pusch is None and any(point.scope == "silence" for point in occasion.open):
            occasion.setting = (occasion.setting or process.entity.setting)._replace(in_gap=True)
        excused = (
            move
            and move.miss
            and pusch
            and not occasion.grant
            and self._doubts.windows(occasion.t, process.entity.index)
        )
        certain = None
        if move is None or free or excused or move.fault:
            if move is not None and move.fault and not free:
                self._obligations.unfit_grant(occasion, move.fault)
            self._unjudged += pusch is not None
            commands = (occasion.signal.configured and occasion.signal.source) or occasion.signal.release
            if commands or Claim.GRANTED_PUSCH in occasion.displaced:
                self._doubts.doubt_sps()
            tracker.accept(occasion, pusch)
        elif move.miss:
            self._blame.miss(occasion, pusch, move, tracker.msg3_pdu)
            tracker.recover(occasion, pusch, move)
        else:
            certain = move if doubt is None or not doubt.signals else None
            right = pusch is None or self._judge_fields(occasion, pusch, move, certain is not None)
            if doubt and pusch and move.new and occasion.grant is None and move.msg3 is False:
                self._doubts.sps_seen(occasion.t)
            tracker.commit(occasion, pusch, move)
            if pusch is not None and not right:
                self._forget_process(pusch)
                tracker.widen(process)
        self._served.append((occasion, pusch, certain))

    def _judge_fields(self, occasion: Occasion, pusch: Pusch, move: Move, grant_known: bool) -> bool:
        """Judge the process number and the CSI report, and say whether the former is right."""
        process, doubts, blame = occasion.process, self._doubts, self._blame
        if process.entity.asynchronous and pusch.harq_id not in (None, process.number):
            message = f"{blame.has} process {pusch.harq_id}, but the grant is for process {process.number}"
            blame.report(
                occasion, "wrong-process", "36.213 §8.0", message, expected_of(occasion, move), pusch
            )
            return False
        shown = grant_known and occasion.report is None and "csi" not in doubts.unknown
        if pusch.csi != occasion.csi and shown and not doubts.windows(occasion.t, pusch.cell, "csi"):
            what = (
                "a CSI report that no grant asks for here"
                if pusch.csi
                else "no CSI report, but the grant asks for one"
            )
            blame.report(
                occasion,
                "wrong-csi",
                "36.213 §7.2.1",
                f"{blame.has} {what}",
                expected_of(occasion, move),
                pusch,
            )
        return True

    def _judge_precoding(self) -> None:
        on_air = [occasion for occasion, pusch, _ in self._served if pusch is not None]
        unsure = {
            occasion.process.entity for occasion, _, move in self._served if move is None or move.sent is None
        }
        for occasion, pusch, move in self._served:
            if occasion.process.entity in unsure or move is None:
                occasion.process.spatial = None
            elif move.sent and (chosen := precoding(self._scheduler, occasion, on_air)) and pusch is not None:
                wrong = pusch.layers not in (None, chosen.layers) or pusch.precoder not in (
                    None,
                    chosen.precoder,
                )
                if wrong and all(point.scope != "precoding" for point in occasion.open):
                    message = (
                        f"{self._blame.has} layers={pusch.layers} and precoder={pusch.precoder}, "
                        f"not {chosen.layers} and {chosen.precoder}"
                    )
                    expected = replace(pusch, layers=chosen.layers, precoder=chosen.precoder)
                    self._blame.report(occasion, "wrong-precoding", "36.213 §8.0", message, expected, pusch)

"""Holds the PUSCH of one subframe against its occasions."""

from operator import attrgetter
from typing import NamedTuple

from harqcheck.model.core.open_points import latitude_id, points_of
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.lte.features import random_access
from harqcheck.model.lte.features.upper_layers import late_flush
from harqcheck.model.lte.terms import Claim, Source
from harqcheck.model.ue.arbitration import may_send
from harqcheck.model.ue.entities import Occasion
from harqcheck.model.ue.radio import precoding, share_phichs
from harqcheck.properties.enb.obligations import Obligations
from harqcheck.properties.monitor.blame import Blame
from harqcheck.properties.monitor.csi_reports import CsiReports, carries_no_block
from harqcheck.properties.monitor.estimator import Transition
from harqcheck.properties.monitor.matching import MISS, best_matchings
from harqcheck.properties.monitor.observation import NO_ALTERNATIVES, TIMING, Alternatives
from harqcheck.properties.monitor.tracker import Tracker
from harqcheck.properties.monitor.unrecorded import Unrecorded

MOST_RIVALS = 3
"""Of more PUSCH than this for one block of one subframe, the rest are extra without further thought."""
MOST_OCCASIONS = 6
_report_of = attrgetter("report")
_ABOUT_MSG3 = (
    random_access.msg3_of_failed_attempt,
    random_access.grant_in_random_access,
    random_access.rar_or_grant,
)
_FREE_MSG3 = {latitude_id(clause) for clause in (late_flush, *_ABOUT_MSG3)}


class Expectation(NamedTuple):
    """An occasion with what else may have reached it. If `free`, an open point lets it send anything."""

    occasion: Occasion
    alternatives: Alternatives
    free: bool


def _may_displace(occasion: Occasion) -> bool:
    """Whether it is not known if the occasion holds a Msg3 or a repetition, to which others give way."""
    states = occasion.process.memory.states
    if occasion.repeated_pusch is not None:
        return bool(occasion.open) or (occasion.member > 0 and states.several)
    return states.maybe_msg3 or any(point.id in _FREE_MSG3 for point in occasion.open)


class SubframeJudge:
    """Matches PUSCH to occasions, applies the open points, and has the tracker judge each pair."""

    def __init__(
        self, unrecorded: Unrecorded, tracker: Tracker, obligations: Obligations, blame: Blame
    ) -> None:
        self._scheduler, self._unrecorded, self._windows = (
            unrecorded.scheduler,
            unrecorded,
            unrecorded.windows,
        )
        self._tracker, self._obligations, self._blame = tracker, obligations, blame
        self._reports = CsiReports(
            unrecorded, blame, tracker.judged, lambda occasion: self._expect(occasion).free
        )
        self._occasions: list[Occasion] = []
        self._seen: list[Pusch] = []
        self._displacing: list[Occasion] = []
        self._served: list[tuple[Occasion, Pusch | None, Transition | None]] = []
        """Each with its transition, if that is certain."""
        self._unjudged = 0
        self.illegal_activation: Dci | None = None
        """The occasions of this configured grant are free."""
        self.has_dmrs = self.has_layers = False

    @property
    def unjudged(self) -> int:
        """How many PUSCH were accepted without being held against a rule."""
        return self._unjudged + self._reports.unjudged

    def plainly(self, occasion: Occasion, pusch: Pusch | None) -> bool:
        """The short way: move a process on if it has the subframe to itself, and does just what is due."""
        process, grant = occasion.process, occasion.grant
        if (
            occasion.open
            or occasion.report
            or self.has_layers
            or (grant and grant is self.illegal_activation)
        ):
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
        transition = self._tracker.weigh(occasion, pusch)
        if not transition.plain or (process.memory.due and self._obligations.lacks_phich(occasion)):
            return False
        process.latest = grant or process.latest
        self._tracker.commit(occasion, pusch, transition)
        return True

    def judge(self, t: int, occasions: list[Occasion], seen: list[Pusch]) -> None:
        """Judge a subframe, and move its processes on."""
        self._occasions, self._seen, self._served = occasions, seen, []
        self._displacing = list(filter(_may_displace, occasions)) if len(occasions) > 1 else []
        if self.has_dmrs and len(occasions) > 1:
            self._share_phichs(occasions)
        if any(map(_report_of, occasions)) or any(map(carries_no_block, seen)):
            seen = self._reports.judge(t, occasions, seen)
        blocks: dict[tuple[int, int], tuple[list[Occasion], list[Pusch]]] = {}
        for occasion in occasions:
            blocks.setdefault((occasion.process.entity.index, occasion.process.tb), ([], []))[0].append(
                occasion
            )
        for pusch in seen:
            blocks.setdefault((pusch.cell, pusch.tb), ([], []))[1].append(pusch)
        certain = t > self._unrecorded.until and not self._displacing
        for booked, sent in blocks.values():
            if (
                certain
                and len(booked) == 1 >= len(sent)
                and self.plainly(booked[0], sent[0] if sent else None)
            ):
                continue
            if sent and not (booked and certain):
                booked += self._idle_occasions(sent[0], booked)
            self._match([self._expect(occasion) for occasion in booked], sent)
        if self.has_layers:
            self._judge_precoding()

    def _share_phichs(self, occasions: list[Occasion]) -> None:
        """Two blocks on one PHICH resource are sent as ever. What is open is the feedback that they get."""
        barred = [
            each for each in occasions if each.setting and (each.setting.in_gap or each.setting.dropped)
        ]
        on_air = {each: each.open for each in occasions if may_send(each) and each not in barred}
        for occasion in on_air:
            occasion.process.latest = occasion.grant or occasion.process.latest
        share_phichs(self._scheduler, list(on_air))
        for occasion, before in on_air.items():
            for point in occasion.open[len(before) :]:
                self._scheduler.follow(occasion).open += (point._replace(scope="feedback"),)
            occasion.open = before

    def _idle_occasions(self, pusch: Pusch, booked: list[Occasion]) -> list[Occasion]:
        """Occasions for the synchronous processes that own a PUSCH's subframe and had nothing due."""
        t, made = pusch.t, []
        for entity in reversed(self._scheduler.entities):
            if entity.index != pusch.cell or entity.asynchronous or pusch.tb >= entity.blocks:
                continue
            process = entity.process_at(t, pusch.tb)
            if entity.is_uplink(t) and all(occasion.process is not process for occasion in booked):
                made.append(Occasion(t, process))
                self._scheduler.arbiter.settle(t, made[-1:])
                if self._unrecorded.may_hide_a_grant(t, entity):
                    self._tracker.widen(process)
        return made

    def _expect(self, occasion: Occasion) -> Expectation:
        """Gather what the recording and the open points leave undecided about an occasion."""
        entity, scopes = occasion.process.entity, {point.scope for point in occasion.open}
        known = occasion.t > self._unrecorded.until
        others = NO_ALTERNATIVES if known else self._unrecorded.alternatives(occasion)
        if "silence" in scopes:
            others = others._replace(settings=(*others.settings, ("in_gap", True), ("dropped", True)))
        if any(
            each is not occasion and each.process.entity.index == entity.index for each in self._displacing
        ):
            yields = "dropped" if entity.asynchronous else "msg3_elsewhere"
            others = others._replace(settings=(*others.settings, (yields, True), (yields, False)))
        if "feedback" in scopes or self._obligations.lacks_phich(occasion):
            others = others._replace(any_feedback=True)
        illegal = occasion.grant is not None and occasion.grant is self.illegal_activation
        # The scheduler sees one state only, so it cannot tell if a CSI-only grant meets a retransmission.
        may_collide = (
            occasion.report and occasion.process.memory.states.several and occasion.process.state.full
        )
        free = "process" in scopes or illegal or bool(may_collide) or self._is_in_a_window(occasion)
        return Expectation(occasion, others, free)

    def _is_in_a_window(self, occasion: Occasion) -> bool:
        """Whether an open grant leaves the occasion free. Otherwise it is only one of its alternatives."""
        entity = occasion.process.entity
        windows = self._windows.at(occasion.t, entity.index, granted=True)
        if not windows:
            return False
        if entity.asynchronous:
            taken = [pusch.harq_id for pusch in self._seen if pusch.cell == entity.index]
            return any(
                window.reaches(number) for window in windows for number in (occasion.process.number, *taken)
            )
        if any(window.point.kind == "latitude" for window in windows):
            return True
        # A bundle that the UE may start here would overlap whatever else has the subframe.
        starting = {each for each in self._occasions if each.process.entity.size > 1 and not each.member}
        rivals = starting | {each for each in self._occasions if each.grant or each.process.state.full}
        return bool(starting) and len(rivals) > 1 and occasion in rivals

    def _match(self, expected: list[Expectation], seen: list[Pusch]) -> None:
        """Give each PUSCH to an occasion, and judge those that are left over."""
        if len(expected) == 1 >= len(seen) and not (seen and self._is_unbooked(seen[0], True)):
            self._serve(expected[0], seen[0] if seen else None)
            return
        bound, free = [each for each in expected if not each.free], [each for each in expected if each.free]
        if free and len(bound) > MOST_OCCASIONS:
            bound, free = [], [each._replace(free=True) for each in expected]
        left = self._assign(bound, seen[:MOST_RIVALS], bool(free)) + seen[MOST_RIVALS:]
        for expectation in free:
            self._serve(expectation, left.pop(0) if left else None)
        for pusch in left:
            if free or self._is_unbooked(pusch, bool(bound)):
                self._unjudged += 1
            else:
                self._tracker.judged[TIMING] += 1
                self._blame.stray(pusch, self._scheduler.cells[pusch.cell], bool(expected))
            self._forget_process_of(pusch)

    def _assign(self, expected: list[Expectation], seen: list[Pusch], spare_is_free: bool) -> list[Pusch]:
        """Serve the occasions in the way that fits best, and return the PUSCH that are left over."""
        choices: dict[int | None, Pusch | None] = {None: None, **dict(enumerate(seen))}
        costs = [{index: self._cost(each, pusch) for index, pusch in choices.items()} for each in expected]
        excused = [spare_is_free or self._is_unbooked(pusch, bool(expected)) for pusch in seen]
        # Of two PUSCH that do not fit, leave over the one that went missing just before.
        stray = [MISS + 4 * (not self._blame.ledger.awaits(pusch)) for pusch in seen]
        best = best_matchings(costs, [0 if free else cost for free, cost in zip(excused, stray, strict=True)])
        for n, (occasion, others, _) in enumerate(expected):
            fitting = [choices[index] for index in dict.fromkeys(matching[n] for matching in best)]
            transitions = [self._tracker.weigh(occasion, pusch, others) for pusch in fitting]
            if len(fitting) == 1 or any(each.miss for each in transitions):
                self._serve(expected[n], fitting[0])
            else:
                # Several ways fit, so the process keeps the states of them all.
                states = [state for each in transitions for state in each.states.all]
                plain = all(each.plain for each in transitions)
                self._tracker.accept(occasion, fitting[0], states if plain else None)
                if plain and fitting[0] is not None:
                    self._tracker.judged[transitions[0].judged] += 1
        return [pusch for index, pusch in enumerate(seen) if index not in best[0]]

    def _cost(self, expectation: Expectation, pusch: Pusch | None) -> int:
        occasion = expectation.occasion
        transition = self._tracker.weigh(occasion, pusch, expectation.alternatives)
        if transition.free:
            return 0
        other_process = pusch is not None and _names_another_process(pusch, occasion)
        other_csi = pusch is not None and pusch.csi != occasion.csi
        blemishes = (transition.miss == "wrong-pdu") + other_process + other_csi
        return blemishes + (MISS if transition.miss or other_process else 0)

    def _is_unbooked(self, pusch: Pusch, granted: bool) -> bool:
        """Whether an asynchronous PUSCH may answer a grant for which nothing is booked."""
        entity = self._scheduler.cells[pusch.cell]
        if not entity.asynchronous or pusch.tb >= entity.blocks:
            return False
        windows = self._windows.at(pusch.t, pusch.cell, granted)
        return any(each.reaches(pusch.harq_id) for each in windows) or self._unrecorded.unseen_grant(
            pusch.t, entity
        )

    def _forget_process_of(self, pusch: Pusch) -> None:
        entity = self._scheduler.cells[pusch.cell]
        if entity.asynchronous and pusch.tb < entity.blocks:
            for process in entity.processes[pusch.tb]:
                if pusch.harq_id in (None, process.number):
                    self._tracker.widen(process)

    def _serve(self, expectation: Expectation, pusch: Pusch | None) -> None:
        """Judge one occasion by its PUSCH, or by its silence."""
        occasion, others, free = expectation
        t, process, certain = occasion.t, occasion.process, None
        process.latest = occasion.grant or process.latest
        transition = None if free else self._tracker.weigh(occasion, pusch, others)
        # Where grants are recorded, a point that takes a supposed one to reach was hardly met.
        supposed = others.signals and not occasion.grant and "dci" not in self._unrecorded.unknown
        if transition and transition.open and not supposed:
            self._meet(transition.open, expectation)
        if pusch is None:
            self._note_silence(occasion)
        if transition is None or transition.free:
            self._accept(occasion, pusch)
        elif transition.fault:
            self._obligations.unfit_grant(occasion, transition.fault)
            self._accept(occasion, pusch)
        elif transition.miss and pusch and not occasion.grant and self._windows.at(t, process.entity.index):
            self._accept(occasion, pusch)
        elif transition.miss:
            self._blame.miss(occasion, pusch, transition, self._tracker.msg3_pdu)
            self._tracker.recover(occasion, pusch, transition)
        else:
            grant_known = not (others.signals or others.cancelled_by)
            certain = transition if grant_known else None
            self._commit(occasion, pusch, transition, grant_known)
        self._served.append((occasion, pusch, certain))

    def _meet(self, rulings: tuple[Ruling, ...], expectation: Expectation) -> None:
        """Take the open points of a step. The eNB is blamed only if the step's facts are certain."""
        occasion, t = expectation.occasion, expectation.occasion.t
        certain = not occasion.process.memory.states.several and expectation.alternatives == NO_ALTERNATIVES
        for ruling in rulings:
            for point in points_of(ruling, t, occasion.process.entity.index, t, t):
                if certain:
                    self._obligations.take_point(point, occasion)
                else:
                    self._blame.ledger.meet(point)

    def _note_silence(self, occasion: Occasion) -> None:
        if any(point.scope == "silence" for point in occasion.open):
            # For the rest of a bundle, this is as if a gap had cut it.
            occasion.change_setting(in_gap=True)
        if occasion.signal.source == Source.SPS_C_RNTI and self._unrecorded.flags.other_values(occasion):
            self._unrecorded.lose_sps()

    def _accept(self, occasion: Occasion, pusch: Pusch | None) -> None:
        """Let a free occasion pass. The UE may or may not have obeyed an SPS command that it holds."""
        self._unjudged += pusch is not None
        activates = occasion.signal.configured and occasion.signal.source != Source.NONE
        if activates or occasion.signal.release or Claim.GRANTED_PUSCH in occasion.displaced:
            self._unrecorded.lose_sps()
        self._tracker.accept(occasion, pusch)

    def _commit(
        self, occasion: Occasion, pusch: Pusch | None, transition: Transition, grant_known: bool
    ) -> None:
        """Move on a process whose step fits, and judge the fields that the step does not decide."""
        unrecorded = self._unrecorded
        misnumbered = pusch is not None and _names_another_process(pusch, occasion)
        if pusch is not None:
            csi_known = grant_known and occasion.report is None and self._reports.is_known(pusch)
            if misnumbered or (csi_known and pusch.csi != occasion.csi):
                self._blame.wrong_field(occasion, pusch, transition, misnumbered)
            if transition.new and transition.msg3 is False and occasion.grant is None:
                unrecorded.sps_seen(occasion.t)
        self._tracker.commit(occasion, pusch, transition)
        if pusch is not None and misnumbered:
            self._forget_process_of(pusch)
            self._tracker.widen(occasion.process)

    def _judge_precoding(self) -> None:
        on_air = [occasion for occasion, pusch, _ in self._served if pusch is not None]
        unsure = {each.process.entity for each, _, done in self._served if done is None or done.sent is None}
        for occasion, pusch, done in self._served:
            if done is None or occasion.process.entity in unsure:
                occasion.process.spatial = None
                continue
            chosen = precoding(self._scheduler, occasion, on_air) if done.sent else None
            if chosen and pusch and all(point.scope != "precoding" for point in occasion.open):
                self._blame.judge_precoding(occasion, pusch, *chosen)


def _names_another_process(pusch: Pusch, occasion: Occasion) -> bool:
    return occasion.process.entity.asynchronous and pusch.harq_id not in (None, occasion.process.number)

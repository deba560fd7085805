"""Finds the fewest errors that put the two ends out of step in a given way."""

from collections.abc import Iterator
from typing import NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.terms import Source
from harqcheck.properties.spec.link import GRANTS_TO_RECOVER, MANY_ERRORS, is_sps_command
from harqcheck.properties.spec.out_of_step import NO_RECOVERY, Way
from harqcheck.solver.process.induction import Prover
from harqcheck.solver.process.link_lemmas import link_guesses
from harqcheck.solver.process.link_replay import LinkRun, PlannedOccasion, replay
from harqcheck.solver.process.link_system import CHOICES, LIMIT, LinkSystem
from harqcheck.solver.process.runs import ProcessRun, Runs
from harqcheck.solver.process.system import INPUTS
from harqcheck.solver.process.timelines import OPERATIONS, Timeline, timelines
from harqcheck.solver.process.unrolling import Unrolling
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.shapes import mapped, typed
from harqcheck.solver.symbolic.terms import all_of, any_of, negate

SHALLOW = 3
"""Occasions that are searched before a proof is tried."""
DEEP = 6
"""Occasions that are searched in all, besides the starts of three bundles and those around a given limit."""


class Fewest(NamedTuple):
    """It is proved that fewer than `least` errors do not suffice. `shown` is a run that gets there."""

    least: int
    shown: LinkRun | None = None
    gave_up: str = ""


class LinkSearch:
    """Puts questions to the two ends of one edition."""

    def __init__(self, edition: Edition, scope: Scope, precedents: Precedents | None = None) -> None:
        self.edition, self._given = edition, scope.config
        self._link = link = LinkSystem(edition, scope)
        self._prover = Prover(link.system)
        self._prover.adopt_inductive([link.typed, *link_guesses(link.exchange.ue.before)])
        self._runs = Runs(link.system, _timelines(edition, scope), precedents)
        self._unrollings = self._runs.unrollings
        self._gave_up: GaveUp | None = None
        self._settled: dict[tuple[Way, bool, int], tuple[LinkRun | None, bool]] = {}

    def is_in_range(self) -> bool:
        """Whether every variable keeps to the range that the lifting assumes."""
        return self._prover.never(negate(self._link.typed))

    def can_use_sps(self) -> bool:
        """Whether some configuration in scope has SPS."""
        return not self._prover.excluded(CHOICES.value.signal.source == Source.SPS_C_RNTI)

    def can_deliver(self) -> bool:
        """Whether the eNB ever decodes a PDU. If not, a proof would say nothing."""
        delivered = all_of(self._link.decided, self._link.outcome.link.delivered)
        return any(
            unrolling.search.possible(unrolling.at_depth(delivered, depth))
            for depth in range(1, SHALLOW + 1)
            for unrolling in self._unrollings
        )

    def fewest(self, way: Way, sps: bool, most: int = MANY_ERRORS) -> Fewest:
        """Try no error, then one, and so on up to `most`. MANY_ERRORS stands for any number."""
        least = 0
        try:
            for errors in range(most + 1):
                if (way, sps, errors) not in self._settled:
                    self._settled[way, sps, errors] = self._settle(way, sps, errors)
                shown, proved = self._settled[way, sps, errors]
                if shown:
                    return Fewest(least, shown)
                if proved:
                    least = errors + 1
        except GaveUp as error:
            return Fewest(least, gave_up=str(error))
        return Fewest(least)

    def operations(self, way: Way, sps: bool, errors: int) -> list[str]:
        """The kinds of HARQ operation in which so many errors are not ruled out to do it."""
        condition = self._condition(way, sps, errors)
        return [
            name for name, used in OPERATIONS.items() if not self._prover.excluded(all_of(condition, used))
        ]

    def _condition(self, way: Way, sps: bool, errors: int) -> Term:
        outcome = self._link.outcome
        after = outcome.link
        return all_of(
            self._link.decided, way.happens(outcome), way.sps.applies(after) == sps, after.errors <= errors
        )

    def _settle(self, way: Way, sps: bool, errors: int) -> tuple[LinkRun | None, bool]:
        """A run with at most so many errors, or else whether it is proved that there is none."""
        condition = self._condition(way, sps, errors)
        name = f"{way.id} with {errors} errors" + (" and SPS" if sps else "")
        if shown := self._borne_out(way, self._runs.precedent(name, condition, _CAN_BE_STAGED)):
            return shown, False
        if self._prover.excluded(condition):
            return None, True
        given = self._given is not None
        places = list(self._places([each for each in self._unrollings if _suits(each.timeline, sps, given)]))
        shallow = SHALLOW + (GRANTS_TO_RECOVER if way is NO_RECOVERY else 0)
        shown = self._first_run(way, condition, [place for place in places if place[1] <= shallow], name)
        # After a missed SPS command the UE's occasions can be anywhere. That allows runs which no trace of
        # one process shows, so more effort is not likely to settle it.
        if shown or (sps and errors > 0):
            return shown, False
        # A proof is the likelier answer with no error, and a long run with some.
        if errors == 0 and self._never(condition):
            return None, True
        shown = self._first_run(way, condition, [place for place in places if place[1] > shallow], name)
        return shown, not shown and errors > 0 and self._never(condition)

    def _never(self, condition: Term) -> bool:
        """The questions are much alike, so after one time-out no more time is spent on new invariants."""
        if self._gave_up is not None:
            raise self._gave_up
        try:
            return self._prover.never(condition)
        except GaveUp as error:
            self._gave_up = error
            raise

    def _places(self, unrollings: list[Unrolling]) -> Iterator[tuple[Unrolling, int]]:
        for unrolling in unrollings:
            size = unrolling.timeline.entity.size
            depths = {*range(1, DEEP + 1), size + 1, 2 * size + 1}
            if self._given is not None and not unrolling.timeline.entity.asynchronous:
                depths.update(range(self._given.max_harq_tx, self._given.max_harq_tx + 2 * size + 1))
            yield from ((unrolling, depth) for depth in sorted(depths))

    def _first_run(
        self, way: Way, condition: Term, places: list[tuple[Unrolling, int]], name: str
    ) -> LinkRun | None:
        for unrolling, depth in places:
            met = unrolling.at_depth(condition, depth, _CAN_BE_STAGED)
            if depth > 2 * DEEP:
                # Keeping to one PDU for most of the way makes the query easy.
                waits = (at(CHOICES.value.signal.source == Source.NONE) for at in unrolling.at[2 : depth - 2])
                met = all_of(met, *waits)
            model = unrolling.search.simplest(met, _wishes(unrolling, depth))
            if model and (shown := self._borne_out(way, self._runs.found(unrolling, depth, model, name))):
                return shown
        return None

    def _borne_out(self, way: Way, run: ProcessRun | None) -> LinkRun | None:
        """A run as the concrete UE plays it, if that falls out of step in this way too."""
        if run is None:
            return None
        symbolic = PlannedOccasion(CHOICES.value, self._link.sent, INPUTS.value)
        plan = [typed(mapped(occasion, symbolic)) for occasion in run.occasions]
        played = replay(self.edition, run.timeline, plan, run.gap_offset)
        return played if played and way.happens(played.occasions[-1].outcome) else None


def _can_be_staged() -> Term:
    """A trace follows one process. Of the SPS commands it loses only a release, since
    an eNB would soon notice a lost activation."""
    choices = CHOICES.value
    activates = all_of(is_sps_command(choices.signal), negate(choices.signal.release))
    return all_of(
        negate(choices.other_sps_command),
        any_of(choices.sizes_coincide, choices.signal.source == Source.C_RNTI),
        negate(all_of(activates, choices.errors.dci_lost)),
    )


_CAN_BE_STAGED = _can_be_staged()


def _timelines(edition: Edition, scope: Scope) -> list[Timeline]:
    """One timeline for each cell of each configuration."""
    distinct = {
        (each.config, each.entity.index): each for each in reversed(timelines(edition, scope)) if not each.tb
    }
    for timeline in distinct.values():
        timeline.shows_a_repetition = False
    return list(reversed(distinct.values()))


def _suits(timeline: Timeline, sps: bool, given: bool) -> bool:
    """Without SPS, normal HARQ runs alike on every timeline, so the one that has no SPS stands for all."""
    if sps:
        return timeline.sps_period > 0
    return given or timeline.operation != "normal HARQ" or not (timeline.sps_period or timeline.entity.index)


def _wishes(unrolling: Unrolling, depth: int) -> Iterator[tuple[Term, int]]:
    """What makes a run plain: no gap, a UE with data, few DCIs with RV 0, early errors, and the defaults."""
    choices, setting, occasions = CHOICES.value, INPUTS.value.setting, unrolling.at[:depth]

    def ever(*conditions: Term) -> Term:
        return any_of(*(at(condition) for at in occasions for condition in conditions))

    yield unrolling.timeline.gapped, False
    # A hole in the text is a finding of its own.
    yield ever(*(call.when(call.lifted.open) for call in unrolling.system.processes[0].judge.calls)), False
    yield ever(*setting.flags, setting.csi_requested, negate(setting.has_data)), False
    yield ever(choices.suspends), False
    yield ever(negate(choices.sizes_coincide)), False
    yield ever(choices.signal.rv != 0), False
    yield occasions[0](LIMIT), Setting().limit
    yield occasions[0](setting.msg3_limit), Setting().msg3_limit
    for term in (
        choices.signal.source,
        choices.signal.rv,
        choices.signal.added,
        choices.signal.ndi == 1,
        *choices.errors,
    ):
        yield from ((at(term), 0) for at in reversed(occasions))
    for term in (
        choices.signal.release,
        choices.suspends,
        choices.prbs_coincide,
        negate(choices.sizes_coincide),
        negate(setting.has_data),
    ):
        yield from ((at(term), False) for at in occasions)
    yield unrolling.timeline.offset, 0

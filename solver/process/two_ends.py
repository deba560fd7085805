"""What goes wrong between the UE and the eNB: for each way of falling out of step, the fewest errors.

`properties/spec/link.py` states the eNB and the channel, `link_system` lifts them, `link_search` finds proofs
and runs, and `link_replay` turns a run into two traces. This module makes results of the answers.
"""

from collections.abc import Iterator
from dataclasses import replace

from harqcheck.model.core.clause import PUBLISHED
from harqcheck.model.core.edition import Edition
from harqcheck.properties.spec.link import MANY_ERRORS
from harqcheck.properties.spec.out_of_step import NO_RECOVERY, WAYS, Way
from harqcheck.solver.process.link_replay import LinkRun
from harqcheck.solver.process.link_search import DEEP, Fewest, LinkSearch
from harqcheck.solver.process.link_wording import ERRORS, enb_does, story, ue_does
from harqcheck.solver.queries.asking import Wanted
from harqcheck.solver.queries.backends import GIVEN
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.results import Consequence, Result, Witness
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.setups import Scope

IN_STEP = "two-ends/in-step-without-errors"
OUT_OF_STEP = "two-ends/out-of-step-without-errors"
WITH_SPS, NOT_WITH_ONE_ERROR, NEVER = "-with-sps", "/not-with-one-error", "/never"
ENDINGS = ("", WITH_SPS, NOT_WITH_ONE_ERROR, NEVER)
"""Of the ids of one way's results."""
COVERS = (
    "An error is a lost DCI, a misread PHICH, a failed CRC, or a grant that a UE without data leaves unused. "
    "This covers runs of any length, without random access, a MAC reset or a change of maxHARQ-Tx."
)


def two_ends(
    edition: Edition, scope: Scope, wanted: Wanted, precedents: Precedents | None = None
) -> Iterator[Result]:
    """The proofs and findings about the two ends of a process."""
    ways = [way for way in WAYS if any(wanted(f"two-ends/{way.id}{end}") for end in ENDINGS)]
    without_errors = wanted(IN_STEP) or wanted(OUT_OF_STEP)
    # The eNB's rules are those of the published text. The draft's NDI works differently.
    if edition.name not in PUBLISHED or not (ways or without_errors):
        return
    search = LinkSearch(edition, scope, precedents)
    if not search.is_in_range():
        raise GaveUp("a clause gives a value outside the range of the fact that it feeds")
    if not search.can_deliver():
        text = "The eNB never decodes a PDU, so nothing about the two ends is counted as proved."
        yield Result(IN_STEP, "With no error, the two ends stay in step", "unknown", text=text)
        return
    analysis = _Analysis(search, given=scope.config is not None)
    for way in ways:
        yield from analysis.results_of(way)
    if without_errors:
        yield analysis.without_errors()


class _Analysis:
    def __init__(self, search: LinkSearch, given: bool) -> None:
        self._search, self._given = search, given
        self._cases = (False, True) if search.can_use_sps() else (False,)

    def _clauses(self, *ways: Way) -> tuple[str, ...]:
        in_force = self._search.edition.in_force
        return tuple(
            dict.fromkeys(each.id for way in ways for name in way.decisions for each in in_force[name])
        )

    def without_errors(self) -> Result:
        """The proof that no way needs no error, or else the first that does."""
        proof = Result(IN_STEP, "With no error, the two ends stay in step", "proved", self._clauses(*WAYS))
        answers = [(way, sps, self._search.fewest(way, sps, 0)) for way in WAYS for sps in self._cases]
        for way, sps, fewest in answers:
            if fewest.shown:
                return replace(self._finding(way, sps, fewest, fewest.shown), id=OUT_OF_STEP)
        doubts = [fewest for _, _, fewest in answers if fewest.least == 0]
        if doubts:
            return _in_doubt(proof, doubts[0])
        text = "The eNB expects just what the UE sends, with its RV and size, and decodes no PDU twice."
        return replace(proof, text=f"{text} {COVERS}")

    def results_of(self, way: Way) -> Iterator[Result]:
        """A way's finding and proof without SPS, and a further finding if SPS needs fewer errors."""
        fewest = self._search.fewest(way, sps=False)
        with_sps = Fewest(fewest.least)
        if True in self._cases and fewest.least > 0:
            with_sps = self._search.fewest(way, True, fewest.least - 1)
        if fewest.shown:
            yield self._finding(way, False, fewest, fewest.shown)
        if with_sps.shown:
            yield self._finding(way, True, with_sps, with_sps.shown)

        proviso = f", {way.sps.others}" if with_sps.least < fewest.least else ""
        name, clauses = f"two-ends/{way.id}", self._clauses(way)
        if fewest.least > 1:
            title = f"{way.never}, after one error{proviso}"
            yield Result(name + NOT_WITH_ONE_ERROR, title, "proved", clauses, text=COVERS)
        title = f"{way.never}, however many errors there are{proviso}"
        never = Result(name + NEVER, title, "proved", clauses, text=COVERS)
        if fewest.least > MANY_ERRORS:
            yield never
        elif not fewest.shown:
            yield _in_doubt(never, fewest)

    def _finding(self, way: Way, sps: bool, fewest: Fewest, run: LinkRun) -> Result:
        last = run.occasions[-1]
        title = f"{way.title}, with {'SPS and ' if sps else ''}{ERRORS[run.errors]}"
        used = (
            name
            for played in run.occasions[-2:]
            for ruling in played.rulings
            if ruling.decision.id in way.decisions
            for name in ruling.clauses
        )
        witnesses = (
            Witness(run.at_ue, last.at.t, run.cell, ue_does(last), "UE"),
            Witness(run.at_enb, last.at.t, run.cell, enb_does(last), "eNB"),
        )
        grounds = self._why_tolerated(way, sps, run)
        sentences = (story(run), way.problem, self._how_few(way, sps, fewest, run), self._recovery(way, run))
        return Result(
            f"two-ends/{way.id}" + (WITH_SPS if sps else ""),
            title,
            "finding",
            tuple(dict.fromkeys(used)),
            "violation",
            Consequence.HARMFUL,
            " ".join(filter(None, sentences)),
            (GIVEN,) if self._given else tuple(self._search.operations(way, sps, run.errors)),
            witnesses,
            finding_class="intended" if grounds else "defect",
            grounds=grounds,
        )

    def _why_tolerated(self, way: Way, sps: bool, run: LinkRun) -> str:
        if run.errors == 0:
            return ""
        if sps and way.sps.remedy:
            return way.sps.remedy
        return way.tolerated if way.tolerated and self._recovers(run) else ""

    def _how_few(self, way: Way, sps: bool, fewest: Fewest, run: LinkRun) -> str:
        if run.errors == 0:
            return "This needs no error at all."
        takes = f"This takes {ERRORS[run.errors]}"
        if fewest.least < run.errors:
            return f"{takes}, and the solver could not rule out that fewer are enough."
        proviso = f", {way.sps.others}" if run.errors > 1 and not sps and True in self._cases else ""
        return f"{takes}, and it is proved that fewer are not enough{proviso}."

    def _recovers(self, run: LinkRun) -> bool:
        missed_sps_command = NO_RECOVERY.sps.applies(run.occasions[-1].outcome.link)
        return self._search.fewest(NO_RECOVERY, missed_sps_command).least > MANY_ERRORS

    def _recovery(self, way: Way, run: LinkRun) -> str:
        if way is NO_RECOVERY:
            return ""
        if self._recovers(run):
            return (
                "The ends recover: it is proved that they are back in step by the second grant for new data."
            )
        return "It is not proved that the ends recover."


def _in_doubt(proof: Result, fewest: Fewest) -> Result:
    if fewest.gave_up:
        return replace(proof, verdict="unknown", text=f"The solver gave up ({fewest.gave_up}).")
    text = f"It is not proved, and no trace of up to {DEEP} occasions of one process shows otherwise."
    return replace(proof, verdict="bounded", text=text, depth=DEEP)

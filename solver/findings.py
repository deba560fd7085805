"""From the queries' answers to findings that a reader can use: one for each cause, each with its story."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

from msgspec import structs

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import latitude_id
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.lte.mac.history import INVARIANTS
from harqcheck.model.ue.simulate import simulate
from harqcheck.solver.queries.proofs import observed
from harqcheck.solver.results import Consequence, Result, ranked, widest
from harqcheck.solver.situations import situation_of
from harqcheck.solver.wording import continued, listed

_CLASS_IN_WORDS = {
    "defect": "This is a defect: the eNB need break no obligation to get here.",
    "misuse": "This is a misuse: only an eNB that errs gets here.",
    "intended": "This is intended.",
}
_OPEN = (Consequence.UNDEFINED, Consequence.CHOICE, Consequence.ELSEWHERE)


def as_findings(results: Iterable[Result], edition: Edition) -> list[Result]:
    """The results in their order, with each finding classed, merged and written out."""
    findings, others = list[Result](), list[Result]()
    for result in results:
        (findings if result.verdict == "finding" else others).append(result)
    judged = [_with_class(_with_consequence(finding, edition)) for finding in findings]
    return ranked([*map(_written_out, _one_for_each_cause(judged)), *others])


def _with_consequence(finding: Result, edition: Edition) -> Result:
    """A query that found harm or a hole has said so. For any other finding, look at its trace."""
    if finding.consequence not in (None, Consequence.SETTLED):
        return finding
    if not finding.witnesses:
        return replace(finding, consequence=Consequence.UNUSED)
    return replace(finding, consequence=_shown_by(finding, edition))


def _shown_by(finding: Result, edition: Edition) -> Consequence:
    witness = finding.witnesses[0]
    # Where only a check is lenient, the text's own outcome counts.
    lenient = {latitude_id(clause) for clause in edition.clauses if clause.grounds} - {finding.id}
    run = simulate(witness.trace, edition, explain=True)
    # At an open point, the trace shows only one of the things that a UE may do.
    open_there = {
        point.kind
        for point in run.points
        if point.cell == witness.cell
        and min(point.t, point.first) <= witness.t <= point.last
        and point.id not in lenient
    }
    if open_there:
        return Consequence.CHOICE if open_there == {"latitude"} else Consequence.UNDEFINED
    harmful = [stated for stated in edition.properties_in(INVARIANTS) if stated.harmful]
    if any(stated.statement(seen) is False for _, seen in observed(run.turns) for stated in harmful):
        return Consequence.HARMFUL
    if any(turn.step.generated and not turn.step.on_air for turn in run.turns):
        return Consequence.DROPPED
    is_unexcused = finding.kind == "violation" and finding.finding_class != "intended"
    return Consequence.UNEXPECTED if is_unexcused else Consequence.SETTLED


def _with_class(finding: Result) -> Result:
    for ambiguity in AMBIGUITIES:
        if ambiguity.settled and finding.id == f"divergence/{ambiguity.id}":
            settled = replace(finding, finding_class="intended", grounds=ambiguity.settled)
            return replace(settled, consequence=Consequence.ELSEWHERE)
    return replace(finding, finding_class=finding.finding_class or "defect")


def _is_settled(finding: Result) -> bool:
    return finding.id.endswith("/settled")


def _is_an_open_point(finding: Result) -> bool:
    """Whether `check` reports it under this id, which must then stay a finding's own."""
    return finding.consequence in _OPEN and finding.kind != "divergence" and not _is_settled(finding)


def _causes(finding: Result) -> set[Hashable]:
    """Two findings have one cause if one trace shows both, or the same clauses settle both alike."""
    causes: set[Hashable] = set()
    for witness in finding.witnesses[:1]:
        config = structs.replace(witness.trace.header.config, readings=())
        causes.add(
            (finding.finding_class, finding.consequence, config, tuple(witness.trace.stimuli), witness.t)
        )
    if finding.kind == "latitude" or _is_settled(finding):
        causes.add((finding.clauses, finding.grounds))
    return causes


def _one_for_each_cause(findings: list[Result]) -> list[Result]:
    kept: dict[str, Result] = {}
    causes = {finding.id: _causes(finding) for finding in findings}
    for finding in sorted(findings, key=_who_stands_for_the_others):
        twins = [first for first in kept.values() if causes[first.id] & causes[finding.id]]
        if twins and not _is_an_open_point(finding):
            kept[twins[0].id] = _standing_for(twins[0], finding)
        else:
            kept[finding.id] = finding
    return list(kept.values())


def _who_stands_for_the_others(finding: Result) -> tuple[bool, bool, int, str]:
    """An open point if there is one, then one that is not settled, then the one with the shortest id."""
    return not _is_an_open_point(finding), _is_settled(finding), len(finding.id), finding.id


def _standing_for(first: Result, other: Result) -> Result:
    places = widest((*first.configurations, *other.configurations))
    return replace(first, merged=(*first.merged, other.id), configurations=places)


def _written_out(finding: Result) -> Result:
    """Its paragraphs: the situation, what the text requires and why that matters, the class, and for whom."""
    assert finding.finding_class is not None
    situation = situation_of(finding.witnesses[0].trace) if finding.witnesses else ""
    verdict = f"{_CLASS_IN_WORDS[finding.finding_class]} {finding.grounds}".strip()
    places = listed(map(_place_in_words, finding.configurations))
    affected = f"It affects {continued(places)}." if places else ""
    paragraphs = (situation, finding.text, verdict, affected)
    return replace(finding, text="\n".join(filter(None, paragraphs)))


def _place_in_words(place: str) -> str:
    operation, _, cells = place.partition(": ")
    operation = operation.replace("cross-carrier", "cross-carrier scheduling").replace(", ", " in ")
    return f"{operation} ({cells})" if cells else operation

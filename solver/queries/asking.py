"""Puts one question to a back end, and accepts a trace only once the concrete UE has shown the same thing."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial

from msgspec import structs

from harqcheck.model.core.excuses import Excuse, FindingClass
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.terms import Claim
from harqcheck.model.ue.simulate import Run
from harqcheck.solver.queries.backends import Backend, Hints, OnlyBounded, Solution, Stimuli
from harqcheck.solver.results import CLASSES, Result
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import GaveUp
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.wording import cited

MOST_REPETITIONS_SHOWN = 8
NOT_RULED_OUT = "The solver cannot rule out another way to get here, but no trace that was tried shows one."


@dataclass(frozen=True)
class Wanted:
    """The ids that the user asks for, as globs; none means all."""

    globs: tuple[str, ...] = ()

    def __call__(self, result_id: str) -> bool:
        return not self.globs or any(fnmatchcase(result_id, glob) for glob in self.globs)

    def some_of(self, start: str) -> bool:
        """Whether an id with this start may be wanted."""
        fixed = (re.split(r"[*?\[]", glob, maxsplit=1)[0] for glob in self.globs)
        return not self.globs or any(start.startswith(part) or part.startswith(start) for part in fixed)


def sent_at(trace: Trace, t: int, cell: int) -> list[Pusch]:
    """What is on the air in one subframe of one cell."""
    return [
        event for event in trace.events if isinstance(event, Pusch) and (event.t, event.cell) == (t, cell)
    ]


def ask(
    backend: Backend,
    blank: Result,
    condition: Term,
    confirm: Callable[[Solution], Result | None],
    hints: Hints | None = None,
) -> Result | None:
    """The finding of the first solution that replays, or why there is none; None if that is proved."""
    name, offered = f"{blank.id} as {blank.finding_class}", False
    try:
        for solution in backend.solutions(condition, hints, name):
            offered = True
            if finding := confirm(solution):
                return _with_configurations(finding, backend, condition, name)
    except GaveUp as error:
        return replace(blank, verdict="unknown", text=f"The solver gave up ({error}).")
    except OnlyBounded as bound:
        return _bounded(blank, bound.depth)
    return _bounded(blank, None) if offered else None


def classify(
    backend: Backend,
    blank: Result,
    condition: Term,
    excuses: Mapping[Excuse, Term],
    confirm: Callable[[Result, Solution], Result | None],
    hints: Hints | None = None,
) -> Result | None:
    """Like `ask`, but the trace is one to which no excuse applies, if there is any. That gives the class.

    `confirm` is told the class that is being tried, since only a misuse may have an eNB at fault.
    """
    if not excuses:
        blank = replace(blank, finding_class="defect")
        return ask(backend, blank, condition, partial(confirm, blank), hints)
    unshown = None
    for finding_class in CLASSES:
        own = {excuse: term for excuse, term in excuses.items() if excuse.finding_class == finding_class}
        narrowed = all_of(condition, _is_of_class(finding_class, excuses))
        tried = replace(blank, finding_class=finding_class)
        result = ask(backend, tried, narrowed, partial(_with_grounds, own, tried, confirm), hints)
        if result is None:
            continue
        if result.verdict == "bounded":
            unshown = unshown or result
        elif result.verdict == "finding" and unshown is not None:
            return replace(result, grounds=f"{result.grounds} {NOT_RULED_OUT}")
        else:
            return result
    return unshown


def _is_of_class(finding_class: FindingClass, excuses: Mapping[Excuse, Term]) -> Term:
    """An excuse of this class applies, and none of a milder class does. A defect needs no excuse."""

    def excused_as(classes: tuple[FindingClass, ...]) -> Term:
        return any_of(*(term for excuse, term in excuses.items() if excuse.finding_class in classes))

    milder = CLASSES[CLASSES.index(finding_class) + 1 :]
    return all_of(negate(excused_as(milder)), finding_class == "defect" or excused_as((finding_class,)))


def _with_grounds(
    excuses: Mapping[Excuse, Term],
    blank: Result,
    confirm: Callable[[Result, Solution], Result | None],
    solution: Solution,
) -> Result | None:
    finding = confirm(blank, solution)
    if finding is None or not excuses:
        return finding
    applying = (excuse for excuse, term in excuses.items() if solution.value(term))
    grounds = " ".join(cited(each.summary, each.cite) for each in applying)
    return replace(finding, grounds=grounds or finding.grounds)


def _bounded(blank: Result, depth: int | None) -> Result:
    text = "The solver cannot rule it out, and none of the traces that were tried shows it."
    if depth is not None:
        text = f"No trace of up to {depth} occasions of one process shows it. Longer ones may."
    title = f"Neither shown nor ruled out: {blank.title}"
    return replace(blank, title=title, verdict="bounded", text=text, depth=depth)


def _with_configurations(finding: Result, backend: Backend, condition: Term, name: str) -> Result:
    try:
        return replace(finding, configurations=tuple(backend.affected(condition, name)))
    except GaveUp:
        return finding


def cut_after(run: Run, ruling: Ruling, stimuli: Stimuli) -> Stimuli:
    """The stimuli of a run, up to the end of the PUSCH that a ruling is about, which becomes the focus."""
    if stimuli.focus:
        return stimuli
    last_event = stimuli.trace.events[-1].t
    turns = [turn for turn in run.turns if turn.occasion.process.entity.index == stimuli.cell]
    about = next((turn.occasion for turn in turns if ruling in turn.rulings), None)
    if about is not None:
        same_pusch = (turn.occasion for turn in turns if turn.occasion.grant is about.grant)
        times = [
            each.t for each in same_pusch if about.grant and each.claim == about.claim and each.t >= about.t
        ]
        if about.claim == Claim.CONFIGURED_PUSCH:
            times = about.repeated_pusch.times if about.repeated_pusch else []
        focus, end = about.t, max([about.t, *times[:MOST_REPETITIONS_SHOWN]])
    else:
        # The ruling is on an event, or on the configured grant: show what comes next.
        points = [point for point in run.points if ruling.open]
        later = [turn.occasion.t for turn in turns if turn.occasion.grant and turn.occasion.t > last_event]
        focus = max(points[0].t, last_event) if points else last_event
        end = max([focus, *later[:3]]) if later else focus + FRAME
    header = structs.replace(stimuli.trace.header, end=max(end, last_event))
    return Stimuli(stimuli.trace._replace(header=header), focus, stimuli.cell)


def blames_the_enb(run: Run) -> bool:
    """Whether some grant of a run is one that no eNB may send."""
    return any(point.kind == "enb" for point in run.points)

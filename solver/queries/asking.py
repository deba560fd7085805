"""Puts one question to a world, and accepts a witness only once the concrete UE has shown the same thing."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.solver.queries.backends import Example, OnlyBounded, World
from harqcheck.solver.results import Result
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.search import GaveUp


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


def first_confirmed(
    blank: Result, examples: Iterable[Example], confirm: Callable[[Example], Result | None]
) -> Result | None:
    """The finding of the first example that replays, or a doubt; None if it is proved that there is none."""
    offered = False
    try:
        for example in examples:
            offered = True
            if finding := confirm(example):
                return finding
    except GaveUp as error:
        return replace(blank, verdict="unknown", text=f"The solver gave up ({error}).")
    except OnlyBounded as bound:
        text = f"No trace of up to {bound.depth} occasions of one process shows it. Longer ones may."
        title = f"Neither shown nor ruled out: {blank.title}"
        return replace(blank, title=title, verdict="bounded", text=text, depth=bound.depth)
    if offered:
        return replace(
            blank, verdict="unknown", text="The solver's witnesses do not replay on the concrete UE."
        )
    return None


def ask(
    world: World, blank: Result, condition: Term, confirm: Callable[[Example], Result | None]
) -> Result | None:
    """Like `first_confirmed`, on a world's own examples, and with the configurations affected."""
    result = first_confirmed(blank, world.examples(condition), confirm)
    if result is None or result.verdict != "finding":
        return result
    try:
        return replace(result, configurations=tuple(world.affected(condition)))
    except GaveUp:
        return result

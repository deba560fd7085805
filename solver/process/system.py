"""One HARQ process as a transition system, lifted from the model's `step`.

Processes are independent, so one stands for all. Its inputs are free but for the precondition of `step`:
they include every real timing, so what is proved here holds for each of them.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FLAGS, Flags
from harqcheck.model.lte.features.upper_layers import INTERRUPTIONS
from harqcheck.model.lte.mac.inputs import LONGEST_LIMIT, can_be_signalled, is_configured_for
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.mac.step import Step, interrupted, step
from harqcheck.model.lte.terms import Feedback, Interruption, Source
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.paths import follow, join
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.setups import Scope, symbolic_setup
from harqcheck.solver.symbolic.shapes import Shape, leaves, same
from harqcheck.solver.symbolic.terms import Sym, all_of, any_of, equal, implies, negate, one_of
from harqcheck.solver.symbolic.variables import Substitution


class Inputs(NamedTuple):
    """What reaches a process from one occasion up to and including the next."""

    interruption: Interruption = Interruption.NONE
    signal: Signal = Signal()
    heard: Feedback = Feedback.NACK
    setting: Setting = Setting()


class Kept(NamedTuple):
    """The part of the last setting that the next depends on. Only the flags can change."""

    msg3_limit: int
    bundling: bool
    asynchronous: bool
    flags: Flags


INPUTS = Shape(Inputs, "in")
KEPT = Shape(Kept, "kept")


class Register(NamedTuple):
    """Variables of the system, with their first and next values. With no first values, any will do."""

    now: Any
    first: Any
    next: Any

    def first_leaves(self) -> Iterator[Term | None]:
        """Each variable's first value, or None."""
        return (None for _ in leaves(self.now)) if self.first is None else leaves(self.first)


class Viewpoint(NamedTuple):
    """The inputs of a process as one end has them, and its state before them."""

    inputs: Inputs
    process: Process


class LiftedProcess:
    """One edition's process, stepped once on the shared inputs."""

    def __init__(self, edition: Edition, name: str, past_open_points: bool) -> None:
        shape, given = Shape(Process, name), INPUTS.value
        self.bounds = shape.bounds
        self.judge = judge = SymbolicJudge(
            edition, Search(shape.bounds, INPUTS.bounds, timed=False), past_open_points
        )
        self.before: Process = judge.call(interrupted, shape.value, given.interruption)
        self.step: Step = judge.call(step, self.before, given.signal, given.heard, given.setting)
        self.register = Register(shape.value, Process(), self.step.process)


@cache
def lifted_process(edition: Edition, name: str, past_open_points: bool = False) -> LiftedProcess:
    """The process of an edition, under a name for its variables."""
    return LiftedProcess(edition, name, past_open_points)


@cache
def inputs_in(scope: Scope) -> Term:
    """What the precondition says of each input alone, over the setups in scope."""
    signal, setting, setup = INPUTS.value.signal, INPUTS.value.setting, symbolic_setup(scope)
    search = Search(INPUTS.bounds, setup.allowed, timed=False)
    search.assume(join(follow(search, lambda: is_configured_for(setup.value, signal, setting))).value)
    facts = [symbol for symbol in INPUTS.symbols if symbol.boolean]
    facts += [*map(negate, facts), *(signal.source == source for source in Source)]
    never = any_of(*(fact for fact in facts if not search.possible(fact)))
    msg3_limits = [limit for (limit,) in search.every(True, [setting.msg3_limit])]
    limit = all_of(setting.limit >= 1, setting.limit <= LONGEST_LIMIT)
    if scope.config is not None:
        limit = setting.limit == scope.config.max_harq_tx
    msg3_limit = all_of(setting.msg3_limit >= min(msg3_limits), setting.msg3_limit <= max(msg3_limits))
    return all_of(can_be_signalled(signal, setting), negate(never), limit, msg3_limit)


def flags_follow(before: Flags, given: Inputs) -> Term:
    """The flags change only as their declarations say."""
    rules = []
    for flag in FLAGS:
        old, new = flag.of(before), flag.of(given.setting.flags)
        if not flag.set_by:
            rules.append(equal(old, new))
        elif all(event in INTERRUPTIONS for event in flag.set_by):
            causes = [INTERRUPTIONS[event] for event in flag.set_by]
            rules.append(implies(new, any_of(old, one_of(given.interruption, causes))))
    return all_of(*rules)


class System:
    """Registers, the inputs that are legal, and the condition under which a run goes on."""

    def __init__(
        self, scope: Scope, processes: list[LiftedProcess], registers: list[Register], goes_on: Term
    ) -> None:
        setting, kept = INPUTS.value.setting, KEPT.value
        self.scope, self.processes, self.goes_on = scope, processes, goes_on
        registers = [
            Register(kept, None, kept._replace(flags=setting.flags)),
            *(process.register for process in processes),
            *registers,
        ]
        self.now: list[Sym] = [leaf for register in registers for leaf in leaves(register.now)]
        self.first: list[Term | None] = [leaf for register in registers for leaf in register.first_leaves()]
        self.next: list[Term] = [leaf for register in registers for leaf in leaves(register.next)]
        unset = (negate(flag.of(kept.flags)) for flag in FLAGS if flag.set_by)
        self.start = all_of(*(same(now, first) for now, first, _ in registers if first is not None), *unset)
        fixed = same(kept[:-1], (setting.msg3_limit, setting.bundling, setting.asynchronous))
        self.legal = all_of(INPUTS.bounds, fixed, flags_follow(kept.flags, INPUTS.value), inputs_in(scope))
        self.typed = all_of(*(process.bounds for process in processes))
        """The enumerations of the state have legal values. Lifting assumes it, and verify proves it."""
        self.choices: list[Sym] = []
        """Variables beside the inputs that are free on each occasion."""
        self.viewpoints = [Viewpoint(INPUTS.value, processes[0].before)]
        """In a witness, each of these must keep to the timeline."""

    def add_viewpoint(self, viewpoint: Viewpoint, choices: list[Sym], legal: Term) -> None:
        """Add another end, whose inputs follow from some choices. `legal` ties them to the process's."""
        as_seen = Substitution(INPUTS.symbols, list(leaves(viewpoint.inputs)))
        self.legal = all_of(self.legal, as_seen(inputs_in(self.scope)), legal)
        self.choices += choices
        self.viewpoints.append(viewpoint)

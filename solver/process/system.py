"""One HARQ process as a transition system, lifted from `model.step`.

Processes are independent, so one stands for all. Its inputs are free, save for what cannot be
signalled: they include every real timing, so what is proved here holds for each of them.
"""

from functools import cache
from typing import Any, NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.core.edition import Edition
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.state import NO_NDI, Process, Setting, Signal
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import Feedback, Interruption, Source
from harqcheck.solver.queries.setups import Scope
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.shapes import Shape, leaves, same
from harqcheck.solver.symbolic.terms import Sym, all_of, any_of, choose, implies, negate, one_of

LONGEST_LIMIT, LONGEST_MSG3_LIMIT = 28, 8


class Inputs(NamedTuple):
    """What reaches a process from one occasion up to and including the next."""

    interruption: Interruption = Interruption.NONE
    signal: Signal = Signal()
    heard: Feedback = Feedback.NACK
    setting: Setting = Setting()


class Fixed(NamedTuple):
    """The part of the setting that never changes."""

    msg3_limit: int
    bundling: bool
    asynchronous: bool


INPUTS = Shape(Inputs, "in")
FIXED = Shape(Fixed, "fixed")


class Register(NamedTuple):
    """Variables of the system, with their first and next values. With no first values, any will do."""

    now: Any
    first: Any
    next: Any


def _interrupted(judge: Judge, process: Process, cause: Interruption) -> Process:
    return process if cause == Interruption.NONE else judge.decide(INTERRUPTION, Interrupted(process, cause))


class Track:
    """One edition's process, stepped once on the shared inputs."""

    def __init__(self, edition: Edition, name: str) -> None:
        shape, given = Shape(Process, name), INPUTS.value
        self.bounds = shape.bounds
        self.judge = judge = SymbolicJudge(edition, Search(shape.bounds, INPUTS.bounds, timed=False))
        self.before: Process = judge.call(_interrupted, shape.value, given.interruption)
        self.step: Step = judge.call(step, self.before, given.signal, given.heard, given.setting)
        self.register = Register(shape.value, Process(), self.step.process)


@cache
def track(edition: Edition, name: str) -> Track:
    """The track of an edition under a name for its variables."""
    return Track(edition, name)


def _signalled() -> Term:
    signal, setting = INPUTS.value.signal, INPUTS.value.setting
    source = signal.source
    dci = one_of(source, (Source.C_RNTI, Source.TEMPORARY_C_RNTI, Source.SPS_C_RNTI))
    command = all_of(source == Source.SPS_C_RNTI, signal.ndi == 0)
    rar = source == Source.RAR
    return all_of(
        choose(dci, all_of(signal.ndi >= 0, signal.ndi <= 1), signal.ndi == NO_NDI),
        signal.rv >= 0,
        signal.rv <= choose(any_of(all_of(dci, negate(signal.release)), setting.asynchronous), 3, 0),
        implies(signal.release, command),
        implies(command, signal.configured == negate(signal.release)),
        implies(
            any_of(signal.disabled, setting.continues),
            all_of(source == Source.NONE, negate(signal.configured)),
        ),
        implies(
            any_of(signal.contention_free, signal.ccch), all_of(rar, signal.contention_free != signal.ccch)
        ),
        implies(rar, setting.random_access == negate(signal.contention_free)),
        implies(setting.continues, any_of(setting.bundling, setting.asynchronous)),
        implies(
            setting.bundling, negate(any_of(setting.asynchronous, rar, source == Source.TEMPORARY_C_RNTI))
        ),
        implies(
            setting.asynchronous, negate(any_of(signal.disabled, setting.no_phich, setting.feedback_in_gap))
        ),
        implies(setting.msg3_elsewhere, negate(rar)),
    )


def _in_scope(scope: Scope) -> Term:
    signal, setting, features = INPUTS.value.signal, INPUTS.value.setting, scope.features
    absent = [signal.disabled] * ("mimo" not in features) + [setting.no_phich] * ("mixed_ca" not in features)
    absent += [setting.asynchronous] * ("ce" not in features)
    absent += [setting.dropped] * ("eimta" not in features)
    limits = all_of(setting.limit >= 1, setting.limit <= LONGEST_LIMIT, setting.msg3_limit >= 1)
    config = scope.config
    if config is not None:
        limits = all_of(setting.limit == config.max_harq_tx, setting.msg3_limit == config.max_msg3_tx)
        laa, mode_2 = (
            any(cell.duplex == "laa" for cell in config.cells),
            any(cell.ul_mode == 2 for cell in config.cells),
        )
        crossed = len({cell.tdd_config for cell in config.cells}) > 1 and any(
            c.scheduled_by is not None for c in config.cells
        )
        absent += [setting.in_gap, setting.feedback_in_gap] * (config.gap is None)
        absent += [signal.configured, signal.source == Source.SPS_C_RNTI] * (config.sps is None)
        absent += [setting.bundling] * (not config.tti_bundling) + [signal.disabled] * (not mode_2)
        absent += [setting.msg3_elsewhere] * (not (mode_2 or config.tti_bundling)) + [setting.no_phich] * (
            not crossed
        )
        absent += [negate(setting.asynchronous)] if config.ce else [setting.asynchronous] * (not laa)
        absent += [setting.dropped] * (
            not (laa or config.ce or any(cell.eimta_period for cell in config.cells))
        )
    return all_of(limits, setting.msg3_limit <= LONGEST_MSG3_LIMIT, negate(any_of(*absent)))


class System:
    """Registers, the inputs that are legal, and the condition under which a run goes on."""

    def __init__(self, scope: Scope, tracks: list[Track], registers: list[Register], goes_on: Term) -> None:
        setting = INPUTS.value.setting
        self.scope, self.tracks, self.goes_on = scope, tracks, goes_on
        registers = [Register(FIXED.value, None, FIXED.value), *(t.register for t in tracks), *registers]
        self.now: list[Sym] = [leaf for register in registers for leaf in leaves(register.now)]
        self.next: list[Term] = [leaf for register in registers for leaf in leaves(register.next)]
        self.start = all_of(*(same(now, first) for now, first, _ in registers if first is not None))
        fixed = same(FIXED.value, (setting.msg3_limit, setting.bundling, setting.asynchronous))
        self.legal = all_of(INPUTS.bounds, fixed, _signalled(), _in_scope(scope))
        self.typed = all_of(*(t.bounds for t in tracks))
        """The enumerations of the state have legal values. Lifting assumes it, and verify proves it."""

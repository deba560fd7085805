"""One occasion of one HARQ process: the MAC decisions, in the order of the text."""

from typing import Any, NamedTuple

from harqcheck.model.core.clause import Decision, Judge
from harqcheck.model.core.edition import AddedDecisions
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.mac.entity import (
    ASSEMBLY,
    ENTITY,
    FEEDBACK,
    GRANT_PROCESSING,
    INTERRUPTION,
    NDI_MEMORY,
    RECEPTION,
    Interrupted,
)
from harqcheck.model.lte.mac.inputs import can_be_signalled, is_configured_for
from harqcheck.model.lte.mac.process import GENERATE, LIMIT, NOTICE, SCRAMBLING, SEND, SIZE, UPDATE, VERSION
from harqcheck.model.lte.mac.state import Moment, Process, RvIndex, Setting, Signal
from harqcheck.model.lte.terms import Feedback, Interruption, Notice, Request, Source


class Step(NamedTuple):
    """What an occasion did."""

    process: Process
    """The process afterwards."""
    request: Request
    new: bool
    """A PDU was stored."""
    granted: bool
    """The process took up the grant's resource."""
    generated: bool
    sent: bool
    """MAC handed a block to the physical layer."""
    on_air: bool
    rv: RvIndex
    rnti: Source
    tx_nb: int
    msg3: bool
    feedback: Feedback
    """HARQ_FEEDBACK as the entity found it."""
    at_limit: bool
    """The buffer was flushed at the limit."""
    notice: Notice
    processed: bool
    """MAC looked at the signal."""


def step(judge: Judge, process: Process, signal: Signal, heard: Feedback, setting: Setting) -> Step:
    """Take a process through one of its subframes. `heard` is the PHICH decoded since the last one."""
    processed = judge.decide(GRANT_PROCESSING, setting)
    x = Moment(process, judge.call(_if_processed, signal, processed), heard, setting)
    feedback = judge.decide(FEEDBACK, x)
    x = x._replace(process=process._replace(feedback=feedback))
    x = _with_added(judge, x, judge.edition.asked_first)
    x = x._replace(passed=judge.decide(RECEPTION, x), built=judge.decide(ASSEMBLY, x))
    x = x._replace(request=judge.decide(ENTITY, x))
    memory = judge.decide(NDI_MEMORY, x)
    x = x._replace(process=judge.decide(UPDATE, x)._replace(ndi=memory.ndi, after_sps=memory.after_sps))
    x = x._replace(generated=judge.decide(GENERATE, x))
    sent = judge.decide(SEND, x)
    x = _with_added(judge, x, judge.edition.asked_last)
    after, rv, rnti = x.process, 0, Source.NONE
    if sent:
        rv, irv = judge.decide(VERSION, x)
        rnti = judge.decide(SCRAMBLING, x)
        after = after._replace(irv=irv)
    # & and | do not branch, which spares the solver a path for each operand.
    on_air = sent & (setting.dropped ^ True)
    after = after._replace(
        awaiting=(setting.asynchronous ^ True) & (on_air | (setting.continues & after.awaiting))
    )
    at_limit = judge.decide(LIMIT, x)
    notice = Notice.NOBODY
    if at_limit:
        after, notice = after.flushed(), judge.decide(NOTICE, x)
    new = (x.request == Request.NEW) | (x.request == Request.NEW_FROM_MSG3_BUFFER)
    granted = new | ((x.request == Request.ADAPTIVE) & x.generated)
    stored = x.process
    if granted:
        judge.decide(SIZE, x)
    return Step(
        after,
        x.request,
        new,
        granted,
        x.generated,
        sent,
        on_air,
        rv,
        rnti,
        stored.tx_nb,
        stored.msg3,
        feedback,
        at_limit,
        notice,
        processed,
    )


def _if_processed(judge: Judge, signal: Signal, processed: bool) -> Signal:
    """The solver joins the paths of a `call`, so this branch does not double all that follows it."""
    return signal if processed else Signal()


def _with_added(judge: Judge, x: Moment, decisions: AddedDecisions) -> Moment:
    """Put the decisions that patches add, and keep their outcomes in the process."""
    for decision, digit in decisions:
        x = x._replace(
            process=x.process._replace(added=digit.set_to(x.process.added, judge.decide(decision, x)))
        )
    return x


def interrupted(judge: Judge, process: Process, cause: Interruption) -> Process:
    """A process after an event from outside HARQ, if there was one."""
    return process if cause == Interruption.NONE else judge.decide(INTERRUPTION, Interrupted(process, cause))


STEP_DECISIONS: list[Decision[Moment, Any]] = [FEEDBACK, RECEPTION, ASSEMBLY, ENTITY, NDI_MEMORY, UPDATE]
STEP_DECISIONS += [GENERATE, SEND, VERSION, SCRAMBLING, SIZE, LIMIT, NOTICE]
MAC_DECISIONS: set[Decision[Any, Any]] = {*STEP_DECISIONS, GRANT_PROCESSING, INTERRUPTION}
"""These depend on a process's state, so the solver questions them on the process as a whole."""


def possible_inputs(judge: Judge, setup: Setup, x: Moment) -> bool:
    """The inputs can be signalled, and the cell is configured for them."""
    return can_be_signalled(x.signal, x.setting) & is_configured_for(setup, x.signal, x.setting)


for _decision in STEP_DECISIONS:
    _decision.given(possible_inputs)

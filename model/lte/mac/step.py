"""One occasion of one HARQ process: the MAC decisions, in the order of the text."""

from typing import NamedTuple

from harqcheck.model.core.clause import Judge
from harqcheck.model.lte.mac.entity import ASSEMBLY, ENTITY, FEEDBACK, NDI_MEMORY, RECEPTION
from harqcheck.model.lte.mac.process import GENERATE, LIMIT, NOTICE, SCRAMBLING, SEND, UPDATE, VERSION
from harqcheck.model.lte.mac.state import Moment, Process, Setting, Signal
from harqcheck.model.lte.terms import Feedback, Notice, Request, Source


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
    rv: int
    rnti: Source
    tx_nb: int
    msg3: bool
    feedback: Feedback
    """HARQ_FEEDBACK as the entity found it."""
    at_limit: bool
    """The buffer was flushed at the limit."""
    notice: Notice


def step(judge: Judge, process: Process, signal: Signal, heard: Feedback, setting: Setting) -> Step:
    """Take a process through one of its subframes. `heard` is the PHICH decoded since the last one."""
    x = Moment(process, signal, heard, setting)
    feedback = judge.decide(FEEDBACK, x)
    x = x._replace(process=process._replace(feedback=feedback))
    x = x._replace(passed=judge.decide(RECEPTION, x), built=judge.decide(ASSEMBLY, x))
    x = x._replace(request=judge.decide(ENTITY, x))
    memory = judge.decide(NDI_MEMORY, x)
    x = x._replace(process=judge.decide(UPDATE, x)._replace(ndi=memory.ndi, after_sps=memory.after_sps))
    x = x._replace(generated=judge.decide(GENERATE, x))
    sent = judge.decide(SEND, x)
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
    )

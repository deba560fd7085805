"""Grant reception and the HARQ entity, as published (36.321 §5.4.1, §5.4.2.1), and feedback (36.213 §8.3)."""

from typing import NamedTuple

from harqcheck.model.core.clause import FROM_REL10, PUBLISHED, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.mac.state import Moment, Ndi, Process, Setting
from harqcheck.model.lte.terms import Feedback, Interruption, Passed, Request, Source


def occasion_case(x: Moment) -> str:
    """Which grant an occasion has."""
    if x.signal.source == Source.NONE:
        return "an SPS occasion" if x.signal.configured else "no grant"
    if x.signal.source == Source.SPS_C_RNTI:
        return "an SPS retransmission grant" if x.signal.ndi == 1 else "an SPS occasion"
    if x.signal.source == Source.RAR:
        return "a RAR grant"
    return "a C-RNTI grant" if x.signal.source == Source.C_RNTI else "a Temporary C-RNTI grant"


GRANT_PROCESSING = Decision[Setting, bool](
    "grant-processing", "Does MAC look at the grants for this subframe?", lambda _: True
)


@GRANT_PROCESSING.clause("every-subframe", "36.321 §5.4.1", default=True)
def every_subframe(x: Setting, tables: Tables) -> bool:
    """MAC goes through grant reception for each subframe."""
    return True


FEEDBACK = Decision[Moment, Feedback](
    "feedback",
    "What is HARQ_FEEDBACK now?",
    lambda x: x.process.feedback,
    lambda x: "Msg3" if x.process.msg3 else "any PDU but Msg3",
)


def feedback_due(x: Moment) -> bool:
    """Feedback exists for a block that was sent, once for a whole bundle."""
    return x.process.awaiting and not x.setting.continues


def listening(x: Moment) -> bool:
    """Feedback is due, and can be decoded."""
    return feedback_due(x) and (x.process.msg3 or not x.setting.feedback_in_gap)


@FEEDBACK.clause("none-due", "36.213 §8.3")
def none_due(x: Moment, tables: Tables) -> Feedback | None:
    """With nothing sent, or inside a bundle, there is no feedback and HARQ_FEEDBACK stays."""
    return None if feedback_due(x) else x.process.feedback


@FEEDBACK.clause("ack", "36.213 §8.3")
def ack(x: Moment, tables: Tables) -> Feedback | None:
    """A decoded ACK is delivered."""
    return Feedback.ACK if listening(x) and x.heard == Feedback.ACK else None


@FEEDBACK.clause("disabled-block", "36.213 §8.3", FROM_REL10)
def disabled_block(x: Moment, tables: Tables) -> Feedback | None:
    """A DCI that disables the block, as format 0 does the second, counts as its ACK."""
    return Feedback.ACK if listening(x) and x.signal.disabled else None


@FEEDBACK.clause("no-phich-resource", "36.213 §8.3", REL14)
def no_phich_resource(x: Moment, tables: Tables) -> Feedback | None:
    """Where the scheduling cell has no PHICH resource for the block, ACK is delivered."""
    return Feedback.ACK if listening(x) and x.setting.no_phich else None


@FEEDBACK.clause("nack", "36.213 §8.3")
def nack(x: Moment, tables: Tables) -> Feedback | None:
    """Otherwise NACK is delivered, also when nothing was decoded."""
    if listening(x) and x.heard != Feedback.ACK and not x.signal.disabled and not x.setting.no_phich:
        return Feedback.NACK
    return None


RECEPTION = Decision[Moment, Passed](
    "reception", "Which grant reaches the HARQ entity?", lambda _: Passed.NO_GRANT, occasion_case
)


def dynamic_grant(x: Moment) -> bool:
    """A grant to the C-RNTI or Temporary C-RNTI, or in a RAR."""
    return x.signal.source in (Source.C_RNTI, Source.TEMPORARY_C_RNTI, Source.RAR)


@RECEPTION.clause("dynamic", "36.321 §5.4.1", PUBLISHED)
def dynamic(x: Moment, tables: Tables) -> Passed | None:
    """A dynamic grant is passed on; one to the C-RNTI as toggled if the process's last grant was SPS."""
    if not dynamic_grant(x):
        return None
    return Passed.TOGGLED if x.signal.source == Source.C_RNTI and x.process.after_sps else Passed.AS_SIGNALLED


@RECEPTION.clause("sps-retransmission", "36.321 §5.4.1", PUBLISHED)
def sps_retransmission(x: Moment, tables: Tables) -> Passed | None:
    """A grant to the SPS C-RNTI with NDI 1 is passed on as not toggled."""
    return Passed.NOT_TOGGLED if x.signal.source == Source.SPS_C_RNTI and x.signal.ndi == 1 else None


@RECEPTION.clause("sps-activation", "36.321 §5.4.1", PUBLISHED)
def sps_activation(x: Moment, tables: Tables) -> Passed | None:
    """With NDI 0 it is passed on as toggled, unless it is a release."""
    if x.signal.source == Source.SPS_C_RNTI and x.signal.ndi == 0:
        return Passed.NO_GRANT if x.signal.release else Passed.TOGGLED
    return None


@RECEPTION.clause("configured", "36.321 §5.4.1", PUBLISHED)
def configured(x: Moment, tables: Tables) -> Passed | None:
    """With no DCI, an occasion of the configured grant passes that on as toggled."""
    return Passed.TOGGLED if x.signal.source == Source.NONE and x.signal.configured else None


@RECEPTION.clause("no-grant", "36.321 §5.4.1")
def no_grant(x: Moment, tables: Tables) -> Passed | None:
    """With no DCI and no occasion there is no grant."""
    return Passed.NO_GRANT if x.signal.source == Source.NONE and not x.signal.configured else None


ASSEMBLY = Decision[Moment, bool]("assembly", "Would multiplexing build a PDU?", lambda _: False)


@ASSEMBLY.clause("padding", "36.321 §5.4.3.1", PUBLISHED, default=True)
def padding(x: Moment, tables: Tables) -> bool:
    """Without uplink skipping a PDU is always built, of padding if there is no data."""
    return True


def _as_granted(x: Moment) -> Request:
    if x.passed == Passed.NO_GRANT:
        return Request.NOTHING
    if x.signal.source == Source.TEMPORARY_C_RNTI:
        return Request.ADAPTIVE
    return Request.NEW_FROM_MSG3_BUFFER if _takes_msg3(x) else Request.NEW


ENTITY = Decision[Moment, Request](
    "entity", "What does the entity ask of the process?", _as_granted, occasion_case
)


def _is_new(x: Moment) -> bool:
    if x.passed == Passed.AS_SIGNALLED and x.signal.source == Source.C_RNTI:
        return x.signal.ndi != x.process.ndi or not x.process.full
    return x.passed == Passed.TOGGLED or (x.passed == Passed.AS_SIGNALLED and x.signal.source == Source.RAR)


def _takes_msg3(x: Moment) -> bool:
    return x.signal.source == Source.RAR and x.setting.random_access


@ENTITY.clause("new-msg3", "36.321 §5.4.2.1", PUBLISHED)
def new_msg3(x: Moment, tables: Tables) -> Request | None:
    """A RAR grant sends the PDU in the Msg3 buffer, if there is one."""
    return Request.NEW_FROM_MSG3_BUFFER if _is_new(x) and _takes_msg3(x) else None


@ENTITY.clause("new", "36.321 §5.4.2.1", PUBLISHED)
def new(x: Moment, tables: Tables) -> Request | None:
    """A toggled NDI, a C-RNTI grant for an empty buffer, or any other RAR grant sends a fresh PDU."""
    return Request.NEW if _is_new(x) and not _takes_msg3(x) and x.built else None


@ENTITY.clause(
    "nothing-built",
    "36.321 §5.4.2.1",
    PUBLISHED,
    spare="The published MAC text has it for uplink skipping (36.321 §5.4.3.1), which came in Release 14.",
)
def nothing_built(x: Moment, tables: Tables) -> Request | None:
    """If no PDU is built for such a grant, the buffer is flushed."""
    return Request.FLUSH if _is_new(x) and not _takes_msg3(x) and not x.built else None


@ENTITY.clause("adaptive", "36.321 §5.4.2.1", PUBLISHED)
def adaptive(x: Moment, tables: Tables) -> Request | None:
    """Any other grant asks for an adaptive retransmission."""
    return Request.ADAPTIVE if x.passed != Passed.NO_GRANT and not _is_new(x) else None


def _due(x: Moment) -> bool:
    return x.process.full and (x.setting.continues or not x.setting.asynchronous)


@ENTITY.clause("non-adaptive", "36.321 §5.4.2.1", PUBLISHED)
def non_adaptive(x: Moment, tables: Tables) -> Request | None:
    """With no grant, a full buffer is resent non-adaptively; an asynchronous one only as a repetition."""
    return Request.NON_ADAPTIVE if x.passed == Passed.NO_GRANT and _due(x) else None


@ENTITY.clause("idle", "36.321 §5.4.2.1")
def idle(x: Moment, tables: Tables) -> Request | None:
    """With no grant and nothing to resend, nothing is asked."""
    return Request.NOTHING if x.passed == Passed.NO_GRANT and not _due(x) else None


class Memory(NamedTuple):
    """What a process keeps of its last grant."""

    ndi: Ndi
    after_sps: bool


NDI_MEMORY = Decision[Moment, Memory](
    "ndi-memory",
    "Which NDI is the next one compared with?",
    lambda x: Memory(x.process.ndi, x.process.after_sps),
    occasion_case,
)


@NDI_MEMORY.clause("c-rnti", "36.321 §5.4.2.1", PUBLISHED)
def c_rnti(x: Moment, tables: Tables) -> Memory | None:
    """The NDI of a C-RNTI grant is kept."""
    return Memory(x.signal.ndi, False) if x.signal.source == Source.C_RNTI else None


@NDI_MEMORY.clause("random-access", "36.321 §5.4.2.1", PUBLISHED)
def random_access(x: Moment, tables: Tables) -> Memory | None:
    """An NDI to the Temporary C-RNTI never counts, and a RAR has none."""
    return Memory(x.process.ndi, False) if x.signal.source in (Source.TEMPORARY_C_RNTI, Source.RAR) else None


@NDI_MEMORY.clause("sps", "36.321 §5.4.1", PUBLISHED)
def sps(x: Moment, tables: Tables) -> Memory | None:
    """An SPS grant is remembered as such."""
    return Memory(x.process.ndi, True) if x.passed != Passed.NO_GRANT and not dynamic_grant(x) else None


@NDI_MEMORY.clause("no-grant", "36.321 §5.4.2.1")
def unchanged(x: Moment, tables: Tables) -> Memory | None:
    """Without a grant nothing changes."""
    return Memory(x.process.ndi, x.process.after_sps) if x.passed == Passed.NO_GRANT else None


class Interrupted(NamedTuple):
    """A process, and what befalls it."""

    process: Process
    cause: Interruption


INTERRUPTION = Decision[Interrupted, Process](
    "interruption", "What is left of a process after this event?", lambda x: x.process
)


@INTERRUPTION.clause("random-access-done", "36.321 §5.1.6")
def random_access_done(x: Interrupted, tables: Tables) -> Process | None:
    """The end of random access flushes the HARQ buffer that holds Msg3."""
    if x.cause == Interruption.RANDOM_ACCESS_DONE:
        return x.process.flushed() if x.process.msg3 else x.process
    return None


@INTERRUPTION.clause("alignment-expiry", "36.321 §5.2")
def alignment_expiry(x: Interrupted, tables: Tables) -> Process | None:
    """Expiry of timing alignment flushes every buffer."""
    return x.process.flushed() if x.cause == Interruption.ALIGNMENT_EXPIRY else None


@INTERRUPTION.clause("mac-reset", "36.321 §5.9")
def mac_reset(x: Interrupted, tables: Tables) -> Process | None:
    """A MAC reset flushes every buffer and zeroes the NDIs."""
    return x.process.flushed()._replace(ndi=0) if x.cause == Interruption.MAC_RESET else None

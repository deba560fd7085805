"""The early draft of 36.321 §5.4, as written, where it differs from the published text."""

from harqcheck.model.core.clause import DRAFT
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.collisions import COLLISION, Clash
from harqcheck.model.lte.mac.entity import (
    ASSEMBLY,
    ENTITY,
    FEEDBACK,
    NDI_MEMORY,
    RECEPTION,
    Memory,
    dynamic_grant,
    feedback_due,
)
from harqcheck.model.lte.mac.process import GENERATE, LIMIT, NOTICE, SEND, UPDATE, pointer_to, stored
from harqcheck.model.lte.mac.state import NO_NDI, Moment, Process
from harqcheck.model.lte.terms import Claim, Fate, Feedback, Notice, Passed, Request, Source

Ambiguity(
    "ndi-incremented",
    "Is a one-bit NDI that goes from 1 to 0 incremented?",
    "ndi-wraps",
    "ndi-counts-up",
    either=False,
)
Ambiguity(
    "msg3-trigger",
    "Does the order to transmit also belong to the branch that takes a PDU from the Msg3 buffer?",
    "msg3-is-triggered",
    "msg3-only-obtained",
    either=False,
)

GRANT, ENTITY_CITE, PROCESS = "36.321 §5.4.1", "36.321 §5.4.2.1", "36.321 §5.4.2.2"


@RECEPTION.clause("draft-dynamic", GRANT, DRAFT)
def dynamic(x: Moment, tables: Tables) -> Passed | None:
    """A grant to the C-RNTI or Temporary C-RNTI, or in a RAR, is indicated as it is."""
    return Passed.AS_SIGNALLED if dynamic_grant(x) else None


@RECEPTION.clause("draft-configured", GRANT, DRAFT)
def configured(x: Moment, tables: Tables) -> Passed | None:
    """Otherwise a configured grant is indicated as valid for a new transmission."""
    return Passed.FOR_NEW_DATA if x.signal.configured and not dynamic_grant(x) else None


@RECEPTION.clause("draft-release", "36.321 §5.10", DRAFT)
def release(x: Moment, tables: Tables) -> Passed | None:
    """A release leaves no configured grant to indicate."""
    return Passed.NO_GRANT if x.signal.release else None


@ASSEMBLY.clause("draft-needs-data", ENTITY_CITE, DRAFT)
def needs_data(x: Moment, tables: Tables) -> bool:
    """A PDU is built only if uplink prioritisation has something to send."""
    return x.setting.has_data


def _has_ndi(x: Moment) -> bool:
    return x.passed == Passed.AS_SIGNALLED and x.signal.source != Source.RAR and x.process.ndi != NO_NDI


def _very_first(x: Moment) -> bool:
    return x.passed != Passed.NO_GRANT and not x.process.used


def _plainly_new(x: Moment) -> bool:
    return _very_first(x) or (_has_ndi(x) and x.signal.ndi == x.process.ndi + 1)


def _wrapped(x: Moment) -> bool:
    return _has_ndi(x) and x.process.used and x.signal.ndi < x.process.ndi


def _identical(x: Moment) -> bool:
    return _has_ndi(x) and x.process.used and x.signal.ndi == x.process.ndi


def _fresh(x: Moment) -> Request:
    return Request.NEW if x.built else Request.FLUSH


@ENTITY.clause("draft-new", ENTITY_CITE, DRAFT)
def new(x: Moment, tables: Tables) -> Request | None:
    """An incremented NDI, or the process's very first grant, sends a fresh PDU or else flushes."""
    return _fresh(x) if _plainly_new(x) and not x.setting.random_access else None


@ENTITY.clause("draft-msg3", ENTITY_CITE, DRAFT, reading="msg3-is-triggered")
def msg3(x: Moment, tables: Tables) -> Request | None:
    """During random access, any such grant sends the PDU in the Msg3 buffer."""
    return Request.NEW_FROM_MSG3_BUFFER if _plainly_new(x) and x.setting.random_access else None


@ENTITY.clause("draft-msg3-obtained", ENTITY_CITE, DRAFT, reading="msg3-only-obtained")
def msg3_obtained(x: Moment, tables: Tables) -> Request | None:
    """During random access, such a grant obtains the PDU in the Msg3 buffer, and nothing sends it."""
    return Request.NOTHING if _plainly_new(x) and x.setting.random_access else None


@ENTITY.clause("draft-ndi-wraps", ENTITY_CITE, DRAFT, reading="ndi-wraps")
def ndi_wraps(x: Moment, tables: Tables) -> Request | None:
    """An NDI that goes from 1 to 0 has been incremented too."""
    if not _wrapped(x):
        return None
    return Request.NEW_FROM_MSG3_BUFFER if x.setting.random_access else _fresh(x)


@ENTITY.clause(
    "draft-wrapped-msg3-obtained",
    ENTITY_CITE,
    DRAFT,
    overrides=("draft-ndi-wraps",),
    reading="msg3-only-obtained",
    second_reading="ndi-wraps",
)
def wrapped_msg3_obtained(x: Moment, tables: Tables) -> Request | None:
    """During random access, that NDI too obtains the PDU in the Msg3 buffer, and nothing sends it."""
    return Request.NOTHING if _wrapped(x) and x.setting.random_access else None


@ENTITY.clause("draft-ndi-counts-up", ENTITY_CITE, DRAFT, reading="ndi-counts-up")
def ndi_counts_up(x: Moment, tables: Tables) -> Request | None:
    """An NDI that goes from 1 to 0 is neither incremented nor identical, so only the last branch is left."""
    return Request.NON_ADAPTIVE if _wrapped(x) and x.process.full else None


@ENTITY.clause("draft-configured-is-new", GRANT, DRAFT)
def configured_is_new(x: Moment, tables: Tables) -> Request | None:
    """A configured grant is for a new transmission."""
    return _fresh(x) if x.passed == Passed.FOR_NEW_DATA and x.process.used else None


@ENTITY.clause("draft-adaptive", ENTITY_CITE, DRAFT)
def adaptive(x: Moment, tables: Tables) -> Request | None:
    """A grant with an identical NDI asks for an adaptive retransmission."""
    return Request.ADAPTIVE if _identical(x) else None


@ENTITY.clause("draft-non-adaptive", ENTITY_CITE, DRAFT)
def non_adaptive(x: Moment, tables: Tables) -> Request | None:
    """With no NDI to compare, a full buffer asks for a non-adaptive retransmission."""
    return Request.NON_ADAPTIVE if x.process.full and not _has_ndi(x) else None


@NDI_MEMORY.clause("draft-any-ndi", ENTITY_CITE, DRAFT)
def any_ndi(x: Moment, tables: Tables) -> Memory | None:
    """The NDI of the process's previous transmission is kept, whichever RNTI had it."""
    if x.passed == Passed.NO_GRANT:
        return None
    signalled = x.signal.source in (Source.C_RNTI, Source.TEMPORARY_C_RNTI) and (x.new or x.resending)
    return Memory(x.signal.ndi if signalled else x.process.ndi, False)


@FEEDBACK.clause("draft-in-gap", PROCESS, DRAFT, overrides=("ack", "nack"))
def ack_in_gap(x: Moment, tables: Tables) -> Feedback | None:
    """Feedback that falls in a measurement gap counts as ACK, even if it is for Msg3."""
    return Feedback.ACK if feedback_due(x) and x.setting.feedback_in_gap else None


@UPDATE.clause("draft-new", PROCESS, DRAFT)
def update_new(x: Moment, tables: Tables) -> Process | None:
    """A new transmission stores the PDU, and zeroes CURRENT_TX_NB and CURRENT_IRV."""
    return stored(x) if x.new else None


@UPDATE.clause("draft-adaptive", PROCESS, DRAFT)
def update_adaptive(x: Moment, tables: Tables) -> Process | None:
    """An adaptive retransmission of the stored PDU counts and, outside a gap, sets CURRENT_IRV to its RV."""
    if x.request == Request.ADAPTIVE and x.process.full:
        irv = x.process.irv if x.setting.in_gap else pointer_to(x.signal.rv, tables)
        return x.process._replace(tx_nb=x.process.tx_nb + 1, irv=irv)
    return None


@GENERATE.clause("draft-granted", PROCESS, DRAFT)
def granted(x: Moment, tables: Tables) -> bool | None:
    """A new transmission is always generated, and an adaptive retransmission outside gaps."""
    if x.new:
        return True
    return x.process.full and not x.setting.in_gap if x.request == Request.ADAPTIVE else None


@GENERATE.clause("draft-on-nack", PROCESS, DRAFT)
def on_nack(x: Moment, tables: Tables) -> bool | None:
    """Outside gaps a non-adaptive one needs a NACK; if bundling is configured, only each fourth does."""
    if x.request != Request.NON_ADAPTIVE:
        return None
    # The text asks whether bundling is configured, and not whether this PDU is bundled.
    configured = x.setting.bundling | x.setting.exempt_from_bundling
    inside_bundle = configured and x.process.tx_nb % 4 != 0
    return not x.setting.in_gap and (inside_bundle or x.process.feedback == Feedback.NACK)


@SEND.clause("draft-always", PROCESS, DRAFT)
def always(x: Moment, tables: Tables) -> bool | None:
    """Whatever is generated goes to the physical layer."""
    return True if x.generated else None


@LIMIT.clause("draft-at-limit", PROCESS, DRAFT)
def at_limit(x: Moment, tables: Tables) -> bool:
    """The buffer is flushed when CURRENT_TX_NB equals the limit."""
    return x.process.full and x.process.tx_nb == x.limit


@NOTICE.clause("draft-rrc", PROCESS, DRAFT)
def rrc(x: Moment, tables: Tables) -> Notice | None:
    """If the PDU was CCCH and the last feedback is NACK, RRC is told that it failed."""
    return Notice.RRC if x.process.ccch and x.process.feedback == Feedback.NACK else None


@NOTICE.clause("draft-arq", PROCESS, DRAFT)
def arq(x: Moment, tables: Tables) -> Notice | None:
    """If the last feedback is NACK, the ARQ entities may be told that their PDUs failed."""
    return Notice.ARQ if not x.process.ccch and x.process.feedback == Feedback.NACK else None


@COLLISION.clause("draft-rar-over-configured", GRANT, DRAFT, overrides=("rar-or-grant",))
def rar_over_configured(x: Clash, tables: Tables) -> Fate | None:
    """The configured grant is taken only if no other has come, so a RAR grant leaves the UE no choice."""
    if x.same_start and x.between(Claim.MSG3, Claim.CONFIGURED_PUSCH):
        return Fate.SENT if x.own == Claim.MSG3 else Fate.DROPPED_WHOLE
    return None

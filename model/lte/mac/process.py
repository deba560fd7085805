"""The HARQ process, as published (36.321 §5.4.2.2), and the scrambling of what it sends (36.213 §8.0)."""

from typing import NamedTuple

from harqcheck.model.core.clause import FROM_REL10, PUBLISHED, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.mac.entity import occasion_case
from harqcheck.model.lte.mac.state import Moment, Process, RvIndex
from harqcheck.model.lte.terms import Feedback, Notice, Request, Source, in_words


def _update_case(x: Moment) -> str:
    return occasion_case(x) + ("" if x.process.full else " for an empty buffer")


UPDATE = Decision[Moment, Process](
    "update", "What does the process do with the HARQ entity's request?", lambda x: x.process, _update_case
)


@UPDATE.still_a_defect("36.321 §5.4.1")
def _missed_activation(x: Moment) -> bool:
    """If the UE misses an SPS activation, the eNB asks for a retransmission, which finds no PDU."""
    return x.signal.source == Source.SPS_C_RNTI and not x.process.full


def _origin(x: Moment) -> Source:
    if x.signal.source == Source.RAR:
        return Source.C_RNTI if x.signal.contention_free else Source.TEMPORARY_C_RNTI
    return Source.SPS_C_RNTI if x.signal.source == Source.NONE else x.signal.source


def stored(x: Moment) -> Process:
    """The process with a new PDU in its buffer and its counters at 0."""
    msg3 = x.request == Request.NEW_FROM_MSG3_BUFFER
    return x.process._replace(
        full=True, msg3=msg3, ccch=msg3 and x.signal.ccch, origin=_origin(x), tx_nb=0, irv=0, used=True
    )


def pointer_to(rv: int, tables: Tables) -> int:
    """The value of CURRENT_IRV that stands for an RV."""
    return next((irv for irv in (1, 2, 3) if tables["rv", irv] == rv), 0)


@UPDATE.clause("new", "36.321 §5.4.2.2", PUBLISHED)
def new(x: Moment, tables: Tables) -> Process | None:
    """A new transmission stores the PDU, zeroes CURRENT_TX_NB and CURRENT_IRV, and sets NACK."""
    return stored(x)._replace(feedback=Feedback.NACK) if x.new else None


@UPDATE.clause("adaptive", "36.321 §5.4.2.2", PUBLISHED)
def adaptive(x: Moment, tables: Tables) -> Process | None:
    """An adaptive retransmission of the stored PDU counts, points CURRENT_IRV at its RV, and sets NACK."""
    if x.request == Request.ADAPTIVE and x.process.full and not x.setting.asynchronous:
        irv = pointer_to(x.signal.rv, tables)
        return x.process._replace(tx_nb=x.process.tx_nb + 1, irv=irv, feedback=Feedback.NACK)
    return None


@UPDATE.clause("non-adaptive", "36.321 §5.4.2.2")
def non_adaptive(x: Moment, tables: Tables) -> Process | None:
    """A non-adaptive retransmission adds 1 to CURRENT_TX_NB, whether or not it is sent."""
    if x.request == Request.NON_ADAPTIVE and not x.setting.asynchronous:
        return x.process._replace(tx_nb=x.process.tx_nb + 1)
    return None


@UPDATE.clause("asynchronous", "36.321 §5.4.2.2", REL14)
def asynchronous(x: Moment, tables: Tables) -> Process | None:
    """An asynchronous retransmission of the stored PDU counts nothing."""
    return x.process if x.resending and x.process.full and x.setting.asynchronous else None


@UPDATE.clause("not-sending", "36.321 §5.4.2.1")
def not_sending(x: Moment, tables: Tables) -> Process | None:
    """A flush empties the buffer, and no request changes nothing."""
    if x.request == Request.FLUSH:
        return x.process.flushed()
    return x.process if x.request == Request.NOTHING else None


GENERATE = Decision[Moment, bool]("generate", "Is a transmission generated?", lambda _: False, occasion_case)


@GENERATE.clause("granted", "36.321 §5.4.2.2", PUBLISHED)
def granted(x: Moment, tables: Tables) -> bool | None:
    """A new transmission and an adaptive retransmission always generate one."""
    return x.process.full if x.new or x.request == Request.ADAPTIVE else None


@GENERATE.clause("on-nack", "36.321 §5.4.2.2", PUBLISHED)
def on_nack(x: Moment, tables: Tables) -> bool | None:
    """A non-adaptive retransmission generates one only while HARQ_FEEDBACK is NACK."""
    return x.process.feedback == Feedback.NACK if x.request == Request.NON_ADAPTIVE else None


@GENERATE.clause("no-request", "36.321 §5.4.2.2")
def no_request(x: Moment, tables: Tables) -> bool | None:
    """Nothing else generates one."""
    return None if x.new or x.resending else False


SEND = Decision[Moment, bool](
    "send",
    "Does MAC hand the transmission to the physical layer?",
    lambda _: False,
    lambda x: "a disabled block" if x.signal.disabled else "an enabled block",
    answer=lambda _, sent: "the block is sent" if sent else "the block is not sent",
)


@SEND.clause("not-generated", "36.321 §5.4.2.2")
def not_generated(x: Moment, tables: Tables) -> bool | None:
    """What is not generated is not sent."""
    return None if x.generated else False


@SEND.clause("disabled-block", "36.213 §8.0", FROM_REL10)
def disabled_block(x: Moment, tables: Tables) -> bool | None:
    """A block that the subframe's DCI disables is not on that PUSCH."""
    return False if x.generated and x.signal.disabled else None


@SEND.clause("msg3", "36.321 §5.4.2.2", PUBLISHED)
def msg3(x: Moment, tables: Tables) -> bool | None:
    """Msg3 is always sent."""
    return True if x.generated and x.process.msg3 else None


@SEND.clause("outside-gaps", "36.321 §5.4.2.2", PUBLISHED)
def outside_gaps(x: Moment, tables: Tables) -> bool | None:
    """Any other PDU is sent outside measurement gaps and, if resent, when no Msg3 takes the subframe."""
    if x.generated and not x.process.msg3:
        return not x.setting.in_gap and not (x.resending and x.setting.msg3_elsewhere)
    return None


class Version(NamedTuple):
    """The RV of a transmission, and CURRENT_IRV after it."""

    rv: RvIndex = 0
    irv: RvIndex = 0


VERSION = Decision[Moment, Version]("version", "Which redundancy version is sent?", lambda _: Version())


@VERSION.clause("sequence", "36.321 §5.4.2.2")
def sequence(x: Moment, tables: Tables) -> Version | None:
    """CURRENT_IRV picks from 0, 2, 3, 1, and then steps modulo 4."""
    return None if x.setting.asynchronous else Version(tables["rv", x.process.irv], (x.process.irv + 1) % 4)


@VERSION.clause("signalled", "36.321 §5.4.2.2", REL14)
def signalled(x: Moment, tables: Tables) -> Version | None:
    """Asynchronous HARQ sends the RV that the grant gives for the subframe."""
    return Version(x.signal.rv, 0) if x.setting.asynchronous else None


SIZE = Decision[Moment, bool](
    "block-size",
    "Does the grant's I_MCS give the block its size?",
    lambda _: True,
    lambda x: "a first grant with I_MCS 29 to 31" if x.new else "a retransmission",
    "size",
)


@SIZE.still_a_defect("36.213 §8.6.1")
def _missed_first_grant(x: Moment) -> bool:
    """If the UE misses a block's first DCI, the first that it sees is the grant for a retransmission."""
    return x.new and x.signal.rv != 0


@SIZE.clause("from-mcs", "36.213 §8.6.2")
def from_mcs(x: Moment, tables: Tables) -> bool | None:
    """I_MCS 0 to 28, which signals RV 0, gives the size together with the PRBs."""
    return True if x.signal.rv == 0 or x.setting.asynchronous else None


@SIZE.clause("from-earlier-grant", "36.213 §8.6.2")
def from_earlier_grant(x: Moment, tables: Tables) -> bool | None:
    """With I_MCS 29 to 31, the size is that of the latest grant for the same block."""
    return False if x.signal.rv != 0 and not x.setting.asynchronous and not x.new else None


LIMIT = Decision[Moment, bool]("limit", "Is the buffer flushed after this occasion?", lambda _: False)


@LIMIT.clause("at-limit", "36.321 §5.4.2.2", PUBLISHED)
def at_limit(x: Moment, tables: Tables) -> bool | None:
    """The buffer is flushed when CURRENT_TX_NB is the limit minus 1. Msg3 has a limit of its own."""
    return None if x.setting.asynchronous else x.process.full and x.process.tx_nb == x.limit - 1


@LIMIT.clause("asynchronous", "36.321 §5.4.2.2", REL14)
def no_limit(x: Moment, tables: Tables) -> bool | None:
    """Asynchronous HARQ has no limit."""
    return False if x.setting.asynchronous else None


NOTICE = Decision[Moment, Notice]("notice", "Who is told of a flush at the limit?", lambda _: Notice.NOBODY)


@NOTICE.clause("nobody", "36.321 §5.4.2.2", default=True)
def nobody(x: Moment, tables: Tables) -> Notice:
    """Otherwise nobody is told."""
    return Notice.NOBODY


SCRAMBLING = Decision[Moment, Source](
    "scrambling",
    "Which RNTI scrambles the PUSCH?",
    lambda x: x.process.origin,
    lambda _: "a retransmission granted to another RNTI",
    "scrambling",
    answer=lambda _, rnti: f"the {in_words(rnti)} scrambles the PUSCH",
)


@SCRAMBLING.still_a_defect("36.321 §5.4.2.1")
def _other_pdu_than_granted(x: Moment) -> bool:
    """After a missed DCI or a RAR, the process holds another PDU than the eNB thinks."""
    return x.signal.source in (Source.C_RNTI, Source.SPS_C_RNTI)


def _scrambled_by(x: Moment, rnti: Source) -> Source | None:
    granted = rnti == x.signal.source and not x.signal.release
    return rnti if granted or rnti == x.process.origin else None


@SCRAMBLING.clause("c-rnti", "36.213 §8.0")
def c_rnti(x: Moment, tables: Tables) -> Source | None:
    """The C-RNTI scrambles the PUSCH of its grants or of a RAR with no temporary one, and their repeats."""
    return _scrambled_by(x, Source.C_RNTI)


@SCRAMBLING.clause("sps", "36.213 §8.0")
def sps(x: Moment, tables: Tables) -> Source | None:
    """The SPS C-RNTI scrambles the PUSCH of its grants and of the configured grant, and their repeats."""
    return _scrambled_by(x, Source.SPS_C_RNTI)


@SCRAMBLING.clause("temporary", "36.213 §8.0")
def temporary(x: Moment, tables: Tables) -> Source | None:
    """The Temporary C-RNTI scrambles the PUSCH of its grants and of a RAR, and the repeats of the latter."""
    return _scrambled_by(x, Source.TEMPORARY_C_RNTI)

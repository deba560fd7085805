"""What must hold of a HARQ process on every occasion."""

from harqcheck.model.core.clause import DRAFT, PUBLISHED
from harqcheck.model.lte.mac.history import INVARIANTS, Seen, due_rv
from harqcheck.model.lte.mac.state import NO_NDI
from harqcheck.model.lte.terms import Feedback, Notice, Request, Source

__all__ = ["INVARIANTS"]

PROCESS, ENTITY = "36.321 §5.4.2.2", "36.321 §5.4.2.1"


def _resent(seen: Seen) -> bool:
    return seen.step.sent and not seen.step.new and not seen.setting.asynchronous


def _reconfigured(seen: Seen) -> bool:
    return seen.past.held and (seen.past.reconfigured or seen.past.limit != seen.limit)


@INVARIANTS.state("within-limit", PROCESS, "A PDU is sent more often than the limit", ("limit", "update"))
def within_limit(seen: Seen) -> bool | None:
    """A PDU is never sent more often than its limit."""
    return seen.past.transmissions < seen.limit if _resent(seen) and not _reconfigured(seen) else None


@INVARIANTS.state(
    "within-changed-limit",
    PROCESS,
    "After maxHARQ-Tx is reconfigured, a PDU is sent more often than both the old and the new limit",
    ("limit",),
)
def within_changed_limit(seen: Seen) -> bool | None:
    """When the limit is reconfigured, a PDU is never sent more often than the greatest of its values."""
    if _resent(seen) and _reconfigured(seen):
        return seen.past.transmissions < max(seen.past.limit, seen.limit)
    return None


@within_changed_limit.still_a_defect("36.321 §5.8")
def _no_counter_by_name(seen: Seen) -> bool:
    """A UE avoids this if it takes CURRENT_TX_NB for a counter, whose new maximum waits for the next PDU.

    But §5.4.2.2 calls it a state variable, and other parameters apply at once.
    """
    return _reconfigured(seen)


@INVARIANTS.state(
    "rv-order", PROCESS, "A transmission has the wrong redundancy version", ("version", "update")
)
def rv_order(seen: Seen) -> bool | None:
    """RVs run 0, 2, 3, 1, from 0 for a new PDU and from the signalled one after an adaptive grant."""
    return seen.step.rv == due_rv(seen) if seen.step.sent and not seen.setting.asynchronous else None


@INVARIANTS.state("same-pdu", ENTITY, "A retransmission carries another PDU", ("entity", "update"))
def same_pdu(seen: Seen) -> bool | None:
    """A retransmission, adaptive or not, carries the same PDU."""
    if not seen.step.sent:
        return None
    if not seen.granted:
        return seen.same_pdu
    kept_ndi = seen.signal.source == Source.C_RNTI and seen.signal.ndi == seen.past.ndi
    return seen.same_pdu if kept_ndi and seen.alive else None


@INVARIANTS.state(
    "superseded-pdu",
    ENTITY,
    "A PDU is sent again after a DCI has asked for new data in its place",
    ("assembly", "entity", "update"),
    editions=PUBLISHED,
)
def superseded_pdu(seen: Seen) -> bool | None:
    """A superseded PDU is never sent: once a DCI has asked for new data, the old PDU stays off the air."""
    if seen.past.superseded or seen.asks_for_new_data:
        return not (seen.step.sent and seen.same_pdu)
    return None


@INVARIANTS.state(
    "silent-after-ack", PROCESS, "A PDU is sent after its ACK with no grant", ("feedback", "generate")
)
def silent_after_ack(seen: Seen) -> bool | None:
    """Nothing is sent after an ACK without a grant."""
    return not seen.step.sent if seen.acked and not seen.granted else None


@INVARIANTS.state(
    "nack-answered",
    PROCESS,
    "A NACK goes unanswered before the limit",
    ("feedback", "generate", "send", "limit"),
    lambda seen: "Msg3" if seen.past.msg3 else "any",
)
def nack_answered(seen: Seen) -> bool | None:
    """A NACK is answered within one round trip, unless the limit is reached or the subframe is taken."""
    taken = seen.setting.in_gap or seen.setting.msg3_elsewhere or seen.signal.disabled or seen.granted
    if not taken and seen.heard == Feedback.NACK and seen.listening and seen.alive:
        return seen.step.sent and seen.same_pdu
    return None


def _loss(seen: Seen) -> str:
    if not seen.step.new and seen.step.request != Request.FLUSH:
        return "its occasions run out unused"
    return "Msg3 overwrites it" if seen.signal.source == Source.RAR else "an SPS occasion overwrites it"


@INVARIANTS.state(
    "no-silent-loss",
    ENTITY,
    "A PDU is dropped with no ACK before it has had all its transmissions",
    ("entity", "feedback", "limit"),
    _loss,
)
def no_silent_loss(seen: Seen) -> bool | None:
    """A PDU with no ACK gets all its transmissions, unless a DCI asks for new data."""
    past, step = seen.past, seen.step
    if seen.setting.asynchronous or past.msg3 or not seen.alive or seen.acked or seen.signal.disabled:
        return None
    if step.new or step.request == Request.FLUSH:
        return False if seen.signal.source in (Source.NONE, Source.RAR) else None
    return past.transmissions + (1 if step.sent else 0) >= past.limit if step.at_limit else True


@no_silent_loss.intended("36.321 §5.4.2.2, NOTE 2")
def _counts_occasions(seen: Seen) -> bool:
    """CURRENT_TX_NB counts occasions on purpose, used or not, so that the eNB knows when the PDU ends."""
    return seen.step.at_limit and not seen.step.new and seen.past.occasions + 1 >= seen.past.limit


@no_silent_loss.intended("36.321 §5.4.1, §5.4.2.1")
def _grant_for_new_data(seen: Seen) -> bool:
    """The configured grant and a RAR's are for new data, whatever the process holds."""
    return seen.step.new and (seen.signal.configured or seen.signal.source == Source.RAR)


@INVARIANTS.state(
    "agree-on-new",
    ENTITY,
    "The NDI says one thing about new data, and the UE does the other",
    ("entity", "ndi-memory"),
    lambda seen: (
        "the PDU has occasions left" if seen.past.occasions < seen.past.limit else "after the last occasion"
    ),
)
def agree_on_new(seen: Seen) -> bool | None:
    """Of two C-RNTI grants in a row, the second brings new data just when its NDI is toggled."""
    past = seen.past
    if seen.signal.source != Source.C_RNTI or past.ndi == NO_NDI or not past.held or _reconfigured(seen):
        return None
    return seen.step.new == (seen.signal.ndi != past.ndi) if seen.setting.has_data else None


@agree_on_new.intended(ENTITY)
def _new_data_after_the_limit(seen: Seen) -> bool:
    """A grant for a buffer that the limit has flushed brings new data on purpose, and so is not wasted."""
    return seen.step.new and not seen.setting.asynchronous and seen.past.occasions >= seen.past.limit


@INVARIANTS.state(
    "notice-after-feedback",
    PROCESS,
    "Failure is reported while the last transmission still awaits its feedback",
    ("notice", "limit"),
    editions=DRAFT,
)
def notice_after_feedback(seen: Seen) -> bool | None:
    """RRC or ARQ is told of a failure only once the last transmission has been NACKed."""
    return None if seen.step.notice == Notice.NOBODY else not seen.step.on_air

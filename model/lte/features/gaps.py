"""Measurement gaps (36.331 §5.5.2.9; 36.321 §5.4.2.2)."""

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from harqcheck.model.core.clause import PUBLISHED, Examples
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.format.fields import Section
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.control import HEARD, Listening
from harqcheck.model.lte.frames import GAP_LENGTH
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.entity import FEEDBACK, feedback_due, listening
from harqcheck.model.lte.mac.history import INVARIANTS, Seen
from harqcheck.model.lte.mac.state import Moment
from harqcheck.model.lte.terms import Feedback, Request

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class Gap(Section, frozen=True):
    """The measurement gap pattern."""

    period: Literal[40, 80]
    offset: Annotated[int, Meta(ge=0, le=79)]


GAPS = Feature("gaps", "measurement gaps", configured=lambda setup: setup.config.gap)
GAPS.key("gap", Gap | None, None, inferred=True)


@GAPS.config_rule
def _offset_within_period(setup: Setup) -> str | None:
    gap = setup.config.gap
    if gap and gap.offset >= gap.period:
        return f"gap.offset must be below gap.period, so from 0 to {gap.period - 1}"
    return None


def in_gap(period: int, offset: int, t: int) -> bool:
    """Whether subframe t lies in a measurement gap."""
    return (t - offset) % period < GAP_LENGTH


@HEARD.clause("in-gap", "36.321 Annex A")
def deaf_in_gap(x: Listening, tables: Tables) -> bool | None:
    """In a measurement gap the UE hears nothing, except for random access."""
    return False if x.in_gap and not x.for_random_access else None


@FEEDBACK.clause("in-gap", "36.321 §5.4.2.2", PUBLISHED)
def feedback_in_gap(x: Moment, tables: Tables) -> Feedback | None:
    """Feedback that falls in a measurement gap counts as ACK, unless it is for Msg3."""
    return Feedback.ACK if feedback_due(x) and not listening(x) else None


def _grant_for_it(build: "TraceBuilder") -> Examples:
    # The latest grants come first, since an early one gets there only by retransmissions.
    return reversed(list(build.alone(*build.grants())))


@LATITUDE.clause(
    "after-gap",
    "36.321 Annex A",
    scope="silence",
    examples=_grant_for_it,
    grounds="36.133 decides it, and is outside the model.",
)
def after_gap(x: Situation, tables: Tables) -> bool | None:
    """The subframe after a measurement gap may be barred too, except to Msg3."""
    return (x.due and x.after_gap and not x.msg3) or None


@INVARIANTS.state(
    "quiet-in-gap", "36.321 §5.4.2.2", "A PUSCH is sent in a measurement gap", ("generate", "send")
)
def quiet_in_gap(seen: Seen) -> bool | None:
    """Only Msg3 is sent in a measurement gap."""
    if not seen.setting.in_gap or seen.step.request == Request.NOTHING:
        return None
    return not seen.step.sent or seen.step.msg3

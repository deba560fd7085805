"""Random access: the RAR's grant and Msg3 (36.213 §6.1.1, §6.2; 36.321 §5.1, §5.4)."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from msgspec import Meta

from harqcheck.model.core.clause import PUBLISHED, Decision, Examples, Judge, Start
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.open_points import Reason
from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Dci, Event, RaDone, Rar
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash
from harqcheck.model.lte.frames import FRAME, SubframeNumber
from harqcheck.model.lte.grant_limits import SHORT_FIELD_MCS, Allocation
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.history import INVARIANTS, Seen
from harqcheck.model.lte.mac.process import SCRAMBLING, UPDATE
from harqcheck.model.lte.mac.state import Moment
from harqcheck.model.lte.terms import CeMode, Claim, Fate, Source

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


MSG3 = Feature(
    "msg3",
    "random access",
    signalled=lambda config, event: isinstance(event, Dci) and event.rnti == "temp",
    events=(Rar, RaDone),
)
MSG3.key("max_msg3_tx", Annotated[int, Meta(ge=1, le=8)], 4, inferred=True)
Feature(
    "contention_free",
    "contention-free random access",
    signalled=lambda config, event: isinstance(event, Rar) and event.contention_free,
)

EARLIEST_MSG3 = 6
LARGEST_RAR_RIV = 1023


@MSG3.event_rule
def _on_the_primary_cell(setup: Setup, event: Event) -> str | None:
    return "Msg3 is sent on the primary cell" if isinstance(event, Rar) and event.cell else None


def resource_indication_value(width: int, first: int, size: int) -> int:
    """The RIV of some PRBs in a cell of this width (36.213 §8.1)."""
    if size - 1 <= width // 2:
        return width * (size - 1) + first
    return width * (width - size + 1) + width - 1 - first


@MSG3.grant_rule
def _fits_a_rar(x: Allocation) -> Reason | None:
    cell = x.setup.cell
    if not isinstance(x.grant, Rar):
        return None
    if not cell.can_be_scheduled(x.grant.t):
        return Reason("enb/grant-subframe", "36.211 Table 4.2-2", "a RAR comes in an uplink subframe")
    if x.width and x.size and cell.ce == CeMode.NONE:
        riv = resource_indication_value(x.width, x.first, x.size)
        if riv > LARGEST_RAR_RIV:
            message = f"{x.in_words} have the RIV {riv}, which does not fit the 10 bits of a RAR"
            return Reason("enb/rar-resource", "36.213 §6.2", message)
    return x.mcs_above(SHORT_FIELD_MCS, "36.213 §6.2", "a RAR")


class Response(NamedTuple):
    """A Random Access Response in `subframe`. With `repeated`, its Msg3 has BL/CE repetitions."""

    cell: Serving
    subframe: SubframeNumber
    ul_delay: bool
    repeated: bool = False


MSG3_TIMING = Decision[Response, int](
    "msg3-timing",
    "In which subframe is Msg3 sent?",
    lambda _: 0,
    answer=lambda _, delay: f"Msg3 is sent in n+{delay}",
)


@MSG3_TIMING.given
def _primary_cell(judge: Judge, setup: Setup, x: Response) -> bool:
    """The cell is the primary one, without bundling. Only BL/CE has repetitions."""
    primary = alike(x.cell, setup.cell.for_msg3()) & (x.cell.secondary ^ True)
    return primary & implies(x.repeated, x.cell.ce != CeMode.NONE)


@MSG3_TIMING.example
def _that_rar(build: "TraceBuilder", x: Response) -> Examples:
    return build.each_frame([build.rar(t=x.subframe, ul_delay=int(x.ul_delay), repetitions=1 + x.repeated)])


@MSG3_TIMING.books
def _msg3(x: Response, delay: int) -> list[Start]:
    return [Start(delay > 0, x.subframe, x.subframe + delay)]


@MSG3_TIMING.clause("from-n-plus-6", "36.213 §6.1.1")
def from_n_plus_6(x: Response, tables: Tables) -> int:
    """Msg3 takes the first uplink subframe from n+6. Without repetitions, UL delay moves it to the next."""
    delay = _next_uplink(x, EARLIEST_MSG3)
    return _next_uplink(x, delay + 1) if x.ul_delay and not x.repeated else delay


def _next_uplink(x: Response, delay: int) -> int:
    while not x.cell.is_uplink(x.subframe + delay):
        delay += 1
    return delay


def _rars(build: "TraceBuilder") -> list[Event]:
    rars: list[Event] = [build.rar(), build.rar(ul_delay=1)]
    return [*rars, build.rar(repetitions=2)] if build.config.ce else rars


CLAIMANTS[Claim.MSG3] = Claimant("Msg3", lambda setup: not setup.cell.secondary, _rars)


@COLLISION.clause("rar-or-grant", "36.321 §5.4.1")
def rar_or_grant(x: Clash, tables: Tables) -> Fate | None:
    """With a RAR grant and a C-RNTI or SPS grant for one uplink subframe, the UE may take either."""
    granted = x.between(Claim.MSG3, Claim.GRANTED_PUSCH) or x.between(Claim.MSG3, Claim.CONFIGURED_PUSCH)
    return Fate.UE_CHOOSES if granted and (x.same_start or x.ce) else None


@COLLISION.clause("msg3-over-retransmission", "36.321 §5.4.2.2", PUBLISHED)
def msg3_over_retransmission(x: Clash, tables: Tables) -> Fate | None:
    """Between Msg3 and another process's retransmission, the HARQ process gives Msg3 priority."""
    return Fate.LEFT_TO_MAC if x.between(Claim.MSG3, Claim.RETRANSMISSION) else None


@COLLISION.intended("36.321 §5.1.4")
def _stops_at_the_first_rar(x: Clash) -> bool:
    """A UE may stop listening for RARs once it has received one."""
    return x.own == Claim.MSG3 and x.rival == Claim.MSG3


@COLLISION.intended("36.321 §5.4.1")
def _rar_or_report(x: Clash) -> bool:
    """A CSI-only grant is a grant to the C-RNTI, and a UE may take either that or a RAR's."""
    return x.between(Claim.MSG3, Claim.CSI_REPORT)


def _not_for_msg3(x: Moment) -> bool:
    """The eNB sends a grant to the Temporary C-RNTI for a process that holds no Msg3."""
    return x.signal.source == Source.TEMPORARY_C_RNTI and not x.process.msg3


for _decision in (UPDATE, SCRAMBLING):
    _decision.misuse()(_not_for_msg3)


def _two_attempts(build: "TraceBuilder") -> Examples:
    # The second RAR comes as late as it can, as it would after a second preamble.
    return sorted(build.pairs([build.rar()], [build.rar()]), key=lambda rars: rars[0].t - rars[1].t)


@LATITUDE.clause(
    "msg3-of-failed-attempt",
    "36.321 §5.1.5",
    examples=_two_attempts,
    grounds="The text decides by when contention resolution failed, which a trace does not show.",
)
def msg3_of_failed_attempt(x: Situation, tables: Tables) -> bool | None:
    """A new RAR means that the last attempt has failed, so its Msg3 may have been flushed."""
    return x.later_rar or None


def _grant_after_msg3(build: "TraceBuilder") -> Examples:
    # Contention resolution starts with Msg3, which is sent within a frame of the RAR.
    pairs = build.pairs([build.rar()], build.grants())
    return sorted(pairs, key=lambda pair: pair[1].t - pair[0].t < FRAME)


@LATITUDE.clause(
    "grant-in-random-access",
    "36.321 §5.1.5",
    examples=_grant_after_msg3,
    grounds="The text decides by whether Msg3 carried the C-RNTI, which a trace need not show.",
)
def grant_in_random_access(x: Situation, tables: Tables) -> bool | None:
    """A C-RNTI grant during random access may itself complete the procedure."""
    return x.c_rnti_in_random_access or None


@INVARIANTS.state(
    "msg3-on-rar",
    "36.321 §5.4.2.1",
    "Msg3 and its grant come apart",
    ("entity", "send"),
    lambda seen: (
        "a RAR grant sends no Msg3" if seen.signal.source == Source.RAR else "another grant takes Msg3"
    ),
)
def msg3_on_rar(seen: Seen) -> bool | None:
    """A RAR grant, and no other, starts Msg3."""
    starts = seen.step.new and seen.step.msg3
    if seen.signal.source == Source.RAR and seen.setting.random_access:
        return starts and seen.step.sent
    return not starts if seen.granted else None

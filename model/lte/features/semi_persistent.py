"""Semi-persistent scheduling: the configured grant (36.321 §5.4.1, §5.10.2)."""

from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, get_args

from msgspec import Meta
from msgspec.structs import replace

from harqcheck.model.core.clause import EDITIONS, PUBLISHED, REL14, Decision, Examples, Judge, Start
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.open_points import Reason
from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.core.table import Table, Tables, publish
from harqcheck.model.format.events import Data, Dci, Event, moved, ul_index
from harqcheck.model.format.fields import Section
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.collisions import CLAIMANTS, Claimant
from harqcheck.model.lte.frames import FRAME, SFN_WRAP, SubframeNumber
from harqcheck.model.lte.grant_limits import SHORT_FIELD_MCS, Allocation
from harqcheck.model.lte.grant_timing import can_send_two
from harqcheck.model.lte.terms import Claim

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


SpsInterval = Literal[10, 20, 32, 40, 64, 80, 128, 160, 320, 640]
PaddingLimit = Literal[2, 3, 4, 8]
Interval = Annotated[int, get_args(SpsInterval)]


class Sps(Section, frozen=True):
    """Semi-persistent scheduling on the primary cell."""

    interval: SpsInterval
    two_intervals: bool = False
    processes: Annotated[int, Meta(ge=1, le=8)] = 1
    implicit_release_after: PaddingLimit | None = None


def _has_sps(setup: Setup) -> bool:
    return bool(setup.config.sps) and not setup.cell.secondary


SPS = Feature("sps", "semi-persistent scheduling", configured=_has_sps)
SPS.key("sps", Sps | None, None, inferred=True)
Feature(
    "implicit_release",
    "implicit release",
    PUBLISHED,
    configured=lambda setup: setup.config.sps and setup.config.sps.implicit_release_after,
)
Ambiguity(
    "sps-process",
    "In TDD, does an SPS occasion's process follow from the rounded interval or the signalled one?",
    "sps-process-by-rounded-interval",
    "sps-process-by-signalled-interval",
    settled="By 36.331 SPS-Config, a TDD UE rounds the interval itself down to whole frames.",
)

SPS_OFFSET = Table(
    "7.4-1",
    "36.321 Table 7.4-1",
    ("configuration", "first subframe"),
    {(1, 2): 1, (1, 3): -1, (1, 7): 1, (1, 8): -1, (2, 2): 5, (2, 7): -5}
    | {(3, 2): 1, (3, 3): 1, (3, 4): -2, (4, 2): 1, (4, 3): -1},
)


publish(EDITIONS, SPS_OFFSET)


@SPS.config_rule
def _two_intervals_in_tdd(setup: Setup) -> str | None:
    if _has_sps(setup) and setup.config.sps.two_intervals and not setup.cell.tdd:
        return "sps.two_intervals needs TDD (36.331 SPS-Config)"
    return None


@SPS.event_rule
def _to_the_sps_c_rnti(setup: Setup, dci: Event) -> str | None:
    if isinstance(dci, Dci) and dci.rnti == "sps" and setup.config.sps is None:
        return "the SPS C-RNTI needs `sps` in the configuration"
    if isinstance(dci, Dci) and dci.release and dci.rnti != "sps":
        return 'a release is sent to rnti "sps"'
    return None


@SPS.grant_rule
def _fits_an_activation(x: Allocation) -> Reason | None:
    if isinstance(x.grant, Dci) and x.grant.rnti == "sps" and x.grant.ndi == 0:
        return x.mcs_above(SHORT_FIELD_MCS, "36.213 §9.2", "an SPS activation")
    return None


def activations(build: "TraceBuilder") -> list[Dci]:
    """The plainest DCIs that store a configured grant."""
    return [replace(dci, rnti="sps", ndi=0) for dci in build.grants() if isinstance(dci.ndi, int)]


CLAIMANTS[Claim.CONFIGURED_PUSCH] = Claimant("SPS PUSCH", _has_sps, activations)


class Change(IntEnum):
    """What becomes of the configured grant."""

    KEPT = 0
    STORED = 1
    CLEARED = 2


class Command(NamedTuple):
    """A DCI to the SPS C-RNTI."""

    ndi: Annotated[int, range(2)]
    release: bool


CONFIGURED_GRANT = Decision[Command, Change](
    "configured-grant", "What does this DCI do to the configured grant?", lambda _: Change.KEPT
)


@CONFIGURED_GRANT.given
def _configured(judge: Judge, setup: Setup, x: Command) -> bool:
    """The cell has SPS."""
    return _has_sps(setup)


@CONFIGURED_GRANT.example
def _that_command(build: "TraceBuilder", x: Command) -> Examples:
    command = build.dci(rnti="sps", ndi=x.ndi, release=x.release)
    return build.pairs(activations(build), [command]) if x.ndi or x.release else build.alone(command)


@CONFIGURED_GRANT.clause("retransmission", "36.321 §5.4.1")
def retransmission(x: Command, tables: Tables) -> Change | None:
    """NDI 1 asks for a retransmission, and leaves the configured grant alone."""
    return Change.KEPT if x.ndi == 1 else None


@CONFIGURED_GRANT.clause("release", "36.321 §5.4.1")
def release(x: Command, tables: Tables) -> Change | None:
    """NDI 0 with a release clears the configured grant."""
    return Change.CLEARED if x.ndi == 0 and x.release else None


@CONFIGURED_GRANT.clause("activation", "36.321 §5.4.1")
def activation(x: Command, tables: Tables) -> Change | None:
    """Any other DCI with NDI 0 is stored, and restarts the period in its own PUSCH subframe."""
    return Change.STORED if x.ndi == 0 and not x.release else None


class Activation(NamedTuple):
    """A DCI that stores the configured grant. With `both_bits` of the UL index, it sends two PUSCH."""

    both_bits: bool


SPS_START = Decision[Activation, int](
    "sps-start",
    "From which PUSCH of an SPS activation do the occasions recur?",
    lambda x: 1 if x.both_bits else 0,
    lambda x: "both UL index bits" if x.both_bits else "one PUSCH",
    answer=lambda _, nth: f"they recur from the {'second' if nth else 'first'} PUSCH",
)


@SPS_START.given
def _activated(judge: Judge, setup: Setup, x: Activation) -> bool:
    """The cell has SPS, and its grant timing lets a DCI send two PUSCH."""
    return _has_sps(setup) & implies(x.both_bits, judge.call(can_send_two, setup.cell))


@SPS_START.example
def _that_activation(build: "TraceBuilder", x: Activation) -> Examples:
    return build.alone(build.dci(rnti="sps", ndi=0, ul_index=ul_index(True, x.both_bits)))


@SPS_START.clause("own-pusch", "36.321 §5.10.2")
def own_pusch(x: Activation, tables: Tables) -> int | None:
    """The occasions recur from the subframe in which the grant was initialised."""
    return None if x.both_bits else 0


class Period(NamedTuple):
    """An occasion of a grant that started in `first_subframe` (0 to 9); `odd` says that its N is odd."""

    cell: Serving
    interval: Interval
    two_intervals: bool
    first_subframe: SubframeNumber
    odd: bool


SPS_PERIOD = Decision[Period, int](
    "sps-period",
    "How long until the next occasion?",
    lambda x: x.interval,
    least=1,
    answer=lambda _, delay: f"the next occasion is {delay} subframes later",
)


def sps_period(judge: Judge, cell: Serving, sps: Sps) -> int:
    """Subframes between SPS occasions, where there is one interval."""
    return max(judge.decide(SPS_PERIOD, Period(cell, sps.interval, False, 0, False)), 1)


@SPS_PERIOD.given
def _as_configured(judge: Judge, setup: Setup, x: Period) -> bool:
    """The intervals are those of the cell's SPS, and the grant started in an uplink subframe."""
    if not _has_sps(setup):
        return False
    sps = setup.config.sps
    intervals: bool = (x.interval == sps.interval) & (x.two_intervals == sps.two_intervals)
    return intervals & alike(x.cell, setup.cell) & x.cell.is_uplink(x.first_subframe)


@SPS_PERIOD.example
def _any_activation(build: "TraceBuilder", x: Period) -> Examples:
    return build.alone(*activations(build))


@SPS_PERIOD.books
def _second_occasion(x: Period, period: int) -> list[Start]:
    # The property sps-whole-frames carries the first two occasions over to every later one.
    return [Start(x.odd ^ True, x.first_subframe, x.first_subframe + period)]


@SPS_PERIOD.clause("fdd", "36.321 §5.10.2")
def fdd(x: Period, tables: Tables) -> int | None:
    """In FDD, occasions are one interval apart."""
    return None if x.cell.tdd else x.interval


@SPS_PERIOD.clause("tdd", "36.321 §5.10.2")
def tdd(x: Period, tables: Tables) -> int | None:
    """In TDD, the interval rounds down to whole frames."""
    return x.interval // FRAME * FRAME if x.cell.tdd and not x.two_intervals else None


@SPS_PERIOD.clause("two-intervals", "36.321 §5.10.2")
def two_intervals(x: Period, tables: Tables) -> int | None:
    """With two intervals, each odd occasion moves by the offset of Table 7.4-1."""
    if x.cell.tdd and x.two_intervals:
        offset = tables["7.4-1", x.cell.config, x.first_subframe]
        return x.interval // FRAME * FRAME + (-offset if x.odd else offset)
    return None


class SpsOccasion(NamedTuple):
    """A BL/CE occasion in `tti`, which is the subframe modulo 10240."""

    tti: Annotated[int, range(SFN_WRAP)]
    interval: Interval
    processes: Annotated[int, range(1, 9)]
    tdd: bool


SPS_PROCESS = Decision[SpsOccasion, int](
    "sps-process",
    "Which process does this occasion use?",
    lambda _: 0,
    answer=lambda _, number: f"the occasion uses process {number}",
)


@SPS_PROCESS.given
def _asynchronous(judge: Judge, setup: Setup, x: SpsOccasion) -> bool:
    """The UE is BL/CE, and the facts are those of its SPS."""
    if not _has_sps(setup) or setup.cell.synchronous:
        return False
    sps = setup.config.sps
    return alike(x[1:], (sps.interval, sps.processes, setup.cell.tdd))


@SPS_PROCESS.example
def _activation_before(build: "TraceBuilder", x: SpsOccasion) -> Examples:
    frame = max(x.tti // FRAME - 1, 0)
    for [activation] in build.alone(*activations(build)):
        yield from build.each_frame([moved(activation, frame * FRAME)])


@SPS_PROCESS.clause("by-time", "36.321 §5.4.1", REL14)
def by_time(x: SpsOccasion, tables: Tables) -> int | None:
    """In FDD, an asynchronous occasion's process follows from its subframe and the interval."""
    return None if x.tdd else x.tti // x.interval % x.processes


@SPS_PROCESS.clause("tdd-rounded", "36.321 §5.4.1", REL14, reading="sps-process-by-rounded-interval")
def tdd_rounded(x: SpsOccasion, tables: Tables) -> int | None:
    """In TDD it follows from the interval as the UE rounds it, to whole frames."""
    return x.tti // (x.interval // FRAME * FRAME) % x.processes if x.tdd else None


@SPS_PROCESS.clause("tdd-signalled", "36.321 §5.4.1", REL14, reading="sps-process-by-signalled-interval")
def tdd_signalled(x: SpsOccasion, tables: Tables) -> int | None:
    """In TDD it follows from the interval as RRC signals it."""
    return x.tti // x.interval % x.processes if x.tdd else None


class Padding(NamedTuple):
    """`in_a_row` PDUs of padding have gone on the configured grant; `after` is implicitReleaseAfter."""

    in_a_row: int
    after: Annotated[int, get_args(PaddingLimit)]


IMPLICIT_RELEASE = Decision[Padding, bool](
    "implicit-release", "Does the UE clear the grant?", lambda _: False
)


@IMPLICIT_RELEASE.given
def _with_limit(judge: Judge, setup: Setup, x: Padding) -> bool:
    """The limit is that of the cell's SPS."""
    return _has_sps(setup) and x.in_a_row >= 0 and x.after == setup.config.sps.implicit_release_after


@IMPLICIT_RELEASE.example
def _without_data(build: "TraceBuilder", x: Padding) -> Examples:
    return ([Data(0, available=False), *activation] for activation in build.alone(*activations(build)))


@IMPLICIT_RELEASE.clause("after-padding", "36.321 §5.10.2", PUBLISHED)
def after_padding(x: Padding, tables: Tables) -> bool:
    """The UE clears the configured grant after implicitReleaseAfter PDUs of padding in a row."""
    return x.in_a_row >= x.after

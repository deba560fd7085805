"""The configured grant (36.321 §5.4.1, §5.10.2)."""

from enum import IntEnum
from typing import NamedTuple

from harqcheck.model.core.clause import PUBLISHED, REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.features.aggregation import Serving


class Change(IntEnum):
    """What becomes of the configured grant."""

    KEPT = 0
    STORED = 1
    CLEARED = 2


class Command(NamedTuple):
    """A DCI to the SPS C-RNTI."""

    ndi: int
    release: bool


CONFIGURED_GRANT = Decision[Command, Change](
    "configured-grant", "What does this DCI do to the configured grant?", lambda _: Change.KEPT
)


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


class Period(NamedTuple):
    """An occasion of a grant that started in `first_subframe` (0 to 9); `odd` says that its N is odd."""

    cell: Serving
    interval: int
    two_intervals: bool
    first_subframe: int
    odd: bool


SPS_PERIOD = Decision[Period, int]("sps-period", "How long until the next occasion?", lambda x: x.interval)


@SPS_PERIOD.clause("fdd", "36.321 §5.10.2")
def fdd(x: Period, tables: Tables) -> int | None:
    """In FDD, occasions are one interval apart."""
    return None if x.cell.tdd else x.interval


@SPS_PERIOD.clause("tdd", "36.321 §5.10.2")
def tdd(x: Period, tables: Tables) -> int | None:
    """In TDD, the interval rounds down to whole frames."""
    return x.interval // 10 * 10 if x.cell.tdd and not x.two_intervals else None


@SPS_PERIOD.clause("two-intervals", "36.321 §5.10.2")
def two_intervals(x: Period, tables: Tables) -> int | None:
    """With two intervals, each odd occasion moves by the offset of Table 7.4-1."""
    if x.cell.tdd and x.two_intervals:
        offset = tables["7.4-1", x.cell.config, x.first_subframe]
        return x.interval // 10 * 10 + (-offset if x.odd else offset)
    return None


class SpsOccasion(NamedTuple):
    """A BL/CE occasion in `tti`, which is the subframe modulo 10240."""

    tti: int
    interval: int
    processes: int
    tdd: bool


SPS_PROCESS = Decision[SpsOccasion, int]("sps-process", "Which process does this occasion use?", lambda _: 0)


@SPS_PROCESS.clause("by-time", "36.321 §5.4.1", REL14)
def by_time(x: SpsOccasion, tables: Tables) -> int | None:
    """In FDD, an asynchronous occasion's process follows from its subframe and the interval."""
    return None if x.tdd else x.tti // x.interval % x.processes


@SPS_PROCESS.clause("tdd-rounded", "36.321 §5.4.1", REL14, reading="sps-process-by-rounded-interval")
def tdd_rounded(x: SpsOccasion, tables: Tables) -> int | None:
    """In TDD it follows from the interval as the UE rounds it, to whole frames."""
    return x.tti // (x.interval // 10 * 10) % x.processes if x.tdd else None


@SPS_PROCESS.clause("tdd-signalled", "36.321 §5.4.1", REL14, reading="sps-process-by-signalled-interval")
def tdd_signalled(x: SpsOccasion, tables: Tables) -> int | None:
    """In TDD it follows from the interval as RRC signals it."""
    return x.tti // x.interval % x.processes if x.tdd else None


class Padding(NamedTuple):
    """`in_a_row` PDUs of padding have gone on the configured grant; `after` is implicitReleaseAfter."""

    in_a_row: int
    after: int


IMPLICIT_RELEASE = Decision[Padding, bool](
    "implicit-release", "Does the UE clear the grant?", lambda _: False
)


@IMPLICIT_RELEASE.clause("after-padding", "36.321 §5.10.2", PUBLISHED)
def after_padding(x: Padding, tables: Tables) -> bool:
    """The UE clears the configured grant after implicitReleaseAfter PDUs of padding in a row."""
    return x.in_a_row >= x.after

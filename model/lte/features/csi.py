"""Aperiodic CSI reports, with a transport block or alone (36.213 §7.2.1, §8.0, §8.6.2)."""

from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.clause import EDITIONS, FROM_REL10, PUBLISHED, REL14, Decision, Examples, Judge
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Dci, Event
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.collisions import CLAIMANTS, COLLISION, Claimant, Clash
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.grant_timing import GRANT_TIMING, Granted, dci_of
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.terms import Claim, Fate

if TYPE_CHECKING:
    from harqcheck.model.format.config import Config
    from harqcheck.model.ue.trace_builder import TraceBuilder


UCI_DELAY = 4
"""In FDD, the subframes from a CSI request to the PUSCH that §8.0 maps the report onto."""


def _on_more_than_one_block(config: "Config", event: Event) -> bool:
    return isinstance(event, Dci) and event.csi and (event.format != "0" or config.tti_bundling)


Feature("csi", "CSI requests", signalled=lambda config, event: isinstance(event, Dci) and event.csi)
Feature(
    "csi_cells",
    "CSI reports on several cells",
    signalled=lambda config, event: isinstance(event, Dci) and event.csi_cells > 1,
)
Feature("csi_extended", "CSI requests beyond plain format 0", signalled=_on_more_than_one_block)


def _case(x: Granted) -> str:
    if x.reference != x.cell.config:
        return "a cell with another UL-reference"
    return "only the LSB of the UL index" if x.indexed and not x.msb else "any other UL index"


def _in_words(x: object, delay: int) -> str:
    return f"the report goes in n+{delay}" if delay else "no subframe has the report"


CSI_TIMING = Decision[Granted, int](
    "csi-timing",
    "Which PUSCH carries the requested CSI report?",
    lambda _: 0,
    _case,
    scope="csi",
    answer=_in_words,
)


@CSI_TIMING.given
def _sends_a_pusch(judge: Judge, setup: Setup, x: Granted) -> bool:
    """HARQ is synchronous, and the DCI sends a PUSCH."""
    sends = judge.decide(GRANT_TIMING, x).first > 0
    return GRANT_TIMING.precondition(judge, setup, x) & x.cell.synchronous & sends


@CSI_TIMING.example
def _with_request(build: "TraceBuilder", x: Granted) -> Examples:
    return build.each_frame([replace(dci_of(build, x), csi=True)])


@CSI_TIMING.clause("report", "36.213 §7.2.1")
def report(x: Granted, tables: Tables) -> int:
    """The report goes in n+4 in FDD and n+k in TDD; in n+7 if only the LSB of the UL index is set."""
    if not x.cell.tdd:
        return 4
    return 7 if x.indexed and x.lsb and not x.msb else tables["8-2", x.reference, x.subframe]


@CSI_TIMING.clause("fdd", "36.213 §8.0", FROM_REL10)
def fdd(x: Granted, tables: Tables) -> int | None:
    """In FDD, a CSI request in n maps UCI onto the PUSCH in n+4."""
    return UCI_DELAY if x.cell.fdd and x.cell.normal else None


@CSI_TIMING.clause("tdd", "36.213 §8.0", FROM_REL10)
def tdd(x: Granted, tables: Tables) -> int | None:
    """In TDD, a CSI request in n maps UCI onto the PUSCH in n+k. Only FDD-TDD takes k by the UL-reference."""
    configuration = x.reference if x.cell.fdd_tdd else x.cell.config
    return tables["8-2", configuration, x.subframe] if x.cell.tdd and x.cell.normal else None


def reporting_subframe(count: int) -> int:
    """The subframe of an LAA grant that carries the report: the last, or of over two the last but one."""
    return count - 1 if count <= 2 else count - 2


class LaaRequest(NamedTuple):
    """A CSI request in an LAA grant, whose first and reporting subframes are so long after the DCI."""

    first: int
    reporting: int
    primary_fdd: bool


LAA_CSI_TIMING = Decision[LaaRequest, int](
    "laa-csi-timing",
    "Which PUSCH of an LAA cell carries the CSI report?",
    lambda x: x.reporting,
    scope="csi",
    answer=_in_words,
)


@LAA_CSI_TIMING.given
def _on_laa(judge: Judge, setup: Setup, x: LaaRequest) -> bool:
    """The cell is LAA."""
    return setup.cell.laa


@LAA_CSI_TIMING.intended("36.213 §8")
def _stated_otherwise(x: LaaRequest) -> bool:
    """An LAA cell follows the rules of FDD only where no other is stated, and §7.2.1 states one."""
    return x.primary_fdd


@LAA_CSI_TIMING.example
def _laa_requests(build: "TraceBuilder", x: LaaRequest) -> Examples:
    return build.alone(build.several_subframes(2, csi=True), build.dci(csi=True, k=1))


@LAA_CSI_TIMING.clause("report", "36.213 §7.2.1", REL14)
def laa_report(x: LaaRequest, tables: Tables) -> int:
    """The report goes in the grant's last subframe or, of more than two, in the last but one."""
    return x.reporting


@LAA_CSI_TIMING.clause("fdd", "36.213 §8.0", REL14)
def laa_beside_fdd(x: LaaRequest, tables: Tables) -> int | None:
    """The FDD rule that maps UCI onto the grant's PUSCH in n+4 makes no exception for an LAA cell."""
    return UCI_DELAY if x.primary_fdd and x.first == UCI_DELAY else None


def _report(build: "TraceBuilder", **fields: Any) -> Dci:
    return build.dci(mcs=FIRST_RETRANSMISSION_MCS, csi=True, **fields)


CLAIMANTS[Claim.CSI_REPORT] = Claimant(
    "CSI-only PUSCH",
    lambda setup: setup.cell.synchronous,
    lambda build: [_report(build, ul_index=index) for index in build.ul_indices],
)


REPORT_LENGTH = Decision[Serving, int](
    "report-length",
    "With bundling, how many subframes does a CSI-only PUSCH fill?",
    lambda _: 1,
    answer=lambda _, count: f"the PUSCH lasts {count} ms",
)


@REPORT_LENGTH.given
def _bundles(judge: Judge, setup: Setup, cell: Serving) -> bool:
    """The cell bundles."""
    return setup.has(cell) & cell.bundling


@REPORT_LENGTH.example
def _any_report(build: "TraceBuilder", cell: Serving) -> Examples:
    return build.alone(_report(build))


@REPORT_LENGTH.clause("not-repeated-by-mac", "36.321 §5.4.2.1")
def not_repeated_by_mac(cell: Serving, tables: Tables) -> int:
    """A bundle's later subframes are retransmissions by MAC, which a CSI-only grant does not reach."""
    return 1


@REPORT_LENGTH.clause("any-pusch", "36.213 §8", EDITIONS[:2])
def any_pusch(cell: Serving, tables: Tables) -> int:
    """Every format 0 grant starts a bundle of four subframes, whatever its PUSCH carries."""
    return 4


@REPORT_LENGTH.clause("ul-sch-only", "36.213 §8", FROM_REL10)
def ul_sch_only(cell: Serving, tables: Tables) -> int:
    """Only a PUSCH with a transport block is bundled."""
    return 1


def _only_sends(x: Clash, winner: Claim) -> Fate | None:
    if x.between(Claim.CSI_REPORT, Claim.RETRANSMISSION) and x.same_start:
        return Fate.SENT if x.own == winner else Fate.DROPPED_IN_THE_SUBFRAME
    return None


@COLLISION.clause("retransmission-is-due", "36.321 §5.4.2.1")
def retransmission_is_due(x: Clash, tables: Tables) -> Fate | None:
    """MAC, which knows nothing of CSI-only grants, resends the block that is due."""
    return _only_sends(x, Claim.RETRANSMISSION)


@COLLISION.clause("control-information-only", "36.213 §8.6.2")
def control_information_only(x: Clash, tables: Tables) -> Fate | None:
    """The PUSCH of a CSI-only grant carries control information and no transport block."""
    return _only_sends(x, Claim.CSI_REPORT)


def _toggled_reports(build: "TraceBuilder") -> Examples:
    # With the block acknowledged, the report meets no retransmission.
    for grant, *later in build.pairs(build.grants(), [_report(build, ndi=0)]):
        yield [grant, *build.feedback_on(grant, ack=True), *later]


@LATITUDE.clause(
    "csi-only-ndi",
    "36.213 §8.6.2",
    examples=_toggled_reports,
    finding_class="defect",
    grounds="No rule says whether that NDI counts for the next grant.",
)
def csi_only_ndi(x: Situation, tables: Tables) -> bool | None:
    """A CSI-only grant has its NDI toggled, and the UE may or may not remember that."""
    return x.report_toggles or None


@LATITUDE.clause(
    "csi-only-both-bits",
    "36.213 §8.6.2",
    PUBLISHED,
    examples=lambda build: build.alone(_report(build, ul_index="11")),
    finding_class="defect",
    grounds="The report goes in one of the two subframes, and no rule covers the other.",
)
def csi_only_both_bits(x: Situation, tables: Tables) -> bool | None:
    """A CSI-only grant has both UL index bits set, and its second PUSCH has nothing to carry."""
    return x.report_twice or None

"""TTI bundling and the e-HARQ pattern (36.213 §8, §8.0; 36.321 §5.4.2.1)."""

from typing import TYPE_CHECKING

from harqcheck.model.core.clause import DRAFT, EDITIONS, PUBLISHED, REL14, Examples
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.open_points import Reason
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.core.table import Tables, grid, publish
from harqcheck.model.format.events import Rar
from harqcheck.model.lte.cell import Serving, Setup
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.feedback_timing import RETRANSMISSION_TIMING, At, k_after
from harqcheck.model.lte.frames import BY_SUBFRAME, FRAME
from harqcheck.model.lte.grant_limits import Allocation
from harqcheck.model.lte.grant_timing import GRANT_TIMING, Delays, Granted, k_of
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.history import INVARIANTS, Seen
from harqcheck.model.lte.process_count import BUNDLE_SIZE, PROCESS_COUNT, TTI_BUNDLE_SIZE, Counted, doubled
from harqcheck.model.lte.terms import CeMode, Feedback

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder

BUNDLING = Feature("bundling", "TTI bundling", configured=lambda setup: setup.cell.bundling)
BUNDLING.key("tti_bundling", bool, False, inferred=True)
E_HARQ = Feature("e_harq_pattern", "the e-HARQ pattern", REL14, configured=lambda setup: setup.cell.e_harq)
E_HARQ.key("e_harq_pattern", bool, False, inferred=True)

MOST_BUNDLED_PRBS = 3
BUNDLE_FEEDBACK = grid(
    "8-2a",
    "36.213 Table 8-2a",
    BY_SUBFRAME,
    {0: "9 6 . . . 9 6 . . .", 1: ". 2 . . 3 . 2 . . 3", 6: "5 5 . . . 6 6 . . 8"},
)


publish(EDITIONS, BUNDLE_FEEDBACK)

Ambiguity(
    "bundle-size",
    "Is the first transmission one of the TTI_BUNDLE_SIZE subframes?",
    "bundle-includes-first",
    "bundle-follows-first",
    either=False,
)
Ambiguity(
    "both-bits",
    "Does the sentence on both UL index bits reach beyond normal HARQ operation?",
    "both-bits-normal-only",
    "both-bits-with-bundling",
)


@BUNDLING.config_rule
def _may_bundle(setup: Setup) -> str | None:
    cell = setup.cell
    if not cell.bundling:
        return None
    if cell.tdd and cell.config not in (0, 1, 6):
        return "tti_bundling needs FDD or TDD configuration 0, 1 or 6 (36.331 MAC-MainConfig)"
    if not setup.alone or cell.eimta or (cell.tdd and setup.config.sps):
        return "tti_bundling cannot go with uplink SCells, eIMTA, or SPS in TDD (36.331 MAC-MainConfig)"
    if cell.ce != CeMode.NONE:
        return "tti_bundling does not apply to a BL/CE UE (36.213 §8.0)"
    return None


@E_HARQ.config_rule
def _bundles_in_fdd(setup: Setup) -> str | None:
    if setup.cell.e_harq and (setup.cell.tdd or not setup.cell.bundling):
        return "e_harq_pattern needs tti_bundling and FDD (36.331 MAC-MainConfig)"
    return None


@BUNDLING.grant_rule
def _narrow_enough(x: Allocation) -> Reason | None:
    grant = x.grant
    if (
        not x.setup.cell.bundling
        or x.size <= MOST_BUNDLED_PRBS
        or isinstance(grant, Rar)
        or grant.rnti == "temp"
    ):
        return None
    if grant.csi and grant.mcs in (None, FIRST_RETRANSMISSION_MCS):
        return None
    return Reason("enb/bundle-width", "36.213 §8.6.1", f"a bundle takes at most 3 PRBs, not {x.size}")


@BUNDLE_SIZE.clause("tti-bundle-size", "36.321 §5.4.2.1", PUBLISHED)
def tti_bundle_size(cell: Serving, tables: Tables) -> int | None:
    """A bundle has TTI_BUNDLE_SIZE subframes."""
    return TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("draft-includes-first", "36.321 §5.4.2.1", DRAFT, reading="bundle-includes-first")
def draft_includes_first(cell: Serving, tables: Tables) -> int | None:
    """The TTI_BUNDLE_SIZE subframes that follow a grant begin with its own."""
    return TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("draft-follows-first", "36.321 §5.4.2.1", DRAFT, reading="bundle-follows-first")
def draft_follows_first(cell: Serving, tables: Tables) -> int | None:
    """TTI_BUNDLE_SIZE retransmissions follow the first transmission."""
    return 1 + TTI_BUNDLE_SIZE if cell.bundling else None


@BUNDLE_SIZE.clause("four-subframes", "36.213 §8")
def four_subframes(cell: Serving, tables: Tables) -> int | None:
    """A bundle is four consecutive uplink subframes."""
    return 4 if cell.bundling else None


def _bundled(x: Granted) -> bool:
    """The paragraphs on bundling name DCI format 0 only."""
    return x.cell.bundling and not x.format_4


@GRANT_TIMING.clause("fdd-bundle", "36.213 §8.0")
def fdd_bundle(x: Granted, tables: Tables) -> Delays | None:
    """In FDD, a DCI in n starts a bundle in n+4."""
    return Delays(4) if x.cell.fdd and _bundled(x) else None


@GRANT_TIMING.clause("tdd-bundle", "36.213 §8.0")
def tdd_bundle(x: Granted, tables: Tables) -> Delays | None:
    """In configurations 1 and 6, a DCI in n starts a bundle in n+k."""
    return k_of(x, tables) if x.cell.tdd and _bundled(x) and x.reference in (1, 6) else None


@GRANT_TIMING.clause("bundle-msb", "36.213 §8.0")
def bundle_msb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the MSB of the UL index starts a bundle in n+k."""
    return k_of(x, tables) if x.indexed and _bundled(x) and x.msb else None


@GRANT_TIMING.clause("bundle-lsb", "36.213 §8.0")
def bundle_lsb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0, the LSB of the UL index starts a bundle in n+7."""
    return Delays(7) if x.indexed and _bundled(x) and x.lsb else None


@GRANT_TIMING.clause(
    "bundle-both-bits",
    "36.213 §8.0",
    PUBLISHED,
    overrides=("bundle-msb", "bundle-lsb"),
    reading="both-bits-with-bundling",
)
def bundle_both_bits(x: Granted, tables: Tables) -> Delays | None:
    """The sentence on both bits names no kind of operation, so it starts two bundles."""
    if x.indexed and _bundled(x) and x.msb and x.lsb:
        return Delays(tables["8-2", 0, x.subframe], 7)
    return None


@RETRANSMISSION_TIMING.clause("fdd-bundle", "36.213 §8.0")
def fdd_bundle_resent(x: At, tables: Tables) -> int | None:
    """In FDD, a PHICH in n-5 adjusts the bundle that starts in n+4."""
    return 5 + 4 if x.cell.fdd and x.cell.bundling and not x.cell.e_harq else None


@RETRANSMISSION_TIMING.clause("e-harq", "36.213 §8.0", REL14)
def e_harq(x: At, tables: Tables) -> int | None:
    """With the e-HARQ pattern, a PHICH in n-1 adjusts the bundle that starts in n+4."""
    return 1 + 4 if x.cell.e_harq else None


def _look_back(x: At, tables: Tables) -> int:
    """The l by which some subframe n looks back to this PHICH; 0 if none does."""
    for back in range(1, FRAME + 1):
        if tables["8-2a", x.reference, (x.subframe + back) % FRAME] == back:
            return back
    return 0


@RETRANSMISSION_TIMING.clause("tdd-bundle", "36.213 §8.0")
def tdd_bundle_resent(x: At, tables: Tables) -> int | None:
    """In TDD, a PHICH in n-l with I_PHICH 0 adjusts the bundle that starts in n+k."""
    if x.cell.tdd and x.cell.bundling and x.i_phich == 0 and (back := _look_back(x, tables)):
        k = k_after(x, (x.subframe + back) % FRAME, tables)
        return None if k is None else back + k
    return None


@RETRANSMISSION_TIMING.clause("config-0-bundle-seven", "36.213 §8.0")
def config_0_bundle_seven(x: At, tables: Tables) -> int | None:
    """In configuration 0, a PHICH in n-l with I_PHICH 1 adjusts the bundle that starts in n+7."""
    if x.cell.tdd and x.cell.bundling and x.reference == 0 and x.i_phich == 1:
        back = _look_back(x, tables)
        return back + 7 if back else None
    return None


@PROCESS_COUNT.clause("e-harq", "36.213 §8", REL14)
def e_harq_count(x: Counted, tables: Tables) -> int | None:
    """The e-HARQ pattern has 3 processes, doubled in uplink mode 2."""
    return doubled(x, 3) if x.cell.e_harq else None


def _beside_a_suspended_bundle(build: "TraceBuilder") -> Examples:
    for grant, later in build.pairs(build.grants(), build.grants()):
        yield from ([grant, ack, later] for ack in build.feedback_on(grant, ack=True) if ack.t < later.t)
    yield from build.pairs(build.grants(), build.grants())


@LATITUDE.clause(
    "bundle-overlap",
    "36.321 §5.4.2.1",
    examples=_beside_a_suspended_bundle,
    finding_class="misuse",
    grounds="The eNB starts a bundle among the subframes of a process whose buffer still holds a PDU.",
)
def bundle_overlap(x: Situation, tables: Tables) -> bool | None:
    """A bundle overlaps another process's subframes, and the UE may have no process for it."""
    return x.beside_bundle or None


@LATITUDE.clause(
    "bundle-cut-short",
    "36.321 §5.4.2.1",
    examples=lambda build: build.alone(*build.grants()),
    grounds="MAC expects feedback on a bundle's last subframe, sent or not, so an eNB can always give it.",
)
def bundle_cut_short(x: Situation, tables: Tables) -> bool | None:
    """A gap has cut a bundle short, and the UE may or may not take it as unacknowledged."""
    unanswered = x.heard == Feedback.NONE or (x.heard == Feedback.ACK and not x.awaiting)
    return (x.due and x.after_cut_bundle and unanswered) or None


@INVARIANTS.state(
    "whole-bundles", "36.321 §5.4.2.1", "maxHARQ-Tx cuts a bundle short", ("limit",), harmful=False
)
def whole_bundles(seen: Seen) -> bool | None:
    """The limit ends a PDU only at the end of a bundle."""
    if not (seen.setting.bundling and seen.step.at_limit and seen.step.sent):
        return None
    return (1 if seen.step.new else seen.past.occasions + 1) % TTI_BUNDLE_SIZE == 0


@whole_bundles.intended("36.321 §5.4.2.2; 36.331 §6.3.2")
def _limit_counts_subframes(seen: Seen) -> bool:
    """CURRENT_TX_NB counts each subframe of a bundle, and RRC offers limits that are whole bundles."""
    return seen.setting.limit % TTI_BUNDLE_SIZE != 0

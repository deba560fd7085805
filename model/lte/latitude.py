"""Where a UE may do either of two things, other than in a collision.

The UE describes each such moment as a `Situation`. A feature adds a clause for each choice that it brings,
and that clause's name is the id of the open point and of the finding. Where the text does not itself
offer the choice, the clause gives the `grounds` for accepting both.
"""

from typing import NamedTuple

from harqcheck.model.core.clause import Decision, Judge
from harqcheck.model.core.feature import FLAGS, Flags
from harqcheck.model.core.ranges import implies
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.frames import GAP_LENGTH
from harqcheck.model.lte.grant_timing import can_send_two
from harqcheck.model.lte.terms import CeMode, Feedback
from harqcheck.model.lte.timing import dci_can_miss_phich


class Situation(NamedTuple):
    """What is out of the ordinary about a PUSCH that is booked. The defaults say that nothing is."""

    due: bool = False
    """The process has something to send there, or a CSI-only grant asks for a report."""
    after_gap: bool = False
    """It is the first subframe after a measurement gap."""
    msg3: bool = False
    """It is for the PDU in the Msg3 buffer."""
    flushed: bool = False
    """Its buffer or its grant is being flushed."""
    feedback_to_come: bool = False
    """The PHICH that could ask for it is still to come."""
    later_rar: bool = False
    """It is for Msg3, and a RAR has come since the one that granted it."""
    c_rnti_in_random_access: bool = False
    """It is a C-RNTI grant during random access, or Msg3 after such a grant."""
    after_cut_bundle: bool = False
    """It would resend, with no grant, a bundle that a gap cut short."""
    beside_bundle: bool = False
    """Another process has the subframe too, and one of them bundles."""
    heard: Feedback = Feedback.NONE
    awaiting: bool = False
    """Feedback on the process's last transmission is due and can be decoded."""
    disabled_apart: bool = False
    """A DCI disables the block, in another subframe than that of its PHICH."""
    report_toggles: bool = False
    """A CSI-only grant has an NDI that counts as toggled."""
    report_twice: bool = False
    """A CSI-only grant points at two subframes."""
    process_busy: bool = False
    """The process still has repetitions to send."""
    outside_bitmap: bool = False
    """It is an SPS occasion without repetitions, in a subframe that the BL/CE bitmap excludes."""
    changed: Flags = ()
    """Which flags have changed between its grant and itself."""


LATITUDE = Decision[Situation, bool](
    "latitude", "Is the UE left a choice here?", lambda _: False, choice=True
)


@LATITUDE.given
def _configured_for(judge: Judge, setup: Setup, x: Situation) -> bool:
    """The cell has the feature that each fact speaks of."""
    config, cell = setup.config, setup.cell
    possible = (
        implies(x.after_gap, config.gap is not None and cell.is_uplink(config.gap.offset + GAP_LENGTH))
        & implies(x.after_cut_bundle, bool(config.gap))
        & implies(x.after_cut_bundle | x.beside_bundle, cell.bundling)
        & implies(x.disabled_apart, cell.mode_2 & judge.call(dci_can_miss_phich, cell))
        & implies(x.report_toggles | x.report_twice, cell.synchronous)
        & implies(x.report_twice, judge.call(can_send_two, cell))
        & implies(x.process_busy, cell.ce != CeMode.NONE)
        & implies(x.outside_bitmap, bool(config.sps and config.ce and config.ce.ul_bitmap))
    )
    for flag in FLAGS:
        possible &= implies(flag.of(x.changed), getattr(config, flag.key) & bool(flag.set_by))
    return possible


@LATITUDE.clause("none", "36.321 §5.4.2", default=True)
def none(x: Situation, tables: Tables) -> bool:
    """Otherwise the UE has no choice."""
    return False

"""Both ends of one HARQ process, and a channel between them that makes errors.

The eNB's view of the process is the model's own `step`, taken on what the eNB sent. That gives it the NDI, RV
and count that it expects, under any edition or patch. The UE takes the same step on what arrives. This module
adds the rest: what the eNB may send, what the channel does to it, and what the eNB combines and decodes.

The solver runs these functions on symbolic values. They use &, | and ^, which do not branch.
"""

from typing import Annotated, NamedTuple

from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.mac.step import Step
from harqcheck.model.lte.terms import Feedback, Request, Source

MANY_ERRORS = 3
"""Errors are counted up to this many."""
GRANTS_TO_RECOVER = 2
"""A UE that has missed a toggle of the NDI takes one more grant for new data as a retransmission."""


def no(fact: bool) -> bool:
    """`not`, without a branch."""
    return fact ^ True


def _pick(condition: bool, one: bool, other: bool) -> bool:
    return (condition & one) | (no(condition) & other)


def _at_most(most: int, count: int) -> int:
    return sum(count > below for below in range(most))


class Errors(NamedTuple):
    """What the channel does to one occasion."""

    dci_lost: bool = False
    phich_misread: bool = False
    crc_failed: bool = False
    """The CRC fails although the PUSCH is as expected. One failure takes a whole bundle."""
    other_sps_command_lost: bool = False


class Choices(NamedTuple):
    """What the eNB's scheduler and the channel are free to do on one occasion."""

    signal: Signal = Signal()
    """The eNB's grant."""
    suspends: bool = False
    """The eNB answers a failed CRC with ACK, and may resume the process with a DCI."""
    other_sps_command: bool = False
    """Since the last occasion, a DCI for another process has activated or released SPS."""
    prbs_coincide: bool = False
    """Where only one end takes up a grant, it happens to have the PRBs that the other end uses."""
    sizes_coincide: bool = True
    """Where only one end starts a PDU, it happens to have the size that the other end uses."""
    errors: Errors = Errors()


class Link(NamedTuple):
    """What the eNB knows beyond its view of the process, and then what only an observer knows."""

    listened: bool = False
    """The eNB expected a PUSCH on the last occasion, or in the last bundle."""
    decoded: bool = False
    """The CRC of the eNB's latest PDU has passed."""

    soft_current: bool = False
    """The soft buffer holds a reception of the PDU that the UE has now."""
    soft_earlier: bool = False
    """The soft buffer holds a reception of an earlier PDU of the UE."""
    delivered: bool = False
    """The eNB has decoded the UE's latest PDU."""
    given_up: bool = False
    """The eNB has given up on some PDU since the UE built its latest."""
    loss_unnoticed: bool = False
    """The UE has dropped an undelivered PDU as delivered, and the eNB has given up on none in its time."""
    prbs_differ: bool = False
    sizes_differ: bool = False
    sps_differs: bool = False
    """The UE has missed the latest SPS activation or release."""
    sps_ever_differed: bool = False
    sps_used: bool = False
    fading: bool = False
    """The CRC fails for the rest of this bundle."""
    errors: Annotated[int, range(MANY_ERRORS + 1)] = 0
    clean_grants: Annotated[int, range(GRANTS_TO_RECOVER + 1)] = 0
    """The C-RNTI grants for new data since the last error that could mislead the UE."""


class End(NamedTuple):
    """One end on one occasion: the process as that end had it, its inputs, and its step."""

    before: Process
    signal: Signal
    heard: Feedback
    setting: Setting
    step: Step


class Exchange(NamedTuple):
    """One occasion at both ends."""

    link: Link
    choices: Choices
    enb: End
    ue: End


class Outcome(NamedTuple):
    """The link after an occasion, and what went wrong on it."""

    link: Link
    stray: bool
    """The UE sent a PUSCH in a subframe, or on PRBs, where the eNB expected none."""
    absent: bool
    """The eNB expected a PUSCH, and the UE sent none there."""
    misread: bool
    """The eNB took a PUSCH to have another RV or size than it had."""
    combined: bool
    """The eNB added a PUSCH to a soft buffer that held another PDU."""
    duplicated: bool
    """The eNB decoded, as new data, a PDU that it had decoded before."""
    falsely_acked: bool
    """The UE dropped an undelivered PDU as acknowledged, while the eNB was still asking for it."""
    lost_unnoticed: bool
    """The UE has dropped an undelivered PDU as delivered, and the eNB is missing no PDU."""
    skipped: bool
    """The UE had no data, and left a grant for new data unused."""


# The eNB


def is_waiting(link: Link, view: Process) -> bool:
    """The eNB has a PDU that it has neither decoded nor given up on."""
    return view.full & no(link.decoded)


def is_sps_command(signal: Signal) -> bool:
    """An activation or a release."""
    return (signal.source == Source.SPS_C_RNTI) & (signal.ndi == 0)


def _toggles(view: Process, signal: Signal) -> bool:
    return (signal.source == Source.C_RNTI) & ((signal.ndi != view.ndi) | view.after_sps)


def _asks_for_new_data(view: Process, signal: Signal) -> bool:
    return _toggles(view, signal) | (is_sps_command(signal) & no(signal.release))


def may_send(link: Link, view: Process, signal: Signal, asynchronous: bool) -> bool:
    """Whether an eNB that keeps its obligations, and does not schedule against itself, may send a grant."""
    waiting = is_waiting(link, view)
    by_c_rnti, by_sps = signal.source == Source.C_RNTI, signal.source == Source.SPS_C_RNTI
    resends = (by_c_rnti & no(_toggles(view, signal))) | (by_sps & (signal.ndi == 1))
    return (
        (by_c_rnti | by_sps | (signal.source == Source.NONE))
        & no(signal.disabled)
        # It asks again only for a PDU that it is waiting for, and by the RNTI that the PDU started with.
        & implies(resends, waiting & (by_sps == (view.origin == Source.SPS_C_RNTI)))
        & implies(signal.rv != 0, resends | (asynchronous & by_c_rnti))
        # It gives a PDU all its occasions. With asynchronous HARQ it may give up at any time.
        & implies(_asks_for_new_data(view, signal), no(waiting) | asynchronous)
    )


def phich_sent(link: Link, view: Process, suspends: bool, setting: Setting) -> Feedback:
    """The eNB answers each synchronous PUSCH that it listened for, even if none came."""
    if not link.listened or not has_phich(setting):
        return Feedback.NONE
    return Feedback.ACK if link.decoded | (suspends & view.full) else Feedback.NACK


def has_phich(setting: Setting) -> bool:
    """Whether a PHICH that the UE could decode comes before this occasion."""
    return no(setting.asynchronous | setting.continues | setting.no_phich | setting.feedback_in_gap)


def assumed_setting(setting: Setting) -> Setting:
    """The eNB knows all of the UE's setting, except whether the UE has data."""
    return setting._replace(has_data=True)


# The channel


def phich_heard(sent: Feedback, misread: bool, process: Process, setting: Setting) -> Feedback:
    """The UE looks for a PHICH only after a PUSCH. It can misread an ACK as NACK, and all else as ACK."""
    if not process.awaiting or not has_phich(setting):
        return Feedback.NONE
    if misread:
        return Feedback.NACK if sent == Feedback.ACK else Feedback.ACK
    return sent


def _sps_differs(link: Link, choices: Choices) -> bool:
    differed = _pick(choices.other_sps_command, choices.errors.other_sps_command_lost, link.sps_differs)
    return _pick(is_sps_command(choices.signal), choices.errors.dci_lost, differed)


def can_arrive(link: Link, choices: Choices, arrived: Signal) -> bool:
    """A DCI arrives whole or not at all. After a missed SPS command, the UE's occasions can be anywhere."""
    sent, lost = choices.signal, choices.errors.dci_lost
    has_dci = sent.source != Source.NONE
    dci_arrives = has_dci & no(lost)
    same_dci: bool = alike(arrived._replace(configured=False), sent._replace(configured=False))
    no_dci: bool = alike(arrived._replace(configured=False), Signal())
    return (
        implies(dci_arrives, same_dci)
        & implies(no(dci_arrives), no_dci)
        & implies(lost, has_dci)
        & implies(choices.errors.other_sps_command_lost, choices.other_sps_command)
        & implies(no(_sps_differs(link, choices)), arrived.configured == sent.configured)
    )


# Both ends


def starts_new_pdu(enb: End) -> bool:
    """The eNB empties its soft buffer when it means to get new data, whatever a UE makes of the grant."""
    by_occasion = (enb.signal.source == Source.NONE) | enb.signal.release
    return _asks_for_new_data(enb.before, enb.signal) | (by_occasion & enb.step.new)


def _allocations_differ(x: Exchange, enb_starts: bool) -> tuple[bool, bool]:
    """Whether the ends now go by other PRBs, and by another size."""
    link, choices, enb, ue = x
    by_dci = (ue.signal.source != Source.NONE) & no(ue.signal.release)
    by_sps = no(_sps_differs(link, choices) | choices.errors.dci_lost) & ue.step.granted & enb.step.granted
    same_grant = (by_dci & ue.step.granted & enb.step.granted) | by_sps
    either_moves = ue.step.granted | enb.step.granted
    prbs = no(same_grant) & _pick(either_moves, no(choices.prbs_coincide), link.prbs_differ)

    # I_MCS 29 to 31 carries no size, so a PDU that the UE builds on it cannot be relied on to fit.
    sizeless = ue.step.new & (ue.signal.rv != 0) & no(ue.setting.asynchronous)
    sized_alike = ue.step.new & same_grant & (by_dci | enb_starts)
    either_starts = ue.step.new | enb_starts
    sizes = no(sized_alike) & _pick(either_starts, no(choices.sizes_coincide), link.sizes_differ)
    return prbs, sizes | sizeless


def exchange(x: Exchange) -> Outcome:
    """Follow the PDUs and the soft buffer through one occasion."""
    link, choices, enb, ue = x
    errors, setting = choices.errors, ue.setting

    # 1. Either end may start a new PDU, and so drop its old one.
    enb_starts, ue_starts = starts_new_pdu(enb), ue.step.new
    abandons = enb_starts & is_waiting(link, enb.before)
    replaces = ue.before.full & (ue_starts | (ue.step.request == Request.FLUSH))
    decoded = link.decoded & no(enb_starts)
    delivered = link.delivered & no(ue_starts)
    soft_earlier = no(enb_starts) & (link.soft_earlier | (link.soft_current & ue_starts))
    soft_current = no(enb_starts) & link.soft_current & no(ue_starts)

    # 2. The eNB combines what it finds where it listens. It cannot tell an absent PUSCH from a failed one.
    prbs_differ, sizes_differ = _allocations_differ(x, enb_starts)
    received = enb.step.on_air & ue.step.on_air & no(prbs_differ)
    wanted = received & no(decoded)
    misread = wanted & (sizes_differ | (enb.step.rv != ue.step.rv))
    fading = _pick(setting.continues, link.fading, errors.crc_failed)
    passes = wanted & no(misread | soft_earlier | fading)

    # 3. Either end may reach the limit.
    enb_gives_up = enb.step.at_limit & no(decoded | passes)
    acked = ue.step.feedback == Feedback.ACK
    lost_for_new_data = replaces & no(link.delivered) & (acked | setting.asynchronous)
    lost_at_limit = ue.step.at_limit & no(delivered | passes) & acked & no(ue.step.granted)
    given_up = link.given_up | abandons
    unnoticed = (link.loss_unnoticed & no(abandons)) | ((lost_for_new_data | lost_at_limit) & no(given_up))

    skipped = enb_starts & no(ue_starts | ue.step.on_air | setting.has_data | errors.dci_lost)
    misleads = errors.dci_lost | errors.phich_misread | errors.other_sps_command_lost | skipped
    after = Link(
        listened=enb.step.on_air | (setting.continues & link.listened),
        decoded=decoded | passes,
        soft_current=(soft_current | wanted) & no(passes),
        soft_earlier=soft_earlier,
        delivered=delivered | passes,
        given_up=(given_up & no(ue_starts)) | enb_gives_up,
        loss_unnoticed=unnoticed & no(enb_gives_up),
        prbs_differ=prbs_differ,
        sizes_differ=sizes_differ,
        sps_differs=_sps_differs(link, choices),
        sps_ever_differed=link.sps_ever_differed | _sps_differs(link, choices),
        sps_used=link.sps_used | _uses_sps(choices),
        fading=fading,
        errors=_at_most(MANY_ERRORS, link.errors + sum(errors) + skipped),
        clean_grants=no(misleads)
        * _at_most(GRANTS_TO_RECOVER, link.clean_grants + _toggles(enb.before, enb.signal)),
    )
    return Outcome(
        after,
        stray=ue.step.on_air & no(received),
        absent=enb.step.on_air & no(received),
        misread=misread,
        combined=wanted & soft_earlier,
        duplicated=passes & delivered,
        falsely_acked=(lost_for_new_data | lost_at_limit) & acked & (enb.step.feedback == Feedback.NACK),
        lost_unnoticed=after.loss_unnoticed & no(is_waiting(after, enb.step.process)),
        skipped=skipped,
    )


def _uses_sps(choices: Choices) -> bool:
    """Whether the eNB does anything semi-persistent on this occasion."""
    signal = choices.signal
    return signal.configured | (signal.source == Source.SPS_C_RNTI) | choices.other_sps_command

"""Guesses at how the two ends relate after no error, after one, and after any number.

None is trusted: the prover keeps only those that are inductive in the edition at hand. Each says one thing,
so that a patch which breaks one leaves the others standing.
"""

from collections.abc import Iterator

from harqcheck.model.lte.mac.state import NO_NDI, Process
from harqcheck.model.lte.terms import Feedback, Source
from harqcheck.properties.spec.link import GRANTS_TO_RECOVER, Link, is_waiting
from harqcheck.solver.process.link_system import LIMIT, LINK, VIEW
from harqcheck.solver.process.system import KEPT
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.shapes import leaves
from harqcheck.solver.symbolic.terms import all_of, any_of, equal, implies, negate

link: Link = LINK.value
view: Process = VIEW.value
SYNCHRONOUS = negate(KEPT.value.asynchronous)
WITHOUT_SPS = negate(link.sps_used)


def link_guesses(own: Process) -> list[Term]:
    """Candidate invariants, given the variables of the UE's process."""
    after_one_error = all_of(WITHOUT_SPS, link.errors <= 1)
    groups = (
        (True, [*_of_one_end(own), *_of_one_end(view), *_of_the_enb()]),
        (link.errors == 0, _without_errors(own)),
        (after_one_error, _after_one_error(own)),
        (WITHOUT_SPS, _without_sps(own)),
        (negate(link.sps_ever_differed), _while_recovering(own)),
    )
    return [implies(premise, guess) for premise, guesses in groups for guess in guesses]


def _of_one_end(end: Process) -> Iterator[Term]:
    yield end.tx_nb >= 0
    yield from (implies(all_of(end.full, SYNCHRONOUS), end.tx_nb < LIMIT - left) for left in (0, 1))
    yield implies(end.awaiting, all_of(end.full, SYNCHRONOUS))
    yield implies(end.awaiting, end.feedback == Feedback.NACK)
    yield implies(negate(end.full), all_of(*_alike(end, end.flushed())))
    yield implies(end.full, end.used)
    yield implies(end.full, end.feedback != Feedback.NONE)
    yield implies(negate(SYNCHRONOUS), all_of(end.tx_nb == 0, end.feedback != Feedback.ACK))
    yield negate(any_of(end.msg3, end.ccch))
    yield implies(WITHOUT_SPS, negate(end.after_sps))
    yield implies(all_of(WITHOUT_SPS, end.full), end.origin == Source.C_RNTI)
    yield implies(all_of(WITHOUT_SPS, end.used), end.ndi != NO_NDI)


def _of_the_enb() -> Iterator[Term]:
    yield from map(negate, KEPT.value.flags)
    yield implies(view.awaiting, link.listened)
    yield implies(all_of(SYNCHRONOUS, link.listened, view.full), view.awaiting)
    yield implies(link.decoded, negate(link.soft_current))


def _alike(one: Process, other: Process) -> Iterator[Term]:
    return map(equal, leaves(one), leaves(other))


def _in_step(own: Process) -> Iterator[Term]:
    yield from _alike(own, view)
    yield from map(negate, (link.prbs_differ, link.sizes_differ, link.soft_earlier))
    yield link.decoded == link.delivered


def _acked_once_decoded() -> Term:
    acked = any_of(view.awaiting, view.feedback == Feedback.ACK)
    return implies(all_of(SYNCHRONOUS, view.full, link.decoded), acked)


def _without_errors(own: Process) -> Iterator[Term]:
    yield from _in_step(own)
    yield from map(negate, (link.sps_ever_differed, link.loss_unnoticed, link.soft_current, link.fading))
    yield _acked_once_decoded()
    yield implies(all_of(view.full, any_of(view.awaiting, view.feedback == Feedback.ACK)), link.decoded)


def _after_one_error(own: Process) -> Iterator[Term]:
    yield negate(link.soft_earlier)
    yield _acked_once_decoded()
    yield implies(all_of(view.full, link.soft_current), own.full)

    # A UE that has missed a toggle holds nothing, or is silent on a delivered PDU that runs out first.
    yield implies(own.ndi != view.ndi, negate(any_of(link.soft_current, link.decoded)))
    behind = all_of(SYNCHRONOUS, own.ndi != view.ndi, own.full)
    yield implies(behind, all_of(own.feedback == Feedback.ACK, negate(own.awaiting), link.delivered))
    yield implies(behind, all_of(view.full, own.tx_nb >= view.tx_nb))

    # Otherwise both have the same PDU, which the UE may have started late.
    same_pdu = all_of(SYNCHRONOUS, own.ndi == view.ndi, own.full, view.full)
    yield implies(same_pdu, own.tx_nb <= view.tx_nb)
    yield implies(same_pdu, link.decoded == link.delivered)
    same_feedback = all_of(own.feedback == view.feedback, own.awaiting == view.awaiting)
    yield implies(all_of(same_pdu, negate(link.delivered)), same_feedback)


def _without_sps(own: Process) -> Iterator[Term]:
    yield from map(negate, (link.sps_ever_differed, link.loss_unnoticed))
    outstanding = all_of(own.full, negate(link.delivered), negate(link.given_up))
    yield implies(outstanding, all_of(is_waiting(link, view), own.ndi == view.ndi, own.tx_nb <= view.tx_nb))
    yield implies(negate(SYNCHRONOUS), negate(link.soft_earlier))
    yield implies(all_of(negate(SYNCHRONOUS), link.soft_current), all_of(own.ndi == view.ndi, own.full))


def _while_recovering(own: Process) -> Iterator[Term]:
    yield negate(link.sps_differs)
    yield implies(link.clean_grants >= 1, all_of(own.ndi == view.ndi, own.after_sps == view.after_sps))
    yield from (implies(link.clean_grants == GRANTS_TO_RECOVER, guess) for guess in _in_step(own))

"""Guesses at how the observer's history relates to the process's variables.

None is trusted: the prover keeps only those that are inductive in the edition at hand. They spare the
search for an invariant, which takes seconds.
"""

from harqcheck.model.lte.mac.history import History
from harqcheck.model.lte.mac.state import NO_NDI, Process
from harqcheck.model.lte.tables import RV_SEQUENCE
from harqcheck.model.lte.terms import Feedback, Source
from harqcheck.solver.process.system import KEPT
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.terms import all_of, implies, negate


def state_guesses(process: Process) -> list[Term]:
    """Candidate invariants of the process alone."""
    return [
        process.tx_nb >= 0,
        implies(process.awaiting, process.full),
        implies(process.full, process.origin != Source.NONE),
        implies(process.full, process.origin != Source.RAR),
        implies(process.full, process.used),
        implies(process.msg3, process.full),
        implies(KEPT.value.bundling, negate(process.msg3)),
        *(implies(flag, negate(process.full)) for flag in KEPT.value.flags),
    ]


def guesses(process: Process, history: History) -> list[Term]:
    """Candidate invariants of the process and its history."""
    asynchronous = KEPT.value.asynchronous
    counting = all_of(process.full, negate(asynchronous))
    steady = negate(history.reconfigured)
    return [
        *state_guesses(process),
        *(implies(flag, negate(history.held)) for flag in KEPT.value.flags),
        history.transmissions <= history.occasions,
        implies(process.full, all_of(history.held, process.msg3 == history.msg3)),
        implies(history.held, all_of(process.used, history.limit >= 1)),
        implies(all_of(history.held, asynchronous), process.full),
        implies(all_of(process.full, asynchronous), process.feedback == Feedback.NACK),
        implies(all_of(history.held, steady, history.occasions < history.limit), process.full),
        implies(counting, history.occasions == process.tx_nb + 1),
        implies(counting, history.occasions > process.tx_nb),
        implies(counting, history.transmissions <= process.tx_nb + 1),
        implies(all_of(counting, steady), process.tx_nb < history.limit),
        implies(history.superseded, negate(process.full)),
        implies(all_of(history.semi_persistent, process.full), process.after_sps),
        implies(counting, history.occasions < history.limit),
        implies(all_of(counting, steady), history.occasions < history.limit),
        implies(all_of(counting, steady), history.occasions <= history.limit),
        implies(counting, history.next_rv == RV_SEQUENCE[(process.irv,)]),
        implies(counting, process.awaiting == history.on_air),
        implies(history.acked, negate(asynchronous)),
        implies(
            all_of(process.full, history.acked),
            all_of(process.feedback == Feedback.ACK, negate(process.awaiting)),
        ),
        implies(history.ndi != NO_NDI, all_of(process.ndi == history.ndi, negate(process.after_sps))),
    ]

"""Every reachable occasion of one process, from either tool, in one form."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.rules import Rules
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.mac.step import step
from harqcheck.model.lte.terms import Feedback, Source

SIGNALS = [Signal(), *(Signal(Source.C_RNTI, ndi, rv) for ndi in (0, 1) for rv in range(4))]


class State(NamedTuple):
    """A process. The counters of an empty buffer mean nothing, and the tools keep different values there."""

    ndi: int | None
    tx_nb: int | None
    irv: int | None


class Occasion(NamedTuple):
    """`nack` is HARQ_FEEDBACK as the entity finds it, `grant` its NDI and RV, and `rv` what is sent."""

    limit: int
    before: State
    nack: bool
    grant: tuple[int, int] | None
    in_gap: bool
    after: State
    rv: int | None


def _state(full: int, used: int, ndi: int, tx_nb: int, irv: int) -> State:
    return State(ndi if used else None, *((tx_nb, irv) if full else (None, None)))


def from_spin(steps: Iterable[tuple[int, ...]]) -> set[Occasion]:
    """The occasions that entity.pml printed."""
    found = set()
    for numbers in steps:
        before, (limit, granted, ndi, rv, gap), after = numbers[:6], numbers[6:11], numbers[11:17]
        sends, sent_rv = numbers[17:]
        grant, nack = (ndi, rv) if granted else None, bool(before[0] and before[5])
        states = _state(*before[:5]), _state(*after[:5])
        found.add(Occasion(limit, states[0], nack, grant, bool(gap), states[1], sent_rv if sends else None))
    return found


def from_model(edition: Edition, limit: int) -> set[Occasion]:
    """The occasions that our model reaches against the same eNB."""
    rules, found = Rules(edition), set()
    seen, frontier = {Process()}, [Process()]
    while frontier:
        process = frontier.pop()
        feedback = [(Feedback.NONE, False)]
        if process.awaiting:
            feedback += [(Feedback.ACK, False), (Feedback.NACK, False), (Feedback.NONE, True)]
        for signal, (heard, deaf), in_gap in product(SIGNALS, feedback, (False, True)):
            done = step(rules, process, signal, heard, Setting(limit, in_gap=in_gap, feedback_in_gap=deaf))
            before, after = (_state(p.full, p.used, p.ndi, p.tx_nb, p.irv) for p in (process, done.process))
            grant = None if signal == Signal() else (signal.ndi, signal.rv)
            nack = process.full and done.feedback == Feedback.NACK
            found.add(Occasion(limit, before, nack, grant, in_gap, after, done.rv if done.sent else None))
            if done.process not in seen:
                seen.add(done.process)
                frontier.append(done.process)
    return found

"""What an observer knows of one HARQ process. It is kept apart from the process's own variables."""

from typing import NamedTuple

from harqcheck.model.core.property import Catalogue
from harqcheck.model.lte.mac.state import NO_NDI, Ndi, RvIndex, Setting, Signal
from harqcheck.model.lte.mac.step import Step
from harqcheck.model.lte.terms import Feedback, Request, Source


class History(NamedTuple):
    """The life so far of the latest PDU."""

    held: bool = False
    """There is one, and no event outside HARQ has flushed it."""
    msg3: bool = False
    occasions: int = 0
    transmissions: int = 0
    limit: int = 0
    """The greatest limit that has been in force for it."""
    reconfigured: bool = False
    next_rv: RvIndex = 0
    on_air: bool = False
    """It was on the air at its last occasion, or in its last bundle."""
    acked: bool = False
    """An ACK was decoded for it, and no grant has come since."""
    ndi: Ndi = NO_NDI
    """The NDI of the process's last grant, if that was to the C-RNTI."""
    semi_persistent: bool = False
    """It was built on an SPS grant, and has had no other kind of grant since."""
    superseded: bool = False
    """A DCI has asked for new data in its place, and none has been stored yet."""

    def interrupted(self, still_full: bool) -> "History":
        """After a flush, a reset or the end of random access."""
        return self if still_full else History()


class Seen(NamedTuple):
    """One occasion of one process.

    `signal` is empty if MAC did not look at it. `same_pdu` says that what it sends is the PDU of `past`.
    """

    past: History
    signal: Signal
    heard: Feedback
    setting: Setting
    step: Step
    same_pdu: bool

    @property
    def granted(self) -> bool:
        """There is a grant of any kind."""
        return self.signal.configured or (self.signal.source != Source.NONE and not self.signal.release)

    @property
    def asks_for_new_data(self) -> bool:
        """A C-RNTI grant toggles the NDI, or follows an SPS grant."""
        if self.signal.source != Source.C_RNTI:
            return False
        return self.past.semi_persistent or self.past.ndi not in (NO_NDI, self.signal.ndi)

    @property
    def listening(self) -> bool:
        """Feedback is due, and can be decoded."""
        setting = self.setting
        if setting.asynchronous or setting.continues or setting.no_phich or not self.past.on_air:
            return False
        return self.past.msg3 or not setting.feedback_in_gap

    @property
    def acked(self) -> bool:
        """The last feedback that was decoded for the PDU is an ACK."""
        return self.past.acked or (self.listening and self.heard == Feedback.ACK)

    @property
    def limit(self) -> int:
        """The limit now in force for the PDU of `past`."""
        return self.setting.msg3_limit if self.past.msg3 else self.setting.limit

    @property
    def alive(self) -> bool:
        """The PDU of `past` has occasions left, under a limit that has not changed."""
        past = self.past
        if not past.held or past.reconfigured or past.limit != self.limit:
            return False
        return self.setting.asynchronous or past.occasions < past.limit


INVARIANTS = Catalogue[Seen]()
"""What must hold of a process on every occasion. A feature adds its own."""


def _successor(rv: int) -> int:
    return 2 if rv == 0 else 3 if rv == 2 else 1 if rv == 3 else 0


def _identity(seen: Seen) -> tuple[bool, bool, int, bool]:
    past, setting = seen.past, seen.setting
    if seen.step.new:
        return True, seen.step.msg3, setting.msg3_limit if seen.step.msg3 else setting.limit, False
    if not past.held or seen.step.request == Request.FLUSH:
        return False, False, 0, False
    return True, past.msg3, max(past.limit, seen.limit), past.reconfigured or past.limit != seen.limit


def _counts(seen: Seen) -> tuple[int, int]:
    if seen.setting.asynchronous:
        return 0, 0
    past = History(held=True) if seen.step.new else seen.past
    return (past.occasions + 1, past.transmissions + (1 if seen.step.sent else 0)) if past.held else (0, 0)


def due_rv(seen: Seen) -> int:
    """The RV that a synchronous transmission must have on this occasion."""
    if seen.step.new:
        return 0
    return seen.signal.rv if seen.step.request == Request.ADAPTIVE else seen.past.next_rv


def _next_rv(seen: Seen) -> int:
    return _successor(seen.step.rv) if seen.step.sent else due_rv(seen)


def _air(seen: Seen) -> tuple[bool, bool]:
    on_air = seen.step.on_air or (seen.setting.continues and seen.past.on_air)
    return on_air, seen.acked and not seen.granted


def _ndi(seen: Seen) -> int:
    if seen.signal.source == Source.C_RNTI:
        return seen.signal.ndi
    return NO_NDI if seen.granted else seen.past.ndi


def _succession(seen: Seen) -> tuple[bool, bool]:
    by_sps = seen.signal.source in (Source.NONE, Source.SPS_C_RNTI)
    if seen.step.new:
        return by_sps, False
    return seen.past.semi_persistent and by_sps, seen.past.superseded or seen.asks_for_new_data


PARTS = (_identity, _counts, _next_rv, _air, _ndi, _succession)
"""The independent parts of the next history. The solver lifts each alone, which keeps the paths few."""


def assemble(
    identity: tuple[bool, bool, int, bool],
    counts: tuple[int, int],
    rv: int,
    air: tuple[bool, bool],
    ndi: int,
    succession: tuple[bool, bool],
) -> History:
    """The history after an occasion, from the values of PARTS."""
    return History(*identity[:2], *counts, *identity[2:], rv, *air, ndi, *succession)


def history_after(seen: Seen) -> History:
    """The history after an occasion."""
    return assemble(_identity(seen), _counts(seen), _next_rv(seen), _air(seen), _ndi(seen), _succession(seen))

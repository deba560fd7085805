"""Tells the rows that a table has lost from a fault of the link, where the other rows show it."""

from collections import Counter

from harqcheck.logs.recording import Hole
from harqcheck.model.format.events import Dci, Event, Phich, Pusch
from harqcheck.properties.monitor.verdict import LONGEST_GRANT_LEAD, Violation

LONG_PAUSE = 100
SOONEST_ANSWER = 4
FEWEST_ANSWERED = 40
FEWEST_UNANSWERED = 10


class CutRows:
    """Follows all the rows of a table, to find the stretches that were cut out of it."""

    def __init__(self) -> None:
        self.holes: list[Hole] = []
        self._mark: int | None = None
        self._latest: int | None = None
        self._asked_at = -LONG_PAUSE
        self._pause: Hole | None = None

    def mark(self, line: int) -> None:
        """A line says that rows are left out."""
        self._mark = line

    def take(self, line: int, event: Event) -> None:
        """Take the next row. A pause is a cut if a PUSCH is due as it begins, and under way as it ends."""
        t, latest = event.t, event.t if self._latest is None else self._latest
        if self._mark is not None and self._latest is not None:
            cause = "the table says that it has left rows out"
            self.holes.append(Hole(min(latest, t), max(latest, t), cause, self._mark))
        elif t - latest > LONG_PAUSE and latest - self._asked_at < SOONEST_ANSWER:
            cause = "the table stops and resumes in the middle of transmissions, so rows seem to be missing"
            self._pause = Hole(latest, t, cause, line)
        if self._pause and t - self._pause.last < SOONEST_ANSWER and isinstance(event, Pusch | Phich):
            self.holes.append(self._pause)
            self._pause = None
        if isinstance(event, Dci) or (isinstance(event, Phich) and not event.ack):
            self._asked_at = max(self._asked_at, t)
        self._mark, self._latest = None, max(latest, t)


def lacks_its_acks(rows: Counter[str]) -> bool:
    """Whether a UE's rows, counted by event and with `ack` apart, were filtered down to the NACKs."""
    return rows["phich"] > rows["ack"] == 0 and rows["pusch"] - rows["phich"] >= FEWEST_UNANSWERED


def lost_phich(rows: Counter[str], violation: Violation) -> Hole | None:
    """Where nearly every PUSCH has its PHICH, one that is absent was lost, and may have been an ACK."""
    # The last few PUSCH are answered after the table ends.
    nearly_all = rows["pusch"] - rows["pusch"] // 100 - LONGEST_GRANT_LEAD
    last = violation.history[-1] if violation.history else None
    is_silence = violation.kind == "missing-pusch" and violation.party == "ue" and not violation.granted
    if is_silence and isinstance(last, Pusch) and rows["phich"] >= max(nearly_all, FEWEST_ANSWERED):
        cause = "the table lacks the PHICH before it, which may be an ACK"
        return Hole(violation.t, violation.t, cause, violation.line)
    return None

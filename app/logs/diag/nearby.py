"""A carrier's records around one subframe, and the timing that relates them."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from harqcheck.logs.diag.records import Grant, Uplink
from harqcheck.logs.diag.sorting import BATCHED, HEARD, MONITORED, SEARCHED, SENT
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.lte.frames import FRAME, GAP_LENGTH, SUBFRAMES
from harqcheck.model.ue.reach import grant_leads, msg3_leads
from harqcheck.model.ue.scheduler import Scheduler

AHEAD, BEHIND = 40, 400
LONGEST_GAP = 8
"""A measurement gap leaves at most this many subframes out of 0xB16B. A packet holds more."""


class Timing(NamedTuple):
    """The model's delays for one kind of cell. Each list is by the subframe within the frame."""

    from_grant: list[list[int]]
    """For a PUSCH, how long before it a grant can come."""
    from_rar: list[list[int]]
    to_phich: list[int]
    after_nack: dict[int, int]
    round_trip: list[int]
    """How long before it the process's last occasion was."""

    def granted(self, t: int) -> list[int]:
        """The subframes for which a DCI in subframe t can be."""
        return [t + lead for lead in range(FRAME) if lead in self.from_grant[(t + lead) % FRAME]]

    def phich_for(self, t: int) -> int:
        """Where the PUSCH of subframe t is answered."""
        return t + self.to_phich[t % FRAME]

    def answered(self, t: int) -> list[int]:
        """The subframes whose PUSCH a PHICH in subframe t answers."""
        return [sent for sent in range(t - FRAME, t) if self.phich_for(sent) == t]

    def previous(self, t: int) -> int:
        """The same process's occasion before subframe t."""
        return t - self.round_trip[t % FRAME]


@cache
def timing_of(tdd_config: int | None) -> Timing:
    """That of a TDD configuration, or with None of FDD."""
    config = Config(cells=(Cell() if tdd_config is None else Cell("tdd", tdd_config),))
    scheduler = Scheduler(config, rules_of(edition_named(config.edition)))
    entity = scheduler.cells[0]
    after_nack = {n: entity.from_phich[n, 0] for n in SUBFRAMES if (n, 0) in entity.from_phich}
    round_trip = [FRAME] * FRAME
    for n in filter(entity.is_uplink, SUBFRAMES):
        round_trip[(n + entity.onward[n]) % FRAME] = entity.onward[n]
    leads = grant_leads(scheduler, entity), msg3_leads(scheduler)
    return Timing(*leads, entity.to_phich, after_nack, round_trip)


def merged_grant(known: Grant | None, grants: Iterable[tuple[Any, ...]]) -> Grant | None:
    """One subframe's grant. Both downlink codes may show it, and 0xB130 shows more."""
    for grant in map(Grant._make, grants):
        if known is None or (known.ndi is None and grant.ndi is not None):
            known = grant
    return known


class Nearby:
    """What is known from `BEHIND` subframes before the present one to `AHEAD` after it."""

    def __init__(self) -> None:
        self.sent: dict[int, Uplink] = {}
        self.grants: dict[int, Grant] = {}
        self.acks: dict[int, bool] = {}
        self.rntis: dict[int, tuple[int, ...]] = {}
        self.batched: set[int] = set()
        self.monitored: set[int] = set()
        self.searched: set[int] = set()

    def subframes(self, records: Iterable[tuple[int, Any]]) -> Iterator[int]:
        """Each subframe with a PUSCH, a PDCCH or a PHICH, once those around it have been read."""
        waiting: deque[int] = deque()
        tidied = 0
        for t, (kind, *fields) in records:
            while waiting and waiting[0] < t - AHEAD:
                yield waiting.popleft()
            if t > tidied + 8 * BEHIND:
                tidied = t
                self._forget_before(t - AHEAD - BEHIND)
            self._add(t, kind, fields)
            if kind in (SENT, HEARD) and (not waiting or waiting[-1] != t):
                waiting.append(t)
        yield from waiting

    def _add(self, t: int, kind: int, fields: list[Any]) -> None:
        if kind == SENT:
            self.sent[t] = Uplink._make(fields[0])
        elif kind == HEARD:
            ack, rntis, grants = fields
            self.rntis[t] = self.rntis.get(t, ()) + rntis
            if ack is not None:
                self.acks[t] = ack
            if grant := merged_grant(self.grants.get(t), grants):
                self.grants[t] = grant
        else:
            covered = {BATCHED: self.batched, MONITORED: self.monitored, SEARCHED: self.searched}[kind]
            covered.update(range(t, fields[0] + 1))

    def _forget_before(self, first: int) -> None:
        for table in (self.sent, self.grants, self.acks, self.rntis):
            for t in [t for t in table if t < first]:
                del table[t]
        for covered in (self.batched, self.monitored, self.searched):
            covered -= {t for t in covered if t < first}

    def unheard(self, t: int) -> bool:
        """Whether 0xB16B lacks a subframe, and for longer than a measurement gap."""
        return self._silence_around(t) > LONGEST_GAP

    def may_be_gap(self, t: int) -> bool:
        """Whether 0xB16B lacks a subframe, and for as long as a measurement gap."""
        return GAP_LENGTH <= self._silence_around(t) <= LONGEST_GAP

    def _silence_around(self, t: int) -> int:
        if t in self.monitored:
            return 0
        steps = range(1, LONGEST_GAP + 1)
        before = next((step for step in steps if t - step in self.monitored), LONGEST_GAP + 1)
        after = next((step for step in steps if t + step in self.monitored), LONGEST_GAP + 1)
        return before + after - 1

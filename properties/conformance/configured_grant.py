"""The occasions of the configured grant (36.321 §5.10.2)."""

from harqcheck.model.format.events import Dci
from harqcheck.model.lte.features import semi_persistent as sps
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Claim
from harqcheck.properties.conformance.cells import Opportunity, ProcessId, ServingCell


class SpsOccasions:
    """Counts the occasions from the latest activation."""

    def __init__(self, cell: ServingCell, config: sps.Sps) -> None:
        self._cell, self._config, self._decide = cell, config, cell.rules.decide
        self.commands: dict[int, Dci | None] = {}
        """An activation, or None for a release, by the subframe that it points to. MAC acts on it there."""
        self.grant: Dci | None = None
        self._start = self._next = self._number = self._padded = 0

    def command(self, dci: Dci, subframes: list[int]) -> sps.Change:
        """What a DCI to the SPS C-RNTI does to the configured grant."""
        change = self._decide(sps.CONFIGURED_GRANT, sps.Command(int(dci.ndi == 1), dci.release))
        if change == sps.Change.CLEARED:
            self.commands[subframes[0]] = None
        elif change == sps.Change.STORED:
            nth = self._decide(sps.SPS_START, sps.Activation(len(subframes) > 1))
            self.commands[subframes[nth % len(subframes)]] = dci
        return change

    def obey(self, t: int, has_data: bool) -> None:
        """Carry out the command for subframe t."""
        self.grant = self.commands[t]
        self._start, self._next, self._number, self._padded = t, t, 0, 0
        self.recur(True, has_data)

    def occasion(self, t: int) -> Opportunity | None:
        """The occasion in subframe t, if there is one."""
        dci = self.grant
        if dci is None or t != self._next:
            return None
        return Opportunity(
            t, self.process_at(t), Signal(configured=True), Claim.CONFIGURED_PUSCH, dci.t, dci.prb
        )

    def process_at(self, t: int) -> ProcessId:
        """The process that an occasion uses."""
        if not self._cell.asynchronous:
            return self._cell.process_at(t)
        facts = sps.SpsOccasion(
            t % 10240, self._config.interval, self._config.processes, self._cell.facts.tdd
        )
        return ProcessId(self._cell, self._decide(sps.SPS_PROCESS, facts))

    def recur(self, used: bool, has_data: bool) -> None:
        """Move on to the next occasion, unless this one has carried one PDU of padding too many."""
        config = self._config
        if used:
            self._padded = 0 if has_data else self._padded + 1
        after = config.implicit_release_after
        if after is not None and self._decide(sps.IMPLICIT_RELEASE, sps.Padding(self._padded, after)):
            self.grant = None
        odd = self._number % 2 == 1
        period = sps.Period(self._cell.facts, config.interval, config.two_intervals, self._start % 10, odd)
        self._next += max(self._decide(sps.SPS_PERIOD, period), 1)
        self._number += 1

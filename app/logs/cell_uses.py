"""The PUSCH of all the UEs that share a log's cells, kept on disk and compared at the end."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from harqcheck.logs.checked import CheckedFile, LoggedViolation
from harqcheck.logs.recording import Recording
from harqcheck.logs.spool import Spool
from harqcheck.model.format.events import LAST_SUBFRAME, Pusch
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.phich_resource import Resource
from harqcheck.properties.enb.sharing import MOST_USES, OnSent, Use, shared, unplanned, window_around
from harqcheck.properties.monitor.verdict import Verdict

_STREAM = -1


class CellUses:
    """Gathers them recording by recording."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._header: Header | None = None

    def listener(self, recording: Recording) -> OnSent | None:
        """What the monitor is to tell of a recording's PUSCH, if other UEs may be in its cell."""
        return None if recording.carrier is None else partial(self._sent, recording.name, recording.carrier)

    def _sent(self, ue: str, carrier: int, line: int | None, pusch: Pusch, resource: Resource | None) -> None:
        if pusch.prb is not None:
            phich = None if resource is None else (resource.group, resource.sequence)
            self._spool.add(_STREAM, pusch.t, (carrier + pusch.cell, ue, pusch.prb, phich, line, True))

    def add_unplanned(self, recording: Recording, verdict: Verdict) -> None:
        """Keep the PUSCH that the verdict shows the eNB to have forgotten."""
        if recording.carrier is not None:
            self._header = recording.header
            for use in unplanned(recording.name, verdict):
                self._spool.add(_STREAM, use.t, (recording.carrier + use.cell, *use[2:]))

    def _between(self, first: int, last: int) -> Iterator[Use]:
        return (Use(t, *fields) for t, fields in self._spool.read(_STREAM, first, last))

    def compare(self, result: CheckedFile) -> None:
        """Add the warnings between UEs, and the stretch of PUSCH that a report draws."""
        if self._header is None or len(result.counts) < 2:
            return
        first_shared = None
        for use, warning in shared(self._between(0, LAST_SUBFRAME)):
            result.keep(LoggedViolation(warning, use.ue, self._header), result.warnings)
            first_shared = use.t if first_shared is None else first_shared
        starts = [fault.violation.t for fault in result.faults]
        starts = starts or [use.t for use in islice(self._between(0, LAST_SUBFRAME), 1)]
        focus = min(starts, default=0) if first_shared is None else first_shared
        result.uses = list(islice(self._between(*window_around(focus)), MOST_USES))

"""Open points: places where a UE cannot be held to one behaviour."""

import re
from typing import Literal, NamedTuple

from harqcheck.model.core.clause import Scope
from harqcheck.model.core.rules import Ruling
from harqcheck.model.lte.collisions import COLLISION

Kind = Literal["gap", "conflict", "collision", "divergence", "latitude", "enb", "unrecorded"]


class OpenPoint(NamedTuple):
    """Something in subframe `t` leaves the PUSCH of `cell` free in subframes `first` to `last`.

    The first four kinds are the text's doing, and share their ids with the findings of `verify`.
    `latitude` is a choice that a right UE has, `enb` a fault of the eNB, `unrecorded` a missing field.
    """

    t: int
    cell: int
    id: str
    kind: Kind
    clauses: tuple[str, ...]
    message: str
    first: int
    last: int
    scope: Scope = "process"


class Reason(NamedTuple):
    """An open point that no clause yields."""

    id: str
    cite: str
    message: str

    def point(self, t: int, cell: int, first: int, last: int) -> OpenPoint:
        """This reason at a place."""
        kind: Kind = "enb" if self.id.startswith("enb/") else "latitude"
        return OpenPoint(
            t,
            cell,
            self.id,
            "unrecorded" if self is UNRECORDED else kind,
            (self.cite,),
            self.message,
            first,
            last,
        )


AFTER_GAP = Reason(
    "latitude/after-gap", "36.321 Annex A", "the subframe after a measurement gap may be barred too"
)
LATE_FLUSH = Reason(
    "latitude/late-flush", "36.321 §5.4.2.2", "the buffer is flushed between a grant or NACK and its PUSCH"
)
ATTEMPT_FAILED = Reason(
    "latitude/msg3-of-failed-attempt",
    "36.321 §5.1.5",
    "a new RAR means that the last Msg3 may have been flushed",
)
CSI_NDI = Reason("latitude/csi-only-ndi", "36.213 §8.6.2", "a CSI-only grant has its NDI toggled")
DURING_RANDOM_ACCESS = Reason(
    "latitude/grant-in-random-access", "36.321 §5.1.5", "a C-RNTI grant may itself complete random access"
)
BUNDLE_OVERLAP = Reason(
    "latitude/bundle-overlap", "36.321 §5.4.2.1", "a bundle overlaps another process's subframes"
)
BUNDLE_CUT = Reason(
    "latitude/bundle-cut-short",
    "36.321 §5.4.2.1",
    "the feedback on a bundle that a gap cut short is in doubt",
)
DISABLED_LATE = Reason(
    "latitude/disabled-after-nack", "36.213 §8.3", "a block is disabled in a later subframe than its NACK"
)
PROCESS_BUSY = Reason(
    "latitude/process-busy", "36.321 §5.4.2.1", "a process is granted again before its last repetition"
)
OUTSIDE_BITMAP = Reason(
    "latitude/outside-bitmap", "36.213 §8.0", "Msg3 or an SPS occasion may wait for a subframe in the bitmap"
)
EITHER_GRANT = Reason(
    "latitude/rar-or-grant",
    "36.321 §5.4.1",
    "with a RAR grant and another for one subframe the UE takes either",
)
UNRECORDED = Reason("unrecorded/grant", "36.213 §8.0", "the recording lacks a field that places this grant")

BAD_FORMAT = Reason(
    "enb/format", "36.213 §8.0", "Tables 8-3 to 8-8A have no such format, RNTI, channel and search space here"
)
BAD_SUBFRAME = Reason("enb/grant-subframe", "36.213 §8.0", "this subframe cannot carry such an uplink grant")
NOT_UPLINK = Reason("enb/not-uplink", "36.213 §8.0", "the grant points at a subframe that is not uplink")
BAD_PROCESS = Reason(
    "enb/process", "36.213 §8.0", "the grant names a HARQ process that the cell does not have"
)
BAD_REPETITIONS = Reason(
    "enb/repetitions", "36.213 §8.0", "Tables 8-2b and 8-2c cannot signal this many repetitions"
)
TOO_MANY_SUBFRAMES = Reason(
    "enb/subframes", "36.213 §8.0", "the grant schedules more subframes than are configured"
)
BLOCKLESS_SECOND = Reason(
    "latitude/csi-only-both-bits", "36.213 §8.6.2", "a CSI-only grant has both UL index bits set"
)


def slug(text: str) -> str:
    """A case's name as part of an id."""
    return re.sub(r"[^a-z0-9+]+", "-", text.lower().replace("'", "")).strip("-")


def finding_id(kind: str, decision: str, case: str) -> str:
    """The stable id of what a query finds in one case of a decision."""
    parts = [kind] if decision == kind else [kind, decision]
    return "/".join(parts if case == "any" else [*parts, slug(case)])


_SAYS = {
    "gap": "no clause says",
    "collision": "no clause says",
    "conflict": "the clauses disagree",
    "divergence": "two readings disagree",
}


def point_of(ruling: Ruling, t: int, cell: int, first: int, last: int) -> OpenPoint:
    """The open point of a ruling at which the text did not decide."""
    assert ruling.open
    decision = ruling.decision
    kind: Kind = "collision" if ruling.open == "gap" and decision is COLLISION else ruling.open
    case = decision.case(ruling.facts)
    message = f"{decision.question} For {case}, {_SAYS[kind]}."
    point_id = finding_id(kind, decision.id, case)
    return OpenPoint(t, cell, point_id, kind, ruling.clauses, message, first, last, decision.scope)

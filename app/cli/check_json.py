"""What `check --json` prints."""

from operator import attrgetter
from typing import Any

from harqcheck.logs.checked import CheckedFile, LoggedViolation
from harqcheck.model.format.codec import event_dict
from harqcheck.model.format.events import sfn_subframe
from harqcheck.properties.monitor.verdict import Counts, Inference


def nack_rate(counts: Counts) -> float | None:
    """The share of NACK in the feedback that was recorded."""
    return counts.nacks / (counts.acks + counts.nacks) if counts.acks + counts.nacks else None


def as_plain(result: CheckedFile) -> dict[str, Any]:
    """One file's result as JSON data."""
    return {
        "file": result.file,
        "format": result.format,
        "verdict": "pass" if result.passed else "fail",
        "checked": {
            "pusch": result.pusch,
            "judged": result.judged_on._asdict(),
            "unused_grants": result.unused_grants,
        },
        "violations": [_violation(fault) for fault in result.faults],
        "warnings": [_violation(warning) for warning in result.warnings],
        "unjudged": [hole._asdict() for hole in sorted(result.holes, key=attrgetter("first"))],
        "open": [
            {
                "t": point.t,
                "cell": point.cell,
                "id": point.id,
                "clauses": point.clauses,
                "message": point.message,
            }
            for point in result.open
        ],
        "ues": [
            {"name": name, **counts._asdict(), "nack_rate": nack_rate(counts)}
            for name, counts in result.counts.items()
        ],
        "shown": result.shown,
        "inferred": [_inference(ue, inference) for ue, inference in result.inferred],
        "unknown": list(result.unknown),
        "notes": result.notes,
    }


def _violation(fault: LoggedViolation) -> dict[str, Any]:
    violation = fault.violation
    return {
        "t": violation.t,
        "sfn": sfn_subframe(violation.t),
        "line": violation.line,
        "ue": fault.ue,
        "cell": violation.cell,
        "party": violation.party,
        "kind": violation.kind,
        "clause": violation.clause,
        "message": violation.message,
        "expected": violation.expected and event_dict(violation.expected),
        "observed": violation.observed and event_dict(violation.observed),
        "repeats": violation.repeats,
        "doubt": violation.doubt,
    }


def _inference(ue: str, inference: Inference) -> dict[str, Any]:
    key, value, explains, first, taken, since = inference
    return {
        "ue": ue,
        "key": key,
        "value": value,
        "explains": explains,
        "t": first.t,
        "taken": taken,
        "since": since,
    }

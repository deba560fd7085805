"""What a patch needs: `Patch`, the terms in which facts are given, and the outcomes that clauses return."""

from harqcheck.model.clauses.csi import Content
from harqcheck.model.clauses.entity import Memory
from harqcheck.model.clauses.feedback_timing import PhichPlace, Resource
from harqcheck.model.clauses.grant_timing import Delays
from harqcheck.model.clauses.process import Version
from harqcheck.model.clauses.semi_persistent import Change
from harqcheck.model.clauses.spatial import Precoding
from harqcheck.model.edition import Patch
from harqcheck.model.terms import (
    CeMode,
    Channel,
    Claim,
    Duplex,
    Fate,
    Feedback,
    Format,
    Interruption,
    Notice,
    Passed,
    Request,
    Rnti,
    Source,
    Space,
)

__all__ = [
    "CeMode",
    "Change",
    "Channel",
    "Claim",
    "Content",
    "Delays",
    "Duplex",
    "Fate",
    "Feedback",
    "Format",
    "Interruption",
    "Memory",
    "Notice",
    "Passed",
    "Patch",
    "PhichPlace",
    "Precoding",
    "Request",
    "Resource",
    "Rnti",
    "Source",
    "Space",
    "Version",
]

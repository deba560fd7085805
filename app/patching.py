"""What a patch needs: `Patch`, the terms of the facts and the outcomes, and the catalogues of properties."""

from harqcheck.model.core.patch import Patch
from harqcheck.model.lte.content import Content
from harqcheck.model.lte.features.phich_resource import Resource
from harqcheck.model.lte.features.semi_persistent import Change
from harqcheck.model.lte.features.spatial import Precoding
from harqcheck.model.lte.feedback_timing import PhichPlace
from harqcheck.model.lte.grant_timing import Delays
from harqcheck.model.lte.mac.entity import Memory
from harqcheck.model.lte.mac.process import Version
from harqcheck.model.lte.terms import (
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
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.properties.spec.timing_laws import EVERY_GRANT, EVERY_SUBFRAME

__all__ = [
    "EVERY_GRANT",
    "EVERY_SUBFRAME",
    "INVARIANTS",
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

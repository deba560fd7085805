"""The solutions that a job found for a published edition, as first guesses for a patched one.

Most of them still do under a patch, and checking a solution is far quicker than finding the plainest. A back
end checks a precedent against the patched formulas before it offers it, so none has a say in any verdict.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Precedents:
    """By the name of a question, a solution in the back end's own form."""

    earlier: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)

"""The solutions that a job found for a published edition, as first guesses for a patched one.

Most of them still do under a patch, and checking a solution is far quicker than finding the plainest. A back
end checks a precedent against the patched formulas before it offers it, so none has a say in a proof, and
none makes a false finding. But the patch may allow a plainer solution, which is then not sought.
"""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Precedents:
    """By the name of a question, a solution in the back end's own form."""

    earlier: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)

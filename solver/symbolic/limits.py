"""How long the solver may take."""

from dataclasses import dataclass


@dataclass
class Limits:
    """How long any one query may take, in seconds."""

    timeout: float = 60.0

    @property
    def milliseconds(self) -> int:
        return max(1, round(self.timeout * 1000))


LIMITS = Limits()

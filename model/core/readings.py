"""Sentences that can honestly be read in two ways. A configuration's `readings` picks one by name."""

from dataclasses import dataclass

AMBIGUITIES: list["Ambiguity"] = []
READINGS: dict[str, "Ambiguity"] = {}


@dataclass(frozen=True)
class Ambiguity:
    """Two named readings. Unless one is picked a UE follows `usual`; with `either`, a check takes both."""

    id: str
    question: str
    usual: str
    other: str
    either: bool = True
    settled: str = ""
    """If a clause outside the model picks one reading, a sentence that cites it."""

    def __post_init__(self) -> None:
        AMBIGUITIES.append(self)
        READINGS.update({self.usual: self, self.other: self})

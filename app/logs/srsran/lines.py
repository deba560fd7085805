"""The lines of an srsRAN_4G log that bear on uplink HARQ, and the clock that they are placed by."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from harqcheck.logs.source import InputFile
from harqcheck.model.lte.frames import SFN_WRAP

SLACK = 64
"""Threads put lines out of order by fewer subframes than this."""
_LAYER, _TTI = r"\[([A-Za-z][\w -]{0,15})\] +", r" +(?:\[ {0,5}(\d{1,5})\] *)?"
TIMED = re.compile(r"(\d\d):(\d\d):(\d\d\.\d+) +" + _LAYER + r"\[?[DIWE][a-zA-Z]{0,7}\]?" + _TTI)
UNTIMED = re.compile(r"()()()" + _LAYER + r"\[[DIWE]\]" + _TTI)
"""For a log whose timestamps were cut off."""
LOST = "LOST"
"""In place of a layer, for a line that says that others were left out."""
_WANTED = re.compile(
    r"P(?:[UD][SC]CH|HICH): |RA: |Resetting |Maximum number of ReTX|Alignment Timer exp"
    r"|SCHED: (?:UL (?:re)?tx|Msg3|RAR,|disc|Removed user|Added user)"
    r"|PRB|nof_prb=\d+, sf_len|removed from MAC|Built in |maxHARQ-|subframeAssignment|Random Access Complete"
    r"|Suppressed \d|messages (?:lost|dropped|suppressed)|to drop messages|Not enough buffers in pool"
    r"|\.\.\.|…|snip|truncated|--$"
)
_LOSS = re.compile(
    r"Suppressed \d+ messages|messages (?:lost|dropped|suppressed)|to drop messages|Error in Log: Not enough"
    r"|^\W*(?:\.\.\.|…|snip)\W*$|^--$|(?:lines?|output|log) truncated"
)
"""`grep -C` prints two dashes between its pieces."""
_FIELD = re.compile(r"(\w{1,16})= ?(\(\d+, ?\d+\)|\[\d+, ?\d+\)|[^\s,;}]+)")
_NUMBER = re.compile(r"0x[0-9a-fA-F]{1,8}|\d{1,9}", re.ASCII)
_PAIR = re.compile(r"[(\[](\d{1,3}), ?(\d{1,3})\)", re.ASCII)
_LTE_LAYER = re.compile(r"(PHY|MAC|UE|ENB|RRC)\d*")


class Damaged(Exception):
    """A line lacks a field that its kind always has."""


class Line(NamedTuple):
    """A log line. `layer` is empty for a line of a dump, and `whole` false if the file ends in it."""

    number: int
    seconds: float
    layer: str
    tti: int | None
    text: str
    whole: bool


class Fields(dict[str, str]):
    """The first value of each key=value in a line."""

    def __init__(self, text: str) -> None:
        super().__init__(reversed(_FIELD.findall(text)))

    def number(self, key: str, most: int, default: int | None = None) -> int:
        """A whole number up to `most`."""
        text = self.get(key)
        if text is None and default is not None:
            return default
        if (
            text is None
            or not _NUMBER.fullmatch(text)
            or (value := int(text, 16 if "x" in text else 10)) > most
        ):
            raise Damaged
        return value

    def pair(self, key: str) -> tuple[int, int]:
        """Two numbers in brackets."""
        match = _PAIR.fullmatch(self.get(key, ""))
        if match is None:
            raise Damaged
        return int(match[1]), int(match[2])

    def prb(self, key: str, inclusive: bool) -> tuple[int, int]:
        """The first PRB and the count of a range."""
        first, last = self.pair(key)
        if not first < last + inclusive <= 110:
            raise Damaged
        return first, last + inclusive - first


def prefix_of(source: InputFile) -> re.Pattern[str] | None:
    """What leads the lines of this log, if it is srsRAN's."""
    return next((prefix for prefix in (TIMED, UNTIMED) if prefix.search(source.head_text)), None)


def lines(source: InputFile, leader: re.Pattern[str]) -> Iterator[Line]:
    """The lines that may matter. Those of NR and of other layers are left out."""
    for number, text in source.lines():
        if not _WANTED.search(text):
            continue
        prefix = leader.search(text, 0, 200)
        if prefix is None:
            yield Line(number, 0, LOST if _LOSS.search(text) else "", None, text, text.endswith("\n"))
        elif _LTE_LAYER.fullmatch(layer := prefix[4].strip()):
            seconds = int(prefix[1]) * 3600 + int(prefix[2]) * 60 + float(prefix[3]) if prefix[1] else 0
            tti = None if prefix[5] is None or int(prefix[5]) >= SFN_WRAP else int(prefix[5])
            yield Line(number, seconds, layer, tti, text[prefix.end() :], text.endswith("\n"))


def near(t: int, tti: int) -> int:
    """The subframe nearest to t that has this TTI."""
    return t + (tti - t + SFN_WRAP // 2) % SFN_WRAP - SFN_WRAP // 2


class Clock:
    """Radio time, from the TTI of the PHY's workers."""

    def __init__(self) -> None:
        self.first: int | None = None
        self.now = 0
        self._seconds = 0.0

    def wrapped_unseen(self, line: Line) -> bool:
        """Whether so much wall time has passed that a TTI close to the last may be whole wraps later."""
        assert line.tti is not None
        waited = (line.seconds - self._seconds + 60) % 86_400 - 60
        step = near(self.now, line.tti) - self.now
        return self.first is not None and -SLACK <= step < (250 if waited > 9 else 30) and waited > 5

    def tick(self, line: Line, afresh: bool = False) -> int:
        """The subframe of a worker's line. With `afresh` it is well after all before it."""
        assert line.tti is not None
        if self.first is None:
            t = self.first = line.tti if line.tti >= SLACK else line.tti + SFN_WRAP
        else:
            earliest = self.now + SLACK if afresh else self.now - SLACK
            t = earliest + (line.tti - earliest) % SFN_WRAP
        self.now, self._seconds = max(self.now, t), line.seconds
        return t

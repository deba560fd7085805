"""Joins the parts of a rotated log.

Names only say which files may belong together, since logrotate numbers its parts backwards and srsRAN
forwards. The times in the files give the order, and show whether one goes on where another stops.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from harqcheck.logs.diag.framing import is_diag, packets
from harqcheck.logs.packing import Member, is_archive
from harqcheck.logs.source import InputFile
from harqcheck.model.core.errors import InputError

OVERLAP = 1.0
"""Threads and batches let a part begin this many seconds before the last one ends."""
LONGEST_PAUSE = 60.0
"""Parts that are not numbered are of one log only if they follow within this many seconds."""
_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz|zst|zstd)$")
_PHONE_LOG = re.compile(r"\.(?:mi2log|qmdl2?|dlf)$", re.IGNORECASE)
_NUMBERED = re.compile(r"(.+?)[._-](?:part)?(\d{1,4})(\.log|\.txt)?")
_OTHERWISE_MARKED = re.compile(r"(.+?)[._-](?:\d{4}-?\d\d-?\d\d[\dT_.-]{0,16}?|a[a-z]|old)(\.log|\.txt)?")
_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)T)?(\d\d):(\d\d):(\d\d\.\d{6}) \[")
_DAY = 86_400


class _Part(NamedTuple):
    """A file with the seconds at which it begins and ends. `lines` is 0 for a phone's log."""

    first: float
    last: float
    lines: int
    member: Member


def _family(name: str) -> tuple[str, int | None]:
    """What a file's name shares with its other parts, and its number. The newest or oldest has none: 0."""
    folder, base = os.path.split(_COMPRESSED.sub("", name))
    if phone := _PHONE_LOG.search(base):
        return os.path.join(folder, re.sub(r"\d+", "0", base[: phone.start()]) + phone[0]), None
    if marked := _OTHERWISE_MARKED.fullmatch(base):
        return os.path.join(folder, marked[1] + (marked[2] or "")), None
    if numbered := _NUMBERED.fullmatch(base):
        return os.path.join(folder, numbered[1] + (numbered[3] or "")), int(numbered[2])
    return os.path.join(folder, base), 0


def rotation_groups(names: Sequence[str]) -> list[list[int]]:
    """The indices of the names, with those together that may be parts of one log."""
    groups: dict[str, list[int]] = {}
    for index, name in enumerate(names):
        groups.setdefault(_family(name)[0], []).append(index)
    return list(groups.values())


def joined(members: Sequence[Member]) -> Iterator[InputFile]:
    """The logs that the files of one group make. A file that fits no other is a log of its own."""
    if len(members) == 1:
        yield InputFile(members[0].name, members)
        return
    parts = [_timed(member) for member in members]
    runs: list[list[_Part]] = []
    for part in sorted(filter(None, parts), key=lambda part: (part.first, part.last)):
        if runs and _follows(runs[-1][-1], part):
            runs[-1].append(part)
        else:
            runs.append([part])
    by_first_file = {run[0].member: run for run in runs}
    for member, timed in zip(members, parts, strict=True):
        if timed is None:
            yield InputFile(member.name, [member])
        elif member in by_first_file:
            yield _one_log(by_first_file[member])


def _follows(earlier: _Part, later: _Part) -> bool:
    if later.first < earlier.last - OVERLAP or later.first == earlier.first:
        return False
    one, other = _family(earlier.member.name)[1], _family(later.member.name)[1]
    if earlier.lines and later.first < (earlier.first + earlier.last) / 2:
        # Short logs of two programs that ran side by side.
        return False
    if one is None or other is None:
        return later.first - earlier.last <= LONGEST_PAUSE
    return abs(one - other) <= 1


def _one_log(run: list[_Part]) -> InputFile:
    members = [part.member for part in run]
    source = InputFile(members[0].name, members)
    if len(run) > 1:
        names = [os.path.basename(member.name) for member in members]
        source.name += f" to {names[-1]}"
        note = f"{len(run):,} files were judged as one log, in order of time."
        if run[0].lines:
            starts, line = [], 1
            for name, part in zip(names, run, strict=True):
                starts.append(f"{name} from line {line:,}")
                line += part.lines
            note += f" Lines are counted through them all: {', '.join(starts)}."
        source.notes.append(note)
    return source


def _timed(member: Member) -> _Part | None:
    """A file as a part, if it is a phone's or srsRAN's log. What is wrong with it shows when it is judged."""
    source = InputFile(member.name, [member])
    with suppress(ValueError, InputError):
        if is_archive(source.head):
            return None
        if is_diag(source.head):
            times = (packet.ms / 1000 for packet in packets(source.head, source.chunks()) if packet.body)
            first = last = next(times, None)
            for last in times:  # noqa: B007 - only the last is wanted
                pass
            return None if first is None or last is None else _Part(first, last, 0, member)
        if start := _TIME.search(source.head_text):
            lines, ending = 0, ""
            for _, block in source.blocks():
                lines += block.count("\n")
                ending = block if _TIME.search(block) else ending
            first, last = _seconds(start), _seconds([start, *_TIME.finditer(ending)][-1])
            # Before 20.10 a line has no date, so a part may run past midnight.
            return _Part(first, last + _DAY * (last < first - OVERLAP), lines, member)
    return None


def _seconds(time: re.Match[str]) -> float:
    days = date.fromisoformat(time[1]).toordinal() - date(2019, 1, 1).toordinal() if time[1] else 0
    return days * _DAY + int(time[2]) * 3600 + int(time[3]) * 60 + float(time[4])

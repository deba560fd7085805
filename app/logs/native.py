"""Our own trace format, read as a stream."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count, islice
from operator import attrgetter
from pathlib import Path

import msgspec
from msgspec.structs import replace

from harqcheck.logs.settings import Settings, parse_strictly
from harqcheck.logs.source import InputFile, opened
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.codec import AnyEvent, decode_events, header_from
from harqcheck.model.format.events import Event, Pusch, name_of
from harqcheck.model.format.legality import check_event, missing_field
from harqcheck.model.format.trace import Header, Trace

_decode_lines: Callable[[str], Sequence[Event]] = msgspec.json.Decoder(AnyEvent).decode_lines
_time = attrgetter("t")
_STATED_TIME = re.compile(r'"t"\s*:\s*(\d{1,16})\s*[,}]')


class CutShort(InputError):
    """The file ends in the middle of a line or of its gzip stream. It is complete through `end`."""

    end = 0


def load_trace(path: str | Path, settings: Settings | None = None, *, complete: bool = False) -> Trace:
    """A whole trace, from a file or "-". With `complete`, each event must have all that a UE needs."""
    with opened(path) as source:
        header = read_header(source, settings or Settings())
        events = []
        for line, event in read_events(source, header):
            try:
                check_event(header.config, event)
                if complete and (field := missing_field(event)):
                    raise InputError(f"{name_of(event)}: a UE cannot act on it without `{field}`")
            except InputError as error:
                raise error.at(None, line) from None
            events.append(event)
    return Trace(header, tuple(events))


def read_header(source: InputFile, settings: Settings) -> Header:
    """The first line, with the user's settings laid over it."""
    number, line = next(((n, line) for n, line in source.lines() if line.strip()), (1, "null"))
    try:
        plain = parse_strictly(line.strip())
        if not (isinstance(plain, dict) and isinstance(plain.get("config", {}), dict)):
            return header_from(plain)
        header = header_from(plain | {"config": {}})
    except InputError as error:
        raise InputError(error.cause, source.name, number) from None
    try:
        config = settings.over_plain(plain.get("config", {}))
    except InputError as error:
        try:
            Settings().over_plain(plain.get("config", {}))
        except InputError as own:
            if own.cause == error.cause:
                raise InputError(own.cause, source.name, number) from None
        raise
    return replace(header, config=config, unknown=settings.still_unknown(header.unknown))


def read_events(source: InputFile, header: Header) -> Iterator[tuple[int, Event]]:
    """Each event with its line. CutShort is raised after the last whole one."""
    return chain.from_iterable(_batches(source, header))


def _batches(source: InputFile, header: Header) -> Iterator[Iterator[tuple[int, Event]]]:
    last: Event | None = None
    in_header = True
    for number, block in source.blocks():
        if in_header:
            if not block.strip():
                continue
            skipped = block.index(block.lstrip()[0])
            number += block.count("\n", 0, skipped) + 1
            block, in_header = block[skipped:].partition("\n")[2], False
        if not block.endswith("\n") and _is_unfinished(block):
            raise _cut_short(header, last, block, number)
        events = _at_once(block, header, last)
        if events is not None:
            last = events[-1]
            yield zip(count(number), events)
        elif items := _one_by_one(block, number, header, last):
            last = items[-1][1]
            yield iter(items)
    if source.truncated:
        raise _cut_short(header, last, "", None)


def _at_once(block: str, header: Header, last: Event | None) -> Sequence[Event] | None:
    """A block's events, if each line holds one and all is in order."""
    try:
        events = _decode_lines(block)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    times = list(map(_time, events))
    if not times or len(times) != block.count("\n") or times != sorted(times) or "\n\n" in block:
        return None
    late = header.end is not None and times[-1] > header.end
    return None if late or times[0] < (header.start if last is None else last.t) else events


def _one_by_one(block: str, number: int, header: Header, last: Event | None) -> list[tuple[int, Event]]:
    # The event before the block goes first, so that the order is checked across blocks.
    before = [] if last is None else [msgspec.json.encode(last).decode()]
    lines = [*before, *block.split("\n")]
    try:
        return list(islice(decode_events(lines, header, number - len(before)), len(before), None))
    except RecursionError:
        raise InputError("an event is nested too deeply", line=number) from None


def _is_unfinished(line: str) -> bool:
    """Whether a last line is the beginning of a JSON object."""
    try:
        msgspec.json.decode(line)
    except (ValueError, msgspec.DecodeError, RecursionError) as error:
        unclosed = "truncated" in str(error) or not line.rstrip().endswith("}")
        return unclosed and line.lstrip().startswith("{")
    return False


def _cut_short(header: Header, last: Event | None, line: str, number: int | None) -> CutShort:
    cut = CutShort("the last line is cut short" if line else "the gzip stream ends early", line=number)
    stated, latest = _STATED_TIME.search(line), header.start if last is None else last.t
    alone = len(header.config.cells) == 1 and header.config.cells[0].ul_mode == 1
    if stated and int(stated[1]) > latest:
        cut.end = int(stated[1]) - 1
    else:
        # The rest of the last subframe may be lost, but with one block a PUSCH is all that it can lack.
        cut.end = latest if isinstance(last, Pusch) and alone else latest - 1
    cut.end = max(header.start, cut.end if header.end is None else min(cut.end, header.end))
    return cut

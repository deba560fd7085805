"""What `check --out` writes."""

import re
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path

from msgspec import UNSET
from msgspec.structs import replace

from harqcheck.cli.outputs import refuse_to_overwrite
from harqcheck.fuzz.files import replacing
from harqcheck.model.format.codec import event_line, header_line
from harqcheck.model.format.events import Event, Pdu, Pusch
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.tracker import PDUS_REMEMBERED


class Exporter:
    """Writes recordings as traces, named after their file and numbered from the second on."""

    def __init__(self, folder: Path, inputs: set[Path]) -> None:
        self._folder, self._inputs = folder, inputs
        self._stem = ""
        self._taken: set[Path] = set()
        self.written: list[Path] = []

    def begin(self, name: str) -> None:
        """Go on to the next log."""
        self._stem = "stdin" if name == "<stdin>" else _stem_of(name)
        self.written = []

    def write(self, header: Header, events: Iterable[Event]) -> None:
        """Write one stretch."""
        number = len(self.written) + 1
        while (path := self._folder / f"{self._stem}{f'.{number}' * (number > 1)}.jsonl") in self._taken:
            number += 1
        if path.exists() and not self._inputs.isdisjoint((path.resolve(), *path.resolve().parents)):
            refuse_to_overwrite([path], [path])
        with replacing(path) as file:
            print(header_line(replace(header, note=None)), file=file)
            file.writelines(f"{event_line(replace(event, ue=None))}\n" for event in _renumbered(events))
        self._taken.add(path)
        self.written.append(path)


def _stem_of(name: str) -> str:
    """A plain name for a log, which may be a member of an archive or several rotated parts."""
    unpacked = re.sub(r"\.(gz|xz|bz2|zst)$", "", Path(name.rpartition(" to ")[2]).name)
    return re.sub(r"[\x00-\x1f/\\]", "_", Path(unpacked).stem)[:100] or "log"


def _renumbered(events: Iterable[Event]) -> Iterator[Event]:
    """The events with their PDUs counted from 1, since a PDU's name may be its payload."""
    numbers, unused = dict[Pdu, int](), count(1)
    older: dict[Pdu, int] = {}
    for event in events:
        if not isinstance(event, Pusch) or event.pdu is None or event.pdu is UNSET:
            yield event
            continue
        # As many are remembered as the monitor remembers, so the verdict stays the same.
        if len(numbers) > PDUS_REMEMBERED:
            older, numbers = numbers, {}
        if event.pdu not in numbers:
            numbers[event.pdu] = older.get(event.pdu) or next(unused)
        yield replace(event, pdu=numbers[event.pdu])

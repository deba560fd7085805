"""The logs among what a user names: files, folders and archives, with rotated parts joined."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from harqcheck.logs import packing
from harqcheck.logs.packing import Member, NotALog
from harqcheck.logs.rotation import joined, rotation_groups
from harqcheck.logs.source import InputFile, Progress, named_file, unreadable
from harqcheck.logs.wrapping import unwrapped
from harqcheck.model.core.errors import InputError

Outcome = InputFile | InputError


def logs_in(paths: Iterable[str | Path], progress: Progress | None = None) -> Iterator[Outcome]:
    """Each log, which can be read until the next is asked for. An error stands for what cannot be read."""
    for group in arguments(paths):
        for outcome in _named(group):
            if isinstance(outcome, InputFile):
                outcome.progress = progress
            yield outcome


def arguments(paths: Iterable[str | Path]) -> list[list[str]]:
    """The paths one by one, but with those together whose names are those of one log's parts."""
    names = [str(path) for path in paths]
    return [[names[index] for index in group] for group in rotation_groups(names)]


def _named(paths: list[str]) -> Iterator[Outcome]:
    argument = _Argument()
    try:
        if len(paths) > 1 and all(map(os.path.isfile, paths)):
            yield from argument.among([_on_disk(path) for path in paths], found=False)
            return
        for path in paths:
            if path != "-" and os.path.isdir(path):
                yield from argument.within(path, _folder(path))
            else:
                with named_file(path) as member:
                    yield from argument.among([member], found=False)
    except InputError as error:
        yield error.at(paths[0])


def _on_disk(path: str) -> Member:
    return Member(path, os.path.getsize(path), lambda: Path(path).open("rb"))


def _folder(path: str) -> Iterator[Member | InputError]:
    """Every file below a folder. Hidden folders, and links to folders, are named and not entered."""
    errors: list[OSError] = []
    for parent, folders, files in os.walk(path, onerror=errors.append):
        for name in sorted(files):
            file = os.path.join(parent, name)
            yield _on_disk(file) if os.path.isfile(file) else NotALog("it is not a regular file", file)
        folders.sort()
        for name in list(folders):
            if name.startswith(".") or os.path.islink(os.path.join(parent, name)):
                folders.remove(name)
                yield NotALog("it is a hidden or linked folder; name it to have it read", f"{parent}/{name}")
    yield from (unreadable(error.filename, error) for error in errors)


@dataclass
class _Argument:
    """Goes through one argument, and holds all that is in it to the limits."""

    members: int = 0
    unpacked: int = 0

    def within(self, name: str, listing: Iterable[Member | InputError]) -> Iterator[Outcome]:
        """The logs of a folder or an archive."""
        members, errors = [], []
        for entry in listing:
            self.members += 1
            if self.members > packing.MOST_MEMBERS:
                raise InputError(f"it holds more than {packing.MOST_MEMBERS:,} files; name fewer", name)
            if isinstance(entry, InputError):
                errors.append(entry)
                continue
            members.append(entry)
            self.unpacked += entry.size if entry.layers else 0
            if self.unpacked > packing.MOST_UNPACKED:
                raise packing.too_large().at(name)
        if not members and not errors:
            yield NotALog("it holds no file", name)
        is_one_sheet = [member.name for member in members] == [name]
        yield from self.among(members, found=not is_one_sheet)
        yield from errors

    def among(self, members: Sequence[Member], found: bool) -> Iterator[Outcome]:
        """The logs of some files, any of which may be an archive."""
        for group in rotation_groups([member.name for member in members]):
            for source in joined([members[index] for index in group]):
                source.found = found
                try:
                    yield from self._opened(source)
                except InputError as error:
                    yield error.at(source.name)

    def _opened(self, source: InputFile) -> Iterator[Outcome]:
        if not packing.is_archive(source.head):
            yield from unwrapped(source)
            return
        member = source.parts[0]
        with member.open() as file:
            listing = packing.members(member.name, *packing.decompressed(file, member.layers))
            yield from self.within(member.name, listing)

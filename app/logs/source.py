"""A file or standard input as bytes or lines, however it was compressed and encoded."""

import codecs
import io
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import IO

from harqcheck.logs.packing import BLOCK, Member, Unpacked, decompressed, is_archive
from harqcheck.logs.packing import NotALog as NotALog
from harqcheck.model.core.errors import InputError

LONGEST_LINE = 1 << 20
HEAD = 1 << 19
_BLOCK = BLOCK
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_COLOUR = re.compile(r"\x1b(?:\[[0-9;?]{0,40}[A-Za-z]|\(B)")
_LINE_END = re.compile(r"\r{0,2}\n|\r")

Progress = Callable[[int, int], None]
"""Is told how many bytes of how many have been read."""


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    # No format gives such bytes a meaning. They only have to stay apart, as in the names of PDUs.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("harqcheck-latin-1", _as_latin_1)


class InputFile:
    """Input that can be read more than once, though not twice at a time."""

    def __init__(self, name: str, parts: Sequence[Member], progress: Progress | None = None) -> None:
        self.name, self.parts, self.progress = name, parts, progress
        self.size = sum(part.size for part in parts)
        self.truncated = False
        """A compressed stream or an archive ended early."""
        self.found = False
        """It lay in a folder or an archive, and was not named by the user."""
        self.notes: list[str] = []
        """What was done to get at the log."""
        self.filters: list[Callable[[str], str]] = []
        """Each takes something off the lines of a block, and keeps their number."""

    def chunks(self) -> Iterator[bytes]:
        """The unpacked bytes, from the start."""
        done = 0
        for part in self.parts:
            try:
                with part.open() as file:
                    stream, _ = decompressed(file, part.layers)
                    while chunk := stream.read(_BLOCK):
                        if self.progress is not None:
                            self.progress(done + min(file.tell(), part.size), self.size)
                        yield chunk
                    self.truncated |= isinstance(stream, Unpacked) and stream.cut
            except InputError as error:
                raise error.at(part.name) from None
            except OSError as error:
                raise unreadable(part.name, error) from None
            done += part.size

    @cached_property
    def head(self) -> bytes:
        """The first unpacked bytes, to tell the format by."""
        head = bytearray()
        for chunk in self.chunks():
            head += chunk
            if len(head) >= HEAD:
                break
        return bytes(head)

    @cached_property
    def head_text(self) -> str:
        """The head as text."""
        return clean(self.decoder().decode(self.head))

    def add_filter(self, change: Callable[[str], str]) -> None:
        """From now on, put all text through this."""
        self.head_text = change(self.head_text)
        self.filters.append(change)

    def _filtered(self, text: str) -> str:
        text = clean(text)
        for change in self.filters:
            text = change(text)
        return text

    def decoder(self) -> codecs.IncrementalDecoder:
        """One for the encoding that the head shows."""
        head = self.head
        encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if encoding is None and len(sample := head[:200]) >= 4:
            even, odd = sample[::2].count(0), sample[1::2].count(0)
            if min(even, odd) == 0 and max(even, odd) > len(sample) * 0.4:
                encoding = "utf-16-le" if odd else "utf-16-be"
        if encoding is None:
            return codecs.getincrementaldecoder("utf-8")("harqcheck-latin-1")
        return codecs.getincrementaldecoder(encoding)("replace")

    def blocks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first. Only a cut last line lacks its newline."""
        decoder, number, rest = self.decoder(), 1, ""
        for chunk in self.chunks():
            text = rest + decoder.decode(chunk)
            # A carriage return at the very end may be half of a line end.
            end = max(text.rfind("\n"), text.rfind("\r", 0, len(text.rstrip("\r")))) + 1
            first_end = end and _first_line_end(text)
            if max(first_end, len(text) - end) > LONGEST_LINE:
                raise InputError(f"the line is longer than {LONGEST_LINE:,} characters", self.name, number)
            block, rest = self._filtered(text[:end]), text[end:]
            if block:
                yield number, block
                number += block.count("\n")
        if last := self._filtered(rest.rstrip("\x00\x1a")):
            yield number, last

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number and its newline."""
        for number, block in self.blocks():
            yield from enumerate(io.StringIO(block, newline="\n"), number)


def _first_line_end(text: str) -> int:
    match = _LINE_END.search(text)
    return match.start() if match else 0


def clean(text: str) -> str:
    """Text with plain line ends, and without colours and byte-order marks."""
    if "\r" in text:
        text = _LINE_END.sub("\n", text)
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    return text.replace("\ufeff", "")


def unreadable(name: str, error: Exception) -> InputError:
    """The system's refusal, as a message."""
    return InputError(f"cannot read it ({getattr(error, 'strerror', None) or error})", name)


@contextmanager
def named_file(path: str | Path) -> Iterator[Member]:
    """A file, or standard input for "-". A pipe is first copied to a temporary file."""
    name = "<stdin>" if str(path) == "-" else str(path)
    if str(path) == "-" and sys.stdin is None:
        raise InputError("standard input is closed", name)
    with ExitStack() as stack:
        try:
            file: IO[bytes] = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
            if not file.seekable() or file.tell():
                copy = stack.enter_context(closing(tempfile.TemporaryFile()))  # noqa: SIM115 - the stack closes it
                shutil.copyfileobj(file, copy)
                file = copy
            size = file.seek(0, io.SEEK_END)
        except (OSError, ValueError) as error:
            raise unreadable(name, error) from None
        yield Member(name, size, lambda: nullcontext(file))


@contextmanager
def opened(path: str | Path, progress: Progress | None = None) -> Iterator[InputFile]:
    """One file, such as a trace or a configuration, which may be compressed."""
    with named_file(path) as member:
        source = InputFile(member.name, [member], progress)
        try:
            if is_archive(source.head):
                raise InputError("this is an archive (tar or ZIP), and a single file is needed here")
            yield source
        except InputError as error:
            raise error.at(member.name) from None

"""A file or standard input, however it was saved: the one place that unpacks and decodes."""

import codecs
import gzip
import io
import re
import shutil
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import IO

from harqcheck.model.core.errors import InputError

LONGEST_LINE = 1 << 20
HEAD = 1 << 19
_BLOCK = 1 << 16
_GZIP = b"\x1f\x8b"
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
}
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

    def __init__(self, name: str, file: IO[bytes], progress: Progress | None = None) -> None:
        self.name, self._file, self._progress = name, file, progress
        self.size = file.seek(0, io.SEEK_END)
        self.truncated = False
        """A gzip stream ended early."""

    def chunks(self) -> Iterator[bytes]:
        """The unpacked bytes, from the start."""
        file = self._file
        try:
            file.seek(0)
            packed = file.read(2) == _GZIP
            file.seek(0)
            read = gzip.GzipFile(fileobj=file).read1 if packed else file.read
            while chunk := read(_BLOCK):
                if self._progress is not None:
                    self._progress(file.tell(), self.size)
                yield chunk
        except EOFError:
            self.truncated = True
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"the gzip stream is damaged ({error})", self.name) from None
        except OSError as error:
            raise InputError(f"cannot read it ({error.strerror})", self.name) from None

    @cached_property
    def head(self) -> bytes:
        """The first unpacked bytes, to tell the format by."""
        head = bytearray()
        for chunk in self.chunks():
            head += chunk
            if len(head) >= HEAD:
                break
        for mark, what in _OTHER_ARCHIVES.items():
            if head.startswith(mark):
                raise InputError(f"this is {what}", self.name)
        return bytes(head)

    @cached_property
    def head_text(self) -> str:
        """The head as text."""
        return _clean(self._decoder().decode(self.head))

    def _decoder(self) -> codecs.IncrementalDecoder:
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
        decoder, number, rest = self._decoder(), 1, ""
        for chunk in self.chunks():
            text = rest + decoder.decode(chunk)
            # A carriage return at the very end may be half of a line end.
            end = max(text.rfind("\n"), text.rfind("\r", 0, len(text.rstrip("\r")))) + 1
            first_end = end and _first_line_end(text)
            if max(first_end, len(text) - end) > LONGEST_LINE:
                raise InputError(f"the line is longer than {LONGEST_LINE:,} characters", self.name, number)
            block, rest = _clean(text[:end]), text[end:]
            if block:
                yield number, block
                number += block.count("\n")
        if last := _clean(rest).rstrip("\x00\x1a"):
            yield number, last

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number and its newline."""
        for number, block in self.blocks():
            yield from enumerate(io.StringIO(block, newline="\n"), number)


def _first_line_end(text: str) -> int:
    match = _LINE_END.search(text)
    return match.start() if match else 0


def _clean(text: str) -> str:
    if "\r" in text:
        text = _LINE_END.sub("\n", text)
    if "\x1b" in text:
        text = _COLOUR.sub("", text)
    return text.replace("\ufeff", "")


@contextmanager
def opened(path: str | Path, progress: Progress | None = None) -> Iterator[InputFile]:
    """A file, or standard input for "-". A pipe is first copied to a temporary file."""
    name = "<stdin>" if str(path) == "-" else str(path)
    with ExitStack() as stack:
        try:
            if str(path) == "-" and sys.stdin is None:
                raise InputError("standard input is closed", name)
            file: IO[bytes] = (
                sys.stdin.buffer if str(path) == "-" else stack.enter_context(Path(path).open("rb"))
            )
            if not file.seekable() or file.tell():
                copy = stack.enter_context(closing(tempfile.TemporaryFile()))  # noqa: SIM115 - the stack closes it
                shutil.copyfileobj(file, copy)
                file = copy
            source = InputFile(name, file, progress)
        except InputError:
            raise
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read it ({getattr(error, 'strerror', None) or error})", name) from None
        try:
            yield source
        except InputError as error:
            raise error.at(name) from None

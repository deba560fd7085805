"""Compressed streams, tar and zip archives and workbooks, read in place: nothing is extracted to disk."""

import bz2
import csv
import gzip
import io
import lzma
import re
import sys
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import IO, Any, NamedTuple, cast

from harqcheck.model.core.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MOST_UNPACKED = 16 << 30
MOST_LAYERS = 5
"""Each compression and each archive is a layer: a .gz file in a .tar.gz has three."""
MOST_MEMBERS = 10_000
LARGEST_WORKBOOK = 512 << 20
BLOCK = 1 << 16
_REMEMBERED = 2 << 20
_LARGEST_READ = 64 << 20
_COMPRESSIONS: tuple[tuple[str, bytes, Callable[[IO[bytes]], Any]], ...] = (
    ("gzip", rb"\x1f\x8b", gzip.open),
    ("bzip2", rb"BZh[1-9](?:1AY&SY|\x17rE8P)", bz2.open),
    ("xz", rb"\xfd7zXZ\x00", lzma.open),
    ("zstd", rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", zstd.open),
)
_DAMAGE = (OSError, zlib.error, lzma.LZMAError, zstd.ZstdError, zipfile.BadZipFile, tarfile.TarError)


class NotALog(InputError):
    """A file that is of no use to `check`. In a folder or an archive it is named and passed over."""

    def at(self, source: str | None, line: int | None = None) -> "NotALog":
        return NotALog(self.cause, self.source or source, self.line or line)


class Member(NamedTuple):
    """A file on disk or in an archive. `layers` counts the packing around it."""

    name: str
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    layers: int = 0


class Unpacked(io.RawIOBase):
    """What a library unpacks, held to the limits, and with its errors in our words.

    Going back in a compressed stream means unpacking it from the start, so the latest bytes are remembered.
    """

    def __init__(self, stream: Any, what: str, inner: IO[bytes] | None = None) -> None:
        self._stream, self._what, self._inner = stream, what, inner
        self._recent = bytearray()
        self._unpacked = self._position = 0
        self._ended = self._cut = False

    @property
    def cut(self) -> bool:
        """Whether this stream, or one that it is unpacked from, ended early."""
        return self._cut or (isinstance(self._inner, Unpacked) and self._inner.cut)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        while whence == io.SEEK_END and not self._ended:
            self._unpack()
        self._position = offset + (0, self._position, self._unpacked)[whence]
        if self._position < 0:
            self._position = 0
            raise OSError("there is nothing before the start")
        return self._position

    def read(self, size: int = -1) -> bytes:
        if size > _LARGEST_READ:
            raise InputError(f"the archive has a heading or an index of more than {_LARGEST_READ >> 20} MiB")
        if self._position < self._unpacked - len(self._recent):
            self._stream.seek(0)
            self._recent.clear()
            self._unpacked, self._ended = 0, False
        end = self._position + (_LARGEST_READ if size < 0 else size)
        while self._unpacked < end and not self._ended:
            self._unpack(keep_from=self._position)
        first = self._position - (self._unpacked - len(self._recent))
        data = bytes(self._recent[first : first + end - self._position])
        self._position += len(data)
        return data

    def _unpack(self, keep_from: int = MOST_UNPACKED) -> None:
        try:
            data = self._stream.read1(BLOCK)
        except (EOFError, tarfile.ReadError):
            data, self._cut = b"", True
        except _DAMAGE as error:
            raise InputError(f"the {self._what} is damaged ({error})") from None
        del self._recent[: -max(_REMEMBERED, self._unpacked - keep_from)]
        self._recent += data
        self._unpacked, self._ended = self._unpacked + len(data), not data
        if self._unpacked > MOST_UNPACKED:
            raise too_large()


def too_large() -> InputError:
    """The refusal of what unpacks to more than the limit."""
    return InputError(f"it unpacks to more than {MOST_UNPACKED >> 30} GiB; unpack the logs that you need")


def _deeper(layers: int) -> int:
    if layers >= MOST_LAYERS:
        raise InputError(f"it is packed in more than {MOST_LAYERS} layers; unpack it first")
    return layers + 1


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(tarfile.BLOCKSIZE)
    file.seek(0)
    return start


def decompressed(file: IO[bytes], layers: int) -> tuple[IO[bytes], int]:
    """A file without its compressions, and the layers that there are with those."""
    start = _start(file)
    for name, mark, opener in _COMPRESSIONS:
        if re.match(mark, start):
            stream = cast(IO[bytes], Unpacked(opener(file), f"{name} stream", file))
            return decompressed(stream, _deeper(layers))
    return file, layers


def is_archive(start: bytes) -> bool:
    """Whether these first bytes are those of a tar or zip archive. A workbook is a zip archive."""
    return _is_zip(start) or start[257:263] in (b"ustar\x00", b"ustar ")


def _is_zip(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def members(name: str, file: IO[bytes], layers: int) -> Iterator[Member | InputError]:
    """The files of an archive, or a workbook's sheets as CSV. An error stands for what cannot be read."""
    listing = _zip_members if _is_zip(_start(file)) else _tar_members
    try:
        yield from listing(name, file, _deeper(layers))
    except (*_DAMAGE, EOFError, NotImplementedError, UnicodeError) as error:
        yield InputError(f"the archive is damaged or cut short ({error}), so files may be missing", name)


def _tar_members(name: str, file: IO[bytes], layers: int) -> Iterator[Member | InputError]:
    archive = tarfile.TarFile(fileobj=file, errors="replace")

    @contextmanager
    def opened(entry: tarfile.TarInfo) -> Iterator[IO[bytes]]:
        yield cast(IO[bytes], Unpacked(archive.extractfile(entry), "tar archive"))

    for entry in archive:
        inner = f"{name}/{entry.name.removeprefix('./')}"
        if entry.isfile():
            yield Member(inner, entry.size, partial(opened, entry), layers)
        elif not entry.isdir():
            yield NotALog("it is a link or a device, which is not followed", inner)
    # The library takes a damaged heading, or none, for the end of the archive.
    file.seek(archive.offset)
    if file.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise tarfile.ReadError("it does not end as a tar archive does")
    while padding := file.read(BLOCK):
        if padding.strip(b"\0"):
            raise tarfile.ReadError("more follows its end, as when two are joined")


def _zip_members(name: str, file: IO[bytes], layers: int) -> Iterator[Member | InputError]:
    archive = zipfile.ZipFile(file)
    if "xl/workbook.xml" in archive.namelist():
        if sum(entry.file_size for entry in archive.infolist()) > LARGEST_WORKBOOK:
            raise InputError(
                f"the workbook unpacks to more than {LARGEST_WORKBOOK >> 20} MiB; save it as CSV"
            )
        yield from _sheets(name, file, layers)
        return

    @contextmanager
    def opened(entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
        if entry.flag_bits & 1:
            raise InputError("it is encrypted; unpack it with its password first")
        try:
            stream = archive.open(entry)
        except (*_DAMAGE, NotImplementedError, ValueError) as error:
            raise InputError(f"it cannot be unpacked ({error})") from None
        with stream:
            yield cast(IO[bytes], Unpacked(stream, "zip archive"))

    for entry in archive.infolist():
        if not entry.filename.endswith("/"):
            yield Member(f"{name}/{entry.filename}", entry.file_size, partial(opened, entry), layers)


@contextmanager
def _workbook_errors() -> Iterator[None]:
    """openpyxl raises whatever its parsers do, and warns of styles and extensions that we do not need."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"the workbook is damaged ({str(error)[:200]})") from None


def _sheets(name: str, file: IO[bytes], layers: int) -> Iterator[Member]:
    from openpyxl import load_workbook

    with _workbook_errors():
        sheets = load_workbook(file, read_only=True, data_only=True).worksheets

    @contextmanager
    def opened(sheet: Any) -> Iterator[IO[bytes]]:
        yield cast(IO[bytes], Unpacked(_SheetAsCsv(sheet), "workbook"))

    for sheet in sheets:
        # Programs that write workbooks often state too few rows, and the rest would be left out.
        sheet.reset_dimensions()
        yield Member(name if len(sheets) == 1 else f"{name}/{sheet.title}", 0, partial(opened, sheet), layers)


class _SheetAsCsv:
    """A line for each row, so that a message's line is the row's number."""

    def __init__(self, sheet: Any) -> None:
        self._sheet = sheet
        self.seek(0)

    def seek(self, start: int) -> None:
        self._rows = self._sheet.iter_rows(values_only=True)

    def read1(self, size: int) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        with _workbook_errors():
            while text.tell() < size and (row := next(self._rows, None)) is not None:
                writer.writerow("" if cell is None else " ".join(str(cell).split()) for cell in row)
        return text.getvalue().encode(errors="replace")

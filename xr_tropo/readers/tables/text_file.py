"""A file's content, unpacked and decoded: the one place that knows how files are saved."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path, PurePosixPath
from tarfile import TarError
from typing import Any
from zipfile import BadZipFile

from xr_tropo.errors import TropoError

# Bytes that one file or archive may unpack to. Ten million rows of CSV are 0.7 GB.
MAX_UNPACKED = 2 * 2**30
# Measurements pack 5 to 50 times. Far beyond that, there is no need to unpack up to the limit.
_MAX_RATIO = 400
_ALWAYS_FINE = 64 * 2**20
_BLOCK = 2**20
_HEAD_BYTES, _HEAD_LINES = 2**16, 200
_MAX_NESTING = 3  # NGL's yearly zip holds daily gzip files

_STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_COMPRESS, _ZIP, _OLD_EXCEL = b"\x1f\x9d", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1\x15"  # the mark, and the first byte of a page
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, BadZipFile, TarError)


class ForeignFileError(TropoError):
    """A file in none of the formats, as opposed to a damaged one."""


@dataclass
class InputFile:
    """One unpacked file. Text is UTF-8 with plain line ends, whatever it was saved as."""

    path: Path  # on disk: the archive, for a member of one
    name: str  # without the suffix of its packing
    label: str  # for messages
    data: bytes
    is_workbook: bool = False
    encoding: str | None = None  # in which it was saved, if that was not sound UTF-8

    @property
    def is_parquet(self) -> bool:
        """Whether the file is Parquet, and so not text."""
        return self.data.startswith(_PARQUET)

    @cached_property
    def head(self) -> list[str]:
        """The first lines."""
        if self.is_workbook or self.is_parquet:
            return []
        start = self.data[:_HEAD_BYTES].decode(errors="replace")
        return start.split("\n", _HEAD_LINES)[:_HEAD_LINES]

    @cached_property
    def first_line(self) -> str:
        """The first line that is not blank, nor the fence of a pasted block."""
        return next((line for line in self.head if not is_filler(line)), "")

    @property
    def stem(self) -> str:
        """The name without its extension."""
        return PurePosixPath(self.name).stem

    def lines(self) -> list[tuple[int, str]]:
        """The lines that hold something, with their numbers."""
        lines = self.data.decode().split("\n")
        if b"```" in self.data:
            lines = ["" if is_filler(line) else line for line in lines]
        return list(compress(enumerate(lines, 1), map(str.strip, lines)))

    def error(self, line: int, problem: str) -> TropoError:
        """The error for a line that breaks the format."""
        return TropoError(
            f"{self.label}, line {line}: {problem}. If the file is cut off or damaged, "
            "download it again or delete that line."
        )


def is_filler(line: str) -> bool:
    """Whether a line is blank, or a fence left from pasting."""
    return not line or line.isspace() or line.startswith("```")


def open_files(path: Path) -> Iterator[InputFile]:
    """The file at `path`, or each file in it if it is a zip or tar archive."""
    try:
        size = path.stat().st_size
        budget = _Budget(str(path), size)
        budget.check(size)
        data = path.read_bytes()
    except OSError as error:
        raise TropoError(f"{path} cannot be read: {error.strerror}.") from error
    yield from _unpack(path, path.name, str(path), data, budget, _MAX_NESTING)


class _Budget:
    """Counts what one file on disk unpacks to."""

    def __init__(self, label: str, packed: int) -> None:
        self.label, self.spent = label, 0
        self.limit = min(MAX_UNPACKED, max(_ALWAYS_FINE, packed * _MAX_RATIO))

    def check(self, size: int, swollen: bool = False) -> None:
        if swollen or self.spent + size > self.limit:
            raise TropoError(
                f"{self.label} is too large: the limit on a file's unpacked size is "
                f"{MAX_UNPACKED / 2**30:g} GiB, and {_MAX_RATIO} times its packed size. "
                "If it does hold measurements, unpack it and split it by station or by year."
            )


class _Sink(io.BytesIO):
    """Collects unpacked bytes for as long as the budget lasts."""

    def __init__(self, budget: _Budget, packed: io.BytesIO) -> None:
        super().__init__()
        self.budget, self.packed = budget, packed

    def write(self, block: Any) -> int:
        swollen = self.tell() > max(_ALWAYS_FINE, self.packed.tell() * _MAX_RATIO)
        self.budget.check(len(block), swollen)
        self.budget.spent += len(block)
        return super().write(block)

    def drain(self, stream: Any) -> bytes:
        with stream:
            while block := stream.read(_BLOCK):
                self.write(block)
        return self.getvalue()


def _unpack(
    path: Path, name: str, label: str, data: bytes, budget: _Budget, depth: int
) -> Iterator[InputFile]:
    if depth < 0:
        raise TropoError(f"{label} is packed many times over. Unpack it first.")
    packed = io.BytesIO(data)

    def member(inside: str, stream: Any) -> Iterator[InputFile]:
        inner = PurePosixPath(inside).name
        if not inner.startswith("."):
            content = _Sink(budget, packed).drain(stream)
            yield from _unpack(path, inner, f"{label}/{inside}", content, budget, depth - 1)

    try:
        if data.startswith(_ZIP):
            archive = zipfile.ZipFile(packed)
            budget.check(sum(entry.file_size for entry in archive.infolist()))
            if _WORKBOOK_PARTS & set(archive.namelist()):
                yield InputFile(path, name, label, data, is_workbook=True)
                return
            for entry in archive.infolist():
                if not entry.is_dir():
                    yield from member(entry.filename, archive.open(entry))
        elif data[257:262] == b"ustar" and b"\0" in data[:257]:
            if not data.endswith(bytes(1024)):
                raise EOFError("the archive lacks its end")
            budget.spent = max(budget.spent - len(data), 0)  # its files are counted as they come
            with tarfile.open(fileobj=packed) as tar:
                for item in filter(tarfile.TarInfo.isfile, tar):
                    yield from member(item.name, tar.extractfile(item))
        elif (unpacked := _decompress(data, budget)) is not None:
            bare = re.sub(r"(?i)\.(gz|z|bz2|xz)$", "", name)
            yield from _unpack(path, bare, label, unpacked, budget, depth - 1)
        elif data.startswith(_OLD_EXCEL):
            yield InputFile(path, name, label, data, is_workbook=True)
        elif data.startswith(_PARQUET):
            yield InputFile(path, name, label, data)
        else:
            encoding = _encoding(data)
            yield InputFile(path, name, label, _as_utf8(data, encoding), encoding=encoding)
    except DAMAGE as error:
        raise TropoError(
            f"{label} cannot be unpacked: it is cut off or damaged ({error}). Download it again."
        ) from error


def _decompress(data: bytes, budget: _Budget) -> bytes | None:
    packed = io.BytesIO(data)
    sink = _Sink(budget, packed)
    if data.startswith(_COMPRESS):
        import ncompress

        try:
            ncompress.decompress(packed, sink)
        except TropoError:
            raise
        except ValueError as error:
            raise OSError(error) from error
        return sink.getvalue()
    for magic, opener in _STREAMS.items():
        if data.startswith(magic):
            return sink.drain(opener(packed))
    return None


def _as_utf8(data: bytes, encoding: str | None) -> bytes:
    if encoding:
        data = data.decode(encoding, errors="replace").encode()
    if not data.isascii():
        # Files joined end to end have several marks; those pasted from the web, no-break spaces.
        data = data.replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _encoding(data: bytes) -> str | None:
    """The encoding, if it is not UTF-8."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if high_bytes.count(0) * 2 > len(high_bytes) > 0 and b"\0\0" not in data[:400]:
            return encoding
    if data.isascii():
        return None
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    if not broken:
        return None
    if len(text) - len(text.encode("ascii", "ignore")) >= 2 * broken:
        return "utf-8"  # with a stray byte
    # Russian words are runs of high bytes; Western accents come one or two at a time.
    return "cp1251" if re.search(rb"[\xc0-\xff]{3}", data) else "cp1252"

"""One station or GNSS file, unpacked and decoded, as the readers of the formats get it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path, PurePosixPath

from xr_tropo.errors import TropoError
from xr_tropo.readers.tables.decoding import as_utf8, decode_name
from xr_tropo.readers.tables.unpacking import unpack

_HEAD_BYTES, _HEAD_LINES = 2**16, 200
_PARQUET = b"PAR1\x15"  # the mark, and the first byte of a page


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
    guessed_encoding: str | None = None  # of the text, if it had to be guessed
    guessed_name_encoding: str | None = None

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


def open_files(path: Path, encoding: str | None = None) -> Iterator[InputFile]:
    """The file at `path`, or each file in it if it is a zip or tar archive."""
    try:
        for part in unpack(path):
            name, name_guess = decode_name(part.name, encoding)
            binary = part.is_workbook or part.data.startswith(_PARQUET)
            data, guess = (part.data, None) if binary else as_utf8(part.data, encoding)
            yield InputFile(path, name, part.label, data, part.is_workbook, guess, name_guess)
    except OSError as error:
        raise TropoError(f"{path} cannot be read: {error.strerror}. Check the file.") from error

"""What every reader means by `paths`: a path, a list, a glob or a folder."""

import glob
import os
from collections.abc import Callable, Iterable
from pathlib import Path

from xr_tropo.errors import MissingFileError, TropoError

PathLike = str | os.PathLike[str]
Paths = PathLike | Iterable[PathLike]


def expand_paths(
    paths: Paths, wanted: Callable[[Path], bool] = Path.is_file, what: str = "files"
) -> list[Path]:
    """List the files meant, each once, in a stable order.

    A file that is named outright is always taken. Of a folder or a glob, only the entries that
    are `wanted` and not hidden are; `what` describes them in the error when there are none.
    """
    entries = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if not entries:
        raise TropoError(f"The list of {what} is empty. Pass a path, a list, a glob or a folder.")
    found: dict[Path, Path] = {}
    for entry in entries:
        if not isinstance(entry, str | os.PathLike):
            raise TropoError(f"Expected the path of {what}, but got a {type(entry).__name__}.")
        for path in _expand(Path(entry).expanduser(), wanted, what):
            found.setdefault(path.resolve(), path)
    return list(found.values())


def _expand(path: Path, wanted: Callable[[Path], bool], what: str) -> list[Path]:
    if path.is_file() or (path.is_dir() and wanted(path)):
        return [path]
    if path.is_dir():
        candidates: Iterable[Path] = path.iterdir()
    elif glob.has_magic(str(path)):
        candidates = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
    else:
        raise MissingFileError(f"{path} does not exist. Check the path (we are in {Path.cwd()}).")
    matches = sorted(item for item in candidates if not item.name.startswith(".") and wanted(item))
    if not matches:
        raise MissingFileError(
            f"{path} holds no {what}. Check the path or the pattern; ** in one looks in subfolders."
        )
    return matches

"""Files: finding those that `paths` names, and writing others whole or not at all."""

import glob
import os
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from xr_tropo.errors import MissingFileError, OutputExistsError, TropoError, listing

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


@contextmanager
def drafts(paths: Sequence[Path], overwrite: bool) -> Iterator[list[Path]]:
    """Hidden files to write, which take the place of `paths` only if all goes well."""
    if len(set(paths)) < len(paths):
        twice = {path.name for path in paths if paths.count(path) > 1}
        raise TropoError(
            f"Several layers would be written to {listing(sorted(twice))}. Export each pass or "
            "frame to a folder of its own."
        )
    refuse_existing(paths, overwrite)
    for folder in dict.fromkeys(path.parent for path in paths):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise TropoError(
                f"{folder} cannot be made a folder ({error}). Choose another."
            ) from error
        if not os.access(folder, os.W_OK):
            raise TropoError(f"You may not write in {folder}. Choose another place.")
    mark = uuid.uuid4().hex[:8]
    hidden = [path.absolute().with_name(f".{mark}-{path.name}") for path in paths]
    try:
        yield hidden
        for draft, path in zip(hidden, paths, strict=True):
            draft.replace(path)
    finally:
        for draft in hidden:
            draft.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes], overwrite: bool) -> None:
    """Write small files, all of them or none."""
    try:
        with drafts(list(contents), overwrite) as hidden:
            for draft, content in zip(hidden, contents.values(), strict=True):
                draft.write_bytes(content)
    except TropoError:
        raise
    except OSError as error:
        raise TropoError(
            f"Cannot write {listing(contents, 3)}: {error.strerror}. Choose another path."
        ) from error


def refuse_existing(paths: Sequence[Path], overwrite: bool | None) -> None:
    """The guard of every output file. `overwrite` is None where the user has no such option."""
    if overwrite is not None and (taken := [path for path in paths if path.is_dir()]):
        raise OutputExistsError(f"{listing(taken, 3)} is a folder. Choose another path.")
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        otherwise = "" if overwrite is None else ", or pass overwrite=True"
        raise OutputExistsError(
            f"{listing(taken, 3)} already exist{'s' * (len(taken) == 1)}. Choose another "
            f"place{otherwise}."
        )

"""One family of exceptions, one warning class, and the helpers that word them."""

import importlib
import sys
import threading
import uuid
import warnings
from collections.abc import Iterable
from types import FrameType, ModuleType
from typing import NamedTuple

_lock = threading.Lock()
_said: set[tuple[uuid.UUID, str]] = set()


class Remedy(NamedTuple):
    """What to do about a problem, where that differs between Python and the command line.

    Plain keyword arguments need none: the command line shows ``missing='nan'`` as its own option.
    """

    python: str
    command_line: str


class _Complaint(Exception):
    """A problem and its remedy. It reads as for Python, and keeps the other wording too."""

    def __init__(self, problem: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(f"{problem} {remedy.python}".strip() if remedy else problem)
        self.for_command_line = f"{problem} {remedy.command_line}".strip() if remedy else problem

    def __reduce__(self) -> tuple:
        # A cluster's own way of sending an error back fails for one with two built-in bases.
        return type(self), self.args, vars(self)


class TropoError(_Complaint, ValueError):
    """An input from which no right answer can be made. The message gives the remedy."""


class MissingFileError(TropoError, FileNotFoundError):
    """A file, or a header that belongs beside it, does not exist."""


class OutputExistsError(TropoError, FileExistsError):
    """Writing would destroy something that is already there."""


class MissingExtraError(TropoError, ImportError):
    """An optional dependency is not installed."""


class TropoWarning(_Complaint, UserWarning):
    """Part of the input was set aside, or part of the result is missing or doubtful."""


def warn(message: str, remedy: Remedy | None = None) -> None:
    """Issue a `TropoWarning` that points at the user's line, however deep we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("xr_tropo"):
        frame, level = frame.f_back, level + 1
    warnings.warn(TropoWarning(message, remedy), stacklevel=level)


class Notices:
    """Warns once a process for one cube, however many of its tasks find the same thing."""

    def __init__(self) -> None:
        self.cube = uuid.uuid4()

    def __dask_tokenize__(self) -> str:
        return "notices"  # they do not change a task's result

    def warn(self, message: str) -> None:
        """Issue the warning, unless this cube already has."""
        with _lock:
            new = (self.cube, message) not in _said
            _said.add((self.cube, message))
        if new:
            warn(message)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, counting those that do not fit."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module}. Install it with: pip install 'xr_tropo[{extra}]' "
            f"(in a clone: pip install '.[{extra}]')."
        ) from error

"""Manners for code that runs inside Dask tasks: say things once, and use one core."""

import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

from xr_tropo.errors import warn

_lock = threading.Lock()
_said: set[tuple[uuid.UUID, str]] = set()
_running = 0
_blas_limit = ExitStack()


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


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread while any task runs: Dask already uses every core.

    The limit is process-wide, so the first task to enter sets it and the last to leave lifts it.
    """
    global _running
    with _lock:
        if not _running:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _blas_limit.close()


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()

"""Code that runs inside a Dask task keeps to one core."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_running = 0
_blas_limit = ExitStack()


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

"""How the kernels are compiled: on first use, without the GIL, and cached on disk."""

from collections.abc import Callable
from typing import Any

import numba

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

# A formula that becomes part of the loop that calls it, which can then use vector instructions.
inlined: Callable[[Callable[..., Any]], Any] = numba.njit(forceinline=True, **_OPTIONS)


def compiled(function: Callable[..., Any], signature: Any = None) -> Callable[..., Any]:
    """Compile with no threads of its own. With a `signature` that happens now, and only once."""
    try:
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install, and no home directory either
        return numba.njit(signature, **_OPTIONS)(function)

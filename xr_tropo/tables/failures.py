"""Turning an unforeseen failure of pandas or NumPy into an error that names the input."""

from collections.abc import Iterator
from contextlib import contextmanager

from xr_tropo.errors import TropoError


@contextmanager
def naming_errors(origin: str) -> Iterator[None]:
    """Raise a `TropoError` about `origin` in place of a library's error, which stays its cause."""
    try:
        yield
    except TropoError:
        raise
    except MemoryError:
        raise TropoError(
            f"{origin} is too large for the free memory. Split it by station or by year."
        ) from None
    except (ValueError, TypeError, LookupError, ArithmeticError, NotImplementedError) as error:
        raise TropoError(
            f"{origin} cannot be read ({type(error).__name__}: {error}). Check that it is not "
            "damaged, and that each cell holds one number, time or name."
        ) from error

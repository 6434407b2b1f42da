"""Several problems in one message, so that a user mends them all before the next run."""

from types import TracebackType

from xr_tropo.errors import TropoError


class Problems:
    """A `TropoError` in a ``with problems:`` block ends that block, and is kept for `report`."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> bool:
        if isinstance(error, TropoError):
            self.add(error.for_command_line)
        return isinstance(error, TropoError)

    def add(self, message: str) -> None:
        """Keep a problem and its remedy."""
        if message not in self._found:
            self._found.append(message)

    def report(self) -> None:
        """Raise all the problems as one error, if there are any."""
        if len(self._found) == 1:
            raise TropoError(self._found[0])
        if self._found:
            numbered = " ".join(f"({n}) {each}" for n, each in enumerate(self._found, 1))
            raise TropoError(f"There are {len(self._found)} problems. {numbered}")

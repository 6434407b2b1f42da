"""The ``xr-tropo`` command. It parses arguments and calls the library, which it loads on use."""

from xr_tropo.cli.app import main

__all__ = ["main"]

"""``python -m xr_tropo``, for when ``xr-tropo`` is not on the PATH."""

from xr_tropo.cli.app import main

if __name__ == "__main__":
    main(prog_name="xr-tropo")

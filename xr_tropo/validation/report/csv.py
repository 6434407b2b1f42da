"""Where the command line finds `csv_text`."""

from xr_tropo.reporting.csv import csv_text

__all__ = ["csv_text"]

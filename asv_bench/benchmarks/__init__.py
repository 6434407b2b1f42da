"""Benchmarks for asv. ``python -m asv_bench.report`` prints them too.

Their inputs are simulated, except where a benchmark names real data.
"""

import os

# Tiny sizes: shows that every benchmark runs, and nothing about speed.
QUICK = os.environ.get("XR_TROPO_BENCH") == "quick"


def reported(values):
    """The values of a parameter that asv is to report.

    It starts a process for each, so a quick run takes one. `setup_cache` has run them all.
    """
    return list(values)[: 1 if QUICK else None]

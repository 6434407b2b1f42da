"""Benchmarks for asv, all on simulated data. ``python -m asv_bench.report`` prints them too."""

import os

# Tiny sizes: shows that every benchmark runs, and nothing about speed.
QUICK = os.environ.get("XR_TROPO_BENCH") == "quick"

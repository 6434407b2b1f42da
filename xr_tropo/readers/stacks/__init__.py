"""Readers of interferograms and time series, one product a file."""

"""Readers of weather station and GNSS files."""

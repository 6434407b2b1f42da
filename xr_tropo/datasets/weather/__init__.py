"""Gridded weather: its variables, levels and horizontal axes."""

"""A validation as text, CSV, plots and an HTML page."""

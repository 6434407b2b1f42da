"""The quality of a correction as text, figures and an HTML page."""

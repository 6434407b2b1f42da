"""Sources of delay."""

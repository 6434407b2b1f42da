"""The tables of docs/accuracy.md: one module for each set of measurements."""

"""Models: each turns one kind of source into a delay field."""

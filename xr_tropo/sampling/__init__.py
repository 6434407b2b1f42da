"""Sampling: from a delay field and a scene to a lazy cube."""

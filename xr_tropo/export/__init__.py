"""Writers of the files that other InSAR programs read."""
